"""The page's two pictures. Their axes are drawn once, and a frame repaints only the data."""

import io
import math
import threading
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..parameters import Parameters
from ..plots import style
from ..plots.lattice import add_stage_bar, draw_lattice
from .run import NOISE, Frame, Run

_DPI = 128  # the pictures are 12 inches across together, and shown about 1,000 pixels wide
_ENVELOPE: dict[str, Any] = {"color": style.INK, **style.BAND}


def is_wide(p: Parameters) -> bool:
    """Whether the lattice goes above the charts, and not beside them."""
    return p.width >= 2 * p.height


class Painting(NamedTuple):
    frame: Frame
    lattice: bytes  # PNG
    charts: bytes


class Painter:
    """Keeps the `latest` pictures of a run. Any thread may ask for new ones."""

    def __init__(self, run: Run) -> None:
        self.run, self.lattice, self.charts = run, LatticePicture(run), Charts(run)
        self._painting = threading.Lock()
        self.paint()

    def paint(self) -> None:
        with self._painting:
            frame = self.run.frame
            self.latest = Painting(frame, self.lattice.draw(frame), self.charts.draw(frame))


class _Picture:
    """A figure whose `moving` artists are painted over a saved background."""

    def __init__(self, figure: Figure, moving: list[Artist]) -> None:
        self.figure, self._moving = figure, moving
        self._canvas: Any = FigureCanvasAgg(figure)
        self._background = None
        figure.set_dpi(_DPI)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # so that no panel shifts as its ticks change
        for artist in moving:
            artist.set_animated(True)

    def _png(self) -> bytes:
        if self._background is None:
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._background)
        for artist in self._moving:
            self.figure.draw_artist(artist)
        file = io.BytesIO()
        imsave(file, self._canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return file.getvalue()


class LatticePicture(_Picture):
    """The cells, coloured by stage."""

    def __init__(self, run: Run) -> None:
        p = run.parameters
        figure, (ax,) = style.panels(size=(12, 3.1) if is_wide(p) else (6, 5.8))
        figure.set_layout_engine("compressed")
        self.image = draw_lattice(ax, run.frame.lattice, p.stages, p.spacing)
        ax.set_title(style.LABELS[p.variant], loc="left")
        add_stage_bar(figure, self.image, ax)
        super().__init__(figure, [self.image, *ax.spines.values()])

    def draw(self, frame: Frame) -> bytes:
        self.image.set_data(frame.lattice.T)
        return self._png()


class Charts(_Picture):
    """Density, stages, pair correlation and column profile, each beside its prediction."""

    def __init__(self, run: Run) -> None:
        self.run, p = run, run.parameters
        figure, axes = style.panels(1, 4, (3, 2.7)) if is_wide(p) else style.panels(2, 2, (3, 2.9))
        density, stages, pcf, profile = axes
        self.axes = dict(zip(("density", "stages", "pcf", "profile"), axes, strict=True))
        density.set(xlabel="Time", xlim=(0, p.t_end or 1), ylim=(0, 1.03))
        stages.set(xlabel="Stage", xlim=(0.5, p.stages + 0.5), ylim=(0, 100))
        pcf.set(xlabel="Distance (sites)", xlim=(0.5, run.distances[-1] + 0.5), ylim=(0.98, 1.02))
        profile.set(xlabel="x", xlim=(0, p.width * p.spacing), ylim=(0, 1.03))
        titles = ("Density", "Cells in each stage (%)", "Pair correlation", "Column density")
        for ax, title in zip(axes, titles, strict=True):
            ax.set_title(title, loc="left")
            ax.locator_params(nbins=5)
        for ax in (stages, pcf):
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5], integer=True, min_n_ticks=1))
        pcf.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))  # no wider than 0.98
        pcf.axhline(1, color=style.FAINT, **style.GUIDE)

        color = style.COLORS[p.variant]
        self.bars = PolyCollection([], facecolors=style.sequence_colors(p.stages), linewidths=0)
        self.band = PolyCollection([], **_ENVELOPE)
        stages.add_collection(self.bars, autolim=False)
        pcf.add_collection(self.band, autolim=False)
        self.measured = {
            name: self.axes[name].plot([], [], color=color, **style.ABM)[0]
            for name in ("density", "pcf", "profile")
        }
        self.measured["pcf"].set(marker="o", markersize=3)
        self.predicted = {
            name: self.axes[name].plot([], [], color=style.INK, **style.CONTINUUM)[0]
            for name in ("density", "stages", "profile")
        }
        keys = [style.key("Cells", color), style.key("Continuum", style.INK, style.CONTINUUM)]
        style.legend(figure, [*keys, Patch(label="Random placement (95%)", **_ENVELOPE)])
        self._reach = {"stages": math.inf, "pcf": math.inf}
        lines = (*self.measured.values(), *self.predicted.values())
        super().__init__(figure, [self.bars, self.band, *lines])

    def draw(self, frame: Frame) -> bytes:
        run, p = self.run, self.run.parameters
        x = (np.arange(p.width) + 0.5) * p.spacing
        self.measured["density"].set_data(p.times[: frame.record + 1], frame.densities)
        self.measured["profile"].set_data(x, (frame.lattice > 0).mean(axis=1))

        shares = _percent(frame.stage_counts)
        self.bars.set_verts(
            [
                [(k - 0.45, 0), (k - 0.45, share), (k + 0.45, share), (k + 0.45, 0)]
                for k, share in enumerate(shares, 1)
            ]
        )
        tallest = shares.max()
        if (continuum := run.continuum) is not None:
            expected = _percent(continuum["stage_density"].to_numpy()[frame.record])
            edges = np.arange(p.stages + 1) + 0.5
            self.predicted["stages"].set_data(edges.repeat(2)[1:-1], expected.repeat(2))
            self.predicted["density"].set_data(p.times, continuum["density"].to_numpy())
            self.predicted["profile"].set_data(x, continuum["profile"].to_numpy()[frame.record])
            tallest = max(tallest, expected.max())
        self._rescale("stages", 0, min(tallest, 100) or 100)

        pcf, (low, high) = run.correlation(frame)
        self.measured["pcf"].set_data(run.distances, pcf)
        outline = np.column_stack(
            [np.r_[run.distances, run.distances[::-1]], np.r_[low, high[::-1]]]
        )
        self.band.set_verts([outline[np.isfinite(outline[:, 1])]])
        self._rescale("pcf", 1, np.nanmax(abs(np.r_[pcf, low, high] - 1), initial=0.02))
        return self._png()

    def _rescale(self, name: str, baseline: float, needed: float) -> None:
        """Show `needed` either side of the baseline. The axis moves seldom, to round numbers."""
        if self._reach[name] / 3 < needed <= self._reach[name]:
            return
        decade = 10 ** math.floor(math.log10(needed))
        reach = next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= needed)
        self.axes[name].set_ylim(max(0, baseline - 1.03 * reach), baseline + 1.03 * reach)
        self._reach[name], self._background = reach, None


def _percent(amounts: np.ndarray) -> np.ndarray:
    return 100 * amounts / (amounts.sum() if amounts.sum() > NOISE else math.inf)
