"""What a user's rule or reporter depends on, as far as can be seen without running it.

It follows every name that the user's code mentions. It does not see into libraries, files or the
environment; `rule_version` is for those.
"""

import ast
import enum
import hashlib
import importlib
import io
import logging
import pickle
import random
import sys
import sysconfig
from collections.abc import Container, Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...engines.classes import bytecode, instructions, within
from ...engines.compiler.sources import definition

UNKNOWN = "unknown"  # the digest of what cannot be pickled, which never counts as unchanged
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
ADDING = ("append", "extend", "add", "write")
_MACHINERY = ("_abc_impl", "_datasets")
_ANNOTATING = ("__annotate__", "__annotate_func__")  # which Python makes, from 3.14


class _Pickler(pickle.Pickler):
    stand_in: Any

    def persistent_id(self, thing: Any) -> Any:
        return self.stand_in(thing)


class Reach:
    """`firm` has a digest of each method and plain setting, and `loose` of everything else."""

    def __init__(self, *things: Any) -> None:
        self.firm: dict[str, str] = {}
        self.loose: dict[str, str] = {}
        self.modules: set[str] = set()
        self.functions: list[FunctionType] = []
        self.generators: list[Any] = []
        self._own = own_packages(things)
        self._seen: dict[int, Any] = {}
        self._counters: set[str] = set()
        self._logs: set[str] = set()
        for thing in things:
            for name, value in thing.items() if isinstance(thing, dict) else [("the class", thing)]:
                self._note(f"the reporter {name}" if isinstance(thing, dict) else name, value)
        for name in [name for name in self.firm if name.rpartition(".")[2] in self._counters]:
            self.loose[name] = self.firm.pop(name)

    @property
    def settled(self) -> dict[str, str]:
        """Those of `loose` that the rule does not seem to change as it runs."""
        return {
            n: digest
            for n, digest in self.loose.items()
            if n.rpartition(".")[2] not in self._counters | self._logs
        }

    def _note(self, name: str, value: Any) -> None:
        if type(value) in (staticmethod, classmethod, property) or hasattr(value, "attrname"):
            value = tuple(
                getattr(value, part, None) for part in ("__func__", "fget", "fset", "func")
            )
        digest = self._digest(value)
        notes = self.firm if _is_plain(value) else self.loose
        if digest not in notes.get(name, ""):  # two modules may use one name
            notes[name] = notes.get(name, "") + digest

    def _digest(self, value: Any) -> str:
        file = io.BytesIO()
        pickler = _Pickler(file, protocol=4)
        pickler.fast, pickler.stand_in = True, self._stand_in
        try:
            pickler.dump(value)
        except Exception:
            return UNKNOWN
        return hashlib.sha256(file.getvalue()).hexdigest()[:8]

    def _stand_in(self, thing: Any) -> Any:
        """Code is named in a digest, and gets entries of its own."""
        if isinstance(thing, set | frozenset):
            return " ".join(sorted(map(self._digest, thing)))
        if isinstance(thing, GENERATORS):
            self.generators.append(thing)
            return "a generator"
        if isinstance(thing, logging.Logger):
            return thing.name
        if not isinstance(thing, FunctionType | type | ModuleType):
            inner = getattr(thing, "__dict__", {}).get("__wrapped__")  # it is cached, or Numba's
            return inner and self._stand_in(inner)
        name = thing.__name__
        if self._is_own(thing) and id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            if isinstance(thing, FunctionType):
                self._follow_function(thing)
            elif isinstance(thing, type):
                self.modules.add(thing.__module__)
                self._note(f"the bases of {thing.__name__}", thing.__bases__)
                for member, value in vars(thing).items():
                    if not is_machinery(member, value):
                        self._note(f"{thing.__name__}.{member}", value)
        elif isinstance(thing, FunctionType) and thing.__closure__ and not self._is_own(thing):
            self._digest(getattr(thing, "__wrapped__", None))  # a library's decorator
        return name

    def _follow_function(self, function: FunctionType) -> None:
        code, title = function.__code__, function.__code__.co_qualname.rpartition("<locals>.")[2]
        self.functions.append(function)
        self.modules.add(function.__module__)
        found = definition(function)
        self._note(f"the code of {title}", ast.unparse(found[0]) if found else bytecode(code))
        self._note(
            f"the defaults of {title}",
            (function.__defaults__, *(function.__kwdefaults__ or {}).values()),
        )

        used = [each for inner in within(code) for each in instructions(inner)]
        names = {value for _, value in used if isinstance(value, str)}
        values = variables_of(function)

        # What the rule itself counts up is no setting.
        via_class = {"type", "__class__"} & names or any(
            isinstance(v, type) for n, v in values.items() if n != "__class__"
        )
        stores = (
            "STORE_GLOBAL",
            "STORE_DEREF",
            *["STORE_ATTR"]
            * bool(
                via_class
                or any(isinstance(v, ModuleType) and self._is_own(v) for v in values.values())
            ),
        )
        self._counters |= {value for operation, value in used if operation in stores}
        self._logs |= {a[1] for a, b in pairwise(used) if isinstance(a[1], str) and b[1] in ADDING}
        modules = set()
        while values:
            name, value = values.popitem()
            self._note(name, value)
            if (
                isinstance(value, ModuleType)
                and self._is_own(value)
                and value.__name__ not in modules
            ):
                modules.add(value.__name__)
                values |= {f"{value.__name__}.{n}": v for n, v in vars(value).items() if n in names}
        self.modules |= modules

    def _is_own(self, thing: Any) -> bool:
        return is_own(thing, self._own)


def own_packages(things: Iterable[Any]) -> set[str]:
    """A rule may come from an installed package of the lab's own."""
    return {_package(thing) for thing in things if isinstance(thing, type)} - {"msm_mesa"}


def is_own(thing: FunctionType | type | ModuleType, packages: Container[str]) -> bool:
    """Whether it is the user's code, and not a library's."""
    package = _package(thing)
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(package)
    if package in packages or package == "__main__":
        return True
    if package == "msm_mesa" or package in sys.stdlib_module_names:
        return False
    return not str(Path(getattr(module, "__file__", None) or "")).startswith(_INSTALLED)


def is_machinery(name: str, value: Any) -> bool:
    """Whether Python or Mesa put this member in a class."""
    magic = name.startswith("__") and not isinstance(value, FunctionType)
    is_slot = type(value).__name__.endswith("_descriptor")
    return magic or is_slot or name in _MACHINERY or name in _ANNOTATING


def variables_of(function: FunctionType) -> dict[str, Any]:
    """The globals that it names, the variables that it closes over and the modules it imports."""
    code = function.__code__
    names, imports = _globals_and_imports(code)
    values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # it has no value yet
            values[name] = None
    return values | {name: module for name in imports if (module := _imported(name))}


@lru_cache(maxsize=1024)
def _globals_and_imports(code: CodeType) -> tuple[set[str], list[str]]:
    used = [each for inner in within(code) for each in instructions(inner)]
    names = {name for operation, name in used if operation in ("LOAD_GLOBAL", "STORE_GLOBAL")}
    return names, [name for operation, name in used if operation == "IMPORT_NAME"]


def _imported(name: str) -> ModuleType | None:
    with suppress(Exception):
        return importlib.import_module(name)
    return None


def _package(thing: Any) -> str:
    if isinstance(thing, FunctionType):
        return str(thing.__globals__.get("__name__")).partition(".")[0]
    return str(thing.__name__ if isinstance(thing, ModuleType) else thing.__module__).partition(
        "."
    )[0]


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_plain, value))
    plain = int | float | str | np.generic | enum.Enum | FunctionType | type | ModuleType
    return value is None or isinstance(value, plain)
