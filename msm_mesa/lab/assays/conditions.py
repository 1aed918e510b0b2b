"""From the fit of one condition to a `Fit`: of it alone, or of each condition side by side."""

from collections.abc import Callable, Mapping
from operator import methodcaller
from typing import Any, NamedTuple, TypeVar

from ...experiments.progress import is_watched, progress_bar
from ...results.files import writable_folder
from ..reading.conditions import Design
from ..reading.table import Reading, blaming
from ..report import Drawing
from ..results import INTERVALS, Fit, VariantFit, tidy_table
from ..wording import counted, listed, tabulate

T = TypeVar("T")

_PER_ENTRY = ("doubling_time",)  # facts that belong in the tidy table too


class Part(NamedTuple):
    """The fit of one condition."""

    fits: list[VariantFit]
    headings: dict[str, str]  # of the estimates that a table of conditions shows
    lines: list[str]  # its report and its figure, for when it stands alone
    notes: list[str]
    draw: Drawing
    facts: dict[str, Any]  # for `fit.json`


def fit_conditions(
    kind: str,
    data: Any,
    reading: Reading,
    design: Design,
    groups: Mapping[str, T],
    check: Callable[[T], None],
    fit: Callable[[T], Part],
    **whole: Any,
) -> Fit:
    """Check and fit each of `groups`. One that fails is named in the report, unless all do.

    `whole` has the keywords of `Fit` that do not depend on the condition.
    """
    faults = {}
    for label in design.conditions:
        try:
            if label not in groups:
                raise ValueError("it has no values")
            check(groups[label])
        except ValueError as error:
            faults[label] = str(error)
    labels = [label for label in design.conditions if label not in faults]
    if not labels:
        label, fault = next(iter(faults.items()), ("", "no row has a condition"))
        with blaming(data):
            raise ValueError(
                f"no condition can be fitted. For {label}, {fault}" if label else fault
            )
    if whole["settings"]["out"] is not None:
        writable_folder(whole["settings"]["out"])  # before the long work
    if not design.splits:
        fits, _, lines, notes, draw, facts = fit(groups[""])
        return Fit(kind, reading, fits, lines=lines, notes=notes, draw=draw, **whole | facts)

    parts = {}
    with progress_bar("conditions", len(labels), is_watched()) as bar:
        for label in labels:
            parts[label] = fit(groups[label])
            for entry in parts[label].fits:
                entry.condition = label
                entry.details |= {n: v for n, v in parts[label].facts.items() if n in _PER_ENTRY}
            bar.update()
    fits = [entry for part in parts.values() for entry in part.fits]
    headings = {name: text for part in parts.values() for name, text in part.headings.items()}
    conditions = {label: design.conditions[label] for label in labels}
    rows = [
        [f.condition, f.variant, *(str(f.estimates.get(name, "not fixed")) for name in headings)]
        for f in fits
    ]
    shown = next(name for name in ("cycle_time", "diffusivity") if name in headings)
    curves = {label: condition.curves for label, condition in conditions.items()}
    table = tidy_table(fits, conditions)
    if any(condition.dose is not None for condition in conditions.values()):
        whole["units"] = whole["units"] | {"dose": design.dose_unit}
    else:
        table = table.drop(columns="dose", errors="ignore")  # a factor's own name
    return Fit(
        kind,
        reading,
        fits,
        lines=[
            f"{counted(len(parts), 'condition')}, each fitted by itself. {INTERVALS}",
            "",
            *tabulate([["condition", "variant", *headings.values()], *rows]),
        ],
        notes=[
            *(f"Not fitted: {label}, as {why}." for label, why in faults.items()),
            *_notes(parts),
        ],
        draw=methodcaller("conditions", table, shown, headings[shown], curves, design.dose_unit),
        by_condition=conditions,
        conditions=[
            {"condition": label, "factors": factors, "dose": dose, **parts[label].facts}
            for label, (factors, dose, _) in conditions.items()
        ],
        **whole,
    )


def _notes(parts: dict[str, Part]) -> list[str]:
    concerned: dict[str, list[str]] = {}
    for label, part in parts.items():
        for note in part.notes:
            concerned.setdefault(note, []).append(label)
    return [
        note if len(labels) == len(parts) else f"For {listed(map(repr, labels), 6)}: {note}"
        for note, labels in concerned.items()
    ]
