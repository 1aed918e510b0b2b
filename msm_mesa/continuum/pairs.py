"""The pair closure: where it applies, and its solution from a uniform start."""

import math
from typing import Any

import numpy as np
from scipy.integrate import RK23

from ..parameters import Parameters
from ..parameters.limits import MAX_UNKNOWNS
from ..parameters.start import mean_start
from .coverage import PAIR_CLOSURE, uncovered
from .pair_equations import pair_slope
from .separations import NEAR, NEAR_CLASSES, Separations
from .stepping import VALUES_AT_ONCE, Stiffness, advance, cycle_stiffness

_FASTEST = 10_000  # moves in a cycle
_SPARSE, _SLOW = 0.005, 30  # a starting density, and moves in a cycle
_NARROW = 10  # sites
_FULL = 1e-5  # a share of empty sites
_QUICK = 3e8  # unknowns × evaluations: about two seconds


def refusal(p: Parameters) -> str | None:
    """Why the pair closure cannot be solved for these parameters, if it cannot."""
    if others := uncovered(p, PAIR_CLOSURE):
        return f"the pair closure does not cover {' or '.join(others)}"
    if _moves(p) > _FASTEST:
        return (
            f"the pair closure does not cover a motility_rate that gives over {_FASTEST:,} moves "
            "in a cycle, which leaves cells well mixed"
        )
    if _unknowns(p) > MAX_UNKNOWNS:
        return f"the pair closure would have over {MAX_UNKNOWNS:,} unknowns with so many stages"
    return None


def doubt(p: Parameters) -> str | None:
    """Why its solution may be far from the lattice model's, if that is known."""
    if min(p.width, p.height) < _NARROW:
        return f"the pair closure is for a lattice whose width and height are {_NARROW} or more"
    if 0 < p.initial_density < _SPARSE and _moves(p) < _SLOW and p.proliferation_rate:
        return (
            f"slow cells from an initial_density under {_SPARSE} grow as large, compact colonies, "
            "for which the pair closure may be off by 0.2 or more"
        )
    return None


def reason_to_skip(p: Parameters) -> str | None:
    """Why the pair closure should not be solved unasked, if it should not."""
    if reason := refusal(p) or doubt(p):
        return reason
    if _stiffness(p).evaluations(p.t_end) * _unknowns(p) > _QUICK:
        return "the pair closure would be slow here, so it is left until you ask for that closure"
    return None


def reach(p: Parameters) -> int:
    """The distance beyond which sites are taken to be independent."""
    return NEAR + int(5 * math.sqrt(_moves(p)))


def solve_pairs(p: Parameters) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """Solve to `t_end`, or until the lattice is so full that the mean field can take over.

    Returns:
        Densities [stage, time] and the PCF [distance, time] at the records passed; and the time
        and the stages' densities reached.
    """
    separations, states = Separations(reach(p)), p.stages + 1
    stages = mean_start(p).ravel()
    singles = np.append(max(0, 1 - stages.sum()), stages)
    t, state = 0.0, np.tile(np.outer(singles, singles).ravel(), separations.count)
    slope, method = pair_slope(p, separations), _method(p)
    stays_full = p.death_rate <= 10 * _FULL * p.proliferation_rate

    def full(_: float, flat: np.ndarray) -> bool:
        return stays_full and flat[:states].sum() < _FULL

    def measures(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = records.reshape(separations.count, states, states, -1)
        densities = pairs[0, 1:].sum(axis=1)
        both = separations.by_distance @ pairs[:, 1:, 1:].sum(axis=(1, 2))
        density = densities.sum(axis=0)
        return densities, both / np.where(density > _faintest(p) / 2, density, np.nan) ** 2

    parts, times = [measures(state)], np.array(p.times[1:])
    while times.size:
        block = times[: max(1, VALUES_AT_ONCE // state.size)]
        t, state, records = advance(slope, t, state, block, full, **method)
        if records.size:
            parts.append(measures(records))
        if t < block[-1]:
            break
        times = times[block.size :]
    densities, pcf = (np.hstack(each) for each in zip(*parts, strict=True))
    return densities, pcf, t, measures(state)[0].ravel()


def _moves(p: Parameters) -> float:
    """That a cell tries in a cycle, or in the run if that is shorter."""
    return p.motility_rate * min(p.t_end, 1 / (p.proliferation_rate or 1e-300))


def _unknowns(p: Parameters) -> int:
    return (NEAR_CLASSES + reach(p) - NEAR) * (p.stages + 1) ** 2


def _stiffness(p: Parameters) -> Stiffness:
    """Either site of a pair may change."""
    return Stiffness(2 * cycle_stiffness(p), 4 * p.motility_rate)


def _faintest(p: Parameters) -> float:
    """The least density whose PCF is resolved."""
    return min(max(p.initial_density, 1e-30), 0.01) / (100 if p.death_rate else 1)


def _method(p: Parameters) -> dict[str, Any]:
    rates = _stiffness(p)
    tolerances = {"rtol": 1e-4, "atol": 1e-4 * _faintest(p) ** 2}
    if rates.fast > 3 * rates.slow:
        return tolerances | rates.chebyshev()
    return tolerances | {"method": RK23, "max_step": 4 / rates.radius if rates.radius else math.inf}
