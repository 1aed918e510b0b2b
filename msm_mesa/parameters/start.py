"""The first lattice of a run, and the densities that it has on average."""

from typing import Any

import numpy as np

from . import biology
from .cycle import steady_stage_mix
from .errors import refuse
from .keywords import Parameters
from .resolve import STARTS


def first_lattices(
    parameters: Parameters, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """Draw the starting lattice [x, y] of stages, and that of types if there are any."""
    p = parameters
    lattice = p.initial if p.initial is not None else _draw(p, rng)
    if not p.types:
        return lattice, None
    cells, types = np.flatnonzero(lattice), np.zeros(lattice.shape, np.int16)
    if p.initial_types is None:
        types.flat[rng.permutation(cells)] = _in_whole_cells(
            biology.shares(p.types), cells.size, rng
        )
    else:
        types.flat[cells] = p.initial_types.flat[cells]
    if not _is_by_stage(p):  # a type's own rates decide its mix of stages
        for number in range(1, len(p.types) + 1):
            own = rng.permutation(np.flatnonzero(types == number))
            lattice.flat[own] = _stages(p, _stage_mix(p, number - 1), own.size, rng)
    return lattice, types


def _draw(p: Parameters, rng: np.random.Generator) -> np.ndarray:
    lattice = np.zeros((p.width, p.height), dtype=np.int16)
    if p.initial_field is not None:
        by_stage = np.cumsum(_densities(p, 0), axis=-1)
        passed = (rng.random(lattice.shape)[..., np.newaxis] >= by_stage).sum(axis=-1)
        lattice[:] = (passed + 1) * (passed < p.stages)
        return lattice if p.mask is None else lattice * p.mask

    def scatter(sites: np.ndarray, among: Any, count: Any, mix: np.ndarray) -> None:
        """Places are drawn first, so that variants can share them."""
        free = sites.size if among is None else np.flatnonzero(among)
        cells = count(np.size(free) if among is not None else sites.size)
        if cells or p.initial_profile is None:
            places = rng.choice(free, cells, replace=False)
            sites[places] = _stages(p, mix, cells, rng)

    if p.initial_profile is None:
        region = None if p.mask is None and p.initial_radius is None else _seeded_region(p)
        sites = (lattice if region is not None else lattice[: p.initial_columns]).reshape(-1)
        scatter(sites, region, lambda size: round(p.initial_density * size), _stage_mix(p, 0))
        return lattice

    by_column = np.broadcast_to(_densities(p, 0)[:, 0], (p.width, p.stages))
    for x, densities in enumerate(by_column):
        total = densities.sum()

        def count(size: int, total: float = total) -> int:
            # Rounding at random keeps the mean exact, even in the thin tail of a front.
            return min(int(total * size + rng.random()), size)

        scatter(lattice[x], None if p.mask is None else p.mask[x], count, densities / (total or 1))
    return lattice


def _stages(p: Parameters, mix: np.ndarray, cells: int, rng: np.random.Generator) -> np.ndarray:
    if isinstance(p.initial_stages, str):
        return np.repeat(np.arange(1, mix.size + 1, dtype=np.int16), rng.multinomial(cells, mix))
    return _in_whole_cells(mix, cells, rng)


def _in_whole_cells(shares: np.ndarray, cells: int, rng: np.random.Generator) -> np.ndarray:
    """The numbers 1, 2, …, each within one cell of its share, and exactly so on average."""
    ends = np.minimum(np.cumsum(shares) * cells + rng.random(), cells).astype(int)
    ends[-1] = cells
    return np.repeat(np.arange(1, shares.size + 1, dtype=np.int16), np.diff(ends, prepend=0))


def _seeded_region(p: Parameters) -> np.ndarray:
    """The sites [x, y] that `initial_density` is of. An axis that is uniform has length 1."""
    x, y = np.ogrid[: p.width, : p.height]
    region = x < (p.initial_columns or p.width)
    if p.initial_radius is not None:
        region = region & (
            np.hypot(x - (p.width - 1) / 2, y - (p.height - 1) / 2) <= p.initial_radius
        )
    return region if p.mask is None else region & p.mask


def _is_whole(p: Parameters) -> bool:
    """Whether `initial_density` is of every site where a cell may be."""
    return p.initial_radius is None and p.initial_columns in (None, p.width)


def _start(p: Parameters) -> str | None:
    return next((name for name in STARTS if getattr(p, name) is not None), None)


def _is_by_stage(p: Parameters) -> bool:
    return (start := _start(p)) is not None and getattr(p, start).ndim > STARTS[start]


def _seeded_sites(p: Parameters) -> int:
    if p.mask is None and p.initial_radius is None:
        return (p.initial_columns or p.width) * p.height
    return int(_seeded_region(p).sum())


def seeded_density(parameters: Parameters) -> float:
    """`initial_density`, rounded to a whole number of cells."""
    sites = _seeded_sites(parameters)
    return round(parameters.initial_density * sites) / max(sites, 1)


def mean_cells(parameters: Parameters) -> float:
    """How many cells a run starts with, on average."""
    p = parameters
    if _start(p) is None:
        return p.initial_density * _seeded_sites(p)
    if p.initial is not None:
        return float(np.count_nonzero(p.initial))
    density = np.broadcast_to(_densities(p, 0).sum(axis=-1), (p.width, p.height))
    return float(density.sum(where=True if p.mask is None else p.mask))


def same_start(parameters: Parameters) -> dict[str, Any]:
    """Keywords for a continuum that starts from the whole number of cells that the lattice does."""
    p = parameters
    return p.keywords() | ({} if _start(p) else {"initial_density": seeded_density(p)})


def one_stage_start(keywords: dict[str, Any]) -> dict[str, Any]:
    """The same checked keywords with every starting cell in stage 1, for an exponential variant."""
    start = dict(keywords)
    for name, axes in STARTS.items():
        if start.get(name) is not None and np.ndim(start[name]) > axes:
            start[name] = np.sum(start[name], axis=0) if axes else np.minimum(start[name], 1)
    return start


def check_start(parameters: Parameters) -> None:
    """Refuse a start that cannot be drawn."""
    p = parameters
    if _start(p) is None and not _seeded_sites(p):
        raise ValueError(
            "no site is seeded: initial_radius, initial_columns and mask have none in common"
        )
    if (p.initial_radius or -1) >= (corner := np.hypot(p.width - 1, p.height - 1) / 2):
        allowed = f"in sites, and below {corner:.4g}, at which the disc covers the whole lattice"
        refuse("initial_radius", p.initial_radius, allowed)
    for number in range(len(p._types)):
        _stage_mix(p, number)
    if p.initial_types is not None:
        possible = _densities(p, 0).any(axis=-1) & (True if p.mask is None else p.mask)
        for x, y in np.argwhere(possible & (p.initial_types == 0)).tolist():
            raise ValueError(
                f"initial_types is 0 at ({x}, {y}), where a cell may start: types count from 1"
            )


def empty_start_note(parameters: Parameters) -> str | None:
    """A remark, if `initial_density` is too low to place a single cell."""
    p = parameters
    if _start(p) is None and p.initial_density > seeded_density(p) == 0:
        return f"initial_density={p.initial_density:g} rounds to no cells on a lattice this small"
    return None


def start_varies(parameters: Parameters) -> tuple[bool, bool]:
    """Whether the mean start varies along x, and along y, among the sites where a cell may be."""
    p = parameters
    if p.initial is not None:
        pictures = [p.initial]
    elif _start(p):
        pictures = [_densities(p, 0)]
    else:
        pictures = [] if _is_whole(p) else [_seeded_region(p)]
    pictures += [] if p.initial_types is None else [p.initial_types]
    along_x = any((each != each[:1]).any() for each in pictures)
    along_y = any((each != each[:, :1]).any() for each in pictures)
    return along_x, along_y


def mean_start(parameters: Parameters) -> np.ndarray:
    """The mean starting density [x, y, class], whose classes are the stages of each type in turn.

    An axis that it does not vary along has length 1. What lies outside a mask means nothing.
    """
    p = parameters
    columns, rows = (slice(None if varies else 1) for varies in start_varies(p))
    parts = []
    for number, share in enumerate(biology.shares(p.types)):
        if p.initial_types is not None:
            share = (p.initial_types[columns, rows] == number + 1)[..., np.newaxis]
        own = _densities(p, number, columns, rows)
        parts.append(own * share if p.types else own)
    return np.concatenate(parts, axis=-1) if p.types else parts[0]


def _densities(
    p: Parameters, number: int, columns: Any = slice(None), rows: Any = slice(None)
) -> np.ndarray:
    """[x, y, stage], if every cell were of one type. Here too an axis may have length 1."""
    start = _start(p)
    if start == "initial":
        return np.equal.outer(getattr(p, start)[columns, rows], np.arange(1, p.stages + 1))
    if start is None:
        density = p.initial_density * (np.ones((1, 1)) if _is_whole(p) else _seeded_region(p))
    else:
        density = (
            getattr(p, start)[..., np.newaxis] if start == "initial_profile" else getattr(p, start)
        )
    if density.ndim == 3:
        return np.moveaxis(density, 0, -1)[columns, rows]
    return density[columns, rows, np.newaxis] * _stage_mix(p, number)


def _stage_mix(p: Parameters, number: int) -> np.ndarray:
    own, given = p._types[number], p.initial_stages
    if given == "asynchronous":
        return steady_stage_mix(own.leaving)
    if given == "first" or p._exponential:
        return np.eye(1, p.stages)[0]
    mix = biology.per_stage("initial_stages", given, p.stages, own.phases, default=0)
    if isinstance(given, dict):  # a phase's cells are spread evenly over its stages
        mix /= [own.phases.count(phase) for phase in own.phases]
    if not mix.sum():
        refuse("initial_stages", given, "shares whose sum is above 0")
    return mix / mix.sum()
