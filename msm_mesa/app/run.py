"""One run as the page sees it: a `CellModel`, its continuum limit, and what is measured on it."""

import logging
import math
import threading
import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..agents import Cell
from ..analysis.correlation import Envelope, pair_correlation, random_envelope
from ..continuum.mesh import Mesh
from ..continuum.solver import solve_continuum
from ..continuum.stepping import work
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.start import same_start
from .form import Settings

NOISE = 1e-9  # a density below this is the continuum solver's rounding error
_MAX_DISTANCE = 20
_MOST_CONTINUUM_WORK = 1e9  # unknowns × evaluations: of the order of ten seconds
_catching_warnings = threading.Lock()  # all tabs share Python's warning filters


class Frame(NamedTuple):
    """The run at one record. It never changes, so one thread can draw it as another steps."""

    record: int
    time: float
    lattice: np.ndarray
    stage_counts: np.ndarray
    densities: np.ndarray  # at every record so far


class Run:
    def __init__(self, settings: Settings, cell_class: type[Cell] | None = None) -> None:
        self.settings, self.cell_class = settings, cell_class
        p = self.parameters = settings.parameters
        self.model = CellModel(cell_class=cell_class, rng=settings.seed, **p.keywords())
        self.distances = np.arange(1, min(_MAX_DISTANCE, max(p.width, p.height, 2) // 2) + 1)
        self.continuum: xr.Dataset | None = None
        self.continuum_note = "Solving the continuum…"
        self.failure = ""
        self.frame = self._observe()
        self._stepping = threading.Lock()

    @property
    def running(self) -> bool:
        return not self.failure and self.frame.time < self.parameters.t_end

    def step(self) -> None:
        """Advance one record. If a user's rule raises, the run stops at the record before."""
        with self._stepping:
            if self.running:
                try:
                    self.model.step()
                    self.frame = self._observe()
                except Exception as error:
                    self.failure = report("The run stopped", error)

    def solve(self) -> None:
        """Find the continuum limit, or the reason that there is none."""
        try:
            self.continuum, self.continuum_note = _continuum(self.parameters)
        except (ValueError, RuntimeError) as error:
            self.continuum_note = f"No continuum is drawn: {error}."

    def correlation(self, frame: Frame) -> tuple[np.ndarray, Envelope]:
        """The PCF, and the band that holds 95% of random placements of as many cells."""
        p, reach = self.parameters, len(self.distances)
        envelope = _envelope(frame.lattice.shape, int(frame.stage_counts.sum()), reach, p.periodic)
        return pair_correlation(frame.lattice, reach, p.periodic), envelope

    def table(self) -> str:
        """The DataCollector's records so far, as CSV."""
        with self._stepping:
            return self.model.datacollector.get_model_vars_dataframe().to_csv(index=False)

    def _observe(self) -> Frame:
        model = self.model
        densities = np.array(model.datacollector.model_vars["density"])
        return Frame(
            len(densities) - 1, model.sim_time, model.lattice, model.stage_counts, densities
        )


def report(what: str, error: Exception) -> str:
    """Log the traceback of a user's rule, and return one line for the page."""
    logging.getLogger(__package__).error(what, exc_info=error)
    return f"{what} on {type(error).__name__}: {error}. The terminal has the traceback."


@lru_cache(maxsize=16)
def _envelope(
    shape: tuple[int, int], cells: int, reach: int, periodic: tuple[bool, bool]
) -> Envelope:
    lattice = np.arange(math.prod(shape)).reshape(shape) < cells
    # The fewest shuffles for 95%: a 40th is the lowest or the highest with chance 2/40.
    return random_envelope(lattice, reach, periodic, samples=39, rng=0)


@lru_cache(maxsize=4)  # a new seed needs no new solution
def _continuum(p: Parameters) -> tuple[xr.Dataset, str]:
    with _catching_warnings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        mesh = Mesh(p)
    if work(p, mesh) > _MOST_CONTINUUM_WORK:
        raise ValueError("it would take too long to solve here, though msm-mesa run will try")
    note = " ".join(f"Note that {w.message}." for w in caught if w.category is UserWarning)
    return solve_continuum(dx=mesh.dx, **same_start(p)), note
