"""The model's DataCollector. Every result, table and picture is made from its records."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
from mesa import DataCollector, Model

from ..parameters import Parameters
from ..parameters.errors import did_you_mean, refuse, warn
from . import cells

COUNTERS = ("attempts", "failures", "events")
_OWN_CLOCK = hasattr(Model, "run_until")
_MUTABLE = (list, dict, set, np.ndarray)
_CONSTANT = frozenset({int, float, bool, str, type(None)})


def standard_columns(stages: int, types: Any = None, chemicals: Any = None) -> list[str]:
    return [
        *("sim_time", "cells", "density"),
        *(f"stage_{k}" for k in range(1, stages + 1)),
        *COUNTERS,
        *(f"type_{name}" for name in types or ()),
        *(f"concentration_{name}" for name in chemicals or ()),
    ]


def optional_columns(p: Parameters, lattices: bool, tracks: bool) -> dict[str, "Fresh"]:
    columns = {}
    if lattices:
        columns["lattice"] = Fresh(attrgetter("lattice"))
    if lattices and p.types:
        columns["type_lattice"] = Fresh(cells.type_lattice)
    if lattices and p.chemicals:
        columns["concentration_field"] = Fresh(_concentration_field)
    if tracks:
        columns[cells.TRACKS] = Fresh(cells.positions)
    return columns


def _concentration_field(model: Any) -> np.ndarray:
    return model._concentrations.copy()


def _standard_row(model: Any) -> list[float]:
    population = model._population
    counts = population.counts().tolist()  # so few numbers add up sooner without NumPy
    stages = list(map(sum, zip(*counts, strict=True))) if population.typed else counts[0]
    count = sum(stages)
    row = [model.sim_time, count, count / model.parameters.sites, *stages]
    row += population.attempts, population.failures, population.events
    if population.typed:
        row += map(sum, counts)
    if model._concentrations is not None:
        row += [float(field.mean()) for field in model._concentrations]
    return row


def _standard_value(column: int, model: Any) -> float:
    return _standard_row(model)[column]


def _attribute(name: str, agent: Any) -> Any:
    return getattr(agent, name, None)


def _with_arguments(function: Callable[..., Any], arguments: Any, agent: Any) -> Any:
    return function(agent, *arguments)


def warn_of_passed(counts: list[int]) -> None:
    warn(
        f"the cells start above at_counts={counts}, so the time given for that is 0. It times a "
        "rise: to time a fall, give stop_below"
    )


def retake_last_record(model: Any) -> None:
    """Of a DataCollector of ours, or of a subclass's own."""
    collector = model.datacollector
    for column in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
        del column[-1:]
    collector.collect(model)


def _as_they_are_now(rows: list[Any], model: Any) -> list[Any]:
    """Copy whatever might change later, such as a cell's list. The model and its cells stay."""
    if all(map(_is_constant, rows)):
        return rows
    memo = {id(each): each for each in (model, *model._all_agents._members)}
    try:
        return copy.deepcopy(rows, memo)
    except TypeError:  # such as an open file, which no copy could hold still
        return rows


def _is_constant(value: Any) -> bool:
    return all(map(_is_constant, value)) if type(value) is tuple else type(value) in _CONSTANT


class Fresh(partial[Any]):
    """A reporter of ours, whose value is new each time and so needs no copying."""


class Collector(DataCollector):
    """Records the standard columns in one pass, then leaves a user's reporters to Mesa.

    Mesa calls and deep-copies each column on its own, which would cost more than the events of a
    short step.
    """

    model_reporters: dict[str, Any]
    model_vars: dict[str, list[Any]]
    _unseen: frozenset[str] = frozenset()  # attributes that reporters name, and no agent has had

    def __init__(
        self,
        p: Parameters,
        model_reporters: Mapping[str, Any],
        agent_reporters: Mapping[str, Any],
        agenttype_reporters: Mapping[type, Mapping[str, Any]],
        tables: Mapping[str, Any] | None,
    ) -> None:
        self._standard = standard_columns(p.stages, p.types, p.chemicals)
        for name in model_reporters.keys() & self._standard:
            refuse("a name in model_reporters", name, "unlike those of the standard columns")
        super().__init__(
            None,
            self._picklable(agent_reporters),
            {kind: self._picklable(each) for kind, each in agenttype_reporters.items()},
            tables,
        )
        ours = {name: partial(_standard_value, i) for i, name in enumerate(self._standard)}
        self.model_reporters = ours | dict(model_reporters)
        self.model_vars = {name: [] for name in self.model_reporters}

    def _picklable(self, reporters: Mapping[str, Any]) -> dict[str, Any]:
        """Mesa would wrap a name or a list in a closure."""
        self._unseen |= {each for each in reporters.values() if isinstance(each, str)}
        return {
            name: partial(_attribute, each)
            if isinstance(each, str)
            else partial(_with_arguments, *each)
            if isinstance(each, list)
            else each
            for name, each in reporters.items()
        }

    def _validate_model_reporter(self, name: str, reporter: Any, model: Any) -> None:
        if not isinstance(reporter, partial):  # which Mesa 3.4 would try without the model
            super()._validate_model_reporter(name, reporter, model)

    def collect(self, model: Any) -> None:
        columns, reporters, theirs = self.model_vars, self.model_reporters, {}
        for name, value in zip(self._standard, _standard_row(model), strict=True):
            columns[name].append(value)
        for name, reporter in islice(reporters.items(), len(self._standard), None):
            if type(reporter) is Fresh:
                columns[name].append(reporter(model))
            else:
                theirs[name] = reporter
        if not theirs and hasattr(self, "_collection_steps"):
            # Mesa does so only if it has reporters. 3.4 counts in steps, and 3.5 in its own time.
            self._collection_steps.append(model.time if _OWN_CLOCK else model.steps)
        if theirs or self.agent_reporters or self.agenttype_reporters:
            self._collect_theirs(theirs, model)

    def _collect_theirs(self, theirs: dict[str, Any], model: Any) -> None:
        reporters, self.model_reporters = self.model_reporters, theirs
        try:
            super().collect(model)
        finally:
            self.model_reporters = reporters
        # Mesa 3.3 copies nothing that an agent reporter gives, and 3.5 nothing inside a tuple.
        if self.agent_reporters:
            rows = next(reversed(self._agent_records.values()))
            rows[:] = _as_they_are_now(rows, model)
        if self.agenttype_reporters:
            for rows in next(reversed(self._agenttype_records.values())).values():
                rows[:] = _as_they_are_now(rows, model)
        if self._unseen:
            self._look_for_slips(model)

    def add_table_row(self, table_name: str, row: Any, ignore_missing: bool = False) -> None:
        """With a copy of any list, dictionary, set or array in it, which may change later."""
        row = {n: copy.copy(row[n]) if isinstance(row[n], _MUTABLE) else row[n] for n in dict(row)}
        super().add_table_row(table_name, row, ignore_missing)

    def _look_for_slips(self, model: Any) -> None:
        """A rule may give cells an attribute later on, so only a near miss is refused at once."""
        agents = list(model.agents)
        self._unseen = frozenset(n for n in self._unseen if not any(hasattr(a, n) for a in agents))
        for name in sorted(self._unseen) if agents else ():
            hint = did_you_mean(name, ("stage", "pos", "unique_id"), cutoff=0.8)
            if hint and not model._has_own_code:
                raise AttributeError(f"an agent reporter names {name!r}, which no cell has{hint}")
            if model._finished:
                hint = did_you_mean(name, dir(agents[0]))
                warn(f"an agent reporter names {name!r}, which no cell has had{hint}")
