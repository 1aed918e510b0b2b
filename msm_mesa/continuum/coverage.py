"""The keywords that each theory covers. Any other is refused by name, unless it is at its default.

So a new keyword never gets the old equations: it is listed here once it has its term.
"""

from fractions import Fraction

from ..parameters import KEYWORDS, Parameters
from ..parameters.biology import CellType, Movement
from ..parameters.errors import refuse
from .periods import movers, periods
from .responses import by_crowding, diffusivities
from .symmetry import causes, drifts, is_radial, solution_varies

PAIR_CLOSURE = {
    *("variant", "stages", "proliferation_rate", "stage_rates", "phases", "death_rate"),
    *("motility_rate", "width", "height", "spacing", "initial_density", "initial_stages"),
    *("t_end", "dt", "chemical_dt"),  # which is unused without chemicals
}
WAVE_SPEED = PAIR_CLOSURE | {
    *("checkpoint", "swap_probability", "adhesion", "bias", "stage_motility", "stage_death"),
    *("types", "switching", "signal", "boundary_x", "boundary_y"),
    *("initial", "initial_columns", "initial_profile", "initial_radius", "initial_field"),
    *("initial_types", "initial_cells", "geometry", "depth", "boundary_z"),
    *("mutation", "stop_above", "stop_below"),
}
MEAN_FIELD = WAVE_SPEED | {
    *("timeline", "mask", "chemotaxis", "persistence", "survival", "passage", "add", "push"),
    *("responses", "crowding_radius", "chemicals"),
}


def uncovered(p: Parameters, covered: set[str]) -> list[str]:
    """What is in use, for any type or at any time, and is not `covered`."""
    used = set(p._in_use)
    for own in (p.types or {}).values():
        used |= {name for name, value in own.items() if value and name not in KEYWORDS}
    used.discard("share")  # which is only a part of `types`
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
    across = any(solution_varies(p)[1:])
    if p.chemicals and across:
        names = [name for name, axes in causes(p).items() if any(axes[1:])]
        hint = "; a bath holds at every reflecting wall" if "chemicals" in names else ""
        raise ValueError(
            "the mean field covers chemicals only where nothing varies but along x, and here "
            f"that is broken by {' and '.join(names)}{hint}"
        )
    crowded = any(by_crowding(own) for *_, then in periods(p) for own in then._types)
    if p.mask is not None and (p.chemicals or crowded):
        name = "chemicals" if p.chemicals else "responses to crowding"
        raise ValueError(f"the mean field does not cover {name} together with a mask")
    if p.geometry != "square" and across and not is_radial(p):
        names = list(causes(p) | ({"bias": ()} if drifts(p) else {}))
        raise ValueError(
            f"with geometry={p.geometry!r} the mean field must be uniform, radial, or vary along x "
            f"alone, so it does not cover this {' with '.join(names)}"
        )


def check_pde(p: Parameters) -> None:
    """Refuse what has a term only in the ODEs."""
    if p.push:
        refuse("push", p.push, "0 in a PDE, which has no term for the cells that are shoved")
    z = len(p._geometry.directions)
    stickiest = Fraction(4 * (z + 1), (z + 2) ** 2)
    for then, own in movers(p):
        _check_crowded_moves(then, own)
        if own.movement.adhesion > float(stickiest):
            reason = f"at most {stickiest} in a PDE, whose diffusivity turns negative above that"
            refuse("adhesion", own.movement.adhesion, reason)
        if own.movement.persistence:
            reason = "persistent cells block each other and clump, which the mean field leaves out"
            refuse("persistence", own.movement.persistence, f"0 in a PDE ({reason})")


def _check_crowded_moves(p: Parameters, own: CellType) -> None:
    responses = by_crowding(own, "motility")
    if responses and (own.movement.adhesion or own.movement.swap_probability):
        reason = "together with adhesion or swap_probability"
    elif any(each.crowding_type for each in responses):
        reason = "by one type, under which the types may part so sharply that no PDE holds"
    elif diffusivities(p, own).min() < -1e-3:
        reason = "so steeply that its diffusivity turns negative"
    else:
        return
    raise ValueError(f"the PDE does not cover responses of motility_rate to crowding {reason}")
