from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm


def test_the_mean_squared_displacement_is_that_of_every_pair():
    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product(
        [[0, 1], list("abc"), [0, 0.1, 0.2, 0.3, 0.45]], names=["replicate", "cell", "time"]
    )
    tracks = (
        pd.DataFrame(1e6 + rng.normal(size=(30, 2)), index, ["x", "y"])
        .reset_index()
        .sample(22, random_state=1)
    )
    pairs = defaultdict(list)
    for _, track in tracks.groupby(["replicate", "cell"]):
        for a, b in combinations(track.itertuples(), 2):
            pairs[round(abs(a.time - b.time), 6)].append((a.x - b.x) ** 2 + (a.y - b.y) ** 2)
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
