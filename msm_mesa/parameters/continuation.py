"""The parameters of a run that goes on from another's lattice."""

from typing import Any

import numpy as np

from .keywords import CYCLES, KEYWORDS, REPLACES, SET_BY_CYCLE, Parameters


def continued_keywords(
    parameters: Parameters, lattice: np.ndarray, changes: dict[str, Any]
) -> dict[str, Any]:
    """The keywords that go on from `lattice`, without any that `changes` would contradict."""
    p = parameters
    for name in changes.keys() & {"initial_profile", *REPLACES["initial"]}:
        raise ValueError(f"{name} cannot be changed, since the lattice is the start")
    kept = p.keywords()
    kept.update(initial=lattice, initial_profile=None)
    if cycle := changes.keys() & CYCLES:
        kept |= dict.fromkeys(CYCLES)
        for name in SET_BY_CYCLE:
            kept.pop(name, None)
        if all(changes[name] is None for name in cycle):  # an even cycle of the same K and mean
            kept |= {name: getattr(p, name) for name in SET_BY_CYCLE}
    if p.checkpoint and "checkpoint" not in changes:
        named = {name: value for name, value in (kept | changes).items() if name in KEYWORDS}
        del named["checkpoint"]
        new = Parameters(**named)
        if new.stages > 1 and _layout(new) != _layout(p):
            raise ValueError("the stages change, so give checkpoint again to say where it now is")
    return kept


def _layout(p: Parameters) -> list[int]:
    return [stages for stages, _ in p.phases.values()] if p.phases else [p.stages]
