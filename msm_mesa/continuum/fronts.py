"""The speed of a front, from the equations linearised about an empty lattice."""

import math
from typing import Any

from ..parameters import Parameters
from ..parameters.cycle import growth_rate


def minimum_wave_speed(**keywords: Any) -> float:
    """v* = v + 2√(D (g − μ)) of a front moving towards +x, for any keywords of `Parameters`.

    Here v is the drift, μ the death rate and g the growth rate with room to divide. Crowding plays
    no part at the leading edge, so neither do the variant's rules for it, the checkpoint, swapping
    or adhesion. A population that cannot grow has no front, and gives 0.
    """
    p = Parameters(**keywords)
    net_growth = growth_rate(p.rates) - p.death_rate
    return p.drift + 2 * math.sqrt(p.diffusivity * net_growth) if net_growth > 0 else 0.0
