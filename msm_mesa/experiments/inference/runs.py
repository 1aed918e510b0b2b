"""A fit's runs. Run n has a seed of its own, so where and when it takes place does not matter."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...parameters import Parameters
from ...parameters.load import expected_events
from ...parameters.seeds import replicate_seed
from ..parallel.workers import Job, Runner, _worth_starting, estimate_seconds
from ..store import Store
from .priors import Priors

_SURVEYED = 200  # draws from the priors, which are looked at and not run
_QUICK_EVENTS = {"agents": 1e5, "compiled": 1e7}  # a run of so many takes about 0.1 s
_COSTLIER = 100  # times a cheap draw's events, which a run may have even if it is not quick
_SUMMARY_SECONDS = 2e-3
_REPEATED = 8  # stored runs, to see whether edited code still gives their numbers


class Simulator(Protocol):
    """What is being fitted. Its `run` goes to the workers."""

    @property
    def pace(self) -> str:
        """As `estimate_seconds` takes it."""

    def parameters(self, draw: dict[str, Any]) -> Parameters:
        """Raises ValueError if the model does not allow the draw."""

    @property
    def run(self) -> Callable[[dict[str, Any], int], np.ndarray]:
        """From a draw and a seed to the summary."""


class Limits:
    """Which draws are run: those that the model allows, and that would not take too long.

    With infinite `max_events`, the caller vouches for every draw.
    """

    def __init__(self, simulator: Simulator, priors: Priors, max_events: float | None) -> None:
        self.simulator = simulator
        scores = np.random.default_rng(0).normal(size=(_SURVEYED, len(priors.names)))
        found = list(map(self._parameters, priors.draws(scores)))
        allowed = [p for p in found if isinstance(p, Parameters)]
        self.refusal = next((error for error in found if isinstance(error, ValueError)), None)
        if self.refusal and len(allowed) < _SURVEYED / 4:
            raise ValueError(f"the model refuses most draws from the priors: {self.refusal}")
        events = np.array([expected_events(p) for p in allowed])
        cheap = float(np.quantile(events, 0.05))
        quick = _QUICK_EVENTS.get(simulator.pace, _QUICK_EVENTS["compiled"])
        self.max_events = max_events or max(quick, _COSTLIER * cheap)
        if self.max_events < cheap:
            raise ValueError(
                f"nearly every draw from the priors needs more than max_events={max_events:g}: "
                f"raise it above {cheap:.2g}"
            )
        self.refused_share = 1 - len(allowed) / _SURVEYED
        self.costly_share = float((events > self.max_events).sum() / _SURVEYED)
        costs = [self._seconds(p) for p in allowed]
        self.usual_seconds = float(np.mean([cost for cost in costs if cost]))
        self.example = next(draw for draw in priors.draws(scores) if self.seconds(draw) is not None)

    def seconds(self, draw: dict[str, Any]) -> float | None:
        """The rough cost of a draw, or None if it is not to be run."""
        if self.max_events == math.inf:
            return self.usual_seconds
        p = self._parameters(draw)
        return self._seconds(p) if isinstance(p, Parameters) else None

    def _parameters(self, draw: dict[str, Any]) -> Parameters | ValueError:
        try:
            return self.simulator.parameters(draw)
        except ValueError as error:
            return error

    def _seconds(self, p: Parameters) -> float | None:
        if expected_events(p) > self.max_events:
            return None
        return estimate_seconds(p, self.simulator.pace) + _SUMMARY_SECONDS


class Stored(NamedTuple):
    scores: np.ndarray
    summary: np.ndarray


class Runs:
    """Summaries for batches of draws, from the store or from the workers."""

    def __init__(
        self,
        limits: Limits,
        priors: Priors,
        size: int,
        seed: int,
        runner: Runner,
        store: Store | None = None,
    ) -> None:
        self.limits, self.priors, self.size, self.seed = limits, priors, size, seed
        self.runner, self.store = runner, store
        rows = store.select("number, scores, summary", "ORDER BY number") if store else ()
        self._stored = {
            number: Stored(np.frombuffer(scores, "<f8"), np.frombuffer(summary, "<f8"))
            for number, scores, summary in rows
        }
        self.drawn = self.new = self.not_run = self.not_finite = 0

    def expect(self, count: int) -> None:
        """Choose the workers for all the work, since no one batch may be worth starting them."""
        if not (self.runner.executor or self.runner.workers):
            left = count - len(self._stored)
            self.runner.workers = _worth_starting(left * self.limits.usual_seconds)

    def repeats_stored(self) -> bool:
        """Whether a sample of the stored runs comes out the same again."""
        numbers = list(self._stored)
        for number in numbers[:: math.ceil(len(numbers) / _REPEATED) or 1]:
            scores, summary = self._stored[number]
            again = self._call(number, self.priors.draws(scores[np.newaxis])[0])()
            if not np.allclose(again, summary, rtol=1e-9, atol=0, equal_nan=True):
                return False
        return True

    def summaries(self, scores: np.ndarray, bar: Any) -> np.ndarray:
        """[draw, summary], which is NaN for a draw that is not run."""
        first, self.drawn = self.drawn, self.drawn + len(scores)
        draws, jobs = self.priors.draws(scores), []
        summaries = np.full((len(scores), self.size), np.nan)
        for i, draw in enumerate(draws):
            stored = self._stored.get(first + i)
            if (seconds := self.limits.seconds(draw)) is None:
                self.not_run += 1
            elif stored and np.allclose(stored.scores, scores[i], rtol=0, atol=1e-9):
                summaries[i] = stored.summary
                self.not_finite += not np.isfinite(stored.summary).all()
            else:
                jobs.append(Job(i, seconds, self._call(first + i, draw)))
        bar.update(len(draws) - len(jobs))
        if not jobs:
            return summaries

        if self.store:
            self.store.check_version()
        cost = sum(job.seconds for job in jobs)
        with closing(self.runner.outcomes(jobs, len(jobs), cost, "")) as outcomes:
            for batch in outcomes:
                self.runner.reuse = True  # the processes have the user's code as it is now
                if self.store:
                    done = (each for each in batch if isinstance(each[1], np.ndarray))
                    self.store.add((first + i, _blob(scores[i]), _blob(out)) for i, out in done)
                for i, out in batch:
                    if isinstance(out, BaseException):
                        out.add_note(f"in the run with {draws[i]} and rng={self._seed(first + i)}")
                        raise out
                    summaries[i] = out
                    self.not_finite += not np.isfinite(out).all()
                self.new += len(batch)
                bar.update(len(batch))
        return summaries

    def _seed(self, number: int) -> int:
        # Not replicate 0 or its neighbours: test data are often made with the fit's own seed.
        return replicate_seed(self.seed, 2**32 + number)

    def _call(self, number: int, draw: dict[str, Any]) -> Any:
        return partial(self.limits.simulator.run, draw, self._seed(number))


def _blob(numbers: np.ndarray) -> bytes:
    return numbers.astype("<f8").tobytes()
