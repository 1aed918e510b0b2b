"""One run as the page sees it: a `CellModel`, its continuum limits, and its latest record."""

import logging
import math
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..parameters import KEYWORDS, Parameters
from ..parameters.doses import DOSE_KINDS
from ..parameters.seeds import as_seed
from ..parameters.text import from_text, kind_of, to_text
from ..parameters.timeline import keyword_changed
from ..results.cells import type_lattice
from ..results.changes import changes_of
from . import theory
from .extras import Extras
from .form import ARRAYS, Settings, flattened, noted, own_values, read_form

_MOST_STILLS = 200
_MOST_STILL_SITES = 20_000_000  # in all of them together


class Still(NamedTuple):
    time: float
    lattice: np.ndarray
    types: np.ndarray | None


class Frame(NamedTuple):
    """The run at one record. It never changes, so one thread can draw it as another steps."""

    record: int
    time: float
    is_last: bool
    still: Still
    profile: np.ndarray
    chemicals: dict[str, tuple[np.ndarray, float]]  # each one's field, and its highest value yet


class Run:
    def __init__(self, settings: Settings, extras: Extras) -> None:
        self.extras = extras
        self._state = settings.setup.own_state()  # this run's values of the user's arrays
        with self._state:
            self.model = settings.setup.make(as_seed(settings.values["seed"]), {})
        # These three repeat the run. A change that is made as it plays joins their timeline.
        self.settings = settings
        self.form = settings.form | {"seed": str(self.model.seed)}
        self.parameters = self.model.parameters if settings.model_class else settings.parameters
        self.taken = flattened(settings)  # the fields' values, as the run last took them
        self.in_force: dict[str, str] = {}  # the text of each value that has changed
        self.failure = ""
        self.notes: list[str] = []
        self.stills: list[Still] = []  # for the movie
        self._at_start = _texts(settings.parameters)
        if extras.model_class:  # its own keywords may have changed its choice of parameters
            left = (self._at_start.keys() & extras.defaults.keys()) - settings.keywords.keys()
            self._at_start |= {name: _text(extras.defaults[name]) for name in left}
        self._seen: Parameters | None = None
        self._peaks: dict[str, float] = {}
        self._solved: tuple[Parameters | None, theory.Theory] = None, theory.UNSOLVED
        self._stepping = threading.Lock()
        self._observe()

    @property
    def running(self) -> bool:
        return not (self.failure or self.frame.is_last)

    @property
    def theory(self) -> theory.Theory:
        if own := self.settings.model_class:
            return theory.Theory(
                notes=(f"No continuum is drawn: it cannot follow {own.__name__}.",)
            )
        p, solution = self._solved
        return solution if p is self.parameters else theory.UNSOLVED

    def treatment_times(self) -> list[float]:
        """Those of the timeline, and those at which the model's class has changed anything."""
        times, last = set(self.settings.parameters.timeline or ()), dict[str, Any]()
        for row in changes_of(self.model).itertuples() if self.settings.model_class else ():
            if keyword_changed(row.name) in DOSE_KINDS or row.value != last.get(row.name):
                times.add(row.time)
            last[row.name] = row.value
        return sorted(time for time in times if time <= self.parameters.t_end)

    def solve(self) -> None:
        if not self.settings.model_class:
            p = self.parameters
            self._solved = p, theory.solve(p)

    def step(self) -> None:
        """Advance one record. If a user's rule raises, the run stops at the record before."""
        # Cells that are added may not fit. To gather warnings, tabs must take turns.
        gathering: AbstractContextManager[list[str]] = nullcontext([])
        if "add" in self.parameters._in_use:
            gathering = noted()
        with self._stepping:
            if self.running:
                try:
                    with gathering as notes, self._state:
                        self.model.step()
                    self.notes = notes or self.notes
                    self._observe()
                except Exception as error:
                    self.failure = report("The run stopped", error)

    def change(self, name: str, text: str) -> str:
        """Take a field's new text from now on, if a timeline could, and say what was done."""
        with self._stepping:
            now, timeline = self.model.sim_time, dict(self.settings.values["timeline"] or {})
            try:
                value = from_text(name, kind_of(name), text.strip() or "none")
                timeline[now] = {**timeline.get(now, {}), name: value}
                settings = read_form(self.form | {"timeline": to_text(timeline)}, self.extras)
                value = settings.values["timeline"][now][name]
                if settings.parameters._remembers_direction != self.parameters._remembers_direction:
                    return ""  # a timeline would keep headings from the start, so the run differs
                with noted() as in_vain, self._state:
                    self.model.apply({name: value})
            except (ValueError, KeyError, TypeError):  # then it is for Reset to take, or to refuse
                return ""
            self.settings, self.form = settings, settings.form
            self.parameters = self.model.parameters if settings.model_class else settings.parameters
            self.taken[name] = to_text(value)
            self._at_start.pop(name, None)
            self.in_force = self._changed_values()
            if in_vain:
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
        if model.parameters is not self._seen:
            self._seen, self.in_force = model.parameters, self._changed_values()
        chemicals = {}
        for name in p.chemicals or ():
            field = model.concentrations[name].copy()
            self._peaks[name] = max(self._peaks.get(name, 0), float(field.max()))
            chemicals[name] = field, self._peaks[name]
        is_last = not model.running or record + 1 >= len(p.times)
        self.frame = Frame(record, model.sim_time, is_last, still, model.profile, chemicals)

    def _changed_values(self) -> dict[str, str]:
        now = _texts(self.model.parameters)
        return {name: text for name, text in now.items() if text != self._at_start.get(name)}


def report(what: str, error: Exception) -> str:
    """Log the traceback of a user's rule, and return one line for the page."""
    logging.getLogger(__package__).error(what, exc_info=error)
    return f"{what} on {type(error).__name__}: {error}. The terminal has the traceback."


def _texts(p: Parameters) -> dict[str, str]:
    values = {name: getattr(p, name) for name in KEYWORDS.keys() - {*ARRAYS, "types", "timeline"}}
    for name, own in (p.types or {}).items():
        values |= {f"types.{name}.{key}": value for key, value in own_values(own)}
    return {name: _text(value) for name, value in values.items()}


def _text(value: Any) -> str:
    return "" if value is None else to_text(value)
