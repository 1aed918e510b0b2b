"""Arithmetic that gives what Python and NumPy give, or raises. Nothing wraps round or truncates.

The type of each result is found by having Python do the same operation on sample numbers.
"""

import ast
import enum
import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, reduce
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir

from .emitter import FLAG, REAL, WORD, Emitter, Value, boolean, integer, real
from .encoding import type_of
from .types import FLOAT, INT, Num, Number, Type

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
}
ORDERS = {
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_BITWISE = ("and_", "or_", "xor")
_CHECKED = {"add": "sadd", "sub": "ssub", "mul": "smul"}
_TOO_LARGE = "this whole number is too large for a compiled rule"
_DOMAIN, _RANGE = "math domain error", "math range error"
_NUMPY_FLAG = Num(bool, "bool")


class _Sample(enum.IntEnum):
    ONE = 1


@cache
def result_type(do: Callable[..., Any], *kinds: Num) -> Type | None:
    """What `do` gives for numbers of these types, or None if it raises TypeError."""
    with suppress(TypeError), np.errstate(all="ignore"):
        result = do(*map(_one, kinds))
        return type_of(type(result)(0))  # the result itself may have wrapped round
    return None


def _one(kind: Num) -> Any:
    if kind.enum:  # which NumPy, unlike a plain int, takes for an int64
        return _Sample.ONE
    return np.dtype(kind.dtype).type(1) if kind.dtype else kind.kind(1)


def options_of(value: Value) -> tuple[Num, ...]:
    """The types that a number may have. Anything else has none."""
    return value.type.options if isinstance(value.type, Number) else ()


class Numbers(Emitter):
    call_library: Callable[..., Value]

    def number(self, value: Value) -> Value:
        value = self.present(value)
        if not isinstance(value.type, Number):
            self.refuse(f"arithmetic on {value.type}")
        return value

    def whole(self, value: Value, use: str) -> ir.Value:
        """The word of a number that must not be a float."""
        value = self.number(value)
        if all(option.kind is float for option in options_of(value)):
            self.refuse(f"a float as {use}", "wrap it in int()")
        is_whole = self.has_type(value, lambda option: option.kind is not float)
        self.check(is_whole, TypeError, f"a float cannot be {use}")
        return self.as_word(value)

    def known(self, value: Value) -> Any:
        """The number itself if it is written in the code, or else None."""
        kind = value.type
        if isinstance(kind, Num) and not kind.dtype and isinstance(value.part, ir.Constant):
            return kind.kind(value.part.constant)
        return None

    # Numbers whose types are settled only as the rule runs

    def has_type(self, value: Value, wanted: Callable[[Num], Any]) -> ir.Value:
        """A flag, which is a constant if it can be."""
        fitting = [option for option in options_of(value) if wanted(option)]
        if len(fitting) in (0, len(options_of(value))):
            return FLAG(int(bool(fitting)))
        flags = (self.b.icmp_signed("==", value.parts[1], WORD(each.tag)) for each in fitting)
        return reduce(self.b.or_, flags)

    def by_case(
        self, case_of: Callable[..., Any], write: Callable[[Any], Value], *values: Value
    ) -> Value:
        """`write(case_of(*types))` for the numbers' types, with a branch for each case."""
        cases: dict[Any, list[tuple[Num, ...]]] = {}
        for options in product(*map(options_of, values)):
            cases.setdefault(case_of(*options), []).append(options)
        last, *others = cases
        choose = partial(write, last)
        for case in others:
            flag = FLAG(0)
            for options in cases[case]:
                each = (self.has_type(v, o.__eq__) for v, o in zip(values, options, strict=True))
                flag = self.b.or_(flag, reduce(self.b.and_, each))
            choose = partial(self.branch, flag, partial(write, case), choose)
        return choose()

    def by_type(self, value: Value, write: Callable[[Value], Value]) -> Value:
        """`write` gets the number once for each type that it may have."""
        value = self.number(value)
        return self.by_case(lambda kind: kind, lambda kind: write(self.cast(value, kind)), value)

    def cast(self, value: Value, kind: Num) -> Value:
        """A number as a type that is its own, or to which NumPy would promote it."""
        if value.type == kind:
            return value
        if kind.kind is float:
            return Value(kind, (self.rounded(self.as_real(value), kind),))
        if kind.kind is bool:
            return Value(kind, (self.b.trunc(self.as_word(value), FLAG),))
        return Value(kind, (self.fitted(self.as_word(value), kind),))

    def fitted(self, word: ir.Value, kind: Num) -> ir.Value:
        """A whole number, which must be in the range of its NumPy type."""
        if kind.dtype not in ("", "int64"):
            limits = np.iinfo(kind.dtype)
            span = min(limits.max, 2**63 - 1) - limits.min
            fits = self.b.icmp_unsigned("<=", self.b.sub(word, WORD(limits.min)), WORD(span))
            self.check(fits, OverflowError, f"{{}} does not fit in {kind.dtype}", integer(word))
        return word

    def rounded(self, part: ir.Value, kind: Num) -> ir.Value:
        """A float32 is held as the float64 of the same value."""
        if kind.dtype != "float32":
            return part
        return self.b.fpext(self.b.fptrunc(part, ir.FloatType()), REAL)

    # Operators

    def arithmetic(self, do: Callable[..., Any], a: Value, b: Value) -> Value:
        a, b = self.number(a), self.number(b)
        x, y, name = self.known(a), self.known(b), do.__name__
        if x is not None and y is not None and (name not in ("pow", "lshift") or abs(y) < 64):
            with suppress(ArithmeticError, TypeError, ValueError):
                if abs(result := do(x, y)) < 2**63 and not isinstance(result, complex):
                    return self.constant(result)
        if a.type == b.type == _NUMPY_FLAG and name not in _BITWISE:  # True + True is True
            self.refuse("arithmetic on two of NumPy's True or False", "wrap each in int()")
        return self.by_case(partial(result_type, do), partial(self._binary, name, a, b), a, b)

    def _binary(self, name: str, a: Value, b: Value, kind: Num | None) -> Value:
        if kind is None:
            self.fail(TypeError, self.constant(f"`{name.strip('_')}` cannot take these numbers"))
        first, second = self.cast(a, kind), self.cast(b, kind)
        x, y = first.part, second.part
        if kind.kind is bool:
            name = {"add": "or_", "mul": "and_"}.get(name, name)
            return Value(kind, (getattr(self.b, name)(x, y),))
        if kind.kind is float:
            return Value(kind, (self.rounded(self._real_result(name, x, y, kind), kind),))
        if name == "pow":
            return self._whole_power(x, y, kind)
        return Value(kind, (self.fitted(self._whole_result(name, x, y, kind), kind),))

    def _whole_result(self, name: str, x: ir.Value, y: ir.Value, kind: Num) -> ir.Value:
        b = self.b
        if name in _BITWISE:
            return getattr(b, name)(x, y)
        if name in _CHECKED:
            pair = getattr(b, f"{_CHECKED[name]}_with_overflow")(x, y)
            self.check(b.not_(b.extract_value(pair, 1)), OverflowError, _TOO_LARGE)
            return b.extract_value(pair, 0)
        if name in ("lshift", "rshift"):
            if not kind.dtype:
                self.check(b.icmp_signed(">=", y, WORD(0)), ValueError, "negative shift count")
            by = b.select(b.icmp_unsigned("<", y, WORD(63)), y, WORD(63))
            if name == "rshift":
                return b.ashr(x, by)
            whole = b.icmp_signed("==", b.ashr(b.shl(x, by), by), x)
            near = b.or_(b.icmp_signed("==", by, y), b.icmp_signed("==", x, WORD(0)))
            self.check(b.and_(whole, near), OverflowError, _TOO_LARGE)
            return b.shl(x, by)

        divides = b.icmp_signed("!=", y, WORD(0))
        if kind.dtype:  # NumPy gives 0
            x, y = b.select(divides, x, WORD(0)), b.select(divides, y, WORD(1))
        else:
            self.check(divides, ZeroDivisionError, "division by zero")
        safe = b.or_(b.icmp_signed("!=", x, WORD(-(2**63))), b.icmp_signed("!=", y, WORD(-1)))
        self.check(safe, OverflowError, _TOO_LARGE)
        # Python rounds the quotient down, and the processor rounds it towards zero.
        rest = b.srem(x, y)
        low = b.and_(
            b.icmp_signed("!=", rest, WORD(0)), b.icmp_signed("<", b.xor(rest, y), WORD(0))
        )
        if name == "mod":
            return b.select(low, b.add(rest, y), rest)
        return b.sub(b.sdiv(x, y), b.zext(low, WORD))

    def _whole_power(self, x: ir.Value, y: ir.Value, kind: Num) -> Value:
        """2 ** n is whole, unless n is negative."""

        def fraction() -> Value:
            if kind.dtype:
                self.fail(ValueError, self.constant("a NumPy integer has no negative powers"))
            return self._binary("pow", integer(x), integer(y), FLOAT)

        def whole() -> Value:
            if self.known(integer(y)) == 2:
                return self._binary("mul", integer(x), integer(x), kind)
            return self.cast(self.call_library("whole_power", integer(x), integer(y)), kind)

        return self.branch(self.order("<", integer(y), integer(0)).part, fraction, whole)

    def _real_result(self, name: str, x: ir.Value, y: ir.Value, kind: Num) -> ir.Value:
        """Where Python raises, NumPy gives infinity or NaN."""
        b, raises = self.b, not kind.dtype
        if name == "pow":
            if raises:
                pole = b.and_(b.fcmp_ordered("==", x, REAL(0)), b.fcmp_ordered("<", y, REAL(0)))
                pole = b.and_(pole, self._is_finite(y))
                self.check(b.not_(pole), ZeroDivisionError, "zero has no negative powers")
            return self.c_function("pow", [x, y], checked=raises)
        if name in ("add", "sub", "mul"):
            return getattr(b, f"f{name}")(x, y)
        divides = b.fcmp_unordered("!=", y, REAL(0))
        if raises:
            self.check(divides, ZeroDivisionError, "division by zero")
        if name == "truediv":
            return b.fdiv(x, y)
        quotient, rest = self._divmod(x, y)
        return rest if name == "mod" else b.select(divides, quotient, b.fdiv(x, y))

    def _divmod(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The remainder takes the sign of y, and the quotient is the whole number to match."""
        b, zero = self.b, REAL(0)
        rest = b.frem(x, y)
        quotient = b.fdiv(b.fsub(x, rest), y)
        some = b.fcmp_unordered("!=", rest, zero)
        low = b.and_(some, b.xor(b.fcmp_ordered("<", y, zero), b.fcmp_ordered("<", rest, zero)))
        rest = b.select(low, b.fadd(rest, y), b.select(some, rest, self._signed(zero, y)))
        quotient = b.select(low, b.fsub(quotient, REAL(1)), quotient)
        floor = self.external("llvm.floor.f64", REAL, quotient)
        up = b.fcmp_ordered(">", b.fsub(quotient, floor), REAL(0.5))
        floor = b.select(up, b.fadd(floor, REAL(1)), floor)
        none = b.fcmp_ordered("==", quotient, zero)
        return b.select(none, self._signed(zero, b.fdiv(x, y)), floor), rest

    def _signed(self, size: Any, sign: Any) -> Any:
        return self.external("llvm.copysign.f64", REAL, size, sign)

    def magnitude(self, part: Any) -> Any:
        return self.external("llvm.fabs.f64", REAL, part)

    def _is_finite(self, part: ir.Value) -> ir.Value:
        return self.b.fcmp_ordered("<", self.magnitude(part), REAL(math.inf))

    def unary(self, do: Callable[[Any], Any], value: Value) -> Value:
        """-x, +x, ~x or abs(x)."""
        value = self.number(value)
        known = self.known(value)
        if known is not None and do is operator.neg and known != -(2**63):
            return self.constant(-known)
        return self.by_type(value, partial(self._unary, do))

    def _unary(self, do: Callable[[Any], Any], value: Value) -> Value:
        b, (given,) = self.b, options_of(value)
        kind = result_type(do, given if given.dtype or given.kind is float else INT)
        if not isinstance(kind, Num):
            self.fail(TypeError, self.constant(f"`{do.__name__}` cannot take this number"))
        x = self.cast(value, kind).part
        if do is operator.pos or (do is abs and kind.kind is bool):
            result = x
        elif do is operator.invert:
            unsigned = kind.dtype.startswith("u")
            result = (
                self.fitted(b.xor(x, WORD(np.iinfo(kind.dtype).max)), kind)
                if unsigned
                else b.not_(x)
            )
        elif kind.kind is float:
            result = self.magnitude(x) if do is abs else b.fneg(x)
        else:
            sign = (
                b.select(b.icmp_signed("<", x, WORD(0)), WORD(-1), WORD(1))
                if do is abs
                else WORD(-1)
            )
            result = self.fitted(self._whole_result("mul", x, sign, kind), kind)
        return Value(kind, (result,))

    def order(self, sign: str, a: Value, b: Value, exact: bool = False) -> Value:
        """a < b and the like, for numbers. NumPy first gives the two one type, unless `exact`."""
        x, y = self.known(a), self.known(b)
        if x is not None and y is not None:
            return boolean(ORDERS[sign](x, y))

        def common_type(first: Num, second: Num) -> Type | None:
            if exact or not (first.dtype or second.dtype):
                return None
            return (
                result_type(operator.add, first, second)
                if float in (first.kind, second.kind)
                else INT
            )

        def write(kind: Num | None) -> Value:
            if kind is None:
                return boolean(self._exact_order(sign, a, b))
            flag = self._exact_order(sign, self.cast(a, kind), self.cast(b, kind))
            return Value(_NUMPY_FLAG, (flag,))

        return self.by_case(common_type, write, a, b)

    def _exact_order(self, sign: str, first: Value, second: Value) -> ir.Value:
        b = self.b
        if REAL not in (first.part.type, second.part.type):
            return b.icmp_signed(sign, self.as_word(first), self.as_word(second))
        x, y = self.as_real(first), self.as_real(second)
        flag = b.fcmp_ordered(sign, x, y)
        lost = self._lost(first), self._lost(second)
        if all(isinstance(each, ir.Constant) for each in lost):
            return flag
        return b.select(b.fcmp_ordered("==", x, y), b.icmp_signed(sign, *lost), flag)

    def _lost(self, value: Value) -> ir.Value:
        """How far a whole number is above the nearest float. It is 0 up to 2⁵³."""
        b, word = self.b, self.as_word(value)
        if isinstance(word, ir.Constant) and abs(word.constant) <= 2**53:
            return WORD(0)
        nearest = b.sitofp(word, REAL)
        size = b.fptoui(self.magnitude(nearest), WORD)  # which may be 2⁶³
        return b.select(b.icmp_signed("<", word, WORD(0)), b.add(word, size), b.sub(word, size))

    def to_whole(self, value: Value, rounding: str = "trunc") -> Value:
        value = self.number(value)

        def write(is_float: bool) -> Value:
            if not is_float:
                return integer(self.as_word(value))
            x = value.part
            if rounding != "trunc":
                x = self.external(f"llvm.{rounding}.f64", REAL, x)
            self.check(
                self.b.fcmp_ordered("ord", x, x), ValueError, "cannot convert NaN to integer"
            )
            fits = self.b.fcmp_ordered("<", self.magnitude(x), REAL(2.0**63))
            self.check(fits, OverflowError, "{} is too large for a whole number", real(x))
            return integer(self.b.fptosi(x, WORD))

        return self.by_case(lambda option: option.kind is float, write, value)

    def c_function(self, name: str, arguments: list[ir.Value], checked: bool) -> ir.Value:
        """From C's library. Where it gives NaN or infinity, `math` raises and NumPy does not."""
        b, result = self.b, self.external(name, REAL, *arguments)
        if not checked:
            return result
        with b.if_then(b.not_(self._is_finite(result)), likely=False):
            any_nan = b.fcmp_unordered("uno", arguments[0], arguments[-1])
            self.check(b.or_(any_nan, b.fcmp_ordered("ord", result, result)), ValueError, _DOMAIN)
            excused = b.not_(reduce(b.and_, map(self._is_finite, arguments)))
            is_pole = b.fcmp_ordered("==", arguments[0], REAL(0))
            if name.startswith(("log", "atanh")):
                is_pole = FLAG(1)
            elif name == "lgamma":
                is_pole = b.fcmp_ordered("<=", arguments[0], REAL(0))
            self.check(b.or_(excused, b.not_(is_pole)), ValueError, _DOMAIN)
            self.check(excused, OverflowError, _RANGE)
        return result
