"""The kinds of value that a keyword can take.

Calling a kind with a keyword's name and value returns the value in its standard form, or raises
a one-line ValueError that names the keyword, the value and what is allowed.
"""

import copy
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from .errors import did_you_mean, refuse, refuse_unknown
from .limits import MAX_RATE, MAX_STAGES

Kind = Callable[[str, Any], Any]  # as a string, it says what is allowed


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
            is_number(value)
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
        if not (is_number(value) and self.low <= value <= self.high and value == int(value)):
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
FINITE = Number(-1e300, 1e300)
CHANCE = Number(0, 1)
STAGE = Integer(1, MAX_STAGES)


class Rates:
    def __str__(self) -> str:
        return f"a list of 1 to {MAX_STAGES:,} rates, one for each stage"

    def __call__(self, name: str, value: Any) -> tuple[float, ...]:
        if not (is_list(value) and 1 <= len(value) <= MAX_STAGES):
            refuse(name, value, self, SWEPT if is_number(value) else "")
        return tuple(RATE(f"each of {name}", rate) for rate in value)


class Phases:
    def __str__(self) -> str:
        return "a mapping of each phase's name to (stages, mean duration)"

    def __call__(self, name: str, value: Any) -> dict[str, tuple[int, float]]:
        if not (isinstance(value, Mapping) and value):
            refuse(name, value, self, SWEPT if isinstance(value, str) else "")
        phases = {}
        for phase, pair in value.items():
            if not (isinstance(phase, str) and phase and is_list(pair) and len(pair) == 2):
                refuse(name, {phase: pair}, self)
            stages = STAGE(f"the stages of {name}[{phase!r}]", pair[0])
            duration = Number(stages / MAX_RATE)(f"the duration of {name}[{phase!r}]", pair[1])
            phases[phase] = (stages, duration)
        STAGE(f"the total stages of {name}", sum(stages for stages, _ in phases.values()))
        return Frozen(phases)


class Phase(Rates):
    """One phase of `phases`, reached by a dotted name."""

    def __str__(self) -> str:
        return "a mean duration, or (stages, mean duration)"

    def __call__(self, name: str, value: Any) -> Any:
        if not is_list(value):
            return POSITIVE(name, value)
        if len(value) != 2:
            refuse(name, value, self)
        return STAGE(f"the stages of {name}", value[0]), POSITIVE(name, value[1])


PHASE = Phase()


class StageOrPhase:
    def __str__(self) -> str:
        return "a stage's number or a phase's name"

    def __call__(self, name: str, value: Any) -> int | str:
        return value if isinstance(value, str) else STAGE(name, value)


@dataclass(frozen=True)
class ByStage:
    each: str
    names: tuple[str, ...] = ()  # that may stand in place of the numbers
    number: Number = RATE

    def __str__(self) -> str:
        named = "".join(f"{name}, " for name in self.names)
        return f"{named}{self.each} for each stage in a list, or for each phase in a mapping"

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and value in self.names:
            return str(value)
        if isinstance(value, Mapping) and value:
            return Frozen({key: self.number(f"{name}[{key!r}]", n) for key, n in value.items()})
        if not (is_list(value) and 1 <= len(value) <= MAX_STAGES):
            refuse(
                name, value, self, SWEPT if is_number(value) else did_you_mean(value, self.names)
            )
        return tuple(self.number(f"each of {name}", n) for n in value)


@dataclass(frozen=True)
class ByType:
    number: Number | Integer

    def __str__(self) -> str:
        return f"a mapping of types' names, each to {self.number}"

    def __call__(self, name: str, value: Any) -> "Frozen":
        if not isinstance(value, Mapping):
            refuse(name, value, self)
        return Frozen({label: self.number(f"{name}.{label}", n) for label, n in value.items()})


class NumberOrByType(Number):
    def __call__(self, name: str, value: Any) -> Any:
        number = Number(self.low, self.high)
        return (ByType(number) if isinstance(value, Mapping) else number)(name, value)


def per_type(name: str, value: Any, labels: Sequence[str]) -> tuple[float, ...]:
    """A number for each type, from one for all or from a mapping. A type left out has 0."""
    if not isinstance(value, Mapping):
        return (value,) * max(len(labels), 1)
    for label in value:
        if label not in labels:
            refuse_unknown(f"each type in {name}", label, labels, "types")
    return tuple(value.get(label, 0.0) for label in labels) or (0.0,)


class Frozen(dict[Any, Any]):
    """A mapping that has been checked, and so cannot be edited. `dict(it)` and `it | {...}` can."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("parameters cannot be edited: make new ones, or use continue_with")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),), vars(self) or None

    def __deepcopy__(self, memo: Any) -> dict[Any, Any]:
        return copy.deepcopy(dict(self), memo)

    def __copy__(self) -> dict[Any, Any]:
        return dict(self)


SWEPT = " (batch_run sweeps over the items of a list, array or dict: wrap the value in a list)"


def is_number(value: Any) -> bool:
    if type(value) in (int, float):
        return -1e308 < value < 1e308
    if getattr(value, "shape", None) == ():  # a NumPy scalar, or one picked from a Dataset
        value = value.item()
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", None) == 1


def as_number(text: Any) -> Any:
    """The number that some text spells. Anything else is left for its kind to refuse."""
    for number in (int, float) if isinstance(text, str) else ():
        with suppress(ValueError):
            return number(text)
    return text
