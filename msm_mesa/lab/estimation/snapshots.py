"""The posterior of the cycle time and the motility, from a few images of one field.

The fit matches the log count in each later image, and one number for the clustering: a mean log
PCF at short distances, which stays high if daughters do not move apart. The motility is free to
match that one number. If it had to match every PCF, whose shape a lattice gets wrong for real
cells, their misfit would pull the cycle time away from the counts. So those only judge the result.
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from ...analysis.correlation import pair_correlation
from ...experiments.inference.posterior import calibrate, is_among
from ...experiments.inference.priors import Priors
from ...experiments.inference.runs import Limits, Runs
from ...experiments.parallel.workers import Runner
from ...experiments.progress import is_watched, progress_bar
from ...model import CellModel
from ...parameters import Parameters
from ...parameters.seeds import replicate_seed

_NEAR, _DRAWN = 3, 8  # distances of the PCF
_WEIGHTS = 1 / np.arange(1, _NEAR + 1) ** 2  # the nearest pairs say most about slow cells
_OFFSET = 0.1  # keeps the log finite where no two cells are so near
_PREDICTIONS = 400
_FINEST = 1e-3  # spread of a summary, which has none once the lattice is full


@dataclass(frozen=True)
class Dish:
    """A variant's runs from the first image, each seen at the later images' times."""

    rules: dict[str, Any]
    start: np.ndarray
    times: np.ndarray
    reach: int = 0  # if set, a run gives every PCF to this distance, and not the summary
    pace: str = "compiled"

    def keywords(self, draw: dict[str, Any]) -> dict[str, Any]:
        """All but the start and the times."""
        walls = dict.fromkeys(("boundary_x", "boundary_y"), "reflecting")
        rates = {
            "proliferation_rate": 1 / draw["cycle_time"],
            "motility_rate": draw["motility_rate"],
        }
        return self.rules | walls | rates

    def parameters(self, draw: dict[str, Any]) -> Parameters:
        span = float(np.ptp(self.times))
        return Parameters(**self.keywords(draw), initial_field=self.start, t_end=span, dt=span)

    def lattices(self, draw: dict[str, Any], seed: int) -> np.ndarray:
        # The lattice of stages is the whole state, so a new model can take over where the gap
        # between images changes.
        keywords, lattices = self.keywords(draw), []
        start = {"initial_field": self.start, "initial_stages": keywords.pop("initial_stages")}
        for i, (gap, alike) in enumerate(groupby(np.diff(self.times).tolist())):
            steps, own_seed = len(list(alike)), replicate_seed(seed, i)
            model = CellModel(**keywords, **start, t_end=steps * gap, dt=gap, rng=own_seed)
            for _ in range(steps):
                model.step()
                lattices.append(model.lattice)
            start = {"initial": lattices[-1]}
        return np.array(lattices)

    def run(self, draw: dict[str, Any], seed: int) -> np.ndarray:
        lattices = self.lattices(draw, seed)
        counts = np.count_nonzero(lattices, axis=(1, 2))
        measured = _measures(counts, lattices, self.reach or _NEAR)
        return measured.ravel() if self.reach else _summary(measured)


class Calibrated(NamedTuple):
    draws: xr.Dataset
    observed: np.ndarray  # [later image, measure], as `_measures` gives them
    predicted: np.ndarray  # [run, later image, measure], from the posterior
    surprise: np.ndarray  # [later image, measure that is judged], in the predictions' SDs
    reproduced: bool
    log_evidence: float


def _measures(counts: np.ndarray, lattices: np.ndarray, reach: int) -> np.ndarray:
    """For each image: the count, then the PCF at distances 1 to `reach`."""
    return np.column_stack([counts, pair_correlation(lattices, reach, periodic=False)])


def _logs(measured: np.ndarray) -> np.ndarray:
    return np.log(measured[..., : 1 + _NEAR] + _OFFSET)


def _summary(measured: np.ndarray) -> np.ndarray:
    logs = _logs(measured)
    return np.append(logs[:, 0], (logs[:, 1:] @ _WEIGHTS).mean())


def fit_dish(
    dish: Dish,
    counts: np.ndarray,
    lattices: np.ndarray,
    priors: Priors,
    budget: int,
    seed: int,
    runner: Runner,
) -> Calibrated:
    """`counts` and `lattices` are those of the later images."""
    wider = replace(dish, reach=min(_DRAWN, *dish.start.shape))
    observed = _measures(counts, lattices, wider.reach)
    limits, target = Limits(dish, priors, math.inf), _summary(observed)
    runs = Runs(limits, priors, target.size, seed, runner)
    draws, scores = calibrate(runs, target, budget, dish.rules["variant"], is_watched())

    scores = np.resize(scores, (_PREDICTIONS, scores.shape[1]))
    limits.simulator, runs.size = wider, observed.size
    with progress_bar("predictions", len(scores), is_watched()) as bar:
        predicted = runs.summaries(scores, bar).reshape(-1, *observed.shape)
    seen, logs = _logs(observed).ravel(), _logs(predicted).reshape(len(scores), -1)
    surprise = (seen - logs.mean(axis=0)) / logs.std(axis=0).clip(_FINEST)
    draws.attrs["reproduced"] = int(reproduced := is_among(seen, logs))
    evidence = log_evidence(seen, scores, logs)
    return Calibrated(
        draws, observed, predicted, surprise.reshape(len(observed), -1), reproduced, evidence
    )


def log_evidence(observed: np.ndarray, scores: np.ndarray, summaries: np.ndarray) -> float:
    """Roughly log p(observed), from runs at `scores` that cover the posterior.

    It is the mean of likelihood × prior / the scores' own density. The prior is a standard normal.
    That density is taken as normal, and the summaries as normal about a quadratic in the scores.
    """
    centred = scores - scores.mean(axis=0)
    first, second = np.triu_indices(scores.shape[1])
    design = np.column_stack(
        [np.ones(len(scores)), centred, centred[:, first] * centred[:, second]]
    )
    means = design @ np.linalg.lstsq(design, summaries, rcond=None)[0]
    noise = np.cov((summaries - means).T, ddof=design.shape[1]) + _FINEST**2 * np.eye(observed.size)
    logs = _log_normal(observed - means, noise) + _log_normal(scores, np.eye(scores.shape[1]))
    logs -= _log_normal(centred, np.atleast_2d(np.cov(scores.T)))
    return float(logsumexp(logs) - math.log(len(scores)))


def _log_normal(points: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    squares = (points * np.linalg.solve(covariance, points.T).T).sum(axis=1)
    return -(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
