"""The names, coordinates and provenance that lattice and continuum results share."""

from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..parameters import Parameters

FORMAT_VERSION = 2  # of a saved result; docs/file-format.md describes it
_MAKERS = {
    "ensemble": "simulate",
    "continuum": "solve_continuum",
    "comparison": "compare",
    "posterior": "infer",
}
_GROUPS = ("stage", "phase", "type")
NAMES = ("time", "x", "y", "mask", "distance", "passed", "replicate", "replicate_seed", *_GROUPS)
NAMES += tuple(f"{group}_{what}" for group in _GROUPS for what in ("density", "profile"))  # type: ignore[assignment]


def make_result(
    parameters: Parameters,
    variables: dict[str, Any],
    kind: str,
    coords: Any = None,
    **provenance: Any,
) -> xr.Dataset:
    """A Dataset of `variables`, each (dimensions, values)."""
    p, variables = (
        parameters,
        {n: v if isinstance(v, xr.Variable) else xr.Variable(*v) for n, v in variables.items()},
    )
    sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
    labels: dict[str, Any] = {"time": p.times, "type": list(p.types or ()), "phase": _phases(p)}
    labels |= {axis: (np.arange(sizes.get(axis, 0)) + 0.5) * p.spacing for axis in ("x", "y")}
    labels |= {axis: np.arange(1, sizes.get(axis, 0) + 1) for axis in ("stage", "distance")}
    coords = {name: np.asarray(values) for name, values in labels.items() if name in sizes} | (
        coords or {}
    )
    for variable in variables.values():
        if "y" in variable.dims:  # so that pair_correlation knows them from a lattice alone
            variable.attrs |= {"boundary_x": p.boundary_x, "boundary_y": p.boundary_y}
            variable.attrs |= {"width": p.width, "height": p.height}
            coords |= {} if p.mask is None else {"mask": (("x", "y"), p.mask)}
    attrs: dict[str, Any] = {"kind": kind, "variant": p.variant, "parameters": p.to_json()}
    attrs |= {"package_version": __version__, "format_version": FORMAT_VERSION, **provenance}
    return xr.Dataset(variables, coords, attrs)


def by_class(p: Parameters, variables: dict[str, Any]) -> dict[str, Any]:
    """Each `class_…`, which is by stage within type, added up by stage, by phase and by type."""
    types, phases = len(p._types), _phases(p)
    members = {"stage": np.tile(np.eye(p.stages), (types, 1)) if p.types else None}
    if phases:
        members["phase"] = np.equal.outer([name for own in p._types for name in own.phases], phases)
    if p.types:
        members["type"] = np.repeat(np.eye(types), p.stages, axis=0)
    result = {}
    for name, variable in variables.items():
        if not (name in ("class_density", "class_profile") and "class" in variable[0]):
            result[name] = variable
            continue
        dims, values = variable
        for group, member in members.items():
            axis = dims.index("class")
            summed = (
                values
                if member is None
                else np.moveaxis(np.moveaxis(values, axis, -1) @ member, -1, axis)
            )
            result[name.replace("class", group)] = (
                tuple(group if d == "class" else d for d in dims),
                summed,
            )
    return result


def _phases(p: Parameters) -> list[str]:
    return list(dict.fromkeys(name for own in p._types for name in own.phases))


def parameters_of(result: xr.Dataset) -> Parameters:
    """The parameters that a result was made with."""
    check_result("result", result)
    return Parameters.from_json(result.attrs["parameters"])


def check_result(name: str, result: Any, *kinds: str) -> None:
    """Refuse anything but a whole result, of one of `kinds` if any are given."""
    wanted = kinds or tuple(_MAKERS)
    kind = result.attrs.get("kind") if isinstance(result, xr.Dataset) else None
    if kind not in wanted:
        makers = " or ".join(_MAKERS[each] for each in wanted)
        found = f"one from {_MAKERS[kind]}" if kind in _MAKERS else f"this {type(result).__name__}"
        raise ValueError(f"{name} must be a Dataset from {makers}, with its attrs, not {found}")
