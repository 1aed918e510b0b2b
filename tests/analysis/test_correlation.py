"""The pair correlation function against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msm_mesa as msm
from msm_mesa.analysis.correlation import beyond_profile
from tests.support import SMALL, finished, records


def brute_force(lattice, max_distance, periodic, mask):
    sites = [tuple(site) for site in np.argwhere(mask)]
    site_pairs, cell_pairs = np.zeros((2, sum(lattice.shape) + max_distance + 1))
    for a, b in itertools.combinations(sites, 2):
        gaps = (abs(i - j) for i, j in zip(a, b, strict=True))
        axes = zip(gaps, lattice.shape, periodic, strict=True)
        distance = sum(min(gap, n - gap) if wraps else gap for gap, n, wraps in axes)
        site_pairs[distance] += 1
        cell_pairs[distance] += bool(lattice[a] and lattice[b])
    with np.errstate(invalid="ignore"):
        return (cell_pairs / site_pairs / (cell_pairs.sum() / site_pairs.sum()))[
            1 : max_distance + 1
        ]


@settings(max_examples=150)
@given(
    shape=st.tuples(st.integers(1, 11), st.integers(1, 8)),
    periodic=st.tuples(st.booleans(), st.booleans()),
    max_distance=st.integers(1, 20),
    density=st.sampled_from([0, 0.1, 0.5, 1]),
    masked=st.booleans(),
    seed=st.integers(0, 999),
)
def test_against_brute_force(shape, periodic, max_distance, density, masked, seed):
    rng = np.random.default_rng(seed)
    lattice = rng.integers(1, 9, shape) * (rng.random(shape) < density)
    mask = rng.random(shape) < 0.7 if masked else np.ones(shape, bool)
    found = msm.pair_correlation(lattice, max_distance, periodic, mask if masked else None)
    np.testing.assert_allclose(found, brute_force(lattice, max_distance, periodic, mask))


def test_every_form_of_a_stack():
    run = msm.simulate(**SMALL, lattices=True, pcf_distance=4, replicates=2, rng=1, workers=1)
    labelled = msm.pair_correlation(run.lattice, 4)
    assert labelled.dims == ("replicate", "time", "distance")
    assert labelled.equals(run.pcf)
    assert labelled.equals(msm.pair_correlation(run.lattice.transpose("y", ..., "x"), 4))
    column = records(finished(**SMALL, lattices=True, rng=1)).lattice
    singly = [msm.pair_correlation(lattice, 4) for lattice in column]
    for values in (singly, msm.pair_correlation(column, 4), msm.pair_correlation(list(column), 4)):
        np.testing.assert_allclose(values, labelled[0])


def test_a_stack_of_several_batches():
    stack = np.random.default_rng(1).random((5, 400, 300)) < 0.3
    singly = [msm.pair_correlation(lattice, 3, False) for lattice in stack]
    np.testing.assert_allclose(msm.pair_correlation(stack, 3, False), singly)


@pytest.mark.parametrize("depth", [1, 3])
def test_the_envelope_holds_random_lattices_at_its_level(depth):
    rng = np.random.default_rng(1)
    fresh = rng.permuted(np.tile(np.arange(600) < 150, (500, depth, 1)), axis=-1)
    fresh = fresh.reshape(500, depth, 30, 20)
    low, high = msm.random_envelope(fresh[0], 8, (True, False), samples=499, level=0.9, rng=1)
    values = msm.pair_correlation(fresh, 8, (True, False)).mean(axis=1)
    assert ((low <= values) & (values <= high)).mean() == pytest.approx(0.9, abs=0.03)


def test_clusters_leave_the_envelope():
    lattice = finished(t_end=4, rng=1).lattice
    assert msm.pair_correlation(lattice, 1) > msm.random_envelope(lattice, 1, rng=1).high
    assert np.isnan(msm.random_envelope(np.zeros((4, 4)), 2)).all()


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_the_pcf_beyond_a_profile_against_every_shuffle(boundary):
    counts = [4, 2, 3, 0, 1]
    columns = [set(itertools.permutations([1] * n + [0] * (4 - n))) for n in counts]
    p = msm.Parameters(
        initial_profile=np.divide(counts, 4), height=4, boundary_x=boundary, boundary_y=boundary
    )
    every = np.array(list(itertools.product(*columns)))
    found = beyond_profile(msm.pair_correlation(every, 1, p.periodic)[:, 0], every.mean(-1), p)

    unfilled = np.pad(every[:, 1:], [(0, 0), (0, 1), (0, int(boundary == "reflecting"))])
    pairs = sum((unfilled * np.roll(unfilled, 1, axis)).sum((1, 2)) for axis in (1, 2))
    np.testing.assert_allclose(found, pairs / pairs.mean())


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ([[1, 0, 1]], "lattice"),
        ([[[0.5, 1]]], "lattice"),
        ([[[np.nan, 1]]], "lattice"),
        ([[[-1, 1]]], "lattice"),
        ([[np.eye(2), np.eye(3)]], "lattice"),
        ([np.eye(3), 0], "max_distance"),
        ([np.eye(3), 2, ("reflecting", "periodic")], "periodic"),
        ([np.eye(3), 2, True, np.eye(2)], "mask"),
    ],
)
def test_bad_input(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        msm.pair_correlation(*arguments)


def test_a_results_lattice_knows_its_boundaries():
    lattice = msm.simulate(**SMALL, boundary_x="reflecting", lattices=True, rng=1).lattice[0, -1]
    bare = lattice.to_numpy(), 9, (False, True)
    np.testing.assert_array_equal(msm.pair_correlation(lattice, 9), msm.pair_correlation(*bare))
    np.testing.assert_array_equal(
        msm.random_envelope(lattice, 9, rng=1), msm.random_envelope(*bare, rng=1)
    )


def test_a_crop_does_not_wrap_around():
    run = msm.simulate(width=20, height=20, initial_density=0.3, t_end=1, lattices=True, rng=1)
    crop = run.lattice.isel(replicate=0, time=-1, x=slice(8))
    expected = msm.pair_correlation(crop.to_numpy(), 3, periodic=(False, True))
    np.testing.assert_array_equal(msm.pair_correlation(crop, 3), expected)
