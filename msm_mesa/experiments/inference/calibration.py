"""`infer`: the posterior of any parameters, given any summary of the data."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ...parameters import Parameters
from ...parameters.dotted import rule_setting
from ...parameters.errors import refuse, warn
from ...parameters.keywords import KEYWORDS, as_text, check_names, checked
from ...parameters.limits import check_output_size
from ...parameters.options import check_counts
from ...parameters.seeds import as_seed
from ...parameters.signatures import takes_parameters
from ...parameters.validators import POSITIVE
from ...results.files import PathLike
from ..ensemble import simulate
from ..parallel.fingerprint import Reach
from ..parallel.user_code import Parcel
from ..parallel.workers import Runner
from ..recipe import Recipe, as_keywords
from ..store import FIT, Store, open_store
from . import DEFAULT_RUNS, RUNS
from .labels import REORDERED, flat, in_order_of
from .posterior import FIXED, calibrate
from .priors import LEVELS, Priors
from .priors import as_text as prior_text
from .runs import Limits, Runs

MAX_SUMMARIES = 1000
_FEW_DRAWS = 50


@takes_parameters
def infer(
    observed: Any,
    priors: Mapping[str, Any],
    *,
    summary: Callable[[xr.Dataset], Any],
    runs: int = DEFAULT_RUNS,
    max_events: float | None = None,
    rng: Any = None,
    seed: Any = None,
    out: PathLike | None = None,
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
    **fixed: Any,
) -> xr.Dataset:
    """Draw from the posterior of some parameters, by approximate Bayesian computation (ABC).

    It needs the extra `infer`. The draws do not depend on where the runs take place.

    Args:
        observed: The numbers that `summary` would give for the data. If both have labels, as a
            mapping, a Series, a DataFrame or a DataArray does, they are matched by label.
        priors: A frozen SciPy distribution for each unknown keyword or dotted name.
        summary: Turns the result of `simulate`, with one replicate, into numbers: an array, a
            list, or a mapping by name. A run that gives NaN or infinity counts as unlike the data.
        runs: The budget of simulations.
        max_events: A draw that would need more events is not run, which cuts the prior off there.
            The default allows a run of about 0.1 s, or 100 times the events of a cheap draw.
        rng: The seed. Without one, `attrs["seed"]` holds the one drawn.
        seed: The same as `rng`.
        out: A folder that keeps each run as it finishes. Calling again with the same folder goes
            on where the fit was, also with a larger budget.
        engine: As for `simulate`, as are `cell_class`, `rule`, `workers`, `executor`, `progress`
            and what a run records: `lattices`, `fields`, `lineage`, `tracks`, `pcf_distance`,
            `at_counts` and `model_reporters`.
        model_class: Likewise. The keywords of its own `__init__` can have priors too.
        **fixed: Parameters that are known.

    Returns:
        Equally weighted draws of each parameter, along `chain` and `draw`. Each has a `verdict`
        in its attrs, which says whether the data fix it.

    Example:
        >>> def density(run): return run.density
        >>> observed = density(msm.simulate(t_end=4, dt=2, rng=1))
        >>> priors = {"proliferation_rate": scipy.stats.loguniform(0.3, 3)}
        >>> msm.infer(observed, priors, summary=density, t_end=4, dt=2, rng=2).median()
    """
    unknown, budget = Priors(priors), RUNS("runs", runs)
    recipe = Recipe(engine, cell_class, model_reporters, model_class)
    recipe.check_names((*unknown.names, *fixed))
    ours = [name for name in (*unknown.names, *fixed) if not recipe.is_own_keyword(name)]
    check_names(name for name in ours if rule_setting(name) is None)
    fixed |= {name: checked(name, fixed[name]) for name in fixed.keys() & ours & KEYWORDS.keys()}
    fixed |= as_keywords(rule)
    for name in sorted(fixed.keys() & unknown.names):
        raise ValueError(f"{name} is given twice: with a prior, and as a fixed value")
    if not callable(summary):
        refuse("summary", summary, "a function that turns a result of simulate into numbers")
    target = flat("observed", observed)
    if not (0 < target.size <= MAX_SUMMARIES and np.isfinite(target).all()):
        refuse("observed", target.tolist(), f"1 to {MAX_SUMMARIES:,} finite numbers")
    check_output_size(8.0 * budget * target.size, "lower runs, or shorten the summary")

    recorded: dict[str, Any] = {
        "lattices": lattices,
        "fields": fields,
        "lineage": lineage,
        "tracks": tracks,
    }
    options = recorded | {"pcf_distance": pcf_distance, "at_counts": check_counts(at_counts)}
    code = {"cell_class": cell_class, "model_reporters": model_reporters}
    code |= {"model_class": model_class} if recipe.model_class else {}
    parcel = Parcel(code | {"others": {"summary": summary}}, fixed)
    simulator = _Summarised(recipe, parcel, options, observed, target.size)
    limits = Limits(
        simulator, unknown, None if max_events is None else POSITIVE("max_events", max_events)
    )
    runner = Runner(workers, executor, progress=False, reuse=False)
    unseeded, seed = rng is None and seed is None, as_seed(rng, seed)
    notes: set[str] = set()
    simulator.run(limits.example, seed, notes)  # a summary or a rule that cannot work fails at once
    for note in sorted(notes - {REORDERED}):
        warn(note)

    with nullcontext() if out is None else open_store(out, FIT) as store:
        if store:
            seed = store.seed if unseeded and store.seed is not None else seed
            description = _describe(target, unknown, fixed | options | {"engine": recipe.engine})
            if REORDERED in notes:  # unlike the runs of a release that went by position
                description["the order of the summary"] = REORDERED
            store.claim(description | {"seed": seed}, code=parcel.reach.firm | parcel.reach.loose)
        made = Runs(limits, unknown, target.size, seed, runner, store)
        if store:
            _check_code(store, parcel.reach, made)
        own = recipe.provenance(fixed)
        draws = calibrate(made, target, budget, "infer", progress, **own).draws
    for doubt in _doubts(draws, limits):
        warn(doubt)
    if made.not_finite and recipe.may_stop(simulator.parameters(limits.example)):
        warn(
            f"{made.not_finite} of {draws.attrs['runs']} runs count as unlike the data, as their "
            "summary was not finite. Values are NaN after a run has stopped, and so is the "
            "stop_time of one that reaches t_end"
        )
    return draws


def _check_code(store: Store, reach: Reach, runs: Runs) -> None:
    """Edited code may go on with a fit if it gives the same numbers."""
    if store.changed_code(reach.firm | reach.loose) and not runs.repeats_stored():
        if not store.is_of_another_version:
            raise store.refusal("the summary or the rule now gives other numbers")
        store.check_code(reach.firm, reach.loose)  # as the same seeds may now give other runs


@dataclass(frozen=True)
class _Summarised:
    """Runs of `simulate`, and the user's summary of each."""

    recipe: Recipe
    code: Parcel  # with the fixed keywords as its values
    options: dict[str, Any]
    observed: Any
    size: int

    @property
    def pace(self) -> str:
        return self.recipe.pace

    def parameters(self, draw: dict[str, Any]) -> Parameters:
        return self.recipe.setup(self.code.values | draw).parameters

    @property
    def run(self) -> Callable[..., np.ndarray]:
        """It leaves the recipe behind, so that the code goes to a worker only once."""
        options = self.options | {"engine": self.recipe.asked}
        return partial(_summarise, self.code, options, self.observed, self.size)


def _summarise(
    parcel: Parcel,
    options: dict[str, Any],
    observed: Any,
    size: int,
    draw: dict[str, Any],
    seed: int,
    notes: set[str] | None = None,
) -> np.ndarray:
    code, keywords = dict(parcel.contents), parcel.values | draw
    summary = code.pop("others")["summary"]
    result = simulate(**keywords, **options, **code, rng=seed, workers=1, progress=False)
    with np.errstate(divide="ignore", invalid="ignore"):  # as in the log of no cells
        numbers = in_order_of(observed, summary(result), set() if notes is None else notes)
    if numbers.size != size:
        raise ValueError(f"summary gives {numbers.size} numbers, and observed has {size}")
    return numbers


def _describe(observed: np.ndarray, priors: Priors, keywords: dict[str, Any]) -> dict[str, str]:
    """What makes a fit this one. Numbers are rounded, as their last digits differ by machine."""

    def digest(numbers: np.ndarray) -> str:
        return hashlib.sha256(" ".join(f"{n:.9g}" for n in numbers).encode()).hexdigest()[:8]

    described = {name: as_text(value) for name, value in keywords.items()}
    for name, prior in priors.given.items():
        described[name] = f"{prior_text(prior)} {digest(prior.ppf(LEVELS[::57]))}"
    return described | {"observed": f"{observed.size} numbers {digest(observed)}"}


def _doubts(draws: xr.Dataset, limits: Limits) -> list[str]:
    doubts = [
        f"{each.attrs['long_name']} is {each.attrs['verdict']}"
        for each in draws.values()
        if each.attrs["verdict"] != FIXED
    ]
    if not draws.attrs["reproduced"]:
        doubts.append(
            "no run reproduces the observed numbers, so the posterior may mislead: widen the "
            "priors, or change the model"
        )
    if draws.attrs["effective_draws"] < _FEW_DRAWS:
        doubts.append(f"the posterior is worth {draws.attrs['effective_draws']} draws: raise runs")
    if limits.costly_share:
        doubts.append(
            f"about {limits.costly_share:.0%} of the prior needs more than max_events="
            f"{limits.max_events:.3g}, and was left out: raise that, or narrow the priors"
        )
    if limits.refusal:
        doubts.append(
            f"about {limits.refused_share:.0%} of the prior was left out: {limits.refusal}"
        )
    return doubts
