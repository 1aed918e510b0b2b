"""Gillespie's method. Python runs this loop on agents, and the compiler reads it for the arrays."""

import math
from typing import Any, Protocol

from .rates import Thresholds


class Clock(Protocol):
    """Who ticks, and when. A cell's clock is at least as fast as all its events together."""

    end: float
    fewest: int  # cells, below which the run stops
    most: int

    def take_stock(self) -> int:
        """Catch up with the last event, and return the number of cells."""

    def wait(self) -> float:
        """The time until the next tick of any cell."""

    def pick(self) -> tuple[Any, float, Thresholds]:
        """Whose tick it is; a draw, uniform up to that cell's clock rate; and its thresholds."""

    def finish(self) -> None: ...


def run_events(model: Any) -> None:
    """Advance `model._sim_time` to the clock's end, or to an event after which the run must stop.

    A tick that a cell does not take is no event. The wait that crosses the end is dropped, which is
    exact as waits are memoryless.
    """
    population, last_stage = model._population, model.parameters.stages
    clock, rates, time = population.clock, population.rates, model._sim_time
    while clock.fewest <= clock.take_stock() <= clock.most and not population.stopping:
        time += clock.wait()
        if time > clock.end:
            model._sim_time = clock.end
            break
        model._sim_time = time
        cell, draw, (move, die, switch, progress) = clock.pick()
        if draw >= progress:
            continue
        if rates.respond and not rates.lets(
            cell, (draw >= move) + (draw >= die) + (draw >= switch)
        ):
            continue

        population.acting = cell
        if draw >= switch:
            # Counted here, so that the counts hold for a user's own way of dividing.
            attempt, next_id = cell._stage == last_stage, population.next_id
            cell.progress()
            population.attempts += attempt
            population.failures += attempt & (population.next_id == next_id)
        elif draw < move:
            cell.move()
        elif draw < die:
            cell.die()
        elif population.typed:
            cell._switch_type()
        population.events += 1
        if population.birth_traits:
            population.note_newborn()
    clock.finish()


class SharedClock:
    """The plain way, for agents: every cell ticks at the rate of the busiest."""

    def __init__(self, model: Any, end: float, fewest: int, most: int) -> None:
        self.end, self.fewest, self.most = end, fewest, most
        thresholds = model._population.rates.thresholds
        self._thresholds, self._rate = thresholds.tolist(), thresholds.max().item()
        self._cells, self._uniform = model.grid._cells, model.random.random
        self.take_stock = self._cells.__len__

    def wait(self) -> float:
        rate = self._rate * len(self._cells)
        return -math.log(1 - self._uniform()) / rate if rate else math.inf

    def pick(self) -> tuple[Any, float, Thresholds]:
        cell = self._cells[int(len(self._cells) * self._uniform())]
        return cell, self._rate * self._uniform(), self._thresholds[cell._type_number][cell._stage]

    def finish(self) -> None:
        pass
