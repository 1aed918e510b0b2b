"""A model's cells. This one object knows whether agents or an engine's arrays hold the truth."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from numbers import Real
from typing import Any, Protocol

import numpy as np

from ..agents import Cell
from ..parameters.errors import refuse
from ..parameters.limits import MAX_SITES, check_output_size
from . import classes
from . import table as tables
from .checks import birth_traits, heritable_traits
from .choice import is_paper_model
from .classes import as_given, configured
from .events import Clock, SharedClock, run_events
from .lineage import BORN, DIED, DISCARDED, FOUNDER, MOTHER, TRAITS, Register
from .rates import Rates, rates_of
from .table import TYPE, CellTable, Trait

_set_class = object.__dict__["__class__"].__set__  # whatever a stale cell's own methods would do
_NOT_PICKLED = ("_engine", "_stale_class", "rates", "clock", "verifying")


class Engine(Protocol):
    """A compiled way to run events, on arrays of its own."""

    def load(self, table: CellTable, keep_all: bool = False) -> None:
        """Take these cells as the whole population."""

    def advance(self, start: float, end: float, fewest: int, most: int) -> float:
        """As `Population.advance`, though it may stop sooner."""

    def table(self) -> CellTable: ...

    def count(self) -> int: ...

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
    clock: Clock  # while agents are running
    group_bounds: np.ndarray | None = None  # where compiled rules have sorted the cells into groups
    verifying: Any = None  # called before each stretch of a run, by `verify`
    _updating = False  # the agents are being made to match the arrays
    _broken = False  # that was interrupted
    _engine: Engine | None = None
    _waiting: CellTable | None = None  # the truth, if no engine has loaded it yet
    _stale_class: type | None = None
    _seeded_type = 1  # of a cell that is made outside any event
    _newborn: Sequence[Any] = ()  # agents whose traits are yet to go into the lineage
    _first_unnoted = 1  # the first id of those that were made since the last event

    def __init__(
        self, model: Any, cell_class: type, compiled: bool, lineage: bool, tracks: bool
    ) -> None:
        self.model, self.cell_class, self.compiled = model, cell_class, compiled
        self.typed, self.tracked = bool(model.parameters.types), tracks
        self.heritable = heritable_traits(cell_class)
        if lineage:
            self.birth_traits = birth_traits(cell_class, self.heritable, self.typed)
            self.lineage = np.zeros((0, TRAITS + 2 * len(self.birth_traits)))
        self.generator = np.zeros(8, np.uint64)  # of the compiled engines

    def start(self, lattice: np.ndarray, types: np.ndarray | None) -> None:
        self.reseed()
        table = tables.of_lattice(lattice, types)
        if self._needs_no_agents:
            self.resume_from(table, table.x.size + 1)
            self._note_founders(1)
        else:
            self._make_agents(table)
        if self.compiled and self.cell_class is not Cell:  # so that it is refused at once
            self._compiled() if self.stale else self._hand_over()

    def resume_from(self, table: CellTable, next_id: int) -> None:
        """These cells are the truth, whatever agents there are."""
        self._waiting, self.stale, self.next_id = table, True, next_id

    def reseed(self) -> None:
        if self.compiled:
            self.generator[:] = self.model.rng.bit_generator.random_raw(8)

    def compile_now(self) -> None:
        """So that workers find the machine code on disk."""
        if not self.stale:
            self._hand_over()
        engine: Any = self._compiled()
        engine.make_ready(self.model.sim_time)

    def try_compiling(self) -> None:
        """Raise ValueError if the class would not compile."""
        from .arrays.engine import RuleEngine

        bounds = self.group_bounds
        RuleEngine(self).load(self.table())
        self.group_bounds = bounds

    # What is in force

    @cached_property
    def rates(self) -> Rates:
        return rates_of(self.model.parameters)

    @property
    def signal(self) -> np.ndarray | None:
        p = self.model.parameters
        if isinstance(p.signal, str):
            return self.model._concentrations[list(p.chemicals).index(p.signal)]
        return p.signal

    def take_parameters(self) -> None:
        """The model has other parameters. The tuned kernel is made for one set of them."""
        vars(self).pop("rates", None)
        if self._engine and (self._suits_kernel or not hasattr(self._engine, "binding")):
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

    # Running

    def advance(self, time: float, end: float, fewest: float, most: float) -> float:
        """Run until `end`, or until the count of cells leaves `fewest`..`most`, or until a rule
        sets `stopping`. Return the time reached."""
        fewest, most = int(max(fewest, 0)), int(min(most, MAX_SITES))
        self._note_traits_of_founders()
        try:
            if self.compiled:
                return self._advance_arrays(float(time), float(end), fewest, most)
            self.model._sim_time = time
            self.clock = SharedClock(self.model, end, fewest, most)
            run_events(self.model)
            return self.model._sim_time
        finally:
            self.acting, self._first_unnoted = None, self.next_id

    def _advance_arrays(self, time: float, end: float, fewest: int, most: int) -> float:
        if not self.stale:
            self._hand_over()
        engine = self._compiled()
        if self.verifying:
            self.verifying(engine, time, end, fewest, most)
        gone = self.next_id - engine.count()
        try:
            while time < end and fewest <= engine.count() <= most and not self.stopping:
                time = engine.advance(time, end, fewest, most)
            return time
        finally:
            self._refresh_what_is_held(some_died=self.next_id - engine.count() != gone)

    def _refresh_what_is_held(self, some_died: bool) -> None:
        """What a user holds must not go stale: Mesa's selections, and the empty sites."""
        if self.agents and some_died and not self._broken:
            identities = self.table().identity.tolist()
            with self._as_agents():
                self.drop_dead(identities)
            self.mark_stale()
        if hasattr(self.model._grid, "_refresh_empties"):
            self.model._grid._refresh_empties(self.lattice())

    # Doses. These call none of a user's methods, apart from `__init__` for a new cell.

    def remove(self, rows: np.ndarray, discarded: bool = False) -> None:
        """Take out the cells in those rows of `table()`."""
        self._note_traits_of_founders()
        table = self._table_to_edit()
        kept = np.ones(table.x.size, bool)
        kept[rows] = False
        if self.lineage is not None:
            self.lineage[table.identity[~kept], DIED] = self.model.sim_time
            self.lineage[table.identity[~kept], DISCARDED] = discarded
        if self.compiled:
            self._waiting = table.rows(np.flatnonzero(kept))
            self._refresh_what_is_held(some_died=True)
        else:
            for cell in [self.agents[row] for row in np.flatnonzero(~kept)]:
                Cell.remove(cell)

    def relocate(self, sites: Sequence[np.ndarray]) -> None:
        """Put the cells of `table()` on these sites, which are all different."""
        table = self._table_to_edit()
        if self.compiled:
            self._waiting = CellTable.at(sites, table.identity, table.stage, table.traits)
        else:
            self.model.grid._replace(list(self.agents), sites, table.stage.tolist())
        self._refresh_what_is_held(some_died=False)

    def add(self, sites: Sequence[np.ndarray], type_numbers: np.ndarray | None) -> None:
        """New founders in stage 1, on these empty sites."""
        first, count = self.next_id, len(sites[0])
        traits = {TYPE: Trait.of_all(np.asarray(type_numbers, int))} if self.typed else {}
        new = CellTable.at(sites, first + np.arange(count), np.ones(count, np.int16), traits)
        if self._needs_no_agents:
            self.resume_from(self._table_to_edit().joined(new), first + count)
            self._note_founders(first)
            self._refresh_what_is_held(some_died=False)
        else:
            self._make_agents(new)

    def _table_to_edit(self) -> CellTable:
        if self.compiled and not self.stale:
            self._hand_over()
        return self.table(())

    @property
    def _needs_no_agents(self) -> bool:
        """Whether new cells can go straight into the arrays."""
        return self.compiled and self.cell_class.__init__ is Cell.__init__  # type: ignore[misc]

    def _make_agents(self, table: CellTable) -> None:
        places = zip(*(axis.tolist() for axis in table.sites), strict=True)
        numbers = table.trait(TYPE, 1).tolist()
        for pos, stage, number in zip(places, table.stage.tolist(), numbers, strict=True):
            self._seeded_type = number
            self.cell_class(self.model, stage=stage, pos=pos)
        self._seeded_type = 1

    # The lineage

    def lineage_rows(self) -> np.ndarray:
        """[cell, column], for the ids from 1."""
        self.make_room(0)
        self._note_traits_of_founders()
        return self.lineage[1 : self.next_id].copy()

    def make_room(self, births: int) -> None:
        """Rows that are not yet written take no memory, so there may be many to spare."""
        if self.lineage is not None and len(self.lineage) < self.next_id + births:
            old, columns = self.lineage[: self.next_id], self.lineage.shape[1]
            check_output_size(8 * columns * self.next_id, "leave lineage off, or lower t_end")
            self.lineage = np.zeros((3 * self.next_id // 2 + births + 1_000, columns))
            self.lineage[: len(old)] = old

    def newborn(self) -> list[Any]:  # type: ignore[override]
        cells, self._newborn = list(self._newborn), ()
        return cells

    def _note_founders(self, first: int) -> None:
        if self.lineage is not None:
            self.make_room(0)
            rows = self.lineage[first : self.next_id]
            rows[:, MOTHER], rows[:, BORN], rows[:, DIED] = FOUNDER, self.model.sim_time, math.inf

    def _note_traits_of_founders(self) -> None:
        """As late as can be, since a user may give them their traits after they are made."""
        if self.birth_traits and self._first_unnoted < self.next_id:
            table = self.table()
            table = table._replace(traits=self.traits_on_agents(table) | table.traits)
            founders = table.rows(table.identity >= self._first_unnoted)
            for i, name in enumerate(self.birth_traits):
                if name == "cell_type" and self.typed:
                    values = founders.trait(TYPE, 1)
                else:
                    values = founders.trait(name, getattr(self.cell_class, name, None))
                for value in values.tolist() if values.dtype == object else ():
                    if not isinstance(value, Real | None):
                        refuse(f"the heritable {name}", value, "a number, to go into the lineage")
                self.lineage[founders.identity, TRAITS + 2 * i] = values

    # Reading

    def table(self, traits: Any = None) -> CellTable:
        """It has the traits that are named, and may have others."""
        if not self.stale:
            return tables.of_agents(self.agents, len(self.model.parameters.periodic), traits)
        return self._waiting or self._compiled().table()

    def count(self) -> int:
        if self._is_running:
            return self._compiled().count()
        return self._waiting.x.size if self._waiting else len(self.agents)

    def counts(self) -> np.ndarray:
        """The number of cells [type, stage]."""
        if self._is_running:
            return self._compiled().counts()
        return self.table([TYPE] if self.typed else ()).counts(self.model.parameters)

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
        if not (self.stale and self.agents):
            return {}
        states = (object.__getattribute__(cell, "__dict__") for cell in self.agents)
        by_id = {state["unique_id"]: state for state in states}
        return tables.traits_of([by_id.get(identity, {}) for identity in table.identity.tolist()])

    @property
    def agents(self) -> list[Any]:
        """Those that are on the grid, without bringing them up to date."""
        return self.model._grid._cells if self.model._grid is not None else []

    @property
    def _is_running(self) -> bool:
        return self.stale and self._waiting is None

    @property
    def _suits_kernel(self) -> bool:
        return self.cell_class is Cell and is_paper_model(self.model.parameters)

    def _compiled(self) -> Engine:
        if self._engine is None:  # each is slow to import, and most runs need only one
            if self._suits_kernel:
                from .kernel.engine import KernelEngine

                self._engine = KernelEngine(self)
            else:
                from .arrays.engine import RuleEngine

                self._engine = RuleEngine(self)
        if self._waiting is not None:
            self._engine.load(self._waiting, keep_all=True)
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
            grid._replace(cells, table.sites, table.stage.tolist())
            if hasattr(grid, "_refresh_empties"):
                grid._refresh_empties(table.lattice(self.model.parameters, table.stage))
            for name, (own, values) in table.traits.items():
                slots = np.flatnonzero(own).tolist()
                for slot, value in zip(slots, values[own].tolist(), strict=True):
                    vars(cells[slot])[name] = value
        self.stale, self._waiting = False, None

    @contextmanager
    def _as_agents(self) -> Iterator[None]:
        """For a moment, the agents are of their own class, and changes to them are no edits."""
        next_id, self.stale, self._updating, self._broken = self.next_id, False, True, True
        try:
            for cell in self.agents if self._stale_class else ():
                _set_class(cell, self.cell_class)
            yield
            self._broken = False
        finally:
            self.next_id, self.stale, self._updating = next_id, True, False

    def drop_dead(self, identities: list[int]) -> None:
        alive = set(identities)
        for cell in [cell for cell in self.agents if cell.unique_id not in alive]:
            Cell.remove(cell)

    def _hand_over(self) -> None:
        self._compiled().load(self.table(None if self.cell_class is not Cell else tables.BUILT_IN))
        self.stale = True
        self.mark_stale()

    def mark_stale(self) -> None:
        if self.cell_class is not Cell and self.agents:
            self._stale_class = self._stale_class or classes.stale_class(self.cell_class)
            for cell in self.agents:
                _set_class(cell, self._stale_class)

    # Cells that come and go as agents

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
            self.make_room(1)
            self.note_birth(cell.unique_id, FOUNDER)
        if self.acting is not None:
            cell._descend_from(self.acting)
            if self.birth_traits:
                self._newborn = (*self._newborn, cell)
        elif self.typed:
            cell._type_number = self._seeded_type

    def on_remove(self, agent: Any) -> None:
        if self.lineage is not None and isinstance(agent, Cell) and not self._updating:
            self.note_death(agent.unique_id)

    # Pickling. It holds a table of the cells and not an engine's arrays, whose form may change.

    def settle(self) -> None:
        """Cells of the stale class cannot be pickled."""
        if self._stale_class and self.agents:
            self.sync_agents()

    def __getstate__(self) -> dict[str, Any]:
        state = {n: v for n, v in vars(self).items() if n not in _NOT_PICKLED}
        if self.lineage is not None:
            state["lineage"] = self.lineage[: self.next_id]
        return state | {"_waiting": self.table() if self.stale else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "lagging" in state:  # as version 0.2 called it
            state["stale"] = state.pop("lagging")
        lineage = state.get("lineage")
        if lineage is not None and lineage.shape[1] < TRAITS:  # and it discarded no cells
            state["lineage"] = np.pad(lineage, ((0, 0), (0, TRAITS - lineage.shape[1])))
        vars(self).update(state)
