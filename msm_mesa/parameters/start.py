"""The first lattice of a run, and the densities that it has on average."""

from typing import Any

import numpy as np

from .cycle import steady_stage_mix
from .keywords import Parameters


def first_lattice(parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Draw the starting lattice [x, y]. It is `initial` itself where that is given."""
    p = parameters
    if p.initial is not None:
        return p.initial

    lattice = np.zeros((p.width, p.height), dtype=np.int16)
    if p.initial_profile is None:
        seeded = lattice[: p.initial_columns].reshape(-1)
        _scatter(seeded, round(seeded_density(p) * seeded.size), _stage_mix(p), rng)
        return lattice

    by_column = np.broadcast_to(mean_start(p)[:, 0], (p.width, p.stages))
    for column, densities in zip(lattice, by_column, strict=True):
        # Rounding at random keeps the mean exact, even in the thin tail of a front.
        total = densities.sum()
        cells = min(int(total * p.height + rng.random()), p.height)
        if cells:
            _scatter(column, cells, densities / total, rng)
    return lattice


def seeded_density(parameters: Parameters) -> float:
    """`initial_density`, rounded to a whole number of cells."""
    p = parameters
    sites = (p.initial_columns or p.width) * p.height
    return round(p.initial_density * sites) / sites


def same_start(parameters: Parameters) -> dict[str, Any]:
    """Keywords for a continuum that starts from the whole number of cells that the lattice does."""
    return parameters.keywords() | {"initial_density": seeded_density(parameters)}


def one_stage_start(keywords: dict[str, Any]) -> dict[str, Any]:
    """The same checked keywords with every starting cell in stage 1, for an exponential variant."""
    start = dict(keywords)
    if start.get("initial") is not None:
        start["initial"] = np.minimum(start["initial"], 1)
    if start.get("initial_profile") is not None:
        start["initial_profile"] = np.atleast_2d(start["initial_profile"]).sum(axis=0)
    return start


def empty_start_note(parameters: Parameters) -> str | None:
    """A remark, if `initial_density` is too low to place a single cell."""
    p = parameters
    if (
        p.initial is None
        and p.initial_profile is None
        and p.initial_density > seeded_density(p) == 0
    ):
        return f"initial_density={p.initial_density:g} rounds to no cells on a lattice this small"
    return None


def start_varies(parameters: Parameters) -> tuple[bool, bool]:
    """Whether the mean start varies along x, and along y."""
    p = parameters
    if p.initial is not None:
        return bool((p.initial != p.initial[:1]).any()), bool((p.initial != p.initial[:, :1]).any())
    if p.initial_profile is not None:
        return bool(np.ptp(p.initial_profile, axis=-1).any()), False
    return p.initial_columns not in (None, p.width), False


def mean_start(parameters: Parameters) -> np.ndarray:
    """The mean starting density [x, y, stage]. An axis that it does not vary along has length 1."""
    p = parameters
    columns, rows = (slice(None if varies else 1) for varies in start_varies(p))
    if p.initial is not None:
        return np.equal.outer(p.initial[columns, rows], np.arange(1, p.stages + 1))

    profile = p.initial_profile
    if profile is None:
        seeded = np.arange(p.width)[columns] < (p.initial_columns or p.width)
        profile = p.initial_density * seeded
    by_stage = (
        profile[..., columns] if profile.ndim == 2 else np.outer(_stage_mix(p), profile[columns])
    )
    return by_stage.T[:, np.newaxis]


def _stage_mix(parameters: Parameters) -> np.ndarray:
    if parameters.initial_stages == "asynchronous":
        return steady_stage_mix(parameters.rates)
    return np.eye(1, parameters.stages)[0]


def _scatter(sites: np.ndarray, cells: int, mix: np.ndarray, rng: np.random.Generator) -> None:
    """Fill `cells` of the empty `sites`. Places are drawn first, so variants can share them."""
    places = rng.choice(sites.size, cells, replace=False)
    stages = np.arange(1, mix.size + 1, dtype=sites.dtype)
    sites[places] = np.repeat(stages, rng.multinomial(cells, mix))
