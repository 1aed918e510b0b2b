"""Between the model's terms (lattices, positions, rates) and the kernel's flat arrays."""

from typing import NamedTuple

import numpy as np

from ..parameters import Parameters
from ..space.grid import DIRECTIONS, wraps
from . import kernel


class CellTable(NamedTuple):
    """One entry for each cell, in the order in which the scheduler picks from them."""

    identity: np.ndarray
    x: np.ndarray
    y: np.ndarray
    stage: np.ndarray


def new_state(p: Parameters) -> kernel.State:
    """An empty lattice. Memory for a cell is not touched until the cell is born."""
    wrap_x, wrap_y = wraps(p)
    occupancy = np.zeros((p.width + 2, p.height + 2), dtype=np.uint8)
    occupancy[0] = occupancy[-1] = kernel.WRAP if wrap_x else kernel.WALL
    occupancy[:, 0] = occupancy[:, -1] = kernel.WRAP if wrap_y else kernel.WALL
    stride = p.height + 2
    steps = [dx * stride + dy for dx, dy in DIRECTIONS]
    jumps = [-dx * p.width * stride - dy * p.height for dx, dy in DIRECTIONS]
    total_rate = p.motility_rate + other_rate(p)
    move_share = p.motility_rate / total_rate if total_rate else 0
    return kernel.State(
        occupancy=occupancy.reshape(-1),
        site=np.zeros(p.sites, dtype=np.uint32),
        stage=np.zeros(p.sites, dtype=np.uint16),
        identity=np.zeros(p.sites, dtype=np.int64),
        stage_counts=np.zeros(p.stages + 1, dtype=np.int64),
        tally=np.zeros(5, dtype=np.int64),
        offsets=np.array(steps + jumps, dtype=np.int64).view(np.uint64),
        generator=np.zeros(4, dtype=np.uint64),
        drawn=np.zeros(2 * kernel.BATCH, dtype=np.uint64),
        # 4 × bound is even, so no event word reaches 2⁶⁴ − 1: a share of 1 is exact.
        move_below=np.uint64(min(int(move_share * 2**64), 2**64 - 1)),
        stages=p.stages,
        myopic=p.myopic,
        resets=p.resets,
    )


def new_biology(p: Parameters, state: kernel.State) -> kernel.Biology | None:
    """The further rules, or None for one of the paper's models."""
    switches = (p.checkpoint, p.death_rate, p.swap_probability, p.adhesion, p.bias)
    if not any(switches) and min(p.rates) == max(p.rates):
        return None
    clock = other_rate(p) or 1
    return kernel.Biology(
        death_share=p.death_rate / clock,
        progress_shares=(p.death_rate + np.array((0, *p.rates))) / clock,
        checkpoint=p.checkpoint or 0,
        swap_probability=p.swap_probability,
        release=(1 - p.adhesion) ** np.arange(5),
        bias=p.bias,
        owner=np.zeros(state.occupancy.size if p.swap_probability else 0, dtype=np.uint32),
    )


def other_rate(p: Parameters) -> float:
    """The fastest that any cell can die or leave its stage."""
    return p.death_rate + max(p.rates)


def write_lattice(p: Parameters, state: kernel.State, lattice: np.ndarray) -> None:
    """Put a lattice's cells into a new state, with ids from 1, by column."""
    cells = 0
    block = max(1, 2**16 // p.height)  # columns at a time, which keeps temporary arrays small
    for first in range(0, p.width, block):
        x, y = np.divmod(np.flatnonzero(lattice[first : first + block] > 0), p.height)
        x += first
        _append(p, state, CellTable(np.arange(x.size) + cells + 1, x, y, lattice[x, y]))
        cells += x.size
    state.tally[kernel.NEXT_ID] = cells + 1


def write_cells(p: Parameters, state: kernel.State, table: CellTable) -> None:
    """Replace the state's cells."""
    state.occupancy[state.site[: state.tally[kernel.CELLS]]] = kernel.EMPTY
    state.stage_counts[:] = state.tally[kernel.CELLS] = 0
    _append(p, state, table)


def write_owners(state: kernel.State, biology: kernel.Biology | None) -> None:
    if biology is not None and biology.swap_probability:
        cells = state.tally[kernel.CELLS]
        biology.owner[state.site[:cells]] = np.arange(cells, dtype=np.uint32)


def read_cells(p: Parameters, state: kernel.State) -> CellTable:
    cells = state.tally[kernel.CELLS]
    x, y = np.divmod(state.site[:cells], p.height + 2)
    return CellTable(state.identity[:cells], x - 1, y - 1, state.stage[:cells])


def read_lattice(p: Parameters, state: kernel.State) -> np.ndarray:
    cells = state.tally[kernel.CELLS]
    bordered = np.zeros(state.occupancy.size, dtype=np.int16)
    bordered[state.site[:cells]] = state.stage[:cells]
    return bordered.reshape(p.width + 2, -1)[1:-1, 1:-1].copy()


def _append(p: Parameters, state: kernel.State, table: CellTable) -> None:
    start = state.tally[kernel.CELLS]
    new = slice(start, start + table.x.size)
    sites = (table.x + 1) * (p.height + 2) + table.y + 1
    state.occupancy[sites] = kernel.CELL
    state.site[new], state.stage[new], state.identity[new] = sites, table.stage, table.identity
    state.stage_counts[:] += np.bincount(table.stage, minlength=p.stages + 1)
    state.tally[kernel.CELLS] = new.stop
