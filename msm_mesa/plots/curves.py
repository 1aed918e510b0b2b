"""Lattice ensembles against their continuum limits: growth, fronts and the verdict."""

from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..analysis.motion import radial_profile
from ..parameters.errors import refuse
from ..parameters.keywords import KEYWORDS, as_text
from ..results.dataset import check_result, parameters_of
from .marks import draw_running, last_record, mark_changes, mark_stops, stop_keys, stops_of
from .style import (
    ABM,
    BAND,
    COLORS,
    CONTINUUM,
    FAINT,
    GUIDE,
    INK,
    LABELS,
    OBSTACLE,
    PAIR,
    Sheet,
    density_colormap,
    key,
    sequence_colors,
    shortened,
    type_colors,
)
from .sweeps import RUNNING, sweep

Results = xr.Dataset | Iterable[xr.Dataset] | Mapping[Any, xr.Dataset | Iterable[xr.Dataset]]
_CLOSURES = {"mean-field": ("Mean field", CONTINUUM), "pair": ("Pair closure", PAIR)}
_ALL = ""  # in place of a type's name, which is never empty


def growth(results: Results, *, ax: Any = None) -> Any:
    """Density over time. An ensemble is solid, with ± one SD shaded; a continuum is broken.

    One model's types each have a colour, and several models' types each have a panel. The mean
    field and the pair closure get a panel each. A dotted line marks each change or dose, and
    a dot each run that stops.

    Args:
        results: One or more results of `simulate` or `solve_continuum`, or a mapping of labels
            to them.
        ax: The Axes to draw in, one for each panel. The closures may share one.

    Returns:
        The Figure, or `ax` if it was given.

    Example:
        >>> msm.plots.growth([msm.simulate(replicates=5, rng=1), msm.solve_continuum()])
    """
    groups = _by_model(results)
    closures = _closures(groups)
    types = [*dict.fromkeys(t for group in groups for r in group.results for t in _densities(r))]
    by_type = len(groups) == 1 and len(types) > 1
    colors = dict(zip(types, [INK, *type_colors(len(types) - 1)], strict=True)) if by_type else {}
    rows = [[each] for each in closures] if len(closures) > 1 and not isinstance(ax, Axes) else []
    parts = list(product(rows or [closures], [types] if by_type else [[name] for name in types]))
    size = (7.2, 4.8) if len(parts) == 1 else (5.6, 4.8) if len(parts) == 2 else (3.8, 3.8)
    sheet = Sheet(ax, len(parts), min(len(parts), 3), size, sharey=True)

    marks = []
    for panel, (limits, names) in zip(sheet.axes, parts, strict=True):
        for _, color, group in groups:
            for result in (each for each in group if _closure(each) in (None, *limits)):
                for name, density in _densities(result).items():
                    if name in names:
                        _curve(panel, result, density, colors.get(name, color))
            marks += mark_changes(panel, group[0], color if len(groups) > 1 else INK)
        title = [_CLOSURES[limits[0]][0]] if rows else []
        title += [names[0] or "All cells"] if len(names) < len(types) else []
        if title:
            panel.set_title(shortened(", ".join(title)), parse_math=False)
    for i, panel in enumerate(sheet.axes):  # now that their shared axis is scaled
        _over_time(panel, "" if i % 3 else "Density (share of sites occupied)")

    keys = [key(shortened(name or "All cells"), color) for name, color in colors.items()]
    keys = keys or [key(label, color) for label, color, _ in groups]
    lines = _line_keys(groups, " ± SD")
    for line in lines if by_type else ():
        line.set_color(FAINT)  # so as not to pass for all the cells
    sheet.legend([*keys, *lines, *marks[:1], *_stop_keys(groups)], _columns(keys))
    return sheet.result


def chemicals(results: Results, *, ax: Any = None) -> Any:
    """The density of cells over time, and under it a panel for each chemical's mean concentration.

    Its arguments, and what it returns, are those of `growth`.
    """
    groups = _by_model(results)
    curves = [[_concentrations(result) for result in group.results] for group in groups]
    names = [*dict.fromkeys(name for group in curves for each in group for name in each)]
    if len(names) == 1:
        raise ValueError("this needs a result that was made with chemicals")
    sheet, marks = Sheet(ax, len(names), 1, (7.2, 1.7 + 1.6 / len(names)), sharex=True), []
    for panel, name in zip(sheet.axes, names, strict=True):
        for (_, color, group), own in zip(groups, curves, strict=True):
            for result, each in zip(group, own, strict=True):
                if name in each:
                    _curve(panel, result, each[name], color)
            marks += mark_changes(panel, group[0], color if len(groups) > 1 else INK)
        _over_time(panel, shortened(name or "Density of cells", 24))
        panel.set_xlabel("Time" if name == names[-1] else "")
    keys = [key(label, color) for label, color, _ in groups]
    lines = _line_keys(groups, " ± SD")
    sheet.legend([*keys, *lines, *marks[:1], *_stop_keys(groups)], _columns(keys))
    return sheet.result


def stop_times(results: Results | pd.DataFrame, *, ax: Any = None) -> Any:
    """The share of runs not yet stopped, against time: a survival curve for each model.

    Args:
        results: As for `growth`, or a table from `sweep`, made with a way to stop.
        ax: The Axes to draw in. A sweep of several parameters has the panels of `sweep`.

    Returns:
        The Figure, or `ax` if it was given.

    Example:
        >>> table = msm.sweep({"death_rate": [0, 0.2]}, stop_above=2000, replicates=20, rng=1)
        >>> msm.plots.stop_times(table)
    """
    tabled = isinstance(results, pd.DataFrame)
    groups = [] if tabled else _by_model(results)
    sources = [results] if tabled else [each for group in groups for each in group.results]
    if not all("stop_time" in each for each in sources):
        raise ValueError(
            "this needs runs that can stop: by stop_above, stop_below or a model_class"
        )
    if tabled:
        return sweep(results, "stop_time", ax=ax)
    sheet, marks = Sheet(ax, 1, 1, (6.4, 4.4)), []
    (panel,) = sheet.axes
    for _, color, group in groups:
        for result in group:
            draw_running(panel, stops_of(result), float(result["time"].max()), color, _line(result))
        marks += mark_changes(panel, group[0], color if len(groups) > 1 else INK)
    panel.set_ylabel(RUNNING)
    keys = [key(label, color) for label, color, _ in groups]
    sheet.legend([*keys, *_closure_keys(_closures(groups)), *marks[:1]], _columns(keys))
    return sheet.result


def fronts(results: Results, *, ax: Any = None) -> Any:
    """Mean column density at four times that all the results have, in a panel for each model.

    With a radial continuum it draws density by radius instead, if every run has `lattices=True`.
    Its arguments, and what it returns, are those of `growth`.
    """
    groups = _by_model(results)
    every = [result for group in groups for result in group.results]
    shared = reduce(np.intersect1d, (r["time"].values[: last_record(r) + 1] for r in every))
    if not len(shared):
        raise ValueError("the results have no time in common")
    shown = shared[_four(len(shared))]
    radial = any(map(_is_radial, every)) and all(_is_radial(r) or "lattice" in r for r in every)
    size = (4.2, 3.2) if len(groups) > 1 else (7, 4.2)
    sheet, walls = Sheet(ax, len(groups), min(3, len(groups)), size, sharey=True), []
    for panel, (label, _, group) in zip(sheet.axes, groups, strict=True):
        for result in group:
            times = _profiles(panel, _profile(result.sel(time=shown), radial), _line(result))
        walls += [] if radial else _mark_walls(panel, group[0]["profile"])
        panel.set_title(label, parse_math=False)
    keys = [*times, *_line_keys(groups), *walls[:1], *_stop_keys(groups, dots=False)]
    sheet.legend(keys, 6 if len(groups) > 1 else 3)
    return sheet.result


def kymograph(result: xr.Dataset | xr.DataArray, *, ax: Any = None) -> Any:
    """Density by place and time, as a mean over replicates. A steady front is a straight edge.

    Args:
        result: A result, whose `radial_profile` is drawn, or else its `profile`; or an array over
            time and one other axis, such as `run.type_profile.sel(type="resistant")`.
        ax: The Axes to draw in.

    Returns:
        The Figure, or `ax` if it was given.
    """
    if isinstance(result, xr.DataArray):
        values = result
    else:
        check_result("result", result)
        values = _profile(result, _is_radial(result))
        if "time" in values.dims:
            values = values.isel(time=slice(max(last_record(result) + 1, 2)))
    values = values.mean("replicate") if "replicate" in values.dims else values
    if values.ndim != 2 or "time" not in values.dims or min(values.shape) < 2:
        allowed = "over several times and one other axis: choose among the rest with .sel"
        refuse("a kymograph's array", dict(values.sizes), allowed)
    values = values.transpose("time", ...)
    sheet, across = Sheet(ax, 1, 1, (6.4, 4.4)), str(values.dims[1])
    (panel,) = sheet.axes
    mesh = panel.pcolormesh(
        values[across], values["time"], values, cmap=density_colormap(), rasterized=True
    )
    mesh.set_clim(np.fmin(0, values.min().item()), None)
    name = str(values.name or "")
    bar = sheet.figure.colorbar(mesh, ax=panel)
    bar.set_label("Density" if name.endswith("profile") else name, parse_math=False)
    panel.set(xlabel=across, ylabel="Time", ylim=values["time"][[0, -1]].to_numpy())
    keys, missing = [], values.isnull()
    if isinstance(result, xr.Dataset):
        keys = mark_changes(panel, result, INK, "y") + stop_keys([result], dots=False)
    if missing.any():
        walls = name.endswith("profile") and not missing.all(across).any()
        keys.append(Patch(label="Obstacle" if walls else "No value", color=OBSTACLE))
    sheet.legend(keys)
    return sheet.result


def comparison(result: xr.Dataset, *, ax: Any = None) -> Any:
    """The result of `compare`: both solutions, the error against the tolerance, and the PCF.

    It returns the Figure, or `ax` if that was given: three Axes to draw in.
    """
    check_result("result", result, "comparison")
    variant, color = result.attrs["variant"], COLORS[result.attrs["variant"]]
    unstopped = result.dropna("time", subset=["error"], how="all")
    stopped, result = unstopped.sizes["time"] < result.sizes["time"], unstopped
    closures = ["pair" if _closure(result) == "pair" else "mean-field"]
    sheet = Sheet(ax, 3, 3, (4, 3.9))
    both, error, pcf = sheet.axes
    for panel, name in ((both, "pair_density"), (error, "pair_error"), (pcf, "pair_pcf")):
        if name in result:
            panel.plot(result["time"], result[name], color=INK, zorder=3, **PAIR)
    if "pair_density" in result:
        closures.append("pair")
    if result.attrs["dimensions"]:
        keys = _profiles(both, result["profile"], ABM)
        _profiles(both, result["continuum_profile"], CONTINUUM)
        keys += _mark_walls(both, result["profile"])
    else:
        keys = []
        _with_band(both, result["density"], result["density_sd"], color)
        style = {"color": INK, **PAIR} if closures == ["pair"] else {"color": color, **CONTINUUM}
        both.plot(result["time"], result["continuum_density"], **style)
        _over_time(both, "Density (mean ± SD)")

    _with_band(error, result["error"], 2 * result["error_noise"], color, _CLOSURES[closures[0]][1])
    error.axhline(result.attrs["tolerance"], color=INK, **GUIDE)
    _over_time(error, "Error in density (± 2 SE)")
    _with_band(pcf, result["pcf"], 2 * result["pcf_noise"], color)
    pcf.axhline(1, color=FAINT, zorder=0, **ABM)
    _over_time(pcf, "PCF at distance 1 (± 2 SE)")
    for panel in sheet.axes[bool(result.attrs["dimensions"]) :]:
        marks = mark_changes(panel, result, FAINT)

    sheet.title(f"{LABELS[variant]}. {result.attrs['report'].splitlines()[0]}")
    guides = [key("Tolerance", INK, GUIDE), key("Random placement", FAINT), *marks]
    if stopped:
        guides.append(key("Drawn up to the first stop", INK, {"linestyle": ""}))
    sheet.legend([*keys, key("Lattice"), *_closure_keys(closures), *guides], columns=8)
    return sheet.result


class _Model(NamedTuple):
    label: str
    color: Any
    results: list[xr.Dataset]


def _listed(results: Any) -> list[xr.Dataset]:
    many = isinstance(results, Iterable) and not isinstance(results, xr.Dataset | xr.DataArray)
    listed = list(results) if many else [results]
    for result in listed or [None]:
        check_result("each of results", result, "ensemble", "continuum")
    return [r if "time" in r.dims else r.expand_dims("time") for r in listed]


def _by_model(results: Results) -> list[_Model]:
    """Group results by variant, or by all that differs if a variant has several of one kind."""
    if isinstance(results, Mapping) and results and not isinstance(results, xr.Dataset):
        labelled = zip(results.items(), type_colors(len(results)), strict=True)
        return [_Model(str(label), color, _listed(own)) for (label, own), color in labelled]
    listed = _listed(results)
    if len({(r.attrs["variant"], _closure(r)) for r in listed}) == len(listed):
        names = [r.attrs["variant"] for r in listed]
        looks = {name: (LABELS[name], COLORS[name]) for name in names}
    else:
        texts = [{k: as_text(getattr(parameters_of(r), k)) for k in KEYWORDS} for r in listed]
        for text, result in zip(texts, listed, strict=True):
            text["cell_class"] = result.attrs.get("cell_class", "Cell")
            text["model_class"] = result.attrs.get("model_class", "CellModel")
            text["rule"] = result.attrs.get("rule", "none")
        differ = [k for k in texts[0] if len({text[k] for text in texts}) > 1] or ["variant"]
        names = [", ".join(f"{k} = {text[k]}" for k in differ) for text in texts]
        colors = zip(dict.fromkeys(names), sequence_colors(len(set(names))), strict=True)
        looks = {name: (shortened(name, 90), color) for name, color in colors}
    return [
        _Model(*look, [r for r, own in zip(listed, names, strict=True) if own == name])
        for name, look in looks.items()
    ]


def _closure(result: xr.Dataset) -> str | None:
    """None for an ensemble. A stored continuum that names no closure is the mean field."""
    return None if result.attrs["kind"] == "ensemble" else result.attrs.get("closure", "mean-field")


def _closures(groups: list[_Model]) -> list[str]:
    found = {_closure(result) for group in groups for result in group.results}
    return [closure for closure in _CLOSURES if closure in found]


def _line(result: xr.Dataset) -> dict[str, Any]:
    closure = _closure(result)
    return _CLOSURES[closure][1] if closure else ABM


def _line_keys(groups: list[_Model], spread: str = "") -> list[Any]:
    runs = [r.sizes.get("replicate", 1) for g in groups for r in g.results if not _closure(r)]
    lattice = [key("Lattice" + f", mean{spread}" * (max(runs) > 1))] if runs else []
    return lattice + _closure_keys(_closures(groups))


def _closure_keys(closures: list[str]) -> list[Any]:
    if closures == ["mean-field"]:
        return [key("Continuum", INK, CONTINUUM)]
    return [key(_CLOSURES[closure][0], INK, _CLOSURES[closure][1]) for closure in closures]


def _stop_keys(groups: list[_Model], dots: bool = True) -> list[Any]:
    return stop_keys([r for group in groups for r in group.results if not _closure(r)], dots)


def _columns(keys: list[Any]) -> int:
    """Of a legend, so that it is no wider than its figure."""
    return int(np.clip(75 // (max(len(each.get_label()) for each in keys) + 5), 1, 3))


def _densities(result: xr.Dataset) -> dict[str, xr.DataArray]:
    return {_ALL: result["density"]} | _by_label(result.get("type_density"), "type")


def _concentrations(result: xr.Dataset) -> dict[str, xr.DataArray]:
    return {_ALL: result["density"]} | _by_label(result.get("concentration"), "chemical")


def _by_label(array: xr.DataArray | None, dim: str) -> dict[str, xr.DataArray]:
    if array is None:
        return {}
    array = array if dim in array.dims else array.expand_dims(dim)
    return {str(one[dim].item()): one for one in array.transpose(dim, ...)}


def _is_radial(result: xr.Dataset) -> bool:
    return result.attrs["kind"] == "continuum" and "radial_profile" in result


def _profile(result: xr.Dataset, radial: bool) -> xr.DataArray:
    if not radial or _is_radial(result):
        return result["radial_profile" if radial else "profile"]
    return radial_profile(result["lattice"]).where(result["density"].notnull())


def _mark_walls(ax: Axes, profile: xr.DataArray) -> list[Any]:
    """Shade the columns that have no site inside the mask."""
    x = profile["x"].to_numpy()
    closed = profile.isnull().all([dim for dim in profile.dims if dim != "x"]).to_numpy()
    if x.size < 2 or not closed.any():
        return []
    side, place = x[1] - x[0], ax.get_xaxis_transform()
    spans = [(middle - side / 2, side) for middle in x[closed]]
    ax.broken_barh(spans, (0, 1), transform=place, color=OBSTACLE, linewidth=0, antialiased=False)
    return [Patch(label="Obstacle", color=OBSTACLE)]


def _curve(ax: Axes, result: xr.Dataset, values: xr.DataArray, color: Any) -> None:
    if values.sizes.get("replicate", 1) > 1:
        runs = values.transpose("time", "replicate").to_pandas()  # which skips those that stopped
        _with_band(ax, runs.mean(axis=1).to_xarray(), runs.std(axis=1).to_xarray(), color)
    else:
        times = np.fmin(values["time"], stops_of(result)[0])
        ax.plot(times, values.to_numpy().ravel(), color=color, **_line(result))
    mark_stops(ax, result, values, color)


def _with_band(
    ax: Axes, middle: xr.DataArray, spread: xr.DataArray, color: str, style: dict[str, Any] = ABM
) -> None:
    ax.plot(middle["time"], middle, color=color, **style)
    ax.fill_between(middle["time"], middle - spread, middle + spread, color=color, **BAND)


def _over_time(ax: Axes, label: str) -> None:
    ax.set(xlabel="Time", xmargin=0)
    ax.set_ylabel(label, parse_math=False)
    ax.set_ylim(bottom=0)


def _four(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, 4).round().astype(int))


def _profiles(ax: Axes, profile: xr.DataArray, style: dict[str, Any]) -> list[Any]:
    """Draw the profile at four evenly spaced records, and return their legend entries."""
    shown = profile.isel(time=_four(profile.sizes["time"]))
    shown = shown.mean("replicate") if "replicate" in shown.dims else shown
    across, label = ("radius", "Density") if "radius" in shown.dims else ("x", "Column density")
    keys = []
    for row, color in zip(shown, sequence_colors(len(shown)), strict=True):
        ax.plot(row[across], row, color=color, **style)
        keys.append(key(f"t = {float(row['time']):g}", color))
    ax.set(xlabel=across, ylabel=label, xmargin=0, ylim=(0, 1.03))
    return keys
