"""Least squares, with profile intervals that allow for the noise that the data really have.

The textbook profile lets the sum of squares rise by t² s², which holds for independent noise of
one size. A culture's noise is neither. So here the rise is t² wᵀΣw / wᵀw, where the estimate is to
first order the weighted sum wᵀy and Σ is the covariance of the data. If Σ = s² I, they are equal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.optimize import least_squares

from .estimates import LEVEL, Estimate, profile_interval
from .noise import Noise, estimate_noise

_MOST_DENSE = 12  # parameters, beyond which a sparse Jacobian is faster
_LEAST_FREEDOM = 3
_RANK = 1e-12  # directions with less than this share of the information count as having none
_SUSPICION = 0.9  # replicates are taken to differ when their spread passes this quantile


@dataclass(frozen=True)
class Problem:
    predict: Callable[[np.ndarray], np.ndarray]
    observed: np.ndarray  # of order 1
    follows: np.ndarray  # whether each observation is the neighbour of the one before
    bounds: np.ndarray  # [parameter, (low, high)]
    # If each of the last parameters moves only its own observations: whose each observation is.
    owners: np.ndarray | None = None
    step: float = 1e-6  # of finite differences, which must stand clear of the error of `predict`

    def jacobian(self, parameters: np.ndarray, values: np.ndarray, free: np.ndarray) -> np.ndarray:
        def slope(moved: Any) -> np.ndarray:
            nudged = parameters.copy()
            nudged[moved] += self.step
            return (self.predict(nudged) - values) / self.step

        shared = len(parameters) - (0 if self.owners is None else self.owners.max() + 1)
        matrix = np.zeros((len(values), len(parameters)))
        for index in np.flatnonzero(free[:shared]):
            matrix[:, index] = slope(index)
        if self.owners is not None:
            matrix[np.arange(len(values)), shared + self.owners] = slope(slice(shared, None))
        return matrix[:, free]

    def solve(
        self, guess: np.ndarray, held: int | None = None, tolerance: float = 1e-8
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best parameters and their prediction, with one perhaps `held` at its guess."""
        parameters, free = guess.clip(*self.bounds.T), np.arange(len(guess)) != held
        if not free.any():  # which an older SciPy cannot solve for
            return parameters, self.predict(parameters)
        latest = {}

        def residuals(varied: np.ndarray) -> np.ndarray:
            parameters[free] = varied
            latest["values"] = self.predict(parameters)
            return latest["values"] - self.observed

        def slopes(_: np.ndarray) -> Any:
            # SciPy asks for the Jacobian only where it has just asked for the residuals.
            matrix = self.jacobian(parameters, latest["values"], free)
            return sparse.csr_matrix(matrix) if len(guess) > _MOST_DENSE else matrix

        # Solving for the change from the guess makes the first trust region a factor of e wide.
        origin = parameters[free]
        solution = least_squares(
            lambda change: residuals(origin + change),
            np.zeros(len(origin)),
            slopes,
            (self.bounds[free].T - origin) + [[-1e-6], [1e-6]],
            ftol=tolerance,
            xtol=1e-6,
            gtol=1e-14,
            max_nfev=60,
        )
        parameters[free] = origin + solution.x
        return parameters.clip(*self.bounds.T), solution.fun + self.observed


class Regression:
    """A solved `Problem`."""

    def __init__(self, problem: Problem, guess: np.ndarray) -> None:
        self.problem = problem
        self.parameters = problem.solve(guess)[0]
        # At a bound the solver's values are from just beyond it, which would spoil the Jacobian.
        self.values = problem.predict(self.parameters)
        self.residuals = problem.observed - self.values
        self.squares = float(self.residuals @ self.residuals)
        everything = np.ones(len(guess), dtype=bool)
        self.jacobian = problem.jacobian(self.parameters, self.values, everything)
        self.noise = estimate_noise(
            self.residuals, self.values, problem.follows, _basis(self.jacobian)
        )
        self.replicates_differ = False

    def scores(self, scale: float) -> dict[str, float | None]:
        """The goodness of fit. The observations times `scale` are in the user's unit."""
        spread = float(np.var(self.problem.observed))
        mean_square = self.squares / len(self.values)
        return {
            "rmse": scale * math.sqrt(mean_square),
            "r_squared": 1 - mean_square / spread if spread > 1e-20 else None,
        }

    def estimate(
        self,
        index: int,
        replicates: np.ndarray,
        other_variance: Callable[[np.ndarray, Noise], float] = lambda *_: 0.0,
    ) -> Estimate:
        """One parameter with its interval.

        Args:
            replicates: Each replicate's share of the residuals, [replicate, observation].
            other_variance: What errors in the model's inputs add to the variance of wᵀy, given w.
        """
        # `trade` is how the others make up for a change in this one; w is what they cannot.
        others = np.delete(self.jacobian, index, axis=1)
        trade = np.linalg.lstsq(others.T @ others, others.T @ self.jacobian[:, index], _RANK)[0]
        weights = self.jacobian[:, index] - others @ trade
        best, information = self.parameters[index], float(weights @ weights)
        if information < 1e-20:
            return Estimate(float(best))
        rise = self._margin(weights, replicates, other_variance) ** 2 / information
        valley = np.insert(-trade, index, 1.0)
        tolerance = max(1e-3 * rise / (self.squares + rise), 1e-10)
        solved = {best: self.parameters}

        def loss(value: float) -> float:
            nearest = min(solved, key=lambda known: abs(known - value))
            guess = solved[nearest] + (valley * (value - nearest)).clip(-1, 1)
            guess[index] = value
            solved[value], values = self.problem.solve(guess, index, tolerance)
            return (np.sum((values - self.problem.observed) ** 2) - self.squares) / rise

        step = min(math.sqrt(rise / information), 1.0)
        return profile_interval(loss, best, step, tuple(self.problem.bounds[index]))

    def _margin(
        self,
        weights: np.ndarray,
        replicates: np.ndarray,
        other_variance: Callable[[np.ndarray, Noise], float],
    ) -> float:
        """Half the width of the interval of wᵀy."""
        noise, quantile = self.noise, (1 + LEVEL) / 2
        variance = noise.variance(weights, self.values, self.problem.follows)
        variance += other_variance(weights, noise)
        # Correlated observations say as much as fewer independent ones.
        spare = len(self.values) - len(self.parameters)
        worth = (1 - noise.correlation) / (1 + noise.correlation)
        freedom = min(spare, max(spare * worth, _LEAST_FREEDOM))
        margin = special.stdtrit(freedom, quantile) * math.sqrt(variance)
        if (count := len(replicates)) > 1:
            between = count * np.var(replicates @ weights, ddof=1)
            if between > variance * special.fdtri(count - 1, freedom, _SUSPICION):
                self.replicates_differ = True
                margin = max(margin, special.stdtrit(count - 1, quantile) * math.sqrt(between))
        return float(margin)


def _basis(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span."""
    sizes, directions = np.linalg.eigh(matrix.T @ matrix)
    kept = sizes > _RANK * sizes[-1]
    return matrix @ (directions[:, kept] / np.sqrt(sizes[kept]))
