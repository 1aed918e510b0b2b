"""The PCF of randomly placed cells, for many numbers of cells at once.

The first n sites of a shuffle are a random placement of n cells, for every n. So one shuffle serves
all the frames of a movie, and a pair counts for each n beyond its later cell.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...analysis.correlation import pair_correlation

_VALUES_AT_ONCE = 10**7
_SITES_PER_PAIR = 3  # listing a pair takes about as long as transforming this many sites


def shuffled_pcfs(
    mask: np.ndarray,
    counts: Sequence[int],
    reach: int,
    samples: int,
    seed: int,
    progress: Callable[[int], Any],
) -> Iterator[tuple[int, np.ndarray]]:
    """Each of the rising `counts`, with its PCFs [sample, distance] in a rectangle with walls."""
    shape = int(mask.any(axis=1).sum()), int(mask.any(axis=0).sum())
    sites = shape[0] * shape[1]
    along = [np.r_[side, 2 * np.arange(side - 1, 0, -1)][: reach + 1] for side in shape]
    site_pairs = np.pad(np.convolve(*along) / 2, (0, reach))[1 : reach + 1]
    batch = max(1, _VALUES_AT_ONCE // max(samples * reach, sites))
    for first in range(0, len(counts), batch):
        cells = np.array(counts[first : first + batch])
        expected = np.outer(cells * (cells - 1.0) / (sites * (sites - 1)), site_pairs)
        is_sparse = _SITES_PER_PAIR * expected[-1].sum() < len(cells) * sites
        expected[expected == 0] = np.nan
        generator, pcfs = np.random.default_rng(seed), []
        for _ in range(samples):
            order = generator.permutation(sites)
            if is_sparse:
                pcfs.append(
                    _pairs(np.c_[np.divmod(order[: cells[-1]], shape[1])], cells, reach) / expected
                )
            else:
                lattices = np.argsort(order).reshape(shape) < cells[:, np.newaxis, np.newaxis]
                pcfs.append(pair_correlation(lattices, reach, False))
            progress(len(cells))
        yield from zip(cells.tolist(), np.stack(pcfs, axis=1), strict=True)


def _pairs(points: np.ndarray, cells: np.ndarray, reach: int) -> np.ndarray:
    """The pairs among the first of the points, [number of them, distance]."""
    earlier, later = KDTree(points).query_pairs(reach, p=1, output_type="ndarray").T
    distances = sum(abs(axis[earlier] - axis[later]) for axis in points.T)
    since = np.searchsorted(cells, np.arange(len(points)), side="right")[later]
    pairs = np.bincount(since * reach + distances - 1, minlength=len(cells) * reach)
    return pairs.reshape(-1, reach).cumsum(axis=0)
