"""Plate-shaped grids, with numbers along the top and letters down the side."""

import re
from string import ascii_uppercase
from typing import NamedTuple

from .columns import as_label
from .names import UNIT, is_known, standard_unit
from .numbers import Cell, kind
from .rows import Layout, Row

_ROWS = tuple(ascii_uppercase[:16])
_PLATES = {(4, 6), (6, 8), (8, 12), (16, 24)}
_NUMBER = r"(\d+(?:[.,]\d+)?|\d+:\d\d(?::\d\d)?)(?![\d:./-])"
_MOMENTS = [  # in a grid's title, from the surest
    re.compile(pattern, re.I)
    for pattern in (
        rf"elapsed[^\d]*?(?P<n>{_NUMBER}) ?(?P<unit>(?:{UNIT})\b)?",
        rf"\b(?:time|t)[ :=]+(?P<n>{_NUMBER}) ?(?P<unit>(?:{UNIT})\b)?",
        rf"\b(?:time )?[(\[]?(?P<unit>day|hour|h|min)[)\]]?[ :=]*(?P<n>{_NUMBER})",
        rf"(?<![\w:.,])(?P<n>{_NUMBER}) ?(?P<unit>h|hrs?|hours?|min|days?|d)\b",
    )
]


class PlateGrid(NamedTuple):
    title: list[Row]  # the rows since the grid before, then its corner
    lines: list[int]
    wells: list[tuple[int, str, Cell]]  # line, well and content
    is_plate: bool  # whether it has the shape of a whole plate


def well_name(row: str, column: str) -> str:
    """B3 for the row B or 2 and the column 3, or nothing if they are no place on a plate."""
    letter = dict(zip(map(str, range(1, 17)), _ROWS, strict=True)).get(row, row.upper())
    return f"{letter}{column}" if letter in _ROWS and column in map(str, range(1, 25)) else ""


def is_grid_heading(row: Row) -> bool:
    return bool(_numbering(row))


def find_grids(rows: list[Row]) -> list[PlateGrid]:
    grids, start = [], 0
    for i, row in enumerate(rows[:-1]):
        lettered = i >= start and any(str(cell).upper() in _ROWS for cell in rows[i + 1].cells[:3])
        if not (lettered and (numbered := _numbering(row))):
            continue
        side, end = min(numbered) - 1, i + 1
        if side < 0:  # the heading has lost its empty corner
            numbered, side = {j + 1: number for j, number in numbered.items()}, 0
        letters: list[str] = []
        while end < len(rows) and side < len(rows[end].cells):
            letter = str(rows[end].cells[side]).upper()
            if letter not in _ROWS or letter <= max(letters, default=""):
                break
            letters, end = [*letters, letter], end + 1
        if len(letters) > 1:
            wells = [
                (line, f"{letter}{number}", cells[j])
                for letter, (line, cells) in zip(letters, rows[i + 1 : end], strict=True)
                for j, number in numbered.items()
                if j < len(cells) and cells[j] != ""
            ]
            title = [*rows[start:i], Row(row.line, row.cells[: min(_numbering(row))])]
            lines = [line for line, _ in rows[i:end]]
            grids.append(PlateGrid(title, lines, wells, (len(letters), len(numbered)) in _PLATES))
            start = end
    return grids


def grids_over_time(grids: list[PlateGrid]) -> Layout:
    """A long table from a grid for each time, which the grid's title gives."""
    body = []
    for grid in grids:
        titles = [" ".join(map(str, row.cells)) for row in grid.title[::-1][:6]]
        found = (pattern.search(title) for title in titles for pattern in _MOMENTS)
        match = next(filter(None, found), None)
        if not match:
            raise ValueError(
                f"line {grid.lines[0]} starts a grid in the plate layout, with no time above it: "
                "head each grid like 'Time: 12 h', or give each well a column"
            )
        time = f"{match['n']} {standard_unit(match['unit'] or '')}".strip()
        body += [Row(line, [time, well, value]) for line, well, value in grid.wells]
    if not body:
        raise ValueError("it holds no rows of numbers")
    header = [Row(0, ["time", "well", "value"])]
    return Layout(grids[0].title, header, body, "series of plate grids")


def _numbering(row: Row) -> dict[int, int]:
    """The plate's column at each place in a row like `, 1, 2, 3`."""
    if len(row.cells) < 2 or len(row.cells) > 60:
        return {}
    texts = list(map(as_label, row.cells))
    first = next((j for j, text in enumerate(texts[:4]) if text in ("1", "2")), None)
    if first is None or any(
        is_known(t) or t in _ROWS or kind(t) == "number" for t in texts[:first]
    ):
        return {}
    numbered = {j: text for j, text in enumerate(texts) if j >= first and text}
    expected = (str(int(texts[first]) + j - first) for j in numbered)
    if len(numbered) < 2 or any(
        text != number for text, number in zip(numbered.values(), expected, strict=True)
    ):
        return {}
    return {j: int(text) for j, text in numbered.items()}
