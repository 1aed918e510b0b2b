"""One run as the page sees it: a `CellModel`, its continuum limits, and its latest record."""

import logging
import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..agents import Cell
from ..engines.choice import check_engine
from ..model import CellModel
from ..parameters import KEYWORDS, Parameters
from ..parameters.text import from_text, kind_of, to_text
from ..results.cells import type_lattice
from . import theory
from .form import ARRAYS, Arrays, Form, Settings, flattened, own_values, read_form

_MOST_STILLS = 200
_MOST_STILL_SITES = 20_000_000  # in all of them together


class Setup(NamedTuple):
    """What `make_page` was given that no field holds."""

    cell_class: type[Cell] | None = None
    engine: str = "auto"
    rule: Mapping[str, Any] | None = None
    arrays: Arrays | None = None

    def read(self, form: Form) -> Settings:
        return read_form(form, check_engine(self.engine, self.cell_class), self.arrays)


class Still(NamedTuple):
    time: float
    lattice: np.ndarray
    types: np.ndarray | None


class Frame(NamedTuple):
    """The run at one record. It never changes, so one thread can draw it as another steps."""

    record: int
    time: float
    still: Still
    profile: np.ndarray


class Run:
    def __init__(self, settings: Settings, setup: Setup) -> None:
        self.setup = setup
        self.model = CellModel(
            cell_class=setup.cell_class,
            engine=setup.engine,
            rule=setup.rule,
            rng=settings.values["seed"],
            **settings.parameters.keywords(),
        )
        # These three repeat the run. A change that is made as it plays joins their timeline.
        self.settings = settings
        self.form = settings.form | {"seed": str(self.model.seed)}
        self.parameters = settings.parameters
        self.taken = flattened(settings)  # the fields' values, as the run last took them
        self._changed: set[str] = set()
        self.failure = ""
        self.stills: list[Still] = []  # for the movie
        self._seen: Parameters | None = None
        self._solved: tuple[Parameters | None, theory.Theory] = None, theory.UNSOLVED
        self._stepping = threading.Lock()
        self._observe()

    @property
    def running(self) -> bool:
        return not self.failure and self.frame.record + 1 < len(self.parameters.times)

    @property
    def theory(self) -> theory.Theory:
        p, solution = self._solved
        return solution if p is self.parameters else theory.UNSOLVED

    def solve(self) -> None:
        p = self.parameters
        self._solved = p, theory.solve(p)

    def step(self) -> None:
        """Advance one record. If a user's rule raises, the run stops at the record before."""
        with self._stepping:
            if self.running:
                try:
                    self.model.step()
                    self._observe()
                except Exception as error:
                    self.failure = report("The run stopped", error)

    def change(self, name: str, text: str) -> str:
        """Take a field's new text from now on, if a timeline could, and say what was done."""
        with self._stepping:
            now, before = self.model.sim_time, self.model.parameters
            timeline = dict(self.settings.parameters.timeline or {})
            try:
                value = from_text(name, kind_of(name), text.strip() or "none")
                timeline[now] = {**timeline.get(now, {}), name: value}
                settings = self.setup.read(self.form | {"timeline": to_text(timeline)})
                value = settings.values["timeline"][now][name]
                self.model.apply({name: value})
            except ValueError:
                return ""
            self.settings, self.form, self.parameters = settings, settings.form, settings.parameters
            self.taken[name] = value
            self._changed.add(name)
            self._note_rates()
            if self.model.parameters._types == before._types:
                return "That changed no cell's rates. A type's own value outranks the general one."
            return f"The change acts from time {now:g}. Reset starts again with it."

    def column(self, name: str, frame: Frame) -> list[Any]:
        """One of the DataCollector's, up to that frame."""
        return self.model.datacollector.model_vars[name][: frame.record + 1]

    def value(self, name: str, frame: Frame) -> Any:
        return self.model.datacollector.model_vars[name][frame.record]

    def stage_counts(self, frame: Frame) -> np.ndarray:
        stages = range(1, self.parameters.stages + 1)
        return np.array([self.value(f"stage_{stage}", frame) for stage in stages])

    def table(self) -> bytes:
        """The DataCollector's records so far, as CSV."""
        with self._stepping:
            table = self.model.datacollector.get_model_vars_dataframe()
        return table.to_csv(index=False).encode()

    def _observe(self) -> None:
        model, p = self.model, self.parameters
        record = len(model.datacollector.model_vars["sim_time"]) - 1
        still = Still(model.sim_time, model.lattice, type_lattice(model) if p.types else None)
        # Only evenly spaced records are kept, so that a long run does not fill the memory.
        most = min(_MOST_STILLS, _MOST_STILL_SITES // still.lattice.size)
        if record % math.ceil((len(p.times) - 1) / most or 1) == 0:
            self.stills.append(still)
        self._note_rates()
        self.frame = Frame(record, model.sim_time, still, model.profile)

    def _note_rates(self) -> None:
        """Keep in `in_force` the text of each value that has changed since the start."""
        if self.model.parameters is not self._seen:
            self._seen = self.model.parameters
            start, now = _texts(self.settings.parameters), _texts(self._seen)
            for name in self._changed:
                start.pop(name, None)
            self.in_force = {name: text for name, text in now.items() if text != start.get(name)}


def report(what: str, error: Exception) -> str:
    """Log the traceback of a user's rule, and return one line for the page."""
    logging.getLogger(__package__).error(what, exc_info=error)
    return f"{what} on {type(error).__name__}: {error}. The terminal has the traceback."


def _texts(p: Parameters) -> dict[str, str]:
    values = {name: getattr(p, name) for name in KEYWORDS.keys() - {*ARRAYS, "types", "timeline"}}
    for name, own in (p.types or {}).items():
        values |= {f"types.{name}.{key}": value for key, value in own_values(own)}
    return {name: "" if value is None else to_text(value) for name, value in values.items()}
