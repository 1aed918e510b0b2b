"""Finding the machine code for a class: in memory, on disk, or by compiling it."""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import chain
from types import FunctionType
from typing import Any

import mesa

from ..classes import own_classes
from ..compiler.binding import Binding
from ..compiler.emitter import Refusal
from ..compiler.program import Program
from ..compiler.references import signature
from ..compiler.store import stored
from ..compiler.types import Type
from ..events import run_events

_PROGRAMS: deque[Program] = deque(maxlen=128)  # the latest first
_translating = threading.Lock()
# Python would call these where compiled code does not.
_CELL_HOOKS = {"__new__", "__del__", "__getattr__", "__getattribute__", "__setattr__", "__slots__"}
_CELL_HOOKS |= {"__eq__", "__bool__", "__len__", "stage", "pos", "unique_id", "model"}
_MODEL_HOOKS = {"register_agent", "deregister_agent", "grid", "agents", "parameters"}
_MODEL_HOOKS |= {"sim_time", "density"}


def bind(
    population: Any, roots: Sequence[Any], traits: Mapping[str, Type], keep: Sequence[str]
) -> Binding:
    """A program that fits the population's class and settings, and these traits."""
    name, family = population.cell_class.__name__, _family(population)
    with _translating:
        try:
            _check_classes(population.cell_class, type(population.model))
            known = [program for program in _PROGRAMS if program.family == family]
            for program in chain(known, stored(family)):
                binding = Binding(program)
                fits = program.holds(traits, keep) and binding.refresh(roots)
                if fits and binding.is_no_wider_than(traits):
                    break
            else:
                binding = Binding(program := Program(family, run_events, roots, traits, keep))
                if not binding.refresh(roots):
                    raise Refusal("a setting that changes as it is read is not supported", name)
        except Refusal as refusal:
            reason, where = refusal.args
            raise ValueError(
                f'{name} cannot be compiled: {reason}. Change that, or give engine="agents". '
                f"See {where}"
            ) from None
        if program not in known:
            _PROGRAMS.appendleft(program)
    return binding


def _family(population: Any) -> str:
    """What tells most programs apart at a glance. Their lookups settle the rest."""
    p, rates = population.model.parameters, population.rates
    switches = [p.mask, population.signal, p.checkpoint, p._remembers_direction, p.push or None]
    switches += [population.lineage, rates.respond, rates.mutation]
    methods = [
        signature(member.__code__, ())
        for each in own_classes(population.cell_class)
        for member in vars(each).values()
        if isinstance(member, FunctionType)
    ]
    kinds = [p.geometry, len(p._types), population.typed, population.tracked]
    off = [each is None for each in switches]
    return f"{population.cell_class.__name__} {methods} {kinds} {off}"


def _check_classes(cell_class: type, model_class: type) -> None:
    theirs = own_classes(cell_class)
    if not theirs:
        return
    mixed_in_last = cell_class.__mro__[cell_class.__mro__.index(mesa.Agent) :]
    for each in theirs:
        hooks = _CELL_HOOKS | {"__init__"} if each in mixed_in_last else _CELL_HOOKS
        for name in hooks.intersection(vars(each)):
            raise Refusal(f"a `{name}` of its own is not supported", f"class {each.__name__}")
    for each in model_class.__mro__:
        if not each.__module__.startswith(("msm_mesa.", "mesa.")):
            for name in _MODEL_HOOKS.intersection(vars(each)):
                reason = f"a model with a `{name}` of its own is not supported"
                raise Refusal(reason, f"class {each.__name__}")
