"""The first lattice on each geometry."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters.start import check_start, first_lattices, mean_start, start_varies

GEOMETRIES = ["square", "hexagonal", "moore", "cubic", "cubic-moore"]
BOX = np.ones((4, 3, 2))


def drawn(p, seed=1):
    return first_lattices(p, np.random.default_rng(seed))[0]


def distances(p):
    """From the middle, by the definition of each lattice."""
    centres = {}
    for site in itertools.product(*map(range, drawn(p).shape)):
        x, y = site[:2]
        hexagon = (x + y % 2 / 2, y * math.sqrt(3) / 2)
        centres[site] = hexagon if p.geometry == "hexagonal" else site
    points = np.array(list(centres.values()))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return np.linalg.norm(points - middle, axis=1).reshape(drawn(p).shape)


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("radius", [1, 1.5, 3.5, 4.2])
def test_a_disc_or_a_ball_has_true_centres(geometry, radius):
    p = msm.Parameters(
        geometry=geometry, width=15, height=12, initial_radius=radius, initial_density=1
    )
    assert (drawn(p) == (distances(p) <= radius + 1e-9)).all()
    assert (mean_start(p)[..., 0] == drawn(p)).all()


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("cells", [1, 7, 60])
@pytest.mark.parametrize("masked", [False, True])
def test_initial_cells_are_those_nearest_to_the_centre(geometry, cells, masked):
    shape = (31, 6, 3) if "cubic" in geometry else (31, 6)
    mask = np.ones(shape, bool)
    mask[10:22] = not masked
    p = msm.Parameters(geometry=geometry, mask=mask, initial_cells=cells)
    taken, far = drawn(p) > 0, distances(p)
    assert taken.sum() == cells and mask[taken].all()
    assert far[taken].max() <= far[mask & ~taken].min() + 1e-9
    assert (mean_start(p).sum(axis=-1) == taken).all()


def test_the_centres_are_in_the_unit_of_spacing():
    p = msm.Parameters(geometry="hexagonal", width=3, height=2, spacing=10)
    assert p.centres[2, 1] == pytest.approx([30, 15 * math.sqrt(3) / 2])
    assert msm.Parameters(geometry="cubic", mask=BOX).centres[3, 0, 1].tolist() == [3.5, 0.5, 1.5]


@pytest.mark.parametrize(
    ("start", "varies"),
    [
        ({"initial_density": 0.5}, (False, False, False)),
        ({"initial_density": 0.5, "initial_columns": 2}, (True, False, False)),
        ({"initial_profile": [0.1, 0.9, 0, 0.5]}, (True, False, False)),
        ({"initial_field": BOX * [0.2, 0.7]}, (False, False, True)),
        ({"initial_field": [BOX * [0.2, 0.7], BOX * 0.3]}, (False, False, True)),
    ],
)
def test_a_box_is_drawn_from_its_mean_start(start, varies):
    p = msm.Parameters(geometry="cubic", width=4, height=3, depth=2, stages=2, **start)
    assert start_varies(p) == varies
    lattices = np.array([drawn(p, seed) for seed in range(600)])
    found = np.equal.outer(lattices, [1, 2]).mean(axis=0)
    np.testing.assert_allclose(found, np.broadcast_to(mean_start(p), found.shape), atol=0.08)


@pytest.mark.parametrize(
    "start",
    [
        {"initial_density": 1, "types": {"a": {}}},
        {"initial_density": 1, "initial_radius": 39},
        {"initial_cells": 400_000},
        {"initial_field": np.full((80, 80, 80), 0.5)},
    ],
)
def test_seeding_is_lean(start):
    p = msm.Parameters(geometry="cubic", width=80, height=80, **start)
    tracemalloc.start()
    try:
        check_start(p)
        drawn(p)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 24 * p.sites


def test_a_box_is_as_deep_as_it_is_high_and_may_be_large():
    assert msm.Parameters(geometry="cubic", width=400, height=400).sites == 400**3
    assert msm.Parameters().depth is None


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"depth": 5}, "depth must be left out, since the square lattice is flat"),
        ({"boundary_z": "reflecting"}, "boundary_z must be left out"),
        ({"geometry": "hexagonal", "height": 9}, "height must be even"),
        ({"mask": BOX}, r"mask must be an array \[x, y\] on the square lattice"),
        ({"geometry": "cubic", "initial": BOX[0]}, r"initial must be an array \[x, y, z\]"),
        ({"geometry": "cubic", "initial_field": BOX[0]}, r"\[x, y, z\] or \[stage, x, y, z\]"),
        ({"initial_field": BOX, "stages": 4}, "each site's density in initial_field .*not 4"),
        ({"geometry": "cubic", "mask": BOX, "depth": 3}, "mask sets it to 2"),
        ({"geometry": "cubic", "mask": BOX, "signal": BOX[0], "chemotaxis": 1}, r"\(4, 3, 2\)"),
        ({"geometry": "cubic", "width": 500, "height": 500}, "width × height × depth must be"),
        ({"initial_cells": 10_001}, "initial_cells must be at most the 10,000 sites"),
        ({"initial_cells": 1, "initial_density": 0.5}, "since initial_cells replaces it"),
        ({"initial_cells": 1, "initial": [[1]]}, "since initial replaces it"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        msm.Parameters(**keywords)
