"""The look that every figure shares. No figure goes through pyplot or changes its settings."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..parameters.variants import RULES, VARIANTS
from ..results.files import PathLike, written_whole

# Okabe and Ito's colour-blind-safe palette. Each myopic variant is kin to its blind one.
COLORS = dict(
    zip(VARIANTS, ("#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7"), strict=True)
)
LABELS = {name: variant.label for name, variant in RULES.items()}
INK, FAINT, PAPER = "#333333", "#BBBBBB", "#FFFFFF"

ABM: dict[str, Any] = {"linestyle": "-", "linewidth": 1.7}
CONTINUUM: dict[str, Any] = {"linestyle": "--", "linewidth": 1.4}
PAIR: dict[str, Any] = {"linestyle": "-.", "linewidth": 1.4}
GUIDE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2}
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.4), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a flat list of panels, each `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def key(label: str, color: Any = INK, style: dict[str, Any] = ABM) -> Line2D:
    """An entry for `legend`."""
    return Line2D([], [], label=label, color=color, **style)


def legend(figure: Figure, keys: list[Any], columns: int = 4, title: str | None = None) -> None:
    """A legend under the panels, where it covers nothing. Its labels are plain text."""
    box = figure.legend(
        handles=keys, loc="outside lower center", ncols=columns, frameon=False, title=title
    )
    for text in (*box.get_texts(), box.get_title()):
        text.set_parse_math(False)


def sequence_colors(count: int) -> np.ndarray:
    """Colours for things that have an order: stages, rates or times."""
    return mpl.colormaps["viridis"](np.linspace(0, 0.92, count))


def stage_colormap(stages: int) -> Colormap:
    """For `imshow` from 0.5 to K + 0.5. An empty site falls under the range, and is white."""
    return ListedColormap(sequence_colors(stages)).with_extremes(under=PAPER)


def save_figure(figure: Figure, path: PathLike, dpi: int = 150) -> None:
    with written_whole(path) as scratch:
        figure.savefig(scratch, dpi=dpi)
