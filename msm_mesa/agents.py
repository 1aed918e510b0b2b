"""The rules. Subclass `Cell` and override a method to change one; `kernel.py` mirrors this file."""

from .space.grid import DIRECTIONS, GridAgent, Position


class Cell(GridAgent):
    """A cell with a `pos` on the grid and a `stage` from 1 to K.

    The scheduler calls `move`, `progress` and `die`, each at its rate. A subclass that has its own
    `__init__` must take `(model, **keywords)` and pass them on.
    """

    def move(self) -> None:
        """Step to a neighbouring site if it is empty. A wall is never empty."""
        grid, parameters = self.model.grid, self.model.parameters
        target = grid.neighbor_site(self.pos, self.choose_direction())
        if target is None or (parameters.adhesion and self.is_held()):
            return
        if grid.is_cell_empty(target):
            grid.move_agent(self, target)
        elif parameters.swap_probability and self.random.random() < parameters.swap_probability:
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
        """The (dx, dy) of the next move: +x, −x, +y or −y, with `bias` between the first two."""
        draw = 4 * self.random.random()
        if draw < 2:
            return DIRECTIONS[draw >= 1 + self.model.parameters.bias]
        return DIRECTIONS[int(draw)]

    def is_held(self) -> bool:
        """Whether adhesion stops a move: each neighbouring cell holds on with that probability."""
        grid = self.model.grid
        neighbors = sum(not grid.is_cell_empty(site) for site in grid.neighbor_sites(self.pos))
        return self.random.random() >= (1 - self.model.parameters.adhesion) ** neighbors

    def find_room(self) -> Position | None:
        """An empty neighbouring site. A myopic cell looks at all four, and a blind cell at one."""
        grid = self.model.grid
        if self.model.parameters.myopic:
            empty = [site for site in grid.neighbor_sites(self.pos) if grid.is_cell_empty(site)]
            return self.random.choice(empty) if empty else None
        site = grid.neighbor_site(self.pos, self.random.choice(DIRECTIONS))
        return site if site and grid.is_cell_empty(site) else None

    def make_daughter(self, pos: Position) -> "Cell":
        """A new cell in stage 1. Override this to hand traits down."""
        return type(self)(self.model, stage=1, pos=pos)
