"""Lattice ensembles against their continuum limits: growth, fronts and the verdict."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..parameters.keywords import KEYWORDS, as_text
from ..results.dataset import check_result, parameters_of
from .style import (
    ABM,
    BAND,
    COLORS,
    CONTINUUM,
    FAINT,
    GUIDE,
    INK,
    LABELS,
    PAIR,
    key,
    legend,
    panels,
    sequence_colors,
)

Results = xr.Dataset | Iterable[xr.Dataset]
_CLOSURES = {"mean-field": ("Mean field", CONTINUUM), "pair": ("Pair closure", PAIR)}


def growth(results: Results) -> Figure:
    """Density over time. An ensemble is solid, with ± one SD shaded; a continuum is broken.

    The mean field and the pair closure get a panel each, with the ensembles in both.
    """
    groups = _by_model(results)
    closures = _closures(groups)
    size = (7.2, 4.8) if len(closures) == 1 else (5.6, 4.8)
    figure, axes = panels(1, len(closures), size, sharey=True)
    for ax, closure in zip(axes, closures, strict=True):
        for _, color, group in groups:
            for result in (each for each in group if _closure(each) in (None, closure)):
                density = result["density"]
                if "replicate" not in density.dims:
                    ax.plot(result["time"], density, color=color, **_line(result))
                else:
                    spread = density.std("replicate", ddof=min(1, density.sizes["replicate"] - 1))
                    _with_band(ax, density.mean("replicate"), spread, color)
    for ax, closure in zip(axes, closures, strict=True):  # now that their shared axis is scaled
        _over_time(ax, "Density (share of sites occupied)" if ax is axes[0] else "")
        if len(closures) > 1:
            ax.set_title(_CLOSURES[closure][0])
    variants = [key(label, color) for label, color, _ in groups]
    legend(figure, [*variants, *_line_keys("Lattice, mean ± SD", closures)], columns=3)
    return figure


def fronts(results: Results) -> Figure:
    """Mean column density at four times that all the results have, in a panel for each variant."""
    groups = _by_model(results)
    columns = min(3, len(groups))
    size = (4.2, 3.2) if len(groups) > 1 else (7, 4.2)
    figure, axes = panels(math.ceil(len(groups) / columns), columns, size, sharey=True)
    shared = reduce(
        np.intersect1d, (r["time"].to_numpy() for model in groups for r in model.results)
    )
    if not len(shared):
        raise ValueError("the results have no time in common")
    for ax, (label, _, group) in zip(axes, groups, strict=False):
        for result in group:
            times = _profiles(ax, result["profile"].sel(time=shared), _line(result))
        ax.set_title(label, parse_math=False)
    for ax in axes[len(groups) :]:
        ax.set_axis_off()
    lines = _line_keys("Lattice, mean", _closures(groups))
    legend(figure, [*times, *lines], columns=6 if columns > 1 else 3)
    return figure


def comparison(result: xr.Dataset) -> Figure:
    """The result of `compare`: both solutions, the error against the tolerance, and the PCF."""
    check_result("result", result, "comparison")
    variant, color = result.attrs["variant"], COLORS[result.attrs["variant"]]
    closures = ["pair" if _closure(result) == "pair" else "mean-field"]
    figure, (both, error, pcf) = panels(1, 3, size=(4, 3.9))
    for ax, name in ((both, "pair_density"), (error, "pair_error"), (pcf, "pair_pcf")):
        if name in result:
            ax.plot(result["time"], result[name], color=INK, zorder=3, **PAIR)
    if "pair_density" in result:
        closures.append("pair")
    if result.attrs["dimensions"]:
        keys = _profiles(both, result["profile"], ABM)
        _profiles(both, result["continuum_profile"], CONTINUUM)
    else:
        keys = []
        _with_band(both, result["density"], result["density_sd"], color)
        style = {"color": INK, **PAIR} if closures == ["pair"] else {"color": color, **CONTINUUM}
        both.plot(result["time"], result["continuum_density"], **style)
        _over_time(both, "Density (mean ± SD)")

    _with_band(error, result["error"], 2 * result["error_noise"], color)
    error.axhline(result.attrs["tolerance"], color=INK, **GUIDE)
    _over_time(error, "Error in density (± 2 SE)")
    _with_band(pcf, result["pcf"], 2 * result["pcf_noise"], color)
    pcf.axhline(1, color=FAINT, zorder=0, **ABM)
    _over_time(pcf, "PCF at distance 1 (± 2 SE)")

    figure.suptitle(f"{LABELS[variant]}. {result.attrs['report'].splitlines()[0]}")
    guides = [key("Tolerance", INK, GUIDE), key("Random placement", FAINT)]
    legend(figure, [*keys, *_line_keys("Lattice", closures), *guides], columns=8)
    return figure


class _Model(NamedTuple):
    label: str
    color: Any
    results: list[xr.Dataset]


def _by_model(results: Results) -> list[_Model]:
    """Group results by variant, or by all that differs if a variant has several of one kind."""
    listed: list[Any] = (
        [results] if isinstance(results, xr.Dataset | xr.DataArray) else list(results)
    )
    for result in listed or [None]:
        check_result("each of results", result, "ensemble", "continuum")
    listed = [r if "time" in r.dims else r.expand_dims("time") for r in listed]
    if len({(r.attrs["variant"], _closure(r)) for r in listed}) == len(listed):
        names = [r.attrs["variant"] for r in listed]
        looks = {name: (LABELS[name], COLORS[name]) for name in names}
    else:
        texts = [{k: as_text(getattr(parameters_of(r), k)) for k in KEYWORDS} for r in listed]
        for text, result in zip(texts, listed, strict=True):
            text["cell_class"] = result.attrs.get("cell_class", "Cell")
        differ = [k for k in texts[0] if len({text[k] for text in texts}) > 1] or ["variant"]
        names = [", ".join(f"{k} = {text[k]}" for k in differ) for text in texts]
        colors = zip(dict.fromkeys(names), sequence_colors(len(set(names))), strict=True)
        looks = {name: (name, color) for name, color in colors}
    return [
        _Model(*look, [r for r, own in zip(listed, names, strict=True) if own == name])
        for name, look in looks.items()
    ]


def _closure(result: xr.Dataset) -> str | None:
    """None for an ensemble. A stored continuum that names no closure is the mean field."""
    return None if result.attrs["kind"] == "ensemble" else result.attrs.get("closure", "mean-field")


def _closures(groups: list[_Model]) -> list[str]:
    found = {_closure(result) for group in groups for result in group.results}
    return [closure for closure in _CLOSURES if closure in found] or ["mean-field"]


def _line(result: xr.Dataset) -> dict[str, Any]:
    closure = _closure(result)
    return _CLOSURES[closure][1] if closure else ABM


def _line_keys(lattice: str, closures: list[str]) -> list[Any]:
    if closures == ["mean-field"]:
        return [key(lattice), key("Continuum", INK, CONTINUUM)]
    looks = (_CLOSURES[closure] for closure in closures)
    return [key(lattice), *(key(label, INK, style) for label, style in looks)]


def _with_band(ax: Axes, middle: xr.DataArray, spread: xr.DataArray, color: str) -> None:
    ax.plot(middle["time"], middle, color=color, **ABM)
    ax.fill_between(middle["time"], middle - spread, middle + spread, color=color, **BAND)


def _over_time(ax: Axes, label: str) -> None:
    ax.set(xlabel="Time", ylabel=label, xmargin=0)
    ax.set_ylim(bottom=0)


def _profiles(ax: Axes, profile: xr.DataArray, style: dict[str, Any]) -> list[Any]:
    """Draw the profile at four evenly spaced records, and return their legend entries."""
    records = np.unique(np.linspace(0, profile.sizes["time"] - 1, 4).round().astype(int))
    shown = profile.isel(time=records)
    shown = shown.mean("replicate") if "replicate" in shown.dims else shown
    keys = []
    for row, color in zip(shown, sequence_colors(records.size), strict=True):
        ax.plot(row["x"], row, color=color, **style)
        keys.append(key(f"t = {float(row['time']):g}", color))
    ax.set(xlabel="x", ylabel="Column density", xmargin=0, ylim=(0, 1.03))
    return keys
