"""The parameters of a run that goes on from another's lattice."""

from typing import Any

import numpy as np

from .keywords import DEFAULTS, Parameters
from .resolve import CYCLE_KEYWORDS, CYCLES, REPLACES, SET_BY_CYCLE, STARTS, without_shares
from .validators import Frozen

_OF_THE_START = {*STARTS, *REPLACES["initial"]}


def continued_keywords(
    p: Parameters, time: float, lattice: np.ndarray, types: Any, changes: dict[str, Any]
) -> dict[str, Any]:
    """The keywords that go on from `lattice`, without any that `changes` would contradict."""
    for name in changes.keys() & _OF_THE_START - {"initial"}:
        raise ValueError(f"{name} cannot be changed, since the lattice is the start")
    given = p._given.values  # an exponential variant remembers its cycle
    derived = SET_BY_CYCLE if any(given[name] for name in CYCLES) else ()
    unwanted = {*_OF_THE_START, *derived, "width", "height", "depth"}
    kept = {n: v for n, v in given.items() if n not in unwanted and v is not DEFAULTS[n]}
    kept |= {"initial": lattice, "timeline": _rest_of(p.timeline or {}, time, changes)}
    for name in ("chemotaxis", "death_rate"):  # a signal or stage_death has been accepted without
        kept.setdefault(name, given[name])
    if p.types:
        kept["types"] = without_shares(given["types"])
        kept["initial_types"] = _renumbered(types, list(p.types), changes.get("types", p.types))

    if cycle := changes.keys() & CYCLES:
        for name in (*CYCLES, *SET_BY_CYCLE):
            kept.pop(name, None)
        if all(changes[name] is None for name in cycle):  # an even cycle of the same K and mean
            kept |= {name: given[name] for name in SET_BY_CYCLE}
    elif p._exponential and changes.keys() & SET_BY_CYCLE and derived:
        for name in CYCLE_KEYWORDS:  # they were not in use, so they give way
            kept.pop(name, None)
        kept |= {name: given[name] for name in SET_BY_CYCLE}
    if p.checkpoint and "checkpoint" not in changes:
        named = {
            n: v for n, v in (kept | changes).items() if n in (*CYCLES, *SET_BY_CYCLE, "variant")
        }
        new = Parameters(**named)
        if new.stages > 1 and _layout(new) != _layout(p):
            raise ValueError("the stages change, so give checkpoint again to say where it now is")
    return kept


def _rest_of(timeline: dict[float, Any], now: float, changes: dict[str, Any]) -> Frozen | None:
    """What has happened holds from the new time 0, unless it is named again."""
    past: dict[str, Any] = {}
    for name, value in (pair for t, each in timeline.items() if t <= now for pair in each.items()):
        past.pop(name, None)
        if not any(f"{name}.".startswith(f"{changed}.") for changed in changes):
            past[name] = value
    later = {time - now: each for time, each in timeline.items() if time > now}
    if "timeline" in changes and past:
        raise ValueError(
            f"the timeline has changed {', '.join(past)}, which a new one would undo: name each"
        )
    return Frozen(({0.0: past} if past else {}) | later) or None


def _renumbered(types: np.ndarray, old: list[str], new: Any) -> np.ndarray | None:
    """A cell keeps its type by name."""
    if not new:
        return None
    for name in (old[number - 1] for number in np.unique(types[types > 0])):
        if name not in new:
            raise ValueError(f"types must keep {name!r}, as some cells are of that type")
    return np.array([0, *(list(new).index(name) + 1 if name in new else 0 for name in old)])[types]


def _layout(p: Parameters) -> list[int]:
    return [stages for stages, _ in p.phases.values()] if p.phases else [p.stages]
