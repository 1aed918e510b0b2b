"""Which events can change nothing for a jammed cell. When in doubt, the answer is none."""

import ast
import builtins
import math
from functools import lru_cache
from types import CodeType, FunctionType

import numpy as np

from ...parameters import Parameters
from ..classes import own_classes
from ..compiler.sources import definition
from ..rates import MOVE, PROGRESS
from .groups import Idle

# An override of these may decide whether its event happens, and leave the doing of it to super().
_DECIDERS = {MOVE: ("move", "is_held"), PROGRESS: ("progress", "divide")}
# An override of these could find a way out of a jam.
_FINDERS = {
    MOVE: ("choose_direction", "_wander", "_follow_signal", "_own_movement"),
    PROGRESS: ("find_room",),
}
_READERS = {"neighbor_site", "neighbor_sites", "empty_neighbors", "count_neighbors"}
_READERS |= {"is_cell_empty", "get_neighbors", "get_neighborhood", "out_of_bounds"}
_PURE = [getattr(builtins, n) for n in ("abs", "all", "any", "bool", "float", "int", "len")]
_PURE += [min, max, range, round, sum, zip, enumerate]


def idle_events(p: Parameters, allowed: frozenset[int]) -> Idle:
    """Among the `allowed` events."""
    types, stages = [], []
    if MOVE in allowed and not p._remembers_direction:
        types = [n for n, own in enumerate(p._types, 1) if not own.movement.swap_probability]
    if PROGRESS in allowed and not p.push:
        if p.checkpoint:
            stages.append(p.checkpoint)
        if p.stages == 1 or not p.resets:
            stages.append(p.stages)
    return Idle(tuple(types), tuple(stages))


def events_left_alone(cell_class: type, model_class: type) -> frozenset[int]:
    """The events that do no more, in this class, than they do in `Cell`."""
    theirs = own_classes(cell_class)
    if not theirs:
        return frozenset((MOVE, PROGRESS))
    members = [(name, member) for each in theirs for name, member in vars(each).items()]
    # A property is code too, but it is not called in a way that can be seen here.
    owners = [*theirs, *(c for c in model_class.__mro__ if not _is_ours(c))]
    hidden = frozenset(n for c in owners for n, v in vars(c).items() if isinstance(v, property))
    events = set()
    for event in (MOVE, PROGRESS):
        finds = any(name in _FINDERS[event] for name, _ in members)
        deciders = [(name, member) for name, member in members if name in _DECIDERS[event]]
        if not finds and all(
            isinstance(method, FunctionType)
            and _only_decides(name, method, method.__code__, hidden)
            for name, method in deciders
        ):
            events.add(event)
    return frozenset(events)


def _is_ours(owner: type) -> bool:
    return owner.__module__.startswith(("msm_mesa.", "mesa."))


@lru_cache(maxsize=256)
def _only_decides(name: str, method: FunctionType, code: CodeType, hidden: frozenset[str]) -> bool:
    """Whether it writes and raises nothing, but by a call of the method that it overrides."""
    found = definition(method)
    if not found:
        return False
    for node in ast.walk(found[0]):
        if isinstance(node, ast.Raise | ast.Assert):
            return False
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            return False
        if isinstance(node, ast.Attribute) and node.attr in hidden:
            return False
        if isinstance(node, ast.Call) and not _is_harmless(node, name, method):
            return False
    return True


def _is_harmless(call: ast.Call, name: str, method: FunctionType) -> bool:
    *owners, called = ast.unparse(call.func).split(".")
    code = method.__code__
    if any(keyword.arg == "key" for keyword in call.keywords):  # which is another call
        return False
    if not owners and called == "super":
        return not call.args
    if owners == ["super()"]:
        return called == name
    if owners[-1:] in (["random"], ["rng"]):
        return called != "shuffle"
    if owners[-1:] == ["grid"]:
        return called in _READERS
    first = owners[0] if owners else called
    if first in (*code.co_varnames, *code.co_cellvars, *code.co_freevars):
        return False
    found = method.__globals__.get(first, getattr(builtins, first, None))
    return any(found is each for each in ((math, np) if owners else _PURE))
