"""The clones of a run: the cells in each, their bands in a Muller plot, and their colours."""

from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.clones import clones_of, with_descendants
from ..parameters.errors import did_you_mean, refuse
from ..parameters.geometry import Geometry
from ..results.histories import lineage_of
from . import style

_TIMES, _MOST_BANDS, _ROWS = 201, 300, 400  # of a Muller plot


def inherited(cycles: pd.DataFrame) -> list[str]:
    """The columns of a lineage that hold a type or a heritable trait."""
    return list(cycles.loc[:, "fate":])[1:]


def rows_at(cycles: pd.DataFrame, cells: Any, time: float) -> np.ndarray:
    """The row of the cycle that each of these cells is in."""
    started = cycles["cell"].reset_index(drop=True)[cycles["born"].to_numpy() <= time]
    latest = started.drop_duplicates(keep="last")
    return pd.Series(latest.index, latest.to_numpy()).loc[np.asarray(cells)].to_numpy()


def placed(geometry: Geometry, sites: Iterable[Any], values: Any, empty: float) -> np.ndarray:
    """A lattice with `values` on `sites`, which are an array of indices for each axis."""
    lattice = np.full(geometry.shape, empty)
    wrapped = (np.asarray(i, int) % n for i, n in zip(sites, geometry.shape, strict=True))
    lattice[tuple(wrapped)] = values
    return lattice


class Clones:
    """Those of a model, or of a result that has one replicate. They are numbered from 0."""

    def __init__(self, run: Any, by: str) -> None:
        self.cycles = lineage_of(run)
        traits = inherited(self.cycles)
        choices = {name: [name] for name in ("founder", *traits)}
        choices.setdefault("clone", traits or ["founder"])
        if "cell_type" in traits:
            choices["type"] = ["cell_type"]
        if not isinstance(by, str) or by not in choices:
            allowed = f"one of what this lineage holds: {', '.join(choices)}"
            refuse("by", by, allowed, did_you_mean(by, choices))
        self.traits = choices[by]
        self.of_cycle, self.parents = clones_of(self.cycles, self.traits, merged=by == "type")
        self.times = np.linspace(0, self.cycles["ended"].max(), _TIMES)

    @cached_property
    def shares(self) -> pd.DataFrame:
        """[clone, time]: the share of the cells in each of the largest, without its offshoots.

        A smaller clone counts as part of the one that it came from, or of −1 if there is none.
        """
        first = np.searchsorted(self.times, self.cycles["born"])
        beyond = np.searchsorted(self.times, self.cycles["ended"])
        beyond[self.cycles["fate"].to_numpy() == "alive"] = _TIMES
        cells = _counts(np.zeros_like(first), first, beyond, 1)[0]
        each = np.divide(1, cells, out=np.zeros(_TIMES), where=cells > 0)

        # A clone's area includes its offshoots', so those of the largest are among them.
        area = np.concatenate([[0], each.cumsum()])
        areas = np.bincount(self.of_cycle, area[beyond] - area[first])
        ranked = np.argsort(-with_descendants(areas, self.parents), kind="stable")
        largest = np.sort(ranked[:_MOST_BANDS])
        band = np.zeros(len(self.parents) + 1, int)  # the last is for a parent of −1
        band[largest] = np.arange(1, len(largest) + 1)
        for clone in np.sort(ranked[_MOST_BANDS:]):
            band[clone] = band[self.parents[clone]]
        counts = _counts(band[self.of_cycle], first, beyond, len(largest) + 1)
        return pd.DataFrame(counts * each, [-1, *largest])

    @cached_property
    def bands(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """The lower and upper edge of each of those clones. Its offshoots lie spread inside it."""
        clones, own = self.shares.index, self.shares.to_numpy()
        parents = np.array([-1, *clones.get_indexer(self.parents[clones[1:]])])
        whole = with_descendants(own, parents)
        gaps = own / (np.bincount(parents[1:], minlength=len(own)) + 1)[:, np.newaxis]
        gaps[0] = 0  # the smaller founders lie together, at the top
        filled, bands = np.zeros_like(own), {-1: (np.zeros(_TIMES), whole[0])}
        for row, parent in enumerate(parents[1:], 1):
            filled[row] = filled[parent] + gaps[parent]
            filled[parent] = filled[row] + whole[row]
            bands[clones[row]] = (filled[row].copy(), filled[parent].copy())
        return bands

    def colors(self, lattices: Iterable[np.ndarray]) -> np.ndarray:
        """Unlike where clones touch: in the Muller plot, or on lattices of their numbers + 1."""
        heights = (np.arange(_ROWS)[:, np.newaxis] + 0.5) / _ROWS
        muller = np.zeros((_ROWS, _TIMES), int)
        for clone, (low, high) in self.bands.items():
            muller[(low <= heights) & (heights < high)] = clone + 1
        return colors_apart(len(self.parents), [muller, *lattices])


def _counts(groups: np.ndarray, first: np.ndarray, beyond: np.ndarray, count: int) -> np.ndarray:
    """[group, time]: how many cycles have started and not ended."""
    changes = np.zeros((count, _TIMES + 1), int)
    np.add.at(changes, (groups, first), 1)
    np.add.at(changes, (groups, beyond), -1)
    return changes.cumsum(axis=1)[:, :-1]


def colors_apart(count: int, lattices: Iterable[np.ndarray]) -> np.ndarray:
    """Colours for the numbers 1 to `count`, unlike wherever two of them touch on a lattice.

    Of two that are too alike, the later takes another colour. Where too many touch for that to
    work, a little less is asked in each round.
    """
    pairs = np.unique(np.concatenate([_touching(each, count + 1) for each in lattices]))
    earlier, later = np.divmod(pairs, count + 1)
    colors = style.clone_colors(range(count + 1))
    for turn in range(1, 150):
        alike = style.contrast(colors[earlier], colors[later]) < 0.3 * 0.985**turn
        if not alike.any():
            break
        changed = np.unique(later[alike])
        colors[changed] = style.clone_colors(changed + turn * (count + 1))
    return colors[1:]


def _touching(lattice: np.ndarray, base: int) -> np.ndarray:
    """Each pair of numbers that meet at a side or a corner, as smaller × `base` + larger."""
    here, padded, pairs = np.nonzero(lattice), np.pad(lattice, 1), []
    own = lattice[here].astype(np.int64)
    for step in product((0, 1, 2), repeat=lattice.ndim):
        other = padded[tuple(index + shift for index, shift in zip(here, step, strict=True))]
        pairs.append((own * base + other)[other > own])
    return np.unique(np.concatenate(pairs))
