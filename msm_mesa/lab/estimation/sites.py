"""Cell centres onto a lattice."""

from typing import NamedTuple, NoReturn

import numpy as np

from ..wording import option

MAX_SITES, _FEWEST_SITES = 1_000_000, 9
_TOO_COARSE = 0.25  # the share of cells on another's site at which the spacing is doubted
_ROUNDING = 1e-9  # of a site: 0.3 / 0.1 belongs to site 3


class Placed(NamedTuple):
    lattice: np.ndarray  # [x, y], 1 where a site holds a centre
    outside: int  # cells left out
    shared: int  # cells on a site that another had taken


class Sites:
    """Square sites with their edges on multiples of the spacing, which cover the field.

    The field seldom ends on an edge. A row of sites that is less than half inside it is nearly
    empty, and would make the rest look clustered, so `mask` leaves it out of the PCF.
    """

    def __init__(self, points: np.ndarray, spacing: float, field: list[float] | None) -> None:
        self.spacing = spacing
        self.corners = np.array([[0, 0], field] if field else [points.min(0), points.max(0)])
        low, high = self.corners / spacing
        if (high - low + 1).clip(max=2 * MAX_SITES).prod() > MAX_SITES:
            self._refuse(f"more than the limit of {MAX_SITES:,} sites")
        offsets = (points - points[0]) / spacing
        if not field and np.allclose(offsets, offsets.round(), rtol=0, atol=1e-6):
            # These centres lie on a lattice already, so each stands for a whole site.
            low, high = np.floor(low + _ROUNDING), np.floor(high + _ROUNDING) + 1
        self.first = np.floor(low + _ROUNDING)
        counts = np.maximum(np.ceil(high - _ROUNDING) - self.first, 1).astype(int)
        centres = (first + np.arange(n) + 0.5 for first, n in zip(self.first, counts, strict=True))
        inside = [(a <= c) & (c <= b) for a, c, b in zip(low, centres, high, strict=True)]
        self.mask = np.outer(*inside)
        self.shape = self.mask.shape
        if self.mask.sum() < _FEWEST_SITES:
            self._refuse(f"only {self.shape[0]} × {self.shape[1]} sites")

    def place(self, points: np.ndarray) -> Placed:
        """Cells that share a site fill it once.

        Random centres then give independent sites, as the envelope assumes. Moving the spare cell
        to a free site next door would create the very clustering that is being tested for.
        """
        inside = ((points >= self.corners[0]) & (points <= self.corners[1])).all(axis=1)
        index = np.floor(points[inside] / self.spacing + _ROUNDING) - self.first
        lattice = np.zeros(self.shape, dtype=np.int16)
        lattice[tuple(index.clip(0, np.array(self.shape) - 1).astype(int).T)] = 1
        return Placed(lattice, int((~inside).sum()), int(inside.sum() - lattice.sum()))

    def _refuse(self, outcome: str) -> NoReturn:
        raise ValueError(
            f"{option('spacing', self.spacing)} gives {outcome}: "
            "give about a cell's size, in the unit of the positions"
        )


def sharing_alarms(share: float) -> list[str]:
    if share <= _TOO_COARSE:
        return []
    return [
        f"So many cells share a site ({share:.0%}) that the spacing is probably larger than a "
        "cell, or several images were pooled."
    ]
