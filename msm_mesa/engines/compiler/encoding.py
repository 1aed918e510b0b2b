"""Python's values as the 64-bit words that compiled code reads, and back."""

import enum
import hashlib
import struct
from collections.abc import Iterable
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from .types import CLASH, NAME, NONE, UNSET, Array, Long, Maybe, Num, Tup, Type, is_plain, join

_SHORT = 8  # a longer tuple or list is read from memory, so its length may change freely
_KINDS = {"b": bool, "i": int, "u": int, "f": float}
_DTYPES = {
    "bool",
    "float32",
    "float64",
    "int64",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32)),
}
_PLAIN: dict[type, Type] = {bool: Num(bool), int: Num(int), float: Num(float), str: NAME}
_PLAIN |= {type(None): NONE, np.str_: NAME}
_PLAIN |= {np.dtype(name).type: Num(_KINDS[np.dtype(name).kind], name) for name in _DTYPES}
_FLOAT, _WORD = struct.Struct("d"), struct.Struct("q")

_names: dict[int, Any] = {0: ""}


def number_of(name: Any) -> int:
    """The same in every process, and 0 only for the empty string."""
    number = _hashed(
        f"'{name}" if isinstance(name, str) else f"{type(name).__qualname__}.{name.name}"
    )
    _names[number] = name
    return number


@lru_cache(maxsize=4096)
def _hashed(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return 0 if text == "'" else _WORD.unpack(digest)[0]


def name_of(number: int) -> Any:
    return _names[number]


def element_type(array: Array) -> Num:
    return Num(_KINDS[np.dtype(array.dtype).kind], array.dtype)


def type_of(value: Any, depth: int = 0) -> Type:
    """CLASH for anything that is not data, such as a function."""
    kind = type(value)
    if kind in _PLAIN:
        return CLASH if kind is int and not -(2**63) <= value < 2**63 else _PLAIN[kind]
    if kind in (np.ndarray, np.memmap):
        element = _PLAIN.get(value.dtype.type)
        if not (isinstance(element, Num) and value.dtype.isnative):
            return CLASH
        return Array(element.dtype, value.ndim, value.flags.writeable)
    if issubclass(kind, enum.Enum) and not issubclass(kind, enum.Flag | str | float):
        return _PLAIN[int] if issubclass(kind, int) else NAME
    named = issubclass(kind, tuple) and hasattr(kind, "_fields")
    if depth > 4 or not (named or kind in (tuple, list, set, frozenset, dict, range)):
        return CLASH
    items = tuple(type_of(item, depth + 1) for item in _items(value))
    keys = tuple(value) if kind is dict else kind._fields if named else ()  # type: ignore[attr-defined]
    if CLASH in items or not all(is_plain(type_of(key, depth + 1)) for key in keys):
        return CLASH
    if len(items) > _SHORT and not keys:
        item = type_of_all(_items(value), items[0])
        return CLASH if item == CLASH else Long(item)
    return Tup(items, "tuple" if named else kind.__name__.removeprefix("frozen"), keys)


def type_of_all(values: Iterable[Any], first: Type = UNSET) -> Type:
    return reduce(join, dict.fromkeys(map(type_of, values)), first)


def encode(kind: Type, value: Any, keep: list[Any]) -> list[int]:
    """The words of a value. What they point to is added to `keep`, which must outlive them."""
    if isinstance(kind, Num):
        return list(_WORD.unpack(_FLOAT.pack(value))) if kind.kind is float else [int(value)]
    if isinstance(kind, Maybe):
        if value is None and kind.absent == NONE:
            return [0] * len(kind.leaves)
        return [1, *encode(kind.inner, value, keep)]
    if isinstance(kind, Tup):
        pairs = zip(kind.items, _items(value), strict=True)
        return [word for each, item in pairs for word in encode(each, item, keep)]
    if isinstance(kind, Array):
        keep.append(value)
        return [value.ctypes.data, *value.shape, *value.strides]
    if isinstance(kind, Long):
        keep.append(array := np.array([encode(kind.item, v, keep) for v in value], np.int64))
        return [array.ctypes.data, len(array)]
    return [number_of(value)] if kind == NAME else []


def decode(kind: Type, words: np.ndarray) -> np.ndarray:
    """A new array with a value for each row of words. What is absent comes as None."""
    if isinstance(kind, Num):
        column = words[:, 0].copy()
        return column.view(float) if kind.kind is float else column.astype(kind.kind, copy=False)
    values: Iterable[Any]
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
            values = ("".join(map(str.format, kind.keys, row)) for row in values)
    elif kind == NAME:
        values = map(name_of, words[:, 0].tolist())
    else:
        values = [None if kind == NONE else f"<{kind}>"] * len(words)
    return np.fromiter(values, object, len(words))


def _items(value: Any) -> Iterable[Any]:
    return value.values() if type(value) is dict else value
