"""Replicates of one model, gathered into a Dataset."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Literal, NamedTuple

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
from ..results.changes import APPLIED, Row
from ..results.collector import COUNTERS, Fresh, warn_of_passed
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
        lattices: True adds `lattice` at every record, and `type_lattice` and `concentration_field`
            where they apply. "example" adds only `example_lattice`, the last of replicate 0.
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
        `phase_density`, `type_density`, `concentration` and `stop_time` where they apply. After a
        run has stopped, its values are NaN, or repeat the last one if they are whole numbers.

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
    may_stop = bool(recipe.model_class) or p.stop_above is not None or p.stop_below is not None
    recipe.check_reported({*NAMES, *histories.NAMES, *plan.names(may_stop)})
    plan.check_size(replicates)
    runner = Runner(workers, executor, progress, reuse=not recipe.own)
    if recipe.own:
        first = recipe.try_out(setup, replicates * expected_events(p))
        plan.check_size(replicates, sum(getattr(value, "nbytes", 8) for value in first.values()))

    seeds = [replicate_seed(seed, i) for i in range(replicates)]
    cost = estimate_seconds(p, recipe.pace)
    jobs = (Job(i, cost, partial(plan.run, setup, seeds[i], i == 0)) for i in range(replicates))
    ensemble = Ensemble(plan, replicates)
    with closing(runner.outcomes(jobs, replicates, replicates * cost, p.variant)) as outcomes:
        for batch in outcomes:
            for i, outcome in batch:
                if isinstance(outcome, BaseException):
                    made = (model_class or CellModel).__name__
                    outcome.add_note(f"in replicate {i}, which is {made}(..., rng={seeds[i]})")
                    raise outcome
                ensemble.add(i, outcome)

    variables, coords = ensemble.contents(may_stop)
    coords = {"replicate": np.arange(replicates), "replicate_seed": ("replicate", seeds)} | coords
    provenance = recipe.provenance(keywords)
    return make_result(p, by_class(p, variables), "ensemble", coords, seed=seed, **provenance)


class Outcome(NamedTuple):
    """What one replicate sends back. Anything by time has only the records that the run took."""

    arrays: dict[str, Any]  # those of the plan's layout
    records: int
    stop_time: float | None
    applied: list[Row]
    reported: dict[str, list[Any]]
    examples: dict[str, np.ndarray]
    lineage: Any
    birth_traits: tuple[str, ...]
    tracks: Any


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
        p, axes = self.parameters, self.parameters._geometry.axes
        if p.chemicals:
            layout["concentration"] = (("time", "chemical"), float)
        if self.fields:
            layout["class_profile"] = (("time", "class", "x"), float)
        if self.lattices and self.lattices != "example":
            names = ("lattice", "type_lattice") if p.types else ("lattice",)
            layout |= dict.fromkeys(names, (("time", *axes), np.int16))
            if p.chemicals:
                layout["concentration_field"] = (("time", "chemical", *axes), float)
        if self.pcf_distance:
            layout["pcf"] = (("time", "distance"), float)
        if self.counts:
            layout["time_at_count"] = (("passed",), float)
            layout["lattice_at_count"] = (("passed", *axes), np.int16)
        return layout

    def shape(self, dims: tuple[str, ...]) -> list[int]:
        p = self.parameters
        sizes = dict(zip(p._geometry.axes, p._geometry.shape, strict=True))
        sizes |= {"time": len(p.times), "class": p.stages * len(p._types)}
        sizes |= {"chemical": len(p._chemicals), "distance": self.pcf_distance}
        sizes["passed"] = len(self.counts)
        return [sizes[dim] for dim in dims]

    def names(self, may_stop: bool) -> set[str]:
        """Those that this result will use, of the ones that are otherwise free for a reporter."""
        names = {*self.layout, *self.parameters._geometry.axes}
        if self.parameters.chemicals:
            names.add("chemical")
        return names | {"stop_time", APPLIED} if may_stop else names

    def check_size(self, replicates: int, reported: int = 0) -> None:
        """`reported` is the bytes of a user's reporters, at one record."""
        p = self.parameters
        each = (math.prod(self.shape(d)) * np.dtype(t).itemsize for d, t in self.layout.values())
        remedy = "raise dt or lower replicates"
        if "lattice" in self.layout:
            remedy += ", or leave lattices off"
        check_output_size(replicates * float(sum(each) + reported * len(p.times)), remedy)
        check_records(p, False, self.lineage, self.tracks, replicates)
        check_start(p)

    def run(self, setup: Setup, seed: int, first: bool) -> Outcome:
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
        records, population = model.datacollector.model_vars, model._population
        examples = {}
        if first and self.lattices == "example":
            examples["example_lattice"] = model.lattice
            if self.parameters.types:
                examples["example_type_lattice"] = cells.type_lattice(model)
        return Outcome(
            self._arrays(model),
            len(records["sim_time"]),
            model._stop_time,
            model._applied or [],
            {name: records[name] for name in self.reported},
            examples,
            population.lineage_rows() if self.lineage else None,
            population.birth_traits,
            records[cells.TRACKS] if self.tracks else None,
        )

    def _arrays(self, model: CellModel) -> dict[str, Any]:
        p = self.parameters
        records: dict[str, Any] = model.datacollector.model_vars
        arrays = {name: records[name] for name in self.layout if name in records}
        if not p.types:
            by_stage = [records[f"stage_{k + 1}"] for k in range(p.stages)]
            arrays["class_density"] = np.transpose(by_stage) / p.sites
        if p.chemicals:
            by_chemical = [records[f"concentration_{name}"] for name in p.chemicals]
            arrays["concentration"] = np.transpose(by_chemical)
        if self.counts:
            never = (np.nan, 0 * model.lattice)
            passed = [model.snapshots.get(count, never) for count in self.counts]
            arrays["time_at_count"], arrays["lattice_at_count"] = zip(*passed, strict=True)
        return arrays

    def _readers(self) -> dict[str, Any]:
        p = self.parameters
        readers = {"profile": attrgetter("profile"), "class_profile": cells.class_profile}
        readers["pcf"] = lambda model: pair_correlation(
            model.lattice, self.pcf_distance, p.periodic, p.mask, geometry=p.geometry
        )
        return readers | ({"class_density": cells.class_density} if p.types else {})


class Ensemble:
    """The replicates' outcomes, gathered as they arrive."""

    def __init__(self, plan: Plan, replicates: int) -> None:
        self.plan = plan
        self.variables: dict[str, Any] = {
            name: (("replicate", *dims), np.empty((replicates, *plan.shape(dims)), dtype))
            for name, (dims, dtype) in plan.layout.items()
        }
        self.outcomes: list[Any] = [None] * replicates

    def add(self, replicate: int, outcome: Outcome) -> None:
        for name, values in outcome.arrays.items():
            self.variables[name][1][replicate, : len(values)] = values
        self.outcomes[replicate] = outcome._replace(arrays={})

    def contents(self, may_stop: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """The result's variables, and those of its coordinates that the parameters do not give."""
        plan, outcomes, variables = self.plan, self.outcomes, self.variables
        p = plan.parameters
        coords: dict[str, Any] = {}
        for name in plan.reported:
            runs = [each.reported[name] for each in outcomes]
            padded = [run + run[-1:] * (len(p.times) - len(run)) for run in runs]
            variables[name], labels = stack(name, padded)
            coords |= labels
        stop_times = np.array([each.stop_time for each in outcomes], float)
        if may_stop or not np.isnan(stop_times).all():  # a rule may stop a run too
            self._fill_later_times()
            variables["stop_time"] = (("replicate",), stop_times)

        for name, lattice in outcomes[0].examples.items():
            variables[name] = (p._geometry.axes, lattice)
        if plan.lineage:
            lineages = [each.lineage for each in outcomes]
            variables |= histories.lineage_variables(lineages, outcomes[0].birth_traits)
        if plan.tracks:
            variables |= histories.track_variables(p, [each.tracks for each in outcomes])
        if plan.counts:
            coords["passed"] = list(plan.counts)
            if (at_once := (variables["time_at_count"][1] == 0).any(axis=0)).any():
                warn_of_passed(np.compress(at_once, plan.counts).tolist())
        if any(each.applied for each in outcomes):
            texts = [json.dumps(each.applied) for each in outcomes]
            coords[APPLIED] = ("replicate", np.array(texts, object))
        return variables, coords

    def _fill_later_times(self) -> None:
        """After a stop: NaN, or the last value in an array that cannot hold NaN."""
        for dims, values in self.variables.values():
            if "time" in dims:
                for run, outcome in zip(values, self.outcomes, strict=True):
                    taken = outcome.records
                    run[taken:] = np.nan if values.dtype.kind == "f" else run[taken - 1]
