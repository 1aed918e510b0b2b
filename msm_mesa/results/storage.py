"""Results on disk, as NetCDF-4. `docs/file-format.md` describes the files."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..parameters.limits import MAX_OUTPUT_BYTES
from .dataset import FORMAT_VERSION, check_result
from .files import PathLike, written_whole

_PROVENANCE = ("format_version", "package_version", "parameters")


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result with its parameters and seed. The file is replaced whole or not at all."""
    check_result("result", result)
    packed = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    encoding = {
        name: packed
        for name, variable in result.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "iuf"
    }
    with written_whole(path) as scratch:
        result.drop_encoding().to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def load(path: PathLike) -> xr.Dataset:
    """Read a saved result into memory, and close the file."""
    with Path(path).open("rb") as file:  # a missing or forbidden file raises the usual error
        if file.read(4) != b"\x89HDF":
            raise ValueError(f"{path} is not an msm_mesa result: it is not a NetCDF-4 file")
    try:
        with xr.open_dataset(path, engine="h5netcdf", phony_dims="sort") as stored:
            problem = _problem(stored)
            result = stored if problem else stored.load()
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise ValueError(f"{path} is truncated or damaged, and cannot be read") from error
    if problem:
        raise ValueError(f"{path} {problem}")
    result.attrs = {
        k: v.item() if isinstance(v, np.generic) else v for k, v in result.attrs.items()
    }
    return result


def _problem(stored: xr.Dataset) -> str | None:
    version = stored.attrs.get("format_version")
    if not set(_PROVENANCE) <= set(stored.attrs) or not isinstance(version, np.integer):
        return "is not an msm_mesa result: it lacks the parameters and format version"
    if version > FORMAT_VERSION:
        return (
            f"has format version {version}, and this msm_mesa reads up to {FORMAT_VERSION}: "
            "upgrade msm_mesa"
        )
    if stored.nbytes > 4 * MAX_OUTPUT_BYTES:
        return (
            f"would take {stored.nbytes / 1e9:,.0f} GB: read it in parts with xarray.open_dataset"
        )
    return None
