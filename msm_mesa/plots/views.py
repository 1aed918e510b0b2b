"""How a scene is laid on a panel: as squares, as hexagons, in a slice, or cut away."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage

from ..parameters.errors import refuse
from ..parameters.geometry import AXES, Geometry
from ..parameters.validators import Number
from . import pixels, style
from .scenes import NUMBERED, Scene

View = str | Mapping[str, float] | None


def viewed(scenes: list[Scene], view: View) -> list[Scene]:
    """Each 3-D scene as a flat slice; or, to be cut away, as the box that holds all their cells."""
    solid = [scene for scene in scenes if scene.values.ndim == 3]
    if view is not None and not solid:
        refuse("view", view, "left out, as this lattice is flat")
    if not (isinstance(view, str) and view == "cutaway"):
        return [_sliced(scene, view) if scene.values.ndim == 3 else scene for scene in scenes]
    used: dict[tuple[int, ...], np.ndarray] = {}
    for scene in solid:
        used[scene.values.shape] = used.get(scene.values.shape, False) | _filled(scene)
    boxes = {shape: _box(filled) for shape, filled in used.items()}
    return [_part(s, boxes[s.values.shape]) if s.values.ndim == 3 else s for s in scenes]


def _sliced(scene: Scene, view: View) -> Scene:
    shape, spacing = scene.values.shape, scene.geometry.spacing
    if view is None:  # if one layer was selected already, that is the slice
        view = AXES[shape.index(1)] if 1 in shape and shape[2] > 1 else "z"
    places: Any = {view: None} if isinstance(view, str) else view
    if not isinstance(places, Mapping) or len(places) != 1 or not set(places) <= set(AXES):
        refuse("view", view, '"cutaway", an axis such as "y", or a place on one such as {"z": 10}')
    ((name, place),) = places.items()
    axis = AXES.index(name)
    start, index = scene.corner[axis], shape[axis] // 2
    if place is not None:
        place = Number(start, start + shape[axis] * spacing)(f"{name} in view", place)
        index = min(int((place - start) / spacing), shape[axis] - 1)

    values, mask = scene.values.take(index, axis), scene.geometry.mask
    mask = None if mask is None else mask.take(index, axis)
    return scene._replace(
        values=values,
        geometry=Geometry("square", values.shape, (False, False), mask, spacing),
        axes=AXES[:axis] + AXES[axis + 1 :],
        corner=scene.corner[:axis] + scene.corner[axis + 1 :],
        notes=(*scene.notes, f"{name} = {start + (index + 0.5) * spacing:g}"),
    )


def _filled(scene: Scene) -> np.ndarray:
    filled = scene.values > 0 if scene.by in NUMBERED else ~np.isnan(scene.values)
    return filled if scene.geometry.mask is None else filled & scene.geometry.mask


def _box(filled: np.ndarray) -> tuple[slice, ...]:
    if not filled.any():
        return tuple(slice(0, length) for length in filled.shape)
    return tuple(slice(indices.min(), indices.max() + 1) for indices in np.nonzero(filled))


def _part(scene: Scene, box: tuple[slice, ...]) -> Scene:
    """Without its obstacles, which would hide the cells."""
    values = scene.values[box]
    if scene.by not in NUMBERED:
        values = np.where(_filled(scene)[box], values, np.nan)
    starts = np.multiply([each.start for each in box], scene.geometry.spacing)
    geometry = replace(scene.geometry, shape=values.shape, mask=None)
    return scene._replace(values=values, geometry=geometry, corner=tuple(scene.corner + starts))


class Picture:
    """An image in a panel, which can be given each frame of a movie in turn."""

    def __init__(
        self, ax: Axes, colormap: Colormap, limits: tuple[float, float], detail: int
    ) -> None:
        self._ax, self._colormap, self._scale = ax, colormap, Normalize(*limits)
        self._detail = detail  # in pixels, for hexagons and cubes
        self.image: AxesImage

    def draw(self, scene: Scene, values: np.ndarray) -> None:
        """`values` are on the colour scale: under it if empty, and masked if an obstacle."""
        data, extent = self._pixels(scene, values)
        ax, solid = self._ax, values.ndim == 3
        if not solid:
            extent = np.multiply(extent, scene.geometry.spacing) + np.repeat(scene.corner[:2], 2)
        self.image = ax.imshow(
            data,
            origin="lower",
            extent=tuple(extent),
            cmap=self._colormap,
            norm=self._scale,
            interpolation="antialiased" if solid else "nearest",
            interpolation_stage="rgba" if solid else "data",
            aspect="equal" if solid or 0.1 <= len(values) / values.shape[1] <= 10 else "auto",
        )
        if solid:
            _draw_box(ax, scene)
        else:
            ax.spines[:].set_visible(True)
            ax.set(xlabel=scene.axes[0], ylabel=scene.axes[1])

    def update(self, scene: Scene, values: np.ndarray) -> None:
        self.image.set_data(self._pixels(scene, values)[0])

    def _pixels(self, scene: Scene, values: np.ndarray) -> tuple[np.ndarray, Any]:
        if values.ndim == 3:
            sites, light, extent = pixels.cutaway(_filled(scene), self._detail)
            colors = self._colormap(self._scale(values.ravel()[sites]), bytes=True)
            colors[..., :3] = colors[..., :3] * light[..., np.newaxis]
            colors[sites < 0] = 0
            return colors, extent
        if scene.geometry.staggered:
            sites, extent = pixels.hexagons(values.shape, self._detail)
            empty = 2 * self._scale.vmin - self._scale.vmax  # type: ignore[operator]
            return np.ma.append(values, empty)[sites], extent
        return values.T, (0, len(values), 0, values.shape[1])


def _draw_box(ax: Axes, scene: Scene) -> None:
    """The three far walls of the box, and the span of each axis beside its edge."""
    ax.set_axis_off()
    shape = np.array(scene.values.shape)
    rim = shape * [[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 1], [1, 0, 0]]
    for line in (rim, *(np.array([0 * shape, end]) for end in rim[:-1:2])):
        ax.plot(*pixels.projected(*line.T), color=style.FAINT, lw=0.8, zorder=-1, clip_on=False)
    edges = {0: (1, 2, 30, (0.5, -0.9)), 1: (0, 1, -30, (-0.5, -0.9)), 2: (5, 6, 90, (-1, 0))}
    for axis, (first, last, angle, outward) in edges.items():
        start = scene.corner[axis]
        ax.annotate(
            f"{AXES[axis]} from {start:g} to {start + shape[axis] * scene.geometry.spacing:g}",
            pixels.projected(*(rim[first] + rim[last]) / 2),
            tuple(9 * np.array(outward)),
            textcoords="offset points",
            annotation_clip=False,
            rotation=angle,
            ha="center",
            va="center",
        )
