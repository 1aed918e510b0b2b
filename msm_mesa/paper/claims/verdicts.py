"""The one rule that turns measurements into verdicts."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from scipy.special import stdtrit

from ..study import Study
from .estimates import Estimate

FAILS, UNRESOLVED, HOLDS = VERDICTS = ("does not hold", "not resolved", "holds")  # worst first
CONFIDENCE = 0.99  # high, because the table makes a few hundred comparisons
ALIKE = 0.05  # what "about the same" allows, as `compare` does by default

RULE = (
    "A claim is one or more comparisons of two values. Each ± is a standard error, or for a steady "
    f"PDE front, the change on a mesh twice as coarse. We take the {CONFIDENCE:.0%} Student t "
    "interval of the difference. A comparison holds if the whole interval lies where the claim "
    "needs it, does not hold if none of it does, and is otherwise not resolved. A claim gets the "
    "worst verdict of its comparisons. The tolerances are ours, since the paper judges by eye."
)


@dataclass(frozen=True)
class Check:
    """That `left` − `right` lies between `low` and `high`. Their errors are independent."""

    left: Estimate
    right: Estimate
    low: float = -math.inf
    high: float = math.inf

    @property
    def difference(self) -> float:
        return self.left.value - self.right.value

    @cached_property
    def margin(self) -> float:
        """Half the width of the interval. The fewer degrees of freedom make it conservative."""
        freedom = min(self.left.freedom, self.right.freedom)
        quantile = float(stdtrit(freedom, (1 + CONFIDENCE) / 2))
        return quantile * math.hypot(self.left.error, self.right.error)

    @property
    def room(self) -> float:
        """How far the difference lies inside its range; negative if it lies outside."""
        return min(self.difference - self.low, self.high - self.difference)

    @property
    def verdict(self) -> str:
        if self.room > self.margin:
            return HOLDS
        return FAILS if self.room < -self.margin else UNRESOLVED  # as is anything with a NaN

    def __str__(self) -> str:
        return f"{self.left} against {self.right}"


def above(left: Estimate, right: Estimate) -> Check:
    return Check(left, right, low=0)


def below(left: Estimate, right: Estimate) -> Check:
    return Check(left, right, high=0)


def within(tolerance: float, left: Estimate, right: Estimate) -> Check:
    return Check(left, right, -tolerance, tolerance)


class Claim(NamedTuple):
    name: str
    figures: tuple[int, ...]  # whose experiments decide it
    statement: str
    test: str  # what its comparisons require
    checks: Callable[[Study], Iterable[Check]]


def claim(
    figures: tuple[int, ...], statement: str, test: str
) -> Callable[[Callable[[Study], Iterator[Check]]], Claim]:
    """Make a claim of a function that yields its comparisons."""
    return lambda checks: Claim(checks.__name__.replace("_", "-"), figures, statement, test, checks)


class Finding(NamedTuple):
    claim: Claim
    checks: list[Check]  # the least favourable first
    verdict: str


def judge(claim: Claim, study: Study) -> Finding:
    def support(check: Check) -> tuple[int, float]:
        return VERDICTS.index(check.verdict), check.room / (check.margin or 1e-12)

    checks = sorted(claim.checks(study), key=support)
    return Finding(claim, checks, checks[0].verdict)
