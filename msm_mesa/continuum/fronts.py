"""The speed of a front, from the equations linearised about an empty lattice."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from ..parameters import Parameters
from ..parameters.cycle import growth_rate
from ..parameters.signatures import takes_parameters
from ..parameters.start import mean_start
from .coverage import WAVE_SPEED, uncovered

Speed = Callable[[float], float]  # of an edge exp(−s x), from log s, in sites
_REASONS = {
    "timeline": "a timeline, under which a front has no one speed",
    "mask": "a mask, whose walls slow a front by an amount that depends on their shape",
    "chemotaxis": "chemotaxis, under which a front's speed depends on where it is",
    "persistence": "persistence, which has no PDE",
    "push": "push, which has no PDE",
    "responses": "responses, under which the crowd behind a front may set its speed",
}


@takes_parameters
def minimum_wave_speed(**keywords: Any) -> float:
    """v* = v + 2√(D (g − μ)) of a front moving towards +x.

    Here v is the drift, μ the death rate and g the growth rate with room to divide. If stages or
    types differ in these, it is the speed of the foremost edge that they form together. Crowding
    plays no part there, so neither do the variant's rules for it, the checkpoint, swapping or
    adhesion. A population that cannot grow has no front, and gives 0. A `timeline`, a `mask`,
    `chemotaxis`, `persistence`, `push`, `responses` and `chemicals` are refused.

    Args:
        **keywords: Any keyword of `Parameters`.

    Example:
        >>> msm.minimum_wave_speed(motility_rate=4, proliferation_rate=0.0233)
    """
    p = Parameters(**keywords)
    if reason := refusal(p):
        raise ValueError(f"minimum_wave_speed does not cover {reason}")
    own, *others = p._types
    if others or len(set(own.motility)) > 1 or len(set(own.death)) > 1:
        return p.spacing * _foremost(p)
    motility, net_growth = own.motility[0], growth_rate(own.leaving) - own.death[0]
    if net_growth <= 0:
        return 0.0
    diffusivity = motility * p._geometry.spread
    return 2 * p.spacing * (diffusivity * own.movement.bias + math.sqrt(diffusivity * net_growth))


def refusal(p: Parameters) -> str | None:
    """The keyword that leaves these cells without a v*, and why, if there is one."""
    names = uncovered(p, WAVE_SPEED)
    for name, reason in _REASONS.items():
        if name in names:
            return reason
    return " or ".join(names) or None


def _foremost(p: Parameters) -> float:
    """Types that turn into each other share one edge, whose speed is the least Λ(s)/s.

    A group that feeds another can drive it faster than either would go alone, since the edge that
    is fed can be no steeper than its source (Weinberger, Lewis and Li, 2007).
    """
    from scipy.sparse.csgraph import shortest_path

    mutating = np.array([np.multiply(own.mutation, min(own.leaving)) for own in p._types])
    feeds = np.isfinite(shortest_path(p._switching + mutating > 0))
    seeded = mean_start(p).reshape(-1, len(feeds), p.stages).any(axis=(0, 2))
    present = feeds[seeded].any(axis=0) if seeded.any() else np.ones(len(feeds), bool)
    groups = {tuple(np.flatnonzero(row).tolist()) for row in (feeds & feeds.T)[present]}
    edges = {group[0]: _edge(p, list(group)) for group in groups}
    if not any(grows for grows, _ in edges.values()):
        return 0.0
    slowest = {first: _least(speed) for first, (_, speed) in edges.items()}
    speeds = [slowest[first].fun for first, (grows, _) in edges.items() if grows]
    for source, fed in product(edges, repeat=2):
        if feeds[source, fed] and slowest[fed].x > slowest[source].x:
            speeds.append(_least(edges[source][1], edges[fed][1]).fun)
    return float(max(speeds)) if any(any(own.motility) for own in p._types) else 0.0


def _edge(p: Parameters, numbers: list[int]) -> tuple[bool, Speed]:
    """Whether these types grow, and Λ(s)/s, with Λ the growth rate of an edge exp(−s x)."""
    from scipy.linalg import block_diag

    types, cycles = [p._types[number] for number in numbers], []
    for own in types:
        cycle = np.diag(own.leaving[:-1], k=-1) - np.diag(np.add(own.leaving, own.death))
        cycle[0, -1] += (2 - sum(own.mutation)) * own.leaving[-1]
        cycles.append(cycle - sum(own.switching) * np.eye(p.stages))
    changes = block_diag(*cycles) + np.kron(p._switching[numbers][:, numbers].T, np.eye(p.stages))
    mutants = np.array([np.multiply(own.mutation, own.leaving[-1])[numbers] for own in types])
    changes[:: p.stages, p.stages - 1 :: p.stages] += mutants.T  # from a last stage to a first
    motility = np.ravel([own.motility for own in types])
    bias = np.repeat([own.movement.bias for own in types], p.stages)

    def growth(s: float) -> float:
        moves = np.diag(motility * p._geometry.spread * (s**2 + 2 * bias * s))
        return float(np.linalg.eigvals(changes + moves).real.max())

    grows = growth(0) > 1e-12 * abs(changes).max()
    return grows, lambda log_s: growth(math.exp(log_s)) / math.exp(log_s)


def _least(*speeds: Speed) -> Any:
    """Of the greatest of `speeds`. Each Λ is convex, so there is one dip."""
    from scipy.optimize import minimize_scalar

    return minimize_scalar(
        lambda log_s: max(speed(log_s) for speed in speeds),
        bounds=(-25, 25),
        options={"xatol": 1e-10},
    )
