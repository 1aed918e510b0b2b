"""The functions that cannot be written in the Python that compiles. Each writes its own code."""

import inspect
import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir

from .emitter import REAL, WORD, Value, boolean, integer, real
from .encoding import name_of
from .numbers import result_type
from .references import MISSING
from .sequences import is_a
from .types import CELL, FLOAT, NAME, List, Long, Num, Number, Type, if_present

F = TypeVar("F", bound=Callable[..., Any])
IN_PLACE_OF: dict[Any, "Intrinsic"] = {}
_SIGN, _BITS = 2**63, 2**64 - 1


class Intrinsic:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.signature = function, inspect.signature(function)

    def write(self, t: Any, /, *arguments: Value, **keywords: Value) -> Value | None:
        try:
            self.signature.bind(t, *arguments, **keywords)
        except TypeError:
            t.refuse("a call with these arguments")
        return self.function(t, *arguments, **keywords)


def intrinsic(function: Callable[..., Any]) -> Any:
    return Intrinsic(function)


# For the stand-ins

cell_in = intrinsic(lambda t, slot: Value(CELL, (t.as_word(slot),)))
slot_of = intrinsic(lambda t, cell: integer(_expect(t, cell, CELL).part))
forget_lists = intrinsic(lambda t: t.forget_lists())
peek = intrinsic(lambda t, array, i: _plain(t.element(t.unchecked(array, i))))
poke = intrinsic(lambda t, array, i, value: t.set_element(t.unchecked(array, i), value))
raise_from = intrinsic(lambda t, function, *values: t.fail(function.type.thing, *values))


# Those that Python can run too. A word is a whole number of 64 bits, with a sign.


def compiled_as(write: Callable[..., Any]) -> Callable[[F], F]:
    """Python runs the decorated function, and the compiler has `write` in its place."""

    def register(function: F) -> F:
        IN_PLACE_OF[function] = Intrinsic(write)
        return function

    return register


def _word(n: int) -> int:
    return ((n + _SIGN) & _BITS) - _SIGN


@compiled_as(lambda t, a, b: integer(t.b.add(a.part, b.part)))
def wrapping_add(a: int, b: int) -> int:
    return _word(a + b)


@compiled_as(lambda t, a, by: integer(t.b.shl(a.part, by.part)))
def shift_left(a: int, by: int) -> int:
    return _word(a << by)


@compiled_as(lambda t, a, by: integer(t.b.lshr(a.part, by.part)))
def shift_right(a: int, by: int) -> int:
    """Zeros come in from the left, whatever the sign. `by` is from 1 to 63."""
    return (a & _BITS) >> by


@compiled_as(lambda t, i, length, j: integer(t.b.add(t.b.mul(i.part, length.part), j.part)))
def flat_index(i: int, length: int, j: int) -> int:
    """With no check for overflow."""
    return int(i) * int(length) + int(j)


def _multiply_wide(t: Any, a: Value, b: Value) -> Value:
    wide = ir.IntType(128)
    product = t.b.mul(t.b.zext(t.as_word(a), wide), t.b.zext(t.as_word(b), wide))
    halves = t.b.lshr(product, wide(64)), product
    return t.pack(integer(t.b.trunc(half, WORD)) for half in halves)


@compiled_as(_multiply_wide)
def multiply_wide(a: int, b: int) -> tuple[int, int]:
    """The high and low words of a × b, which are taken to have no signs."""
    product = (int(a) & _BITS) * (int(b) & _BITS)
    return _word(product >> 64), _word(product)


@compiled_as(lambda t, value: integer(t.whole(value, "a whole number")))
def whole(value: Any) -> int:
    """As a plain `int`. A float is refused."""
    return int(value) if isinstance(value, np.bool_) else int(operator.index(value))


@compiled_as(lambda t, value: boolean(isinstance(t.present(value).type, Number)))
def is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number | np.bool_)


@compiled_as(lambda t, what: t.refuse(name_of(what.part.constant)))
def refuse(what: str) -> None:
    raise ValueError(f"{what} is not supported")


def _as_numpy(t: Any, x: Value) -> Value:
    return t.by_type(x, lambda each: t.cast(each, result_type(as_numpy, each.type)))


@compiled_as(_as_numpy)
def as_numpy(x: Any) -> Any:
    """The same number as a NumPy scalar."""
    return np.asarray(x)[()]


# Collections

length = intrinsic(lambda t, items: _length(t, items))
new_range = intrinsic(lambda t, first, *rest: t.new_range(first, *rest))
append = intrinsic(lambda t, items, item: t.append(_own_list(t, items), item))
drop_last = intrinsic(lambda t, items: t.drop_last(_own_list(t, items)))
matches = intrinsic(lambda t, a, b: t.matches(a, b))


@intrinsic
def keys_of(t: Any, table: Value) -> Value:
    if isinstance(table.type, Long):
        return Value(replace(table.type, kind="set"), table.parts)
    return t.pack(t.items(t.sequence(table)), "set")


@intrinsic
def values_of(t: Any, table: Value) -> Value:
    if isinstance(kind := table.type, Long):  # the same rows, each from its value on
        first = t.offset(table.part, len(kind.item.leaves))
        return Value(Long(kind.beside, "list", kind.item), (first, table.parts[1]))
    return t.pack(t.items(table), "list")


@intrinsic
def pairs_of(t: Any, table: Value) -> Value:
    if isinstance(table.type, Long):
        return Value(Long(table.type.row), table.parts[:2])
    pairs = zip(t.items(t.sequence(table)), t.items(table), strict=True)
    return t.pack(map(t.pack, pairs), "list")


@intrinsic
def get(t: Any, table: Value, key: Value, default: Value | None = None) -> Value:
    return t.look_up(table, key, lambda: default or t.constant(None))


@intrinsic
def mapped(t: Any, function: Value, items: Value, *first: Value) -> Value:
    """A sequence whose item i is `function(*first, items[i])`, worked out when it is asked for."""
    return t.pack([t.sequence(items), function, *first], "mapped")


@intrinsic
def without_none(t: Any, items: Value) -> Value:
    """A loop over this skips each item that is None when its turn comes."""
    return t.pack([t.sequence(items)], "iterator")


@intrinsic
def zipped(t: Any, first: Value, *rest: Value, strict: Value | None = None) -> Value:
    each = [t.sequence(items) for items in (first, *rest)]
    for items in each[1:] if strict else ():
        same = t.order("==", integer(t.length(items)), integer(t.length(each[0]))).part
        t.check(
            t.b.or_(same, t.negate(t.truth(strict))), ValueError, "zip() arguments differ in length"
        )
    return t.pack(each, "zip")


@intrinsic
def enumerated(t: Any, items: Value, start: Value | None = None) -> Value:
    counting = t.new_range(start or integer(0), integer(2**62))
    return t.pack(
        [Value(counting.type, (*counting.parts[:2], WORD(2**62))), t.sequence(items)], "zip"
    )


@intrinsic
def backwards(t: Any, items: Value) -> Value:
    return t.pack([t.sequence(items), integer(t.length(items))], "reversed")


@intrinsic
def as_tuple(t: Any, items: Value) -> Value:
    items = t.sequence(items)
    if not isinstance(size := t.length(items), ir.Constant):
        t.refuse("a tuple whose length may vary", "make a list")
    return t.pack([t.item(items, WORD(i)) for i in range(size.constant)])


def _plain(number: Value) -> Value:
    return real(number.part) if number.part.type == REAL else integer(number.part)


def _length(t: Any, items: Value) -> Value:
    if t.thing(items) is not MISSING:
        return t.call(t.get(items, "__len__"))
    return integer(t.length(items))


def _own_list(t: Any, items: Value) -> Value:
    if not isinstance(items.type, List):
        hint = "keep what changes in a trait, an array or a number on the model"
        t.refuse("changing a list that was made outside the rule", hint)
    return items


def _expect(t: Any, value: Value, kind: Any) -> Value:
    value = t.present(value)
    if value.type != kind:
        t.refuse(f"{value.type} in place of {kind}")
    return value


# Objects

type_of = intrinsic(lambda t, value: t.type_of(value))
truth = intrinsic(lambda t, value: boolean(t.truth(value)))


@intrinsic
def is_instance(t: Any, value: Value, classes: Value) -> Value:
    named = [t.thing(each) for each in (t.items(classes) if is_a(classes, "tuple") else [classes])]
    if if_present(value.type) != CELL or not all(
        type(n) is type or n in t.classes.value for n in named
    ):
        t.refuse("isinstance() of anything but a cell")
    matches = any(each in t.classes.value for each in named)
    return boolean(matches and t.negate(t.is_none(value)))


@intrinsic
def get_attribute(t: Any, owner: Value, name: Value, default: Value | None = None) -> Value:
    return t.get(owner, _written(t, name), default and (lambda: default))


@intrinsic
def set_attribute(t: Any, owner: Value, name: Value, new: Value) -> None:
    t.set(owner, _written(t, name), new)


@intrinsic
def has_attribute(t: Any, owner: Value, name: Value) -> Value:
    arms: list[Any] = []

    def find() -> Value:
        t.get(owner, _written(t, name), lambda: t.jump(arms, result=boolean(False)))
        return boolean(True)

    return t.gather(arms, find)


def _written(t: Any, name: Value) -> str:
    if name.type != NAME or not isinstance(name.part, ir.Constant):
        t.refuse("an attribute whose name is not written out")
    return name_of(name.part.constant)


# Numbers

to_whole = intrinsic(lambda t, x: t.to_whole(x))
floor = intrinsic(lambda t, x: t.to_whole(x, "floor"))
ceil = intrinsic(lambda t, x: t.to_whole(x, "ceil"))
nearest = intrinsic(lambda t, x: t.to_whole(x, "rint"))
absolute = intrinsic(lambda t, x: t.unary(abs, x))
is_float = intrinsic(lambda t, x: boolean(t.has_type(x, lambda kind: kind.kind is float)))
is_numpy = intrinsic(lambda t, x: boolean(t.has_type(x, lambda kind: kind.dtype)))
is_pythons_float = intrinsic(lambda t, x: boolean(t.has_type(x, lambda kind: kind == FLOAT)))


@intrinsic
def to_float(t: Any, x: Value) -> Value:
    if x.type != NAME or not isinstance(x.part, ir.Constant):
        return real(t.as_real(t.number(x)))
    try:
        return t.constant(float(name_of(x.part.constant)))
    except ValueError as error:
        return t.fail(ValueError, t.constant(str(error)))


@intrinsic
def truncated(t: Any, x: Value) -> Value:
    """`math.trunc` takes few of NumPy's numbers."""
    taken = t.has_type(t.number(x), partial(result_type, math.trunc))
    t.check(taken, TypeError, "this number of NumPy's has no __trunc__ method")
    return t.to_whole(x)


@intrinsic
def by_type(t: Any, function: Value, x: Value, *rest: Value) -> Value:
    """`function(x, *rest)`, written out for each type that x may have."""
    return t.by_type(x, lambda each: t.call(function, each, *rest))


@intrinsic
def promoted(t: Any, x: Value, other: Value) -> Value:
    """x, in the type that NumPy's functions give to the two."""
    x, other = t.number(x), t.number(other)
    return t.by_case(partial(result_type, np.maximum), partial(t.cast, x), x, other)


@intrinsic
def widened(t: Any, x: Value) -> Value:
    """As np.sum adds it up: a small integer takes 64 bits."""
    return t.by_type(x, lambda each: t.cast(each, result_type(np.sum, each.type)))


def c_function(name: str, count: int = 1, ufunc: np.ufunc | None = None) -> Any:
    """A function of C's library, as `math` offers it, or else as NumPy does in `ufunc`."""

    def write(t: Any, *given: Value) -> Value:
        if len(given) != count:
            t.refuse(f"{name} with {len(given)} arguments")
        values = [t.number(each) for each in given]

        def as_numpy_does(kind: Type) -> Value:
            if not isinstance(kind, Num):
                what = f"np.{name} of a small integer, which NumPy rounds to three digits,"
                t.refuse(what, "wrap it in float()")
            arguments = [t.cast(each, kind) for each in values]
            if arguments[0].part.type != REAL:  # the floor of a whole number
                return arguments[0]
            result = t.c_function(name, [each.part for each in arguments], checked=False)
            return Value(kind, (t.rounded(result, kind),))

        if ufunc is None:
            return real(t.c_function(name, list(map(t.as_real, values)), checked=True))
        return t.by_case(partial(result_type, ufunc), as_numpy_does, *values)

    return intrinsic(write)
