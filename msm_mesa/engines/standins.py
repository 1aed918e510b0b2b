"""What a compiled rule has in place of the model, its grid and a cell's state.

Python only sets these up. Their methods are read by the compiler, and `peek` and `poke` skip
the check of an index only for a cell's slot, or for a site that the grid itself has checked.
"""

import math
from typing import Any

import numpy as np

from ..parameters.errors import refuse
from ..space.geometry import Position
from ..space.occupancy import Occupancy
from .compiler.intrinsics import (
    cell_in,
    flat_index,
    forget_lists,
    peek,
    poke,
    shift_left,
    slot_of,
    whole,
)
from .compiler.references import MISSING, StandIn
from .draws import Draws, NumpyDraws
from .events import FOUNDER, MOST_BIRTHS, Register

_LONGEST = 600  # ticks on one product, which then nears the smallest float
OFF_GRID, DEAD = -1, -2  # in place of x


class Cells(StandIn):
    """The cells' state, by slot. A cell keeps its slot until the event is over."""

    def __init__(self, slots: int) -> None:
        self.x, self.y = np.zeros(slots, np.int32), np.zeros(slots, np.int32)
        self.stage = np.zeros(slots, np.uint16)
        self.identity = np.zeros(slots, np.int64)
        self.count = 0
        self.absent = 0  # how many are off the grid or dead
        self.first_absent = 0  # none has an earlier slot

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, slot: int) -> Any:
        return cell_in(slot)


class ArrayGrid(Occupancy, StandIn):
    def __init__(self, population: Any) -> None:
        p = population.model.parameters
        self._shape_as(p)
        self.torus, self.num_cells, self._tracked = (
            all(p.periodic),
            p.width * p.height,
            population.tracked or None,
        )
        self._cells = Cells(p.sites + MOST_BIRTHS)
        self._owner = np.zeros((p.width, p.height), np.int32)  # the slot plus one
        self._flat_owner = self._owner.reshape(-1)

    def __getitem__(self, pos: Position) -> Any:
        return self._occupant(self.torus_adj(pos))

    def torus_adj(self, pos: Position) -> Position:  # type: ignore[override]
        x, y = pos
        return self._wrapped(whole(x), whole(y))

    def out_of_bounds(self, pos: Position) -> bool:
        return not (0 <= pos[0] < self.width and 0 <= pos[1] < self.height)

    def get_neighborhood(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Any:
        return self._neighborhood(self.torus_adj(pos), moore, include_center, radius)

    def get_neighbors(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Any:
        return self.get_cell_list_contents(
            self.get_neighborhood(pos, moore, include_center, radius)
        )

    def get_cell_list_contents(self, cell_list: Any) -> Any:
        return [cell for site in cell_list if (cell := self._occupant(site)) is not None]

    iter_neighborhood, iter_neighbors = get_neighborhood, get_neighbors

    def empty_neighbors(self, pos: Position) -> Any:
        if self._is_clear_of_walls(pos):  # a jam, the commonest case, needs no list to be filled
            site, owner = flat_index(whole(pos[0]), self.height, whole(pos[1])), self._flat_owner
            across = min(peek(owner, site - self.height), peek(owner, site + self.height))
            if min(across, peek(owner, site - 1), peek(owner, site + 1)):
                return []
        return Occupancy.empty_neighbors(self, pos)

    def _occupant(self, pos: Position) -> Any:  # type: ignore[override]
        owner = int(self._owner[pos[0], pos[1]])
        return cell_in(owner - 1) if owner else None

    def _empty_among(self, sites: Any) -> Any:  # type: ignore[override]
        return [site for site in sites if not self._is_taken(site)]

    def _is_taken(self, site: Position) -> bool:
        return peek(self._flat_owner, flat_index(whole(site[0]), self.height, whole(site[1]))) != 0

    def _fill(self, site: Position, cell: Any) -> None:  # type: ignore[override]
        owner = 0 if cell is None else slot_of(cell) + 1
        poke(self._flat_owner, flat_index(site[0], self.height, site[1]), owner)

    def _enlist(self, cell: Any) -> None:  # type: ignore[override]
        if self._cells.x[slot_of(cell)] == DEAD:
            raise ValueError(f"cell {cell.unique_id} has died or been removed")
        self._cells.absent -= 1

    def _delist(self, cell: Any) -> None:  # type: ignore[override]
        cells, slot = self._cells, slot_of(cell)
        cells.first_absent = min(cells.first_absent, slot) if cells.absent else slot
        cells.absent += 1


class ArrayCell(StandIn):
    cell_type: Any = MISSING  # so that it is a trait like any other

    def __init__(self: Any, model: Any, stage: int = 1, pos: Position | None = None) -> None:
        population, cells = model._population, model.grid._cells
        self.stage = stage
        cells.identity[slot_of(self)] = population.next_id
        population.next_id += 1
        if pos is not None:
            model.grid.place_agent(self, pos)
        if population.lineage is not None:
            population.note_birth(self.unique_id, FOUNDER)
        self._descend_from(population.acting)

    @property
    def unique_id(self: Any) -> int:
        return peek(self.model.grid._cells.identity, slot_of(self))

    @property
    def stage(self: Any) -> int:
        return peek(self.model.grid._cells.stage, slot_of(self))

    @stage.setter
    def stage(self: Any, stage: int) -> None:
        last = self.model.parameters.stages
        if not 1 <= stage <= last or stage != int(stage):
            refuse("stage", stage, f"a whole number from 1 to {last:,}")
        poke(self.model.grid._cells.stage, slot_of(self), stage)

    _stage = stage

    @property
    def _pos(self: Any) -> Position | None:
        cells, slot = self.model.grid._cells, slot_of(self)
        return None if peek(cells.x, slot) < 0 else (peek(cells.x, slot), peek(cells.y, slot))

    @_pos.setter
    def _pos(self: Any, pos: Position | None) -> None:
        cells, (x, y) = self.model.grid._cells, pos or (OFF_GRID, 0)
        poke(cells.x, slot_of(self), x)
        poke(cells.y, slot_of(self), y)

    @property
    def pos(self) -> Any:
        return self._pos

    @pos.setter
    def pos(self: Any, pos: Position | None) -> None:
        if pos is None:
            self.model.grid.remove_agent(self)
        else:
            self.model.grid.move_agent(self, pos)

    def remove(self: Any) -> None:
        grid, population = self.model.grid, self.model._population
        grid.remove_agent(self)
        grid._cells.x[slot_of(self)] = DEAD
        if population.lineage is not None:
            population.note_death(self.unique_id)


class TypedCell(ArrayCell):
    @property  # type: ignore[override]
    def cell_type(self: Any) -> int:
        return self._type_number

    @cell_type.setter
    def cell_type(self: Any, number: int) -> None:
        last = len(self.model.parameters._switching)
        if not 1 <= number <= last or number != int(number):
            refuse("cell_type", number, f"a whole number from 1 to {last}")
        self._type_number = int(number)


class ArrayPopulation(Register, StandIn):
    """What is off is None, and not False, so that its code is left out."""

    def __init__(self, world: "World", real: Any) -> None:
        self.model, self.typed, self.tracked = world, real.typed or None, real.tracked or None
        self.lineage = None
        self.next_id = self.attempts = self.failures = self.events = self._acting = 0

    @property  # type: ignore[override]
    def acting(self) -> Any:
        return cell_in(self._acting)

    @acting.setter
    def acting(self, cell: Any) -> None:
        self._acting = slot_of(cell)


class Census(StandIn):
    """`model.agents`, which a compiled rule may only count."""

    def __init__(self, cells: Cells) -> None:
        self._cells, self._others = cells, 0

    def __len__(self) -> int:
        return self._cells.count - self._cells.absent + self._others


class World(StandIn):
    """A rule that asks the model for one of these attributes gets it from here."""

    def __init__(self, population: Any) -> None:
        self.parameters = population.model.parameters
        self.grid = ArrayGrid(population)
        self.agents = Census(self.grid._cells)
        self.random = Draws(population.generator)
        self.rng = NumpyDraws(self.random)
        self._population = ArrayPopulation(self, population)
        self._traits = np.zeros((0, 0), np.int64)  # by slot; the compiler lays out a row
        self._since, self._chance, self._rate = 0.0, 1.0, 1.0  # `run` says what these are
        self._table: Any = None  # of `thresholds`, flat
        self._clock = self._end = self._limit = 0.0

    @property
    def sim_time(self) -> float:
        return min(self._since - math.log(self._chance) / self._rate, self._end)

    @property
    def density(self) -> float:
        return (self.grid._cells.count - self.grid._cells.absent) / self.parameters.sites

    def _new_cell(self) -> Any:
        cells = self.grid._cells
        slot = cells.count
        if slot == len(cells.stage):
            raise MemoryError('too many cells were made in one event: use engine="agents"')
        cells.count += 1
        cells.x[slot] = OFF_GRID
        for i in range(self._traits.shape[1]):
            self._traits[slot, i] = 0
        self.grid._delist(cell_in(slot))
        return cell_in(slot)

    def _close_gaps(self) -> None:
        """The last cell takes the slot of each that has died."""
        cells = self.grid._cells
        slot = cells.first_absent
        while cells.absent:
            if cells.x[slot] >= 0:
                slot += 1
                continue
            if cells.x[slot] == OFF_GRID:
                raise ValueError(
                    f"cell {cells.identity[slot]} was left off the grid, where a compiled rule "
                    'cannot keep it: place it or remove() it, or use engine="agents"'
                )
            cells.absent -= 1
            last = cells.count = cells.count - 1
            cells.x[slot], cells.y[slot] = cells.x[last], cells.y[last]
            cells.stage[slot], cells.identity[slot] = cells.stage[last], cells.identity[last]
            for i in range(self._traits.shape[1]):
                self._traits[slot, i] = self._traits[last, i]
            if cells.x[slot] >= 0:
                self.grid._fill(cell_in(slot).pos, cell_in(slot))


def run(model: Any) -> None:
    """`events.run_events`, arranged for speed. It leaves the time reached in `_since`.

    A wait is −log(u) / rate for a uniform u, so while the rate holds, the time is `_since` −
    log(`_chance`) / `_rate`, where `_chance` is the product of the u's. The logarithm is taken only
    when the count of cells changes, or when a rule asks the time.
    """
    population, cells, table = model._population, model.grid._cells, model._table
    stages, count = model.parameters.stages, cells.count
    while 0 < count <= model._limit and model._clock and model._since < model._end:
        model._rate = model._clock * count
        if population.lineage is not None and population.next_id + MOST_BIRTHS > len(
            population.lineage
        ):
            return
        last_id = population.next_id
        least = math.exp(-min(model._rate * (model._end - model._since), _LONGEST))
        upcoming = model.random._pick(count)  # a tick ahead, so that it need not wait on a branch
        while True:
            model._chance *= 1 - model.random.random()
            if model._chance < least and model.sim_time == model._end:
                break
            (slot, draw), upcoming = upcoming, model.random._pick(count)
            population.acting = cell = cell_in(slot)
            event, stage = model._clock * draw, cell.stage
            row = shift_left(flat_index(cell._type_number, stages + 1, stage), 2)
            if event < peek(table, row | 3):
                if event >= peek(table, row | 2):
                    cell.progress()
                    population.attempts += stage == stages
                    population.failures += (stage == stages) & (population.next_id == last_id)
                elif event < peek(table, row):
                    cell.move()
                elif event < peek(table, row | 1):
                    cell.die()
                elif population.typed is not None:
                    cell._switch_type()
                population.events += 1
                forget_lists()
                if cells.absent or population.next_id != last_id:
                    break
            if model._chance < least:
                break
        model._since, model._chance = model.sim_time, 1.0
        model._close_gaps()
        count = cells.count
    if count <= model._limit:
        model._since = model._end
