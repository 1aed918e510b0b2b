"""`self.random` and `self.rng` in a compiled rule. The compiler reads these methods, and Python
can run them, for the same numbers.

They have the distributions of Python's and NumPy's own, from one stream of the SFC64 generator.
"""

import math
from random import Random
from typing import Any

import numpy as np

from .compiler.intrinsics import (
    as_numpy,
    is_number,
    multiply_wide,
    refuse,
    shift_left,
    shift_right,
    whole,
    wrapping_add,
)
from .compiler.references import StandIn

_LARGEST = 2**63 - 1
_FEW = 16  # a mean below which counting one by one is quickest


class Draws(StandIn):
    def __init__(self, state: np.ndarray) -> None:
        self._a = self._b = self._c = self._count = 0
        self.take(state)

    def take(self, state: np.ndarray) -> None:
        words = state[:4].view(np.int64).tolist()
        if words != [self._a, self._b, self._c, self._count]:
            self._a, self._b, self._c, self._count = words

    def give(self, state: np.ndarray) -> None:
        state[:4].view(np.int64)[:] = self._a, self._b, self._c, self._count

    def _word(self) -> int:
        a, b, c = self._a, self._b, self._c
        word = wrapping_add(wrapping_add(a, b), self._count)
        self._a, self._b = b ^ shift_right(b, 11), wrapping_add(c, shift_left(c, 3))
        self._c = wrapping_add(shift_left(c, 24) | shift_right(c, 40), word)
        self._count = wrapping_add(self._count, 1)
        return word

    def random(self) -> float:
        return shift_right(self._word(), 11) * 2.0**-53

    def _pick(self, n: int) -> tuple[int, float]:
        """Times n, a word's high half is uniform on 0..n − 1, and its low half is again uniform."""
        high, low = multiply_wide(self._word(), n)
        return high, shift_right(low, 11) * 2.0**-53

    def _below(self, n: int) -> int:
        if n <= 0:
            raise ValueError("there is nothing to choose from")
        if n <= 2**24:  # the chances then differ by at most 2⁻⁴⁰ of themselves
            return self._pick(n)[0]
        while True:
            word = shift_right(self._word(), 1)
            if word - word % n <= _LARGEST - (n - 1):
                return word % n

    def randrange(self, start: int, stop: Any = None, step: int = 1) -> int:
        values = range(start) if stop is None else range(start, stop, step)
        return values[self._below(len(values))]

    def randint(self, a: int, b: int) -> int:
        return self.randrange(a, b + 1)

    def choice(self, seq: Any) -> Any:
        if not len(seq):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[self._below(len(seq))]

    def choices(self, population: Any, weights: Any = None, *, k: int = 1) -> Any:
        if weights is None:
            return [self.choice(population) for _ in range(k)]
        if len(weights) != len(population):
            raise ValueError("The number of weights does not match the population")
        return [population[self._by_weight(weights)] for _ in range(k)]

    def _by_weight(self, weights: Any) -> int:
        total = 0.0
        for weight in weights:
            if weight < 0:
                raise ValueError("a weight is negative")
            total += float(weight)
        if not 0 < total < math.inf:
            raise ValueError("Total of weights must be finite and greater than zero")
        draw, passed, so_far = total * self.random(), 0, 0.0
        for i in range(len(weights) - 1):
            so_far += float(weights[i])
            passed += so_far <= draw
        return passed

    def shuffle(self, x: Any) -> None:
        for i in range(len(x) - 1, 0, -1):
            j = self._below(i + 1)
            x[i], x[j] = x[j], x[i]

    def sample(self, population: Any, k: int) -> Any:
        if not 0 <= k <= len(population):
            raise ValueError("Sample larger than population or is negative")
        items = list(population)
        self.shuffle(items)
        return items[:k]

    def binomialvariate(self: Any, n: int = 1, p: float = 0.5) -> int:
        """The middle one of n uniform numbers is a Beta draw, and leaves half as many to count."""
        if n < 0 or not 0 <= p <= 1:
            raise ValueError("n must be at least 0, and p from 0 to 1")
        n, p, count = whole(n), float(p), 0
        while n > _FEW and 0 < p < 1:
            rank = (n + 1) // 2
            middle = self.betavariate(rank, n + 1 - rank)
            if middle < p:
                count, n, p = count + rank, n - rank, (p - middle) / (1 - middle)
            else:
                n, p = rank - 1, p / middle
        if p >= 1 or p <= 0:
            return count + n * (p >= 1)
        for _ in range(n):
            count += self.random() < p
        return count

    def triangular(self, low: float = 0.0, high: float = 1.0, mode: Any = None) -> float:
        u, width = self.random(), float(high - low)
        left = 0.5 if mode is None or not width else float(mode - low) / width
        if u <= left:
            return float(low) + width * math.sqrt(u * left)
        return float(high) - width * math.sqrt((1 - u) * (1 - left))

    # Python writes these in terms of random(), so they compile as they stand.
    uniform = Random.uniform
    gauss = normalvariate = Random.normalvariate
    lognormvariate, expovariate = Random.lognormvariate, Random.expovariate
    gammavariate, betavariate = Random.gammavariate, Random.betavariate
    vonmisesvariate, paretovariate = Random.vonmisesvariate, Random.paretovariate
    weibullvariate = Random.weibullvariate


class NumpyDraws(StandIn):
    """One number at a time: none of these takes `size`."""

    def __init__(self, draws: Draws) -> None:
        self._draws: Any = draws

    def random(self) -> float:
        return self._draws.random()

    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        return float(low + _not_negative(high - low) * self.random())

    def integers(self, low: int, high: Any = None, *, endpoint: bool = False) -> int:
        first, stop = (0, low) if high is None else (low, high)
        return as_numpy(self._draws.randrange(whole(first), whole(stop) + endpoint))

    def choice(self, a: Any, *, p: Any = None) -> Any:
        items = range(a) if is_number(a) else a
        if not is_number(items[0]):
            refuse("self.rng.choice of anything but numbers (self.random.choice takes any)")
        if p is None:
            return as_numpy(self._draws.choice(items))
        if abs(sum(p) - 1) > 1.5e-8:
            raise ValueError("probabilities do not sum to 1")
        return as_numpy(self._draws.choices(items, p)[0])

    def shuffle(self, x: Any) -> None:
        self._draws.shuffle(x)

    def standard_normal(self) -> float:
        return self._draws.gauss(0.0, 1.0)

    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        return float(loc + _not_negative(scale) * self.standard_normal())

    def lognormal(self, mean: float = 0.0, sigma: float = 1.0) -> float:
        return math.exp(self.normal(mean, sigma))

    def exponential(self, scale: float = 1.0) -> float:
        return _not_negative(scale) * self._draws.expovariate(1.0)

    def gamma(self, shape: float, scale: float = 1.0) -> float:
        standard = self._draws.gammavariate(shape, 1.0) if _not_negative(shape) else 0.0
        return float(_not_negative(scale) * standard)

    def beta(self, a: float, b: float) -> float:
        return float(self._draws.betavariate(a, b))

    def weibull(self, a: float) -> float:
        return float(self._draws.weibullvariate(1.0, a))

    def binomial(self, n: int, p: float) -> int:
        return self._draws.binomialvariate(n, p)

    def geometric(self, p: float) -> int:
        if not 0 < p <= 1:
            raise ValueError("p must be above 0, and at most 1")
        return 1 if p == 1 else 1 + int(self.exponential() / -math.log1p(-p))

    def poisson(self, lam: float = 1.0) -> int:
        """The count of events at rate 1 by time `lam`. A Gamma draw leaps over many at once."""
        left, count = _not_negative(lam), 0
        while left > _FEW:
            leap = int(0.875 * left)
            wait = self.gamma(leap)
            if wait > left:
                return count + self.binomial(leap - 1, left / wait)
            left, count = left - wait, count + leap
        while (left := left - self.exponential()) > 0:
            count += 1
        return count


def _not_negative(x: float) -> float:
    if not x >= 0:
        raise ValueError(f"this draw needs a number of at least 0, not {x}")
    return float(x)
