"""What the continuum limits predict for a run, where they can be had quickly."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import xarray as xr

from ..continuum.fronts import minimum_wave_speed
from ..continuum.pairs import reason_to_skip
from ..continuum.radial import make_mesh
from ..continuum.solver import solve_continuum
from ..continuum.stepping import work
from ..parameters import Parameters
from ..parameters.start import same_start, start_varies
from .form import noted, sentence

NOISE = 1e-9  # a density below this is the solver's rounding error
_MOST_WORK = 1e9  # unknowns × evaluations: of the order of ten seconds


class Theory(NamedTuple):
    mean_field: xr.Dataset | None = None
    pair: xr.Dataset | None = None
    minimum_speed: float | None = None
    notes: tuple[str, ...] = ()


UNSOLVED = Theory(notes=("Solving the continuum…",))


@lru_cache(maxsize=8)  # a new seed needs no new solution
def solve(p: Parameters) -> Theory:
    mean_field = pair = speed = None
    start = same_start(p)
    start.update(stop_above=None, stop_below=None)  # it is drawn to the end
    with suppress(ValueError):
        speed = minimum_wave_speed(**start) if is_invasion(p) else None
    try:
        with noted() as notes:
            mesh = make_mesh(p)
        if work(p, mesh) > _MOST_WORK:
            raise ValueError("it would take too long to solve here, though msm-mesa run will try")
        mean_field = solve_continuum(dx=mesh.dx, **start)
        if not (reason := reason_to_skip(p)):
            pair = solve_continuum(closure="pair", **start)
        elif not any(start_varies(p)):  # nobody expects it of a front
            notes.append(sentence(reason))
    except (ValueError, RuntimeError) as error:
        notes = [f"No {'continuum' if mean_field is None else 'pair closure'} is drawn: {error}."]
    return Theory(mean_field, pair, speed, tuple(notes))


def is_invasion(p: Parameters) -> bool:
    """Whether the cells that are gained tell how far a front has gone."""
    doses = p._in_use & {"survival", "passage", "add"}
    return p.initial_columns not in (None, p.width) and not doses
