"""A user's `Cell` subclass: its settings in one model, its traits, and its cells while they lag."""

import copyreg
import dis
from abc import ABCMeta
from collections.abc import Iterator, Mapping
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from ..agents import Cell


class _Configured(ABCMeta):
    """The class of a subclass that only holds settings. It pickles as the way to make it."""

    _given: type
    _rule: dict[str, Any]


copyreg.pickle(_Configured, lambda made: (configured, (made._given, made._rule)))  # type: ignore[arg-type, return-value]


def configured(cell_class: Any, rule: Mapping[str, Any]) -> Any:
    """The class, with other values for some of its settings. It is itself left as it is."""
    if not rule:
        return cell_class
    names = {"__module__": cell_class.__module__, "__qualname__": cell_class.__qualname__}
    settings = {**rule, **names, "_given": cell_class, "_rule": dict(rule)}
    return _Configured(cell_class.__name__, (cell_class,), settings)


def as_given(cell_class: type) -> type:
    return cell_class._given if isinstance(cell_class, _Configured) else cell_class


def own_classes(cell_class: type) -> list[type]:
    ours = Cell.__mro__
    return [each for each in cell_class.__mro__ if each not in ours]


def settings_of(cell_class: type) -> dict[str, Any]:
    """The class attributes that are values, and not methods."""
    found: dict[str, Any] = {}
    for each in reversed(own_classes(cell_class)):
        found |= vars(each)
    machinery = ("_abc_impl", "_datasets", "_given", "_rule")
    return {
        name: value
        for name, value in found.items()
        if not (name.startswith("__") or name in machinery or hasattr(value, "__get__"))
    }


def declared_traits(cell_class: type) -> list[str]:
    """The attributes that have a default in the class, and that its methods assign."""
    stored = {name for operation, name in own_instructions(cell_class) if operation == "STORE_ATTR"}
    return [name for name in settings_of(cell_class) if name in stored]


def own_functions(cell_class: type) -> Iterator[FunctionType]:
    for member in (member for each in own_classes(cell_class) for member in vars(each).values()):
        parts = (getattr(member, part, None) for part in ("__func__", "fget", "fset"))
        yield from (each for each in (member, *parts) if isinstance(each, FunctionType))


def own_instructions(cell_class: type) -> Iterator[tuple[str, Any]]:
    for function in own_functions(cell_class):
        for code in within(function.__code__):
            yield from instructions(code)


def within(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from within(constant)


@lru_cache(maxsize=1024)
def instructions(code: CodeType) -> list[tuple[str, Any]]:
    return [(each.opname, each.argval) for each in dis.get_instructions(code)]


def bytecode(part: Any) -> str:
    """What code does, without where it stands. It holds only within one version of Python."""
    if isinstance(part, CodeType):
        names = (
            part.co_names,
            part.co_varnames,
            part.co_freevars,
            part.co_argcount,
            part.co_kwonlyargcount,
            part.co_flags,
        )
        return repr([part.co_code, names, [bytecode(each) for each in part.co_consts]])
    return repr(sorted(map(repr, part)) if isinstance(part, frozenset) else part)


def stale_class(cell_class: type) -> type:
    """A subclass for cells whose traits are out of date. The first use of any attribute brings
    every cell up to date, and back to its own class."""

    def caught_up(then: Any) -> Any:
        def method(cell: Any, *arguments: Any) -> Any:
            object.__getattribute__(cell, "model")._population.sync_agents()
            return then(cell, *arguments)

        return method

    ways = {"__getattribute__": getattr, "__setattr__": setattr, "__delattr__": delattr}
    methods = {name: caught_up(then) for name, then in ways.items()}
    return type(cell_class)(cell_class.__name__, (cell_class,), {"__slots__": (), **methods})
