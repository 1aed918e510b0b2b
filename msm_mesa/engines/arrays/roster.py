"""The compiled engine's clock. It keeps the cells' slots in order of their `Groups`.

It is exact because each cell's events are Poisson processes: a tick is drawn for the sum of them,
and given to one in proportion to its rate. A sleeper is woken as soon as a site beside it is
emptied. Until then nothing depends on the events that it skips, so one Poisson draw counts them.
"""

import math
from typing import Any

import numpy as np

from ..compiler.intrinsics import cell_in, flat_index, forget_lists, peek, poke, shift_left
from ..compiler.references import StandIn
from .groups import AWAKE_ONLY, DROWSY
from .waits import Waits

_NOTES = 256  # in one event; after more, every cell is looked at
_MOST_GROUPS = 16
_ALL_CHECKED = 2**62


class Roster(StandIn):
    """Group g has the slots from `bounds[g]` up to `bounds[g + 1]`. After the last group come the
    cells that this event has made, and then, while they are being cleared away, the dead.
    """

    _changing: tuple[str, ...] = ("groups", "bounds", "end", "fewest", "most")
    _changing += ("trace_words", "trace_numbers")

    def __init__(self, world: Any) -> None:
        self._world, self._cells, self._grid = world, world.grid._cells, world.grid
        self._random, self._waits = world.random, Waits(world.random)
        self.groups: Any = None
        self.bounds = np.zeros(0, np.int64)
        self.end, self.fewest, self.most = 0.0, 0, 0
        self.first_awake = 0

        # What the last event has left to do
        self.unsettled = True
        self.checked = 0  # no earlier slot can be in a wrong group, unless it has been noted
        self._notes, self._noted = np.zeros(_NOTES, np.int64), 0

        # The rates, which hold until some cell changes its group
        self._running_totals = np.zeros(_MOST_GROUPS)
        self._rate, self._mean_wait = 0.0, math.inf
        self._only_group = 0  # that ticks, or −1 if several do
        self._idle_attempts = self._idle_others = 0.0
        self.counted_until = self.skipped_attempts = self.skipped_others = 0.0

        # The cells of each kind and in each column, when a run has finished
        p = world.parameters
        self.counts = np.zeros((len(p._types) + 1) * (p.stages + 1), np.int64)
        self.columns = np.zeros(world.grid.width, np.int64)

        # For a trial, until there is no room for more ticks: the generator's count after each, its
        # cell, and the generator before it; and its wait and its draw
        self.trace_words, self.trace_numbers = np.zeros((0, 6), np.int64), np.zeros((0, 2))
        self.traced = 0

    # The Clock

    def take_stock(self) -> int:
        forget_lists()
        if self.traced:
            self.trace_words[self.traced - 1, 0] = self._random._count
        if self.unsettled:
            self._settle()
            if not self._world._population.has_room():
                return -1
        if self.traced == len(self.trace_words) > 0:
            return -1
        return self._cells.count

    def wait(self) -> float:
        wait = self._waits.draw() * self._mean_wait if self._rate else math.inf
        if len(self.trace_words):
            self.trace_numbers[self.traced, 0] = wait
        return wait

    def pick(self) -> tuple[Any, float, tuple[float, ...]]:
        groups, group = self.groups, self._only_group
        if group < 0:
            draw, group = self._rate * self._random.random(), 0
            for i in range(groups.count - 1):
                group += draw >= peek(self._running_totals, i)
        first = peek(self.bounds, group)
        index, share = self._random._pick(peek(self.bounds, group + 1) - first)
        slot, draw = first + index, share * peek(groups.clocks, group)

        kind = flat_index(int(slot < self.first_awake), groups.kinds, self._kind(slot))
        table, row = groups.table, shift_left(kind, 3)
        if draw < peek(table, row | DROWSY) and self._grid._is_jammed(cell_in(slot).pos):
            self.note(slot)
        if len(self.trace_words):
            self._trace(slot, draw)
        thresholds = tuple(peek(table, row | event) for event in (0, 1, 2, 3))
        return cell_in(slot), draw, thresholds

    def finish(self) -> None:
        self._count_skipped()
        for kind in range(len(self.counts)):
            poke(self.counts, kind, 0)
        for x in range(len(self.columns)):
            poke(self.columns, x, 0)
        for slot in range(self._cells.count):
            kind, x = self._kind(slot), self._cells.pos(slot)[0]
            poke(self.counts, kind, peek(self.counts, kind) + 1)
            poke(self.columns, x, peek(self.columns, x) + 1)

    def _trace(self, slot: int, draw: float) -> None:
        words, random = self.trace_words[self.traced], self._random
        words[1], self.trace_numbers[self.traced, 1] = self._cells.identity[slot], draw
        words[2], words[3], words[4], words[5] = random._a, random._b, random._c, random._count
        self.traced += 1

    # During an event. Slots must not change until it is over, so these only take notes.

    def note(self, entry: int) -> None:
        """Of a slot whose cell may need another group, or of ~place for a site that is emptied."""
        self.unsettled = True
        if self._noted < _NOTES:
            poke(self._notes, self._noted, entry)
            self._noted += 1
        else:
            self.checked = 0

    def change_kind(self, slot: int, number: int, stage: int) -> None:
        """A cell is about to have this type and stage."""
        groups = self.groups
        if groups.are_banded:
            new = peek(groups.of_kind, flat_index(number, groups.kinds_of_a_type, stage))
            moves = new != peek(groups.of_kind, self._kind(slot))
        else:
            moves = False
        if moves or slot < self.first_awake:
            self.note(slot)

    def newborn(self) -> list[Any]:
        slots = range(peek(self.bounds, self.groups.count), self._cells.count)
        return [cell_in(slot) for slot in slots]

    # After an event

    def _settle(self) -> None:
        """Put each cell that needs it in its right group, and clear away the dead."""
        cells, bounds, newborn = self._cells, self.bounds, self.groups.count
        sites = self._noted_sites()
        poke(bounds, newborn + 1, cells.count)
        while True:
            may_fall_asleep = False
            if cells.absent:
                slot = cells.next_dead()
            elif peek(bounds, newborn) < peek(bounds, newborn + 1):
                slot = peek(bounds, newborn)
            elif sites:
                slot, may_fall_asleep = self._grid._slot_at(sites.pop()), True
            elif self.checked < peek(bounds, newborn):
                slot = self.checked
            else:
                break
            group = 0
            for i in range(1, newborn + 1):
                group += slot >= peek(bounds, i)
            wanted = self._group_for(slot, may_fall_asleep or group < self.groups.asleep)
            if wanted != group:
                self._shift(slot, group, wanted)
            elif slot == self.checked:
                self.checked += 1

        cells.count, cells.dead = peek(bounds, newborn), 0
        self.first_awake = peek(bounds, self.groups.asleep)
        self.unsettled, self.checked = False, _ALL_CHECKED
        self._count_skipped()
        self._add_up_rates()

    def _noted_sites(self) -> list[Any]:
        """Those of the cells to look at. Unlike their slots, these hold while cells are sorted."""
        cells, grid, sites = self._cells, self._grid, []
        for i in range(self._noted):
            entry = peek(self._notes, i)
            if entry < 0:
                for site in grid.neighbor_sites(cells.unpacked(~entry)):
                    if 0 <= grid._slot_at(site) < self.first_awake:
                        sites.append(site)
            elif cells.is_placed(entry):
                sites.append(cells.pos(entry))
        self._noted = 0
        return sites

    def _group_for(self, slot: int, may_sleep: bool) -> int:
        cells, groups, kind = self._cells, self.groups, self._kind(slot)
        if not cells.is_placed(slot):
            return groups.count + 1
        asleep = peek(groups.of_kind, groups.kinds + kind)
        if may_sleep and asleep != AWAKE_ONLY and self._grid._watch_if_jammed(cells.pos(slot)):
            return asleep
        return peek(groups.of_kind, kind)

    def _shift(self, slot: int, group: int, wanted: int) -> None:
        """Group by group: change places with the cell at the edge, then move the edge."""
        while group != wanted:
            if group < wanted:
                group += 1
                edge = peek(self.bounds, group) - 1
                poke(self.bounds, group, edge)
            else:
                edge = peek(self.bounds, group)
                poke(self.bounds, group, edge + 1)
                group -= 1
            if edge != slot:
                self._world._swap_slots(slot, edge)
            slot = edge

    def _count_skipped(self) -> None:
        span = self._world._sim_time - self.counted_until
        self.skipped_attempts += self._idle_attempts * span
        self.skipped_others += self._idle_others * span
        self.counted_until = self._world._sim_time

    def _add_up_rates(self) -> None:
        groups, ticking = self.groups, 0
        self._rate = self._idle_attempts = self._idle_others = 0.0
        for group in range(groups.count):
            cells = peek(self.bounds, group + 1) - peek(self.bounds, group)
            rate = cells * peek(groups.clocks, group)
            if rate:
                ticking, self._only_group = ticking + 1, group
            self._rate += rate
            poke(self._running_totals, group, self._rate)
            self._idle_attempts += cells * peek(groups.idle_attempts, group)
            self._idle_others += cells * peek(groups.idle_others, group)
        if ticking > 1:
            self._only_group = -1
        if ticking:
            self._mean_wait = 1 / self._rate

    def _kind(self, slot: int) -> int:
        cell = cell_in(slot)
        return flat_index(cell._type_number, self.groups.kinds_of_a_type, cell._stage)
