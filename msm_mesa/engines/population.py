"""A model's cells. This one object knows whether agents or an engine's arrays hold the truth."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from ..agents import Cell
from ..parameters.errors import refuse
from ..parameters.limits import check_output_size
from . import classes
from . import table as tables
from .choice import is_paper_model
from .classes import as_given, configured
from .events import FOUNDER, MOST_BIRTHS, Register, run_events
from .table import CellTable, Trait

_set_class = object.__dict__["__class__"].__set__  # whatever a stale cell's own methods would do


class Engine(Protocol):
    """A compiled way to run events, on arrays of its own."""

    def load(self, table: CellTable) -> None:
        """Take these cells as the whole population."""

    def advance(self, start: float, end: float, limit: float) -> float:
        """As `run_events`, though it may stop sooner."""

    def table(self) -> CellTable: ...

    def counts(self) -> np.ndarray:
        """The number of cells [type, stage]."""

    def lattice(self) -> np.ndarray: ...

    def columns(self) -> np.ndarray:
        """The number of cells in each column."""


class Population(Register):
    """Under the agents engine, the agents always hold the truth. Under a compiled one, a step hands
    it to the arrays, and any use of an agent, the grid or a set of agents takes it back by
    `sync_agents`. Cells keep their order both ways, so looking never changes a run.
    """

    stale = False  # the arrays hold the truth
    _updating = False  # the agents are being made to match the arrays
    _broken = False
    _engine: Engine | None = None
    _waiting: CellTable | None = None  # the truth, if no engine has loaded it yet
    _stale_class: type | None = None

    def __init__(
        self, model: Any, cell_class: type, compiled: bool, lineage: bool, tracks: bool
    ) -> None:
        self.model, self.cell_class, self.compiled = model, cell_class, compiled
        self.typed, self.tracked = bool(model.parameters.types), tracks
        self.lineage = np.zeros((0, 3)) if lineage else None
        self.generator = np.zeros(8, np.uint64)  # of the compiled engines

    def start(self, lattice: np.ndarray, types: np.ndarray | None) -> None:
        self.reseed()
        table = tables.of_lattice(lattice, types)
        if self.compiled and self.cell_class.__init__ is Cell.__init__:  # type: ignore[misc]
            self.resume_from(table, table.x.size + 1)
            if self.lineage is not None:
                self.make_room(0)
                self.lineage[1 : self.next_id] = FOUNDER, 0, math.inf
        else:
            numbers = table.trait("_type_number", 1).tolist()
            for x, y, stage, self._seeded_type in zip(
                *(c.tolist() for c in table[1:4]), numbers, strict=True
            ):
                self.cell_class(self.model, stage=stage, pos=(x, y))
            self._seeded_type = 1
        if self.compiled and self.cell_class is not Cell:  # so that it is refused at once
            self._compiled() if self.stale else self._hand_over()

    def resume_from(self, table: CellTable, next_id: int) -> None:
        """These cells are the truth, whatever agents there are."""
        self._waiting, self.stale, self.next_id = table, True, next_id

    def compile_now(self) -> None:
        """So that workers find the machine code on disk."""
        engine: Any = self._compiled()
        engine.binding.program.load()

    def try_compiling(self) -> None:
        from .rules import RuleEngine

        RuleEngine(self).load(self.table())

    def reseed(self) -> None:
        if self.compiled:
            self.generator[:] = self.model.rng.bit_generator.random_raw(8)

    # Running

    def advance(self, time: float, end: float, limit: float) -> float:
        """Run until `end`, or until the count of cells passes `limit`. Return the time reached."""
        if not self.compiled:
            try:
                return run_events(self.model, time, end, limit)
            finally:
                self.acting = None
        if not self.stale:
            self._hand_over()
        engine, grid = self._compiled(), self.model._grid
        if grid is None:
            return engine.advance(time, end, limit)
        gone = self.next_id - self.count()
        try:
            return engine.advance(time, end, limit)
        finally:  # what a user holds must not go stale: Mesa's selections, and the empty sites
            if grid._cells and self.next_id - self.count() != gone and not self._broken:
                with self._as_agents():
                    self.drop_dead(engine.table().identity.tolist())
                self.mark_stale()
            grid._show_empty(engine.lattice() == 0)

    def take_parameters(self) -> None:
        """Another engine may suit those that are now in force."""
        if self._engine and self.cell_class is Cell:
            self._waiting, self._engine = self.table() if self.stale else None, None

    def take_settings(self, rule: dict[str, Any]) -> None:
        """From now on, the cells' class has these values for its settings."""
        old, new = self.cell_class, configured(as_given(self.cell_class), rule)
        by_type = self.model._agents_by_type
        for cell in by_type[old]._members:
            _set_class(cell, new)
        self.cell_class, by_type[new], self._stale_class = new, by_type.pop(old), None
        if self.stale:
            self.mark_stale()

    def make_room(self, births: int) -> None:
        """In the lineage."""
        if self.lineage is not None and len(self.lineage) < self.next_id + births:
            rows = max(self.next_id + births, 3 * len(self.lineage) // 2)
            check_output_size(24 * (self.next_id + births), "leave lineage off, or lower t_end")
            old, self.lineage = self.lineage[: self.next_id], np.zeros((rows, 3))
            self.lineage[: len(old)] = old

    # Reading

    def table(self, traits: Any = None) -> CellTable:
        """It has the traits that are named, and may have others."""
        if not self.stale:
            return tables.of_agents(self.model.grid._cells, traits)
        return self._waiting or self._compiled().table()

    def count(self) -> int:
        return int(self.counts().sum()) if self.stale else len(self.model.grid._cells)

    def counts(self) -> np.ndarray:
        """The number of cells [type, stage]."""
        if self._is_running:
            return self._compiled().counts()
        p, table = self.model.parameters, self.table(["_type_number"] * self.typed)
        return tables.counts(p, table.stage, table.trait("_type_number", 1) if self.typed else 1)

    def lattice(self) -> np.ndarray:
        if self._is_running:
            return self._compiled().lattice()
        table = self.table(())
        return table.lattice(self.model.parameters, table.stage)

    def columns(self) -> np.ndarray:
        if self._is_running:
            return self._compiled().columns()
        return np.bincount(self.table(()).x, minlength=self.model.parameters.width)

    def traits_on_agents(self, table: CellTable) -> dict[str, Trait]:
        """What stale agents have been given, which the arrays may know nothing of."""
        if not (self.stale and self._agents):
            return {}
        states = (object.__getattribute__(cell, "__dict__") for cell in self._agents)
        by_id = {state["unique_id"]: state for state in states}
        return tables.traits_of([by_id.get(identity, {}) for identity in table.identity.tolist()])

    @property
    def _is_running(self) -> bool:
        return self.stale and self._waiting is None

    def _compiled(self) -> Engine:
        if self._engine is None:  # each is slow to import, and most runs need only one
            if self.cell_class is Cell and is_paper_model(self.model.parameters):
                from .kernel.engine import KernelEngine

                self._engine = KernelEngine(self)
            else:
                from .rules import RuleEngine

                self._engine = RuleEngine(self)
        if self._waiting is not None:
            self._engine.load(self._waiting)
            self._waiting = None
        return self._engine

    # Between the agents and the arrays

    def sync_agents(self) -> None:
        """Bring the agents up to date. They then hold the truth, so any edit takes effect."""
        if self.stale:
            self._take_back()

    def _take_back(self) -> None:
        if self._broken:
            raise RuntimeError(
                "updating the agents was interrupted, so they cannot be read; "
                "the run, its lattice and its records are intact"
            )
        table, grid = self.table(), self.model.grid
        with self._as_agents():
            self.drop_dead(identities := table.identity.tolist())
            known = {cell.unique_id: cell for cell in grid._cells}
            for self.next_id in sorted(set(identities) - known.keys()):
                # A subclass's own __init__ has already run, compiled, when the cell was born.
                known[self.next_id] = object.__new__(self.cell_class)
                Cell.__init__(known[self.next_id], self.model)
            cells = [known[identity] for identity in identities]
            grid._replace(cells, table.x, table.y, table.stage.tolist())
            grid._show_empty(table.lattice(self.model.parameters, table.stage) == 0)
            for name, (own, values) in table.traits.items():
                for slot, value in zip(
                    np.flatnonzero(own).tolist(), values[own].tolist(), strict=True
                ):
                    vars(cells[slot])[name] = value
        self.stale, self._waiting = False, None

    @contextmanager
    def _as_agents(self) -> Iterator[None]:
        """For a moment, the agents are of their own class, and changes to them are no edits."""
        next_id, self.stale, self._updating, self._broken = self.next_id, False, True, True
        try:
            for cell in self._agents if self._stale_class else ():
                _set_class(cell, self.cell_class)
            yield
            self._broken = False
        finally:
            self.next_id, self.stale, self._updating = next_id, True, False

    @property
    def _agents(self) -> list[Any]:
        return self.model._grid._cells if self.model._grid else []

    def drop_dead(self, identities: list[int]) -> None:
        alive = set(identities)
        for cell in [cell for cell in self._agents if cell.unique_id not in alive]:
            Cell.remove(cell)

    def _hand_over(self) -> None:
        self._compiled().load(self.table(None if self.cell_class is not Cell else tables.BUILT_IN))
        self.stale = True
        self.mark_stale()

    def mark_stale(self) -> None:
        if self.cell_class is not Cell and self._agents:
            self._stale_class = self._stale_class or classes.stale_class(self.cell_class)
            for cell in self._agents:
                _set_class(cell, self._stale_class)

    # Cells that come and go as agents

    _seeded_type = 1

    def admit(self, cell: Any) -> None:
        """Before it joins the model."""
        if type(cell) is not self.cell_class:
            if type(cell) is as_given(self.cell_class):  # it gets this model's settings
                cell.__class__ = self.cell_class
            elif self.compiled:
                refuse(
                    "engine",
                    "compiled",
                    f"'agents' to add a cell of another class, {type(cell).__name__}",
                )

    def new_id(self) -> int:
        self.next_id += 1
        return self.next_id - 1

    def on_add(self, cell: Any) -> None:
        if self._updating:
            return
        if self.lineage is not None:
            self.make_room(MOST_BIRTHS)
            self.note_birth(cell.unique_id, FOUNDER)
        if self.acting is not None:
            cell._descend_from(self.acting)
        elif self.typed:
            cell._type_number = self._seeded_type

    def on_remove(self, agent: Any) -> None:
        if self.lineage is not None and isinstance(agent, Cell) and not self._updating:
            self.note_death(agent.unique_id)

    # Pickling. It holds a table of the cells and not an engine's arrays, whose form may change.

    def settle(self) -> None:
        """Cells of the stale class cannot be pickled."""
        if self._stale_class and self._agents:
            self.sync_agents()

    def __getstate__(self) -> dict[str, Any]:
        state = {n: v for n, v in vars(self).items() if n not in ("_engine", "_stale_class")}
        if self.lineage is not None:
            state["lineage"] = self.lineage[: self.next_id]
        return state | {"_waiting": self.table() if self.stale else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "lagging" in state:  # as version 0.2 called it
            state["stale"] = state.pop("lagging")
        vars(self).update(state)
