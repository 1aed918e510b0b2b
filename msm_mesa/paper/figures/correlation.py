"""Motility, pair correlation and the continuum's error: Figures 8, 9, 10, 12, 19 and 20."""

from itertools import product

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from ...plots.lattice import draw_lattice
from ...plots.style import COLORS, CONTINUUM, GUIDE, INK, LABELS, key, legend, panels
from ..experiments import COLUMN_TIMES, ERROR_TIME, FOCUS, MOTILITIES
from ..measures import (
    motility_sweep,
    pcf_ensembles,
    pcf_when_each_passes,
    pcf_when_mean_passes,
    power_law,
)
from ..study import Study
from .growth import list_cells
from .parts import (
    COLUMN_DENSITY,
    PANEL,
    POINTS,
    POSITION,
    Drawing,
    draw_curves,
    letter,
    motility_legend,
    stack,
    tabulate,
)

_RANDOM = "Random placement"
_SWEEP_LABELS = {
    "motility_rate": "Motility rate, $r_m$",
    "error": f"Column error, $E({ERROR_TIME})$",
    "pcf_bias": "PCF bias, $|f(1) - 1|$",
}
_SWEEP_PANELS = (("motility_rate", "error"), ("motility_rate", "pcf_bias"), ("pcf_bias", "error"))


def pcf_by_count(study: Study) -> Drawing:
    counts = study.size.counts
    table = stack(
        tabulate(pcf_when_mean_passes(study[f"pcf-{rate}"][FOCUS], n), cells=n, motility_rate=rate)
        for n, rate in product(counts, MOTILITIES)
    )
    figure, axes = panels(1, len(counts), size=(3.4, 3.4))
    for ax, (_, rows) in zip(axes, table.groupby("cells"), strict=True):
        _draw_pcf(ax, rows)
    letter(axes, (f"{count:,} cells" for count in counts))
    motility_legend(figure, key(_RANDOM, INK, GUIDE))
    return Drawing(figure, table)


def pcf_by_variant(study: Study, variants: tuple[str, ...]) -> Drawing:
    counts = study.size.counts[:2]
    results = {rate: pcf_ensembles(study, rate, variants) for rate in MOTILITIES}
    table = stack(
        tabulate(pcf_when_each_passes(results[r][v], n), variant=v, cells=n, motility_rate=r)
        for v, n, r in product(variants, counts, MOTILITIES)
    )
    figure, axes = panels(len(variants), len(counts), size=(PANEL[0], 2.7), sharey="col")
    for ax, (_, rows) in zip(axes, table.groupby(["variant", "cells"], sort=False), strict=True):
        _draw_pcf(ax, rows)
    letter(axes, (f"{LABELS[name]}, {count:,} cells" for name, count in product(variants, counts)))
    motility_legend(figure, key(_RANDOM, INK, GUIDE))
    return Drawing(figure, table)


def _draw_pcf(ax: Axes, rows: pd.DataFrame) -> None:
    draw_curves(ax, rows, "distance", "pcf", color_by="motility_rate")
    ax.axhline(1, color=INK, **GUIDE)
    ax.set(xlabel="Distance, $d$ (sites)", ylabel="Pair correlation, $f(d)$")
    ax.set_xticks([1, *range(5, rows["distance"].max() + 1, 5)])


def example_lattices(study: Study) -> Drawing:
    first = {
        rate: study[f"pcf-{rate}"][FOCUS].sel(replicate=0, passed=study.size.counts[1])
        for rate in MOTILITIES
    }
    lattices = {rate: run["lattice_at_count"].to_numpy() for rate, run in first.items()}
    times = {rate: float(run["time_at_count"]) for rate, run in first.items()}
    figure, axes = panels(1, len(lattices), size=(3.3, 3.4))
    for ax, lattice in zip(axes, lattices.values(), strict=True):
        draw_lattice(ax, lattice > 0, stages=1)
    letter(axes, (f"$r_m$ = {rate:,}, $t$ = {time:.2f}" for rate, time in times.items()))
    table = list_cells(lattices, "motility_rate")
    return Drawing(figure, table.assign(time=table["motility_rate"].map(times)))


def column_densities(study: Study) -> Drawing:
    times = list(COLUMN_TIMES)
    abm = stack(
        tabulate(study[f"pcf-{rate}"][FOCUS]["profile"].sel(time=times), motility_rate=rate)
        for rate in MOTILITIES
    )
    ode = tabulate(study["ode"][FOCUS]["profile"].sel(time=times))
    figure, axes = panels(1, len(times), size=(3.4, 3.6))
    for ax, time in zip(axes, times, strict=True):
        draw_curves(ax, abm[abm["time"] == time], "x", "profile", color_by="motility_rate")
        ax.plot("x", "profile", data=ode[ode["time"] == time], color=INK, **CONTINUUM)
        ax.set(xlabel=POSITION, ylabel=COLUMN_DENSITY, xlim=(0, study.size.side), ylim=(0, None))
    letter(axes, (f"$t$ = {time}" for time in times))
    motility_legend(figure, key("Continuum", INK, CONTINUUM))
    return Drawing(figure, stack([abm, ode]))


def error_and_bias(study: Study) -> Drawing:
    sweep = motility_sweep(study)
    table = tabulate(sweep["error"]).merge(
        tabulate(sweep["pcf"]), on=["model", "motility_rate"], suffixes=("_of_error", "_of_pcf")
    )
    table["pcf_bias"] = abs(table["pcf"] - 1)
    bars = {"error": table["standard_error_of_error"], "pcf_bias": table["standard_error_of_pcf"]}
    figure, axes = panels(1, len(_SWEEP_PANELS), size=(3.4, 3.5))
    fits = []
    for ax, (x, y) in zip(axes, _SWEEP_PANELS, strict=True):
        factor, exponent, explained = power_law(table[x].to_numpy(), table[y].to_numpy())
        fitted = table[f"{y}_fitted_to_{x}"] = factor * table[x] ** exponent
        ax.errorbar(table[x], table[y], bars[y], bars.get(x), color=COLORS[FOCUS], **POINTS)
        ends = [table[x].idxmin(), table[x].idxmax()]
        ax.plot(table[x][ends], fitted[ends], color=INK, **GUIDE)
        ax.set(xscale="log", yscale="log", xlabel=_SWEEP_LABELS[x], ylabel=_SWEEP_LABELS[y])
        for axis, steps in ((ax.xaxis, (1, 3)), (ax.yaxis, (1, 2, 5))):
            axis.set_major_locator(LogLocator(subs=steps))
            axis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        fits.append(f"Slope ${exponent:.2f}$, $R^2$ = {explained:.4f}")
    letter(axes, fits)
    points = key(f"{LABELS[FOCUS]}, mean ± standard error", COLORS[FOCUS], POINTS)
    legend(figure, [points, key("Line of best fit", INK, GUIDE)])
    return Drawing(figure, table)
