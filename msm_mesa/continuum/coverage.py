"""The keywords that each theory covers. Any other is refused by name, unless it is at its default.

So a new keyword never gets the old equations: it is listed here once it has its term.
"""

from ..parameters import KEYWORDS, Parameters
from ..parameters.biology import Movement

PAIR_CLOSURE = {
    *("variant", "stages", "proliferation_rate", "stage_rates", "phases", "death_rate"),
    *("motility_rate", "width", "height", "spacing", "initial_density", "initial_stages"),
    *("t_end", "dt"),
}
WAVE_SPEED = PAIR_CLOSURE | {
    *("checkpoint", "swap_probability", "adhesion", "bias", "stage_motility", "stage_death"),
    *("types", "share", "switching", "signal", "boundary_x", "boundary_y"),
    *("initial", "initial_columns", "initial_profile", "initial_radius", "initial_field"),
    "initial_types",
}
MEAN_FIELD = WAVE_SPEED | {"timeline", "mask", "chemotaxis", "persistence"}


def uncovered(p: Parameters, covered: set[str]) -> list[str]:
    """What is in use, for any type or at any time, and is not `covered`."""
    used = set(p._in_use)
    for own in (p.types or {}).values():
        used |= {name for name, value in own.items() if value and name not in KEYWORDS}
    # A general value that every type overrules reaches no cell.
    for name in Movement._fields:
        if not any(getattr(own.movement, name) for _, then in p._periods for own in then._types):
            used.discard(name)
    if p.checkpoint is None:  # an exponential variant has one stage
        used.discard("checkpoint")
    return sorted(used - covered)
