"""Each further term of the mean field, against the lattice model at high motility."""

import numpy as np
import pytest
from scipy import linalg

import msm_mesa as msm
from tests.support import ALL_BIOLOGY

PHASES = {"G1": (2, 0.7), "S/G2/M": (4, 0.3)}


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["reset", "myopic-remain"])
@pytest.mark.parametrize(
    "biology",
    [
        {"stage_rates": (2, 9, 9, 9, 9, 9)},
        {"phases": PHASES},
        {"checkpoint": 2},
        {"death_rate": 0.4},
    ],
    ids=lambda biology: next(iter(biology)),
)
def test_cycle_terms(variant, biology):
    plain = {"variant": variant, "stages": 6, "initial_density": 0.4, "t_end": 1.5, "dt": 0.5}
    plain |= {"motility_rate": 1000, "width": 50, "height": 50}
    abm = msm.simulate(replicates=8, rng=1, workers=1, **plain | biology).mean("replicate")
    ode = msm.solve_continuum(**plain | biology)
    assert abs(abm.stage_density - ode.stage_density).max() < 0.015
    assert abs(abm.stage_density - msm.solve_continuum(**plain).stage_density).max() > 0.04
    if "phases" in biology:
        for result in (abm, ode):
            g1 = result.stage_density.sel(stage=[1, 2]).sum("stage")
            np.testing.assert_allclose(result.phase_density.sel(phase="G1"), g1)
            np.testing.assert_allclose(result.phase_density.sum("phase"), result.density)


@pytest.mark.slow
@pytest.mark.parametrize(
    "biology",
    [
        {"swap_probability": 0.8},
        {"bias": 0.15},
        {"adhesion": 0.25},
        {"swap_probability": 0.8, "bias": -0.1, "adhesion": 0.2},
    ],
    ids=["swap", "bias", "adhesion", "together"],
)
def test_movement_terms(biology):
    start = np.zeros((2, 60))
    start[0, 15:30] = start[1, 30:45] = 0.95  # two stages that never progress are two labels
    plain = {"initial_profile": start, "stages": 2, "proliferation_rate": 0, "motility_rate": 100}
    plain |= {"t_end": 1, "dt": 1, "height": 200, "boundary_x": "reflecting"}
    run = msm.simulate(replicates=60, lattices=True, rng=1, workers=1, **plain | biology)
    abm = np.array([(run.lattice[:, -1] == k).mean(["replicate", "y"]) for k in (1, 2)])
    right, wrong = (
        msm.solve_continuum(fields=True, **keywords).stage_profile[-1].to_numpy() - abm
        for keywords in (plain | biology, plain)
    )
    if "swap_probability" not in biology:
        # Swapping shows only in the labels. Without it the mean field mixes labels too fast at
        # any motility, in the paper's models too (docs/continuum.md), so judge the total.
        right, wrong = right.sum(axis=0), wrong.sum(axis=0)
    assert abs(right).max() < 0.02
    assert abs(wrong).max() > 0.08


@pytest.mark.slow
def test_every_term_at_once_in_two_dimensions():
    start = np.zeros((30, 20), int)
    start[5:15, 5:15] = 1
    keywords = ALL_BIOLOGY | {"initial": start, "motility_rate": 200, "bias": 0.1, "adhesion": 0.1}
    keywords |= {"t_end": 0.5, "dt": 0.5, "boundary_x": "reflecting"}
    abm = msm.simulate(replicates=400, lattices=True, rng=1, workers=1, **keywords)
    gap = (abm.lattice > 0).mean("replicate") - msm.solve_continuum(fields=True, **keywords).field
    assert abs(gap.coarsen(x=5, y=5).mean()).max() < 0.025


@pytest.mark.parametrize(("q", "c"), [(0.3, 0.4), (0.5, 0.8)])
def test_the_diffusivity_under_adhesion(q, c):
    wave = np.cos(2 * np.pi * (np.arange(200) + 0.5) / 200)
    pde = msm.solve_continuum(
        initial_profile=c + 1e-3 * wave,
        adhesion=q,
        proliferation_rate=0,
        motility_rate=40,
        stages=1,
    )
    decay = -np.log(float((pde.profile[-1] - c).to_numpy() @ wave) / 0.1) / 10
    expected = 10 * (1 - q * c) ** 2 * (1 - 6 * q * c + 5 * q * c**2)
    assert decay / (2 * np.pi / 200) ** 2 == pytest.approx(expected, rel=0.01)


def test_a_drift_piles_a_uniform_start_against_a_wall():
    keywords = {"width": 20, "initial_density": 0.5, "proliferation_rate": 0, "bias": 0.1}
    keywords |= {"motility_rate": 200, "t_end": 20, "dt": 20}
    assert msm.solve_continuum(**keywords).attrs["dimensions"] == 0
    pde = msm.solve_continuum(boundary_x="reflecting", **keywords)
    np.testing.assert_allclose(pde.profile[-1], 1 / (1 + np.exp(-0.2 * (pde.x - 10))), atol=2e-3)


def test_the_minimum_speed_of_the_paper():
    speed = msm.minimum_wave_speed(motility_rate=4, proliferation_rate=0.0233, spacing=3)
    assert speed == pytest.approx(2 * np.sqrt(9 * 0.233 * (2**0.1 - 1)))
    assert msm.minimum_wave_speed(variant="exponential", motility_rate=4) == pytest.approx(2)
    assert msm.minimum_wave_speed(death_rate=1) == msm.minimum_wave_speed(proliferation_rate=0) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "biology",
    [
        {"stage_rates": (0.1, 0.9, 0.4)},
        {"phases": {"G1": (1, 9), "S/G2/M": (3, 4)}, "checkpoint": "G1"},
        {"stage_rates": (0.2, 0.2), "death_rate": 0.02},
        {"stage_rates": (0.2, 0.2), "bias": -0.05},
        {
            "stage_rates": (0.3, 0.2),
            "checkpoint": 1,
            "death_rate": 0.02,
            "bias": 0.1,
            "adhesion": 0.3,
        }
        | {"swap_probability": 0.5},
    ],
    ids=["stage_rates", "phases", "death", "bias", "all"],
)
def test_the_minimum_speed_is_the_one_that_the_pde_settles_to(biology):
    keywords = {"motility_rate": 4, "width": 900, "initial_columns": 30, "initial_density": 0.5}
    keywords |= {"boundary_x": "reflecting", "t_end": 900, "dt": 100} | biology
    profile = msm.solve_continuum(dx=0.5, **keywords).profile
    # With death the density behind the front is under 1, so follow a level instead of the mass.
    before, after = (
        np.interp(0.2, row[::-1], row.x[::-1]) for row in profile.isel(x=slice(200, None))[-2:]
    )
    p = msm.Parameters(**keywords)
    matrix = np.roll(np.diag(p.rates), 1, axis=0) - np.diag(p.rates)
    matrix[0, -1] *= 2
    spreading = 2 * np.sqrt(linalg.eigvals(matrix).real.max() - p.death_rate)
    minimum = msm.minimum_wave_speed(**p.keywords())
    assert minimum == pytest.approx(spreading + 2 * p.bias)
    # A pulled front lags by 3D/(v t) (Bramson), and by less as a drift comes close to pushing it.
    lag = 3 / (spreading * 850)
    assert minimum - 1.1 * lag < (after - before) / 100 < minimum
