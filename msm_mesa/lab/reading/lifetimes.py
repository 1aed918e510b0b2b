"""Single-cell cycle or phase times, and which of them were cut short."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..wording import counted, listed, named, option
from .columns import Column
from .conditions import Design
from .evidence import is_sum_or_mean, plainly_differ
from .names import key, phase_fault, phase_parts, split_unit
from .numbers import AT_LEAST, SECONDS, in_one_unit
from .table import Table

_YES = {"1", "y", "yes", "t", "true", "x", "ja", "wahr", "censored"}
_NO = {"0", "n", "no", "f", "false", "nein", "falsch"}
_DIVIDED = {"divided", "divides", "divide", "division"}
_FEWEST = 3  # rows, from which a pattern is believed
_UNTIMED = 0.02  # the share of a cycle that its phases may leave out, as rounding does


class Lifetimes(NamedTuple):
    times: pd.DataFrame  # a row for each cell and a column for each phase; NaN if not measured
    censored: pd.DataFrame
    unit: str
    conditions: np.ndarray


def read_lifetimes(table: Table, given: Mapping[str, Any], design: Design) -> Lifetimes:
    conditions = design.assign(table)
    table.skip(pd.isna(conditions), "whose well has no condition")
    conditions = conditions[pd.notna(conditions)]
    marker, marked = _marks(table, given["censored"])
    table.use("censoring", marker)
    chosen = list(dict.fromkeys(table.named(name, "columns") for name in given["columns"] or ()))
    phases = chosen or _recognise(table)
    table.use("phase" if len(phases) > 1 else "cycle time", *phases)
    others = [column for column in table.free if column not in table.chosen]
    table.refuse_mixture([column for column in others if column.suggests("condition")], conditions)
    _refuse_histogram(table, phases, others)

    cut = np.column_stack([_strip_bounds(column) for column in phases])
    times = np.column_stack([table.numbers(column) for column in phases])
    times, unit = in_one_unit(times, [column.unit for column in phases], "its phases mix the units")
    if (times < 0).any():
        line, value = table.lines[(times < 0).any(axis=1)][0], times[times < 0][0]
        raise ValueError(f"line {line} has the negative time {value:g}: correct or clear it")
    times[times == 0] = np.nan
    measured = np.isfinite(times)
    # The movie ended in the last phase that has a time.
    last = len(phases) - 1 - measured[:, ::-1].argmax(axis=1)
    cut[np.arange(len(cut)), last] |= marked
    cut &= measured
    usable = measured.any(axis=1)
    table.skip(~usable, "without a time above zero")
    if gaps := int((~measured[usable]).sum()):
        table.notes.append(f"The other rows lack {counted(gaps, 'phase time')}.")

    _refuse_total(phases, times)
    if len(phases) == 1 and (doubt := _ceiling(phases[0], times[measured & ~cut])):
        if not (chosen or marker):
            raise ValueError(f"in {doubt}; if they divided then, name it with {option('columns')}")
        table.notes.append(f"In {doubt}.")
    _note_pooling(table, others, conditions[usable], np.nansum(times[usable], axis=1))
    labels = [split_unit(column.name)[0] for column in phases]
    if len(set(labels) - {""}) < len(labels):
        labels = [f"{label} {number}".strip() for number, label in enumerate(labels, 1)]
    frames = (pd.DataFrame(values[usable], columns=labels) for values in (times, cut))
    return Lifetimes(next(frames), next(frames), unit, conditions[usable])


def _recognise(table: Table) -> list[Column]:
    """The phases if they make up the cycle, and otherwise the column of whole cycles."""
    free = [c for c in table.free if c.is_numeric and c not in table.chosen]
    phases = sorted((c for c in free if phase_parts(c.name)), key=lambda c: phase_parts(c.name))
    rest = [c for c in free if not c.suggests("index", "replicate", "image", "condition")]
    if len(phases) > 1 and _make_the_cycle(table, phases, [c for c in rest if c not in phases]):
        return phases
    if whole := table.find(None, "columns", "duration"):
        _refuse_moments(table, whole, free)
        return [whole]
    if len(rest) != 1 or rest[0].suggests("x", "y", "amount", "subset"):
        raise table.lacks("the cycle time", "columns")
    return rest


def _make_the_cycle(table: Table, phases: list[Column], others: list[Column]) -> bool:
    """Whether the phases add up to the whole. Without a whole to compare, doubt is refused."""
    fault = phase_fault(column.name for column in phases)
    parts = np.column_stack([_hours(table, column) for column in phases])
    if wholes := [column for column in others if column.suggests("duration")]:
        gaps = pd.Series(parts.sum(axis=1) / _hours(table, wholes[0]) - 1).dropna()
        if abs(gaps.median()) < _UNTIMED if len(gaps) else not fault:
            return True
        table.notes.append(f"The phases {named(phases)} do not add up to {wholes[0].name!r}.")
        return not fault and key(wholes[0].name).startswith("division")  # which may be a moment
    fault = fault if fault == "overlap" else ""  # a part of the cycle is fitted, with a warning
    places = sorted(map(table.columns.index, phases))
    for column in others:
        timed = (
            not is_sum_or_mean(_hours(table, column), parts)
            and column.unit in (*SECONDS, phases[0].unit)
            and len(set(column.sample)) > _FEWEST
            and not column.suggests("birth", "end")
        )
        if timed and places[0] < table.columns.index(column) < places[-1]:
            fault = fault or f"may lack one, since {column.name!r} stands among them"
        elif timed and column.unit and not column.suggests("time"):
            table.notes.append(f"If {column.name!r} is a phase too, give {option('columns')}.")
    if fault:
        raise ValueError(
            f"the phases {named(phases)} {fault}: give {option('columns')} the whole cycle, or "
            "each of its phases in order"
        )
    return True


def _hours(table: Table, column: Column) -> np.ndarray:
    times = table.peek(column) * SECONDS.get(column.unit, SECONDS["h"]) / SECONDS["h"]
    return np.where(times > 0, times, np.nan)


def _refuse_moments(table: Table, column: Column, free: list[Column]) -> None:
    """Beside a birth time, a "division time" may be a moment rather than a duration."""
    births = [other for other in free if other.suggests("birth")]
    doubtful = births and key(column.name).startswith("division")
    if doubtful and not (table.numbers(column) <= table.numbers(births[0])).any():
        raise ValueError(
            f"{column.name!r} is always later than {births[0].name!r}, so it may be a moment: "
            f"add a column of their difference, or give {option('columns')} if it is a duration"
        )


def _refuse_histogram(table: Table, phases: list[Column], others: list[Column]) -> None:
    """Rising times beside a count are bins, which would each be taken for one cell."""
    counts = [column for column in others if column.is_numeric and column.suggests("frequency")]
    if counts and len(phases) == 1:
        bins = table.numbers(phases[0])
        if (np.diff(bins[np.isfinite(bins)]) > 0).all():
            raise ValueError(
                f"it seems to be a histogram, with the cells of each time in {counts[0].name!r}: "
                "give a row to each cell, or remove that column if it has one"
            )


def _marks(table: Table, censored: str | None) -> tuple[Column | None, np.ndarray]:
    """The column that marks cells that had not divided, and which rows it marks."""
    if censored and "=" in censored[1:] and not table.match(censored):
        name, value = censored.rsplit("=", 1)
        marker = table.named(name, "censored")
        return marker, table.rows_with(marker, value)

    def words(column: Column) -> pd.Series:
        return pd.Series(table.labels(column), dtype=object).str.casefold()

    fates = (c for c in table.free if not c.is_numeric and words(c).map(key).isin(_DIVIDED).any())
    column = table.find(censored, "censored", "censored", "divided") or next(fates, None)
    if column is None:
        return None, np.zeros(len(table.lines), dtype=bool)
    labels = words(column)
    if (divided := labels.map(key).isin(_DIVIDED)).any():
        if others := listed(label or "blank" for label in labels[~divided].unique()):
            table.notes.append(f"Cells whose {column.name!r} is {others} count as censored.")
        return column, ~divided.to_numpy()
    if odd := sorted(set(labels) - _YES - _NO - {""}):
        raise ValueError(
            f"column {column.name!r} holds {listed(map(repr, odd))}, not just yes and no: say "
            f"which value marks a cell that had not divided, with {_censoring(column)}"
        )
    if not column.suggests("divided"):
        return column, labels.isin(_YES).to_numpy()
    # In a column of ticks, a blank is a no.
    return column, labels.isin(_NO if labels.isin(_NO).any() else {""}).to_numpy()


def _censoring(column: Column) -> str:
    return option("censored", f"{column.name}=VALUE")


def _strip_bounds(column: Column) -> np.ndarray:
    """Turn >48 into 48, and return the rows that were written so."""
    matches = [isinstance(cell, str) and AT_LEAST.fullmatch(cell) for cell in column.cells]
    rows = np.array([bool(match) for match in matches], dtype=bool)
    column.cells[rows] = [match[0].strip(">=≥+ ") for match in matches if match]
    return rows


def _refuse_total(phases: list[Column], times: np.ndarray) -> None:
    whole = times[np.isfinite(times).all(axis=1)]
    if len(phases) > 2 and len(whole) > _FEWEST:
        for column, own in zip(phases, whole.T, strict=True):
            if np.allclose(2 * own, whole.sum(axis=1), rtol=0.01):
                raise ValueError(
                    f"column {column.name!r} is the sum of the others: give "
                    f"{option('columns')} only phases"
                )


def _ceiling(column: Column, times: np.ndarray) -> str:
    """A heap of cells at the very longest time is the movie's end, or a code such as 999."""
    values, cells = np.unique(times, return_counts=True)
    if len(values) < 2 * _FEWEST or cells[-1] <= 2 * cells[-_FEWEST - 1 : -1].max() + _FEWEST:
        return ""
    mark = option("censored", f"{column.name}={values[-1]:g}")
    return (
        f"column {column.name!r}, {cells[-1]} cells have exactly the longest time, {values[-1]:g}: "
        f"if the movie ended there, give {mark}; if it stands for no value, clear it"
    )


def _note_pooling(
    table: Table, others: list[Column], conditions: np.ndarray, times: np.ndarray
) -> None:
    """A column of a few values may hold conditions or fates under a name that we do not know."""
    for column in others:
        labels = pd.Series(table.labels(column))
        values = sorted(label or "blank" for label in set(labels))
        pooled = (labels.groupby(conditions).nunique() > 1).any()
        if pooled and len(values) <= min(2 if column.is_numeric else 12, len(table.lines) / 3):
            remarks = table.alarms if plainly_differ(times, labels) else table.notes
            remarks.append(
                f"Rows of different {column.name!r} ({listed(values)}) were pooled: "
                f"{option('by', column.name)} fits each, and {_censoring(column)} marks cells "
                "that had not divided."
            )
    if table.further_headers:
        table.alarms.append(
            f"A second table, from line {table.further_headers[0]}, was pooled too."
        )
