"""Diffusivity and persistence, from the mean squared displacement (MSD) of tracked cells.

A lone cell that repeats its last direction with probability p has, after a time t,

    MSD = 4Dt − B(1 − exp(−t/τ)) + c,

with 4D = r Δ²(1 + p)/(1 − p), B = 2pΔ²/(1 − p)² and τ = 1/(r(1 − p)). The constant c is four times
the variance of the error in a coordinate. For a given τ it is linear in the rest. Its points share
their steps, so the intervals come from resampling whole cells.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import nnls
from scipy.spatial import KDTree

from .estimates import LEVEL, Estimate

FEWEST_STEPS = 40
_FEWEST_LAGS, _MOST_LAGS, _LONGEST_LAG = 3, 14, 200
_WELL_SEEN = 0.2  # a lag needs this share of the pairs that one frame has
_FEWEST_UNITS = 20  # to resample. Fewer tracks are cut into pieces
_RESAMPLES = 400
_SURE = 0.995  # that the MSD curves upwards, before persistence is fitted
_DRIFTING = 0.1  # of the MSD at the longest lag
_JOLTED, _WITNESSES = 60, 5  # a squared z-score of a frame's median step, and its fewest cells
_ALL_ALIKE = 8  # that step squared, over the variance of its frame's steps
_LEAP = 10  # times the length that nine steps in ten stay under
_NEAR, _SITES_NEAR = 2.1, 12  # so many sites lie within this many spacings of one
_FRAMES_SEEN = 40


class Motion:
    """The fitted MSD. Persistence is part of it only where the MSD surely curves upwards."""

    def __init__(self, steps: "Steps") -> None:
        self.lags, self.msd = steps.lags, steps.squares.sum(0) / steps.pairs.sum(0)
        units = len(steps.pairs)
        draws = np.random.default_rng(0).multinomial(units, [1 / units] * units, _RESAMPLES)
        pairs = draws @ steps.pairs
        resampled = np.where(pairs, draws @ steps.squares / np.maximum(pairs, 1), self.msd)
        self._curves = np.vstack([self.msd, resampled])  # the data first, here and below
        # With few units, resampling understates the spread as a normal quantile would.
        worth = max(steps.pairs[:, 0].sum() ** 2 / (steps.pairs[:, 0] ** 2).sum(), 2)
        self._quantile = lambda q: special.stdtrit(worth - 1, q) * math.sqrt(worth / (worth - 1))
        self.margin = self._quantile((1 + LEVEL) / 2) * resampled.std(axis=0)
        # The MSD's relative error goes as the root of its lag over its pairs.
        floor = 1e-6 * self.msd.max()
        self._weights = np.sqrt(steps.pairs.sum(0) / self.lags) / (self.msd + floor)

        slopes, constants = self._linear(self.lags, np.ones(len(self.lags)))
        self.persistent = self._is_positive(-constants) or any(
            self._is_positive(self._linear(*self._shapes(self.lags, tau).T)[1])
            for tau in (self.lags[0], self.lags[-1] / 3)
        )
        self._slopes, self._offsets, self._constants = slopes, 0 * slopes, constants
        self._taus, self.still_curving = np.full(len(slopes), self.lags[0]), False
        if self.persistent:
            self._fit_persistent()
        fitted = self.curve(self.lags)
        self.slows = bool(fitted[-1] - self.msd[-1] > max(2 * self.margin[-1], 0.1 * fitted[-1]))

    @property
    def diffusivity(self) -> Estimate:
        """D, from the slope of the MSD at long times."""
        return self._estimate(self._slopes / 4)

    @property
    def position_error(self) -> Estimate:
        """The standard deviation of the error in one coordinate.

        A plain walk shows it in the two shortest lags, to which the longer ones only add noise. An
        error that is lost in the steps would look surely above 0 in one movie of forty, and far too
        large in just those. So it keeps its lower end only if it is much surer than that.
        """
        constants = self._constants
        if not self.persistent:
            first, second = self._curves[:, :2].T
            constants = first - (second - first) * self.lags[0] / (self.lags[1] - self.lags[0])
        error = self._estimate(constants.clip(0) / 4).mapped(math.sqrt)
        return error if self._is_positive(constants) else error._replace(low=None)

    def on_lattice(self, spacing: float) -> tuple[Estimate, Estimate]:
        """The motility rate and the persistence that give this D and B on sites of this size."""
        ratio = self._offsets / spacing**2
        persistence = ratio / (1 + ratio + np.sqrt(1 + 2 * ratio))  # 2p/(1 − p)² = ratio
        rate = self._slopes / spacing**2 * (1 - persistence) / (1 + persistence)
        if not self.persistent:
            return self._estimate(rate), Estimate(0.0, exact=True)
        return self._estimate(rate), self._estimate(persistence, high=1)

    def curve(self, times: np.ndarray) -> np.ndarray:
        lost = self._offsets[0] * -np.expm1(-times / self._taus[0])
        return self._slopes[0] * times - lost + self._constants[0]

    def _shapes(self, times: np.ndarray, tau: float) -> np.ndarray:
        """A plain walk, a wholly persistent one, and the error. An MSD is a mixture of these."""
        return np.c_[times, times + tau * np.expm1(-times / tau), np.ones(len(times))]

    def _linear(self, *shapes: np.ndarray) -> np.ndarray:
        design = np.column_stack(shapes) * self._weights[:, np.newaxis]
        sizes = np.linalg.norm(design, axis=0)
        return np.linalg.pinv(design / sizes) @ (self._curves * self._weights).T / sizes[:, None]

    def _is_positive(self, values: np.ndarray) -> bool:
        return bool(values[0] > self._quantile(_SURE) * values[1:].std())

    def _fit_persistent(self) -> None:
        taus = np.geomspace(self.lags[0] / 4, 2 * self.lags[-1], 48)
        designs = [self._shapes(self.lags, tau) * self._weights[:, np.newaxis] for tau in taus]
        found = []
        for curve in self._curves * self._weights:
            fits = [nnls(design, curve, maxiter=100) for design in designs]
            # Of equal fits, the longest τ needs the least error in the positions.
            best = len(fits) - 1 - np.argmin([misfit for _, misfit in fits][::-1])
            (plain, persistent, constant), tau = fits[best][0], taus[best]
            found.append([plain + persistent, persistent * tau, constant, tau])
        self._slopes, self._offsets, self._constants, self._taus = np.transpose(found)
        self.still_curving = bool(
            np.mean((self._taus == taus[-1]) & (self._offsets > 0)) > 1 - LEVEL
        )

    def _estimate(self, values: np.ndarray, high: float = math.inf) -> Estimate:
        quantile = (1 + LEVEL) / 2
        widening = self._quantile(quantile) / special.ndtri(quantile)
        gaps = np.quantile(values[1:], [1 - quantile, quantile]) - values[0]
        low, top = values[0] + widening * np.array([min(gaps[0], 0), max(gaps[1], 0)])
        is_open = self.still_curving or top <= 0
        return Estimate(
            float(values[0]),
            float(low) if low > 0 else None,
            None if is_open else float(min(top, high)),
        )


class Steps(NamedTuple):
    lags: np.ndarray
    pairs: np.ndarray  # of positions, [unit, lag]
    squares: np.ndarray  # the sum of their squared displacements
    drift: float  # the speed that all cells share, if it was taken out


def steadied(tracks: pd.DataFrame) -> tuple[pd.DataFrame, list[float]]:
    """The tracks as if the plate had kept still, and the times at which it surely did not.

    A jolted movie loses every frame's median step. To take out a jolt but leave a gentler return
    would itself move the cells.
    """
    steps = tracks.groupby(["replicate", "cell"])[["x", "y"]].diff()
    frames = steps.groupby([tracks["replicate"], tracks["time"]])
    cells, spread = frames["x"].count(), frames.var().mean(axis=1)
    shifts = frames.median().where(cells >= _WITNESSES, axis=0)
    sudden = np.square(shifts - shifts.groupby("replicate").transform("median")).sum(axis=1)
    jolted = (sudden > _JOLTED * spread.mean() / cells) & (sudden > _ALL_ALIKE * spread)
    shifts = shifts.where(jolted.groupby("replicate").transform("any"), axis=0)
    offsets = shifts.fillna(0).groupby("replicate").cumsum()
    points = tracks[["x", "y"]] - tracks[["replicate", "time"]].join(offsets, ["replicate", "time"])
    return tracks.assign(x=points["x"], y=points["y"]), sorted({t for _, t in cells.index[jolted]})


def leaps(tracks: pd.DataFrame) -> pd.DataFrame:
    """The rows reached by a step that no cell could take, if such steps would swell D.

    A slow cell's rare hop is also far longer than its usual step, but crosses little of the field.
    """
    steps = tracks.groupby(["replicate", "cell"])[["time", "x", "y"]].diff()
    squares = steps["x"] ** 2 + steps["y"] ** 2
    paces, field = squares / steps["time"], np.ptp(tracks[["x", "y"]].to_numpy(), axis=0).max()
    wild = (paces > _LEAP**2 * paces[paces > 0].quantile(0.9)) & (squares > (field / 20) ** 2)
    return tracks[wild & (squares[wild].sum() > squares.sum() / 5)]


def measure_steps(tracks: pd.DataFrame, interval: float) -> Steps | None:
    """The displacements within each cell, at lags that grow geometrically. None if too few."""
    cells = tracks.groupby(["replicate", "cell"])
    elapsed = (tracks["time"] - cells["time"].transform("min")).to_numpy()
    if not interval > 0 or not len(tracks):
        return None
    frames, owners = np.rint(elapsed / interval).astype(int), cells.ngroup().to_numpy()
    places, rows = np.unique(owners * (frames.max() + _LONGEST_LAG + 1) + frames, return_index=True)
    frames, owners, points = frames[rows], owners[rows], tracks[["time", "x", "y"]].to_numpy()[rows]

    def pairs_at(lag: int) -> tuple[np.ndarray, np.ndarray]:
        later = np.searchsorted(places, places + lag).clip(max=len(places) - 1)
        earlier = np.flatnonzero(places[later] == places + lag)
        return earlier, points[later[earlier]] - points[earlier]

    count = len(pairs_at(1)[0])
    longest = min(max(count // (2 * _FEWEST_UNITS), _FEWEST_LAGS + 1), _LONGEST_LAG, frames.max())
    while longest > 1 and len(pairs_at(longest)[0]) < _WELL_SEEN * count:
        longest = int(0.85 * longest)
    if count < FEWEST_STEPS or longest < _FEWEST_LAGS:
        return None
    lags = np.unique(np.geomspace(1, longest, _MOST_LAGS).round().astype(int))
    found = [pair for pair in map(pairs_at, lags) if len(pair[0])]
    if len(set(owners[found[0][0]])) < _FEWEST_UNITS:
        owners = owners * (frames.max() + 1) + frames // max(count // _FEWEST_UNITS, 1)
    units = np.unique(owners, return_inverse=True)[1]

    velocity = _drift(found[0][1], units[found[0][0]], found[-1][1])
    pairs, squares = (
        np.column_stack(
            [np.bincount(units[rows], weight(moves), units.max() + 1) for rows, moves in found]
        )
        for weight in (
            lambda m: np.ones(len(m)),
            lambda m: ((m[:, 1:] - m[:, :1] * velocity) ** 2).sum(1),
        )
    )
    times, seen = np.array([moves[:, 0].mean() for _, moves in found]), pairs.any(axis=1)
    if len(times) < _FEWEST_LAGS or not squares.any() or seen.sum() < 2:
        return None
    return Steps(times, pairs[seen], squares[seen], float(np.hypot(*velocity)))


def _drift(steps: np.ndarray, units: np.ndarray, longest: np.ndarray) -> np.ndarray:
    """The mean velocity, if it is beyond chance and would pass for persistence."""
    velocity = steps[:, 1:].sum(axis=0) / steps[:, 0].sum()
    own = pd.DataFrame(steps[:, 1:] - steps[:, :1] * velocity).groupby(units).sum().to_numpy()
    variance = (own**2).sum() / steps[:, 0].sum() ** 2
    share = (
        velocity
        @ velocity
        * np.mean(longest[:, 0] ** 2)
        / max(np.mean(longest[:, 1:] ** 2) * 2, 1e-300)
    )
    return velocity * (velocity @ velocity > 8 * variance and share > _DRIFTING)


def _frames(tracks: pd.DataFrame) -> list[KDTree]:
    frames = [
        points
        for _, points in tracks.groupby(["replicate", "time"]).indices.items()
        if len(points) > 1
    ]
    points = tracks[["x", "y"]].to_numpy()
    return [KDTree(points[rows]) for rows in frames[:: max(1, len(frames) // _FRAMES_SEEN)]]


def closest_approach(tracks: pd.DataFrame) -> float:
    """The distance within which a tenth of the cells have a neighbour; 0 if all are alone."""
    gaps = [tree.query(tree.data, [2])[0] for tree in _frames(tracks)]
    return float(np.quantile(np.concatenate(gaps), 0.1)) if gaps else 0


def crowding(tracks: pd.DataFrame, spacing: float) -> float:
    """The share of the sites near a cell that other tracked cells fill."""
    trees = _frames(tracks)
    others = sum(tree.count_neighbors(tree, _NEAR * spacing) - tree.n for tree in trees)
    return min(others / max(sum(tree.n for tree in trees), 1) / _SITES_NEAR, 1.0)
