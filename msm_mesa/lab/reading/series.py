"""Measurements over time, or over time and place, from a long or a wide table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..wording import counted, listed, named, option
from . import measurements
from .axes import NOUNS, along_header, find_axes, lacks_axis, numbered
from .columns import Column
from .conditions import Design
from .measurements import Measured
from .names import IMAGE, key, phase_fault, phase_parts, split_unit, standard_unit, well_in
from .pooling import refuse_pooling, stacked_spread
from .table import Table


class Series(NamedTuple):
    values: pd.DataFrame  # condition, series, each axis and value: sorted, a row for each place
    units: dict[str, str]  # of each axis, and of the value
    quantity: str  # what was measured
    phases: pd.DataFrame  # the part of each value in each phase, if the table has phases


def read_series(
    table: Table, axes: Sequence[str], given: Mapping[str, Any], design: Design
) -> Series:
    """`axes` is "time", and perhaps "x". `given` has the options that name columns."""
    measurements.refuse_wound(measurements.metric_of(table))
    along = find_axes(table, axes, given)
    across = next((axis for axis in axes if axis not in along), None)
    groups = table.grouping(given.get("group_column"))
    if groups is None:
        groups = [c for c in table.columns if c.suggests("replicate") and c not in along.values()]
    if across and not groups:
        worded = (c for c in table.free if not c.is_numeric and not c.suggests("condition"))
        groups = [column for column in worded if column not in table.chosen][:1]
    table.use("well or replicate", *groups)
    measured, by_phase = _find_measured(table, along, across, groups, given, design)
    if "x" not in axes:
        measurements.refuse_wound(*(column.name for column in measured))
    table.use("count of a phase" if by_phase else "measurement", *measured)
    if table.form == "table":
        table.form = "wide table" if len(measured) > 1 else "long table"
    if by_phase and (empty := [column for column in measured if not column.sample]):
        table.alarms.append(f"{named(empty)} is empty, so that phase's cells are left out.")
    phase = None if by_phase else _phase_labels(table)

    places = {axis: table.numbers(column) for axis, column in along.items()}
    values = np.column_stack([table.numbers(column) for column in measured])
    rows = pd.DataFrame({"series": _row_labels(table, [*design.columns, *groups]), **places})
    rows["phase"] = table.labels(phase) if phase else ""
    usable = rows.notna().all(axis=1).to_numpy() & np.isfinite(values).any(axis=1)
    table.skip(~usable, f"without a {' or '.join(NOUNS.get(n, n) for n in [*along, 'value'])}")
    rows, values = rows[usable].reset_index(drop=True), values[usable]
    if not len(rows):
        raise ValueError(
            f"no row has a {' and a '.join(NOUNS[axis] for axis in along)} and a value"
        )

    units = {axis: column.unit for axis, column in along.items()}
    if "time" in along and along["time"].rank("time") == 0 and table.match("Date Time"):
        units["time"] = units["time"] or "h"  # Incucyte's Elapsed
    long = _melted(table, rows, values, measured, groups, by_phase, bool(across))
    if across:
        heads, units[across] = along_header(across, measured)
        long[across] = heads.repeat(len(rows))
    long["condition"] = design.assign(table, long["row"].to_numpy(), long["well"].to_numpy())

    rows["condition"] = long.groupby("row")["condition"].first()
    refuse_pooling(table, rows, long, across, given.get("group_column") is None)
    if rows.duplicated().any():
        table.use("images, averaged", *table.surest("image"))
    spread = stacked_spread(table, rows, values)
    if gaps := int(np.isnan(values).sum()):
        table.notes.append(f"Skipped {counted(gaps, 'cell')} without a value in the other rows.")
    if len(measured) == 1 and not phase and "x" not in axes:
        shares = measurements.phase_shares(table).items()
        long = pd.concat(
            [long, *(long.assign(phase=n, value=long["value"] * s) for n, s in shares)]
        )
    long = long[~spread[long["row"]]].dropna()
    table.skip(spread, "that repeat the others with far smaller values, as standard deviations do")

    quantity, units["value"] = ("Value", "") if across else _quantity(table, measured)
    return _gathered(table, long, axes, units, "Cells" if by_phase else quantity)


def _melted(
    table: Table,
    rows: pd.DataFrame,
    values: np.ndarray,
    measured: list[Column],
    groups: list[Column],
    by_phase: bool,
    across: bool,
) -> pd.DataFrame:
    """A row for each value. A column's name is its phase or its well, unless it is on an axis."""
    parts, names = [], _well_names(table, measured)
    wells = table.surest("well") or groups[-1:]
    rows = rows.assign(row=rows.index, well=table.labels(wells[0]) if wells else "")
    for column, own in zip(measured, values.T, strict=True):
        part = rows.assign(value=own)
        if by_phase:
            part["phase"], part["series"] = names[column], part["series"].replace("", "all cells")
        elif not across and (len(measured) > 1 or not groups):
            part["well"] = names[column]
            if len(measured) > 1 or not rows["series"].any():
                part["series"] = (part["series"] + " " + names[column]).str.strip()
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _gathered(
    table: Table, long: pd.DataFrame, axes: Sequence[str], units: dict[str, str], quantity: str
) -> Series:
    """Average the repeats of each measurement, and add up the phases."""
    place = ["condition", "series", *axes]
    grouped = long.groupby([*place, "phase"])["value"]
    if (repeats := grouped.size().max()) > 1:
        table.notes.append(f"Up to {repeats} images or repeats of each measurement were averaged.")
    phases = grouped.mean().unstack()[list(long["phase"].unique())]
    if all(map(phase_parts, names := [name for name in phases if name])):
        phases = phases[sorted(phases, key=phase_parts)]
    total = phases[""] if "" in phases else phases.sum(axis=1, skipna=False)
    if lacking := int(total.isna().sum()):
        table.notes.append(f"Skipped {counted(lacking, 'time')} at which a phase has no count.")
    phases = phases.loc[total.notna(), [name for name in phases if name in names]]
    values = total.dropna().rename("value").reset_index()
    return Series(values, units, quantity, phases.reset_index(drop=True))


def _find_measured(
    table: Table,
    along: dict[str, Column],
    across: str | None,
    groups: list[Column],
    given: Mapping[str, Any],
    design: Design,
) -> Measured:
    if given.get("phase_columns"):
        if across:
            raise lacks_axis(table, across)
        found = Measured([table.named(n, "phase_columns") for n in given["phase_columns"]], True)
        if given.get("columns") and _choose(table, given["columns"], groups):
            raise ValueError(f"give {option('columns')} or {option('phase_columns')}, not both")
    else:
        found = measurements.chosen(_choose(table, given.get("columns") or (), groups))
    if twice := [column for column in found.columns if column in along.values()]:
        raise ValueError(
            f"{option('columns')} takes measurements, and {twice[0].name!r} is an axis"
        )
    if across and not set(found.columns) <= set(numbered(table, across)):
        raise lacks_axis(table, across)
    if across:
        return found if found.columns else Measured(numbered(table, across))
    times = table.peek(along["time"])
    if found.columns:
        measurements.check_quantity(table, found.columns, times, chosen=True)
        return found
    apart = any(key(name) in ("well", "name") and not table.match(name) for name in design.by)
    return measurements.recognise(table, times, apart, design.mapped)


def _choose(table: Table, wanted: Sequence[str], groups: list[Column]) -> list[Column]:
    """The columns that `columns` names. In a long table it may name wells, and choose rows."""
    chosen: list[Column] = []
    wells = []
    for name in wanted:
        exact = [c for c in table.match(name) if not IMAGE.search(c.name)]
        images = [c for c in table.columns if IMAGE.sub("", c.name).casefold() == name.casefold()]
        if images and IMAGE.search(images[0].name):
            chosen += images
        elif labelled := [
            g for g in groups if name.casefold() in map(str.casefold, table.labels(g))
        ]:
            wells.append((labelled[0].name, name))
        elif not exact and (own := [c for c in table.free if well_in(c.name)[0] == name.upper()]):
            chosen += [column for column in own if not column.suggests("spread")]
        else:
            chosen.append(table.named(name, "columns"))
    if wells:
        table.select({wells[0][0]: [name for _, name in wells]})
    return list(dict.fromkeys(chosen))


def _phase_labels(table: Table) -> Column | None:
    """In a long table, the column that says which phase each row counts."""
    for column in table.free:
        if not column.is_numeric and column not in table.chosen:
            labels = set(table.labels(column))
            named = all(map(phase_parts, labels)) and not phase_fault(labels)
            if named and (column.suggests("condition") or not all(well_in(n)[0] for n in labels)):
                table.use("phase", column)
                return column
    return None


def _well_names(table: Table, measured: list[Column]) -> dict[Column, str]:
    """The images of a well share its name. Other columns of one name are told apart by number."""
    plain = {
        c: split_unit(c.name)[0] if standard_unit(c.unit) not in ("", "s") else c.name
        for c in measured
    }
    uses = Counter(plain.values())
    return {
        c: IMAGE.sub("", name).lstrip(": ")
        if uses[name] == 1
        else f"{name} [{table.columns.index(c) + 1}]"
        for c, name in plain.items()
    }


def _row_labels(table: Table, groups: list[Column]) -> list[str]:
    """The series of each row: its well, and its value of anything that `where` pooled."""
    labels = [table.labels(column) for column in dict.fromkeys([*table.chosen, *groups])]
    varying = [values for values in labels if len(set(values)) > 1] or labels[-1:] * bool(groups)
    return [" ".join(parts) for parts in zip(*varying, strict=True)] or [""] * len(table.lines)


def _quantity(table: Table, measured: list[Column]) -> tuple[str, str]:
    """What the columns measure, and its unit."""
    if metric := measurements.metric_of(table):
        table.form += f" of {metric}"
        return split_unit(metric)
    if len(measured) == 1 and table.has_header:
        return split_unit(measured[0].name)[0], measured[0].unit
    units = {column.unit for column in measured}
    if len(known := sorted(filter(standard_unit, units))) > 1:
        raise ValueError(
            f"its columns mix the units {listed(known)}: choose with {option('columns')}"
        )
    return "Value", units.pop() if len(units) == 1 else ""
