"""The protocol behind the page's adaptive therapy."""

from typing import Any

from ..model import CellModel
from ..parameters.errors import refuse


class AdaptiveTherapy(CellModel):
    """A drug that is given from the start, and paused while there are few cells.

    Args:
        kill_rate: What the drug adds to the death rate of the first type, or of all the cells if
            there are no types.
        pause_below: It is withdrawn at a record with fewer cells than this.
        resume_above: It is given again at a record with more cells than this.
        **keywords: Those of `CellModel`.
    """

    def __init__(
        self, *, kill_rate: float, pause_below: int, resume_above: int, **keywords: Any
    ) -> None:
        if resume_above < pause_below:
            refuse("resume_above", resume_above, f"at least pause_below ({pause_below})")
        super().__init__(**keywords)
        self.kill_rate, self.pause_below, self.resume_above = kill_rate, pause_below, resume_above
        self.dosing = False

    def step(self) -> None:
        if self.dosing:
            is_due = self.cell_count < self.pause_below
        else:
            is_due = self.cell_count > self.resume_above or self.sim_time == 0
        if is_due:
            self._switch_drug()
        super().step()

    def _switch_drug(self) -> None:
        self.dosing = not self.dosing
        name, rate = "death_rate", self.parameters.death_rate
        if types := self.parameters.types:
            first = next(iter(types))
            name, rate = f"types.{first}.death_rate", types[first].get("death_rate", rate)
        rate += self.kill_rate if self.dosing else -self.kill_rate
        self.apply({name: max(0, round(rate, 12))})
