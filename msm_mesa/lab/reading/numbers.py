"""Numbers as people write them: 12.5, 12,5, 1 250, 1,250.5, 12.5 h, 01:30:00, or a date."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..wording import is_offered, listed, option
from .names import UNIT, standard_unit

Cell = str | float  # a spreadsheet's own numbers are floats, and need no reading
MARKS = {"point": ".", "comma": ","}

_HUGE = 1e30
SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}
_DIGITS = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+|\d{1,3}(?:[ '’.,]\d{3})+(?:[.,]\d+)?)(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"({_DIGITS}) ?({UNIT}|cells)?", re.I)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand and more, or one and a bit?
AT_LEAST = re.compile(rf"(?:>=?|≥) ?{_NUMBER.pattern}|{_NUMBER.pattern}\+", re.I)  # >48, 48+
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MINUTES = re.compile(r"min|m(m|in)?:s(s|ec)?", re.I)  # a header under which 1:30 is 90 seconds
_TIMEDELTA = re.compile(r"(\d+)(?: days?,? |\.)(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")  # Python's, .NET's
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}\b.*")
_MISSING = re.compile(r"|[-–—?.]+|n[./]?[ad]\.?|na[nt]|<na>|null|none|[-+]?inf(inity)?|#\S+", re.I)


def kind(cell: Cell) -> str:
    """One of blank, number, quantity (a number with its unit), time, and text."""
    if not isinstance(cell, str):
        return "number" if math.isfinite(cell) else "blank"
    if match := _NUMBER.fullmatch(cell):
        return "quantity" if match[2] else "number"
    if AT_LEAST.fullmatch(cell):
        return "number"
    if _CLOCK.fullmatch(cell) or _DATE.fullmatch(cell) or _TIMEDELTA.fullmatch(cell):
        return "time"
    return "blank" if _MISSING.fullmatch(cell) else "text"


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves to be decimal marks."""
    matches = (_NUMBER.fullmatch(cell) for cell in cells if isinstance(cell, str))
    return {_own_mark(match[1]) for match in matches if match} - {""}


def doubtful_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks in numbers like 1,234, which could part thousands or decimals."""
    return {cell[-4] for cell in cells if isinstance(cell, str) and _EITHER.fullmatch(cell)}


def read_numbers(
    cells: np.ndarray, headed: str, elsewhere: set[str], decimal: str | None
) -> tuple[np.ndarray, str]:
    """A column's values, NaN where there is none, and their unit if the cells have one.

    `headed` is the header's unit. `elsewhere` holds the decimal marks of the rest of the table,
    which settle a number like 1,234.
    """
    values, units, doubtful = np.full(len(cells), np.nan), [""] * len(cells), {}
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            values[i] = cell
        elif match := _NUMBER.fullmatch(cell):
            units[i] = (standard_unit(match[2]) or "cells") if match[2] else ""
            if _EITHER.fullmatch(match[1]):
                doubtful[i] = match[1]
            else:
                values[i] = _value(match[1], _own_mark(match[1]))
        elif match := _CLOCK.fullmatch(cell):
            units[i] = "min" if not match[3] and _MINUTES.fullmatch(headed) else "h"
            values[i] = sum(float(part or 0) / 60**n for n, part in enumerate(match.groups()))
        elif match := _TIMEDELTA.fullmatch(cell):
            units[i], values[i] = (
                "h",
                np.dot(list(map(float, match.groups())), [24, 1, 1 / 60, 1 / 3600]),
            )
    if doubtful:
        mark = MARKS[decimal] if decimal else _settle(list(doubtful.values()), cells, elsewhere)
        values[list(doubtful)] = [_value(digits, mark) for digits in doubtful.values()]
    values[np.isinf(values)] = np.nan
    if (extreme := values[(abs(values) > _HUGE)]).size:
        raise ValueError(f"{extreme[0]:g} is too large to be a measurement")
    if not any(units):
        return values, ""
    bare = headed if standard_unit(headed) else ""
    units = [unit or bare * bool(abs(value) > 0) for unit, value in zip(units, values, strict=True)]
    return in_one_unit(values, units, "it mixes the units")


def in_one_unit(values: np.ndarray, units: Sequence[str], fault: str) -> tuple[np.ndarray, str]:
    """Values with a unit, or none, for each place on their last axis. Mixed times become hours."""
    known = sorted(set(units) - {""})
    if len(known) <= 1:
        return values, "".join(known)
    if not set(known) <= SECONDS.keys():
        raise ValueError(f"{fault} {listed(known)}: use one")
    if (abs(values[..., [not unit for unit in units]]) > 0).any():
        raise ValueError(f"{fault} {listed(known)}, and some times have none: give each its unit")
    return values * [SECONDS.get(unit, 1) for unit in units] / SECONDS["h"], "h"


def with_dates(clocks: np.ndarray, dates: np.ndarray) -> np.ndarray | None:
    """Whole moments, if one column holds only times of day and the other the days."""
    pairs = [
        (date.removesuffix(" 00:00:00"), clock)  # a workbook's day is its midnight
        for date, clock in zip(map(str, dates), map(str, clocks), strict=True)
    ]
    fits = [bool(_DATE.fullmatch(d) and ":" not in d and _CLOCK.fullmatch(c)) for d, c in pairs]
    if 2 * sum(fits) <= len(fits):
        return None
    moments = [" ".join(pair) if fit else "" for pair, fit in zip(pairs, fits, strict=True)]
    return np.array(moments, dtype=object)


def read_dates(cells: np.ndarray) -> np.ndarray | None:
    """Hours since the earliest of a column of dates, or None if it does not hold dates."""
    dates = pd.Series([c if isinstance(c, str) and _DATE.fullmatch(c) else None for c in cells])
    if not 2 * dates.count() >= len(cells) > 0:
        return None
    example = dates.dropna().iloc[0]
    readings = []
    for day_first in (False,) if example[:4].isdigit() else (True, False):
        with warnings.catch_warnings(action="ignore"):
            moments = pd.to_datetime(
                dates, dayfirst=day_first, format="mixed", errors="coerce", utc=True
            )
        # pandas swaps day and month in a date that would otherwise be impossible.
        first = pd.to_numeric(dates.str.extract(r"(\d+)")[0])
        leading = moments.dt.day if day_first else moments.dt.month
        if ((first == leading) | (first == moments.dt.year))[dates.notna()].all():
            readings.append((moments - moments.min()).dt.total_seconds().to_numpy() / 3600)
    if not readings or not np.allclose(readings[0], readings[-1], equal_nan=True):
        other = f", or name a column of elapsed time with {option('time_column')}"
        raise ValueError(
            f"day and month cannot be told apart in dates like {example!r}: write them like "
            f"2024-01-31{other * is_offered('time_column')}"
        )
    return readings[0]


def _own_mark(digits: str) -> str:
    """The decimal mark that a number shows by itself, if any."""
    points, commas = digits.count("."), digits.count(",")
    if not points + commas or _EITHER.fullmatch(digits):
        return ""
    last = max(".,", key=digits.rfind)
    return last if digits.count(last) == 1 else ".,".replace(last, "")


def _settle(doubtful: list[str], cells: np.ndarray, elsewhere: set[str]) -> str:
    """The decimal mark of a column with numbers like 1,234."""
    used, own = {digits[-4] for digits in doubtful}, decimal_marks(cells)
    texts = [cell for cell in cells if isinstance(cell, str)]
    if len(used) == 1 and used <= own:
        return used.pop()
    if len(own) == 1 and any(sum(map(text.count, ".,")) > 1 for text in texts):
        return own.pop()  # as 1,234.5 shows
    if not own and len(elsewhere) == 1:
        return next(iter(elsewhere))
    # 950 beside 1.200 is how a German spreadsheet writes counts.
    hundreds = any(re.fullmatch(r"\d{3}", c if isinstance(c, str) else f"{c:g}") for c in cells)
    if not own and used == {"."} and not hundreds:
        return "."
    raise ValueError(
        f"the mark in {doubtful[0]!r} could part thousands or decimals: "
        f"give {option('decimal', 'point')} or {option('decimal', 'comma')}"
    )


def _value(digits: str, mark: str) -> float:
    try:
        return float(re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", "."))
    except ValueError:
        return math.nan
