"""Between the model's terms (lattices, positions, rates) and the kernel's flat arrays."""

from typing import Any

import numpy as np

from ..table import LAPS, CellTable, Trait
from . import cells as c
from .loop import Tuning, count_columns, run_paper_rules
from .ticks import BATCH

_LAPS = LAPS[:2]
_NO_LINEAGE = np.zeros((0, 3))


class KernelEngine:
    """Memory for a cell is not touched until the cell is born."""

    tuning = Tuning()

    def __init__(self, population: Any) -> None:
        p = self.parameters = population.model.parameters
        self.population = population
        wrap_x, wrap_y = p._geometry.wraps
        occupancy = np.zeros((p.width + 2, p.height + 2), dtype=np.uint8)
        occupancy[0] = occupancy[-1] = c.WRAP if wrap_x else c.WALL
        occupancy[:, 0] = occupancy[:, -1] = c.WRAP if wrap_y else c.WALL
        if p.mask is not None:
            occupancy[1:-1, 1:-1][~p.mask] = c.WALL
        steps = [dx * (p.height + 2) + dy for dx, dy in p._geometry.directions]
        jumps = [
            -dx * p.width * (p.height + 2) - dy * p.height for dx, dy in p._geometry.directions
        ]
        move_share = p.motility_rate / ((p.motility_rate + p.rates[0]) or 1)
        self.state = c.State(
            occupancy=occupancy.reshape(-1),
            site=np.empty(p.sites, dtype=np.uint32),
            stage=np.empty(p.sites, dtype=np.uint16),
            identity=np.empty(p.sites, dtype=np.uint32),
            laps=np.empty((p.sites * population.tracked, 2), dtype=np.int64),
            lineage=_NO_LINEAGE,
            tally=np.zeros(4, dtype=np.int64),
            offsets=np.array(steps + jumps, dtype=np.int64).view(np.uint64),
            generator=population.generator,
            # 4 × bound is even, so no event word reaches 2⁶⁴ − 1: a share of 1 is exact.
            move_below=np.uint64(min(int(move_share * 2**64), 2**64 - 1)),
            motility=p.motility_rate,
            progress=p.rates[0],
            stages=p.stages,
            myopic=p.myopic,
            resets=p.resets,
        )
        self.sleepers = np.empty(occupancy.size, np.uint32), np.empty(occupancy.size), np.zeros(2)
        self.drawn = np.empty(2 * BATCH, dtype=np.uint64)
        self.stage_counts = np.zeros(p.stages, dtype=np.int64)
        self.cells = 0

    def load(self, table: CellTable, keep_all: bool = False) -> None:
        s, count = self.state, table.x.size
        if self.population.next_id + self.parameters.sites >= 2**32:
            raise OverflowError("this model has used up its ids: go on with continue_with()")
        s.occupancy[s.site[: self.cells]] = c.EMPTY
        s.site[:count] = (table.x + 1) * (self.parameters.height + 2) + table.y + 1
        s.occupancy[s.site[:count]] = c.CELL
        s.stage[:count], s.identity[:count] = table.stage, table.identity
        for axis, name in enumerate(_LAPS if s.laps.size else ()):
            s.laps[:count, axis] = table.trait(name, 0)
        self.stage_counts[:] = np.bincount(table.stage, minlength=s.stages + 1)[1:]
        self.cells = count

    def advance(self, start: float, end: float, fewest: int, most: int) -> float:
        """No cell dies here, so the count cannot fall below `fewest`."""
        population, sites = self.population, self.parameters.sites
        if population.lineage is not None:
            population.make_room(sites - self.cells)
            self.state = self.state._replace(lineage=population.lineage)
        s, (ticks, restart, sleep) = self.state, self.tuning
        s.tally[:] = self.cells, population.next_id, 0, 0
        try:
            return run_paper_rules(
                tuple(s), self.sleepers, (ticks, float(restart), float(sleep)), self.drawn,
                self.stage_counts, sites, start, end, float(most),
            )  # fmt: skip
        finally:
            cells, population.next_id, failures, events = s.tally.tolist()
            population.attempts += failures + cells - self.cells
            population.failures += failures
            population.events += events
            self.cells = cells

    def table(self) -> CellTable:
        s, count = self.state, self.cells
        x, y = np.divmod(s.site[:count].view(np.int32), self.parameters.height + 2)
        laps = zip(_LAPS, s.laps[:count].T.copy(), strict=True) if s.laps.size else ()
        traits = {name: Trait(values != 0, values) for name, values in laps}
        return CellTable(
            s.identity[:count].astype(int), x - 1, y - 1, s.stage[:count].copy(), traits
        )

    def count(self) -> int:
        return self.cells

    def counts(self) -> np.ndarray:
        return self.stage_counts[np.newaxis]

    def lattice(self) -> np.ndarray:
        s = self.state
        bordered = np.zeros(s.occupancy.size, dtype=np.int16)
        bordered[s.site[: self.cells]] = s.stage[: self.cells]
        return bordered.reshape(self.parameters.width + 2, -1)[1:-1, 1:-1].copy()

    def columns(self) -> np.ndarray:
        columns = np.empty(self.parameters.width, np.int64)
        count_columns(self.state.occupancy, columns)
        return columns
