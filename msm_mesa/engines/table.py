"""The cells as columns: the form in which they pass between the agents, an engine and a pickle."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..parameters import Parameters

TYPE = "_type_number"
LAPS = ("_laps_x", "_laps_y", "_laps_z")
BUILT_IN = (TYPE, "_last_direction", *LAPS)
_STATE = {"model", "unique_id", "_pos", "_stage", "_slot"}


class Trait(NamedTuple):
    own: np.ndarray  # whether each cell has a value of its own, and not its class's
    values: np.ndarray

    @classmethod
    def of_all(cls, values: np.ndarray) -> "Trait":
        return cls(np.ones(values.size, bool), values)


class CellTable(NamedTuple):
    """One entry for each cell, in the order in which an engine picks from them."""

    identity: np.ndarray
    x: np.ndarray
    y: np.ndarray
    stage: np.ndarray
    traits: dict[str, Trait]
    z: np.ndarray | None = None  # last, as tables without it have been pickled

    @classmethod
    def at(
        cls,
        sites: Sequence[np.ndarray],
        identity: np.ndarray,
        stage: np.ndarray,
        traits: dict[str, Trait],
    ) -> "CellTable":
        return cls(identity, sites[0], sites[1], stage, traits, *sites[2:])

    @property
    def sites(self) -> tuple[np.ndarray, ...]:
        """An array of indices for each axis."""
        return (self.x, self.y) if self.z is None else (self.x, self.y, self.z)

    def rows(self, rows: np.ndarray) -> "CellTable":
        """Those cells alone."""
        traits = {n: Trait(own[rows], values[rows]) for n, (own, values) in self.traits.items()}
        sites = [axis[rows] for axis in self.sites]
        return CellTable.at(sites, self.identity[rows], self.stage[rows], traits)

    def joined(self, more: "CellTable") -> "CellTable":
        """These cells, and then those, which have no traits but a type."""
        traits = {}
        for name, (own, values) in self.traits.items():
            nobody = Trait(np.zeros(more.x.size, bool), np.zeros(more.x.size, values.dtype))
            theirs = more.traits.get(name, nobody)
            traits[name] = Trait(np.append(own, theirs.own), np.append(values, theirs.values))
        if TYPE in more.traits:
            traits[TYPE] = Trait.of_all(np.append(self.trait(TYPE, 1), more.trait(TYPE, 1)))
        sites = [np.append(*pair) for pair in zip(self.sites, more.sites, strict=True)]
        identity, stage = np.append(self.identity, more.identity), np.append(self.stage, more.stage)
        return CellTable.at(sites, identity, stage, traits)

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
        lattice = np.zeros(p._geometry.shape, dtype=np.int16)
        lattice[self.sites] = values
        return lattice

    def counts(self, p: Parameters) -> np.ndarray:
        """The number of cells [type, stage]."""
        classes = self.stage
        if p.types:
            classes = (self.trait(TYPE, 1).astype(np.int64) - 1) * p.stages + self.stage
        counts = np.bincount(classes, minlength=len(p._types) * p.stages + 1)
        return counts[1:].reshape(-1, p.stages)


def of_lattice(lattice: np.ndarray, types: np.ndarray | None) -> CellTable:
    """The cells of a first lattice, with ids from 1, by column."""
    rest = np.flatnonzero(lattice).astype(np.int32)
    stage = lattice.reshape(-1)[rest]
    traits = {} if types is None else {TYPE: Trait.of_all(types.reshape(-1)[rest].astype(int))}
    sites = []
    for length in lattice.shape[:0:-1]:
        rest, index = np.divmod(rest, length)
        sites.append(index)
    identity = np.arange(1, rest.size + 1, dtype=np.uint32)
    return CellTable.at([rest, *reversed(sites)], identity, stage, traits)


def of_agents(cells: Sequence[Any], axes: int, traits: Any = None) -> CellTable:
    """With the attributes that are named in `traits`, or with every one."""
    identity, stage = (
        np.fromiter(map(attrgetter(name), cells), np.int64, len(cells))
        for name in ("unique_id", "_stage")
    )
    places = chain.from_iterable(map(attrgetter("_pos"), cells))
    sites = np.fromiter(places, np.int64, axes * len(cells)).reshape(-1, axes).T
    # Asking for an object's dictionary makes Python slower at reading its attributes.
    states = [vars(cell) for cell in cells] if traits is None or traits else []
    return CellTable.at(list(sites), identity, stage, traits_of(states, traits))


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
