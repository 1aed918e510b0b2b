"""What a fit gives: a report, `fit.json`, a table, a figure, and a config file for each variant."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from .._version import __version__
from ..parameters import Parameters
from ..parameters.validators import Choice
from ..parameters.variants import VARIANTS
from ..results.files import PathLike, unused_folder, write_csv, written_whole
from .estimation.estimates import LEVEL, Estimate
from .reading.columns import as_label
from .reading.doses import Condition
from .reading.table import Reading
from .report import Drawing, Report, headlines, how_read
from .wording import listed

FORMAT_VERSION = 1  # of fit.json; docs/fitting-files.md describes it
INTERVALS = f"In brackets: {LEVEL:.0%} intervals."
REPLICATES = 10  # in a config file, so that a first run is quick


@dataclass
class VariantFit:
    variant: str
    stages: int | None
    estimates: dict[str, Estimate]
    details: dict[str, Any]  # the goodness of fit, and whatever else has no interval
    warnings: list[str] = field(default_factory=list)
    keywords: dict[str, Any] | None = None  # that simulate it
    condition: str = ""
    alarms: list[str] = field(default_factory=list)  # warnings that head the report

    def to_json(self) -> dict[str, Any]:
        return {
            **({"condition": self.condition} if self.condition else {}),
            "variant": self.variant,
            "stages": self.stages,
            **estimates_to_json(self.estimates),
            **self.details,
            "warnings": [*self.alarms, *self.warnings],
        }


def estimates_to_json(estimates: dict[str, Estimate]) -> dict[str, Any]:
    # A simulation needs some K, so `stages` is the best one even where its interval is open.
    values = {name: e.best if name == "stages" else e.value for name, e in estimates.items()}
    intervals = {name: [e.low, e.high] for name, e in estimates.items() if not e.exact}
    return {**values, "intervals": intervals}


def tidy_table(fits: list[VariantFit], conditions: dict[str, Condition]) -> pd.DataFrame:
    """A row for each condition and variant, with `_low` and `_high` beside each estimate."""
    rows = []
    for fit in fits:
        row = fit.to_json()
        row |= {"warnings": " ".join(row["warnings"])}
        for name, ends in row.pop("intervals").items():
            row |= dict(zip((f"{name}_low", f"{name}_high"), ends, strict=True))
        for name, phase in row.pop("phases", {}).items():
            ends = phase["intervals"]["duration"]
            names = (f"duration_{name}{end}" for end in ("", "_low", "_high"))
            row |= dict(zip(names, (phase["duration"], *ends), strict=True))
        if fit.condition:
            factors, dose, _ = conditions[fit.condition]
            own = {name: value for name, value in factors.items() if name not in row}
            row = {"condition": fit.condition, **own, **row}
            row |= {} if dose is None else {"dose": dose}
        rows.append(row)
    table = pd.DataFrame(rows)
    first = {name: i for i, name in enumerate(table) if name != "warnings"}

    def place(name: str) -> int:
        return first.get(name.removesuffix("_low").removesuffix("_high"), len(first) + 1)

    return table[sorted(table, key=place)]


class Fit(Report):
    """The result of a `fit_` function. It prints as its report, and a notebook adds its figure.

    Attributes:
        summary: The content of `fit.json`.
        fits: Its list `fits`, with one entry for each condition and variant.
        table: The same as a DataFrame, with a row for each.
        report: The text that the command prints.
        figure: The Matplotlib figure.
        folder: Where the files went, or None without `out`.
    """

    def __init__(
        self,
        kind: str,
        table: Reading,
        fits: list[VariantFit],
        *,
        units: dict[str, str],
        settings: dict[str, Any],
        lines: list[str],
        notes: list[str],
        draw: Drawing,
        by_condition: dict[str, Condition] | None = None,
        **facts: Any,
    ) -> None:
        notes = [*notes, *dict.fromkeys(table.notes)]
        for fit in fits:
            fit.alarms += dict.fromkeys(table.alarms)
        alarms = _each_once(fits, [fit.alarms for fit in fits])
        warnings = _each_once(fits, [fit.warnings for fit in fits])
        lines = [*headlines(alarms), *how_read(table, units), *lines]
        super().__init__(lines, [*warnings, *notes], draw)
        self._keywords = {(fit.condition, fit.variant): fit.keywords for fit in fits}
        self._conditions = list(by_condition or ())
        self.fits = [fit.to_json() for fit in fits]
        self.table = tidy_table(fits, by_condition or {})
        given = {k: v for k, v in settings.items() if v is not None and k not in ("out", "workers")}
        stated = {name: unit or None for name, unit in units.items()}
        self.summary = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "kind": kind,
            "source": table.source,
            "reading": {
                "layout": table.layout,
                "used": table.used,
                "left_out": table.left_out,
                "units": stated,
            },
            "settings": json.loads(json.dumps(given, default=_as_text)),
            "units": stated,
            "rows_used": table.rows_used,
            "rows_skipped": table.rows_skipped,
            **facts,
            "fits": self.fits,
            "notes": notes,
        }
        if settings["out"] is not None:
            self._write(settings["out"])

    def keywords(self, variant: str, condition: Any = None) -> dict[str, Any]:
        """A variant's fitted keywords for `simulate`, `solve_continuum` or `CellModel`.

        A fit of several conditions needs the `condition` too, as `fits` names it.
        """
        label = ""
        if self._conditions or condition is not None:
            if not self._conditions:
                raise ValueError("this fit has no conditions: leave out condition")
            condition = as_label(condition) if isinstance(condition, int | float) else condition
            label = Choice(tuple(self._conditions))("condition", condition)
        variants = tuple(name for own, name in self._keywords if own == label)
        keywords = self._keywords[label, Choice(variants)("variant", variant)]
        if keywords is None:
            raise ValueError(f"the data do not fix the fit of {variant}: see the report")
        return {"variant": variant, **keywords}

    def _config_name(self, variant: str, condition: str = "") -> str:
        if not condition:
            return f"{variant}.toml"
        return f"condition-{self._conditions.index(condition) + 1}-{variant}.toml"

    def _write(self, out: PathLike) -> None:
        configs = {self._config_name(*key[::-1]): key for key in self._keywords}
        names = ["fit.json", "fit.png", "fits.csv", *configs, *map(self._config_name, VARIANTS)]
        self.folder = folder = unused_folder(out, names)
        for name, (condition, variant) in configs.items():
            if self._keywords[condition, variant]:
                _write_text(folder / name, self._config(variant, condition))
        if self._conditions:
            files = [name if self._keywords[key] else "" for name, key in configs.items()]
            write_csv(self.table.assign(config=files), folder / "fits.csv")
        text = json.dumps(self.summary, indent=2, allow_nan=False)
        _write_text(folder / "fit.json", text + "\n")
        self._save_figure(folder / "fit.png")

    def _config(self, variant: str, condition: str) -> str:
        keywords = self.keywords(variant, condition or None)
        Parameters(**keywords)
        units = ", ".join(
            f"{name} in {unit}"
            for name in ("time", "length")
            if (unit := self.summary["units"].get(name))
        )
        return (
            f"# Written by msm-mesa fit {self.summary['kind']}; fit.json says what was fitted.\n"
            f"# Units are those of the data{': ' * bool(units)}{units}.\n"
            + f"# Condition: {condition}\n" * bool(condition)
            + tomli_w.dumps(keywords | {"replicates": REPLICATES})
        )


def _as_text(value: Any) -> str:
    return "DataFrame" if isinstance(value, pd.DataFrame) else str(value)


def _each_once(fits: list[VariantFit], warnings: list[list[str]]) -> Iterable[str]:
    """Each warning once, with the conditions or variants that it concerns unless that is all."""
    concerned: dict[str, list[str]] = {}
    for fit, own in zip(fits, warnings, strict=True):
        for warning in own:
            concerned.setdefault(warning, []).append(fit.condition or fit.variant)
    for warning, names in concerned.items():
        whom = listed(map(repr, dict.fromkeys(names)), 6) if fits[0].condition else listed(names)
        yield warning if len(names) == len(fits) else f"For {whom}: {warning}"


def _write_text(path: Path, text: str) -> None:
    with written_whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
