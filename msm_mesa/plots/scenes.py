"""What is on each site, read from an array, a model or a result. Nothing here draws."""

import copy
from enum import Enum
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from ..parameters import Parameters
from ..parameters.errors import did_you_mean, refuse
from ..parameters.validators import is_number
from ..results.cells import type_lattice
from ..results.dataset import check_result, parameters_of
from ..results.histories import lineage_of, tracks_of

NUMBERED = ("stage", "phase", "type", "founder")  # from 1, with 0 for an empty site
_BY_NAME = {"type_lattice": "type", "field": "density"}  # of a result's variable


class Scene(NamedTuple):
    """One lattice at one time. Unless `by` is in NUMBERED, an empty site is NaN."""

    values: np.ndarray
    by: str
    names: tuple[str, ...] = ()  # of the values 1, 2, …
    mask: np.ndarray | None = None
    spacing: float = 1
    corner: tuple[float, float] = (0, 0)
    time: float | None = None


def is_model(source: Any) -> bool:
    return hasattr(source, "cell_table")


def scenes_at(source: Any, by: str | None, times: Any) -> list[Scene]:
    """A scene for each of `times`. The default is a result's last record."""
    if isinstance(source, xr.Dataset):
        run = _first_replicate(source)
        if times is None:
            return _of_result(run.isel(time=[-1]), by)
        return _of_result(run.isel(time=[record_at(run["time"], t) for t in np.ravel(times)]), by)
    if times is not None:
        refuse("time", times, "left out, except for a result of simulate or solve_continuum")
    return [_of_model(source, by) if is_model(source) else _of_array(source, by)]


def every_scene(source: Any, by: str | None) -> list[Scene]:
    """Each record of a result or a stack; or of a copy of a model, from now to its end."""
    if is_model(source):
        return _of_records(source, by) if source._finished else _of_future(source, by)
    if isinstance(source, xr.Dataset):
        return _of_result(_first_replicate(source), by)
    if isinstance(source, xr.DataArray) and "time" in source.dims:
        source = _first_replicate(source).transpose("time", ...)
    if not hasattr(source, "__len__") or not len(source) or np.ndim(next(iter(source))) != 2:
        refuse("run", source, "a result, a CellModel, or a stack of lattices [time, x, y]")
    return [_of_array(lattice, by) for lattice in source]


def record_at(times: Any, time: Any) -> int:
    times = np.asarray(times, float)
    nearest = int(abs(times - time).argmin()) if is_number(time) else 0
    if not (is_number(time) and np.isclose(times[nearest], time, rtol=1e-9, atol=0)):
        refuse("time", time, "that of a record", f"; the nearest is {times[nearest]:.10g}")
    return nearest


def _first_replicate(run: Any) -> Any:
    if isinstance(run, xr.Dataset):
        check_result("a result to draw", run, "ensemble", "continuum")
    run = run.isel(replicate=0) if "replicate" in run.dims else run
    return run if "time" in run.dims else run.expand_dims("time")


def _of_array(lattice: Any, by: str | None) -> Scene:
    place: dict[str, Any] = {}
    if isinstance(lattice, xr.DataArray) and set(lattice.dims) == {"x", "y"}:
        lattice = lattice.transpose("x", "y")
        by = by or next((b for end, b in _BY_NAME.items() if str(lattice.name).endswith(end)), None)
        place = _place(lattice) | {
            "time": float(lattice.time) if "time" in lattice.coords else None
        }
    values = np.asarray(lattice)
    if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
        refuse("each lattice in pictures", values, "an array [x, y], a CellModel or a result")
    whole = bool((np.nan_to_num(values) % 1 == 0).all())
    by = by or ("stage" if whole else "value")
    if by == "phase":
        raise ValueError("an array does not know its phases: give the CellModel or the result")
    if by in NUMBERED and not whole:
        refuse(f"a lattice of {by}s", values, "whole numbers")
    return Scene(np.nan_to_num(values) if by in NUMBERED else values.astype(float), by, **place)


def _place(labelled: Any) -> dict[str, Any]:
    """A slice of a result is drawn where it was."""
    place = (
        {"mask": labelled["mask"].transpose("x", "y").values} if "mask" in labelled.coords else {}
    )
    if {"x", "y"} <= set(labelled.coords):
        x, y = labelled["x"].to_numpy(), labelled["y"].to_numpy()
        spacing = float([*np.diff(x[:2]), *np.diff(y[:2]), 2 * min(x[0], y[0]) or 1][0])
        place |= {"spacing": spacing, "corner": (x[0] - spacing / 2, y[0] - spacing / 2)}
    return place


def _default(p: Parameters) -> str:
    return "type" if p.types else "phase" if p._types[0].phases else "stage"


def _of_cycle(p: Parameters, by: str, stages: np.ndarray, types: np.ndarray | None) -> Scene:
    """By stage, phase or type."""
    kinds = np.minimum(stages, 1) if types is None else types
    values, names = stages, tuple(map(str, range(1, p.stages + 1)))
    if by == "type":
        values, names = kinds, tuple(p.types or ())
    elif by == "phase":
        names = tuple(dict.fromkeys(name for own in p._types for name in own.phases))
        if names:
            table = [[names.index(name) + 1 for name in own.phases] for own in p._types]
            values = np.pad(table, (1, 0)).astype(np.int16)[kinds, stages]
    if not names:
        raise ValueError(f"these cells have no {by}s to be coloured by")
    return Scene(values, by, names, p.mask, p.spacing)


def _placed(p: Parameters, x: Any, y: Any, values: Any, empty: float) -> np.ndarray:
    lattice = np.full((p.width, p.height), empty)
    lattice[np.asarray(x, int) % p.width, np.asarray(y, int) % p.height] = values
    return lattice


def _founders(source: Any) -> pd.Series:
    return lineage_of(source).groupby("cell")["founder"].first()


def _of_model(model: Any, by: str | None) -> Scene:
    p = model.parameters
    by = by or _default(p)
    if by in ("stage", "phase", "type"):
        types = type_lattice(model) if p.types else None
        return _of_cycle(p, by, model.lattice, types)._replace(time=model.sim_time)
    cells = model.cell_table()
    names: tuple[str, ...] = ()
    if by == "founder" and by not in cells:
        values = _placed(p, cells["x"], cells["y"], _founders(model)[cells.index], 0)
    elif by in cells:
        trait = cells[by].map(lambda each: each.name if isinstance(each, Enum) else each)
        if pd.api.types.infer_dtype(trait) in ("string", "boolean"):
            codes, labels = pd.factorize(trait, sort=True)
            trait, names = np.where(codes < 0, np.nan, codes + 1), tuple(map(str, labels))
        elif not all(is_number(each) or pd.isna(each) is True for each in trait):
            refuse(f"the trait {by}", trait.dropna().iloc[0], "a number or text, to be drawn")
        # A cell that has no value yet must not pass for an empty site.
        trait = np.nan_to_num(np.asarray(trait, float), nan=np.inf)
        values = _placed(p, cells["x"], cells["y"], trait, 0 if by in NUMBERED else np.nan)
    else:
        _unknown(by, list(cells.columns[4:]), "a trait")
    return Scene(values, by, names, p.mask, p.spacing, time=model.sim_time)


def _of_future(model: Any, by: str | None) -> list[Scene]:
    model = copy.deepcopy(model)
    scenes = [_of_model(model, by)]
    while model.running and not model._finished:
        model.step()
        scenes.append(_of_model(model, by))
    return scenes


def _of_records(model: Any, by: str | None) -> list[Scene]:
    p, records = model.parameters, model.datacollector.model_vars
    by = by or _default(p)
    if "lattice" not in records or by not in ("stage", "phase", "type"):
        raise ValueError(f"this model has finished, with no record of each {by}: give a new one")
    types = records.get("type_lattice", [None] * len(records["lattice"]))
    return [
        _of_cycle(p, by, stages, kinds)._replace(time=time)
        for time, stages, kinds in zip(records["sim_time"], records["lattice"], types, strict=True)
    ]


def _of_result(run: xr.Dataset, by: str | None) -> list[Scene]:
    p, times = parameters_of(run), run["time"].to_numpy().tolist()
    if run.attrs["kind"] == "continuum":
        if by is not None:
            refuse("by", by, "left out for a continuum, which is drawn by its density")
        if "field" not in run:
            raise ValueError("this needs a result of solve_continuum made with fields=True")
        return [_of_array(field, None) for field in run["field"].transpose("time", ...)]

    by = by or _default(p)
    if by in ("stage", "phase", "type"):
        if "lattice" not in run and "example_lattice" in run and times == [p.t_end]:
            kept = [name for name in ("lattice", "type_lattice") if f"example_{name}" in run]
            run = run.assign({n: run[f"example_{n}"].expand_dims(time=times) for n in kept})
        if "lattice" not in run:
            raise ValueError("this needs a result of simulate made with lattices=True")
        run = run.transpose("time", ..., "x", "y")
        types = run["type_lattice"].to_numpy() if p.types else [None] * len(times)
        return [
            _of_cycle(p, by, stages, kinds)._replace(time=time, **_place(run))
            for time, stages, kinds in zip(times, run["lattice"].to_numpy(), types, strict=True)
        ]

    drawable = [str(n) for n in run if run[n].shape == (len(times), p.width, p.height)]
    if by in drawable:
        lattices = list(run[by].to_numpy().astype(float))
    elif by == "founder":
        if "track_cell" not in run or "cell_born" not in run:
            raise ValueError("founders need a result made with lineage=True and tracks=True")
        cells, founders = tracks_of(run), _founders(run)
        lattices = [
            _placed(p, now["x"] // p.spacing, now["y"] // p.spacing, founders[now["cell"]], 0)
            for now in (cells[cells["time"] == time] for time in times)
        ]
    else:
        _unknown(by, drawable, "a reporter that gives an array [x, y] (a trait needs a CellModel)")
    return [
        Scene(values, by, (), p.mask, p.spacing, time=time)
        for time, values in zip(times, lattices, strict=True)
    ]


def _unknown(by: str, known: list[str], what: str) -> NoReturn:
    refuse("by", by, f"{', '.join(NUMBERED)} or {what}", did_you_mean(by, [*NUMBERED, *known]))
