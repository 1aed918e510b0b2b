"""Measurements over time, or over time and place, from a long or a wide table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..wording import counted, listed, option
from . import evidence, measurements
from .columns import Column
from .conditions import Design
from .measurements import Measured
from .names import IMAGE, UNIT, key, phase_fault, phase_parts, split_unit, standard_unit, well_in
from .numbers import in_one_unit, kind, with_dates
from .table import Table

# A name such as 12, 12 h, t=12 or Day 3. D3 is a well, so a unit's symbol cannot lead.
_NUMBERED = {
    axis: re.compile(rf"(?:({words})[ _=:]*)?(-?\d+(?:[.,]\d+)?)[ _]?[(\[]?({UNIT})?[)\]]?", re.I)
    for axis, words in (("time", "t|time|day|hour"), ("x", "x|pos|position"))
}
_NOUNS = {"time": "time", "x": "position"}
_ROLES = {"time": ("time",), "x": ("x", "distance")}
_UNLIKE = 2  # stacked blocks whose means differ by this factor are not repeats of each other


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
    along = _find_axes(table, axes, given)
    across = next((axis for axis in axes if axis not in along), None)
    groups = table.grouping(given.get("group_column"))
    if groups is None:
        groups = [c for c in table.columns if c.suggests("replicate") and c not in along.values()]
    if across and not groups:
        named = (c for c in table.free if not c.is_numeric and not c.suggests("condition"))
        groups = [column for column in named if column not in table.chosen][:1]
    table.use("well or replicate", *groups)
    measured, by_phase = _find_measured(table, along, across, groups, given, design)
    measurements.refuse_wound(*(column.name for column in measured))
    table.use("count of a phase" if by_phase else "measurement", *measured)
    if table.form == "table":
        table.form = "wide table" if len(measured) > 1 else "long table"
    phase = None if by_phase or "x" in axes else _phase_labels(table)

    places = {axis: table.numbers(column) for axis, column in along.items()}
    values = np.column_stack([table.numbers(column) for column in measured])
    rows = pd.DataFrame({"series": _row_labels(table, [*design.columns, *groups]), **places})
    rows["phase"] = table.labels(phase) if phase else ""
    usable = rows.notna().all(axis=1).to_numpy() & np.isfinite(values).any(axis=1)
    table.skip(~usable, f"without a {' or '.join(_NOUNS.get(n, n) for n in [*along, 'value'])}")
    rows, values = rows[usable].reset_index(drop=True), values[usable]
    if not len(rows):
        raise ValueError(
            f"no row has a {' and a '.join(_NOUNS[axis] for axis in along)} and a value"
        )

    units = {axis: column.unit for axis, column in along.items()}
    if "time" in along and along["time"].rank("time") == 0 and table.match("Date Time"):
        units["time"] = units["time"] or "h"  # Incucyte's Elapsed
    if across:
        heads, units[across] = _along_header(across, measured)
    parts, names = [], _well_names(table, measured)
    wells = table.surest("well") or groups[-1:]
    for i, column in enumerate(measured):
        part = rows.assign(value=values[:, i], row=rows.index)
        part["well"] = table.labels(wells[0]) if wells else ""
        if across:
            part[across] = heads[i]
        elif by_phase:
            part["phase"] = names[column]
        elif len(measured) > 1 or not groups:
            part["well"] = names[column]
            if len(measured) > 1 or not rows["series"].any():
                part["series"] = (part["series"] + " " + names[column]).str.strip()
        parts.append(part)
    long = pd.concat(parts, ignore_index=True)
    long["series"] = long["series"].replace("", "all cells" if by_phase else "")
    long["condition"] = design.assign(table, long["row"].to_numpy(), long["well"].to_numpy())

    rows["condition"] = long.groupby("row")["condition"].first()
    _refuse_pooling(table, rows, across, given.get("group_column") is None)
    if rows.duplicated().any():
        table.use("images, averaged", *table.surest("image"))
    spread = _stacked_spread(table, rows, values)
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


def _find_axes(table: Table, axes: Sequence[str], given: Mapping[str, Any]) -> dict[str, Column]:
    """The columns that are axes. A wide table has one more along its header: `x, 0 h, 12 h`."""
    found = {a: table.find(given.get(f"{a}_column"), f"{a}_column", *_ROLES[a]) for a in axes}
    along = {axis: column for axis, column in found.items() if column}
    first = table.columns[0]
    if len(axes) > 1 and not table.has_header and set(along.values()) <= {first}:
        along = _unnamed_matrix(table, along)
    elif not table.has_header and not along and "text" not in map(kind, first.sample[:1]):
        along = {"time": first}
        table.notes.append("There is no header, so the first column was taken as the time.")
    if "time" in along:
        _join_date_and_clock(table, along["time"])
    for axis, column in along.items():
        table.use(_NOUNS[axis], column)
    absent = [axis for axis in axes if axis not in along]
    if len(absent) > 1 or (absent and len(_numbered(table, absent[0])) < 2):
        measurements.refuse_wound(*(column.name for column in table.columns), table.source)
        raise _lacks(table, absent[0])
    return along


def _unnamed_matrix(table: Table, along: dict[str, Column]) -> dict[str, Column]:
    """A table of bare numbers may have one axis in its first row and one in its first column."""
    matrix = np.column_stack([table.peek(column) for column in table.columns])
    if (
        min(matrix.shape) < 3
        or np.nan_to_num(matrix[0, 0])
        or not (np.diff(matrix[0, 1:]) > 0).all()
    ):
        return along
    inner = pd.DataFrame(matrix[1:, 1:]).groupby(matrix[1:, 0]).first()
    rising = {
        axis: bool((np.diff(inner.mean(axis=way)) > 0).all())
        for axis, way in (("x", 0), ("time", 1))
    }
    if not along and sum(rising.values()) != 1:
        raise ValueError(
            "its first row and first column seem to be times and positions, in either order: give "
            f"{option('x_column', 1)} or {option('time_column', 1)}"
        )
    side = next(iter(along)) if along else max(rising, key=rising.__getitem__)
    table.promote_first_row()
    top = "times" if side == "x" else "positions"
    table.notes.append(
        f"The first row was read as the {top}, and the first column as {_NOUNS[side]}s."
    )
    return {side: table.columns[0]}


def _numbered(table: Table, axis: str) -> list[Column]:
    return [
        c
        for c in table.columns
        if not c.role and c.aliases and _NUMBERED[axis].fullmatch(c.aliases[0])
    ]


def _lacks(table: Table, axis: str) -> ValueError:
    return table.lacks(f"the {_NOUNS[axis]}", f"{axis}_column")


def _join_date_and_clock(table: Table, time: Column) -> None:
    """If the day and the time of day stand in two columns, give `time` the whole moment."""
    for other in table.columns:
        if other is not time and other.suggests("time") and time.rank("time") != 0:
            for clocks, dates in ((time, other), (other, time)):
                if (moments := with_dates(clocks.cells, dates.cells)) is not None:
                    time.cells = moments
                    table.use("time", other)
                    return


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
            raise _lacks(table, across)
        found = Measured([table.named(n, "phase_columns") for n in given["phase_columns"]], True)
        if given.get("columns") and _choose(table, given["columns"], groups):
            raise ValueError(f"give {option('columns')} or {option('phase_columns')}, not both")
    else:
        found = measurements.chosen(_choose(table, given.get("columns") or (), groups))
    if twice := [column for column in found.columns if column in along.values()]:
        raise ValueError(
            f"{option('columns')} takes measurements, and {twice[0].name!r} is an axis"
        )
    if across and not set(found.columns) <= set(_numbered(table, across)):
        raise _lacks(table, across)
    if found.columns:
        return found
    if across:
        return Measured(_numbered(table, across))
    if not given.get("columns"):
        measurements.refuse_other_metric(table)
    apart = any(key(name) in ("well", "name") and not table.match(name) for name in design.by)
    found = measurements.recognise(table, table.peek(along["time"]), apart or design.mapped)
    # Some exports state what they measure only in the file's name.
    if (
        "x" not in along
        and not measurements.metric_of(table)
        and not found.columns[0].suggests("amount")
    ):
        measurements.refuse_wound(table.source)
    return found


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


def _refuse_pooling(table: Table, rows: pd.DataFrame, across: str | None, hidden: bool) -> None:
    """Rows are fitted together unless some other column tells them apart."""
    others = [column for column in table.free if column not in table.chosen]
    within = rows["condition"].to_numpy()
    # With times along the header, each row may have a dose of its own.
    table.refuse_mixture(
        [c for c in others if (c.named_like_condition if across else c.suggests("condition"))],
        within,
    )
    repeats = rows.duplicated().sum() if hidden else 0
    if repeats and table.further_headers:
        raise ValueError(
            f"a second table starts at line {table.further_headers[0]}, with the same times: save "
            f"each as its own file, or average them with {option('group_column', 'none')}"
        )
    for column in others:
        labels = table.labels(column)
        if repeats and _tells_repeats_apart(table, column, rows):
            remedy = f"; if they are replicates, give {option('group_column', column.name)}"
            table.refuse_mixture([column], within, remedy)
        # A column that is the same all through each well may be a condition that we do not know.
        by_row = pd.Series(labels)
        differs = not column.suggests("feature") and (by_row.groupby(within).nunique() > 1).any()
        if differs and (by_row.groupby(rows["series"]).nunique() == 1).all():
            table.notes.append(
                f"Wells of different {column.name!r} ({listed(by_row.unique())}) were fitted "
                f"together. If they were treated differently, give {option('by', column.name)}."
            )


def _tells_repeats_apart(table: Table, column: Column, rows: pd.DataFrame) -> bool:
    """Whether a column labels series, rather than measures something or describes each image."""
    labels = pd.Series(table.labels(column))
    if column.suggests("image", "spread", "time", "feature") or labels.nunique() > len(rows) / 3:
        return False
    if rows.assign(label=labels).duplicated().sum() == rows.duplicated().sum():
        return False
    if not column.is_numeric or not (axes := [axis for axis in _NOUNS if axis in rows]):
        return True
    for image in table.surest("image"):
        by_image = labels.groupby([rows["series"], table.labels(image)])
        if by_image.nunique().max() == 1 and labels.nunique() > max(2, len(by_image) / 2):
            return False
    return evidence.labels_series(labels.to_numpy(), rows.groupby(axes).ngroup())


def _stacked_spread(table: Table, rows: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """The rows of a second block with the same places and far smaller values."""
    block = rows.groupby(list(rows), dropna=False).cumcount().to_numpy()
    if block.max() and (np.diff(block) >= 0).all() and len(set(np.bincount(block))) == 1:
        means = np.array([np.nanmean(values[block == b]) for b in range(block.max() + 1)])
        if len(means) == 2 and 0 <= 1.5 * _UNLIKE * means[1] < means[0]:
            return block == 1
        if means.max() > _UNLIKE * means.min():
            table.notes.append(
                f"From line {table.lines[block == 1][0]} the table repeats itself with values that "
                "plainly differ, yet they were averaged. Add a column that names each block."
            )
    return np.zeros(len(rows), dtype=bool)


def _along_header(axis: str, columns: list[Column]) -> tuple[np.ndarray, str]:
    """The times or positions that name the columns of a wide table, and their unit."""
    names = list(filter(None, (_NUMBERED[axis].fullmatch(c.aliases[0]) for c in columns)))
    numbers = np.array([float(name[2].replace(",", ".")) for name in names])
    units = [standard_unit(name[3] or name[1] or "") for name in names]
    return in_one_unit(numbers, units, "its columns mix the units")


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
