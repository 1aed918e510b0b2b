"""What cells hand down, and what events record. Both Python and the compiler run this."""

import math
from collections.abc import Callable
from typing import Any

# A lineage has a row for each unique_id. After these columns come two for each of `birth_traits`:
# the cell's value and its mother's, at the end of the event of its birth.
MOTHER, BORN, DIED, DISCARDED, TRAITS = range(5)
FOUNDER = -1  # as a mother. A row of zeros is no cell


class Register:
    """The defaults are also those of a population that an earlier release pickled."""

    model: Any
    typed: Any = False
    tracked: Any = False
    heritable: tuple[str, ...] = ()
    birth_traits: tuple[str, ...] = ()
    lineage: Any = None
    acting: Any = None  # the cell whose event it is
    stopping = False
    next_id = 1
    attempts = failures = events = 0
    newborn: Callable[[], list[Any]]  # the cells that this event has made

    def hand_down(self, mother: Any, daughter: Any) -> None:
        for name in self.heritable:
            if hasattr(mother, name):
                setattr(daughter, name, getattr(mother, name))

    def note_birth(self, identity: int, mother: int) -> None:
        row = self.lineage[identity]
        row[MOTHER], row[BORN], row[DIED] = mother, self.model.sim_time, math.inf

    def note_death(self, identity: int) -> None:
        self.lineage[identity, DIED] = self.model.sim_time

    def note_newborn(self) -> None:
        """After the event, since a rule may change a daughter's traits once it has made her."""
        for daughter in self.newborn():
            self.note_traits(daughter.unique_id, daughter, of_mother=False)
            if self.lineage[daughter.unique_id, MOTHER] == self.acting.unique_id:
                self.note_traits(daughter.unique_id, self.acting, of_mother=True)

    def note_traits(self, identity: int, cell: Any, of_mother: bool) -> None:
        column = TRAITS + of_mother
        for name in self.birth_traits:
            value = getattr(cell, name, None)
            self.lineage[identity, column] = math.nan if value is None else value
            column += 2
