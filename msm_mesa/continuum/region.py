"""The part of a mesh that cells have reached. Nothing need be solved on the rest."""

import numpy as np
from scipy import ndimage, sparse

from ..parameters import Parameters
from .mesh import Mesh, walled

_LEAST_MARGIN, _MOST_WIDENINGS = 4, 64  # volumes; and times, along the longer side


class Region:
    """The volumes near the `reached` ones, with a wall around them.

    Attributes:
        inside: Whether each of the mesh's volumes is one of them.
        rim: Those next to that wall, numbered within the region.
    """

    def __init__(self, mesh: Mesh, reached: np.ndarray) -> None:
        margin = max(_LEAST_MARGIN, max(mesh.shape) // _MOST_WIDENINGS)
        edges = ["wrap" if wraps else "nearest" for wraps in mesh.periodic]
        near = ndimage.maximum_filter(reached.reshape(mesh.shape), 2 * margin + 1, mode=edges)
        self.inside = near.ravel() if near.any() else ~near.ravel()
        self.inside &= mesh.inside
        self._mesh, self.neighbors = mesh, mesh.neighbors[self.inside]
        self.sides, self.sizes = mesh.sides, mesh.sizes[self.inside]
        self.volumes = int(self.inside.sum())
        self._sites, self._shares = mesh.sites, sparse.csr_array(mesh.shares[:, self.inside])

        faces = mesh.faces
        within, faces = self.inside[faces], (self.inside.cumsum() - 1).astype(faces.dtype)[faces]
        left, right = within[:, 1], within[:, 2]
        self.rim = np.union1d(faces[left & ~right, 1], faces[right & ~left, 2])
        self.faces, self._kept = walled(faces, within)

    def hops(self, p: Parameters) -> np.ndarray:
        return self._mesh.hops(p)[self._kept]

    def to_sites(self, values: np.ndarray) -> np.ndarray:
        """Average an array [volume, …] onto all the sites [x, y, …]."""
        flat = self._shares @ values.reshape(self.volumes, -1)
        return flat.reshape(*self._sites, *values.shape[1:])
