"""Everything that depends on Mesa's internals, or differs between Mesa 3.3 and 3.5."""

import math
import sys
from collections.abc import Callable
from functools import cache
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


def in_batch_run() -> bool:
    frame: Any = sys._getframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return frame is not None


@cache
def _mesas_internals() -> frozenset[str]:
    """The attributes of a model that only this version of Mesa can read."""
    plain = {"running", "steps", "rng", "random", "_rng", "_seed", "_all_agents", "_agents_by_type"}
    return frozenset(vars(mesa.Model(rng=0)).keys() - plain)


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

    It leaves `time` and `steps` to Mesa, except where it will never be stepped again.
    """

    _population: Any
    _record: int
    steps: int
    datacollector: Any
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
        """A call after the end must not reach a subclass's `step`."""
        if not self._finished:
            type(self).step(self)
            self._after_step()
        if self._finished:  # whatever a subclass has set
            self.running = False
        # Before Mesa 3.5, batch_run gives a row for each step, and the start takes one of them.
        if not self.running and in_batch_run():
            self.steps = max(self.steps, self._record + 1)

    def _run_unwatched(self) -> None:
        """To the end, without Mesa's scheduling, which costs as much as a record. It is for a
        model that nobody has scheduled anything on, and that will not be stepped again."""
        keeps_time = hasattr(self, "time")
        while not self._finished:
            self.steps += 1
            if keeps_time:
                self.time = float(self.steps)
            type(self).step(self)

    def _after_step(self) -> None:
        """After a subclass's part of it too."""

    # A pickle leaves Mesa's internals out, so that it opens under another version of Mesa.

    def __getstate__(self) -> dict[str, Any]:
        self._population.settle()
        if self._needs_mesas_internals():
            return vars(self).copy()
        state = {n: value for n, value in vars(self).items() if n not in _mesas_internals()}
        return state | {"_held_agents": list(self._all_agents._members)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (agents := state.pop("_held_agents", None)) is not None:
            mesa.Model.__init__(self, rng=state["_seed"])
            self._user_step, self.datacollector = lambda: None, None
            for _ in range(state["steps"]):  # to wind Mesa's clock on, however it keeps one
                self.step()
            self._user_step = self._step_or_stop
            vars(self).get("_agents", {}).update(dict.fromkeys(agents))
        self.__dict__.update(state)

    def _needs_mesas_internals(self) -> bool:
        """Whether a user has put something there, as Mesa 3.5 allows, or has a `__setstate__`."""
        held = vars(self)
        return bool(
            type(self).__setstate__.__module__.partition(".")[0] != "msm_mesa"
            or held.get("_simulator")
            or held.get("_time", self.steps) != self.steps
            or len(held.get("_event_list", ())) > 1
            or any(held.get("subscribers", {}).values())
            or getattr(held.get("data_registry"), "datasets", None)
            or getattr(held.get("_scenario"), "__dict__", {}).keys() - {"rng"}
        )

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
