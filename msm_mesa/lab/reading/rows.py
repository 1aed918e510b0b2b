"""Rows of cells, as every format gives them, and the limits on a file's size."""

import datetime
import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

from .names import tidy
from .numbers import Cell

MAX_BYTES = 50 * 10**6
MAX_CELLS = 10**7  # rows × the longest row
MAX_COLUMNS = 10_000


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Layout(NamedTuple):
    above: list[Row]  # a title or metadata
    header: list[Row]  # the names, then any further rows of names or units
    body: list[Row]
    form: str = "table"  # what the file is, for the report
    aside: tuple[int, ...] = ()  # the lines at which other tables start


def made_layout(form: str, names: Iterable[Any], rows: Iterable[Iterable[Any]]) -> Layout:
    """The layout of a format that has no doubt about its header."""
    header = list(map(as_cell, names))
    if not (body := collect(enumerate(rows, 1))):
        raise ValueError("it holds no rows of numbers")
    return Layout([], [Row(0, header)] if header else [], body, form)


def as_cell(value: Any) -> Cell:
    """What a spreadsheet or a DataFrame holds, as a number or as tidy text."""
    if isinstance(value, str):
        return value.strip() if value.isascii() and _is_plain(value) else tidy(value)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600!r} h"
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(value)


def check_cells(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ValueError(f"it has more than the limit of {MAX_COLUMNS:,} columns")
    if rows * columns > MAX_CELLS:
        raise ValueError(f"it has more than the limit of {MAX_CELLS:,} cells (rows × columns)")


def _is_plain(text: str) -> bool:
    return text.isprintable() and "  " not in text


def check_size(size: int, subject: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{subject} is {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:g} MB: "
            "save only the rows and columns that you need, as CSV"
        )


def collect(rows: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    collected, width = [], 1
    for count, (line, values) in enumerate(rows, 1):
        cells = [as_cell(value) for value in values]
        width = max(width, len(cells))
        check_cells(count, width)
        if cells.count("") < len(cells):
            collected.append(Row(line, cells))
    return collected
