"""Rates that follow a chemical or the local crowding."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import refuse, refuse_unknown
from .validators import FINITE, POSITIVE, RATE, SWEPT, Frozen, Number, is_list

Rate = Literal["leaving", "motility", "death", "switching"]
HILL_KINDS = {"half": POSITIVE, "power": Number(-1000, 1000)}
_WHOLE_RATES: dict[str, Rate] = {
    "proliferation_rate": "leaving",
    "motility_rate": "motility",
    "death_rate": "death",
}


class Hill(NamedTuple):
    """xⁿ / (hⁿ + xⁿ), which falls if the power n is negative."""

    half: float
    power: float

    @property
    def highest(self) -> float:
        return 1.0

    def __call__(self, x: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (1 + (np.maximum(x, 0.0) / self.half) ** -self.power)


class Points(NamedTuple):
    """Straight lines between the points, and flat beyond the ends."""

    xs: tuple[float, ...]
    factors: tuple[float, ...]

    @property
    def highest(self) -> float:
        return max(self.factors)

    def __call__(self, x: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(x, float), self.xs, self.factors)


class Response(NamedTuple):
    """One factor on one of a type's rates."""

    rate: Rate
    stages: tuple[int, ...]  # those that it applies to, from 1
    target: int  # the number of the type switched to, or 0
    chemical: int | None  # its index, or None for crowding
    crowding_type: int  # the number of the type that crowds, or 0 for all
    curve: Hill | Points


class Curve:
    def __str__(self) -> str:
        return 'a Hill function {"half": h, "power": n}, or a list of points (x, factor)'

    def __call__(self, name: str, value: Any) -> Frozen | tuple[tuple[float, float], ...]:
        if isinstance(value, Mapping) and value.keys() == HILL_KINDS.keys():
            return Frozen({k: kind(f"{name}.{k}", value[k]) for k, kind in HILL_KINDS.items()})
        rows = value.tolist() if isinstance(value, np.ndarray) else value
        if not (is_list(rows) and rows and all(is_list(row) and len(row) == 2 for row in rows)):
            refuse(name, value, self)
        xs = [FINITE(f"each x of {name}", x) for x, _ in rows]
        factors = [RATE(f"each factor of {name}", factor) for _, factor in rows]
        if any(left >= right for left, right in pairwise(xs)):
            refuse(f"the points of {name}", rows, "in order of rising x, each x once")
        return tuple(zip(xs, factors, strict=True))


class Responses:
    def __str__(self) -> str:
        return "a mapping of each rate to a mapping of its cues to curves"

    def __call__(self, name: str, value: Any) -> Frozen | None:
        if not isinstance(value, Mapping | None):
            refuse(name, value, self, SWEPT if isinstance(value, str) else "")
        responses = {}
        for rate, cues in (value or {}).items():
            if not isinstance(cues, Mapping | None):
                refuse(f"{name}.{rate}", cues, "a mapping of cues to curves")
            curves = {}
            for cue, curve in (cues or {}).items():
                if curve is not None:
                    curves[cue] = CURVE(f"{name}.{rate}.{cue}", curve)
            responses[rate] = Frozen(curves)
        return Frozen(responses) or None


CURVE, RESPONSES = Curve(), Responses()


def _known_rates(phases: Sequence[str], labels: Sequence[str]) -> dict[str, tuple[Rate, str, int]]:
    """For each name of a rate that can respond: the rate, its phase if any, and its target."""
    rates = {name: (rate, "", 0) for name, rate in _WHOLE_RATES.items()}
    for phase in phases:
        rates[f"phases.{phase}"] = ("leaving", phase, 0)
    for number, label in enumerate(labels, 1):
        rates[f"switching.{label}"] = ("switching", "", number)
    return rates


def resolve(
    values: Mapping[str, Any], label: str, phases: tuple[str, ...], exponential: bool
) -> tuple[Response, ...]:
    """The responses of the type `label`, from its own values laid over the general ones."""
    if not values["responses"]:
        return ()
    labels = list(values["types"] or ())
    rates = _known_rates(phases, labels)
    rates.pop(f"switching.{label}", None)
    cues: dict[str, tuple[int | None, int]] = {"crowding": (None, 0)}
    cues |= {f"crowding.{each}": (None, number) for number, each in enumerate(labels, 1)}
    cues |= {each: (index, 0) for index, each in enumerate(values["chemicals"] or ())}

    responses = []
    for name, curves in values["responses"].items():
        if name not in rates:
            refuse_unknown("each rate in responses", name, rates)
        rate, phase, target = rates[name]
        if phase and exponential:
            allowed = f"proliferation_rate, as the {values['variant']} variant has no phases"
            refuse("a rate of the cycle in responses", name, allowed)
        every = range(1, 2 if exponential else values["stages"] + 1)
        stages = tuple(stage for stage in every if not phase or phases[stage - 1] == phase)
        for cue, given in curves.items():
            if cue not in cues:
                refuse_unknown(f"each cue in responses.{name}", cue, cues)
            chemical, crowding_type = cues[cue]
            curve = (
                Hill(**given) if isinstance(given, Mapping) else Points(*zip(*given, strict=True))
            )
            if chemical is None and isinstance(curve, Points) and curve.xs[0] > 1:
                refuse(f"the x of responses.{name}.{cue}", curve.xs, "shares of sites, from 0 to 1")
            responses.append(Response(rate, stages, target, chemical, crowding_type, curve))
    return tuple(responses)
