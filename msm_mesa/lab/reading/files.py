"""Telling a file's format by its content, and naming the formats that we do not read."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...results.files import read_text
from ..wording import option
from .header import find_layout
from .markup import is_markup, markup_layout
from .rows import Layout, Row, check_cells, check_size, made_layout
from .text import text_rows
from .workbooks import workbook_rows

_EXPORT = "export its table as CSV"
_IMAGE = "an image, not a text file: measure it first, with ImageJ, TrackMate or CellProfiler"
_NOT_READ = {
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8|ZISRAW": _IMAGE,
    rb"PCFFGRA4": f"a GraphPad Prism project: {_EXPORT}",
    rb"MATLAB \d": "a MATLAB file: save its table with writetable",
    rb"\x89HDF": f"an HDF5 file: {_EXPORT}",
    rb"PAR1": f"a Parquet file: {_EXPORT}",
    rb"FCS\d": "a flow cytometry file: export the counts of its gates as CSV",
    rb"%PDF": "a PDF document: give the table that it was made from",
    rb"\x1f\x8b": "compressed: unpack it",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened: save its table as CSV",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*\{)': f"JSON: {_EXPORT}",
}


def read_rows(
    path: Path, sheet: str | None, decimal: str | None, worded: bool = False
) -> tuple[list[Row] | Layout, str]:
    """The rows, or the whole layout where the format states it; and the separator of text."""
    if path.is_dir():
        raise ValueError("it is a folder, not a file")
    if not path.is_file():
        raise ValueError("there is no such file")
    check_size(path.stat().st_size, "it")
    with path.open("rb") as file:
        start = file.read(16)
    for signature, what in _NOT_READ.items():
        if re.match(signature, start):
            raise ValueError(f"it is {what}")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_rows(path, sheet), ""
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so leave out {option('sheet')}")
    if start.startswith(b"\x93NUMPY"):
        return _array_layout(path), ""
    text = read_text(path)
    return (markup_layout(text), "") if is_markup(text) else text_rows(text, decimal, worded)


def read_layout(
    path: Path, sheet: str | None, decimal: str | None, wanted: Sequence[str]
) -> tuple[Layout, str]:
    rows, separator = read_rows(path, sheet, decimal)
    return rows if isinstance(rows, Layout) else find_layout(rows, wanted), separator


def _array_layout(path: Path) -> Layout:
    try:
        array = np.load(path, mmap_mode="r")
    except Exception:  # a damaged header raises whatever Python's parser does
        raise ValueError("it is not a whole NumPy array of numbers: save it as CSV") from None
    names = array.dtype.names or ()
    if not 1 <= array.ndim <= (1 if names else 2) or array.dtype.kind == "c":
        raise ValueError(
            f"it is a NumPy array of shape {array.shape}: give a list or a table of real numbers"
        )
    rows = array if names or array.ndim == 2 else array[:, np.newaxis]
    check_cells(len(rows), len(names) or rows.shape[1])
    return made_layout("NumPy array", names, rows.tolist())
