"""pyABC's sequential Monte Carlo, which steers the draws towards the data.

pyABC sets each generation's threshold, distance and kernel. Its own samplers draw on the workers,
from NumPy's global generator, so their result depends on which worker is first. Ours draws here,
from the seed, in batches whose sizes depend only on the earlier results.
"""

import logging
import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

_threads = os.environ.get("OMP_NUM_THREADS")
try:
    import pyabc
except ImportError as error:
    raise ImportError(
        "Bayesian fits need pyABC, of the extra msm-mesa[infer]: in a clone, run pip install "
        f'".[infer]" ({error})'
    ) from error
if _threads is None:  # pyABC sets it, for every process that the user starts afterwards
    os.environ.pop("OMP_NUM_THREADS", None)

_PARTICLES = 25  # in a generation, for each of 2 to 8 parameters
_SURVIVING = 0.3  # the quantile of a generation's distances that is the next one's threshold
_SMALLEST_BATCH, _LARGEST_BATCH = 100, 2000
_KERNEL = 0.7  # of the population's spread; a much narrower one would make the weights uneven


class Pool(NamedTuple):
    """The runs nearest to the data, from every generation."""

    scores: np.ndarray  # [run, parameter]
    summaries: np.ndarray  # [run, summary]
    weights: np.ndarray
    generations: int


class _Proposal(NamedTuple):
    """A mixture of normal distributions."""

    centres: np.ndarray
    weights: np.ndarray
    root: np.ndarray  # of their covariance

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        centres = rng.choice(self.centres, count, p=self.weights)
        return centres + rng.normal(size=centres.shape) @ self.root.T

    def density(self, scores: np.ndarray) -> np.ndarray:
        """Without the constant that all share."""
        undo = np.linalg.inv(self.root).T
        squares = cdist(scores @ undo, self.centres @ undo, "sqeuclidean")
        return np.exp(-squares / 2) @ self.weights / np.linalg.det(self.root)


class _Sampler(pyabc.sampler.Sampler):
    def __init__(
        self,
        summarise: Callable[[np.ndarray], np.ndarray],
        observed: np.ndarray,
        names: list[str],
        budget: int,
        seed: int,
    ) -> None:
        super().__init__()
        self.summarise, self.observed, self.names, self.left = summarise, observed, names, budget
        self.rng = np.random.default_rng(seed)
        self.prior = _Proposal(np.zeros((1, len(names))), np.ones(1), np.eye(len(names)))
        self.batches: list[tuple[_Proposal, np.ndarray, np.ndarray]] = []
        self.unit: np.ndarray | None = None
        self.generation = 0

    def sample_until_n_accepted(self, n: int, simulate_one: Any, t: int, **context: Any) -> Any:
        smc, sample, proposal = context["ana_vars"], self._create_empty_sample(), self.prior
        if t > 0:
            kernel = smc.transitions[0]
            root = np.linalg.cholesky(kernel.cov + 1e-12 * np.eye(len(self.names)))
            proposal = _Proposal(kernel.X[self.names].to_numpy(), kernel.w, root)
        self.nr_evaluations_ = 0
        waiting = list(self.batches) if t == 0 else []  # those that set the first threshold
        while sample.n_accepted < n and (waiting or self.left):
            rate = (sample.n_accepted + 1) / (self.nr_evaluations_ + 1)
            wanted = math.ceil((n - sample.n_accepted) / (rate if t >= 0 else _SURVIVING))
            _, scores, summaries = waiting.pop(0) if waiting else self._batch(proposal, wanted)
            self.generation, self.nr_evaluations_ = t, self.nr_evaluations_ + len(scores)
            finite = np.isfinite(summaries).all(axis=1)
            if self.unit is None:
                self.unit = _first_spread(summaries[finite])
            weights = self.prior.density(scores) / proposal.density(scores)
            for i in np.flatnonzero(finite):
                gaps = self.gaps(summaries[i])
                distance = smc.distance_function(gaps, smc.x_0, t) if t >= 0 else np.inf
                accepted = sample.n_accepted < n and (t < 0 or distance <= smc.eps(t))
                where = pyabc.Parameter(dict(zip(self.names, scores[i].tolist(), strict=True)))
                sample.append(pyabc.Particle(0, where, weights[i], gaps, distance, accepted))
        sample.ok = sample.n_accepted == n
        if t < 0 and not sample.ok:
            raise ValueError(
                f"only {sample.n_accepted} runs gave a finite summary: raise runs, narrow the "
                "priors, or keep the summary finite, as with log(1 + count)"
            )
        return sample

    def _batch(self, proposal: _Proposal, wanted: int) -> tuple[_Proposal, np.ndarray, np.ndarray]:
        # Cut short after the draw, so that a larger budget begins with the same runs.
        scores = proposal.draw(min(max(wanted, _SMALLEST_BATCH), _LARGEST_BATCH), self.rng)
        scores = scores[: self.left]
        self.left -= len(scores)
        self.batches.append((proposal, scores, self.summarise(scores)))
        return self.batches[-1]

    def gaps(self, summary: np.ndarray) -> dict[str, np.ndarray]:
        """In the spread of the first runs, since pyABC takes a spread of 1e-8 for none."""
        return {"gaps": (summary - self.observed) / self.unit}

    def nearest(self, distance: Any, x_0: Any, count: int) -> Pool:
        """Each is weighted by the prior over the mixture of all that the fit drew from."""
        scores, summaries = (np.concatenate([b[part] for b in self.batches]) for part in (1, 2))
        finite = np.isfinite(summaries).all(axis=1)
        scores, summaries = scores[finite], summaries[finite]
        t = max(self.generation, 0)
        distances = np.array([distance(self.gaps(summary), x_0, t) for summary in summaries])
        kept = distances <= np.sort(distances)[:count][-1]
        drawn = sum(len(own) * proposal.density(scores[kept]) for proposal, own, _ in self.batches)
        weights = self.prior.density(scores[kept]) / drawn
        return Pool(scores[kept], summaries[kept], weights / weights.sum(), t + 1)


def _first_spread(summaries: np.ndarray) -> np.ndarray:
    if len(summaries) < 2:
        raise ValueError(
            "summary gave NaN or infinity for nearly every one of the first runs: keep it finite, "
            "as with log(1 + count)"
        )
    return np.where(np.ptp(summaries, axis=0) > 0, summaries.std(axis=0), 1)


def _spread(samples: np.ndarray, **_: Any) -> np.ndarray:
    """The mean absolute deviation. The median one is 0 once half of the lattices are full."""
    return np.abs(samples - np.median(samples, axis=0)).mean(axis=0).clip(min=1e-6)


def explore(
    summarise: Callable[[np.ndarray], np.ndarray],
    observed: np.ndarray,
    parameters: int,
    budget: int,
    keep: int,
    seed: int,
) -> Pool:
    """Spend the budget of draws, and return the `keep` runs that came nearest."""
    names = [f"z{i:03}" for i in range(parameters)]
    sampler = _Sampler(summarise, observed, names, budget, seed)
    log = logging.getLogger("ABC")
    with ExitStack() as afterwards:
        afterwards.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        smc = pyabc.ABCSMC(
            summarise,  # which only our sampler calls
            pyabc.Distribution({name: pyabc.RV("norm") for name in names}),
            pyabc.AdaptivePNormDistance(p=2, scale_function=_spread),
            population_size=_PARTICLES * min(max(2, parameters), 8),
            transitions=pyabc.MultivariateNormalTransition(bandwidth_selector=lambda *_: _KERNEL),
            eps=pyabc.QuantileEpsilon(alpha=_SURVIVING),
            sampler=sampler,
        )
        history = smc.new("sqlite://", {"gaps": np.zeros(observed.size)})
        history.stores_sum_stats = False
        # pyABC never closes a database that it keeps in memory.
        afterwards.callback(history._engine.dispose)
        afterwards.callback(history._session.close)
        smc.run(minimum_epsilon=-1, min_eps_diff=-1)  # only the budget stops it
        return sampler.nearest(smc.distance_function, smc.x_0, keep)
