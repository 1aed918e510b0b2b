"""A lab's table: its columns found by name or by role, and an account of every row left out."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...parameters.errors import refuse
from ..wording import counted, is_offered, listed, named, option
from . import names
from .columns import Column, as_label, make_columns
from .files import read_layout
from .grids import well_name
from .numbers import SECONDS, Cell, decimal_marks, doubtful_marks, kind, read_dates, read_numbers
from .rows import Layout, Row, as_cell, check_cells

_FOOT = 12  # rows


class Reading(NamedTuple):
    """How a file was read: the start of every report, and `reading` in `fit.json`."""

    source: str
    layout: str
    used: dict[str, list[str]]  # the columns, by their role
    left_out: list[str]
    rows_used: int
    rows_skipped: int
    notes: list[str]
    alarms: list[str]  # doubts of the whole result, which head the report


class Table:
    """The rows of a file or a DataFrame that `where` selects."""

    def __init__(self, layout: Layout, source: str, decimal: str | None, separator: str) -> None:
        self.source, self.decimal = source, decimal
        self.form = layout.form
        self.above = "\n".join(" ".join(map(str, row.cells)) for row in layout.above)
        self.has_header = bool(layout.header)
        self.columns = make_columns(layout)
        self.lines = np.array([row.line for row in layout.body])
        self.chosen: list[Column] = []  # those that `where` names
        self.skipped: dict[str, np.ndarray] = {}  # the lines left out, by reason
        self.notes: list[str] = []
        self.alarms: list[str] = []
        self._made: list[Column] = []  # from other columns, so the file does not have them
        unread = layout.header[1:] if layout.header else layout.above
        if lines := [row.line for row in unread if row.line]:
            self.notes.append(f"Taken as a heading, not as data: {_lines(lines)}.")
        if layout.aside:
            self.notes.append(f"Left out what starts another table: {_lines(layout.aside)}.")
        numbers = [cell for column in self.columns if column.is_numeric for cell in column.sample]
        self._marks = decimal_marks(numbers)
        if separator == ";" and not (self._marks or decimal) and (marks := doubtful_marks(numbers)):
            # Spreadsheets write semicolons where the comma is taken for decimals.
            self._marks = marks if marks == {","} else set()
            self.notes.append(
                f"Numbers like 1{min(marks)}234 were read as decimals. If they are thousands, give "
                f"{option('decimal', 'point' if self._marks else 'comma')}."
            )
        heads = [row.cells for row in layout.header[:1]]
        self.further_headers = [row.line for row in layout.body if row.cells in heads]
        self.skip(_summaries(layout.body), "with a total or another summary")

    # Columns

    def match(self, name: str) -> list[Column]:
        """The columns that a user could mean by a name or a number, by the strictest test."""
        wanted, loose = names.tidy(name), names.key(names.tidy(name))
        tests = (
            lambda c: c.name == wanted,
            lambda c: wanted.casefold() in map(str.casefold, c.aliases),
            lambda c: loose and loose in map(names.key, c.aliases),
            lambda c: loose and loose == names.key(names.split_unit(c.name)[0]),
        )
        found = next(filter(None, ([c for c in self.columns if test(c)] for test in tests)), [])
        by_number = wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns)
        return found or ([self.columns[int(wanted) - 1]] if by_number else [])

    def named(self, name: str, keyword: str) -> Column:
        found, flag = self.match(name), option(keyword)
        if len(found) > 1:
            places = listed(self.columns.index(column) + 1 for column in found)
            raise ValueError(f"columns {places} are all called {name!r}: give {flag} a number")
        if not found:
            raise ValueError(f"it has no column {name!r} for {flag}; {self.offer()}")
        return found[0]

    def find(self, given: str | None, keyword: str, *roles: str) -> Column | None:
        """The column that the user named, or else the one that is surest to have a role."""
        if given is not None:
            return self.named(given, keyword)
        for role in roles:
            found = self.surest(role)
            if len(found) > 1 and role == "time":
                found = self._one_clock(found)
            if len(found) > 1:
                raise ValueError(
                    f"{named(found)} could each be the {role}: choose one with {option(keyword)}"
                )
            if found:
                return found[0]
        return None

    def grouping(self, given: str | None) -> list[Column] | None:
        """The columns that `group_column` names. The word "none" pools every row."""
        if given is None:
            return None
        pooled = given.casefold() == "none" and not self.match(given)
        return [] if pooled else [self.named(given, "group_column")]

    def surest(self, role: str) -> list[Column]:
        ranks = {c: rank for c in self.columns if (rank := c.rank(role)) is not None and c.sample}
        return [column for column, rank in ranks.items() if rank == min(ranks.values())]

    def first(self, role: str) -> Column | None:
        return next(iter(self.surest(role)), None)

    def use(self, role: str, *columns: Column | None) -> None:
        for column in filter(None, columns):
            column.role = column.role or role

    @property
    def free(self) -> list[Column]:
        """The columns that hold something and have no role yet."""
        return [column for column in self.columns if column.sample and not column.role]

    def telling_apart(self, keys: pd.DataFrame) -> Column | None:
        """A free column of few values, within each of which no row of `keys` comes twice."""
        for column in self.free:
            if column.is_coarse and not keys.assign(of=self.labels(column)).duplicated().any():
                return column
        return None

    def lacks(self, what: str, *keywords: str) -> ValueError:
        flags = listed(map(option, keywords))
        return ValueError(
            f"no column is recognised as {what}: name it with {flags}; {self.offer()}"
        )

    def join_wells(self, repeated: bool = True) -> None:
        """Where a row and a column of the plate stand apart, add the well that they make.

        In a table of measurements a well has `repeated` rows, which a row's own number has not.
        """
        found = [self.surest(role) for role in ("plate row", "plate column")]
        if self.surest("well") or list(map(len, found)) != [1, 1]:
            return
        (rows,), (columns,) = found
        wells = list(map(well_name, self.labels(rows), self.labels(columns)))
        if wells.count("") <= len(wells) / 4 and len(set(wells)) <= len(wells) / (1 + repeated):
            self.use("well", rows, columns)
            self.columns.append(Column("well", ["well"], np.array(wells, dtype=object), ""))
            self._made = self.columns[-1:]

    def offer(self) -> str:
        if not self.has_header:
            return f"it has no header, so its columns go by number, 1 to {len(self.columns)}"
        return f"its columns are {named(self.columns, most=12)}"

    def _one_clock(self, clocks: list[Column]) -> list[Column]:
        """Of times that rise in step, such as `Timepoint` and `Time [h]`, one with a unit."""
        values = pd.DataFrame([self.peek(column) for column in clocks]).T
        timed = [column for column in clocks if column.unit in SECONDS]
        # Curves side by side may each have times of their own.
        both = values.dropna()
        spans = (both.max() - both.min()) * [SECONDS.get(c.unit, np.nan) for c in clocks]
        agree = timed and spans.min() >= 0.95 * spans.max()
        return timed[:1] if agree and (values.corr("spearman") > 0.999).all(axis=None) else clocks

    # Values

    def peek(self, column: Column) -> np.ndarray:
        """A column's values as evidence of its role: without remarks, and NaN if unreadable."""
        notes = list(self.notes)
        try:
            return self.numbers(column)
        except ValueError:
            return np.full(len(self.lines), np.nan)
        finally:
            self.notes = notes

    def numbers(self, column: Column) -> np.ndarray:
        """A column's values, NaN where there is none. Dates become hours since the first."""
        try:
            hours = read_dates(column.cells) if "time" in map(kind, column.sample) else None
            values, unit = (
                read_numbers(column.cells, column.header_unit, self._marks, self.decimal)
                if hours is None
                else (hours, "h")
            )
        except ValueError as error:
            raise ValueError(f"column {column.name!r}: {error}") from None
        column.unit = unit or column.header_unit
        words = [i for i in np.flatnonzero(np.isnan(values)) if kind(column.cells[i]) != "blank"]
        if words:
            first = f"{column.cells[words[0]][:40]!r} on line {self.lines[words[0]]}"
            note = f"column {column.name!r} has {counted(len(words), 'cell')} with no number"
            if len(words) > np.isfinite(values).sum() / 2:
                raise ValueError(f"{note}, such as {first}")
            self.notes.append(f"The {note}, such as {first}.")
        return values

    def labels(self, column: Column) -> np.ndarray:
        """A column as text, in which 12, 12.0 and 12,0 are the same label."""
        codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
        return np.array([as_label(cell) for cell in cells], dtype=object)[codes]

    # Rows

    def rows_with(self, column: Column, value: Any) -> np.ndarray:
        """The rows that hold a value: in its exact spelling, or else in any letter case."""
        labels, wanted = self.labels(column), as_label(as_cell(value))
        rows = labels == wanted
        if not rows.any():
            rows = np.array([label.casefold() == wanted.casefold() for label in labels], dtype=bool)
        if not rows.any():
            options = listed(map(repr, pd.unique(labels)), most=12)
            raise ValueError(f"no row has {column.name}={wanted}; it holds {options}")
        return rows

    def select(self, where: Mapping[str, Sequence[Any]]) -> None:
        for name, values in where.items():
            column = self.named(name, "where")
            self.chosen.append(column)
            self._keep(np.any([self.rows_with(column, value) for value in values], axis=0))

    def skip(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self.skipped[reason] = self.lines[rows]
            self._keep(~rows)

    def refuse_mixture(self, columns: Sequence[Column], within: Any, remedy: str = "") -> None:
        """Refuse to pool rows of one label in `within` that differ in one of these columns."""
        for column in columns:
            labels = pd.Series(self.labels(column)).replace("", None)
            if column not in self.chosen and (labels.groupby(within).nunique() > 1).any():
                values = labels.dropna().unique()
                apart = f"fit each with {option('by', column.name)}, or " * is_offered("by")
                raise ValueError(
                    f"it mixes rows of different {column.name!r} ({listed(values)}): {apart}choose "
                    f"with {option('where', {column.name: values[0]})}{remedy}"
                )

    def reading(self) -> Reading:
        used: dict[str, list[str]] = {}
        left_out: list[str] = []
        for column in self.columns:
            role = column.role or "choice of rows" * (column in self.chosen)
            if column.sample and column not in self._made:
                (used.setdefault(role, []) if role else left_out).append(column.name)
        skipped = sum(map(len, self.skipped.values()))
        return Reading(
            self.source,
            self.form,
            used,
            left_out,
            len(self.lines),
            skipped,
            self.account(),
            self.alarms,
        )

    def account(self) -> list[str]:
        """Sentences that count what was left out."""
        return [
            f"Skipped {counted(len(lines), 'row')} {reason} ({_lines(lines)})."
            for reason, lines in self.skipped.items()
        ] + list(dict.fromkeys(self.notes))

    def promote_first_row(self) -> None:
        """Take the first row, whose numbers looked like data, as the header."""
        for column in self.columns[1:]:
            column.name = as_label(column.cells[0]) or column.name
            column.aliases = [column.name]
        self._keep(self.lines != self.lines[0])

    def _keep(self, rows: np.ndarray) -> None:
        self.lines = self.lines[rows]
        for column in self.columns:
            column.cells = column.cells[rows]


@contextmanager
def open_table(
    data: Any,
    where: Mapping[str, Sequence[Any]] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    wanted: Sequence[str] = (),
) -> Iterator[Table]:
    """Read a path or a DataFrame. A ValueError inside the block gains the file's name.

    If the file holds several tables, it is the one with a column of a `wanted` role.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if not isinstance(data, str | os.PathLike | pd.DataFrame):
        refuse("data", data, "a file's path or a DataFrame")
    source = "DataFrame" if isinstance(data, pd.DataFrame) else Path(data).name or str(data)
    with blaming(data):
        if isinstance(data, pd.DataFrame):
            layout, separator = _frame_layout(data), ""
        else:
            layout, separator = read_layout(Path(data), sheet, decimal, wanted)
        table = Table(layout, source, decimal, separator)
        table.join_wells()
        table.select(where or {})
        yield table


@contextmanager
def blaming(data: Any) -> Iterator[None]:
    """Put a file's name before any ValueError that lacks it."""
    try:
        yield
    except ValueError as error:
        name = "DataFrame" if isinstance(data, pd.DataFrame | pd.Series) else str(data)
        raise ValueError(str(error) if name in str(error) else f"{name}: {error}") from None


def _frame_layout(frame: pd.DataFrame) -> Layout:
    check_cells(*frame.shape)
    if frame.empty:
        raise ValueError("it holds no rows of numbers")
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    if any(name is not None for name in frame.index.names):
        frame, numbered = frame.reset_index(allow_duplicates=True), False
    levels = map(frame.columns.get_level_values, range(0 if numbered else frame.columns.nlevels))
    header = [Row(0, list(map(as_cell, level))) for level in levels]
    values = frame.astype(object).where(frame.notna(), None).to_numpy()
    return Layout([], header, [Row(i, list(map(as_cell, row))) for i, row in enumerate(values, 1)])


def _lines(numbers: Any) -> str:
    return f"{'line' if len(numbers) == 1 else 'lines'} {listed(numbers, most=4)}"


def _summaries(body: list[Row]) -> np.ndarray:
    """Which rows are labelled as a total, a mean or the like, unless most are."""
    firsts = Counter(row.cells[0] for row in body)

    def is_summary(i: int, cells: list[Cell]) -> bool:
        labels = [cell for cell in cells[:2] + cells[-1:] if isinstance(cell, str)]
        at_foot = i >= len(body) - _FOOT and firsts[cells[0]] == 1 and isinstance(cells[0], str)
        footer = at_foot and names.FOOTER.fullmatch(labels[0])
        return bool(footer) or any(map(names.SUMMARY.fullmatch, labels))

    found = np.array([is_summary(i, row.cells) for i, row in enumerate(body)], dtype=bool)
    return found & (2 * found.sum() < len(body))
