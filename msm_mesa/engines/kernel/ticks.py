"""The quickest way while most cells can act: one clock, and no time drawn for each event.

A tick picks one of `bound` slots, an event and a direction. A slot with no cell in it does nothing,
so each cell meets each event at exactly its own rate. While the cells fit in the slots the clock's
rate is constant. So the number of ticks in a span is Poisson, they can be drawn ahead of their
turn, and tick j of m comes a Beta(j, m − j + 1) share of the way through. If that tick outgrows the
slots, the later ones are dropped unseen.
"""

import numpy as np

from ..jit import inlined, multiply_wide, prefetch, shared
from ..lineage import BORN
from . import chance
from .cells import CELLS, EVENTS, NEXT_ID, State, divide, move, u64

BATCH = 128


@shared
def run_ticks(s: State, drawn: np.ndarray, bound: int, start: float, end: float) -> float:
    """Run until `end`, or until the cells outgrow `bound`. Return the time reached."""
    ticks = chance.poisson(s.generator, bound * (s.motility + s.progress) * (end - start))
    cells, first_id = s.tally[CELLS], s.tally[NEXT_ID]
    done = idle = 0
    while done < ticks and cells <= bound:
        batch = min(BATCH, ticks - done)
        _draw(s, drawn, bound, batch)
        for i in range(batch):
            choice, event = drawn[u64(2 * i)], drawn[u64(2 * i + 1)]
            cell, direction = choice >> u64(2), choice & u64(3)
            if cell >= u64(cells):
                idle += 1
            elif event < s.move_below:
                move(s, cell, direction)
            elif s.stage[cell] < s.stages:
                s.stage[cell] += 1
            elif divide(s, cell, direction, done + i + 1.0):
                cells += 1
                if cells > bound:
                    batch = i + 1
                    break
        done += batch
    s.tally[EVENTS] += done - idle

    if cells > bound:
        before = chance.gamma(s.generator, done)
        end = start + (end - start) * before / (
            before + chance.gamma(s.generator, ticks - done + 1)
        )
    if s.lineage.size:
        _date_births(s, first_id, done + (cells <= bound), start, end)
    return end


@inlined
def _draw(s: State, drawn: np.ndarray, bound: int, ticks: int) -> None:
    """One word makes a tick: times 4 × bound, its high half is the slot and direction, and its
    low half is again uniform, and picks the event."""
    a, b, c, count = s.generator[0], s.generator[1], s.generator[2], s.generator[3]
    for i in range(ticks):
        word, a, b, c, count = chance.advance(a, b, c, count)
        choice, event = multiply_wide(word, u64(4 * bound))
        drawn[u64(2 * i)], drawn[u64(2 * i + 1)] = choice, event
        if bound > 100_000:
            prefetch(s.site, choice >> u64(2))
            prefetch(s.stage, choice >> u64(2))
    s.generator[0], s.generator[1], s.generator[2], s.generator[3] = a, b, c, count


@shared
def _date_births(s: State, first_id: int, gaps: int, start: float, end: float) -> None:
    """Turn each birth's tick into its time. The gaps between ticks are exponential, scaled to fill
    the span. They come from a second generator, so that recording a run does not change it."""
    generator, tick, total = s.generator[4:], 0.0, 0.0
    for identity in range(first_id, s.tally[NEXT_ID]):
        row = s.lineage[identity]
        total += chance.gamma(generator, row[BORN] - tick)
        tick, row[BORN] = row[BORN], total
    if gaps > tick:
        total += chance.gamma(generator, gaps - tick)
    for identity in range(first_id, s.tally[NEXT_ID]):
        row = s.lineage[identity]
        row[BORN] = min(start + (end - start) * (row[BORN] / total), end)
