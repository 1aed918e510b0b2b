"""The rules of `agents.py`, compiled, on flat arrays. Names and order follow that file.

The kernel knows nothing of time. It runs ticks of a clock that `scheduler.py` keeps. A tick picks
one of `bound` slots, an event and a direction. A slot with no cell in it does nothing, so each
cell meets each event at exactly its own rate, and ticks can be drawn ahead of their turn.
"""

from typing import Any, NamedTuple

import numpy as np

from . import sfc64 as random
from .jit import compiled, inlined, multiply_wide, prefetch

u64 = np.uint64  # an unsigned index spares Numba's check for a negative one

# The lattice has a border one site wide, all WALL or all WRAP on each axis. Odd means taken.
EMPTY, CELL, WRAP, WALL = 0, 1, 2, 3
CELLS, NEXT_ID, ATTEMPTS, FAILURES, EVENTS = range(5)  # places in State.tally
BATCH = 128


class State(NamedTuple):
    occupancy: np.ndarray  # by site
    site: np.ndarray  # by cell, as are the next two
    stage: np.ndarray
    identity: np.ndarray
    stage_counts: np.ndarray  # by stage; place 0 is unused
    tally: np.ndarray
    offsets: np.ndarray  # to the next site in each direction, then from a WRAP to the far side
    generator: np.ndarray
    drawn: np.ndarray  # a batch of ticks
    move_below: u64  # a tick is a move if its word is below this
    stages: int
    myopic: bool
    resets: bool


class Biology(NamedTuple):
    """The further rules. The paper's models pass None, and Numba compiles those branches away."""

    death_share: float  # of the ticks that are not moves
    progress_shares: np.ndarray  # likewise, by stage, with death_share added
    checkpoint: int  # 0 for none
    swap_probability: float
    release: np.ndarray  # (1 − adhesion)ⁿ for n neighbours
    bias: float
    owner: np.ndarray  # the cell on each site; kept only where cells swap


@inlined
def neighbour(s: State, site: u64, direction: u64) -> u64:
    target = u64(site + s.offsets[direction])
    if s.occupancy[target] == WRAP:
        target = u64(target + s.offsets[direction + u64(4)])
    return target


@inlined
def move(s: State, biology: Biology | None, cell: u64, direction: u64) -> None:
    """Written as choices between values: a branch on a random outcome costs more than a move."""
    site = u64(s.site[cell])
    if biology is not None and biology.bias != 0:
        along_x = u64(random.uniform(s.generator) >= (1 + biology.bias) / 2)
        direction = along_x if direction < 2 else direction
    target = neighbour(s, site, direction)
    if biology is not None and biology.release[1] < 1:
        target = site if is_held(s, biology, site) else target  # its own site is taken

    there = s.occupancy[target]
    # If the target is taken, these three stores change nothing.
    s.occupancy[site] = there & 1
    s.occupancy[target] = there | 1
    s.site[cell] = target if there == EMPTY else site

    if biology is not None and biology.swap_probability > 0:
        biology.owner[s.site[cell]] = cell
        if (there == CELL) & (random.uniform(s.generator) < biology.swap_probability):
            other = biology.owner[target]
            s.site[cell], s.site[other] = target, site
            biology.owner[target], biology.owner[site] = cell, other


@inlined
def progress(s: State, biology: Biology | None, cell: u64, direction: u64) -> None:
    stage = s.stage[cell]
    if stage == s.stages:
        divide(s, biology, cell, direction)
        return
    if biology is not None and stage == biology.checkpoint and not find_room(s, cell, direction):
        return
    set_stage(s, cell, stage + 1)


@inlined
def divide(s: State, biology: Biology | None, cell: u64, direction: u64) -> None:
    s.tally[ATTEMPTS] += 1
    room = find_room(s, cell, direction)
    if room:
        daughter = u64(s.tally[CELLS])
        s.occupancy[room] = CELL
        s.site[daughter] = room
        s.stage[daughter] = 1
        s.identity[daughter] = s.tally[NEXT_ID]
        s.stage_counts[1] += 1
        s.tally[CELLS] += 1
        s.tally[NEXT_ID] += 1
        if biology is not None and biology.swap_probability > 0:
            biology.owner[room] = daughter
    else:
        s.tally[FAILURES] += 1
    if room or s.resets:
        set_stage(s, cell, 1)


@inlined
def die(s: State, biology: Biology, cell: u64) -> None:
    s.occupancy[s.site[cell]] = EMPTY
    s.stage_counts[s.stage[cell]] -= 1
    s.tally[CELLS] -= 1
    last = u64(s.tally[CELLS])
    s.site[cell], s.stage[cell], s.identity[cell] = s.site[last], s.stage[last], s.identity[last]
    if biology.swap_probability > 0:
        biology.owner[s.site[cell]] = cell


@inlined
def is_held(s: State, biology: Biology, site: u64) -> bool:
    neighbours = 0
    for side in range(4):
        neighbours += s.occupancy[neighbour(s, site, u64(side))] == CELL
    return random.uniform(s.generator) >= biology.release[u64(neighbours)]


@inlined
def find_room(s: State, cell: u64, direction: u64) -> u64:
    """An empty site next to the cell, or 0, which is a corner of the border."""
    site = u64(s.site[cell])
    if s.myopic:
        empty = 0  # one bit for each direction
        for side in range(4):
            empty |= (s.occupancy[neighbour(s, site, u64(side))] == EMPTY) << side
        if empty == 0:
            return u64(0)
        while not (empty >> direction) & 1:
            direction = random.below(s.generator, 4)
    target = neighbour(s, site, direction)
    return target if s.occupancy[target] == EMPTY else u64(0)


@inlined
def set_stage(s: State, cell: u64, stage: int) -> None:
    s.stage_counts[s.stage[cell]] -= 1
    s.stage_counts[u64(stage)] += 1
    s.stage[cell] = stage


@inlined
def draw_ticks(s: State, bound: int, ticks: int) -> None:
    """One word makes a tick: times 4 × bound, its high half is the slot and direction, and its
    low half is again uniform, and picks the event."""
    a, b, c, count = s.generator[0], s.generator[1], s.generator[2], s.generator[3]
    for i in range(ticks):
        word, a, b, c, count = random.advance(a, b, c, count)
        choice, event = multiply_wide(word, u64(4 * bound))
        s.drawn[u64(2 * i)], s.drawn[u64(2 * i + 1)] = choice, event
        if bound > 100_000:
            prefetch(s.site, choice >> u64(2))
            prefetch(s.stage, choice >> u64(2))
    s.generator[0], s.generator[1], s.generator[2], s.generator[3] = a, b, c, count


@inlined
def run(s: State, biology: Biology | None, ticks: int, fewest: int, bound: int) -> int:
    """Run ticks until the count of cells leaves fewest..bound. Return how many were run."""
    done = idle = 0
    to_share = 2 / ~s.move_below  # a word that is no move is uniform over the rest of the range
    cells = s.tally[CELLS]
    while done < ticks and fewest <= cells <= bound:
        batch = min(BATCH, ticks - done)
        draw_ticks(s, bound, batch)
        for i in range(batch):
            choice, event = s.drawn[u64(2 * i)], s.drawn[u64(2 * i + 1)]
            cell, direction = choice >> u64(2), choice & u64(3)
            if cell >= u64(cells):
                idle += 1
            elif event < s.move_below:
                move(s, biology, cell, direction)
            else:
                if biology is None:
                    progress(s, biology, cell, direction)
                else:
                    share = np.int64((event - s.move_below) >> u64(1)) * to_share
                    if share < biology.death_share:
                        die(s, biology, cell)
                    elif share < biology.progress_shares[s.stage[cell]]:
                        progress(s, biology, cell, direction)
                    else:  # this stage is slower than the clock
                        idle += 1
                cells = s.tally[CELLS]
                if not fewest <= cells <= bound:
                    batch = i + 1
                    break
        done += batch
    s.tally[EVENTS] += done - idle
    return done


# Plain tuples cross into compiled code several times faster than named ones.


@compiled
def run_paper_rules(state: tuple[Any, ...], ticks: int, fewest: int, bound: int) -> int:
    return run(State(*state), None, ticks, fewest, bound)


@compiled
def run_further_rules(
    biology: tuple[Any, ...], state: tuple[Any, ...], ticks: int, fewest: int, bound: int
) -> int:
    return run(State(*state), Biology(*biology), ticks, fewest, bound)


@compiled
def count_columns(occupancy: np.ndarray, profile: np.ndarray) -> None:
    """Fill `profile` with the mean occupancy of each column."""
    stride = occupancy.size // (profile.size + 2)
    for x in range(profile.size):
        cells = np.int32(0)
        for y in range(stride):
            cells = np.int32(cells + (occupancy[u64((x + 1) * stride + y)] == CELL))
        profile[x] = cells / (stride - 2)
