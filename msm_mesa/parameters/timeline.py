"""A timeline's entries: checking them, and the values that are in force after one."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from . import biology, validators
from .biology import CYCLES, RATE_KINDS, Values, has_shape
from .chemicals import CHEMICAL_KINDS, FIXED
from .doses import DOSE_KINDS
from .dotted import (
    Path,
    inner_kind,
    is_cycle_part,
    keyword_of,
    path_of,
    put,
    rule_setting,
    split_owner,
    stage_index,
    value_at,
)
from .errors import did_you_mean, refuse, refuse_unknown
from .limits import MAX_CHANGES
from .responses import HILL_KINDS, RESPONSES
from .validators import RATE, Frozen, Number

Entry = Mapping[str, Any]  # by plain or dotted name

_GENERAL = (*RATE_KINDS, "signal", "responses", "chemicals", *DOSE_KINDS)
_OWN = (*RATE_KINDS, "switching", "mutation", "responses", "survival")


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
            timeline[time] = checked_entry(f"{name}[{time:g}]", changes)
        return Frozen(sorted(timeline.items())) or None


def checked_entry(when: str, changes: Any) -> Frozen:
    """Each change checked by itself, under its dotted name."""
    if not isinstance(changes, Mapping):
        refuse(f"what {when} changes", changes, "a mapping of names to their new values")
    return Frozen({key: _checked(when, key, value) for key, value in _flat(changes)})


def _flat(changes: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """{"types": {"a": {"bias": 1}}}, as TOML writes it, is {"types.a.bias": 1}."""
    for key, value in changes.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping) and _holds_parts(name, value):
            yield from _flat(value, f"{name}.")
        else:
            yield name, value


def _holds_parts(name: str, table: Mapping[Any, Any]) -> bool:
    """Whether a mapping changes only what it names, as opposed to being one new value."""
    match split_owner(path_of(name))[1]:
        case ("phases",):
            return any(map(validators.is_number, table.values()))
        case ("responses", *_):
            return bool(table) and table.keys() != HILL_KINDS.keys()
        case ("rule" | "types" | "switching" | "mutation" | "stage_rates",) | ("chemicals", *_):
            return True
    return keyword_of(name) == "types" and inner_kind(name) is None


def _checked(when: str, key: str, value: Any) -> Any:
    if rule_setting(key) is not None:
        return value
    owner, inner = split_owner(path_of(key))
    kind, allowed = inner_kind(key), _OWN if owner else _GENERAL
    match inner:
        case ("responses", *_) if value is None or (isinstance(value, Mapping) and not value):
            return None
        case ("stage_motility" | "stage_death",) | ("chemicals", _, "bath") if value is None:
            return None
        case ("chemicals", _, part, *_) if kind is None or part in FIXED:
            changeable = [name for name in CHEMICAL_KINDS if name not in FIXED]
            refuse_unknown(f"what {when} changes of a chemical", part, changeable)
    if kind is None or inner[0] not in allowed:
        names = "a type's" if owner else "types.NAME.KEY, chemicals.NAME.KEY, rule.NAME or one of"
        hint = did_you_mean(key.rpartition(".")[2], allowed)
        refuse(f"what {when} changes", key, f"{names} {', '.join(allowed)}", hint)
    return kind(f"{key} in {when}", value)


@lru_cache(maxsize=1024)
def keyword_changed(name: str) -> str:
    """`death_rate` for `types.a.death_rate`, and `chemicals` for `chemicals.drug.bath`."""
    return split_owner(path_of(name))[1][0]


def doses_in(entry: Entry, values: Values) -> dict[str, Any]:
    """An entry's doses, nested as in {"types": {"a": {"survival": 0.5}}}."""
    doses: dict[str, Any] = {}
    for name, value in entry.items():
        if keyword_changed(name) in DOSE_KINDS:
            doses = put(doses, _known_path(name, values), value)
    return doses


def changed(values: Values, entry: Entry) -> Values:
    """The values in force after an entry. A rule's settings are among them, as `rule.NAME`.

    The cycle has a shape, from `stage_rates` or `phases`, which `proliferation_rate` scales. A new
    shape comes with a pace of its own, and `phases` keep their names under new `stage_rates`.
    """
    paths = {n: _known_path(n, values) for n in entry if keyword_changed(n) not in DOSE_KINDS}
    responding = set()
    for name in sorted(paths, key=lambda name: _order(paths[name])):
        path, value = paths[name], entry[name]
        owner, inner = split_owner(path)
        if is_cycle_part(path):
            inner, value = _with_part(name, path, value, values)
        if inner[0] in CYCLES:
            values = _with_shape(values, owner, inner[0], value)
        else:
            values = put(values, path, value, Frozen)
        if inner[0] == "responses":
            responding.add((*owner, "responses"))
    for path in responding:  # only now is each curve whole
        values = put(values, path, RESPONSES(".".join(path), value_at(values, path)), Frozen)
    return values


def _known_path(name: str, values: Values) -> Path:
    if rule_setting(name) is not None:
        return (name,)
    path = path_of(name, values)
    keyword = path[0]
    if keyword in ("types", "chemicals") and path[1] not in (values[keyword] or ()):
        refuse_unknown(f"the {keyword[:-1]} in {name}", path[1], values[keyword] or (), keyword)
    return path


def _order(path: Path) -> tuple[bool, bool, bool, bool]:
    """General values come before a type's own; a shape, before its pace, before one part of it."""
    owner, inner = split_owner(path)
    return bool(owner), is_cycle_part(path), inner[0] != "phases", inner[0] != "stage_rates"


def _with_shape(values: Values, owner: Path, keyword: str, shape: Any) -> Values:
    outdated = ("proliferation_rate", "stage_rates")
    if not owner:
        return {**values, **dict.fromkeys(outdated), keyword: shape}
    own = {key: each for key, each in value_at(values, owner).items() if key not in outdated}
    return put(values, owner, Frozen({**own, keyword: shape}), Frozen)


def _with_part(name: str, path: Path, value: Any, values: Values) -> tuple[Path, Any]:
    """The shape in which one phase or stage has changed, and the others go as fast as they did."""
    owner, (keyword, part) = split_owner(path)
    own = dict(biology.each_type(values))[owner[1]] if owner else values
    cycle, phases = biology.cycle_of(own), biology.named_phases(own)
    rates = list(cycle.rates)
    if keyword == "stage_rates":
        rates[stage_index(name, part, len(rates))] = value
        return ("stage_rates",), tuple(rates)

    if part not in phases:
        refuse_unknown(f"the phase in {name}", part, phases, "phases")
    stages = phases[part][0]
    given_stages, duration = value if isinstance(value, tuple) else (stages, value)
    if given_stages != stages:
        refuse(f"the stages of {name}", given_stages, f"{stages}, as at the start")
    rate = RATE(f"the rate that {name} gives", stages / duration)
    if cycle.rates == biology.rates_of(phases):
        return ("phases",), Frozen({**phases, part: (stages, duration)})
    pairs = zip(cycle.phases, rates, strict=True)
    return ("stage_rates",), tuple(rate if phase == part else old for phase, old in pairs)


def overruled(names: Iterable[str], values: Values) -> list[str]:
    """The general names among these that reach no cell, since every type has its own."""
    types = (values["types"] or {}).values()
    if not types:
        return []
    return [n for n in names if all(_has_own(own, path_of(n, values)) for own in types)]


def _has_own(own: Values, path: Path) -> bool:
    match path:
        case ("phases" | "stage_rates",):  # a general cycle still names and counts the stages
            return False
        case ("phases" | "stage_rates", _):
            return has_shape(own)
        case ("proliferation_rate",):
            return "proliferation_rate" in own or has_shape(own)
        case ("responses", rate, *_):
            return rate in (own.get("responses") or ())
    return path[0] in RATE_KINDS and path[0] in own
