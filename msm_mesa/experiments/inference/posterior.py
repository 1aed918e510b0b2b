"""From the runs nearest to the data to a posterior, and whether to trust it."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtrc, ndtr, ndtri

from ...results.dataset import make_result
from ..progress import progress_bar
from .priors import LEVELS, as_text
from .runs import Runs

FIXED, AS_PRIOR = "fixed", "not fixed: it is still its prior"
LEANS = {side: f"not fixed: it leans on its {side} bound" for side in ("lower", "upper")}
ENDS = (0.025, 0.975)
_KEPT, _FEWEST_KEPT = 0.15, 100  # of the runs
_PENALTIES = np.geomspace(1e-6, 1e3, 19)
_AS_WIDE = 0.75  # the share of the prior inside an interval that has learnt next to nothing
_NEAR = 0.1  # of an interval's width, from its end to a bound that it leans on
_UNLIKELY = 1e-3


class Posterior(NamedTuple):
    draws: xr.Dataset
    scores: np.ndarray  # of the draws, [draw, parameter]


def calibrate(
    runs: Runs, observed: np.ndarray, budget: int, label: str, progress: bool, **provenance: Any
) -> Posterior:
    from .smc import explore  # pyABC takes seconds to import

    priors, limits = runs.priors, runs.limits
    runs.expect(budget)
    with progress_bar(label, budget, progress) as bar:
        keep = max(_FEWEST_KEPT, round(_KEPT * budget))
        pool = explore(
            lambda scores: runs.summaries(scores, bar),
            *(observed, len(priors.names), budget, keep, runs.seed),
        )
    scores = adjusted(pool.scores, pool.summaries - observed, pool.weights)
    allowed = np.array([limits.seconds(draw) is not None for draw in priors.draws(scores)])
    if allowed.mean() < 0.1:  # the data point beyond what can be run
        scores, allowed = pool.scores, np.ones_like(allowed)
    weights = pool.weights * allowed / (pool.weights @ allowed)
    scores = scores[_resampled(weights, keep, runs.seed)]

    columns = priors.columns(scores)
    variables = {}
    for name, prior in priors.given.items():
        about = {"long_name": name, "verdict": _verdict(scores, priors.names.index(name), runs)}
        about |= {"prior": as_text(prior), "prior_quantiles": prior.ppf(LEVELS)}
        # Release 0.2 could not save a slash, nor fit a phase's duration. Its names still hold.
        key = name if "phases." in name else name.replace("/", "_")
        variables[key] = (("chain", "draw"), columns[name][np.newaxis], about)
    middle = scores[np.argmin(np.square(scores - np.median(scores, axis=0)).sum(axis=1))]
    draws = make_result(
        limits.simulator.parameters(priors.draws(middle[np.newaxis])[0]),
        variables,
        "posterior",
        {"chain": [0], "draw": np.arange(keep)},
        seed=runs.seed,
        observed=json.dumps(observed.tolist()),
        runs=runs.drawn - runs.not_run,
        new_runs=runs.new,
        not_run=runs.not_run,
        max_events=limits.max_events,
        generations=pool.generations,
        effective_draws=round(1 / np.square(weights).sum()),
        reproduced=int(is_among(observed, pool.summaries)),
        **provenance,
    )
    return Posterior(draws, scores)


def adjusted(scores: np.ndarray, gaps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each run's scores, moved along a regression to where its summary would be the data's.

    After Beaumont, Zhang and Balding (2002). The ridge penalty is chosen by leaving one run out,
    and so are the residuals, so that many summaries cannot make the posterior too narrow.
    """
    centre, mean = weights @ gaps, weights @ scores
    spread = np.sqrt(weights @ np.square(gaps - centre))
    spread[np.ptp(gaps, axis=0) == 0] = np.inf
    design, root = (gaps - centre) / spread, np.sqrt(weights)[:, np.newaxis]
    left, sizes, right = np.linalg.svd(root * design, full_matrices=False)
    projected = left.T @ (root * (scores - mean))

    result, least = scores.copy(), np.full(scores.shape[1], np.inf)
    for penalty in _PENALTIES:
        shrunk = sizes / (sizes**2 + penalty)
        slopes = right.T @ (shrunk[:, np.newaxis] * projected)
        leverage = weights + left**2 @ (sizes * shrunk)
        residuals = (scores - mean - design @ slopes) / (1 - leverage)[:, np.newaxis].clip(1e-9)
        better = (error := weights @ residuals**2) < least
        result[:, better] = (mean - centre / spread @ slopes + residuals)[:, better]
        least = np.minimum(least, error)
    return result


def is_among(observed: np.ndarray, summaries: np.ndarray) -> bool:
    """False if the data lie farther out than every run, and far out for a normal cloud too."""
    spread = summaries.std(axis=0).clip(1e-9 * np.abs(summaries).max(axis=0) + 1e-100)
    points = (np.vstack([summaries, observed]) - summaries.mean(axis=0)) / spread
    # With the data among the points, each has the same say in the covariance.
    points -= points.mean(axis=0)
    ridge = 1e-3 * np.eye(observed.size)
    squares = (points * np.linalg.solve(points.T @ points / len(points) + ridge, points.T).T).sum(1)
    return bool(squares[-1] <= squares[:-1].max() or chdtrc(observed.size, squares[-1]) > _UNLIKELY)


def _resampled(weights: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Systematic resampling, which repeats a run as seldom as its weight allows."""
    rng = np.random.default_rng([seed, 1])
    marks = (rng.random() + np.arange(count)) / count * weights.cumsum()[-1]
    return rng.permutation(np.searchsorted(weights.cumsum(), marks))


def _verdict(scores: np.ndarray, parameter: int, runs: Runs) -> str:
    """Judged in shares of the prior. A bound is the prior's end, or where draws are not run."""
    low, high = np.quantile(ndtr(scores[:, parameter]), ENDS)
    if high - low > _AS_WIDE:
        return AS_PRIOR
    step = max(_NEAR * (high - low), 1e-3)
    for side, beyond in (("lower", low - step), ("upper", high + step)):
        probe = np.median(scores, axis=0, keepdims=True)
        probe[0, parameter] = ndtri(beyond)
        if not 0 < beyond < 1 or runs.limits.seconds(runs.priors.draws(probe)[0]) is None:
            return LEANS[side]
    return FIXED
