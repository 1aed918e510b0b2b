"""Cell centres, by frame or field."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..wording import listed
from .columns import Column
from .names import key
from .table import Table


class Centres(NamedTuple):
    fields: dict[str, np.ndarray]  # points [cell, (x, y)] by the name of their frame or field
    unit: str


def read_centres(table: Table, x: str | None, y: str | None, group: str | None) -> Centres:
    along_x, along_y = table.find(x, "--x-column", "x"), table.find(y, "--y-column", "y")
    numeric = [column for column in table.columns if column.is_numeric]
    if not table.has_header and len(numeric) == 2 and x is None and y is None:
        along_x, along_y = numeric
    if along_x is None or along_y is None:
        raise table.lacks("the cells' positions", "--x-column and --y-column")
    if along_x is along_y:
        raise ValueError(f"x and y are both column {along_x.name!r}: --y-column must differ")

    points = np.column_stack([table.numbers(along_x), table.numbers(along_y)])
    if len(units := {along_x.unit, along_y.unit} - {""}) > 1:
        raise ValueError(f"x and y are in different units, {listed(sorted(units))}: use one")
    groups = _recognise(table) if group is None else table.grouping(group) or []
    labels = pd.DataFrame({i: table.labels(column) for i, column in enumerate(groups)})
    placed = np.isfinite(points).all(axis=1)
    named = (labels != "").all(axis=1).to_numpy() if groups else np.ones(len(points), dtype=bool)
    table.skip(~placed, "without x or y")
    table.skip(~named[placed], "without a frame or field")
    if not (usable := placed & named).any():
        raise ValueError(f"no row has both {along_x.name!r} and {along_y.name!r}")
    if not groups:
        return Centres({"all": points[usable]}, "".join(units))

    rows: dict[tuple[str, ...], list[int]] = {}
    for row, values in zip(np.flatnonzero(usable).tolist(), labels[usable].to_numpy(), strict=True):
        rows.setdefault(tuple(values), []).append(row)
    fields = {}
    for values in sorted(rows, key=lambda values: [_order(value) for value in values]):
        name = ", ".join(f"{c.name} {value}" for c, value in zip(groups, values, strict=True))
        fields[name] = points[rows[values]]
    return Centres(fields, "".join(units))


def _recognise(table: Table) -> list[Column]:
    """The columns that tell images apart, without any that adds nothing to the ones before."""
    candidates = [c for c in table.columns if key(c.name) == "frame"]
    candidates += [
        c for c in table.columns if c.has_role("image", "time", "replicate", "condition")
    ]
    # ImageJ's Label is the image's name, unless it names each cell.
    candidates += [
        c
        for c in table.match("Label")
        if not c.is_numeric and len(set(c.cells)) <= len(c.cells) / 5
    ]
    groups: list[Column] = []
    labels = pd.DataFrame({-1: np.zeros(len(table.lines))})
    for column in dict.fromkeys(candidates):
        own = table.labels(column)
        finer = labels.assign(**{str(len(groups)): own})
        if len(set(own) - {""}) > 1 and len(finer.drop_duplicates()) > len(
            labels.drop_duplicates()
        ):
            groups, labels = [*groups, column], finer
    return groups


def _order(label: str) -> tuple[float, str]:
    """Numbers by size, then words."""
    number = pd.to_numeric(label, errors="coerce")
    return float(number) if np.isfinite(number) else np.inf, label
