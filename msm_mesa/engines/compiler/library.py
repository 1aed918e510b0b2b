"""Python's built-in functions, `math` and scalar NumPy, in the Python that compiles.

Nothing here is run by Python. The translator reads it in place of what it names in FUNCTIONS.
"""

import math
import operator
import sys
from typing import Any

import numpy as np

from ...parameters import errors
from . import intrinsics as native
from .intrinsics import append, as_numpy, drop_last, is_pythons_float, promoted, raise_from, whole

_SUM_IS_COMPENSATED = sys.version_info >= (3, 12)

# Sequences


def listed(items: Any = ()) -> Any:
    return [item for item in items]  # noqa: C416


def total(items: Any, start: Any = 0) -> Any:
    """From Python 3.12, what rounding loses is added back at the end, by Neumaier's method."""
    lost = 0.0
    for item in items:
        new = start + item
        if _SUM_IS_COMPENSATED and is_pythons_float(start) and is_pythons_float(item):
            a, b = float(start), float(item)
            lost += (a - (a + b)) + b if abs(a) >= abs(b) else (b - (a + b)) + a
        start = new
    if is_pythons_float(start) and lost and _is_finite(lost):
        return float(start) + lost
    return start


def product(items: Any, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def any_of(items: Any) -> bool:
    return any(item for item in items)


def all_of(items: Any) -> bool:
    return all(item for item in items)


def least(*values: Any, key: Any = None, **default: Any) -> Any:
    return _extreme(values, key, default, lambda a, b: a < b)


def greatest(*values: Any, key: Any = None, **default: Any) -> Any:
    return _extreme(values, key, default, lambda a, b: a > b)


def _extreme(values: Any, key: Any, default: Any, beats: Any) -> Any:
    if len(values) == 2 and key is None:
        return values[1] if beats(values[1], values[0]) else values[0]
    found = False
    for item in values[0] if len(values) == 1 else values:
        score = item if key is None else key(item)
        if not found or beats(score, best_score):  # type: ignore[has-type, used-before-def]  # noqa: F821
            found, best, best_score = True, item, score  # noqa: F841
    if found:
        return best
    if len(default) == 0:
        raise ValueError("min() or max() of an empty sequence")
    return default["default"]


def last_score(scores: Any, item: Any) -> Any:
    return scores.pop()


def ordered(items: Any, *, key: Any = None, reverse: bool = False) -> Any:
    """By insertion, which is stable and suits a short list."""
    result = list(items)
    scores = [item if key is None else key(item) for item in result]
    if any(score != score for score in scores):  # its place would depend on the method
        raise ValueError("cannot sort NaN")
    for i in range(1, len(result)):
        while i and (scores[i - 1] < scores[i] if reverse else scores[i] < scores[i - 1]):
            result[i - 1], result[i] = result[i], result[i - 1]
            scores[i - 1], scores[i] = scores[i], scores[i - 1]
            i -= 1
    return result


def contains(items: Any, value: Any) -> bool:
    return any(native.matches(item, value) for item in items)


def same_items(a: Any, b: Any) -> bool:
    return len(a) == len(b) and all(native.matches(x, y) for x, y in zip(a, b))  # noqa: B905


def joined(a: Any, b: Any) -> Any:
    result = list(a)
    result.extend(b)
    return result


def repeated(items: Any, times: int) -> Any:
    return [item for _ in range(times) for item in items]


def sliced(items: Any, start: Any, stop: Any, step: Any) -> Any:
    step = 1 if step is None else step
    first, last = (0, len(items)) if step > 0 else (-1, len(items) - 1)

    def inside(i: int) -> int:
        return max(first, min(i + len(items) if i < 0 else i, last))

    start = (first if step > 0 else last) if start is None else inside(start)
    stop = (last if step > 0 else first) if stop is None else inside(stop)
    return [items[i] for i in range(start, stop, step)]


def _extend(items: Any, more: Any) -> None:
    for item in list(more):
        append(items, item)


def _pop(items: Any, index: int = -1) -> Any:
    item = items[index]
    for i in range(index % len(items) + 1, len(items)):
        items[i - 1] = items[i]
    drop_last(items)
    return item


def _index(items: Any, value: Any) -> int:
    for i, item in enumerate(items):
        if native.matches(item, value):
            return i
    raise ValueError(f"{value} is not in the list")


def _remove(items: Any, value: Any) -> None:
    items.pop(items.index(value))


def _count(items: Any, value: Any) -> int:
    return len([item for item in items if native.matches(item, value)])


def _replace(items: Any, others: Any) -> None:
    for i, item in enumerate(others):
        items[i] = item


def _sort(items: Any, *, key: Any = None, reverse: bool = False) -> None:
    unsorted = list(items)
    while items:  # as in Python, where `key` finds the list empty
        drop_last(items)
    items.extend(sorted(unsorted, key=key, reverse=reverse))
    if len(items) != len(unsorted):
        raise ValueError("list modified during sort")


def _reverse(items: Any) -> None:
    _replace(items, items[::-1])


# Numbers


def whole_power(base: int, exponent: int) -> int:
    result = base if exponent & 1 else 1
    while exponent := exponent >> 1:
        base *= base
        if exponent & 1:
            result *= base
    return result


def _round(number: Any, ndigits: Any = None) -> Any:
    if ndigits is None:
        return native.nearest(+number)
    return native.by_type(_round_to_digits, +number, whole(ndigits))


def _round_to_digits(x: Any, digits: int) -> Any:
    if not native.is_float(x):
        unit = whole_power(10, max(-digits, 0))
        units, rest = divmod(int(x), unit)
        up = 2 * rest > unit or (2 * rest == unit and units % 2 == 1)
        return 0 * x + (units + up) * unit  # in the type of x
    scale = 10.0 ** min(abs(digits), 308)
    scaled = x * scale if digits >= 0 else x / scale
    nearest = np.rint(scaled)
    if not native.is_numpy(x):  # Python goes by the exact product, where NumPy rounds it first
        if not abs(scaled) < 2.0**53:
            return x
        lost = _fused(x, scale, -scaled) if digits >= 0 else _fused(-scaled, scale, x)
        if lost and abs(scaled - nearest) == 0.5:
            nearest = np.ceil(scaled) if lost > 0 else np.floor(scaled)
    result = nearest / scale if digits >= 0 else nearest * scale
    return result if native.is_numpy(x) else float(result)


def _log(x: float, base: Any = None) -> float:
    return _natural_log(x) if base is None else _natural_log(x) / _natural_log(base)


def _distance(p: Any, q: Any) -> float:
    return math.sqrt(sum((float(a) - float(b)) ** 2.0 for a, b in zip(p, q, strict=True)))


def _is_nan(x: float) -> bool:
    return bool(x != x)


def _is_infinite(x: float) -> bool:
    return bool(abs(float(x)) == math.inf)


def _is_finite(x: float) -> bool:
    return bool(abs(float(x)) < math.inf)


def _is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    a, b = float(a), float(b)
    near = abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)
    return bool(a == b or (near and _is_finite(a) and _is_finite(b)))


def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


def _power(a: Any, b: Any) -> Any:
    return a**b


def _minimum(a: Any, b: Any) -> Any:
    a, b = promoted(a, b), promoted(b, a)
    return a if a < b or a != a else b


def _maximum(a: Any, b: Any) -> Any:
    a, b = promoted(a, b), promoted(b, a)
    return a if a > b or a != a else b


def _clip(x: Any, a_min: Any, a_max: Any) -> Any:
    """A bound that is not reached need not fit in the type of x."""
    x = promoted(as_numpy(x), a_max) if native.is_numpy(a_max) else as_numpy(x)
    if a_min is not None:
        x = promoted(a_min, x) if x < a_min or a_min != a_min else promoted(x, a_min)
    if a_max is not None:
        x = promoted(a_max, x) if x > a_max or a_max != a_max else promoted(x, a_max)
    return x


def _sign(x: Any) -> Any:
    x = +as_numpy(x)  # which raises for True or False, as np.sign does
    return x if x != x else promoted(int(x > 0) - int(x < 0), x)


def _absolute(x: Any) -> Any:
    return abs(as_numpy(x))


def _sum(items: Any) -> Any:
    """NumPy first makes an array, of the one type that holds all the items."""
    if not len(items):
        return as_numpy(0.0)
    widest = as_numpy(items[0])
    for item in items:
        widest = promoted(widest, as_numpy(item))
    result = promoted(False, native.widened(widest))
    for item in items:
        result = result + promoted(item, result)
    return result


def _mean(items: Any) -> Any:
    result = _sum(items)
    return result / promoted(len(items), result)


def _argmax(items: Any) -> Any:
    return _first_extreme(items, lambda a, b: a > b)


def _argmin(items: Any) -> Any:
    return _first_extreme(items, lambda a, b: a < b)


def _first_extreme(items: Any, beats: Any) -> Any:
    if not len(items):
        raise ValueError("an empty sequence has no greatest or least item")
    best = 0
    for i, item in enumerate(items):
        if item != item:
            return as_numpy(i)
        if beats(as_numpy(item), as_numpy(items[best])):
            best = i
    return as_numpy(best)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, last = float(x), len(xp) - 1
    if last < 0 or len(fp) != len(xp):
        raise ValueError("xp and fp must have the same length, of at least 1")
    if x < float(xp[0]):
        return as_numpy(float(fp[0] if left is None else left))
    if x > float(xp[last]):
        return as_numpy(float(fp[last] if right is None else right))
    low, high = 0, last + 1  # xp[low] <= x < xp[high]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (low, middle) if x < float(xp[middle]) else (middle, high)
    x0, y0 = float(xp[low]), float(fp[low])
    if low == last or x == x0:
        return as_numpy(x if last and x != x else y0)
    x1, y1 = float(xp[high]), float(fp[high])
    slope = (y1 - y0) / (x1 - x0)
    y = slope * (x - x0) + y0
    if y != y:  # an end is infinite
        y = y0 if y0 == y1 else slope * (x - x1) + y1
    return as_numpy(y)


def _refuse(*arguments: Any) -> None:
    raise_from(errors.refuse, *arguments)


_natural_log = native.c_function("log")
_fused = native.c_function("fma", 3)  # a × b + c, rounded only once

FUNCTIONS: dict[Any, Any] = {
    **native.IN_PLACE_OF,
    **{len: native.length, range: native.new_range, list: listed, tuple: native.as_tuple},
    **{zip: native.zipped, enumerate: native.enumerated, reversed: native.backwards},
    **{sum: total, min: least, max: greatest, any: any_of, all: all_of, sorted: ordered},
    **{bool: native.truth, int: native.to_whole, float: native.to_float, abs: native.absolute},
    **{round: _round, divmod: _divmod, pow: _power, operator.index: whole},
    **{type: native.type_of, isinstance: native.is_instance},
    **{getattr: native.get_attribute, hasattr: native.has_attribute},
    **{setattr: native.set_attribute, np.interp: _interp},
    **{math.floor: native.floor, math.ceil: native.ceil, math.trunc: native.truncated},
    **{math.isnan: _is_nan, math.isinf: _is_infinite, math.isfinite: _is_finite},
    **{math.log: _log, math.dist: _distance, math.isclose: _is_close, math.prod: product},
    **{math.degrees: lambda x: float(x) * (180 / math.pi), math.gamma: native.c_function("tgamma")},
    **{math.radians: lambda x: float(x) * (math.pi / 180)},
    **{
        np.minimum: _minimum,
        np.maximum: _maximum,
        np.clip: _clip,
        np.sign: _sign,
        np.abs: _absolute,
    },
    **{np.sum: _sum, np.mean: _mean, np.argmax: _argmax, np.argmin: _argmin},
    **{np.isnan: lambda x: as_numpy(_is_nan(x)), np.isfinite: lambda x: as_numpy(_is_finite(x))},
    **{np.power: lambda a, b: promoted(a, b) ** promoted(b, a), errors.refuse: _refuse},
}

# The rest are C's.
_SHARED = "exp expm1 exp2 log1p log2 log10 sqrt cbrt sin cos tan sinh cosh tanh fabs".split()  # noqa: SIM905
_INVERSES = ["asin", "acos", "atan", "asinh", "acosh", "atanh"]
for name in [*_SHARED, *_INVERSES, "erf", "erfc", "lgamma"]:
    FUNCTIONS[getattr(math, name)] = native.c_function(name)
for name in ["atan2", "hypot", "pow", "copysign", "fmod"]:
    FUNCTIONS[getattr(math, name)] = native.c_function(name, 2)
for name in [*_SHARED, *_INVERSES, "log", "floor", "ceil", "rint", "atan2", "hypot"]:
    ufunc = getattr(np, f"arc{name[1:]}" if name.startswith("a") else name)
    FUNCTIONS[ufunc] = native.c_function(name, ufunc.nin, ufunc)

LAZY = (zip, enumerate, reversed)
CONSUMERS = (sum, min, max, any, all, sorted, list, tuple, math.prod)  # of all that they are given
LIST_METHODS = {"append": append, "extend": _extend, "pop": _pop, "remove": _remove, "copy": listed}
LIST_METHODS |= {"index": _index, "count": _count, "sort": _sort, "reverse": _reverse}
DICT_METHODS = {"get": native.get, "items": native.pairs_of}
DICT_METHODS |= {"keys": native.keys_of, "values": native.values_of}
