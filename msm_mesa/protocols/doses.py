"""Killing, passaging and adding cells. It works on their table, and makes no agents."""

import numpy as np

from ..engines.population import Population
from ..parameters.doses import Dose
from ..parameters.errors import warn
from ..parameters.geometry import Geometry


def give(dose: Dose, population: Population, geometry: Geometry, rng: np.random.Generator) -> None:
    if dose.survival is not None:
        _kill(dose, population, rng)
    if dose.passage is not None:
        _passage(dose.passage, population, geometry, rng)
    if dose.add is not None:
        _add(dose, population, geometry, rng)


def _kill(dose: Dose, population: Population, rng: np.random.Generator) -> None:
    """Each cell lives or dies by itself."""
    table = population.table(["_type_number"])
    types = table.trait("_type_number", 1) if population.typed else None
    chance = np.empty(table.stage.size)
    for number, (by_stage, by_site) in enumerate(dose.survival or (), 1):
        rows = slice(None) if types is None else np.flatnonzero(types == number)
        chance[rows] = by_stage.take(table.stage[rows] - 1)
        if by_site is not None:
            chance[rows] *= by_site[tuple(index[rows] for index in table.sites)]
    population.remove(np.flatnonzero(rng.random(chance.size) >= chance))


def _passage(
    share: float, population: Population, geometry: Geometry, rng: np.random.Generator
) -> None:
    """That share of the cells is spread over a new dish."""
    count = population.count()
    kept = round(share * count)
    if kept < count:  # the cells with the highest draws go, which is quicker than a shuffle
        population.remove(rng.random(count).argpartition(kept)[kept:], discarded=True)
    population.relocate(_choose(_inside(geometry), kept, rng))


def _add(dose: Dose, population: Population, geometry: Geometry, rng: np.random.Generator) -> None:
    empty = _inside(geometry) & (population.lattice() == 0)
    counts, room = np.array(dose.add), int(np.count_nonzero(empty))
    if counts.sum() > room:
        warn(f"add has room for fewer than its {counts.sum():,} cells, so it fills the lattice")
        counts = rng.multivariate_hypergeometric(counts, room)
    types = np.repeat(np.arange(1, counts.size + 1), counts)
    population.add(_choose(empty, types.size, rng), types)


def _inside(geometry: Geometry) -> np.ndarray:
    return np.ones(geometry.shape, bool) if geometry.mask is None else geometry.mask


def _choose(allowed: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Different sites, chosen uniformly and in random order."""
    chosen = rng.choice(np.flatnonzero(allowed), count, replace=False)
    return np.unravel_index(chosen, allowed.shape)
