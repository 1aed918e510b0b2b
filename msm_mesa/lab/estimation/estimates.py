"""An estimate with its interval, and how a profile likelihood gives one."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

from scipy.optimize import brentq

from ..wording import figure

LEVEL = 0.95


class Estimate(NamedTuple):
    """A positive quantity. An end of the interval is None where the data set no limit."""

    best: float
    low: float | None = None
    high: float | None = None
    exact: bool = False  # it was given, or has no interval by nature
    widest: float = 10  # an interval whose ends differ by a greater factor fixes nothing

    @property
    def value(self) -> float | None:
        """The best value, or None if the data do not fix it."""
        fixed = self.exact or (self.low and self.high and self.high <= self.widest * self.low)
        return self.best if fixed else None

    def withheld(self) -> Self:
        """The same, when even its interval would mislead."""
        return self if self.exact else type(self)(self.best)

    def mapped(self, rising: Callable[[float], float]) -> Self:
        low, high = (None if end is None else float(rising(end)) for end in (self.low, self.high))
        return type(self)(float(rising(self.best)), low, high, self.exact, self.widest)

    def __str__(self) -> str:
        if self.exact:
            return figure(self.best)
        if self.low is not None and self.high is not None:
            shown = "not fixed" if self.value is None else figure(self.best)
            return f"{shown} ({figure(self.low)} to {figure(self.high)})"
        if self.low is not None:
            return f"not fixed (above {figure(self.low, 3)})"
        return "not fixed" + ("" if self.high is None else f" (below {figure(self.high, 3)})")


def profile_interval(
    loss: Callable[[float], float], best: float, step: float, bounds: tuple[float, float]
) -> Estimate:
    """Where `loss`, which is 0 at `best`, reaches 1 on each side. `step` guesses how far that is.

    `loss` is the fall in the profile log-likelihood over the fall that `LEVEL` allows.
    """

    @cache
    def excess(x: float) -> float:
        # The root makes a parabola straight, so that very few evaluations find the crossing.
        return -1.0 if x == best else math.sqrt(max(loss(x), 0)) - 1

    def end(bound: float) -> float | None:
        inner, reach = best, math.copysign(1.1 * step, bound - best)
        while inner != bound:
            outer = best + reach if abs(reach) < abs(bound - best) else bound
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=abs(outer - best) / 200))
            inner, reach = outer, 2 * reach
        return None

    return Estimate(float(best), end(bounds[0]), end(bounds[1]))
