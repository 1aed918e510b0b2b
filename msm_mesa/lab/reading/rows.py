"""A text file or a workbook as rows of cells, before anything is known of its header."""

import csv
import datetime
import io
import numbers
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...results.files import read_text
from ..wording import listed
from .names import tidy
from .numbers import Cell, kind

MAX_BYTES = 50 * 10**6
MAX_CELLS = 10**7  # rows × the longest row
MAX_COLUMNS = 10_000
_SAMPLE = 200_000  # characters, from which the separator is chosen
_SPACES, _ONE_COLUMN = " ", "\0"
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')  # a unit in brackets stays with its name


class Row(NamedTuple):
    line: int
    cells: list[Cell]


def read_rows(path: Path, sheet: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator if the file is text."""
    if path.is_dir():
        raise ValueError("it is a folder, not a file")
    if not path.is_file():
        raise ValueError("there is no such file")
    _check_size(path.stat().st_size, "it")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise ValueError("it is an old or password-protected workbook: save it as .xlsx or CSV")
    if signature == b"PK\x03\x04":
        return _workbook_rows(path, sheet), ""
    if sheet is not None:
        raise ValueError("it is not a workbook, so leave out --sheet")
    # Excel's sep= line, a code fence and DOS's end mark are no part of the table.
    text = re.sub(r'\A"?sep=.*|^```.*', "", read_text(path).rstrip("\x1a"), flags=re.M | re.I)
    separator = _separator(text[:_SAMPLE], decimal)
    return _text_rows(text, separator), separator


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


def _check_size(size: int, subject: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{subject} is {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:g} MB: "
            "save only the rows and columns that you need, as CSV"
        )


def _collect(rows: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    collected, width = [], 1
    for count, (line, values) in enumerate(rows, 1):
        cells = [as_cell(value) for value in values]
        width = max(width, len(cells))
        check_cells(count, width)
        if cells.count("") < len(cells):
            collected.append(Row(line, cells))
    return collected


def _workbook_rows(path: Path, sheet: str | None) -> list[Row]:
    import openpyxl  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError("it is a damaged workbook: save it again") from None
    _check_size(unpacked, "unpacked, it")

    sheets = {}
    # openpyxl warns of styles and extensions that it does not keep, which hold no data.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for page in pages:
                if sheet is None or tidy(page.title).casefold() == tidy(sheet).casefold():
                    page.reset_dimensions()  # some writers state them wrongly
                    sheets[page.title] = _collect(enumerate(page.iter_rows(values_only=True), 1))
                    _fill_merged(sheets[page.title], page._get_source())
        except (KeyError, OSError, SyntaxError, TypeError, zipfile.BadZipFile):
            raise ValueError("it is not a whole .xlsx workbook: save it as .xlsx or CSV") from None

    filled = [name for name, rows in sheets.items() if sum(map(_has_number, rows)) > 1]
    if len(filled) > 1 or not sheets:
        names = listed(map(repr, filled or [page.title for page in pages]), most=12)
        raise ValueError(f"choose one of its sheets with --sheet: {names}")
    rows = sheets[(filled or list(sheets))[0]]
    width = max((len(row.cells) for row in rows), default=0)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _fill_merged(rows: list[Row], source: IO[bytes]) -> None:
    """Repeat a label down the rows that it is merged over. A read-only sheet does not list them."""
    from openpyxl.utils import column_index_from_string

    with source:
        merges = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', source.read())
    lines = [row.line for row in rows]
    for letters, top, bottom in merges:
        j = column_index_from_string(letters.decode()) - 1
        span = rows[bisect_left(lines, int(top)) : bisect_right(lines, int(bottom))]
        if span and span[0].line == int(top) and j < len(span[0].cells):
            for row in span[1:]:
                row.cells.extend([""] * (j + 1 - len(row.cells)))
                row.cells[j] = span[0].cells[j]


def _has_number(row: Row) -> bool:
    return any(kind(cell) in ("number", "quantity") for cell in row.cells)


def _text_rows(text: str, separator: str) -> list[Row]:
    check_cells(text.count(separator) + text.count("\n"), 1)
    if separator == _SPACES:
        return _collect(enumerate(map(_words, text.split("\n")), 1))
    try:
        return _collect(_split(text, separator, strict=True))
    except csv.Error:  # a stray quote would otherwise swallow the lines after it
        lines = text.replace('"', "").split("\n")
        return _collect(enumerate((line.split(separator) for line in lines), 1))


def _split(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    return ((reader.line_num, cells) for cells in reader)


def _words(line: str) -> list[str]:
    """Words apart by spaces. Names may hold single spaces if wider gaps part them."""
    line = line.strip().removeprefix("# ")
    words = [word.strip('"') for word in _WORD.findall(line)]
    named = "  " in line and '"' not in line and "number" not in map(kind, words)
    return re.split(" {2,}", line) if named else words


def _separator(sample: str, decimal: str | None) -> str:
    """The separator that leaves the most characters inside numbers."""
    lines = [line[:2000] for line in sample.split("\n") if line.strip()][:300]
    body = lines[len(lines) // 2 :]

    def digits(separator: str) -> int:
        rows = (cells for line in body for _, cells in _split(line, separator, strict=False))
        cells = (tidy(cell) for cells in rows if len(cells) > 1 for cell in cells)
        return sum(len(cell) for cell in cells if kind(cell) not in ("text", "blank"))

    def most(test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, body)) > len(body)

    def spaced_numbers(line: str) -> bool:
        return len(line.split()) > 1 and {kind(word) for word in line.split()} == {"number"}

    best = max("\t;|,", key=digits)
    if best == "," and _is_one_column(lines, decimal):
        return _ONE_COLUMN
    # 1,5 2,5 is two numbers, unless a header's commas say that it is three.
    worded = [line for line in lines if re.search("[a-df-z]", line, re.I)]
    if digits(best) and (best != "," or "," in "".join(worded[-1:]) or not most(spaced_numbers)):
        return best
    return (
        _SPACES
        if most(lambda line: kind(tidy(line)) == "text" or spaced_numbers(line))
        else _ONE_COLUMN
    )


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether lines like 12,5 are single numbers with a decimal comma, rather than pairs."""
    numeric = [line for line in lines if re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line)]
    if 2 * len(numeric) <= len(lines):
        return False
    header = lines[: lines.index(numeric[0])][-1:]
    if header and decimal != "comma":
        return "," not in header[0]
    return decimal == "comma" or any("," not in line for line in numeric)
