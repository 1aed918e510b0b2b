"""Solving the mean-field equations by the method of lines."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from ..parameters import Parameters
from ..parameters.limits import check_output_size
from ..parameters.options import check_flag
from ..parameters.start import mean_start
from ..results.dataset import make_result
from .chebyshev import Chebyshev
from .equations import right_hand_side
from .mesh import Mesh

_VALUES_AT_ONCE = 10_000_000  # that solve_ivp may hold before we average them onto the sites


def solve_continuum(
    *, dx: float | None = None, fields: bool = False, **keywords: Any
) -> xr.Dataset:
    """Solve the continuum limit for the same keywords as `CellModel`.

    A uniform start gives the ODEs, one that varies along x the 1-D PDEs, and any other the 2-D.

    Args:
        dx: The side of the mesh, in the unit of `spacing`. The default follows the front's width.
        fields: Whether to add `field` (time, x, y) and `stage_profile` (time, stage, x).
        **keywords: Any keyword of `Parameters`.

    Returns:
        `density`, `stage_density` and `profile`, at the lattice model's times and columns.
    """
    p = Parameters(**keywords)
    per_column = 1 + check_flag("fields", fields) * (p.height + p.stages)
    check_output_size(
        8 * len(p.times) * (p.width * per_column + p.stages),
        "raise dt or leave fields off" if fields else "raise dt",
    )
    mesh = Mesh(p, dx)
    parts: dict[str, list[np.ndarray]] = {}
    for block in _integrate(p, mesh, mesh.from_sites(mean_start(p))):
        for name, values in _summarise(p, mesh.to_sites(block), fields).items():
            parts.setdefault(name, []).append(values)
    variables = {
        name: (("time", *_DIMENSIONS[name]), np.concatenate(values))
        for name, values in parts.items()
    }
    return make_result(p, variables, "continuum", dimensions=sum(mesh.varies), dx=mesh.dx)


_DIMENSIONS = {
    "density": (),
    "stage_density": ("stage",),
    "profile": ("x",),
    "stage_profile": ("stage", "x"),
    "field": ("x", "y"),
}


def _summarise(p: Parameters, block: np.ndarray, fields: bool) -> dict[str, np.ndarray]:
    """The result's variables from densities [x, y, stage, time]."""
    by_column = block.mean(axis=1).T
    times = len(by_column)
    values = {
        "density": by_column.sum(axis=1).mean(axis=-1),
        "stage_density": by_column.mean(axis=-1),
        "profile": np.broadcast_to(by_column.sum(axis=1), (times, p.width)),
    }
    if fields:
        total = np.moveaxis(block.sum(axis=2), -1, 0)
        values["stage_profile"] = np.broadcast_to(by_column, (times, p.stages, p.width))
        values["field"] = np.broadcast_to(total, (times, p.width, p.height))
    return {name: value.clip(0, 1) for name, value in values.items()}  # by a rounding error


def _integrate(p: Parameters, mesh: Mesh, start: np.ndarray) -> Iterator[np.ndarray]:
    """Densities [x, y, stage, time] at every record, a block of records at a time."""
    slope, method = right_hand_side(p, mesh), _method(p, mesh)
    state = start.astype(float).ravel()
    yield state.reshape(*start.shape, 1)
    block = max(1, _VALUES_AT_ONCE // state.size)
    for first in range(1, len(p.times), block):
        times = p.times[first : first + block]
        solution = solve_ivp(slope, (p.times[first - 1], times[-1]), state, t_eval=times, **method)
        if not solution.success or not -1e-3 < solution.y.min() <= solution.y.max() < 1 + 1e-3:
            cause = "densities left [0, 1]" if solution.success else solution.message
            raise RuntimeError(f"the continuum solver failed before t = {times[-1]:g}: {cause}")
        state = solution.y[:, -1]
        yield solution.y.reshape(*start.shape, -1)


def _method(p: Parameters, mesh: Mesh) -> dict[str, Any]:
    """The cheapest of four methods for how stiff the equations are."""
    # Crowding gives the cycle a decay rate of up to 4 λ (myopic, at full density).
    cycle = (4 if p.myopic else 2) * max(p.rates) + p.death_rate
    if mesh.volumes == 1:
        if cycle * p.t_end < 500 * max(10, p.stages):
            return {"method": "DOP853", "rtol": 1e-10, "atol": 1e-14}
        jacobian = partial(_jacobian, right_hand_side(p, mesh))
        return {"method": "LSODA", "rtol": 1e-10, "atol": 1e-13, "jac": jacobian}

    sides = [side for side, count in zip(mesh.sides, mesh.shape, strict=True) if count > 1]
    diffusion = sum(4 * p.diffusivity / side**2 for side in sides) * max(1, 2 * p.swap_probability)
    slow = cycle + abs(p.drift) / mesh.sides[0]
    radius = diffusion + slow
    if diffusion > 10 * slow and diffusion * p.t_end > 1000:
        limits = {"radius": radius, "max_step": 2 / slow if slow else math.inf}
        return {"method": Chebyshev, "rtol": 1e-6, "atol": 1e-9, **limits}
    # Within RK45's stable region, no noise seeds growth ahead of a front.
    return {"rtol": 1e-6, "atol": 1e-9, "max_step": 3 / radius if radius else math.inf}


def _jacobian(slope: Callable[..., np.ndarray], t: float, y: np.ndarray) -> np.ndarray:
    """By a fixed step. SciPy's own steps shrink with a stage's density until 1 − C loses them."""
    return np.transpose([slope(t, y + h) - slope(t, y - h) for h in 1e-6 * np.eye(y.size)]) / 2e-6
