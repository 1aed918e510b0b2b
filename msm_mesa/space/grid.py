"""Mesa's SingleGrid, with a boundary for each axis and a mask.

Under a compiled engine it goes stale, so every way of reading it first calls `sync_agents`.
"""

from collections.abc import Iterable, Sequence
from operator import index
from typing import Any

import numpy as np
from mesa.space import SingleGrid

from ..parameters.errors import refuse
from .agent import GridAgent
from .geometry import Position
from .occupancy import Occupancy
from .versions import synced


class Grid(Occupancy, SingleGrid):
    _grid = synced("_sites")
    _empty_mask = synced("_mask")
    _empties_built = synced("_has_empties")
    _sites: list[list[Any]]
    _mask: Any
    _has_empties: bool

    def __init__(self, model: Any) -> None:
        p = model.parameters
        self._model, self._tracked = model, model._population.tracked
        self._cells: list[Any] = []  # those on the grid, which are the ones that have events
        self._shape_as(p)
        super().__init__(p.width, p.height, all(p.periodic))
        if p.mask is not None:
            self._mask &= p.mask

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
        return self._wrapped(x, y)

    def _distance_squared(self, a: Position, b: Position) -> float:
        axes = zip(a, b, (self.width, self.height), self._periodic, strict=True)
        gaps = ((abs(i - j), length, periodic) for i, j, length, periodic in axes)
        return sum((min(gap, n - gap) if periodic else gap) ** 2 for gap, n, periodic in gaps)

    @property
    def agents(self) -> Any:
        return self._model.agents.select(lambda agent: agent.pos is not None)

    def move_agent(self, agent: GridAgent, pos: Position) -> None:
        if not isinstance(agent, GridAgent) or agent.model is not self._model:
            raise TypeError(f"only this model's Cell agents can stand on its grid, not {agent!r}")
        super().move_agent(agent, pos)

    def _occupant(self, pos: Position) -> Any:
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

    def _enlist(self, agent: GridAgent) -> None:
        if agent not in self._model.agents:
            raise ValueError(f"cell {agent.unique_id} has died or been removed")
        agent._slot = len(self._cells)
        self._cells.append(agent)

    def _delist(self, agent: GridAgent) -> None:
        last = self._cells.pop()
        if last is not agent:
            self._cells[agent._slot], last._slot = last, agent._slot

    def _replace(self, cells: list[Any], x: Any, y: Any, stages: Iterable[int]) -> None:
        """Take these cells, at these places, as the whole contents."""
        sites = self._sites
        for cell in self._cells:
            sites[cell._pos[0]][cell._pos[1]] = cell._pos = None
        self._cells[:] = cells
        places = zip(x.tolist(), y.tolist(), strict=True)
        for slot, (cell, pos, stage) in enumerate(zip(cells, places, stages, strict=True)):
            cell._slot, cell._pos, cell._stage = slot, pos, stage
            sites[pos[0]][pos[1]] = cell

    def _show_empty(self, empty: np.ndarray) -> None:
        """Update `empty_mask` and `empties` in place, since a user may be holding them."""
        empty = empty if self._open is None else empty & self._open
        if self._has_empties:
            self._empties ^= set(map(tuple, np.argwhere(empty != self._mask).tolist()))
        self._mask[:] = empty
