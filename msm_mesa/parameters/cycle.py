"""Steady exponential growth of a multi-stage population that has room to divide."""

from collections.abc import Sequence

import numpy as np


def growth_rate(rates: Sequence[float]) -> float:
    """The root g of Π(1 + g/λ_k) = 2. For equal rates, g = λ(2^(1/K) − 1)."""
    slowest = min(rates)
    if slowest == 0 or slowest == max(rates):
        return slowest * float(np.expm1(np.log(2) / len(rates)))

    from scipy.optimize import brentq  # slow to import, and equal rates do not need it

    ratios = slowest / np.array(rates)
    return slowest * brentq(lambda g: np.log1p(g * ratios).sum() - np.log(2), 0, 2, xtol=1e-15)


def steady_stage_mix(rates: Sequence[float]) -> np.ndarray:
    """The share of cells in each stage, from (g + λ_k) C_k = λ_(k−1) C_(k−1)."""
    if max(rates) == 0:  # equal rates give the same mix however slow they are
        rates = [1.0] * len(rates)
    if min(rates) == 0:  # every cell ends in the first stage that has no way out
        return np.eye(len(rates))[list(rates).index(0)]
    leaving = np.array(rates)
    mix = np.cumprod(leaving / (leaving + growth_rate(rates))) / leaving
    return mix / mix.sum()
