"""The engine that runs the methods of `Cell`, or of a user's subclass, compiled."""

import threading
from collections import deque
from typing import Any

import mesa
import numpy as np

from ..agents import Cell
from . import table as tables
from .classes import own_classes
from .compiler.emitter import Refusal
from .compiler.program import Binding, Program
from .compiler.settings import classes_of
from .compiler.types import CLASH, UNSET, Maybe, Num, Type, is_plain
from .compiler.words import decode, encode, type_of_all
from .events import MOST_BIRTHS, thresholds
from .standins import ArrayCell, TypedCell, World, run
from .table import CellTable, Trait

_PROGRAMS: deque[tuple[str, Program]] = deque(maxlen=128)  # the latest first
_translating = threading.Lock()
_COUNTERS = ("next_id", "attempts", "failures", "events")
# Python would call these where compiled code does not.
_HOOKS = ("__new__", "__del__", "__getattr__", "__getattribute__", "__setattr__", "__slots__")
_HOOKS += ("__eq__", "__bool__", "__len__", "stage", "pos", "unique_id", "model")  # type: ignore[assignment]
_MODEL_HOOKS = (
    "register_agent",
    "deregister_agent",
    "grid",
    "agents",
    "parameters",
    "sim_time",
    "density",
)


class RuleEngine:
    def __init__(self, population: Any) -> None:
        self.population, self.world = population, World(population)
        self.cells = self.world.grid._cells
        self.binding: Any = None
        self.layout: dict[str, Type] = {}
        self.cell_class: Any = None
        self.rates: Any = None

    def load(self, table: CellTable, keep: tuple[str, ...] = ()) -> None:
        kinds = {name: _type_of(trait) for name, trait in table.traits.items()}
        keep = keep or tuple(name for name in kinds if name in tables.BUILT_IN)
        self._prepare(0.0, 0.0)
        if not (self.binding and self.binding.program.holds(kinds, keep) and self._is_current()):
            self.binding = self._bind(kinds, keep)
        world, cells, count = self.world, self.cells, table.x.size
        self.layout = self.binding.program.layout
        rows = np.zeros(
            (len(cells.stage), sum(len(t.leaves) for t in self.layout.values())), np.int64
        )
        for name, kind, columns in self._columns():
            if name in table.traits:
                _write(kind, table.traits[name], rows[:count, columns])
        world._traits = rows
        world.grid._owner[:] = 0
        world.grid._owner[table.x, table.y] = np.arange(1, count + 1)
        cells.xy[:count, 0], cells.xy[:count, 1] = table.x, table.y
        cells.stage[:count], cells.identity[:count] = table.stage, table.identity
        cells.count, cells.absent = count, 0
        world.agents._others = len(self.population.model._all_agents._members) - count * (
            not self.population._lagging
        )
        self.binding.forget()

    def advance(self, start: float, end: float, limit: float) -> float:
        population, world = self.population, self.world
        population.make_room(MOST_BIRTHS + min(self.cells.count, 10**6))
        self._prepare(end, limit)
        world._sim_time = start
        world.random.take(population.generator)
        for name in _COUNTERS:
            setattr(world._population, name, getattr(population, name))
        while not self._is_current():  # a setting is now of another kind, or a method is another
            self.load(self.table(), keep=tuple(self.layout))
            self._prepare(end, limit)
        try:
            self.binding.run()
        finally:
            world.random.give(population.generator)
            for name in _COUNTERS:
                setattr(population, name, getattr(world._population, name))
        return world._sim_time

    def table(self) -> CellTable:
        cells = self.cells
        # An event that failed may have left gaps.
        rows: Any = (
            np.flatnonzero(cells.xy[: cells.count, 0] >= 0) if cells.absent else slice(cells.count)
        )
        traits = {}
        for name, kind, columns in self._columns():
            assert isinstance(kind, Maybe)
            words = self.world._traits[rows, columns]
            traits[name] = Trait(words[:, 0] != 0, decode(kind.inner, words[:, 1:]))
        x, y = cells.xy[rows].T.copy()
        return CellTable(cells.identity[rows].copy(), x, y, cells.stage[rows].copy(), traits)

    def counts(self) -> np.ndarray:
        p, cells = self.world.parameters, self.cells
        if cells.absent:
            table = self.table()
            return tables.counts(p, table.stage, table.trait("_type_number", 1))
        types: Any = 1
        for name, _, columns in self._columns():
            if name == "_type_number":
                types = self.world._traits[: cells.count, columns.start + 1]
        return tables.counts(p, cells.stage[: cells.count], types)

    def lattice(self) -> np.ndarray:
        owner = self.world.grid._owner
        return np.append(np.int16(0), self.cells.stage[: self.cells.count].view(np.int16))[owner]

    def columns(self) -> np.ndarray:
        return np.count_nonzero(self.world.grid._owner, axis=1)

    def _columns(self) -> Any:
        start = 0
        for name, kind in self.layout.items():
            yield name, kind, slice(start, start := start + len(kind.leaves))

    def _prepare(self, end: float, limit: float) -> None:
        population, world = self.population, self.world
        p = population.model.parameters
        if self.rates is None or world.parameters is not p:
            table = thresholds(p)
            world.parameters, self.rates = p, (table, table.max().item())
        world._span = (*self.rates, float(end), float(limit))
        world._population.lineage = population.lineage
        if self.cell_class is not population.cell_class:
            self.cell_class = population.cell_class
            self.classes = classes_of(self.cell_class, TypedCell if population.typed else ArrayCell)

    def _is_current(self) -> bool:
        return self.binding.refresh((self.population.model, self.world, self.classes))

    def _bind(self, kinds: dict[str, Type], keep: tuple[str, ...]) -> Binding:
        roots, name = (self.population.model, self.world, self.classes), self.cell_class.__name__
        with _translating:
            try:
                if self.cell_class is not Cell:
                    _check_classes(self.cell_class, type(self.population.model))
                for known, program in _PROGRAMS:
                    if (
                        known == name
                        and program.holds(kinds, keep)
                        and (binding := Binding(program)).refresh(roots)
                    ):
                        return binding
                program = Program(run, roots, kinds, keep)
            except Refusal as refusal:
                reason, where = refusal.args
                raise ValueError(
                    f'{name} cannot be compiled: {reason}. Change that, or give engine="agents". See {where}'
                ) from None
            _PROGRAMS.appendleft((name, program))
        binding = Binding(program)
        if not binding.refresh(roots):
            raise ValueError(
                f'the settings of {name} change as they are read: give engine="agents"'
            )
        return binding


def _check_classes(cell_class: type, model_class: type) -> None:
    mixed_in_last = cell_class.__mro__[cell_class.__mro__.index(mesa.Agent) :]
    for each in own_classes(cell_class):
        for name in vars(each).keys() & {*_HOOKS, *["__init__"] * (each in mixed_in_last)}:
            raise Refusal(f"a `{name}` of its own is not supported", f"class {each.__name__}")
    for each in model_class.__mro__:
        for name in vars(each).keys() & _MODEL_HOOKS:
            if not each.__module__.startswith(("msm_mesa.", "mesa.")):
                raise Refusal(
                    f"a model with a `{name}` of its own is not supported", f"class {each.__name__}"
                )


def _type_of(trait: Trait) -> Type:
    values = trait.values[trait.own]
    kind = type_of_all((values if values.dtype == object else values[:1]).tolist())
    return kind if is_plain(kind) else CLASH


def _write(kind: Any, trait: Trait, words: np.ndarray) -> None:
    words[:, 0], values = trait.own, trait.values[trait.own]
    if isinstance(kind.inner, Num):
        words[trait.own, 1] = (
            values.astype(float).view(np.int64) if kind.inner.kind is float else values
        )
    elif kind != UNSET and values.size:
        words[trait.own, 1:] = [encode(kind.inner, value, []) for value in values.tolist()]
