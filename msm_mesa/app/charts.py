"""The four charts, as numbers for the browser to draw."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from ..analysis.correlation import Envelope, pair_correlation, random_envelope
from ..parameters import Parameters
from ..plots import style
from .run import Frame, Run
from .theory import NOISE

Chart = dict[str, Any]

_MAX_DISTANCE = 20
_MOST_POINTS = 500  # of a line in time: more than a chart has pixels
_DASHES = {"-": "", "--": "6 3", "-.": "7 2.5 1.5 2.5", ":": "1.2 2.5"}
_CLOSURES = {"mean_field": ("Mean field", style.CONTINUUM), "pair": ("Pair closure", style.PAIR)}


class Charts:
    """Density, stages, pair correlation and column profile, each beside its predictions."""

    def __init__(self, run: Run) -> None:
        p, self.run = run.parameters, run
        self.distances = np.arange(1, min(_MAX_DISTANCE, max(*p._geometry.shape, 2) // 2) + 1)
        self._color = style.INK if p.types else style.COLORS[p.variant]
        self._stage_colors = [to_hex(color) for color in style.sequence_colors(p.stages)]
        self._reach = {"stages": math.inf, "pcf": math.inf}

    def at(self, frame: Frame) -> dict[str, Any]:
        theory = self.run.theory
        solved = {n: getattr(theory, n) for n in _CLOSURES if getattr(theory, n) is not None}
        parts = (self._density, self._stages, self._correlation, self._profile)
        charts = [part(frame, solved) for part in parts]
        key = [_line("Cells", [], [], self._color), *(_predicted(n, [], []) for n in solved)]
        if any(line["name"] == "change" for line in charts[0]["lines"]):
            key.append(_line("A treatment", [], [], style.INK, style.GUIDE))
        band = {"stroke": style.INK, "stroke-opacity": style.BAND["alpha"], "stroke-width": 10}
        return {"charts": charts, "key": [*key, {"name": "Random placement (95%)", "pen": band}]}

    def _density(self, frame: Frame, solved: dict[str, Any]) -> Chart:
        run, p = self.run, self.run.parameters
        times = [*p.times[: frame.record], frame.time]  # a run may stop between two records
        lines = [
            _line("change", [t, t], [0, 1], style.INK, style.GUIDE) for t in run.treatment_times()
        ]
        for closure, result in solved.items():
            lines.append(_predicted(closure, *_thinned(p.times, result["density"].to_numpy())))
        lines.append(_line("Cells", *_thinned(times, run.column("density", frame)), self._color))
        colors = style.type_colors(len(p.types or ()))
        for number, name in enumerate(p.types or ()):
            color, cells = to_hex(colors[number]), run.column(f"type_{name}", frame)
            lines.append(_line(name, *_thinned(times, np.divide(cells, p.sites)), color))
            if "mean_field" in solved:
                expected = solved["mean_field"]["type_density"].to_numpy()[:, number]
                lines.append(_line(name, *_thinned(p.times, expected), color, style.CONTINUUM))
        return _chart("Density", "Time", _axis(0, p.t_end or 1), _axis(0, 1.03), lines)

    def _stages(self, frame: Frame, solved: dict[str, Any]) -> Chart:
        shares, lines = _percent(self.run.stage_counts(frame)), []
        edges = np.arange(shares.size + 1) + 0.5
        for closure, result in solved.items():
            expected = _percent(result["stage_density"].to_numpy()[frame.record])
            lines.append(_predicted(closure, edges.repeat(2)[1:-1], expected.repeat(2)))
        tallest = max([shares.max(), *(max(line["y"]) for line in lines)])
        y = self._around("stages", 0, min(tallest, 100) or 100)
        chart = _chart("Cells in each stage (%)", "Stage", _counting(shares.size), y, lines)
        return chart | {"bars": _numbers(shares), "colors": self._stage_colors}

    def _correlation(self, frame: Frame, solved: dict[str, Any]) -> Chart:
        p, distances = self.run.parameters, self.distances
        pcf = pair_correlation(
            frame.still.lattice, distances.size, p.periodic, p.mask, geometry=p.geometry
        )
        low, high = _envelope(p, self.run.value("cells", frame), distances.size)
        lines = [_line("random", [0.5, distances.size + 0.5], [1, 1], style.FAINT, style.GUIDE)]
        expected = np.empty(0)
        if "pair" in solved:
            expected = solved["pair"]["pcf"].to_numpy()[frame.record, : distances.size]
            lines.append(_predicted("pair", distances[: expected.size], expected))
        lines.append(_line("Cells", distances, pcf, self._color))
        furthest = np.nanmax(abs(np.r_[pcf, low, high, expected] - 1), initial=0.02)
        x, y = _counting(distances.size), self._around("pcf", 1, furthest)
        band = _line("band", np.r_[distances, distances[::-1]], np.r_[low, high[::-1]], style.INK)
        band["pen"] = {"fill": style.INK, "fill-opacity": style.BAND["alpha"]}
        return _chart("Pair correlation", "Distance (steps)", x, y, [band, *lines])

    def _profile(self, frame: Frame, solved: dict[str, Any]) -> Chart:
        p = self.run.parameters
        x = (np.arange(p.width) + 0.5) * p.spacing
        lines = [_line("Cells", x, frame.profile, self._color)]
        for closure, result in solved.items():
            lines.append(_predicted(closure, x, result["profile"].to_numpy()[frame.record]))
        title = "Column density" if p.depth is None else "Density along x"
        return _chart(title, "x", _axis(0, p.width * p.spacing), _axis(0, 1.03), lines)

    def _around(self, name: str, baseline: float, needed: float) -> dict[str, Any]:
        """Show `needed` either side of the baseline. The axis moves seldom, to round numbers."""
        if not self._reach[name] / 3 < needed <= self._reach[name]:
            decade = 10 ** math.floor(math.log10(needed))
            self._reach[name] = next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= needed)
        reach = 1.03 * self._reach[name]
        return _axis(max(0, baseline - reach), baseline + reach)


def _chart(title: str, xlabel: str, x: Any, y: Any, lines: list[dict[str, Any]]) -> Chart:
    return {"title": title, "xlabel": xlabel, "x": x, "y": y, "lines": lines}


def _line(name: str, x: Any, y: Any, color: str, look: Any = style.ABM) -> dict[str, Any]:
    """Its pen is a set of SVG attributes. Points that are not defined are left out."""
    dashes, known = _DASHES[look["linestyle"]], np.isfinite(y)
    pen = {"stroke": color, "stroke-width": look["linewidth"], "stroke-dasharray": dashes}
    x, y = np.asarray(x)[known].tolist(), _numbers(np.asarray(y)[known])
    return {"name": name, "x": x, "y": y, "pen": pen}


def _predicted(closure: str, x: Any, y: Any) -> dict[str, Any]:
    name, look = _CLOSURES[closure]
    return _line(name, x, y, style.INK, look)


def _numbers(values: np.ndarray) -> list[float]:
    return values.round(6).tolist()


def _thinned(times: Sequence[float], values: Any) -> tuple[list[float], np.ndarray]:
    """Evenly spaced records, and the last."""
    kept = [*range(0, len(values) - 1, math.ceil(len(times) / _MOST_POINTS)), len(values) - 1]
    return [times[record] for record in kept], np.asarray(values)[kept]


@lru_cache(maxsize=64)
def _axis(low: float, high: float, whole: bool = False) -> dict[str, Any]:
    ticks = MaxNLocator(5, steps=[1, 2, 5], integer=whole, min_n_ticks=1).tick_values(low, high)
    shown = [(tick, f"{tick + 0:g}") for tick in map(float, ticks) if low <= tick <= high]
    return {"low": low, "high": high, "ticks": shown}


def _counting(last: int) -> dict[str, Any]:
    return _axis(0.5, last + 0.5, whole=True)


def _percent(amounts: np.ndarray) -> np.ndarray:
    return 100 * amounts / (amounts.sum() if amounts.sum() > NOISE else math.inf)


def _envelope(p: Parameters, cells: int, reach: int) -> np.ndarray:
    """The band [low or high, distance] that holds 95% of random placements of as many cells.

    Shuffling would take half of each frame's time. The band's width goes nearly as the odds that a
    site is empty, so it is found at each doubling of those, and is a straight line in between.
    """
    counts = np.unique(np.rint(p.sites / (1 + 2.0 ** np.arange(-20, 21))).astype(int))
    if cells in counts or cells < 8:
        return np.array(_shuffled(p, cells, reach))
    fewer, more = counts[counts < cells][-1], counts[counts > cells][0]
    weight = (1 / cells - 1 / more) / (1 / fewer - 1 / more)
    bands = [_shuffled(p, count, reach) for count in (fewer, more)]
    return np.average(bands, axis=0, weights=[weight, 1 - weight])


@lru_cache(maxsize=128)
def _shuffled(p: Parameters, cells: int, reach: int) -> Envelope:
    lattice = np.zeros(p._geometry.shape, bool)
    lattice.flat[slice(cells) if p.mask is None else np.flatnonzero(p.mask)[:cells]] = True
    # The fewest shuffles for 95%: a 40th is the lowest or the highest with chance 2/40.
    return random_envelope(
        lattice, reach, p.periodic, p.mask, geometry=p.geometry, samples=39, rng=0
    )
