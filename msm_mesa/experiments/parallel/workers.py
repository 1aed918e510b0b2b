"""Carrying out many independent runs: here, on local processes, or on a user's executor."""

import multiprocessing
import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, nullcontext
from itertools import islice
from typing import Any, NamedTuple

import loky

from ..._version import __version__
from ...engines.choice import is_paper_model
from ...engines.interrupts import deferred, follow_parent, hidden_from_children
from ...parameters import Parameters
from ...parameters.errors import refuse
from ...parameters.load import expected_events
from ...parameters.options import WORKERS
from ..progress import progress_bar
from .transport import letter, opened, run_all

_BATCH_SECONDS = 0.2  # of work in one task: enough to hide the cost of sending it
_START_SECONDS = 2.0  # of work, below which starting processes does not pay


class Job(NamedTuple):
    key: Any
    seconds: float  # a rough estimate
    run: Callable[[], Any]


Outcome = tuple[Any, Any]  # a job's key, and its result or the exception that it raised


def estimate_seconds(p: Parameters, engine: str) -> float:
    """The rough cost of one run. It only sizes batches and paces the progress bar."""
    tuned = engine == "compiled" and is_paper_model(p)
    each = 2e-6 if engine == "agents" else 4e-9 if tuned else 2e-8
    return each * expected_events(p) + 3e-4 + 2e-5 * len(p.times)


class Runner:
    """Where jobs run. With neither `workers` nor `executor`, on all cores if there is work enough.

    `reuse` keeps local processes for the next call. It is off for a user's own rules, which a kept
    process would not reload after an edit.
    """

    def __init__(self, workers: int | None, executor: Any, progress: bool, reuse: bool) -> None:
        self.workers = None if workers is None else WORKERS("workers", workers)
        self.progress, self.reuse = progress, reuse
        self.executor: Executor | None = executor
        if hasattr(executor, "get_executor"):  # a Dask client
            self.executor = executor.get_executor(pure=False)
        elif executor is not None and not isinstance(executor, Executor):
            refuse("executor", executor, "a concurrent.futures.Executor or a Dask client")

    def outcomes(
        self, jobs: Iterable[Job], count: int, seconds: float, label: str
    ) -> Generator[list[Outcome], None, None]:
        """Outcomes in batches, as they finish. `count` and `seconds` are the jobs' totals."""
        if self.executor:
            workers = self.workers or 128  # a cluster may grow, so keep plenty queued
        else:
            workers = min(count, self.workers or _worth_starting(seconds))
        batches = _batches(jobs, seconds, max(1, workers))
        if self.executor or workers > 1:
            finished = self._in_parallel(batches, workers)
        else:
            finished = ((batch, run_all(job.run for job in batch)) for batch in batches)

        done = 0
        with closing(finished), progress_bar(label, seconds, self.progress) as bar:
            for batch, results in finished:
                done += len(batch)
                bar.set_postfix_str(f"{done}/{count} runs", refresh=False)
                bar.update(min(sum(job.seconds for job in batch), seconds - bar.n))
                yield [(job.key, result) for job, result in zip(batch, results, strict=True)]

    def _in_parallel(self, batches: Iterator[list[Job]], workers: int) -> Any:
        """A dead worker takes other tasks down with it. Each of their jobs is run again, alone."""
        executor: Any = self.executor
        pending: dict[Future[list[Any]], tuple[list[Job], bool]] = {}
        suspects: deque[Job] = deque()
        # Ctrl-C inside a local pool could leave a lock held, or a task that nobody knows to stop.
        unbroken = nullcontext if self.executor else deferred
        try:
            while True:
                with unbroken():
                    if not pending and not self.executor:  # a new pool, if the last one broke
                        executor = _local_pool(workers, reuse=self.reuse or executor is not None)
                    if suspects and not pending:
                        batch = [suspects.popleft()]
                        pending[self._submit(executor, batch)] = (batch, True)
                    elif not suspects:
                        for batch in islice(batches, 2 * workers - len(pending)):
                            pending[self._submit(executor, batch)] = (batch, False)
                    if not pending:
                        return
                    done = wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done
                for future in done:
                    batch, alone = pending.pop(future)
                    error = (
                        BrokenExecutor("cancelled") if future.cancelled() else future.exception()
                    )
                    if error is None:
                        yield batch, opened(future.result())
                    elif isinstance(error, ImportError):
                        raise RuntimeError(
                            f"every worker needs msm_mesa {__version__}, unlike one: {error}"
                        ) from None
                    elif self.executor and isinstance(error, BrokenExecutor):
                        raise BrokenExecutor(
                            f"the executor or cluster has stopped: {error}"
                        ) from error
                    elif alone:
                        yield batch, [error]
                    else:
                        suspects.extend(batch)
        finally:
            with unbroken():
                if self.executor:
                    for future in pending:
                        future.cancel()
                elif executor and (pending or not self.reuse):
                    _stop(executor)

    def _submit(self, executor: Executor, batch: list[Job]) -> Future[list[Any]]:
        packed = letter([job.run for job in batch])
        try:
            with nullcontext() if self.executor else hidden_from_children():
                return executor.submit(pickle.loads, packed)
        except Exception as error:  # Dask has errors of its own for a lost scheduler
            failed: Future[list[Any]] = Future()
            failed.set_exception(BrokenExecutor(error))
            return failed


def _worth_starting(seconds: float) -> int:
    # A worker of someone else's pool may not have processes of its own.
    alone = seconds < _START_SECONDS or multiprocessing.current_process().daemon
    return 1 if alone else loky.cpu_count()


def _local_pool(workers: int, reuse: bool) -> Executor:
    # Unlike multiprocessing, loky needs no __main__ guard and can send a notebook's classes.
    return loky.get_reusable_executor(
        workers,
        timeout=60,
        initializer=follow_parent,
        initargs=(os.getpid(),),
        reuse="auto" if reuse else False,
    )


def _stop(pool: Any) -> None:
    # loky does not wait for its queue's daemon thread. If that thread were the last to hold the
    # queue, an exit could cut off its tidying, and loky would warn of a leaked semaphore.
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(wait=True, kill_workers=True)
    if feeder := getattr(queue, "_thread", None):
        feeder.join(timeout=0.5)  # it may be stuck writing to a worker that has gone


def _batches(jobs: Iterable[Job], left: float, workers: int) -> Iterator[list[Job]]:
    """Batches shrink with the work that is `left`, so that the workers finish together."""
    batch, total = [], 0.0
    for job in jobs:
        batch.append(job)
        total += job.seconds
        if total >= min(_BATCH_SECONDS, left / (8 * workers)):
            yield batch
            batch, total, left = [], 0.0, left - total
    if batch:
        yield batch
