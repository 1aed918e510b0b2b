"""Mesa's SingleGrid with a boundary for each axis, and the agent that lives on it.

Under the compiled engine both lag behind the run. Every way of reading them first calls
`model._sync()` if `model._stale`, and every change to them sets `model._edited`.
"""

from collections.abc import Iterable, Sequence
from operator import index
from typing import Any

import mesa
from mesa.space import SingleGrid

from ..parameters import Parameters
from ..parameters.kinds import Integer, refuse
from .versions import synced

Position = tuple[int, int]
DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1))


def wraps(parameters: Parameters) -> tuple[bool, bool]:
    """Whether each axis wraps. A cell is not its own neighbour, so one site long has walls."""
    periodic_x, periodic_y = parameters.periodic
    return periodic_x and parameters.width > 1, periodic_y and parameters.height > 1


class GridAgent(mesa.Agent):
    """A cell's state, kept in step with the grid and the compiled engine. It has no rules."""

    _pos: Position | None = None
    _slot = -1  # its place in Grid._cells

    def __init__(self, model: Any, stage: int = 1, pos: Position | None = None) -> None:
        # Everything that can be refused comes before the agent joins the model.
        self.model = model
        model._check_cell_class(type(self))
        self.stage = stage
        site = None if pos is None else model.grid._empty_site(pos)
        super().__init__(model)
        if site:
            model.grid.place_agent(self, site)

    @property
    def stage(self) -> int:
        if self.model._stale:
            self.model._sync()
        return self._stage

    @stage.setter
    def stage(self, stage: int) -> None:
        model = self.model
        if type(stage) is not int or not 1 <= stage <= model._parameters.stages:
            stage = Integer(1, model.parameters.stages)("stage", stage)
        if model._stale:
            model._sync()
        self._stage = stage
        model._edited = True

    @property
    def pos(self) -> Any:
        """(x, y), or None off the grid. Setting it moves the cell."""
        if self.model._stale:
            self.model._sync()
        return self._pos

    @pos.setter
    def pos(self, pos: Position | None) -> None:
        if pos is not None:
            self.model.grid.move_agent(self, pos)
        elif self._pos is not None:
            self.model.grid.remove_agent(self)

    def remove(self) -> None:
        """Remove the cell from the model and free its site."""
        self.model.grid.remove_agent(self)
        super().remove()


class Grid(SingleGrid):
    """One cell a site. A refused change leaves the grid as it was."""

    _grid = synced("_sites")
    _empty_mask = synced("_mask")
    _empties_built = synced("_has_empties")
    _sites: list[list[Any]]
    _mask: Any
    _has_empties: bool

    def __init__(self, model: Any) -> None:
        self._model = model
        self._cells: list[Any] = []  # those on the grid, which are the ones that have events
        self._periodic = model.parameters.periodic
        self._wraps = wraps(model.parameters)
        super().__init__(model.parameters.width, model.parameters.height, all(self._periodic))

    # Neighbourhoods

    def neighbor_site(self, pos: Position, direction: Position) -> Position | None:
        """The site at offset (dx, dy) from `pos`, or None behind a wall."""
        x, y = pos[0] + direction[0], pos[1] + direction[1]
        if not 0 <= x < self.width:
            if not self._wraps[0]:
                return None
            x %= self.width
        if not 0 <= y < self.height:
            if not self._wraps[1]:
                return None
            y %= self.height
        return x, y

    def neighbor_sites(self, pos: Position) -> list[Position]:
        """The site in each of the four directions that is not behind a wall."""
        x, y = pos
        if 0 < x < self.width - 1 and 0 < y < self.height - 1:
            return [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        return [site for step in DIRECTIONS if (site := self.neighbor_site(pos, step))]

    def get_neighborhood(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Sequence[Position]:
        key = (self.torus_adj(pos), moore, include_center, radius)
        if key not in self._neighborhood_cache:
            reach = range(-radius, radius + 1)
            steps = ((i, j) for i in reach for j in reach if moore or abs(i) + abs(j) <= radius)
            sites = dict.fromkeys(self.neighbor_site(key[0], step) for step in steps)
            self._neighborhood_cache[key] = tuple(
                site for site in sites if site and (include_center or site != key[0])
            )
        return self._neighborhood_cache[key]

    def torus_adj(self, pos: Position) -> Position:
        """`pos` as a pair of ints, wrapped along each periodic axis."""
        try:
            x, y = pos
            x, y = index(x), index(y)
        except (TypeError, ValueError):
            refuse("pos", pos, "a pair of whole numbers")
        if self._periodic[0]:
            x %= self.width
        if self._periodic[1]:
            y %= self.height
        if not (0 <= x < self.width and 0 <= y < self.height):
            refuse("pos", (x, y), f"inside the walls of the {self.width} × {self.height} grid")
        return x, y

    def _distance_squared(self, a: Position, b: Position) -> float:
        axes = zip(a, b, (self.width, self.height), self._periodic, strict=True)
        gaps = ((abs(i - j), length, periodic) for i, j, length, periodic in axes)
        return sum((min(gap, n - gap) if periodic else gap) ** 2 for gap, n, periodic in gaps)

    # Contents

    @property
    def agents(self) -> Any:
        return self._model.agents.select(lambda agent: agent.pos is not None)

    def is_cell_empty(self, pos: Position) -> bool:
        if self._model._stale:
            self._model._sync()
        return self._sites[pos[0]][pos[1]] is None

    def place_agent(self, agent: GridAgent, pos: Position) -> None:
        self.move_agent(agent, pos)

    def move_agent(self, agent: GridAgent, pos: Position) -> None:
        if not isinstance(agent, GridAgent) or agent.model is not self._model:
            raise TypeError(f"only this model's Cell agents can stand on its grid, not {agent!r}")
        site = self._empty_site(pos, agent)
        if agent._pos is not None:
            self._fill(agent._pos, None)
        elif agent in self._model.agents:
            agent._slot = len(self._cells)
            self._cells.append(agent)
        else:
            raise ValueError(f"cell {agent.unique_id} has died or been removed")
        self._fill(site, agent)
        agent._pos = site

    def swap_pos(self, agent_a: GridAgent, agent_b: GridAgent) -> None:
        a, b = agent_a.pos, agent_b.pos
        if a is None or b is None:
            raise ValueError("both cells must be on the grid to swap")
        self._fill(a, agent_b)
        self._fill(b, agent_a)
        agent_a._pos, agent_b._pos = b, a

    def remove_agent(self, agent: GridAgent) -> None:
        if agent.pos is None:
            return
        self._fill(agent.pos, None)
        agent._pos = None
        last = self._cells.pop()
        if last is not agent:
            self._cells[agent._slot], last._slot = last, agent._slot

    def _empty_site(self, pos: Position, mover: GridAgent | None = None) -> Position:
        if self._model._stale:
            self._model._sync()
        x, y = site = self.torus_adj(pos)
        occupant = self._sites[x][y]
        if occupant is not None and occupant is not mover:
            raise ValueError(f"site {site} is taken by cell {occupant.unique_id}")
        return site

    def _fill(self, site: Position, agent: GridAgent | None) -> None:
        self._sites[site[0]][site[1]] = agent
        self._mask[site] = agent is None
        self._model._edited = True
        if self._has_empties:
            (self._empties.add if agent is None else self._empties.discard)(site)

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
        self._mask[:] = True
        self._mask[x, y] = False
        self._has_empties = False
