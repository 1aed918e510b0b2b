"""How many cells and events a run will have, roughly. No result depends on these."""

import math

from .cycle import growth_rate
from .keywords import Parameters
from .start import mean_cells


def event_rate(p: Parameters) -> float:
    """Of the busiest cell, in any stage, of any type and at any time."""
    return max(
        max(map(sum, zip(own.leaving, own.motility, own.death, strict=True))) + sum(own.switching)
        for _, then in p._periods
        for own in then._types
    )


def cell_time(p: Parameters) -> tuple[float, float]:
    """The most cells that there will be, and the time that all live: without crowding or death,
    until the lattice is full."""
    cells = mean_cells(p)
    growth = max(growth_rate(own.leaving) for _, then in p._periods for own in then._types)
    if not (cells and growth):
        return cells, cells * p.t_end
    filled = min(p.t_end, max(0, math.log(p.sites / cells)) / growth)
    lived = cells * math.expm1(growth * filled) / growth + p.sites * (p.t_end - filled)
    most = cells * math.exp(growth * filled)
    if p.initial_radius is not None or p.initial_cells:  # a colony spreads only at its edge
        axes = len(p._geometry.shape)
        unit_ball = math.pi if axes == 2 else 4 * math.pi / 3
        radius = p.initial_radius or (cells / unit_ball) ** (1 / axes)
        speed = 2 * math.sqrt(p._geometry.spread * p.motility_rate * growth) + growth
        reach = min(radius + speed * p.t_end, p.sites)
        most = min(most, unit_ball * reach**axes)
    return most, min(lived, most * p.t_end)


def expected_events(p: Parameters) -> float:
    return event_rate(p) * cell_time(p)[1]


def expected_cells(p: Parameters) -> tuple[float, float]:
    """The most cells at once, and all that will ever live."""
    most, lived = cell_time(p)
    # A birth either adds to the count or makes up for a death, and cannot outrun the cycle.
    turnover = max(
        min(max(own.death), growth_rate(own.leaving))
        for _, then in p._periods
        for own in then._types
    )
    return most, most + turnover * lived
