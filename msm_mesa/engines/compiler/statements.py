"""Statements. A node that has no method here or in `Translator` is refused."""

import ast
import operator
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from llvmlite import ir

from .calls import Calls
from .emitter import FLAG, NOTHING, WORD, Arm, DeadEnd, Value, boolean, integer
from .sequences import is_a
from .sources import assigned
from .types import NAME, List

_WORDING = {"Try": "`try`", "With": "`with`", "Global": "`global`", "Nonlocal": "`nonlocal`"}
_WORDING |= dict.fromkeys(("Import", "ImportFrom"), "an import inside a function")
_WORDING |= {"GeneratorExp": "a generator, unless sum, any, max or the like takes it at once,"}


class Statements(Calls):
    operate: Callable[..., Value]
    _Name: Callable[..., Value]
    _Lambda: Callable[..., Value]

    def visit(self, node: Any) -> Any:
        """Write a node's code by the method of its name. An expression returns its value."""
        frame, name = self.frame, type(node).__name__
        outer, frame.node = frame.node, node
        if not hasattr(self, f"_{name}"):
            self.refuse(_WORDING.get(name) or f"`{ast.unparse(node).splitlines()[0]:.60}`")
        result = getattr(self, f"_{name}")(node)
        frame.node = outer
        return result

    def block(self, statements: Iterable[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def test(self, node: ast.expr) -> Any:
        """Only the truth of `a and b` is needed here, so the two may be of any kinds."""
        if isinstance(node, ast.BoolOp):
            first, *rest = node.values
            if not rest:
                return self.test(first)
            flag = self.test(first)

            def later() -> Value:
                return boolean(self.test(ast.BoolOp(node.op, rest)))

            if isinstance(node.op, ast.And):
                return self.branch(flag, later, partial(boolean, False)).part
            return self.branch(flag, partial(boolean, True), later).part
        return self.truth(self.visit(node))

    def negate(self, flag: Any) -> Any:
        return FLAG(1 - flag.constant) if isinstance(flag, ir.Constant) else self.b.not_(flag)

    def _Pass(self, node: ast.Pass) -> None:
        pass

    def _Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):
            self.visit(node.value)

    def _Return(self, node: ast.Return) -> None:
        self.finish(self.visit(node.value) if node.value else NOTHING)

    def _If(self, node: ast.If) -> None:
        flag = self.test(node.test)
        self.branch(flag, partial(self.block, node.body), partial(self.block, node.orelse))

    def _Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.visit(node.value))

    def _AugAssign(self, node: ast.AugAssign) -> None:
        target = node.target
        get: Callable[[], Value] = partial(self._Name, target)
        put: Callable[[Value], None] = partial(self.assign, target)
        if isinstance(target, ast.Attribute):
            where: Any = self.visit(target.value), target.attr
            get, put = partial(self.get, *where), partial(self.set, *where)
        elif isinstance(target, ast.Subscript):
            where = self.visit(target.value), self.visit(target.slice)
            get, put = partial(self.get_item, *where), partial(self.set_item, *where)
        old, new = self.present(get()), self.visit(node.value)
        if isinstance(old.type, List) and isinstance(node.op, ast.Add):
            self.call(self.method_of(old, "extend"), new)
            put(old)
        else:
            put(self.operate(node.op, old if is_a(old, "tuple") else self.number(old), new))

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.frame.variables[self.frame.scopes.get(target, target.id)] = value
        elif isinstance(target, ast.Attribute):
            self.set(self.visit(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            self.set_item(self.visit(target.value), self.visit(target.slice), value)
        else:
            assert isinstance(target, ast.Tuple | ast.List)
            for each, item in zip(target.elts, self._unpacked(value, target.elts), strict=True):
                self.assign(each.value if isinstance(each, ast.Starred) else each, item)

    def _unpacked(self, value: Value, targets: list[ast.expr]) -> list[Value]:
        """A value for each target. One with a star gets a list of what the others leave."""
        value = self.sequence(value)
        length = integer(self.length(value))
        stars = [i for i, target in enumerate(targets) if isinstance(target, ast.Starred)]
        wanted = len(targets) - len(stars)
        fits = self.order(">=" if stars else "==", length, integer(wanted)).part
        message = f"expected {'at least ' if stars else ''}{wanted} values to unpack, got {{}}"
        self.check(fits, ValueError, message, length)
        if isinstance(fits, ir.Constant) and not fits.constant:
            raise DeadEnd
        if not stars:
            return [self.item(value, WORD(i)) for i in range(wanted)]

        def from_end(distance: int) -> Value:
            return self.arithmetic(operator.sub, length, integer(distance))

        (star,) = stars
        before = [self.item(value, WORD(i)) for i in range(star)]
        after = [self.item(value, from_end(i).part) for i in range(wanted - star, 0, -1)]
        stop = from_end(len(after))
        if self.known(stop) is None:
            middle = self.call_library(
                "sliced", self.call_library("listed", value), integer(star), stop, NOTHING
            )
        else:  # the others' items may be of other kinds
            items = [self.item(value, WORD(i)) for i in range(star, self.known(stop))]
            middle = self.new_list(targets[star], items)
        return [*before, middle, *after]

    def _While(self, node: ast.While) -> None:
        ended: list[Arm] = []

        def turn() -> None:
            self.unless(self.test(node.test), partial(self.jump, ended))
            self.count_turns(WORD(1))
            self.block(node.body)

        self._after(self.loop(assigned(node), turn), ended, node.orelse)

    def _For(self, node: ast.For) -> None:
        items = self.iterable(node.iter)
        body = partial(self.block, node.body)
        if self._holds_written_names(items):
            ends = self.write_out(items, node.target, body)
        else:
            ends = self.for_each(items, node.target, assigned(node), body)
        self._after(*ends, node.orelse)

    def _holds_written_names(self, items: Value) -> bool:
        """Whether it is a tuple of names that are known now, perhaps in `enumerate` or `zip`."""
        if is_a(items, "zip") and isinstance(self.length(items), ir.Constant):
            return any(map(self._holds_written_names, self.items(items)))
        return is_a(items, "tuple") and all(
            item.type == NAME and isinstance(item.part, ir.Constant) for item in self.items(items)
        )

    def write_out(
        self, items: Value, target: ast.expr, body: Callable[[], Any]
    ) -> tuple[list[Arm], list[Arm]]:
        """As `for_each`, with a copy of the body for each item, so that constants stay known."""
        breaks: list[Arm] = []
        with suppress(DeadEnd):
            for i in range(self.length(items).constant):
                self.assign(target, self.item(items, WORD(i)))
                self.resume(self.turn(body, breaks))
            return breaks, [self.leave()]
        return breaks, []

    def for_each(
        self, items: Value, target: ast.expr, changing: Iterable[str], body: Callable[[], Any]
    ) -> tuple[list[Arm], list[Arm]]:
        """Write a loop. Return the arms that break out, and those that reach the end."""
        counter, frame = ("turn", target), self.frame
        ended: list[Arm] = []
        if skips_none := is_a(items, "iterator"):
            (items,) = self.items(items)

        # A poll in every turn would slow the short loops over a cell's neighbours.
        is_short = is_a(items, "tuple") or (isinstance(items.type, List) and not frame.own)
        if is_short:
            self.count_turns(self.length(items), poll=not is_a(items, "tuple"))

        def turn() -> None:
            index = frame.variables[counter].part
            self.unless(self.has_item(items, index), partial(self.jump, ended))
            frame.variables[counter] = integer(self.b.add(index, WORD(1)))
            if not is_short:
                self.count_turns(WORD(1))
            item = self.item(items, index)
            if skips_none:
                self.when(self.is_none(item), partial(self.jump, frame.loops[-1].continues))
                item = self.present(item)
            self.assign(target, item)
            body()

        outer, frame.node, frame.variables[counter] = frame.node, target, integer(0)
        breaks = self.loop([counter, *changing], turn)
        frame.node = outer
        for _, variables in breaks + ended:
            del variables[counter]
        return breaks, ended

    def _after(self, breaks: list[Arm], ended: list[Arm], otherwise: list[ast.stmt]) -> None:
        """Go on after a loop, by way of its `else` if it ended without `break`."""
        with suppress(DeadEnd):
            self.resume(ended)
            self.block(otherwise)
            breaks.append(self.leave())
        self.resume(breaks)

    def _Continue(self, node: ast.Continue) -> None:
        self.jump(self.frame.loops[-1].continues)

    def _Break(self, node: ast.Break) -> None:
        self.jump(self.frame.loops[-1].breaks)

    def _Raise(self, node: ast.Raise) -> None:
        if node.exc is None or node.cause:
            self.refuse("this form of `raise`")
        call = node.exc if isinstance(node.exc, ast.Call) else ast.Call(node.exc, [], [])
        make = self.visit(call.func)
        if not isinstance(self.thing(make), type) or call.keywords:
            self.refuse("this form of `raise`")
        self.fail(make.type.thing, *map(self.visit, call.args))

    def _Assert(self, node: ast.Assert) -> None:
        def fail() -> None:
            self.fail(AssertionError, *([self.visit(node.msg)] if node.msg else []))

        if __debug__:
            self.unless(self.test(node.test), fail)

    def _FunctionDef(self, node: ast.FunctionDef) -> None:
        if node.decorator_list:
            self.refuse("a decorator inside a function")
        self.frame.variables[node.name] = self._Lambda(node)
