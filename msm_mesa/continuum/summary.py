"""From the solution on a mesh to the variables of a result."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..parameters import Parameters
from ..parameters.errors import warn
from ..parameters.limits import MAX_OUTPUT_BYTES, check_output_size
from ..results.dataset import by_class
from .mesh import Mesh
from .periods import classes
from .radial import Shells


def check_size(p: Parameters, fields: bool, distances: int) -> list[str]:
    """Refuse a result that is too large, and return the names of the fields that it will have."""
    phases, types = {name for own in p._types for name in own.phases}, len(p.types or ())
    per_column = 1 + fields * (
        p._geometry.size // p.width * (1 + types + len(p._chemicals)) + classes(p)
    )
    size = 8 * len(p.times) * (p.width * per_column + classes(p) + distances)
    check_output_size(size, "raise dt or leave fields off" if fields else "raise dt")
    names = ["field", *["type_field"] * bool(types)] * fields
    if fields and size + 8 * len(p.times) * p._geometry.size * len(phases) > MAX_OUTPUT_BYTES:
        warn("phase_field is left out, as the result would be too large with it: raise dt")
    elif fields and phases:
        names.append("phase_field")
    return names


def summary(mesh: Mesh, blocks: Iterable[np.ndarray], fields: list[str]) -> dict[str, Any]:
    """From blocks [x, y, class or chemical, time]. Times after the last, at a stop, are NaN."""
    parts = [_summarise(mesh, block, fields) for block in blocks]
    variables: dict[str, Any] = {}
    for name, (dims, first) in parts[0].items():
        values = [part[name][1] for part in parts]
        missing = len(mesh.parameters.times) - sum(map(len, values))
        later = np.broadcast_to(np.nan, (missing, *first.shape[1:]))
        variables[name] = (dims, np.concatenate([*values, later]))
    if isinstance(mesh, Shells):
        variables["radius"] = ("radius", mesh.radius)
    return variables


def _summarise(mesh: Mesh, block: np.ndarray, fields: list[str]) -> dict[str, Any]:
    """The result's variables from one block, which is 0 outside the mask."""
    p, geometry = mesh.parameters, mesh.parameters._geometry
    block, chemicals = np.split(block.clip(0), [classes(p)], axis=2)  # below 0 by a rounding error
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
    variables = {name: (dims, values.clip(max=1)) for name, (dims, values) in variables.items()}
    if p.chemicals:
        variables["concentration"] = (("time", "chemical"), chemicals.mean(axis=(0, 1)).T)
    if p.chemicals and fields:
        field = mesh.on_lattice(chemicals.transpose(3, 2, 0, 1))
        variables["concentration_field"] = (("time", "chemical", *geometry.axes), field)

    def spread(dims: tuple[str, ...], values: np.ndarray) -> np.ndarray:
        sizes = dict(zip(dims, values.shape, strict=True))
        sizes |= zip(geometry.axes, geometry.shape, strict=True)
        return np.broadcast_to(values, [sizes[d] for d in dims])

    return {name: (dims, spread(dims, values)) for name, (dims, values) in variables.items()}
