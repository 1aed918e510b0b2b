"""Results on disk, as NetCDF-4. `docs/file-format.md` describes the files."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import xarray as xr

from ..parameters.limits import MAX_OUTPUT_BYTES
from .dataset import FORMAT_VERSION, check_result
from .files import PathLike, written_whole

_PROVENANCE = ("format_version", "package_version", "parameters")
_NETCDF_NAME = re.compile(r"(?!_nc)\w[^/\x00-\x1f\x7f]*(?<! )")
_DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError)


def save(result: xr.Dataset, path: PathLike) -> None:
    """Write a result with its parameters and seed. The file is replaced whole or not at all."""
    if isinstance(result, pd.DataFrame):
        raise ValueError("save takes a Dataset: keep a table with to_csv, or give sweep an out=")
    check_result("result", result)
    result = _storable(result)
    packed = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
    encoding = {
        name: packed
        for name, variable in result.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "iuf"
    }
    # In memory first, as HDF5 crashes the interpreter if the disk fills under it.
    marked = result.drop_encoding().assign_attrs(checksum=_checksum(result.attrs))
    # A copy, as Python 3.13 prints an error if a failed write's traceback holds xarray's view.
    contents = bytes(marked.to_netcdf(engine="h5netcdf", encoding=encoding))
    with written_whole(path) as scratch:
        scratch.write_bytes(contents)


def load(path: PathLike) -> xr.Dataset:
    """Read a saved result into memory, and close the file."""
    # Python opens it, so a missing or forbidden file raises the usual error, and none is locked.
    with Path(path).open("rb") as file:
        try:
            problem = _problem(file)
            if not problem:
                plainly = {"decode_times": False, "decode_timedelta": False, "phony_dims": "sort"}
                with xr.open_dataset(file, engine="h5netcdf", **plainly) as stored:  # type: ignore[arg-type]
                    problem = _too_large(stored.nbytes)
                    result = stored if problem else stored.load()
        except _DAMAGE as error:
            raise ValueError(f"{path} is truncated or damaged, and cannot be read") from error
    if problem:
        raise ValueError(f"{path} {problem}")
    result.attrs = {name: _plain(value) for name, value in result.attrs.items()}
    if result.attrs.pop("checksum", None) not in (None, _checksum(result.attrs)):
        raise ValueError(
            f"{path} is damaged, or another program has edited it: its parameters and other "
            "attributes are not those that were saved"
        )
    stored_as = json.loads(result.attrs.pop("stored_names", "{}"))
    return result.rename({stored: name for name, stored in stored_as.items()})


def _storable(result: xr.Dataset) -> xr.Dataset:
    """With only the names and kinds of number that NetCDF allows. A reporter may have others."""
    names = [name for name in {*result.variables, *result.dims} if isinstance(name, str)]
    stored_as: dict[str, str] = {}
    for name in sorted(names):
        if not _NETCDF_NAME.fullmatch(name):
            stored = "-".join(["v", *re.findall(r"[^\W_]+", name)])
            while stored in names or stored in stored_as.values():
                stored += "-"
            stored_as[name] = stored
    if stored_as:
        result = result.rename(stored_as).assign_attrs(stored_names=json.dumps(stored_as))
    for key, variable in result.data_vars.items():
        if variable.dtype.kind == "f" and variable.dtype not in (np.float32, np.float64):
            result = result.assign({key: variable.astype(float)})
    return result


def _problem(file: BinaryIO) -> str | None:
    import h5py

    if file.read(4) != b"\x89HDF":
        return "is not an msm_mesa result: it is not a NetCDF-4 file"
    with h5py.File(file) as stored:
        found = {name: _plain(stored.attrs[name]) for name in _PROVENANCE if name in stored.attrs}
    file.seek(0)
    version = np.ravel(found.get("format_version", "")).item(0)
    if len(found) < len(_PROVENANCE) or not isinstance(version, int):
        return "is not an msm_mesa result: it lacks the parameters and format version"
    if version > FORMAT_VERSION:
        return (
            f"has format version {version}, and this msm_mesa reads up to {FORMAT_VERSION}: "
            "upgrade msm_mesa"
        )
    json.loads(found["parameters"])  # version 1 has no checksum to show that this is damaged
    return None


def _too_large(size: int) -> str | None:
    if size <= 4 * MAX_OUTPUT_BYTES:
        return None
    return f"would take {size / 1e9:,.0f} GB: read it in parts with xarray.open_dataset"


def _checksum(attrs: Mapping[Any, Any]) -> str:
    """HDF5's own checksums cover only the arrays."""
    ours = (*_PROVENANCE, "kind", "variant", "seed", "engine", "rule", "verdict", "report")
    text = json.dumps([str(_plain(attrs.get(name))) for name in ours])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
