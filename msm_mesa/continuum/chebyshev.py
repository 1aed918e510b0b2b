"""A second-order Runge–Kutta–Chebyshev method for `solve_ivp`, for fast diffusion.

SciPy's explicit methods need a number of evaluations that grows with D/dx², and its implicit ones
factorise a matrix that is too large in two dimensions or with many stages. Here a step of s
evaluations is stable up to h × radius = 0.65 s², so the cost grows only with √D/dx and needs no
matrix. The method is that of Sommeijer, Shampine and Verwer (RKC, 1997).
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

_MOST_EVALUATIONS = 250  # in a step; rounding error grows with their square


class Chebyshev(OdeSolver):
    """`radius` bounds the size of the Jacobian's eigenvalues, which must lie near the real axis."""

    t: float
    y: np.ndarray

    def __init__(
        self,
        fun: Callable[..., np.ndarray],
        t0: float,
        y0: np.ndarray,
        t_bound: float,
        *,
        radius: float,
        rtol: float,
        atol: float,
        max_step: float,
        vectorized: bool = False,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized)
        self.radius, self.rtol, self.atol = radius, rtol, atol
        self.max_step = min(max_step, 0.64 * _MOST_EVALUATIONS**2 / radius)
        self.h = 1 / radius
        self.f = self.fun(self.t, self.y)

    def _step_impl(self) -> tuple[bool, str | None]:
        t, y = self.t, self.y
        while True:
            end = min(t + min(self.h, self.max_step), self.t_bound)
            if end == t:
                return False, self.TOO_SMALL_STEP
            h = end - t
            new = self._attempt(h)
            slope = self.fun(end, new)
            defect = 0.8 * (y - new) + 0.4 * h * (self.f + slope)
            error = math.sqrt(np.mean((defect / (self.atol + self.rtol * abs(new))) ** 2))
            self.h = h * (min(10, max(0.1, 0.8 / (error + 1e-30) ** (1 / 3))))
            if error <= 1:
                self.ends = (y, h * self.f, new, h * slope)
                self.t, self.y, self.f = end, new, slope
                return True, None

    def _attempt(self, h: float) -> np.ndarray:
        """The three-term recurrence, on increments from y. The equations do not depend on t."""
        first, later = _coefficients(max(2, math.ceil(math.sqrt(1 + 1.54 * h * self.radius))))
        before, increment = 0.0, first * h * self.f
        for mu, nu, new_slope, old_slope in later:
            following = self.fun(self.t, self.y + increment) * (h * new_slope)
            following += mu * increment + nu * before + (h * old_slope) * self.f
            before, increment = increment, following
        return self.y + increment

    def _dense_output_impl(self) -> DenseOutput:
        return _Hermite(self.t_old, self.t, self.ends)


class _Hermite(DenseOutput):
    def __init__(self, t_old: float, t: float, ends: tuple[np.ndarray, ...]) -> None:
        super().__init__(t_old, t)
        self.ends = np.stack(ends, axis=-1)

    def _call_impl(self, t: np.ndarray) -> np.ndarray:
        s = (t - self.t_old) / (self.t - self.t_old)
        r = 1 - s
        return self.ends @ np.array(
            [r * r * (1 + 2 * s), r * r * s, s * s * (1 + 2 * r), -s * s * r]
        )


@cache
def _coefficients(s: int) -> tuple[float, list[Any]]:
    w0 = 1 + 2 / 13 / s**2  # the damping that gives the stable region some width
    value, slope, curve = [1.0, w0], [0.0, 1.0], [0.0, 0.0]  # T_j and its derivatives at w0
    for j in range(2, s + 1):
        value.append(2 * w0 * value[j - 1] - value[j - 2])
        slope.append(2 * value[j - 1] + 2 * w0 * slope[j - 1] - slope[j - 2])
        curve.append(4 * slope[j - 1] + 2 * w0 * curve[j - 1] - curve[j - 2])
    w1 = slope[s] / curve[s]
    b = [curve[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(s + 1)]
    later = []
    for j in range(2, s + 1):
        weight = 2 * w1 * b[j] / b[j - 1]
        remainder = 1 - b[j - 1] * value[j - 1]
        later.append((weight * w0 / w1, -b[j] / b[j - 2], weight, -remainder * weight))
    return b[1] * w1, later
