"""The mean-field equations, written once. `docs/continuum.md` derives them.

Densities are an array [volume, stage]. The ODEs are the case of one volume and no faces.
"""

from collections.abc import Callable

import numpy as np

from ..engines.jit import compiled
from ..parameters import Parameters
from .mesh import Mesh
from .region import Region

Slope = Callable[[float, np.ndarray], np.ndarray]


def right_hand_side(p: Parameters, mesh: Mesh | Region) -> Slope:
    """The function (t, C) → dC/dt on flat arrays, as `solve_ivp` takes it."""
    rates, total = np.array(p.rates), np.empty(mesh.volumes)
    cycle_rules = (rates, p.myopic, p.resets, p.checkpoint or 0, p.death_rate)
    faces, hops = mesh.faces

    def slope(_: float, flat: np.ndarray) -> np.ndarray:
        # LSODA passes a read-only array, which Numba would compile a second time for.
        density = np.require(flat, requirements=("C", "W")).reshape(-1, p.stages)
        change = np.empty_like(density)
        _cycle(density, total, change, *cycle_rules)
        if faces.size:
            _movement(density, total, change, faces, hops, p.adhesion, p.swap_probability)
        return change.reshape(-1)

    return slope


@compiled
def _cycle(
    density: np.ndarray,
    total: np.ndarray,
    change: np.ndarray,
    rates: np.ndarray,
    myopic: bool,
    resets: bool,
    checkpoint: int,
    death_rate: float,
) -> None:
    """Set `total` to C, and `change` to the effect of progress, division and death."""
    last = rates.size - 1
    for i in range(total.size):
        c = 0.0
        for k in range(rates.size):
            c += density[i, k]
        total[i] = c
        room = 1 - c**4 if myopic else 1 - c

        attempts = rates[last] * density[i, last]
        births = attempts * room
        restarts = attempts if resets else births
        arriving = restarts + births
        for k in range(last):
            leaving = rates[k] * density[i, k] * (room if k + 1 == checkpoint else 1.0)
            change[i, k] = arriving - leaving - death_rate * density[i, k]
            arriving = leaving
        change[i, last] = arriving - restarts - death_rate * density[i, last]


@compiled
def _movement(
    density: np.ndarray,
    total: np.ndarray,
    change: np.ndarray,
    faces: np.ndarray,
    hops: np.ndarray,
    adhesion: float,
    swap_probability: float,
) -> None:
    """Add the flux through each face, which leaves one volume and enters the next.

    It has the form of the lattice's own hopping rule, on the finer mesh. That form is second-order
    accurate, conserves mass, and keeps densities within [0, 1].
    """
    for f in range(len(faces)):
        behind, left, right, ahead = faces[f, 0], faces[f, 1], faces[f, 2], faces[f, 3]
        c_left, c_right = total[left], total[right]
        # A mover has three neighbours besides its target: one behind it and two beside it.
        forward = hops[f, 0] * (1 - adhesion * total[behind]) * (1 - adhesion * c_left) ** 2
        backward = hops[f, 1] * (1 - adhesion * total[ahead]) * (1 - adhesion * c_right) ** 2
        swaps = swap_probability * (1 - adhesion) * (forward + backward)
        rightward = forward * (1 - c_right) + swaps * c_right
        leftward = backward * (1 - c_left) + swaps * c_left
        for k in range(density.shape[1]):
            flux = rightward * density[left, k] - leftward * density[right, k]
            change[left, k] -= flux
            change[right, k] += flux
