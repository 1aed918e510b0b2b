"""One cell a site, however the sites are stored. Both Python and the compiler run these methods."""

from collections.abc import Callable
from typing import Any

from ..parameters.errors import refuse
from .geometry import Geometry, Position, four_around


class Occupancy(Geometry):
    """A refused change leaves the grid as it was."""

    _tracked: Any = False  # whether cells count their laps of the periodic axes
    torus_adj: Callable[[Position], Position]
    _occupant: Callable[[Position], Any]
    _empty_among: Callable[[Any], list[Position]]  # sites that are no walls
    _fill: Callable[[Position, Any], None]
    _enlist: Callable[[Any], None]  # among the cells that have events
    _delist: Callable[[Any], None]

    def is_cell_empty(self, pos: Position) -> bool:
        """A wall is never empty."""
        if self._occupant(pos) is not None:
            return False
        return self._open is None or bool(self._open[pos[0], pos[1]])

    def empty_neighbors(self, pos: Position) -> list[Position]:
        """Those of the four neighbouring sites that are empty."""
        if self._is_clear_of_walls(pos):  # as most are, and this way is quicker
            return self._empty_among(four_around(pos))
        return self._empty_among(self.neighbor_sites(pos))

    def count_neighbors(self, pos: Position) -> int:
        """How many of the four neighbouring sites hold a cell."""
        sites = 4 if self._is_clear_of_walls(pos) else len(self.neighbor_sites(pos))
        return sites - len(self.empty_neighbors(pos))

    def place_agent(self, agent: Any, pos: Position) -> None:
        self.move_agent(agent, pos)

    def move_agent(self, agent: Any, pos: Position) -> None:
        site, old = self._empty_site(pos, agent), agent.pos
        if old is None:
            self._enlist(agent)
        else:
            self._fill(old, None)
            if self._tracked:
                self._follow(agent, old, site)
        self._fill(site, agent)
        agent._pos = site

    def swap_pos(self, agent_a: Any, agent_b: Any) -> None:
        a, b = agent_a.pos, agent_b.pos
        if a is None or b is None:
            raise ValueError("both cells must be on the grid to swap")
        self._fill(a, agent_b)
        self._fill(b, agent_a)
        if self._tracked:
            self._follow(agent_a, a, b)
            self._follow(agent_b, b, a)
        agent_a._pos, agent_b._pos = b, a

    def remove_agent(self, agent: Any) -> None:
        site = agent.pos
        if site is not None:
            self._fill(site, None)
            agent._pos = None
            self._delist(agent)

    def _empty_site(self, pos: Position, mover: Any = None) -> Position:
        site = self.torus_adj(pos)
        occupant = self._occupant(site)
        if occupant is not None and occupant is not mover:
            raise ValueError(f"site {site} is taken by cell {occupant.unique_id}")
        if self._open is not None and not self._open[site]:
            refuse("pos", site, "inside the mask")
        return site

    def _follow(self, agent: Any, start: Position, end: Position) -> None:
        x, y = self._laps(start, end)
        if x or y:
            agent._laps_x, agent._laps_y = agent._laps_x + x, agent._laps_y + y
