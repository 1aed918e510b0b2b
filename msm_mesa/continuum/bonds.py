"""Which way cells move between neighbouring sites, given their bias, the signal and the walls."""

from typing import Any

import numpy as np

from ..parameters import Parameters
from ..parameters.biology import CellType

_DIRECTIONS = ((0, 1), (0, -1), (1, 1), (1, -1))  # as (axis, step): +x, −x, +y and −y


def follows_signal(p: Parameters, own: CellType) -> bool:
    """Whether it follows an array. A chemical changes, and is left to `chemicals.py`."""
    return bool(own.movement.chemotaxis) and isinstance(p.signal, np.ndarray)


def plane(p: Parameters, values: np.ndarray) -> np.ndarray:
    """An array [x, y, (z,) …] without its z, which no mesh varies on."""
    return values if p.depth is None else values[:, :, 0]


class Bonds:
    """Of a lattice cut down to `sites`, which is 1 along an axis that nothing varies on.

    Seen along x, any lattice is a square one on which a share `spread` of the moves go each way.
    """

    def __init__(self, p: Parameters, sites: tuple[int, int]) -> None:
        self._periodic, self._cut = p.periodic, np.s_[: sites[0], : sites[1]]
        self.inside = np.ones(sites, bool) if p.mask is None else plane(p, p.mask)[self._cut]
        self.steps, self._spread = p._geometry.vectors, p._geometry.spread

    def neighbors(self) -> np.ndarray:
        """How many of each site's neighbours the mask leaves."""
        walls = np.sum([~self._beside(self.inside, *way) for way in _DIRECTIONS], axis=0)
        behind_a_wall = round(self.steps[:, 0].clip(0).sum())
        return (len(self.steps) - behind_a_wall * walls).astype(np.uint8)

    def steepness(self, p: Parameters, own: CellType) -> float:
        """The greatest χ ΔS between neighbours."""
        rise = abs(self._signals(p) - self._signal(p))[:, self.inside].max()
        return abs(own.movement.chemotaxis) * float(rise)

    def chances(self, p: Parameters, own: CellType, axis: int) -> tuple[Any, Any]:
        """That a move from each site [x, y] is to the next one, and that the next's is back."""
        bias, chi = own.movement.bias, own.movement.chemotaxis
        across = 1 / (2 * self._spread) - 1
        weights = np.array([1 + bias, 1 - bias, across, across])
        if not follows_signal(p, own):
            return weights[2 * axis] * self._spread, weights[2 * axis + 1] * self._spread
        # Measured from the strongest pull that has any weight, as in `Cell`.
        pulls = np.sign(chi) * self._signals(p)
        with np.errstate(over="ignore"):
            powers = abs(chi) * np.minimum(pulls - pulls[weights > 0].max(axis=0), 0)
        chances = weights[:, None, None] * np.exp(powers)
        chances /= chances.sum(axis=0)
        return chances[2 * axis], self._beside(chances[2 * axis + 1], axis, 1)

    def refined(self, values: Any, axis: int, parts: int) -> Any:
        """Bonds' `values`, at the face after each volume, with `parts` volumes along a site.

        A bond reaches from the middle of one site to that of the next, or on to a wall.
        """
        if not np.ndim(values):
            return values
        exists = self.inside & self._beside(self.inside, axis, 1)
        np.moveaxis(exists, axis, 0)[-1] &= self._periodic[axis]
        before = np.where(np.roll(exists, 1, axis), np.roll(values, 1, axis), np.nan)
        after = np.where(exists, values, np.nan_to_num(before, nan=self._spread))
        before = np.where(np.isnan(before), after, before)
        past_middle = (1 + np.sign(2 * np.arange(1, parts + 1) - parts)) / 2
        share = np.expand_dims(np.tile(past_middle, values.shape[axis]), 1 - axis)
        return share * after.repeat(parts, axis) + (1 - share) * before.repeat(parts, axis)

    def _signal(self, p: Parameters) -> np.ndarray:
        return plane(p, np.asarray(p.signal))[self._cut]

    def _signals(self, p: Parameters) -> np.ndarray:
        """[direction, x, y] at each site's neighbours. A wall has the site's own."""
        signal = self._signal(p)
        return np.array(
            [
                np.where(self._beside(self.inside, *way), self._beside(signal, *way), signal)
                for way in _DIRECTIONS
            ]
        )

    def _beside(self, values: np.ndarray, axis: int, step: int) -> np.ndarray:
        places = np.arange(values.shape[axis]) + step
        return values.take(places, axis, mode="wrap" if self._periodic[axis] else "clip")
