"""The rules. Subclass `Cell` and override a method to change one.

The agents engine runs these methods, and compiled rules are made from them. Only the paper's six
models also have a tuned kernel, which is written by hand and does not read this file.
"""

import math

from .parameters.biology import Movement
from .parameters.geometry import Position
from .space.agent import GridAgent


class Cell(GridAgent):
    """A cell with a `pos` on the grid and a `stage` from 1 to K. With `types` it has a `cell_type`.

    The model calls `move`, `progress` and `die`, each at its rate. A subclass that has its own
    `__init__` must take `(model, **keywords)` and pass them on. It may name the traits that a
    daughter takes from her mother, as in `heritable = ("fitness",)`.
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
        """One of `grid.directions`. With `persistence`, it may be that of the last attempt."""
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
        """A neighbouring site that is empty, or that `push` can empty.

        A myopic cell looks in every direction, and a blind cell in one.
        """
        grid = self.model.grid
        if self.model.parameters.myopic:
            room = grid._room_around(self.pos)
            return self.random.choice(room) if room else None
        return grid._room_towards(self.pos, self.random.choice(grid.directions))

    def make_daughter(self, pos: Position) -> "Cell":
        """A new cell in stage 1. She takes this one's `heritable` traits and type, or mutates."""
        self.model.grid._shove(self.pos, pos)
        daughter = type(self)(self.model, stage=1, pos=pos)
        if self is not self.model._population.acting:  # who is otherwise taken to be the mother
            daughter._descend_from(self)
        self.model._population.hand_down(self, daughter)  # again, as her __init__ has run since
        return daughter

    def _wander(self, bias: float) -> Position:
        """A direction, each with the weight 1 + `bias` × its length along x."""
        grid = self.model.grid
        draw = len(grid.directions) * self.random.random()
        choice = int(draw)
        if bias:  # a direction and its opposite come in a pair, whose weights add to 2
            first = choice - choice % 2
            choice = first + (draw - first >= 1 + bias * grid._along_x(grid.directions[first]))
        return grid.directions[choice]

    def _follow_signal(self) -> Position:
        """The same weights, each times exp(χ × the signal's rise), which is 1 towards a wall."""
        grid, signal, own = self.model.grid, self.model._population.signal, self._own_movement()
        if signal is None:  # the timeline has yet to give one
            return self._wander(own.bias)
        weights = [1 + own.bias * grid._along_x(step) for step in grid.directions]
        sites = [grid.neighbor_site(self.pos, step) or self.pos for step in grid.directions]
        pulls = [math.copysign(1, own.chemotaxis) * float(signal[site]) for site in sites]
        # Measured from the strongest pull that has any weight, nothing overflows.
        strongest = max(pull for pull, weight in zip(pulls, weights, strict=True) if weight)
        for i, pull in enumerate(pulls):
            weights[i] *= math.exp(abs(own.chemotaxis) * min(pull - strongest, 0))
        return self.random.choices(grid.directions, weights)[0]

    def _switch_type(self) -> None:
        """Turn into another type, in proportion to the rates of `switching`."""
        rates = self.model._population.rates.switching_of(self)
        self._type_number = 1 + self.random.choices(range(len(rates)), rates)[0]

    def _own_movement(self) -> Movement:
        """The adhesion, bias and so on of this cell's type, as they are now."""
        return self.model.parameters._movement[self._type_number - 1]
