"""A lattice as a user gives it to a measure: bare or labelled, alone or in a stack."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..parameters.errors import refuse
from ..parameters.geometry import AXES, STEPS, Geometry, dimensions
from ..parameters.validators import Choice
from ..results.dataset import geometry_of


class Lattices(NamedTuple):
    values: np.ndarray  # [..., x, y(, z)]
    geometry: Geometry
    labels: xr.DataArray | None  # the same values, if they came as a DataArray

    @property
    def stack(self) -> np.ndarray:
        """[lattice, x, y(, z)]"""
        return self.values.reshape(-1, *self.geometry.shape)

    def unstacked(self, measures: np.ndarray) -> np.ndarray:
        """An array [lattice, n], with the outer axes of `values` in place of its first."""
        return measures.reshape(*self.values.shape[: -len(self.geometry.shape)], measures.shape[1])

    def labelled(self, measures: np.ndarray, name: str, dim: str, along: Any) -> xr.DataArray:
        """The same, with the labels of the outer axes, and `along` as those of the last."""
        labels = xr.DataArray(self.values) if self.labels is None else self.labels
        outer = labels.dims[: -len(self.geometry.shape)]
        coords = {key: each for key, each in labels.coords.items() if set(each.dims) <= set(outer)}
        return xr.DataArray(self.unstacked(measures), coords | {dim: along}, (*outer, dim), name)


def read_lattices(lattice: Any, geometry: str | None, periodic: Any, mask: Any) -> Lattices:
    """What is not given comes from the lattice's labels. A bare array is a square torus."""
    if isinstance(lattice, xr.Dataset):
        raise ValueError("lattice must be result.lattice, from lattices=True, not the whole result")
    labels = lattice if isinstance(lattice, xr.DataArray) else None
    own = None
    if labels is not None and {"x", "y"} <= {*labels.dims, *labels.coords}:
        own = geometry_of(labels)
    if geometry is None:
        geometry = own.name if own else "square"
    axes = AXES[: dimensions(Choice(tuple(STEPS))("geometry", geometry))]

    spacing = 1.0
    if labels is not None and own:
        sliced = [axis for axis in axes if axis not in labels.dims]
        lattice = labels = labels.expand_dims(sliced).transpose(..., *axes)
        if periodic is None:
            periodic = (*own.periodic, True)[: len(axes)]
        mask = own.mask if mask is None else mask
        # A coarsened field has wider sites than its run.
        spacing = float(labels["x"][1] - labels["x"][0]) if labels["x"].size > 1 else own.spacing

    values = _as_array(lattice, axes)
    shape = values.shape[-len(axes) :]
    if mask is not None:
        mask = np.asarray(mask, dtype=bool)
        if mask.shape != shape:
            refuse("mask", mask, f"an array of the lattice's shape, {shape}")
    wraps = _as_flags(True if periodic is None else periodic, axes)
    return Lattices(values, Geometry(geometry, shape, wraps, mask, spacing), labels)


def _as_array(lattice: Any, axes: tuple[str, ...]) -> np.ndarray:
    allowed = f"an array [{', '.join(axes)}] of numbers, or a stack of them of one shape"
    try:
        values = np.asarray(lattice)
        if values.dtype == object and values.ndim == 1:  # a DataFrame's column
            values = np.stack(list(values))
    except ValueError:
        refuse("lattice", lattice, allowed)
    if values.ndim < len(axes) or values.dtype.kind not in "biuf":
        refuse("lattice", values, allowed)
    if 0 in values.shape[-len(axes) :]:
        refuse("lattice", values, allowed)
    return values


def _as_flags(periodic: Any, axes: tuple[str, ...]) -> tuple[bool, ...]:
    flags = np.asarray(periodic)
    if flags.dtype != bool or flags.shape not in ((), (len(axes),)):
        hint = "; a bare 3-D lattice needs its geometry=" if flags.size > len(axes) else ""
        refuse("periodic", periodic, f"True, False, or one for each of {', '.join(axes)}", hint)
    return tuple(np.broadcast_to(flags, len(axes)).tolist())
