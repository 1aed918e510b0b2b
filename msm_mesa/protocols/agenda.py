"""One ordered list of the things that a model does between events."""

import math
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..results.collector import retake_last_record
from .changes import advance_chemicals, make_change

if TYPE_CHECKING:
    from ..model import CellModel


class Snapshot(NamedTuple):
    time: float
    lattice: np.ndarray


class Task:
    """It is due at `time`, or as soon as the count of cells leaves `fewest`..`most`."""

    time: float = math.inf
    fewest: float = 0
    most: float = math.inf
    at_stop = False  # whether it is also due when a run stops

    def act(self, model: "CellModel") -> None:
        """Do it, and work out when it is next due."""
        raise NotImplementedError


class ChemicalStep(Task):
    at_stop = True

    def __init__(self, model: "CellModel") -> None:
        self._plan(model)

    def act(self, model: "CellModel") -> None:
        advance_chemicals(model)
        self._plan(model)

    def _plan(self, model: "CellModel") -> None:
        p = model._parameters
        assert p.chemical_dt
        steps = math.floor(model._sim_time / p.chemical_dt + 1e-9) + 1
        self.time = min(steps * p.chemical_dt, p.t_end)
        record = p.times[min(round(self.time / p.dt), len(p.times) - 1)]
        if math.isclose(self.time, record) and record > model._sim_time:  # as 3 × 0.1 is to 0.3
            self.time = record


class Timeline(Task):
    def __init__(self, model: "CellModel") -> None:
        entries = (model._parameters.timeline or {}).items()
        self.ahead = deque(each for each in entries if each[0] > model._sim_time)
        self.periods = dict(model._parameters._periods)
        self.time = self.ahead[0][0] if self.ahead else math.inf

    def act(self, model: "CellModel") -> None:
        time, entry = self.ahead.popleft()
        # The replicates share the timeline's own periods, which hold until something is applied.
        new = model._parameters._after(entry) if model._applied else self.periods[time]
        make_change(model, entry, new)
        self.time = self.ahead[0][0] if self.ahead else math.inf


class Snapshots(Task):
    """Of the moments at which the count passes each of `at_counts`."""

    def __init__(self, model: "CellModel") -> None:
        self.most = min(model._counts_ahead, default=math.inf)

    def act(self, model: "CellModel") -> None:
        while model._population.count() > self.most:
            model.snapshots[model._counts_ahead.pop(0)] = Snapshot(model._sim_time, model.lattice)
            self.most = min(model._counts_ahead, default=math.inf)


class Stop(Task):
    def __init__(self, model: "CellModel") -> None:
        p = model._parameters
        self.fewest = p.stop_below or 0
        self.most = math.inf if p.stop_above is None else p.stop_above

    def act(self, model: "CellModel") -> None:
        model._population.stopping, model.running = True, False  # `stop` may be a subclass's


class Record(Task):
    """Record i is for `times[i]`. A run that stops takes its last one early."""

    at_stop = True

    def __init__(self, model: "CellModel") -> None:
        self.times = (*model._parameters.times, math.inf)
        self.time = self.times[model._record + 1]

    def act(self, model: "CellModel") -> None:
        if model._sim_time > self.times[model._record]:
            model._record += 1
            self.time = self.times[model._record + 1]
            model.datacollector.collect(model)
        else:  # it has stopped with no time gone by, though its cells may have been changed
            retake_last_record(model)


class Agenda:
    """It follows from the model's own state, so a pickle need not hold it."""

    def __init__(self, model: "CellModel") -> None:
        p = model._parameters
        stops = p.stop_above is not None or p.stop_below
        # Things that fall due together are done in this order.
        needed = [
            (Timeline, p.timeline),
            (Snapshots, model._counts_ahead),
            (Stop, stops),
            (ChemicalStep, model._medium),
            (Record, True),
        ]
        self.tasks: list[Task] = [task(model) for task, need in needed if need]
        self.counts_cells = bool(model._counts_ahead or stops)
        self.busy = False  # with events or a record, during which `apply` is refused

    def run_to_next_record(self, model: "CellModel") -> None:
        record = model._record
        self.busy = True
        if model._medium:
            model._medium.take_replaced()
        if self.counts_cells:  # which a user may have added or removed
            self.do_what_is_due(model)
        while model._record == record and not model._population.stopping:
            end, fewest, most = math.inf, 0.0, math.inf
            for task in self.tasks:
                end, fewest = min(end, task.time), max(fewest, task.fewest)
                most = min(most, task.most)
            model._sim_time = model._population.advance(model._sim_time, end, fewest, most)
            self.do_what_is_due(model)
        self.busy = False

    def do_what_is_due(self, model: "CellModel") -> None:
        population = model._population
        for task in self.tasks:
            if (
                model._sim_time >= task.time
                or (task.at_stop and population.stopping)
                or (self.counts_cells and not task.fewest <= population.count() <= task.most)
            ):
                task.act(model)
