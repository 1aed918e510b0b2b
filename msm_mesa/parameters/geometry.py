"""The lattice as one frozen value. Neighbours, distances, D and drift all follow from its steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

AXES = ("x", "y", "z")
Position = tuple[int, ...]  # a site, or a step between two


class Steps(NamedTuple):
    """What makes a regular lattice: the steps from a site to its neighbours.

    They come in pairs, each step followed by its opposite, and go at most one site along an axis.

    If it is `staggered`, odd rows lie half a site to the right, and rows are √3/2 apart. A step
    (i, j) is then i sites along x and j up the diagonal, so that repeating it goes straight.
    """

    directions: tuple[Position, ...]
    staggered: bool = False


def _with_diagonals(faces: tuple[Position, ...]) -> tuple[Position, ...]:
    directions = list(faces)
    for step in product((1, -1, 0), repeat=len(faces[0])):
        if any(step) and step not in directions:
            directions += [step, tuple(-i for i in step)]
    return tuple(directions)


_SQUARE = ((1, 0), (-1, 0), (0, 1), (0, -1))
_CUBIC = ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))
STEPS = {
    "square": Steps(_SQUARE),
    "hexagonal": Steps((*_SQUARE, (-1, 1), (1, -1)), staggered=True),
    "moore": Steps(_with_diagonals(_SQUARE)),
    "cubic": Steps(_CUBIC),
    "cubic-moore": Steps(_with_diagonals(_CUBIC)),
}


def dimensions(name: str) -> int:
    """How many axes the lattice of that name has."""
    return len(STEPS[name].directions[0])


@dataclass(frozen=True, eq=False)
class Geometry:
    """Lengths here are in sites. Multiply by `spacing` for the user's unit."""

    name: str
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    mask: np.ndarray | None = None  # true where a cell may be
    spacing: float = 1.0

    # The sites

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: len(self.shape)]

    @property
    def size(self) -> int:
        """The number of sites, inside the mask or not."""
        return math.prod(self.shape)

    @cached_property
    def sites(self) -> int:
        """How many sites a cell may be on."""
        return self.size if self.mask is None else int(self.mask.sum())

    @cached_property
    def column_sites(self) -> Any:
        """How many of those have each x: NaN if none has, as that column has no density."""
        if self.mask is None:
            return math.prod(self.shape[1:])
        counts = self.mask.reshape(self.shape[0], -1).sum(axis=1)
        return np.where(counts > 0, counts, np.nan)

    @property
    def wraps(self) -> tuple[bool, ...]:
        """Whether each axis wraps. A cell is not its own neighbour, so one site long has walls."""
        return tuple(wrap and n > 1 for wrap, n in zip(self.periodic, self.shape, strict=True))

    # Where they are

    @property
    def staggered(self) -> bool:
        return STEPS[self.name].staggered

    @property
    def pitch(self) -> tuple[float, ...]:
        """The distance from one layer of sites to the next, along each axis."""
        if self.staggered:
            return (1.0, math.sqrt(3) / 2, 1.0)[: len(self.shape)]
        return (1.0,) * len(self.shape)

    def centres_of(self, indices: Sequence[Any]) -> tuple[Any, ...]:
        """The centres of these sites: an array for each axis, from one for each axis.

        An index may lie beyond a periodic edge, as on a track.
        """
        centres = [(i + 0.5) * pitch for i, pitch in zip(indices, self.pitch, strict=True)]
        if self.staggered:
            centres[0] = centres[0] + 0.5 * (indices[1] % 2)
        return tuple(centres)

    def centres(self) -> tuple[np.ndarray, ...]:
        """The centres of all the sites: an array for each axis, which broadcasts to `shape`."""
        return self.centres_of(np.indices(self.shape, sparse=True))

    @property
    def middle(self) -> tuple[float, ...]:
        """The point halfway between the first centre and the last, along each axis."""
        return tuple(float(each.min() + each.max()) / 2 for each in self.centres())

    def radii(self, origin: Sequence[float] | None = None) -> np.ndarray:
        """Each site's distance from `origin`, or from the middle, without wrapping."""
        pairs = zip(self.centres(), self.middle if origin is None else origin, strict=True)
        return np.sqrt(sum((centres - zero) ** 2 for centres, zero in pairs))

    # The steps between them

    @property
    def directions(self) -> tuple[Position, ...]:
        return STEPS[self.name].directions

    @cached_property
    def vectors(self) -> np.ndarray:
        """[direction, axis]: how far each step goes."""
        vectors = np.array(self.directions, float)
        if self.staggered:
            vectors[:, 0] += vectors[:, 1] / 2
        return vectors * self.pitch

    @cached_property
    def spread(self) -> float:
        """D / (r_m Δ²), which is ⟨|e|²⟩ / 2d for steps e in d dimensions."""
        mean_square = round(float((self.vectors**2).sum()), 9) / len(self.directions)
        return mean_square / (2 * len(self.shape))

    def offset(self, step: Position, row: Any) -> tuple[Any, ...]:
        """What a step, or a sum of steps, adds to the indices of a site whose y is `row`."""
        if not self.staggered:
            return step
        return step[0] + (row % 2 + step[1]) // 2, *step[1:]

    def shells(self, radius: int) -> list[list[Position]]:
        """The sums of steps that need 1, 2, … `radius` of them at least, on an endless lattice."""
        shells: list[list[Position]] = [[(0,) * len(self.shape)]]
        seen = set(shells[0])
        for _ in range(radius):
            reached = {
                tuple(map(sum, zip(start, step, strict=True)))
                for start in shells[-1]
                for step in self.directions
            }
            shells.append(sorted(reached - seen))
            seen |= reached
        return shells[1:]
