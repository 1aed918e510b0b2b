"""Cell types and treatments: checking them, and the rates that each type has at each time."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import validators
from .arrays import Array
from .errors import did_you_mean, refuse
from .limits import MAX_CHANGES, MAX_TYPES
from .validators import RATE, Frozen, Number

# What a type may set for itself, and a timeline may change.
RATE_KINDS: dict[str, Any] = {
    "proliferation_rate": RATE,
    "stage_rates": validators.Rates(),
    "phases": validators.Phases(),
    "motility_rate": RATE,
    "death_rate": RATE,
    "stage_motility": validators.ByStage("a factor"),
    "stage_death": validators.ByStage("a factor"),
    "swap_probability": Number(0, 1),
    "adhesion": Number(0, 1, below=True),
    "bias": Number(-1, 1),
    "chemotaxis": Number(-1e300, 1e300),
    "persistence": Number(0, 1, below=True),
}
SIGNAL = Array("an array [x, y(, z)] of finite numbers")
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
    name = f"{owner}.{key}"
    if key == "switching":
        if not isinstance(value, Mapping):
            refuse(name, value, "a mapping of other types' names to rates")
        return Frozen({to: RATE(f"{name}.{to}", rate) for to, rate in value.items()})
    known = RATE_KINDS | {"share": Number(0)}
    if key not in known:
        allowed = f"one of {', '.join(known)} or switching"
        refuse(f"each key of {owner}", key, allowed, did_you_mean(key, [*known, "switching"]))
    return known[key](name, value)


class Timeline:
    def __str__(self) -> str:
        return f"a mapping of up to {MAX_CHANGES:,} times to the values that hold from then on"

    def __call__(self, name: str, value: Any) -> Frozen | None:
        if not (isinstance(value, Mapping) and len(value) <= MAX_CHANGES):
            refuse(name, value, self, validators.SWEPT if validators.is_number(value) else "")
        timeline = {}
        for written, changes in value.items():
            time = Number(0)(f"each time of {name}", validators.as_number(written))
            if not isinstance(changes, Mapping) or time in timeline:
                refuse(name, {written: changes}, f"{self}, each time once")
            timeline[time] = Frozen(
                {key: _change(f"{name}[{time:g}]", key, each) for key, each in _flat(changes)}
            )
        return Frozen(sorted(timeline.items())) or None


def _flat(changes: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """{"types": {"a": {"bias": 1}}}, as TOML writes it, is {"types.a.bias": 1}."""
    for key, value in changes.items():
        name = f"{prefix}{key}"
        whole = name.rpartition(".")[2] in RATE_KINDS or name.startswith("rule.")
        if isinstance(value, Mapping) and not whole and name.split(".")[0] in ("types", "rule"):
            yield from _flat(value, f"{name}.")
        else:
            yield name, value


def _change(when: str, key: str, value: Any) -> Any:
    name, last = f"{key} in {when}", key.rpartition(".")[2]
    if key.startswith("rule."):
        return value
    if key.startswith("types.") and ".switching." in key:
        return RATE(name, value)
    if key == "signal":
        return SIGNAL(name, value)
    if key not in RATE_KINDS and not (key.startswith("types.") and last in RATE_KINDS):
        allowed = f"signal, rule.NAME, types.NAME.KEYWORD or one of {', '.join(RATE_KINDS)}"
        refuse(f"what {when} changes", key, allowed, did_you_mean(key, RATE_KINDS))
    return (
        None
        if value is None and last.startswith("stage_") and last != "stage_rates"
        else RATE_KINDS[last](name, value)
    )


def changed(values: Values, changes: Values) -> dict[str, Any]:
    """`values` with a type's own, or a treatment's, laid over them.

    The cycle has a shape, from `stage_rates` or `phases`, which `proliferation_rate` scales. A new
    shape comes with a pace of its own, and `phases` keep their names under new `stage_rates`.
    """
    new = dict(values)
    if changes.keys() & {"phases", "stage_rates"}:
        new |= {"proliferation_rate": None, "stage_rates": None}
    types = dict(new.get("types") or {})
    for key, value in changes.items():
        if key.startswith("types."):
            label, name, to = _inside_types(key, types)
            own = types[label]
            if to is not None:
                value = Frozen({**own.get("switching", {}), to: value})
            kept = {
                k: v for k, v in changed(own, {name: value}).items() if v is not None or k == name
            }
            new["types"] = types = Frozen({**types, label: Frozen(kept)})
        else:
            new[key] = value
    return new


def _inside_types(key: str, types: Values) -> tuple[str, str, str | None]:
    owner, switching, to = key.removeprefix("types.").partition(".switching.")
    label, _, name = (owner, "", "switching") if switching else owner.rpartition(".")
    if label not in types:
        _unknown(f"the type in {key}", label, types, "types")
    return label, name, to if switching else None


def _unknown(name: str, value: Any, known: Any, keyword: str) -> None:
    allowed = f"one of {', '.join(known)}" if known else f"named in {keyword}, which is not given"
    refuse(name, value, allowed, did_you_mean(value, known))


def resolve(values: Values, exponential: bool) -> tuple[CellType, ...]:
    """Every type's rates. Without `types` there is one."""
    types = values["types"] or {"": {}}
    general = dict(values)
    if not general["phases"]:  # one type's phases name the stages of all
        layouts = (own["phases"] for own in types.values() if own.get("phases"))
        general["names"] = next(layouts, None)
    return tuple(
        _resolve(changed(general, own), f"types.{label}." * bool(label), list(types), exponential)
        for label, own in types.items()
    )


def _resolve(values: Values, owner: str, labels: list[str], exponential: bool) -> CellType:
    stages, pace = values["stages"], values["proliferation_rate"]
    shape = values["stage_rates"] or (values["phases"] and rates_of(values["phases"]))
    shape = shape if shape and (any(shape) or pace is None) else (float(stages),) * stages
    named = values["phases"] or values.get("names") or {}
    phases = tuple(phase for phase, (n, _) in named.items() for _ in range(n))
    for name, each in (("stage_rates", shape), ("phases", phases or shape)):
        if len(each) != stages:
            refuse(
                f"the stages of {owner}{name}",
                len(each),
                f"{stages}, as for every cell at every time",
            )
    waits = np.array([1 / rate if rate else math.inf for rate in shape])
    if pace is not None and pace != 1 / sum(waits.tolist()):
        if waits.sum() == math.inf:
            refuse(f"{owner}proliferation_rate", pace, "left out if a stage's rate is 0")
        even = min(shape) == max(shape)
        shape = tuple(stages * pace if even else rate * waits.sum().item() * pace for rate in shape)

    by_stage = [
        values[rate] * per_stage(f"{owner}{factors}", values[factors], stages, phases)
        for rate, factors in (("motility_rate", "stage_motility"), ("death_rate", "stage_death"))
    ]
    if exponential:  # one stage, with the mean over the time that a cell would spend in each
        weights = waits if waits.sum() < math.inf else np.eye(stages)[np.argmax(waits)]
        by_stage = [
            e[:1] if np.ptp(e) == 0 else np.average(e, weights=weights, keepdims=True)
            for e in by_stage
        ]
        shape, phases = (1 / sum(waits.tolist()) if pace is None else pace,), ()

    switching = values.get("switching", {})
    for label in switching:
        if label not in labels or owner == f"types.{label}.":
            others = [each for each in labels if owner != f"types.{each}."]
            _unknown(f"each type in {owner}switching", label, others, "another of the types")
    return CellType(
        tuple(shape),
        motility=tuple(by_stage[0].tolist()),
        death=tuple(by_stage[1].tolist()),
        switching=tuple(switching.get(label, 0.0) for label in labels),
        movement=Movement(*(values[name] for name in Movement._fields)),
        phases=phases,
    )


def rates_of(phases: Mapping[str, tuple[int, float]]) -> tuple[float, ...]:
    return tuple(n / duration for n, duration in phases.values() for _ in range(n))


def per_stage(
    name: str, value: Any, stages: int, phases: tuple[str, ...], default: float = 1
) -> np.ndarray:
    """A number for each stage, from one for each stage or for each phase."""
    if value is None:
        return np.full(stages, float(default))
    if isinstance(value, Mapping):
        for phase in value.keys() - set(phases):
            _unknown(f"each phase in {name}", phase, dict.fromkeys(phases), "phases")
        return np.array([value.get(phase, default) for phase in phases], float)
    if len(value) != stages:
        refuse(name, value, f"{stages} numbers, one for each stage")
    return np.array(value)


def shares(types: Values | None) -> np.ndarray:
    """Each type's part of the seeded cells. Those with no `share` divide what the others leave."""
    given = np.array([own.get("share", np.nan) for own in (types or {"": {}}).values()])
    left, others = 1 - np.nansum(given), np.isnan(given)
    if (others.any() and left < -1e-9) or (not others.any() and left == 1):
        allowed = "at most 1, if some are left out" if others.any() else "above 0"
        refuse("the sum of the types' shares", 1 - left, allowed)
    given[others] = max(left, 0) / max(others.sum(), 1)
    return given / given.sum()
