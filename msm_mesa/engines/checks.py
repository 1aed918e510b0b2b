"""Slips in a user's `Cell` subclass that would otherwise leave a run silently unchanged."""

from collections.abc import Container, Mapping, Set
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from ..agents import Cell
from ..parameters import KEYWORDS, Parameters
from ..parameters.dotted import rule_settings
from ..parameters.errors import did_you_mean, refuse, warn
from .classes import instructions, own_classes, own_functions, own_instructions, settings_of, within

_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")
_RATES = {"proliferation_rate", "motility_rate", "death_rate"}
_CALLED_WITH = {"die": "death_rate", "is_held": "adhesion", "step": ""}
_STEP = "the model calls move, progress and die, each at its rate"


def check_no_settings(cell_class: Any, keywords: Container[Any]) -> None:
    """Refuse a class's setting among the keywords, which would be taken for a misspelt one."""
    settings = settings_of(cell_class) if isinstance(cell_class, type) else {}
    for name in (name for name in settings if name in keywords and name not in KEYWORDS):
        raise TypeError(
            f"{name} is a setting of {cell_class.__name__}, and not a keyword: give "
            f"rule={{{name!r}: ...}}, or call it 'rule.{name}' in a grid or a prior"
        )


def check_rule(cell_class: type | None, rule: Any, p: Parameters) -> dict[str, Any]:
    """Refuse a name in `rule`, or in the timeline, that would change nothing."""
    if not isinstance(rule, Mapping | None):
        refuse("rule", rule, "a mapping of the cell_class's settings to their values")
    timed = (name for entry in (p.timeline or {}).values() for name in rule_settings(entry))
    for name in dict.fromkeys([*(rule or ()), *timed]):
        if cell_class is None or cell_class is Cell:
            raise ValueError(f"rule.{name} needs a cell_class that has that setting")
        settings = settings_of(cell_class)
        if name not in settings:
            allowed = f"a setting of {cell_class.__name__} ({', '.join(settings) or 'it has none'})"
            refuse("each name in rule", name, allowed, did_you_mean(name, settings))
        owners = {each.__name__ for each in own_classes(cell_class)}
        for first, second in pairwise(own_instructions(cell_class)):
            if first[0] in _LOADS and first[1] in owners and second[1] == name:
                raise ValueError(
                    f"rule.{name} would not reach {first[1]}.{name}: write self.{name} there"
                )
    if p.types and cell_class:
        _check_type_names(cell_class, list(p.types))
    return dict(rule or {})


def _check_type_names(cell_class: type, names: list[str]) -> None:
    """`self.cell_type == "resistant"` would be false for every cell."""
    numbers = ", ".join(f"{i} for {name!r}" for i, name in enumerate(names, 1))
    for first, (operation, value) in pairwise(own_instructions(cell_class)):
        values = value if isinstance(value, tuple | frozenset) else [value]
        if (first, operation) == (("LOAD_ATTR", "cell_type"), "LOAD_CONST"):
            for name in (name for name in names if name in values):
                raise ValueError(
                    f"{cell_class.__name__} compares cell_type with {name!r}, "
                    f"but it is a number: {numbers}"
                )


def warn_of_unused(cell_class: type, in_use: Set[str] | None = None) -> None:
    """Name the parts of a class that look like rules, and that nothing will use.

    Args:
        in_use: The keywords that are switched on, if only the engine will call the cells.
    """
    used = {  # apart from a method's own name, as in super().die()
        value
        for function in own_functions(cell_class)
        for code in within(function.__code__)
        for operation, value in instructions(code)
        if "LOAD_" in operation and isinstance(value, str) and value != function.__name__
    }
    stored = {
        name
        for owner, (operation, name) in pairwise(own_instructions(cell_class))
        if operation == "STORE_ATTR" and owner[1] != "model"  # the model answers for itself
    }
    methods = {function.__name__ for function in own_functions(cell_class)} - used
    rates = {*settings_of(cell_class), *stored} & _RATES - used
    faults = dict.fromkeys(rates, "a rate is a keyword of the model, or of a type")
    hooks = [name for name in vars(Cell) if not name.startswith("_")]
    for name in methods - set(dir(Cell)):
        if hint := did_you_mean(name, hooks, 0.85):
            faults[name] = f"nothing calls it{hint}"
    for name in methods & _CALLED_WITH.keys() if in_use is not None else ():
        if (keyword := _CALLED_WITH[name]) not in (in_use or ()):
            faults[name] = f"it needs {keyword}" if keyword else _STEP
    for name, reason in sorted(faults.items()):
        warn(f"{cell_class.__name__}.{name} has no effect: {reason}")


def heritable_traits(cell_class: type) -> tuple[str, ...]:
    """The names in `heritable`. A class that has it for something of its own has none."""
    given: Any = getattr(cell_class, "heritable", ())
    if isinstance(given, tuple) and not given:
        return ()
    name, code = cell_class.__name__, list(own_instructions(cell_class))
    listed = isinstance(given, tuple | list | set | frozenset)
    if not (listed and all(isinstance(each, str) for each in given)):
        if isinstance(given, str) and all(value != "heritable" for _, value in code):
            warn(f"{name}.heritable has no effect: make it a tuple, as in ({given!r},)")
        return ()
    known = {*settings_of(cell_class), *(n for operation, n in code if operation == "STORE_ATTR")}
    names = []
    for each in given if isinstance(given, tuple | list) else sorted(given):
        if hasattr(Cell, each) or each in ("model", "unique_id"):
            warn(f"{name}.heritable has no effect on {each}, which is no trait")
            continue
        if each not in known and (hint := did_you_mean(each, known, 0.8)):
            warn(f"{name}.heritable names {each!r}, which the class never sets{hint}")
        names.append(each)
    return tuple(dict.fromkeys(names))


def birth_traits(cell_class: type, heritable: tuple[str, ...], typed: bool) -> tuple[str, ...]:
    """Those whose values at birth go into the lineage, which holds only numbers."""
    names = ["cell_type"] if typed else []
    for name in heritable:
        if isinstance(getattr(cell_class, name, None), Real | np.bool_ | None):
            names.append(name)
        else:
            warn(f"the lineage leaves out {cell_class.__name__}.{name}, as it is not a number")
    return tuple(names)
