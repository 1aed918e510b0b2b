"""Numbers, lists, tables and advice as a report writes them."""

import math
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_OFFERED: ContextVar[Container[str] | None] = ContextVar("offered", default=None)


@contextmanager
def command_line() -> Iterator[None]:
    """Within this block, advice names flags instead of keywords."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


@contextmanager
def offering(options: Container[str]) -> Iterator[None]:
    """Within this block, the user's command has just these options."""
    token = _OFFERED.set(options)
    try:
        yield
    finally:
        _OFFERED.reset(token)


def is_offered(name: str) -> bool:
    options = _OFFERED.get()
    return options is None or name in options


def either(in_python: str, on_command_line: str) -> str:
    return on_command_line if _ON_COMMAND_LINE.get() else in_python


def option(name: str, value: Any = None) -> str:
    """An option as this user would type it: `time_column='t'`, or `--time-column t`."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return either(f"{name}=", flag)
    typed = "=".join(*value.items()) if isinstance(value, Mapping) else value
    typed = f"{typed:g}" if isinstance(typed, float) else str(typed)
    quoted = typed if re.fullmatch(r"[\w=.+-]+", typed) else f'"{typed}"'
    return either(
        f"{name}={typed if isinstance(value, float) else repr(value)}", f"{flag} {quoted}"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item)[:60] for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named(columns: Iterable[Any], most: int = 8) -> str:
    """Columns, as a list of their names in quotes."""
    return listed((repr(column.name) for column in columns), most)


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
