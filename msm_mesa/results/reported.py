"""What a user's reporter gave, at every record of every replicate, as one variable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def stack(
    name: str, runs: list[list[Any]]
) -> tuple[tuple[tuple[str, ...], np.ndarray], dict[str, Any]]:
    """Its dimensions and values, and the labels of its own axis if it has any."""
    values, outer = [value for run in runs for value in run], (len(runs), len(runs[0]))
    if all(isinstance(value, Mapping | pd.Series) for value in values):
        # By label, as a count of each generation, say, has other labels at other times.
        table = pd.DataFrame([dict(value.items()) for value in values])
        table = table.sort_index(axis=1) if table.isna().any(axis=None) else table
        axis, array = f"{name}_label", _plain(name, table.to_numpy().tolist())
        labels = (
            table.columns.to_numpy()
            if table.columns.dtype.kind in "biuf"
            else [*map(str, table.columns)]
        )
        return (("replicate", "time", axis), array.reshape(*outer, -1)), {axis: labels}
    array = _plain(name, [np.nan if value is None or value is pd.NA else value for value in values])
    axes = (f"{name}_axis_{i}" for i in range(array.ndim - 1))
    return (("replicate", "time", *axes), array.reshape(*outer, *array.shape[1:])), {}


def _plain(name: str, values: list[Any]) -> np.ndarray:
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" and not all(isinstance(value, str) for value in values):
        raise ValueError(
            f"the reporter {name!r} must give a number, text, numbers by label, or an array of "
            "numbers that has the same shape every time"
        )
    return array
