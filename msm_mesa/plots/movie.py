"""Movies of lattices, and writing any frames as a GIF or an MP4."""

import base64
import errno
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ..parameters.errors import refuse
from ..parameters.validators import Number
from ..results.files import PathLike, written_whole
from .lattice import Palette, adjusted, sheet_for
from .scenes import Scene, every_scene

_FPS = Number(0.1, 50)  # a browser slows a faster GIF down
_DPI = 100


def animate(run: Any, *, by: str | None = None, fps: float = 10, mask: Any = None) -> "Movie":
    """A movie with a frame for each record. It plays in a notebook, and `save` writes it.

    Args:
        run: A result with `lattices=True`, whose first replicate is drawn; a continuum with
            `fields=True`; a stack [time, x, y]; or a `CellModel`, whose copy is run to its end.
        by: What the colours show, as for `lattices`.
        fps: Frames a second.
        mask: True where a cell may be. A model or a result has its own.

    Example:
        >>> msm.plots.animate(msm.simulate(lattices=True, rng=1)).save("growth.gif")
    """
    fps = _FPS("fps", fps)
    return Movie([adjusted(scene, None, mask) for scene in every_scene(run, by)], fps)


class Movie:
    """What `animate` returns."""

    def __init__(self, scenes: list[Scene], fps: float) -> None:
        self._scenes, self._fps, self._palette = scenes, fps, Palette(scenes)

    def save(self, path: PathLike) -> None:
        """Write a GIF or an MP4, by the ending of `path`."""
        write_movie(self._frames(), path, self._fps)

    def __repr__(self) -> str:
        return f"<Movie of {len(self._scenes)} frames, by {self._palette.by}>"

    def _repr_html_(self) -> str:
        with TemporaryDirectory() as folder:
            self.save(path := Path(folder, "movie.mp4"))
            video = base64.b64encode(path.read_bytes()).decode()
        return f'<video controls autoplay loop muted src="data:video/mp4;base64,{video}"></video>'

    def _frames(self) -> Iterator[np.ndarray]:
        """The axes and the legend are drawn once, and only the sites and the clock each time."""
        sheet = sheet_for(self._scenes[:1], None)
        (ax,), canvas = sheet.axes, FigureCanvasAgg(sheet.figure)
        sheet.figure.set_dpi(_DPI)
        image, clock = self._palette.draw(ax, self._scenes[0]), ax.set_title("t", loc="left")
        self._palette.explain(sheet, image)
        clock.set_alpha(0)
        canvas.draw()
        background = canvas.copy_from_bbox(sheet.figure.bbox)
        for number, scene in enumerate(self._scenes, 1):
            image.set_data(self._palette.values(scene))
            clock.set(
                text=f"Frame {number}" if scene.time is None else f"t = {scene.time:g}", alpha=1
            )
            canvas.restore_region(background)
            for artist in (image, clock, *ax.spines.values()):
                ax.draw_artist(artist)
            yield np.array(canvas.buffer_rgba())[..., :3]


def write_movie(frames: Iterable[np.ndarray], path: PathLike, fps: float = 10) -> None:
    """Write frames of one size, each uint8 [row, column, RGB], whole or not at all."""
    write = {".gif": _write_gif, ".mp4": _write_mp4}.get(Path(path).suffix.lower())
    if write is None:
        refuse("a movie's path", str(path), "a name that ends in .gif or .mp4")
    rest = iter(frames)
    with written_whole(path) as scratch:
        write(next(rest), rest, scratch, fps)


def _write_gif(first: np.ndarray, rest: Iterator[np.ndarray], path: Path, fps: float) -> None:
    images = (
        Image.fromarray(frame).quantize(method=Image.Quantize.FASTOCTREE)
        for frame in chain([first], rest)
    )
    next(images).save(path, save_all=True, append_images=images, duration=1000 / fps, loop=0)


def _write_mp4(first: np.ndarray, rest: Iterator[np.ndarray], path: Path, fps: float) -> None:
    """We run ffmpeg ourselves, as imageio's writer never asks whether it finished."""
    from imageio_ffmpeg import get_ffmpeg_exe

    margin = [(0, side % 2) for side in first.shape[:2]]  # H.264 needs even sides
    height, width = (side + side % 2 for side in first.shape[:2])
    options = (
        f"-y -v error -xerror -f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {fps:g} -i - "
        "-vcodec libx264 -pix_fmt yuv420p -crf 20 -preset veryfast -movflags +faststart"
    )
    command = [get_ffmpeg_exe(), *options.split(), str(path.absolute())]
    with Popen(command, stdin=PIPE, stderr=PIPE) as ffmpeg:
        assert ffmpeg.stdin
        try:
            for frame in chain([first], rest):
                ffmpeg.stdin.write(np.pad(frame, [*margin, (0, 0)], "edge").tobytes())
        except BrokenPipeError:
            pass  # it has ended, and says why below
        finally:
            complaint = ffmpeg.communicate()[1].decode(errors="replace").strip()
    if ffmpeg.returncode:
        cause = complaint.partition("\n")[0] or f"it ended with status {ffmpeg.returncode}"
        raise OSError(errno.EIO, f"ffmpeg could not finish the movie ({cause})")
