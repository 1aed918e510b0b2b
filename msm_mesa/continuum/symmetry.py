"""Along which axes the mean field varies, and which keywords make it."""

from collections.abc import Sequence

import numpy as np

from ..parameters import Parameters
from ..parameters.start import start_varies
from .bonds import follows_signal
from .periods import doses, movers, periods

Axes = tuple[bool, ...]  # whether something varies along x, y and perhaps z
_ROUND = ("initial_radius", "initial_cells")
_STARTS = ("initial", "initial_profile", "initial_field", "initial_columns", "initial_types")


def causes(p: Parameters) -> dict[str, Axes]:
    """Each keyword that makes the solution vary in space, and the axes along which it does."""
    found = {name: start_varies(p) for name in (*_ROUND, *_STARTS) if name in p._in_use}
    found["mask"] = _axes_of(p, [p.mask])
    found["signal"] = _axes_of(p, signals(p))
    wounds = [sites for dose in doses(p).values() for _, sites in dose.survival or ()]
    found["survival"] = _axes_of(p, wounds)
    found["chemicals"] = _chemicals_vary(p)
    # A wall stops a drift, so cells pile up against it even from a uniform start.
    if drifts(p) and p.boundary_x == "reflecting":
        found["bias"] = (p.width > 1, False, False)[: len(p.periodic)]
    return {name: axes for name, axes in found.items() if any(axes)}


def solution_varies(p: Parameters) -> Axes:
    found = causes(p).values()
    return tuple(any(axes[axis] for axes in found) for axis in range(len(p.periodic)))


def is_radial(p: Parameters) -> bool:
    """Whether it is solved by radius. A square lattice has a 2-D PDE, which knows the walls."""
    if p.geometry == "square" or drifts(p):
        return False
    return any(solution_varies(p)[1:]) and causes(p).keys() <= set(_ROUND)


def signals(p: Parameters) -> list[np.ndarray]:
    """The arrays that some cell follows."""
    followed = [np.asarray(then.signal) for then, own in movers(p) if follows_signal(then, own)]
    return list({id(each): each for each in followed}.values())


def drifts(p: Parameters) -> bool:
    return any(own.movement.bias for _, own in movers(p))


def _chemicals_vary(p: Parameters) -> Axes:
    """From their start, or towards a wall that a bath holds."""
    chemicals = [each for *_, then in periods(p) for each in then._chemicals]
    bathed = any(each.bath is not None and each.diffusivity for each in chemicals)
    at_first = _axes_of(p, [each.initial for each in p._chemicals])
    return tuple(
        varies or (bathed and not wraps) for varies, wraps in zip(at_first, p.periodic, strict=True)
    )


def _axes_of(p: Parameters, values: Sequence[object]) -> Axes:
    """Along which any of the arrays among these values varies."""
    arrays = [each for each in values if isinstance(each, np.ndarray)]
    return tuple(
        any((each != each.take([0], axis)).any() for each in arrays)
        for axis in range(len(p.periodic))
    )
