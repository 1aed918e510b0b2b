"""Tuples, lists, dictionaries and arrays: their items, their truth and their equality."""

import ast
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir

from .emitter import FLAG, REAL, WORD, Arm, DeadEnd, Value, boolean, integer
from .encoding import SCRAMBLE, element_type
from .numbers import Numbers
from .types import (
    CELL,
    CLASH,
    INT,
    NONE,
    RANGE,
    Array,
    Bound,
    List,
    Long,
    Maybe,
    Name,
    Number,
    Static,
    Tup,
    if_present,
)

_HEADER = Tup((INT, INT, INT))  # of a list: its length, its room, and the address of its items
_FIRST_ROOM = 8


class Sequences(Numbers):
    call: Callable[..., Value]

    def sequence(self, value: Value) -> Value:
        """The value as something that has a `length`, and an `item` at each index."""
        value = self.present(value)
        if is_a(value, "iterator"):
            return self.call_library("listed", value)
        if isinstance(value.type, Tup) and value.type.kind == "dict":
            return self.pack(map(self.written, value.type.keys))
        listed = isinstance(value.type, Tup | Long | List) or value.type == RANGE
        if is_a(value, "f-string") or not (
            listed or (isinstance(value.type, Array) and value.type.ndim)
        ):
            self.refuse(f"going through {value.type}")
        return value

    def length(self, value: Value) -> Any:
        value = self.sequence(value)
        if is_a(value, "zip"):
            return reduce(self._least, map(self.length, self.items(value)))
        if is_a(value, "reversed"):
            return self.items(value)[1].part
        if is_a(value, "mapped"):
            return self.length(self.items(value)[0])
        if isinstance(value.type, Tup):
            return WORD(len(value.type.items))
        if isinstance(value.type, List):
            return self.load(INT, value.part).part
        return value.parts[2 if value.type == RANGE else 1]

    def has_item(self, value: Value, index: ir.Value) -> ir.Value:
        """Whether a loop goes on to this index. A list may have changed since the loop began."""
        if is_a(value, "zip"):
            return reduce(self.b.and_, (self.has_item(each, index) for each in self.items(value)))
        if is_a(value, "reversed"):
            return self.has_item(*self._forwards(value, index))
        return self.b.icmp_unsigned("<", index, self.length(value))

    def _forwards(self, backwards: Value, index: ir.Value) -> tuple[Value, ir.Value]:
        items, length = self.items(backwards)
        last = self.arithmetic(operator.sub, length, integer(1))
        return items, self.arithmetic(operator.sub, last, integer(index)).part

    def item(self, value: Value, index: Any) -> Value:
        """An item, at an index that is known to be in range."""
        kind = value.type
        if is_a(value, "zip"):
            return self.pack([self.item(each, index) for each in self.items(value)])
        if is_a(value, "reversed"):
            return self.item(*self._forwards(value, index))
        if is_a(value, "mapped"):
            items, function, *first = self.items(value)
            return self.call(function, *first, self.item(items, index))
        if isinstance(kind, Tup):
            return self._either(self.items(value), index)
        if isinstance(kind, Array):
            return self.element(self._narrowed(value, index))
        if isinstance(kind, Long):
            return self.load(kind.item, self.offset(value.part, index, len(kind.row.leaves)))
        if isinstance(kind, List):
            if kind not in self.learnt:  # nothing is ever put in it
                raise DeadEnd
            return self.load(self.learnt[kind], self._address(value, index))
        return integer(self.b.add(value.part, self.b.mul(value.parts[1], index)))

    def _least(self, a: Any, b: Any) -> Any:
        if isinstance(a, ir.Constant) and isinstance(b, ir.Constant):
            return WORD(min(a.constant, b.constant))
        return self.b.select(self.b.icmp_signed("<", a, b), a, b)

    def _either(self, items: list[Value], index: Any) -> Value:
        """`items[index]`, by selecting among them, with no branch."""
        if isinstance(index, ir.Constant):
            return items[index.constant]
        if not items:
            raise DeadEnd
        kind = self.join(*(item.type for item in items))
        if kind == CLASH:
            self.refuse("picking among items of different kinds")
        parts, *others = (self.convert(item, kind).parts for item in items)
        for i, other in enumerate(others, 1):
            chosen = self.b.icmp_signed("==", index, WORD(i))
            parts = tuple(map(partial(self.b.select, chosen), other, parts))
        return Value(kind, parts)

    def index(self, index: Value, length: Any) -> Any:
        """Counted from the end if it is negative, and checked."""
        b, i = self.b, self.whole(index, "an index")
        message = "index {} is out of bounds for a length of {}"
        written = isinstance(i, ir.Constant) and isinstance(length, ir.Constant)
        if written and -length.constant <= i.constant < length.constant:
            return WORD(i.constant % length.constant)
        usual = b.block
        with b.if_then(b.icmp_unsigned(">=", i, length), likely=False):
            back = b.add(i, length)
            inside = b.icmp_unsigned("<", back, length)
            self.check(inside, IndexError, message, integer(i), integer(length))
            unusual = b.block
        result = b.phi(WORD)
        result.add_incoming(i, usual)
        result.add_incoming(back, unusual)
        return result

    def get_item(self, value: Value, key: Value) -> Value:
        value = self.present(value)
        if isinstance(value.type, Array):
            return self.element(self._indexed(value, key))
        if form_of(value) == "dict":
            return self.look_up(value, key, lambda: self.fail(KeyError, key))
        if form_of(value) == "set":
            self.refuse("an index into a set")
        value = self.sequence(value)
        return self.item(value, self.index(key, self.length(value)))

    def set_item(self, value: Value, key: Value, new: Value) -> None:
        value = self.present(value)
        if isinstance(value.type, List):
            new = self._as_item(value.type, new)
            self.store(new, self._address(value, self.index(key, self.length(value))))
        elif isinstance(value.type, Array):
            self.set_element(self._indexed(value, key), new)
        else:
            self.refuse(f"changing {value.type}", "keep what changes in a NumPy array or a trait")

    # Sets and dictionaries

    def look_up(
        self,
        table: Value,
        key: Value,
        otherwise: Callable[[], Value],
        found: Callable[[Value], Value] = lambda value: value,
    ) -> Value:
        """`found(table[key])`, or `otherwise()`. A short table is searched from end to end."""
        arms: list[Arm] = []

        def compare(known_key: Value, value: Value) -> None:
            same = self.matches(known_key, key, exact=True)
            self.when(same.part, lambda: self.jump(arms, result=found(value)))

        def search() -> Value:
            if isinstance(table.type, Long):
                self._probe(table, key, compare)
            else:
                for pair in zip(self.items(self.sequence(table)), self.items(table), strict=True):
                    compare(*pair)
            return otherwise()

        return self.gather(arms, search)

    def _probe(self, table: Value, key: Value, compare: Callable[[Value, Value], None]) -> None:
        """Give `compare` each row of the hash table that may have the key."""
        assert isinstance(table.type, Long)
        b, row_type = self.b, table.type.row
        rows, _, slots, mask = table.parts
        slot = self.slot(WORD, WORD(0))
        b.store(b.lshr(self.hash(self.pack([key])), WORD(32)), slot)

        def turn() -> None:
            i = b.load(slot)
            b.store(b.add(i, WORD(1)), slot)
            row = self.load(INT, self.offset(slots, b.and_(i, mask))).part
            self.when(
                b.icmp_signed("<", row, WORD(0)), partial(self.jump, self.frame.loops[-1].breaks)
            )
            compare(*self.items(self.load(row_type, self.offset(rows, row, len(row_type.leaves)))))

        self.resume(self.loop((), turn))

    def hash(self, key: Value) -> ir.Value:
        """As `encoding._hash` has it in Python."""
        b, kind = self.b, key.type
        if isinstance(kind, Maybe):
            return b.select(key.part, self.hash(Value(kind.inner, key.parts[1:])), WORD(0))
        if isinstance(kind, Number):
            return b.bitcast(
                b.fadd(self.as_real(key), REAL(0)), WORD
            )  # the sum makes −0.0 into 0.0
        if isinstance(kind, Name):
            return key.part
        total = WORD(0)
        for word in map(self.hash, self.items(key) if is_a(key, "tuple") else ()):
            total = b.mul(b.xor(total, b.xor(word, b.lshr(word, WORD(32)))), WORD(SCRAMBLE))
        return total

    # Lists

    def new_list(self, where: ast.AST, items: Sequence[Value] = ()) -> Value:
        """`where` is the node that makes it."""
        kind = List((*self.place, where))
        for item in items:
            self._as_item(kind, item)
        width = len(self.learnt[kind].leaves) if kind in self.learnt else 0
        room = max(len(items), _FIRST_ROOM)
        header = self.allocate(WORD(3 + room * width))
        start = Value(_HEADER, (WORD(len(items)), WORD(room), self.offset(header, 3)))
        self.store(self.pack([start, *(self._as_item(kind, item) for item in items)]), header)
        return Value(kind, (header,))

    def append(self, value: Value, new: Value, only_if: ir.Value | None = None) -> None:
        """With `only_if`, the item is written either way: a branch on chance costs more."""
        assert isinstance(value.type, List)
        b, new = self.b, self._as_item(value.type, new)
        length, room, old = self.load(_HEADER, value.part).parts
        with b.if_then(b.icmp_signed(">=", length, room), likely=False):
            words = b.mul(room, WORD(len(new.parts)))
            larger = self.allocate(b.add(words, words))
            self.external("memcpy", WORD, larger, old, b.mul(words, WORD(8)))
            self.store(Value(_HEADER, (length, b.add(room, room), larger)), value.part)
        self.store(new, self._address(value, length))
        added = WORD(1) if only_if is None else self.as_word(boolean(only_if))
        self.store(integer(b.add(length, added)), value.part)

    def drop_last(self, value: Value) -> None:
        self.store(integer(self.index(integer(-1), self.length(value))), value.part)

    def _as_item(self, kind: List, new: Value) -> Value:
        if isinstance(new.type, List) and new.type == kind:
            self.refuse("a list that holds itself")
        item = self.widen(kind, new.type)
        if item == CLASH:
            self.refuse("a list with items of different kinds")
        return self.convert(new, item)

    def _address(self, value: Value, index: Any) -> Any:
        items = self.load(INT, self.offset(value.part, 2)).part
        return self.offset(items, index, len(self.learnt[value.type].leaves))

    # Arrays

    def _indexed(self, array: Value, key: Value) -> Value:
        key = self.present(key)
        for index in self.items(key) if is_a(key, "tuple") else [key]:
            index = self.number(index)
            if index.part.type == FLAG:
                self.refuse("True or False as an array's index", "wrap it in int()")
            no_flag = self.has_type(index, lambda option: option.kind is not bool)
            self.check(no_flag, TypeError, "True or False is no array's index: wrap it in int()")
            no_float = self.has_type(index, lambda option: option.kind is not float)
            self.check(no_float, IndexError, "a float is no array's index")
            if len(array.parts) == 1:
                self.fail(IndexError, self.constant("too many indices for array"))
            array = self._narrowed(array, self.index(index, array.parts[1]))
        return array

    def _narrowed(self, array: Value, index: Any) -> Value:
        """An array's row, which has one axis fewer."""
        kind, (address, _, *rest) = array
        assert isinstance(kind, Array)
        stride = rest.pop(kind.ndim - 1)
        address = self.b.add(address, self.b.mul(index, stride))
        return Value(Array(kind.dtype, kind.ndim - 1, kind.writable), (address, *rest))

    def unchecked(self, array: Value, index: Value) -> Value:
        """The place of an item in a contiguous array of one dimension."""
        assert isinstance(array.type, Array)
        size = WORD(np.dtype(array.type.dtype).itemsize)
        return self._narrowed(Value(array.type, (*array.parts[:2], size)), index.part)

    def _pointer_to(self, array: Value) -> Any:
        assert isinstance(array.type, Array)
        dtype = np.dtype(array.type.dtype)
        floats = {"float32": ir.FloatType(), "float64": REAL}
        stored = floats.get(dtype.name) or ir.IntType(8 * dtype.itemsize)
        return self.b.inttoptr(array.part, stored.as_pointer())

    def element(self, array: Value) -> Value:
        """The number in an array that has no axes left, or else the array."""
        assert isinstance(array.type, Array)
        if array.type.ndim:
            return array
        b, kind = self.b, element_type(array.type)
        raw = b.load(self._pointer_to(array), align=1)
        if kind.kind is bool:
            return Value(kind, (b.icmp_unsigned("!=", raw, raw.type(0)),))
        if kind.kind is float:
            return Value(kind, (b.fpext(raw, REAL),))
        if kind.dtype == "uint64":
            return Value(kind, (self.fitted(raw, kind),))
        return Value(kind, ((b.zext if kind.dtype[0] == "u" else b.sext)(raw, WORD),))

    def set_element(self, array: Value, new: Value) -> None:
        assert isinstance(array.type, Array)
        if array.type.ndim:
            self.refuse("setting a whole row of an array")
        if not array.type.writable:
            self.fail(ValueError, self.constant("assignment destination is read-only"))
        b, kind, new = self.b, element_type(array.type), self.number(new)
        pointer = self._pointer_to(array)
        stored = pointer.type.pointee
        if kind.kind is bool:
            raw = b.zext(self.truth(new), stored)
        elif kind.kind is float:
            raw = b.fptrunc(self.as_real(new), stored)
        else:
            raw = b.trunc(self.fitted(self.to_whole(new).part, kind), stored)
        b.store(raw, pointer, align=1)

    # Truth and comparison

    def truth(self, value: Value) -> Any:
        kind = value.type
        if (known := self.known(value)) is not None:
            return FLAG(int(bool(known)))
        if isinstance(kind, Maybe):
            inner = Value(kind.inner, value.parts[1:])
            return self.branch(value.part, lambda: boolean(self.truth(inner)), _false).part
        if isinstance(kind, Number | Name):
            if value.part.type == REAL:
                return self.b.fcmp_unordered("!=", value.part, REAL(0))
            return self.b.icmp_signed("!=", self.as_word(value), WORD(0))
        if kind in (NONE, CELL) or isinstance(kind, Bound):
            return FLAG(int(kind != NONE))
        if is_a(value, "iterator"):
            return FLAG(1)
        if isinstance(kind, Array | Static):
            self.refuse(f"the truth of {kind}", "compare it with None")
        return self.order(">", integer(self.length(value)), integer(0)).part

    def is_none(self, value: Value) -> Any:
        if isinstance(value.type, Maybe):
            return self.b.not_(value.part)
        return FLAG(int(value.type == NONE))

    def equal(self, a: Value, b: Value, exact: bool = False) -> Value:
        """a == b. Keys are `exact`: to a set, NumPy's float32 of 0.1 is not 0.1."""
        if NONE in (a.type, b.type) and not any(isinstance(v.type, Array) for v in (a, b)):
            return boolean(self.is_none(b if a.type == NONE else a))
        if isinstance(b.type, Maybe) and not isinstance(a.type, Maybe):
            a, b = b, a
        if isinstance(a.type, Maybe):
            inner = Value(a.type.inner, a.parts[1:])
            return self.branch(
                a.part, lambda: self.equal(inner, b, exact), lambda: boolean(self.is_none(b))
            )
        if isinstance(a.type, Number) and isinstance(b.type, Number):
            return self.order("==", a, b, exact)
        if a.type == b.type == CELL or (isinstance(a.type, Name) and isinstance(b.type, Name)):
            return self.order("==", integer(a.part), integer(b.part))
        if is_a(a, "tuple") and is_a(b, "tuple"):
            left, right = self.items(a), self.items(b)
            if len(left) != len(right):
                return boolean(False)
            flags = (self.matches(x, y, exact).part for x, y in zip(left, right, strict=True))
            return boolean(reduce(self.b.and_, flags, FLAG(1)))
        if is_list(a) and is_list(b):
            return self.call_library("same_items", a, b)
        if not all(isinstance(v.type, Number | Name) or v.type == CELL for v in (a, b)):
            self.refuse(f"comparing {a.type} with {b.type}")
        return boolean(False)

    def matches(self, a: Value, b: Value, exact: bool = False) -> Value:
        """As items of collections compare. There a NaN equals itself, but not another NaN."""
        flags = [self._is_nan(each) for each in (a, b)]
        if None not in flags:
            self.check(self.b.not_(self.b.and_(*flags)), ValueError, "cannot match NaN with NaN")
        return self.equal(a, b, exact)

    def _is_nan(self, value: Value) -> ir.Value | None:
        """None if it cannot be a float. What is absent is held as 0."""
        kind = if_present(value.type)
        if not (isinstance(kind, Number) and kind.kind is float):
            return None
        part = value.parts[isinstance(value.type, Maybe)]
        return self.b.fcmp_unordered("uno", part, part)

    def compare(self, sign: str, a: Value, b: Value) -> Value:
        """a < b and the like. Tuples go by their first items that differ."""
        a, b = self.present(a), self.present(b)
        if not (is_a(a, "tuple") and is_a(b, "tuple")):
            return self.order(sign, self.number(a), self.number(b))
        left, right = self.items(a), self.items(b)
        rest = partial(self.order, sign, integer(len(left)), integer(len(right)))
        for x, y in reversed(list(zip(left, right, strict=False))):
            rest = partial(
                self.branch, self.matches(x, y).part, rest, partial(self.compare, sign, x, y)
            )
        return rest()

    def new_range(self, *arguments: Value) -> Value:
        bounds = [integer(self.whole(each, "the bound of a range")) for each in arguments]
        if len(bounds) == 1:
            bounds.insert(0, integer(0))
        start, stop, step = [*bounds, integer(1)][:3]
        self.check(self.truth(step), ValueError, "range() arg 3 must not be zero")
        # The length is the gap over the step, rounded up.
        gap = self.arithmetic(operator.sub, start, stop)
        steps = self.arithmetic(operator.floordiv, gap, step)
        count = self.arithmetic(operator.sub, integer(0), steps).part
        length = self.b.select(self.b.icmp_signed(">", count, WORD(0)), count, WORD(0))
        return Value(RANGE, (start.part, step.part, length))


def is_a(value: Value, kind: str) -> bool:
    """Whether it is a short collection of this kind."""
    return isinstance(value.type, Tup) and value.type.kind == kind


def is_list(value: Value) -> bool:
    return isinstance(value.type, List) or is_a(value, "list")


def form_of(value: Value) -> str:
    """The kind of a collection, short or long, that the rule cannot change."""
    return value.type.kind if isinstance(value.type, Tup | Long) else ""


def _false() -> Value:
    return boolean(False)
