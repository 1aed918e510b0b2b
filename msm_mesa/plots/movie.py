"""Movies of lattices, and writing any frames as a GIF or an MP4."""

import base64
import errno
from collections.abc import Iterable, Iterator, Sequence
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
from .lattice import By, Palette, adjusted, lay_out, listed, title
from .scenes import Scene, every_scene
from .views import View

_FPS = Number(0.1, 50)  # a browser slows a faster GIF down
_DPI, _DETAIL = 100, 600


def animate(
    run: Any,
    *,
    by: By = None,
    fps: float = 10,
    view: View = None,
    geometry: str | None = None,
    mask: Any = None,
) -> "Movie":
    """A movie with a frame for each record. It plays in a notebook, and `save` writes it.

    Args:
        run: A result with `lattices=True`, whose first replicate is drawn; a continuum with
            `fields=True`; a stack [time, x, y]; or a `CellModel`, whose copy is run to its end.
        by: What the colours show, as for `lattices`. A list shows them side by side.
        fps: Frames a second.
        view: Of a 3-D lattice, as for `lattices`.
        geometry: That of a plain stack, if it is not square.
        mask: True where a cell may be. A model or a result has its own.

    Example:
        >>> msm.plots.animate(msm.simulate(lattices=True, rng=1)).save("growth.gif")
    """
    fps = _FPS("fps", fps)
    first, *beside = (
        [adjusted(scene, None, mask, geometry) for scene in every_scene(run, choice, geometry)]
        for choice in listed(by)
    )
    return Movie(first, fps, view, beside)


class Movie:
    """What `animate` returns."""

    def __init__(
        self, scenes: list[Scene], fps: float, view: View = None, beside: Sequence[list[Scene]] = ()
    ) -> None:
        self._fps, self._palettes = fps, [Palette(each, view) for each in (scenes, *beside)]
        self._scenes = self._palettes[0].scenes

    def save(self, path: PathLike) -> None:
        """Write a GIF or an MP4, by the ending of `path`."""
        write_movie(self._frames(), path, self._fps)

    def __repr__(self) -> str:
        shown = " and ".join(palette.by for palette in self._palettes)
        return f"<Movie of {len(self._scenes)} frames, by {shown}>"

    def _repr_html_(self) -> str:
        with TemporaryDirectory() as folder:
            self.save(path := Path(folder, "movie.mp4"))
            video = base64.b64encode(path.read_bytes()).decode()
        return f'<video controls autoplay loop muted src="data:video/mp4;base64,{video}"></video>'

    def _frames(self) -> Iterator[np.ndarray]:
        """The axes and the legend are drawn once, and only the sites and the clock each time."""
        sheet, pictures = lay_out(self._palettes, 1, detail=_DETAIL)
        figure, canvas = sheet.figure, FigureCanvasAgg(sheet.figure)
        figure.set_dpi(_DPI)
        for picture in pictures:
            picture.image.set_visible(False)
        clock = sheet.axes[0].set_title("t", loc="left", alpha=0)
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)

        for frame, scene in enumerate(self._scenes):
            canvas.restore_region(background)
            for ax, palette, picture in zip(sheet.axes, self._palettes, pictures, strict=True):
                picture.update(palette.scenes[frame], palette.values(palette.scenes[frame]))
                picture.image.set_visible(True)
                for artist in (picture.image, *(ax.spines.values() if ax.axison else ())):
                    ax.draw_artist(artist)
            counter = f"Frame {frame + 1}" if scene.time is None else None
            clock.set(text=title(scene, counter), alpha=1)
            figure.draw_artist(clock)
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
