"""The names, coordinates and provenance that lattice and continuum results share."""

from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..parameters import Parameters

FORMAT_VERSION = 1  # of a saved result; docs/file-format.md describes it
_MAKERS = {"ensemble": "simulate", "continuum": "solve_continuum", "comparison": "compare"}


def make_result(
    parameters: Parameters, variables: dict[str, Any], kind: str, **provenance: Any
) -> xr.Dataset:
    """A Dataset of `variables`, each (dimensions, values), and `phase_density` if it applies."""
    p = parameters
    result = xr.Dataset(
        variables,
        coords={"time": np.array(p.times)},
        attrs={
            "kind": kind,
            "variant": p.variant,
            "parameters": p.to_json(),
            "package_version": __version__,
            "format_version": FORMAT_VERSION,
            **provenance,
        },
    )
    for axis in sorted({"x", "y"} & set(result.dims)):
        result.coords[axis] = (np.arange(result.sizes[axis]) + 0.5) * p.spacing
    for variable in result.data_vars.values():
        if "y" in variable.dims:  # so that pair_correlation knows them from a lattice alone
            variable.attrs |= {"boundary_x": p.boundary_x, "boundary_y": p.boundary_y}
            variable.attrs |= {"width": p.width, "height": p.height}
    for axis in sorted({"stage", "distance"} & set(result.dims)):
        result.coords[axis] = np.arange(1, result.sizes[axis] + 1)
    if p.phases and "stage_density" in result:
        by_stage = result["stage_density"]
        starts = np.cumsum([0, *(stages for stages, _ in p.phases.values())])[:-1]
        by_phase = np.add.reduceat(by_stage.to_numpy(), starts, axis=-1)
        result["phase_density"] = ((*by_stage.dims[:-1], "phase"), by_phase)
        result.coords["phase"] = list(p.phases)
    return result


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
