"""A lab's data beside what was fitted to them. Every label may hold a user's own text."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..results.files import PathLike
from .style import (
    ABM,
    BAND,
    COLORS,
    FAINT,
    GUIDE,
    INK,
    LABELS,
    PAPER,
    key,
    legend,
    panels,
    save_figure,
    sequence_colors,
)

Intervals = Mapping[str, tuple[float, float, float] | None]  # by variant: value, low and high

_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3}
_TICKS: dict[str, Any] = {"linestyle": "", "marker": "|", "markersize": 9}
_LONGEST_LABEL = 48
_MOST_PROFILES = 7


def durations(phases: Mapping[str, Any], time_label: str) -> Figure:
    """For each title: the observed (times, shares), the censored times, and fits by variant."""
    columns = min(len(phases), 3)
    size = (4.6, 3.8) if len(phases) > 1 else (6.4, 4.4)
    figure, axes = panels(math.ceil(len(phases) / columns), columns, size)
    for ax, (title, ((times, shares), censored, fitted)) in zip(axes, phases.items(), strict=False):
        ax.step([0, *times], [1, *shares], where="post", color=INK, **ABM)
        ax.plot(censored, shares[np.searchsorted(times, censored)], color=INK, **_TICKS)
        for variant, curve in fitted.items():
            ax.plot(*curve, color=COLORS[variant], **ABM)
        ax.set(xmargin=0, ylim=(0, 1.03))
        _label(ax, time_label, "Share of cells that take longer", title)
    for ax in axes[len(phases) :]:
        ax.set_axis_off()
    keys = [key("Observed"), *map(key, ("Erlang", "Exponential"), map(COLORS.get, fitted))]
    any_censored = any(len(censored) for _, censored, _ in phases.values())
    legend(figure, keys + [key("Censored", INK, _TICKS)] * any_censored)
    return figure


def growth(
    values: pd.DataFrame,
    fitted: Mapping[str, np.ndarray],
    cycle_times: Intervals,
    errors: Mapping[str, float],
    doubling_time: float | None,
    time_unit: str,
    value_label: str,
) -> Figure:
    """`values` has series, time and value, and `fitted` has a value for each of its rows."""
    figure, (curves, gaps, times) = panels(1, 3, size=(4.5, 4.2))
    means = values.assign(**fitted).drop(columns="series").groupby("time").mean()
    keys = [key("Data", INK, _POINTS)]
    if values["series"].nunique() > 1:
        for _, well in values.groupby("series"):
            curves.plot(well["time"], well["value"], color=FAINT, linewidth=0.6)
        keys = [key("Each well", FAINT), key("Their mean", INK, _POINTS)]
    curves.plot(means["value"], color=INK, zorder=3, **_POINTS)
    gaps.axhline(0, color=FAINT, linewidth=1)
    for variant in fitted:
        curves.plot(means[variant], color=COLORS[variant], **ABM)
        gaps.plot(means["value"] - means[variant], color=COLORS[variant], **ABM)
    unit = f" ({time_unit})" if time_unit else ""
    _label(curves, f"Time{unit}", value_label, "Data and fits")
    _label(gaps, f"Time{unit}", "Data − fit", "What each fit misses")
    _intervals(times, cycle_times, f"cycle time{unit}", errors)
    if doubling_time and any(cycle_times.values()):
        times.axvline(doubling_time, color=INK, **GUIDE)
        keys.append(key("Naive doubling time", INK, GUIDE))
    legend(figure, keys)
    return figure


def scratch(
    mean: pd.DataFrame,
    closest: tuple[str, np.ndarray],
    estimates: Mapping[str, Intervals],
    errors: Mapping[str, float],
    time_unit: str,
    labels: tuple[str, str],
) -> Figure:
    """The mean profiles [time, x] with the closest variant's, and two estimates by their label."""
    figure, (profiles, *others) = panels(1, 3, size=(4.5, 4.2), width_ratios=[2, 1, 1])
    variant, solution = closest
    shown = np.unique(np.linspace(0, len(mean) - 1, _MOST_PROFILES).round().astype(int))
    keys = [key("Data", INK, _POINTS)]
    for row, color in zip(shown, sequence_colors(len(shown)), strict=True):
        profiles.plot(mean.iloc[row], color=color, **_POINTS)
        profiles.plot(mean.columns, solution[row], color=color, **ABM)
        keys.append(key(f"{mean.index[row]:g} {time_unit}", color))
    _label(profiles, *labels, f"The closest fit: {LABELS[variant]}")
    for ax, (label, intervals) in zip(others, estimates.items(), strict=True):
        _intervals(ax, intervals, label, errors)
    others[-1].set_yticklabels([])
    legend(figure, keys, columns=8)
    return figure


def clustering(
    fields: Mapping[str, tuple[np.ndarray, pd.DataFrame, str]],
    corner: np.ndarray,
    spacing: float,
    unit: str,
) -> Figure:
    """For each field, its lattice from `corner`, beside its PCF, envelope and verdict."""
    pairs = 1 if len(fields) == 1 else 2 if len(fields) <= 6 else 3
    size = (4.4, 4.2) if pairs == 1 else (3.0, 2.8)
    figure, axes = panels(math.ceil(len(fields) / pairs), 2 * pairs, size)
    unit = f" ({unit})" if unit else ""
    for i, (name, (lattice, curve, verdict)) in enumerate(fields.items()):
        picture, plot = axes[2 * i : 2 * i + 2]
        right, bottom = corner + spacing * np.array(lattice.shape)
        # y runs downwards, as in the image that the centres came from.
        picture.imshow(
            lattice.T,
            extent=(corner[0], right, bottom, corner[1]),
            cmap=ListedColormap([PAPER, INK]),
            clim=(0, 1),
            interpolation="nearest",
        )
        picture.spines[:].set_visible(True)
        _label(picture, f"x{unit}", f"y{unit}", name if len(fields) > 1 else "Occupied sites")
        plot.fill_between(curve["length"], curve["low"], curve["high"], color=INK, **BAND)
        plot.axhline(1, color=INK, **GUIDE)
        plot.plot(curve["length"], curve["pcf"], color=INK, marker="o", markersize=3, **ABM)
        _label(plot, f"Taxicab distance{unit}", "PCF", verdict.capitalize())
    for ax in axes[2 * len(fields) :]:
        ax.set_axis_off()
    band = Patch(label="Random placement, 95% at each distance", color=INK, **BAND)
    legend(figure, [key("These cells"), band])
    return figure


def save(figure: Figure, path: PathLike) -> None:
    # A name in a script that the font lacks is drawn as boxes, which is no cause for alarm.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        save_figure(figure, path)


def _intervals(ax: Axes, intervals: Intervals, label: str, errors: Mapping[str, float]) -> None:
    for row, (variant, interval) in enumerate(intervals.items()):
        if interval is None:
            place = ax.get_yaxis_transform()
            ax.text(0.5, row, "not fixed", transform=place, ha="center", va="center", color=INK)
        else:
            ax.plot(interval[1:], [row, row], color=COLORS[variant], linewidth=2.5)
            ax.plot(interval[0], row, "o", color=COLORS[variant], markersize=7)
    names = [f"{LABELS[variant]}\nRMSE {errors[variant]:.3g}" for variant in intervals]
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    if not any(intervals.values()):
        ax.set_xticks([])
    _label(ax, label[0].upper() + label[1:], "", "Estimate and 95% interval")


def _label(ax: Axes, x: str, y: str, title: str) -> None:
    for place, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        short = text if len(text) <= _LONGEST_LABEL else f"{text[:22]}…{text[-24:]}"
        place(short, parse_math=False)  # type: ignore[operator]
