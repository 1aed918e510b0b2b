"""One step of dv/dt = D ∇²v − (decay + uptake) v + source, accurate however long it is.

Write this as dv/dt = source − A v. While the cells stand still A is constant, so a step of length h
changes v by h φ(hA) r, where r is the present dv/dt and φ(z) = (1 − exp(−z))/z. Splitting the
uptake from the diffusion would be wrong by a factor of 100 for oxygen, so A is always taken whole.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import exprel

from .modes import Modes

_SETTLED = 12  # after this many of its slowest lifetimes, a field is within exp(−12) of steady
_MOST_ITERATIONS = 2_000
_SHIFT, _TERMS = 0.175, 6


def _weights() -> np.ndarray:
    """The a_k for which φ(z) = Σ a_k w^k, with w = 1/(1 + _SHIFT z), to 0.13% for every z ≥ 0.

    The points include z = 0 and z = ∞, so that mass and steady states are exact.
    """
    w = (1 - np.cos(np.linspace(0, np.pi, _TERMS))) / 2
    z = (1 / w[1:] - 1) / _SHIFT
    return np.polynomial.polynomial.polyfit(w, [_SHIFT, *(exprel(-z) / w[1:])], _TERMS - 1)


_WEIGHTS = _weights()


def advance(
    modes: Modes,
    field: np.ndarray,
    duration: float,
    diffusivity: float,
    decay: float,
    uptake: np.ndarray,
    source: np.ndarray,
) -> np.ndarray:
    """The field after `duration`. `uptake` and `source` have a value for each site."""
    reaction = source - (decay + uptake) * field
    if not diffusivity:
        return field + duration * exprel(-duration * (decay + uptake)) * reaction

    diffusion = diffusivity * modes.rates
    slope = modes.of(reaction) - diffusion * modes.of(field)
    rates = diffusion + decay
    if uptake.min() == uptake.max():  # each mode decays by itself
        change = duration * exprel(-duration * (rates + uptake.min())) * slope
    elif duration * (rates.min() + uptake.min()) > _SETTLED:
        change = _solve(modes, rates, uptake, slope, tolerance=1e-4)
    else:
        shift, change = 1 / (_SHIFT * duration), np.zeros(modes.shape)
        for weight in _WEIGHTS[::-1]:  # Horner's rule, in which w is a backward Euler step
            known = change + weight * slope
            change = shift * _solve(modes, rates + shift, uptake, known, tolerance=1e-5)
        change *= duration
    return field + modes.field(change)


def _solve(
    modes: Modes, rates: np.ndarray, uptake: np.ndarray, known: np.ndarray, tolerance: float
) -> np.ndarray:
    """The amplitudes x for which (rates + uptake) x = known: rates by mode, and uptake by site.

    With the uptake spread evenly this is a division, which serves to precondition it. The
    `tolerance` is a share of x.
    """
    uneven = uptake - uptake.mean()
    scale = 1 / np.sqrt(rates + uptake.mean())

    def scaled_operator(flat: np.ndarray) -> np.ndarray:
        field = modes.field(scale * flat.reshape(modes.shape))
        return flat + (scale * modes.of(uneven * field)).reshape(-1)

    # This residual bounds the error of the slowest mode, which a relative one would not.
    slowest = rates.min() + uptake.min()
    enough = tolerance * np.linalg.norm(scale**2 * known) * slowest * scale.max()
    solution, failed = cg(
        LinearOperator((known.size, known.size), scaled_operator, dtype=float),
        (scale * known).reshape(-1),
        rtol=1e-13,
        atol=enough,
        maxiter=_MOST_ITERATIONS,
    )
    if failed:
        raise ArithmeticError(f"its solver did not converge in {_MOST_ITERATIONS:,} iterations")
    return scale * solution.reshape(modes.shape)
