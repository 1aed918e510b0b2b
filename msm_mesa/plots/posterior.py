"""Posteriors against their priors, and data against what a posterior predicts."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ..experiments.inference.posterior import ENDS, FIXED
from ..experiments.inference.priors import LEVELS
from ..results.dataset import check_result
from .style import (
    ABM,
    BAND,
    COLORS,
    FAINT,
    INK,
    LABELS,
    PAPER,
    Figure,
    Sheet,
    key,
    legend,
    panels,
    sequence_colors,
    shortened,
)

_BAR: dict[str, Any] = {"linewidth": 8}
_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 5}
_SKEWED = 3  # a positive prior whose upper half is so much the longer gets a log axis


def posterior(draws: xr.Dataset, *, ax: Any = None) -> Any:
    """Each parameter's posterior against its prior, with the median and the 95% interval.

    Args:
        draws: A result of `infer`.
        ax: Axes to draw on, one for each parameter. They are returned in place of a new figure.
    """
    check_result("draws", draws, "posterior")
    unknowns = [each for each in draws.values() if "prior_quantiles" in each.attrs]
    if not unknowns:
        raise ValueError("draws must hold a parameter's draws, with their attrs")
    sheet = Sheet(ax, len(unknowns), min(len(unknowns), 3), (3.8, 3.2))
    color = COLORS[draws.attrs["variant"]]
    for panel, each in zip(sheet.axes, unknowns, strict=True):
        values = each.to_numpy().ravel()
        histograms(panel, each.attrs["prior_quantiles"], [(values, color)])
        low, middle, high = np.quantile(values, [ENDS[0], 0.5, ENDS[1]], method="nearest")
        verdict = each.attrs["verdict"]
        title = f"{middle:.3g} ({low:.3g} to {high:.3g})" if verdict == FIXED else verdict
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel(shortened(each.attrs["long_name"]), parse_math=False)
    sheet.legend([key("Prior", FAINT, _BAR), key("Posterior", color, _BAR)])
    return sheet.result


def histograms(ax: Axes, prior: np.ndarray, posteriors: list[tuple[np.ndarray, Any]]) -> None:
    """`prior` is its quantiles at `LEVELS`. Each curve is scaled to its own peak."""
    low, middle, high = np.interp([0.01, 0.5, 0.99], LEVELS, prior)
    whole = all(values.dtype.kind == "i" for values, _ in posteriors)
    log = not whole and prior[0] > 0 and high - middle > _SKEWED * (middle - low)
    log = log and all(values.min() > 0 for values, _ in posteriors)
    to_axis, from_axis = (np.log, np.exp) if log else (np.asarray, np.asarray)

    def draw(values: np.ndarray, bins: int, **style: Any) -> None:
        edges: Any = bins
        if whole and np.ptp(values) < 100:
            edges = np.arange(values.min() - 0.5, values.max() + 1)
        counts, edges = np.histogram(to_axis(values), edges)
        ax.stairs(counts / counts.max(), from_axis(edges), **style)

    # Filled in between the quantiles, or the bins would catch uneven numbers of them.
    levels = np.linspace(LEVELS[0], LEVELS[-1], 20_000)
    smooth = from_axis(np.interp(levels, LEVELS, to_axis(prior)))
    draw(prior if whole else smooth, 60, fill=True, color=FAINT, alpha=0.5, linewidth=0)
    for values, color in posteriors:
        draw(values, 16, fill=True, color=color, alpha=0.7 / len(posteriors), linewidth=0)
        draw(values, 16, color=color)
    if log:
        ax.set_xscale("log")
        subs = (1, 2, 5) if high < 200 * low else (1,)
        ax.xaxis.set(major_locator=LogLocator(subs=subs), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    elif whole:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(yticks=[], ylim=(0, 1.05))
    ax.spines["left"].set_visible(False)


def positions(
    variant: str,
    times: np.ndarray,
    first_count: int,
    observed: np.ndarray,
    predicted: np.ndarray,
    pictures: tuple[np.ndarray, np.ndarray],
    posteriors: dict[str, xr.Dataset],
    unit: str,
) -> Figure:
    """The data beside one variant's predictions, and every variant's posterior.

    `observed` is [later image, measure], the count and then the PCF; `predicted` has one by run.
    """
    figure, axes = panels(2, 3, (3.8, 3.3))
    color, in_unit = COLORS[variant], f" ({unit})" * bool(unit)
    for ax, lattice, name, ink in zip(
        axes[::3], pictures, ("Data", LABELS[variant]), (INK, color), strict=True
    ):
        ax.imshow(lattice.T > 0, origin="lower", cmap=ListedColormap([PAPER, ink]), vmin=0, vmax=1)
        ax.set(xticks=[], yticks=[], title=f"{name} at time {times[-1]:g}")
        ax.spines[:].set(visible=True, color=FAINT)

    low, middle, high = np.quantile(predicted, [ENDS[0], 0.5, ENDS[1]], axis=0)
    counts, pcf = axes[1:3]
    fewest, most = ([first_count, *end[:, 0]] for end in (low, high))
    counts.fill_between(times, fewest, most, color=color, **BAND)
    counts.plot(times, [first_count, *middle[:, 0]], color=color, **ABM)
    counts.plot(times, [first_count, *observed[:, 0]], color=INK, **_POINTS)
    counts.set_xlabel(f"Time{in_unit}", parse_math=False)
    counts.set(ylabel="Cells", title=f"{LABELS[variant]}: median and 95% of runs")
    distances = np.arange(1, observed.shape[1])
    for i, shade in enumerate(sequence_colors(len(observed) + 1)[:-1]):
        pcf.fill_between(distances, low[i, 1:], high[i, 1:], color=shade, **BAND)
        pcf.plot(distances, middle[i, 1:], color=shade, label=f"{times[i + 1]:g}", **ABM)
        pcf.plot(distances, observed[i, 1:], color=shade, **_POINTS)
    pcf.legend(title="Time", frameon=False)
    pcf.set(xlabel="Distance (sites)", ylabel="PCF")

    labels = {"cycle_time": f"Cycle time{in_unit}", "motility_rate": "Motility rate"}
    for ax, (name, label) in zip(axes[4:], labels.items(), strict=True):
        each = [(draws[name].to_numpy().ravel(), COLORS[v]) for v, draws in posteriors.items()]
        histograms(ax, posteriors[variant][name].attrs["prior_quantiles"], each)
        ax.set_xlabel(label, parse_math=False)
    for ax in axes:
        ax.title.set_fontsize("medium")
    keys = [key("Data", INK, _POINTS), key("Prior", FAINT, _BAR)]
    legend(figure, keys + [key(LABELS[v], COLORS[v]) for v in posteriors])
    return figure
