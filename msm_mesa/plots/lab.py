"""A lab's data beside what was fitted to them. Every label may hold a user's own text."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..results.files import PathLike
from .style import (
    ABM,
    BAND,
    COLORS,
    CONTINUUM,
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
    shortened,
)

Intervals = Mapping[str, tuple[float, float, float] | None]  # by variant: value, low and high

_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3}
_TICKS: dict[str, Any] = {"linestyle": "", "marker": "|", "markersize": 9}
_UNFIXED: dict[str, Any] = {"linestyle": ":", "linewidth": 1.5}
_MOST_PROFILES = 7


def durations(phases: Mapping[str, Any], time_label: str) -> Figure:
    """For each title: the observed (times, shares), the censored times, and fits by variant."""
    columns = min(len(phases), 3)
    size = (4.6, 3.8) if len(phases) > 1 else (6.4, 4.4)
    figure, axes = panels(math.ceil(len(phases) / columns), columns, size)
    keys = [
        _survival(ax, *phase, time_label) for ax, phase in zip(axes, phases.items(), strict=False)
    ]
    for ax in axes[len(phases) :]:
        ax.set_axis_off()
    legend(figure, sorted(keys, key=len)[-1])
    return figure


def tracks(
    paths: pd.DataFrame | None,
    spread: tuple[pd.DataFrame, np.ndarray] | None,
    cycles: Mapping[str, Any],
    units: Mapping[str, str],
) -> Figure:
    """Whichever there are of the paths, their MSD with its fit [(time, MSD), point], and cycles."""
    count = (paths is not None) + (spread is not None) + len(cycles)
    figure, axes = panels(1, count, (4.5, 4.2) if count > 1 else (6.4, 4.4))
    time, length = (f" ({units[name]})" if units[name] else "" for name in ("time", "length"))
    keys = []
    if paths is not None:
        ax, cells = axes.pop(0), [path.to_numpy() for _, path in paths.groupby("cell")[["x", "y"]]]
        ax.add_collection(LineCollection(cells, colors=sequence_colors(len(cells)), linewidths=0.8))
        ax.autoscale()
        ax.invert_yaxis()  # as in the image
        ax.set_aspect("equal", "datalim")
        _label(ax, f"x{length}", f"y{length}", "Tracks")
    if spread is not None:
        ax, (points, fitted) = axes.pop(0), spread
        ax.errorbar(points["lag"], points["msd"], points["margin"], color=INK, **_POINTS)
        ax.plot(*fitted, color=INK, **CONTINUUM)
        ax.set(xlim=(0, None), ylim=(0, None))
        _label(
            ax, f"Lag{time}", f"Mean squared displacement{length.replace(')', '²)')}", "Movement"
        )
        keys = [key("Mean and 95% interval", INK, _POINTS), key("Fitted walk", INK, CONTINUUM)]
    for phase in cycles.items():
        keys += _survival(axes[0], *phase, f"Time{time}")
    legend(figure, keys, columns=2 * count)
    return figure


def conditions(
    table: pd.DataFrame, name: str, label: str, curves: Mapping[str, tuple[str, ...]], dose: str
) -> Figure:
    """The column `name` of a fit's table: against the dose where there is one, else by condition.

    `curves` has the dose-response curves that each condition lies on.
    """
    ends = [name, f"{name}_low", f"{name}_high"]
    table = table.assign(**table.reindex(columns=ends).astype(float))
    label = label[0].upper() + label[1:]
    if "dose" in table and table["dose"].notna().all():
        return _dose_response(table, ends, label, curves, dose)
    names, variants = list(table["condition"].unique()), list(table["variant"].unique())
    height = min(1.6 + len(names) * (0.2 + 0.07 * len(variants)), 60)
    figure, (ax,) = panels(size=(8, max(height, 3)))
    for i, (variant, rows) in enumerate(table.groupby("variant", sort=False)):
        rows = rows[rows[name].notna()]
        places = rows["condition"].map(names.index) + 0.7 * ((i + 0.5) / len(variants) - 0.5)
        ax.hlines(places, rows[ends[1]], rows[ends[2]], COLORS[variant], linewidth=2)
        ax.plot(rows[name], places, "o", color=COLORS[variant], markersize=5)
    fixed = table.groupby("condition")[name].count()
    ticks = [shortened(own) + " (not fixed)" * (not fixed[own]) for own in names]
    ax.set_yticks(range(len(names)), ticks, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    _label(ax, label, "", "Estimate and 95% interval")
    legend(figure, [key(LABELS[variant], COLORS[variant]) for variant in variants], columns=3)
    return figure


def _dose_response(
    table: pd.DataFrame, ends: list[str], label: str, curves: Mapping[str, Any], dose: str
) -> Figure:
    variants, doses = table.groupby("variant", sort=False), np.unique(table["dose"])
    names = list(dict.fromkeys(curve for own in curves.values() for curve in own))
    columns = min(len(variants), 3)
    size = (4.4, 3.8) if len(variants) > 1 else (6.4, 4.8)
    figure, axes = panels(math.ceil(len(variants) / columns), columns, size, sharey=True)
    colors = dict(zip(names, sequence_colors(len(names)), strict=True))
    for ax, (variant, rows) in zip(axes, variants, strict=False):
        for curve in names:
            own = rows[[curve in curves[condition] for condition in rows["condition"]]]
            x, best, low, high = own.sort_values("dose")[["dose", *ends]].to_numpy().T
            color = colors[curve] if len(names) > 1 else COLORS[variant]
            ax.errorbar(x, best, abs(np.array([low, high]) - best), color=color, marker="o", **ABM)
            unfixed = x[np.isnan(best)]  # a line for each, as a point would suggest a value
            ax.vlines(unfixed, 0, 1, color, transform=ax.get_xaxis_transform(), **_UNFIXED)
        ax.set_xscale("symlog", linthresh=doses[doses > 0][0], linscale=0.5)
        shown = doses[:: math.ceil(len(doses) / 9)]
        ax.set_xticks(shown, [f"{float(f'{each:.3g}'):,g}" for each in shown])
        ax.minorticks_off()
        ax.set_xlim(doses[0] - doses[doses > 0][0] / 4, 1.3 * doses[-1])
        _label(ax, f"Dose ({dose})" if dose else "Dose", label, LABELS[variant])
    for ax in axes[len(variants) :]:
        ax.set_axis_off()
    keys = [key(shortened(curve), color) for curve, color in colors.items() if len(names) > 1]
    keys = keys or [key("Estimate and 95% interval")]
    keys += [key("Not fixed", INK, _UNFIXED)] * bool(table[ends[0]].isna().any())
    widest = max(len(str(each.get_label())) for each in keys) + 10
    legend(figure, keys, max(1, int(13 * figure.get_figwidth() / widest)))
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


def save(figure: Figure, path: PathLike | IO[bytes]) -> None:
    # A name in a script that the font lacks is drawn as boxes, which is no cause for alarm.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if isinstance(path, str | os.PathLike):
            save_figure(figure, path)
        else:
            figure.savefig(path, format="png")


def _survival(ax: Axes, title: str, phase: Any, time_label: str) -> list[Any]:
    """Draw one phase of `durations`, and give its keys."""
    (times, shares), censored, fitted = phase
    ax.step([0, *times], [1, *shares], where="post", color=INK, **ABM)
    ax.plot(censored, shares[np.searchsorted(times, censored)], color=INK, **_TICKS)
    for variant, curve in fitted.items():
        ax.plot(*curve, color=COLORS[variant], **ABM)
    ax.set(xmargin=0, ylim=(0, 1.03))
    _label(ax, time_label, "Share of cells that take longer", title)
    keys = [key("Observed"), *map(key, ("Erlang", "Exponential"), map(COLORS.get, fitted))]
    return keys + [key("Censored", INK, _TICKS)] * bool(len(censored))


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
        place(shortened(text, 48), parse_math=False)  # type: ignore[operator]
    if ax.get_xscale() == "linear" and max(ax.get_xlim()) >= 10_000:  # as times in seconds are
        ax.locator_params("x", nbins=4)
