"""Pictures of lattices."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..parameters.kinds import refuse
from .style import LABELS, panels, stage_colormap


def lattices(pictures: Any, stages: int | None = None, spacing: float = 1) -> Figure:
    """One lattice [x, y], or a mapping of titles to them, coloured by stage from 1 to `stages`."""
    titled = pictures if isinstance(pictures, Mapping) else {"": pictures}
    arrays = {str(title): np.asarray(lattice) for title, lattice in titled.items()}
    for lattice in arrays.values() or [np.empty(0)]:
        if lattice.ndim != 2:
            refuse("each lattice in pictures", lattice, "an array [x, y]")
    stages = stages or max(1, *(int(lattice.max()) for lattice in arrays.values()))
    width, height = next(iter(arrays.values())).shape
    columns = min(len(arrays), 2 if width >= 2 * height or len(arrays) == 4 else 3)
    panel_width = 4.6 if width >= 2 * height else 3.3
    size = (
        panel_width + 0.8 / columns,
        panel_width * np.clip(height / width, 0.2, 1.5) * 0.85 + 0.6,
    )
    figure, axes = panels(math.ceil(len(arrays) / columns), columns, size)
    for ax, (title, lattice) in zip(axes, arrays.items(), strict=False):
        image = draw_lattice(ax, lattice, stages, spacing)
        ax.set_title(LABELS.get(title, title), parse_math=False)
    for ax in axes[len(arrays) :]:
        ax.set_axis_off()
    add_stage_bar(figure, image, axes)
    return figure


def draw_lattice(ax: Axes, lattice: np.ndarray, stages: int, spacing: float = 1) -> AxesImage:
    width, height = lattice.shape
    image = ax.imshow(
        lattice.T,
        origin="lower",
        extent=(0, width * spacing, 0, height * spacing),
        cmap=stage_colormap(stages),
        vmin=0.5,
        vmax=stages + 0.5,
        interpolation="nearest",
        aspect="equal" if 0.1 <= width / height <= 10 else "auto",
    )
    ax.spines[:].set_visible(True)
    ax.set(xlabel="x", ylabel="y")
    return image


def add_stage_bar(figure: Figure, image: AxesImage, axes: Any) -> None:
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=axes, ticks=ticks, label="Stage (white is empty)", shrink=0.8)
