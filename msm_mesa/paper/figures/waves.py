"""Travelling waves: Figures 13 to 18."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from ...analysis.waves import wave_speed
from ...plots.style import GUIDE, INK, panels
from ...results.dataset import parameters_of
from ..experiments import BLIND, FRONT_TIMES, MYOPIC, SPEED_SPAN
from ..measures import minimum_speed
from ..study import Study
from .parts import (
    COLUMN_DENSITY,
    PANEL,
    POSITION,
    TIME,
    WIDE,
    Drawing,
    by_variant,
    draw_curves,
    letter,
    variant_legend,
)

LOW_WINDOW, HIGH_WINDOW = 5, 20  # of the moving averages, in time units
_FLAT = 0.002  # a column this close to full or empty lies outside the front

Results = Mapping[str, xr.Dataset]


def fronts(study: Study, names: tuple[str, ...], zoom: bool = False) -> Drawing:
    table = _profiles((study[name] for name in names), FRONT_TIMES)
    return _front_panels(table, _by_time(table), zoom)


def low_motility_against_pde(study: Study) -> Drawing:
    table = _profiles((study["low-motility"], study["low-motility-pde"]), FRONT_TIMES[-1:])
    groups = {"Blind": BLIND, "Myopic": MYOPIC}
    shown = {title: table[table["variant"].isin(names)] for title, names in groups.items()}
    return _front_panels(table, shown, zoom=True)


def steady_fronts(study: Study) -> Drawing:
    table = _profiles([study["steady-pde"]], (study.size.steady_start, study.size.steady_end))
    return _front_panels(table, _by_time(table), zoom=True)


def low_motility_speeds(study: Study) -> Drawing:
    results = study["low-motility"]
    return _speed_panel(by_variant(_speeds(results, LOW_WINDOW)), results)


def high_motility_speeds(study: Study) -> Drawing:
    results, start = study["steady"], study.size.steady_start
    continued = {
        name: speed.assign_coords(time=speed["time"] + start)
        for name, speed in _speeds(results, HIGH_WINDOW).items()
    }
    return _speed_panel(by_variant(continued, _speeds(study["steady-pde"], HIGH_WINDOW)), results)


def _profiles(groups: Iterable[Results], times: Sequence[float]) -> pd.DataFrame:
    return by_variant(
        *({v: result["profile"].sel(time=list(times)) for v, result in g.items()} for g in groups)
    )


def _by_time(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {f"$t$ = {time:,g}": rows for time, rows in table.groupby("time")}


def _front_panels(table: pd.DataFrame, shown: Mapping[str, pd.DataFrame], zoom: bool) -> Drawing:
    """Two panels to a row. `zoom` leaves out the full and empty stretches at either end."""
    count = len(shown) // 2
    figure, axes = panels(count, 2, size=(4.4, PANEL[1] + 0.7 / count))
    sloping = table["x"][table["profile"].between(_FLAT, 1 - _FLAT)]
    span = (max(0, sloping.min() - 5), sloping.max() + 5) if zoom else (0, table["x"].max() + 0.5)
    for ax, rows in zip(axes, shown.values(), strict=True):
        draw_curves(ax, rows, "x", "profile")
        ax.set(xlabel=POSITION, ylabel=COLUMN_DENSITY, xlim=span, ylim=(-0.02, 1.02))
    letter(axes, shown)
    variant_legend(figure, table)
    return Drawing(figure, table)


def _speeds(results: Results, window: float) -> dict[str, xr.DataArray]:
    return {
        name: wave_speed(result, window).sel(time=slice(result["time"][-1] - SPEED_SPAN, None))
        for name, result in results.items()
    }


def _speed_panel(table: pd.DataFrame, results: Results) -> Drawing:
    figure, (ax,) = panels(size=WIDE)
    draw_curves(ax, table, "time", "speed")
    ax.set(xlabel=TIME, ylabel="Wave speed (sites per unit time)")
    _mark_minimum_speeds(ax, results)
    variant_legend(figure, table)
    theory = {name: minimum_speed(result) for name, result in results.items()}
    return Drawing(figure, table.assign(minimum_speed=table["variant"].map(theory)))


def _mark_minimum_speeds(ax: Axes, results: Results) -> None:
    """A dotted line at each v*, labelled in the margin."""
    speeds = {parameters_of(result).stages: minimum_speed(result) for result in results.values()}
    for stages, speed in speeds.items():
        ax.axhline(speed, color=INK, **GUIDE)
        where = ax.get_yaxis_transform()
        ax.text(1.01, speed, f"$v^*$, $K$ = {stages}", transform=where, va="center", color=INK)
