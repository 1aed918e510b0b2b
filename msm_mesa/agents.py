"""The rules, for every engine. Subclass `Cell` and override a method to change one."""

import math

from .parameters.biology import Movement
from .space.agent import GridAgent
from .space.geometry import DIRECTIONS, Position


class Cell(GridAgent):
    """A cell with a `pos` on the grid and a `stage` from 1 to K. With `types` it has a `cell_type`.

    The model calls `move`, `progress` and `die`, each at its rate. A subclass that has its own
    `__init__` must take `(model, **keywords)` and pass them on.
    """

    _last_direction: Position | None = None

    def move(self) -> None:
        """Step to a neighbouring site if it is empty. A wall is never empty."""
        grid, own = self.model.grid, self._own_movement()
        target = grid.neighbor_site(self.pos, self.choose_direction())
        if target is None or (own.adhesion and self.is_held()):
            return
        if grid.is_cell_empty(target):
            grid.move_agent(self, target)
        elif own.swap_probability and self.random.random() < own.swap_probability:
            grid.swap_pos(self, grid[target])

    def progress(self) -> None:
        """Leave the present stage. Leaving the last one is an attempt to divide."""
        parameters, stage = self.model.parameters, self.stage
        if stage == parameters.stages:
            self.divide()
        elif stage != parameters.checkpoint or self.find_room():
            self.stage = stage + 1

    def divide(self) -> None:
        """Place a daughter and start a new cycle. With no room, reset or remain."""
        room = self.find_room()
        if room:
            self.make_daughter(room)
        if room or self.model.parameters.resets:
            self.stage = 1

    def die(self) -> None:
        """Leave the model, and free the site."""
        self.remove()

    def choose_direction(self) -> Position:
        """The (dx, dy) of the next move. With `persistence`, it may be that of the last attempt."""
        own, direction = self._own_movement(), self._last_direction
        if not (own.persistence and direction and self.random.random() < own.persistence):
            direction = self._follow_signal() if own.chemotaxis else self._wander(own.bias)
        if self.model.parameters._remembers_direction:
            self._last_direction = direction
        return direction

    def is_held(self) -> bool:
        """Whether adhesion stops a move: each neighbouring cell holds on with that probability."""
        neighbors = self.model.grid.count_neighbors(self.pos)
        return self.random.random() >= (1 - self._own_movement().adhesion) ** neighbors

    def find_room(self) -> Position | None:
        """An empty neighbouring site. A myopic cell looks at all four, and a blind cell at one."""
        grid = self.model.grid
        if self.model.parameters.myopic:
            empty = grid.empty_neighbors(self.pos)
            return self.random.choice(empty) if empty else None
        site = grid.neighbor_site(self.pos, self.random.choice(DIRECTIONS))
        return site if site and grid.is_cell_empty(site) else None

    def make_daughter(self, pos: Position) -> "Cell":
        """A new cell of the same type, in stage 1. Override this to hand traits down."""
        daughter = type(self)(self.model, stage=1, pos=pos)
        if self is not self.model._population.acting:  # who is otherwise taken to be the mother
            daughter._descend_from(self)
        return daughter

    def _wander(self, bias: float) -> Position:
        """+x, −x, +y or −y, with weights 1 + `bias`, 1 − `bias`, 1 and 1."""
        draw = 4 * self.random.random()
        return DIRECTIONS[draw >= 1 + bias if draw < 2 else int(draw)]

    def _follow_signal(self) -> Position:
        """The same weights, each times exp(χ × the signal's rise), which is 1 towards a wall."""
        grid, signal, own = self.model.grid, self.model.parameters.signal, self._own_movement()
        if signal is None:  # the timeline has yet to give one
            return self._wander(own.bias)
        weights = [1 + own.bias, 1 - own.bias, 1.0, 1.0]
        sites = [grid.neighbor_site(self.pos, step) or self.pos for step in DIRECTIONS]
        pulls = [math.copysign(1, own.chemotaxis) * float(signal[site]) for site in sites]
        # Measured from the strongest pull that has any weight, nothing overflows.
        strongest = max(pull for pull, weight in zip(pulls, weights, strict=True) if weight)
        for i, pull in enumerate(pulls):
            weights[i] *= math.exp(abs(own.chemotaxis) * min(pull - strongest, 0))
        return self.random.choices(DIRECTIONS, weights)[0]

    def _switch_type(self) -> None:
        """Turn into another type, in proportion to the rates of `switching`."""
        rates = self.model.parameters._switching[self._type_number - 1]
        self._type_number = 1 + self.random.choices(range(len(rates)), rates)[0]

    def _own_movement(self) -> Movement:
        """The adhesion, bias and so on of this cell's type, as they are now."""
        return self.model.parameters._movement[self._type_number - 1]
