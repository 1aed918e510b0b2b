"""The names, coordinates and provenance that lattice and continuum results share."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..parameters import Parameters
from ..parameters.geometry import AXES, Geometry, dimensions

FORMAT_VERSION = 3  # of a saved result; docs/file-format.md describes it
_MAKERS = {
    "ensemble": "simulate",
    "continuum": "solve_continuum",
    "comparison": "compare",
    "posterior": "infer",
}
_SIDES = {"x": "width", "y": "height", "z": "depth"}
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
    p, geometry = parameters, parameters._geometry
    variables = {
        name: each if isinstance(each, xr.Variable) else xr.Variable(*each)
        for name, each in variables.items()
    }
    sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
    coords = _labels(p, sizes) | (coords or {})
    if "y" in sizes:  # so that `geometry_of` needs only a lattice, and not its whole result
        described = _described(geometry)
        for variable in variables.values():
            if "y" in variable.dims:
                variable.attrs |= described
        if isinstance(coords["y"], np.ndarray):  # arithmetic may drop a variable's own attributes
            coords["y"] = ("y", coords["y"], described)
        if geometry.mask is not None:
            coords["mask"] = (geometry.axes, geometry.mask)
    attrs: dict[str, Any] = {"kind": kind, "variant": p.variant, "parameters": p.to_json()}
    attrs |= {"package_version": __version__, "format_version": FORMAT_VERSION, **provenance}
    return xr.Dataset(variables, _indexed(coords, variables), attrs)


def _indexed(coords: Mapping[str, Any], variables: Mapping[str, Any]) -> Any:
    """The same coordinates, with their indexes. Making those is much of a small run's cost."""
    if any(name in each.dims for name, each in variables.items()):  # xarray will index that one
        return coords
    found: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for name, given in coords.items():
        if isinstance(given, np.ndarray) and given.dtype.kind in "if" and given.size <= 10_000:
            axis = _axis(name, given.dtype, given.tobytes())
            found[name], indexes[name] = axis.variables[name], axis.xindexes[name]
        elif isinstance(given, tuple) and given[0] != name:
            found[name] = given
        else:
            axis = xr.Coordinates({name: given})
            found |= axis.variables
            indexes |= axis.xindexes
    return xr.Coordinates(found, indexes)


@lru_cache(maxsize=64)
def _axis(name: str, dtype: np.dtype, labels: bytes) -> xr.Coordinates:
    return xr.Coordinates({name: np.frombuffer(labels, dtype).copy()})


def _labels(p: Parameters, sizes: dict[Any, int]) -> dict[str, Any]:
    """The coordinate of each of these dimensions, if it follows from the parameters."""
    labels: dict[str, Any] = {"time": p.times, "type": list(p.types or ()), "phase": _phases(p)}
    labels["chemical"] = list(p.chemicals or ())
    for axis, pitch in zip(p._geometry.axes, p._geometry.pitch, strict=True):
        labels[axis] = (np.arange(sizes.get(axis, 0)) + 0.5) * pitch * p.spacing
    for name in ("stage", "distance"):
        labels[name] = np.arange(1, sizes.get(name, 0) + 1)
    return {name: np.asarray(values) for name, values in labels.items() if name in sizes}


def _described(geometry: Geometry) -> dict[str, Any]:
    attrs: dict[str, Any] = {"geometry": geometry.name, "spacing": geometry.spacing}
    for axis, length, periodic in zip(
        geometry.axes, geometry.shape, geometry.periodic, strict=True
    ):
        attrs[f"boundary_{axis}"] = "periodic" if periodic else "reflecting"
        attrs[_SIDES[axis]] = length
    return attrs


def geometry_of(array: xr.Dataset | xr.DataArray) -> Geometry:
    """The geometry of a result, or of a lattice or field that was taken from one.

    A result's is that of its run. An array's is that of the sites which it still has: a cropped
    axis has walls, and one that was selected away is one site long.
    """
    if isinstance(array, xr.Dataset):
        return parameters_of(array)._geometry
    attrs = (array["y"].attrs if "y" in array.coords else {}) | array.attrs
    name = attrs.get("geometry", "square")  # the only one before format version 3
    axes = AXES[: dimensions(name)]
    shape = tuple(array.sizes.get(axis, 1) for axis in axes)
    periodic = tuple(
        attrs.get(f"boundary_{axis}") != "reflecting" and attrs.get(_SIDES[axis], length) == length
        for axis, length in zip(axes, shape, strict=True)
    )
    mask = None
    if "mask" in array.coords:
        inside = array["mask"].transpose(*axes, missing_dims="ignore")
        mask = inside.to_numpy().astype(bool).reshape(shape)
    spacing = attrs.get("spacing") or _spacing_of(array)
    geometry = Geometry(name, shape, periodic, mask, float(spacing))
    if geometry.staggered and "y" in array.coords:
        rows = np.ravel(array["y"]) // (geometry.pitch[1] * spacing)
        if rows[0] % 2 or (np.diff(rows) != 1).any():
            raise ValueError(
                "a part of a hexagonal lattice must start on an even row and skip none, since "
                "odd rows lie half a site to the right"
            )
    return geometry


def _spacing_of(array: xr.DataArray) -> float:
    """From the centres, as results did not state it before format version 3."""
    for axis in ("x", "y"):
        if axis in array.coords and array[axis].size > 1:
            return abs(float(array[axis][1] - array[axis][0]))
    return 2 * array["x"].item() if "x" in array.coords else 1.0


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
        axis = dims.index("class")
        for group, member in members.items():
            summed = values
            if member is not None:
                summed = np.moveaxis(np.moveaxis(values, axis, -1) @ member, -1, axis)
            result[name.replace("class", group)] = (*dims[:axis], group, *dims[axis + 1 :]), summed
    return result


def _phases(p: Parameters) -> list[str]:
    return list(dict.fromkeys(name for own in p._types for name in own.phases))


def parameters_of(result: xr.Dataset) -> Parameters:
    """The parameters that a result was made with."""
    check_result("result", result)
    return Parameters.from_json(result.attrs["parameters"])


def end_times(run: xr.Dataset) -> dict[int, float]:
    """By replicate: when it stopped, or else the last time that the result still has."""
    last = float(run["time"].max()) if "time" in run.coords else parameters_of(run).t_end
    ends = np.full(run["replicate"].size, last)
    if "stop_time" in run and "time" not in run["stop_time"].dims:  # or it is a user's reporter
        ends = np.fmin(ends, run["stop_time"].to_numpy())
    return dict(zip(np.ravel(run["replicate"]).tolist(), ends.tolist(), strict=True))


def check_result(name: str, result: Any, *kinds: str) -> None:
    """Refuse anything but a whole result, of one of `kinds` if any are given."""
    wanted = kinds or tuple(_MAKERS)
    kind = result.attrs.get("kind") if isinstance(result, xr.Dataset) else None
    if kind not in wanted:
        makers = " or ".join(_MAKERS[each] for each in wanted)
        found = f"one from {_MAKERS[kind]}" if kind in _MAKERS else f"this {type(result).__name__}"
        raise ValueError(f"{name} must be a Dataset from {makers}, with its attrs, not {found}")
