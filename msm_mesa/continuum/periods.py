"""The stretches of a run in which no rate changes, and the types that live through them."""

from ..parameters import Parameters
from ..parameters.biology import CellType
from ..parameters.doses import Dose


def periods(p: Parameters) -> list[tuple[float, float, Parameters]]:
    """The start and end of each, and the parameters then in force."""
    begun = [(time, then) for time, then in p._periods if time < p.t_end or not time]
    ends = [*(time for time, _ in begun[1:]), p.t_end]
    return [(start, end, then) for (start, then), end in zip(begun, ends, strict=True)]


def doses(p: Parameters) -> dict[float, Dose]:
    """By time, up to and including `t_end`."""
    entries = p.timeline or {}
    found = {t: then._dose(entries[t]) for t, then in p._periods if t in entries and t <= p.t_end}
    return {time: dose for time, dose in found.items() if dose}


def movers(p: Parameters) -> list[tuple[Parameters, CellType]]:
    """Each type in each period, if it moves then."""
    return [(then, own) for *_, then in periods(p) for own in then._types if any(own.motility)]


def classes(p: Parameters) -> int:
    """How many densities the mean field follows: one for each stage of each type."""
    return p.stages * len(p._types)
