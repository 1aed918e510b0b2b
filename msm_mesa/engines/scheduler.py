"""Two schedulers for one Markov chain: Gillespie's method on agents, and the compiled kernel.

Both give every cell the same clock, fast enough for the fastest stage. A tick that a slower stage
does not take is no event. Both discard the wait that crosses a record's time, which is exact
because waits are memoryless.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from . import arrays, kernel, sfc64
from .arrays import CellTable


class Counts(NamedTuple):
    stages: list[int]
    attempts: int
    failures: int
    events: int


class Scheduler(Protocol):
    def advance(self, start: float, end: float, limit: float) -> float:
        """Run until `end`, or until the count of cells passes `limit`. Return the time reached."""

    def sync(self) -> None:
        """Bring the model's agents and grid up to date."""

    def reseed(self) -> None:
        """Follow a change of the model's seed."""

    def counts(self) -> Counts: ...

    def lattice(self) -> np.ndarray: ...

    def profile(self) -> np.ndarray: ...


class AgentScheduler:
    """Activates one `Cell` at a time."""

    def __init__(self, model: Any, lattice: np.ndarray) -> None:
        self.model = model
        self.attempts = self.failures = self.events = 0
        self.unplaced: np.ndarray | None = lattice

    def sync(self) -> None:
        lattice, self.unplaced = self.unplaced, None
        if lattice is not None:
            for x, y in np.argwhere(lattice).tolist():
                self.model.cell_class(self.model, stage=int(lattice[x, y]), pos=(x, y))

    def reseed(self) -> None:
        """It draws straight from `model.random`."""

    def advance(self, start: float, end: float, limit: float) -> float:
        model, p = self.model, self.model.parameters
        cells, uniform, log = model.grid._cells, model.random.random, math.log
        move, move_or_die = p.motility_rate, p.motility_rate + p.death_rate
        any_event = [0, *(move_or_die + rate for rate in p.rates)]  # by stage
        clock, last_stage, time = max(any_event), p.stages, start
        while clock and (count := len(cells)):
            if count > limit:
                return time
            time -= log(1 - uniform()) / (clock * count)
            if time > end:
                break
            model._sim_time = time
            cell, event = cells[int(count * uniform())], clock * uniform()
            if event < move:
                cell.move()
            elif event < move_or_die:
                cell.die()
            elif event >= any_event[cell._stage]:
                continue
            elif cell._stage < last_stage:
                cell.progress()
            else:
                # Counted here, so that the counts hold for a user's own way of dividing.
                next_id = model._next_id
                cell.progress()
                self.attempts += 1
                self.failures += model._next_id == next_id
            self.events += 1
        return end

    def counts(self) -> Counts:
        stages = [0] * self.model.parameters.stages
        for cell in self.model.grid._cells:
            stages[cell._stage - 1] += 1
        return Counts(stages, self.attempts, self.failures, self.events)

    def lattice(self) -> np.ndarray:
        p, table = self.model.parameters, _cell_table(self.model)
        lattice = np.zeros((p.width, p.height), dtype=np.int16)
        lattice[table.x, table.y] = table.stage
        return lattice

    def profile(self) -> np.ndarray:
        return (~self.model.grid.empty_mask).mean(axis=1)


class CompiledScheduler:
    """Keeps the time for the kernel, and carries cells between its arrays and the agents."""

    MOST_TICKS = 4_000_000  # in one call, so that Python sees Ctrl-C within a fraction of a second
    RESTART_TICKS = 500  # what going round the loop in `advance` costs, in ticks

    def __init__(self, model: Any, lattice: np.ndarray) -> None:
        p = model.parameters
        self.model = model
        self.state = arrays.new_state(p)
        self.reseed()
        self.biology = arrays.new_biology(p, self.state)
        arrays.write_lattice(p, self.state, lattice)
        arrays.write_owners(self.state, self.biology)
        self.other_rate = arrays.other_rate(p)
        # An idle slot wastes ticks and a restart wastes RESTART_TICKS. With c changes of the
        # count for each tick, √(2 RESTART_TICKS c N) idle slots make the sum least.
        changes = (p.proliferation_rate + p.death_rate) / (p.motility_rate + self.other_rate or 1)
        self.slack_factor = 2 * self.RESTART_TICKS * changes

    def reseed(self) -> None:
        self.rng = np.random.default_rng(self.model.rng.bit_generator.random_raw(2))
        self.state.generator[:] = sfc64.seeded(self.rng)

    def advance(self, start: float, end: float, limit: float) -> float:
        """While the cells fit in `bound` slots the clock's rate is constant. So the number of
        ticks in a span is Poisson, and tick j of m comes a Beta(j, m − j + 1) share of the way
        through it. If that tick outgrows the slots, the later ones are dropped unseen.
        """
        self._take_edits()
        model, p, tally = self.model, self.model.parameters, self.state.tally
        model._stale = True
        time = start
        while time < end:
            cells = tally.item(kernel.CELLS)
            if cells > limit:
                return time
            slack = int(math.sqrt(self.slack_factor * cells))
            bound = min(cells + slack, p.sites, limit)
            jammed = cells == p.sites and not (p.death_rate or p.swap_probability)
            rate = bound * (self.other_rate + (0 if jammed else p.motility_rate))
            if cells == 0 or (rate == 0 and not jammed):
                break
            until = min(end, time + self.MOST_TICKS / (rate or 1e-300))
            if jammed:  # every move is aborted from now on, so they need only be counted
                until = min(until, time + 1e15 / (cells * p.motility_rate or 1e-300))
                tally[kernel.EVENTS] += self.rng.poisson(cells * p.motility_rate * (until - time))
            ticks = self.rng.poisson(rate * (until - time))
            fewest = max(1, cells - slack)
            done = self._kernel(jammed)(ticks, fewest, int(bound))
            if fewest <= tally.item(kernel.CELLS) <= bound:
                time = until
            else:
                time += (until - time) * self.rng.beta(done, ticks - done + 1)
        return end

    def _kernel(self, jammed: bool) -> Callable[[int, int, int], int]:
        state = tuple(self.state._replace(move_below=np.uint64(0)) if jammed else self.state)
        if self.biology is None:
            return partial(kernel.run_paper_rules, state)
        return partial(kernel.run_further_rules, tuple(self.biology), state)

    def counts(self) -> Counts:
        self._take_edits()
        return Counts(
            self.state.stage_counts.tolist()[1:], *self.state.tally.tolist()[kernel.ATTEMPTS :]
        )

    def lattice(self) -> np.ndarray:
        self._take_edits()
        return arrays.read_lattice(self.model.parameters, self.state)

    def profile(self) -> np.ndarray:
        self._take_edits()
        profile = np.empty(self.model.parameters.width)
        kernel.count_columns(self.state.occupancy, profile)
        return profile

    def sync(self) -> None:
        """Cells keep their order in the arrays, so looking at them does not change the run."""
        model, grid = self.model, self.model.grid
        table = arrays.read_cells(model.parameters, self.state)
        identities = table.identity.tolist()
        known = {cell.unique_id: cell for cell in grid._cells}
        for identity in sorted(set(identities) - known.keys()):
            model._next_id = identity
            known[identity] = model.cell_class(model)
        model._next_id = self.state.tally.item(kernel.NEXT_ID)
        cells = [known.pop(identity) for identity in identities]
        grid._replace(cells, table.x, table.y, table.stage.tolist())
        for dead in known.values():
            dead.remove()
        model._edited = False

    def _take_edits(self) -> None:
        if self.model._edited:
            arrays.write_cells(self.model.parameters, self.state, _cell_table(self.model))
            arrays.write_owners(self.state, self.biology)
            self.state.tally[kernel.NEXT_ID] = self.model._next_id
            self.model._edited = False


def _cell_table(model: Any) -> CellTable:
    rows = [(cell.unique_id, *cell._pos, cell._stage) for cell in model.grid._cells]
    return CellTable(*np.array(rows, dtype=np.int64).reshape(-1, 4).T)
