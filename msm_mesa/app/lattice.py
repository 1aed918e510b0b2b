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
from ..plots.scenes import Scene, _of_cycle
from .run import Run, Still

_COLORS = {"type": style.type_colors, "phase": style.phase_colors, "stage": style.sequence_colors}
_MOVIE_FPS = 20


def colorings(p: Parameters) -> tuple[str, ...]:
    """What the colours can show, with the most telling first."""
    return ("type",) * bool(p.types) + ("phase",) * bool(p._types[0].phases) + ("stage",)


def picture(p: Parameters, still: Still, by: str) -> dict[str, Any]:
    """The number of each site's colour, in rows from the top; the colours; and their key."""
    scene = _scene(p, still, by)
    sites = scene.values if p.mask is None else np.where(p.mask, scene.values, len(scene.names) + 1)
    aspect = np.clip(p.width / p.height, 0.1, 10)  # a thinner lattice is stretched
    return _colors(by, scene.names, p.mask is not None) | {
        "sites": base64.b64encode(sites.T[::-1].astype("<u2").tobytes()).decode(),
        "width": p.width,
        "height": p.height,
        "title": f"{style.LABELS[p.variant]}, {p.width} × {p.height} sites",
        "wide": p.width >= 2 * p.height,  # then it goes above the charts, and not beside them
        "look": {"background": style.PAPER, "color": style.INK, "--aspect": float(aspect)},
    }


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


@lru_cache(maxsize=16)
def _colors(by: str, names: tuple[str, ...], masked: bool) -> dict[str, Any]:
    colors = [to_hex(color) for color in _COLORS[by](len(names))]
    key = [(name, [color]) for name, color in zip(names, colors, strict=True)]
    if by == "stage":
        key = [(f"Stage 1 to {len(names)}" if len(names) > 1 else "Cell", colors)]
    key += [("Obstacle", [style.OBSTACLE])] * masked
    palette = to_rgba_array([style.PAPER, *colors, style.OBSTACLE])
    return {"palette": np.rint(255 * palette).astype(int).tolist(), "key": key}
