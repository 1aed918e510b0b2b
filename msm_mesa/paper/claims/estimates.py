"""Measured values with their uncertainty."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Estimate(NamedTuple):
    label: str
    value: float
    error: float = 0  # a standard error; 0 for a value that is known exactly
    freedom: float = math.inf  # the degrees of freedom behind `error`

    def __str__(self) -> str:
        """The error to two figures, and the value to the same place."""
        if self.error > 0:
            places = min(max(0, 1 - math.floor(math.log10(self.error))), 8)
            number = f"{self.value:,.{places}f} ± {self.error:,.{places}f}"
        else:
            number = f"{self.value:.4g}" if math.isfinite(self.value) else "not measured"
        return f"{self.label} {number.replace('-', '−')}".strip()


def exact(value: Any, label: str = "") -> Estimate:
    return Estimate(label, float(value))


def mean(label: str, replicates: Any) -> Estimate:
    """The mean of independent replicates, leaving out NaN. One alone has no known error."""
    values = np.asarray(replicates, dtype=float)
    values = values[~np.isnan(values)]
    if values.size < 2:
        return Estimate(label, float(values[0]) if values.size else math.nan, math.nan)
    error = values.std(ddof=1) / math.sqrt(values.size)
    return Estimate(label, float(values.mean()), float(error), values.size - 1)


def jackknife(label: str, statistic: Callable[..., float], *ensembles: Any) -> Estimate:
    """A smooth function of the means of independent ensembles, each an array [replicate, …].

    Its error comes from leaving out each replicate in turn.
    """
    arrays = [np.asarray(ensemble, dtype=float) for ensemble in ensembles]
    means = [array.mean(axis=0) for array in arrays]
    variance = 0.0
    for i, array in enumerate(arrays):
        others = len(array) - 1
        without_each = (array.sum(axis=0) - array) / others
        values = [statistic(*means[:i], rest, *means[i + 1 :]) for rest in without_each]
        variance += others * float(np.var(values))
    return Estimate(label, float(statistic(*means)), math.sqrt(variance), min(map(len, arrays)) - 1)
