"""How stiff the equations are, and what follows: the method of stepping them, and its cost."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, DOP853, LSODA, RK45, DenseOutput
from scipy.optimize import brentq

from ..parameters import Parameters
from .chebyshev import Chebyshev
from .chemicals import scales
from .equations import Slope, right_hand_side
from .mesh import Mesh
from .periods import classes, periods
from .responses import diffusivities, fastest, line_length

VALUES_AT_ONCE = 10_000_000  # of records, that may be held before they are summarised


class Stiffness(NamedTuple):
    """Bounds on the rates at which a disturbance decays."""

    slow: float  # by the cycle, death, switching and drift, which may also make it oscillate
    fast: float = 0  # by diffusion

    @property
    def radius(self) -> float:
        return self.slow + self.fast

    def chebyshev(self) -> dict[str, Any]:
        """Options for `solve_ivp` or `advance`, whose cost grows only with √fast."""
        longest = 2 / self.slow if self.slow else math.inf
        return {"method": Chebyshev, "radius": self.radius, "max_step": longest}

    def evaluations(self, duration: float) -> float:
        """Roughly how often a solver evaluates the equations."""
        return 3 * math.sqrt((self.slow * duration + 100) * self.radius * duration)


def cycle_stiffness(p: Parameters) -> float:
    """Crowding gives the cycle a decay rate of up to z λ (myopic, at full density)."""
    crowding = len(p._geometry.directions) if p.myopic else 2
    return max(
        crowding * line_length(p) * max(own.leaving) + max(own.death) + 2 * sum(own.switching)
        for own in map(fastest, p._types)
    )


def stiffness(p: Parameters, mesh: Mesh) -> Stiffness:
    """Of the mean field on a mesh, for the fastest class while `p` holds."""
    drift, diffusion = np.zeros((2, len(p._types)))
    for number, own in enumerate(map(fastest, p._types)):
        for axis in (0, 1) if any(own.motility) else ():
            if mesh.shape[axis] > 1:
                forward, back = mesh.bonds.chances(p, own, axis)
                motility, fine = max(own.motility), p.spacing / mesh.sides[axis]
                drift[number] += motility * fine * np.max(abs(forward - back))
                motility *= max(1, diffusivities(p, own).max())
                diffusion[number] += 2 * motility * fine**2 * np.max(forward + back)
    swapping = max(1, *(2 * own.movement.swap_probability for own in p._types))
    fast = float(diffusion.max()) * swapping * mesh.curvature
    return Stiffness(cycle_stiffness(p) + float(drift.max()), fast)


def work(p: Parameters, mesh: Mesh) -> float:
    """Roughly the most that a solve of the mean field costs, in unknowns × evaluations."""
    calls = sum(stiffness(then, mesh).evaluations(end - start) for start, end, then in periods(p))
    return calls * (mesh.volumes * classes(p) + 4_000)  # a call costs as much as 4,000 unknowns


def cheapest_method(p: Parameters, mesh: Mesh) -> dict[str, Any]:
    """Options for `advance`: the cheapest of five methods for the mean field on a mesh."""
    if p.chemicals:
        return _implicit(p, mesh)
    rates = stiffness(p, mesh)
    if mesh.volumes == 1:
        if rates.slow * p.t_end < 500 * max(10, classes(p)):
            return {"method": DOP853, "rtol": 1e-10, "atol": 1e-14}
        jacobian = partial(_jacobian, right_hand_side(p, mesh))
        return {"method": LSODA, "rtol": 1e-10, "atol": 1e-13, "jac": jacobian}
    if rates.fast > 10 * rates.slow and rates.fast * p.t_end > 1000:
        return {"rtol": 1e-6, "atol": 1e-9, **rates.chebyshev()}
    # Within RK45's stable region, no noise seeds growth ahead of a front.
    longest = 3 / rates.radius if rates.radius else math.inf
    return {"method": RK45, "rtol": 1e-6, "atol": 1e-9, "max_step": longest}


def _implicit(p: Parameters, mesh: Mesh) -> dict[str, Any]:
    """A chemical may settle a million times faster than cells do."""
    units = np.append(np.ones(classes(p)), scales(mesh.parameters))
    jacobian = partial(_sparse_jacobian, right_hand_side(p, mesh), 1e-6 * units)
    atol = 1e-9 * np.tile(units, mesh.volumes)
    return {
        "method": BDF,
        "rtol": 1e-7 if mesh.volumes == 1 else 1e-6,
        "atol": atol,
        "jac": jacobian,
    }


def advance(
    slope: Slope,
    t: float,
    state: np.ndarray,
    times: np.ndarray,
    too_far: Callable[[float, np.ndarray], bool],
    *,
    method: Any,
    densities: slice | np.ndarray = np.s_[:],
    margin: Callable[[np.ndarray], float] | None = None,
    **options: Any,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Step from t through `times`, but give up the first step whose end is `too_far`.

    It also ends where `margin` falls to 0. The unknowns that are `densities` must stay in [0, 1].

    Returns:
        The time and the state reached, and the states [unknown, time] at the `times` passed.
    """
    solver = method(slope, t, state, times[-1], **options)
    records, done, stop = np.empty((len(times), state.size)), 0, None
    while solver.status == "running" and stop is None:
        failure, bounded = solver.step(), solver.y[densities]
        if failure or not -1e-3 < bounded.min() <= bounded.max() < 1 + 1e-3:
            cause = failure or "densities left [0, 1]"
            raise RuntimeError(f"the continuum solver failed at t = {solver.t:g}: {cause}")
        if too_far(solver.t, solver.y):
            break
        t, state = solver.t, solver.y
        if margin and (stop := _first_zero(margin, solver.dense_output())) is not None:
            t, state = stop, solver.dense_output()(stop)
        passed = int(np.searchsorted(times, t, side="right"))
        if passed > done:
            records[done:passed] = solver.dense_output()(times[done:passed]).T
            done = passed
    return t, state, records[:done].T


def _first_zero(margin: Callable[[np.ndarray], float], step: DenseOutput) -> float | None:
    """Within one step, which may be long enough to pass 0 and come back."""
    for before, after in pairwise(np.linspace(step.t_old, step.t, 9)):
        if margin(step(after)) <= 0:
            return brentq(lambda t: margin(step(t)), before, after, xtol=1e-14 * after)
    return None


def _jacobian(slope: Slope, t: float, y: np.ndarray) -> np.ndarray:
    """By a fixed step. SciPy's own steps shrink with a stage's density until 1 − C loses them."""
    return np.transpose([slope(t, y + h) - slope(t, y - h) for h in 1e-6 * np.eye(y.size)]) / 2e-6


def _sparse_jacobian(slope: Slope, steps: np.ndarray, t: float, y: np.ndarray) -> sparse.csc_array:
    """Along x. A volume reaches only two each way, so every fifth can be nudged at once."""
    state, before = y.reshape(-1, steps.size), slope(t, y)
    volumes = np.arange(len(state))
    # Round a periodic edge, those past the last whole five are too near to the first.
    groups = np.where(volumes < len(state) // 5 * 5, volumes % 5, 5 + volumes % 5)
    offsets = np.unique(np.arange(-2, 3) % len(state))
    near = np.sort((volumes[:, np.newaxis] + offsets) % len(state))
    entries = np.empty((*state.shape, offsets.size, steps.size))  # [column, row], each in two parts
    for group, k in product(np.unique(groups), range(steps.size)):
        nudged = state.copy()
        nudged[groups == group, k] += steps[k]
        effect = (slope(t, nudged.ravel()) - before).reshape(state.shape) / steps[k]
        entries[groups == group, k] = effect[near[groups == group]]
    blocks = entries.transpose(0, 2, 1, 3).reshape(-1, steps.size, steps.size)
    firsts = offsets.size * np.arange(len(state) + 1)
    jacobian = sparse.bsr_array((blocks, near.ravel(), firsts), (y.size, y.size)).T.tocsc()
    jacobian.eliminate_zeros()
    return jacobian
