"""What is on each site, read from an array, a model or a result. Nothing here draws."""

import copy
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from ..parameters import Parameters
from ..parameters.errors import did_you_mean, refuse
from ..parameters.geometry import AXES, STEPS, Geometry, dimensions
from ..parameters.validators import is_number
from ..results.cells import type_lattice
from ..results.dataset import check_result, geometry_of, parameters_of
from ..results.histories import lineage_of, tracks_of
from .clones import Clones, inherited, placed, rows_at
from .marks import last_record, stops_of
from .style import even_sample

NUMBERED = ("stage", "phase", "type", "founder")  # from 1, with 0 for an empty site
_BY_NAME = {"type_lattice": "type", "field": "density"}  # of a result's variable
_RECORDS_FOR_COLORS = 12


class Scene(NamedTuple):
    """One lattice at one time. Unless `by` is in NUMBERED, an empty site is NaN."""

    values: np.ndarray
    by: str  # "founder" for clones of any kind
    geometry: Geometry
    names: tuple[str, ...] = ()  # of the values 1, 2, …
    colors: np.ndarray | None = None  # of those values, if they are clones
    axes: tuple[str, ...] = AXES
    corner: tuple[float, ...] = (0, 0, 0)
    time: float | None = None
    notes: tuple[str, ...] = ()  # for its title


def is_model(source: Any) -> bool:
    return hasattr(source, "cell_table")


def scenes_at(source: Any, by: str | None, times: Any, geometry: str | None) -> list[Scene]:
    """A scene for each of `times`. The default is a result's last record."""
    if isinstance(source, xr.Dataset):
        run = first_replicate(source)
        records = [-1] if times is None else [record_at(run["time"], t) for t in np.ravel(times)]
        return _of_result(run, records, by)
    if times is not None:
        refuse("time", times, "left out, except for a result of simulate or solve_continuum")
    return [_of_model(source, by) if is_model(source) else _of_array(source, by, geometry)]


def every_scene(source: Any, by: str | None, geometry: str | None) -> list[Scene]:
    """Each record of a result or a stack; or of a copy of a model, from now to its end."""
    if is_model(source):
        return _of_records(source, by) if source._finished else _of_future(source, by)
    if isinstance(source, xr.Dataset):
        run = first_replicate(source)
        return _of_result(run, list(range(last_record(run) + 1)), by)
    if isinstance(source, xr.DataArray) and "time" in source.dims:
        source = first_replicate(source).transpose("time", ...)
    if not hasattr(source, "__len__") or not len(source) or np.ndim(next(iter(source))) < 2:
        refuse("run", source, "a result, a CellModel, or a stack of lattices [time, x, y]")
    return [_of_array(lattice, by, geometry) for lattice in source]


def record_at(times: Any, time: Any) -> int:
    times = np.asarray(times, float)
    nearest = int(abs(times - time).argmin()) if is_number(time) else 0
    if not (is_number(time) and np.isclose(times[nearest], time, rtol=1e-9, atol=0)):
        refuse("time", time, "that of a record", f"; the nearest is {times[nearest]:.10g}")
    return nearest


def first_replicate(run: Any) -> Any:
    if isinstance(run, xr.Dataset):
        check_result("a result to draw", run, "ensemble", "continuum")
    run = run.isel(replicate=0) if "replicate" in run.dims else run
    return run if "time" in run.dims else run.expand_dims("time")


def _of_array(lattice: Any, by: str | None, name: str | None = None) -> Scene:
    if name not in (None, *STEPS):
        refuse("geometry", name, f"one of {', '.join(STEPS)}", did_you_mean(name, STEPS))
    place: dict[str, Any] = {}
    if isinstance(lattice, xr.DataArray) and lattice.ndim > 1 and set(lattice.dims) <= set(AXES):
        by = by or next((b for end, b in _BY_NAME.items() if str(lattice.name).endswith(end)), None)
        if "chemical" in lattice.coords:
            by = lattice["chemical"].item()
        if name and "geometry" not in lattice.attrs:
            lattice = lattice.assign_attrs(geometry=name)
        lattice, place = _placed(lattice)
        name = place["geometry"].name
        place["time"] = float(lattice.time) if "time" in lattice.coords else None
    values, name = np.asarray(lattice), name or "square"
    if values.ndim != dimensions(name) or not values.size or values.dtype.kind not in "biuf":
        allowed = 'an array [x, y], one [x, y, z] with geometry="cubic", a CellModel or a result'
        refuse("each lattice in pictures", values, allowed)
    place.setdefault("geometry", Geometry(name, values.shape, (False,) * values.ndim))
    whole = bool((np.nan_to_num(values) % 1 == 0).all())
    by = by or ("stage" if whole else "value")
    if by == "phase":
        raise ValueError("an array does not know its phases: give the CellModel or the result")
    if by in NUMBERED and not whole:
        refuse(f"a lattice of {by}s", values, "whole numbers")
    return Scene(np.nan_to_num(values) if by in NUMBERED else values.astype(float), by, **place)


def _placed(array: xr.DataArray) -> tuple[xr.DataArray, dict[str, Any]]:
    """The array with all its axes, in order; and where it is, as a part is drawn where it was."""
    geometry = geometry_of(array)
    array = array.expand_dims([axis for axis in geometry.axes if axis not in array.dims])
    array = array.transpose(..., *geometry.axes)
    if not set(geometry.axes) <= set(array.coords):
        return array, {"geometry": geometry}
    centres = [array[axis].to_numpy() for axis in geometry.axes]
    steps = [each[1] - each[0] for each in centres if len(each) > 1]
    if steps and not geometry.staggered:  # a continuum has its own mesh, and a part may skip sites
        geometry = replace(geometry, spacing=float(steps[0]))
    sides = np.multiply(geometry.pitch, geometry.spacing)
    corner = tuple(each[0] - side / 2 for each, side in zip(centres, sides, strict=True))
    return array, {"geometry": geometry, "corner": corner}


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
    return Scene(values, by, p._geometry, names)


def _of_model(model: Any, by: str | None, colored: bool = True) -> Scene:
    p, geometry, now = model.parameters, model.parameters._geometry, model.sim_time
    by = by or _default(p)
    if by in ("stage", "phase", "type"):
        types = type_lattice(model) if p.types else None
        return _of_cycle(p, by, model.lattice, types)._replace(time=now)
    if by in (p.chemicals or ()):
        return Scene(model.concentrations[by].copy(), by, geometry, time=now)
    cells = model.cell_table()
    heritable = by in model._population.birth_traits and model._population.lineage is not None
    if by in ("founder", "clone") and (heritable or by not in cells):
        clones = Clones(model, by)
        colors = colors_of(clones, model) if colored else None
        return Scene(_clones_now(clones, model), "founder", geometry, colors=colors, time=now)
    if by not in cells:
        _unknown(by, [*cells.columns, *(p.chemicals or ())], "a trait")
    return _of_trait(geometry, [cells[axis] for axis in geometry.axes], cells[by], now)


def _of_trait(geometry: Geometry, sites: list[Any], trait: pd.Series, time: float) -> Scene:
    by, names = str(trait.name), tuple[str, ...]()
    trait = trait.map(lambda each: each.name if isinstance(each, Enum) else each)
    if pd.api.types.infer_dtype(trait) in ("string", "boolean"):
        codes, labels = pd.factorize(trait, sort=True)
        trait, names = np.where(codes < 0, np.nan, codes + 1), tuple(map(str, labels))
    elif not all(is_number(each) or pd.isna(each) is True for each in trait):
        refuse(f"the trait {by}", trait.dropna().iloc[0], "a number or text, to be drawn")
    # A cell that has no value yet must not pass for an empty site.
    values = np.nan_to_num(np.asarray(trait, float), nan=np.inf)
    lattice = placed(geometry, sites, values, 0 if by in NUMBERED else np.nan)
    return Scene(lattice, by, geometry, names, time=time)


def _of_future(model: Any, by: str | None) -> list[Scene]:
    model = copy.deepcopy(model)
    scenes = [_of_model(model, by, colored=False)]
    while model.running and not model._finished:
        model.step()
        scenes.append(_of_model(model, by, colored=False))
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


def _of_result(run: xr.Dataset, records: list[int], by: str | None) -> list[Scene]:
    """A run that has stopped is shown as it was then."""
    stop, last = stops_of(run).item(), last_record(run)
    records = [min(record % run.sizes["time"], last) for record in records]
    return [
        scene._replace(time=stop, notes=("stopped",)) if scene.time >= stop else scene
        for scene in _of_variables(run, run.isel(time=records), by)
    ]


def _of_variables(whole: xr.Dataset, run: xr.Dataset, by: str | None) -> list[Any]:
    p, times = parameters_of(run), run["time"].to_numpy().tolist()
    if by in (p.chemicals or ()):
        if "concentration_field" not in run:
            raise ValueError("a chemical needs a result of simulate made with lattices=True")
        fields = run["concentration_field"]
        fields = fields.sel(chemical=by) if "chemical" in fields.dims else fields
        return [_of_array(field, by) for field in fields.transpose("time", ...)]
    if run.attrs["kind"] == "continuum":
        if by is not None:
            refuse("by", by, "left out for a continuum, which is drawn by its density")
        if "field" not in run:
            raise ValueError("this needs a result of solve_continuum made with fields=True")
        return [_of_array(field, None) for field in run["field"].transpose("time", ...)]

    by = by or _default(p)
    if by in ("stage", "phase", "type"):
        ended = times == [p.t_end] or min(times) >= stops_of(run).item()
        if "lattice" not in run and "example_lattice" in run and ended:
            kept = [name for name in ("lattice", "type_lattice") if f"example_{name}" in run]
            run = run.assign({n: run[f"example_{n}"].expand_dims(time=times) for n in kept})
        if "lattice" not in run:
            raise ValueError("this needs a result of simulate made with lattices=True")
        lattices, place = _placed(run["lattice"])
        types = _placed(run["type_lattice"])[0].to_numpy() if p.types else [None] * len(times)
        return [
            _of_cycle(p, by, stages, kinds)._replace(time=time, **place)
            for time, stages, kinds in zip(times, lattices.to_numpy(), types, strict=True)
        ]

    drawable = [str(n) for n in run if run[n].shape == (len(times), *p._geometry.shape)]
    if by in drawable:
        values = zip(times, run[by].to_numpy().astype(float), strict=True)
        return [Scene(lattice, by, p._geometry, time=time) for time, lattice in values]
    traced = "track_cell" in run and "cell_born" in run
    if by in ("founder", "clone"):
        if not traced:
            raise ValueError(f"{by}s need a result made with lineage=True and tracks=True")
        clones = Clones(whole, by)
        colors = colors_of(clones, whole)
        return [
            Scene(lattice, "founder", p._geometry, colors=colors, time=time)
            for time, lattice in zip(times, _clone_lattices(clones, run, times), strict=True)
        ]
    traits = inherited(cycles := lineage_of(whole)) if traced else []
    if by not in traits:
        what = "a reporter that gives a lattice, or a heritable trait with lineage=True and "
        what += "tracks=True (another trait needs a CellModel)"
        _unknown(by, [*drawable, *traits, *(p.chemicals or ())], what)
    return [
        _of_trait(p._geometry, sites, cycles[by].iloc[rows], time)
        for time, (sites, rows) in zip(times, _traced(cycles, run, times), strict=True)
    ]


def colors_of(clones: Clones, run: Any) -> np.ndarray:
    """They follow from all that the run knows of who touched whom, so that its pictures agree."""
    if is_model(run) and run._population.tracked:
        times = even_sample(run.datacollector.model_vars["sim_time"], _RECORDS_FOR_COLORS)
        return clones.colors(_clone_lattices(clones, run, times))
    if is_model(run):
        return clones.colors([_clones_now(clones, run)])
    if "track_cell" not in run:
        return clones.colors([])
    times = even_sample(list(run["time"].values[: last_record(run) + 1]), _RECORDS_FOR_COLORS)
    return clones.colors(_clone_lattices(clones, run.sel(time=times), times))


def parameters(run: Any) -> Parameters:
    return run.parameters if is_model(run) else parameters_of(run)


def _clones_now(clones: Clones, model: Any) -> np.ndarray:
    table = model._population.table([])
    rows = rows_at(clones.cycles, table.identity, model.sim_time)
    return placed(model.parameters._geometry, table.sites, clones.of_cycle[rows] + 1, 0)


def _clone_lattices(clones: Clones, run: Any, times: list[float]) -> list[np.ndarray]:
    geometry, traced = parameters(run)._geometry, _traced(clones.cycles, run, times)
    return [placed(geometry, sites, clones.of_cycle[rows] + 1, 0) for sites, rows in traced]


def _traced(cycles: pd.DataFrame, run: Any, times: list[float]) -> list[tuple[Any, np.ndarray]]:
    """At each time, the sites of the cells and their rows in `cycles`."""
    geometry, tracks = parameters(run)._geometry, tracks_of(run)
    sides = np.multiply(geometry.pitch, geometry.spacing)
    # A centre is half a site past its index, or a whole one on a staggered row.
    sites = np.floor(tracks[list(geometry.axes)].to_numpy() / sides - 0.25)
    stop = np.nan if is_model(run) else stops_of(run).item()  # which is its last record's time
    at = [(tracks["time"] == np.fmin(time, stop)).to_numpy() for time in times]
    return [
        (sites[now].T, rows_at(cycles, tracks["cell"][now], time))
        for time, now in zip(times, at, strict=True)
    ]


def _unknown(by: str, known: list[str], what: str) -> NoReturn:
    built_in = [*NUMBERED, "clone"]
    allowed = f"{', '.join(built_in)}, a chemical or {what}"
    refuse("by", by, allowed, did_you_mean(by, [*built_in, *known]))
