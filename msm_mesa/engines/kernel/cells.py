"""The cells on flat arrays, and what one does in an event. Names follow `agents.py`."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import inlined
from ..lineage import BORN, DIED, MOTHER
from . import chance

u64 = np.uint64  # an unsigned index spares Numba's check for a negative one

# The lattice has a border one site wide, all WALL or all WRAP on each axis. Odd means taken.
EMPTY, CELL, WRAP, WALL, ASLEEP = 0, 1, 2, 3, 5
CELLS, NEXT_ID, FAILURES, EVENTS = range(4)  # places in State.tally
NOWHERE = 4  # as a direction

# For each set of empty sides, 12 directions in which each of those sides is equally common.
_SIDES = [[side for side in range(4) if empty >> side & 1] or [NOWHERE] for empty in range(16)]
_AMONG = np.array([sides * (12 // len(sides)) for sides in _SIDES], np.uint64).reshape(-1)


class State(NamedTuple):
    occupancy: np.ndarray  # by site
    site: np.ndarray  # by cell, as are the next three
    stage: np.ndarray
    identity: np.ndarray
    laps: np.ndarray  # along x, then y; empty unless tracks are recorded
    lineage: np.ndarray  # by id; empty unless it is recorded
    tally: np.ndarray
    offsets: np.ndarray  # to the next site in each direction, then from a WRAP to the far side
    generator: np.ndarray
    move_below: u64  # an event is a move if its word is below this
    motility: float
    progress: float
    stages: int
    myopic: bool
    resets: bool


@inlined
def neighbour(s: State, site: u64, direction: u64) -> u64:
    target = u64(site + s.offsets[direction])
    if s.occupancy[target] == WRAP:
        target = u64(target + s.offsets[direction + u64(4)])
    return target


@inlined
def empty_sides(s: State, site: u64) -> u64:
    """One bit for each direction."""
    empty = u64(0)
    for side in range(4):
        empty |= u64(s.occupancy[neighbour(s, site, u64(side))] == EMPTY) << u64(side)
    return empty


@inlined
def is_plainly_jammed(s: State, site: u64) -> bool:
    """A quick test, which says no beside a periodic edge."""
    there, column = s.occupancy, s.offsets[0]
    sides = there[u64(site - column)] & there[u64(site + column)]
    return (sides & there[u64(site - u64(1))] & there[u64(site + u64(1))] & 1) != 0


@inlined
def move(s: State, cell: u64, direction: u64) -> bool:
    """Written as choices between values: a branch on a random outcome costs more than a move."""
    site = u64(s.site[cell])
    target = u64(site + s.offsets[direction])
    there = s.occupancy[target]
    if there == WRAP:
        target = u64(target + s.offsets[direction + u64(4)])
        there = s.occupancy[target]
        if there == EMPTY and s.laps.size:
            count_lap(s, cell, direction)
    # If the target is taken, these three stores change nothing.
    s.occupancy[site] = there & 1
    s.occupancy[target] = there | 1
    s.site[cell] = target if there == EMPTY else site
    return there == EMPTY


@inlined
def divide(s: State, cell: u64, direction: u64, when: float) -> bool:
    """The daughter takes the next slot."""
    site = u64(s.site[cell])
    if s.myopic and is_plainly_jammed(s, site):
        direction = u64(NOWHERE)
    elif s.myopic:
        direction = _AMONG[u64(12) * empty_sides(s, site) + chance.below(s.generator, 12)]
    if direction == NOWHERE or s.occupancy[neighbour(s, site, direction)] != EMPTY:
        s.tally[FAILURES] += 1
        if s.resets:
            s.stage[cell] = 1
        return False

    room, daughter, identity = neighbour(s, site, direction), u64(s.tally[CELLS]), s.tally[NEXT_ID]
    s.occupancy[room] = CELL
    s.site[daughter], s.identity[daughter] = room, identity
    s.stage[cell] = s.stage[daughter] = 1
    s.tally[CELLS] += 1
    s.tally[NEXT_ID] += 1
    if s.laps.size:
        s.laps[daughter, 0], s.laps[daughter, 1] = s.laps[cell, 0], s.laps[cell, 1]
        if room != u64(site + s.offsets[direction]):
            count_lap(s, daughter, direction)
    if s.lineage.size:
        row = s.lineage[identity]
        row[MOTHER], row[BORN], row[DIED] = s.identity[cell], when, math.inf
    return True


@inlined
def count_lap(s: State, cell: u64, direction: u64) -> None:
    s.laps[cell, direction >> u64(1)] += 1 - 2 * np.int64(direction & u64(1))
