"""Pictures of lattices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..parameters.errors import refuse
from ..parameters.geometry import Geometry
from ..parameters.validators import POSITIVE
from . import style
from .clones import colors_apart
from .scenes import NUMBERED, Scene, scenes_at
from .views import Picture, View, viewed

By = str | Sequence[str] | None
_MOST_KEYS = 24


def lattices(
    pictures: Any,
    stages: int | None = None,
    spacing: float | None = None,
    *,
    by: By = None,
    time: Any = None,
    view: View = None,
    geometry: str | None = None,
    mask: Any = None,
    ax: Any = None,
) -> Any:
    """Where the cells are. An empty site is white, and an obstacle is grey.

    Args:
        pictures: A `CellModel`; a result with `lattices=True`, whose first replicate is drawn; a
            continuum with `fields=True`; an array [x, y]; or a mapping of titles to any of these.
        stages: The top of the scale of stages, which an array does not know.
        spacing: The side of a site, likewise.
        by: What the colours show: "stage", "phase", "type", "founder", "clone", a chemical, a
            trait, or a result's reporter that gives a lattice. A list draws them side by side. The
            default is type if there are types, or else phase if there are phases. For an array, it
            says what the numbers are.
        time: Of a result's record, or several for a panel each. The default is the last.
        view: Of a 3-D lattice: "x", "y" or "z" (the default) for the middle slice across that
            axis; a place such as `{"z": 120}`, in the unit of `spacing`; or "cutaway".
        geometry: That of a plain array, if it is not square. A model or a result has its own.
        mask: True where a cell may be. A model or a result has its own.
        ax: The Axes to draw in, one for each panel.

    Returns:
        The Figure, or `ax` if it was given.

    Example:
        >>> msm.plots.lattices(msm.simulate(lattices=True, rng=1), time=[2, 5, 8])
    """
    titled = isinstance(pictures, Mapping) and not isinstance(pictures, xr.Dataset)
    sources = (pictures or {"": np.empty(0)}) if titled else {"": pictures}
    choices, titles, rows = listed(by), [], []
    for choice in choices:
        scenes = []
        for name, source in sources.items():
            for scene in scenes_at(source, choice, time, geometry):
                if titled and time is None and not scene.notes:
                    scene = scene._replace(time=None)
                label = style.LABELS.get(name, str(name))
                titles.append([label, choice] if len(choices) > 1 else [label])
                scenes.append(adjusted(scene, spacing, mask, geometry))
        rows.append(Palette(scenes, view, stages))

    sheet, each, keys = sheet_for(rows, ax), len(rows[0].scenes), []
    for start, palette in zip(range(0, len(titles), each), rows, strict=True):
        axes = sheet.axes[start : start + each]
        for panel, names, scene in zip(axes, titles[start:], palette.scenes, strict=False):
            picture = palette.draw(panel, scene)
            panel.set_title(title(scene, *names), parse_math=False)
        keys.append(palette.explain(sheet.figure, axes, picture.image))
    add_legend(sheet, rows, keys)
    return sheet.result


def listed(by: By) -> Sequence[str | None]:
    choices = list(by) if isinstance(by, list | tuple) and by else [by]
    if not all(each is None or isinstance(each, str) for each in choices):
        refuse("by", by, "a name, or a list of names")
    return choices  # type: ignore[return-value]


def title(scene: Scene, *names: str | None) -> str:
    time = "" if scene.time is None else f"t = {scene.time:g}"
    return ", ".join(filter(None, [*names, time, *scene.notes]))


def adjusted(scene: Scene, spacing: float | None, mask: Any, name: str | None) -> Scene:
    geometry = scene.geometry
    if name not in (None, geometry.name):
        refuse("geometry", name, f"left out, as this lattice is {geometry.name}")
    if spacing is not None:
        geometry = replace(geometry, spacing=POSITIVE("spacing", spacing))
        scene = scene._replace(corner=(0, 0, 0))
    if mask is not None:
        if np.shape(mask) != geometry.shape:
            refuse("mask", np.asarray(mask), f"an array of the lattice's shape, {geometry.shape}")
        mask = np.asarray(mask, bool)
        if scene.by in NUMBERED and scene.values[~mask].any():
            raise ValueError("mask would hide cells: it must be true wherever a cell may be")
        geometry = replace(geometry, mask=mask)
    return scene._replace(geometry=geometry)


def sheet_for(rows: list["Palette"], ax: Any, each: int | None = None) -> style.Sheet:
    """With `each` panels for every palette, or one for each of its scenes."""
    scene, each = rows[0].scenes[0], each or len(rows[0].scenes)
    count, solid = each * len(rows), scene.values.ndim == 3
    width, height = (7, 8) if solid else np.multiply(scene.geometry.shape, scene.geometry.pitch)
    columns = min(count, 2 if width >= 2 * height or count == 4 else 3)
    columns = each if 1 < each < count else columns
    across = (4.6 if width >= 2 * height else 3.3) * (1.4 if count == 1 else 1)
    bars = len(rows) if each == 1 else 1
    size = (
        across + 0.8 * min(bars / columns, 1),
        across * np.clip(height / width, 0.3, 1.5) * 0.85 + 0.8,
    )
    if scene.geometry.mask is not None or any(row.names for row in rows):
        size = size[0], size[1] + 0.4 / math.ceil(count / columns)  # for the legend
    sheet = style.Sheet(ax, count, columns, size)
    if ax is None:  # the usual layout leaves gaps between panels of a fixed shape, or clips them
        sheet.figure.set_layout_engine("compressed", w_pad=0.08, h_pad=0.08)
    return sheet


def add_legend(
    sheet: style.Sheet, rows: list["Palette"], keys: list[list[tuple[str, Any]]]
) -> None:
    entries = {(label, to_hex(color)): None for own in keys for label, color in own}
    traits = [
        row.by
        for row, own in zip(rows, keys, strict=True)
        if own and row.names and row.by not in NUMBERED
    ]
    patches = [Patch(label=style.shortened(label), color=color) for label, color in entries]
    sheet.legend(patches, title=", ".join(traits) or None)


class Palette:
    """One set of colours for several scenes, so that a colour means the same in each."""

    def __init__(self, scenes: list[Scene], view: View = None, stages: int | None = None) -> None:
        self.by = by = scenes[0].by
        if others := {scene.by for scene in scenes} - {by}:
            raise ValueError(f"some lattices show {by} and others {min(others)}: choose with by=")
        self.scenes = scenes = viewed(scenes, view)
        self._seen = seen = np.unique(np.concatenate([np.unique(s.values) for s in scenes]))
        self.names = [*dict.fromkeys(n for scene in scenes for n in scene.names)]
        top = max(len(self.names), int(seen.max()), 1) if by in NUMBERED else len(self.names)
        if by == "stage":
            self.names, colors = [], style.sequence_colors(stages or top)
        elif by == "founder":
            self._color_clones()
            return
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

    def _color_clones(self) -> None:
        """A run has its own colours. Arrays share theirs, as do the frames of a model's movie."""
        if all(scene.colors is not None for scene in self.scenes):
            return
        numbers = np.union1d(self._seen, [0])
        lattices = [np.searchsorted(numbers, scene.values) for scene in self.scenes]
        colors = colors_apart(max(len(numbers) - 1, 1), style.even_sample(lattices, 12))
        pairs = zip(self.scenes, lattices, strict=True)
        self.scenes = [scene._replace(values=values, colors=colors) for scene, values in pairs]

    def values(self, scene: Scene) -> np.ndarray:
        """The scene on the scale of its colours."""
        values, mask = scene.values, scene.geometry.mask
        if self.names:
            values = values.astype(float)
            for number, name in enumerate(scene.names, 1):
                values[scene.values == number] = self.names.index(name) + 1
        if self.by not in NUMBERED:
            low, high = self.limits
            values = np.nan_to_num(values, nan=2 * low - high, posinf=2 * high - low)
        return values if mask is None else np.ma.array(values, mask=~mask)

    def draw(self, ax: Axes, scene: Scene, detail: int = 1000) -> Picture:
        if scene.colors is None:
            picture = Picture(ax, self.colormap, self.limits, detail)
        else:
            limits = (0.5, len(scene.colors) + 0.5)
            picture = Picture(ax, style.site_colormap(scene.colors), limits, detail)
        picture.draw(scene, self.values(scene))
        return picture

    def explain(self, figure: Figure, axes: list[Axes], image: AxesImage) -> list[tuple[str, Any]]:
        """Add a scale of numbers, and return the legend's entries for what is there to be seen."""
        keys: list[tuple[str, Any]] = []
        if self.names:
            seen = np.unique(np.concatenate([np.unique(self.values(s)) for s in self.scenes]))
            keys = [(n, self.colormap(i)) for i, n in enumerate(self.names) if i + 1 in seen]
            keys = keys if len(keys) <= _MOST_KEYS else []
        elif self.by == "stage":
            add_stage_bar(figure, image, axes)
        elif self.by != "founder":
            bar = figure.colorbar(image, ax=axes, shrink=0.8)
            bar.set_label("Density" if self.by == "density" else self.by, parse_math=False)
        if np.inf in self._seen:
            keys.append(("No value", style.FAINT))
        if any(s.geometry.sites < s.geometry.size for s in self.scenes):
            keys.append(("Obstacle", style.OBSTACLE))
        return keys


def draw_lattice(
    ax: Axes, lattice: np.ndarray, stages: int, geometry: Geometry | None = None
) -> AxesImage:
    """A flat lattice by stage, with no scale. The default is the square one."""
    geometry = geometry or Geometry("square", lattice.shape, (False, False))
    palette = Palette([Scene(lattice, "stage", geometry)], stages=stages)
    return palette.draw(ax, palette.scenes[0]).image


def add_stage_bar(figure: Figure, image: AxesImage, axes: Any) -> None:
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=axes, ticks=ticks, label="Stage\n(white is empty)", shrink=0.8)
