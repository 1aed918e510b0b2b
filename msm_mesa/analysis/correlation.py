"""The pair correlation function (PCF) in the taxicab metric."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import fft

from ..parameters import Parameters
from ..parameters.errors import refuse
from ..parameters.seeds import as_seed
from ..parameters.start import start_varies
from ..parameters.validators import Integer, Number

DISTANCE = Integer(1, 100_000)
_SITES_AT_ONCE = 250_000  # in one batch of transforms, which then stays in the cache


class Envelope(NamedTuple):
    """The band that the PCF of randomly placed cells stays in, at distances 1, 2, …"""

    low: np.ndarray
    high: np.ndarray


def pair_correlation(
    lattice: Any, max_distance: int = 20, periodic: Any = None, mask: Any = None
) -> Any:
    """Pairs of cells at each distance, over the number expected if they were placed at random.

    Args:
        lattice: An array [x, y] that is 0 on empty sites, or any stack of them: `result.lattice`,
            the DataCollector's `lattice` column, or a list.
        max_distance: The greatest distance, in sites.
        periodic: Whether x and y wrap around. One value stands for both. The default is a
            result's own boundaries, with walls where it was cropped. For a bare array it is True.
        mask: An array [x, y] that is true on the sites that count. Cells elsewhere are left out.
            The default is a result's own.

    Returns:
        An array whose last axis is distance 1..max_distance; a DataArray if `lattice` is one. It
        is NaN with fewer than two cells, or where no two sites lie that far apart.
    """
    lattice, periodic, mask = oriented(lattice, periodic, mask)
    stack = _as_stack(lattice)
    counter = _pair_counter(stack.shape[-2:], max_distance, periodic, mask)
    values = counter.correlation(stack.reshape(-1, *stack.shape[-2:]))
    values = values.reshape(*stack.shape[:-2], counter.max_distance)
    if not isinstance(lattice, xr.DataArray):
        return values
    outer = lattice.dims[:-2]
    coords = {name: c for name, c in lattice.coords.items() if set(c.dims) <= set(outer)}
    coords["distance"] = np.arange(1, counter.max_distance + 1)
    return xr.DataArray(values, dims=(*outer, "distance"), coords=coords, name="pcf")


def random_envelope(
    lattice: Any,
    max_distance: int = 20,
    periodic: Any = None,
    mask: Any = None,
    *,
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
    lattice, periodic, mask = oriented(lattice, periodic, mask)
    stack = _as_stack(lattice)
    counter = _pair_counter(stack.shape[-2:], max_distance, periodic, mask)
    generator = np.random.default_rng(as_seed(rng))
    usable = np.flatnonzero(counter.mask)
    counts = np.count_nonzero(stack.reshape(-1, counter.mask.size)[:, usable], axis=1)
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
    are left out of both: no shuffle changes them, and behind a front they would swamp the rest.
    """
    if not start_varies(p)[0]:
        return pcf
    inside = np.ones((p.width, p.height), bool) if p.mask is None else p.mask
    # By column, the pairs of neighbouring sites that lead to the next column, and within it.
    across, along = (inside & np.roll(inside, -1, axis) for axis in (0, 1))
    across[-1] &= p.periodic[0] and p.width > 2
    along[:, -1] &= p.periodic[1] and p.height > 2
    across, along, sites = across.sum(axis=1), along.sum(axis=1), inside.sum(axis=1)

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


class _PairCounter:
    """Counts pairs by distance, as sums over the autocorrelation of the occupancy."""

    def __init__(self, mask: np.ndarray, max_distance: int, periodic: tuple[bool, bool]) -> None:
        self.mask, self.max_distance = mask, max_distance
        self.sites = int(mask.sum())
        # Along a walled axis, empty padding keeps pairs from wrapping around.
        self.shape = tuple(
            n if wraps else fft.next_fast_len(n + min(max_distance, n - 1), real=True)
            for n, wraps in zip(mask.shape, periodic, strict=True)
        )
        gaps = [np.minimum(np.arange(n), n - np.arange(n)) for n in self.shape]
        self.rows, columns = (
            np.flatnonzero(gap <= min(max_distance, n - 1))
            for gap, n in zip(gaps, mask.shape, strict=True)
        )
        distance = gaps[0][self.rows, np.newaxis] + gaps[1][columns]
        row, column = np.nonzero((distance > 0) & (distance <= max_distance))
        self.offsets, self.distances = (row, columns[column]), distance[row, column] - 1
        self.site_pairs = self._pairs(mask[np.newaxis])[0]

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
        spectrum = fft.rfft2(occupied.astype(float), self.shape)
        power = spectrum.real**2 + spectrum.imag**2
        near_rows = fft.ifft(power, axis=1)[:, self.rows]
        shared = np.rint(fft.irfft(near_rows, self.shape[1])[:, *self.offsets])
        return np.array([np.bincount(self.distances, row, self.max_distance) for row in shared])


def _pair_counter(
    shape: tuple[int, ...], max_distance: int, periodic: Any, mask: Any
) -> _PairCounter:
    max_distance = DISTANCE("max_distance", max_distance)
    flags = np.asarray(periodic)
    if flags.dtype != bool or flags.shape not in ((), (2,)):
        refuse("periodic", periodic, "True, False, or a pair of them for x and y")
    wraps = (bool(flags.flat[0]), bool(flags.flat[-1]))
    if mask is None:
        return _unmasked_counter(shape, max_distance, wraps)
    if np.shape(mask) != shape:
        refuse("mask", np.asarray(mask), f"an array of the lattice's shape, {shape}")
    return _PairCounter(np.asarray(mask, dtype=bool), max_distance, wraps)


@lru_cache(maxsize=4)
def _unmasked_counter(
    shape: tuple[int, ...], max_distance: int, periodic: tuple[bool, bool]
) -> _PairCounter:
    return _PairCounter(np.ones(shape, dtype=bool), max_distance, periodic)


def oriented(lattice: Any, periodic: Any, mask: Any) -> tuple[Any, Any, Any]:
    """Use what a labelled lattice knows of its axes, boundaries and mask."""
    if isinstance(lattice, xr.Dataset):
        raise ValueError("lattice must be result.lattice, from lattices=True, not the whole result")
    labelled = isinstance(lattice, xr.DataArray) and {"x", "y"} <= set(lattice.dims)
    if periodic is None:
        periodic = (
            [_wraps(lattice, "x", "width"), _wraps(lattice, "y", "height")] if labelled else True
        )
    if mask is None and labelled and "mask" in lattice.coords:
        mask = lattice["mask"].transpose("x", "y").to_numpy()
    return lattice.transpose(..., "x", "y") if labelled else lattice, periodic, mask


def _wraps(lattice: xr.DataArray, axis: str, side: str) -> bool:
    cropped = lattice.attrs.get(side, lattice.sizes[axis]) != lattice.sizes[axis]
    return lattice.attrs.get(f"boundary_{axis}") != "reflecting" and not cropped


def _as_stack(lattice: Any) -> np.ndarray:
    allowed = "an array [x, y] of whole numbers from 0, or a stack of them of one shape"
    try:
        stack = np.asarray(lattice)
        if stack.dtype == object and stack.ndim == 1:  # a DataFrame's column
            stack = np.stack(list(stack))
    except ValueError:
        refuse("lattice", lattice, allowed)
    if stack.ndim < 2 or stack.dtype.kind not in "biuf" or 0 in stack.shape[-2:]:
        refuse("lattice", stack, allowed)
    if stack.dtype.kind == "f" and not (np.isfinite(stack) & (stack == stack.round())).all():
        refuse("lattice", stack, allowed, " with fractions or NaN in it")
    if stack.dtype.kind in "if" and stack.min(initial=0) < 0:
        refuse("lattice", stack, allowed, " with negative values in it")
    return stack
