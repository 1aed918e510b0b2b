"""The look that every figure shares. No figure goes through pyplot or changes its settings."""

import io
import math
import textwrap
from typing import Any

import matplotlib as mpl
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    hsv_to_rgb,
    to_rgba_array,
)
from matplotlib.lines import Line2D

from ..parameters.errors import refuse
from ..parameters.variants import RULES, VARIANTS
from ..results.files import PathLike, written_whole

# Okabe and Ito's colour-blind-safe palette. Each myopic variant is kin to its blind one.
COLORS = dict(
    zip(VARIANTS, ("#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7"), strict=True)
)
LABELS = {name: variant.label for name, variant in RULES.items()}
INK, FAINT, PAPER = "#333333", "#BBBBBB", "#FFFFFF"
OBSTACLE = "#777777"
_FUCCI = ("#C81E1E", "#F5C518", "#5FD35F")  # the red is much the darkest, for the colour-blind
_TYPES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")

ABM: dict[str, Any] = {"linestyle": "-", "linewidth": 1.7}
CONTINUUM: dict[str, Any] = {"linestyle": "--", "linewidth": 1.4}
PAIR: dict[str, Any] = {"linestyle": "-.", "linewidth": 1.4}
GUIDE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2}
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}

_LONGEST_LABEL = 60


class Figure(matplotlib.figure.Figure):
    """A notebook shows it as the value of a cell, once, whether or not pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", bbox_inches="tight")
        return buffer.getvalue()


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.2, 3.4), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a flat list of panels, each `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


class Sheet:
    """Where a plot is drawn: `count` panels of a new figure, or the axes that a user gave."""

    def __init__(
        self, ax: Any, count: int, columns: int, size: tuple[float, float], **shared: Any
    ) -> None:
        self._given = ax
        if ax is None:
            self.figure, axes = panels(math.ceil(count / columns), columns, size, **shared)
            for spare in axes[count:]:
                spare.set_axis_off()
            self.axes = axes[:count]
            return
        self.axes = list(np.ravel(ax))
        if len(self.axes) != count or not all(isinstance(each, Axes) for each in self.axes):
            refuse("ax", ax, f"{count} Axes, one for each panel" if count > 1 else "one Axes")
        self.figure = self.axes[0].figure  # type: ignore[assignment]

    @property
    def result(self) -> Any:
        """What a plot returns. A notebook would show a user's pyplot figure a second time."""
        return self.figure if self._given is None else self._given

    def legend(self, keys: list[Any], columns: int = 4, title: str | None = None) -> None:
        if keys and self._given is None:
            legend(self.figure, keys, columns, title)
        elif keys:
            place: Any = "best" if self.axes[0].axison else "upper right"  # free in a cut-away
            _plain(self.axes[0].legend(handles=keys, title=title, fontsize="small", loc=place))

    def title(self, text: str) -> None:
        """Over all the panels. A user's figure keeps its own title."""
        if self._given is None:
            self.figure.suptitle(text, parse_math=False)
        else:
            lines = (textwrap.fill(text, 40), self.axes[0].get_title())
            self.axes[0].set_title("\n".join(lines).strip(), parse_math=False, fontsize="medium")


def key(label: str, color: Any = INK, style: dict[str, Any] = ABM) -> Line2D:
    """An entry for `legend`."""
    return Line2D([], [], label=label, color=color, **style)


def legend(
    figure: matplotlib.figure.Figure, keys: list[Any], columns: int = 4, title: str | None = None
) -> None:
    """A legend under the panels, where it covers nothing. Its labels are plain text."""
    place: Any = "outside lower center"
    _plain(figure.legend(handles=keys, loc=place, ncols=columns, frameon=False, title=title))


def _plain(box: Any) -> None:
    for text in (*box.get_texts(), box.get_title()):
        text.set_parse_math(False)


def shortened(text: str, most: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def even_sample(items: list[Any], most: int) -> list[Any]:
    """What is drawn, of more than can be told apart."""
    return [
        items[i] for i in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    ]


def sequence_colors(count: int) -> np.ndarray:
    """Colours for things that have an order: stages, rates or times."""
    return mpl.colormaps["viridis"](np.linspace(0, 0.92, count))


def phase_colors(count: int) -> np.ndarray:
    """As a FUCCI reporter shows the cycle: red at its start, through yellow, to green."""
    return LinearSegmentedColormap.from_list("", _FUCCI, 257)(np.linspace(0, 1, count))


def type_colors(count: int) -> np.ndarray:
    return to_rgba_array(_TYPES)[:count] if count <= len(_TYPES) else clone_colors(range(count))


def clone_colors(numbers: Any) -> np.ndarray:
    """A colour for each whole number, always the same. Irrational steps keep near ones unlike."""
    steps = np.multiply.outer(np.asarray(numbers, float), [0.618034, 0.414214, 0.732051]) % 1
    return to_rgba_array(hsv_to_rgb([0, 0.45, 0.65] + steps * [1, 0.5, 0.35]))


def contrast(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How unlike two arrays of colours look, from 0 to 1. The eye weighs green the most."""
    return np.sqrt((first - second)[..., :3] ** 2 @ [0.3, 0.45, 0.25])


def site_colormap(colors: Any) -> Colormap:
    """A site under the range is empty, and a masked one is an obstacle."""
    return ListedColormap(colors).with_extremes(under=PAPER, bad=OBSTACLE)


def value_colormap() -> Colormap:
    return site_colormap(sequence_colors(256))


def density_colormap() -> Colormap:
    """From white, as an empty site is."""
    return site_colormap(
        LinearSegmentedColormap.from_list("", [PAPER, "#56B4E9", "#08306B"])(range(256))
    )


def save_figure(figure: matplotlib.figure.Figure, path: PathLike, dpi: int = 150) -> None:
    with written_whole(path) as scratch:
        figure.savefig(scratch, dpi=dpi)
