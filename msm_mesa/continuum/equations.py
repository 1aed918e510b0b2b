"""The mean-field equations, written once. `docs/continuum.md` derives them.

Densities are an array [volume, type, stage]. The ODEs are the case of one volume and no faces.
In the flat state, each volume's densities are followed by its chemicals.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..engines.jit import compiled, inlined
from ..parameters import Parameters
from .chemicals import chemical_slope, hops_up_the_signal
from .mesh import Mesh
from .periods import classes
from .region import Region
from .responses import line_length, plain_rates, responding_rates

Slope = Callable[[float, np.ndarray], np.ndarray]


def right_hand_side(p: Parameters, mesh: Mesh | Region) -> Slope:
    """The function (t, C) → dC/dt on flat arrays, as `solve_ivp` takes it, while `p` holds."""
    z = len(p._geometry.directions)
    cycle = (mesh.neighbors, z, line_length(p), p.myopic, p.resets, p.checkpoint or 0)
    adhesion = np.array([own.adhesion for own in p._movement])
    # A swap's target is one more neighbour, which may hold the mover too.
    swapping = np.array([own.swap_probability for own in p._movement]) * (1 - adhesion)
    moves, swaps = (mesh.faces, 1 / mesh.sizes, z, adhesion, swapping), swapping.any()
    mutation = np.array([own.mutation for own in p._types])
    mutates, switches = mutation.any(), p._switching.any()
    plain, plain_hops = plain_rates(p), mesh.hops(p)
    responds = any(own.responses for own in p._types)
    responding = responding_rates(p, mesh.faces, mesh.volumes) if responds else None
    chemistry = chemical_slope(p, mesh) if p.chemicals else None
    shape, count = (mesh.volumes, len(p._types), p.stages), classes(p)
    total, births = np.empty(mesh.volumes), np.empty(shape[:2])

    def slope(_: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(mesh.volumes, -1)
        density, concentrations = state[:, :count], state[:, count:]
        # LSODA passes a read-only array, which Numba would compile a second time for.
        density = (density if density.flags.carray else density.copy()).reshape(shape)
        rates = responding(density.sum(axis=2), concentrations) if responding else plain
        hops = plain_hops
        if isinstance(p.signal, str):
            hops = hops_up_the_signal(p, mesh, concentrations)

        change = np.empty_like(density)
        cycling = (*cycle, rates.leaving, rates.covariance, rates.death)
        _change(density, total, births, change, cycling, (*moves, hops, rates.motility), swaps)
        if mutates:
            change[:, :, 0] += births @ mutation - births * mutation.sum(axis=1)
        if switches:
            change += rates.switching.swapaxes(1, 2) @ density
            change -= rates.switching.sum(axis=2, keepdims=True) * density
        if chemistry:
            reactions = chemistry(density.sum(axis=2), concentrations)
            change = np.hstack([change.reshape(mesh.volumes, count), reactions])
        return change.reshape(-1)

    return slope


@compiled
def _change(
    density: np.ndarray,
    total: np.ndarray,
    births: np.ndarray,
    change: np.ndarray,
    cycle: Any,
    moves: Any,
    swaps: bool,
) -> None:
    """Both branches are the same code. With constants, the first compiles to tighter loops."""
    types = density.shape[1]
    if types == 1 and not swaps:
        _cycle(density, total, births, change, cycle, 1)
        _movement(density, total, change, moves, 1, False)
    else:
        _cycle(density, total, births, change, cycle, types)
        _movement(density, total, change, moves, types, swaps)


@inlined
def _cycle(
    density: np.ndarray,
    total: np.ndarray,
    births: np.ndarray,
    change: np.ndarray,
    cycle: Any,
    types: int,
) -> None:
    """Set `total` to C, `births` by type, and `change` to the effect of the cycle and of death."""
    neighbors, z, line, myopic, resets, checkpoint, rates, covariance, death = cycle
    last = density.shape[2] - 1
    for i in range(total.size):
        c, n = 0.0, neighbors[i]
        for t in range(types):
            for k in range(last + 1):
                c += density[i, t, k]
        total[i] = c
        blocked = c if line == 1 else c**line  # a direction has no room if its whole line is taken
        room = 1 - blocked**n if myopic else (1 - blocked) * n / z  # a mask's walls have none

        j = min(i, len(rates) - 1)
        for t in range(types):
            attempts = rates[j, t, last] * density[i, t, last]
            born = attempts * room + covariance[j, t, last] * density[i, t, last]
            births[i, t] = born
            restarts = attempts if resets else born
            arriving = restarts + born
            for k in range(last):
                rate = rates[j, t, k]
                if k + 1 == checkpoint:
                    rate = rate * room + covariance[j, t, k]
                leaving = rate * density[i, t, k]
                change[i, t, k] = arriving - leaving - death[j, t, k] * density[i, t, k]
                arriving = leaving
            change[i, t, last] = arriving - restarts - death[j, t, last] * density[i, t, last]


@inlined
def _movement(
    density: np.ndarray, total: np.ndarray, change: np.ndarray, moves: Any, types: int, swaps: bool
) -> None:
    """Add the flux through each face, which leaves one volume and enters the next.

    It has the form of the lattice's own hopping rule, on the finer mesh. That form is second-order
    accurate, conserves mass, and keeps densities within [0, 1].
    """
    faces, per_size, z, adhesion, swapping, hops, motility = moves
    stages = density.shape[2]
    for f in range(len(faces)):
        behind, left, right, ahead = faces[f, 0], faces[f, 1], faces[f, 2], faces[f, 3]
        c_left, c_right = total[left], total[right]
        j = min(f, len(motility) - 1)
        from_left = from_right = 0.0  # the rates at which swaps displace a cell on the other side
        for t in range(types if swaps else 0):
            movers_left = movers_right = 0.0
            for k in range(stages):
                movers_left += motility[j, 0, t, k] * density[left, t, k]
                movers_right += motility[j, 1, t, k] * density[right, t, k]
            movers_left *= _unheld(adhesion[t], z, total[behind], c_left)
            movers_right *= _unheld(adhesion[t], z, total[ahead], c_right)
            from_left += swapping[t] * hops[f, t, 0] * movers_left
            from_right += swapping[t] * hops[f, t, 1] * movers_right

        for t in range(types):
            blocking = 1 - swapping[t] if swaps else 1.0
            forward = hops[f, t, 0] * (1 - blocking * c_right)
            back = hops[f, t, 1] * (1 - blocking * c_left)
            if adhesion[t]:
                forward *= _unheld(adhesion[t], z, total[behind], c_left)
                back *= _unheld(adhesion[t], z, total[ahead], c_right)
            for k in range(stages):
                here, there = density[left, t, k], density[right, t, k]
                flux = motility[j, 0, t, k] * forward * here - motility[j, 1, t, k] * back * there
                if swaps:
                    flux += from_right * here - from_left * there
                change[left, t, k] -= flux * per_size[left]
                change[right, t, k] += flux * per_size[right]


@inlined
def _unheld(adhesion: float, z: int, behind: float, beside: float) -> float:
    """Besides its target, a mover has one neighbour behind it, and z − 2 in opposite pairs."""
    return (1 - adhesion * behind) * (1 - adhesion * beside) ** (z - 2)
