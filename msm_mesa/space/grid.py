"""The grid that agents stand on, with a boundary for each axis and a mask.

Under a compiled engine it goes stale, so every way of reading it first calls `sync_agents`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import index
from typing import Any

import numpy as np
from mesa.space import SingleGrid

from ..parameters.errors import refuse
from ..parameters.geometry import Position
from .agent import GridAgent
from .occupancy import Neighborhoods, Occupancy
from .versions import synced


class AgentSites(Occupancy):
    """What is the same in two dimensions and in three."""

    def _belong_to(self, model: Any) -> None:
        self._model, self._tracked = model, model._population.tracked
        self._cells: list[Any] = []  # those on the grid, which are the ones that have events
        self._shape_as(model.parameters)
        self._push = model.parameters.push or None

    @property
    def agents(self) -> Any:
        return self._model.agents.select(lambda agent: agent.pos is not None)

    def move_agent(self, agent: GridAgent, pos: Position) -> None:
        if not isinstance(agent, GridAgent) or agent.model is not self._model:
            raise TypeError(f"only this model's Cell agents can stand on its grid, not {agent!r}")
        super().move_agent(agent, pos)

    def _enlist(self, agent: GridAgent) -> None:
        if agent not in self._model.agents:
            raise ValueError(f"cell {agent.unique_id} has died or been removed")
        agent._slot = len(self._cells)
        self._cells.append(agent)

    def _delist(self, agent: GridAgent) -> None:
        last = self._cells.pop()
        if last is not agent:
            self._cells[agent._slot], last._slot = last, agent._slot

    def _replace(
        self, cells: list[Any], sites: Sequence[np.ndarray], stages: Iterable[int]
    ) -> None:
        """Take these cells, at these places, as the whole contents."""
        self._clear()
        self._cells[:] = cells
        places = zip(*(axis.tolist() for axis in sites), strict=True)
        for slot, (cell, pos, stage) in enumerate(zip(cells, places, stages, strict=True)):
            cell._slot, cell._pos, cell._stage = slot, pos, stage
        self._put_all()

    def _clear(self) -> None:
        """Take every cell off its site."""
        raise NotImplementedError

    def _put_all(self) -> None:
        """Put every cell on the site that it names."""
        raise NotImplementedError


class Grid(AgentSites, SingleGrid):
    """A flat lattice, which is also a Mesa `SingleGrid`."""

    _grid = synced("_sites")
    _empty_mask = synced("_mask")
    _empties_built = synced("_has_empties")
    _sites: list[list[Any]]
    _mask: Any
    _has_empties: bool

    def __init__(self, model: Any) -> None:
        self._belong_to(model)
        super().__init__(self.width, self.height, all(self._periodic))
        if self._open is not None:
            self._mask &= self._open

    def get_neighborhood(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Sequence[Position]:
        key = (self.torus_adj(pos), moore, include_center, radius)
        if key not in self._neighborhood_cache:
            self._neighborhood_cache[key] = tuple(self._neighborhood(*key))
        return self._neighborhood_cache[key]

    def torus_adj(self, pos: Position) -> Position:
        """`pos` as a pair of ints, wrapped along each periodic axis."""
        try:
            x, y = pos
            x, y = index(x), index(y)
        except (TypeError, ValueError):
            refuse("pos", pos, "a pair of whole numbers")
        if 0 <= x < self.width and 0 <= y < self.height:
            return x, y
        return self._wrapped((x, y))

    def _distance_squared(self, a: Position, b: Position) -> float:
        """Between the true centres, the shortest way round."""
        geometry = self._model.parameters._geometry
        total = 0.0
        for axis, (i, j) in enumerate(zip(*map(geometry.centres_of, (a, b)), strict=True)):
            gap, length = abs(i - j), geometry.shape[axis] * geometry.pitch[axis]
            total += (min(gap, length - gap) if self._periodic[axis] else gap) ** 2
        return round(total, 9)  # so that equal distances tie

    @cached_property
    def _shifts(self) -> list[list[Position]]:
        """What each direction adds to the indices of a site, in an even row and in an odd one."""
        offset = self._model.parameters._geometry.offset
        return [[offset(step, row) for step in self.directions] for row in (0, 1)]

    def neighbor_sites(self, pos: Position) -> list[Position]:
        x, y = pos
        if self._open is None and 0 < x < self.width - 1 and 0 < y < self.height - 1:
            return [(x + i, y + j) for i, j in self._shifts[y % 2]]  # as most are: this is quicker
        return super().neighbor_sites(pos)

    def _occupant(self, pos: Position) -> Any:
        if self._model._population.stale:
            self._model._population.sync_agents()
        return self._sites[pos[0]][pos[1]]

    def _empty_among(self, sites: Iterable[Position]) -> list[Position]:
        if self._model._population.stale:
            self._model._population.sync_agents()
        empty, cells = [], self._sites
        for site in sites:
            if cells[site[0]][site[1]] is None:
                empty.append(site)
        return empty

    def _fill(self, site: Position, agent: GridAgent | None) -> None:
        self._sites[site[0]][site[1]] = agent
        self._mask[site] = agent is None
        if self._has_empties:
            (self._empties.add if agent is None else self._empties.discard)(site)

    def _clear(self) -> None:
        for cell in self._cells:
            self._sites[cell._pos[0]][cell._pos[1]] = cell._pos = None

    def _put_all(self) -> None:
        for cell in self._cells:
            self._sites[cell._pos[0]][cell._pos[1]] = cell

    def _refresh_empties(self, lattice: np.ndarray) -> None:
        """Update `empty_mask` and `empties` in place, since a user may be holding them."""
        empty = lattice == 0 if self._open is None else (lattice == 0) & self._open
        if self._has_empties:
            self._empties ^= set(map(tuple, np.argwhere(empty != self._mask).tolist()))
        self._mask[:] = empty


class CubicGrid(AgentSites, Neighborhoods):
    """A 3-D lattice, with the main methods of a `SingleGrid`. It stores only the taken sites."""

    def __init__(self, model: Any) -> None:
        self._belong_to(model)
        self.torus, self.num_cells = all(self._periodic), model.parameters._geometry.size
        self._taken: dict[Position, GridAgent] = {}

    def __getitem__(self, pos: Position) -> Any:
        return self._occupant(self.torus_adj(pos))

    def torus_adj(self, pos: Position) -> Position:  # type: ignore[override]
        """`pos` as three ints, wrapped along each periodic axis."""
        try:
            x, y, z = map(index, pos)
        except (TypeError, ValueError):
            refuse("pos", pos, "three whole numbers, (x, y, z)")
        return self._wrapped((x, y, z))

    def iter_neighbors(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Iterator[Any]:
        sites = self.get_neighborhood(pos, moore, include_center, radius)
        return (cell for site in sites if (cell := self._occupant(site)) is not None)

    @property
    def empty_mask(self) -> np.ndarray:
        """A new array [x, y, z]: true where a cell could be put."""
        empty = self._model.lattice == 0
        return empty if self._open is None else empty & self._open

    @property
    def empties(self) -> set[Position]:
        """A new set of the sites where a cell could be put."""
        return set(map(tuple, np.argwhere(self.empty_mask).tolist()))

    def _occupant(self, pos: Position) -> Any:  # type: ignore[override]
        if self._model._population.stale:
            self._model._population.sync_agents()
        if self.out_of_bounds(pos):  # as in an array, a negative index counts from the end
            pos = tuple(range(n)[i] for i, n in zip(pos, self._shape, strict=True))
        return self._taken.get(self._index(pos))

    def _empty_among(self, sites: Iterable[Position]) -> list[Position]:  # type: ignore[override]
        self._model._population.sync_agents()
        return [site for site in sites if site not in self._taken]

    def _fill(self, site: Position, agent: GridAgent | None) -> None:  # type: ignore[override]
        if agent is None:
            del self._taken[site]
        else:
            self._taken[site] = agent

    def _clear(self) -> None:
        self._taken.clear()

    def _put_all(self) -> None:
        self._taken.update((cell._pos, cell) for cell in self._cells)


def make_grid(model: Any) -> Grid | CubicGrid:
    return Grid(model) if model.parameters.depth is None else CubicGrid(model)
