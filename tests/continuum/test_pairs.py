"""The pair closure against another solution of it, closed forms and the lattice model."""

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.continuum import pair_equations, pairs, separations
from tests.support import DATA

PHASES = {"G1": (1, 0.6), "S/G2/M": (3, 0.4)}


def solve(**keywords):
    return msm.solve_continuum(closure="pair", **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("variant", msm.VARIANTS)
def test_it_agrees_with_a_separate_implementation(monkeypatch, variant):
    monkeypatch.setattr(pair_equations, "_TEMPERING", 1.0)  # which that one lacks
    reference = pd.read_csv(DATA / "pair_closure.csv").query("variant == @variant")
    for (rate, density), rows in reference.groupby(["motility_rate", "initial_density"]):
        ours = solve(variant=variant, motility_rate=rate, initial_density=density, t_end=7, dt=1)
        ours = ours.sel(time=rows.time.to_numpy(), distance=1)
        np.testing.assert_allclose(ours.density, rows.density, atol=1e-3)
        np.testing.assert_allclose(ours.pcf, rows.pcf_1, rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["exponential", "remain", "myopic-reset"])
def test_fast_cells_follow_the_mean_field(variant):
    keywords = {"variant": variant, "stages": 3, "initial_density": 0.1, "death_rate": 0.1}
    pair = solve(motility_rate=2000, t_end=5, **keywords)
    field = msm.solve_continuum(t_end=5, **keywords)
    np.testing.assert_allclose(pair.stage_density, field.stage_density, atol=2e-3)
    np.testing.assert_allclose(pair.pcf, 1, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["reset", "myopic-remain"])
@pytest.mark.parametrize(
    "biology",
    [
        {"stage_rates": (2, 6, 3)},
        {"phases": PHASES, "initial_stages": "asynchronous"},
        {"stages": 4, "death_rate": 0.3},
    ],
    ids=lambda biology: next(iter(biology)),
)
def test_slow_cells_follow_the_lattice_model(variant, biology):
    keywords = {"variant": variant, "initial_density": 0.1, "t_end": 5, "dt": 1} | biology
    abm = msm.simulate(replicates=100, pcf_distance=4, rng=1, workers=1, **keywords)
    abm, pair, field = abm.mean("replicate"), solve(**keywords), msm.solve_continuum(**keywords)
    assert abs(pair.stage_density - abm.stage_density).max() < 0.05  # the tolerance of `compare`
    assert abs(pair.density - abm.density).max() < 0.03
    assert abs(field.density - abm.density).max() > 0.05
    np.testing.assert_allclose(pair.pcf[:, :4], abm.pcf, rtol=0.06)
    assert set(pair) == {*field, "pcf"}


def test_myopic_remain_from_one_percent():
    """The lattice model's density, by the authors' code. Untempered, the closure is 0.06 low."""
    abm = pd.read_csv(DATA / "abm_growth.csv").query("variant == 'myopic-remain'")
    pair = solve(t_end=abm.time.max()).density.sel(time=abm.time.to_numpy())
    np.testing.assert_allclose(pair, abm.density, atol=0.04)


def test_without_births_sites_stay_independent():
    pair = solve(stage_rates=(2, 0), death_rate=0.5, initial_density=0.6, t_end=3)
    np.testing.assert_allclose(pair.density, 0.6 * np.exp(-0.5 * pair.time), atol=1e-3)
    np.testing.assert_allclose(pair.stage_density[:, 0], 0.6 * np.exp(-2.5 * pair.time), atol=1e-3)
    np.testing.assert_allclose(pair.pcf, 1, atol=2e-3)


@pytest.mark.parametrize(
    ("variant", "room"), [("exponential", 0.7), ("myopic-exponential", 1 - 0.3**4)]
)
def test_the_first_births_are_exact(variant, room):
    """While sites are independent, a cell finds room with chance 1 − C or 1 − C⁴."""
    pair = solve(variant=variant, initial_density=0.3, t_end=1e-4)
    assert (pair.density[-1] - 0.3) / 1e-4 == pytest.approx(0.3 * room, rel=1e-3)


@pytest.mark.parametrize("start", [0.3, 1])
@pytest.mark.parametrize("variant", ["myopic-reset", "remain"])
def test_a_full_lattice_goes_on_cycling(variant, start):
    pair = solve(variant=variant, stage_rates=(2, 6), initial_density=start, t_end=40, dt=1)
    settled = [0, 1] if variant == "remain" else [0.75, 0.25]
    np.testing.assert_allclose(pair.stage_density[-1], settled, atol=1e-6)
    np.testing.assert_allclose(pair.pcf[-1], 1)


def test_there_is_no_pcf_without_cells():
    assert solve(initial_density=0, stages=2).pcf.isnull().all()
    dying = solve(stages=2, death_rate=5, initial_density=0.5).pcf.sel(distance=1)
    assert dying[-1].isnull()
    assert dying.min() == pytest.approx(1)


def test_separations_count_every_neighbour():
    far = separations.Separations(30)
    neighbours = np.bincount(far.bonds.ravel(), far.weights.ravel())[:-1]
    np.testing.assert_allclose(neighbours, [3] + [4] * (far.count - 1))  # the origin is left out
    np.testing.assert_allclose(far.by_distance.sum(axis=1), 1)
    assert separations.Separations(separations.NEAR).count == separations.NEAR_CLASSES


def test_solving_in_blocks_changes_nothing(monkeypatch):
    keywords = {"stages": 2, "initial_density": 0.3, "fields": True, "t_end": 12}
    whole = solve(**keywords)
    monkeypatch.setattr(pairs, "VALUES_AT_ONCE", 5000)
    blocks = solve(**keywords)
    for name in whole:
        np.testing.assert_allclose(blocks[name], whole[name], atol=1e-3)


def test_a_saved_solution_can_be_made_again(tmp_path):
    msm.save(solve(phases=PHASES, t_end=1), tmp_path / "pair.nc")
    old = msm.load(tmp_path / "pair.nc")
    new = msm.solve_continuum(closure=old.attrs["closure"], **msm.parameters_of(old).keywords())
    assert new.identical(old)


@pytest.mark.parametrize(
    "keywords",
    [
        {"boundary_x": "reflecting"},
        {"boundary_y": "reflecting"},
        {"initial_columns": 5},
        {"initial": np.eye(20, dtype=int)},
        {"initial_profile": np.linspace(0, 1, 20)},
        {"checkpoint": 2},
        {"swap_probability": 0.1},
        {"adhesion": 0.1},
        {"bias": 0.1},
        {"motility_rate": 1e6},
        {"stages": 1000},
        {"dx": 0.5},
        {"closure": "pairs"},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_what_it_does_not_cover_is_refused_by_name(keywords):
    with pytest.raises(ValueError, match=rf"\b{next(iter(keywords))}\b"):
        msm.solve_continuum(**{"closure": "pair"} | keywords)


@pytest.mark.parametrize("keywords", [{"initial_density": 0.001}, {"height": 3}])
def test_it_warns_where_it_fails(keywords):
    with pytest.warns(UserWarning, match=next(iter(keywords))):
        solve(t_end=1, **keywords)
