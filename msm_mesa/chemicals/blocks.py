"""The mesh on which a chemical is solved: blocks of `coarsen` sites a side."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..parameters.geometry import Geometry
from .modes import Modes


class Cells(NamedTuple):
    sites: tuple[np.ndarray, ...]  # an array of indices for each axis
    types: np.ndarray  # from 1


class Blocks:
    def __init__(self, geometry: Geometry, coarsen: int, absorbing: bool) -> None:
        self.sides = [min(coarsen, length) for length in geometry.shape]
        self.shape = tuple(n // side for n, side in zip(geometry.shape, self.sides, strict=True))
        spacings = tuple(side * geometry.spacing for side in self.sides)
        self.modes = Modes(self.shape, geometry.periodic, spacings, absorbing)

    def mean_of_cells(self, cells: Cells, by_type: tuple[float, ...]) -> np.ndarray:
        """Each block's mean over its sites, of a value that is 0 on an empty one."""
        if not (any(by_type) and cells.types.size):
            return np.zeros(self.shape)
        blocks = [index // side for index, side in zip(cells.sites, self.sides, strict=True)]
        flat = np.ravel_multi_index(blocks, self.shape)
        sums = np.bincount(flat, np.take(by_type, cells.types - 1), math.prod(self.shape))
        return sums.reshape(self.shape) / math.prod(self.sides)

    def mean_of(self, field: np.ndarray) -> np.ndarray:
        split = [n for pair in zip(self.shape, self.sides, strict=True) for n in pair]
        return field.reshape(split).mean(axis=tuple(range(1, len(split), 2)))

    def on_sites(self, values: np.ndarray) -> np.ndarray:
        """A value for each site, by straight lines between the centres of the blocks."""
        for axis in reversed(range(values.ndim)):  # the largest pass is then over whole slabs
            lines = np.moveaxis(values, axis, 0)
            refined = self._interpolators[axis] @ lines.reshape(len(lines), -1)
            values = np.moveaxis(refined.reshape(-1, *lines.shape[1:]), 0, axis)
        return values

    @cached_property
    def _interpolators(self) -> list[sparse.csr_array]:
        """For each axis, [site, block]."""
        matrices = []
        for count, side, periodic in zip(self.shape, self.sides, self.modes.periodic, strict=True):
            sites = np.arange(count * side)
            before, beyond = np.divmod((sites + 0.5) / side - 0.5, 1)
            blocks = np.concatenate([before, before + 1]).astype(int)
            weights = np.concatenate([1 - beyond, beyond])
            # Past a wall lies the mirror image of the last block, negated if the wall absorbs.
            inside = blocks % count if periodic else blocks.clip(0, count - 1)
            if self.modes.absorbing and not periodic:
                weights[blocks != inside] *= -1
            matrices.append(sparse.csr_array((weights, (np.tile(sites, 2), inside))))
        return matrices


blocks_of = lru_cache(maxsize=8)(Blocks)  # the replicates of a run share one geometry
