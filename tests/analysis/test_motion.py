from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from tests.analysis.sites import GEOMETRIES, centre


@pytest.mark.parametrize("axes", [["x", "y"], ["x", "y", "z"]])
def test_the_mean_squared_displacement_is_that_of_every_pair(axes):
    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product(
        [[0, 1], list("abc"), [0, 0.1, 0.2, 0.3, 0.45]], names=["replicate", "cell", "time"]
    )
    tracks = (
        pd.DataFrame(1e6 + rng.normal(size=(30, len(axes))), index, axes)
        .reset_index()
        .sample(22, random_state=1)
    )
    pairs = defaultdict(list)
    for _, track in tracks.groupby(["replicate", "cell"]):
        for a, b in combinations(track.itertuples(), 2):
            square = sum((getattr(a, axis) - getattr(b, axis)) ** 2 for axis in axes)
            pairs[round(abs(a.time - b.time), 6)].append(square)
    expected = {0: 0} | {lag: np.mean(squares) for lag, squares in pairs.items()}
    assert msm.mean_squared_displacement(tracks).to_dict() == pytest.approx(expected)
    with pytest.raises(ValueError, match="twice at one time"):
        msm.mean_squared_displacement(tracks.drop(columns="replicate"))
    with pytest.raises(ValueError, match="cell, time, x and y"):
        msm.mean_squared_displacement(tracks.drop(columns="x"))


def test_the_radial_profile_of_a_disc_is_a_step_whatever_the_mask():
    mask = np.random.default_rng(1).random((20, 30)) < 0.7
    run = msm.simulate(
        mask=mask, initial_radius=5, initial_density=1, spacing=10, t_end=0, lattices=True
    )
    profile = msm.radial_profile(run.lattice)
    assert profile.dims == ("replicate", "time", "radius")
    assert (profile == (profile.radius < 50)).all()
    assert 0.5 < msm.radial_profile(run.lattice.values[0, 0], width=5)[0] < 0.9


def test_a_field_is_averaged_about_any_centre():
    field = np.array([[0.2, 0.4], [0.6, 0.8]])
    assert msm.radial_profile(field, centre=(0.5, 0.5)).values == pytest.approx([0.2, 0.6])


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_rings_go_by_the_true_centres(geometry):
    shape = (7, 6, 5) if "cubic" in geometry else (9, 8)
    field = np.random.default_rng(1).random(shape)
    centres = np.array([centre(geometry, site) for site in np.ndindex(shape)])
    for origin in (None, centres[20]):
        middle = (centres.min(axis=0) + centres.max(axis=0)) / 2 if origin is None else origin
        rings = (np.linalg.norm(centres - middle, axis=1) + 1e-9) // 1.5
        expected = pd.Series(field.ravel()).groupby((rings + 0.5) * 1.5).mean()
        found = msm.radial_profile(field, origin, 1.5, geometry=geometry).to_series()
        assert found.to_dict() == pytest.approx(expected.to_dict())
    with pytest.raises(ValueError, match="centre must be a number for each of x, y"):
        msm.radial_profile(field, [1] * (5 - len(shape)), geometry=geometry)
