"""Where a table has its times and positions: in a column, or along its header."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..wording import option
from . import checks, measurements
from .columns import Column
from .names import UNIT, standard_unit
from .numbers import in_one_unit, kind, with_dates
from .table import Table

# A name such as 12, 12 h, t=12 or Day 3. D3 is a well, so a unit's symbol cannot lead.
_NUMBERED = {
    axis: re.compile(rf"(?:({words})[ _=:]*)?(-?\d+(?:[.,]\d+)?)[ _]?[(\[]?({UNIT})?[)\]]?", re.I)
    for axis, words in (("time", "t|time|day|hour"), ("x", "x|pos|position"))
}
NOUNS = {"time": "time", "x": "position"}
_ROLES = {"time": ("time",), "x": ("x", "distance")}


def find_axes(table: Table, axes: Sequence[str], given: Mapping[str, Any]) -> dict[str, Column]:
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
        table.use(NOUNS[axis], column)
    absent = [axis for axis in axes if axis not in along]
    if len(absent) > 1 or (absent and len(numbered(table, absent[0])) < 2):
        measurements.refuse_wound(*(column.name for column in table.columns), table.source)
        if len(axes) > 1 and _is_one_profile(table, along):
            raise ValueError(
                "it seems to be one profile, at one time, since no position has a second row and "
                "no row holds times: give each time a column headed like '12 h', or add a column "
                "of times"
            )
        raise lacks_axis(table, absent[0])
    return along


def _is_one_profile(table: Table, along: dict[str, Column]) -> bool:
    place = along.get("x", None if table.has_header else table.columns[0])
    return bool(place and "time" not in along and len(set(place.cells)) == len(place.cells))


def numbered(table: Table, axis: str) -> list[Column]:
    return [
        c
        for c in table.columns
        if not c.role and c.aliases and c.sample and _NUMBERED[axis].fullmatch(c.aliases[0])
    ]


def along_header(axis: str, columns: list[Column]) -> tuple[np.ndarray, str]:
    """The times or positions that name the columns of a wide table, and their unit."""
    names = list(filter(None, (_NUMBERED[axis].fullmatch(c.aliases[0]) for c in columns)))
    numbers = np.array([float(name[2].replace(",", ".")) for name in names])
    units = [standard_unit(name[3] or name[1] or "") for name in names]
    return in_one_unit(numbers, units, "its columns mix the units")


def lacks_axis(table: Table, axis: str) -> ValueError:
    return table.lacks(f"the {NOUNS[axis]}", f"{axis}_column")


def _unnamed_matrix(table: Table, along: dict[str, Column]) -> dict[str, Column]:
    """A table of bare numbers may have one axis in its first row and one in its first column."""
    matrix = np.column_stack(
        [table.peek(c) for c in table.columns if c.sample or c is table.columns[0]]
    )
    if (
        min(matrix.shape) < 3
        or np.nan_to_num(matrix[0, 0])
        or not (np.diff(matrix[0, 1:]) > 0).all()
        or checks.continues_columns(matrix[:, 1:])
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
        f"The first row was read as the {top}, and the first column as {NOUNS[side]}s."
    )
    return {side: table.columns[0]}


def _join_date_and_clock(table: Table, time: Column) -> None:
    """If the day and the time of day stand in two columns, give `time` the whole moment."""
    for other in table.columns:
        if other is not time and other.suggests("time") and time.rank("time") != 0:
            for clocks, dates in ((time, other), (other, time)):
                if (moments := with_dates(clocks.cells, dates.cells)) is not None:
                    time.cells = moments
                    table.use("time", other)
                    return
