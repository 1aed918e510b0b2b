"""Telling whether a user's rule has changed, so that a resumed sweep never mixes two rules.

Sweeps store the result, so a change to what goes into it is a change of their format.
"""

import ast
import dis
import hashlib
import inspect
import json
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

_ARRAYS = (np.generic, np.ndarray)
_TABLES = (pd.Series, pd.DataFrame)
_CONSTANTS = (type(None), int, float, str, tuple, list, dict, set, frozenset, *_ARRAYS, *_TABLES)
_WRAPPERS: dict[type, tuple[str, ...]] = {
    property: ("fget", "fset"),
    cached_property: ("func",),
    partial: ("func", "args", "keywords"),
}

Member = tuple[str, Any]


def fingerprint(cell_class: type) -> str:
    """A class's name, and a hash of the user's own code and constants that its methods can reach.

    Comments and layout do not count. Functions are read one by one, which also works in a notebook.
    """
    reach = Reach(cell_class)
    parts = {ast.unparse(_tree(f)) for f in reach.functions} | reach.settings(reach.tallies())
    digest = hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()
    return f"{cell_class.__name__} (code {digest[:8]})"


class Reach:
    """The functions and constants that a class leads to, short of any installed library."""

    def __init__(self, cell_class: type) -> None:
        self.packages = {"__main__", *(c.__module__.partition(".")[0] for c in cell_class.__mro__)}
        self.functions: list[FunctionType] = []
        self.constants: list[Member] = []
        self.modules: set[str] = set()  # the user's own
        waiting: list[Member] = [("", cell_class)]
        seen: dict[int, Any] = {}
        while waiting:
            name, thing = waiting.pop()
            if isinstance(thing, _CONSTANTS):
                self.constants.append((name, _ordered(thing)))
                waiting += [(name, item) for item in _items(thing) if callable(item)]
            elif id(thing) not in seen:
                seen[id(thing)] = thing
                waiting += self._members(thing)

    def tallies(self) -> set[str]:
        """The shared names that the code adds to, such as a counter or a log."""
        return {name for function in self.functions for name in _written(function)}

    def settings(self, tallies: set[str]) -> set[str]:
        """Each constant that is no tally, as `name = value`."""
        return {
            f"{name} = {json.dumps(value, default=_plain)}"
            for name, value in self.constants
            if name not in tallies
        }

    def _members(self, thing: Any) -> Iterator[Member]:
        yield from ((name, getattr(thing, name)) for name in _WRAPPERS.get(type(thing), ()))
        if callable(thing) or isinstance(thing, classmethod):  # a decorator's, or a bound method's
            yield from (
                (n, getattr(thing, n)) for n in ("__wrapped__", "__self__") if hasattr(thing, n)
            )
        if isinstance(thing, FunctionType):
            if self._is_own(thing.__globals__.get("__name__", "__main__")):
                self.functions.append(thing)
                yield from self._read_by(thing)
        elif isinstance(thing, type):
            for owner in thing.__mro__:
                if self._is_own(owner.__module__):
                    yield from _attributes(owner)
        elif isinstance(thing, SimpleNamespace) or self._is_own(type(thing).__module__):
            yield from [("", type(thing)), *_attributes(thing)]

    def _read_by(self, function: FunctionType) -> Iterator[Member]:
        codes = list(_nested(function.__code__))
        steps = (step for code in codes for step in dis.get_instructions(code))
        used = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
        visible = {name: function.__globals__[name] for name in used & function.__globals__.keys()}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # not yet assigned
                visible[name] = cell.cell_contents
        yield from visible.items()
        for defaults in (function.__defaults__, function.__kwdefaults__):
            yield from [(f"defaults of {function.__name__}", defaults)] * bool(defaults)
        named = {name for code in codes for name in code.co_names}
        for module in visible.values():
            if isinstance(module, ModuleType) and self._is_own(module.__name__):
                yield from (member for member in _attributes(module) if member[0] in named)

    def _is_own(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in ("msm_mesa", "mesa", *sys.stdlib_module_names - {"__main__"}):
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        if own := package in self.packages or "-packages" not in file:
            self.modules.add(module)
        return own


def _attributes(thing: Any) -> list[Member]:
    """Without the records that Python and Mesa add, which differ between their versions."""
    return [
        (name, value)
        for name, value in getattr(thing, "__dict__", {}).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_datasets"))
    ]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _tree(function: FunctionType) -> ast.AST:
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
    except (OSError, SyntaxError):  # typed at a prompt, it has only its bytecode
        codes = [(c.co_code.hex(), c.co_names, c.co_consts) for c in _nested(function.__code__)]
        return ast.Constant(json.dumps(codes, default=_plain))


def _written(function: FunctionType) -> Iterator[str]:
    """What a function changes in place, apart from its own variables and one cell's attributes."""
    private = {
        n for code in _nested(function.__code__) for n in code.co_varnames + code.co_cellvars
    }
    for node in ast.walk(_tree(function)):
        match node:
            case ast.AugAssign(ast.Attribute(ast.Name(owner))) if owner in private - {"cls"}:
                pass  # self.age += 1 leaves the class's age alone
            case (
                ast.Attribute(value=target, attr="append" | "extend" | "update" | "setdefault")
                | ast.Expr(ast.Call(ast.Attribute(value=target, attr="add")))
                | ast.Subscript(value=target, ctx=ast.Store())
                | ast.AugAssign(target=target)
            ):
                if (path := ast.unparse(target).partition("[")[0]) not in private:
                    yield path.rpartition(".")[2]


def _items(constant: Any) -> list[Any]:
    values = constant.values() if isinstance(constant, dict) else constant
    return list(values) if isinstance(constant, dict | list | tuple) else []


def _ordered(value: Any) -> Any:
    """A dict as its pairs, since JSON has no key like (0, 1)."""
    if isinstance(value, dict):
        return [[_ordered(key), _ordered(item)] for key, item in value.items()]
    return [_ordered(item) for item in value] if isinstance(value, list | tuple) else value


def _plain(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(item, default=_plain) for item in value)
    if isinstance(value, _TABLES):
        return value.to_csv()
    return value.tolist() if isinstance(value, _ARRAYS) else getattr(value, "__name__", None)
