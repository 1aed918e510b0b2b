"""Lineages and tracks: how a result holds them, and the tables that a user gets."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engines.lineage import BORN, DIED, DISCARDED, FOUNDER, MOTHER, TRAITS
from ..parameters import Parameters
from ..parameters.geometry import AXES
from ..parameters.limits import check_output_size
from .cells import TRACKS, position_names
from .dataset import end_times, parameters_of

_LINEAGE = {"cell_mother": MOTHER, "cell_born": BORN, "cell_died": DIED}
_AT_BIRTH = ("cell_at_birth", "cell_mother_at_birth")  # each is by birth_trait too
_FATES = np.array(["divided", "died", "alive", "removed"], object)
_DIVIDED, _DEAD, _ALIVE, _REMOVED = range(len(_FATES))
NAMES: tuple[str, ...] = (
    *_LINEAGE,
    *_AT_BIRTH,
    "cell_discarded",
    "birth_trait",
    "cell",
    "slot",
    TRACKS,
)
NAMES += tuple(f"track_{name}" for name in ("cell", *AXES, "stage", "type"))


def lineage_of(run: Any) -> pd.DataFrame:
    """A row for each cell cycle, from a result or a `CellModel` that was made with `lineage=True`.

    A division ends one cycle and starts two, of which the mother's keeps her id.

    Returns:
        `replicate`; `cycle`, numbered from 1 in order of birth; `parent`, the cycle that it came
        from, or 0; `cell`, the `unique_id`; `founder`, that of the seeded cell that it descends
        from; `generation`, from 0; the exact times `born` and `ended`; and `fate`, which is
        "divided", "died", "removed" (by a passage) or "alive". A cycle that is alive has the last
        record's time as `ended`, so `run.sel(time=slice(0, 3))` gives what a shorter movie would
        show. `cell_type`, if there are types, and each `heritable` trait are those at its birth.

    Example:
        >>> cycles = msm.lineage_of(msm.simulate(lineage=True, rng=1)).query("fate == 'divided'")
        >>> (cycles.ended - cycles.born).hist()
    """
    if hasattr(run, "_population"):
        population = run._population
        _require(population.lineage is not None, "lineage")
        rows = population.lineage_rows()
        return _joined({0: _cycles(rows, population.birth_traits, run.sim_time)})
    _require(isinstance(run, xr.Dataset) and "cell_born" in run, "lineage")
    traits = run["birth_trait"].to_numpy().tolist() if "birth_trait" in run.coords else []
    tables = {}
    for (replicate, end), rows in zip(end_times(run).items(), _stored_lineages(run), strict=True):
        rows[~(rows[:, BORN] <= end)] = 0
        tables[replicate] = _cycles(rows, traits, end)
    return _joined(tables)


def tracks_of(run: Any) -> pd.DataFrame:
    """A row for each cell and record, from a result or a `CellModel` made with `tracks=True`.

    Returns:
        `replicate`, `cell`, `time`, `x`, `y`, `z` in 3-D, `stage`, and `cell_type` if there are
        types. A position is a site's true centre, in the unit of `spacing`, and goes on across a
        periodic edge. A run that stops has its last positions at its `stop_time`.

    Example:
        >>> tracks = msm.tracks_of(msm.simulate(tracks=True, t_end=3, rng=1))
        >>> msm.mean_squared_displacement(tracks).plot()
    """
    if hasattr(run, "_population"):
        records = run.datacollector.model_vars
        _require(run._population.tracked and TRACKS in records, "tracks")
        p, times, ends = run.parameters, np.array(records["sim_time"]), {0: run.sim_time}
        runs = _padded([records[TRACKS]], len(times))
    else:
        _require(isinstance(run, xr.Dataset) and "track_cell" in run, "tracks")
        run = run if "time" in run.dims else run.expand_dims("time")
        p, times, ends = parameters_of(run), run["time"].to_numpy(), end_times(run)
        runs = np.stack([_by_replicate(run[name], "time", "slot") for name in _track_names(p)])

    tables, geometry = {}, p._geometry
    for (replicate, end), columns in zip(ends.items(), runs.swapaxes(0, 1), strict=True):
        record, slot = np.nonzero(columns[0])
        order = np.argsort(columns[0][record, slot], kind="stable")
        values = columns[:, record[order], slot[order]].astype(np.int64)
        table = {"cell": values[0], "time": np.minimum(times[record[order]], end)}
        table |= dict(zip(position_names(p), values, strict=True))
        centres = geometry.centres_of([table[axis] for axis in geometry.axes])
        for axis, centre in zip(geometry.axes, centres, strict=True):
            table[axis] = centre * p.spacing
        tables[replicate] = table
    return _joined(tables)


def lineage_variables(lineages: list[np.ndarray], traits: tuple[str, ...]) -> dict[str, Any]:
    """From each replicate's `lineage_rows`. The shorter are padded."""
    padded = np.full((len(lineages), max(map(len, lineages)), lineages[0].shape[1]), np.nan)
    for i, rows in enumerate(lineages):
        padded[i, : len(rows)] = rows
    dims = ("replicate", "cell")
    variables: dict[str, Any] = {name: (dims, padded[..., i]) for name, i in _LINEAGE.items()}
    variables["cell"] = ("cell", np.arange(1, padded.shape[1] + 1))
    if (discarded := padded[..., DISCARDED] == 1).any():
        variables["cell_discarded"] = (dims, discarded)
    if traits:
        variables["birth_trait"] = ("birth_trait", list(traits))
        for first, name in enumerate(_AT_BIRTH, TRAITS):
            variables[name] = ((*dims, "birth_trait"), padded[..., first::2])
    return variables


def _stored_lineages(run: xr.Dataset) -> np.ndarray:
    """[replicate, cell, column], as `lineage_variables` was given them."""
    columns = TRAITS + 2 * run.sizes.get("birth_trait", 0)
    rows = np.zeros((run["replicate"].size, run.sizes["cell"], columns))
    for name, column in (_LINEAGE | {"cell_discarded": DISCARDED}).items():
        if name in run:
            rows[..., column] = _by_replicate(run[name], "cell")
    if "birth_trait" in run.dims:
        for first, name in enumerate(_AT_BIRTH, TRAITS):
            rows[..., first::2] = _by_replicate(run[name], "cell", "birth_trait")
    return rows


def track_variables(p: Parameters, tracks: list[list[np.ndarray]]) -> dict[str, Any]:
    """From each replicate's `positions` at each of its records."""
    columns = zip(_track_names(p), _padded(tracks, len(p.times)), strict=True)
    return {name: (("replicate", "time", "slot"), values) for name, values in columns}


def _track_names(p: Parameters) -> list[str]:
    return [f"track_{name.removeprefix('cell_')}" for name in position_names(p)]


def as_json(rule: Any) -> str:
    return json.dumps(dict(rule), default=lambda value: getattr(value, "tolist", value.__repr__)())


def _padded(runs: list[list[np.ndarray]], records: int) -> np.ndarray:
    """[column, replicate, time, slot]. An empty slot has the id 0."""
    slots = max(each.shape[1] for run in runs for each in run)
    shape = (len(runs[0][0]), len(runs), records, slots)
    dtype = np.result_type(*{each.dtype for run in runs for each in run})
    check_output_size(
        np.prod(shape, dtype=float) * dtype.itemsize / 2, "raise dt, or leave tracks off"
    )
    padded = np.zeros(shape, dtype)
    for i, run in enumerate(runs):
        for record, columns in enumerate(run):
            padded[:, i, record, : columns.shape[1]] = columns
    return padded


def _cycles(rows: np.ndarray, traits: Sequence[str], end: float) -> dict[str, np.ndarray]:
    ids = np.flatnonzero(rows[:, MOTHER]) + 1
    mother, born = rows[ids - 1, MOTHER].astype(np.int64), rows[ids - 1, BORN]
    # Daughters of one event share a division, after which the mother starts a cycle too.
    daughters = np.flatnonzero(mother != FOUNDER)
    divisions, division_of = np.unique(
        np.column_stack([mother, born])[daughters], axis=0, return_inverse=True
    )
    cell = np.concatenate([ids, divisions[:, 0].astype(np.int64)])
    start = np.concatenate([born, divisions[:, 1]])

    in_turn = np.lexsort((start, cell))  # stable, so a cell's first cycle comes first
    follows = cell[in_turn[1:]] == cell[in_turn[:-1]]
    earlier, later = in_turn[:-1][follows], in_turn[1:][follows]
    died = rows[cell - 1, DIED]
    ended, parent = np.minimum(died, end), np.full(cell.size, -1)
    fate = np.select([died > end, rows[cell - 1, DISCARDED] == 1], [_ALIVE, _REMOVED], _DEAD)
    ended[earlier], fate[earlier], parent[later] = start[later], _DIVIDED, earlier
    parent[daughters] = parent[ids.size + division_of.reshape(-1)]

    # Each pass doubles how far back every cycle has looked.
    generation, root = (
        (parent >= 0).astype(np.int64),
        np.where(parent >= 0, parent, np.arange(cell.size)),
    )
    while (root[root] != root).any():
        generation, root = generation + generation[root], root[root]

    # A mother that is removed as she divides has been replaced by her daughters.
    real = np.flatnonzero((np.arange(cell.size) < ids.size) | (died > start))
    real = real[np.lexsort((cell[real], start[real]))]
    number = np.zeros(cell.size + 1, np.int64)  # the last is for a parent of −1
    number[real] = np.arange(1, real.size + 1)
    columns = {"cycle": number[:-1], "parent": number[parent], "cell": cell, "founder": cell[root]}
    columns |= {"generation": generation, "born": start, "ended": ended, "fate": _FATES[fate]}
    for i, name in enumerate(traits):
        own, mothers = rows[ids - 1, TRAITS + 2 * i], rows[ids - 1, TRAITS + 2 * i + 1]
        values = np.concatenate([own, np.empty(len(divisions))])
        values[ids.size + division_of.reshape(-1)] = mothers[daughters]
        if name == "cell_type" and (values % 1 == 0).all():
            values = values.astype(np.int64)
        columns[f"{name}_trait" if name in (*columns, "replicate") else name] = values
    return {name: values[real] for name, values in columns.items()}


def _by_replicate(array: xr.DataArray, *dims: str) -> np.ndarray:
    array = array if "replicate" in array.dims else array.expand_dims("replicate")
    return array.transpose("replicate", *dims).to_numpy()


def _joined(tables: dict[int, dict[str, np.ndarray]]) -> pd.DataFrame:
    frames = (
        pd.DataFrame({"replicate": np.full(len(t["cell"]), i)} | t) for i, t in tables.items()
    )
    return pd.concat(frames, ignore_index=True)


def _require(recorded: bool, keyword: str) -> None:
    if not recorded:
        raise ValueError(
            f"this needs a result of simulate, or a CellModel, made with {keyword}=True"
        )
