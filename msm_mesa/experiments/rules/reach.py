"""All of the user's own code and settings that a rule can reach.

Sweeps store its `fingerprint`, so a change to what goes into that is a change of their format.
"""

import dataclasses
import hashlib
import random
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import mesa
import numpy as np
import pandas as pd

from . import code

_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_WRAPPERS = {
    property: "fget",
    cached_property: "func",
    staticmethod: "__func__",
    classmethod: "__func__",
}
_DEEPEST = 20


def fingerprint(cell_class: type) -> str:
    """A class's name, and a hash that changes with any code or setting that it depends on."""
    reach = Reach(cell_class)
    parts = {code.text(function) for function in reach.functions} | reach.settings
    return f"{cell_class.__name__} (code {_hash(*sorted(parts))[:8]})"


class Reach:
    """A walk from a class through the user's code. It never enters a library's.

    Unless it is `deep`, a library's object, such as a spline, counts only by its type.

    Attributes:
        functions, modules: The user's own.
        settings: Each value that the functions can read, as `name = description`.
        tallies: Names that the functions write to, such as a log. They are no settings.
        generators: The random generators among the settings.
    """

    def __init__(self, cell_class: type, tallies: Collection[str] = (), deep: bool = True) -> None:
        self.tallies, self._deep = set(tallies), deep
        self._packages = {"__main__", *(c.__module__.partition(".")[0] for c in cell_class.__mro__)}
        self._methods = {id(m) for c in cell_class.__mro__ for m in vars(c).values()}
        self._words: set[str] = set()
        self._written: set[str] = set()
        self._per_cell: set[str] = set()
        known = None
        # What a function found late reads and writes bears on what was passed earlier.
        while known != (known := (len(self._words), set(self.tallies))):
            self._walk(cell_class)
            mine = {name for name in self._written if name.partition(".")[0] not in self._per_cell}
            self.tallies = mine.union(tallies)

    def _walk(self, cell_class: type) -> None:
        self.functions: list[FunctionType] = []
        self.modules: set[str] = set()
        self.settings: set[str] = set()
        self.generators: list[Any] = []
        self._described: dict[int, tuple[Any, str]] = {}
        self._waiting: list[Any] = []
        self._describe(cell_class, "", 0)
        while self._waiting:
            for name, value in self._members(self._waiting.pop()):
                if name not in self.tallies:
                    self.settings.add(f"{name} = {self._describe(value, name, 0)}")

    def _members(self, owner: FunctionType | ModuleType | type) -> Iterator[tuple[str, Any]]:
        if isinstance(owner, FunctionType):
            self.functions.append(owner)
            self._words |= code.words(owner)
            written, per_cell = code.changes(owner, of_cell=id(owner) in self._methods)
            self._written |= written
            self._per_cell |= per_cell
            yield from code.inputs(owner)
        elif isinstance(owner, ModuleType):
            names = sorted(self._words & vars(owner).keys())
            yield from ((name, vars(owner)[name]) for name in names if not name.startswith("__"))
        else:
            for base in owner.__mro__:
                if self._is_own(base.__module__):
                    yield from ((n, v) for n, v in vars(base).items() if _is_written_in(base, n, v))

    def _describe(self, thing: Any, name: str, depth: int) -> str:
        """Short text that is the same for equal values, in any process."""
        if isinstance(thing, np.generic):
            thing = thing.item()
        if type(thing) in (type(None), bool, int, float, complex, str, bytes):
            return repr(thing)
        if id(thing) not in self._described:
            self._described[id(thing)] = thing, "…"  # for anything that contains itself
            if depth < _DEEPEST:
                parts = [self._describe(p, n, depth + 1) for n, p in self._parts(thing, name)]
                ordered = sorted(parts) if isinstance(thing, set | frozenset) else parts
                self._described[id(thing)] = thing, _hash(*ordered)
        return self._described[id(thing)][1]

    def _parts(self, thing: Any, name: str) -> list[tuple[str, Any]]:
        """What a value consists of, each part with the name by which code would write to it."""
        kind = type(thing)
        if isinstance(thing, Mapping):
            items = [
                (key, item) for key, item in thing.items() if f"{name}.{key}" not in self.tallies
            ]
            return [(name, part) for item in items for part in item]
        if isinstance(thing, list | tuple | set | frozenset):
            return [(name, item) for item in thing]
        if self._is_own(kind.__module__) and not isinstance(
            thing, (type, Enum, mesa.Agent, mesa.Model)
        ):
            state = {n: v for n, v in _state(thing).items() if n not in self.tallies}
            return [("", kind), ("", sorted(state)), *((n, state[n]) for n in sorted(state))]
        return [(name, part) for part in self._plain_parts(thing)]

    def _plain_parts(self, thing: Any) -> list[Any]:
        wrapped = getattr(thing, "__dict__", {}).get("__wrapped__")  # by a decorator
        if isinstance(thing, FunctionType | ModuleType | type):
            if self._is_own(_home(thing)):
                self._waiting.append(thing)
            return [thing.__name__, wrapped]
        if wrapped or type(thing) in _WRAPPERS:
            return [wrapped or getattr(thing, _WRAPPERS[type(thing)])]
        if isinstance(thing, Enum):
            return [type(thing), thing.name, thing.value]
        if isinstance(thing, np.ndarray):
            return [
                thing.shape,
                thing.tolist() if thing.dtype == object else _hash(thing.tobytes().hex()),
            ]
        if isinstance(thing, pd.Series | pd.DataFrame):
            return [thing.to_csv()]
        if isinstance(thing, _GENERATORS):
            self.generators.append(thing)
        elif self._deep and not isinstance(thing, mesa.Agent | mesa.Model):
            with suppress(Exception):  # a lock or an open file has no value to compare
                recipe = list(thing.__reduce_ex__(4))[:3]
                return [dict(sorted(p.items())) if isinstance(p, dict) else p for p in recipe]
        return [type(thing).__name__]

    def _is_own(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in ("msm_mesa", "mesa") or package in sys.stdlib_module_names - {"__main__"}:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        if own := package in self._packages or "-packages" not in file:
            self.modules.add(module)
        return own


def _home(thing: FunctionType | ModuleType | type) -> str:
    if isinstance(thing, FunctionType):
        return thing.__globals__.get("__name__") or "__main__"
    return thing.__name__ if isinstance(thing, ModuleType) else thing.__module__


def _is_written_in(owner: type, name: str, value: Any) -> bool:
    """Whether the user wrote a class's member. What Python and Mesa add differs by version."""
    if name.startswith("_") and name.endswith("_"):
        file = getattr(getattr(value, "__code__", None), "co_filename", None)
        return bool(file) and (
            name in ("__call__", "__post_init__") or not dataclasses.is_dataclass(owner)
        )
    return name not in ("_datasets", "_abc_impl") and not isinstance(value, MemberDescriptorType)


def _state(instance: Any) -> dict[str, Any]:
    """Its attributes, whether they are in a dict or in slots."""
    state: Any = object.__getstate__(instance)
    parts = state if isinstance(state, tuple) else [state]
    return {name: value for part in parts for name, value in (part or {}).items()}


def _hash(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="replace")).hexdigest()
