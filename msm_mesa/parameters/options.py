"""Checks of how a run is carried out, as opposed to what it is. None of them imports Mesa."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .keywords import Parameters
from .kinds import Choice, Integer, Number, refuse
from .limits import MAX_REPLICATES, MAX_SITES, check_output_size

ENGINE = Choice(("auto", "compiled", "agents"))
REPLICATES = Integer(1, MAX_REPLICATES)
WORKERS = Integer(1, 4096)
TOLERANCE = Number(0, 1, above=True)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(name, value, "True or False")
    return bool(value)


def check_counts(counts: Any) -> list[int]:
    """`at_counts`, in rising order."""
    listed = counts if isinstance(counts, Iterable) else [counts]
    return sorted({Integer(0, MAX_SITES)("each of at_counts", count) for count in listed})


def check_records(parameters: Parameters, lattices: bool) -> None:
    """Refuse a model whose DataCollector would outgrow the limit."""
    record = 16 * (parameters.stages + 6) + 2 * parameters.sites * lattices
    check_output_size(
        record * (parameters.t_end / parameters.dt + 1),
        "raise dt or leave lattices off" if lattices else "raise dt",
    )
