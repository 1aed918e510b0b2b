"""The quickest way when most cells are jammed: those with no empty neighbour sleep.

Such a cell's moves and divisions all fail, so nothing that it does touches another cell. It is left
out of Gillespie's method until a neighbour leaves. Its events in the meantime are a Poisson process
that nothing has depended on, so drawing their number when it wakes is exact.

The cells that are awake come first in the arrays.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import inlined, multiply_wide, shared
from . import chance
from .cells import (
    ASLEEP,
    CELL,
    CELLS,
    EVENTS,
    FAILURES,
    State,
    divide,
    empty_sides,
    move,
    neighbour,
    u64,
)

# Places in Sleepers.totals. Stuck is asleep in the last stage, for good.
ASLEEP_FOR, STUCK_FOR = range(2)


class Sleepers(NamedTuple):
    slot: np.ndarray  # of the sleeper on each site
    since: np.ndarray  # when it fell asleep
    totals: np.ndarray  # of time, over all sleepers


@shared
def run_sleeping(
    s: State, sleepers: Sleepers, events: int, limit: float, time: float, end: float
) -> float:
    """Run until `end`, or for that many events, or until the count of cells passes `limit`."""
    awake = cells = s.tally[CELLS]
    for cell in range(cells - 1, -1, -1):
        awake = _sleep_if_jammed(s, sleepers, u64(cell), awake, time)

    for _ in range(events):
        time -= math.log(chance.uniform(s.generator)) / (awake * (s.motility + s.progress))
        if time > end:  # as it is if nobody is awake
            time = end
            break
        s.tally[EVENTS] += 1
        choice, event = multiply_wide(chance.next_word(s.generator), u64(4 * awake))
        cell, direction = choice >> u64(2), choice & u64(3)
        if event < s.move_below:
            left = u64(s.site[cell])
            if move(s, cell, direction):
                for side in range(4):
                    site = neighbour(s, left, u64(side))
                    if s.occupancy[site] == ASLEEP:
                        _catch_up(s, sleepers, u64(sleepers.slot[site]), time)
                        _exchange(s, sleepers, u64(sleepers.slot[site]), u64(awake))
                        awake += 1
                continue
        elif s.stage[cell] < s.stages:
            s.stage[cell] += 1
            continue
        elif divide(s, cell, direction, time):
            _exchange(s, sleepers, u64(cells), u64(awake))
            awake, cells = awake + 1, cells + 1
            if cells > limit:
                break
            continue
        awake = _sleep_if_jammed(s, sleepers, cell, awake, time)

    for cell in range(awake, cells):
        _catch_up(s, sleepers, u64(cell), time)
    _count_failures(s, chance.poisson(s.generator, s.progress * sleepers.totals[STUCK_FOR]), 0)
    s.tally[EVENTS] += chance.poisson(s.generator, s.motility * sleepers.totals[ASLEEP_FOR])
    sleepers.totals[ASLEEP_FOR] = sleepers.totals[STUCK_FOR] = 0
    return time


@inlined
def _sleep_if_jammed(s: State, sleepers: Sleepers, cell: u64, awake: int, time: float) -> int:
    site = u64(s.site[cell])
    if empty_sides(s, site):
        return awake
    s.occupancy[site], sleepers.since[site] = ASLEEP, time
    _exchange(s, sleepers, u64(awake - 1), cell)
    return awake - 1


@inlined
def _catch_up(s: State, sleepers: Sleepers, cell: u64, time: float) -> None:
    site, stage = u64(s.site[cell]), np.int64(s.stage[cell])
    span = time - sleepers.since[site]
    s.occupancy[site] = CELL
    sleepers.totals[ASLEEP_FOR] += span
    if stage == s.stages and not s.resets:
        sleepers.totals[STUCK_FOR] += span
        return
    steps = chance.poisson(s.generator, s.progress * span)
    failures = (stage - 1 + steps) // s.stages if s.resets else max(0, stage + steps - s.stages)
    s.stage[cell] = stage + steps - failures * (s.stages if s.resets else 1)
    _count_failures(s, failures, steps - failures)


@inlined
def _count_failures(s: State, failures: int, other_events: int) -> None:
    s.tally[FAILURES] += failures
    s.tally[EVENTS] += failures + other_events


@inlined
def _exchange(s: State, sleepers: Sleepers, a: u64, b: u64) -> None:
    """Swap two slots. The cell that comes to `a` may be asleep."""
    s.site[a], s.site[b] = s.site[b], s.site[a]
    s.stage[a], s.stage[b] = s.stage[b], s.stage[a]
    s.identity[a], s.identity[b] = s.identity[b], s.identity[a]
    for axis in range(2 if s.laps.size else 0):
        s.laps[a, axis], s.laps[b, axis] = s.laps[b, axis], s.laps[a, axis]
    sleepers.slot[s.site[a]] = a
