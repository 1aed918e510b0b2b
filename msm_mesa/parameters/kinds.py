"""The kinds of value that a keyword can take.

Calling a kind with a keyword's name and value returns the value in its standard form, or raises
a one-line ValueError that names the keyword, the value and what is allowed.
"""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from .limits import MAX_RATE, MAX_SITES, MAX_STAGES


def refuse(name: str, value: object, allowed: object, hint: str = "") -> NoReturn:
    if isinstance(value, np.ndarray):
        shown = f"an array of shape {value.shape} and type {value.dtype}"
    else:
        plain = value.item() if isinstance(value, np.generic) else value
        shown = " ".join(reprlib.repr(plain).split())
    raise ValueError(f"{name} must be {allowed}, not {shown}{hint}")


def did_you_mean(word: object, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


@dataclass(frozen=True)
class Number:
    """A finite number in a range. `above` and `below` leave the low or high end out."""

    low: float = 0
    high: float = math.inf
    above: bool = False
    below: bool = False

    def __str__(self) -> str:
        low = f"{'above' if self.above else 'of at least'} {self.low:g}"
        if self.high == math.inf:
            return f"a finite number {low}"
        if self.above or self.below:
            return f"a number {low} and {'below' if self.below else 'at most'} {self.high:g}"
        return f"a number from {self.low:g} to {self.high:g}"

    def __call__(self, name: str, value: Any) -> float:
        if not (
            _is_number(value)
            and (value > self.low if self.above else value >= self.low)
            and (value < self.high if self.below else value <= self.high)
        ):
            refuse(name, value, self)
        return float(value)


@dataclass(frozen=True)
class Integer:
    """A whole number in a range. 3.0 counts, as a table's row may hold it so."""

    low: int
    high: int

    def __str__(self) -> str:
        return f"a whole number from {self.low} to {self.high:,}"

    def __call__(self, name: str, value: Any) -> int:
        if not (_is_number(value) and self.low <= value <= self.high and value == int(value)):
            refuse(name, value, self)
        return int(value)


@dataclass(frozen=True)
class Choice:
    options: tuple[str, ...]

    def __str__(self) -> str:
        return f"one of {', '.join(self.options)}"

    def __call__(self, name: str, value: Any) -> str:
        if not (isinstance(value, str) and value in self.options):
            refuse(name, value, self, did_you_mean(value, self.options))
        return str(value)


RATE = Number(0, MAX_RATE)
POSITIVE = Number(0, above=True)
STAGE = Integer(1, MAX_STAGES)


class Rates:
    def __str__(self) -> str:
        return f"a list of 1 to {MAX_STAGES:,} rates, one for each stage"

    def __call__(self, name: str, value: Any) -> tuple[float, ...]:
        if not (_is_list(value) and 1 <= len(value) <= MAX_STAGES):
            refuse(name, value, self, _SWEPT if _is_number(value) else "")
        return tuple(RATE(f"each of {name}", rate) for rate in value)


class Phases:
    def __str__(self) -> str:
        return "a mapping of each phase's name to (stages, mean duration)"

    def __call__(self, name: str, value: Any) -> dict[str, tuple[int, float]]:
        if not (isinstance(value, Mapping) and value):
            refuse(name, value, self, _SWEPT if isinstance(value, str) else "")
        phases = {}
        for phase, pair in value.items():
            if not (isinstance(phase, str) and phase and _is_list(pair) and len(pair) == 2):
                refuse(name, {phase: pair}, self)
            stages = STAGE(f"the stages of {name}[{phase!r}]", pair[0])
            duration = Number(stages / MAX_RATE)(f"the duration of {name}[{phase!r}]", pair[1])
            phases[phase] = (stages, duration)
        STAGE(f"the total stages of {name}", sum(stages for stages, _ in phases.values()))
        return phases


class StageOrPhase:
    def __str__(self) -> str:
        return "a stage's number or a phase's name"

    def __call__(self, name: str, value: Any) -> int | str:
        return value if isinstance(value, str) else STAGE(name, value)


class Lattice:
    def __str__(self) -> str:
        return "a 2-D lattice [x, y] of whole numbers, 0 for an empty site and 1..K for a stage"

    def __call__(self, name: str, value: Any) -> np.ndarray:
        array = _array(name, value, self, dimensions=(2,))
        for extreme in (array.min(), array.max()):
            Integer(0, MAX_STAGES)(f"each site of {name}", extreme.item() + 0)
        lattice = array.astype(np.int16, order="C")
        if array.dtype.kind == "f" and (lattice != array).any():
            refuse(f"each site of {name}", array[lattice != array][0], "a whole number")
        lattice.flags.writeable = False
        return lattice


class Profile:
    # A solver's densities can pass 0 or 1 by its rounding error.
    SLACK = 1e-6

    def __str__(self) -> str:
        return "a density for each column [x], or for each stage and column [stage, x]"

    def __call__(self, name: str, value: Any) -> np.ndarray:
        profile = _array(name, value, self, dimensions=(1, 2)).astype(float)
        for extreme in (profile.min(), np.atleast_2d(profile).sum(axis=0).max()):
            if not -self.SLACK <= extreme <= 1 + self.SLACK:
                refuse(f"each column's density in {name}", extreme, Number(0, 1))
        profile = profile.clip(0, 1)
        profile.flags.writeable = False
        return profile


_SWEPT = " (batch_run sweeps over the items of a list, array or dict: wrap the value in a list)"


def _is_number(value: Any) -> bool:
    if type(value) in (int, float):
        return -1e308 < value < 1e308
    if getattr(value, "shape", None) == ():  # a NumPy scalar, or one picked from a Dataset
        value = value.item()
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", None) == 1


def _array(name: str, value: Any, kind: object, dimensions: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        refuse(name, value, kind, " (its rows differ in length)")
    if array.dtype.kind not in "biuf" or array.size == 0:
        refuse(name, value, kind)
    if array.ndim not in dimensions:
        refuse(name, value, kind, _SWEPT if array.ndim == dimensions[0] - 1 else "")
    if array.size > MAX_SITES:
        refuse(name, array, f"at most {MAX_SITES:,} values")
    return array
