"""The cells as columns: the form in which they pass between the agents, an engine and a pickle."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..parameters import Parameters

BUILT_IN = ("_type_number", "_last_direction", "_laps_x", "_laps_y")
_STATE = {"model", "unique_id", "_pos", "_stage", "_slot"}


class Trait(NamedTuple):
    own: np.ndarray  # whether each cell has a value of its own, and not its class's
    values: np.ndarray


class CellTable(NamedTuple):
    """One entry for each cell, in the order in which an engine picks from them."""

    identity: np.ndarray
    x: np.ndarray
    y: np.ndarray
    stage: np.ndarray
    traits: dict[str, Trait]

    def trait(self, name: str, default: Any) -> np.ndarray:
        """Every cell's value, as numbers if they all are."""
        nobody = np.zeros(self.x.size, bool)
        own, values = self.traits.get(name) or (nobody, nobody)
        if values.dtype != object and isinstance(default, int | float | np.number):
            return np.where(own, values, default)
        if values.dtype != object and own.all():
            return values
        items = [value if has else default for has, value in zip(own, values.tolist(), strict=True)]
        kinds = set(map(type, items))
        if all(issubclass(kind, int | float | np.number | np.bool_) for kind in kinds):
            return np.array(items)
        gaps = len(kinds) > 1 and kinds <= {int, float, type(None)}  # as pandas would have them
        return np.array(items, float) if gaps else np.fromiter(items, object, len(items))

    def lattice(self, p: Parameters, values: np.ndarray) -> np.ndarray:
        lattice = np.zeros((p.width, p.height), dtype=np.int16)
        lattice[self.x, self.y] = values
        return lattice


def counts(p: Parameters, stages: np.ndarray, types: Any) -> np.ndarray:
    """The number of cells [type, stage]."""
    classes = stages if not p.types else (types - 1) * p.stages + stages
    return np.bincount(classes, minlength=len(p._types) * p.stages + 1)[1:].reshape(-1, p.stages)


def of_lattice(lattice: np.ndarray, types: np.ndarray | None) -> CellTable:
    """The cells of a first lattice, with ids from 1, by column."""
    x, y = (each.astype(np.int32) for each in np.nonzero(lattice))
    traits = (
        {}
        if types is None
        else {"_type_number": Trait(np.ones(x.size, bool), types[x, y].astype(int))}
    )
    return CellTable(np.arange(1, x.size + 1, dtype=np.uint32), x, y, lattice[x, y], traits)


def of_agents(cells: Sequence[Any], traits: Any = None) -> CellTable:
    """With the attributes that are named in `traits`, or with every one."""
    identity, stage = (
        np.fromiter(map(attrgetter(name), cells), np.int64, len(cells))
        for name in ("unique_id", "_stage")
    )
    places = chain.from_iterable(map(attrgetter("_pos"), cells))
    x, y = np.fromiter(places, np.int64, 2 * len(cells)).reshape(-1, 2).T
    # Asking for an object's dictionary makes Python slower at reading its attributes.
    states = [vars(cell) for cell in cells] if traits is None or traits else []
    return CellTable(identity, x, y, stage, traits_of(states, traits))


def traits_of(states: list[dict[str, Any]], names: Any = None) -> dict[str, Trait]:
    if names is None:
        names = sorted(set().union(*states) - _STATE)
    traits = {
        name: Trait(
            np.fromiter((name in state for state in states), bool, len(states)),
            np.fromiter((state.get(name) for state in states), object, len(states)),
        )
        for name in names
    }
    return {name: trait for name, trait in traits.items() if trait.own.any()}
