"""Each lattice's neighbours and centres, written out from their definitions."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import shortest_path

GEOMETRIES = ["square", "hexagonal", "moore", "cubic", "cubic-moore"]


def neighbours(geometry, site):
    if geometry == "hexagonal":
        x, y = site
        lean = x + 1 if y % 2 else x - 1
        return [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1), (lean, y - 1), (lean, y + 1)]
    most = len(site) if "moore" in geometry else 1
    steps = product((-1, 0, 1), repeat=len(site))
    return [np.add(site, step) for step in steps if 0 < np.count_nonzero(step) <= most]


def least_steps(geometry, shape, periodic):
    """[site, site], by a search of the graph."""
    touch = np.zeros(shape + shape)
    for site in np.ndindex(shape):
        for other in neighbours(geometry, site):
            other = np.where(periodic, np.mod(other, shape), other)
            if ((other >= 0) & (other < shape)).all():
                touch[(*site, *other)] = 1
    return shortest_path(touch.reshape(np.prod(shape), -1), unweighted=True).astype(int)


def centre(geometry, site):
    if geometry == "hexagonal":
        x, y = site
        return np.array([x + 0.5 + y % 2 / 2, (y + 0.5) * 3**0.5 / 2])
    return np.add(site, 0.5)
