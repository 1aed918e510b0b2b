"""Claims about growth to confluence, and how well the ODEs describe it."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from ...parameters.variants import RULES, VARIANTS
from ...plots.style import LABELS
from ...results.dataset import parameters_of
from ..experiments import BLIND, FAST, GROWTH_END, MYOPIC, SLOW
from ..study import Study
from .estimates import Estimate, exact, jackknife, mean
from .verdicts import ALIKE, Check, above, below, claim, within

_EARLY = 2  # a time at which the lattice is still nearly empty
_NEARLY_FULL = 0.99
_MULTI_STAGE = tuple(name for name in VARIANTS if not RULES[name].exponential)
_AT_END = f"At t = {GROWTH_END} and r_m = {SLOW}"


def _at(study: Study, variant: str, time: float = GROWTH_END, name: str = "density") -> Estimate:
    label = LABELS[variant] + ("" if time == GROWTH_END else f" (t = {time:g})")
    return mean(label, study[f"growth-{SLOW}"][variant][name].sel(time=time))


@claim(
    (2, 5),
    "Crowded cells arrest in stage K under Remain, but go on cycling under Reset.",
    f"Of the cells with no empty neighbour at t = {GROWTH_END}, the share in stage K is above a "
    "half under both Remain variants, and below 2/K under both Reset variants.",
)
def arrest(study: Study) -> Iterator[Check]:
    for variant in _MULTI_STAGE:
        result = study["snapshots"][variant]
        stages, lattice = parameters_of(result).stages, result["lattice"].sel(time=GROWTH_END)
        enclosed = lattice > 0
        for axis, step in product("xy", (-1, 1)):
            enclosed &= lattice.roll({axis: step}) > 0
        arrested = (enclosed & (lattice == stages)).sum(["x", "y"])
        share = mean(LABELS[variant], arrested / enclosed.sum(["x", "y"]))
        yield below(share, exact(2 / stages)) if RULES[variant].resets else above(share, exact(0.5))


@claim(
    (3,),
    "Among blind cells, Remain grows fastest, then Exponential, then Reset.",
    f"{_AT_END}, the densities are in that order.",
)
def blind_order(study: Study) -> Iterator[Check]:
    yield above(_at(study, "remain"), _at(study, "exponential"))
    yield above(_at(study, "exponential"), _at(study, "reset"))


@claim(
    (3,),
    "Remain cells try to divide more often than other blind cells.",
    f"{_AT_END}, Remain has made more attempts than Exponential and than Reset.",
)
def division_attempts(study: Study) -> Iterator[Check]:
    attempts = partial(_at, study, name="attempts")
    for other in ("exponential", "reset"):
        yield above(attempts("remain"), attempts(other))


@claim(
    (6,),
    "While there is room, an exponential cycle outgrows a multi-stage one.",
    f"At t = {_EARLY}, Exponential is denser than each multi-stage variant.",
)
def early_growth(study: Study) -> Iterator[Check]:
    for variant in _MULTI_STAGE:
        yield above(_at(study, "exponential", _EARLY), _at(study, variant, _EARLY))


@claim(
    (6,),
    "In the end, even the slowest myopic variant has outgrown every blind one.",
    f"{_AT_END}, each myopic variant is denser than each blind one.",
)
def myopic_beats_blind(study: Study) -> Iterator[Check]:
    for myopic, blind in product(MYOPIC, BLIND):
        yield above(_at(study, myopic), _at(study, blind))


@claim(
    (6,),
    "Among myopic cells, the exponential cycle grows fastest.",
    f"{_AT_END}, Myopic Exponential is denser than the other two.",
)
def myopic_order(study: Study) -> Iterator[Check]:
    for other in ("myopic-reset", "myopic-remain"):
        yield above(_at(study, "myopic-exponential"), _at(study, other))


@claim(
    (6,),
    "Myopic Reset and Myopic Remain grow alike at low motility.",
    f"Their densities are within {ALIKE:g} of each other at each whole time up to {GROWTH_END}.",
)
def myopic_growth_alike(study: Study) -> Iterator[Check]:
    for time in range(1, GROWTH_END + 1):
        yield within(ALIKE, _at(study, "myopic-remain", time), _at(study, "myopic-reset", time))


@claim(
    (7,),
    "Myopic cells stay ahead of Remain throughout growth, on the lattice and in the continuum.",
    f"Each myopic variant is denser than Remain at each whole time from {_EARLY} until Remain "
    f"fills {_NEARLY_FULL:.0%} of the sites, in the ABM and in the ODEs.",
)
def myopic_lead_throughout(study: Study) -> Iterator[Check]:
    def density(model: str, variant: str, time: int) -> Estimate:
        if model == "ABM":
            return _at(study, variant, time)._replace(label=f"{LABELS[variant]} ABM (t = {time})")
        value = study["ode"][variant]["density"].sel(time=time)
        return exact(value, f"{LABELS[variant]} ODE (t = {time})")

    end = int(study["ode"]["remain"]["time"][-1])
    for model, time in product(("ABM", "ODE"), range(_EARLY, end + 1)):
        remain = density(model, "remain", time)
        if remain.value < _NEARLY_FULL:
            yield from (above(density(model, variant, time), remain) for variant in MYOPIC)


@claim(
    (7,),
    "Remain and the myopic multi-stage variants overtake Exponential at a lower density on "
    "the lattice than in the continuum.",
    "The density at which each one's mean curve overtakes that of Exponential is lower in the ABM "
    "than in the ODEs.",
)
def overtaking(study: Study) -> Iterator[Check]:
    abm, ode = study[f"growth-{SLOW}"], study["ode"]
    for variant in ("remain", "myopic-reset", "myopic-remain"):
        runs, limits = ([g[v]["density"] for v in (variant, "exponential")] for g in (abm, ode))
        on_lattice = jackknife(f"{LABELS[variant]} ABM", overtaking_density, *runs)
        yield below(on_lattice, exact(overtaking_density(*map(np.asarray, limits)), "ODE"))


def overtaking_density(chaser: np.ndarray, leader: np.ndarray) -> float:
    """Where one curve first draws level with another after its widest lag; NaN if it never does."""
    lead = chaser - leader
    behind = int(lead.argmin())
    level = behind + int((lead[behind:] >= 0).argmax())
    if level == behind:
        return np.nan
    around = slice(level - 1, level + 1)
    return float(np.interp(0, lead[around], leader[around]))


def _excess(study: Study, variant: str, rate: float) -> Estimate:
    gap = study["ode"][variant]["density"] - study[f"growth-{rate}"][variant]["density"]
    return mean(f"{LABELS[variant]} (r_m = {rate})", gap.mean("time"))


@claim(
    (7,),
    "At low motility, the continuum overestimates the density of every variant.",
    f"At r_m = {SLOW}, the ODE's density less the ABM's, averaged over time, is above 0.",
)
def continuum_overestimates(study: Study) -> Iterator[Check]:
    for variant in VARIANTS:
        yield above(_excess(study, variant, SLOW), exact(0))


@claim(
    (7, 11),
    "The overestimate shrinks as motility rises, for every variant.",
    f"The ODE's excess, averaged over time, is lower at r_m = {FAST} than at r_m = {SLOW}.",
)
def overestimate_falls(study: Study) -> Iterator[Check]:
    for variant in VARIANTS:
        yield below(_excess(study, variant, FAST), _excess(study, variant, SLOW))
