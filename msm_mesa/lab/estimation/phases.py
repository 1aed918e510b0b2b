"""How long each phase lasts, from the share of a growing culture that is in it.

Every division makes two young cells, so early phases hold more than their part of the cycle. With
room to grow, the first part φ of the cycle holds the share F = 2(1 − 2^−φ), whatever K is. Crowding
shifts that, so φ is read off the variant's own stages at each time.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...continuum.solver import solve_continuum
from .cultures import Cultures
from .estimates import Estimate
from .regression import Problem, Regression

_ROOMY = 0.5  # of the capacity. Beyond it, the shares say more of crowding than of the cycle
_FEWEST_TIMES = 4
_DRIFT = 0.1  # of the cycle, from the first times to the last


def phase_durations(
    cultures: Cultures,
    fit: Regression,
    rules: dict[str, Any],
    counts: pd.DataFrame,
    cycle: Estimate,
) -> tuple[dict[str, Estimate], list[str]]:
    """Each phase's duration, and any doubts. `counts` has a row for each fitted value."""
    cycles, starts = cultures.cycles_and_starts(fit.parameters)
    density = fit.values * cultures.scale / cultures.capacity(fit.parameters)
    cells = counts.to_numpy().clip(0)
    # Synchronised cells are all in one phase until they have been round once.
    used = (
        (density < _ROOMY) & (cycles >= (rules["initial_stages"] == "first")) & (cells.sum(1) > 0)
    )
    if len(set(cycles[used])) < _FEWEST_TIMES:
        doubt = (
            "The phases are not fixed: too few times show steady growth below half the capacity."
        )
        return dict.fromkeys(counts, Estimate(math.nan)), [doubt]

    wells, cycles, starts, cells = cultures.wells[used], cycles[used], starts[used], cells[used]
    reached = _part_of_cycle(cells.cumsum(axis=1) / cells.sum(axis=1, keepdims=True))
    for well in np.unique(wells):
        rows = np.flatnonzero(wells == well)
        edges = _stage_edges(rules, special.expit(starts[rows[0]]), cycles[rows])
        for row, edge in zip(rows, edges, strict=True):
            reached[row] = np.interp(reached[row], edge, np.linspace(0, 1, len(edge)))
    parts = np.diff(reached, prepend=0)

    durations = {
        name: _product(_mean(part, wells), cycle)
        for name, part in zip(counts, parts.T, strict=True)
    }
    early, late = (parts[rows].mean(axis=0) for rows in np.array_split(np.argsort(cycles), 3)[::2])
    if abs(late - early).max() > _DRIFT:
        doubt = "The phases' shares drift as the model's do not, so their durations are rough."
        return durations, [doubt]
    return durations, []


def _part_of_cycle(share: np.ndarray) -> np.ndarray:
    return -np.log2(1 - share / 2)


def _stage_edges(rules: dict[str, Any], start: float, cycles: np.ndarray) -> np.ndarray:
    """Where each stage would seem to end, were the culture not crowded, [time, edge]."""
    end = min(float(cycles.max()), 40) + 0.01
    solution = solve_continuum(**rules, initial_profile=[start], height=1, t_end=end, dt=end / 100)
    stages = solution["stage_density"].interp(time=cycles.clip(max=end - 0.01)).to_numpy()
    shares = stages.cumsum(axis=1) / stages.sum(axis=1, keepdims=True)
    return _part_of_cycle(np.pad(shares, ((0, 0), (1, 0))))


def _mean(parts: np.ndarray, wells: np.ndarray) -> Estimate:
    """A mean whose interval allows for noise that lingers, and for wells that differ."""
    follows = np.diff(wells, prepend=-1) == 0
    problem = Problem(lambda x: np.full(len(parts), x[0]), parts, follows, np.array([[1e-6, 1]]))
    fit = Regression(problem, np.array([parts.mean()]))
    return fit.estimate(0, fit.residuals * (wells == np.unique(wells)[:, np.newaxis]))


def _product(part: Estimate, cycle: Estimate) -> Estimate:
    best = part.best * cycle.best

    def end(own: float | None, other: float | None, sign: int) -> float | None:
        if not (own and other):
            return None
        return best * math.exp(
            sign * math.hypot(math.log(own / part.best), math.log(other / cycle.best))
        )

    return Estimate(best, end(part.low, cycle.low, -1), end(part.high, cycle.high, 1))
