"""Statements, expressions and calls. A node that has no method here is refused."""

import ast
import operator
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from llvmlite import ir

from . import library
from . import settings as steps
from .calls import Calls, Closure
from .emitter import FLAG, NOTHING, Arm, DeadEnd, Value, boolean, integer
from .numbers import OPERATORS
from .sequences import is_a
from .settings import MISSING
from .sources import assigned
from .types import CELL, CLASH, NAME, NONE, UNSET, Array, List, Maybe, Num, Static, Tup

_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_WORDING = {"Try": "`try`", "With": "`with`", "Global": "`global`", "Nonlocal": "`nonlocal`"}
_WORDING |= dict.fromkeys(("Import", "ImportFrom"), "an import inside a function")
_WORDING |= {"GeneratorExp": "a generator, unless sum, any, max or the like takes it at once,"}


class Translator(Calls):
    def visit(self, node: Any) -> Any:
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
            decided = partial(boolean, isinstance(node.op, ast.Or))
            ways: list[Any] = [lambda: boolean(self.test(ast.BoolOp(node.op, rest))), decided]
            return self.branch(
                self.test(first), *ways[:: 1 if isinstance(node.op, ast.And) else -1]
            ).part
        return self.truth(self.visit(node))

    def negate(self, flag: Any) -> Any:
        return FLAG(1 - flag.constant) if isinstance(flag, ir.Constant) else self.b.not_(flag)

    # Statements

    def _Pass(self, node: ast.Pass) -> None:
        pass

    def _Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):
            self.visit(node.value)

    def _Return(self, node: ast.Return) -> None:
        self.finish(self.visit(node.value) if node.value else NOTHING)

    def _If(self, node: ast.If) -> None:
        self.branch(
            self.test(node.test), *(partial(self.block, b) for b in (node.body, node.orelse))
        )

    def _Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.visit(node.value))

    def _AugAssign(self, node: ast.AugAssign) -> None:
        target = node.target
        get: Callable[[], Value] = partial(self._Name, target)  # type: ignore[arg-type]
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
        else:
            put(self.operate(node.op, old if is_a(old, "tuple") else self.number(old), new))

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.frame.variables[target.id] = value
        elif isinstance(target, ast.Attribute):
            self.set(self.visit(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            self.set_item(self.visit(target.value), self.visit(target.slice), value)
        elif isinstance(target, ast.Tuple | ast.List):
            value, wanted = self.sequence(value), len(target.elts)
            length = integer(self.length(value))
            fits = self.order("==", length, integer(wanted)).part
            self.check(fits, ValueError, f"expected {wanted} values to unpack, got {{}}", length)
            if isinstance(fits, ir.Constant) and not fits.constant:
                raise DeadEnd
            items = [self.item(value, integer(i).part) for i in range(wanted)]
            for each, item in zip(target.elts, items, strict=True):
                self.assign(each, item)
        else:
            self.refuse("`*` in an assignment")

    def _While(self, node: ast.While) -> None:
        ended: list[Arm] = []

        def turn() -> None:
            self.branch(self.test(node.test), lambda: None, partial(self.jump, ended))
            self.poll()
            self.block(node.body)

        self._after(self.loop(assigned(node), turn), ended, node.orelse)

    def _For(self, node: ast.For) -> None:
        items = self.iterable(node.iter)
        ends = self.for_each(items, node.target, assigned(node), partial(self.block, node.body))
        self._after(*ends, node.orelse)

    def for_each(
        self, items: Value, target: ast.expr, changing: Iterable[str], body: Callable[[], Any]
    ) -> tuple[list[Arm], list[Arm]]:
        """The arms that break out, and those that reach the end."""
        counter, frame = ("turn", target), self.frame
        ended: list[Arm] = []

        def turn() -> None:
            index = frame.variables[counter].part
            more = self.b.icmp_signed("<", index, self.length(items))
            self.branch(more, lambda: None, partial(self.jump, ended))
            frame.variables[counter] = integer(self.b.add(index, integer(1).part))
            if frame.own and not isinstance(items.type, Tup | List):
                self.poll()
            self.assign(target, self.item(items, index))
            body()

        outer, frame.node, frame.variables[counter] = frame.node, target, integer(0)
        breaks = self.loop([counter, *changing], turn)
        frame.node = outer
        for _, variables in breaks + ended:
            del variables[counter]
        return breaks, ended

    def _after(self, breaks: list[Arm], ended: list[Arm], otherwise: list[ast.stmt]) -> None:
        with suppress(DeadEnd):
            self.resume(ended)
            self.block(otherwise)
            breaks.append(self.leave())
        self.resume(breaks)

    def _Continue(self, node: ast.Continue) -> None:
        self.jump(self.frame.loops[-1][0])

    def _Break(self, node: ast.Break) -> None:
        self.jump(self.frame.loops[-1][1])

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
            self.branch(self.test(node.test), lambda: None, fail)

    def _FunctionDef(self, node: ast.FunctionDef) -> None:
        if node.decorator_list:
            self.refuse("a decorator inside a function")
        self.frame.variables[node.name] = self._Lambda(node)

    # Expressions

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
            if not (is_a(items, "tuple") and len(items.type.items) <= 4 and not frame.own):  # type: ignore[attr-defined]
                self.resume(self.for_each(items, clause.target, assigned(node), body)[1])
                return None
            for item in self.items(items):  # the grid's own loops over four sides are written out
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
