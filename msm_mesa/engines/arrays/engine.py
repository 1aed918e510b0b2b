"""Between the model's terms and the arrays that a compiled rule runs on."""

from collections.abc import Iterator
from operator import is_
from typing import Any

import numpy as np

from ...agents import Cell
from .. import table as tables
from ..classes import own_classes
from ..compiler.encoding import decode, encode, type_of_all
from ..compiler.references import classes_of
from ..compiler.store import store
from ..compiler.types import CLASH, UNSET, Maybe, Num, Type, is_plain
from ..table import TYPE, CellTable, Trait
from .groups import groups_of
from .idle import events_left_alone, idle_events
from .programs import bind
from .standins import ArrayCell, TypedCell, World

_COUNTERS = ("next_id", "attempts", "failures", "events", "stopping")
_MOST_SKIPPED = 1e18  # past which NumPy has no Poisson draw


class RuleEngine:
    """One that is `in_trial` against Python skips no event, and starts no trial of its own."""

    def __init__(self, population: Any, in_trial: bool = False) -> None:
        self.population, self.in_trial = population, in_trial
        self.world = World(population)
        self.cells, self.roster = self.world.grid._cells, self.world._population.clock
        self.binding: Any = None
        self.layout: dict[str, Type] = {}  # the traits in a cell's row, in order
        self._members: list[Any] = []  # of the cell's classes, when they were last looked at
        self._is_tallied = False  # the roster's counts are those of the cells as they are

    def load(self, table: CellTable, keep_all: bool = False) -> None:
        """Traits that the rule never uses stay on the agents, unless `keep_all` is set."""
        traits = {name: trait for name, trait in table.traits.items() if name != TYPE}
        kinds = {name: _type_of(trait) for name, trait in traits.items()}
        wanted = (name for name in kinds if keep_all or name in tables.BUILT_IN)
        keep = tuple(name for name in wanted if kinds[name] != CLASH)
        self._prepare()
        if not (self.binding and self.binding.program.holds(kinds, keep) and self._is_current()):
            self.binding = bind(self.population, self._roots, kinds, keep)

        world, cells, count = self.world, self.cells, table.identity.size
        self.layout = self.binding.program.layout
        width = sum(len(kind.leaves) for kind in self.layout.values())
        world._traits = np.zeros((len(cells.stage), width), np.int64)
        for name, kind, columns in self._columns():
            if name in traits:
                _write(kind, traits[name], world._traits[:count, columns])
        world.grid._take(table.sites)
        cells.stage[:count], cells.identity[:count] = table.stage, table.identity
        if cells.type_number is not None:
            cells.type_number[:count] = table.trait(TYPE, 1)
        cells.count, cells.absent, cells.dead = count, 0, 0
        self._is_tallied = False
        self._sort_again()

    def advance(self, start: float, end: float, fewest: int, most: int) -> float:
        population, world, roster = self.population, self.world, self.roster
        roster.end, roster.fewest, roster.most = end, fewest, most
        world._sim_time = roster.counted_until = start
        world.random.take(population.generator)
        for name in _COUNTERS:
            setattr(world._population, name, getattr(population, name))
        self.make_ready(start)
        self._is_tallied = False
        try:
            self.binding.run()
        finally:
            world.random.give(population.generator)
            for name in _COUNTERS:
                setattr(population, name, getattr(world._population, name))
        self._is_tallied = True
        if roster.skipped_attempts or roster.skipped_others:
            self._count_skipped()
        return world._sim_time

    def make_ready(self, time: float, check: bool = True) -> None:
        """Have machine code that fits the rule as it now is, and has been checked."""
        self.population.make_room(len(self.cells.stage) - self.cells.count)
        self._prepare()
        while not self._is_current():  # a setting is now of another kind, or a method is another
            self.load(self.table(), keep_all=True)
        program = self.binding.program
        if check and not (program.is_checked or self.in_trial):
            program.load()
            if self.population.cell_class is not Cell:
                from ..trial import check_first_compile

                check_first_compile(self, time)
            program.is_checked = True
            store(program.family, program)

    def _count_skipped(self) -> None:
        population, roster = self.population, self.roster
        attempts, others = (
            population.model.rng.poisson(min(mean, _MOST_SKIPPED)) if mean else 0
            for mean in (roster.skipped_attempts, roster.skipped_others)
        )
        population.attempts += attempts
        population.failures += attempts
        population.events += attempts + others
        roster.skipped_attempts = roster.skipped_others = 0.0

    # Reading

    def table(self) -> CellTable:
        cells = self.cells
        rows: Any = slice(cells.count)
        if cells.absent:  # an event that failed has left gaps
            rows = np.flatnonzero(cells.place[rows] >= 0)
        traits = {}
        for name, kind, columns in self._columns():
            assert isinstance(kind, Maybe)
            words = self.world._traits[rows, columns]
            traits[name] = Trait(words[:, 0] != 0, decode(kind.inner, words[:, 1:]))
        if cells.type_number is not None:
            traits[TYPE] = Trait.of_all(cells.type_number[rows].astype(np.int64))
        identity, stage = cells.identity[rows].copy(), cells.stage[rows].copy()
        return CellTable.at(cells.unpack_all(rows), identity, stage, traits)

    def count(self) -> int:
        return self.cells.count - self.cells.absent

    def counts(self) -> np.ndarray:
        p = self.world.parameters
        if self._is_tallied:
            return self.roster.counts.reshape(-1, p.stages + 1)[1:, 1:]
        return self.table().counts(p)

    def columns(self) -> np.ndarray:
        if self._is_tallied:
            return self.roster.columns
        return np.bincount(self.table().x, minlength=self.world.grid.width)

    def lattice(self) -> np.ndarray:
        stages = np.zeros(self.cells.count + 2, np.int16)  # the first is empty, and the last a wall
        stages[1:-1] = self.cells.stage[: self.cells.count]
        return stages[self.world.grid._owner]

    def _columns(self) -> Iterator[tuple[str, Type, slice]]:
        start = 0
        for name, kind in self.layout.items():
            stop = start + len(kind.leaves)
            yield name, kind, slice(start, stop)
            start = stop

    # Keeping up with the model

    @property
    def _roots(self) -> tuple[Any, ...]:
        return self.population.model, self.world, self._classes

    def _is_current(self) -> bool:
        return self.binding.refresh(self._roots)

    def _prepare(self) -> None:
        population, world, model = self.population, self.world, self.population.model
        standing_in = world._population
        standing_in.lineage = population.lineage
        world.agents.others = len(model._all_agents._members) - len(population.agents)

        # What is looked up in the classes is steady, as any change to one makes a new tuple.
        cell_class = population.cell_class
        members = [cell_class]
        for each in own_classes(cell_class):
            members += (each, *vars(each).values())
        is_same_class = len(members) == len(self._members) and all(map(is_, members, self._members))
        if not is_same_class:
            self._members = members
            self._classes = classes_of(cell_class, TypedCell if population.typed else ArrayCell)
        if not is_same_class or world.parameters is not model.parameters:
            world.parameters, standing_in.signal = model.parameters, population.signal
            standing_in.rates = rates = population.rates
            allowed = frozenset() if self.in_trial else events_left_alone(cell_class, type(model))
            self.roster.groups = groups_of(rates, idle_events(model.parameters, allowed))
            if self.binding:  # or else there are no cells yet
                self._sort_again()

    def _sort_again(self) -> None:
        """Have every cell's group looked at. Those that are right stay, so that a run is the same
        whether or not its cells have been through the agents or a pickle."""
        population, roster, groups = self.population, self.roster, self.roster.groups.count
        bounds = population.group_bounds
        if bounds is None or len(bounds) != groups + 2 or bounds[groups] != self.cells.count:
            population.group_bounds = np.zeros(groups + 2, np.int64)  # as if all were newborn
        roster.bounds, roster.unsettled, roster.checked = population.group_bounds, True, 0


def _type_of(trait: Trait) -> Type:
    values = trait.values[trait.own]
    kind = type_of_all((values if values.dtype == object else values[:1]).tolist())
    return kind if is_plain(kind) else CLASH


def _write(kind: Any, trait: Trait, words: np.ndarray) -> None:
    words[:, 0], values = trait.own, trait.values[trait.own]
    if isinstance(kind.inner, Num):
        is_float = kind.inner.kind is float
        words[trait.own, 1] = values.astype(float).view(np.int64) if is_float else values
    elif kind != UNSET and values.size:
        words[trait.own, 1:] = [encode(kind.inner, value, []) for value in values.tolist()]
