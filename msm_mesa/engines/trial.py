"""Holding compiled code against Python, on copies of a model.

One copy runs some ticks compiled, and notes each one's cell, draws and generator. The other runs
the same ticks on agents. Then all that a rule can write is compared. If anything differs, those
ticks are run again one at a time, to find the first.
"""

import math
import time as timer
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..space.versions import LazyModel
from .arrays.engine import RuleEngine
from .compiler.binding import Binding
from .draws import Draws, NumpyDraws
from .events import run_events
from .population import Population
from .rates import Thresholds
from .table import TYPE, CellTable

_FIRST_TICKS, _FIRST_CELLS, _FIRST_SECONDS = 3_000, 200, 0.5
_FIRST_SITES = 4_000_000  # Mesa's grid would take too long to make for more
_METHODS = ("move", "die", "switching", "progress", "no method")
_UNSET = "unset"
_OURS = ("_sim_time", "_grid", "agent_id_counter")  # on a model, but set by the run or by Mesa


class Difference(ValueError):
    """Compiled code has not done what Python does."""


def check_first_compile(engine: RuleEngine, time: float) -> None:
    """A quick trial of new machine code, on a few of the cells. It leaves no mark on the run."""
    model, table = engine.population.model, engine.table()
    if model.parameters._geometry.size > _FIRST_SITES or not table.x.size:
        return
    distances = sum(abs(axis - axis[axis.size // 2]) for axis in table.sites)
    near_each_other = table.rows(np.argsort(distances, kind="stable")[:_FIRST_CELLS])
    deadline = timer.monotonic() + _FIRST_SECONDS
    with warnings.catch_warnings(action="ignore"):
        try:
            trial = Trial(engine, near_each_other, time, max(model.parameters.t_end, time))
            trial.run(lambda: trial.ticks < _FIRST_TICKS and timer.monotonic() < deadline)
        except Difference as difference:
            raise Difference(
                f"{difference}. The fault is in msm_mesa's compiler, and not in your rule: please "
                'report it, and give engine="agents" meanwhile'
            ) from None
        except Exception:  # the rule's own error, which the run will meet in its time, or never
            return


class State(NamedTuple):
    """All that a rule can write."""

    cells: CellTable
    attributes: dict[str, Any]  # of the model
    arrays: list[np.ndarray]  # copies
    counters: dict[str, int]


class Trial:
    """The two copies, from one time to another. The user's arrays end as they began."""

    def __init__(self, engine: RuleEngine, cells: CellTable, start: float, end: float) -> None:
        self.original, self.program = engine.population, engine.binding.program
        self.time, self.end, self.fewest, self.most = start, end, 0, 2**62
        self.arrays = engine.binding.users_arrays()
        self.ticks = self.events = 0
        self.generator = self.original.generator[::-1].copy()
        self._make_copies(State(cells, {}, [], {"next_id": self.original.next_id}))

    def run(self, goes_on: Callable[[], bool]) -> None:
        first = [array.copy() for _, array in self.arrays]
        try:
            while goes_on() and self._is_running:
                self._run_some()
        finally:
            self._restore(first)

    @property
    def _is_running(self) -> bool:
        python = self.python._population
        within = self.fewest <= python.count() <= self.most
        return self.time < self.end and within and not python.stopping

    def _run_some(self) -> None:
        """As many ticks as make a comparison cheap. Python's state is the start of both."""
        before = self._state(self.python)
        place = self.time, self.generator.copy(), self.ticks, self.events
        size = before.cells.x.size + sum(array.size for array in before.arrays) // 100
        ticks = 50 + size // 2
        self._load(before)
        if self._difference(ticks) is None:
            return
        self.time, self.generator[:], self.ticks, self.events = place
        self._restore(before.arrays)
        self._make_copies(before)
        self._load(before)
        for _ in range(ticks):
            if (difference := self._difference(1)) is not None:
                name = self.original.cell_class.__name__
                raise Difference(
                    f"{name} differs compiled from Python at event {self.events} "
                    f"(t = {self.time:.6g}), in {self.replay.method} of cell {self.replay.identity}"
                    f": {difference}"
                )

    def _difference(self, ticks: int) -> str | None:
        """Run that many both ways. An error that both raise is the rule's own, and is raised."""
        roster, arrays = self.engine.roster, [array.copy() for _, array in self.arrays]
        roster.trace_words, roster.trace_numbers = np.zeros((ticks, 6), int), np.zeros((ticks, 2))
        roster.traced = 0
        compiled_error = _error_of(
            lambda: self.engine.advance(self.time, self.end, self.fewest, self.most)
        )
        compiled = self._state(self.compiled)
        self._restore(arrays)

        population, events = self.python._population, self.python._population.events
        self.replay = population.clock = Replay(self.python, roster)
        self.python._sim_time = self.time
        python_error = _error_of(lambda: run_events(self.python))
        population.acting = None
        self.time, self.ticks = self.engine.world._sim_time, self.ticks + roster.traced
        self.events += population.events - events + (python_error is not None)

        alike = type(python_error) is type(compiled_error)
        if compiled_error and self.replay.is_over and (alike or _is_a_limit(compiled_error)):
            raise compiled_error
        if compiled_error or python_error:
            return f"compiled code raises {compiled_error!r}, and Python {python_error!r}"
        names = [name for name, _ in self.arrays]
        found = _first_difference(compiled, self._state(self.python), names, population.cell_class)
        return found or (None if self.replay.is_in_step else "they use different random numbers")

    def _make_copies(self, state: State) -> None:
        self.python, self.compiled = self._copy(state), self._copy(state)
        self.python.random = Draws(self.generator)
        self.python.rng = NumpyDraws(self.python.random)
        self.python._population.sync_agents()
        population = self.compiled._population
        population.compiled, population.generator = True, self.generator
        self.engine = population._engine = RuleEngine(population, in_trial=True)
        self.engine.binding = Binding(self.program)

    def _copy(self, state: State) -> Any:
        """It shares the user's attributes, and has agents, a grid and generators of its own."""
        original = self.original
        model = object.__new__(type(original.model))
        vars(model).update(vars(original.model), _grid=None)
        population = model._population = object.__new__(Population)
        shared = ("cell_class", "typed", "tracked", "heritable", "birth_traits", "rates")
        vars(population).update({name: getattr(original, name) for name in shared})
        population.model, population.compiled = model, False
        if original.lineage is not None:
            population.lineage = np.zeros((0, original.lineage.shape[1]))
        LazyModel.__init__(model, 0, None)
        model._track(original.cell_class)
        vars(model).update(state.attributes)
        vars(population).update(state.counters)
        population.resume_from(state.cells, population.next_id)
        population.make_room(0)
        return model

    def _load(self, state: State) -> None:
        population = self.compiled._population
        vars(self.compiled).update(state.attributes)
        vars(population).update(state.counters)
        population._waiting = population.group_bounds = None
        self.engine.load(state.cells)

    def _state(self, model: Any) -> State:
        population = model._population
        attributes = {
            name: value
            for name, value in vars(model).items()
            if isinstance(value, int | float | str | tuple | np.generic | None)
            and name not in _OURS
        }
        counters = {
            n: getattr(population, n) for n in ("next_id", "attempts", "failures", "events")
        }
        arrays = [array.copy() for _, array in self.arrays]
        return State(population.table(), attributes, arrays, counters)

    def _restore(self, copies: list[np.ndarray]) -> None:
        for (_, array), copy in zip(self.arrays, copies, strict=True):
            array[...] = copy


class Replay:
    """A `Clock` that gives agents the ticks that a roster has traced."""

    def __init__(self, model: Any, roster: Any) -> None:
        self.end, self.fewest, self.most = roster.end, 0, 0
        self._words = roster.trace_words[: roster.traced].tolist()
        self._numbers = roster.trace_numbers[: roster.traced].tolist()
        self._model, self._cells = model, {cell.unique_id: cell for cell in model.grid._cells}
        self._thresholds = model._population.rates.thresholds.tolist()
        self._tick, self.is_in_step, self.method, self.identity = 0, True, _METHODS[-1], 0

    @property
    def is_over(self) -> bool:
        return self._tick == len(self._words)

    def take_stock(self) -> int:
        if self._tick and self._model.random._count != self._words[self._tick - 1][0]:
            self.is_in_step = False
        return -1 if self.is_over else 0

    def wait(self) -> float:
        return self._numbers[self._tick][0]

    def pick(self) -> tuple[Any, float, Thresholds]:
        random, draw = self._model.random, self._numbers[self._tick][1]
        _, self.identity, random._a, random._b, random._c, random._count = self._words[self._tick]
        self._tick += 1
        if self.identity not in self._cells:
            self._cells = {cell.unique_id: cell for cell in self._model.grid._cells}
        cell = self._cells[self.identity]
        thresholds = self._thresholds[cell._type_number][cell._stage]
        self.method = _METHODS[sum(draw >= each for each in thresholds)]
        return cell, draw, thresholds

    def finish(self) -> None:
        pass


def _error_of(run: Callable[[], Any]) -> Exception | None:
    try:
        run()
    except Exception as error:
        return error
    return None


def _is_a_limit(error: Exception) -> bool:
    """Whether compiled code has itself said that it cannot do what Python would."""
    said = isinstance(error, OverflowError | MemoryError | ValueError)
    return said and any(words in str(error) for words in ("compiled", 'engine="agents"', "NaN"))


def _first_difference(
    compiled: State, python: State, arrays: list[str], cell_class: type
) -> str | None:
    def told(what: str, ours: Any, theirs: Any) -> str:
        return f"{what} is {ours!r} compiled, and {theirs!r} in Python"

    ours, theirs = (s.cells.rows(np.argsort(s.cells.identity)) for s in (compiled, python))
    for identity in np.setxor1d(ours.identity, theirs.identity).tolist():
        fates = ("there" if identity in each.identity else "absent" for each in (ours, theirs))
        return told(f"cell {identity}", *fates)
    for name in ("pos", "stage", *sorted({*ours.traits, *theirs.traits})):
        columns = [_column(each, name, cell_class) for each in (ours, theirs)]
        if columns[0] != columns[1]:
            for identity, a, b in zip(ours.identity.tolist(), *columns, strict=True):
                if not _is_close(a, b):
                    return told(f"cell {identity}'s {'cell_type' if name == TYPE else name}", a, b)
    for name in sorted({*compiled.attributes, *python.attributes}):
        a, b = (state.attributes.get(name, _UNSET) for state in (compiled, python))
        if not _is_close(a, b):
            return told(f"the model's {name}", a, b)
    for name, a, b in zip(arrays, compiled.arrays, python.arrays, strict=True):
        for index in map(tuple, np.argwhere(a != b).tolist()):
            if not _is_close(a[index], b[index]):
                return told(f"{name}{list(index)}", a[index].item(), b[index].item())
    return None


def _column(table: CellTable, name: str, cell_class: type) -> list[Any]:
    if name == "pos":
        return list(zip(*(axis.tolist() for axis in table.sites), strict=True))
    if name == "stage":
        return table.stage.tolist()
    default = getattr(cell_class, name, _UNSET)
    if name not in table.traits:
        return [default] * table.x.size
    own, values = (each.tolist() for each in table.traits[name])
    return [value if has else default for has, value in zip(own, values, strict=True)]


def _is_close(a: Any, b: Any) -> bool:
    """Equal, but for the last digits of a float."""
    if a is b:
        return True
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_is_close, a, b))
    if isinstance(a, float | np.floating) and isinstance(b, float | np.floating):
        tolerance = 1e-5 if np.float32 in (type(a), type(b)) else 1e-10
        return math.isclose(a, b, rel_tol=tolerance, abs_tol=1e-14) or (a != a and b != b)
    with suppress(ValueError):  # as from arrays in a tuple
        return bool(a == b)
    return False
