"""Neighbours and walls, on every geometry. Both Python and the compiler run these methods."""

from typing import Any

from ..parameters import Parameters
from ..parameters.errors import refuse
from ..parameters.geometry import STEPS, Position


class Sites:
    """The defaults are those of a grid that an earlier release pickled, which is square."""

    directions: tuple[Position, ...] = STEPS["square"].directions
    depth: Any = None  # on a flat lattice
    _staggered = False
    _open: Any = None  # the mask, outside which every site is a wall

    def _shape_as(self, p: Parameters) -> None:
        geometry = p._geometry
        self.width, self.height, self.depth = p.width, p.height, p.depth
        self.directions, self._staggered = geometry.directions, geometry.staggered
        self._periodic, self._wraps, self._open = geometry.periodic, geometry.wraps, geometry.mask

    @property
    def _shape(self) -> tuple[int, ...]:
        if self.depth is None:
            return self.width, self.height
        return self.width, self.height, self.depth

    def neighbor_site(self, pos: Position, direction: Position) -> Position | None:
        """The site that lies that step from `pos`, or None if it is a wall."""
        x, y = pos[0] + direction[0], pos[1] + direction[1]
        if self._staggered:
            x += (pos[1] % 2 + direction[1]) // 2
        if not 0 <= x < self.width:
            if not self._wraps[0]:
                return None
            x %= self.width
        if not 0 <= y < self.height:
            if not self._wraps[1]:
                return None
            y %= self.height
        site: Position = (x, y)
        if self.depth is not None:
            z = pos[2] + direction[2]
            if not 0 <= z < self.depth:
                if not self._wraps[2]:
                    return None
                z %= self.depth
            site = (x, y, z)
        if self._open is not None and not self._open[site]:
            return None
        return site

    def neighbor_sites(self, pos: Position) -> list[Position]:
        """The site in each of `directions` that is not a wall."""
        sites = []
        for step in self.directions:  # a comprehension would be compiled once for each
            if site := self.neighbor_site(pos, step):
                sites.append(site)
        return sites

    def out_of_bounds(self, pos: Position) -> bool:
        if self.depth is not None and not 0 <= pos[2] < self.depth:
            return True
        return not (0 <= pos[0] < self.width and 0 <= pos[1] < self.height)

    def _along_x(self, step: Position) -> float:
        """How far a step goes along x, in sites."""
        return step[0] + step[1] / 2 if self._staggered else float(step[0])

    def _neighborhood(
        self, centre: Position, moore: bool, with_centre: bool, radius: int
    ) -> list[Position]:
        """A box if `moore`, and otherwise a diamond. On hexagons it is always a hexagon."""
        sites: list[Position] = []
        overlaps = 2 * radius >= min(self._shape)
        layers = 0 if self.depth is None else radius
        for i in range(-radius, radius + 1):
            for j in range(-radius, radius + 1):
                for k in range(-layers, layers + 1):
                    if self._staggered:
                        if abs(i + j) > radius:
                            continue
                    elif not moore and abs(i) + abs(j) + abs(k) > radius:
                        continue
                    site = self.neighbor_site(centre, (i, j, k))
                    if site is None or (site == centre and not with_centre):
                        continue
                    if not (overlaps and site in sites):
                        sites.append(site)
        return sites

    def _wrapped(self, pos: Position) -> Position:
        if not self.out_of_bounds(pos):
            return pos
        site = tuple(
            i % length if periodic else i
            for i, length, periodic in zip(pos, self._shape, self._periodic, strict=True)
        )
        if self.out_of_bounds(site):
            refuse("pos", site, f"inside the walls of the grid, whose shape is {self._shape}")
        return site

    def _laps(self, start: Position, end: Position, axis: int) -> int:
        """Whether the shortest way from `start` to `end` crosses that axis's edge: 1, 0 or −1."""
        gap, length = 2 * (start[axis] - end[axis]), self._shape[axis]
        return ((gap > length) - (gap < -length)) * self._periodic[axis]
