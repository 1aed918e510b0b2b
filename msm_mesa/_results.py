"""The names, coordinates and provenance that lattice and continuum results share."""

from typing import Any

import numpy as np
import xarray as xr

from ._version import __version__
from .parameters import Parameters

FORMAT_VERSION = 1  # of a saved result; docs/file-format.md describes it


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
    if "stage" in result.dims:
        result.coords["stage"] = np.arange(1, p.stages + 1)
    if p.phases and "stage_density" in result:
        by_stage = result["stage_density"]
        starts = np.cumsum([0, *(stages for stages, _ in p.phases.values())])[:-1]
        by_phase = np.add.reduceat(by_stage.to_numpy(), starts, axis=-1)
        result["phase_density"] = ((*by_stage.dims[:-1], "phase"), by_phase)
        result.coords["phase"] = list(p.phases)
    return result


def parameters_of(result: xr.Dataset) -> Parameters:
    """The parameters that a result of `simulate` or `solve_continuum` was made with."""
    if "parameters" not in result.attrs:
        raise ValueError("this Dataset has no `parameters` attribute: it is not an msm_mesa result")
    return Parameters.from_json(result.attrs["parameters"])
