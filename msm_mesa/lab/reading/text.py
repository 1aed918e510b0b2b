"""Delimited text as rows of cells, whatever its separator."""

import csv
import io
import re
from collections.abc import Callable, Iterator

from .names import tidy
from .numbers import kind
from .rows import Row, check_cells, collect

_SAMPLE = 200_000  # characters, from which the separator is chosen
_SPACES, _ONE_COLUMN = " ", "\0"
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')  # a unit in brackets stays with its name


def text_rows(text: str, decimal: str | None, worded: bool = False) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator. A `worded` table may hold no number."""
    # Excel's sep= line, a code fence and DOS's end mark are no part of the table.
    text = re.sub(r'\A"?sep=.*|^```.*', "", text.rstrip("\x1a"), flags=re.M | re.I)
    lines = text[:_SAMPLE].split("\n")
    uses = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    if worded and max(uses.values()) > 1:
        separator = max(uses, key=uses.__getitem__)
    else:
        separator = _separator(text[:_SAMPLE], decimal)
    return _split_rows(text, separator), separator


def _split_rows(text: str, separator: str) -> list[Row]:
    check_cells(text.count(separator) + text.count("\n"), 1)
    if separator == _SPACES:
        return collect(enumerate(map(_words, text.split("\n")), 1))
    try:
        return collect(_split(text, separator, strict=True))
    except csv.Error:  # a stray quote would otherwise swallow the lines after it
        lines = text.replace('"', "").split("\n")
        return collect(enumerate((line.split(separator) for line in lines), 1))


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
