"""What a rule reads from outside: class attributes, globals, the model's attributes, functions.

Each is kept as the way to look it up, and is looked up again before every step. The code still
serves if each has the signature that it was compiled for, whatever its value.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...space.agent import GridAgent
from ..classes import bytecode
from .encoding import MISSING, type_of
from .types import CLASH, Array, Long, Tup, Type

MODEL, WORLD, CLASSES = range(3)  # the places that every lookup starts from


class StandIn:
    """A base for what takes the place of a Mesa object in compiled code. Its attributes keep their
    values, apart from those named in `_changing` and those that compiled code assigns."""

    _changing: tuple[str, ...] = ()
    _constants: tuple[str, ...] = ()  # are compiled in, so the program's family must fix them


class Literal(tuple[Any, ...]):
    """A tuple that is compiled as if it were written out, so that another needs another program."""


@dataclass(eq=False)
class Setting:
    index: int
    parent: "Setting | None"
    step: Any  # from the parent's value to this one
    name: str
    value: Any
    signature: Any
    steady: bool = False  # it changes only if its parent does
    constant: bool = False  # it belongs to this package or a library, and never changes
    offset: int | None = None  # where its words lie, if it is data

    def __str__(self) -> str:
        return f"{self.name} (a {type(self.value).__name__})"


class Settings:
    def __init__(self, roots: Sequence[Any]) -> None:
        self.all: list[Setting] = []
        self.words = 0
        self._found: dict[Any, Setting] = {}
        self.roots = roots
        for name, value in zip(("the model", "the model", "the cell"), roots, strict=True):
            self._add(None, None, name, value)

    def constant(self, value: Any, name: str = "") -> Setting:
        if id(value) not in self._found:
            name = name or getattr(value, "__name__", "")
            self._found[id(value)] = self._add(None, None, name, value, constant=True)
        return self._found[id(value)]

    def child(
        self, parent: Setting, step: Callable[..., Any], *arguments: Any, steady: bool = False
    ) -> Setting:
        """`step(parent, *arguments)`, whose first argument is its name."""
        key = (parent, step, arguments)
        if key not in self._found:
            value, name = step(parent.value, *arguments), str(arguments[0])
            fixed = parent.constant or (step is in_class_of and isinstance(parent.value, StandIn))
            if not fixed:
                found = self._add(parent, (step, arguments), name, value, steady=steady)
                found.steady |= step is in_classes and not isinstance(
                    found.signature, Array | Long | Tup
                )
            if fixed or is_fixed(value):
                found = self.constant(value, name)
            elif isinstance(value, StandIn):  # however it is reached, its variables are the same
                found = next(each for each in self.all if each.value is value)
            self._found[key] = found
        return self._found[key]

    def place(self, setting: Setting, kind: Type) -> int:
        """Where its words will lie."""
        if setting.offset is None:
            setting.offset, self.words = self.words, self.words + len(kind.leaves)
        return setting.offset

    def _add(self, parent: Any, step: Any, name: str, value: Any, **flags: bool) -> Setting:
        mark = signature(value, self.roots)
        self.all.append(Setting(len(self.all), parent, step, name, value, mark, **flags))
        return self.all[-1]


def signature(value: Any, roots: Sequence[Any]) -> Any:
    """All that compiled code may depend on, in a form that holds in another process."""
    kind = type(value)
    if kind is CodeType:
        return _code_digest(value, value.co_filename)
    if kind is FunctionType:  # the code of a user's is a setting of its own, as it can be replaced
        return (
            f"{value.__module__}.{value.__code__.co_qualname} {value.__code__.co_firstlineno}"
            if is_fixed(value)
            else "a function"
        )
    if kind is Literal:
        return repr(value)
    if (data := type_of(value)) != CLASH:
        return data
    if kind is property and is_fixed(value):
        return signature(value.fget, roots)
    if issubclass(kind, type):
        place = roots[CLASSES].index(value) if value in roots[CLASSES] else None
        return value.__module__, value.__qualname__, place
    if kind in (ModuleType, BuiltinFunctionType, np.ufunc):
        return f"{kind.__name__} {getattr(value, '__module__', '')} {value.__name__}"
    return f"{kind.__module__}.{kind.__qualname__} {value is roots[MODEL]}"


@lru_cache(maxsize=4096)
def _code_digest(code: CodeType, file: str) -> str:
    return hashlib.sha256(
        f"{file} {code.co_firstlineno} {code.co_linetable!r} {bytecode(code)}".encode()
    ).hexdigest()


def is_fixed(value: Any) -> bool:
    """Whether it is code of this package's or of a library's, which no user is expected to edit."""
    kind = type(value)
    if kind is ModuleType:
        return is_library(value.__name__)
    if kind is property:
        return is_fixed(value.fget)
    if kind is BuiltinFunctionType:
        return isinstance(value.__self__, ModuleType)
    if kind is FunctionType:
        return (
            is_library(value.__globals__.get("__name__"))
            and "<locals>" not in value.__code__.co_qualname
        )
    return kind is np.ufunc or (kind is type and is_library(value.__module__))


def is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


_LIBRARIES = {"msm_mesa", "mesa", "numpy", "scipy", "pandas", "numba", "builtins", "math", "random"}


def classes_of(owner: type, stand_in: Any) -> tuple[type, ...]:
    """Where Python looks for a class's attributes, with the stand-in before what it replaces."""
    classes = owner.__mro__
    if GridAgent not in classes:
        return classes
    place = classes.index(GridAgent)
    return (*classes[:place], *stand_in.__mro__[:-2], *classes[place:])


# The steps


def in_classes(classes: Sequence[type], name: str, start: int = 0) -> Any:
    for each in classes[start:]:
        if name in each.__dict__:
            return each.__dict__[name]
    return MISSING


def in_class_of(owner: Any, name: str) -> Any:
    return in_classes(type(owner).__mro__, name)


def in_instance(owner: Any, name: str) -> Any:
    return getattr(owner, "__dict__", {}).get(name, MISSING)


def attribute(owner: Any, name: str) -> Any:
    return getattr(owner, name, MISSING)


def as_literal(items: tuple[Any, ...], name: str) -> Literal:
    return Literal(items)


def in_globals(function: Any, name: str) -> Any:
    if name in function.__code__.co_freevars:
        try:
            return function.__closure__[function.__code__.co_freevars.index(name)].cell_contents
        except ValueError:
            return MISSING
    found = function.__globals__.get(name, MISSING)
    return function.__builtins__.get(name, MISSING) if found is MISSING else found


def default_of(function: Any, name: str) -> Any:
    code, defaults = function.__code__, function.__defaults__ or ()
    by_place = dict(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False))
    return (by_place | (function.__kwdefaults__ or {})).get(name, MISSING)
