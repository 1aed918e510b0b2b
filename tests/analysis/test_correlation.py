"""The pair correlation function against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msm_mesa as msm
from msm_mesa.analysis.correlation import beyond_profile
from msm_mesa.results.dataset import make_result
from tests.analysis.sites import GEOMETRIES, least_steps
from tests.support import SMALL, finished, records


def brute_force(lattice, max_distance, periodic, mask, geometry):
    steps = least_steps(geometry, lattice.shape, periodic)
    site_pairs, cell_pairs = (
        np.bincount(steps[np.ix_(among, among)].ravel(), minlength=40)[1:]
        for among in (mask.ravel(), (mask & (lattice > 0)).ravel())
    )
    with np.errstate(invalid="ignore"):
        return (cell_pairs / site_pairs / (cell_pairs.sum() / site_pairs.sum()))[:max_distance]


@pytest.mark.parametrize("geometry", GEOMETRIES)
@settings(max_examples=60)
@given(
    shape=st.tuples(st.integers(1, 11), st.integers(1, 8), st.integers(1, 4)),
    periodic=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    max_distance=st.integers(1, 20),
    density=st.sampled_from([0.5, 0.1, 0, 1]),
    masked=st.booleans(),
    seed=st.integers(0, 999),
)
def test_against_brute_force(geometry, shape, periodic, max_distance, density, masked, seed):
    if "cubic" in geometry:
        shape = (1 + shape[0] // 2, 1 + shape[1] // 2, shape[2])
    else:
        shape, periodic = shape[:2], periodic[:2]
    if geometry == "hexagonal" and periodic[1]:
        shape = (shape[0], shape[1] + shape[1] % 2)
    rng = np.random.default_rng(seed)
    lattice = rng.integers(1, 9, shape) * (rng.random(shape) < density)
    mask = rng.random(shape) < 0.7 if masked else np.ones(shape, bool)
    found = msm.pair_correlation(
        lattice, max_distance, periodic, mask if masked else None, geometry=geometry
    )
    np.testing.assert_allclose(found, brute_force(lattice, max_distance, periodic, mask, geometry))


@pytest.mark.parametrize("geometry", GEOMETRIES[1:])
def test_a_labelled_lattice_knows_its_geometry(geometry):
    p = msm.Parameters(geometry=geometry, width=7, height=6, boundary_x="reflecting", t_end=0)
    stages = np.random.default_rng(1).integers(0, 3, p._geometry.shape)
    lattice = make_result(p, {"lattice": (p._geometry.axes, stages)}, "ensemble").lattice == 1
    expected = brute_force(stages == 1, 3, p.periodic, stages >= 0, geometry)
    np.testing.assert_allclose(msm.pair_correlation(lattice.T, 3), expected)
    np.testing.assert_array_equal(
        msm.random_envelope(lattice, 3, rng=1),
        msm.random_envelope(stages == 1, 3, p.periodic, geometry=geometry, rng=1),
    )
    if "cubic" in geometry:
        flat = "moore" if "moore" in geometry else "square"
        expected = msm.pair_correlation(stages[2] == 1, 3, geometry=flat)
        np.testing.assert_allclose(msm.pair_correlation(lattice.isel(x=2), 3), expected)


def test_a_bare_array_that_does_not_fit_its_geometry():
    for cause, lattice, keywords in [
        ("geometry must be", np.eye(4), {"geometry": "hex"}),
        (r"lattice must be an array \[x, y, z\]", np.eye(4), {"geometry": "cubic"}),
        ("odd number of hexagonal rows", np.eye(5), {"geometry": "hexagonal"}),
        ("needs its geometry", np.ones((3, 3, 3)), {"periodic": (True, True, True)}),
    ]:
        with pytest.raises(ValueError, match=cause):
            msm.pair_correlation(lattice, **keywords)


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


@pytest.mark.slow
def test_clusters_leave_the_envelope():
    lattice = finished(t_end=4, rng=1).lattice
    assert msm.pair_correlation(lattice, 1) > msm.random_envelope(lattice, 1, rng=1).high
    assert np.isnan(msm.random_envelope(np.zeros((4, 4)), 2)).all()


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_the_pcf_beyond_a_profile_against_every_shuffle(boundary, geometry):
    counts = [4, 2, 3, 0, 1]
    columns = [set(itertools.permutations([1] * n + [0] * (4 - n))) for n in counts]
    keywords = {"boundary_x": boundary, "boundary_y": boundary, "geometry": geometry}
    keywords["height"] = 2 if "cubic" in geometry else 4
    p = msm.Parameters(initial_profile=np.divide(counts, 4), **keywords)
    every = np.array(list(itertools.product(*columns)))
    lattices = every.reshape(-1, *p._geometry.shape)
    pcf = msm.pair_correlation(lattices, 1, p.periodic, geometry=geometry)
    found = beyond_profile(pcf[:, 0], every.mean(-1), p)

    touch = least_steps(geometry, p._geometry.shape, p.periodic) == 1
    cells = every.reshape(len(every), -1)
    unfilled = cells * (np.arange(20) >= 4)
    pairs, free = ((each @ touch * each).sum(axis=1) for each in (cells, unfilled))
    np.testing.assert_allclose(found, 1 + (pairs - pairs.mean()) / free.mean())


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
