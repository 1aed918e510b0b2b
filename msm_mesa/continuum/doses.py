"""What `survival`, `passage` and `add` do to the mean field."""

import numpy as np

from ..parameters.doses import Dose
from ..parameters.errors import warn
from .mesh import Mesh


def dosed(density: np.ndarray, dose: Dose, mesh: Mesh) -> np.ndarray:
    """The densities [volume, class] just after a dose."""
    p = mesh.parameters
    density = density.reshape(mesh.volumes, len(p._types), p.stages).copy()
    inside = mesh.inside[:, np.newaxis]
    for number, (by_stage, by_site) in enumerate(dose.survival or ()):
        density[:, number] *= by_stage
        if by_site is not None:
            density[:, number] *= mesh.from_lattice(by_site)[:, np.newaxis]
    if dose.passage is not None:
        density = dose.passage * np.tensordot(mesh.weights, density, 1) * inside[..., np.newaxis]
    if dose.add and any(dose.add):
        empty = (1 - density.sum(axis=(1, 2))).clip(0) * mesh.inside
        room = p.sites * float(mesh.weights @ empty)
        if sum(dose.add) > room + 0.5:
            warn(f"the mean field has room for only {room:.0f} of the {sum(dose.add)} cells to add")
        density[:, :, 0] += np.outer(empty, dose.add) / max(room, sum(dose.add))
    return density.reshape(mesh.volumes, -1)
