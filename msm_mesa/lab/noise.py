"""The noise of measurements that follow each other, as a fit's residuals show it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import minimize

_FLOOR = 0.02  # noise stops shrinking with the value below this share of the greatest
_MOST_CORRELATION = 0.98
_LEAST_SD = 1e-5  # of the greatest value: the error of the model's own numerics


@dataclass(frozen=True)
class Noise:
    """Noise with SD ∝ value^power, and a correlation between neighbours that decays as AR(1)."""

    sd: float  # at the value `scale`
    scale: float
    power: float
    correlation: float

    def variance(self, weights: np.ndarray, values: np.ndarray, follows: np.ndarray) -> float:
        """The variance of a weighted sum of measurements of `values`.

        `follows` is true for each measurement that is the neighbour of the one before it.
        """
        own, previous = self._whitener(values, follows)
        whitened = solve_banded((0, 1), np.stack([previous, own]), weights)
        return self.sd**2 * float(whitened @ whitened)

    def _whitener(self, values: np.ndarray, follows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weights of each residual and of the one before that give independent, equal noise."""
        spread = np.maximum(values / self.scale, _FLOOR) ** self.power
        link = self.correlation * follows
        fresh = np.sqrt(1 - link**2)
        return 1 / (fresh * spread), -link / (fresh * np.roll(spread, 1))


def estimate_noise(
    residuals: np.ndarray, values: np.ndarray, follows: np.ndarray, basis: np.ndarray
) -> Noise:
    """Fit the noise by restricted maximum likelihood.

    A fit absorbs the noise along the orthonormal `basis` of its Jacobian. That is the smooth part,
    so the residuals' own correlation would be too low; the restricted likelihood allows for it.
    """
    scale, freedom = float(values.max()), len(residuals) - basis.shape[1]
    stacked = np.column_stack([basis, residuals / scale])
    before = np.roll(stacked, 1, axis=0)

    def fitted(shape: np.ndarray) -> tuple[float, float]:
        own, previous = Noise(1, scale, *shape)._whitener(values, follows)
        white = own[:, np.newaxis] * stacked + previous[:, np.newaxis] * before
        products = white.T @ white
        normal, projected = products[:-1, :-1], products[:-1, -1]
        squares = products[-1, -1] - projected @ np.linalg.solve(normal, projected)
        variance = max(squares / freedom, _LEAST_SD**2)
        deviance = freedom * np.log(variance) - 2 * np.log(own).sum() + np.linalg.slogdet(normal)[1]
        return deviance / freedom, variance

    bounds = [(0, 1), (0, _MOST_CORRELATION)]
    shape = minimize(lambda s: fitted(s)[0], [0.5, 0.3], bounds=bounds, tol=1e-5).x
    return Noise(scale * np.sqrt(fitted(shape)[1]), scale, *shape)
