"""What a run is, and its first lattice."""

import dataclasses

import numpy as np
import pytest
from scipy import linalg, stats

import msm_mesa as msm
from tests.support import ALL_BIOLOGY

PHASES = {"G1": (3, 11.2), "S/G2/M": (26, 11.8)}


@pytest.mark.parametrize(
    "name", ["motility_rate", "proliferation_rate", "death_rate", "t_end", "dt"]
)
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1", True, None, 10**400, [1]])
def test_a_bad_number(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*, not .*$"):
        msm.Parameters(**{name: value})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"variant": "remian"}, "one of exponential, .*not 'remian'; did you mean 'remain'"),
        ({"initial_density": 1.5}, "initial_density must be a number from 0 to 1, not 1.5"),
        ({"stages": 2.5}, "stages must be a whole number"),
        ({"stages": 1001}, "stages must be a whole number from 1 to 1,000"),
        ({"width": 0}, "width must be"),
        ({"width": 10**6, "height": 10**6}, "at most 100,000,000 sites"),
        ({"dt": 1e-300}, "at most 1,000,000 records"),
        ({"width": 3000, "height": 3000, "dt": 0.01, "lattices": True}, "limit is 4 GB"),
        ({"initial_columns": 101}, "at most the width"),
        ({"initial": [[11]]}, "each stage in initial must be at most 10.*not 11"),
        ({"initial": [[2]], "variant": "exponential"}, "at most 1, .*exponential"),
        ({"initial": [[-1]]}, "each site of initial"),
        ({"initial": [[65537]]}, "each site of initial"),
        ({"initial": [[0, 0.5, 1]]}, "each site of initial must be a whole number, not 0.5"),
        ({"initial": [[np.nan]]}, "each site of initial"),
        ({"initial": [[1], [1, 1]]}, "rows differ in length"),
        ({"initial": [[1]], "width": 5}, "initial sets it to 1"),
        ({"initial": [[1]], "initial_profile": [1]}, "not both"),
        ({"initial_profile": [0.5, np.nan]}, "density in initial_profile"),
        ({"initial_profile": [[0.6], [0.6]], "stages": 2}, "density in initial_profile"),
        ({"initial_profile": [[0.1], [0.1]]}, "rows of initial_profile must be 10"),
        ({"stage_rates": [1, -1]}, "each of stage_rates"),
        ({"stage_rates": [1, 1], "stages": 3}, "stage_rates sets it to 2"),
        ({"stage_rates": [1, 1], "phases": PHASES}, "phases sets the rates"),
        ({"phases": {"G1": (0, 1)}}, r"stages of phases\['G1'\]"),
        ({"phases": {"G1": (1, 0)}}, r"duration of phases\['G1'\]"),
        ({"checkpoint": 10}, r"a stage before the last \(10\)"),
        ({"checkpoint": "G1"}, "a name in phases"),
        ({"checkpoint": "S/G2/M", "phases": PHASES}, "other than the last, not 'S/G2/M'"),
        ({"adhesion": 1}, "adhesion must be .*below 1"),
        ({"bias": -1.1}, "bias must be a number from -1 to 1"),
        ({"engine": "numba"}, "engine must be one of"),
    ],
)
def test_a_bad_value_gets_one_line_that_names_it(keywords, message):
    with pytest.raises(ValueError, match=message) as caught:
        msm.CellModel(**keywords)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "function",
    [msm.CellModel, msm.simulate, msm.solve_continuum, msm.compare, msm.minimum_wave_speed],
)
def test_a_misspelt_keyword(function):
    with pytest.raises(TypeError, match="'motilty_rate'; did you mean 'motility_rate'"):
        function(motilty_rate=1)


def test_parameters_are_frozen_even_against_the_callers_array():
    start = np.ones((2, 3), np.int16)
    p = msm.Parameters(initial=start)
    start[0, 0] = 0
    assert (p.initial.all(), p.width, p.height) == (True, 2, 3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        p.stages = 3


def test_phases_set_the_cycle():
    p = msm.Parameters(phases=PHASES, checkpoint="G1")
    assert (p.stages, p.checkpoint) == (29, 3)
    assert p.proliferation_rate == pytest.approx(1 / 23)
    assert p.rates == (3 / 11.2,) * 3 + (26 / 11.8,) * 26


def test_an_exponential_variant_has_one_stage_of_the_same_mean():
    p = msm.Parameters(variant="myopic-exponential", phases=PHASES, checkpoint=3)
    assert (p.stages, p.checkpoint) == (1, None)
    assert p.rates == pytest.approx((1 / 23,))


@pytest.mark.parametrize("variant", ["exponential", "reset"])
@pytest.mark.parametrize(
    "keywords",
    [ALL_BIOLOGY, {"phases": PHASES}, {"initial": np.eye(3)}, {"initial_profile": [0.1, 1]}],
)
def test_parameters_survive_a_round_trip(variant, keywords):
    p = msm.Parameters(variant=variant, **keywords)
    assert msm.Parameters.from_json(p.to_json()) == p == msm.Parameters(**p.keywords())
    assert p != msm.Parameters()


def test_seeding_is_exact_and_uniform():
    keywords = {"width": 7, "height": 3, "initial_columns": 4, "initial_density": 0.4}
    lattices = np.array([msm.CellModel(rng=seed, **keywords).lattice for seed in range(600)])
    assert (lattices.sum(axis=(1, 2)) == 5).all()
    assert not lattices[:, 4:].any()
    assert stats.chisquare(lattices[:, :4].sum(axis=0).ravel()).pvalue > 1e-3


def test_variants_and_engines_with_one_seed_start_alike():
    lattices = [msm.CellModel(variant=variant, rng=1).lattice for variant in msm.VARIANTS]
    assert (np.array(lattices) == msm.CellModel(engine="agents", rng=1).lattice).all()


@pytest.mark.parametrize("rates", [(5.0,) * 5, (1.0, 4.0, 0.5)])
def test_an_asynchronous_start_is_the_leading_eigenvector(rates):
    matrix = np.roll(np.diag(rates), 1, axis=0) - np.diag(rates)
    matrix[0, -1] *= 2
    values, vectors = linalg.eig(matrix)
    mix = vectors[:, values.real.argmax()].real
    mix /= mix.sum()
    keywords = {"stage_rates": rates, "initial_stages": "asynchronous", "initial_density": 1}
    assert msm.solve_continuum(t_end=0, **keywords).stage_density[0].to_numpy() == pytest.approx(
        mix
    )
    model = msm.CellModel(rng=1, **keywords)
    assert stats.chisquare(model.stage_counts, 10_000 * mix).pvalue > 1e-3
    halves = [np.bincount(half.ravel())[1:] for half in np.split(model.lattice, 2)]
    assert stats.chi2_contingency(halves).pvalue > 1e-3


def test_a_profile_is_met_on_average_even_in_a_thin_tail():
    profile = np.array([[0.7, 0.2, 0.01, 0], [0.3, 0.13, 0, 0]])
    keywords = {"initial_profile": profile, "stages": 2, "height": 10}
    lattices = np.array([msm.CellModel(rng=seed, **keywords).lattice for seed in range(1000)])
    for stage, densities in enumerate(profile, 1):
        found = (lattices == stage).mean(axis=2)
        assert (abs(found.mean(axis=0) - densities) <= 4 * stats.sem(found)).all()
