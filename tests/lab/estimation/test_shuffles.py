import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.lab.estimation import shuffles

MASK = np.pad(np.ones((14, 9), dtype=bool), ((1, 0), (0, 1)))


def shuffled(counts, samples, reach=12):
    return dict(shuffles.shuffled_pcfs(MASK, counts, reach, samples, 1, lambda _: None))


def test_listing_pairs_and_transforming_agree_in_any_batches(monkeypatch):
    found = []
    for cost, batch in ((0, 10**7), (np.inf, 10**7), (0, 1)):
        monkeypatch.setattr(shuffles, "_SITES_PER_PAIR", cost)
        monkeypatch.setattr(shuffles, "_VALUES_AT_ONCE", batch)
        found.append(list(shuffled([0, 1, 2, 30, 126], 5, reach=23).values()))
    np.testing.assert_allclose(found[0], found[1])
    np.testing.assert_allclose(found[0], found[2])


def test_the_band_is_that_of_independent_shuffles():
    lattice = np.zeros(MASK.shape, dtype=int)
    lattice[1:6, :8] = 1
    band = msm.random_envelope(lattice, 12, False, MASK, samples=1500, rng=2)
    ours = np.quantile(shuffled([10, 40], 1500)[40], [0.025, 0.975], axis=0)
    assert ours == pytest.approx(np.array(band), abs=0.06)
