"""What a column's values say of its role, whatever its name."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

_RISE = 1.3  # a culture that has grown by less could be anything
_SAME = 0.02  # relative differences below this are rounding
_BALANCED = 0.75
_SURELY = 4  # standard errors
_FEWEST_CELLS = 5  # in the usual image
_PAIRS = 12  # of images that are compared


def course(values: np.ndarray, times: np.ndarray) -> pd.Series:
    """The mean at each time."""
    return pd.Series(values).groupby(times).mean().dropna()


def varies(values: np.ndarray, times: np.ndarray) -> bool:
    return course(values, times).round(9).nunique() > 1


def grows(values: np.ndarray, times: np.ndarray) -> bool:
    """Whether these could be amounts of cells that multiply."""
    means = course(values, times).to_numpy()
    end = max(1, len(means) // 8)
    is_counter = len(means) > 3 and (np.diff(means) == 1).all()
    return (
        len(means) > 1 and not is_counter and 0 < _RISE * means[:end].mean() < means[-end:].mean()
    )


def drifts(values: np.ndarray, times: Any, series: Any) -> bool:
    """Whether a column rises or falls through each series, as something that is measured does."""
    table = pd.DataFrame({"value": values, "time": times}).dropna()
    wells = [well for _, well in table.groupby(series)]
    trends = (well.corr("spearman").iloc[0, 1] for well in wells if well["value"].nunique() > 2)
    return 2 * sum(abs(trend) > 0.7 for trend in trends) > len(wells)


def plainly_differ(values: Any, labels: Any, factor: float = 1.25) -> bool:
    """Whether some label's values are surely, and by this factor, above another's."""
    groups = pd.Series(values).groupby(labels).agg(["mean", "sem"]).dropna().sort_values("mean")
    if len(groups) < 2:
        return False
    (low, low_error), (high, high_error) = groups.iloc[[0, -1]].to_numpy()
    return bool(high > factor * low and high - low > _SURELY * np.hypot(low_error, high_error))


def is_sum_or_mean(values: np.ndarray, parts: np.ndarray) -> bool:
    """Whether a column is the sum or the mean of the columns of `parts`, [row, column]."""
    whole = np.isfinite(parts).all(axis=1) & np.isfinite(values)
    total = parts[whole].sum(axis=1)
    return bool(whole.any()) and any(
        abs(share * total - values[whole]).sum() <= _SAME * abs(values[whole]).sum()
        for share in (1, 1 / parts.shape[1])
    )


def labels_series(labels: np.ndarray, times: Any) -> bool:
    """Whether each label has about as many rows at every time, as a well or a condition has.

    A second measurement that takes few values, such as a viability, comes and goes instead.
    """
    counts = pd.crosstab(labels, np.asarray(times)).to_numpy()
    spans = [np.trim_zeros(row) for row in counts]
    usual = sum(np.bincount(span)[1:].max() for span in spans if len(span) > 1)
    return bool(usual >= _BALANCED * sum(map(len, spans)))


def parts_images(points: np.ndarray, labels: np.ndarray) -> bool:
    """Whether each label has enough cells, spread widely enough, to be a whole image."""
    groups = pd.DataFrame(points).groupby(labels)
    if len(groups) < 2 or groups.size().median() < _FEWEST_CELLS:
        return False
    return bool(groups.var().sum(axis=1).median() > points.var(axis=0).sum() / 2)


def shows_same_cells(points: np.ndarray, labels: np.ndarray) -> bool:
    """Whether cells of one label lie where those of the label before did, as in a movie."""
    order = sorted(set(labels), key=label_order)
    ratios = []
    for i in range(0, len(order) - 1, max(1, len(order) // _PAIRS)):
        before, after = (points[labels == label] for label in order[i : i + 2])
        if len(before) >= _FEWEST_CELLS <= len(after):
            tree = KDTree(before)
            apart = np.median(tree.query(before, [2])[0])
            ratios.append(np.median(tree.query(after)[0]) < apart / 2)
    return 2 * sum(ratios) > len(ratios)


def label_order(label: str) -> tuple[float, str]:
    """Numbers by size, then words."""
    try:
        return float(label) if np.isfinite(float(label)) else np.inf, label
    except ValueError:
        return np.inf, label
