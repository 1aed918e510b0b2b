import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import msm_mesa as msm
from msm_mesa import lab

pytestmark = pytest.mark.usefixtures("flags")


def measure(points, **keywords):
    return lab.measure_pcf(pd.DataFrame(points), **{"spacing": 10, "seed": 1} | keywords)


def test_the_pcf_is_a_count_of_pairs_between_walls():
    points = np.random.default_rng(1).uniform(0, [150, 90], (60, 2))
    result = measure(points, field=(150, 90), max_distance=6)
    cells, sites = np.unique(points // 10, axis=0), np.argwhere(np.ones((15, 9)))
    shares = [
        np.bincount(pdist(these, "cityblock").astype(int))[1:7] / (len(these) * (len(these) - 1))
        for these in (cells, sites)
    ]
    np.testing.assert_allclose(result.pcf["pcf"], shares[0] / shares[1])
    assert result.pcf["length"].tolist() == [10, 20, 30, 40, 50, 60]


def test_every_cell_is_accounted_for():
    points = [[5, 5], [6, 7], [15, 25], [42, 5], [20, 40], [44, 5], [-1, 5]]
    result = measure(points, field=(43, 40))
    counts = result.fields.loc[0, ["cells", "outside", "shared", "occupied", "at_edge"]]
    assert counts.tolist() == [7, 2, 1, 4, 1]
    assert np.argwhere(result.lattices["all"]).tolist() == [[0, 0], [1, 2], [2, 3], [4, 0]]
    assert result.fields.loc[0, "verdict"] == "too few cells"


@pytest.mark.parametrize("offset", [0, 0.5, 1000.25])
def test_a_simulated_lattice_comes_back_and_can_start_a_simulation(offset):
    model = msm.CellModel(width=20, height=12, initial_density=0.5, rng=1)
    result = measure((np.argwhere(model.lattice) + offset) * 0.1, spacing=0.1)
    np.testing.assert_array_equal(
        msm.CellModel(initial=result.lattices["all"]).lattice, model.lattice
    )
    assert result.fields.loc[0, "at_edge"] == 0


def test_verdicts():
    rng = np.random.default_rng(2)
    colonies = rng.normal(rng.uniform(0, 300, (12, 1, 2)), 10, (12, 10, 2)).reshape(-1, 2)
    assert measure(colonies).fields.loc[0, "verdict"] == "clustered"
    spaced = [(x, y) for x in range(0, 300, 70) for y in range(0, 1500, 70)]
    assert measure(spaced).fields.loc[0, "verdict"] == "evenly spread"


def test_random_cells_are_seldom_called_clustered_though_the_field_ends_mid_site():
    rng, frames = np.random.default_rng(3), 12
    data = pd.DataFrame(rng.uniform(0, 121, (frames * 100, 2)), columns=["x", "y"])
    result = lab.measure_pcf(
        data.assign(frame=np.arange(len(data)) % frames), spacing=10, max_distance=3, seed=1
    )
    assert (result.fields["verdict"] != "not clustered").sum() <= 2
    # With the nearly empty edge sites counted in, this mean would be about 1.13.
    assert result.pcf["pcf"].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"spacing": 1e-6}, "limit of 1,000,000 sites"),
        ({"spacing": 500}, "only 1 × 1 sites"),
        ({"spacing": None}, "spacing must be a number"),
        ({"field": (40, 40)}, "most cells lie outside --field"),
        ({"field": 400}, "field must be 2 values"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        measure([[10, 12], [200, 150], [310, 290]], **keywords)
