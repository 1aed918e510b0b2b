"""The pair correlation function (PCF). Its distance is the least number of steps."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..parameters import Parameters
from ..parameters.errors import refuse
from ..parameters.geometry import Geometry
from ..parameters.seeds import as_seed
from ..parameters.start import start_varies
from ..parameters.validators import Integer, Number
from .lattices import Lattices, read_lattices

DISTANCE = Integer(1, 100_000)
_SITES_AT_ONCE = 250_000  # in one batch of transforms, which then stays in the cache


class Envelope(NamedTuple):
    """The band that the PCF of randomly placed cells stays in, at distances 1, 2, …"""

    low: np.ndarray
    high: np.ndarray


def pair_correlation(
    lattice: Any,
    max_distance: int = 20,
    periodic: Any = None,
    mask: Any = None,
    *,
    geometry: str | None = None,
) -> Any:
    """Pairs of cells at each distance, over the number expected if they were placed at random.

    Args:
        lattice: An array [x, y(, z)] that is 0 on empty sites, or any stack of them:
            `result.lattice`, the DataCollector's `lattice` column, or a list.
        max_distance: The greatest distance, which is the least number of steps between two sites.
        periodic: Whether each axis wraps around. One value stands for all. The default is a
            result's own boundaries, with walls where it was cropped. For a bare array it is True.
        mask: An array that is true on the sites that count. Cells elsewhere are left out.
            The default is a result's own.
        geometry: As in `Parameters`. The default is a result's own, and "square" for a bare array.

    Returns:
        An array whose last axis is distance 1..max_distance; a DataArray if `lattice` is one. It
        is NaN with fewer than two cells, or where no two sites lie that far apart.
    """
    lattices = read_lattices(lattice, geometry, periodic, mask)
    counter = _pair_counter(lattices, max_distance)
    values = counter.correlation(lattices.stack)
    if lattices.labels is None:
        return lattices.unstacked(values)
    return lattices.labelled(values, "pcf", "distance", np.arange(1, counter.max_distance + 1))


def random_envelope(
    lattice: Any,
    max_distance: int = 20,
    periodic: Any = None,
    mask: Any = None,
    *,
    geometry: str | None = None,
    level: float = 0.95,
    samples: int = 199,
    rng: Any = None,
) -> Envelope:
    """Where the PCF would lie, with probability `level`, if the same cells were placed at random.

    The band holds at each distance on its own, so a random lattice leaves it at about one distance
    in twenty. For a stack, it is the band of the stack's mean PCF. It is found by shuffling
    `samples` times; the other arguments are those of `pair_correlation`.
    """
    level = Number(0, 1, above=True, below=True)("level", level)
    samples = Integer(2, 1_000_000)("samples", samples)
    lattices = read_lattices(lattice, geometry, periodic, mask)
    counter = _pair_counter(lattices, max_distance)
    generator = np.random.default_rng(as_seed(rng))
    usable = np.flatnonzero(counter.mask)
    counts = np.count_nonzero(lattices.values.reshape(-1, counter.mask.size)[:, usable], axis=1)
    counts = counts[counts > 1]
    if counts.size == 0:
        return Envelope(*np.full((2, counter.max_distance), np.nan))

    means = np.empty((samples, counter.max_distance))
    for mean in means:
        shuffled = np.zeros((counts.size, counter.mask.size), dtype=bool)
        for sites, cells in zip(shuffled, counts, strict=True):
            sites[generator.choice(usable, cells, replace=False, shuffle=False)] = True
        mean[:] = counter.correlation(shuffled.reshape(-1, *counter.mask.shape)).mean(axis=0)
    # With these plotting positions, a further random lattice falls below quantile q with chance q.
    return Envelope(*np.quantile(means, [(1 - level) / 2, (1 + level) / 2], 0, method="weibull"))


def beyond_profile(pcf: Any, profile: np.ndarray, p: Parameters) -> Any:
    """A run's PCF at distance 1, without what its column profile [..., x] accounts for.

    A front puts cells near each other even if they are well mixed, so the pairs are set against
    those expected with the cells shuffled within their columns. Pairs with a cell in a full column
    are left out of both, at their expected number, since behind a front they would swamp the rest.
    """
    if not start_varies(p)[0]:
        return pcf
    across, along = _neighbouring_sites(p._geometry)
    sites = np.nan_to_num(p._geometry.column_sites)

    def shuffled_pairs(counts: np.ndarray) -> np.ndarray:
        within = along * counts * (counts - 1) / np.maximum(1, sites * (sites - 1))
        share = counts / np.maximum(1, sites)
        return np.asarray((within + across * share * np.roll(share, -1, axis=-1)).sum(axis=-1))

    counts = np.rint(np.nan_to_num(profile) * sites)
    cells, site_pairs = counts.sum(axis=-1), along.sum() + across.sum()
    pairs = pcf * site_pairs * cells * (cells - 1) / max(1, p.sites * (p.sites - 1))
    free = shuffled_pairs(np.where(counts < sites, counts, 0))
    excess = pairs - shuffled_pairs(counts)
    return 1 + np.divide(excess, free, out=np.array(0 * pairs), where=free > 0)


@lru_cache(maxsize=2)
def _neighbouring_sites(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """By column, the pairs of neighbouring sites that lead to the next column, and within it."""
    inside = np.ones(geometry.shape, bool) if geometry.mask is None else geometry.mask
    # Round an axis of two sites, both ways lead to the same pair.
    sides = zip(geometry.periodic, geometry.shape, strict=True)
    inside = np.pad(inside, [(0, 0 if wraps and n > 2 else 1) for wraps, n in sides])
    others = tuple(range(1, inside.ndim))
    pairs = {step: np.zeros(len(inside), int) for step in (-1, 0, 1)}
    for step in geometry.directions:
        for row in (0, 1):
            offset = geometry.offset(step, row)
            both = inside & np.roll(inside, np.negative(offset), (0, *others))
            pairs[offset[0]] += both[:, row::2].sum(axis=others)
    return pairs[1][: geometry.shape[0]], pairs[0][: geometry.shape[0]] // 2


class _PairCounter:
    """Counts pairs by distance, as sums over the autocorrelation of the occupancy."""

    def __init__(self, geometry: Geometry, max_distance: int) -> None:
        self.geometry, self.max_distance, self.sites = geometry, max_distance, geometry.sites
        self.mask = np.ones(geometry.shape, bool) if geometry.mask is None else geometry.mask
        self.shape: list[int] = []  # of the transforms
        self.near: list[np.ndarray] = []  # along each axis, the offsets that may be within reach
        lengths = []
        for axis, wraps in enumerate(geometry.periodic):
            parts = 2 if geometry.staggered and axis == 0 else 1  # see `_unstaggered`
            size = parts * geometry.shape[axis]
            reach = min(parts * max_distance, size - 1)
            if not wraps:  # empty padding keeps pairs from wrapping around
                size = fft.next_fast_len(size + reach, real=True)
            gaps = np.minimum(np.arange(size), size - np.arange(size))
            self.shape.append(size)
            self.near.append(np.flatnonzero(gaps <= reach))
            lengths.append(gaps[gaps <= reach] * geometry.pitch[axis] / parts)
        steps = _least_steps(geometry, np.ix_(*lengths))
        self.within = (steps > 0) & (steps <= max_distance)
        self.distances = steps[self.within] - 1
        self.site_pairs = self._pairs(self.mask[np.newaxis])[0]

    def correlation(self, stack: np.ndarray) -> np.ndarray:
        values = np.full((len(stack), self.max_distance), np.nan)
        batch = max(1, _SITES_AT_ONCE // self.mask.size)
        for first in range(0, len(stack), batch):
            occupied = (stack[first : first + batch] != 0) & self.mask
            cells = np.array([[np.count_nonzero(lattice)] for lattice in occupied], dtype=float)
            share = cells * (cells - 1) / max(1, self.sites * (self.sites - 1))
            expected = self.site_pairs * share
            out = values[first : first + batch]
            np.divide(self._pairs(occupied), expected, out=out, where=expected > 0)
        return values

    def _pairs(self, occupied: np.ndarray) -> np.ndarray:
        spread = _unstaggered(occupied) if self.geometry.staggered else occupied.astype(float)
        spectrum = fft.rfftn(spread, self.shape, axes=range(1, occupied.ndim))
        shared = spectrum.real**2 + spectrum.imag**2
        # Transforming back an axis at a time, the far offsets are dropped as early as they can be.
        for axis, near in enumerate(self.near[:-1], start=1):
            shared = fft.ifft(shared, axis=axis).take(near, axis)
        shared = np.rint(fft.irfft(shared, self.shape[-1])[..., self.near[-1]][:, self.within])
        return np.array([np.bincount(self.distances, row, self.max_distance) for row in shared])


def _unstaggered(stack: np.ndarray) -> np.ndarray:
    """Staggered lattices on a grid of half sites, where an offset means the same on every row."""
    halves = np.zeros((len(stack), 2 * stack.shape[1], *stack.shape[2:]))
    halves[:, 0::2, 0::2] = stack[:, :, 0::2]
    halves[:, 1::2, 1::2] = stack[:, :, 1::2]
    return halves


def _least_steps(geometry: Geometry, lengths: tuple[np.ndarray, ...]) -> np.ndarray:
    """To go so far along each axis. What n steps reach is n times the convex hull of one step."""
    from scipy.spatial import ConvexHull

    steps = np.zeros(())
    for *normal, offset in np.unique(ConvexHull(geometry.vectors).equations, axis=0):
        if min(normal) > -1e-9:  # the other faces are mirror images
            towards = sum(each * length for each, length in zip(normal, lengths, strict=True))
            steps = np.maximum(steps, towards / -offset)
    return np.rint(steps).astype(int)


def _pair_counter(lattices: Lattices, max_distance: int) -> _PairCounter:
    max_distance = DISTANCE("max_distance", max_distance)
    values, geometry = lattices.values, lattices.geometry
    allowed = "whole numbers from 0"
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == values.round())).all():
        refuse("lattice", values, allowed, " with fractions or NaN in it")
    if values.dtype.kind in "if" and values.min(initial=0) < 0:
        refuse("lattice", values, allowed, " with negative values in it")
    if geometry.staggered and geometry.wraps[1] and geometry.shape[1] % 2:
        refuse("periodic", geometry.periodic, "False along y, on an odd number of hexagonal rows")
    if geometry.mask is None:
        return _unmasked_counter(geometry.name, geometry.shape, geometry.wraps, max_distance)
    return _PairCounter(geometry, max_distance)


@lru_cache(maxsize=4)
def _unmasked_counter(
    name: str, shape: tuple[int, ...], periodic: tuple[bool, ...], max_distance: int
) -> _PairCounter:
    return _PairCounter(Geometry(name, shape, periodic), max_distance)
