"""Pictures of lattices."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..parameters.errors import refuse
from ..parameters.validators import POSITIVE
from . import style
from .scenes import NUMBERED, Scene, scenes_at

_MOST_KEYS = 24


def lattices(
    pictures: Any,
    stages: int | None = None,
    spacing: float | None = None,
    *,
    by: str | None = None,
    time: Any = None,
    mask: Any = None,
    ax: Any = None,
) -> Any:
    """Where the cells are. An empty site is white, and an obstacle is grey.

    Args:
        pictures: A `CellModel`; a result with `lattices=True`, whose first replicate is drawn; a
            continuum with `fields=True`; an array [x, y]; or a mapping of titles to any of these.
        stages: The top of the scale of stages, which an array does not know.
        spacing: The side of a site, likewise.
        by: What the colours show: "stage", "phase", "type", "founder", a trait of a model's cells,
            or a result's reporter that gives an array [x, y]. The default is type if there are
            types, or else phase if there are phases. For an array, it says what the numbers are.
        time: Of a result's record, or several for a panel each. The default is the last.
        mask: True where a cell may be. A model or a result has its own.
        ax: The Axes to draw in, one for each panel.

    Returns:
        The Figure, or `ax` if it was given.

    Example:
        >>> msm.plots.lattices(msm.simulate(lattices=True, rng=1), time=[2, 5, 8])
    """
    titled = isinstance(pictures, Mapping) and not isinstance(pictures, xr.Dataset)
    titles, scenes = [], []
    for name, source in (pictures or {"": np.empty(0)} if titled else {"": pictures}).items():
        for scene in scenes_at(source, by, time):
            timed = scene.time is not None and (time is not None or not titled)
            parts = [style.LABELS.get(name, str(name)), f"t = {scene.time:g}" if timed else ""]
            titles.append(", ".join(filter(None, parts)))
            scenes.append(adjusted(scene, spacing, mask))

    sheet, palette = sheet_for(scenes, ax), Palette(scenes, stages)
    for panel, title, scene in zip(sheet.axes, titles, scenes, strict=True):
        image = palette.draw(panel, scene)
        panel.set_title(title, parse_math=False)
    palette.explain(sheet, image)
    return sheet.result


def adjusted(scene: Scene, spacing: float | None, mask: Any) -> Scene:
    if spacing is not None:
        scene = scene._replace(spacing=POSITIVE("spacing", spacing), corner=(0, 0))
    if mask is None:
        return scene
    if np.shape(mask) != scene.values.shape:
        refuse("mask", np.asarray(mask), f"an array of the lattice's shape, {scene.values.shape}")
    mask = np.asarray(mask, bool)
    if scene.by in NUMBERED and scene.values[~mask].any():
        raise ValueError("mask would hide cells: it must be true wherever a cell may be")
    return scene._replace(mask=mask)


def sheet_for(scenes: list[Scene], ax: Any) -> style.Sheet:
    count, (width, height) = len(scenes), scenes[0].values.shape
    columns = min(count, 2 if width >= 2 * height or count == 4 else 3)
    across = (4.6 if width >= 2 * height else 3.3) * (1.4 if count == 1 else 1)
    size = across + 0.8 / columns, across * np.clip(height / width, 0.3, 1.5) * 0.85 + 0.8
    if scenes[0].mask is not None or (scenes[0].names and scenes[0].by != "stage"):
        size = size[0], size[1] + 0.4 / math.ceil(count / columns)  # for the legend
    sheet = style.Sheet(ax, count, columns, size)
    if ax is None:  # the usual layout leaves gaps between panels of a fixed shape, or clips them
        sheet.figure.set_layout_engine("compressed", w_pad=0.08, h_pad=0.08)
    return sheet


class Palette:
    """One set of colours for several scenes, so that a colour means the same in each."""

    def __init__(self, scenes: list[Scene], stages: int | None = None) -> None:
        self.by = by = scenes[0].by
        if others := {scene.by for scene in scenes} - {by}:
            raise ValueError(f"some lattices show {by} and others {min(others)}: choose with by=")
        self._scenes = scenes
        self._seen = seen = np.unique(np.concatenate([np.unique(s.values) for s in scenes]))
        self.names = [*dict.fromkeys(n for scene in scenes for n in scene.names)]
        top = max(len(self.names), int(seen.max()), 1) if by in NUMBERED else len(self.names)
        if by == "stage":
            self.names, colors = [], style.sequence_colors(stages or top)
        elif by == "founder":
            self._founders = np.union1d(seen, [0])
            colors = style.clone_colors(self._founders[1:] if seen.any() else [0])
        elif by == "type" or self.names:
            self.names += [f"Type {n + 1}" for n in range(len(self.names), top)]
            colors = (style.phase_colors if by == "phase" else style.type_colors)(top)
        else:
            known = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
            low, high = (0, 1) if by == "density" else (known[0], known[-1])
            self.limits = (low, high) if low < high else (low - 0.5, high + 0.5)
            ramp = style.value_colormap().with_extremes(over=style.FAINT)
            self.colormap = style.density_colormap() if by == "density" else ramp
            return
        self.limits = (0.5, len(colors) + 0.5)
        self.colormap = style.site_colormap(colors)
        if by not in NUMBERED:
            self.colormap = self.colormap.with_extremes(over=style.FAINT)

    def values(self, scene: Scene) -> np.ndarray:
        """The scene on the scale of `colormap`: [y, x], as an image is."""
        values, (low, high) = scene.values, self.limits
        if self.by == "founder":
            values = np.searchsorted(self._founders, values)
        elif self.names:
            values = values.astype(float)
            for number, name in enumerate(scene.names, 1):
                values[scene.values == number] = self.names.index(name) + 1
        values = np.nan_to_num(values, nan=2 * low - high, posinf=2 * high - low)
        return (values if scene.mask is None else np.ma.array(values, mask=~scene.mask)).T

    def draw(self, ax: Axes, scene: Scene) -> AxesImage:
        values = self.values(scene)
        return _draw(ax, values, self.colormap, self.limits, scene.spacing, scene.corner)

    def explain(self, sheet: style.Sheet, image: AxesImage) -> None:
        """A scale of numbers, and a legend of what is there to be seen."""
        keys = {}
        if self.names:
            seen = np.unique(np.concatenate([np.unique(self.values(s)) for s in self._scenes]))
            keys = {n: self.colormap(i) for i, n in enumerate(self.names) if i + 1 in seen}
            keys = keys if len(keys) <= _MOST_KEYS else {}
        elif self.by == "stage":
            add_stage_bar(sheet.figure, image, sheet.axes)
        elif self.by != "founder":
            bar = sheet.figure.colorbar(image, ax=sheet.axes, shrink=0.8)
            bar.set_label("Density" if self.by == "density" else self.by, parse_math=False)
        entries: list[tuple[str, Any]] = list(keys.items())
        entries += [("No value", style.FAINT)] * bool(np.inf in self._seen)
        if any(s.mask is not None and not s.mask.all() for s in self._scenes):
            entries.append(("Obstacle", style.OBSTACLE))
        patches = [Patch(label=style.shortened(n), color=color) for n, color in entries]
        sheet.legend(patches, title=self.by if keys and self.by not in NUMBERED else None)


def draw_lattice(
    ax: Axes, lattice: np.ndarray, stages: int, spacing: float = 1, mask: Any = None
) -> AxesImage:
    """By stage, with no scale."""
    values = lattice if mask is None else np.ma.array(lattice, mask=~mask)
    return _draw(ax, values.T, style.stage_colormap(stages), (0.5, stages + 0.5), spacing)


def _draw(
    ax: Axes,
    values: np.ndarray,
    colormap: Colormap,
    limits: tuple[float, float],
    spacing: float,
    corner: tuple[float, float] = (0, 0),
) -> AxesImage:
    (height, width), (x, y) = values.shape, corner
    image = ax.imshow(
        values,
        origin="lower",
        extent=(x, x + width * spacing, y, y + height * spacing),
        cmap=colormap,
        clim=limits,
        interpolation="nearest",
        aspect="equal" if 0.1 <= width / height <= 10 else "auto",
    )
    ax.spines[:].set_visible(True)
    ax.set(xlabel="x", ylabel="y")
    return image


def add_stage_bar(figure: Figure, image: AxesImage, axes: Any) -> None:
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=axes, ticks=ticks, label="Stage\n(white is empty)", shrink=0.8)
