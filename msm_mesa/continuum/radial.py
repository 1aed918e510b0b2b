"""The mesh of a colony that starts as a disc or a ball: shells about the lattice's middle."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ..parameters import Parameters
from ..parameters.errors import refuse, warn
from ..parameters.start import _seeded_sites, mean_start
from .bonds import Bonds
from .coverage import check_mean_field, check_pde
from .mesh import Mesh, shared_lengths
from .symmetry import is_radial

_UNEVEN = 0.02  # of the greatest density: a difference along the walls that is worth a warning


def make_mesh(p: Parameters, dx: float | None = None) -> Mesh:
    """The cheapest mesh that serves, or a ValueError that says why none does."""
    return Shells(p, dx) if is_radial(p) else Mesh(p, dx)


class Shells(Mesh):
    """They fill a round dish of the lattice's own volume. Lengths here are in sites.

    Its `sites` are the rings of lattice sites that are equally far from the middle. From the middle
    outwards, each ring takes up as much of the dish as it has sites, so that no mass is lost.
    """

    def __init__(self, p: Parameters, dx: float | None = None) -> None:
        check_mean_field(p)
        check_pde(p)
        geometry = p._geometry
        self.parameters, self.periodic, self.dimensions = p, (False, False), 1
        self.bonds, self.curvature = Bonds(p, (1, 1)), len(geometry.axes) / 2
        self._wall = min(np.multiply(geometry.shape, geometry.pitch)) / 2
        self._seeded, dish = self._radius_of(_seeded_sites(p)), self._radius_of(p.sites)
        if self._seeded > self._wall:
            name = "initial_cells" if p.initial_cells else "initial_radius"
            refuse(name, getattr(p, name), "small enough to fit the lattice, for the radial PDE")

        self.dx = self._chosen_dx(dx, (math.ceil(dish), 1))
        if dx is None:  # a ring takes its value from a shell, and rings lie closer than sites
            self.dx = min(self.dx, p.spacing / 4)
        # The start ends at a face, and the last shell takes up what is left over.
        side = self._seeded / math.ceil(min(self._seeded * p.spacing / self.dx, 1e18))
        self._set_shape((max(2, round(dish / side)), 1))
        self._edges = np.append(side * np.arange(self.volumes), dish)
        self.sides = [side * p.spacing, p.spacing]

        self._radii, ring = np.unique(geometry.radii().round(9), return_inverse=True)
        self._ring, self.sites = ring.reshape(geometry.shape), (self._radii.size, 1)
        x = np.arange(p.width, dtype=np.int32).repeat(geometry.size // p.width)
        # [x, ring]: how many sites the two have in common
        self._columns = sparse.csr_array((np.ones(x.size), (x, ring.ravel())))
        self._counts = self._columns.sum(axis=0)
        self._warned = False

    def _radius_of(self, sites: int) -> float:
        pitch = self.parameters._geometry.pitch
        volume = sites * math.prod(pitch)
        if len(pitch) == 2:
            return math.sqrt(volume / math.pi)
        return math.cbrt(3 * volume / (4 * math.pi))

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self._edges**self._ring.ndim)

    @cached_property
    def inside(self) -> np.ndarray:
        return np.ones(self.volumes, bool)

    @cached_property
    def neighbors(self) -> np.ndarray:
        return np.full(self.volumes, len(self.parameters._geometry.directions), np.uint8)

    def hops(self, p: Parameters) -> np.ndarray:
        """They are times the face's area, which is the slope of r^d."""
        areas = self._ring.ndim * self._edges[1:-1] ** (self._ring.ndim - 1)
        rates = p._geometry.spread * areas / self._edges[1]
        return np.tile(rates[:, None, None], (1, len(p._types), 2))

    @cached_property
    def shares(self) -> sparse.csc_array:
        rings, shells = np.cumsum(self._counts), np.cumsum(self.sizes)
        lengths = shared_lengths(rings, shells / shells[-1] * rings[-1])
        return sparse.csc_array(lengths.multiply(1 / self._counts[:, None]))

    def start(self) -> np.ndarray:
        p = self.parameters
        everywhere: dict[str, float | None] = {"initial_cells": None, "initial_radius": None}
        if p.initial_cells:
            everywhere |= {"initial_density": 1}
        classes = mean_start(Parameters(**p.keywords() | everywhere)).ravel()
        seeded = self._edges[:-1] < self._seeded * (1 - 1e-9)
        return np.outer(seeded, classes)[:, np.newaxis]

    def column_sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = self._columns @ values.reshape(len(values), -1)
        return sums.reshape(-1, *values.shape[2:]), self._columns.sum(axis=1)

    def on_lattice(self, values: np.ndarray) -> np.ndarray:
        return values[..., self._ring, 0]

    @property
    def radius(self) -> np.ndarray:
        """That of `radial_profile`."""
        return (np.unique(self._radii // 1) + 0.5) * self.parameters.spacing

    def radial_profile(self, total: np.ndarray) -> np.ndarray:
        """[time, radius], as the measure of that name would give it, from [ring, time]."""
        _, first = np.unique(self._radii // 1, return_index=True)
        sums = np.add.reduceat(total * self._counts[:, None], first)
        return sums.T / np.add.reduceat(self._counts, first)

    def check_walls(self, total: np.ndarray) -> None:
        """Warn, once, if these densities [ring, time] depend on the dish being round."""
        beyond = total[min(np.searchsorted(self._radii, self._wall), len(total) - 1) :]
        if not self._warned and (np.ptp(beyond, axis=0) > _UNEVEN * total.max(axis=0)).any():
            self._warned = True
            warn(
                "the colony reaches the edge of the lattice, which the radial PDE takes to be "
                "round, so it is only approximate from then on: use a larger lattice"
            )
