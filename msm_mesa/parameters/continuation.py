"""The parameters of a run that goes on from another's lattice."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .biology import CYCLES, RATE_KINDS, Values, has_shape
from .dotted import (
    Path,
    is_cycle_part,
    keyword_of,
    path_of,
    rule_names,
    split_owner,
    undotted,
    value_at,
)
from .keywords import Parameters, is_default
from .resolve import (
    CYCLE_KEYWORDS,
    REPLACES,
    SET_BY_CYCLE,
    SIDES,
    STARTS,
    SettledTypes,
    general_rates,
    without_shares,
)
from .timeline import checked_entry, keyword_changed, overruled
from .validators import Frozen

_OF_THE_START = {*STARTS, *REPLACES["initial"]}
_PACE = "proliferation_rate"
_CYCLE = (*CYCLES, _PACE)


def continued_keywords(
    p: Parameters,
    time: float,
    lattice: np.ndarray,
    types: np.ndarray | None,
    changes: Values,
    concentrations: Mapping[str, np.ndarray] | None = None,
) -> dict[str, Any]:
    """The keywords that go on from `lattice` with what is in force in `p`, and with `changes`.

    Args:
        p: The parameters now in force.
        time: The present time, up to which the timeline has been carried out.
        lattice: The cells' stages.
        types: Their types, if there are any.
        changes: Any argument of `CellModel`.
        concentrations: Each chemical's present field.
    """
    for name in changes.keys() & _OF_THE_START - {"initial"}:
        raise ValueError(f"{name} cannot be changed, since the lattice is the start")
    first, changes = _first_entry(p, changes)
    later = {t - time: entry for t, entry in (p.timeline or {}).items() if t > time}
    timeline = Frozen(({0.0: first} if first else {}) | later) or None

    given = {**p._given.values, "responses": p.responses, "chemicals": p.chemicals}
    unwanted = {*_OF_THE_START, *SIDES, *(SET_BY_CYCLE if has_shape(given) else ())}
    kept = {n: value for n, value in given.items() if not (n in unwanted or is_default(n, value))}
    kept |= {"initial": lattice, "timeline": timeline}
    # These have been accepted without the rate that they act through.
    if "signal" in p._in_use:
        kept["chemotaxis"] = given["chemotaxis"]
    if p._in_use & {"stage_death", "responses"}:
        kept["death_rate"] = given["death_rate"]
    if types is not None:
        unchanged = {n: value for n, value in general_rates(given).items() if n not in changes}
        kept["types"] = SettledTypes.beside(_types_now(p), unchanged)
        kept["initial_types"] = _renumbered(types, given["types"], changes.get("types", p.types))
    _give_way(kept, p, changes)
    if concentrations:
        kept["chemicals"] = {name: _but_initial(own) for name, own in given["chemicals"].items()}
    if not changes.get("chemicals", True):
        kept.pop("chemical_dt", None)
    kept |= changes
    return kept | _present_fields(kept, concentrations or {})


def _types_now(p: Parameters) -> Values:
    """As given, but with the responses that are in force. The first entry holds the rest."""
    types = dict(without_shares(p._given.values["types"]))
    for label, own in p._values["types"].items():
        if "responses" in own:
            types[label] = {**types[label], "responses": own["responses"]}
    return types


def _but_initial(chemical: Values) -> Values:
    return {key: value for key, value in chemical.items() if key != "initial"}


def _present_fields(keywords: Values, concentrations: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Each chemical that is still there goes on from its field, unless it is given a new start."""
    named = undotted({n: value for n, value in keywords.items() if keyword_of(n) == "chemicals"})
    fields = {}
    for name, field in concentrations.items():
        own = value_at(named, ("chemicals", name))
        if isinstance(own, Mapping) and "initial" not in own:
            fields[f"chemicals.{name}.initial"] = field
    return fields


def _give_way(kept: dict[str, Any], p: Parameters, changes: Values) -> None:
    """Take out of `kept` whatever of the old cycle would contradict a new one."""
    given = p._given.values
    even = {"stages": given["stages"], _PACE: p.proliferation_rate}
    if shapes := changes.keys() & CYCLES:
        for name in (*CYCLES, *SET_BY_CYCLE):
            kept.pop(name, None)
        if all(changes[name] is None for name in shapes):
            kept |= even
    elif p._exponential and changes.keys() & SET_BY_CYCLE and has_shape(given):
        for name in CYCLE_KEYWORDS:  # they were not in use
            kept.pop(name, None)
        kept |= even
    if p.checkpoint and "checkpoint" not in changes:
        wanted, merged = (*CYCLES, "stages", "variant"), {**kept, **changes}
        new = Parameters(**{n: value for n, value in merged.items() if keyword_of(n) in wanted})
        if new.stages > 1 and _layout(new) != _layout(p):
            raise ValueError("the stages change, so give checkpoint again to say where it now is")


def _first_entry(p: Parameters, changes: Values) -> tuple[Frozen, dict[str, Any]]:
    """An entry for time 0 that restores what is in force, and the changes that stay keywords.

    A change that builds on what is in force, as a new pace does, joins that entry.
    """
    past = _past(p)
    entry = {name: value for name, value in past.items() if not _is_undone(name, changes, p)}
    if "timeline" in changes and entry:
        raise ValueError(
            f"the run has changed {', '.join(entry)}, which a new timeline would undo: name each"
        )
    keywords = dict(changes)
    if "timeline" not in changes:
        for name in changes:
            if _builds_on(past, name, changes, p):
                entry[name] = keywords.pop(name)
    return checked_entry("continue_with", entry), keywords


def _builds_on(past: Values, name: str, changes: Values, p: Parameters) -> bool:
    """Whether the change of this name, as a keyword, would act on values that are out of date."""
    path = path_of(name, p._values)
    owner, inner = split_owner(path)
    if not (is_cycle_part(path) or inner == (_PACE,)):
        return any(name.startswith(f"{old}.") and old not in changes for old in past)
    if _has_new_shape(owner, changes) or overruled([name], p._values):
        return False
    shaped = any(map(has_shape, (p._values, *(p.types or {}).values())))
    cycle_changed = any(keyword_changed(old) in _CYCLE for old in past)
    return cycle_changed and (shaped or is_cycle_part(path))


def _past(p: Parameters) -> dict[str, Any]:
    """An entry that leads from the rates that were given to those in force."""
    given, now = p._given.values, p._values
    past = _differences(given, now, "")
    if now["signal"] is not given["signal"]:
        past["signal"] = now["signal"]
    for label, own in (now["types"] or {}).items():
        past |= _differences(given["types"][label], own, f"types.{label}.")
    return past | rule_names(p._rule_settings)


def _differences(old: Values, new: Values, owner: str) -> dict[str, Any]:
    absent = object()
    names = [name for name in RATE_KINDS if new.get(name, absent) != old.get(name, absent)]
    if any(name in _CYCLE for name in names):
        # A shape sets the pace, so whatever is in force of the three is given together.
        only_pace = new.get(_PACE) is not None and not any(name in CYCLES for name in names)
        cycle = [_PACE] if only_pace else [n for n in _CYCLE if new.get(n) is not None]
        names = cycle + [name for name in names if name not in _CYCLE]
    differences = {owner + name: new[name] for name in names}
    for key in ("switching", "mutation"):
        for label, rate in new.get(key, {}).items():
            if rate != value_at(old, (key, label)):
                differences[f"{owner}{key}.{label}"] = rate
    return differences


def _is_undone(name: str, changes: Values, p: Parameters) -> bool:
    """Whether `changes` replace this part of the past."""
    if any(f"{name}.".startswith(f"{changed}.") for changed in changes):
        return True
    owner, inner = split_owner(path_of(name, p._values))
    return inner[0] in _CYCLE and _has_new_shape(owner, changes)


def _has_new_shape(owner: Path, changes: Values) -> bool:
    if owner and ("types" in changes or ".".join(owner) in changes):
        return True
    return any(".".join([*owner, shape]) in changes for shape in CYCLES)


def _renumbered(types: np.ndarray, old: Values, new: Values | None) -> np.ndarray | None:
    """A cell keeps its type by name."""
    if not new:
        return None
    numbers = np.zeros(len(old) + 1, np.int16)
    for number, label in enumerate(old, 1):
        if label in new:
            numbers[number] = list(new).index(label) + 1
        elif (types == number).any():
            raise ValueError(f"types must keep {label!r}, as some cells are of that type")
    return numbers[types]


def _layout(p: Parameters) -> list[int]:
    return [stages for stages, _ in p.phases.values()] if p.phases else [p.stages]
