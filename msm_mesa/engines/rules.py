"""The engine that runs the methods of `Cell`, or of a user's subclass, compiled."""

import threading
from collections import deque
from itertools import chain
from types import FunctionType
from typing import Any

import mesa
import numpy as np

from ..agents import Cell
from . import table as tables
from .classes import own_classes
from .compiler.binding import Binding
from .compiler.emitter import Refusal
from .compiler.encoding import decode, encode, type_of_all
from .compiler.program import Program
from .compiler.references import classes_of, signature
from .compiler.store import stored
from .compiler.types import CLASH, UNSET, Maybe, Num, Type, is_plain
from .events import MOST_BIRTHS, thresholds
from .standins import ArrayCell, TypedCell, World, run
from .table import CellTable, Trait

_PROGRAMS: deque[Program] = deque(maxlen=128)  # the latest first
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
        self.members: list[Any] = []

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
        cells.x[:count], cells.y[:count] = table.x, table.y
        cells.stage[:count], cells.identity[:count] = table.stage, table.identity
        cells.count, cells.absent = count, 0
        world.agents._others = len(self.population.model._all_agents._members) - count * (
            not self.population.stale
        )

    def advance(self, start: float, end: float, limit: float) -> float:
        population, world = self.population, self.world
        population.make_room(MOST_BIRTHS + min(self.cells.count, 10**6))
        self._prepare(end, limit)
        world._since, world._chance = start, 1.0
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
        return world._since

    def table(self) -> CellTable:
        cells = self.cells
        # An event that failed may have left gaps.
        rows: Any = (
            np.flatnonzero(cells.x[: cells.count] >= 0) if cells.absent else slice(cells.count)
        )
        traits = {}
        for name, kind, columns in self._columns():
            assert isinstance(kind, Maybe)
            words = self.world._traits[rows, columns]
            traits[name] = Trait(words[:, 0] != 0, decode(kind.inner, words[:, 1:]))
        x, y = cells.x[rows].copy(), cells.y[rows].copy()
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
        x = self.table().x if self.cells.absent else self.cells.x[: self.cells.count]
        return np.bincount(x, minlength=self.world.grid.width)

    def _columns(self) -> Any:
        start = 0
        for name, kind in self.layout.items():
            yield name, kind, slice(start, start := start + len(kind.leaves))

    def _prepare(self, end: float, limit: float) -> None:
        population, world = self.population, self.world
        p = population.model.parameters
        if world._table is None or world.parameters is not p:
            world.parameters, world._table = p, thresholds(p).reshape(-1)
            world._clock = world._table.max().item()
        world._end, world._limit = float(end), float(limit)
        world._population.lineage = population.lineage
        # What is looked up in the classes is steady, as any change to one makes a new tuple.
        members = [
            v for each in own_classes(population.cell_class) for v in (each, *vars(each).values())
        ]
        if self.cell_class is not population.cell_class or list(map(id, members)) != list(
            map(id, self.members)
        ):
            self.cell_class, self.members = population.cell_class, members
            self.classes = classes_of(self.cell_class, TypedCell if population.typed else ArrayCell)

    def _is_current(self) -> bool:
        return self.binding.refresh((self.population.model, self.world, self.classes))

    def _bind(self, kinds: dict[str, Type], keep: tuple[str, ...]) -> Binding:
        roots, name = (self.population.model, self.world, self.classes), self.cell_class.__name__
        family = self._family()
        with _translating:
            try:
                if self.cell_class is not Cell:
                    _check_classes(self.cell_class, type(self.population.model))
                known = [program for program in _PROGRAMS if program.family == family]
                for program in chain(known, stored(family)):
                    binding = Binding(program)
                    fits = program.holds(kinds, keep) and binding.refresh(roots)
                    if fits and binding.is_no_wider_than(kinds):
                        break
                else:
                    binding = Binding(program := Program(family, run, roots, kinds, keep))
                    if not binding.refresh(roots):
                        raise Refusal("a setting that changes as it is read is not supported", name)
            except Refusal as refusal:
                reason, where = refusal.args
                raise ValueError(
                    f'{name} cannot be compiled: {reason}. Change that, or give engine="agents". '
                    f"See {where}"
                ) from None
            if program not in known:
                _PROGRAMS.appendleft(program)
        return binding

    def _family(self) -> str:
        """What tells most programs apart at a glance. Their lookups settle the rest."""
        p, population = self.world.parameters, self.population
        switches = (p.mask, p.signal, p.checkpoint, p._remembers_direction, population.lineage)
        methods = [
            signature(f.__code__, ())
            for each in own_classes(self.cell_class)
            for f in vars(each).values()
            if isinstance(f, FunctionType)
        ]
        kinds = (
            len(p._types),
            population.typed,
            population.tracked,
            [each is None for each in switches],
        )
        return f"{self.cell_class.__name__} {methods} {kinds}"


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
