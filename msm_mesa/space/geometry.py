"""Neighbours and walls. Both Python and the compiler run these methods."""

from typing import Any

from ..parameters import Parameters
from ..parameters.errors import refuse

Position = tuple[int, int]
DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1))


def wraps(parameters: Parameters) -> tuple[bool, bool]:
    """Whether each axis wraps. A cell is not its own neighbour, so one site long has walls."""
    periodic_x, periodic_y = parameters.periodic
    return periodic_x and parameters.width > 1, periodic_y and parameters.height > 1


def four_around(pos: Position) -> tuple[Position, ...]:
    x, y = pos
    return (x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)


class Geometry:
    _open: Any = None  # the mask, outside which every site is a wall

    def _shape_as(self, p: Parameters) -> None:
        self.width, self.height, self._open = p.width, p.height, p.mask
        self._periodic, self._wraps = p.periodic, wraps(p)

    def neighbor_site(self, pos: Position, direction: Position) -> Position | None:
        """The site at offset (dx, dy) from `pos`, or None if that is a wall."""
        x, y = pos[0] + direction[0], pos[1] + direction[1]
        if not 0 <= x < self.width:
            if not self._wraps[0]:
                return None
            x %= self.width
        if not 0 <= y < self.height:
            if not self._wraps[1]:
                return None
            y %= self.height
        if self._open is not None and not self._open[x, y]:
            return None
        return x, y

    def neighbor_sites(self, pos: Position) -> list[Position]:
        """The site in each of the four directions that is not a wall."""
        if self._is_clear_of_walls(pos):
            return list(four_around(pos))
        return [site for step in DIRECTIONS if (site := self.neighbor_site(pos, step))]

    def _is_clear_of_walls(self, pos: Position) -> bool:
        """And of the periodic edges."""
        x, y = pos
        inside = 0 < x < self.width - 1 and 0 < y < self.height - 1
        if inside and self._open is not None:
            return all(self._open[site] for site in four_around(pos))
        return inside

    def _neighborhood(
        self, centre: Position, moore: bool, with_centre: bool, radius: int
    ) -> list[Position]:
        sites: list[Position] = []
        overlaps = 2 * radius >= min(self.width, self.height)
        for i in range(-radius, radius + 1):
            reach = radius if moore else radius - abs(i)
            for j in range(-reach, reach + 1):
                site = self.neighbor_site(centre, (i, j))
                if site and (with_centre or site != centre) and not (overlaps and site in sites):
                    sites.append(site)
        return sites

    def _wrapped(self, x: int, y: int) -> Position:
        if not 0 <= x < self.width and self._periodic[0]:
            x %= self.width
        if not 0 <= y < self.height and self._periodic[1]:
            y %= self.height
        if not (0 <= x < self.width and 0 <= y < self.height):
            refuse("pos", (x, y), f"inside the walls of the {self.width} × {self.height} grid")
        return x, y

    def _laps(self, start: Position, end: Position) -> Position:
        """Whether the shortest way from `start` to `end` crosses each periodic edge: 1, 0 or −1."""
        dx, dy = 2 * (start[0] - end[0]), 2 * (start[1] - end[1])
        return (
            ((dx > self.width) - (dx < -self.width)) * self._periodic[0],
            ((dy > self.height) - (dy < -self.height)) * self._periodic[1],
        )
