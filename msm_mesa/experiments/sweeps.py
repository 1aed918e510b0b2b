"""Sweeps over a grid of parameters, with Mesa's `batch_run` doing the runs."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import lru_cache, partial
from tempfile import TemporaryDirectory
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ..analysis.correlation import beyond_profile, pair_correlation
from ..continuum.radial import make_mesh
from ..continuum.solver import solve_continuum
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.errors import refuse, warn
from ..parameters.keywords import as_text
from ..parameters.load import expected_events
from ..parameters.options import REPLICATES, check_flag
from ..parameters.seeds import as_seed, replicate_seed
from ..parameters.signatures import takes_parameters
from ..parameters.start import same_start
from ..parameters.validators import is_number
from ..results.collector import Fresh, standard_columns
from ..results.files import PathLike
from .parallel.workers import Job, Runner, estimate_seconds
from .points import Points
from .recipe import Recipe, Setup, as_keywords
from .store import SWEEP, Store, open_store

_SIZES = "replicate, length(records)"
_OF_POINT = "WHERE point = ? AND replicate < ? ORDER BY replicate"
_REAL_COLUMNS = ("sim_time", "density", "pcf", "pcf_bias", "continuum_density", "column_error")


@takes_parameters
def sweep(
    grid: Mapping[str, Any] | pd.DataFrame,
    *,
    replicates: int = 1,
    rng: Any = None,
    seed: Any = None,
    out: PathLike | None = None,
    engine: str = "auto",
    model_class: type | None = None,
    cell_class: type | None = None,
    rule: Mapping[str, Any] | None = None,
    rule_version: Any = None,
    model_reporters: Mapping[str, Any] | None = None,
    pcf_bias: bool = False,
    continuum_error: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **keywords: Any,
) -> pd.DataFrame:
    """Run every combination of the values in `grid`, `replicates` times each.

    Args:
        grid: The values of each swept parameter, such as `{"motility_rate": [1, 10, 100]}`; or a
            DataFrame with a row for each point. A name may be dotted, as `rule.keep` is.
        replicates: The number of runs at each point.
        rng: The seed. Without one, `attrs["seed"]` holds the one drawn.
        seed: The same as `rng`.
        out: A folder that keeps each run as it finishes. Calling again with the same folder runs
            only what is missing, and without a seed it goes on with the folder's.
        engine: As for `simulate`.
        model_class: Likewise. The keywords of its own `__init__` can be swept too.
        cell_class: Likewise, as are `rule`, `workers`, `executor` and `progress`.
        rule_version: Raise it when a rule has changed in a way that its code does not show, as by
            a file that it reads. A folder of another version is then refused.
        model_reporters: Functions of the model by name. Each gives a number, and adds a column.
        pcf_bias: Adds `pcf`, the pair correlation at distance 1, and `pcf_bias`, |pcf − 1|.
        continuum_error: Adds `continuum_density`, and `column_error`, E(t).
        **keywords: Parameters that stay fixed.

    Returns:
        A row for each run and time: the parameters given, `replicate`, `seed` and the
        DataCollector's columns. A run that stops has its last row at that moment, and `stop_time`
        says when. A run that fails is left out, with a warning, and listed in `attrs["failures"]`.

    Example:
        >>> table = msm.sweep({"motility_rate": [1, 10, 100]}, replicates=5, rng=1)
        >>> table.query("sim_time == 7").groupby("motility_rate").density.mean()
    """
    recipe = Recipe(engine, cell_class, model_reporters, model_class)
    recipe.check_names([*keywords, *(grid.keys() if hasattr(grid, "keys") else ())])
    points = Points(grid, keywords | as_keywords(rule), recipe)
    replicates = REPLICATES("replicates", replicates)
    points.check(replicates)
    method = Method(
        recipe.reported,
        check_flag("pcf_bias", pcf_bias),
        check_flag("continuum_error", continuum_error),
    )
    may_stop = any(recipe.may_stop(point.parameters) for point in points)
    if recipe.own:
        taken = {"replicate", "seed", *standard_columns(1000), *_REAL_COLUMNS}
        taken |= {*_standard_columns([point.parameters for point in points])}
        taken |= {"stop_time"} if may_stop else set()
        recipe.check_reported(taken | points.axes.keys())
        for name in taken & points.axes.keys():
            raise ValueError(f"{name} is a column of every sweep: give that keyword another name")
    events = 0.0
    for point in points:
        events += replicates * expected_events(point.parameters) if recipe.own else 0
        if continuum_error:
            make_mesh(point.parameters)  # refuses a PDE that cannot be solved
    runner = Runner(workers, executor, progress, reuse=not recipe.own)
    unseeded, seed = rng is None and seed is None, as_seed(rng, seed)
    description = points.describe() | recipe.describe()
    description |= {"pcf_bias": method.pcf_bias, "continuum_error": method.continuum_error}
    description |= {} if rule_version is None else {"rule_version": as_text(rule_version)}
    firm, loose = (recipe.own.reach.firm, recipe.own.reach.loose) if recipe.own else ({}, {})
    assert point.setup
    for name, value in recipe.try_out(point.setup, events).items():
        _as_number(name, value)

    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory()) if out is None else out
        store = stack.enter_context(open_store(folder, SWEEP))
        seed = store.seed if unseeded and store.seed is not None else seed
        store.claim(description | {"seed": seed}, firm=firm, loose=loose)
        store.check_code(firm, loose)
        ran, failures = _run_missing(points, replicates, seed, method, store, runner, recipe.pace)
        table, stop_times, lengths = _table(points, replicates, seed, method, store)
    stopped = int(np.isfinite(stop_times).sum())  # a rule may stop a run too
    if (may_stop or stopped) and "stop_time" not in table:
        table["stop_time"] = np.repeat(stop_times, lengths)

    table.attrs = {"seed": seed, "new_runs": ran, "stopped": stopped, "failures": failures}
    if failures:
        first = failures[0]
        warn(
            f"{len(failures)} of {points.size * replicates} runs failed and are left out; the "
            f"first is replicate {first['replicate']} at ({first['point']}): {first['error']}"
        )
    return table


@dataclass(frozen=True)
class Method:
    """How each run is carried out, and what it adds to the standard columns."""

    reported: tuple[str, ...]  # the names of the user's reporters
    pcf_bias: bool
    continuum_error: bool

    def columns(self, every: Sequence[Parameters]) -> list[str]:
        """Those of the records, for runs with any of these parameters."""
        return [
            *_standard_columns(every),
            *["pcf", "pcf_bias"] * self.pcf_bias,
            *["continuum_density", "column_error"] * self.continuum_error,
            *self.reported,
        ]

    def run(self, setup: Setup, seed: int) -> bytes:
        """One run's records, as little-endian float64 [time, column]."""
        p = setup.parameters
        ours: dict[str, Any] = {}
        if self.pcf_bias:
            ours |= {"pcf": Fresh(_pcf), "pcf_bias": Fresh(_pcf_bias)}
        if self.continuum_error:
            limit = _continuum(p)
            ours |= {
                "continuum_density": Fresh(_now, limit["density"]),
                "column_error": Fresh(_column_error, limit["profile"]),
            }
        with setup.fresh():
            model = setup.make(seed, ours)
            mesa.batch_run(lambda **_: model, {}, max_steps=len(p.times), display_progress=False)
            setup.finish(model)
        records = model.datacollector.model_vars
        for name in self.reported:
            records[name] = [_as_number(name, value) for value in records[name]]
        columns = [records[name] for name in self.columns([p])]
        return np.array(columns, dtype="<f8").T.tobytes()


def _standard_columns(every: Sequence[Parameters]) -> list[str]:
    types = {name: None for p in every for name in p.types or ()}
    chemicals = {name: None for p in every for name in p.chemicals or ()}
    return standard_columns(max(p.stages for p in every), types, chemicals)


def _as_number(name: str, value: Any) -> float:
    if value is None or value is pd.NA:
        return np.nan
    if not (is_number(value) or isinstance(value, float | bool | np.bool_ | np.floating)):
        refuse(f"what the reporter {name!r} gives", value, "one number, to be a sweep's column")
    return float(value)


def _pcf(model: CellModel) -> float:
    p = model.parameters
    pcf = pair_correlation(model.lattice, 1, p.periodic, p.mask, geometry=p.geometry)
    return beyond_profile(pcf[0], model.profile, p)


def _pcf_bias(model: Any) -> float:
    return abs(model.datacollector.model_vars["pcf"][-1] - 1)


def _now(series: np.ndarray, model: CellModel) -> Any:
    """NaN for a run that has stopped between two of the continuum's times."""
    on_time = model.sim_time == model.parameters.times[model._record]
    return series[model._record] if on_time else np.nan


def _column_error(profile: np.ndarray, model: CellModel) -> float:
    gaps = abs(model.profile - _now(profile, model))
    return np.nan if np.isnan(gaps).all() else float(np.nanmean(gaps))


@lru_cache(maxsize=4)
def _continuum(p: Parameters) -> dict[str, np.ndarray]:
    solution = solve_continuum(**same_start(p))
    return {name: solution[name].to_numpy() for name in ("density", "profile")}


def _finished(store: Store, key: str, replicates: int) -> list[int]:
    return [row[0] for row in store.select("replicate", _OF_POINT, key, replicates)]


def _run_missing(
    points: Points,
    replicates: int,
    seed: int,
    method: Method,
    store: Store,
    runner: Runner,
    pace: str,
) -> tuple[int, list[dict[str, Any]]]:
    """Return how many runs were added to the store, and the failures."""
    count, seconds = 0, 0.0
    for point in points:
        missing = replicates - len(_finished(store, point.key, replicates))
        count += missing
        seconds += missing * estimate_seconds(point.parameters, pace)

    if count:
        store.check_version()

    def jobs() -> Iterator[Job]:
        for key, keywords, p, setup in points:
            assert setup
            finished, cost = set(_finished(store, key, replicates)), estimate_seconds(p, pace)
            label = points.label(keywords)
            for i in range(replicates):
                if i not in finished:
                    yield Job(
                        (key, i, label), cost, partial(method.run, setup, replicate_seed(seed, i))
                    )

    failures = []
    with closing(runner.outcomes(jobs(), count, seconds, "sweep")) as outcomes:
        for batch in outcomes:
            store.add((key, i, out) for (key, i, _), out in batch if isinstance(out, bytes))
            failures += [
                {
                    "point": label,
                    "replicate": i,
                    "seed": replicate_seed(seed, i),
                    "error": " ".join(f"{type(out).__name__}: {out}".split()),
                    "traceback": "".join(traceback.format_exception(out)),
                }
                for (_, i, label), out in batch
                if not isinstance(out, bytes)
            ]
    return count - len(failures), sorted(failures, key=lambda f: (f["point"], f["replicate"]))


def _table(
    points: Points, replicates: int, seed: int, method: Method, store: Store
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The table, and each run's time of stopping and number of rows."""
    every = list(points)
    row_bytes = [8 * len(method.columns([point.parameters])) for point in every]
    runs = [
        (place, replicate, size // row_bytes[place])
        for place, point in enumerate(every)
        for replicate, size in store.select(_SIZES, _OF_POINT, point.key, replicates)
    ]
    places, numbers, lengths = np.array(runs, np.int64).reshape(-1, 3).T
    point_of_row, replicate = np.repeat(places, lengths), np.repeat(numbers, lengths)

    columns: dict[str, Any] = {}
    for name in points.axes:
        values = [point.keywords[name] for point in every]
        # pandas would turn a None into NaN, and nested values into rows.
        plain = {type(value) for value in values} in ({int}, {float}, {str}, {bool}, {int, float})
        typed = pd.Series(values) if plain else pd.Series(np.fromiter(values, object), dtype=object)
        columns[name] = typed.take(point_of_row).reset_index(drop=True)
    seeds = np.array([replicate_seed(seed, i) for i in range(replicates)])
    columns |= {"replicate": replicate, "seed": seeds[replicate]}

    # A model with fewer stages or types has no cells in the others.
    for name in method.columns([point.parameters for point in every]):
        real = name in (*_REAL_COLUMNS, *method.reported) or name.startswith("concentration_")
        columns[name] = np.full(replicate.size, np.nan if real else 0, float if real else np.int64)
    start = 0
    for point in every:
        names = method.columns([point.parameters])
        blobs = (row[0] for row in store.select("records", _OF_POINT, point.key, replicates))
        records = np.frombuffer(b"".join(blobs), "<f8").reshape(-1, len(names))
        for name, recorded in zip(names, records.T, strict=True):
            columns[name][start : start + len(records)] = recorded
        start += len(records)

    last_times = columns["sim_time"][lengths.cumsum() - 1]
    ends = np.array([point.parameters.t_end for point in every])[places]
    stop_times = np.where(last_times < ends, last_times, np.nan)
    return pd.DataFrame(columns, copy=False), stop_times, lengths
