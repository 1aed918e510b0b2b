"""Gillespie's method, one agent at a time, and what it shares with the compiled engines."""

import math
from typing import Any

import numpy as np

from ..parameters import Parameters

MOTHER, BORN, DIED = range(3)  # the columns of a lineage, whose rows are by unique_id
FOUNDER = -1  # as a mother. A row of zeros is no cell
MOST_BIRTHS = 1_000  # in one compiled event


class Register:
    """What events keep count of."""

    model: Any
    typed: Any = False
    tracked: Any = False
    lineage: Any = None
    acting: Any = None  # the cell whose event it is
    next_id = 1
    attempts = failures = events = 0

    def note_birth(self, identity: int, mother: int) -> None:
        row = self.lineage[identity]
        row[MOTHER], row[BORN], row[DIED] = mother, self.model.sim_time, math.inf

    def note_death(self, identity: int) -> None:
        self.lineage[identity, DIED] = self.model.sim_time


def thresholds(p: Parameters) -> np.ndarray:
    """[type, stage]: the rates of moving, dying, switching and progress, each added to the last."""
    table = np.zeros((len(p._types) + 1, p.stages + 1, 4))
    for row, own in zip(table[1:, 1:], p._types, strict=True):
        row.T[:] = own.motility, own.death, [sum(own.switching)] * p.stages, own.leaving
    return table.cumsum(axis=-1)


def run_events(model: Any, time: float, end: float, limit: float) -> float:
    """Run until `end`, or until the count of cells passes `limit`. Return the time reached.

    Every cell has the same `clock`, fast enough for the busiest. A tick that a cell does not take
    is no event. The wait that crosses `end` is dropped, which is exact as waits are memoryless.
    """
    population, rates = model._population, thresholds(model.parameters)
    table, clock, last_stage = rates.tolist(), rates.max().item(), model.parameters.stages
    cells, uniform, log = model.grid._cells, model.random.random, math.log
    while clock and (count := len(cells)):
        if count > limit:
            return time
        time -= log(1 - uniform()) / (clock * count)
        if time > end:
            break
        model._sim_time = time
        population.acting = cell = cells[int(count * uniform())]
        event, stage = clock * uniform(), cell._stage
        move, die, switch, progress = table[cell._type_number][stage]
        if event < move:
            cell.move()
        elif event < die:
            cell.die()
        elif event < switch:
            cell._switch_type()
        elif event >= progress:
            continue
        elif stage < last_stage:
            cell.progress()
        else:
            # Counted here, so that the counts hold for a user's own way of dividing.
            next_id = population.next_id
            cell.progress()
            population.attempts += 1
            population.failures += population.next_id == next_id
        population.events += 1
    return end
