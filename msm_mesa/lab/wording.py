"""Numbers, lists and tables as a report writes them."""

import math
from collections.abc import Iterable, Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item)[:60] for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def figure(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, without an exponent where it is of a usual size."""
    short = f"{value:.{digits}g}"
    if isinstance(value, int) or not 1e-4 <= abs(value) < 1e7:
        return short
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(float(short)))))}f}"


def headed(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def tabulate(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
