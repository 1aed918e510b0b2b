"""The separations between two sites that the pair closure tells apart."""

import numpy as np
from scipy import sparse

NEAR = 12  # out to here each separation is kept, up to symmetry; further ones merge into rings
NEAR_CLASSES = 71  # that this gives


class Separations:
    """Classes of separation out to `reach` sites. Class 0 is that of neighbours.

    Attributes:
        count: The number of classes. One more, numbered `count`, stands for all beyond reach.
        bonds: Each two classes [bond, 2] that have neighbouring sites.
        weights: For a site of either class [bond, 2], its mean number of neighbours in the other.
        by_distance: The share of each class [distance, class] in the taxicab distances 1..reach.
    """

    def __init__(self, reach: int) -> None:
        x, y = abs(np.mgrid[-reach - 1 : reach + 2, -reach - 1 : reach + 2])
        ring = np.minimum(np.hypot(x, y).round().astype(int), reach + 1)
        near = np.maximum(x, y) * (NEAR + 1) + np.minimum(x, y)
        names = np.where(ring <= NEAR, near, ring + (NEAR + 1) ** 2)
        classes = np.unique(names, return_inverse=True)[1].reshape(names.shape) - 1  # origin: −1
        self.count = int(classes.max())

        # By symmetry, two classes share twice as many bonds as they do along x.
        here, there = classes[:-1].ravel(), classes[1:].ravel()
        real = (np.minimum(here, there) >= 0) & (np.minimum(here, there) < self.count)
        ends = np.sort([here[real], there[real]], axis=0)
        links = sparse.coo_array((np.full(real.sum(), 2.0), tuple(ends)))
        links.sum_duplicates()
        self.bonds = np.column_stack([links.row, links.col]).astype(np.uint32)
        self.weights = links.data[:, np.newaxis] / np.bincount(classes[classes >= 0])[self.bonds]

        distance = x + y
        kept = (distance >= 1) & (distance <= reach)
        where = (distance[kept] - 1, classes[kept])
        self.by_distance = sparse.csr_array((1 / (4 * distance[kept]), where), (reach, self.count))
