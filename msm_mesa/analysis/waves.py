"""Measures of the column profile: the speed of a front, and the error against the continuum."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from ..parameters import Parameters
from ..parameters.errors import warn
from ..parameters.validators import POSITIVE
from ..results.dataset import parameters_of

SPEED_SPAN = 1 / 3  # a single figure for a speed is taken over this last share of the run
_ARRIVED = 0.01  # the mean density at which a front counts as having reached a column


def wave_speed(result: xr.Dataset, window: float = 5) -> xr.DataArray:
    """The added mass per unit time, d/dt ∫C dx, as a moving average over `window` time units.

    It is in the length unit of `spacing`, and equals the front's speed where the density behind
    the front is 1. The window is centred, and cut short at either end of the run. It warns if the
    front reaches the far wall, since the added mass then understates the speed. A result with a
    mask is refused. A run that stops has no speed after its last record before the stop.
    """
    window = POSITIVE("window", window)

    def centred(time: np.ndarray, mass: np.ndarray) -> np.ndarray:
        before = np.maximum(time - window / 2, time[0])
        after = np.minimum(time + window / 2, time[-1])
        return _mean_rate(time, mass, before, after)

    return _speeds(result, centred)


def final_speed(result: xr.Dataset, span: float | None = None) -> xr.DataArray:
    """The front's mean speed over each run's last `span` time units, or its last `SPEED_SPAN`."""

    def throughout(time: np.ndarray, mass: np.ndarray) -> np.ndarray:
        return final_rate(time, mass, span)[:, np.newaxis]

    return _speeds(result, throughout).isel(time=0, drop=True)


def final_rate(time: np.ndarray, amount: np.ndarray, span: float | None = None) -> np.ndarray:
    """`final_speed` for a bare array [..., time] of mass, or of anything else."""
    span = SPEED_SPAN * (time[-1] - time[0]) if span is None else span
    return _mean_rate(time, amount, max(time[0], time[-1] - span), time[-1])


def column_error(abm: xr.Dataset, continuum: xr.Dataset) -> xr.DataArray:
    """E(t): the mean over columns of |lattice profile − continuum profile|, for each replicate.

    For the error of the ensemble's mean, pass `abm.mean("replicate")`. A column with no site
    inside the mask is left out. It is NaN once either has stopped.
    """
    _check_profile("abm", abm)
    _check_profile("continuum", continuum)
    for axis in ("time", "x"):
        ours, theirs = abm[axis].to_numpy(), continuum[axis].to_numpy()
        if not np.isin(ours, theirs).all():
            raise ValueError(
                f"the two results differ in their {axis} coordinate: "
                "make them with the same width, spacing, t_end and dt"
            )
    if "kind" in abm.attrs and "kind" in continuum.attrs:
        one, other = parameters_of(abm), parameters_of(continuum)
        for name in ("mask", "geometry"):
            if not np.array_equal(getattr(one, name), getattr(other, name)):
                raise ValueError(
                    f"the two results differ in their {name}: make them with the same one"
                )
    limit = _running_profile(continuum)
    if "time" in limit.dims:  # a single time of `abm` would otherwise meet every one of these
        limit = limit.sel(time=abm["time"].to_numpy())
    return abs(_running_profile(abm) - limit).mean("x").rename("column_error")


def _running_profile(result: xr.Dataset) -> xr.DataArray:
    """NaN after a stop, whose own record stands at a later time than the one that it shows."""
    if "stop_time" not in result:
        return result["profile"]
    return result["profile"].where(~(result["time"] > result["stop_time"]))


def _speeds(
    result: xr.Dataset, rates: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> xr.DataArray:
    """`rates` of the times and the mass [run, time], for each set of runs that end together."""
    mass = _mass(result)
    time, runs = mass["time"].to_numpy(), mass.to_numpy().reshape(-1, mass["time"].size)
    records = np.isfinite(runs).cumprod(axis=1).sum(axis=1)
    speeds = np.full(runs.shape, np.nan)
    for count in np.unique(records[records > 1]):
        alike = records == count
        speeds[alike, :count] = rates(time[:count], runs[alike, :count])
    return mass.copy(data=speeds.reshape(mass.shape)).rename("speed")


def _mass(result: xr.Dataset) -> xr.DataArray:
    """∫C dx [..., time], with a warning if its rise is not the speed of one front."""
    _check_profile("result", result)
    if result["time"].size < 2:
        raise ValueError("wave_speed needs a result with at least two times")
    x = np.atleast_1d(result["x"])
    spacing = x[1] - x[0] if x.size > 1 else 2 * x[0]
    if spacing <= 0 or not np.allclose(np.diff(x), spacing, rtol=1e-6, atol=0):
        raise ValueError("wave_speed needs columns that are evenly spaced, in rising order of x")
    p = parameters_of(result) if "kind" in result.attrs else None
    if "mask" in result.coords or (p and p.mask is not None):
        raise ValueError(
            "wave_speed does not cover a mask: columns differ in the cells that they hold, so the "
            "added mass is not a speed; follow a level of `profile` instead"
        )
    _warn_of_edges(result, p)
    return (_running_profile(result).sum("x", min_count=1) * spacing).transpose(..., "time")


def _mean_rate(time: np.ndarray, amount: np.ndarray, before: Any, after: Any) -> np.ndarray:
    amount_at = make_interp_spline(time, amount, k=1, axis=-1)
    return (amount_at(after) - amount_at(before)) / (after - before)


def _check_profile(name: str, result: xr.Dataset) -> None:
    if not (isinstance(result, xr.Dataset) and "profile" in result):
        found = type(result).__name__
        raise ValueError(f"{name} must be a whole result, which has `profile`, not this {found}")


def _warn_of_edges(result: xr.Dataset, p: Parameters | None) -> None:
    profile = result["profile"]
    mean = profile.mean(set(profile.dims) - {"time", "x"}).transpose("time", "x").to_numpy()
    arrived = result["time"].to_numpy()[mean[:, -1] > _ARRIVED]
    if not arrived.size:
        if mean[0, 0] <= _ARRIVED < mean[0].max() / 10 and not (p and p.initial_columns):
            message = "the cells start away from the left edge, so the added mass is of two fronts"
            warn(message)
        return
    arrival = float(arrived[0])
    if p and p.periodic[0]:
        message = (
            f"cells are at the far edge from t = {arrival:g}, and x is periodic, so the added mass "
            "is not the speed of one front; for a far wall, use boundary_x='reflecting'"
        )
    elif arrival == 0:
        message = "cells are at the far wall from the start, so the added mass is not one front's"
    else:
        message = (
            f"the front has reached the far wall by t = {arrival:g}, and the added mass "
            "understates its speed from then on; raise width or lower t_end"
        )
    warn(message)
