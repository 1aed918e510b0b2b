"""How far cells get: along their tracks, and out from the centre of a colony."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..parameters.errors import refuse
from ..parameters.validators import POSITIVE
from .lattices import read_lattices

_MOST_TIMES = 5_000
_VALUES_AT_ONCE = 4_000_000


def mean_squared_displacement(tracks: pd.DataFrame) -> pd.Series:
    """The mean of |r(t + lag) − r(t)|², over every cell and every t at which it is seen at both.

    Args:
        tracks: A table with `cell`, `time`, `x` and `y`, and perhaps `z` and `replicate`: that
            of `tracks_of`, or of a lab's file.

    Returns:
        A Series by `lag`, from 0. For a lone cell with no persistence it is 4 D × lag, or
        6 D × lag in three dimensions.
    """
    needed = ["cell", "time", "x", "y"]
    if not (isinstance(tracks, pd.DataFrame) and set(needed) <= set(tracks)):
        refuse(
            "tracks",
            getattr(tracks, "columns", type(tracks)),
            "a table with cell, time, x and y, as from tracks_of",
        )
    axes = ["x", "y", "z"] if "z" in tracks and tracks["z"].notna().any() else ["x", "y"]
    tracks = tracks.dropna(subset=["cell", "time", *axes])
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
    position = tracks[axes].to_numpy(float)
    position = position - position[np.unique(track, return_index=True)[1]][track]  # keeps digits

    # |a − b|² = |a|² + |b|² − 2 a·b, summed over the tracks as products of [track, time] matrices.
    pairs, squares = np.zeros((2, times.size, times.size))
    block = _VALUES_AT_ONCE // max(times.size, 1)
    for first in range(0, track.max(initial=-1) + 1, block):
        rows = (track >= first) & (track < first + block)
        seen = np.zeros((track[rows].max() - first + 1, times.size))
        where = track[rows] - first, record[rows]
        seen[where] = 1
        pairs += seen.T @ seen
        for along in position[rows].T:
            x = np.zeros_like(seen)
            x[where] = along
            half = (x * x).T @ seen - x.T @ x
            squares += half + half.T

    start, end = np.nonzero(np.triu(pairs))
    digits = 9 - int(np.log10(np.ptp(times) or 1)) if times.size else 0  # so that 0.3 − 0.1 is 0.2
    sums = pd.DataFrame({"squares": squares[start, end], "pairs": pairs[start, end]})
    sums = sums.groupby(np.round(times[end] - times[start], digits)).sum().rename_axis("lag")
    return (sums["squares"] / sums["pairs"]).clip(lower=0).where(sums.index > 0, 0.0).rename("msd")


def radial_profile(
    lattice: Any,
    centre: Any = None,
    width: float = 1,
    mask: Any = None,
    *,
    geometry: str | None = None,
) -> xr.DataArray:
    """The occupied share of the sites in each ring, or shell, about a centre.

    Args:
        lattice: An array [x, y(, z)], or a stack of them such as `run.lattice`. Give
            `run.lattice == 1` for the cells in stage 1. A continuum's `field` of densities is
            averaged as it is.
        centre: (x, y(, z)), in sites from the lattice's corner. The default is the middle.
        width: Of a ring, in sites.
        mask: The sites that count. The default is a result's own.
        geometry: As in `Parameters`. The default is a result's own, and "square" for a bare array.

    Returns:
        It has `radius`, the middle of each ring in the unit of `spacing`, in place of the axes.
    """
    lattices = read_lattices(lattice, geometry, None, mask)
    sites, width = lattices.geometry, POSITIVE("width", width)
    origin = np.asarray(sites.middle if centre is None else centre, float)
    if origin.shape != (len(sites.axes),) or not np.isfinite(origin).all():
        refuse("centre", centre, f"a number for each of {', '.join(sites.axes)}")
    # √3/2 is rounded, which must not put a site on the wrong side of a ring's edge.
    ring = sites.radii(origin.tolist()).round(9) // width
    counted = np.ones(sites.shape, bool) if sites.mask is None else sites.mask
    rings, ring, sizes = np.unique(ring[counted], return_inverse=True, return_counts=True)
    means = np.empty((len(lattices.stack), rings.size))
    for mean, each in zip(means, lattices.stack, strict=True):
        mean[:] = np.bincount(ring, np.minimum(each[counted], 1)) / sizes
    radius = (rings + 0.5) * width * sites.spacing
    return lattices.labelled(means, "radial_profile", "radius", radius)
