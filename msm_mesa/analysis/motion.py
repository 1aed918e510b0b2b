"""How far cells get: along their tracks, and out from the centre of a colony."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..parameters.errors import refuse
from ..parameters.validators import POSITIVE
from .correlation import oriented

_MOST_TIMES = 5_000
_VALUES_AT_ONCE = 4_000_000


def mean_squared_displacement(tracks: pd.DataFrame) -> pd.Series:
    """The mean of |r(t + lag) − r(t)|², over every cell and every t at which it is seen at both.

    Args:
        tracks: A table with `cell`, `time`, `x` and `y`, and perhaps `replicate`: that of
            `tracks_of`, or of a lab's file.

    Returns:
        A Series by `lag`, from 0. For a lone cell with no persistence it is 4 D × lag.
    """
    needed = ["cell", "time", "x", "y"]
    if not (isinstance(tracks, pd.DataFrame) and set(needed) <= set(tracks)):
        refuse(
            "tracks",
            getattr(tracks, "columns", type(tracks)),
            "a table with cell, time, x and y, as from tracks_of",
        )
    tracks = tracks.dropna(subset=needed)
    track = (
        tracks.groupby([n for n in ("replicate", "cell") if n in tracks], dropna=False)
        .ngroup()
        .to_numpy()
    )
    times, record = np.unique(tracks["time"].to_numpy(float), return_inverse=True)
    if times.size > _MOST_TIMES:
        refuse("the times in tracks", times.size, f"at most {_MOST_TIMES:,}, shared by the cells")
    if np.unique(track * times.size + record).size < track.size:
        raise ValueError(
            "tracks has a cell twice at one time: tell runs apart by a replicate column"
        )
    position = tracks[["x", "y"]].to_numpy(float)
    position = position - position[np.unique(track, return_index=True)[1]][track]  # keeps digits

    # |a − b|² = |a|² + |b|² − 2 a·b, summed over the tracks as products of [track, time] matrices.
    pairs, squares = np.zeros((2, times.size, times.size))
    block = _VALUES_AT_ONCE // max(times.size, 1)
    for first in range(0, track.max(initial=-1) + 1, block):
        rows = (track >= first) & (track < first + block)
        seen, x, y = np.zeros((3, track[rows].max() - first + 1, times.size))
        where = track[rows] - first, record[rows]
        seen[where], x[where], y[where] = 1, position[rows, 0], position[rows, 1]
        half = (x * x + y * y).T @ seen - x.T @ x - y.T @ y
        pairs, squares = pairs + seen.T @ seen, squares + half + half.T

    start, end = np.nonzero(np.triu(pairs))
    digits = 9 - int(np.log10(np.ptp(times) or 1)) if times.size else 0  # so that 0.3 − 0.1 is 0.2
    sums = pd.DataFrame({"squares": squares[start, end], "pairs": pairs[start, end]})
    sums = sums.groupby(np.round(times[end] - times[start], digits)).sum().rename_axis("lag")
    return (sums["squares"] / sums["pairs"]).clip(lower=0).where(sums.index > 0, 0.0).rename("msd")


def radial_profile(
    lattice: Any, centre: Any = None, width: float = 1, mask: Any = None
) -> xr.DataArray:
    """The occupied share of the sites in each ring about a centre.

    Args:
        lattice: An array [x, y], or a stack of them such as `run.lattice`. Give `run.lattice == 1`
            for the cells in stage 1. A continuum's `field` of densities is averaged as it is.
        centre: (x, y), in sites from the lattice's corner. The default is the middle.
        width: Of a ring, in sites.
        mask: The sites that count. The default is a result's own.

    Returns:
        It has `radius`, the middle of each ring in the unit of `spacing`, in place of x and y.
    """
    lattice, _, mask = oriented(lattice, True, mask)
    if not isinstance(lattice, xr.DataArray):
        values = (
            np.stack(list(lattice)) if getattr(lattice, "ndim", 2) == 1 else np.asarray(lattice)
        )
        if values.ndim < 2 or values.dtype.kind not in "biuf":
            refuse("lattice", values, "an array [x, y] of numbers, or a stack of them")
        lattice = xr.DataArray(
            values, dims=(*(f"dim_{i}" for i in range(values.ndim - 2)), "x", "y")
        )
    values, shape = lattice.to_numpy(), lattice.shape[-2:]
    if mask is not None and np.shape(mask) != shape:
        refuse("mask", np.asarray(mask), f"an array of the lattice's shape, {shape}")
    middle = np.array(shape) / 2 if centre is None else np.asarray(centre, float)
    if middle.shape != (2,) or not np.isfinite(middle).all():
        refuse("centre", centre, "a pair of numbers")
    x, y = np.ogrid[: shape[0], : shape[1]]
    ring = (np.hypot(x + 0.5 - middle[0], y + 0.5 - middle[1]) // POSITIVE("width", width)).astype(
        int
    )
    counted = np.ones(shape, bool) if mask is None else np.asarray(mask, bool)
    rings, ring, sizes = np.unique(ring[counted], return_inverse=True, return_counts=True)
    means = [
        np.bincount(ring, np.minimum(each[counted], 1)) / sizes
        for each in values.reshape(-1, *shape)
    ]

    spacing = float(np.diff(lattice["x"][:2])[0]) if "x" in lattice.coords and shape[0] > 1 else 1
    outer = lattice.dims[:-2]
    coords = {name: c for name, c in lattice.coords.items() if set(c.dims) <= set(outer)}
    coords["radius"] = (rings + 0.5) * width * spacing
    profile = np.reshape(means, (*values.shape[:-2], rings.size))
    return xr.DataArray(profile, dims=(*outer, "radius"), coords=coords, name="radial_profile")
