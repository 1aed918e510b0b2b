"""The noise of measurements that follow each other, as a fit's residuals show it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import minimize

_FLOOR = 0.02  # noise stops shrinking with the value below this share of the greatest
_MOST_CORRELATION = 0.98
# A model's misfit looks like noise that drifts as slowly as the whole record, whose size the record
# cannot show. So the correlation stops where the data are worth this many independent values.
_LEAST_WORTH = 5
_LEAST_SD = 1e-5  # of the greatest value: the error of the model's own numerics


@dataclass(frozen=True)
class Noise:
    """Noise with SD ∝ value^power, and a correlation between neighbours that decays as AR(1)."""

    sd: float  # at the value `scale`
    scale: float
    power: float
    correlation: float

    def variance(self, weights: np.ndarray, values: np.ndarray, follows: np.ndarray) -> float:
        """The variance of a weighted sum of measurements of `values`, or the total of several.

        `follows` is true for each measurement that is the neighbour of the one before it.
        """
        return float(np.sum(self.whitened(weights, values, follows) ** 2))

    def whitened(self, weights: np.ndarray, values: np.ndarray, follows: np.ndarray) -> np.ndarray:
        """The same sum's weights on independent noise of unit size."""
        own, previous = self._whitener(values, follows)
        return self.sd * solve_banded((0, 1), np.stack([previous, own]), weights)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values / self.scale, _FLOOR) ** self.power

    def _whitener(self, values: np.ndarray, follows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights of each residual and of the one before that give independent, equal noise."""
        spread, link = self._spread(values), self.correlation * follows
        fresh = np.sqrt(1 - link**2)
        return 1 / (fresh * spread), -link / (fresh * np.roll(spread, 1))


def estimate_noise(
    residuals: np.ndarray, values: np.ndarray, follows: np.ndarray, basis: np.ndarray
) -> Noise:
    """Fit the shape of the noise by restricted maximum likelihood.

    A fit absorbs the noise along the orthonormal `basis` of its Jacobian. That is the smooth part,
    so the residuals' own correlation would be too low; the restricted likelihood allows for it.
    """
    scale, freedom = float(values.max()), len(residuals) - basis.shape[1]
    stacked = np.column_stack([basis, residuals / scale])
    before = np.roll(stacked, 1, axis=0)

    def deviance(shape: np.ndarray) -> float:
        own, previous = Noise(1, scale, *shape)._whitener(values, follows)
        white = own[:, np.newaxis] * stacked + previous[:, np.newaxis] * before
        products = white.T @ white
        normal, projected = products[:-1, :-1], products[:-1, -1]
        squares = products[-1, -1] - projected @ np.linalg.solve(normal, projected)
        variance = max(squares / freedom, _LEAST_SD**2)
        logs = np.linalg.slogdet(normal)[1] - 2 * np.log(own).sum()
        return np.log(variance) + logs / freedom

    most = max(len(values) - _LEAST_WORTH, 0) / (len(values) + _LEAST_WORTH)
    bounds = [(0, 1), (0, min(most, _MOST_CORRELATION))]
    unit = Noise(1, scale, *minimize(deviance, [0.5, most / 3], bounds=bounds, tol=1e-5).x)
    # Its size is that which leaves the sum of squares that was found. The likelihood's own would
    # let a model's slight misfit at tiny values pass for great noise at large ones.
    left = np.sum(unit._spread(values) ** 2) - unit.variance(basis, values, follows)
    return replace(unit, sd=max(np.sqrt(residuals @ residuals / left), scale * _LEAST_SD))
