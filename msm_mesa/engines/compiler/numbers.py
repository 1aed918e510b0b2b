"""Arithmetic that gives what Python and NumPy give, or raises. Nothing wraps round or truncates."""

import ast
import math
import operator
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import ir

from .emitter import FLAG, REAL, WORD, Emitter, Value, boolean, integer, real
from .types import Num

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
_BITWISE = {"and_": "and_", "or_": "or_", "xor": "xor"}
_CHECKED = {"add": "sadd", "sub": "ssub", "mul": "smul"}
_TOO_LARGE = "this whole number is too large for a compiled rule"


class Numbers(Emitter):
    def number(self, value: Value) -> Value:
        value = self.present(value)
        if not isinstance(value.type, Num):
            self.refuse(f"arithmetic on {value.type}")
        return value

    def whole(self, value: Value, use: str) -> Any:
        value = self.number(value)
        if value.part.type == REAL:
            self.refuse(f"a float as {use}", "wrap it in int()")
        return self.as_word(value)

    def known(self, value: Value) -> Any:
        """The number itself if it is written in the code, or else None."""
        kind = value.type
        if isinstance(kind, Num) and not kind.dtype and isinstance(value.part, ir.Constant):
            return kind.kind(value.part.constant)
        return None

    def arithmetic(self, do: Any, a: Value, b: Value) -> Value:
        a, b = self.number(a), self.number(b)
        x, y, name = self.known(a), self.known(b), do.__name__
        if x is not None and y is not None and (name not in ("pow", "lshift") or abs(y) < 64):
            with suppress(ArithmeticError, TypeError, ValueError):
                if abs(result := do(x, y)) < 2**63 and not isinstance(result, complex):
                    return self.constant(result)
        kind = self._result(name, a, b)
        if kind.kind is bool:
            if name not in _BITWISE:
                self.refuse("arithmetic on two of NumPy's True or False", "wrap each in int()")
            return Value(kind, (getattr(self.b, name)(a.part, b.part),))
        if kind.kind is float:
            if name in (*_BITWISE, "lshift", "rshift"):
                self.refuse("a bitwise operation on a float")
            return self._real_result(name, a, b, kind)
        if name == "pow" and (y is None or not 0 <= y < 64):
            return self._uncertain_power(a, b, kind)
        result = self._whole_result(name, self._fitted(a, kind), self._fitted(b, kind), y)
        return Value(kind, (self._fitted(integer(result), kind),))

    def _result(self, name: str, *values: Value) -> Num:
        kinds = [value.type for value in values if isinstance(value.type, Num)]
        if not any(kind.dtype for kind in kinds):
            widest = self.join(*kinds)
            assert isinstance(widest, Num)
            if name == "truediv":
                return Num(float)
            return Num(int) if widest.kind is bool and name not in _BITWISE else widest
        dtype = np.result_type(*(kind.dtype or kind.kind(1) for kind in kinds))
        if name == "truediv" and dtype.kind != "f":
            dtype = np.dtype(float)
        return Num({"b": bool, "f": float}.get(dtype.kind, int), dtype.name)

    def _fitted(self, value: Value, kind: Num) -> Any:
        """A whole number, which must be in the range of its NumPy type."""
        word = self.as_word(value)
        if kind.dtype not in ("", "int64"):
            limits = np.iinfo(kind.dtype)
            above = self.b.sub(word, WORD(limits.min))
            fits = self.b.icmp_unsigned("<=", above, WORD(limits.max - limits.min))
            self.check(fits, OverflowError, f"{{}} does not fit in {kind.dtype}", integer(word))
        return word

    def rounded(self, part: Any, kind: Num) -> Any:
        if kind.dtype != "float32":
            return part
        return self.b.fpext(self.b.fptrunc(part, ir.FloatType()), REAL)

    def _whole_result(self, name: str, x: Any, y: Any, known_y: Any = None) -> Any:
        b = self.b
        if name in _BITWISE:
            return getattr(b, name)(x, y)
        if name in _CHECKED:
            pair = getattr(b, f"{_CHECKED[name]}_with_overflow")(x, y)
            self.check(b.not_(b.extract_value(pair, 1)), OverflowError, _TOO_LARGE)
            return b.extract_value(pair, 0)
        if name == "pow":
            result = WORD(1)
            for _ in range(known_y):
                result = self._whole_result("mul", result, x)
            return result
        if name in ("lshift", "rshift"):
            self.check(b.icmp_signed(">=", y, WORD(0)), ValueError, "negative shift count")
            by = b.select(b.icmp_signed("<", y, WORD(63)), y, WORD(63))
            if name == "rshift":
                return b.ashr(x, by)
            whole = b.icmp_signed("==", b.ashr(b.shl(x, by), by), x)
            near = b.or_(b.icmp_signed("==", by, y), b.icmp_signed("==", x, WORD(0)))
            self.check(b.and_(whole, near), OverflowError, _TOO_LARGE)
            return b.shl(x, by)

        self.check(b.icmp_signed("!=", y, WORD(0)), ZeroDivisionError, "division by zero")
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

    def _uncertain_power(self, base: Value, power: Value, kind: Num) -> Value:
        """2 ** n is whole or not by the sign of n, so it is a float that must be exact if whole."""
        if kind.dtype:
            self.refuse("a varying power of a NumPy integer", "wrap it in float()")
        result = self._real_result("pow", base, power, Num(float))
        exact = self.b.fcmp_ordered("<", self.magnitude(result.part), REAL(2.0**53))
        self.check(exact, OverflowError, _TOO_LARGE)
        return result

    def _real_result(self, name: str, first: Value, second: Value, kind: Num) -> Value:
        b = self.b
        x, y = (self.rounded(self.as_real(each, exact=False), kind) for each in (first, second))
        if name in ("truediv", "floordiv", "mod"):
            self.check(b.fcmp_unordered("!=", y, REAL(0)), ZeroDivisionError, "division by zero")
        if name == "pow":
            zero = b.and_(b.fcmp_ordered("==", x, REAL(0)), b.fcmp_ordered("<", y, REAL(0)))
            self.check(b.not_(zero), ZeroDivisionError, "zero cannot be raised to a negative power")
            result = self.c_function("pow", [x, y], checked=True)
        elif name in ("floordiv", "mod"):
            result = self._divmod(x, y)[name == "mod"]
        else:
            result = getattr(b, {"truediv": "fdiv"}.get(name, f"f{name}"))(x, y)
        return Value(kind, (self.rounded(result, kind),))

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

    def unary(self, op: ast.unaryop, value: Value) -> Value:
        value = self.number(value)
        kind, known = value.type, self.known(value)
        assert isinstance(kind, Num)
        if kind.dtype == "bool":
            if not isinstance(op, ast.Invert):
                self.refuse("a sign on NumPy's True or False")
            return Value(kind, (self.b.not_(value.part),))
        if isinstance(op, ast.Invert):
            self.whole(value, "the operand of ~")
            return self.arithmetic(operator.sub, integer(-1), value)
        if isinstance(op, ast.UAdd):
            return self.arithmetic(operator.mul, integer(1), value)
        if kind.kind is not float:
            return self.arithmetic(operator.sub, integer(0), value)
        return Value(kind, (self.b.fneg(value.part) if known is None else REAL(-known),))

    def order(self, sign: str, a: Value, b: Value) -> Value:
        """a < b and the like, for numbers."""
        x, y = self.known(a), self.known(b)
        if x is not None and y is not None:
            return boolean(ORDERS[sign](x, y))
        kind = self._result("", a, b)
        if kind.kind is float:
            sides = (self.rounded(self.as_real(each), kind) for each in (a, b))
            flag = self.b.fcmp_ordered(sign, *sides)
        else:
            flag = self.b.icmp_signed(sign, self.as_word(a), self.as_word(b))
        return Value(Num(bool, "bool" if kind.dtype else ""), (flag,))

    def to_whole(self, value: Value, rounding: str = "trunc") -> Value:
        value = self.number(value)
        if value.part.type != REAL:
            return integer(self.as_word(value))
        x = value.part
        if rounding != "trunc":
            x = self.external(f"llvm.{rounding}.f64", REAL, x)
        self.check(self.b.fcmp_ordered("ord", x, x), ValueError, "cannot convert NaN to integer")
        fits = self.b.fcmp_ordered("<", self.magnitude(x), REAL(2.0**63))
        self.check(fits, OverflowError, "{} is too large for a whole number", real(x))
        return integer(self.b.fptosi(x, WORD))

    def c_function(self, name: str, arguments: list[Any], checked: bool) -> Any:
        """From C's library. Where it gives NaN or infinity, `math` raises and NumPy does not."""
        b, result = self.b, self.external(name, REAL, *arguments)
        if checked:
            odd = b.fcmp_unordered("==", self.magnitude(result), REAL(math.inf))
            with b.if_then(odd, likely=False):
                excused = FLAG(0)
                for x in arguments:
                    excused = b.or_(excused, b.fcmp_unordered("uno", x, x))
                self.check(
                    b.or_(excused, b.fcmp_ordered("ord", result, result)), ValueError, _DOMAIN
                )
                for x in arguments:
                    excused = b.or_(
                        excused, b.fcmp_ordered("==", self.magnitude(x), REAL(math.inf))
                    )
                pole = name.startswith(("log", "atanh"))
                self.check(excused, *((ValueError, _DOMAIN) if pole else (OverflowError, _RANGE)))
        return result


_DOMAIN, _RANGE = "math domain error", "math range error"
