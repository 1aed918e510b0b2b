"""Cell types: checking them, and the rates that each has while some values are in force."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import responses, validators
from .errors import did_you_mean, refuse, refuse_unknown
from .limits import MAX_TYPES
from .responses import RESPONSES, Response
from .validators import CHANCE, FINITE, RATE, ByType, Frozen, Kind, Number
from .variants import RULES

# What a type may set for itself, and a timeline may change.
RATE_KINDS: dict[str, Kind] = {
    "proliferation_rate": RATE,
    "stage_rates": validators.Rates(),
    "phases": validators.Phases(),
    "motility_rate": RATE,
    "death_rate": RATE,
    "stage_motility": validators.ByStage("a factor"),
    "stage_death": validators.ByStage("a factor"),
    "swap_probability": CHANCE,
    "adhesion": Number(0, 1, below=True),
    "bias": Number(-1, 1),
    "chemotaxis": FINITE,
    "persistence": Number(0, 1, below=True),
}
OWN_KINDS: dict[str, Kind] = RATE_KINDS | {
    "share": Number(0),
    "switching": ByType(RATE),
    "mutation": ByType(CHANCE),
    "responses": RESPONSES,
}
CYCLES = ("phases", "stage_rates")  # each gives the cycle a shape, which proliferation_rate scales
Values = Mapping[str, Any]


class Movement(NamedTuple):
    """What decides a move, once it has been attempted."""

    swap_probability: float
    adhesion: float
    bias: float
    chemotaxis: float
    persistence: float


class CellType(NamedTuple):
    """One type at one time. Its first three are rates by stage."""

    leaving: tuple[float, ...]
    motility: tuple[float, ...]
    death: tuple[float, ...]
    switching: tuple[float, ...]  # the rate of turning into each type
    movement: Movement
    phases: tuple[str, ...]  # the phase of each stage, if there are any
    mutation: tuple[float, ...] = ()  # a daughter's chance of being each type; 0 for this one
    responses: tuple[Response, ...] = ()


class Cycle(NamedTuple):
    """The stages as they were given, even if the variant makes one stage of them."""

    rates: tuple[float, ...]
    phases: tuple[str, ...]  # the phase of each stage, if there are any
    pace: float  # 1 / the mean cycle time
    waits: tuple[float, ...]  # in proportion to the mean time in each stage

    def mean(self, by_stage: np.ndarray) -> np.ndarray:
        """For one stage: the mean over the time that a cell would spend in each."""
        if by_stage.min() == by_stage.max():
            return by_stage[:1]
        if math.inf in self.waits:
            return by_stage[[self.waits.index(math.inf)]]
        return np.average(by_stage, weights=self.waits, keepdims=True)


class Types:
    def __str__(self) -> str:
        return f"a mapping of the names of 1 to {MAX_TYPES} types to their own values"

    def __call__(self, name: str, value: Any) -> Frozen:
        if not (isinstance(value, Mapping) and 1 <= len(value) <= MAX_TYPES):
            refuse(name, value, self, validators.SWEPT if isinstance(value, str) else "")
        types = {}
        for label, own in value.items():
            if not (isinstance(label, str) and label and isinstance(own, Mapping)):
                refuse(name, {label: own}, self)
            checked = {key: _own(f"{name}.{label}", key, each) for key, each in own.items()}
            types[label] = Frozen(checked)
        return Frozen(types)


def _own(owner: str, key: Any, value: Any) -> Any:
    if key not in OWN_KINDS:
        hint = "; it belongs in a timeline" if key == "survival" else did_you_mean(key, OWN_KINDS)
        refuse(f"each key of {owner}", key, f"one of {', '.join(OWN_KINDS)}", hint)
    return OWN_KINDS[key](f"{owner}.{key}", value)


def is_exponential(values: Values) -> bool:
    return RULES[values["variant"]].exponential


def has_shape(values: Values) -> bool:
    return any(values.get(name) is not None for name in CYCLES)


def each_type(values: Values) -> Iterator[tuple[str, Values]]:
    """Each type's name, and its own values laid over the general ones. One type has no name."""
    if not values["types"]:
        yield "", values
    for label, own in (values["types"] or {}).items():
        merged = dict(values)
        if has_shape(own):  # it comes with a pace of its own; the general phases still name it
            merged |= {"proliferation_rate": None, "stage_rates": None}
        merged |= own
        merged["responses"] = {**(values["responses"] or {}), **(own.get("responses") or {})}
        yield label, merged


def named_phases(values: Values) -> Mapping[str, tuple[int, float]]:
    """If there are no general phases, one type's phases name the stages of all."""
    for each in (values, *(values["types"] or {}).values()):
        if each.get("phases"):
            return each["phases"]
    return {}


def cycle_of(values: Values, owner: str = "") -> Cycle:
    stages, wanted = values["stages"], values["proliferation_rate"]
    rates = values["stage_rates"] or rates_of(values["phases"] or {})
    if not rates or (not any(rates) and wanted is not None):
        rates = (float(stages),) * stages
    phases = tuple(phase for phase, (n, _) in named_phases(values).items() for _ in range(n))
    for name, each in (("stage_rates", rates), ("phases", phases or rates)):
        if len(each) != stages:
            allowed = f"{stages}, as for every cell at every time"
            refuse(f"the stages of {owner}{name}", len(each), allowed)

    waits = tuple(1 / rate if rate else math.inf for rate in rates)
    if wanted is None or wanted == pace(rates):
        return Cycle(rates, phases, pace(rates), waits)
    if math.inf in waits:
        refuse(f"{owner}proliferation_rate", wanted, "left out if a stage's rate is 0")
    if min(rates) == max(rates):
        return Cycle((stages * wanted,) * stages, phases, wanted, waits)
    duration = float(np.sum(waits))
    return Cycle(tuple(rate * duration * wanted for rate in rates), phases, wanted, waits)


def pace(rates: Sequence[float]) -> float:
    """1 / the mean cycle time."""
    return 1 / sum(1 / rate if rate else math.inf for rate in rates)


def rates_of(phases: Mapping[str, tuple[int, float]]) -> tuple[float, ...]:
    return tuple(n / duration for n, duration in phases.values() for _ in range(n))


def resolve(values: Values) -> tuple[CellType, ...]:
    """Every type's rates. Without `types` there is one."""
    for rate in values["responses"] or ():
        if str(rate).startswith("switching."):
            refuse(
                "each rate in responses", rate, "a general one", "; put it in a type's responses"
            )
    return tuple(_resolve(label, own) for label, own in each_type(values))


def _resolve(label: str, values: Values) -> CellType:
    owner = f"types.{label}." if label else ""
    cycle, exponential = cycle_of(values, owner), is_exponential(values)

    def by_stage(rate: str, factors: str) -> tuple[float, ...]:
        rates = values[rate] * per_stage(
            owner + factors, values[factors], values["stages"], cycle.phases
        )
        return tuple((cycle.mean(rates) if exponential else rates).tolist())

    def by_type(key: str) -> tuple[float, ...]:
        labels, given = list(values["types"] or [""]), values.get(key, {})
        others = [each for each in labels if each != label]
        for other in given:
            if other not in others:
                refuse_unknown(f"each type in {owner}{key}", other, others, "another of the types")
        return tuple(given.get(each, 0.0) for each in labels)

    mutation = by_type("mutation")
    if sum(mutation) > 1 + 1e-12:
        refuse(f"the sum of {owner}mutation", sum(mutation), "at most 1")
    return CellType(
        leaving=(cycle.pace,) if exponential else cycle.rates,
        motility=by_stage("motility_rate", "stage_motility"),
        death=by_stage("death_rate", "stage_death"),
        switching=by_type("switching"),
        movement=Movement(*(values[name] for name in Movement._fields)),
        phases=() if exponential else cycle.phases,
        mutation=mutation,
        responses=responses.resolve(values, label, cycle.phases, exponential),
    )


def per_stage(
    name: str, value: Any, stages: int, phases: tuple[str, ...], default: float = 1
) -> np.ndarray:
    """A number for each stage, from one for each stage or for each phase."""
    if value is None:
        return np.full(stages, float(default))
    if isinstance(value, Mapping):
        for phase in value.keys() - set(phases):
            refuse_unknown(f"each phase in {name}", phase, dict.fromkeys(phases), "phases")
        return np.array([value.get(phase, default) for phase in phases], float)
    if len(value) != stages:
        refuse(name, value, f"{stages} numbers, one for each stage")
    return np.array(value)


def shares(types: Values | None) -> np.ndarray:
    """Each type's part of the seeded cells. Those with no `share` divide what the others leave."""
    if not types:
        return np.ones(1)
    given = np.array([own.get("share", np.nan) for own in types.values()])
    left, others = 1 - np.nansum(given), np.isnan(given)
    if (others.any() and left < -1e-9) or (not others.any() and left == 1):
        allowed = "at most 1, if some are left out" if others.any() else "above 0"
        refuse("the sum of the types' shares", 1 - left, allowed)
    given[others] = max(left, 0) / max(others.sum(), 1)
    return given / given.sum()
