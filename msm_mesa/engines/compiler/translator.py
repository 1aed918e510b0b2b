"""Expressions, which complete the translator."""

import ast
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from llvmlite import ir

from . import library
from . import references as steps
from .calls import Closure
from .emitter import FLAG, NOTHING, Arm, DeadEnd, Value, boolean
from .numbers import OPERATORS
from .references import MISSING
from .sequences import is_a
from .sources import assigned
from .statements import Statements
from .types import CELL, CLASH, NAME, NONE, UNSET, Array, List, Maybe, Num, Static, Tup

_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


class Translator(Statements):
    def _Constant(self, node: ast.Constant) -> Value:
        return self.constant(node.value)

    def _Name(self, node: ast.Name) -> Value:
        name, frame = node.id, self.frame
        while name not in frame.variables and name not in frame.local and frame.outer:
            frame = frame.outer
        if name not in frame.variables and name not in frame.local:
            found = self.settings.child(frame.function, steps.in_globals, name)
            if found.value is MISSING:
                self.fail(NameError, self.constant(f"name {name!r} is not defined"))
            return self.read(found)
        value, unset = frame.variables.get(name, Value(UNSET)), f"{name!r} has no value yet"
        if value.type == CLASH:
            self.refuse(f"a variable, `{name}`, that may hold {CLASH}", "use a name for each")
        if value.type == UNSET:
            self.fail(UnboundLocalError, self.constant(unset))
        if isinstance(value.type, Maybe) and value.type.absent == UNSET:
            self.check(value.part, UnboundLocalError, unset)
            return Value(value.type.inner, value.parts[1:])
        return value

    def _NamedExpr(self, node: ast.NamedExpr) -> Value:
        self.assign(node.target, value := self.visit(node.value))
        return value

    def _Attribute(self, node: ast.Attribute) -> Value:
        return self.get(self.visit(node.value), node.attr)

    def _Subscript(self, node: ast.Subscript) -> Value:
        value, key = self.visit(node.value), node.slice
        if self.thing(value) is not MISSING:
            method = self.get(
                value, "__getitem__", partial(self.refuse, f"an item of {value.type}")
            )
            return self.call(method, self.visit(key))
        if not isinstance(key, ast.Slice):
            return self.get_item(value, self.visit(key))
        value = self.present(value)
        bounds = [
            self.visit(part) if part else NOTHING for part in (key.lower, key.upper, key.step)
        ]
        if is_a(value, "tuple") and all(b is NOTHING or self.known(b) is not None for b in bounds):
            return self.pack(self.items(value)[slice(*map(self.known, bounds))])
        if isinstance(value.type, Array):
            self.refuse("a slice of an array", "go through its sites in a loop")
        return self.call(self.fixed(library.sliced), value, *bounds)

    def _Slice(self, node: ast.Slice) -> None:
        self.refuse("this slice", "go through its items in a loop")

    def _Tuple(self, node: ast.Tuple) -> Value:
        return self.pack(self.spread(node.elts))

    def _List(self, node: ast.List) -> Value:
        items, made = self.spread(node.elts), self.new_list()
        for item in items:
            self.append(made, item)
        return made

    def _Set(self, node: ast.Set) -> Value:
        if not any(node in each.comparators for each in self.comparisons):
            self.refuse("a set, other than after `in`,")
        return self.pack(self.spread(node.elts), "set")

    def _Dict(self, node: ast.Dict) -> Value:
        keys = [key.value for key in node.keys if isinstance(key, ast.Constant)]
        if len(set(keys)) < len(node.keys):
            self.refuse("a dictionary whose keys are not written out")
        return self.pack(map(self.visit, node.values), "dict", keys)

    def _JoinedStr(self, node: ast.JoinedStr) -> Value:
        """Only an error's message can use it."""
        formats, items = [], []
        for part in node.values:
            spec = getattr(part, "format_spec", None)
            written = (
                "".join(str(getattr(each, "value", "")) for each in spec.values) if spec else ""
            )
            formats.append(
                "{!r}" if getattr(part, "conversion", 0) == ord("r") else f"{{:{written}}}"
            )
            items.append(self.visit(part.value if isinstance(part, ast.FormattedValue) else part))
        return self.pack(items, "f-string", formats)

    def _Lambda(self, node: Any) -> Value:
        if node.args.defaults or any(node.args.kw_defaults):
            self.refuse("a default in a function inside another")
        return Value(Static(Closure(node, self.frame)))

    def _IfExp(self, node: ast.IfExp) -> Value:
        ways = (partial(self.visit, way) for way in (node.body, node.orelse))
        return self.branch(self.test(node.test), *ways)

    def _BoolOp(self, node: ast.BoolOp) -> Value:
        first, *rest = node.values
        value = self.visit(first)
        if not rest:
            return value
        flag, later = self.truth(value), partial(self._BoolOp, ast.BoolOp(node.op, rest))
        inner = getattr(value.type, "inner", value.type)
        if isinstance(node.op, ast.Or):
            return self.branch(flag, lambda: self.present(value), later)
        never_false = inner == CELL or (isinstance(inner, Tup) and inner.items)
        return self.branch(flag, later, lambda: NOTHING if never_false else value)

    def _UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return boolean(self.negate(self.test(node.operand)))
        return self.unary(node.op, self.visit(node.operand))

    def _BinOp(self, node: ast.BinOp) -> Value:
        return self.operate(node.op, self.visit(node.left), self.visit(node.right))

    def operate(self, op: ast.operator, a: Value, b: Value) -> Value:
        a, b, do = self.present(a), self.present(b), OPERATORS.get(type(op))
        if do is operator.add and is_a(a, "tuple") and is_a(b, "tuple"):
            return self.pack(self.items(a) + self.items(b))
        lists = [isinstance(each.type, List) or is_a(each, "list") for each in (a, b)]
        if do is operator.add and all(lists):
            return self.call(self.fixed(library.joined), a, b)
        if do is operator.mul and lists[0]:
            return self.call(self.fixed(library.repeated), a, b)
        if do is None:
            self.refuse("`@`")
        return self.arithmetic(do, a, b)

    def _Compare(self, node: ast.Compare) -> Value:
        def chain(left: Value, i: int) -> Value:
            right = self.visit(node.comparators[i])
            result = self._relation(node.ops[i], left, right)
            if i + 1 == len(node.ops):
                return result
            return self.branch(result.part, partial(chain, right, i + 1), lambda: result)

        self.comparisons.append(node)
        return chain(self.visit(node.left), 0)

    def _relation(self, op: ast.cmpop, a: Value, b: Value) -> Value:
        if type(op) in _SIGNS:
            return self.compare(_SIGNS[type(op)], a, b)
        if isinstance(op, ast.Eq | ast.NotEq):
            result = self.equal(a, b)
        elif isinstance(op, ast.Is | ast.IsNot):
            result = boolean(self._same(a, b))
        else:
            if isinstance(getattr(b.type, "inner", b.type), Array):
                self.refuse("`in` an array")
            result = self.call(self.fixed(library.contains), b, a)
        if isinstance(op, ast.NotEq | ast.IsNot | ast.NotIn):
            return Value(result.type, (self.negate(result.part),))
        return result

    def _same(self, a: Value, b: Value) -> Any:
        if NONE in (a.type, b.type):
            return self.is_none(b if a.type == NONE else a)
        if all(any(self.thing(v) is each for each in self.classes.value) for v in (a, b)):
            return FLAG(int(self.thing(a) is self.thing(b)))
        kinds = {getattr(each.type, "inner", each.type) for each in (a, b)}
        if kinds not in ({CELL}, {NAME}, {Num(bool)}):
            self.refuse(f"`is` on {a.type}", "use ==")
        return self.equal(a, b).part

    def _ListComp(self, node: Any) -> Value:
        made = self.new_list()
        self.comprehend(
            node, lambda item, _, *flag: self.append(made, item, *flag), lambda: NOTHING
        )
        return made

    def comprehend(self, node: Any, take: Callable[..., Any], last: Callable[[], Value]) -> Value:
        """Give each item to `take`, which may jump out with a result. Or else it is `last()`."""
        frame = self.frame
        targets = assigned(*(each.target for each in node.generators))
        hidden = {name: frame.variables[name] for name in targets if name in frame.variables}
        arms: list[Arm] = []

        def level(depth: int) -> None:
            if depth == len(node.generators):
                return take(self.visit(node.elt), arms)
            clause = node.generators[depth]
            body = partial(filtered, clause.ifs, depth)
            items = self.iterable(clause.iter)
            if not (is_a(items, "tuple") and len(items.type.items) <= 8 and not frame.own):  # type: ignore[attr-defined]
                self.resume(self.for_each(items, clause.target, assigned(node), body)[1])
                return None
            for item in self.items(
                items
            ):  # the grid's own loops over its directions are written out
                self.assign(clause.target, item)
                body()
            return None

        def filtered(tests: list[ast.expr], depth: int) -> None:
            if not tests:
                return level(depth + 1)
            flag = self.test(tests[0])
            item = frame.variables.get(getattr(node.elt, "id", None), Value(UNSET))
            is_last = len(tests) == 1 and depth + 1 == len(node.generators)
            inner = getattr(item.type, "inner", item.type)
            # A position or a cell that is only picked or not can be added without a branch.
            if (
                is_last
                and isinstance(node, ast.ListComp)
                and not isinstance(flag, ir.Constant)
                and (isinstance(inner, Tup | Num) or inner == CELL)
                and getattr(item.type, "absent", NONE) == NONE
            ):
                return take(item, arms, flag)
            self.branch(flag, partial(filtered, tests[1:], depth), lambda: None)
            return None

        with suppress(DeadEnd):
            level(0)
            arms.append(self.leave(result=last()))
        for _, variables in arms:
            for name in [*targets, *(("turn", each.target) for each in node.generators)]:
                variables.pop(name, None)
            variables |= hidden
        return self.resume(arms)
