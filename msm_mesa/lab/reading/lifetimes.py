"""Single-cell cycle or phase times, and which of them were cut short."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..wording import counted, listed
from .columns import Column
from .names import key, split_unit
from .numbers import AT_LEAST, in_one_unit
from .table import Table

_YES = {"1", "y", "yes", "t", "true", "x", "ja", "wahr", "censored"}
_NO = {"0", "n", "no", "f", "false", "nein", "falsch"}
_FEWEST = 3


class Lifetimes(NamedTuple):
    times: pd.DataFrame  # a row for each cell and a column for each phase; NaN if not measured
    censored: pd.DataFrame
    unit: str


def read_lifetimes(table: Table, columns: Sequence[str] | None, censored: str | None) -> Lifetimes:
    marker, marked = _marks(table, censored)
    named = list(dict.fromkeys(table.named(name, "--columns") for name in columns or ()))
    phases = named or _recognise(table, marker)
    others = [c for c in table.columns if c not in (*phases, marker, *table.chosen)]
    table.refuse_mixture([column for column in others if column.has_role("condition")])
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

    for column, ended in zip(phases, (measured & ~cut).sum(axis=0), strict=True):
        if ended < _FEWEST:
            raise ValueError(
                f"column {column.name!r} has {counted(ended, 'uncensored time')}, "
                f"and a fit needs at least {_FEWEST}"
            )
    _refuse_total(phases, times)
    _note_pooling(table, others)
    labels = [split_unit(column.name)[0] for column in phases]
    if len(set(labels) - {""}) < len(labels):
        labels = [f"{label} {number}".strip() for number, label in enumerate(labels, 1)]
    frames = (pd.DataFrame(values[usable], columns=labels) for values in (times, cut))
    return Lifetimes(next(frames), next(frames), unit)


def _recognise(table: Table, marker: Column | None) -> list[Column]:
    free = [c for c in table.columns if c.is_numeric and c not in (marker, *table.chosen)]
    phases = [column for column in free if column.has_role("phase")]
    if len(phases) > 1:
        return sorted(phases, key=lambda column: column.rank("phase") or 0)
    if whole := table.find(None, "--columns", "duration"):
        _refuse_moments(table, whole, free)
        return [whole]
    rest = [c for c in free if not c.has_role("index", "replicate", "image", "condition")]
    if len(rest) != 1 or rest[0].has_role("x", "y", "amount"):
        raise table.lacks("the cycle time", "--columns")
    return rest


def _refuse_moments(table: Table, column: Column, free: list[Column]) -> None:
    """Beside a birth time, a "division time" may be a moment rather than a duration."""
    births = [other for other in free if other.has_role("birth")]
    doubtful = births and key(column.name).startswith("division")
    if doubtful and not (table.numbers(column) <= table.numbers(births[0])).any():
        raise ValueError(
            f"{column.name!r} is always later than {births[0].name!r}, so it may be a moment: "
            "add a column of their difference, or give --columns if it is a duration"
        )


def _refuse_histogram(table: Table, phases: list[Column], others: list[Column]) -> None:
    """Rising times beside a count are bins, which would each be taken for one cell."""
    counts = [column for column in others if column.is_numeric and column.has_role("frequency")]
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
        named = table.named(name, "--censored")
        return named, table.rows_with(named, value)
    column = table.find(censored, "--censored", "censored", "divided")
    if column is None:
        return None, np.zeros(len(table.lines), dtype=bool)
    labels = pd.Series(table.labels(column), dtype=object).str.casefold()
    if odd := sorted(set(labels) - _YES - _NO - {""}):
        raise ValueError(
            f"column {column.name!r} holds {listed(map(repr, odd))}, not just yes and no: say "
            f'which value marks a cell that had not divided, with --censored "{column.name}=VALUE"'
        )
    if not column.has_role("divided"):
        return column, labels.isin(_YES).to_numpy()
    # In a column of ticks, a blank is a no.
    return column, labels.isin(_NO if labels.isin(_NO).any() else {""}).to_numpy()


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
                    f"column {column.name!r} is the sum of the others: give --columns only phases"
                )


def _note_pooling(table: Table, others: list[Column]) -> None:
    """A column of a few values may hold conditions or fates under a name that we do not know."""
    for column in others:
        values = sorted(label or "blank" for label in set(table.labels(column)))
        if 1 < len(values) <= min(2 if column.is_numeric else 12, len(table.lines) / 3):
            table.notes.append(
                f"Rows of different {column.name!r} ({listed(values)}) were pooled: --where "
                f'chooses among them, and --censored "{column.name}=VALUE" marks cells that had '
                "not divided."
            )
    if table.further_headers:
        table.notes.append(f"A second table, from line {table.further_headers[0]}, was pooled too.")
