"""Exponential waits by Marsaglia and Tsang's ziggurat, which is exact and seldom needs a logarithm.

The area under exp(−x) is covered by 256 stacked layers of equal area. A point is drawn in one of
them, and is kept if it lies under the curve, as it plainly does wherever the next layer reaches.
"""

import math

import numpy as np

from ..compiler.intrinsics import shift_right
from ..compiler.references import StandIn
from ..draws import Draws

_LAYERS = 256
_TAIL = 7.69711747013104972  # where the lowest layer's tail starts, if the highest is to end at 0


def _widths() -> np.ndarray:
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return np.array([*widths, 0.0])


_WIDTHS = _widths()


class Waits(StandIn):
    def __init__(self, draws: Draws) -> None:
        self._draws, self._widths = draws, _WIDTHS

    def draw(self) -> float:
        """A wait with a mean of 1."""
        while True:
            word = self._draws._word()
            layer = word & (_LAYERS - 1)
            width, next_width = float(self._widths[layer]), float(self._widths[layer + 1])
            x = shift_right(word, 11) * 2.0**-53 * width
            if x < next_width:
                return x
            if layer == 0:  # the tail is exponential again
                return _TAIL - math.log(1 - self._draws.random())
            low, high = math.exp(-width), math.exp(-next_width)
            if low + (high - low) * self._draws.random() < math.exp(-x):
                return x
