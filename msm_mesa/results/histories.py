"""Lineages and tracks: how a result holds them, and the tables that a user gets."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engines.lineage import BORN, DIED, FOUNDER, MOTHER
from ..parameters.limits import check_output_size
from .cells import POSITIONS, TRACKS
from .dataset import parameters_of

_LINEAGE = {"cell_mother": MOTHER, "cell_born": BORN, "cell_died": DIED}
_TRACKS = [f"track_{name.removeprefix('cell_')}" for name in POSITIONS]
NAMES = (*_LINEAGE, *_TRACKS, "cell", "slot", TRACKS)


def lineage_of(run: Any) -> pd.DataFrame:
    """A row for each cell cycle, from a result or a `CellModel` that was made with `lineage=True`.

    A division ends one cycle and starts two, of which the mother's keeps her id.

    Returns:
        `replicate`; `cycle`, numbered from 1 in order of birth; `parent`, the cycle that it came
        from, or 0; `cell`, the `unique_id`; `founder`, that of the seeded cell that it descends
        from; `generation`, from 0; the exact times `born` and `ended`; and `fate`, which is
        "divided", "died" or "alive". A cycle that is alive has the last record's time as `ended`,
        so `run.sel(time=slice(0, 3))` gives what a shorter movie would show.

    Example:
        >>> cycles = msm.lineage_of(msm.simulate(lineage=True, rng=1)).query("fate == 'divided'")
        >>> (cycles.ended - cycles.born).hist()
    """
    if hasattr(run, "_population"):
        _require(run._population.lineage is not None, "lineage")
        return _joined({0: _cycles(lineage_rows(run), run.sim_time)})
    _require(isinstance(run, xr.Dataset) and "cell_born" in run, "lineage")
    end = float(run["time"].max()) if "time" in run.coords else parameters_of(run).t_end
    rows = _by_replicate(run, list(_LINEAGE), "cell")
    return _joined({i: _cycles(np.where(r[BORN] <= end, r, 0).T, end) for i, r in rows.items()})


def tracks_of(run: Any) -> pd.DataFrame:
    """A row for each cell and record, from a result or a `CellModel` made with `tracks=True`.

    Returns:
        `replicate`, `cell`, `time`, `x`, `y` and `stage`, and `cell_type` if there are types. A
        position is a site's centre, in the unit of `spacing`, and goes on across a periodic edge.

    Example:
        >>> tracks = msm.tracks_of(msm.simulate(tracks=True, t_end=3, rng=1))
        >>> msm.mean_squared_displacement(tracks).plot()
    """
    if hasattr(run, "_population"):
        records = run.datacollector.model_vars
        _require(run._population.tracked and TRACKS in records, "tracks")
        p, times, runs = (
            run.parameters,
            np.array(records["sim_time"]),
            {0: _padded([records[TRACKS]])[:, 0]},
        )
    else:
        _require(isinstance(run, xr.Dataset) and "track_cell" in run, "tracks")
        run = run if "time" in run.dims else run.expand_dims("time")
        p, times = parameters_of(run), run["time"].to_numpy()
        runs = _by_replicate(run, [name for name in _TRACKS if name in run], "time", "slot")

    tables = {}
    for replicate, columns in runs.items():
        record, slot = np.nonzero(columns[0])
        order = np.argsort(columns[0][record, slot], kind="stable")
        cell, x, y, *rest = columns[:, record[order], slot[order]].astype(np.int64)
        table = {
            "cell": cell,
            "time": times[record[order]],
            "x": (x + 0.5) * p.spacing,
            "y": (y + 0.5) * p.spacing,
        }
        tables[replicate] = table | dict(zip(POSITIONS[3:], rest, strict=False))
    return _joined(tables)


def lineage_rows(model: Any) -> np.ndarray:
    """[cell, column], for the ids from 1."""
    population = model._population
    population.make_room(0)
    return population.lineage[1 : population.next_id].copy()


def as_variables(lineages: list[np.ndarray] | None, tracks: list[Any] | None) -> dict[str, Any]:
    """Each replicate has its own number of cells, so the shorter are padded."""
    variables: dict[str, Any] = {}
    if lineages:
        padded = np.full((3, len(lineages), max(map(len, lineages))), np.nan)
        for i, rows in enumerate(lineages):
            padded[:, i, : len(rows)] = rows.T
        variables = {name: (("replicate", "cell"), padded[i]) for name, i in _LINEAGE.items()}
        variables["cell"] = ("cell", np.arange(1, padded.shape[-1] + 1))
    for name, values in zip(_TRACKS, _padded(tracks) if tracks else (), strict=False):
        variables[name] = (("replicate", "time", "slot"), values)
    return variables


def as_json(rule: Any) -> str:
    return json.dumps(dict(rule), default=lambda value: getattr(value, "tolist", value.__repr__)())


def _padded(runs: list[list[np.ndarray]]) -> np.ndarray:
    """[column, replicate, time, slot]. An empty slot has the id 0."""
    shape = (
        len(runs[0][0]),
        len(runs),
        len(runs[0]),
        max(each.shape[1] for run in runs for each in run),
    )
    dtype = np.result_type(*{each.dtype for run in runs for each in run})
    check_output_size(
        np.prod(shape, dtype=float) * dtype.itemsize / 2, "raise dt, or leave tracks off"
    )
    padded = np.zeros(shape, dtype)
    for i, run in enumerate(runs):
        for record, columns in enumerate(run):
            padded[:, i, record, : columns.shape[1]] = columns
    return padded


def _cycles(rows: np.ndarray, end: float) -> dict[str, np.ndarray]:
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
    ended, fate, parent = np.minimum(died, end), np.where(died <= end, 1, 2), np.full(cell.size, -1)
    ended[earlier], fate[earlier], parent[later] = start[later], 0, earlier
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
    columns |= {"generation": generation, "born": start, "ended": ended}
    return {n: v[real] for n, v in columns.items()} | {
        "fate": np.array(["divided", "died", "alive"], object)[fate[real]]
    }


def _by_replicate(run: xr.Dataset, names: list[str], *dims: str) -> dict[int, np.ndarray]:
    run = run if "replicate" in run.dims else run.expand_dims("replicate")
    stacked = np.stack([run[name].transpose("replicate", *dims).to_numpy() for name in names], 1)
    return dict(zip(run["replicate"].to_numpy().tolist(), stacked, strict=True))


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
