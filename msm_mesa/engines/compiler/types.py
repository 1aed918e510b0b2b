"""The kinds of value in a compiled rule, and what a variable is if it holds either of two."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Type:
    """`leaves` has a letter for each machine word: ? a flag, q a whole number, d a float."""

    @property
    def leaves(self) -> str:
        return ""


_LEAF = {bool: "?", int: "q", float: "d"}
_WORDING = {bool: "True or False", int: "a whole number", float: "a float"}


@dataclass(frozen=True)
class Num(Type):
    """A number of one type."""

    kind: type  # bool, int or float
    dtype: str = ""  # if it came from NumPy, whose arithmetic differs from Python's
    enum: int = 0  # if it is a member of an IntEnum, the number of that class

    @property
    def options(self) -> tuple["Num", ...]:
        return (self,)

    @property
    def tag(self) -> int:
        return self.enum or NUMBERS.index(self)

    @property
    def leaves(self) -> str:
        return _LEAF[self.kind]

    def __str__(self) -> str:
        return _WORDING[self.kind]


@dataclass(frozen=True)
class Either(Type):
    """A number whose type is settled only as the rule runs, such as `max(0, x)`.

    Its words are its value as the widest kind, and the `tag` of the type that it has. If that kind
    is float, a third word has its value as a whole number, or 0 while it is a float.
    """

    options: tuple[Num, ...]

    @property
    def kind(self) -> type:
        return max((option.kind for option in self.options), key=list(_LEAF).index)

    @property
    def leaves(self) -> str:
        return "dqq" if self.kind is float else _LEAF[self.kind] + "q"

    def __str__(self) -> str:
        return _WORDING[self.kind]


Number = Num | Either


class Member(NamedTuple):
    """Of an Enum."""

    number: int
    kind: Type  # of its value
    words: tuple[int, ...]


@dataclass(frozen=True)
class Name(Type):
    """A string or a member of an Enum, by its number."""

    members: frozenset[Member] = frozenset()  # those that it may be
    leaves = "q"

    def __str__(self) -> str:
        return "text"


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
NUMBERS = (
    *(BOOL, INT, FLOAT, Num(bool, "bool"), Num(float, "float32"), Num(float, "float64")),
    *(Num(int, f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)),
)
NAME = Name()
NONE = Atom("None")
UNSET = Atom("nothing")  # a variable or a trait that has not been assigned
CLASH = Atom("values of different kinds")
CELL = Atom("a cell", 1)  # its slot, which it keeps until the event is over
RANGE = Atom("a range", 3)  # start, step and length


@dataclass(frozen=True)
class Tup(Type):
    """A fixed number of items. Besides a tuple, it is any short collection that is only read."""

    items: tuple[Type, ...]
    # Or list, set, dict or f-string. Or zip, reversed, mapped or iterator, of what it goes through.
    kind: str = "tuple"
    keys: tuple[Any, ...] = ()  # of a dict or a named tuple; an f-string's template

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
    """A long collection among the settings: the address of its rows, and their number.

    A set or a dict also has the address of its hash table, and that table's size less one.
    """

    item: Type  # of a dict, the key
    kind: str = "list"  # as a tuple or a range is too; or set or dict
    beside: Type = NONE  # the rest of a row: a dict's value

    @property
    def row(self) -> Tup:
        return Tup((self.item, self.beside))

    @property
    def leaves(self) -> str:
        return "qq" if self.kind == "list" else "qqqq"

    def __str__(self) -> str:
        return f"a {self.kind} that was made outside the rule"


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


def join(a: Type, b: Type, join_lists: Callable[[List, List], Type] | None = None) -> Type:
    """The narrowest type that holds the values of both, or CLASH."""
    if a == b:
        return a
    for absent in (UNSET, NONE):
        present = [_without(each, absent) for each in (a, b) if each != absent]
        if present != [a, b]:
            inner = join(present[0], present[-1], join_lists)
            return CLASH if inner == CLASH else Maybe(inner, absent)
    if isinstance(a, Number) and isinstance(b, Number):
        return Either(tuple(sorted({*a.options, *b.options}, key=lambda option: option.tag)))
    if isinstance(a, Name) and isinstance(b, Name):
        return Name(a.members | b.members)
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
    return isinstance(kind, Number | Name) or kind in (NONE, UNSET)


def if_present(kind: Type) -> Type:
    """The type of a value that may be None, when it is not."""
    return _without(kind, NONE)


def _without(kind: Type, absent: Atom) -> Type:
    return kind.inner if isinstance(kind, Maybe) and kind.absent == absent else kind


def _shape(kind: Tup) -> tuple[Any, ...]:
    return len(kind.items), kind.kind, kind.keys
