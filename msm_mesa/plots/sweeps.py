"""A summary of a sweep's table."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..parameters.keywords import KEYWORDS, as_texts
from .style import ABM, BAND, COLORS, LABELS, key, legend, panels, sequence_colors

_MEASURES = {
    "density": "Density",
    "pcf_bias": "PCF bias |f(1) − 1|",
    "column_error": "Column error E(t)",
}
_MOST_PANELS, _MOST_LINES = 6, 12


def sweep(table: pd.DataFrame) -> Figure:
    """Each measure over time, as mean ± SD over replicates.

    Colours are the variants, or else the values of the first swept parameter. Panels are the
    other swept parameters. From a large grid it shows an even sample, and says so.
    """
    if not isinstance(table, pd.DataFrame) or table.empty or "sim_time" not in table:
        raise ValueError("table must be a DataFrame from sweep, with at least one row")
    table = table.reset_index(drop=True)  # concatenated tables repeat theirs
    named = {name: _names(table[name]) for name in table.columns if name in KEYWORDS}
    swept = [name for name, column in named.items() if column.nunique() > 1]
    by_color = "variant" if "variant" in swept or not swept else swept[0]
    lines = named.get(by_color, pd.Series(KEYWORDS["variant"].default, table.index))
    others = [name for name in swept if name != by_color]
    groups = (
        list(table.groupby([named[name] for name in others], sort=False))
        if others
        else [((), table)]
    )

    shown_groups, shown_lines = (
        _sample(groups, _MOST_PANELS),
        _sample(list(lines.unique()), _MOST_LINES),
    )
    colors = (
        COLORS
        if by_color == "variant"
        else dict(zip(shown_lines, sequence_colors(len(shown_lines)), strict=True))
    )
    measures = [name for name in _MEASURES if name in table]
    size = (max(3.3, 7 / len(shown_groups)), 3.0 + 1.2 / len(measures))
    figure, axes = panels(len(measures), len(shown_groups), size, sharey="row")
    for column, (values, group) in enumerate(shown_groups):
        title = "\n".join(
            f"{name} = {value[:30]}" for name, value in zip(others, values, strict=True)
        )
        axes[column].set_title(title, parse_math=False, fontsize="medium")
        for measure, ax in zip(measures, axes[column :: len(shown_groups)], strict=True):
            for line in shown_lines:
                _draw(ax, group[lines[group.index] == line], measure, colors[line])
            ax.set(xlabel="Time", ylabel="" if column else _MEASURES[measure], xmargin=0)

    keys = [key(LABELS.get(line, line[:30]), colors[line]) for line in shown_lines]
    legend(
        figure, keys, 6 if len(shown_groups) > 2 else 3, None if by_color == "variant" else by_color
    )
    partial = len(shown_groups) < len(groups) or len(shown_lines) < lines.nunique()
    figure.suptitle("Mean ± SD over replicates" + ", for a sample of the grid" * partial)
    return figure


def _names(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        return pd.Series(as_texts(column), column.index)
    names = {v: v if isinstance(v, str) else f"{v:.10g}" for v in column.unique()}
    return column.map(names)


def _sample(items: list[Any], most: int) -> list[Any]:
    if len(items) <= most:
        return items
    return [items[round(i * (len(items) - 1) / (most - 1))] for i in range(most)]


def _draw(ax: Axes, runs: pd.DataFrame, measure: str, color: Any) -> None:
    over_time = runs.groupby("sim_time")[measure]
    mean, spread = over_time.mean(), over_time.std()
    ax.plot(mean.index, mean, color=color, **ABM)
    ax.fill_between(mean.index, mean - spread, mean + spread, color=color, **BAND)
