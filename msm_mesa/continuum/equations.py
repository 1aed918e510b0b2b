"""The mean-field equations, written once. `docs/continuum.md` derives them.

Densities are an array [volume, type, stage]. The ODEs are the case of one volume and no faces.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..engines.jit import compiled, inlined
from ..parameters import Parameters
from .mesh import Mesh
from .region import Region

Slope = Callable[[float, np.ndarray], np.ndarray]


def right_hand_side(p: Parameters, mesh: Mesh | Region) -> Slope:
    """The function (t, C) → dC/dt on flat arrays, as `solve_ivp` takes it, while `p` holds."""
    leaving, motility, death, switching, movement, *_ = zip(*p._types, strict=True)
    z = len(p._geometry.directions)
    cycle = (mesh.neighbors, z, np.array(leaving), np.array(death), p.myopic, p.resets)
    adhesion = np.array([own.adhesion for own in movement])
    # A swap's target is one more neighbour, which may hold the mover too.
    swapping = np.array([own.swap_probability for own in movement]) * (1 - adhesion)
    moves = (mesh.faces, mesh.hops(p), 1 / mesh.sizes, z, np.array(motility), adhesion, swapping)
    rules = ((*cycle, p.checkpoint or 0), moves, swapping.any())
    switches = np.array(switching).T - np.diag(np.sum(switching, axis=1))
    shape, total, any_switches = (
        (-1, len(leaving), p.stages),
        np.empty(mesh.volumes),
        switches.any(),
    )

    def slope(_: float, flat: np.ndarray) -> np.ndarray:
        # LSODA passes a read-only array, which Numba would compile a second time for.
        density = (flat if flat.flags.carray else flat.copy()).reshape(shape)
        change = np.empty_like(density)
        _change(density, total, change, *rules)
        if any_switches:
            change += switches @ density
        return change.reshape(-1)

    return slope


@compiled
def _change(
    density: np.ndarray, total: np.ndarray, change: np.ndarray, cycle: Any, moves: Any, swaps: bool
) -> None:
    """Both branches are the same code. With constants, the first compiles to tighter loops."""
    types = density.shape[1]
    if types == 1 and not swaps:
        _cycle(density, total, change, cycle, 1)
        _movement(density, total, change, moves, 1, False)
    else:
        _cycle(density, total, change, cycle, types)
        _movement(density, total, change, moves, types, swaps)


@inlined
def _cycle(
    density: np.ndarray, total: np.ndarray, change: np.ndarray, cycle: Any, types: int
) -> None:
    """Set `total` to C, and `change` to the effect of progress, division and death."""
    neighbors, z, rates, death, myopic, resets, checkpoint = cycle
    last = density.shape[2] - 1
    for i in range(total.size):
        c, n = 0.0, neighbors[i]
        for t in range(types):
            for k in range(last + 1):
                c += density[i, t, k]
        total[i] = c
        room = 1 - c**n if myopic else (1 - c) * n / z  # the mask's walls are never empty

        for t in range(types):
            attempts = rates[t, last] * density[i, t, last]
            births = attempts * room
            restarts = attempts if resets else births
            arriving = restarts + births
            for k in range(last):
                leaving = rates[t, k] * density[i, t, k] * (room if k + 1 == checkpoint else 1.0)
                change[i, t, k] = arriving - leaving - death[t, k] * density[i, t, k]
                arriving = leaving
            change[i, t, last] = arriving - restarts - death[t, last] * density[i, t, last]


@inlined
def _movement(
    density: np.ndarray, total: np.ndarray, change: np.ndarray, moves: Any, types: int, swaps: bool
) -> None:
    """Add the flux through each face, which leaves one volume and enters the next.

    It has the form of the lattice's own hopping rule, on the finer mesh. That form is second-order
    accurate, conserves mass, and keeps densities within [0, 1].
    """
    faces, hops, per_size, z, motility, adhesion, swapping = moves
    stages = density.shape[2]
    for f in range(len(faces)):
        behind, left, right, ahead = faces[f, 0], faces[f, 1], faces[f, 2], faces[f, 3]
        c_left, c_right = total[left], total[right]
        from_left = from_right = 0.0  # the rates at which swaps displace a cell on the other side
        for t in range(types if swaps else 0):
            movers_left = movers_right = 0.0
            for k in range(stages):
                movers_left += motility[t, k] * density[left, t, k]
                movers_right += motility[t, k] * density[right, t, k]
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
                flux = motility[t, k] * (forward * here - back * there)
                if swaps:
                    flux += from_right * here - from_left * there
                change[left, t, k] -= flux * per_size[left]
                change[right, t, k] += flux * per_size[right]


@inlined
def _unheld(adhesion: float, z: int, behind: float, beside: float) -> float:
    """Besides its target, a mover has one neighbour behind it, and z − 2 in opposite pairs."""
    return (1 - adhesion * behind) * (1 - adhesion * beside) ** (z - 2)
