"""The Erlang distribution's maximum likelihood, for times of which some are right-censored."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special, stats
from scipy.optimize import minimize_scalar

from ...parameters.limits import MAX_STAGES
from .estimates import LEVEL, Estimate, profile_interval

_ALLOWED_FALL = special.chdtri(1, 1 - LEVEL) / 2
_REACH = math.log(100)  # the mean is sought within this of the exponential's, in its logarithm


class ErlangFit:
    """`stages` and `mean` with their profile intervals. K is a whole number throughout."""

    def __init__(self, times: np.ndarray, censored: np.ndarray, stages: int | None = None) -> None:
        self.times, self.censored = times, censored
        ended = times[~censored]
        self._sums = len(ended), ended.sum(), np.log(ended).sum()
        self._unended, self._repeats = np.unique(times[censored], return_counts=True)
        self._exponential_mean = times.sum() / len(ended)
        centre = math.log(self._exponential_mean)
        self._bounds = centre - _REACH, centre + _REACH

        @cache
        def with_best_mean(k: float) -> float:
            return self._log_likelihood(k, self._best_mean(k))

        best = stages or _best_whole_number(with_best_mean)
        mean, self.log_likelihood = self._best_mean(best), with_best_mean(best)

        def stages_loss(k: int) -> float:
            return (self.log_likelihood - with_best_mean(k)) / _ALLOWED_FALL

        def mean_loss(log_mean: float) -> float:
            def at(k: float) -> float:
                return self._log_likelihood(k, math.exp(log_mean))

            return (self.log_likelihood - at(stages or _best_whole_number(at))) / _ALLOWED_FALL

        if stages:
            self.stages = Estimate(stages, exact=True)
        else:
            high = _last_within(stages_loss, best, MAX_STAGES)
            low = _last_within(stages_loss, best, 1)
            self.stages = Estimate(best, low, high if high < MAX_STAGES else None)
        step = 2 / math.sqrt(best * len(ended))
        self.mean = profile_interval(mean_loss, math.log(mean), step, self._bounds).mapped(math.exp)

    def survival(self, times: np.ndarray) -> np.ndarray:
        """The fitted share of cells that take longer than each time."""
        return special.gammaincc(self.stages.best, self.stages.best * times / self.mean.best)

    def observed_survival(self) -> tuple[np.ndarray, np.ndarray]:
        """Each distinct time, and the Kaplan–Meier share of cells that take longer."""
        curve = stats.ecdf(stats.CensoredData.right_censored(self.times, self.censored)).sf
        return curve.quantiles, curve.probabilities

    def misfit(self) -> float:
        """The greatest gap between the two shares, taken midway between the distinct times.

        A movie records whole frames, and at the recorded times that rounding would count as a gap.
        """
        times, shares = self.observed_survival()
        return float(abs(shares[:-1] - self.survival((times[1:] + times[:-1]) / 2)).max(initial=0))

    def _log_likelihood(self, stages: float, mean: float) -> float:
        count, total, logs = self._sums
        rate = stages / mean
        ended = count * (stages * math.log(rate) - math.lgamma(stages))
        ended += (stages - 1) * logs - rate * total
        return float(ended + self._repeats @ _log_survival(stages, rate * self._unended))

    def _best_mean(self, stages: float) -> float:
        if stages == 1 or not self._unended.size:
            return float(self._exponential_mean)
        return math.exp(_peak(lambda x: self._log_likelihood(stages, math.exp(x)), self._bounds))


def _log_survival(stages: float, scaled: np.ndarray) -> np.ndarray:
    share = special.gammaincc(stages, scaled)
    logs = np.log(np.maximum(share, 1e-300))
    # Where the share underflows, the first term of its asymptotic series stands in.
    far = scaled[share < 1e-300]
    logs[share < 1e-300] = stages * np.log(far) - far - math.lgamma(stages) - np.log(far - stages)
    return logs


def _peak(function: Callable[[float], float], bounds: tuple[float, float]) -> float:
    options = {"xatol": 1e-7}
    return minimize_scalar(lambda x: -function(x), bounds=bounds, options=options).x


def _best_whole_number(function: Callable[[float], float]) -> int:
    peak = math.exp(_peak(lambda x: function(math.exp(x)), (0, math.log(MAX_STAGES))))
    return max(math.floor(peak), min(math.ceil(peak), MAX_STAGES), key=function)


def _last_within(loss: Callable[[int], float], inside: int, limit: int) -> int:
    """The whole number furthest towards `limit` whose loss is at most 1, by bisection."""
    outside = limit + (1 if limit > inside else -1)
    while inside != limit and abs(outside - inside) > 1:
        middle = (inside + outside) // 2
        inside, outside = (middle, outside) if loss(middle) <= 1 else (inside, middle)
    return inside
