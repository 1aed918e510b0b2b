"""The mean rates of cells that respond to chemicals, and to crowding by independent sites."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ..parameters import Parameters
from ..parameters.biology import CellType
from ..parameters.errors import refuse
from ..parameters.responses import Rate, Response

_RATES: tuple[Rate, ...] = ("leaving", "death", "switching", "motility")
_MOST_TERMS = 5_000_000  # crowds × volumes


class Rates(NamedTuple):
    """Each is [volume, type, stage], with one volume standing for all if nothing responds."""

    leaving: np.ndarray
    covariance: np.ndarray  # of that rate with having room, which depends on the same neighbours
    death: np.ndarray
    switching: np.ndarray  # [volume, type, the type switched to]
    motility: np.ndarray  # [face, from its left or its right, type, stage]


def plain_rates(p: Parameters) -> Rates:
    """Before any response."""
    leaving, death, switching, motility = (
        np.array([[getattr(own, rate) for own in p._types]], float) for rate in _RATES
    )
    return Rates(leaving, 0 * leaving, death, switching, np.stack([motility, motility], axis=1))


def line_length(p: Parameters) -> int:
    """How many sites in one direction could make room for a daughter. The lattice limits it too."""
    return max(1, min(p.push + 1, max(p._geometry.shape) - 1))


def fastest(own: CellType) -> CellType:
    """The same type with each response at its highest."""
    highest = {
        rate: tuple(getattr(own, rate) * _factors(own, rate, lambda r: r.curve.highest, 1)[0])
        for rate in _RATES
    }
    return own._replace(**highest) if own.responses else own  # type: ignore[arg-type]


def by_crowding(own: CellType, *rates: Rate) -> list[Response]:
    """Its responses to crowding: all, or those of these rates."""
    return [r for r in own.responses if r.chemical is None and r.rate in (rates or _RATES)]


def diffusivities(p: Parameters, own: CellType) -> np.ndarray:
    """[density, stage]: how cells of one kind spread, over the D of their highest motility.

    A mover's mean factor h is over its m − 1 other sites, whose middle lies behind it. That makes
    the diffusivity h + C(1 − C) h′ (m + 1)/(m − 1).
    """
    responses = by_crowding(own, "motility")
    if not responses:
        return np.ones((1, p.stages))
    m, c = _nearby(p), np.linspace(0, 1, 201)[:, np.newaxis]
    others = _Crowds(m - 1, m, [], 1)
    h = others.chances(c) @ _factors(own, "motility", others.factor, len(others.counts))
    spreading = h + c * (1 - c) * np.gradient(h, c.ravel(), axis=0) * (m + 1) / (m - 1)
    return spreading / (math.prod(r.curve.highest for r in responses) or 1)


def responding_rates(
    p: Parameters, faces: np.ndarray, volumes: int
) -> Callable[[np.ndarray, np.ndarray], Rates]:
    """The function from densities [volume, type] and concentrations [volume, chemical] to rates."""
    plain = plain_rates(p)
    cues = {r.crowding_type for own in p._types for r in by_crowding(own)}
    named, m = sorted(cues - {0}), _nearby(p) if cues else 0
    if math.comb(m + len(named) + 1, m) * volumes > _MOST_TERMS:
        reason = "smaller for the mean field, which sums over every way to fill the sites within it"
        refuse("crowding_radius", p.crowding_radius, reason)
    crowds, others = (_Crowds(n, m, named, len(p._types)) for n in (m, max(m - 1, 0)))
    tables = {rate: (others if rate == "motility" else crowds).table(p, rate) for rate in _RATES}
    moves_respond = any(r.rate == "motility" for own in p._types for r in own.responses)

    # There is no room if all of `blocking` sites are taken, and `felt` of those are in the crowd.
    lines = len(p._geometry.directions) if p.myopic else 1
    blocking, felt = lines * line_length(p), min(lines * min(line_length(p), p.crowding_radius), m)
    all_taken = special.comb(m - crowds.counts[:, -1], felt) / special.comb(m, felt)
    when_taken = tables["leaving"] * all_taken[:, None, None]

    def rates(by_type: np.ndarray, concentrations: np.ndarray) -> Rates:
        def factor(r: Response) -> np.ndarray | float:
            return 1.0 if r.chemical is None else r.curve(concentrations[:, r.chemical])

        def by_chemicals(rate: Rate) -> np.ndarray:
            return np.stack([_factors(own, rate, factor, volumes) for own in p._types], axis=1)

        chances, total = crowds.chances(by_type), by_type.sum(axis=1)[:, None, None]
        mean = {rate: np.tensordot(chances, tables[rate], 1) for rate in _RATES[:3]}
        jointly = np.tensordot(chances, when_taken, 1)
        covariance = total ** (blocking - felt) * (mean["leaving"] * total**felt - jointly)

        motility = plain.motility
        if moves_respond and len(faces):
            movers, behind = faces[:, [1, 2]], faces[:, [0, 3]]
            around = by_type[movers] + (by_type[behind] - by_type[movers]) / max(m - 1, 1)
            motility = motility * np.tensordot(others.chances(around), tables["motility"], 1)
            motility *= by_chemicals("motility")[movers]
        leaving = plain.leaving * by_chemicals("leaving")
        return Rates(
            leaving * mean["leaving"],
            leaving * covariance,
            plain.death * by_chemicals("death") * mean["death"],
            plain.switching * by_chemicals("switching") * mean["switching"],
            np.ascontiguousarray(motility),
        )

    return rates


class _Crowds:
    """Every way to fill `sites` of the `nearby` sites that crowding is a share of.

    Attributes:
        counts: [crowd, kind of site], where the kinds are each `named` type, other cells and empty.
    """

    def __init__(self, sites: int, nearby: int, named: list[int], types: int) -> None:
        self._sites, self._nearby, self._named = sites, nearby, named
        kinds = [named.index(n) if n in named else len(named) for n in range(1, types + 1)]
        self._kind_of_type = np.eye(len(named) + 1)[kinds]
        slots = sites + len(named) + 1  # stars and bars
        bars = np.array(list(combinations(range(slots), len(named) + 1)))
        self.counts = np.diff(bars, prepend=-1, append=slots) - 1
        self._log_ways = special.gammaln(sites + 1) - special.gammaln(self.counts + 1).sum(axis=1)

    def chances(self, by_type: np.ndarray) -> np.ndarray:
        """The multinomial chances […, crowd], from densities […, type]."""
        cells = by_type @ self._kind_of_type
        kinds = np.concatenate([cells, 1 - cells.sum(axis=-1, keepdims=True)], axis=-1)
        return np.exp(self._log_ways + np.log(kinds.clip(1e-300)) @ self.counts.T)

    def factor(self, response: Response) -> np.ndarray | float:
        """In each crowd."""
        if response.chemical is not None:
            return 1.0
        cells = self._sites - self.counts[:, -1]
        if response.crowding_type:
            cells = self.counts[:, self._named.index(response.crowding_type)]
        return response.curve(cells / self._nearby)

    def table(self, p: Parameters, rate: Rate) -> np.ndarray:
        """The factors [crowd, type, stage] on a rate."""
        return np.stack([_factors(own, rate, self.factor, len(self.counts)) for own in p._types], 1)


def _nearby(p: Parameters) -> int:
    return sum(map(len, p._geometry.shells(p.crowding_radius)))


def _factors(
    own: CellType, rate: Rate, factor: Callable[[Response], np.ndarray | float], cases: int
) -> np.ndarray:
    """The product [case, stage or target] of each response's `factor` on one rate."""
    product = np.ones((cases, len(getattr(own, rate))))
    for response in own.responses:
        if response.rate == rate:
            numbers = [response.target] if rate == "switching" else response.stages
            product[:, np.subtract(numbers, 1)] *= np.reshape(factor(response), (-1, 1))
    return product
