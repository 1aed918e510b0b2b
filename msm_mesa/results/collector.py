"""The model's DataCollector."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mesa import DataCollector

from ..parameters.kinds import refuse


def standard_columns(stages: int) -> list[str]:
    stage_columns = (f"stage_{k}" for k in range(1, stages + 1))
    return ["sim_time", "cells", "density", *stage_columns, "attempts", "failures", "events"]


def _standard_row(model: Any) -> list[float]:
    stages, *counters = model._scheduler.counts()
    cells = sum(stages)
    return [model.sim_time, cells, cells / model.parameters.sites, *stages, *counters]


def _standard_value(column: int, model: Any) -> float:
    return _standard_row(model)[column]


def _attribute(name: str, agent: Any) -> Any:
    return getattr(agent, name, None)


class Collector(DataCollector):
    """Records the standard columns in one pass, then leaves a user's reporters to Mesa.

    Mesa calls and deep-copies each column on its own, which would cost more than the events of a
    short step.
    """

    model_reporters: dict[str, Any]

    def __init__(
        self,
        stages: int,
        model_reporters: Mapping[str, Any],
        agent_reporters: Mapping[str, str | Callable[[Any], Any]],
    ) -> None:
        self._standard = standard_columns(stages)
        for name in model_reporters.keys() & self._standard:
            refuse("a name in model_reporters", name, "unlike those of the standard columns")
        super().__init__(
            {name: partial(_standard_value, i) for i, name in enumerate(self._standard)}
            | dict(model_reporters),
            # Mesa would wrap a name in a closure, which cannot be pickled.
            {
                name: partial(_attribute, reporter) if isinstance(reporter, str) else reporter
                for name, reporter in agent_reporters.items()
            },
        )

    def collect(self, model: Any) -> None:
        columns, reporters = self.model_vars, self.model_reporters
        for name, value in zip(self._standard, _standard_row(model), strict=True):
            columns[name].append(value)
        if len(reporters) == len(self._standard) and hasattr(self, "_collection_steps"):
            self._collection_steps.append(model.time)  # Mesa 3.5 does so only if it has reporters
        self.model_reporters = dict(list(reporters.items())[len(self._standard) :])
        try:
            super().collect(model)
        finally:
            self.model_reporters = reporters
