"""One cell a site, however the sites are stored. Both Python and the compiler run these methods."""

from collections.abc import Callable
from typing import Any

from ..parameters.errors import refuse
from ..parameters.geometry import Position
from .sites import Sites


class Occupancy(Sites):
    """A refused change leaves the grid as it was."""

    _tracked: Any = False  # whether cells count their laps of the periodic axes
    _push: Any = None  # how many cells a dividing one may shove, if any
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
        return self._open is None or bool(self._open[self._index(pos)])

    def empty_neighbors(self, pos: Position) -> list[Position]:
        """Those of the neighbouring sites that are empty."""
        return self._empty_among(self.neighbor_sites(pos))

    def count_neighbors(self, pos: Position) -> int:
        """How many of the neighbouring sites hold a cell."""
        sites = self.neighbor_sites(pos)
        return len(sites) - len(self._empty_among(sites))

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

    def _index(self, pos: Position) -> Position:
        """A user's position may be a list, which would index an array in another way."""
        return (pos[0], pos[1]) if self.depth is None else (pos[0], pos[1], pos[2])

    def _follow(self, agent: Any, start: Position, end: Position) -> None:
        if x := self._laps(start, end, 0):
            agent._laps_x += x
        if y := self._laps(start, end, 1):
            agent._laps_y += y
        if self.depth is not None and (z := self._laps(start, end, 2)):
            agent._laps_z += z

    # Room to divide. With `push`, a site has room if the cells in a line from it can be shoved.

    def _room_towards(self, pos: Position, direction: Position) -> Position | None:
        """The next site in that direction, if it has room."""
        site = self.neighbor_site(pos, direction)
        if self._push is not None:
            return None if self._line(pos, direction, self._push) is None else site
        return site if site and self._occupant(site) is None else None

    def _room_around(self, pos: Position) -> list[Position]:
        """The neighbouring sites from which the fewest cells would have to be shoved."""
        room = self.empty_neighbors(pos)
        if self._push is None or room:
            return room
        fewest = self._push
        for direction in self.directions:
            cells = self._line(pos, direction, fewest)
            if cells is not None and (site := self.neighbor_site(pos, direction)):
                if cells < fewest:
                    room, fewest = [], cells
                room.append(site)
        return room

    def _line(self, pos: Position, direction: Position, most: int) -> int | None:
        """How many cells stand between `pos` and an empty site, if they are `most` or fewer."""
        site = pos
        for cells in range(most + 1):
            ahead = self.neighbor_site(site, direction)
            if ahead is None or ahead == pos:
                break
            if self._occupant(ahead) is None:
                return cells
            site = ahead
        return None

    def _shove(self, pos: Any, site: Any) -> None:
        """Empty a site beside `pos`, if it has room, by moving each cell in the line one step."""
        if self._push is None or pos is None or site is None:
            return
        for direction in self.directions:
            if self.neighbor_site(pos, direction) == site:
                cells = self._line(pos, direction, self._push) or 0
                for steps in range(cells, 0, -1):
                    source: Any = self.neighbor_site(pos, tuple(steps * i for i in direction))
                    target: Any = self.neighbor_site(source, direction)
                    self.move_agent(self._occupant(source), target)
                return


class Neighborhoods(Occupancy):
    """Mesa's ways to look round a site, for a grid that is not one of Mesa's."""

    def get_neighborhood(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Any:
        return self._neighborhood(self.torus_adj(pos), moore, include_center, radius)

    def get_neighbors(
        self, pos: Position, moore: bool, include_center: bool = False, radius: int = 1
    ) -> Any:
        sites = self.get_neighborhood(pos, moore, include_center, radius)
        return self.get_cell_list_contents(sites)

    def get_cell_list_contents(self, cell_list: Any) -> Any:
        return [cell for site in cell_list if (cell := self._occupant(site)) is not None]

    iter_neighborhood = get_neighborhood
