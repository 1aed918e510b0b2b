"""Solving the continuum limit, by the method of lines."""

import math
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from ..parameters import Parameters
from ..parameters.cycle import growth_rate
from ..parameters.kinds import refuse
from ..parameters.limits import check_output_size
from ..parameters.options import check_flag
from ..parameters.start import mean_start
from ..results.dataset import by_class, make_result
from . import CLOSURE, pairs
from .equations import right_hand_side
from .mesh import Mesh
from .region import Region
from .stepping import VALUES_AT_ONCE, advance, cheapest_method

_NEGLIGIBLE = 1e-9  # of the greatest starting density


def solve_continuum(
    *, closure: str = "mean-field", dx: float | None = None, fields: bool = False, **keywords: Any
) -> xr.Dataset:
    """Solve the continuum limit for the same keywords as `CellModel`.

    A uniform start gives the ODEs, one that varies along x the 1-D PDEs, and any other the 2-D.

    Args:
        closure: "mean-field" treats the sites as independent. "pair" follows the correlation of
            each two, which slow cells need; it is for a uniform start on a torus.
        dx: The side of the mesh, in the unit of `spacing`. The default follows the front's width.
        fields: Whether to add `field` (time, x, y) and `stage_profile` (time, stage, x).
        **keywords: Any keyword of `Parameters`.

    Returns:
        `density`, `stage_density` and `profile`, at the lattice model's times and columns. The
        pair closure adds `pcf` (time, distance).
    """
    p = Parameters(**keywords)
    paired = CLOSURE("closure", closure) == "pair"
    if paired:
        _check_pairs(p, dx)
    per_column = 1 + check_flag("fields", fields) * (p.height + p.stages)
    check_output_size(
        8 * len(p.times) * (p.width * per_column + p.stages + (paired and pairs.reach(p))),
        "raise dt or leave fields off" if fields else "raise dt",
    )
    mesh = Mesh(p, dx)
    if paired:
        densities, pcf, t, state = pairs.solve_pairs(p)
        later = _mean_field(p, mesh, t, state)
        variables = _variables(p, chain([densities[None, None]], later), fields)
        # A full lattice has a PCF of 1.
        pcf = np.pad(pcf, [(0, 0), (0, len(p.times) - pcf.shape[1])], constant_values=1)
        variables["pcf"] = (("time", "distance"), pcf.T)
    else:
        start = mesh.from_sites(mean_start(p)).astype(float)
        first = mesh.to_sites(start)[..., None]
        variables = _variables(p, chain([first], _mean_field(p, mesh, 0, start)), fields)
    provenance = {"closure": closure, "dimensions": sum(mesh.varies), "dx": mesh.dx}
    return make_result(p, by_class(p, variables), "continuum", **provenance)


def _check_pairs(p: Parameters, dx: float | None) -> None:
    if reason := pairs.refusal(p):
        raise ValueError(f"{reason}: use the mean field")
    if dx is not None:
        refuse("dx", dx, "left out for the pair closure, which has no mesh")
    if reason := pairs.doubt(p):
        warnings.warn(reason, stacklevel=3)


def _variables(p: Parameters, blocks: Iterable[np.ndarray], fields: bool) -> dict[str, Any]:
    parts = [_summarise(p, block, fields) for block in blocks]
    return {
        name: (("time", *_DIMENSIONS[name]), np.concatenate([part[name] for part in parts]))
        for name in parts[0]
    }


_DIMENSIONS = {
    "density": (),
    "class_density": ("class",),
    "profile": ("x",),
    "class_profile": ("class", "x"),
    "field": ("x", "y"),
}


def _summarise(p: Parameters, block: np.ndarray, fields: bool) -> dict[str, np.ndarray]:
    """The result's variables from densities [x, y, stage, time]."""
    by_column = block.mean(axis=1).T
    times = len(by_column)
    values = {
        "density": by_column.sum(axis=1).mean(axis=-1),
        "class_density": by_column.mean(axis=-1),
        "profile": np.broadcast_to(by_column.sum(axis=1), (times, p.width)),
    }
    if fields:
        total = np.moveaxis(block.sum(axis=2), -1, 0)
        values["class_profile"] = np.broadcast_to(by_column, (times, p.stages, p.width))
        values["field"] = np.broadcast_to(total, (times, p.width, p.height))
    return {name: value.clip(0, 1) for name, value in values.items()}  # by a rounding error


def _mean_field(p: Parameters, mesh: Mesh, t: float, start: np.ndarray) -> Iterator[np.ndarray]:
    """The sites' densities [x, y, stage, time] at the records after t, a block at a time.

    Only the region that cells have reached is solved. A step that brings them to its rim is taken
    again in a wider one. They count as there once they could grow to matter by the end of the run,
    since it is the thin edge of a front that sets its speed.
    """
    density = start.reshape(-1, p.stages).copy()
    method, growth = cheapest_method(p, mesh), growth_rate(p.rates)
    negligible = _NEGLIGIBLE * density.max()
    method["atol"] = min(method["atol"], 1000 * negligible + 1e-100)  # for a very faint start

    def at_rim(rim: np.ndarray, t: float, flat: np.ndarray) -> bool:
        allowed = negligible * math.exp(growth * (t - p.t_end))
        return bool(rim.size) and flat.reshape(-1, p.stages)[rim].max() > allowed

    region, times = Region(mesh, density.sum(axis=1) > 0), np.array(p.times)
    while (times := times[times > t]).size:
        per_record = p.stages * max(region.volumes, math.prod(mesh.sites))
        block = times[: max(1, VALUES_AT_ONCE // per_record)]
        slope, state = right_hand_side(p, region), density[region.inside].ravel()
        t, state, records = advance(slope, t, state, block, partial(at_rim, region.rim), **method)
        density[region.inside] = state.reshape(-1, p.stages)
        if records.size:
            yield region.to_sites(records.reshape(region.volumes, p.stages, -1))
        if t < block[-1]:
            region = Region(mesh, region.inside)
