"""One run as the page sees it: a `CellModel`, its continuum limits, and its latest record."""

import logging
import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..agents import Cell
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.text import to_text
from ..results.cells import type_lattice
from . import theory
from .form import MOST_CHANGES, Settings, differences

STILLS = "stills"  # the DataCollector's column of lattices for the movie
_MOST_STILLS = 200
_MOST_STILL_SITES = 20_000_000  # in all of them together


class Rules(NamedTuple):
    """The arguments of `CellModel` that are no parameters."""

    cell_class: type[Cell] | None = None
    engine: str = "auto"
    rule: Mapping[str, Any] | None = None


class Still(NamedTuple):
    lattice: np.ndarray
    types: np.ndarray | None


class Frame(NamedTuple):
    """The run at one record. It never changes, so one thread can draw it as another steps."""

    record: int
    still: Still
    profile: np.ndarray


class Run:
    def __init__(self, settings: Settings, rules: Rules) -> None:
        self.rules = rules
        self.settings = settings  # with every change since the start
        self.parameters = settings.parameters  # at the start, with the changes as a timeline
        self.model = CellModel(
            **rules._asdict(),
            rng=settings.values["seed"],
            model_reporters={STILLS: _still_for_movie},
            **self.parameters.keywords(),
        )
        self.form = settings.form | {"seed": str(self.model.seed)}  # which repeats this run
        self.failure = ""
        self.frame = self._observe()
        self._solved: tuple[Parameters | None, theory.Theory] = None, theory.UNSOLVED
        self._stepping = threading.Lock()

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
                    self.frame = self._observe()
                except Exception as error:
                    self.failure = report("The run stopped", error)

    def change(self, settings: Settings) -> str:
        """Go on with these settings, if they differ only as a timeline may. Say what was done."""
        with self._stepping:
            changes, model = differences(self.settings, settings), self.model
            crowded = len(self.parameters.timeline or ()) >= MOST_CHANGES
            if not (changes and self.running) or crowded:
                return ""
            before = model.parameters._types
            try:
                model._change_now(changes)
            except ValueError:
                return ""
            self.settings, self.parameters = settings, model.parameters._periods[0][1]
            self.form = self.form | {"timeline": to_text(self.parameters.timeline)}
            if model.parameters._types == before:
                return "That changed no cell's rates. A type's own value outranks the general one."
            return f"The change acts from time {model.sim_time:g}. Reset starts again with it."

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
        return table.drop(columns=STILLS).to_csv(index=False).encode()

    def _observe(self) -> Frame:
        model = self.model
        record = len(model.datacollector.model_vars["sim_time"]) - 1
        return Frame(record, _still(model), model.profile)


def report(what: str, error: Exception) -> str:
    """Log the traceback of a user's rule, and return one line for the page."""
    logging.getLogger(__package__).error(what, exc_info=error)
    return f"{what} on {type(error).__name__}: {error}. The terminal has the traceback."


def _still(model: CellModel) -> Still:
    return Still(model.lattice, type_lattice(model) if model.parameters.types else None)


def _still_for_movie(model: CellModel) -> Still | None:
    """Of evenly spaced records, so that a long run does not fill the memory."""
    p = model.parameters
    most = min(_MOST_STILLS, _MOST_STILL_SITES // (p.width * p.height))
    return None if model._record % math.ceil((len(p.times) - 1) / most or 1) else _still(model)
