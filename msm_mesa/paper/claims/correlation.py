"""Claims about motility, pair correlation, and the error that it predicts."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from ...parameters.variants import VARIANTS
from ...plots.style import LABELS
from ..experiments import (
    APPENDIX_DISTANCE,
    COLUMN_TIMES,
    ERROR_TIME,
    FAST,
    FASTEST,
    FOCUS,
    MOTILITIES,
    SLOW,
)
from ..measures import (
    motility_sweep,
    pcf_ensembles,
    pcf_when_each_passes,
    pcf_when_mean_passes,
    power_law,
)
from ..study import Study
from .estimates import Estimate, exact, jackknife, mean
from .verdicts import ALIKE, Check, above, below, claim, within

_CLUSTER = 7  # sites: the distance out to which the paper sees clustering
_PREDICTS = 0.9  # the share of the variance that a good predictor explains
_MIDWAY = COLUMN_TIMES[1]


@claim(
    (8,),
    f"Slow Myopic Remain cells are clustered out to {_CLUSTER} sites.",
    f"At r_m = {SLOW}, the PCF is above 1 at d = 1 to {_CLUSTER}, at each of the three counts.",
)
def clustering(study: Study) -> Iterator[Check]:
    for count in study.size.counts:
        pcf = pcf_when_mean_passes(study[f"pcf-{SLOW}"][FOCUS], count)
        for d in range(1, _CLUSTER + 1):
            yield above(mean(f"f({d}) at {count:,} cells", pcf.sel(distance=d)), exact(1))


def _neighbor_correlation(study: Study, variants: tuple[str, ...]) -> Iterator[Check]:
    for variant in variants:
        falling = []
        for rate in MOTILITIES:
            result = pcf_ensembles(study, rate, (variant,))[variant]
            pcf = pcf_when_each_passes(result, study.size.counts[1]).sel(distance=1)
            falling.append(mean(f"{LABELS[variant]} (r_m = {rate:,})", pcf))
        yield from (above(slower, faster) for slower, faster in pairwise(falling))


_WEAKENS = (
    "As each run passes a quarter of the sites, the PCF at d = 1 falls from "
    f"r_m = {SLOW} to {FAST}, and again to {FASTEST:,}."
)


@claim((8, 9), "Motility weakens the correlation between Myopic Remain cells.", _WEAKENS)
def motility_mixes(study: Study) -> Iterator[Check]:
    return _neighbor_correlation(study, (FOCUS,))


@claim((19, 20), "Motility weakens the correlation in the other five variants too.", _WEAKENS)
def motility_mixes_others(study: Study) -> Iterator[Check]:
    return _neighbor_correlation(study, tuple(name for name in VARIANTS if name != FOCUS))


@claim(
    (8, 19, 20),
    f"At r_m = {FASTEST:,}, the cells of every variant are as good as randomly placed.",
    f"At the first two counts, the PCF is within {ALIKE:g} of 1 at d = 1 to {APPENDIX_DISTANCE}.",
)
def well_mixed(study: Study) -> Iterator[Check]:
    results = pcf_ensembles(study, FASTEST, VARIANTS)
    for variant, count in product(VARIANTS, study.size.counts[:2]):
        by_distance = pcf_when_each_passes(results[variant], count).to_numpy().T
        for d, values in enumerate(by_distance, start=1):
            label = f"{LABELS[variant]} f({d}) at {count:,} cells"
            yield within(ALIKE, mean(label, values), exact(1))


def _against_ode(study: Study, rate: float, time: float) -> tuple[Estimate, Estimate, float]:
    """Both densities, and a tolerance that scales with them as they grow a hundredfold."""
    abm, ode = (study[name][FOCUS]["density"].sel(time=time) for name in (f"pcf-{rate}", "ode"))
    return mean(f"ABM (t = {time})", abm), exact(ode, "ODE"), ALIKE * float(ode)


@claim(
    (10,),
    f"At r_m = {FASTEST:,}, the continuum describes Myopic Remain well.",
    f"At t = {_MIDWAY} and {ERROR_TIME}, the density is within {ALIKE:.0%} of the ODE's.",
)
def continuum_good_when_mixed(study: Study) -> Iterator[Check]:
    for time in COLUMN_TIMES[1:]:
        abm, ode, tolerance = _against_ode(study, FASTEST, time)
        yield within(tolerance, abm, ode)


@claim(
    (10,),
    f"At r_m = {SLOW}, the continuum describes Myopic Remain poorly.",
    f"At t = {_MIDWAY} and {ERROR_TIME}, the density is more than {ALIKE:.0%} below the ODE's.",
)
def continuum_poor_when_slow(study: Study) -> Iterator[Check]:
    for time in COLUMN_TIMES[1:]:
        abm, ode, tolerance = _against_ode(study, SLOW, time)
        yield Check(abm, ode, high=-tolerance)


@claim(
    (10,),
    "Columns differ more from each other when cells move less.",
    f"At t = {_MIDWAY}, the standard deviation of a run's column densities is greater at "
    f"r_m = {SLOW} than at either higher rate.",
)
def uneven_columns(study: Study) -> Iterator[Check]:
    profiles = {r: study[f"pcf-{r}"][FOCUS]["profile"].sel(time=_MIDWAY) for r in MOTILITIES}
    slow, *faster = (mean(f"r_m = {rate:,}:", each.std("x")) for rate, each in profiles.items())
    for other in faster:
        yield above(slow, other)


def _fit(study: Study, x: str, y: str) -> tuple[Estimate, Estimate]:
    """The slope and R² of one of Figure 12's lines."""
    sweep = motility_sweep(study)
    ensembles = np.stack([sweep["error"], sweep["pcf"]], axis=-1)  # [rate, replicate, quantity]

    def line(*means: np.ndarray) -> tuple[float, float, float]:
        error, pcf = np.transpose(means)
        columns = {"motility": np.array(study.size.sweep), "error": error, "PCF bias": abs(pcf - 1)}
        return power_law(columns[x], columns[y])

    return (
        jackknife(f"Slope of {y} on {x}", lambda *means: line(*means)[1], *ensembles),
        jackknife("R²", lambda *means: line(*means)[2], *ensembles),
    )


@claim(
    (12,),
    "Both the continuum's error and the PCF bias fall as motility rises.",
    "On logarithmic axes, each one's line of best fit against motility has a slope below 0.",
)
def error_falls(study: Study) -> Iterator[Check]:
    for quantity in ("error", "PCF bias"):
        yield below(_fit(study, "motility", quantity)[0], exact(0))


@claim(
    (12,),
    "The PCF is a good predictor of the continuum's error.",
    "On logarithmic axes, the line of the error against the PCF bias has a slope above 0 and an "
    f"R² above {_PREDICTS:g}.",
)
def pcf_predicts_error(study: Study) -> Iterator[Check]:
    slope, explained = _fit(study, "PCF bias", "error")
    yield above(slope, exact(0))
    yield above(explained, exact(_PREDICTS))
