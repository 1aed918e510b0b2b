"""The keywords that each theory covers. Any other is refused by name, unless it is at its default.

So a new keyword never gets the old equations: it is listed here once it has its term.
"""

from fractions import Fraction

from ..parameters import KEYWORDS, Parameters
from ..parameters.biology import Movement
from ..parameters.errors import refuse
from .periods import movers
from .symmetry import causes, drifts, is_radial, solution_varies

PAIR_CLOSURE = {
    *("variant", "stages", "proliferation_rate", "stage_rates", "phases", "death_rate"),
    *("motility_rate", "width", "height", "spacing", "initial_density", "initial_stages"),
    *("t_end", "dt"),
}
WAVE_SPEED = PAIR_CLOSURE | {
    *("checkpoint", "swap_probability", "adhesion", "bias", "stage_motility", "stage_death"),
    *("types", "share", "switching", "signal", "boundary_x", "boundary_y"),
    *("initial", "initial_columns", "initial_profile", "initial_radius", "initial_field"),
    *("initial_types", "initial_cells", "geometry", "depth", "boundary_z"),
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


def check_mean_field(p: Parameters) -> None:
    """Refuse what has no term, and a solution that has no mesh."""
    if names := uncovered(p, MEAN_FIELD):
        raise ValueError(f"the mean field does not cover {' or '.join(names)}")
    if p.geometry != "square" and any(solution_varies(p)[1:]) and not is_radial(p):
        names = list(causes(p) | ({"bias": ()} if drifts(p) else {}))
        raise ValueError(
            f"with geometry={p.geometry!r} the mean field must be uniform, radial, or vary along x "
            f"alone, so it does not cover this {' with '.join(names)}"
        )


def check_pde(p: Parameters) -> None:
    """Refuse what has a term only in the ODEs."""
    z = len(p._geometry.directions)
    stickiest = Fraction(4 * (z + 1), (z + 2) ** 2)
    for _, own in movers(p):
        if own.movement.adhesion > float(stickiest):
            reason = f"at most {stickiest} in a PDE, whose diffusivity turns negative above that"
            refuse("adhesion", own.movement.adhesion, reason)
        if own.movement.persistence:
            reason = "persistent cells block each other and clump, which the mean field leaves out"
            refuse("persistence", own.movement.persistence, f"0 in a PDE ({reason})")
