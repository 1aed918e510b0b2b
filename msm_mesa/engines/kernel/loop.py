"""The kernel's way in. It runs in rounds, and picks the quicker way for each.

The choice depends only on the state at the round's start, and waits are memoryless, so it is exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit import compiled, inlined
from .cells import CELL, CELLS, State, empty_sides, u64
from .sleep import Sleepers, run_sleeping
from .ticks import run_ticks

_SAMPLE = 32  # cells that are asked whether they are jammed
_ROUND = 64  # events for each cell, after which the choice is made again
_MOST_ASLEEP = 1e12  # events in a round; a larger Poisson draw would lose digits


class Tuning(NamedTuple):
    """It changes the speed, and never the distribution."""

    most_ticks: int = 4_000_000  # in one call, so that Python soon sees Ctrl-C
    restart_ticks: float = 100  # what starting the clock again costs, in ticks
    sleep: float = 1  # how readily cells are put to sleep, from never at 0 to always


@compiled
def run_paper_rules(
    state: tuple[Any, ...],  # plain tuples cross into compiled code faster than named ones
    sleepers: tuple[Any, ...],
    tuning: tuple[Any, ...],
    drawn: np.ndarray,
    counts: np.ndarray,
    sites: int,
    time: float,
    end: float,
    limit: float,
) -> float:
    """Run until `end`, or until the count of cells passes `limit`, or for about `most_ticks`."""
    s, tuned = State(*state), Tuning(*tuning)
    rate, work = s.motility + s.progress, 0
    while time < end and s.tally[CELLS] <= limit and work < tuned.most_ticks:
        cells = s.tally[CELLS]
        if cells == 0 or rate == 0:
            time = end
        elif _sleep_pays(s, rate * (end - time), tuned.sleep):
            until = min(end, time + _MOST_ASLEEP / (cells * rate))
            events = min(_ROUND * cells, max(tuned.most_ticks, cells))
            time = run_sleeping(s, Sleepers(*sleepers), events, limit, time, until)
            work += events
        else:
            # An idle slot wastes ticks, and so does a restart. With c births for each tick,
            # √(2 restart_ticks c N) idle slots make the sum least.
            slack = math.sqrt(2 * tuned.restart_ticks * cells * s.progress / (s.stages * rate))
            bound = int(min(cells + slack, sites, limit))
            ticks = min(_ROUND * max(bound, 1024), tuned.most_ticks)
            start, time = (
                time,
                run_ticks(s, drawn, bound, time, min(end, time + ticks / (bound * rate))),
            )
            work += 1 + int((time - start) * bound * rate)

    for stage in range(counts.size):
        counts[stage] = 0
    for cell in range(s.tally[CELLS]):
        counts[u64(s.stage[u64(cell)] - 1)] += 1
    return time


@inlined
def _sleep_pays(s: State, events: float, readiness: float) -> bool:
    """`events` is what each cell has ahead of it. Costs are in ticks, as measured."""
    going_to_bed = 12 if s.resets else 4
    if readiness * events <= going_to_bed:
        return False
    cells, awake = s.tally[CELLS], 0
    for i in range(_SAMPLE):
        awake += empty_sides(s, u64(s.site[u64((2 * i + 1) * cells // (2 * _SAMPLE))])) != 0
    return going_to_bed + 4 * events * awake / _SAMPLE < readiness * events


@compiled
def count_columns(occupancy: np.ndarray, columns: np.ndarray) -> None:
    stride = occupancy.size // (columns.size + 2)
    for x in range(columns.size):
        cells = np.int32(0)
        for y in range(stride):
            cells = np.int32(cells + (occupancy[u64((x + 1) * stride + y)] == CELL))
        columns[x] = cells
