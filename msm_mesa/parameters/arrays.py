"""The kinds of value that are arrays. Each comes back as a copy that cannot be changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import refuse
from .limits import MAX_SITES
from .validators import FINITE, SWEPT, Integer, Number, is_number

_SLACK = 1e-6  # a solver's densities can pass 0 or 1 by its rounding error


@dataclass(frozen=True)
class Array:
    description: str

    def __str__(self) -> str:
        return self.description

    def __call__(self, name: str, value: Any) -> np.ndarray:
        try:
            array = np.asarray(value)
        except ValueError:
            refuse(name, value, self, " (its rows differ in length)")
        if array.dtype.kind not in "biuf" or array.size == 0:
            refuse(name, value, self)
        if array.ndim not in self.dimensions:
            refuse(name, value, self, SWEPT if array.ndim == self.dimensions[0] - 1 else "")
        if array.size > MAX_SITES:
            refuse(name, array, f"at most {MAX_SITES:,} values")
        checked = self.check(name, array)
        checked.flags.writeable = False
        return checked

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (2, 3)

    def check(self, name: str, array: np.ndarray) -> np.ndarray:
        for extreme in (array.min(), array.max()):
            FINITE(f"each site of {name}", extreme.item() + 0)
        return array.astype(float, order="C")


@dataclass(frozen=True)
class Level(Array):
    """One number for all the sites, or an array with one for each."""

    number: Number

    def __call__(self, name: str, value: Any) -> Any:
        if is_number(value) or isinstance(value, float):
            return self.number(name, value)
        return super().__call__(name, value)

    def check(self, name: str, array: np.ndarray) -> np.ndarray:
        for extreme in (array.min(), array.max()):
            self.number(f"each site of {name}", extreme.item() + 0)
        return array.astype(float, order="C")


@dataclass(frozen=True)
class Lattice(Array):
    most: int

    def check(self, name: str, array: np.ndarray) -> np.ndarray:
        for extreme in (array.min(), array.max()):
            Integer(0, self.most)(f"each site of {name}", extreme.item() + 0)
        lattice = array.astype(np.int16, order="C")
        if array.dtype.kind == "f" and (lattice != array).any():
            refuse(f"each site of {name}", array[lattice != array][0], "a whole number")
        return lattice


@dataclass(frozen=True)
class Mask(Array):
    def check(self, name: str, array: np.ndarray) -> np.ndarray:
        mask = array.astype(bool, order="C")
        if (mask != array).any():
            refuse(f"each site of {name}", array[mask != array][0], "true or false, or 1 or 0")
        if not mask.any():
            refuse(name, array, "true on at least one site")
        return mask


@dataclass(frozen=True)
class Densities(Array):
    """With one more axis in front, they are by stage. `axes` is 1 for columns, 2 for sites."""

    axes: int

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (1, 2) if self.axes == 1 else (2, 3, 4)

    def check(self, name: str, array: np.ndarray) -> np.ndarray:
        densities = array.astype(float, order="C")
        check_densities(name, densities)
        return densities.clip(0, 1, out=densities)


def check_shape(name: str, value: object, shape: tuple[int, ...]) -> None:
    """Refuse an array of sites that does not fit the lattice."""
    if isinstance(value, np.ndarray) and value.shape != shape:
        sides = "width and height" if len(shape) == 2 else "width, height and depth"
        refuse(name, value, f"of the lattice's shape, {shape} ({sides})")


def check_densities(name: str, densities: np.ndarray) -> None:
    for extreme in (densities.min(), densities.max()):
        if not -_SLACK <= extreme <= 1 + _SLACK:
            place = "column" if name == "initial_profile" else "site"
            refuse(f"each {place}'s density in {name}", extreme, Number(0, 1))
