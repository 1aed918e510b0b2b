"""Measurements over time, or over time and place, from a long or a wide table."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..wording import counted, listed
from .columns import Column
from .names import DOSE, UNIT, split_unit, standard_unit
from .numbers import in_one_unit, kind, with_dates
from .table import Table

_IMAGE = re.compile(r",? image \d+$", re.I)  # Incucyte's "B2, Image 1"
_COUNTER = re.compile(r"[\W_]*(rep[a-z]*|(?<![a-z])[a-z](?![a-z])|\d+)", re.I)
# A name such as 12, 12 h, t=12 or Day 3. D3 is a well, so a unit's symbol cannot lead.
_NUMBERED = {
    axis: re.compile(rf"(?:({words})[ _=:]*)?(-?\d+(?:[.,]\d+)?)[ _]?[(\[]?({UNIT})?[)\]]?", re.I)
    for axis, words in (("time", "t|time|day|hour"), ("x", "x|pos|position"))
}
_NOUNS = {"time": "time", "x": "position"}
_ROLES = {"time": ("time",), "x": ("x", "distance")}


class Series(NamedTuple):
    values: pd.DataFrame  # series, each axis and value: sorted, with one row for each place
    units: dict[str, str]  # of each axis, and of the value
    quantity: str  # what was measured


def read_series(
    table: Table, axes: dict[str, str | None], columns: Sequence[str] | None, group: str | None
) -> Series:
    """`axes` maps "time", and perhaps "x", to the column that the user named for it."""
    found = {a: table.find(given, f"--{a}-column", *_ROLES[a]) for a, given in axes.items()}
    first = table.columns[0]
    if (
        not table.has_header
        and found == {"time": None}
        and "text" not in map(kind, first.sample[:1])
    ):
        found["time"] = first
        table.notes.append("There is no header, so the first column was taken as the time.")
    along = {axis: column for axis, column in found.items() if column}
    if "time" in along:
        _join_date_and_clock(table, along["time"])
    groups = table.grouping(group)
    if groups is None:
        groups = [c for c in table.columns if c.has_role("replicate") and c not in along.values()]
    free = [c for c in table.columns if c not in (*along.values(), *groups, *table.chosen)]

    # A wide table may have an axis along its header, as in `x, 0 h, 12 h, 24 h`.
    across = [axis for axis in axes if axis not in along]
    pattern = _NUMBERED[(across or ["time"])[0]]
    numbered = {c: m for c in free if c.aliases and (m := pattern.fullmatch(c.aliases[0]))}
    if len(across) > 1 or (across and len(numbered) < 2):
        raise _lacks(table, across[0])
    if across and not groups:
        groups = [c for c in free if not c.is_numeric and not c.has_role("condition")][:1]
    measured = _choose(table, columns, groups) if columns else []
    measured = measured or list(numbered if across else _recognise(table, free))
    if across and not set(measured) <= set(numbered):
        raise _lacks(table, across[0])
    if twice := [column for column in measured if column in along.values()]:
        raise ValueError(f"--columns takes measurements, and {twice[0].name!r} is an axis")
    others = [c for c in free if c not in (*measured, *groups)]
    # With times along the header, each row may have a dose of its own.
    table.refuse_mixture(
        [c for c in others if (c.named_like_condition if across else c.has_role("condition"))]
    )

    places = {axis: table.numbers(column) for axis, column in along.items()}
    values = np.column_stack([table.numbers(column) for column in measured])
    rows = pd.DataFrame({"series": _row_labels(table, groups), **places}, index=range(len(values)))
    usable = rows.notna().all(axis=1).to_numpy() & np.isfinite(values).any(axis=1)
    table.skip(~usable, f"without a {' or '.join(_NOUNS.get(n, n) for n in [*along, 'value'])}")
    rows, values = rows[usable], values[usable]
    if group is None:
        _refuse_hidden_groups(table, rows, others)
    _note_pooled_wells(table, rows["series"], others)
    if gaps := int(np.isnan(values).sum()):
        table.notes.append(f"Skipped {counted(gaps, 'cell')} without a value in the other rows.")

    units = {axis: column.unit for axis, column in along.items()}
    if "time" in along and along["time"].rank("time") == 0 and table.match("Date Time"):
        units["time"] = units["time"] or "h"  # Incucyte's Elapsed
    if across:
        heads, units[across[0]] = _along_header([numbered[column] for column in measured])
    parts, wells = [], _well_names(table, measured)
    for i, column in enumerate(measured):
        part = rows.assign(value=values[:, i])
        if across:
            part[across[0]] = heads[i]
        elif len(measured) > 1 or not rows["series"].any():
            part["series"] = (part["series"] + " " + wells[column]).str.strip()
        parts.append(part.dropna())
    quantity, units["value"] = ("Value", "") if across else _quantity(table, measured)

    grouped = pd.concat(parts).groupby(["series", *axes])["value"]
    if (repeats := grouped.size().max()) > 1:
        table.notes.append(f"Up to {repeats} images or repeats of each measurement were averaged.")
    return Series(grouped.mean().reset_index(), units, quantity)


def _lacks(table: Table, axis: str) -> ValueError:
    return table.lacks(f"the {_NOUNS[axis]}", f"--{axis}-column")


def _join_date_and_clock(table: Table, time: Column) -> None:
    """If the day and the time of day stand in two columns, give `time` the whole moment."""
    for other in table.columns:
        if other is not time and other.has_role("time") and time.rank("time") != 0:
            for clocks, dates in ((time, other), (other, time)):
                if (moments := with_dates(clocks.cells, dates.cells)) is not None:
                    time.cells = moments
                    table.notes.append(f"Times are from {dates.name!r} and {clocks.name!r}.")
                    return


def _choose(table: Table, wanted: Sequence[str], groups: list[Column]) -> list[Column]:
    """The columns that `--columns` names. In a long table it may name wells, and choose rows."""
    chosen: list[Column] = []
    wells = []
    for name in wanted:
        images = [c for c in table.columns if _IMAGE.sub("", c.name).casefold() == name.casefold()]
        if images and _IMAGE.search(images[0].name):
            chosen += images
        elif groups and name.casefold() in map(str.casefold, table.labels(groups[0])):
            wells.append(name)
        else:
            chosen.append(table.named(name, "--columns"))
    if wells:
        table.select({groups[0].name: wells})
    return list(dict.fromkeys(chosen))


def _recognise(table: Table, free: list[Column]) -> list[Column]:
    """The columns of measurements: wells, or those named as an amount, or all that are left."""
    unwanted = ("time", "index", "spread", "image", "replicate", "condition", "x", "y")
    numeric = [c for c in free if c.is_numeric and not c.has_role(*unwanted)]
    wells, amounts = ([c for c in numeric if c.has_role(role)] for role in ("well", "amount"))
    found = wells or amounts or [c for c in table.surest("value") if c in numeric] or numeric
    # Replicates differ in a number or a letter. Control and Drug are not replicates, nor are doses.
    stems = {
        c.name if DOSE.search(c.name) else _COUNTER.sub("", split_unit(c.name)[0]).casefold()
        for c in found
    }
    if sum(uses > 1 for uses in Counter(column.name for column in found).values()) > 1:
        raise ValueError(
            f"the names {listed(dict.fromkeys(repr(c.name) for c in found))} repeat, perhaps under "
            "different conditions: give --columns the numbers of one condition's columns"
        )
    if logged := [column.name for column in found if column.has_role("logarithm")]:
        raise ValueError(f"{logged[0]!r} seems to hold logarithms: fit the amounts themselves")
    if len(stems) > 1 and not wells:
        options = listed(repr(column.name) for column in found)
        raise ValueError(
            f"{options} could each be the measurement: give --columns one, or several replicates"
        )
    if not found:
        raise table.lacks("the measurement", "--columns")
    return found


def _well_names(table: Table, measured: list[Column]) -> dict[Column, str]:
    """The images of a well share its name. Other columns of one name are told apart by number."""
    plain = {c: split_unit(c.name)[0] if standard_unit(c.unit) else c.name for c in measured}
    uses = Counter(plain.values())
    return {
        c: _IMAGE.sub("", name) if uses[name] == 1 else f"{name} [{table.columns.index(c) + 1}]"
        for c, name in plain.items()
    }


def _row_labels(table: Table, groups: list[Column]) -> list[str]:
    """The series of each row: its well, and its value of anything that `where` pooled."""
    labels = [table.labels(column) for column in dict.fromkeys([*table.chosen, *groups])]
    varying = [values for values in labels if len(set(values)) > 1] or labels[-1:] * bool(groups)
    return [" ".join(parts) for parts in zip(*varying, strict=True)] or [""] * len(table.lines)


def _refuse_hidden_groups(table: Table, rows: pd.DataFrame, others: list[Column]) -> None:
    """Repeats of a measurement are averaged, unless some other column tells them apart."""
    if not (repeats := rows.duplicated().sum()):
        return
    if table.further_headers:
        raise ValueError(
            f"a second table starts at line {table.further_headers[0]}, with the same times: save "
            "each as its own file, or average them with --group-column none"
        )
    for column in others:
        labels = table.labels(column)
        few = len(set(labels)) <= len(labels) / 3
        parts = rows.assign(label=labels).duplicated().sum() < repeats
        if few and parts and not column.has_role("image", "spread", "time"):
            remedy = f"; if they are replicates, give --group-column {column.name!r}"
            table.refuse_mixture([column], remedy)


def _note_pooled_wells(table: Table, series: pd.Series, others: list[Column]) -> None:
    """A column that is the same all through each well may be a condition that we do not know."""
    for column in others:
        labels = pd.Series(table.labels(column), series.index)
        if labels.nunique() > 1 and (labels.groupby(series).nunique() == 1).all():
            table.notes.append(
                f"Wells of different {column.name!r} ({listed(labels.unique())}) were fitted "
                "together. If they were treated differently, choose with --where."
            )


def _along_header(names: list[re.Match[str]]) -> tuple[np.ndarray, str]:
    """The times or positions that name the columns of a wide table, and their unit."""
    numbers = np.array([float(name[2].replace(",", ".")) for name in names])
    units = [standard_unit(name[3] or name[1] or "") for name in names]
    return in_one_unit(numbers, units, "its columns mix the units")


def _quantity(table: Table, measured: list[Column]) -> tuple[str, str]:
    """What the columns measure, and its unit."""
    if metric := re.search(r"^Metric:(.+)", table.above, re.M | re.I):  # Incucyte's
        return split_unit(metric[1].strip())
    if len(measured) == 1 and table.has_header:
        return split_unit(measured[0].name)[0], measured[0].unit
    units = {column.unit for column in measured}
    if len(known := sorted(filter(standard_unit, units))) > 1:
        raise ValueError(f"its columns mix the units {listed(known)}: choose with --columns")
    return "Value", units.pop() if len(units) == 1 else ""
