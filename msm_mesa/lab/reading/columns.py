"""A table's columns: their names, units and cells."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import names
from .numbers import Cell, kind
from .rows import Layout

_SAMPLE = 200  # cells, from which a column's kind is judged
_FEWEST_ROWS = 5


@dataclass(eq=False)
class Column:
    name: str  # its number, from 1, where the file gives none
    aliases: list[str]  # its cell in each header row
    cells: np.ndarray
    header_unit: str

    def __post_init__(self) -> None:
        self.role = ""  # what it was used as. Until it has one, it is left out
        self.unit = self.header_unit  # until the cells have been read, and show their own

    def rank(self, role: str) -> int | None:
        """How surely the name says that the column has this role: 0 is surest."""
        return names.rank(self.aliases[0], role) if self.aliases else None

    def suggests(self, *roles: str) -> bool:
        """Whether its name suggests any of these roles."""
        return any(
            self._is_condition if role == "condition" else self.rank(role) is not None
            for role in roles
        )

    @cached_property
    def _is_condition(self) -> bool:
        """A column called Drug may label each row, or hold that condition's measurements."""
        measured = self.is_numeric and len(set(self.sample)) > max(4, len(self.sample) / 2)
        return self.named_like_condition and not measured

    @property
    def named_like_condition(self) -> bool:
        return self.rank("condition") is not None or bool(names.DOSE.search(self.name))

    @property
    def is_coarse(self) -> bool:
        """Whether its values have enough rows each to name images or movies."""
        return len(set(self.cells)) <= len(self.cells) / _FEWEST_ROWS

    @cached_property
    def sample(self) -> list[Cell]:
        filled = self.cells[self.cells != ""]
        return list(filled[:: max(1, len(filled) // _SAMPLE)])

    @cached_property
    def is_numeric(self) -> bool:
        kinds = [kind(cell) for cell in self.sample]
        return kinds.count("number") + kinds.count("quantity") > kinds.count("text")


def make_columns(layout: Layout) -> list[Column]:
    width = max(len(row.cells) for row in (*layout.header, *layout.body))
    named = len(layout.header[0].cells) if layout.header else width
    cells = np.full((len(layout.body), width), "", dtype=object)
    for i, (line, row) in enumerate(layout.body):
        if len(row) > named and "number" in map(kind, row[named:]):
            raise ValueError(
                f"line {line} has {len(row)} fields but the header has {named}: name every "
                "column, and use semicolons or tabs between numbers that have a decimal comma"
            )
        cells[i, : len(row)] = row
    columns = []
    for j in range(width):
        aliases = [_name(row.cells[j]) if j < len(row.cells) else "" for row in layout.header]
        units = (names.split_unit(alias)[1] for alias in aliases)
        name = aliases[0] if aliases and aliases[0] else str(j + 1)
        columns.append(Column(name, aliases, cells[:, j], next(filter(None, units), "")))
    return columns


def _name(cell: Cell) -> str:
    return cell if isinstance(cell, str) else as_label(cell)


def as_label(cell: Cell) -> str:
    if isinstance(cell, str):
        if not re.fullmatch(r"-?\d+([.,]\d{1,2}|\.\d+)?([eE][-+]\d+)?", cell) or len(cell) > 15:
            return cell
        cell = float(cell.replace(",", "."))
    return f"{cell:.15g}" if math.isfinite(cell) else ""
