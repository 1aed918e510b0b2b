"""A sheet of an .xlsx, .xls or .ods workbook as rows of cells."""

import datetime
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from ..wording import listed, option
from .names import tidy
from .numbers import kind
from .rows import Row, check_cells, check_size, collect

_DAMAGED = "it is a damaged workbook, or no workbook: save it as .xlsx or CSV"
_DAY_ZERO = datetime.datetime(1899, 12, 31)
_MAC_DAY_ZERO = datetime.datetime(1904, 1, 1)  # in Excel's other system of dates


def workbook_rows(path: Path, sheet: str | None) -> list[Row]:
    """The rows of `sheet`, or of the only sheet that holds numbers."""
    with path.open("rb") as file:
        try:
            if file.read(2) == b"PK":
                _check_archive(path)
            file.seek(0)
            book = CalamineWorkbook.from_filelike(file)
            titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            sheets = {
                title: _rows(book.get_sheet_by_name(title))
                for title in titles
                if sheet is None or tidy(title).casefold() == tidy(sheet).casefold()
            }
        except PasswordError:
            raise ValueError("it is protected by a password: save it without one") from None
        except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError):
            raise ValueError(_DAMAGED) from None
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported
                raise
            raise ValueError(_DAMAGED) from None

    filled = [name for name, rows in sheets.items() if sum(map(_has_number, rows)) > 1]
    if len(filled) > 1 or not sheets:
        names = listed(map(repr, filled or titles), most=12)
        raise ValueError(f"choose one of its sheets with {option('sheet')}: {names}")
    return sheets[filled[0]] if filled else max(sheets.values(), key=len)


def _check_archive(path: Path) -> None:
    """Calamine holds a sheet's whole rectangle, so measure each one before it is opened."""
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "unpacked, it")
        names = archive.namelist()
        if "document.json" in names:
            raise ValueError("it is a GraphPad Prism project: export its table as CSV")
        if "content.xml" in names:
            check_cells(*_ods_extent(archive.read("content.xml")))
        elif not any(name.endswith(("workbook.xml", "workbook.bin")) for name in names):
            raise ValueError("it is an archive, not a workbook: unpack it, and give one table")
        for name in names:
            if name.endswith(".xml"):
                places = re.findall(rb'c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name))
                last = max(({p[0] for p in places} or {b""}), key=lambda s: (len(s), s))
                width = sum((letter - 64) * 26**i for i, letter in enumerate(last[::-1]))
                check_cells(max((int(row) for _, row in places), default=0), width)


def _ods_extent(content: bytes) -> tuple[int, int]:
    """The most rows and columns up to a filled cell. A row or a cell may stand for many."""
    row = column = height = width = 0
    for tag, attributes in re.findall(
        rb"<table:(table|table-row|table-cell)(\s[^>]*|/?)>", content
    ):
        repeats = int((re.findall(rb'-repeated="(\d+)"', attributes) or [1])[0])
        if tag == b"table-cell":
            column += repeats
            if b"value-type" in attributes:
                height, width = max(height, row), max(width, column)
        else:
            row, column = row + repeats if tag == b"table-row" else 0, 0
    return height, width


def _rows(sheet: Any) -> list[Row]:
    cells = [list(map(_value, row)) for row in sheet.to_python(skip_empty_area=False)]
    # A label that is merged down several rows belongs to each.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in cells[top + 1 : bottom + 1] if left == right < len(cells[0]) else ():
            row[left] = cells[top][left]
    return collect(enumerate(cells, 1))


def _value(cell: Any) -> Any:
    """A clock time that has passed 24 hours is stored as a date just after Excel's day zero."""
    if isinstance(cell, datetime.date) and cell.year <= 1904:
        zero = _MAC_DAY_ZERO if cell.year == 1904 else _DAY_ZERO
        return datetime.datetime.fromisoformat(cell.isoformat()) - zero
    return cell


def _has_number(row: Row) -> bool:
    return any(kind(cell) in ("number", "quantity") for cell in row.cells)
