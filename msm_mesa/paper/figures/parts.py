"""What the figures share: tables of curves, and the lines, titles and legends drawn from them."""

from collections.abc import Iterable, Mapping
from string import ascii_lowercase
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...plots.style import ABM, BAND, COLORS, CONTINUUM, INK, LABELS, key, legend, sequence_colors
from ..experiments import MOTILITIES

LATTICE, LIMIT = "ABM", "continuum"  # the values of a table's `model` column
STYLES = {LATTICE: ABM, LIMIT: CONTINUUM}
POINTS: dict[str, Any] = {"marker": "o", "markersize": 4.5, "linestyle": "none"}
WIDE, PANEL = (7.2, 4.8), (3.9, 3.0)  # inches

TIME, POSITION = "Time, $t$", "Position, $x$"
DENSITY, COLUMN_DENSITY = "Density (share of sites occupied)", "Column density"

_MOTILITY_COLORS = dict(zip(MOTILITIES, sequence_colors(len(MOTILITIES)), strict=True))
_COLORS: dict[str, Mapping[Any, Any]] = {"variant": COLORS, "motility_rate": _MOTILITY_COLORS}


class Drawing(NamedTuple):
    figure: Figure
    table: pd.DataFrame


def tabulate(values: xr.DataArray, **labels: Any) -> pd.DataFrame:
    """Rows of a continuum's values, or of an ensemble's mean and its standard error."""
    ensemble = "replicate" in values.dims
    columns = {values.name: values}
    if ensemble:
        mean, known = values.mean("replicate"), values.count("replicate")
        variance = ((values - mean) ** 2).sum("replicate") / (known - 1).where(known > 1)
        columns = {values.name: mean, "standard_error": (variance / known) ** 0.5}
    table = xr.Dataset(columns).to_dataframe().reset_index()
    labels = {"model": LATTICE if ensemble else LIMIT, **labels}
    return table.assign(**labels)[[*labels, *table.columns]]


def by_variant(*groups: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """`tabulate` for each variant of each group."""
    return stack(tabulate(values, variant=name) for g in groups for name, values in g.items())


def stack(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True)


def draw_curves(ax: Axes, table: pd.DataFrame, x: str, y: str, color_by: str = "variant") -> None:
    """A line for each model and colour, with ± one standard error shaded around an ensemble's."""
    for (model, group), rows in table.groupby(["model", color_by], sort=False):
        color = _COLORS[color_by][group]
        ax.plot(rows[x], rows[y], color=color, **STYLES[model])
        if model == LATTICE:
            error = rows["standard_error"]
            ax.fill_between(rows[x], rows[y] - error, rows[y] + error, color=color, **BAND)
    ax.set_xmargin(0)


def letter(axes: Iterable[Axes], titles: Iterable[str]) -> None:
    """Title the panels (a), (b), …"""
    for ax, mark, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({mark}) {title}", loc="left", fontsize="medium")


def variant_legend(figure: Figure, table: pd.DataFrame, limit: str = "PDE") -> None:
    """Each blind variant above its myopic one, then the line styles of the models in the table."""
    shown = [name for name in LABELS if name in set(table["variant"])]
    if len(shown) == len(LABELS):
        shown = [name for pair in zip(shown[:3], shown[3:], strict=True) for name in pair]
    keys = [key(LABELS[name], COLORS[name]) for name in shown]
    models = set(table["model"])
    if LIMIT in models:
        keys += [key(LATTICE)] * (LATTICE in models) + [key(limit, INK, CONTINUUM)]
    legend(figure, keys, columns=3 + (LIMIT in models))


def motility_legend(figure: Figure, more: Any) -> None:
    keys = [key(f"Motility rate {rate:,}", color) for rate, color in _MOTILITY_COLORS.items()]
    legend(figure, [*keys, more])
