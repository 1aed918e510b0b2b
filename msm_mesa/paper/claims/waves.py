"""Claims about the speed and shape of travelling waves."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import xarray as xr

from ...parameters.variants import RULES, VARIANTS
from ...plots.style import LABELS
from ...results.dataset import parameters_of
from ..experiments import BLIND, FRONT_TIMES, MYOPIC, SPEED_SPAN
from ..measures import final_speed, minimum_speed
from ..study import Study
from .estimates import Estimate, exact, jackknife, mean
from .verdicts import ALIKE, Check, above, below, claim, within

_PLAIN = ("exponential", "reset")  # they neither retry a division at once nor look for room
_ADVANTAGED = tuple(name for name in VARIANTS if name not in _PLAIN)
_SAME_STAGES = [
    (one, other)
    for one, other in combinations(VARIANTS, 2)
    if RULES[one].exponential == RULES[other].exponential
]
_REACHED = 0.01  # the density at which a column counts as reached
_PRECISE = 0.01  # how closely, as a share, two speeds that are free of noise must agree
_LOW = f"From t = {FRONT_TIMES[-1] - SPEED_SPAN} to {FRONT_TIMES[-1]}"
_LAST = f"Over the last {SPEED_SPAN} time units"


def _speed(study: Study, variant: str, name: str = "low-motility") -> Estimate:
    return mean(LABELS[variant], final_speed(study[name][variant]))


def _steady_pde(
    study: Study, variant: str, measure: Callable[[xr.Dataset], Any] = final_speed
) -> Estimate:
    """A measure of the steady front. Its error is how much it changes on a mesh twice as coarse."""
    fine, coarse = (float(measure(study[n][variant])) for n in ("steady-pde", "steady-pde-coarse"))
    return Estimate(LABELS[variant], fine, abs(fine - coarse))


@claim(
    (14,),
    "At low motility, Reset invades slowest and Exponential next; Remain beats Reset, and each "
    "myopic variant beats the blind ones with as many stages.",
    f"{_LOW}, the mean speeds are in that order.",
)
def low_motility_order(study: Study) -> Iterator[Check]:
    speed = partial(_speed, study)
    yield above(speed("exponential"), speed("reset"))
    for variant in _ADVANTAGED:
        yield above(speed(variant), speed("exponential"))
    for myopic, blind in product(MYOPIC, BLIND):
        if not (RULES[myopic].exponential or RULES[blind].exponential):
            yield above(speed(myopic), speed(blind))
    yield above(speed("remain"), speed("reset"))


@claim(
    (14,),
    "At low motility, Myopic Reset and Myopic Remain invade at much the same speed.",
    f"{_LOW}, their mean speeds are within {ALIKE:.0%} of each other.",
)
def myopic_speeds_alike(study: Study) -> Iterator[Check]:
    remain, reset = _speed(study, "myopic-remain"), _speed(study, "myopic-reset")
    yield within(ALIKE * reset.value, remain, reset)


@claim(
    (14,),
    "At low motility, the continuum's minimum speed v* is a lower bound for every variant.",
    f"{_LOW}, each variant's mean speed is above its v*.",
)
def lower_bound(study: Study) -> Iterator[Check]:
    for variant, result in study["low-motility"].items():
        yield above(_speed(study, variant), exact(minimum_speed(result), "v*"))


@claim(
    (15,),
    "At low motility, Remain and myopic fronts run ahead of their PDEs.",
    f"At t = {FRONT_TIMES[-1]}, the front's position, taken as its mass ∫C dx, is more than "
    f"{ALIKE:.0%} beyond the PDE's.",
)
def fronts_outrun_pde(study: Study) -> Iterator[Check]:
    for variant in _ADVANTAGED:
        abm, pde = (
            study[name][variant]["profile"].isel(time=-1).sum("x")
            for name in ("low-motility", "low-motility-pde")
        )
        yield Check(mean(LABELS[variant], abm), exact(pde, "PDE"), low=ALIKE * float(pde))


@claim(
    (16,),
    "At high motility, every variant's front follows its PDE closely.",
    "At each time shown after the start, the mean profile's distance from the PDE's, averaged over "
    f"the columns that either has reached, is below {ALIKE:g}.",
)
def fronts_follow_pde(study: Study) -> Iterator[Check]:
    def distance(abm: np.ndarray, pde: np.ndarray, reached: np.ndarray) -> float:
        return float(abs(abm - pde)[reached].mean())

    for variant, time in product(VARIANTS, FRONT_TIMES[1:]):
        runs, pde = (
            study[name][variant]["profile"].sel(time=time).to_numpy()
            for name in ("high-motility", "high-motility-pde")
        )
        reached = np.maximum(runs.mean(axis=0), pde) > _REACHED
        error = partial(distance, pde=pde, reached=reached)
        yield below(jackknife(f"{LABELS[variant]} (t = {time})", error, runs), exact(ALIKE))


@claim(
    (17,),
    "Remain and myopic variants form steeper steady fronts than blind Exponential and Reset.",
    "In the PDEs' last profiles, the steepest fall in density from one column to the next is "
    "greater for each of the four than for either of the two.",
)
def steeper_fronts(study: Study) -> Iterator[Check]:
    def steepest(result: xr.Dataset) -> xr.DataArray:
        return -result["profile"].isel(time=-1).diff("x").min()

    for steep, shallow in product(_ADVANTAGED, _PLAIN):
        yield above(_steady_pde(study, steep, steepest), _steady_pde(study, shallow, steepest))


@claim(
    (18,),
    "At high motility, PDE fronts with the same number of stages share one speed.",
    f"{_LAST}, the speeds of any two with the same K are within {_PRECISE:.0%} of each other.",
)
def common_pde_speed(study: Study) -> Iterator[Check]:
    speeds = {variant: _steady_pde(study, variant) for variant in VARIANTS}
    for one, other in _SAME_STAGES:
        yield within(_PRECISE * speeds[other].value, speeds[one], speeds[other])


@claim(
    (18,),
    "At high motility, the number of stages alone sets the speed on the lattice: variants with the "
    "same K share one, and multi-stage cells invade more slowly.",
    "From the steady front, the mean speeds of any two with the same K differ by less than half "
    "the gap between the two values of v*, and each K = 1 variant beats each multi-stage one.",
)
def common_speed(study: Study) -> Iterator[Check]:
    theory = [minimum_speed(result) for result in study["steady"].values()]
    speeds = {variant: _speed(study, variant, "steady") for variant in VARIANTS}
    for one, other in _SAME_STAGES:
        yield within((max(theory) - min(theory)) / 2, speeds[one], speeds[other])
    for one, other in product(VARIANTS, repeat=2):
        if RULES[one].exponential and not RULES[other].exponential:
            yield above(speeds[one], speeds[other])


@claim(
    (18,),
    "The steady PDE fronts move at v*, but for numerical error.",
    f"{_LAST}, each speed is within {_PRECISE:.0%} of v*.",
)
def pde_speed_is_minimum(study: Study) -> Iterator[Check]:
    for variant, result in study["steady-pde"].items():
        theory = minimum_speed(result)
        yield within(_PRECISE * theory, _steady_pde(study, variant), exact(theory, "v*"))


@claim(
    (18,),
    "Our claim, not the paper's: the steady PDE fronts are still gathering speed, as "
    "Bramson's v(t) ≈ v* − 3D/(v* t) describes.",
    f"{_LAST}, each PDE's speed is within {_PRECISE:.0%} of v(t) at the middle of that stretch.",
)
def slow_approach(study: Study) -> Iterator[Check]:
    for variant, result in study["steady-pde"].items():
        p, limit = parameters_of(result), minimum_speed(result)
        theory = limit - 3 * p.diffusivity / (limit * (p.t_end - SPEED_SPAN / 2))
        yield within(_PRECISE * theory, _steady_pde(study, variant), exact(theory, "v(t)"))
