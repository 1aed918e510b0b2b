"""Replicates of one model, gathered into a Dataset."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..analysis.correlation import DISTANCE, pair_correlation
from ..engines.choice import check_engine
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.kinds import refuse
from ..parameters.limits import check_output_size
from ..parameters.options import REPLICATES, check_counts, check_records
from ..parameters.seeds import as_seed, replicate_seed
from ..results.dataset import make_result
from .parallel.workers import Job, Runner, estimate_seconds
from .rules.parcel import Rule

_COUNTERS = ("attempts", "failures", "events")


def simulate(
    *,
    replicates: int = 1,
    rng: Any = None,
    seed: Any = None,
    engine: str = "auto",
    cell_class: type | None = None,
    lattices: bool | Literal["example"] = False,
    pcf_distance: int | None = None,
    at_counts: Iterable[int] = (),
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **keywords: Any,
) -> xr.Dataset:
    """Run an ensemble of `CellModel`s. The numbers do not depend on where the runs take place.

    Args:
        replicates: The number of runs. Replicate i is the same however many are asked for.
        rng, seed: The seed, under either name. Without one, `attrs["seed"]` holds the one drawn.
        engine, cell_class: As for `CellModel`.
        lattices: True adds `lattice` at every record. "example" adds only `example_lattice`, the
            final lattice of replicate 0.
        pcf_distance: Adds `pcf` at every record, out to this distance, without keeping lattices.
        at_counts: Adds `time_at_count` and `lattice_at_count`, for the moment at which the
            population first passes each count. They are NaN and empty if it never does.
        workers: The number of processes. The default is every core, or none for a moment's work.
        executor: A `concurrent.futures.Executor` or a Dask client, to use instead.
        progress: Whether to show a progress bar.
        **keywords: Any keyword of `Parameters`.

    Returns:
        `density`, `stage_density`, `profile`, `attempts`, `failures` and `events`.
    """
    p = Parameters(**keywords)
    replicates = REPLICATES("replicates", replicates)
    seed = as_seed(rng, seed)
    if not isinstance(lattices, bool | np.bool_ | str) or lattices not in (True, False, "example"):
        refuse("lattices", lattices, "True, False or 'example'")
    plan = Plan(
        p,
        check_engine(engine, cell_class),
        Rule(cell_class) if cell_class else None,
        lattices,
        0 if pcf_distance is None else DISTANCE("pcf_distance", pcf_distance),
        tuple(check_counts(at_counts)),
    )
    plan.check_size(replicates)
    runner = Runner(workers, executor, progress, reuse=cell_class is None)

    seeds = [replicate_seed(seed, i) for i in range(replicates)]
    cost = estimate_seconds(p, plan.engine)
    jobs = (Job(i, cost, partial(plan.run, seeds[i], i == 0)) for i in range(replicates))
    variables: dict[str, Any] = {
        name: (("replicate", *dims), np.empty((replicates, *plan.shape(dims)), dtype))
        for name, (dims, dtype) in plan.layout().items()
    }
    with closing(runner.outcomes(jobs, replicates, replicates * cost, p.variant)) as outcomes:
        for batch in outcomes:
            for i, arrays in batch:
                if isinstance(arrays, BaseException):
                    arrays.add_note(f"in replicate {i}, which is CellModel(..., rng={seeds[i]})")
                    raise arrays
                if "example_lattice" in arrays:
                    variables["example_lattice"] = (("x", "y"), arrays.pop("example_lattice"))
                for name, values in arrays.items():
                    variables[name][1][i] = values

    rules = {"cell_class": cell_class.__qualname__} if cell_class else {}
    result = make_result(p, variables, "ensemble", seed=seed, engine=plan.engine, **rules)
    coords = {"distance": np.arange(1, plan.pcf_distance + 1), "passed": list(plan.counts)}
    return result.assign_coords(
        {name: values for name, values in coords.items() if name in result.dims}
        | {"replicate": np.arange(replicates), "replicate_seed": ("replicate", seeds)}
    )


@dataclass(frozen=True)
class Plan:
    """What each replicate runs and records."""

    parameters: Parameters
    engine: str
    rule: Any = None
    lattices: bool | str = False
    pcf_distance: int = 0
    counts: tuple[int, ...] = ()

    def layout(self) -> dict[str, tuple[tuple[str, ...], type]]:
        """The dimensions and type of each of a replicate's arrays."""
        layout: dict[str, tuple[tuple[str, ...], type]] = {
            "density": (("time",), float),
            "stage_density": (("time", "stage"), float),
            "profile": (("time", "x"), float),
            **dict.fromkeys(_COUNTERS, (("time",), np.int64)),
        }
        if self.lattices and self.lattices != "example":
            layout["lattice"] = (("time", "x", "y"), np.int16)
        if self.pcf_distance:
            layout["pcf"] = (("time", "distance"), float)
        if self.counts:
            layout["time_at_count"] = (("passed",), float)
            layout["lattice_at_count"] = (("passed", "x", "y"), np.int16)
        return layout

    def shape(self, dims: tuple[str, ...]) -> list[int]:
        p = self.parameters
        sizes = {"time": len(p.times), "stage": p.stages, "x": p.width, "y": p.height}
        sizes |= {"distance": self.pcf_distance, "passed": len(self.counts)}
        return [sizes[dim] for dim in dims]

    def check_size(self, replicates: int) -> None:
        layout = self.layout()
        each = (
            np.prod(self.shape(d), dtype=float) * np.dtype(t).itemsize for d, t in layout.values()
        )
        remedy = "raise dt or lower replicates" + ", or leave lattices off" * ("lattice" in layout)
        check_output_size(replicates * float(sum(each)), remedy)
        check_records(self.parameters, lattices=False)

    def run(self, seed: int, first: bool) -> dict[str, np.ndarray]:
        p = self.parameters
        model = CellModel(
            engine=self.engine,
            cell_class=self.rule and self.rule.cell_class,
            at_counts=self.counts,
            rng=seed,
            **p.keywords(),
        )
        arrays: dict[str, np.ndarray] = {
            name: np.zeros(self.shape(dims), dtype) for name, (dims, dtype) in self.layout().items()
        }
        for record in range(len(p.times)):
            if record:
                model.step()
            arrays["profile"][record] = model.profile
            if "lattice" in arrays:
                arrays["lattice"][record] = model.lattice
            if self.pcf_distance:
                arrays["pcf"][record] = pair_correlation(
                    model.lattice, self.pcf_distance, p.periodic
                )

        columns = model.datacollector.model_vars
        for name in ("density", *_COUNTERS):
            arrays[name][:] = columns[name]
        arrays["stage_density"].T[:] = [columns[f"stage_{k + 1}"] for k in range(p.stages)]
        arrays["stage_density"] /= p.sites
        for i, count in enumerate(self.counts):
            time, lattice = model.snapshots.get(count, (np.nan, 0))
            arrays["time_at_count"][i], arrays["lattice_at_count"][i] = time, lattice
        if first and self.lattices == "example":
            arrays["example_lattice"] = model.lattice
        return arrays
