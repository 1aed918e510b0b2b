"""The finite volumes that the PDEs are solved on, and averaging between them and the sites."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ..parameters import Parameters
from ..parameters.cycle import steady_stage_mix
from ..parameters.errors import refuse, warn
from ..parameters.limits import MAX_UNKNOWNS
from ..parameters.resolve import pace
from ..parameters.start import mean_start
from ..parameters.validators import POSITIVE
from .bonds import Bonds, follows_signal, plane
from .coverage import check_mean_field, check_pde
from .periods import classes, movers
from .responses import fastest
from .symmetry import causes, signals, solution_varies

_AT_MOST = f"at most {MAX_UNKNOWNS:,}"
_DEFAULT_UNKNOWNS = 1_000_000  # the default dx is refined no further than this allows
_MOST_PER_SITE = 64
_TOO_COARSE = 3  # times the wanted dx, where the error is about 2%
_VOLUMES_PER_FRONT = 4  # keeps the mass within 0.3% in both of the paper's regimes
_FOR_THE_SLOWER = 8  # volumes to a site, at most, for slow cells if there are faster ones
_STEEP = 0.5  # χ ΔS between neighbours, past which the signal is not smooth on the lattice


class Mesh:
    """Equal volumes along x and along y if the solution varies on them, and otherwise one."""

    curvature = 1.0  # how much faster diffusion can be than between flat faces

    def __init__(self, p: Parameters, dx: float | None = None) -> None:
        check_mean_field(p)
        varies = solution_varies(p)[:2]
        if any(varies):
            check_pde(p)
        self.parameters, self.periodic, self.dimensions = p, p.periodic[:2], sum(varies)
        self.sites = (p.width if varies[0] else 1, p.height if varies[1] else 1)
        if math.prod(self.sites) * classes(p) > MAX_UNKNOWNS:
            refuse("the PDE's sites × stages", math.prod(self.sites) * classes(p), _AT_MOST)
        self.bonds = Bonds(p, self.sites)
        steep = any(
            follows_signal(*each) and self.bonds.steepness(*each) > _STEEP for each in movers(p)
        )
        self.dx = p.spacing if steep and dx is None else self._chosen_dx(dx, self.sites)
        counts = [
            max(1, round(min(sites * p.spacing / self.dx, 1e18))) if varied else 1
            for sites, varied in zip(self.sites, varies, strict=True)
        ]
        self._set_shape((counts[0], counts[1]))
        self.sides = [s * p.spacing / n for s, n in zip(self.sites, counts, strict=True)]
        self._check_dx(steep)
        self._shared = [
            shared_lengths(np.arange(1, s + 1) * n, np.arange(1, n + 1) * s)
            for s, n in zip(self.sites, counts, strict=True)
        ]
        self._hops: tuple[Parameters, np.ndarray] | None = None

    def _chosen_dx(self, dx: float | None, sites: tuple[int, int]) -> float:
        if dx is None:
            return _default_dx(self.parameters, sites, self.dimensions)
        return POSITIVE("dx", dx)

    def _set_shape(self, shape: tuple[int, int]) -> None:
        self.shape, self.volumes = shape, math.prod(shape)
        if self.volumes * classes(self.parameters) > MAX_UNKNOWNS:
            refuse("dx", self.dx, f"large enough to give the PDE {_AT_MOST} unknowns")

    def _check_dx(self, steep: bool) -> None:
        p = self.parameters
        bias = max((abs(own.movement.bias) for _, own in movers(p)), default=0)
        if self.shape[0] > 1 and bias * self.sides[0] > p.spacing * (1 + 1e-9):
            refuse("dx", self.dx, f"at most spacing / |bias| = {p.spacing / bias:g}")
        reason = f"chemotaxis × the signal's step between neighbours passes {_STEEP}"
        if steep and p._geometry.staggered:  # a column's two kinds of row then fill differently
            raise ValueError(f"on hexagons the mean field needs a smooth signal, but {reason}")
        if steep and self.shape != self.sites:
            refuse("dx", self.dx, f"the spacing, {p.spacing:g}, since {reason}")
        if (_has_maps(p) or p.chemicals) and np.remainder(self.shape, self.sites).any():
            allowed = "the spacing over a whole number, with a mask, a signal or chemicals"
            refuse("dx", self.dx, allowed)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of each volume, in the unit in which `hops` gives the mass that crosses a face."""
        return np.ones(self.volumes)

    @cached_property
    def weights(self) -> np.ndarray:
        """The share of the lattice's sites that each volume stands for."""
        return self.sizes * self.inside / (self.sizes @ self.inside)

    @cached_property
    def inside(self) -> np.ndarray:
        """Whether cells may be in each volume."""
        return self._of_sites(self.bonds.inside, True)

    @cached_property
    def neighbors(self) -> np.ndarray:
        """How many neighbouring sites the mask leaves to a cell in each volume."""
        return self._of_sites(self.bonds.neighbors(), np.uint8(len(self.bonds.steps)))

    @cached_property
    def faces(self) -> np.ndarray:
        """For each face, the two volumes on either side: behind, left, right and ahead."""
        return np.concatenate([np.empty((0, 4), np.uint32), *self._faces.values()])

    def hops(self, p: Parameters) -> np.ndarray:
        """The rates [face, type, forward or back] of crossing each face, for a motility of 1."""
        if not (self._hops and self._hops[0] is p):
            hops, first = np.empty((len(self.faces), len(p._types), 2)), 0
            for axis, faces in self._faces.items():
                fine, rows = p.spacing / self.sides[axis], slice(first, first + len(faces))
                first = rows.stop
                for number, own in enumerate(p._types):
                    forward, back = (
                        self._at_faces(chance, axis) for chance in self.bonds.chances(p, own, axis)
                    )
                    hops[rows, number] = hop_rates(forward, back, fine)
            self._hops = p, hops
        return self._hops[1]

    @cached_property
    def _faces(self) -> dict[int, np.ndarray]:
        index, faces = np.arange(self.volumes, dtype=np.uint32).reshape(self.shape), {}
        for axis, count in enumerate(self.shape):
            if count == 1:
                continue
            # A wall has no face, and the volume beyond it mirrors the last one.
            wraps = self.periodic[axis]
            left = np.arange(count if wraps else count - 1)
            around = [
                index.take(left + step, axis, mode="wrap" if wraps else "clip").ravel()
                for step in (-1, 0, 1, 2)
            ]
            faces[axis] = np.column_stack(around)
            if self.parameters.mask is not None:
                faces[axis] = walled(faces[axis], self.inside[faces[axis]])[0]
        return faces

    def _at_faces(self, bonds: np.ndarray, axis: int) -> np.ndarray:
        if not np.ndim(bonds):
            return bonds
        parts = np.floor_divide(self.shape, self.sites)
        fine = self.bonds.refined(bonds, axis, parts[axis]).repeat(parts[1 - axis], 1 - axis)
        return fine.ravel()[self._faces[axis][:, 1]]

    def _of_sites(self, values: np.ndarray, unmasked: object) -> np.ndarray:
        if self.parameters.mask is None:
            return np.full(self.volumes, unmasked)
        along_x, along_y = np.floor_divide(self.shape, self.sites)
        return values.repeat(along_x, 0).repeat(along_y, 1).ravel()

    @cached_property
    def shares(self) -> sparse.csc_array:
        """The share of each site [site, volume] that each volume covers."""
        return sparse.csc_array(sparse.kron(*self._shared, format="csc")) / self.volumes

    def start(self) -> np.ndarray:
        """The first densities [x, y, class] of the volumes."""
        densities = self.from_sites(plane(self.parameters, mean_start(self.parameters)))
        return densities * self.inside.reshape(*self.shape, 1).astype(float)

    def column_sums(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of an array [x, y, …] on the sites, and how many sites each sum is over."""
        return values.sum(axis=1), self.bonds.inside.sum(axis=1)

    def on_lattice(self, values: np.ndarray) -> np.ndarray:
        """An array […, x, y] on the sites as one that broadcasts to the lattice."""
        values = np.where(self.bonds.inside, values, np.nan)
        return values if self.parameters.depth is None else values[..., np.newaxis]

    def from_lattice(self, values: np.ndarray | float) -> np.ndarray:
        """Average a number, or an array of the lattice's shape, onto each volume."""
        if not np.ptp(values):
            return np.full(self.volumes, np.max(values), float)
        on_sites = plane(self.parameters, np.asarray(values))[: self.sites[0], : self.sites[1]]
        return self.from_sites(on_sites).ravel()

    def from_sites(self, values: np.ndarray) -> np.ndarray:
        """Average an array [x, y, …] on the sites onto the volumes."""
        values = np.broadcast_to(values, (*self.sites, *values.shape[2:]))
        return _average(values, [shared.T for shared in self._shared])

    def to_sites(self, values: np.ndarray) -> np.ndarray:
        """Average an array [x, y, …] on the volumes onto the sites."""
        return _average(values, self._shared)


def hop_rates(forward: np.ndarray, back: np.ndarray, fine: float) -> np.ndarray:
    """[…, forward or back], with the same diffusion and drift on volumes `fine` to a site."""
    diffusion, drift = (forward + back) / 2 * fine**2, (forward - back) / 2 * fine
    return np.stack([diffusion + drift, diffusion - drift], axis=-1)


def walled(faces: np.ndarray, within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The faces that remain if only the volumes `within` [face, 4] do, and which those are."""
    kept = within[:, 1] & within[:, 2]
    return np.ascontiguousarray(np.where(within, faces, faces[:, [1, 1, 2, 2]])[kept]), kept


def _has_maps(p: Parameters) -> bool:
    return p.mask is not None or bool(signals(p))


def _front_widths(p: Parameters) -> list[float]:
    """In sites, for each type in each period: √(D/r_p), or 2D/v if that is less."""
    widths = []
    for own in (fastest(own) for _, own in movers(p)):
        motility = max(own.motility)
        if min(own.motility) < motility:
            motility = float(steady_stage_mix(own.leaving) @ own.motility) or motility
        width = math.sqrt(motility * p._geometry.spread / max(pace(own.leaving), 1 / p.t_end))
        widths.append(min(width, 1 / (abs(own.movement.bias) or 1e-300)))
    return widths


def _default_dx(p: Parameters, sites: tuple[int, int], dimensions: int) -> float:
    """A whole fraction of a site that resolves the steepest thing the solution can form."""
    if dimensions == 0 or p.t_end == 0 or not (widths := _front_widths(p)):
        return p.spacing
    if _has_maps(p) and causes(p).keys() <= {"mask", "signal", "bias"}:
        return p.spacing  # there is no front, and the sites resolve the rest
    wanted, by_fastest = (
        max(1, math.ceil(min(_VOLUMES_PER_FRONT / (width or 1e-300), 1e9) - 1e-6))
        for width in (min(widths), max(widths))
    )
    affordable = (_DEFAULT_UNKNOWNS / (math.prod(sites) * classes(p))) ** (1 / dimensions)
    # In two dimensions the cost goes as the fourth power, so past 4 refine only as far as we must.
    enough = wanted if dimensions == 1 else max(4, math.ceil(wanted / _TOO_COARSE))
    most = min(max(by_fastest, _FOR_THE_SLOWER), _MOST_PER_SITE)
    per_site = max(1, min(wanted, enough, int(affordable), most))
    if wanted > _TOO_COARSE * per_site:
        warn(
            f"the PDE is solved with dx={p.spacing / per_site:.3g} to save time, but its fronts "
            f"are only {min(widths) * p.spacing:.2g} wide, so it may be off by several percent; "
            f"dx={p.spacing / wanted:.3g} resolves them"
        )
    return p.spacing / per_site


def shared_lengths(rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """A line is cut into parts in two ways, given by their ends. How much each two parts share."""
    ends = np.union1d(rows, columns)
    where = (np.searchsorted(rows, ends), np.searchsorted(columns, ends))
    lengths = np.diff(ends, prepend=0).astype(float)
    return sparse.csr_array((lengths, where), shape=(rows.size, columns.size))


def _average(values: np.ndarray, weights: list[sparse.csr_array]) -> np.ndarray:
    for axis, weight in enumerate(weights):
        if weight.shape[0] != weight.shape[1]:
            moved = values.swapaxes(0, axis)
            flat = weight @ moved.reshape(len(moved), -1) / weight.shape[1]
            values = flat.reshape(-1, *moved.shape[1:]).swapaxes(0, axis)
    return values
