"""The kinds of value in a compiled rule, and what a variable is if it holds either of two."""

from dataclasses import dataclass
from typing import Any


class Type:
    """`leaves` has a letter for each machine word: ? a flag, q a whole number, d a float."""

    @property
    def leaves(self) -> str:
        return ""


@dataclass(frozen=True)
class Num(Type):
    kind: type  # bool, int or float
    dtype: str = ""  # if it came from NumPy, whose arithmetic differs from Python's

    @property
    def leaves(self) -> str:
        return {bool: "?", int: "q", float: "d"}[self.kind]

    def __str__(self) -> str:
        return {bool: "True or False", int: "a whole number", float: "a float"}[self.kind]


@dataclass(frozen=True)
class Atom(Type):
    name: str
    words: int = 0

    @property
    def leaves(self) -> str:
        return "q" * self.words

    def __str__(self) -> str:
        return self.name


BOOL, INT, FLOAT = Num(bool), Num(int), Num(float)
NONE = Atom("None")
UNSET = Atom("nothing")  # a variable or a trait that has not been assigned
CLASH = Atom("values of different kinds")
CELL = Atom("a cell", 1)  # its slot, which it keeps until the event is over
NAME = Atom("text", 1)  # a string or a member of an Enum, by its number
RANGE = Atom("a range", 3)  # start, step and length


@dataclass(frozen=True)
class Tup(Type):
    """A fixed number of items. Besides a tuple, it is any short collection that is only read."""

    items: tuple[Type, ...]
    kind: str = "tuple"  # or list, set, dict, f-string; or zip or reversed, of what they go through
    keys: tuple[Any, ...] = ()  # of a dict or a named tuple; an f-string's formats

    @property
    def leaves(self) -> str:
        return "".join(item.leaves for item in self.items)

    def __str__(self) -> str:
        return f"a {self.kind}"


@dataclass(frozen=True)
class Maybe(Type):
    """A flag that says whether the value is there, then the value."""

    inner: Type
    absent: Atom = NONE  # or UNSET

    @property
    def leaves(self) -> str:
        return "?" + self.inner.leaves

    def __str__(self) -> str:
        return str(self.inner)


@dataclass(frozen=True)
class Long(Type):
    """A long tuple or list among the settings: the address of its items, and their number."""

    item: Type
    leaves = "qq"

    def __str__(self) -> str:
        return "a list that was made outside the rule"


@dataclass(frozen=True)
class List(Type):
    """A list that the rule makes. The type of its items is kept under the place that made it."""

    place: Any
    leaves = "q"

    def __str__(self) -> str:
        return "a list"


@dataclass(frozen=True)
class Array(Type):
    """A NumPy array: its address, its shape and its strides."""

    dtype: str
    ndim: int
    writable: bool

    @property
    def leaves(self) -> str:
        return "q" * (1 + 2 * self.ndim)

    def __str__(self) -> str:
        return "a whole array"


@dataclass(frozen=True)
class Static(Type):
    """Something that is known while compiling, such as a function or the model."""

    thing: Any

    def __str__(self) -> str:
        return str(self.thing)


@dataclass(frozen=True)
class Bound(Type):
    """A method, and the value that it belongs to."""

    function: Any
    receiver: Type

    @property
    def leaves(self) -> str:
        return self.receiver.leaves

    def __str__(self) -> str:
        return "a method"


def join(a: Type, b: Type, join_lists: Any = None) -> Type:
    """The narrowest type that holds the values of both, or CLASH."""
    if a == b:
        return a
    for absent in (UNSET, NONE):
        present = [_without(each, absent) for each in (a, b) if each != absent]
        if present != [a, b]:
            inner = join(present[0], present[-1], join_lists)
            return CLASH if inner == CLASH else Maybe(inner, absent)
    if isinstance(a, Num) and isinstance(b, Num):
        return _join_numbers(a, b)
    if isinstance(a, Tup) and isinstance(b, Tup) and _shape(a) == _shape(b):
        items = tuple(join(i, j, join_lists) for i, j in zip(a.items, b.items, strict=True))
        return CLASH if CLASH in items else Tup(items, a.kind, a.keys)
    if isinstance(a, Array) and isinstance(b, Array) and (a.dtype, a.ndim) == (b.dtype, b.ndim):
        return Array(a.dtype, a.ndim, writable=False)
    if isinstance(a, List) and isinstance(b, List) and join_lists:
        return join_lists(a, b)
    return CLASH


def is_plain(kind: Type) -> bool:
    """Whether a value can outlive its event, as a trait does."""
    if isinstance(kind, Tup):
        return kind.kind == "tuple" and not kind.keys and all(map(is_plain, kind.items))
    if isinstance(kind, Maybe):
        return is_plain(kind.inner)
    return isinstance(kind, Num) or kind in (NONE, UNSET, NAME)


def _without(kind: Type, absent: Atom) -> Type:
    return kind.inner if isinstance(kind, Maybe) and kind.absent == absent else kind


def _shape(kind: Tup) -> tuple[Any, ...]:
    return len(kind.items), kind.kind, kind.keys


def _join_numbers(a: Num, b: Num) -> Num:
    """True is 1 and 1 is 1.0, so the wider kind serves for both. NumPy's limits stay with it."""
    kind = max(a.kind, b.kind, key=(bool, int, float).index)
    dtypes = {each.dtype for each in (a, b) if each.dtype and each.kind is kind}
    if not (a.dtype or b.dtype):
        return Num(kind)
    if kind is int and dtypes:
        return Num(int, max(dtypes, key=lambda name: (len(name.lstrip("u")) < 5, "64" not in name)))
    return Num(kind, {bool: "bool", int: "int64", float: "float64"}[kind])
