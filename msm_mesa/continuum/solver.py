"""Solving the continuum limit, by the method of lines."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from ..parameters import Parameters
from ..parameters.cycle import growth_rate
from ..parameters.errors import refuse, warn
from ..parameters.limits import MAX_OUTPUT_BYTES, check_output_size
from ..parameters.options import check_flag
from ..parameters.signatures import takes_parameters
from ..parameters.start import check_start
from ..parameters.validators import Frozen
from ..results.dataset import by_class, make_result
from . import CLOSURE, pairs
from .equations import right_hand_side
from .mesh import Mesh
from .periods import classes, periods
from .radial import Shells, make_mesh
from .region import Region
from .stepping import VALUES_AT_ONCE, advance, cheapest_method

_NEGLIGIBLE = 1e-9  # of the faintest type's greatest density


@takes_parameters
def solve_continuum(
    *, closure: str = "mean-field", dx: float | None = None, fields: bool = False, **keywords: Any
) -> xr.Dataset:
    """Solve the continuum limit for the same keywords as `CellModel`.

    It solves ODEs if nothing varies in space, and otherwise PDEs along each axis that the start,
    the mask or the signal varies on.

    Args:
        closure: "mean-field" treats the sites as independent. "pair" follows the correlation of
            each two, which slow cells need; it is for a uniform start on a torus.
        dx: The side of the mesh, in the unit of `spacing`. The default follows the front's width.
        fields: Adds `field` (time, x, y) and `stage_profile` (time, stage, x); with phases,
            `phase_field` and `phase_profile`; and with types, `type_field` and `type_profile`.
        **keywords: Any keyword of `Parameters`.

    Returns:
        `density`, `stage_density` and `profile`, with `phase_density` and `type_density` where they
        apply, at the lattice model's times and columns. The pair closure adds `pcf`.

    Example:
        >>> ode = msm.solve_continuum(variant="remain", timeline={4: {"death_rate": 0.5}})
        >>> ode.density.plot()
    """
    p = Parameters(**keywords)
    check_start(p)
    if not isinstance(keywords.get("timeline"), Frozen | None):  # or it is passed on by `compare`
        for name in {n: None for changes in (p.timeline or {}).values() for n in changes}:
            if name.startswith("rule."):
                warn(f"{name} in timeline has no effect on the continuum, which has no cell_class")
    paired = CLOSURE("closure", closure) == "pair"
    if paired:
        _check_pairs(p, dx)
    groups = _check_size(p, check_flag("fields", fields), paired)
    mesh = make_mesh(p, dx)
    if paired:
        densities, pcf, t, state = pairs.solve_pairs(p)
        later = _mean_field(p, mesh, t, state)
        variables = _variables(mesh, chain([densities[None, None]], later), groups)
        # A full lattice has a PCF of 1.
        pcf = np.pad(pcf, [(0, 0), (0, len(p.times) - pcf.shape[1])], constant_values=1)
        variables["pcf"] = (("time", "distance"), pcf.T)
    else:
        start = mesh.start()
        first = (mesh.shares @ start.reshape(mesh.volumes, -1)).reshape(*mesh.sites, -1, 1)
        variables = _variables(mesh, chain([first], _mean_field(p, mesh, 0, start)), groups)
    provenance = {"closure": closure, "dimensions": mesh.dimensions, "dx": mesh.dx}
    return make_result(p, by_class(p, variables), "continuum", None, **provenance)


def _check_pairs(p: Parameters, dx: float | None) -> None:
    if reason := pairs.refusal(p):
        raise ValueError(f"{reason}: use the mean field")
    if dx is not None:
        refuse("dx", dx, "left out for the pair closure, which has no mesh")
    if reason := pairs.doubt(p):
        warn(reason)


def _check_size(p: Parameters, fields: bool, paired: bool) -> list[str]:
    """Refuse a result that is too large, and return the names of the fields that it will have."""
    phases, types = {name for own in p._types for name in own.phases}, len(p.types or ())
    per_column = 1 + fields * (p._geometry.size // p.width * (1 + types) + classes(p))
    size = 8 * len(p.times) * (p.width * per_column + classes(p) + (paired and pairs.reach(p)))
    check_output_size(size, "raise dt or leave fields off" if fields else "raise dt")
    names = ["field", *["type_field"] * bool(types)] * fields
    if fields and size + 8 * len(p.times) * p._geometry.size * len(phases) > MAX_OUTPUT_BYTES:
        warn("phase_field is left out, as the result would be too large with it: raise dt")
    elif fields and phases:
        names.append("phase_field")
    return names


def _variables(mesh: Mesh, blocks: Iterable[np.ndarray], fields: list[str]) -> dict[str, Any]:
    parts = [_summarise(mesh, block, fields) for block in blocks]
    variables = {
        name: (dims, np.concatenate([part[name][1] for part in parts]))
        for name, (dims, _) in parts[0].items()
    }
    if isinstance(mesh, Shells):
        variables["radius"] = ("radius", mesh.radius)
    return variables


def _summarise(mesh: Mesh, block: np.ndarray, fields: list[str]) -> dict[str, Any]:
    """The result's variables from densities [x, y, class, time], which are 0 outside the mask."""
    p, geometry = mesh.parameters, mesh.parameters._geometry
    in_column, sites = mesh.column_sums(block)
    by_column = in_column.T / np.where(sites, sites, np.nan)
    by_kind = in_column.T.sum(axis=-1) / sites.sum()
    variables: dict[str, Any] = {
        "density": (("time",), by_kind.sum(axis=1)),
        "class_density": (("time", "class"), by_kind),
        "profile": (("time", "x"), by_column.sum(axis=1)),
    }
    if isinstance(mesh, Shells):
        total = block[:, 0].sum(axis=1)
        mesh.check_walls(total)
        variables["radial_profile"] = (("time", "radius"), mesh.radial_profile(total))
    if fields:
        variables["class_profile"] = (("time", "class", "x"), by_column)
        everywhere = block.transpose(3, 2, 0, 1)
        whole = {"field": (("time", *geometry.axes), everywhere.sum(axis=1))}
        if len(fields) > 1:
            dims = ("time", "class", *geometry.axes)
            grouped = by_class(p, {"class_profile": (dims, everywhere)})
            whole |= {name.replace("profile", "field"): each for name, each in grouped.items()}
        variables |= {name: (whole[name][0], mesh.on_lattice(whole[name][1])) for name in fields}

    def spread(dims: tuple[str, ...], values: np.ndarray) -> np.ndarray:
        sizes = dict(zip(dims, values.shape, strict=True))
        sizes |= zip(geometry.axes, geometry.shape, strict=True)
        return np.broadcast_to(values.clip(0, 1), [sizes[d] for d in dims])  # by a rounding error

    return {name: (dims, spread(dims, values)) for name, (dims, values) in variables.items()}


def _mean_field(p: Parameters, mesh: Mesh, t: float, start: np.ndarray) -> Iterator[np.ndarray]:
    """The sites' densities [x, y, class, time] at the records after t, a block at a time.

    Only the region that cells have reached is solved. A step that brings them to its rim is taken
    again in a wider one. They count as there once they could grow to matter by the end of the run,
    since it is the thin edge of a front that sets its speed.
    """
    count, all_periods = classes(p), periods(p)
    density, times = start.reshape(-1, count).copy(), np.array(p.times)
    # No cell outgrows one that leaves each stage as fast as any type ever does.
    leaving = np.max([own.leaving for *_, then in all_periods for own in then._types], axis=0)
    growth = growth_rate(leaving.tolist())

    def at_rim(rim: np.ndarray, negligible: float, t: float, flat: np.ndarray) -> bool:
        allowed = negligible * math.exp(growth * (t - p.t_end))
        return bool(rim.size) and flat.reshape(-1, count)[rim].max() > allowed

    region = Region(mesh, density.sum(axis=1) > 0)
    for _, end, then in all_periods:
        peaks = density.clip(0, out=density).reshape(-1, len(p._types), p.stages).max(axis=(0, 2))
        negligible = _NEGLIGIBLE * min(peaks[peaks > 0], default=0)
        method = cheapest_method(then, mesh)
        method["atol"] = min(method["atol"], 1000 * negligible + 1e-100)  # for a very faint start
        if end < p.t_end and (death := max(max(own.death) for own in then._types)):
            # However few outlive a treatment, they may grow back, so follow their fall closely.
            longest = max(0.5 / death, (end - t) / 1000)
            method["max_step"] = min(method.get("max_step", math.inf), longest)
        while t < end:
            at_once = max(1, VALUES_AT_ONCE // (count * max(region.volumes, math.prod(mesh.sites))))
            due = times[(t < times) & (times <= end)][:at_once]
            stops = due if due.size == at_once else np.union1d(due, end)
            slope, state = right_hand_side(then, region), density[region.inside].ravel()
            too_far = partial(at_rim, region.rim, negligible)
            t, state, records = advance(slope, t, state, stops, too_far, **method)
            density[region.inside] = state.reshape(-1, count)
            if (records := records[:, : due.size]).size:
                yield region.to_sites(records.reshape(region.volumes, count, -1))
            if t < stops[-1]:
                region = Region(mesh, region.inside)
