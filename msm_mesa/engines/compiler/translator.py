"""Expressions, which complete the translator."""

import ast
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from llvmlite import ir

from . import references as steps
from .calls import Closure
from .emitter import FLAG, NOTHING, Arm, DeadEnd, Value, boolean
from .numbers import OPERATORS
from .references import MISSING
from .sequences import form_of, is_a, is_list
from .sources import assigned
from .statements import Statements
from .types import (
    BOOL,
    CELL,
    CLASH,
    NONE,
    UNSET,
    Array,
    Maybe,
    Name,
    Num,
    Number,
    Static,
    Tup,
    if_present,
)

Comprehension = ast.ListComp | ast.GeneratorExp
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_UNARY: dict[type, Any] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}


class Translator(Statements):
    def _Constant(self, node: ast.Constant) -> Value:
        return self.constant(node.value)

    def _Name(self, node: ast.Name) -> Value:
        """Look in the function, then in those round it, then among the globals."""
        name, frame = node.id, self.frame
        key = frame.scopes.get(node, name)
        while key not in frame.variables and key not in frame.local and frame.outer:
            frame = frame.outer
        if key not in frame.variables and key not in frame.local:
            if key != name:
                self.refuse(f"using `{name}` when its comprehension is over")
            found = self.settings.child(frame.function, steps.in_globals, name)
            if found.value is MISSING:
                self.fail(NameError, self.constant(f"name {name!r} is not defined"))
            return self.read(found)
        value, unset = frame.variables.get(key, Value(UNSET)), f"{name!r} has no value yet"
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
        return self.call_library("sliced", value, *bounds)

    def _Slice(self, node: ast.Slice) -> None:
        self.refuse("this slice", "go through its items in a loop")

    def _Tuple(self, node: ast.Tuple) -> Value:
        return self.pack(self.spread(node.elts))

    def _List(self, node: ast.List) -> Value:
        return self.new_list(node, self.spread(node.elts))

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
            if not isinstance(part, ast.FormattedValue):
                formats.append("{}")
                items.append(self.visit(part))
                continue
            pieces = getattr(part.format_spec, "values", [])
            spec = "".join(str(piece.value) for piece in pieces if isinstance(piece, ast.Constant))
            conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
            formats.append(f"{{{conversion}:{spec}}}")
            items.append(self.visit(part.value))
        return self.pack(items, "f-string", ["".join(formats)])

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
        inner = if_present(value.type)
        if isinstance(node.op, ast.Or):
            return self.branch(flag, lambda: self.present(value), later)
        never_false = inner == CELL or (isinstance(inner, Tup) and inner.items)
        return self.branch(flag, later, lambda: NOTHING if never_false else value)

    def _UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return boolean(self.negate(self.test(node.operand)))
        return self.unary(_UNARY[type(node.op)], self.visit(node.operand))

    def _BinOp(self, node: ast.BinOp) -> Value:
        return self.operate(node.op, self.visit(node.left), self.visit(node.right))

    def operate(self, op: ast.operator, a: Value, b: Value) -> Value:
        a, b, do = self.present(a), self.present(b), OPERATORS.get(type(op))
        if do is operator.add and is_a(a, "tuple") and is_a(b, "tuple"):
            return self.pack(self.items(a) + self.items(b))
        if do is operator.add and is_list(a) and is_list(b):
            return self.call_library("joined", a, b)
        if do is operator.mul and (is_list(a) or is_list(b)):
            return self.call_library("repeated", *((a, b) if is_list(a) else (b, a)))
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
            result = self._contains(self.present(b), a)
        if isinstance(op, ast.NotEq | ast.IsNot | ast.NotIn):
            return Value(result.type, (self.negate(result.part), *result.parts[1:]))
        return result

    def _contains(self, items: Value, value: Value) -> Value:
        if isinstance(items.type, Array):
            self.refuse("`in` an array")
        if form_of(items) in ("set", "dict"):
            return self.look_up(items, value, lambda: boolean(False), lambda _: boolean(True))
        return self.call_library("contains", items, value)

    def _same(self, a: Value, b: Value) -> ir.Value:
        """a is b."""
        if NONE in (a.type, b.type):
            return self.is_none(b if a.type == NONE else a)
        if all(any(self.thing(v) is each for each in self.classes.value) for v in (a, b)):
            return FLAG(int(self.thing(a) is self.thing(b)))
        kinds = {if_present(a.type), if_present(b.type)}
        kind, *others = kinds
        is_one_of_a_few = kind in (CELL, BOOL) or (isinstance(kind, Num) and kind.enum)
        if (others or not is_one_of_a_few) and not all(isinstance(each, Name) for each in kinds):
            self.refuse(f"`is` on {a.type}", "use ==")
        return self.equal(a, b).part

    def _ListComp(self, node: ast.ListComp) -> Value:
        return self.list_of(node, self.iterable(node.generators[0].iter))

    def list_of(self, node: Comprehension, items: Value) -> Value:  # type: ignore[override]
        made = self.new_list(node)

        def take(item: Value, _: list[Arm], only_if: ir.Value | None = None) -> None:
            self.append(made, item, only_if)

        self.comprehend(node, items, take, lambda: NOTHING)
        return made

    def comprehend(  # type: ignore[override]
        self,
        node: Comprehension,
        first: Value,
        take: Callable[..., None],
        last: Callable[[], Value],
    ) -> Value:
        """Give each item to `take`, which may jump out with a result. Or else it is `last()`.

        `first` is what the first `for` goes through.
        """
        arms: list[Arm] = []

        def level(depth: int) -> None:
            if depth == len(node.generators):
                take(self.visit(node.elt), arms)
                return
            clause = node.generators[depth]
            items = self.iterable(clause.iter) if depth else first
            body = partial(filtered, clause.ifs, depth)
            # The grid's own loops over a cell's sides are written out.
            if is_a(items, "tuple") and len(self.items(items)) <= 8 and not self.frame.own:
                for item in self.items(items):
                    self.assign(clause.target, item)
                    body()
            else:
                self.resume(self.for_each(items, clause.target, assigned(node), body)[1])

        def filtered(tests: list[ast.expr], depth: int) -> None:
            if not tests:
                level(depth + 1)
                return
            flag = self.test(tests[0])
            is_last = len(tests) == 1 and depth + 1 == len(node.generators)
            if is_last and not isinstance(flag, ir.Constant) and self._only_picks(node):
                take(self.visit(node.elt), arms, flag)
            else:
                self.when(flag, partial(filtered, tests[1:], depth))

        with suppress(DeadEnd):
            level(0)
            arms.append(self.leave(result=last()))
        for _, variables in arms:
            for clause in node.generators:
                variables.pop(("turn", clause.target), None)
                for name in assigned(clause.target):
                    variables.pop((node, name), None)
        return self.resume(arms)

    def _only_picks(self, node: Comprehension) -> bool:
        """Whether its item is a position or a cell that is at hand, and so needs no branch."""
        if not (isinstance(node, ast.ListComp) and isinstance(node.elt, ast.Name)):
            return False
        key = self.frame.scopes.get(node.elt, node.elt.id)
        kind = if_present(self.frame.variables.get(key, Value(UNSET)).type)
        return isinstance(kind, Tup | Number) or kind == CELL
