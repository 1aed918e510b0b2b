"""One variant's fit to density profiles: the PDE, started from the first mean profile."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from ...continuum.chebyshev import Chebyshev
from ...continuum.equations import right_hand_side
from ...continuum.mesh import Mesh
from ...parameters import Parameters
from ...parameters.start import mean_start
from .estimates import Estimate
from .noise import Noise
from .regression import Problem, Regression

_VOLUMES = 100  # at least, across the field
_MOST_COLUMNS = 1000
_BLOCKS = 20  # of columns, by which the start's noise is traced to the estimates
# Sisters stay near each other, which the PDE ignores. At 100 moves a cycle that lengthens the
# fitted cycle time by about this share.
_MEAN_FIELD = 0.01
_WIDEST = 30  # a factor between an interval's ends. D is seldom known well, yet is still of use


class Profiles:
    """The data, and the meaning of the parameters: log T, log D, and perhaps log capacity."""

    def __init__(self, values: pd.DataFrame, capacity: float | None) -> None:
        self.mean = values.pivot_table("value", "time", "x")
        self.x, times = self.mean.columns.to_numpy(), self.mean.index.to_numpy()
        self.elapsed, self.scale = times - times[0], float(self.mean.max(axis=None))
        self.given_capacity = capacity
        # Equal columns, which are the data's own if those are evenly spaced.
        count = min(round(np.ptp(self.x) / np.median(np.diff(self.x))) + 1, _MOST_COLUMNS)
        self.centres, self.column_width = np.linspace(self.x[0], self.x[-1], count, retstep=True)
        self.length = float(count * self.column_width)

        self.start = self._on_centres(self.mean.to_numpy()[0])
        self.measured = self.mean.notna().to_numpy()[1:]
        self.replicates = [
            rows.pivot_table("value", "time", "x").reindex_like(self.mean).fillna(self.mean)
            for _, rows in values.groupby("series")
        ]

    def capacity(self, parameters: np.ndarray) -> float:
        return self.given_capacity or self.scale * math.exp(parameters[2])

    def solve(self, rules: dict[str, Any], parameters: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The profiles [time, x], in the data's unit."""
        capacity = self.capacity(parameters)
        # In units of a column's width and the whole duration, every rate is of a moderate size.
        cycle_time, diffusivity = np.exp(parameters[:2]) * [1, self.column_width**-2]
        span = self.elapsed[-1]
        p = Parameters(
            **rules,
            proliferation_rate=span / cycle_time,
            motility_rate=4 * diffusivity * span,
            initial_profile=(start / capacity).clip(0, 1),
            height=1,
            boundary_x="reflecting",
        )
        # The mesh stays the same for all parameters, so that the sum of squares is smooth.
        mesh = Mesh(p, 1 / math.ceil(_VOLUMES / len(start)))
        first = mesh.from_sites(mean_start(p))
        # A fit needs hundreds of solutions, so they are only as accurate as it needs: about 1e-4.
        cycle = 4 * max(p.rates)
        solution = solve_ivp(
            right_hand_side(p, mesh),
            (0, 1),
            first.ravel(),
            Chebyshev,
            self.elapsed / span,
            radius=4 * p.diffusivity / mesh.sides[0] ** 2 + cycle,
            max_step=2 / cycle,
            rtol=1e-4,
            atol=1e-6,
        )
        totals = solution.y.reshape(*first.shape, -1).sum(axis=2)
        columns = np.broadcast_to(mesh.to_sites(totals)[:, 0], (len(start), len(self.elapsed)))
        return capacity * np.array([np.interp(self.x, self.centres, row) for row in columns.T])

    def fit(self, rules: dict[str, Any]) -> Regression:
        span = self.elapsed[-1]
        bounds = [
            [span / 30, span * 100],
            [self.column_width**2 / span / 100, self.length**2 / span / 2],
            [0.3, 100],
        ]
        guess = np.log([span / 2, (self.length / 10) ** 2 / span, 1.2])
        count = 2 if self.given_capacity else 3
        problem = Problem(
            lambda parameters: self._flat(self.solve(rules, parameters, self.start)),
            self._flat(self.mean.to_numpy()),
            np.diff(np.nonzero(self.measured)[0], prepend=-1) == 0,
            np.log(bounds[:count]),
            step=1e-3,
        )
        return Regression(problem, guess[:count])

    def estimates(self, fit: Regression, rules: dict[str, Any]) -> dict[str, Estimate]:
        def predicted(start: np.ndarray) -> np.ndarray:
            return self._flat(self.solve(rules, fit.parameters, start))

        # Each replicate is judged from its own start.
        tables = [replicate.to_numpy() for replicate in self.replicates]
        shares = np.array([self._flat(t) - predicted(self._on_centres(t[0])) for t in tables])

        # The start is a measurement too, and its noise passes into every prediction.
        blocks = np.arange(len(self.start)) * min(_BLOCKS, len(self.start)) // len(self.start)
        capacity = self.capacity(fit.parameters)
        inside = self.start.clip(1e-3 * capacity, 0.998 * capacity)
        base, nudge = predicted(inside), 1e-3 * capacity
        effects = [predicted(inside + nudge * (blocks == b)) - base for b in np.unique(blocks)]
        by_column = (np.array(effects).T / np.bincount(blocks))[:, blocks] * self.scale / nudge

        # A chance excess of cells is still there at the next time. The fit absorbs most of it, so
        # the residuals cannot show how long it lasts: it is taken to fade over one cycle.
        later = self.elapsed[1:] / math.exp(fit.parameters[0])
        lasting = np.exp(-abs(later - later[:, np.newaxis])) - np.eye(len(later))

        def further_variance(weights: np.ndarray, noise: Noise) -> float:
            by_time = np.zeros(self.measured.shape)
            by_time[self.measured] = noise.whitened(weights, fit.values, fit.problem.follows)
            follows = np.arange(len(self.start)) > 0
            start = noise.variance(weights @ by_column, self.start / self.scale, follows)
            return start + max(float(np.sum(by_time * (lasting @ by_time))), 0)

        def estimate(index: int, model_error: float = 0) -> Estimate:
            def variance(weights: np.ndarray, noise: Noise) -> float:
                return further_variance(weights, noise) + (model_error * weights @ weights) ** 2

            logs = fit.estimate(index, shares / len(shares), variance)
            return logs.mapped(math.exp)._replace(widest=_WIDEST)

        return {
            "cycle_time": estimate(0, _MEAN_FIELD),
            "diffusivity": estimate(1),
            "capacity": Estimate(capacity, exact=True)
            if self.given_capacity
            else estimate(2).mapped(lambda share: share * self.scale),
        }

    def _flat(self, profiles: np.ndarray) -> np.ndarray:
        return profiles[1:][self.measured] / self.scale

    def _on_centres(self, profile: np.ndarray) -> np.ndarray:
        known = np.isfinite(profile)
        return np.interp(self.centres, self.x[known], profile[known])
