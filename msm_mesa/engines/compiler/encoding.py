"""Python's values as the 64-bit words that compiled code reads, and back."""

import enum
import hashlib
import operator
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from types import FunctionType
from typing import Any

import numpy as np

from .types import (
    CLASH,
    NAME,
    NONE,
    NUMBERS,
    UNSET,
    Array,
    Either,
    Long,
    Maybe,
    Member,
    Name,
    Num,
    Tup,
    Type,
    is_plain,
    join,
)

MISSING: Any = type("Missing", (), {"__repr__": lambda _: "nothing"})()
SCRAMBLE = 0x2545F4914F6CDD1D  # an odd number with no pattern in its bits
_SHORT = 8  # a longer collection is read from memory, so its length may change freely
_SHORT_DICT = 64  # while its keys are in the code, its values may be of any kinds
_DEEPEST = 4
_PLAIN: dict[type, Type] = {str: NAME, np.str_: NAME, type(None): NONE, type(MISSING): UNSET}
_PLAIN |= {np.dtype(each.dtype).type if each.dtype else each.kind: each for each in NUMBERS}
_FLOAT, _WORD = struct.Struct("d"), struct.Struct("q")

_names: dict[int, Any] = {0: ""}


def number_of(name: Any) -> int:
    """Of a string or a member of an Enum: the same in every process, and 0 only for ""."""
    kind = type(name)
    text = (
        f"'{name}"
        if isinstance(name, str)
        else f"{kind.__module__} {kind.__qualname__} {name._name_}"
    )
    number = _hashed(text)
    _names[number] = name
    return number


@lru_cache(maxsize=4096)
def _hashed(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return 0 if text == "'" else _WORD.unpack(digest)[0]


def name_of(number: int) -> Any:
    return _names[number]


def element_type(array: Array) -> Num:
    return next(each for each in NUMBERS if each.dtype == array.dtype)


def type_of(value: Any, depth: int = 0) -> Type:
    """CLASH for anything that is not data, such as a function."""
    kind = type(value)
    if kind in (int, np.uint64) and not -(2**63) <= int(value) < 2**63:
        return CLASH
    if kind in _PLAIN:
        return _PLAIN[kind]
    if kind in (np.ndarray, np.memmap):
        element = _PLAIN.get(value.dtype.type)
        if not (isinstance(element, Num) and value.dtype.isnative):
            return CLASH
        return Array(element.dtype, value.ndim, value.flags.writeable)
    if issubclass(kind, enum.Enum):
        return _type_of_members(kind)
    fields = getattr(kind, "_fields", ()) if issubclass(kind, tuple) else ()
    if depth > _DEEPEST or not (fields or kind in (tuple, list, set, frozenset, dict, range)):
        return CLASH
    if not fields and len(value) > (_SHORT_DICT if kind is dict else _SHORT):
        long = _survey(value, depth).kind
        if long != CLASH or kind is not dict:
            return long
    items = tuple(type_of(item, depth + 1) for item in _items(value))
    keys = tuple(value) if kind is dict else fields
    if CLASH in items or not all(is_plain(type_of(key, depth + 1)) for key in keys):
        return CLASH
    return Tup(items, "tuple" if fields else kind.__name__.removeprefix("frozen"), keys)


@lru_cache(maxsize=256)
def _type_of_members(kind: Any) -> Type:
    if issubclass(kind, int) and not issubclass(kind, enum.Flag):
        number = _hashed(f"{kind.__module__} {kind.__qualname__}")
        _names[number] = kind
        return Num(int, enum=number)
    methods = (vars(each).get(name) for each in kind.__mro__ for name in ("__eq__", "__bool__"))
    if issubclass(kind, str | float) or any(isinstance(each, FunctionType) for each in methods):
        return CLASH
    members = []
    for member in kind:
        of_value = type_of(member.value)
        words = encode(of_value, member.value, []) if is_plain(of_value) else []
        members.append(Member(number_of(member), of_value, tuple(words)))
    return Name(frozenset(members))


def type_of_all(values: Iterable[Any], first: Type = UNSET) -> Type:
    return reduce(join, dict.fromkeys(map(type_of, values)), first)


def encode(kind: Type, value: Any, keep: list[Any]) -> list[int]:
    """The words of a value, whose `type_of` has just been found to fit `kind`.

    What they point to is added to `keep`, which must outlive them.
    """
    if isinstance(kind, Num):
        return [_bits(value) if kind.kind is float else int(value)]
    if isinstance(kind, Either):
        own = type_of(value)
        assert isinstance(own, Num)
        if kind.kind is not float:
            return [int(value), own.tag]
        return [_bits(value), own.tag, 0 if own.kind is float else int(value)]
    if isinstance(kind, Maybe):
        if value is (None if kind.absent == NONE else MISSING):
            return [0] * len(kind.leaves)
        return [1, *encode(kind.inner, value, keep)]
    if isinstance(kind, Tup):
        for key in value if kind.kind == "dict" else ():  # so that `name_of` knows what is in it
            encode(type_of(key), key, keep)
        pairs = zip(kind.items, _items(value), strict=True)
        return [word for each, item in pairs for word in encode(each, item, keep)]
    if isinstance(kind, Array):
        keep.append(value)
        return [value.ctypes.data, *value.shape, *value.strides]
    if isinstance(kind, Long):
        return _encode_long(kind, value, keep)
    return [number_of(value)] if isinstance(kind, Name) else []


def decode(kind: Type, words: np.ndarray) -> np.ndarray:
    """A new array with a value for each row of words. What is absent comes as None.

    Only Python's numbers come in an array of numbers, so that `tolist` gives each its own type.
    """
    values: Iterable[Any]
    if isinstance(kind, Num):
        column = words[:, 0].copy()
        numbers = column.view(float) if kind.kind is float else column
        numbers = numbers.astype(kind.dtype or kind.kind, copy=False)
        if kind.enum:
            return np.fromiter(map(name_of(kind.enum), numbers.tolist()), object, len(words))
        return np.fromiter(numbers, object, len(words)) if kind.dtype else numbers
    if isinstance(kind, Either):
        result = np.full(len(words), None)
        for option in kind.options:
            rows = words[:, 1] == option.tag
            place = 0 if option.kind is float or kind.kind is not float else 2
            result[rows] = decode(option, words[rows, place:])
        return result
    if isinstance(kind, Maybe):
        there = words[:, 0] != 0
        result = np.full(len(words), None)
        result[there] = decode(kind.inner, words[there, 1:])
        return result
    if isinstance(kind, Tup):
        ends = np.cumsum([0, *(len(item.leaves) for item in kind.items)])
        parts = (words[:, a:b] for a, b in pairwise(ends))
        columns = [
            decode(item, part).tolist() for item, part in zip(kind.items, parts, strict=True)
        ]
        values = zip(*columns, strict=True) if columns else [()] * len(words)
        if kind.kind == "f-string":
            values = (kind.keys[0].format(*row) for row in values)
    elif isinstance(kind, Name):
        values = map(name_of, words[:, 0].tolist())
    else:
        values = [None if kind == NONE else f"<{kind}>"] * len(words)
    return np.fromiter(values, object, len(words))


def _items(value: Any) -> Iterable[Any]:
    return value.values() if type(value) is dict else value


def _bits(number: Any) -> int:
    return _WORD.unpack(_FLOAT.pack(number))[0]


# Long collections. Settings are read before every step, so what has not changed is remembered.


@dataclass
class _Survey:
    form: type
    keys: list[Any]  # of a set or a dict, to which equal ones are the same
    values: list[Any]  # of anything but a set
    kind: Type = CLASH
    encoded: tuple[list[int], list[Any]] | None = None  # its words, and what they point to

    def is_as(self, other: "_Survey") -> bool:
        if self.form is not other.form or len(self.values) != len(other.values):
            return False
        return self.keys == other.keys and all(map(operator.is_, self.values, other.values))


_surveys: dict[int, _Survey] = {}  # by the collection's id
_MOST_SURVEYS = 64


def _survey(value: Any, depth: int = 0) -> _Survey:
    is_dict, is_set = type(value) is dict, isinstance(value, set | frozenset)
    keys = list(value) if is_dict or is_set else []
    survey = _Survey(type(value), keys, [] if is_set else list(_items(value)))
    known = _surveys.get(id(value))
    if known and known.is_as(survey):
        return known
    _surveys.pop(id(value), None)

    item = reduce(join, {type_of(each, depth + 1) for each in value})
    beside = (
        reduce(join, {type_of(each, depth + 1) for each in value.values()}) if is_dict else NONE
    )
    if CLASH in (item, beside) or (is_dict and not is_plain(item)):
        return survey
    form = "dict" if is_dict else "set" if is_set and is_plain(item) else "list"
    survey.kind = Long(item, form, beside)
    if is_plain(item) and is_plain(beside):  # so nothing can change inside an item
        if len(_surveys) >= _MOST_SURVEYS:
            _surveys.clear()
        _surveys[id(value)] = survey
    return survey


def _encode_long(kind: Long, value: Any, keep: list[Any]) -> list[int]:
    survey = _surveys.get(id(value)) or _survey(value)  # `type_of` has just checked it
    if survey.encoded is None:
        kept: list[Any] = []
        pairs = value.items() if kind.kind == "dict" else ((item, None) for item in value)
        rows = np.array([encode(kind.row, pair, kept) for pair in pairs], np.int64)
        words = [rows.ctypes.data, len(rows)]
        if kind.kind != "list":
            kept.append(table := _hash_table(value))
            words += [table.ctypes.data, len(table) - 1]
        survey.encoded = words, [rows, *kept]
    keep.append(survey.encoded)
    return survey.encoded[0]


def _hash_table(keys: Any) -> np.ndarray:
    """Each key's row is in the first slot from its hash that was free. A free slot holds −1."""
    slots = [-1] * 2 ** (len(keys).bit_length() + 1)
    for row, key in enumerate(keys):
        slot = _hash((key,)) >> 32
        while slots[slot % len(slots)] >= 0:
            slot += 1
        slots[slot % len(slots)] = row
    return np.array(slots, np.int64)


def _hash(key: Any) -> int:
    """As `Sequences.hash` has it in compiled code. Equal numbers of any types have the same."""
    if key is None:
        return 0
    if isinstance(key, int | float | np.number | np.bool_):
        return _bits(float(key) + 0.0) % 2**64
    if not isinstance(key, tuple):
        return number_of(key) % 2**64
    total = 0
    for word in map(_hash, key):
        total = (total ^ word ^ (word >> 32)) * SCRAMBLE % 2**64
    return total
