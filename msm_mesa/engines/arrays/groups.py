"""How cells are grouped, so that none ticks much faster than it needs to.

A cell that is awake is grouped by its total rate. A jammed cell may sleep: the events that could
change nothing for it are then left out of its rate, and only their number is drawn.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..compiler.references import StandIn
from ..rates import MOVE, PROGRESS, Rates

ROW = 8  # numbers for each kind of cell in the table: four thresholds, DROWSY, and padding
DROWSY = 4  # a tick whose draw is below this asks whether the cell is jammed
AWAKE_ONLY = -1
_BANDS = 4  # of rate, each at most half the last
_MOST_ASLEEP = 8  # groups


class Idle(NamedTuple):
    """What would change nothing for a jammed cell."""

    moves_of_types: tuple[int, ...]
    progress_in_stages: tuple[int, ...]


class Groups(StandIn):
    """A kind is a type and a stage. The tables list each kind awake, and then each kind asleep.

    The groups that sleep come first. Within one, every cell skips events at the same rates.
    """

    def __init__(self, rates: Rates, idle: Idle) -> None:
        skips = np.zeros(rates.highest.shape, bool)
        skips[list(idle.moves_of_types), :, MOVE] = True
        skips[:, list(idle.progress_in_stages), PROGRESS] = True
        skips &= ~rates.responds  # as the number of those would depend on the cue
        highest = rates.highest.reshape(-1, 4)
        skipped = highest * skips.reshape(-1, 4)
        kept = highest - skipped
        total, left = highest.sum(axis=1), kept.sum(axis=1)
        self.kinds, self.kinds_of_a_type = total.size, skips.shape[1]
        stage = np.arange(self.kinds) % self.kinds_of_a_type
        attempts = skipped[:, PROGRESS] * (stage == stage.max())  # to divide, which would fail
        others = skipped.sum(axis=1) - attempts

        # Each group is known by its band, and by the rates of what it skips.
        real = np.flatnonzero((stage > 0) & (np.arange(self.kinds) >= self.kinds_of_a_type))
        sleepy = real[(left <= total / 2)[real] & (total[real] > 0)]
        asleep: dict[tuple[int, float, float], list[int]] = {}
        for kind, band in zip(sleepy.tolist(), _bands(left[sleepy]), strict=True):
            key = (band, attempts[kind], others[kind])
            if key in asleep or len(asleep) < _MOST_ASLEEP:
                asleep.setdefault(key, []).append(self.kinds + kind)
        awake: dict[tuple[int, float, float], list[int]] = {}
        for kind, band in zip(real.tolist(), _bands(total[real]), strict=True):
            awake.setdefault((band, 0.0, 0.0), []).append(kind)

        table = np.zeros((2 * self.kinds, ROW))
        table[:, :4] = np.concatenate([highest, kept]).cumsum(axis=1)
        members = [*asleep.values(), *awake.values()]
        self.count, self.asleep = len(members), len(asleep)
        self.are_banded = len(awake) > 1
        self.of_kind = np.full(2 * self.kinds, AWAKE_ONLY)
        for group, kinds in enumerate(members):
            self.of_kind[kinds] = group
        self.clocks = np.array([table[kinds, PROGRESS].max() for kinds in members])
        self.idle_attempts = np.array([key[1] for key in (*asleep, *awake)])
        self.idle_others = np.array([key[2] for key in (*asleep, *awake)])

        # A fast mover is seldom jammed for long, so it is asked less often.
        can_sleep = self.of_kind[self.kinds :] != AWAKE_ONLY
        often = np.where(highest[:, MOVE] > total / 2, 1 / 8, 1)
        table[: self.kinds, DROWSY] = can_sleep * total * often
        self.table = table.reshape(-1)


groups_of = lru_cache(maxsize=32)(Groups)


def _bands(rates: np.ndarray) -> list[int]:
    """Number the rates from the fastest, with a new number whenever one has halved."""
    bands, band, top = {}, 0, rates.max(initial=0)
    for rate in sorted(set(rates.tolist()), reverse=True):
        if 0 < top >= 2 * rate and (band + 1 < _BANDS or rate == 0):
            band, top = band + 1, rate
        bands[rate] = band
    return [bands[rate] for rate in rates.tolist()]
