"""One variant's fit to growth curves: the wells share a cycle time and a capacity, not a start."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit, logit

from ..wording import option
from .curves import STARTS, ContinuumCurves, LatticeCurves
from .estimates import Estimate
from .regression import Problem, Regression

Curves = Callable[[Any, Any], np.ndarray]

PLATEAU = 0.75  # a curve that stays below this share of the capacity has not shown it
_LEAST_RISE = 1.5
_FAR = 3  # a factor, in capacity and in the sum of squares
_PLAINLY, _SURELY = 1.5, 4  # a factor between two wells' paces, and its standard errors
_FALL = 1.25  # a factor between the first quarter of a curve and its last
_ROUNDS = 6
# Relative to the curve's own effect, the moves per cycle matter about a tenth as much. So a cycle
# time within 4% of the one that the ensemble was run for is right to about 0.4%.
_SETTLED = 0.04


class Cultures:
    """The data, and the meaning of the parameters: log T, perhaps log capacity, then the starts."""

    def __init__(self, values: pd.DataFrame, capacity: float | None) -> None:
        self.wells, self.names = pd.factorize(values["series"])
        self.elapsed = (values["time"] - values["time"].min()).to_numpy()
        self.span, self.scale = self.elapsed.max(), float(values["value"].max())
        self.observed = values["value"].to_numpy() / self.scale
        self.values, self.given_capacity = values, capacity
        self.shared = 1 if capacity else 2

    def capacity(self, parameters: np.ndarray) -> float:
        return self.given_capacity or self.scale * math.exp(parameters[1])

    def cycles_and_starts(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.elapsed / math.exp(parameters[0]), parameters[self.shared :][self.wells]

    def problem(self, curves: Curves) -> Problem:
        def predict(parameters: np.ndarray) -> np.ndarray:
            density = curves(*self.cycles_and_starts(parameters))
            return self.capacity(parameters) / self.scale * density

        shared = np.log([[self.span / 200, self.span * 100], [0.1, 100]])[: self.shared]
        bounds = np.vstack([shared, [STARTS] * len(self.names)])
        follows = np.diff(self.wells, prepend=-1) == 0
        return Problem(predict, self.observed, follows, bounds, self.wells)

    def fit(self, curves: Curves) -> Regression:
        """Start from the best of a coarse grid, since a synchronous culture has local optima."""
        problem = self.problem(curves)
        # A first value may be noise about zero, so the starts come from the first few.
        early = pd.Series(self.observed).groupby(self.wells).apply(lambda well: well[:3].mean())
        guesses = []
        for room in [self.given_capacity / self.scale] if self.given_capacity else [1, 1.5, 4]:
            starts = logit((early.to_numpy() / room).clip(1e-3, 0.99))
            for cycle_time in self.span * np.geomspace(1 / 40, 4, 36):
                guesses.append(np.r_[np.log([cycle_time, room])[: self.shared], starts])
        best = min(guesses, key=lambda g: np.sum((problem.predict(g) - self.observed) ** 2))
        return Regression(problem, best)

    def fit_lattice(
        self, ode: ContinuumCurves, guess: np.ndarray, motility_rate: float, **running: Any
    ) -> tuple[Regression, LatticeCurves, bool]:
        """The fit, its ensembles, and whether it settled.

        In cycles, the ensemble depends on T only through the moves per cycle. So run it for the
        present T, fit T by stretching it, and repeat until T stays put.
        """
        for number in range(_ROUNDS):
            cycle_time, starts = math.exp(guess[0]), guess[self.shared :]
            # The first round only has to come near, from the ODE's answer.
            runs = running["replicates"] if number else min(running["replicates"], 4)
            curves = LatticeCurves(
                ode,
                motility_rate * cycle_time,
                (1.3 if number else 2) * self.span / cycle_time,
                starts,
                **running | {"replicates": runs},
            )
            fit = Regression(self.problem(curves), guess)
            moved, guess = abs(fit.parameters - guess), fit.parameters
            if number and moved[0] < _SETTLED and moved[self.shared :].max() < 0.2:
                return fit, curves, True
        return fit, curves, False

    def estimates(self, fit: Regression, curves: Curves) -> dict[str, Estimate]:
        shares = fit.residuals * (self.wells == np.arange(len(self.names))[:, np.newaxis])
        capacity, runs = self.capacity(fit.parameters), np.zeros((2, len(self.wells)))
        if isinstance(curves, LatticeCurves):
            runs = capacity / self.scale * curves.runs(*self.cycles_and_starts(fit.parameters))

        def estimate(index: int) -> Estimate:
            # An ensemble's mean has an error of its own.
            logs = fit.estimate(index, shares, lambda w, _: np.var(runs @ w, ddof=1) / len(runs))
            return logs.mapped(math.exp)

        return {
            "cycle_time": estimate(0),
            "start": Estimate(capacity * self.start_density(fit), exact=True),
            "capacity": Estimate(capacity, exact=True)
            if self.given_capacity
            else estimate(1).mapped(lambda share: share * self.scale),
        }

    def lacks_growth(self, fit: Regression) -> str | None:
        """Why the curve says nothing of the cycle time, whatever its profile likelihood may say."""
        start = self.start_density(fit)
        early, late = (
            self.observed[abs(self.elapsed - t) <= self.span / 4] for t in (0, self.span)
        )
        if 0 <= late.mean() * _FALL < early.mean():
            return "The values fall, as when cells die or detach, and the model only grows"
        if start * _LEAST_RISE > 1:
            return "The culture is already confluent at the start, or does not grow"
        end = pd.Series(fit.values).groupby(self.wells).last().mean() * self.scale
        if not self.given_capacity and end < _LEAST_RISE * start * self.capacity(fit.parameters):
            return (
                "The culture grows by less than half, so it may be already confluent at the start "
                f"(if it is not, give {option('capacity')})"
            )
        return None

    def contradicts_capacity(self, fit: Regression, curves: Curves) -> str | None:
        """Whether the curve levels off far below a given capacity, as if in another unit."""
        if not self.given_capacity or self.given_capacity < _FAR * self.scale:
            return None
        free = Cultures(self.values, None)
        better = free.fit(curves)
        plateau = free.capacity(better.parameters)
        unseen = self.scale < PLATEAU * plateau
        if unseen or _FAR * plateau > self.given_capacity or _FAR * better.squares > fit.squares:
            return None
        return (
            f"The values level off near {plateau:.3g}, far below "
            f"{option('capacity', self.given_capacity)}: give it in their unit, or leave it out"
        )

    def plainly_differ(self, fit: Regression, curves: Curves) -> tuple[str, str] | None:
        """The fastest well and the slowest, if no one cycle time could serve both.

        A well's pace is its own rate over the shared one, fitted with its start.
        """
        if len(self.names) == 1:
            return None
        paces, errors = np.transpose([self._pace(fit, curves, w) for w in range(len(self.names))])
        fast = np.argmax(paces - 2 * errors)
        sure = paces[fast] - paces > _SURELY * np.hypot(errors[fast], errors)
        slow = np.argmin(np.where(sure, paces, np.inf))
        plain = sure[slow] and paces[fast] > _PLAINLY * paces[slow]
        return (self.names[fast], self.names[slow]) if plain else None

    def _pace(self, fit: Regression, curves: Curves, well: int) -> tuple[float, float]:
        """One well's pace and its standard error."""
        rows = self.wells == well
        cycles, starts = (each[rows] for each in self.cycles_and_starts(fit.parameters))
        room = self.capacity(fit.parameters) / self.scale
        own = least_squares(
            lambda p: room * curves(p[0] * cycles, p[1]) - self.observed[rows],
            [1, starts[0]],
            bounds=([0, -np.inf], np.inf),
            max_nfev=20,
            ftol=1e-3,
        )
        if rows.sum() <= 3 or np.linalg.cond(own.jac) > 1e6:
            return 1, np.inf
        squares = own.fun @ own.fun
        link = np.clip(own.fun[1:] @ own.fun[:-1] / (squares + 1e-30), 0, 0.9)
        variance = squares / (rows.sum() - 2) * (1 + link) / (1 - link)
        return own.x[0], math.sqrt(variance * np.linalg.pinv(own.jac.T @ own.jac)[0, 0])

    def start_density(self, fit: Regression) -> float:
        return float(expit(fit.parameters[self.shared :]).mean())

    def doubling_time(self) -> tuple[float | None, float]:
        """The naive doubling time, and how long the stretch is that it is taken from.

        It comes from a straight line through the logarithms, until the wells' mean is halfway from
        its first value to its greatest.
        """
        frame = pd.DataFrame({"well": self.wells, "time": self.elapsed, "value": self.observed})
        mean = frame.groupby("time")["value"].mean()
        halfway = int(np.argmax(mean >= (mean.iloc[0] + mean.max()) / 2))
        end = float(mean.index[max(halfway, 2)])
        early = frame[(frame["time"] <= end) & (frame["value"] > 0)]
        early = early.assign(value=np.log2(early["value"]))
        time, logs = (
            early[n] - early.groupby("well")[n].transform("mean") for n in ("time", "value")
        )
        rise = float(time @ logs)
        return float(time @ time) / rise if rise > 1e-9 * self.span else None, end
