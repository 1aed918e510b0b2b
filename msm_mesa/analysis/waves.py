"""Measures of the column profile: the speed of a front, and the error against the continuum."""

import warnings

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from .._checks import POSITIVE
from .._results import parameters_of

SPEED_SPAN = 1 / 3  # a single figure for a speed is taken over this last share of the run
_ARRIVED = 0.01  # the mean density at which a front counts as having reached a column


def wave_speed(result: xr.Dataset, window: float = 5) -> xr.DataArray:
    """The added mass per unit time, d/dt ∫C dx, as a moving average over `window` time units.

    It is in the length unit of `spacing`, and equals the front's speed where the density behind
    the front is 1. The window is centred, and cut short at either end of the run. It warns if the
    front reaches the far wall, since the added mass then understates the speed.
    """
    window = POSITIVE("window", window)
    _check_profile("result", result)
    time = np.atleast_1d(result["time"])
    if time.size < 2:
        raise ValueError("wave_speed needs a result with at least two times")
    _warn_of_edges(result)

    x = result["x"].to_numpy()
    spacing = x[1] - x[0] if x.size > 1 else 2 * x[0]
    mass = (result["profile"].sum("x") * spacing).transpose(..., "time")
    mass_at = make_interp_spline(time, mass.to_numpy(), k=1, axis=-1)
    before, after = (np.clip(time + sign * window / 2, time[0], time[-1]) for sign in (-1, 1))
    return mass.copy(data=(mass_at(after) - mass_at(before)) / (after - before)).rename("speed")


def column_error(abm: xr.Dataset, continuum: xr.Dataset) -> xr.DataArray:
    """E(t): the mean over columns of |lattice profile − continuum profile|, for each replicate.

    For the error of the ensemble's mean, pass `abm.mean("replicate")`.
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
    return abs(abm["profile"] - continuum["profile"]).mean("x").rename("column_error")


def _check_profile(name: str, result: xr.Dataset) -> None:
    if not (isinstance(result, xr.Dataset) and "profile" in result):
        found = type(result).__name__
        raise ValueError(f"{name} must be a whole result, which has `profile`, not this {found}")


def _arrival_time(result: xr.Dataset) -> float | None:
    """The first record at which the front has reached the last column, if any."""
    far = result["profile"].isel(x=-1)
    far = far.mean([name for name in far.dims if name != "time"])
    arrived = result["time"].to_numpy()[far.to_numpy() > _ARRIVED]
    return float(arrived[0]) if arrived.size else None


def _warn_of_edges(result: xr.Dataset) -> None:
    arrival = _arrival_time(result)
    if arrival is None:
        return
    if "kind" in result.attrs and parameters_of(result).periodic[0]:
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
    warnings.warn(message, stacklevel=3)
