"""The Mesa model."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from . import _released
from .agents import Cell
from .engines import classes
from .engines.checks import check_no_settings, check_rule, warn_of_unused
from .engines.choice import advise, check_engine
from .engines.population import Population
from .parameters import KEYWORDS, Parameters
from .parameters.attributes import (
    NOT_PASSED,
    RESERVED,
    KeywordAttribute,
    Overridable,
    ReservedAttribute,
)
from .parameters.biology import RATE_KINDS
from .parameters.continuation import continued_keywords
from .parameters.dotted import rule_apart
from .parameters.errors import warn
from .parameters.load import expected_events
from .parameters.options import check_counts, check_flag, check_records
from .parameters.seeds import as_seed
from .parameters.signatures import takes_parameters
from .parameters.start import check_start, first_lattices
from .protocols.agenda import Agenda
from .protocols.agenda import Snapshot as Snapshot  # where pickles look for it
from .protocols.changes import apply_now, give_first_dose
from .results import cells
from .results.collector import Collector, optional_columns, warn_of_passed
from .space.grid import CubicGrid, Grid, make_grid
from .space.versions import LazyModel, in_batch_run, scenario_values

if TYPE_CHECKING:
    import pandas as pd

    from .chemicals.medium import Medium


# Public names that are younger than some users' classes, which may have their own use for one.
_LATER_NAMES = {"apply", "stop", "cell_count", "type_counts", *KEYWORDS} - set(RESERVED)


@takes_parameters
class CellModel(LazyModel):
    """Cells that move and divide on a lattice. One `step()` advances to the next record.

    Args:
        engine: "compiled", "agents", or "auto", which is compiled unless `cell_class` is given.
        cell_class: A subclass of `Cell` with rules of your own.
        rule: Other values for that class's settings, for this model only.
        lattices: Whether each record holds the lattice.
        lineage: Whether to record every birth and death, for `lineage_of`.
        tracks: Whether each record holds every cell's position, for `tracks_of`.
        at_counts: Counts of cells. `snapshots[n]` will hold the time and lattice of the moment
            at which the population first passes n.
        model_reporters: More for the DataCollector, in Mesa's usual form.
        agent_reporters: Likewise.
        agenttype_reporters: Likewise.
        tables: Likewise.
        rng: The seed. Without one, `model.seed` holds the one drawn.
        seed: The same as `rng`.
        scenario: One of Mesa 3.5's, whose seed and keywords are used.
        **kwargs: Any keyword of `Parameters`.

    Attributes:
        concentrations: With `chemicals`, an array of sites for each, by name.

    Example:
        >>> model = msm.CellModel(variant="reset", initial_density=0.2, rng=1)
        >>> model.run_model()
        >>> model.datacollector.get_model_vars_dataframe().tail()
    """

    cell_class: type[Cell] = Cell
    _rule: Mapping[str, Any] = {}
    _medium: "Medium | None" = None
    _concentrations: np.ndarray | None = None  # the medium's fields, for the engines
    _applied: list[tuple[float, str, str]] | None = None  # time, name, and value as JSON

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name in vars(cls).keys() & RESERVED:
            raise TypeError(NOT_PASSED.format(name))
        for mixin in reversed(cls.__mro__[cls.__mro__.index(CellModel) + 1 :]):
            for name in vars(mixin).keys() & _LATER_NAMES:
                if getattr(cls, name) is getattr(CellModel, name):
                    setattr(cls, name, vars(mixin)[name])

    def __init__(
        self,
        *,
        engine: str = "auto",
        cell_class: type[Cell] | None = None,
        rule: Mapping[str, Any] | None = None,
        lattices: bool = False,
        lineage: bool = False,
        tracks: bool = False,
        at_counts: Iterable[int] = (),
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        agenttype_reporters: Mapping[type, Mapping[str, Any]] | None = None,
        tables: Mapping[str, Any] | None = None,
        rng: Any = None,
        seed: Any = None,
        scenario: Any = None,
        **kwargs: Any,
    ) -> None:
        checked, carried = kwargs.pop("_parameters", None), kwargs.pop("_carried", None)
        if not checked:
            held = scenario_values(scenario, KEYWORDS, kwargs)
            rule, kwargs = rule_apart({"rule": rule} | held | kwargs)
            check_no_settings(cell_class or self.cell_class, kwargs)
        p = checked or Parameters(**kwargs)
        self._parameters = p._periods[0][1]
        for name, value in self.__dict__.pop("_set_early", {}).items():
            if name not in kwargs and not np.array_equal(value, getattr(p, name)):
                raise AttributeError(NOT_PASSED.format(name))
        if cell_class is None and self.cell_class is not Cell:  # a subclass has named its own
            cell_class = self.cell_class
        self.engine = check_engine(engine, cell_class)
        self.cell_class = cell_class or Cell
        self._rule = check_rule(cell_class, rule, p)
        flags = {"lattices": lattices, "lineage": lineage, "tracks": tracks}
        lattices, lineage, tracks = (check_flag(name, value) for name, value in flags.items())
        if not checked:
            check_records(p, lattices, lineage, tracks)
            check_start(p)
            if cell_class and type(self) is CellModel:  # a subclass may use any part itself
                warn_of_unused(cell_class)
        self._counts_ahead = check_counts(at_counts)
        if rng is None and seed is None:
            rng = getattr(scenario, "rng", None)
        self.seed = self._latest_seed = as_seed(rng, seed)

        self.snapshots: dict[int, Snapshot] = {}
        self._record, self._sim_time = 0, 0.0
        self._grid: Grid | CubicGrid | None = None
        if p.chemicals:
            self._start_chemicals()
        settings = {**self._rule, **self._parameters._rule_settings}
        own_class = classes.configured(self.cell_class, settings)
        self._population = Population(self, own_class, self.engine == "compiled", lineage, tracks)
        super().__init__(self.seed, scenario)
        self._track(own_class)
        self._population.start(*first_lattices(p, self.rng))
        for pos, attributes in (carried or {}).items():
            vars(self.grid[pos]).update(attributes)
        if engine == "auto" and cell_class:
            advise(cell_class, expected_events(p), self._population.try_compiling)
        give_first_dose(self)

        self.datacollector = Collector(
            p,
            optional_columns(p, lattices, tracks) | dict(model_reporters or {}),
            agent_reporters or {},
            agenttype_reporters or {},
            tables,
        )
        self.datacollector.collect(self)
        self._agenda.do_what_is_due(self)
        if self.snapshots and not checked:
            warn_of_passed(list(self.snapshots))
        if self._finished:
            self.running = in_batch_run()  # which needs a step in order to give a row

    def step(self) -> None:
        """Run every event up to the next record, or until the run stops, and record."""
        if self._finished:  # a subclass's step may call this several times
            return
        if not (self._has_own_code or vars(self).keys().isdisjoint(RATE_KINDS)):
            warn(NOT_PASSED.format(min(vars(self).keys() & RATE_KINDS)))
        self._agenda.run_to_next_record(self)
        if self._finished:
            self.running = False

    def apply(self, changes: Mapping[str, Any]) -> None:
        """Do now, between steps, whatever an entry of a `timeline` can.

        Example:
            >>> model.apply({"death_rate": 0.1, "survival": 0.5})
        """
        apply_now(self, changes)

    def stop(self) -> None:
        """End the run now: between steps, or after the event in which a rule calls this."""
        self._population.stopping = True
        self.running = False

    def continue_with(self, *, keep_attributes: bool | None = None, **changes: Any) -> Self:
        """A new model that starts, at time 0, from this one's lattice. This one is left as it is.

        It has the same parameters, engine and `cell_class`, apart from `changes`, which may be any
        argument of `CellModel`. Without `rng`, its seed follows from this one's seed and record.
        Chemicals go on from their present fields, and cells keep their `heritable` traits. With
        `keep_attributes=True`, each cell also keeps whatever else it has been given.
        """
        if type(self).__init__ is not CellModel.__init__:
            raise ValueError(
                f"{type(self).__name__} has an __init__ of its own, so make the next one yourself, "
                "from initial=model.lattice and model.parameters.keywords()"
            )
        types = cells.type_lattice(self) if self._parameters.types else None
        fields = self._medium.by_name if self._medium else None
        keywords = continued_keywords(
            self._parameters, self.sim_time, self.lattice, types, changes, fields
        )
        kept: dict[str, Any] = {}
        if "cell_class" not in changes:
            on_grid = self.grid._cells if self.engine == "agents" else ()
            if {type(cell) for cell in on_grid} - {self._population.cell_class}:
                raise ValueError("a lattice cannot hold cells of several classes: give cell_class")
            own = self.cell_class if self.cell_class is not Cell else None
            kept |= {"engine": self.engine, "cell_class": own, "rule": self._rule}
        if "seed" not in changes:
            kept["rng"] = as_seed(np.random.SeedSequence([self._latest_seed, self._record, 1]))
        carried, dropped = cells.own_attributes(self, keep_attributes)
        if dropped and keep_attributes is None:
            warn(
                f"the cells start again without their {', '.join(dropped)}: give "
                "keep_attributes=True to carry them over, or False if that is meant"
            )
        return type(self)(**kept | keywords, _carried=carried)

    def cell_table(self) -> "pd.DataFrame":
        """A row for each cell, by `unique_id`: its site, `stage`, `cell_type` and traits.

        It makes no agents, so it is the quick way for a reporter to read the cells.
        """
        return cells.cell_table(self)

    def reset_rng(self, rng: Any = None) -> None:
        """Draw the rest of the run from a new seed, as when branching copies of one model."""
        seed = self._latest_seed = self.seed if rng is None else as_seed(rng)
        super().reset_rng(seed)
        self.random.seed(seed)
        self._set_random.seed(f"agents {seed}")
        self._population.reseed()

    def reset_randomizer(self, seed: Any = None) -> None:
        """The same as `reset_rng`."""
        self.reset_rng(seed)

    @property
    def parameters(self) -> Parameters:
        """Its attributes are those in force after any changes, and `keywords()` those given."""
        return self._parameters

    @property
    def sim_time(self) -> float:
        """The simulated time; inside a rule, that of the event. Mesa's `steps` counts records."""
        return self._sim_time

    @property
    def grid(self) -> Grid | CubicGrid:
        """A `SingleGrid` that also has `neighbor_site`, `neighbor_sites` and `count_neighbors`."""
        if self._grid is None:
            self._grid = make_grid(self)
        return self._grid

    @property
    def lattice(self) -> np.ndarray:
        """A new array [x, y(, z)]: 0 for an empty site, and 1..K for a cell's stage."""
        return self._population.lattice()

    @Overridable
    def type_lattice(self) -> np.ndarray:
        """A new array [x, y(, z)]: 0 for an empty site, and 1..T for a cell's type."""
        return cells.type_lattice(self)

    @property
    def profile(self) -> np.ndarray:
        """The mean occupancy of each column."""
        return self._population.columns() / self._parameters._column_sites

    @property
    def stage_counts(self) -> np.ndarray:
        """The number of cells in each stage, from stage 1."""
        return self._population.counts().sum(axis=0)

    @Overridable
    def cell_count(self) -> int:
        """The number of cells. It makes no agents."""
        return self._population.count()

    @Overridable
    def type_counts(self) -> dict[str, int]:
        """The number of cells of each of `types`, by name. It makes no agents."""
        counts = self._population.counts().sum(axis=1).tolist()
        return dict(zip(self._parameters.types or (), counts, strict=False))

    @property
    def density(self) -> float:
        """The occupied share of the sites."""
        return self._population.count() / self._parameters.sites

    def __repr__(self) -> str:
        if "datacollector" not in vars(self):
            return super().__repr__()
        p, name = self._parameters, self.cell_class.__name__
        lattice = " × ".join(map(str, p._geometry.shape))
        if p.geometry != "square":
            lattice += f" {p.geometry}"
        state = "at" if self._stop_time is None else "stopped at"
        return (
            f"<{type(self).__name__} {state} t = {self.sim_time:g} of {p.t_end:g}: "
            f"{self._population.count():,} cells ({self.density:.1%}) of {name} on "
            f"{lattice}, {p.variant}, {self.engine} engine, seed {self.seed}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_agenda", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_population" not in state:
            _released.upgrade(self, Population)

    @cached_property
    def _agenda(self) -> Agenda:
        return Agenda(self)

    @property
    def _finished(self) -> bool:
        """For good. A model whose `running` has only been cleared may yet be stepped again."""
        return self._population.stopping or self._record + 1 == len(self._parameters.times)

    @Overridable
    def _stop_time(self) -> float | None:
        """None while it runs, and if it has reached `t_end`."""
        stopped = self._population.stopping or not self.running
        return self._sim_time if stopped and self._sim_time < self._parameters.t_end else None

    @property
    def _has_own_code(self) -> bool:
        return self.cell_class is not Cell or not type(self).__module__.startswith("msm_mesa.")

    def _after_step(self) -> None:
        """A subclass may have stopped the run, and changed the cells since the last record."""
        if self._population.stopping and type(self).step is not CellModel.step:
            self._agenda.do_what_is_due(self)

    def _start_chemicals(self) -> None:
        from .chemicals.medium import Medium  # SciPy's solvers are slow to import

        self._medium = Medium(self._parameters)
        self._concentrations, self.concentrations = self._medium.fields, self._medium.by_name


for _name in KEYWORDS:
    setattr(CellModel, _name, (ReservedAttribute if _name in RESERVED else KeywordAttribute)(_name))
