"""The first lattice of a run, and the densities that it has on average."""

import math
from typing import Any

import numpy as np

from . import biology
from .cycle import steady_stage_mix
from .errors import refuse
from .geometry import Geometry
from .keywords import Parameters
from .resolve import STARTS, has_stage_axis

Box = tuple[slice, ...]


def first_lattices(
    parameters: Parameters, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """Draw the starting lattice [x, y(, z)] of stages, and that of types if there are any."""
    p = parameters
    lattice = p.initial if p.initial is not None else _draw(p, rng)
    if not p.types:
        return lattice, None
    types = _draw_types(p, lattice, rng)
    if not _is_by_stage(p):  # a type's own rates decide its mix of stages
        for number in range(len(p.types)):
            own = np.flatnonzero(types == number + 1)
            rng.shuffle(own)
            lattice.flat[own] = _stages(p, _stage_mix(p, number), own.size, rng)
    return lattice, types


def _draw(p: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Places are drawn before stages, so that variants can share them."""
    lattice = np.zeros(p._geometry.shape, dtype=np.int16)
    if p.initial_field is not None:
        _draw_field(p, lattice, rng)
    elif p.initial_profile is not None:
        _draw_profile(p, lattice, rng)
    else:
        region = None if _is_slab(p) else _seeded_region(p)
        count = _seeded_sites(p)
        cells = round(_seeded_share(p) * count)
        places = rng.choice(count, cells, replace=False)
        if region is not None:
            places = np.flatnonzero(region)[places]
        lattice.reshape(-1)[places] = _stages(p, _stage_mix(p, 0), cells, rng)
    return lattice


def _draw_field(p: Parameters, lattice: np.ndarray, rng: np.random.Generator) -> None:
    """A few columns at a time, as the chances of all sites and stages would fill the memory."""
    field, mix = _picture(p), 1 if _is_by_stage(p) else _stage_mix(p, 0)
    columns = max(1, 2**16 // (lattice[0].size * p.stages))
    for x in range(0, p.width, columns):
        part = slice(x, x + columns)
        chances = np.cumsum(field[part] * mix, axis=-1)
        draws = rng.random(lattice[part].shape)
        passed = (draws[..., np.newaxis] >= chances).sum(axis=-1)
        lattice[part] = np.where(passed < p.stages, passed + 1, 0)
    if p.mask is not None:
        lattice *= p.mask


def _draw_profile(p: Parameters, lattice: np.ndarray, rng: np.random.Generator) -> None:
    for x, densities in enumerate(_densities(p, 0).reshape(p.width, p.stages)):
        column, total = lattice[x].reshape(-1), densities.sum()
        free = np.arange(column.size) if p.mask is None else np.flatnonzero(p.mask[x])
        # Rounding at random keeps the mean exact, even in the thin tail of a front.
        cells = min(int(total * free.size + rng.random()), free.size)
        if cells:
            places = rng.choice(free, cells, replace=False)
            column[places] = _stages(p, densities / total, cells, rng)


def _draw_types(p: Parameters, lattice: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if p.initial_types is not None:
        return p.initial_types * (lattice > 0)
    cells, types = np.flatnonzero(lattice), np.zeros(lattice.shape, np.int16)
    numbers = _in_whole_cells(biology.shares(p.types), cells.size, rng)
    rng.shuffle(cells)
    types.flat[cells] = numbers
    return types


def _stages(p: Parameters, mix: np.ndarray, cells: int, rng: np.random.Generator) -> np.ndarray:
    if isinstance(p.initial_stages, str):
        return np.repeat(np.arange(1, mix.size + 1, dtype=np.int16), rng.multinomial(cells, mix))
    return _in_whole_cells(mix, cells, rng)


def _in_whole_cells(shares: np.ndarray, cells: int, rng: np.random.Generator) -> np.ndarray:
    """The numbers 1, 2, …, each within one cell of its share, and exactly so on average."""
    ends = np.minimum(np.cumsum(shares) * cells + rng.random(), cells).astype(int)
    ends[-1] = cells
    return np.repeat(np.arange(1, shares.size + 1, dtype=np.int16), np.diff(ends, prepend=0))


# The sites that are seeded, when no array gives the start


def _seeded_region(p: Parameters) -> np.ndarray:
    """True on each seeded site. An axis that is uniform has length 1."""
    geometry = p._geometry
    if p.initial_cells is not None:
        return _nearest_sites(geometry, p.initial_cells)
    x = np.indices(geometry.shape, sparse=True)[0]
    region = x < (p.initial_columns or p.width)
    if p.initial_radius is not None:
        box, distances = _around_middle(geometry, p.initial_radius)
        ball = np.zeros(geometry.shape, bool)
        ball[box] = distances <= p.initial_radius
        region = region & ball
    return region if p.mask is None else region & p.mask


def _around_middle(geometry: Geometry, reach: float) -> tuple[Box, np.ndarray]:
    """A box that holds every site within `reach` of the middle, and its sites' distances."""
    box = []
    for side, pitch in zip(geometry.shape, geometry.pitch, strict=True):
        margin = int(max(0, side / 2 - reach / pitch - 1))
        box.append(slice(margin, side - margin))
    centres = geometry.centres_of(np.ogrid[tuple(box)])
    squares = np.zeros(())
    for each, zero in zip(centres, geometry.middle, strict=True):
        squares = squares + (each - zero) ** 2
    if geometry.staggered:  # √3/2 is rounded, which must not part sites that are equally far
        squares = squares.round(6)
    return tuple(box), np.sqrt(squares, out=squares)


def _nearest_sites(geometry: Geometry, count: int) -> np.ndarray:
    """Of sites that are equally near to the middle, those with the lowest x come first."""
    reach = count ** (1 / len(geometry.shape)) / 2
    while True:
        box, distances = _around_middle(geometry, reach)
        if geometry.mask is not None:
            distances[~geometry.mask[box]] = np.inf
        if np.count_nonzero(distances <= reach) >= count:
            break
        del distances  # before a larger one is made
        reach = 1.3 * reach + 1
    near = distances[distances <= reach]
    near.partition(count - 1)
    furthest = near[count - 1]
    chosen = distances < furthest
    tied = np.flatnonzero(distances == furthest)
    chosen.flat[tied[: count - np.count_nonzero(chosen)]] = True
    region = np.zeros(geometry.shape, bool)
    region[box] = chosen
    return region


def _is_slab(p: Parameters) -> bool:
    """Whether the seeded sites are the first so many in the lattice's own order."""
    return p.mask is None and p.initial_radius is None and p.initial_cells is None


def _is_whole(p: Parameters) -> bool:
    """Whether every site where a cell may be is seeded."""
    if p.initial_cells is not None:
        return p.initial_cells == p.sites
    return p.initial_radius is None and p.initial_columns in (None, p.width)


def _seeded_sites(p: Parameters) -> int:
    if p.initial_cells is not None:
        return p.initial_cells
    if _is_slab(p):
        return (p.initial_columns or p.width) * math.prod(p._geometry.shape[1:])
    return int(np.count_nonzero(_seeded_region(p)))


def _seeded_share(p: Parameters) -> float:
    return p.initial_density if p.initial_cells is None else 1.0


def _start(p: Parameters) -> str | None:
    """The keyword of the array that gives the start, if any does."""
    return next((name for name in STARTS if getattr(p, name) is not None), None)


def _is_by_stage(p: Parameters) -> bool:
    start = _start(p)
    return start is not None and has_stage_axis(start, getattr(p, start), p.geometry)


def _uses_density(p: Parameters) -> bool:
    return _start(p) is None and p.initial_cells is None


def seeded_density(parameters: Parameters) -> float:
    """The share of the seeded sites that a whole number of cells fills."""
    sites = _seeded_sites(parameters)
    return round(_seeded_share(parameters) * sites) / max(sites, 1)


def mean_cells(parameters: Parameters) -> float:
    """How many cells a run starts with, on average."""
    p = parameters
    if _start(p) is None:
        return _seeded_share(p) * _seeded_sites(p)
    if p.initial is not None:
        return float(np.count_nonzero(p.initial))
    density = np.broadcast_to(_picture(p).sum(axis=-1), p._geometry.shape)
    return float(density.sum(where=True if p.mask is None else p.mask))


def same_start(parameters: Parameters) -> dict[str, Any]:
    """Keywords for a continuum that starts from the whole number of cells that the lattice does."""
    p = parameters
    return p.keywords() | ({"initial_density": seeded_density(p)} if _uses_density(p) else {})


def one_stage_start(keywords: dict[str, Any]) -> dict[str, Any]:
    """The same checked keywords with every starting cell in stage 1, for an exponential variant."""
    start, geometry = dict(keywords), keywords.get("geometry", "square")
    for name in STARTS:
        array = start.get(name)
        if array is not None and has_stage_axis(name, array, geometry):
            start[name] = np.minimum(array, 1) if name == "initial" else np.sum(array, axis=0)
    return start


def check_start(parameters: Parameters) -> None:
    """Refuse a start that cannot be drawn."""
    p = parameters
    if _start(p) is None and not _seeded_sites(p):
        raise ValueError(
            "no site is seeded: initial_radius, initial_columns and mask have none in common"
        )
    if p.initial_radius is not None:
        geometry = p._geometry
        corner = math.dist(geometry.centres_of((0,) * len(geometry.shape)), geometry.middle)
        if p.initial_radius >= corner:
            shape = "disc" if p.depth is None else "ball"
            allowed = f"in sites, and below {corner:.4g}, at which the {shape} covers"
            refuse("initial_radius", p.initial_radius, f"{allowed} the whole lattice")
    for number in range(len(p._types)):
        _stage_mix(p, number)
    _check_stops(p)
    if p.initial_types is not None:
        untyped = _possible_sites(p) & (p.initial_types == 0)
        if untyped.any():
            site = tuple(map(int, np.unravel_index(untyped.argmax(), untyped.shape)))
            raise ValueError(
                f"initial_types is 0 at {site}, where a cell may start: types count from 1"
            )


def _check_stops(p: Parameters) -> None:
    if p.stop_above is None and p.stop_below is None:
        return
    if p._dose((p.timeline or {}).get(0, {})):  # the run starts with whatever that leaves
        return
    cells = round(mean_cells(p))
    if p.stop_above is not None and cells > p.stop_above:
        refuse("stop_above", p.stop_above, f"at least the {cells:,} cells that the run starts with")
    if p.stop_below is not None and cells < p.stop_below:
        refuse("stop_below", p.stop_below, f"at most the {cells:,} cells that the run starts with")


def _possible_sites(p: Parameters) -> np.ndarray:
    """True where a cell may start."""
    possible = _picture(p).any(axis=-1)
    if _uses_density(p) and not p.initial_density:
        possible = np.zeros_like(possible)
    return np.broadcast_to(possible if p.mask is None else possible & p.mask, p._geometry.shape)


def empty_start_note(parameters: Parameters) -> str | None:
    """A remark, if `initial_density` is too low to place a single cell."""
    p = parameters
    if _uses_density(p) and p.initial_density > seeded_density(p) == 0:
        return f"initial_density={p.initial_density:g} rounds to no cells on a lattice this small"
    return None


# The mean start


def start_varies(parameters: Parameters) -> tuple[bool, ...]:
    """Whether the mean start varies along each axis, among the sites where a cell may be."""
    p = parameters
    pictures = [_picture(p)] if p.initial_types is None else [_picture(p), p.initial_types]
    return tuple(
        any((each != each.take([0], axis)).any() for each in pictures)
        for axis in range(len(p._geometry.shape))
    )


def mean_start(parameters: Parameters) -> np.ndarray:
    """The mean starting density [x, y, (z,) class], whose classes are each type's stages in turn.

    An axis that it does not vary along has length 1. What lies outside a mask means nothing.
    """
    p = parameters
    box = tuple(slice(None if varies else 1) for varies in start_varies(p))
    if not p.types:
        return _densities(p, 0, box)
    parts = []
    for number, share in enumerate(biology.shares(p.types)):
        if p.initial_types is not None:
            share = (p.initial_types[box] == number + 1)[..., np.newaxis]
        parts.append(_densities(p, number, box) * share)
    return np.concatenate(parts, axis=-1)


def _picture(p: Parameters) -> np.ndarray:
    """What the start is drawn from, as [x, y, (z,) stage]. Any of those axes may have length 1."""
    start, axes = _start(p), len(p._geometry.shape)
    if start is None:
        region = np.ones((1,) * axes, bool) if _is_whole(p) else _seeded_region(p)
        return region[..., np.newaxis]
    array = getattr(p, start)
    if start == "initial" or not _is_by_stage(p):
        array = array[np.newaxis]
    if start == "initial_profile":
        array = array.reshape(array.shape + (1,) * (axes - 1))
    return np.moveaxis(array, 0, -1)


def _densities(p: Parameters, number: int, box: Box = ()) -> np.ndarray:
    """[x, y, (z,) stage], if every cell were of one type. Here too an axis may have length 1."""
    picture = _picture(p)[box]
    if p.initial is not None:
        return picture == np.arange(1, p.stages + 1)
    if _is_by_stage(p):
        return picture
    if _start(p) is None:
        picture = picture * _seeded_share(p)
    return picture * _stage_mix(p, number)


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
