"""What a user stated, which stays as it is for a whole run, apart from what is now in force."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .geometry import Geometry, dimensions

if TYPE_CHECKING:
    from .keywords import Parameters


@dataclass(eq=False)
class Given:
    """All the Parameters of a run share one, so what it works out is worked out once."""

    values: Mapping[str, Any]  # every keyword, with the whole cycle even if the variant has none
    in_use: frozenset[str]
    periods: tuple[tuple[float, "Parameters"], ...] = ()  # kept here by `Parameters._periods`

    @cached_property
    def geometry(self) -> Geometry:
        v = self.values
        axes = dimensions(v["geometry"])
        shape = (v["width"], v["height"], v["depth"])[:axes]
        edges = (v["boundary_x"], v["boundary_y"], v["boundary_z"])[:axes]
        periodic = tuple(edge == "periodic" for edge in edges)
        return Geometry(v["geometry"], shape, periodic, v["mask"], v["spacing"])

    @cached_property
    def centres(self) -> np.ndarray:
        centres = np.stack(np.broadcast_arrays(*self.geometry.centres()), axis=-1)
        centres *= self.geometry.spacing
        centres.flags.writeable = False
        return centres

    @cached_property
    def times(self) -> tuple[float, ...]:
        t_end, dt = self.values["t_end"], self.values["dt"]
        before_end = max(math.ceil(t_end / dt - 1e-9), t_end > 0)
        # As a fraction, 3 × 0.1 is the 0.3 that a user will ask for, and 5 × (1/6) is 5/6.
        step = Fraction(dt).limit_denominator(10**6)
        if float(step) != dt:
            step = Fraction(str(dt))
        top, bottom = step.as_integer_ratio()
        return (*(i * top / bottom for i in range(before_end)), t_end)


class InForce(NamedTuple):
    """What was given, and what the timeline or `model.apply` has made of it by some time."""

    given: Given
    values: Mapping[str, Any]
    in_use: frozenset[str]

    @classmethod
    def at_start(cls, given: Given) -> "InForce":
        return cls(given, given.values, given.in_use)
