"""A cell's state, apart from its rules."""

from typing import Any

import mesa

from ..parameters.geometry import Position
from ..parameters.validators import Integer


class Descent:
    """What a daughter takes from her mother. Both Python and the compiler run this."""

    model: Any
    unique_id: int
    pos: Any
    _type_number = 1
    _laps_x = _laps_y = _laps_z = 0  # of the periodic axes, if tracks are recorded

    def _descend_from(self, mother: Any) -> None:
        population = self.model._population
        if population.typed:
            self._type_number = population.rates.daughters_type(mother)
        population.hand_down(mother, self)
        if population.tracked:
            grid = self.model.grid
            self._laps_x, self._laps_y = mother._laps_x, mother._laps_y
            if grid.depth is not None:
                self._laps_z = mother._laps_z
            if mother.pos is not None and self.pos is not None:
                grid._follow(self, mother.pos, self.pos)
        if population.lineage is not None:
            population.note_birth(self.unique_id, mother.unique_id)
            population.note_traits(self.unique_id, mother, of_mother=True)


class _CellType:
    """The cell's type, from 1. In a model without `types`, the name is free for any use."""

    def __get__(self, cell: Any, owner: Any = None) -> Any:
        if cell is None:
            return self
        if cell.model._population.typed:
            cell.model._population.sync_agents()
            return cell._type_number
        if "cell_type" not in vars(cell):
            raise AttributeError("a cell has no cell_type unless the model is given types")
        return vars(cell)["cell_type"]

    def __set__(self, cell: Any, value: Any) -> None:
        if "model" not in vars(cell) or not cell.model._population.typed:
            vars(cell)["cell_type"] = value
            return
        cell.model._population.sync_agents()
        cell._type_number = Integer(1, len(cell.model.parameters.types))("cell_type", value)

    def __delete__(self, cell: Any) -> None:
        del vars(cell)["cell_type"]


class GridAgent(Descent, mesa.Agent):
    """Under a compiled engine it lags behind the run, until one of these properties is used."""

    cell_type = _CellType()
    _pos: Position | None = None
    _slot = -1  # its place in Grid._cells

    def __init__(self, model: Any, stage: int = 1, pos: Position | None = None) -> None:
        # Everything that can be refused comes before the agent joins the model.
        self.model, population = model, model._population
        population.admit(self)
        self.stage = stage
        site = None if pos is None else model.grid._empty_site(pos)
        super().__init__(model)
        if site:
            model.grid.place_agent(self, site)
        population.on_add(self)

    @property
    def stage(self) -> int:
        if self.model._population.stale:  # asked first, as the agents engine comes here so often
            self.model._population.sync_agents()
        return self._stage

    @stage.setter
    def stage(self, stage: int) -> None:
        model = self.model
        if type(stage) is not int or not 1 <= stage <= model._parameters.stages:
            stage = Integer(1, model.parameters.stages)("stage", stage)
        if model._population.stale:
            model._population.sync_agents()
        self._stage = stage

    @property
    def pos(self) -> Any:
        """(x, y) or (x, y, z), or None off the grid. Setting it moves the cell."""
        if self.model._population.stale:
            self.model._population.sync_agents()
        return self._pos

    @pos.setter
    def pos(self, pos: Position | None) -> None:
        if pos is not None:
            self.model.grid.move_agent(self, pos)
        elif self._pos is not None:
            self.model.grid.remove_agent(self)

    def remove(self) -> None:
        """Remove the cell from the model and free its site."""
        self.model.grid.remove_agent(self)
        super().remove()
