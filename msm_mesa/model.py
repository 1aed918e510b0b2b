"""The Mesa model."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from .agents import Cell
from .engines.choice import check_engine
from .engines.scheduler import AgentScheduler, CompiledScheduler, Scheduler
from .parameters import KEYWORDS, Parameters
from .parameters.continuation import continued_keywords
from .parameters.kinds import refuse
from .parameters.options import check_counts, check_flag, check_records
from .parameters.seeds import as_seed
from .parameters.start import first_lattice
from .results.collector import Collector
from .space.grid import Grid
from .space.versions import LazyModel

_NOT_PASSED = "setting {0} on a model has no effect: pass {0}=... to CellModel.__init__"


class Snapshot(NamedTuple):
    time: float
    lattice: np.ndarray


class CellModel(LazyModel):
    """Cells that move and divide on a lattice. One `step()` advances to the next record.

    Args:
        engine: "compiled", "agents", or "auto", which is compiled unless `cell_class` is given.
        cell_class: A subclass of `Cell` with rules of your own.
        lattices: Whether each record holds the lattice.
        at_counts: Counts of cells. `snapshots[n]` will hold the time and lattice of the moment
            at which the population first passes n.
        model_reporters, agent_reporters: More for the DataCollector, in Mesa's usual form.
        rng, seed: The seed, under either of Mesa's names. Without one, `seed` holds the one drawn.
        scenario: Passed by Mesa's SolaraViz. Only its seed is used.
        **kwargs: Any keyword of `Parameters`.
    """

    cell_class: type[Cell] = Cell

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name in KEYWORDS.keys() & vars(cls):
            raise TypeError(_NOT_PASSED.format(name))

    def __init__(
        self,
        *,
        engine: str = "auto",
        cell_class: type[Cell] | None = None,
        lattices: bool = False,
        at_counts: Iterable[int] = (),
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        rng: Any = None,
        seed: Any = None,
        scenario: Any = None,
        **kwargs: Any,
    ) -> None:
        p = self._parameters = Parameters(**kwargs)
        for name, value in self.__dict__.pop("_set_early", {}).items():
            if name not in kwargs and not np.array_equal(value, getattr(p, name)):
                raise AttributeError(_NOT_PASSED.format(name))
        if cell_class is None and self.cell_class is not Cell:  # a subclass has named its own
            cell_class = self.cell_class
        self.engine = check_engine(engine, cell_class)
        self.cell_class = cell_class or Cell
        check_records(p, check_flag("lattices", lattices))
        self._counts_ahead = check_counts(at_counts)
        if rng is None and seed is None:
            rng = getattr(scenario, "rng", None)
        self.seed = self._latest_seed = as_seed(rng, seed)
        super().__init__(self.seed)

        self.snapshots: dict[int, Snapshot] = {}
        self._record, self._sim_time = 0, 0.0
        self._grid: Grid | None = None
        self._syncing = False
        self._track(self.cell_class)
        scheduler = CompiledScheduler if self.engine == "compiled" else AgentScheduler
        self._scheduler: Scheduler = scheduler(self, first_lattice(p, self.rng))
        self._stale = True
        self._take_snapshots(0.0)

        reporters = {"lattice": "lattice"} if lattices else {}
        self.datacollector = Collector(
            p.stages, reporters | dict(model_reporters or {}), agent_reporters or {}
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        """Run every event up to the next record, and record. Past `t_end`, stop running."""
        if self._finished:  # a subclass's step may call this several times
            return
        times = self._parameters.times
        time, end = times[self._record], times[self._record + 1]
        while time < end:
            self._take_snapshots(time)
            limit = self._counts_ahead[0] if self._counts_ahead else math.inf
            time = self._scheduler.advance(time, end, limit)
        self._take_snapshots(end)
        self._record, self._sim_time = self._record + 1, end
        self.datacollector.collect(self)

    def continue_with(self, **changes: Any) -> Self:
        """A new model that starts, at time 0, from this one's lattice. This one is left as it is.

        It has the same parameters, engine and `cell_class`, apart from `changes`, which may be any
        argument of `CellModel`. Without `rng`, its seed follows from this one's seed and record.
        """
        if type(self).__init__ is not CellModel.__init__:
            raise ValueError(
                f"{type(self).__name__} has an __init__ of its own, so make the next one yourself, "
                "from initial=model.lattice and model.parameters.keywords()"
            )
        kept = continued_keywords(self._parameters, self.lattice, changes)
        if "cell_class" not in changes:
            if self.engine == "agents" and {type(c) for c in self.grid._cells} - {self.cell_class}:
                raise ValueError("a lattice cannot hold cells of several classes: give cell_class")
            own = self.cell_class if self.cell_class is not Cell else None
            kept |= {"engine": self.engine, "cell_class": own}
        if "seed" not in changes:
            kept["rng"] = as_seed(np.random.SeedSequence([self._latest_seed, self._record, 1]))
        return type(self)(**kept | changes)

    def reset_rng(self, rng: Any = None) -> None:
        """Draw the rest of the run from a new seed, as when branching copies of one model."""
        seed = self._latest_seed = self.seed if rng is None else as_seed(rng)
        super().reset_rng(seed)
        self.random.seed(seed)
        self._set_random.seed(f"agents {seed}")
        self._scheduler.reseed()

    def reset_randomizer(self, seed: Any = None) -> None:
        """The same as `reset_rng`."""
        self.reset_rng(seed)

    @property
    def parameters(self) -> Parameters:
        return self._parameters

    @property
    def sim_time(self) -> float:
        """The simulated time; inside a rule, that of the event. Mesa's `steps` counts records."""
        return self._sim_time

    @property
    def grid(self) -> Grid:
        """A `SingleGrid` that also has `neighbor_site` and `neighbor_sites`."""
        if self._grid is None:
            self._grid = Grid(self)
        if self._stale:
            self._sync()
        return self._grid

    @property
    def lattice(self) -> np.ndarray:
        """A new array [x, y]: 0 for an empty site, and 1..K for a cell's stage."""
        return self._scheduler.lattice()

    @property
    def profile(self) -> np.ndarray:
        """The mean occupancy of each column."""
        return self._scheduler.profile()

    @property
    def stage_counts(self) -> np.ndarray:
        """The number of cells in each stage, from stage 1."""
        return np.array(self._scheduler.counts().stages)

    @property
    def density(self) -> float:
        """The occupied share of the sites."""
        return sum(self._scheduler.counts().stages) / self._parameters.sites

    @property
    def _finished(self) -> bool:
        return self._record + 1 == len(self._parameters.times)

    def _take_snapshots(self, time: float) -> None:
        while self._counts_ahead and self.stage_counts.sum() > self._counts_ahead[0]:
            self.snapshots[self._counts_ahead.pop(0)] = Snapshot(time, self.lattice)

    def _sync(self) -> None:
        if not self._stale:
            return
        if self._syncing:
            raise RuntimeError(
                "updating the agents was interrupted, so they cannot be read; "
                "the run, its lattice and its records are intact"
            )
        self._stale, self._syncing = False, True
        try:
            self._scheduler.sync()
        except BaseException:
            self._stale, self._edited = True, False  # half-made agents are no edit
            raise
        self._syncing = False

    def _check_cell_class(self, cell_class: type) -> None:
        if self.engine == "compiled" and cell_class is not Cell:
            refuse("engine", "compiled", f"'agents' to run the rules of {cell_class.__name__}")


def _parameter(name: str) -> property:
    """`model.motility_rate` and the like. Setting one would otherwise be silently ignored."""

    def read(model: CellModel) -> Any:
        return getattr(model.parameters, name)

    def write(model: CellModel, value: Any) -> None:
        # A subclass may keep its arguments as attributes, as Mesa models often do.
        if not hasattr(model, "_parameters"):
            model.__dict__.setdefault("_set_early", {})[name] = value
        elif not np.array_equal(value, read(model)):
            raise AttributeError(
                f"{name} cannot change during a run: go on with model.continue_with({name}=...)"
            )

    return property(read, write)


for _name in KEYWORDS:
    setattr(CellModel, _name, _parameter(_name))
