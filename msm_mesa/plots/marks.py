"""What a plot over time marks beside its curves: the changes made to a run, and where runs stop."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..parameters.doses import DOSE_KINDS
from ..parameters.timeline import keyword_changed
from ..results.changes import APPLIED, changes_of
from ..results.dataset import parameters_of
from . import style

SURVIVORS = "means are of the runs not yet stopped"
_MOST_LINES = 30  # more would hide the curves, and become ticks along the edge
_DOT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.5}


def mark_changes(ax: Axes, run: Any, color: Any, time_axis: str = "x") -> list[Any]:
    """Draw a line at each change to a result or a model, and return a legend's entry if any."""
    if isinstance(run, xr.Dataset):
        p, first = parameters_of(run), float(run["time"].min())
        last = np.ravel(run["time"])[last_record(run)]
    else:
        p, first, last = run.parameters, 0, run.sim_time
    planned, (made, in_any) = set(p.timeline or ()), _changes_made(run)
    times = [time for time in sorted(planned | made) if first < time < last]
    if not times:
        return []
    label = "Timeline change" if made <= planned else "Change or dose"
    if in_any - planned - made:
        label += ", in the first run"
    lines = ax.vlines if time_axis == "x" else ax.hlines
    across = ax.get_xaxis_transform() if time_axis == "x" else ax.get_yaxis_transform()
    start = 0 if len(times) <= _MOST_LINES else 0.96
    lines(times, start, 1, transform=across, color=color, alpha=0.7, **style.GUIDE)
    return [style.key(label, color if color is style.FAINT else style.INK, style.GUIDE)]


def _changes_made(run: Any) -> tuple[set[float], set[float]]:
    """The times at which the first replicate was changed, and those at which any was."""
    if isinstance(run, xr.Dataset) and APPLIED not in run.coords:
        return set(), set()
    changes = changes_of(run)
    # A protocol may set a rate at every step, to the value that it has already.
    values = changes["value"].map(repr)
    repeated = values == values.groupby([changes["replicate"], changes["name"]]).shift()
    doses = [name for name in changes["name"].unique() if keyword_changed(name) in DOSE_KINDS]
    changes = changes[~repeated | changes["name"].isin(doses)]
    first = np.ravel(run.get("replicate", 0))[0] if isinstance(run, xr.Dataset) else 0
    return set(changes.loc[changes["replicate"] == first, "time"]), set(changes["time"])


def stops_of(result: xr.Dataset) -> np.ndarray:
    """The time at which each replicate stopped, or NaN."""
    if "stop_time" in result and "time" not in result["stop_time"].dims:  # and so no reporter's
        return np.ravel(result["stop_time"])
    return np.full(result.sizes.get("replicate", 1), np.nan)


def last_record(result: xr.Dataset) -> int:
    """The last that has something new: that of the stop, if every replicate stopped."""
    times = np.ravel(result["time"])
    after = np.flatnonzero(times >= stops_of(result).max())
    return int(after[0]) if after.size else times.size - 1


def mark_stops(ax: Axes, result: xr.Dataset, curves: xr.DataArray, color: Any) -> None:
    """Draw a dot where each replicate's curve ends, if it stopped."""
    times, values = result["time"].to_numpy(), np.atleast_2d(curves.transpose(..., "time"))
    stops = stops_of(result)
    shown = (times[0] <= stops) & (stops <= times[-1])
    if shown.any():
        ends = values[shown, np.searchsorted(times, stops[shown])]
        ax.plot(stops[shown], ends, color=color, clip_on=False, **_DOT)


def stop_keys(results: Iterable[xr.Dataset], dots: bool = True) -> list[Any]:
    """A legend's entry that says how many runs stopped, if any did."""
    stopped = [stops_of(result) <= float(result["time"].max()) for result in results]
    count, runs = sum(map(np.sum, stopped)), sum(map(len, stopped))
    if not count:
        return []
    label = f"{count:,} of {runs:,} runs stop" if runs > 1 else "The run stops"
    if runs > len(stopped):
        label += f":\n{SURVIVORS}"
    return [style.key(label, style.INK, _DOT if dots else {"linestyle": ""})]


def draw_running(ax: Axes, stops: np.ndarray, end: float, color: Any, line: dict[str, Any]) -> None:
    """The share of the runs that have not yet stopped, from time 0 to `end`."""
    times = np.sort(stops[stops <= end])
    shares = 1 - np.arange(len(times) + 1) / len(stops)
    ax.plot([0, *times, end], [*shares, shares[-1]], drawstyle="steps-post", color=color, **line)
    ax.set(xlabel="Time", xmargin=0, ylim=(-0.02, 1.02))
