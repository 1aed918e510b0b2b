"""Checks of how a run is carried out, as opposed to what it is. None of them imports Mesa."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .errors import refuse
from .keywords import Parameters
from .limits import MAX_REPLICATES, MAX_SITES, check_output_size
from .load import expected_cells
from .validators import Choice, Integer, Number

ENGINE = Choice(("auto", "compiled", "agents"))
REPLICATES = Integer(1, MAX_REPLICATES)
WORKERS = Integer(1, 4096)
_LINEAGE_BYTES, _TRACK_BYTES = 24, 40  # for a cell, and for a cell at a record
TOLERANCE = Number(0, 1, above=True)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(name, value, "True or False")
    return bool(value)


def check_counts(counts: Any) -> list[int]:
    """`at_counts`, in rising order."""
    listed = counts if isinstance(counts, Iterable) else [counts]
    return sorted({Integer(0, MAX_SITES)("each of at_counts", count) for count in listed})


def check_records(
    p: Parameters, lattices: bool, lineage: bool = False, tracks: bool = False, runs: int = 1
) -> None:
    """Refuse runs whose records would outgrow the limit."""
    records, area = p.t_end / p.dt + 1, p._geometry.size * (2 if p.types else 1)
    picture = 2 * area + 8 * len(p._chemicals) * p._geometry.size
    size = records * (16 * (p.stages + 6) + picture * lattices)
    check_output_size(size, "raise dt or leave lattices off" if lattices else "raise dt")
    if not (lineage or tracks):
        return
    if tracks and any(
        wraps and side == 2 for wraps, side in zip(p.periodic, p._geometry.shape, strict=True)
    ):
        raise ValueError("tracks cannot be unwrapped on a periodic axis that is two sites long")
    most, ever = expected_cells(p)
    size = _LINEAGE_BYTES * ever * lineage + _TRACK_BYTES * most * records * tracks
    remedy = "raise dt, or leave tracks off" if tracks else "lower t_end, or leave lineage off"
    check_output_size(runs * size, remedy + ", or lower replicates" * (runs > 1))
