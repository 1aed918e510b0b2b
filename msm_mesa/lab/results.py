"""What a fit gives: a report, `fit.json`, a figure, and a config file for each variant."""

import json
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._version import __version__
from ..parameters import Parameters
from ..parameters.kinds import Choice
from ..parameters.variants import VARIANTS
from ..results.files import PathLike, unused_folder, written_whole
from .inference.estimates import LEVEL, Estimate
from .reading.table import Table
from .wording import figure, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1  # of fit.json; docs/fitting.md describes it
INTERVALS = f"In brackets: {LEVEL:.0%} intervals."
_WHOLE_WORDS: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
_REPLICATES = 10  # in a config file, so that a first run is quick


@dataclass
class VariantFit:
    variant: str
    stages: int
    estimates: dict[str, Estimate]
    details: dict[str, Any]  # the goodness of fit, and whatever else has no interval
    warnings: list[str] = field(default_factory=list)
    keywords: dict[str, Any] | None = None  # that simulate it

    def to_json(self) -> dict[str, Any]:
        return {
            "variant": self.variant,
            "stages": self.stages,
            **estimates_to_json(self.estimates),
            **self.details,
            "warnings": self.warnings,
        }


def estimates_to_json(estimates: dict[str, Estimate]) -> dict[str, Any]:
    # A simulation needs some K, so `stages` is the best one even where its interval is open.
    values = {name: e.best if name == "stages" else e.value for name, e in estimates.items()}
    intervals = {name: [e.low, e.high] for name, e in estimates.items() if not e.exact}
    return {**values, "intervals": intervals}


class Report:
    """A result that prints as its report, and draws its figure when it is first asked for."""

    def __init__(self, lines: list[str], notes: list[str], draw: Callable[[Any], "Figure"]) -> None:
        bullets = [
            textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ", **_WHOLE_WORDS)
            for note in notes
        ]
        self.report = "\n".join([*lines, *[""] * bool(notes), *bullets])
        self.folder: Path | None = None
        self._draw = draw

    def __repr__(self) -> str:
        return self.report

    @cached_property
    def figure(self) -> "Figure":
        from ..plots import lab  # Matplotlib is slow to import, and a script may not need it

        return self._draw(lab)

    def _save_figure(self, path: Path) -> None:
        from ..plots.lab import save

        save(self.figure, path)


class Fit(Report):
    """The result of `fit_durations`, `fit_growth` or `fit_scratch`. It prints as its report.

    Attributes:
        summary: The content of `fit.json`.
        fits: Its list `fits`, with one entry for each variant.
        report: The text that the command prints.
        figure: The Matplotlib figure.
        folder: Where the files went, or None without `out`.
    """

    def __init__(
        self,
        kind: str,
        table: Table,
        fits: list[VariantFit],
        *,
        units: dict[str, str],
        settings: dict[str, Any],
        lines: list[str],
        notes: list[str],
        draw: Callable[[Any], "Figure"],
        **facts: Any,
    ) -> None:
        notes = [*notes, *table.account()]
        super().__init__(lines, [*_warnings(fits), *notes], draw)
        self._keywords = {fit.variant: fit.keywords for fit in fits}
        self.fits = [fit.to_json() for fit in fits]
        given = {k: v for k, v in settings.items() if v is not None and k not in ("out", "workers")}
        self.summary = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "kind": kind,
            "source": table.source,
            "settings": json.loads(json.dumps(given, default=str)),
            "units": {name: unit or None for name, unit in units.items()},
            "rows_used": len(table.lines),
            "rows_skipped": sum(map(len, table.skipped.values())),
            **facts,
            "fits": self.fits,
            "notes": notes,
        }
        if settings["out"] is not None:
            self._write(settings["out"])

    def keywords(self, variant: str) -> dict[str, Any]:
        """A variant's fitted keywords for `simulate`, `solve_continuum` or `CellModel`."""
        keywords = self._keywords[Choice(tuple(self._keywords))("variant", variant)]
        if keywords is None:
            raise ValueError(f"the data do not fix the fit of {variant}: see the report")
        return {"variant": variant, **keywords}

    def _write(self, out: PathLike) -> None:
        names = ["fit.json", "fit.png", *(f"{variant}.toml" for variant in VARIANTS)]
        self.folder = folder = unused_folder(out, names)
        for variant in (name for name, keywords in self._keywords.items() if keywords):
            _write_text(folder / f"{variant}.toml", self._config(variant))
        text = json.dumps(self.summary, indent=2, allow_nan=False)
        _write_text(folder / "fit.json", text + "\n")
        self._save_figure(folder / "fit.png")

    def _config(self, variant: str) -> str:
        keywords = self.keywords(variant)
        Parameters(**keywords)
        units = ", ".join(
            f"{name} in {unit}"
            for name in ("time", "length")
            if (unit := self.summary["units"].get(name))
        )
        lines = [
            f"# Written by msm-mesa fit {self.summary['kind']}; fit.json says what was fitted.",
            f"# Units are those of the data{': ' * bool(units)}{units}.",
            *(f"{name} = {_toml(value)}" for name, value in keywords.items()),
            f"replicates = {_REPLICATES}",
        ]
        return "\n".join(lines) + "\n"


def score_cells(fit: VariantFit) -> list[str]:
    """A least-squares fit's RMSE and R², for a table."""
    share = fit.details["r_squared"]
    return [figure(fit.details["rmse"], 3), "none" if share is None else f"{share:.4f}"]


def _warnings(fits: list[VariantFit]) -> Iterable[str]:
    """Each warning once, with the variants that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for fit in fits:
        for warning in fit.warnings:
            concerned.setdefault(warning, []).append(fit.variant)
    for warning, variants in concerned.items():
        yield warning if len(variants) == len(fits) else f"For {listed(variants)}: {warning}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, list) and len(text) > 80:
        return "[\n" + textwrap.indent(textwrap.fill(text[1:-1], 96, **_WHOLE_WORDS), "  ") + "\n]"
    return text


def _write_text(path: Path, text: str) -> None:
    with written_whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
