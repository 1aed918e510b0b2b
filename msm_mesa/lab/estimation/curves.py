"""A variant's growth curve from any start, tabulated once so that a fit only interpolates.

Time is counted in cycles and a start is given as the logit of its density, so one table serves
every cycle time and capacity.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.special import expit, logit

from ...continuum.solver import solve_continuum
from ...parameters import Parameters
from ..wording import option

STARTS = (-13.0, 8.0)  # logits: densities from 2e-6 to 0.9997
_CYCLES = 40  # after which a culture from the lowest start is full
_START_MARGIN = 0.4  # lattice ensembles are run this far to either side of the starts
_START_GAP = 0.7
_SIDE, LONGEST_SIDE, _FEWEST_CELLS = 100, 1000, 50
_MOST_SECONDS = 600  # of the lattice runs for one table, on one core


class _Surface:
    """A smooth function of (cycles, start) through a table, and constant beyond the table."""

    def __init__(self, cycles: np.ndarray, starts: np.ndarray, values: np.ndarray) -> None:
        self._spline = RectBivariateSpline(cycles, starts, values, ky=min(3, len(starts) - 1))
        self._ranges = (cycles[0], cycles[-1]), (starts[0], starts[-1])

    def __call__(self, cycles: Any, starts: Any) -> np.ndarray:
        inside = np.clip(cycles, *self._ranges[0]), np.clip(starts, *self._ranges[1])
        return self._spline.ev(*np.broadcast_arrays(*inside))


class ContinuumCurves:
    """The density of the ODEs."""

    def __init__(self, variant: str, stages: int, initial_stages: str) -> None:
        self.rules: dict[str, Any] = {
            "variant": variant,
            "stages": stages,
            "initial_stages": initial_stages,
        }
        starts = np.linspace(*STARTS, 85)
        # Without movement each column is a culture of its own, so one solution holds every start.
        solution = solve_continuum(
            **self.rules,
            initial_profile=expit(starts),
            motility_rate=0,
            height=1,
            t_end=_CYCLES,
            dt=0.04,
        )
        logs = np.log(solution["profile"].to_numpy())
        self._logs = _Surface(solution["time"].to_numpy(), starts, logs)

    def __call__(self, cycles: Any, starts: Any) -> np.ndarray:
        return np.exp(self._logs(cycles, starts))


continuum_curves = lru_cache(maxsize=12)(ContinuumCurves)


def lattice_side(density: float) -> int:
    """The side of a lattice that starts with enough cells to stand for a culture."""
    return max(_SIDE, math.ceil(math.sqrt(_FEWEST_CELLS / density)))


class LatticeCurves:
    """The lattice model's mean density near some starts, at one number of moves per cycle.

    It is held as a factor on the ODEs' density, so it stays sensible a little beyond its table.
    """

    def __init__(
        self, ode: ContinuumCurves, moves: float, cycles: float, starts: np.ndarray, **running: Any
    ) -> None:
        from ...experiments.ensemble import simulate  # Mesa is slow to import, and seldom needed
        from ...experiments.parallel.workers import estimate_seconds

        self._ode, self.cycles = ode, min(cycles, 5 * _CYCLES)
        low, high = starts.min() - _START_MARGIN, starts.max() + _START_MARGIN
        side = lattice_side(expit(low))
        if side > LONGEST_SIDE:
            raise ValueError(
                f"the start is only {expit(starts.min()):.1g} of the capacity, too sparse for the "
                f"lattice model: give {option('capacity')}, or leave out {option('motility_rate')}"
            )
        nodes = np.linspace(low, high, max(3, math.ceil((high - low) / _START_GAP) + 1))
        densities = np.round(expit(nodes) * side**2) / side**2
        self.starts = logit(densities)
        keywords: dict[str, Any] = {**ode.rules, "motility_rate": moves, "t_end": self.cycles}
        keywords |= {"width": side, "height": side, "dt": self.cycles / 100}
        ensembles = [keywords | {"initial_density": density} for density in densities]
        models = [Parameters(**own) for own in ensembles]
        seconds = running["replicates"] * sum(estimate_seconds(p, "compiled") for p in models)
        if seconds > _MOST_SECONDS:
            raise ValueError(
                f"at {moves:,.0f} moves a cycle, one lattice fit would take over "
                f"{seconds / 60:,.0f} minutes: lower {option('replicates')}, or leave out "
                f"{option('motility_rate')}, since the ODE holds for cells that move a few hundred "
                "times a cycle"
            )

        runs = np.stack(
            [simulate(progress=False, **running, **own)["density"] for own in ensembles], -1
        )
        times = np.array(models[0].times)
        factors = runs / ode(times[:, np.newaxis], self.starts)
        self._mean = _Surface(times, self.starts, factors.mean(axis=0))
        self._each = [_Surface(times, self.starts, factor) for factor in factors]

    def __call__(self, cycles: Any, starts: Any) -> np.ndarray:
        return self._ode(cycles, starts) * self._mean(cycles, starts)

    def runs(self, cycles: Any, starts: Any) -> np.ndarray:
        """The density in each run, [run, …]."""
        return self._ode(cycles, starts) * np.array([run(cycles, starts) for run in self._each])
