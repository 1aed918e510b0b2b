"""Summaries of a sweep's table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..parameters.dotted import keyword_of
from ..parameters.errors import did_you_mean, refuse
from ..parameters.keywords import KEYWORDS, as_texts
from ..parameters.validators import as_number
from .marks import SURVIVORS, draw_running
from .scenes import record_at
from .style import (
    ABM,
    BAND,
    COLORS,
    LABELS,
    Sheet,
    even_sample,
    key,
    sequence_colors,
    shortened,
    value_colormap,
)

RUNNING = "Share of runs not yet stopped"
_MEASURES = {
    "density": "Density",
    "pcf_bias": "PCF bias |f(1) − 1|",
    "column_error": "Column error E(t)",
}
_MOST_PANELS, _MOST_LINES, _MOST_TICKS = 6, 12, 12


def sweep(
    table: pd.DataFrame, measures: str | Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """Each measure over time, as mean ± SD over replicates.

    Colours are the variants, or else the values of the first swept parameter. Panels are the
    other swept parameters. From a large grid it shows an even sample, and says so.

    Args:
        table: From `sweep`.
        measures: Its columns to draw, such as a reporter's. The default is `density`, with
            `pcf_bias` and `column_error` if it has them, and `stop_time` if any run stopped. That
            is drawn as the share of runs not yet stopped.
        ax: The Axes to draw in, one for each panel.

    Returns:
        The Figure, or `ax` if it was given.
    """
    table, named = _parameters(table)
    swept = [name for name, column in named.items() if column.nunique() > 1]
    measures = [measures] if isinstance(measures, str) else list(measures or ())
    for name in measures:
        _check_column("each of measures", name, table, numbers=True)
    stopped = _stops(table).notna().any()
    if not measures:
        measures = [name for name in _MEASURES if name in table] + ["stop_time"] * int(stopped)
    by_color = "variant" if "variant" in swept or not swept else swept[0]
    lines = named.get(by_color, pd.Series(KEYWORDS["variant"].default, table.index))
    others = [name for name in swept if name != by_color]
    groups = (
        list(table.groupby([named[name] for name in others], sort=False))
        if others
        else [((), table)]
    )

    shown_groups, shown_lines = (
        even_sample(groups, _MOST_PANELS),
        even_sample(list(lines.unique()), _MOST_LINES),
    )
    colors = (
        COLORS
        if by_color == "variant"
        else dict(zip(shown_lines, sequence_colors(len(shown_lines)), strict=True))
    )
    size = (max(3.3, 7 / len(shown_groups)), 3.0 + 1.2 / len(measures))
    sheet = Sheet(ax, len(measures) * len(shown_groups), len(shown_groups), size, sharey="row")
    for column, (values, group) in enumerate(shown_groups):
        title = "\n".join(
            f"{name} = {shortened(value, 30)}" for name, value in zip(others, values, strict=True)
        )
        sheet.axes[column].set_title(title, parse_math=False, fontsize="medium")
        for measure, panel in zip(measures, sheet.axes[column :: len(shown_groups)], strict=True):
            for line in shown_lines:
                _draw(panel, group[lines[group.index] == line], measure, colors[line])
            panel.set(xlabel="Time", xmargin=0)
            label = RUNNING if measure == "stop_time" else _MEASURES.get(measure, measure)
            panel.set_ylabel("" if column else label, parse_math=False)

    keys = [key(LABELS.get(line, shortened(line, 30)), colors[line]) for line in shown_lines]
    sheet.legend(
        keys, 6 if len(shown_groups) > 2 else 3, None if by_color == "variant" else by_color
    )
    partial = len(shown_groups) < len(groups) or len(shown_lines) < lines.nunique()
    title = "Time to stop" if measures == ["stop_time"] else "Mean ± SD over replicates"
    if partial:
        title += ", for a sample of the grid"
    if stopped and measures != ["stop_time"]:
        title += f": {SURVIVORS}"
    sheet.title(title)
    return sheet.result


def heatmap(
    table: pd.DataFrame,
    measure: str = "density",
    *,
    x: str | None = None,
    y: str | None = None,
    time: float | None = None,
    ax: Any = None,
) -> Any:
    """One measure at one time over two swept parameters, as a mean over replicates.

    Args:
        table: From `sweep`.
        measure: The column that sets the colour, such as a reporter's.
        x: The column that runs across. The default is the first swept parameter.
        y: The column that runs up. The default is the second.
        time: That of a record. The default is the end of each run.
        ax: The Axes to draw in.

    Returns:
        The Figure, or `ax` if it was given.

    Example:
        >>> table = msm.sweep({"motility_rate": [0, 1, 10], "death_rate": [0, 0.2, 0.4]}, rng=1)
        >>> msm.plots.heatmap(table, time=5)
    """
    table, named = _parameters(table)
    _check_column("measure", measure, table, numbers=True)
    if measure == "stop_time" and time is not None:
        refuse("time", time, "left out for stop_time, as a run has only one")
    swept = [name for name, column in named.items() if column.nunique() > 1]
    free = iter(name for name in swept if name not in (x, y))
    x, y = x or next(free, None), y or next(free, None)
    if x is None or y is None or x == y:
        refuse("the swept parameters", swept, "two, for a heat map (plots.sweep draws one)")
    for axis, name in (("x", x), ("y", y)):
        _check_column(axis, name, table)

    times, stops = table["sim_time"], _stops(table)
    if time is None:
        runs = [named[name] for name in swept] + [stops.fillna(np.inf)]
        now = times == times.groupby(runs).transform("max")
    else:
        now = times == times.iloc[record_at(times, time)]
    labels = [_names(table.loc[now, name]) for name in (y, x)]
    for name in free:
        if named[name][now].groupby(labels).nunique().max() > 1:
            raise ValueError(f"{name} varies too: keep the table's rows that have one value of it")
    orders = [_in_order(table.loc[now | stops.notna(), name]) for name in (y, x)]
    means = table.loc[now, measure].groupby(labels).mean().unstack()
    means = means.reindex(index=orders[0], columns=orders[1]).to_numpy(float)

    sheet = Sheet(ax, 1, 1, (6.2, 4.6))
    (panel,) = sheet.axes
    image = panel.imshow(
        means, origin="lower", aspect="auto", cmap=value_colormap(), interpolation="nearest"
    )
    for side, name, order in zip((panel.yaxis, panel.xaxis), (y, x), orders, strict=True):
        places = range(0, len(order), -(-len(order) // _MOST_TICKS))
        side.set_ticks(places, [_tick(order[i]) for i in places], parse_math=False)
        side.set_label_text(name, parse_math=False)
    if sum(len(tick.get_text()) + 2 for tick in panel.get_xticklabels()) > 40:
        panel.tick_params("x", labelrotation=90)
    bar = sheet.figure.colorbar(image, ax=panel)
    bar.set_label(_MEASURES.get(measure, measure), parse_math=False)
    when = f"t = {times[now].iloc[0]:g}" if times[now].nunique() == 1 else "the end of each run"
    title = f"Mean at {when}"
    if measure == "stop_time":
        title = f"Mean of the {stops[now].count():,} runs that stopped, out of {now.sum():,}"
    elif time is not None and (stops < time).any():
        title += ", of the runs not yet stopped"
    sheet.title(title + " (grey has no value)" * bool(np.isnan(means).any()))
    return sheet.result


def _parameters(table: Any) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The table, and each of its parameters' columns as text."""
    if not isinstance(table, pd.DataFrame) or table.empty or "sim_time" not in table:
        raise ValueError("table must be a DataFrame from sweep, with at least one row")
    table = table.reset_index(drop=True)  # concatenated tables repeat theirs
    columns = list(table)
    leading = columns[: columns.index("replicate")] if {"replicate", "seed"} <= set(table) else []
    given = [
        name
        for name in columns
        if keyword_of(str(name)) in (*KEYWORDS, "rule")
        or (name in leading and name not in ("sim_time", "seed"))  # as a model_class's own are
    ]
    return table, {name: _names(table[name]) for name in given}


def _stops(table: pd.DataFrame) -> pd.Series:
    """The time at which each row's run stopped. A reporter of that name gives no such thing."""
    if "stop_time" in table and not (table["sim_time"] > table["stop_time"]).any():
        return table["stop_time"]
    return pd.Series(np.nan, table.index)


def _check_column(what: str, name: Any, table: pd.DataFrame, numbers: bool = False) -> None:
    known = table.select_dtypes(["number", "bool"]) if numbers else table
    if not isinstance(name, str) or name not in known:
        allowed = "one of the table's columns" + " of numbers" * numbers
        refuse(what, name, allowed, did_you_mean(name, map(str, known)))


def _in_order(column: pd.Series) -> list[str]:
    return list(_names(column.sort_values() if column.dtype.kind in "biuf" else column).unique())


def _tick(name: str) -> str:
    number = as_number(name)
    return f"{number:.4g}" if isinstance(number, float) else shortened(LABELS.get(name, name), 24)


def _names(column: pd.Series) -> pd.Series:
    if column.dtype.kind not in "iuf":
        return pd.Series(as_texts(column), column.index)
    return column.map({value: f"{value:.10g}" for value in column.unique()})


def _draw(ax: Axes, runs: pd.DataFrame, measure: str, color: Any) -> None:
    if measure == "stop_time":
        each = runs.drop_duplicates([n for n in ("replicate", "seed", measure) if n in runs])
        end = np.fmax(runs["sim_time"].max(), each[measure].max())
        if len(each):
            draw_running(ax, each[measure].to_numpy(), end, color, ABM)
        return
    runs = runs[~(runs["sim_time"] >= _stops(runs))]  # a stop lies between the records
    over_time = runs.groupby("sim_time")[measure]
    mean, spread = over_time.mean(), over_time.std()
    ax.plot(mean.index, mean, color=color, **ABM)
    ax.fill_between(mean.index, mean - spread, mean + spread, color=color, **BAND)
