"""The finite volumes that the PDEs are solved on, and averaging between them and the sites."""

import math
import warnings
from functools import cached_property

import numpy as np
from scipy import sparse

from ..parameters import Parameters
from ..parameters.kinds import POSITIVE, refuse
from ..parameters.limits import MAX_UNKNOWNS
from ..parameters.start import start_varies

_AT_MOST = f"at most {MAX_UNKNOWNS:,}"
_DEFAULT_UNKNOWNS = 1_000_000  # the default dx is refined no further than this allows
_MOST_PER_SITE = 64
_TOO_COARSE = 3  # times the wanted dx, where the error is about 2%
_VOLUMES_PER_FRONT = 4  # keeps the mass within 0.3% in both of the paper's regimes


class Mesh:
    """Equal volumes along each axis that the solution varies on, and one along any other."""

    def __init__(self, p: Parameters, dx: float | None = None) -> None:
        self.parameters = p
        along_x, along_y = start_varies(p)
        # A wall stops a drift, so cells pile up against it even from a uniform start.
        piles_up = bool(p.drift) and p.boundary_x == "reflecting" and p.width > 1
        varies = self.varies = (along_x or piles_up, along_y)
        if any(varies) and p.diffusivity and p.adhesion > 5 / 9:
            reason = "at most 5/9 in a PDE, whose diffusivity turns negative above that"
            refuse("adhesion", p.adhesion, reason)
        self.sites = (p.width if varies[0] else 1, p.height if varies[1] else 1)
        if math.prod(self.sites) * p.stages > MAX_UNKNOWNS:
            refuse("the PDE's sites × stages", math.prod(self.sites) * p.stages, _AT_MOST)
        self.dx = _default_dx(p, self.sites, sum(varies)) if dx is None else POSITIVE("dx", dx)
        counts = [
            max(1, round(min(sites * p.spacing / self.dx, 1e18))) if varied else 1
            for sites, varied in zip(self.sites, varies, strict=True)
        ]
        self.shape = (counts[0], counts[1])
        self.volumes = math.prod(counts)
        if self.volumes * p.stages > MAX_UNKNOWNS:
            refuse("dx", dx, f"large enough to give the PDE {_AT_MOST} unknowns")
        self.sides = [s * p.spacing / n for s, n in zip(self.sites, counts, strict=True)]
        if counts[0] > 1 and abs(p.drift) * self.sides[0] > 2 * p.diffusivity * (1 + 1e-9):
            refuse("dx", dx, f"at most spacing / |bias| = {p.spacing / abs(p.bias):g}")
        self._shared = [_shared_lengths(s, n) for s, n in zip(self.sites, counts, strict=True)]

    @cached_property
    def faces(self) -> tuple[np.ndarray, np.ndarray]:
        """For each face, the two volumes on either side, and the rates of hopping across it."""
        p = self.parameters
        index = np.arange(self.volumes, dtype=np.uint32).reshape(self.shape)
        faces, hops = [np.empty((0, 4), np.uint32)], [np.empty((0, 2))]
        for axis, (count, side) in enumerate(zip(self.shape, self.sides, strict=True)):
            if count == 1:
                continue
            # A wall has no face, and the volume beyond it mirrors the last one.
            wraps = p.periodic[axis]
            left = np.arange(count if wraps else count - 1)
            around = [
                index.take(left + step, axis, mode="wrap" if wraps else "clip").ravel()
                for step in (-1, 0, 1, 2)
            ]
            diffusion, drift = p.diffusivity / side**2, p.drift / (2 * side) * (axis == 0)
            faces.append(np.column_stack(around))
            hops.append(np.tile([diffusion + drift, diffusion - drift], (len(around[0]), 1)))
        return np.concatenate(faces), np.concatenate(hops)

    @cached_property
    def shares(self) -> sparse.csc_array:
        """The share of each site [site, volume] that each volume covers."""
        return sparse.csc_array(sparse.kron(*self._shared, format="csc")) / self.volumes

    def from_sites(self, values: np.ndarray) -> np.ndarray:
        """Average an array [x, y, …] on the sites onto the volumes."""
        values = np.broadcast_to(values, (*self.sites, *values.shape[2:]))
        return _average(values, [shared.T for shared in self._shared])

    def to_sites(self, values: np.ndarray) -> np.ndarray:
        """Average an array [x, y, …] on the volumes onto the sites."""
        return _average(values, self._shared)


def _default_dx(p: Parameters, sites: tuple[int, int], dimensions: int) -> float:
    """A whole fraction of a site that resolves the steepest thing the solution can form."""
    if dimensions == 0 or p.diffusivity == 0 or p.t_end == 0:
        return p.spacing
    front = math.sqrt(p.diffusivity / max(p.proliferation_rate, 1 / p.t_end))
    if p.drift:
        front = min(front, 2 * p.diffusivity / abs(p.drift))
    wanted = math.ceil(min(_VOLUMES_PER_FRONT * p.spacing / (front or 1e-300), 1e9) - 1e-6)
    affordable = (_DEFAULT_UNKNOWNS / (math.prod(sites) * p.stages)) ** (1 / dimensions)
    # In two dimensions the cost goes as the fourth power, so past 4 refine only as far as we must.
    enough = wanted if dimensions == 1 else max(4, math.ceil(wanted / _TOO_COARSE))
    per_site = max(1, min(wanted, enough, int(affordable), _MOST_PER_SITE))
    if wanted > _TOO_COARSE * per_site:
        warnings.warn(
            f"the PDE is solved with dx={p.spacing / per_site:.3g} to save time, but its fronts "
            f"are only {front:.2g} wide, so it may be off by several percent; "
            f"dx={p.spacing / wanted:.3g} resolves them",
            stacklevel=4,
        )
    return p.spacing / per_site


def _shared_lengths(rows: int, columns: int) -> sparse.csr_array:
    """How much each of `rows` equal parts of a line shares with each of `columns` equal parts."""
    edges = np.union1d(np.arange(rows + 1) * columns, np.arange(columns + 1) * rows)
    where = (edges[:-1] // columns, edges[:-1] // rows)
    return sparse.csr_array((np.diff(edges).astype(float), where), shape=(rows, columns))


def _average(values: np.ndarray, weights: list[sparse.csr_array]) -> np.ndarray:
    for axis, weight in enumerate(weights):
        if weight.shape[0] != weight.shape[1]:
            moved = values.swapaxes(0, axis)
            flat = weight @ moved.reshape(len(moved), -1) / weight.shape[1]
            values = flat.reshape(-1, *moved.shape[1:]).swapaxes(0, axis)
    return values
