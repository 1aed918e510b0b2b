"""The lattice, as colours for the browser to draw or as a movie."""

import base64
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgba_array

from ..parameters import Parameters
from ..plots import style
from ..plots.movie import Movie
from ..plots.pixels import hexagons
from ..plots.scenes import Scene, _of_cycle
from .run import Frame, Run, Still

_COLORS = {"type": style.type_colors, "phase": style.phase_colors, "stage": style.sequence_colors}
_MOVIE_FPS = 20
_SHADES = 64  # of a chemical


def colorings(p: Parameters) -> tuple[str, ...]:
    """What the colours can show, with the most telling first."""
    return ("type",) * bool(p.types) + ("phase",) * bool(p._types[0].phases) + ("stage",)


def pictures(p: Parameters, frame: Frame, by: str) -> dict[str, Any]:
    """The cells, and beside them each chemical. In 3-D, these are of the middle slice."""
    scene = _scene(p, frame.still, by)
    cells = scene.values if p.mask is None else np.where(p.mask, scene.values, len(scene.names) + 1)
    sides = " × ".join(map(str, p._geometry.shape))
    title = f"{style.LABELS[p.variant]}, {sides} {'hexagons' if p._geometry.staggered else 'sites'}"
    if p.depth is not None:
        title = f"Middle slice of {sides}"
    dishes = [
        {"title": title, "sites": _encoded(cells), **_colors(by, scene.names, p.mask is not None)}
    ]
    for name, (values, peak) in frame.chemicals.items():
        shades = np.rint(values / (peak or 1) * (_SHADES - 1)).clip(0)
        dishes.append({"title": name, "sites": _encoded(shades), **_shades(f"0 to {peak:.3g}")})
    aspect = np.clip(p.width / p.height / p._geometry.pitch[1], 0.1, 10)  # or else it is stretched
    look = {"background": style.PAPER, "color": style.INK}
    return {
        "dishes": dishes,
        "width": p.width,
        "height": p.height,
        "wide": bool(aspect * len(dishes) >= 2),  # then they go above the charts, not beside them
        "look": look | {"--aspect": float(aspect), "--dishes": len(dishes)},
    }


def hexagon_map(p: Parameters) -> dict[str, Any] | None:
    """Which site each pixel shows, or −1 for none. Squares need no map: each is one pixel."""
    if not p._geometry.staggered:
        return None
    stretch = min(max(p.width, p.height) / min(p.width, p.height), 5)
    sites, _ = hexagons((p.width, p.height), round(600 * stretch**0.5))
    encoded = base64.b64encode(sites[::-1].astype("<i4").tobytes()).decode()
    return {"sites": encoded, "width": sites.shape[1], "height": sites.shape[0]}


def movie(run: Run, by: str, suffix: str) -> bytes:
    """The run so far, as a GIF or an MP4."""
    last = run.frame.still
    stills = [still for still in run.stills if still.time < last.time] + [last]
    scenes = [_scene(run.parameters, still, by)._replace(time=still.time) for still in stills]
    with TemporaryDirectory() as folder:
        Movie(scenes, _MOVIE_FPS).save(path := Path(folder, f"movie{suffix}"))
        return path.read_bytes()


def _scene(p: Parameters, still: Still, by: str) -> Scene:
    return _of_cycle(p, by, still.lattice, still.types)


def _encoded(colors: np.ndarray) -> str:
    """The number of each site's colour, as [x, y]."""
    flat = colors[:, :, colors.shape[2] // 2] if colors.ndim == 3 else colors
    return base64.b64encode(flat.astype("<u2").tobytes()).decode()


@lru_cache(maxsize=16)
def _shades(name: str) -> dict[str, Any]:
    colors = style.density_colormap()(np.linspace(0, 1, _SHADES))
    key = [(name, [to_hex(color) for color in colors[::7]])]
    return {"palette": np.rint(255 * colors).astype(int).tolist(), "key": key}


@lru_cache(maxsize=16)
def _colors(by: str, names: tuple[str, ...], masked: bool) -> dict[str, Any]:
    colors = [to_hex(color) for color in _COLORS[by](len(names))]
    key = [(name, [color]) for name, color in zip(names, colors, strict=True)]
    if by == "stage":
        key = [(f"Stage 1 to {len(names)}" if len(names) > 1 else "Cell", colors)]
    key += [("Obstacle", [style.OBSTACLE])] * masked
    palette = to_rgba_array([style.PAPER, *colors, style.OBSTACLE])
    return {"palette": np.rint(255 * palette).astype(int).tolist(), "key": key}
