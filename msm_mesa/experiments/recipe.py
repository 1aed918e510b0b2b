"""How each run of an experiment is made: its engine, and the user's own code."""

import inspect
from collections.abc import Container, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..agents import Cell
from ..engines.checks import check_no_settings, check_rule, warn_of_unused
from ..engines.choice import advise, check_engine
from ..model import CellModel
from ..parameters import KEYWORDS, Parameters
from ..parameters.dotted import keyword_of, rule_apart, rule_names, rule_setting, rule_settings
from ..parameters.errors import refuse
from ..results.collector import Collector
from ..results.histories import as_json
from .parallel.own_state import TURN, OwnState, is_plain
from .parallel.user_code import Parcel


@dataclass(frozen=True)
class Setup:
    """What the replicates at one point of an experiment share. It goes to the workers."""

    parameters: Parameters
    arguments: dict[str, Any] | None  # of the model's class, unless the parcel carries them
    code: Parcel | None

    def own_state(self, resumes: bool = True) -> OwnState:
        """For one run, which is made and stepped inside `with` it."""
        return OwnState(_given(self.code.contents, self._arguments) if self.code else [], resumes)

    @contextmanager
    def fresh(self) -> Iterator[None]:
        """The same, for a run that needs no pause."""
        with ExitStack() as stack:
            with TURN:  # or another thread might unpack other code between the two steps
                stack.enter_context(self.own_state(resumes=False))
            yield

    def make(self, seed: int, reporters: Mapping[str, Any], **records: Any) -> CellModel:
        """A model, with reporters of ours beside the user's. `records` are such as `lineage`."""
        code = self.code.contents if self.code else {}
        return _make(code, self._arguments, seed, reporters, **records)

    @property
    def _arguments(self) -> Any:
        return self.code.values if self.code and self.arguments is None else self.arguments

    def finish(self, model: CellModel) -> None:
        """Take the steps that are left, and refuse records that would not fit the result."""
        if type(model) is CellModel and model.engine == "compiled":
            model._run_unwatched()
        for _ in self.parameters.times[1:]:
            if not model._finished and (model.running or type(model) is CellModel):
                model.step()
        if type(model) is CellModel:
            return
        name, p = type(model).__name__, self.parameters
        if _layout(model.parameters) != _layout(p):
            raise ValueError(
                f"{name} must have the same times, lattice, stages and types in every replicate"
            )
        taken = [*p.times[: model._record], model.sim_time]
        if model.running or model.datacollector.model_vars["sim_time"] != taken:
            raise ValueError(
                f"{name} must take each record once: its step must call super().step(), which "
                "also collects the data"
            )


class Recipe:
    """The engine, classes and reporters that a call was given."""

    def __init__(self, engine: str, cell_class: Any, reporters: Any, model_class: Any = None):
        self.asked, self.engine = engine, check_engine(engine, cell_class)
        if not isinstance(reporters, Mapping | None):
            refuse("model_reporters", reporters, "a mapping of names to functions of the model")
        is_model = isinstance(model_class, type) and issubclass(model_class, CellModel)
        if not (model_class is None or is_model):
            refuse("model_class", model_class, "a subclass of msm_mesa.CellModel")
        self.cell_class, self.reported = cell_class, tuple(reporters or ())
        self.model_class = None if model_class is CellModel else model_class
        code = {"cell_class": cell_class, "model_reporters": dict(reporters or {})}
        if self.model_class:
            code["model_class"] = model_class
        self.own = Parcel(code) if any(code.values()) else None
        self._in_use: set[str] = set()  # by any of the parameters that have been checked

    @property
    def pace(self) -> str:
        """As `estimate_seconds` takes it."""
        return "rules" if self.cell_class and self.engine == "compiled" else self.engine

    def may_stop(self, p: Parameters) -> bool:
        """Whether a result is sure to have `stop_time`."""
        return bool(self.model_class) or p.stop_above is not None or p.stop_below is not None

    def is_own_keyword(self, name: str) -> bool:
        """Whether it is for the model's class to judge, and not for `Parameters`."""
        if self.model_class is None or rule_setting(name) is not None:
            return False
        named = _named_arguments(self.model_class)
        return name in named or keyword_of(name) not in KEYWORDS

    def check_names(self, names: Container[Any]) -> None:
        if not self.model_class:
            check_no_settings(self.cell_class, names)

    def setup(self, keywords: Mapping[str, Any], seed: int = 0) -> Setup:
        """Check one point's keywords, which hold a rule's settings as `rule.NAME`."""
        if self.model_class:
            arguments = {**keywords, **({} if self.asked == "auto" else {"engine": self.asked})}
            p = self._parameters_of_model(arguments, seed)
            values = list(keywords.values())
        else:
            rule, keywords = rule_apart(keywords)
            self.check_names(keywords)
            p = Parameters(**keywords)
            check_rule(self.cell_class, rule, p)
            self._in_use |= p._in_use
            arguments = {"_parameters": p, "engine": self.engine, "rule": rule}
            values = [*(rule or {}).values(), *(value for _, value in _timed_settings(p))]
        if self.own and not all(map(is_plain, values)):
            return Setup(p, None, self.own.carrying(arguments))
        return Setup(p, arguments, self.own)

    def _parameters_of_model(self, arguments: dict[str, Any], seed: int) -> Parameters:
        """A class may choose any keyword itself, so only a model of it can tell."""
        assert self.own
        with OwnState(_given(self.own.contents, arguments)):
            model = _make(self.own.contents, arguments, seed, {})
        self.engine = model.engine
        self.cell_class = None if model.cell_class is Cell else model.cell_class
        return model.parameters._periods[0][1]

    def check_reported(self, taken: Container[str]) -> None:
        for name in self.reported:
            if not isinstance(name, str) or name in taken:
                refuse("a name in model_reporters", name, "text, and unlike the result's own names")

    def try_out(self, setup: Setup, events: float) -> dict[str, Any]:
        """Make one model here, so that a rule or a reporter that cannot work fails at once.

        Return what each reporter gives at the start.
        """
        if self.cell_class and not self.model_class:  # a subclass may use any part itself
            warn_of_unused(self.cell_class, self._in_use)
            if self.asked == "auto":
                with setup.fresh():
                    advise(self.cell_class, events, partial(setup.make, 0, {}, engine="compiled"))
        if not (self.reported or self.pace == "rules"):
            return {}
        with setup.fresh():
            model = setup.make(0, {})
            if self.pace == "rules" and model.cell_class is not Cell:
                model._population.compile_now()
        return {name: model.datacollector.model_vars[name][0] for name in self.reported}

    def describe(self) -> dict[str, Any]:
        """What a folder keeps of it. The parcel's `reach` covers the code."""
        classes = {"model_class": self.model_class, "cell_class": self.cell_class}
        names = {role: each.__name__ for role, each in classes.items() if each}
        reported = {"model_reporters": list(self.reported)} if self.reported else {}
        return {"engine": self.engine, **names, **reported}

    def provenance(self, keywords: Mapping[str, Any]) -> dict[str, str]:
        """What a result keeps beside its parameters, so that it can be made again."""
        found = {"engine": self.engine}
        if self.cell_class:
            found["cell_class"] = self.cell_class.__qualname__
        rule, _ = rule_apart(rule_names(rule_settings(keywords)))
        if rule:
            found["rule"] = as_json(rule)
        if self.model_class:
            found["model_class"] = self.model_class.__qualname__
            own = {n: value for n, value in keywords.items() if self.is_own_keyword(n)}
            found["model_keywords"] = as_json(own)
        return found


def as_keywords(rule: Any) -> dict[str, Any]:
    """Each of a rule's settings as `rule.NAME`."""
    if not isinstance(rule, Mapping | None):
        refuse("rule", rule, "a mapping of the cell_class's settings to their values")
    return rule_names({str(name): value for name, value in (rule or {}).items()})


def _timed_settings(p: Parameters) -> list[tuple[str, Any]]:
    """The name and value of each `rule.NAME` in the timeline."""
    return [each for entry in (p.timeline or {}).values() for each in rule_settings(entry).items()]


def _given(code: Mapping[str, Any], arguments: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """All that the user gave a run, as `OwnState` takes it."""
    reporters = code["model_reporters"].values()
    things = [("", each) for each in (code["cell_class"], code.get("model_class"), *reporters)]
    if p := arguments.get("_parameters"):
        return [*things, *(arguments["rule"] or {}).items(), *_timed_settings(p)]
    return [*things, *((rule_setting(name) or name, value) for name, value in arguments.items())]


def _make(
    code: Mapping[str, Any],
    arguments: Any,
    seed: int,
    reporters: Mapping[str, Any],
    **records: Any,
) -> CellModel:
    reporters = {**reporters, **code.get("model_reporters", {})}
    # Only what is asked for, since a subclass may give the rest itself.
    asked = {"cell_class": code.get("cell_class"), **records}
    arguments = arguments | {name: value for name, value in asked.items() if value}
    if (model_class := code.get("model_class")) is None:
        return CellModel(**arguments, rng=seed, model_reporters=reporters)

    named = _named_arguments(model_class)
    seed_name = "seed" if "seed" in named and "rng" not in named else "rng"
    model = model_class(**arguments, **{seed_name: seed})
    _check_start(model, seed)
    _record_start_again(model, reporters)
    return model


def _named_arguments(model_class: type) -> set[str]:
    """Those that the user's classes name in their `__init__`."""
    own = (each for each in model_class.__mro__ if each not in CellModel.__mro__)
    functions = [vars(each)["__init__"] for each in own if "__init__" in vars(each)]
    return {name for each in functions for name in list(inspect.signature(each).parameters)[1:]}


def _check_start(model: CellModel, seed: int) -> None:
    name = type(model).__name__
    if "_population" not in vars(model):
        raise ValueError(f"{name}.__init__ must call super().__init__(**keywords)")
    if model.seed != seed:
        raise ValueError(f"{name} must pass rng on, as super().__init__(**keywords) does")
    if not isinstance(model.datacollector, Collector):
        raise ValueError(
            f"{name} must keep the datacollector that CellModel makes: give it model_reporters="
        )
    if model.sim_time:
        raise ValueError(f"{name}.__init__ must not step the model: do that in its step")


def _record_start_again(model: CellModel, reporters: Mapping[str, Any]) -> None:
    """A subclass makes its own attributes, which a reporter may read, after the first record."""
    collector = model.datacollector
    collector.model_reporters |= reporters
    collector.model_vars = {name: [] for name in collector.model_reporters}
    getattr(collector, "_collection_steps", []).clear()
    collector.collect(model)


def _layout(p: Parameters) -> tuple[Any, ...]:
    return p.times, p.geometry, p._geometry.shape, p.stages, list(p.types or ())
