"""How many cells and events a run will have, roughly. No result depends on these."""

import math

import numpy as np

from .biology import CellType
from .cycle import growth_rate
from .keywords import Parameters
from .responses import Rate
from .start import mean_cells


def _fastest(own: CellType, rate: Rate) -> np.ndarray:
    """A rate by stage, or by target for switching, with each response at its highest."""
    rates = np.array(getattr(own, rate))
    for response in own.responses:
        if response.rate == rate:
            places = response.stages if rate != "switching" else (response.target,)
            rates[np.array(places) - 1] *= response.curve.highest
    return rates


def _every_type(p: Parameters) -> set[CellType]:
    """Each type, as it is at each time."""
    return {own for _, then in p._periods for own in then._types}


def _growth(own: CellType) -> float:
    return growth_rate(_fastest(own, "leaving").tolist())


def event_rate(p: Parameters) -> float:
    """Of the busiest cell, in any stage, of any type and at any time."""
    busiest = 0.0
    for own in _every_type(p):
        by_stage = _fastest(own, "leaving") + _fastest(own, "motility") + _fastest(own, "death")
        busiest = max(busiest, float(by_stage.max() + _fastest(own, "switching").sum()))
    return busiest


def _cells_put_in(p: Parameters) -> float:
    """Those at the start, and all that the timeline adds."""
    cells = mean_cells(p)
    if "add" in p._in_use:
        for entry in (p.timeline or {}).values():
            dose = p._dose(entry)
            cells += sum(dose.add) if dose and dose.add else 0
    return min(cells, p.sites)


def cell_time(p: Parameters) -> tuple[float, float]:
    """The most cells that there will be, and the time that all live: without crowding or death,
    until the lattice is full."""
    cells, growth = _cells_put_in(p), max(map(_growth, _every_type(p)))
    if not (cells and growth):
        return cells, cells * p.t_end
    filled = min(p.t_end, max(0, math.log(p.sites / cells)) / growth)
    lived = cells * math.expm1(growth * filled) / growth + p.sites * (p.t_end - filled)
    most = cells * math.exp(growth * filled)
    colony = p.initial_radius is not None or p.initial_cells is not None
    if colony and not p._in_use & {"add", "passage"}:  # it spreads only at its edge
        axes = len(p._geometry.shape)
        unit_ball = math.pi if axes == 2 else 4 * math.pi / 3
        radius = p.initial_radius or (cells / unit_ball) ** (1 / axes)
        speed = 2 * math.sqrt(p._geometry.spread * p.motility_rate * growth) + growth * (1 + p.push)
        reach = min(radius + speed * p.t_end, p.sites)
        most = min(most, unit_ball * reach**axes)
    if p.stop_above is not None:
        most = min(most, max(cells, p.stop_above + 1))
    return most, min(lived, most * p.t_end)


def expected_events(p: Parameters) -> float:
    return event_rate(p) * cell_time(p)[1]


def expected_cells(p: Parameters) -> tuple[float, float]:
    """The most cells at once, and all that will ever live."""
    most, lived = cell_time(p)
    # A birth either adds to the count or makes up for a death, and cannot outrun the cycle.
    turnover = max(min(_fastest(own, "death").max(), _growth(own)) for own in _every_type(p))
    return most, most + turnover * lived
