"""Putting a summary's numbers in the order of the observed ones, by label if both have labels."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...parameters.errors import refuse

REORDERED = "by label"


class Axis(NamedTuple):
    name: Hashable
    labels: list[Hashable]  # of each number, when they are laid out flat


def flat(name: str, numbers: Any) -> np.ndarray:
    if isinstance(numbers, Mapping):
        numbers = list(numbers.values())
    if isinstance(numbers, list | tuple) and numbers:
        return np.concatenate([flat(name, part) for part in numbers])
    try:
        return np.asarray(numbers).astype(float, casting="same_kind").ravel()
    except (TypeError, ValueError):
        refuse(name, numbers, "numbers: an array, a list, or a mapping by name")


def in_order_of(observed: Any, given: Any, notes: set[str]) -> np.ndarray:
    """What a summary has `given`, flat. `notes` gains REORDERED, and any doubt for the user."""
    if _is_named(observed) and _is_named(given):
        if set(observed.keys()) != set(given.keys()):
            raise ValueError(
                f"summary gives the names {[*given.keys()]}, and observed has {[*observed.keys()]}"
            )
        named = observed.items()
        return np.concatenate([in_order_of(part, given[name], notes) for name, part in named])
    ours, theirs = (
        each if isinstance(each, list | tuple) else [each] for each in (observed, given)
    )
    if (ours is observed or theirs is given) and 0 < len(ours) == len(theirs):
        parts = zip(ours, theirs, strict=True)
        return np.concatenate([in_order_of(*pair, notes) for pair in parts])

    numbers, wanted = flat("what summary gives", given), _axes(observed)
    if _is_named(given) and not wanted and len(given) > 1:
        raise ValueError(f"summary gives the names {[*given.keys()]}, and observed has none")
    if not wanted or numbers.size != len(wanted[0].labels):
        return numbers
    order = _order(wanted, _axes(given), numbers.size, notes)
    if (order != np.arange(numbers.size)).any():
        notes.add(REORDERED)
    return numbers[order]


def _order(wanted: list[Axis], offered: list[Axis], size: int, notes: set[str]) -> np.ndarray:
    """Where each observed number is in the summary. What the labels leave open goes by position."""
    pairs, unpaired = [], []
    for axis in sorted(wanted, key=lambda axis: axis.name is None):
        alike = [each for each in offered if Counter(each.labels) == Counter(axis.labels)]
        if alike:
            partner = next((each for each in alike if each.name == axis.name), alike[0])
            offered = [each for each in offered if each is not partner]
            pairs.append((axis.labels, partner.labels))
        else:
            unpaired.append(axis)
    if unpaired and offered:
        ours, theirs = (list(dict.fromkeys(axes[0].labels))[:6] for axes in (unpaired, offered))
        notes.add(
            f"observed has the labels {ours}, and summary gives {theirs}: as they differ, those "
            "numbers are matched by position"
        )

    places: dict[tuple[Hashable, ...], list[int]] = {}
    for i in range(size):
        places.setdefault(tuple(theirs[i] for _, theirs in pairs), []).append(i)
    keys = [tuple(ours[i] for ours, _ in pairs) for i in range(size)]
    if Counter(keys) != {key: len(found) for key, found in places.items()}:
        raise ValueError("observed and summary have the same labels, but not in the same pairs")
    return np.array([places[key].pop(0) for key in keys])


def _axes(numbers: Any) -> list[Axis]:
    """Those that have more than one label."""
    if isinstance(numbers, Mapping):
        sizes = [flat("observed", part).size for part in numbers.values()]
        names = [key for key, size in zip(numbers, sizes, strict=True) for _ in range(size)]
        inner = zip(*map(_axes, numbers.values()), strict=False)
        joined = [Axis(each[0].name, [n for part in each for n in part.labels]) for each in inner]
        return [Axis(None, names), *joined] if len(numbers) > 1 else joined
    if isinstance(numbers, xr.DataArray):
        indexes: list[Any] = [numbers.indexes.get(dim) for dim in numbers.dims]
    elif isinstance(numbers, pd.Series | pd.DataFrame):
        indexes = list(numbers.axes)
    else:
        return []

    axes = []
    for index, places in zip(indexes, np.indices(numbers.shape), strict=True):
        for level in range(0 if index is None else index.nlevels):
            values = index.get_level_values(level)
            labels = [float(f"{n:.9g}") if isinstance(n, float) else n for n in values.tolist()]
            are_row_numbers = values.name is None and set(labels) == set(range(len(labels)))
            if len(set(labels)) > 1 and not are_row_numbers:
                axes.append(Axis(values.name, [labels[i] for i in places.flat]))
    return axes


def _is_named(numbers: Any) -> bool:
    series = isinstance(numbers, pd.Series) and numbers.index.inferred_type == "string"
    return isinstance(numbers, Mapping) or (series and numbers.index.is_unique)
