"""Sweeps over a grid of parameters, with Mesa's `batch_run` doing the runs."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import lru_cache, partial
from tempfile import TemporaryDirectory
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ..analysis.correlation import beyond_profile, pair_correlation
from ..continuum.mesh import Mesh
from ..continuum.solver import solve_continuum
from ..engines.choice import check_engine
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.options import REPLICATES, check_flag
from ..parameters.seeds import as_seed, replicate_seed
from ..parameters.start import same_start
from ..results.collector import standard_columns
from ..results.files import PathLike, writable_folder
from .grid import Grid, Point
from .parallel.journal import Journal, open_journal
from .parallel.workers import Job, Runner, estimate_seconds
from .rules.parcel import Rule
from .rules.reach import fingerprint

_REAL_COLUMNS = ("sim_time", "density", "pcf", "pcf_bias", "continuum_density", "column_error")


def sweep(
    grid: Mapping[str, Any],
    *,
    replicates: int = 1,
    rng: Any = None,
    seed: Any = None,
    out: PathLike | None = None,
    engine: str = "auto",
    cell_class: type | None = None,
    pcf_bias: bool = False,
    continuum_error: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **keywords: Any,
) -> pd.DataFrame:
    """Run every combination of the values in `grid`, `replicates` times each.

    Args:
        grid: The values of each swept parameter, such as `{"motility_rate": [1, 10, 100]}`.
        out: A folder that keeps each run as it finishes. Calling again with the same folder runs
            only what is missing, and without a seed it goes on with the folder's.
        pcf_bias: Adds `pcf`, the pair correlation at distance 1, and `pcf_bias`, |pcf − 1|.
        continuum_error: Adds `continuum_density`, and `column_error`, E(t).
        **keywords: Parameters that stay fixed. The other arguments are those of `simulate`.

    Returns:
        A row for each run and time: the parameters given, `replicate`, `seed` and the
        DataCollector's columns. A run that fails is left out, with a warning, and is listed in
        `attrs["failures"]`.
    """
    points = Grid(grid, keywords)
    replicates = REPLICATES("replicates", replicates)
    points.check(replicates)
    method = Method(
        check_engine(engine, cell_class),
        Rule(cell_class) if cell_class else None,
        check_flag("pcf_bias", pcf_bias),
        check_flag("continuum_error", continuum_error),
    )
    for point in points if continuum_error else ():
        Mesh(point.parameters)  # refuses a PDE that cannot be solved
    runner = Runner(workers, executor, progress, reuse=cell_class is None)
    unseeded, seed = rng is None and seed is None, as_seed(rng, seed)

    with ExitStack() as stack:
        folder = writable_folder(stack.enter_context(TemporaryDirectory()) if out is None else out)
        journal = stack.enter_context(open_journal(folder))
        if unseeded and (stored := journal.description()):
            seed = stored["sweep"]["seed"]
        journal.claim({**points.describe(), "seed": seed, **method.describe()})
        ran, failures = _run_missing(points, replicates, seed, method, journal, runner)
        table = _table(points, replicates, seed, method, journal)

    table.attrs = {"seed": seed, "new_runs": ran, "failures": failures}
    if failures:
        first = failures[0]
        warnings.warn(
            f"{len(failures)} of {points.size * replicates} runs failed and are left out; the "
            f"first is replicate {first['replicate']} at ({first['point']}): {first['error']}",
            stacklevel=2,
        )
    return table


@dataclass(frozen=True)
class Method:
    """How each run is carried out, and what it adds to the standard columns."""

    engine: str
    rule: Any
    pcf_bias: bool
    continuum_error: bool

    def describe(self) -> dict[str, Any]:
        rules = {"cell_class": fingerprint(self.rule.cell_class)} if self.rule else {}
        extras = {"pcf_bias": self.pcf_bias, "continuum_error": self.continuum_error}
        return {"engine": self.engine, **extras, **rules}

    def columns(self, stages: int) -> list[str]:
        return [
            *standard_columns(stages),
            *["pcf", "pcf_bias"] * self.pcf_bias,
            *["continuum_density", "column_error"] * self.continuum_error,
        ]

    def run(self, p: Parameters, seed: int) -> bytes:
        """One run's records, as little-endian float64 [time, column]."""
        reporters: dict[str, Any] = {"pcf": _pcf} if self.pcf_bias else {}
        if self.continuum_error:
            reporters["column_error"] = partial(_column_error, _continuum_profile(p))
        keywords = p.keywords() | {"rng": seed, "model_reporters": reporters}
        keywords |= {"engine": self.engine, "cell_class": self.rule and self.rule.cell_class}
        rows = mesa.batch_run(
            _ToTheEnd,
            {name: [value] for name, value in keywords.items()},
            number_processes=1,
            data_collection_period=1,
            max_steps=len(p.times) + 1,
            display_progress=False,
        )
        for i, row in enumerate(rows):
            if self.pcf_bias:
                row["pcf_bias"] = abs(row["pcf"] - 1)
            if self.continuum_error:
                row["continuum_density"] = _continuum_profile(p)[i].mean()
        columns = self.columns(p.stages)
        return np.array([[row[name] for name in columns] for row in rows], dtype="<f8").tobytes()


class _ToTheEnd(CellModel):
    """As in `simulate`, a run has every record even if a rule clears `running`."""

    def step(self) -> None:
        super().step()
        self.running = True


def _pcf(model: CellModel) -> float:
    p = model.parameters
    return beyond_profile(pair_correlation(model.lattice, 1, p.periodic)[0], model.profile, p)


def _column_error(profile: np.ndarray, model: CellModel) -> float:
    return float(abs(model.profile - profile[model._record]).mean())


@lru_cache(maxsize=4)
def _continuum_profile(p: Parameters) -> np.ndarray:
    return solve_continuum(**same_start(p))["profile"].to_numpy()


def _run_missing(
    points: Grid, replicates: int, seed: int, method: Method, journal: Journal, runner: Runner
) -> tuple[int, list[dict[str, Any]]]:
    """Return how many runs were added to the journal, and the failures."""
    count, seconds = 0, 0.0
    for point in points:
        missing = replicates - len(journal.finished(point.key, replicates))
        count += missing
        seconds += missing * estimate_seconds(point.parameters, method.engine)

    def jobs() -> Iterator[Job]:
        for key, keywords, p in points:
            finished, cost = (
                set(journal.finished(key, replicates)),
                estimate_seconds(p, method.engine),
            )
            label = points.label(keywords)
            for i in range(replicates):
                if i not in finished:
                    yield Job(
                        (key, i, label), cost, partial(method.run, p, replicate_seed(seed, i))
                    )

    failures = []
    with closing(runner.outcomes(jobs(), count, seconds, "sweep")) as outcomes:
        for batch in outcomes:
            journal.add((key, i, out) for (key, i, _), out in batch if isinstance(out, bytes))
            failures += [
                {
                    "point": label,
                    "replicate": i,
                    "seed": replicate_seed(seed, i),
                    "error": " ".join(f"{type(out).__name__}: {out}".split()),
                }
                for (_, i, label), out in batch
                if not isinstance(out, bytes)
            ]
    return count - len(failures), sorted(failures, key=lambda f: (f["point"], f["replicate"]))


def _table(
    points: Grid, replicates: int, seed: int, method: Method, journal: Journal
) -> pd.DataFrame:
    seeds = np.array([replicate_seed(seed, i) for i in range(replicates)])
    runs: list[tuple[Point, np.ndarray]] = [
        (point, np.repeat(journal.finished(point.key, replicates), len(point.parameters.times)))
        for point in points
    ]
    replicate = np.concatenate([rows for _, rows in runs]).astype(np.int64)
    point_of_row = np.repeat(np.arange(len(runs)), [rows.size for _, rows in runs])

    columns: dict[str, Any] = {}
    for name in points.axes:
        values = [point.keywords[name] for point, _ in runs]
        # pandas would turn a None into NaN, and nested values into rows.
        plain = {type(value) for value in values} in ({int}, {float}, {str})
        typed = pd.Series(values) if plain else pd.Series(np.fromiter(values, object), dtype=object)
        columns[name] = typed.take(point_of_row).reset_index(drop=True)
    columns |= {"replicate": replicate, "seed": seeds[replicate]}

    # A model with fewer stages has no cells in the later ones.
    for name in method.columns(max(point.parameters.stages for point, _ in runs)):
        columns[name] = np.zeros(replicate.size, float if name in _REAL_COLUMNS else np.int64)
    start = 0
    for point, rows in runs:
        names = method.columns(point.parameters.stages)
        records = np.frombuffer(journal.records(point.key, replicates), "<f8")
        for name, recorded in zip(names, records.reshape(rows.size, len(names)).T, strict=True):
            columns[name][start : start + rows.size] = recorded
        start += rows.size
    return pd.DataFrame(columns, copy=False)
