"""The rates in force, as tables by type and stage. Both Python and the compiler run the methods.

A rate that responds to a cue ticks at the most that it could be, and each tick is then let through
with the share of that which it is now. This thinning is exact, however the cue changes.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..parameters import Parameters
from ..parameters.biology import CellType
from ..parameters.geometry import Geometry, Position
from ..parameters.responses import Hill, Response
from .compiler.references import StandIn

EVENTS = ("motility", "death", "switching", "leaving")
MOVE, DIE, SWITCH, PROGRESS = range(4)
Thresholds = Sequence[float]  # the rates of those four events, each added to the last
_NONE = -1


class Rates(StandIn):
    """What is not in use is None, and not False, so that the compiler leaves its code out."""

    def __init__(self, types: tuple[CellType, ...], nearby: tuple[Position, ...] | None) -> None:
        shape = (
            len(types) + 1,
            len(types[0].leaving) + 1,
            len(EVENTS),
        )  # types and stages count from 1
        self.highest = np.zeros(shape)
        self.switching = np.zeros((shape[0], shape[0] - 1))
        self.responds = np.zeros(shape, bool)
        for number, own in enumerate(types, 1):
            table = self.highest[number, 1:]
            table[:, MOVE], table[:, DIE], table[:, PROGRESS] = own.motility, own.death, own.leaving
            self.switching[number] = own.switching

        chances = [(0.0, *own.mutation) for own in types]
        self.mutation = np.array([chances[0], *chances]) if any(map(any, chances)) else None
        self.respond = any(own.responses for own in types) or None
        if self.respond:
            self._nearby = nearby  # the steps to the sites that crowd a cell
            self._take_responses(types)
        self.highest[:, 1:, SWITCH] = self.switching.sum(axis=1, keepdims=True)
        self.thresholds = self.highest.cumsum(axis=-1)

    def _take_responses(self, types: tuple[CellType, ...]) -> None:
        """Give each response a number, and chain those of each type, stage and event."""
        owned = [(n, each) for n, own in enumerate(types, 1) for each in own.responses]
        self._first = np.full(self.highest.shape, _NONE)
        self._next = np.full((len(owned), self.highest.shape[1]), _NONE)
        for i, (number, response) in enumerate(owned):
            event, stages = EVENTS.index(response.rate), list(response.stages)
            self._next[i, stages] = self._first[number, stages, event]
            self._first[number, stages, event] = i
            self.responds[number, stages, event] = True
            if event == SWITCH:
                self.switching[number, response.target - 1] *= response.curve.highest
            else:
                self.highest[number, stages, event] *= response.curve.highest

        responses = [response for _, response in owned]
        self._target = np.array([each.target for each in responses])
        self._chemical = np.array([_NONE if r.chemical is None else r.chemical for r in responses])
        self._crowding_type = np.array([each.crowding_type for each in responses])
        self._is_hill = np.array([isinstance(each.curve, Hill) for each in responses])
        self._curves = _curve_table(responses)

    def lets(self, cell: Any, event: int) -> bool:
        """Whether a tick of that kind is an event."""
        if self._first[cell._type_number, cell._stage, event] == _NONE:
            return True
        if event == SWITCH and cell.model._population.typed:
            highest = self.highest[cell._type_number, cell._stage, SWITCH]
            share = sum(self.switching_of(cell)) / float(highest)
        else:
            share = self._share(cell, event, 0)
        return cell.model.random.random() < share

    def switching_of(self, cell: Any) -> list[float]:
        """The rate at which it turns into each type, now."""
        rates = [float(rate) for rate in self.switching[cell._type_number]]
        if self.respond:
            for i in range(len(rates)):
                rates[i] *= self._share(cell, SWITCH, i + 1)
        return rates

    def daughters_type(self, mother: Any) -> int:
        """Each other type with its chance of `mutation`, and otherwise the mother's."""
        if self.mutation is not None:
            draw = mother.model.random.random()
            for number in range(1, len(self.mutation)):
                draw -= float(self.mutation[mother._type_number, number])
                if draw < 0:
                    return number
        return mother._type_number

    def _share(self, cell: Any, event: int, target: int) -> float:
        """A rate as it is now, over the most that it could be."""
        share, i = 1.0, int(self._first[cell._type_number, cell._stage, event])
        while i != _NONE:
            if self._target[i] == target:
                cue, curve = self._cue(cell, i), self._curves[i]
                if self._is_hill[i]:
                    share *= _hill(cue, float(curve[0, 0]), float(curve[1, 0]))
                else:
                    share *= float(np.interp(cue, curve[0], curve[1]))
            i = int(self._next[i, cell._stage])
        return share

    def _cue(self, cell: Any, i: int) -> float:
        concentrations = cell.model._concentrations
        if concentrations is not None and self._chemical[i] != _NONE:
            return float(concentrations[self._chemical[i]][cell.pos])
        return 0.0 if self._nearby is None else self._crowding(cell, int(self._crowding_type[i]))

    def _crowding(self: Any, cell: Any, number: int) -> float:
        """The share of the sites nearby that hold a cell of that type, or of any if it is 0."""
        grid, pos, sites, cells = cell.model.grid, cell.pos, 0, 0
        for step in self._nearby:
            if site := grid.neighbor_site(pos, step):
                sites += 1
                if (other := grid._occupant(site)) is not None:
                    cells += number == 0 or other._type_number == number
        return cells / sites if sites else 0.0


def rates_of(p: Parameters) -> Rates:
    """Runs share these, and so do the periods of a protocol that goes to and fro."""
    nearby = None
    if any(each.chemical is None for own in p._types for each in own.responses):
        geometry = p._geometry
        nearby = _steps_within(geometry.name, geometry.shape, geometry.periodic, p.crowding_radius)
    return _rates(p._types, nearby)


_rates = lru_cache(maxsize=32)(Rates)


def _hill(x: float, half: float, power: float) -> float:
    """`Hill` at one value, in a form that cannot overflow."""
    if x <= 0:
        return 0.0 if power > 0 else 1.0 if power < 0 else 0.5
    return 1 / (1 + math.exp(min(power * math.log(half / x), 700.0)))


def _curve_table(responses: list[Response]) -> np.ndarray:
    """[response, row, point]. The rows are x and the factor over its highest, or half and power."""
    curves = []
    for response in responses:
        curve = response.curve
        if isinstance(curve, Hill):
            curves.append(np.array([[curve.half], [curve.power]]))
        else:
            curves.append(np.array([curve.xs, np.divide(curve.factors, curve.highest or 1)]))
    most = max(curve.shape[1] for curve in curves)
    return np.array([np.pad(c, ((0, 0), (0, most - c.shape[1])), "edge") for c in curves])


@lru_cache(maxsize=8)
def _steps_within(
    name: str, shape: tuple[int, ...], periodic: tuple[bool, ...], radius: int
) -> tuple[Position, ...]:
    """One step to each other site within that many. On a small torus, several would reach it."""
    geometry = Geometry(name, shape, periodic)
    axes = list(zip(geometry.shape, geometry.wraps, strict=True))
    steps: dict[Position, Position] = {}
    for shell in geometry.shells(min(radius, sum(geometry.shape))):
        for step in shell:
            shifts = zip(geometry.offset(step, 0), axes, strict=True)
            site = tuple(shift % length if wraps else shift for shift, (length, wraps) in shifts)
            if any(site):
                steps.setdefault(site, step)
    return tuple(steps.values())
