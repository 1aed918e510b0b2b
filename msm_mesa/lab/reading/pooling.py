"""Rows of one time and place are repeats, unless something shows that they are not."""

import numpy as np
import pandas as pd

from ..wording import listed, option
from . import evidence
from .axes import NOUNS
from .columns import Column
from .table import Table

_UNLIKE = 2  # stacked blocks whose means differ by this factor are not repeats of each other
_UNLIKE_GAIN = 1.5  # nor are series whose growth does
_MOST_CONDITIONS = 24  # that a column called like an index is believed to name


def refuse_pooling(
    table: Table, rows: pd.DataFrame, long: pd.DataFrame, across: str | None, hidden: bool
) -> None:
    """Rows are fitted together unless some other column tells them apart."""
    others = [c for c in table.free if c not in table.chosen and not _drifts(table, c, rows)]
    within = rows["condition"].to_numpy()
    # With times along the header, each row may have a dose of its own.
    table.refuse_mixture(
        [c for c in others if (c.named_like_condition if across else c.suggests("condition"))],
        within,
    )
    repeats = rows.duplicated().sum() if hidden else 0
    if repeats and table.further_headers:
        raise ValueError(
            f"a second table starts at line {table.further_headers[0]}, with the same times: save "
            "each as its own file, or make them one table with a column that names each"
        )
    for column in others:
        labels = table.labels(column)
        if repeats and _tells_repeats_apart(table, column, rows):
            _refuse_repeats(table, column, long, within)
        # A column that is the same all through each well may be a condition that we do not know.
        by_row = pd.Series(labels)
        differs = not column.suggests("feature") and (by_row.groupby(within).nunique() > 1).any()
        if differs and (by_row.groupby(rows["series"]).nunique() == 1).all():
            _doubt_wells(table, column, long)


def _doubt_wells(table: Table, column: Column, long: pd.DataFrame) -> None:
    """Wells that start alike, and then plainly part by this column, are no replicates."""
    labels = pd.Series(table.labels(column)[long["row"]]).groupby(long["series"]).first()
    wells = f"of different {column.name!r} ({listed(labels.unique())})"
    apart = option("by", column.name)
    starts, gains = _growth(long, long["series"])
    if (
        long["condition"].nunique() == 1
        and evidence.plainly_differ(gains, labels, _UNLIKE_GAIN)
        and not evidence.plainly_differ(starts, labels)
    ):
        raise ValueError(f"its wells {wells} plainly differ: fit each with {apart}")
    table.alarms.append(
        f"Wells {wells} were fitted together. If they were treated differently, give {apart}."
    )


def _refuse_repeats(table: Table, column: Column, long: pd.DataFrame, within: np.ndarray) -> None:
    labels = table.labels(column)
    if column.suggests("index") and len(set(labels)) > _MOST_CONDITIONS:
        raise ValueError(f"each row seems to be one cell, by its {column.name!r}: count them first")
    _, gains = _growth(long, labels[long["row"]])
    remedy = ""
    if not gains.max() > _UNLIKE_GAIN * gains.min():
        remedy = f"; if they are replicates, give {option('group_column', column.name)}"
    table.refuse_mixture([column], within, remedy)


def _drifts(table: Table, column: Column, rows: pd.DataFrame) -> bool:
    """A measurement such as glucose has the unit of a dose, but is no condition."""
    if "time" not in rows or not (column.is_numeric and column.named_like_condition):
        return False
    return evidence.drifts(table.peek(column), rows["time"], rows["series"])


def _growth(long: pd.DataFrame, labels: np.ndarray | pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each label's first value, and its mean value over that."""
    courses = long.groupby([labels, "time"])["value"].mean().groupby(level=0)
    starts = courses.first()
    return starts, courses.mean() / starts.where(starts > 0)


def _tells_repeats_apart(table: Table, column: Column, rows: pd.DataFrame) -> bool:
    """Whether a column labels series, rather than measures something or describes each image."""
    labels = pd.Series(table.labels(column))
    if column.suggests("image", "spread", "time", "feature") or labels.nunique() > len(rows) / 3:
        return False
    if rows.assign(label=labels).duplicated().sum() == rows.duplicated().sum():
        return False
    if not column.is_numeric or not (axes := [axis for axis in NOUNS if axis in rows]):
        return True
    for image in table.surest("image"):
        by_image = labels.groupby([rows["series"], table.labels(image)])
        if by_image.nunique().max() == 1 and labels.nunique() > max(2, len(by_image) / 2):
            return False
    return evidence.labels_series(labels.to_numpy(), rows.groupby(axes).ngroup())


def stacked_spread(table: Table, rows: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """The rows of a second block with the same places and far smaller values."""
    block = rows.groupby(list(rows), dropna=False).cumcount().to_numpy()
    if block.max() and (np.diff(block) >= 0).all() and len(set(np.bincount(block))) == 1:
        means = np.array([np.nanmean(values[block == b]) for b in range(block.max() + 1)])
        if len(means) == 2 and 0 <= 1.5 * _UNLIKE * means[1] < means[0]:
            return block == 1
        if means.max() > _UNLIKE * means.min():
            table.alarms.append(
                f"From line {table.lines[block == 1][0]} the table repeats itself with values that "
                "plainly differ, yet they were averaged. Add a column that names each block."
            )
    return np.zeros(len(rows), dtype=bool)
