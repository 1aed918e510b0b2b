"""The pair closure's equations, as `docs/continuum.md` gives them.

`pairs[d, a, b]` is the chance that a site at separation d from the origin is in state a and the
origin in state b, where 0 is empty and 1..K are the stages. Separation 0 is that of neighbours, and
the last stands for all beyond the cut-off. Each term here changes the state a only: by symmetry,
the origin's changes are the transpose.
"""

import math

import numpy as np

from ..engines.jit import compiled, inlined
from ..parameters import Parameters
from .equations import Slope
from .separations import Separations

_TINY = 1e-100  # added to denominators, since stages may be empty
_TEMPERING = 0.75  # for Myopic Remain, which otherwise fills the last gaps too slowly


def pair_slope(p: Parameters, separations: Separations) -> Slope:
    """The function (t, P) → dP/dt on flat arrays, which leave out the last separation."""
    states, bonds, weights = p.stages + 1, separations.bonds, separations.weights
    pairs = np.empty((separations.count + 1, states, states))
    given, room = np.empty((len(pairs), states)), np.empty((2, len(pairs), states))
    mothers, sums = np.empty((len(bonds), 2, states)), np.empty((2, 2, states))
    own_changes, hop = _own_changes(p), p.motility_rate / 4
    # These two choices were made against the lattice model, and are not derived.
    waits = not p.resets and p.stages > 1
    balanced, tempering = p.myopic or waits, _TEMPERING if p.myopic and waits else 1.0
    division = (p.rates[-1], p.myopic, p.resets, tempering)

    def slope(_: float, flat: np.ndarray) -> np.ndarray:
        np.maximum(flat.reshape(-1, states, states), 0, out=pairs[:-1])
        singles = pairs[0].sum(axis=1)
        np.outer(singles, singles, out=pairs[-1])
        np.divide(pairs[:, 0], singles + _TINY, out=given)
        change = own_changes @ pairs
        _movement(pairs, given, change, mothers, sums, bonds, weights, hop, balanced)
        _division(pairs, singles, change, mothers, room, bonds, weights, *division)
        return (change[:-1] + change[:-1].swapaxes(1, 2)).reshape(-1)

    return slope


def _own_changes(p: Parameters) -> np.ndarray:
    """The rates [to, from] of what a cell does whatever its neighbours: age, reset and die."""
    rates = np.diag([0, *p.rates[:-1]], k=-1).astype(float)
    rates[1, -1] += p.rates[-1] * p.resets
    rates[0, 1:] += p.death_rate
    return rates - np.diag(rates.sum(axis=0))


@compiled
def _movement(
    pairs: np.ndarray,
    given: np.ndarray,
    change: np.ndarray,
    mothers: np.ndarray,
    sums: np.ndarray,
    bonds: np.ndarray,
    weights: np.ndarray,
    hop: float,
    balanced: bool,
) -> None:
    """Add the hops across each bond d–e to `change`, and keep its triplets U_K, V_K in `mothers`.

    U_cb is the chance that d is empty, e in stage c and the origin in state b. V_cb has d and e
    exchanged. `given[d, b]` is the chance that d is empty, given that the origin is in state b.
    """
    states = pairs.shape[1]
    for n in range(len(bonds)):
        d, e = bonds[n, 0], bonds[n, 1]
        for c in range(1, states):  # Kirkwood's products, with the origin empty and taken
            u = v = 0.0
            for b in range(1, states):
                u += given[d, b] * pairs[e, c, b]
                v += given[e, b] * pairs[d, c, b]
            sums[0, 0, c], sums[0, 1, c] = given[d, 0] * pairs[e, c, 0] + _TINY, u
            sums[1, 0, c], sums[1, 1, c] = given[e, 0] * pairs[d, c, 0] + _TINY, v
        tilt = _balance(pairs, sums, pairs[e, 0, 0] - pairs[d, 0, 0]) if balanced else 1.0

        into_d, into_e = hop * weights[n, 0], hop * weights[n, 1]
        for c in range(1, states):
            u_scale = pairs[0, 0, c] / (sums[0, 0, c] + sums[0, 1, c] * tilt)
            v_scale = pairs[0, 0, c] / (sums[1, 0, c] + sums[1, 1, c] / tilt)
            u_taken, v_taken = u_scale * tilt, v_scale / tilt
            for b in range(states):
                u = (u_taken if b else u_scale) * given[d, b] * pairs[e, c, b]
                v = (v_taken if b else v_scale) * given[e, b] * pairs[d, c, b]
                change[d, c, b] += into_d * (u - v)
                change[d, 0, b] -= into_d * (u - v)
                change[e, c, b] -= into_e * (u - v)
                change[e, 0, b] += into_e * (u - v)
                mothers[n, 0, b], mothers[n, 1, b] = u, v  # those of stage K are left


@inlined
def _balance(pairs: np.ndarray, sums: np.ndarray, wanted: float) -> float:
    """The e^x for which Σ (U − V) over taken origins is `wanted`, by Newton's method."""
    x, tilt = 0.0, 1.0
    for _ in range(20):
        excess, slope = -wanted, _TINY
        for c in range(1, pairs.shape[1]):
            u = sums[0, 1, c] * tilt / (sums[0, 0, c] + sums[0, 1, c] * tilt)
            v = sums[1, 1, c] / (sums[1, 0, c] * tilt + sums[1, 1, c])
            excess += pairs[0, 0, c] * (u - v)
            slope += pairs[0, 0, c] * (u * (1 - u) + v * (1 - v))
        before, x = x, _clip(x - _clip(excess / slope, -1.0, 1.0), -5.0, 5.0)
        tilt = math.exp(x)
        if abs(x - before) < 1e-3:
            break
    return tilt


@compiled
def _division(
    pairs: np.ndarray,
    singles: np.ndarray,
    change: np.ndarray,
    mothers: np.ndarray,
    room: np.ndarray,
    bonds: np.ndarray,
    weights: np.ndarray,
    rate: float,
    myopic: bool,
    resets: bool,
    tempering: float,
) -> None:
    """Add the births to `change`.

    `room[0, d, b]` is set to the chance that a mother at d picks a given empty neighbour, and
    `room[1]` to the same raised to `tempering`, by which her daughter's pairs are weighted.
    """
    states = pairs.shape[1]
    last = states - 1
    for d in range(len(pairs)):
        for b in range(states):
            room[0, d, b] = 0.0 if myopic else 0.25
    picks = _myopic_room(pairs, singles, mothers, room[0], bonds, weights) if myopic else 0.25
    for d in range(len(pairs)):
        for b in range(states):
            room[1, d, b] = room[0, d, b] if tempering == 1 else room[0, d, b] ** tempering
    births = rate * picks * pairs[0, last, 0]  # across one bond, one way

    for n in range(len(bonds)):
        for side in range(2):
            target, mother = bonds[n, side], bonds[n, 1 - side]
            all_mothers = all_daughters = _TINY
            for b in range(states):
                all_mothers += mothers[n, side, b] * room[0, mother, b]
                all_daughters += mothers[n, side, b] * room[1, mother, b]
            restarts = 0.0 if resets else births * weights[n, 1 - side] / all_mothers
            arrivals = births * weights[n, side] / all_daughters
            for b in range(states):
                restarting = restarts * mothers[n, side, b] * room[0, mother, b]
                arriving = arrivals * mothers[n, side, b] * room[1, mother, b]
                change[mother, last, b] -= restarting
                change[mother, 1, b] += restarting
                change[target, 0, b] -= arriving
                change[target, 1, b] += arriving
    # A mother divides into the origin itself. If she resets, she is in stage 1 already.
    change[0, 1 if resets else last, 0] -= births
    change[0, 1, 1] += births


@inlined
def _myopic_room(
    pairs: np.ndarray,
    singles: np.ndarray,
    mothers: np.ndarray,
    room: np.ndarray,
    bonds: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Fill `room` from zero, and return its like for a mother whose surroundings are unknown."""
    states = pairs.shape[1]
    last = states - 1
    for n in range(len(bonds)):  # first count her empty neighbours
        for side in range(2):
            for b in range(states):
                room[bonds[n, side], b] += weights[n, side] * mothers[n, 1 - side, b]
    one = _clip(pairs[0, last, 0] / (singles[last] + _TINY), 0.0, 1.0)
    another = _clip(room[0, 0] / (3 * pairs[0, last, 0] + _TINY), 0.0, 1 - 1e-9)
    spread = max((another - one) / (1 - another), -min(one, 1 - one) / 3)

    for d in range(len(room)):
        # Where the origin is her neighbour, its state is known.
        others, theta = (2, spread / (1 + spread)) if d == 0 else (3, spread)
        for b in range(states):
            empty = room[d, b] / ((others + 1) * pairs[d, last, b] + _TINY)
            room[d, b] = _mean_share(empty, theta, others, 2 if d == b == 0 else 1)
    for b in range(states):
        room[-1, b] = 1.0  # beyond the cut-off, the origin makes no difference
    return _mean_share(one, spread, 3, 1)


@inlined
def _mean_share(q: float, theta: float, others: int, known: int) -> float:
    """The mean of 1/(known + j), where j of 2 or 3 `others` are empty, given that one more is.

    The count is beta-binomial: after j empty neighbours of n, the next is so with chance
    (q + jθ)/(1 + nθ).
    """
    q = _clip(q, 0.0, 1.0)
    theta = max(theta, -min(q, 1 - q) / 3)
    first = (q + theta) / (1 + theta)  # the chance that one, two or three given others are empty
    second = first * (q + 2 * theta) / (1 + 2 * theta)
    if others == 2:
        return 1 / known - 2 * (first - second / (known + 2)) / (known * (known + 1))
    return 1 - 1.5 * first + second - second * (q + 3 * theta) / (4 + 12 * theta)


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
