"""Calls. Each is written out in place, so a rule has no calls left when it runs."""

import ast
import inspect
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple

from llvmlite import ir

from ...agents import Cell
from ..classes import as_given
from . import intrinsics, library
from . import references as steps
from .emitter import (
    NOTHING,
    WORD,
    Arm,
    CompilerFault,
    DeadEnd,
    Frame,
    Refusal,
    Value,
    boolean,
    integer,
)
from .objects import Objects, Parent
from .references import MISSING, Setting
from .sequences import form_of, is_a
from .sources import assigned, definition, scopes
from .types import CELL, NONE, Bound, List, Static

_HASHABLE = set(map(type, library.FUNCTIONS))
_MOST_BLOCKS = 60_000
_TURNS_BETWEEN_POLLS = 2**18


class Closure(NamedTuple):
    """A function inside another."""

    node: Any
    frame: Frame

    def __str__(self) -> str:
        return "a function"


class Calls(Objects):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.comparisons: list[ast.Compare] = []
        self._lazy: set[ast.expr] = set()  # where zip and the like are used up at once
        self._turns = self.slot(WORD, WORD(_TURNS_BETWEEN_POLLS))
        self.thread = self.slot(WORD, WORD(0))  # Python's, while its lock is released

    visit: Callable[..., Any]
    block: Callable[..., Any]
    assign: Callable[..., Any]
    comprehend: Callable[..., Value]
    list_of: Callable[..., Value]

    def call_library(self, name: str, *arguments: Value) -> Value:  # type: ignore[override]
        return self.call(self.fixed(getattr(library, name)), *arguments)

    def iterable(self, node: ast.expr) -> Value:
        """What a loop goes through. Only there may zip and the like stand."""
        self._lazy.add(node)
        items = self.present(self.visit(node))
        return items if is_a(items, "iterator") else self.sequence(items)

    def spread(self, nodes: Iterable[ast.expr]) -> list[Value]:
        """The values of arguments or items, with each `*tuple` written out."""
        values = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                values.append(self.visit(node))
                continue
            many = self.sequence(self.visit(node.value))
            length = self.length(many)
            if not isinstance(length, ir.Constant):
                self.refuse("`*` before a list")
            values += [self.item(many, WORD(i)) for i in range(length.constant)]
        return values

    def _Call(self, node: ast.Call) -> Value:
        callee = self.visit(node.func)
        thing, first = self.thing(callee), node.args[0] if node.args else None
        if thing is super:
            return self._parent(self.spread(node.args))
        if _among(thing, library.LAZY) and node not in self._lazy:
            self.refuse(f"{thing.__name__}() outside a loop", "wrap it in list()")
        if _among(thing, library.LAZY + library.CONSUMERS):
            self._lazy.update(node.args)
        if not (isinstance(first, ast.GeneratorExp) and _among(thing, (next, *library.CONSUMERS))):
            return self.call(callee, *self.spread(node.args), **self._keywords(node))

        # A generator's first iterable is worked out at once, and the rest after every argument.
        items = self.iterable(first.generators[0].iter)
        rest, keywords = self.spread(node.args[1:]), self._keywords(node)
        if thing is tuple:
            return self._unrolled(first, self.sequence(items))
        if _among(thing, (any, all, next)):
            return self._search(thing, first, items, rest)
        if _among(thing, (min, max)) and keywords.get("key", NOTHING).type != NONE:
            made, keywords["key"] = self._scored(first, items, keywords["key"])
        else:
            made = self.list_of(first, items)
        return self.call(callee, made, *rest, **keywords)

    def _keywords(self, node: ast.Call) -> dict[str, Value]:
        keywords: dict[str, Value] = {}
        for keyword in node.keywords:
            value = self.visit(keyword.value)
            if keyword.arg:
                given = {keyword.arg: value}
            elif is_a(value, "dict"):
                given = dict(zip(value.type.keys, self.items(value), strict=True))
            else:
                self.refuse(f"`**` before {value.type}")
            for name in given.keys() & keywords.keys():
                self.refuse(f"giving `{name}` twice")
            keywords |= given
        return keywords

    def _search(self, how: Any, node: ast.GeneratorExp, items: Value, rest: list[Value]) -> Value:
        """`any`, `all` and `next` stop as soon as they know, as the items may have effects."""

        def take(item: Value, arms: list[Arm]) -> None:
            if how is next:
                self.jump(arms, result=item)
            elif how is any:
                self.when(self.truth(item), lambda: self.jump(arms, result=boolean(True)))
            else:
                self.unless(self.truth(item), lambda: self.jump(arms, result=boolean(False)))

        def last() -> Value:
            if how is not next:
                return boolean(how is all)
            return rest[0] if rest else self.fail(StopIteration)

        return self.comprehend(node, items, take, last)

    def _scored(self, node: ast.GeneratorExp, items: Value, key: Value) -> tuple[Value, Value]:
        """`min` and `max` score each item before the next is made, and both may draw at random.

        Return the items, and a key that hands out their scores in turn.
        """
        made, scores = self.new_list(node), self.new_list(node.elt)

        def take(item: Value, _: list[Arm]) -> None:
            self.append(made, item)
            self.append(scores, self.call(key, item))

        self.comprehend(node, items, take, lambda: NOTHING)
        self.call(self.method_of(scores, "reverse"))
        return made, Value(
            Bound(self.settings.constant(library.last_score), scores.type), scores.parts
        )

    def _unrolled(self, node: ast.GeneratorExp, items: Value) -> Value:
        """A tuple's length is part of its type, so its generator is written out."""
        clause, *others = node.generators
        length, before, made = self.length(items), dict(self.frame.variables), []
        if others or clause.ifs or assigned(node) or not isinstance(length, ir.Constant):
            self.refuse("a tuple whose length may vary", "make a list")
        for i in range(length.constant):
            self.assign(clause.target, self.item(items, WORD(i)))
            made.append(self.visit(node.elt))
        self.frame.variables = before
        return self.pack(made)

    def _parent(self, given: list[Value]) -> Value:
        """What `super(*given)` gives."""
        frame = self.frame
        if not given and not frame.outer:
            owner = self.read(self.settings.child(frame.function, steps.in_globals, "__class__"))
            given = [owner, frame.variables[frame.function.value.__code__.co_varnames[0]]]
        if (
            len(given) != 2
            or given[1].type != CELL
            or self.thing(given[0]) not in self.classes.value
        ):
            self.refuse("super() outside a method of the cell")
        start = self.classes.value.index(self.thing(given[0])) + 1
        return Value(Bound(Parent(start), CELL), given[1].parts)

    def method_of(self, value: Value, name: str) -> Value:
        table: dict[str, Any] = {}
        if form_of(value) == "dict":
            table = library.DICT_METHODS
        elif isinstance(value.type, List) or form_of(value) in ("list", "tuple"):
            table = library.LIST_METHODS
        if name not in table:
            self.refuse(f"`{name}` of {value.type}")
        return Value(Bound(self.settings.constant(table[name]), value.type), value.parts)

    def call(self, callee: Value, /, *arguments: Value, **keywords: Value) -> Value:
        kind, parts = self.present(callee)
        if isinstance(kind, Bound) and isinstance(kind.function, Setting):
            receiver = Value(kind.receiver, parts)
            return self.call(Value(Static(kind.function)), receiver, *arguments, **keywords)
        target = kind.thing if isinstance(kind, Static) else self.refuse(f"calling {kind}")
        if isinstance(target, Closure):
            if target.frame not in self.frames:
                self.refuse("a function that outlives the one that made it")
            outer = target.frame
            frame = Frame(
                outer.function,
                outer.lines,
                target.node,
                (),
                outer.own,
                outer=outer,
                scopes=outer.scopes,
            )
            return self._inline(frame, arguments, keywords)

        thing = target.value
        if type(thing) in _HASHABLE and thing in library.FUNCTIONS:
            return self.call(self.fixed(library.FUNCTIONS[thing]), *arguments, **keywords)
        if isinstance(thing, intrinsics.Intrinsic):
            return thing.write(self, *arguments, **keywords) or NOTHING
        if any(thing is each or thing is as_given(each) for each in self.classes.value[:1]):
            cell = self.call(self.get(Value(Static(self.world)), "_new_cell"))
            self.call(self.get(cell, "__init__"), *arguments, **keywords)
            return cell
        if isinstance(thing, type) and issubclass(thing, Cell):
            self.refuse(f"a cell of another class, {thing.__name__},", "tell them apart by a trait")
        if hasattr(thing, "py_func"):  # it has Numba's decorator
            return self.call(
                self.read(self.settings.child(target, steps.attribute, "py_func")),
                *arguments,
                **keywords,
            )
        if not isinstance(thing, FunctionType):
            self.refuse(f"calling `{target.name}`")
        self.settings.child(target, steps.attribute, "__code__")
        found = definition(thing)
        if not found:
            code = thing.__code__
            raise Refusal(
                f"the source of {code.co_qualname} cannot be read, or has changed since it was run "
                "(define it in a file or a notebook, and load it again)",
                f"{code.co_filename}, line {code.co_firstlineno}",
            )
        package = str(thing.__globals__.get("__name__")).partition(".")[0]
        own = not (steps.is_library(package) or package in sys.stdlib_module_names)
        node, lines = found
        frame = Frame(target, lines, node, (), own, scopes=scopes(node))
        return self._inline(frame, arguments, keywords)

    def _inline(
        self, frame: Frame, arguments: tuple[Value, ...], keywords: dict[str, Value]
    ) -> Value:
        """Write a function's body here, and return its result."""
        node = frame.node
        calls = [each.place[-1] for each in self.frames]
        if calls.count(node) > (0 if frame.own else 3):
            self.refuse("a function that calls itself", "write it as a loop")
        if len(self.function.blocks) > _MOST_BLOCKS:
            self.refuse("a rule of this size")
        frame.place = (*self.place, node) if self.frames else (node,)
        frame.variables = self._arguments(frame, list(arguments), dict(keywords))
        lambda_ = isinstance(node, ast.Lambda)
        frame.local = {*frame.variables, *assigned(*([node.body] if lambda_ else node.body))}
        self.frames.append(frame)
        try:
            if not frame.outer and frame.function.value.__code__.co_flags & inspect.CO_GENERATOR:
                self.refuse("`yield`")
            with suppress(DeadEnd):
                self.finish(self.visit(node.body) if lambda_ else self.block(node.body) or NOTHING)
            return self.resume(frame.returns)
        except (Refusal, CompilerFault, DeadEnd, RecursionError):
            raise
        except Exception as error:
            raise CompilerFault.of(error, self.where()) from error
        finally:
            self.frames.pop()

    def finish(self, result: Value) -> None:
        self.frame.variables = {}
        self.jump(self.frame.returns, result=result)

    def _arguments(
        self, frame: Frame, given: list[Value], named: dict[str, Value]
    ) -> dict[Any, Value]:
        """A call's first variables, by Python's rules for matching arguments to names."""
        spec = frame.node.args
        title = f"this call of {getattr(frame.node, 'name', 'a lambda')}"
        names = [each.arg for each in spec.posonlyargs + spec.args]
        values = dict(zip(names, given, strict=False))
        if spec.vararg:
            values[spec.vararg.arg] = self.pack(given[len(names) :])
        elif len(given) > len(names):
            self.refuse(f"{title}, with {len(given)} arguments,")
        for name in names[len(given) :] + [each.arg for each in spec.kwonlyargs]:
            if name in named:
                values[name] = named.pop(name)
                continue
            default = frame.outer or self.settings.child(frame.function, steps.default_of, name)
            if not isinstance(default, Setting) or default.value is MISSING:
                self.refuse(f"{title}, without `{name}`,")
            values[name] = self.read(default)
        if named and not (spec.kwarg and named.keys().isdisjoint(names)):
            self.refuse(f"{title}, with `{next(iter(named))}`,")
        if spec.kwarg:
            values[spec.kwarg.arg] = self.pack(named.values(), "dict", named)
        return values

    def count_turns(self, turns: ir.Value, poll: bool = True) -> None:
        """Every loop counts its turns, so that Python may act on Ctrl-C after so many."""
        b = self.b
        left = b.sub(b.load(self._turns), turns)
        b.store(left, self._turns)
        if not poll:
            return
        with b.if_then(b.icmp_signed("<", left, WORD(0)), likely=False):
            b.store(WORD(_TURNS_BETWEEN_POLLS), self._turns)
            self.external("PyEval_RestoreThread", ir.VoidType(), b.load(self.thread))
            status = self.external("PyErr_CheckSignals", ir.IntType(32))
            b.store(self.external("PyEval_SaveThread", WORD), self.thread)
            quiet = self.order("==", integer(b.sext(status, WORD)), integer(0)).part
            self.check(quiet, KeyboardInterrupt, "")


def _among(thing: Any, functions: Iterable[Any]) -> bool:
    return any(thing is each for each in functions)
