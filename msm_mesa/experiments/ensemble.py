"""Replicates of one model, gathered into a Dataset."""

import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..analysis.correlation import DISTANCE, pair_correlation
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.errors import refuse
from ..parameters.limits import check_output_size
from ..parameters.load import expected_events
from ..parameters.options import REPLICATES, check_counts, check_flag, check_records
from ..parameters.seeds import as_seed, replicate_seed
from ..parameters.signatures import takes_parameters
from ..parameters.start import check_start
from ..results import cells, histories
from ..results.collector import COUNTERS, Fresh
from ..results.dataset import NAMES, by_class, make_result
from ..results.reported import stack
from .parallel.workers import Job, Runner, estimate_seconds
from .recipe import Recipe, Setup, as_keywords


@takes_parameters
def simulate(
    *,
    replicates: int = 1,
    rng: Any = None,
    seed: Any = None,
    engine: str = "auto",
    model_class: type | None = None,
    cell_class: type | None = None,
    rule: Mapping[str, Any] | None = None,
    lattices: bool | Literal["example"] = False,
    fields: bool = False,
    lineage: bool = False,
    tracks: bool = False,
    pcf_distance: int | None = None,
    at_counts: Iterable[int] = (),
    model_reporters: Mapping[str, Any] | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **keywords: Any,
) -> xr.Dataset:
    """Run an ensemble of `CellModel`s. The numbers do not depend on where the runs take place.

    Args:
        replicates: The number of runs. Replicate i is the same however many are asked for.
        rng: The seed. Without one, `attrs["seed"]` holds the one drawn.
        seed: The same as `rng`.
        engine: "compiled", "agents", or "auto", which is compiled unless `cell_class` is given.
        model_class: A subclass of `CellModel` to run in its place. It gets the keywords, so they
            may be any that its `__init__` takes.
        cell_class: A subclass of `Cell` with rules of your own.
        rule: Other values for that class's settings, for this call only.
        lattices: True adds `lattice` at every record, and `type_lattice` if there are types.
            "example" adds only `example_lattice`, the final lattice of replicate 0.
        fields: Adds `stage_profile`, and `phase_profile` and `type_profile` where they apply.
        lineage: Records every birth and death, for `lineage_of`.
        tracks: Records every cell's position at every record, for `tracks_of`.
        pcf_distance: Adds `pcf` at every record, out to this distance, without keeping lattices.
        at_counts: Adds `time_at_count` and `lattice_at_count`, for the moment at which the
            population first passes each count. They are NaN and empty if it never does.
        model_reporters: Functions of the model by name. Each adds a variable, at every record.
        workers: The number of processes. The default is every core, or none for a moment's work.
        executor: A `concurrent.futures.Executor` or a Dask client, to use instead.
        progress: Whether to show a progress bar.
        **keywords: Any keyword of `Parameters`.

    Returns:
        `density`, `stage_density`, `profile`, `attempts`, `failures` and `events`, with
        `phase_density` and `type_density` where they apply.

    Example:
        >>> run = msm.simulate(variant="remain", motility_rate=10, replicates=20, rng=1)
        >>> run.density.mean("replicate").plot()
    """
    keywords, seed = as_keywords(rule) | keywords, as_seed(rng, seed)
    recipe = Recipe(engine, cell_class, model_reporters, model_class)
    setup = recipe.setup(keywords, seed)
    p = setup.parameters
    replicates = REPLICATES("replicates", replicates)
    if not isinstance(lattices, bool | np.bool_ | str) or lattices not in (True, False, "example"):
        refuse("lattices", lattices, "True, False or 'example'")
    plan = Plan(
        p,
        recipe.reported,
        lattices,
        check_flag("fields", fields),
        check_flag("lineage", lineage),
        check_flag("tracks", tracks),
        0 if pcf_distance is None else DISTANCE("pcf_distance", pcf_distance),
        tuple(check_counts(at_counts)),
    )
    recipe.check_reported({*NAMES, *plan.layout, *histories.NAMES})
    plan.check_size(replicates)
    runner = Runner(workers, executor, progress, reuse=not recipe.own)
    if recipe.own:
        first = recipe.try_out(setup, replicates * expected_events(p))
        plan.check_size(replicates, sum(getattr(value, "nbytes", 8) for value in first.values()))

    seeds = [replicate_seed(seed, i) for i in range(replicates)]
    cost = estimate_seconds(p, recipe.pace)
    jobs = (Job(i, cost, partial(plan.run, setup, seeds[i], i == 0)) for i in range(replicates))
    variables: dict[str, Any] = {
        name: (("replicate", *dims), np.empty((replicates, *plan.shape(dims)), dtype))
        for name, (dims, dtype) in plan.layout.items()
    }
    ragged: dict[str, list[Any]] = {}
    with closing(runner.outcomes(jobs, replicates, replicates * cost, p.variant)) as outcomes:
        for batch in outcomes:
            for i, arrays in batch:
                if isinstance(arrays, BaseException):
                    made = (model_class or CellModel).__name__
                    arrays.add_note(f"in replicate {i}, which is {made}(..., rng={seeds[i]})")
                    raise arrays
                for name, values in arrays.items():
                    if name in plan.layout:
                        variables[name][1][i] = values
                    elif name.startswith("example_") and name not in recipe.reported:
                        variables[name] = (("x", "y"), values)
                    else:
                        ragged.setdefault(name, [None] * replicates)[i] = values

    coords: dict[str, Any] = {
        "replicate": np.arange(replicates),
        "replicate_seed": ("replicate", seeds),
    }
    coords |= {"distance": np.arange(1, plan.pcf_distance + 1)} if plan.pcf_distance else {}
    coords |= {"passed": list(plan.counts)} if plan.counts else {}
    variables |= histories.as_variables(ragged.pop(" lineage", None), ragged.pop(" tracks", None))
    for name, values in ragged.items():
        variables[name], labels = stack(name, values)
        coords |= labels
    provenance = recipe.provenance(keywords)
    return make_result(p, by_class(p, variables), "ensemble", coords, seed=seed, **provenance)


@dataclass(frozen=True)
class Plan:
    """What each replicate runs and records."""

    parameters: Parameters
    reported: tuple[str, ...] = ()  # the names of the user's reporters
    lattices: bool | str = False
    fields: bool = False
    lineage: bool = False
    tracks: bool = False
    pcf_distance: int = 0
    counts: tuple[int, ...] = ()

    @cached_property
    def layout(self) -> dict[str, tuple[tuple[str, ...], type]]:
        """The dimensions and type of each of a replicate's arrays that has a fixed size."""
        layout: dict[str, tuple[tuple[str, ...], type]] = {
            "density": (("time",), float),
            "class_density": (("time", "class"), float),
            "profile": (("time", "x"), float),
            **dict.fromkeys(COUNTERS, (("time",), np.int64)),
        }
        if self.fields:
            layout["class_profile"] = (("time", "class", "x"), float)
        if self.lattices and self.lattices != "example":
            names = ("lattice", "type_lattice") if self.parameters.types else ("lattice",)
            layout |= dict.fromkeys(names, (("time", "x", "y"), np.int16))
        if self.pcf_distance:
            layout["pcf"] = (("time", "distance"), float)
        if self.counts:
            layout["time_at_count"] = (("passed",), float)
            layout["lattice_at_count"] = (("passed", "x", "y"), np.int16)
        return layout

    def shape(self, dims: tuple[str, ...]) -> list[int]:
        p = self.parameters
        sizes = {
            "time": len(p.times),
            "class": p.stages * len(p._types),
            "x": p.width,
            "y": p.height,
        }
        sizes |= {"distance": self.pcf_distance, "passed": len(self.counts)}
        return [sizes[dim] for dim in dims]

    def check_size(self, replicates: int, reported: int = 0) -> None:
        """`reported` is the bytes of a user's reporters, at one record."""
        p = self.parameters
        each = (math.prod(self.shape(d)) * np.dtype(t).itemsize for d, t in self.layout.values())
        remedy = "raise dt or lower replicates" + ", or leave lattices off" * (
            "lattice" in self.layout
        )
        check_output_size(replicates * float(sum(each) + reported * len(p.times)), remedy)
        check_records(p, False, self.lineage, self.tracks, replicates)
        check_start(p)

    def run(self, setup: Setup, seed: int, first: bool) -> dict[str, Any]:
        ours = {name: Fresh(read) for name, read in self._readers().items() if name in self.layout}
        with setup.fresh():
            model = setup.make(
                seed,
                ours,
                lattices="lattice" in self.layout,
                lineage=self.lineage,
                tracks=self.tracks,
                at_counts=self.counts,
            )
            setup.finish(model)
        return self._arrays(model, first)

    def _arrays(self, model: CellModel, first: bool) -> dict[str, Any]:
        p = self.parameters
        records: dict[str, Any] = model.datacollector.model_vars
        arrays = {name: records[name] for name in (*self.layout, *self.reported) if name in records}
        if not p.types:
            arrays["class_density"] = (
                np.transpose([records[f"stage_{k + 1}"] for k in range(p.stages)]) / p.sites
            )
        if self.counts:
            passed = [
                model.snapshots.get(count, (np.nan, 0 * model.lattice)) for count in self.counts
            ]
            arrays["time_at_count"], arrays["lattice_at_count"] = zip(*passed, strict=True)
        if first and self.lattices == "example":
            arrays["example_lattice"] = model.lattice
            arrays |= {"example_type_lattice": model.type_lattice} if p.types else {}
        arrays |= {" lineage": histories.lineage_rows(model)} if self.lineage else {}
        return arrays | ({" tracks": records[cells.TRACKS]} if self.tracks else {})

    def _readers(self) -> dict[str, Any]:
        p = self.parameters
        readers = {"profile": attrgetter("profile"), "class_profile": cells.class_profile}
        readers["pcf"] = lambda model: pair_correlation(
            model.lattice, self.pcf_distance, p.periodic, p.mask, geometry=p.geometry
        )
        return readers | ({"class_density": cells.class_density} if p.types else {})
