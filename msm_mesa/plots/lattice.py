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
_DETAIL = 1000  # pixels across a picture of hexagons or cubes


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
    choices, palettes, titles = listed(by), [], []
    for choice in choices:
        scenes = []
        for name, source in sources.items():
            for scene in scenes_at(source, choice, time, geometry):
                if titled and time is None and not scene.notes:
                    scene = scene._replace(time=None)
                scenes.append(adjusted(scene, spacing, mask, geometry))
                label = style.LABELS.get(name, str(name))
                titles.append([label, choice] if len(choices) > 1 else [label])
        palettes.append(Palette(scenes, view, stages))

    sheet, _ = lay_out(palettes, len(scenes), ax)
    scenes = [scene for palette in palettes for scene in palette.scenes]
    for panel, scene, names in zip(sheet.axes, scenes, titles, strict=True):
        panel.set_title(title(scene, *names), parse_math=False)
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


def lay_out(
    palettes: list["Palette"], each: int, ax: Any = None, detail: int = _DETAIL
) -> tuple[style.Sheet, list[Picture]]:
    """Draw the first `each` scenes of every palette, with their scales and one legend."""
    sheet = _sheet(palettes, each, ax)
    pictures, keys, traits = [], {}, []
    for row, palette in enumerate(palettes):
        axes = sheet.axes[row * each : (row + 1) * each]
        for panel, scene in zip(axes, palette.scenes, strict=False):
            pictures.append(palette.draw(panel, scene, detail))
        for label, color in palette.explain(sheet.figure, axes, pictures[-1].image):
            keys[label, to_hex(color)] = Patch(label=style.shortened(label), color=color)
        if palette.by not in NUMBERED and 0 < len(palette.names) <= _MOST_KEYS:
            traits.append(palette.by)
    sheet.legend(list(keys.values()), 3 + len(palettes), title=", ".join(traits) or None)
    return sheet, pictures


def _sheet(palettes: list["Palette"], each: int, ax: Any) -> style.Sheet:
    geometry, count = palettes[0].scenes[0].geometry, each * len(palettes)
    flat = len(geometry.shape) == 2
    width, height = np.multiply(geometry.shape, geometry.pitch) if flat else (7, 8)
    wide = width >= 2 * height
    columns = each if 1 < each < count else min(count, 2 if wide or count == 4 else 3)
    across = (4.6 if wide else 3.3) * (1.4 if count == 1 else 1)
    up = across * np.clip(height / width, 0.3, 1.5) * 0.85 + 0.8
    across += 0.8 if each == 1 else 0.8 / columns  # for the scales
    if geometry.mask is not None or any(palette.names for palette in palettes):
        up += 0.4 / math.ceil(count / columns)  # for the legend
    sheet = style.Sheet(ax, count, columns, (across, up))
    if ax is None:  # the usual layout leaves gaps between panels of a fixed shape, or clips them
        sheet.figure.set_layout_engine("compressed", w_pad=0.08, h_pad=0.08)
    return sheet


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

    def draw(self, ax: Axes, scene: Scene, detail: int = _DETAIL) -> Picture:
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
