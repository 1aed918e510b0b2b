"""Everything that depends on Mesa's internals, or differs between Mesa 3.3 and 3.5."""

import math
from collections.abc import Callable
from random import Random
from typing import Any

import mesa
import numpy as np
from mesa.agent import AgentSet

from ..parameters.errors import warn

try:
    from mesa.agentset import _HardKeyAgentSet as _ModelAgentSet
except ImportError:
    _ModelAgentSet = AgentSet


def synced(attribute: str) -> Any:
    """A stand-in for an attribute that Mesa reads directly, which first updates the agents."""

    def read(self: Any) -> Any:
        if self._model is not None:
            self._model._population.sync_agents()
        return getattr(self, attribute)

    return property(read, lambda self, value: setattr(self, attribute, value))


def scenario_values(scenario: Any, names: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Those of `names` that a scenario of Mesa 3.5's holds."""
    held = (
        {} if scenario is None else {n: getattr(scenario, n) for n in names if hasattr(scenario, n)}
    )
    for name in held.keys() & given.keys():
        if not np.array_equal(held[name], given[name]):
            warn(f"the scenario's {name} has no effect, since it is also given as a keyword")
    return held


class LiveAgentSet(_ModelAgentSet):
    """A model's own set of agents. It stays current even if a user holds on to it over steps."""

    _agents = synced("_members")
    _members: Any

    def __init__(self, agents: Any, random: Any, model: Any = None) -> None:
        self._model = model  # None in the snapshots that Mesa makes of it
        super().__init__(agents, random=random)

    # Dropping a cell from one of these sets would leave it on the grid, moving and dividing.

    def remove(self, agent: Any) -> None:
        self._refuse_if(agent in self and agent.pos is not None)
        super().remove(agent)

    def discard(self, agent: Any) -> None:
        self._refuse_if(agent in self and agent.pos is not None)
        super().discard(agent)

    def select(
        self,
        filter_func: Any = None,
        at_most: float = math.inf,
        inplace: bool = False,
        *more: Any,
        **named: Any,
    ) -> Any:
        self._refuse_if(inplace)
        return super().select(filter_func, at_most, inplace, *more, **named)

    def _refuse_if(self, dropping: bool) -> None:
        if dropping and self._model is not None:
            raise ValueError("to take a cell out of the model, call cell.remove()")

    def _from_iterable(self, agents: Any) -> AgentSet:
        """What the operators of a set give."""
        return AgentSet(agents, random=self.random)

    def __copy__(self) -> AgentSet:
        return AgentSet(self, random=self.random)

    # Any updating of the agents comes first, or the model would change while it is being written.

    def __getstate__(self) -> tuple[Any, ...]:
        if self._model is not None:
            self._model._population.settle()
        return self._model, self.random, list(self._members)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._model, self.random, members = state
        self._update(members)


class LazyModel(mesa.Model):
    """A Mesa model whose agents may lag behind it until somebody looks.

    It never writes `time` or `steps`, which belong to Mesa.
    """

    _population: Any
    _in_step = False

    def __init__(self, seed: int, scenario: Any) -> None:
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario
        # A generator of their own, so that shuffling the agents to look at them changes no run.
        self._set_random = Random(f"agents {seed}")
        self._all_agents = LiveAgentSet([], self._set_random, self)
        self._user_step = self._step_or_stop

    @property
    def _finished(self) -> bool:
        raise NotImplementedError

    def _before_the_first_step(self) -> None:
        """A subclass may have put a DataCollector of its own in place of the one that recorded the
        start. `batch_run` needs a record for every step, from 0."""
        collector = self.datacollector
        if isinstance(collector, mesa.DataCollector):
            by_agent = collector._agent_records or collector._agenttype_records
            if not (by_agent or any(collector.model_vars.values())):
                collector.collect(self)

    def _step_or_stop(self) -> None:
        """Stop one call late, as Mesa 3.3's batch_run drops the step that stops a model. That
        call must not reach a subclass's `step`."""
        if self._finished:
            self.running = False
        else:
            type(self).step(self)

    @property
    def agents_by_type(self) -> dict[type, Any]:
        self._population.sync_agents()
        by_type = self._agents_by_type
        if any("_given" in vars(each) for each in by_type):  # it stands for the user's own class
            return {vars(each).get("_given", each): cells for each, cells in by_type.items()}
        return by_type

    @property
    def agent_types(self) -> list[type]:
        return list(self.agents_by_type)

    def remove_all_agents(self) -> None:
        self._population.sync_agents()
        super().remove_all_agents()

    def register_agent(self, agent: Any) -> None:
        self._population.sync_agents()
        self._track(type(agent))
        super().register_agent(agent)
        # Mesa 3.3 counts ids in a table that keeps each model alive, and forgets them on pickling.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._population.new_id()

    def deregister_agent(self, agent: Any) -> None:
        self._population.sync_agents()
        agent.pos = None  # which frees a cell's site
        super().deregister_agent(agent)
        self._population.on_remove(agent)

    def _track(self, agent_type: type) -> None:
        if agent_type not in self._agents_by_type:
            self._agents_by_type[agent_type] = LiveAgentSet([], self._set_random, self)

    # After an exception in a step, the run is between two records, and Mesa 3.5 would silently
    # skip every later step. `_wrapped_step` is the way in on 3.3, and `_advance_time` on 3.5.

    if hasattr(mesa.Model, "_advance_time"):

        def _advance_time(self, until: float) -> None:
            self._guarded(super()._advance_time, until)

        def run_until(self, end_time: float) -> None:
            """Step until Mesa's own clock, which counts records, reaches `end_time`."""
            self._say_that_it_counts_records("run_until", end_time)
            super().run_until(end_time)

        def run_for(self, duration: float) -> None:
            """Take that many steps: Mesa's own clock counts records, and not simulated time."""
            self._say_that_it_counts_records("run_for", duration)
            super().run_for(duration)

        def _say_that_it_counts_records(self, method: str, span: float) -> None:
            if self.dt != 1:
                warn(
                    f"{method}({span:g}) counts records, of dt={self.dt:g} each, and not simulated "
                    "time: step while model.sim_time is below the time that you want"
                )

    else:

        def _wrapped_step(self) -> None:
            self._guarded(super()._wrapped_step)

    def _guarded(self, step: Callable[..., None], *arguments: Any) -> None:
        if self._in_step:
            raise RuntimeError(
                "an earlier step was interrupted or failed, so this model cannot go on; "
                "its records up to that step are intact"
            )
        if not self.steps:
            self._before_the_first_step()
        self._in_step = True
        step(*arguments)
        self._in_step = False
