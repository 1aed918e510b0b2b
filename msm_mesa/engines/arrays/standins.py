"""What a compiled rule has in place of the model, its grid and a cell's state.

Python only sets these up. Their methods are read by the compiler, and `peek` and `poke` skip
the check of an index only for a cell's slot, or for a site that the grid itself has checked.
What is not in use is None, and not False, so that its code is left out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...parameters.errors import refuse
from ...parameters.geometry import Geometry, Position
from ...space.occupancy import Neighborhoods
from ..compiler.intrinsics import (
    cell_in,
    flat_index,
    is_number,
    mapped,
    peek,
    poke,
    shift_left,
    shift_right,
    slot_of,
    whole,
    without_none,
)
from ..compiler.references import MISSING, StandIn
from ..draws import Draws, NumpyDraws
from ..lineage import FOUNDER, Register
from .roster import Roster

SPARE_SLOTS = 1_000  # for cells that are made in an event before others make way
OFF_GRID, DEAD = -1, -2  # in place of a place
EMPTY, WALL = -1, -2  # in place of a slot


class Cells(StandIn):
    """The cells' state, by slot. A cell keeps its slot until the event is over.

    A place is a site's indices in the bits of one number, which spares both memory and division.
    """

    def __init__(self, geometry: Geometry, typed: bool) -> None:
        slots = geometry.sites + SPARE_SLOTS
        self.place = np.zeros(slots, np.int32)
        self.stage = np.zeros(slots, np.uint16)
        self.type_number = np.zeros(slots, np.uint8) if typed else None
        self.identity = np.zeros(slots, np.int64)
        self.count = 0
        self.absent = self.dead = 0  # how many are off the grid, and how many of those are dead
        self.first_absent = 0  # none has an earlier slot

        _, y_bits, *z_bits = ((length - 1).bit_length() for length in geometry.shape)
        self._y_shift = z_bits[0] if z_bits else None
        self._x_shift = y_bits + sum(z_bits)
        self._y_mask, self._z_mask = 2**y_bits - 1, 2 ** sum(z_bits) - 1

    def packed(self, pos: Position) -> int:
        if self._y_shift is None:
            return shift_left(pos[0], self._x_shift) | pos[1]
        return shift_left(pos[0], self._x_shift) | shift_left(pos[1], self._y_shift) | pos[2]

    def unpacked(self, place: int) -> Position:
        x = shift_right(place, self._x_shift)
        if self._y_shift is None:
            return x, place & self._y_mask
        return x, shift_right(place, self._y_shift) & self._y_mask, place & self._z_mask

    def pack_all(self, sites: Sequence[np.ndarray]) -> None:
        """In Python: these are the sites of the first slots."""
        places = self.place[: sites[0].size]
        places[:] = 0
        for axis, shift in zip(sites, (self._x_shift, self._y_shift or 0, 0), strict=False):
            places |= axis.astype(np.int32, copy=False) << shift

    def unpack_all(self, rows: Any) -> tuple[np.ndarray, ...]:
        """In Python: the sites of these slots."""
        places = self.place[rows]
        x, y = places >> self._x_shift, (places >> (self._y_shift or 0)) & self._y_mask
        return (x, y) if self._y_shift is None else (x, y, places & self._z_mask)

    def is_placed(self, slot: int) -> bool:
        return peek(self.place, slot) >= 0

    def pos(self, slot: int) -> Position:
        return self.unpacked(peek(self.place, slot))

    def next_dead(self) -> int:
        """After an event, the slot of a cell that has died in it. The caller clears it away."""
        while self.is_placed(self.first_absent):
            self.first_absent += 1
        if self.place[self.first_absent] == OFF_GRID:
            raise ValueError(
                f"cell {self.identity[self.first_absent]} was left off the grid, where a compiled "
                'rule cannot keep it: place it or remove() it, or use engine="agents"'
            )
        self.absent -= 1
        return self.first_absent


class ArrayGrid(Neighborhoods, StandIn):
    _constants = ("directions", "_staggered")
    _roster: Roster

    def __init__(self, population: Any) -> None:
        p = population.model.parameters
        self._shape_as(p)
        self.torus, self.num_cells = all(p.periodic), p._geometry.size
        self._tracked, self._push = population.tracked or None, p.push or None
        self._cells = Cells(p._geometry, population.typed)
        self._owner = np.zeros(self._shape, np.int32)  # the slot plus one
        self._flat_owner = self._owner.reshape(-1)
        self._watched = np.zeros(self.num_cells, np.uint8)  # a neighbour may be asleep

    def _take(self, sites: Sequence[np.ndarray]) -> None:
        """In Python: the cells of the first slots stand on these sites, and there are no others."""
        if self._cells.count:
            self._owner[:] = 0
        if self._open is not None:
            self._owner[~self._open] = WALL + 1
        self._owner[tuple(sites)] = np.arange(1, sites[0].size + 1, dtype=np.int32)
        self._cells.pack_all(sites)

    def __getitem__(self, pos: Any) -> Any:
        if self.depth is None and is_number(pos):  # as in grid[x][y]
            return mapped(self._in_column, range(self.height), range(self.width)[pos])
        return self._occupant(self.torus_adj(pos))

    def _in_column(self, x: int, y: int) -> Any:
        return self._occupant((x, y))

    def torus_adj(self, pos: Position) -> Position:  # type: ignore[override]
        if self.depth is None:
            x, y = pos
            return self._wrapped((whole(x), whole(y)))
        x, y, z = pos
        return self._wrapped((whole(x), whole(y), whole(z)))

    def iter_neighbors(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Any:
        sites = self.get_neighborhood(pos, moore, include_center, radius)
        return without_none(mapped(self._occupant, sites))

    # Most sites are interior, and there these two need not look for an edge at every step.

    def empty_neighbors(self, pos: Position) -> Any:
        if not self._is_interior(pos):
            return Neighborhoods.empty_neighbors(self, pos)
        steps = self.directions
        return [site for step in steps if self._slot_at(site := self._stepped(pos, step)) == EMPTY]

    def count_neighbors(self, pos: Position) -> int:
        if not self._is_interior(pos):
            return Neighborhoods.count_neighbors(self, pos)
        return sum(self._slot_at(self._stepped(pos, step)) >= 0 for step in self.directions)

    def _is_interior(self, pos: Position) -> bool:
        """Whether no step from it crosses an edge of the lattice."""
        if self.depth is not None and not 0 < pos[2] < self.depth - 1:
            return False
        return 0 < pos[0] < self.width - 1 and 0 < pos[1] < self.height - 1

    def _stepped(self, pos: Position, step: Position) -> Position:
        """As `neighbor_site`, from an interior site. It may be outside the mask."""
        x, y = pos[0] + step[0], pos[1] + step[1]
        if self._staggered:
            x += (pos[1] % 2 + step[1]) // 2
        return (x, y) if self.depth is None else (x, y, pos[2] + step[2])

    def _is_jammed(self, pos: Position) -> bool:
        return not self.empty_neighbors(pos)

    def _watch_if_jammed(self, pos: Position) -> bool:
        """If it is, the roster will be told when a site beside it is emptied."""
        sites = self.neighbor_sites(pos)
        if any(self._slot_at(site) == EMPTY for site in sites):
            return False
        for site in sites:
            poke(self._watched, self._flat(site), 1)
        return True

    def _flat(self, site: Position) -> int:
        flat = flat_index(whole(site[0]), self.height, whole(site[1]))
        return flat if self.depth is None else flat_index(flat, self.depth, whole(site[2]))

    def _slot_at(self, site: Position) -> int:
        """Or EMPTY, or WALL."""
        return peek(self._flat_owner, self._flat(site)) - 1

    def _occupant(self, pos: Position) -> Any:  # type: ignore[override]
        owner = int(self._owner[self._index(pos)])
        return cell_in(owner - 1) if owner > 0 else None

    def _empty_among(self, sites: Any) -> Any:  # type: ignore[override]
        return [site for site in sites if self._slot_at(site) == EMPTY]

    def _fill(self, site: Position, cell: Any) -> None:  # type: ignore[override]
        flat = self._flat(site)
        if cell is None:
            poke(self._flat_owner, flat, 0)
            if self._roster.first_awake and peek(self._watched, flat):
                poke(self._watched, flat, 0)
                self._roster.note(~self._cells.packed(site))
        else:
            poke(self._flat_owner, flat, slot_of(cell) + 1)
            if slot_of(cell) < self._roster.first_awake:  # another cell has moved a sleeper
                self._roster.note(slot_of(cell))

    def _enlist(self, cell: Any) -> None:  # type: ignore[override]
        if peek(self._cells.place, slot_of(cell)) == DEAD:
            raise ValueError(f"cell {cell.unique_id} has died or been removed")
        self._cells.absent -= 1

    def _delist(self, cell: Any) -> None:  # type: ignore[override]
        cells, slot = self._cells, slot_of(cell)
        cells.first_absent = min(cells.first_absent, slot) if cells.absent else slot
        cells.absent += 1
        self._roster.unsettled = True


class ArrayCell(StandIn):
    cell_type: Any = MISSING  # so that it is a trait like any other

    def __init__(self: Any, model: Any, stage: int = 1, pos: Position | None = None) -> None:
        population, cells = model._population, model.grid._cells
        self._check_stage(stage)
        poke(cells.stage, slot_of(self), stage)
        poke(cells.identity, slot_of(self), population.next_id)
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
        self._check_stage(stage)
        self.model._population.clock.change_kind(slot_of(self), self._type_number, int(stage))
        poke(self.model.grid._cells.stage, slot_of(self), stage)

    _stage = stage

    def _check_stage(self: Any, stage: int) -> None:
        last = self.model.parameters.stages
        if not 1 <= stage <= last or stage != int(stage):
            refuse("stage", stage, f"a whole number from 1 to {last:,}")

    @property
    def _pos(self: Any) -> Position | None:
        cells = self.model.grid._cells
        return cells.pos(slot_of(self)) if cells.is_placed(slot_of(self)) else None

    @_pos.setter
    def _pos(self: Any, pos: Position | None) -> None:
        cells = self.model.grid._cells
        poke(cells.place, slot_of(self), OFF_GRID if pos is None else cells.packed(pos))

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
        if peek(grid._cells.place, slot_of(self)) != DEAD:
            grid.remove_agent(self)
            poke(grid._cells.place, slot_of(self), DEAD)
            grid._cells.dead += 1
            if population.lineage is not None:
                population.note_death(self.unique_id)


class TypedCell(ArrayCell):
    @property
    def _type_number(self: Any) -> int:
        return peek(self.model.grid._cells.type_number, slot_of(self))

    @_type_number.setter
    def _type_number(self: Any, number: int) -> None:
        self.model._population.clock.change_kind(slot_of(self), number, self._stage)
        poke(self.model.grid._cells.type_number, slot_of(self), number)

    @property  # type: ignore[override]
    def cell_type(self: Any) -> int:
        return self._type_number

    @cell_type.setter
    def cell_type(self: Any, number: int) -> None:
        last = len(self.model._population.rates.switching) - 1
        if not 1 <= number <= last or number != int(number):
            refuse("cell_type", number, f"a whole number from 1 to {last}")
        self._type_number = int(number)


class ArrayPopulation(Register, StandIn):
    _changing = ("lineage", "rates", "signal")

    def __init__(self, world: "World", real: Any) -> None:
        self.model, self.clock = world, Roster(world)
        self.typed, self.tracked = real.typed or None, real.tracked or None
        self.heritable, self.birth_traits = real.heritable, real.birth_traits
        self.lineage = self.rates = self.signal = None
        self.next_id = self.attempts = self.failures = self.events = self._acting = 0
        self.stopping = False

    @property  # type: ignore[override]
    def acting(self) -> Any:
        return cell_in(self._acting)

    @acting.setter
    def acting(self, cell: Any) -> None:
        self._acting = slot_of(cell)

    def count(self) -> int:
        return self.model.grid._cells.count - self.model.grid._cells.absent

    def newborn(self) -> list[Any]:  # type: ignore[override]
        return self.clock.newborn()

    def has_room(self) -> bool:
        """In the lineage, for as many births as one event could have."""
        cells = self.model.grid._cells
        births = len(cells.stage) - cells.count
        return self.lineage is None or self.next_id + births <= len(self.lineage)


class Census(StandIn):
    """`model.agents`, which a compiled rule may only count."""

    _changing = ("others",)

    def __init__(self, cells: Cells) -> None:
        self._cells, self.others = cells, 0

    def __len__(self) -> int:
        return self._cells.count - self._cells.dead + self.others


class World(StandIn):
    """A rule that asks the model for one of these attributes gets it from here."""

    _changing = ("parameters", "_traits")

    def __init__(self, population: Any) -> None:
        self.parameters = population.model.parameters
        self.grid = ArrayGrid(population)
        self.agents = Census(self.grid._cells)
        self.random = Draws(population.generator)
        self.rng = NumpyDraws(self.random)
        self._population = ArrayPopulation(self, population)
        self.grid._roster = self._population.clock
        self._traits = np.zeros((0, 0), np.int64)  # by slot; the compiler lays out a row
        self._sim_time = 0.0

    @property
    def sim_time(self) -> float:
        return self._sim_time

    @property
    def density(self) -> float:
        return self._population.count() / self.parameters.sites

    def _new_cell(self) -> Any:
        cells = self.grid._cells
        slot = cells.count
        if slot == len(cells.stage):
            raise MemoryError('too many cells were made in one event: use engine="agents"')
        cells.count += 1
        poke(cells.place, slot, OFF_GRID)
        for i in range(self._traits.shape[1]):
            self._traits[slot, i] = 0
        self.grid._delist(cell_in(slot))
        return cell_in(slot)

    def _swap_slots(self, a: int, b: int) -> None:
        grid, cells = self.grid, self.grid._cells
        _swap(cells.place, a, b)
        _swap(cells.stage, a, b)
        _swap(cells.identity, a, b)
        if cells.type_number is not None:
            _swap(cells.type_number, a, b)
        for i in range(self._traits.shape[1]):
            self._traits[a, i], self._traits[b, i] = self._traits[b, i], self._traits[a, i]
        for slot in (a, b):
            if cells.is_placed(slot):
                poke(grid._flat_owner, grid._flat(cells.pos(slot)), slot + 1)


def _swap(array: np.ndarray, a: int, b: int) -> None:
    first = peek(array, a)
    poke(array, a, peek(array, b))
    poke(array, b, first)
