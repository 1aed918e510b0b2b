"""A run owns what it changes: the user's arrays, lists and variables are put back after it.

They are changed in place, and not copied, so a class stays the same class, is not compiled again,
and two names for one array still mean one array. Runs that have such state therefore take turns
within a process.
"""

import ast
import enum
import operator
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import lru_cache, partial
from types import BuiltinMethodType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import mesa
import numpy as np
import pandas as pd

from ...engines.classes import instructions, within
from ...engines.compiler.sources import definition
from .fingerprint import ADDING, is_machinery, is_own, own_packages, variables_of

TURN = threading.RLock()
_PLAIN = (type(None), int, float, str, bytes, np.generic, enum.Enum)
# The libraries whose objects only hold data, and so are put back as the user's own are.
_HOLDERS = ("types", "argparse", "collections", "scipy.sparse", "xarray.core", "mesa.space")
_WAYS_TO_A_CLASS = {"type", "__class__", "cell_class"}

Restore = Callable[[], None]
Save = Callable[[], Restore]


class OwnState:
    """Inside `with`, what the things reach holds this run's values, and outside it the user's.

    A log or counter that the user's code adds to and never reads cannot change a run, and is left
    to gather.

    Args:
        things: Classes, functions and values, each under the name by which a rule would use it.
        resumes: Whether the run will enter again, to go on from where it was.
    """

    def __init__(self, things: list[tuple[str, Any]], resumes: bool = False) -> None:
        with TURN:
            self._parts = _Search(things).parts
        self._resumes = resumes
        self._own: list[Restore] = []

    def __enter__(self) -> None:
        with ExitStack() as leaving:
            if self._parts:
                leaving.enter_context(TURN)
            for save in self._parts:
                leaving.callback(save())
            for restore in self._own:
                restore()
            self._leaving = leaving.pop_all()

    def __exit__(self, *error: object) -> None:
        with self._leaving:
            if self._resumes:
                self._own = [save() for save in self._parts]


def is_plain(value: Any) -> bool:
    """Whether no run could change it."""
    if isinstance(value, tuple | frozenset):
        return all(map(is_plain, value))
    return isinstance(value, _PLAIN)


class _Search:
    """Follows every name that the user's code mentions, and lists how to save what it finds."""

    def __init__(self, things: list[tuple[str, Any]]) -> None:
        self.parts: list[Save] = []
        self._packages = own_packages(value for _, value in things)
        self._seen: dict[int, Any] = {}
        self._read = {value for _, value in things if isinstance(value, str)}  # a reporter
        self._written: set[str] = set()
        self._classes: list[type] = []
        self._modules: list[ModuleType] = []
        self._assigned: list[tuple[CellType | dict[str, Any], str]] = []
        self._may_set_classes = False

        # A name that is only written waits, since a function that is found later may read it.
        waiting = things
        while ready := {id(each): each for name, each in waiting if self._is_due(name, each)}:
            waiting = [(name, value) for name, value in waiting if not self._is_due(name, value)]
            self._seen |= ready
            for value in ready.values():
                waiting += self._inside(value)
            for module in self._modules:
                waiting += [(name, vars(module).get(name)) for name in self._read]

        self._assigned += [(vars(each), name) for each in self._modules for name in self._written]
        for holder, name in self._assigned:
            if name in self._read:
                self.parts.append(partial(_save_variable, holder, name))
        if self._may_set_classes:
            self.parts += [partial(_save_attributes, c, self._is_log) for c in self._classes]

    def _is_log(self, name: str) -> bool:
        return name in self._written and name not in self._read

    def _is_due(self, name: str, value: Any) -> bool:
        if isinstance(value, _PLAIN) or id(value) in self._seen:
            return False
        return not self._is_log(name) or is_own(type(value), self._packages)  # whose `add` may read

    def _inside(self, thing: Any) -> list[tuple[str, Any]]:
        """Note how to save the thing itself, and return what it holds."""
        if isinstance(thing, FunctionType) and is_own(thing, self._packages):
            return self._inside_function(thing)
        if isinstance(thing, type) and is_own(thing, self._packages):
            return self._inside_class(thing)
        if isinstance(thing, ModuleType) and is_own(thing, self._packages):
            self._modules.append(thing)
        if isinstance(thing, type | ModuleType | mesa.Model | mesa.Agent):
            return []

        named = [("", each) for each in _items(thing) if not is_plain(each)]
        if isinstance(thing, np.ndarray) and thing.flags.writeable:
            self.parts.append(partial(_save_array, thing))
        elif isinstance(thing, pd.DataFrame | pd.Series):
            self.parts.append(partial(_save_table, thing))
        elif isinstance(thing, list | dict | set | deque | bytearray):
            self.parts.append(partial(_save_container, thing))
        kind = type(thing)
        if kind.__module__.startswith(_HOLDERS) or is_own(kind, self._packages):
            self.parts.append(partial(_save_attributes, thing, self._is_log))
            named += [("", kind), *_attributes(thing).items()]
        return named

    def _inside_class(self, thing: type) -> list[tuple[str, Any]]:
        self._classes.append(thing)
        members = _attributes(thing)
        self._may_set_classes |= any(isinstance(m, classmethod | type) for m in members.values())
        return [*members.items(), *(("", base) for base in thing.__bases__)]

    def _inside_function(self, function: FunctionType) -> list[tuple[str, Any]]:
        found = definition(function)
        read, written, assigned = _uses(function.__code__, found[0] if found else None)
        self._read |= read
        self._written |= written
        variables = variables_of(function)
        variables.pop("__class__", None)  # which super() needs

        classes = [v for v in variables.values() if isinstance(v, type)]
        names_a_class = any(is_own(each, self._packages) for each in classes)
        self._may_set_classes |= names_a_class or bool(read & _WAYS_TO_A_CLASS)
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        self._assigned += [(cells.get(name, function.__globals__), name) for name in assigned]
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        attributes = [(n, v) for n, v in vars(function).items() if not n.startswith("_")]
        if attributes:
            self.parts.append(partial(_save_attributes, function, self._is_log))
        return [*variables.items(), *attributes, *(("", each) for each in defaults)]


@lru_cache(maxsize=1024)
def _uses(code: CodeType, tree: ast.AST | None) -> tuple[set[str], set[str], set[str]]:
    """The names that a function reads, writes or adds to, and assigns as `global` or `nonlocal`."""
    used = [each for inner in within(code) for each in instructions(inner)]
    assigned = {name for operation, name in used if operation == "STORE_GLOBAL"}
    assigned |= {name for name in code.co_freevars if ("STORE_DEREF", name) in used}
    written = assigned | {name for operation, name in used if operation == "STORE_ATTR"}
    if tree is None:  # without its source, all that it names may be read
        return {value for _, value in used if isinstance(value, str)}, written, assigned

    read, added_to = set(), {_added_to(node) for node in ast.walk(tree)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):  # as for getattr
            read.add(node.value)
        elif isinstance(node, ast.alias):
            read.add(node.name)
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load):
            name = node.id if isinstance(node, ast.Name) else node.attr
            (written if node in added_to else read).add(name)
    return read, written, assigned


def _added_to(node: ast.AST) -> ast.AST | None:
    """The `log` of `log.append(...)`, `log[...] = ...` or `log[...] += ...`."""
    match node:
        case ast.Expr(ast.Call(ast.Attribute(target, method))) if method in ADDING:
            pass
        case ast.Subscript(target, _, ast.Store()):
            pass
        case _:
            return None
    while isinstance(target, ast.Subscript):
        target = target.value
    return target


def _items(thing: Any) -> Iterable[Any]:
    """What a container holds, or a wrapper wraps."""
    if isinstance(thing, dict):
        return thing.values()
    if isinstance(thing, list | tuple | set | frozenset | deque):
        return thing
    if isinstance(thing, np.ndarray):
        return thing.flat if thing.dtype == object else ()
    if isinstance(thing, partial):
        return (thing.func, *thing.args, *thing.keywords.values())
    if isinstance(thing, MethodType | BuiltinMethodType):
        return (thing.__self__, getattr(thing, "__func__", None))
    if isinstance(thing, property):
        return (thing.fget, thing.fset)
    if isinstance(thing, staticmethod | classmethod):
        return (thing.__func__,)
    return [getattr(thing, "__dict__", {}).get(name) for name in ("__wrapped__", "func")]


def _attributes(owner: Any) -> dict[str, Any]:
    if isinstance(owner, type):
        return {name: value for name, value in vars(owner).items() if not is_machinery(name, value)}
    state: Any = object.__getstate__(owner)
    plain, slots = state if isinstance(state, tuple) else (state, None)
    return {**(plain or {}), **(slots or {})}


# Each of these saves one thing, and returns the way to put it back.


def _save_array(array: np.ndarray) -> Restore:
    return partial(array.__setitem__, ..., array.copy())


def _save_table(table: Any) -> Restore:
    saved = table.copy()
    return lambda: None if table.equals(saved) else table.__init__(saved.copy())


def _save_container(container: Any) -> Restore:
    saved = dict(container) if isinstance(container, dict) else list(container)
    before = _contents(saved)

    def restore() -> None:
        now = _contents(container)
        if len(now) != len(before) or any(map(operator.is_not, now, before)):
            container.clear()
            (container.update if isinstance(container, dict | set) else container.extend)(saved)

    return restore


def _contents(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _save_attributes(owner: Any, is_log: Callable[[str], bool]) -> Restore:
    saved = _attributes(owner)
    base: Any = type if isinstance(owner, type) else object  # a dataclass may be frozen

    def restore() -> None:
        now = _attributes(owner)
        for name in (name for name in now | saved if not is_log(name)):
            if name not in saved:
                base.__delattr__(owner, name)
            elif name not in now or now[name] is not saved[name]:
                base.__setattr__(owner, name, saved[name])

    return restore


def _save_variable(holder: CellType | dict[str, Any], name: str) -> Restore:
    if isinstance(holder, CellType):
        return partial(setattr, holder, "cell_contents", holder.cell_contents)
    if name in holder:
        return partial(holder.__setitem__, name, holder[name])
    return partial(holder.pop, name, None)
