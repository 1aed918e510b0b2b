import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import msm_mesa as msm
from msm_mesa import lab

pytestmark = pytest.mark.usefixtures("flags")

START = np.repeat([0.4, 0, 0.4], [6, 8, 6])  # in columns of 80 µm


@pytest.fixture(scope="module")
def fisher():
    """Fisher–KPP with D = 400 and T = 24, by finite differences of this file's own."""

    def slope(_, c):
        return 400 * np.diff(np.pad(c, 1, "edge"), 2) / 10**2 + c * (1 - c) / 24

    times = [0, 12, 24, 36, 48]
    solution = solve_ivp(slope, (0, 48), START.repeat(8), t_eval=times, rtol=1e-6, atol=1e-9)
    index = pd.MultiIndex.from_product([np.arange(40, 1600, 80), times], names=["x_um", "time_h"])
    return pd.Series(solution.y.reshape(20, 8, -1).mean(axis=1).ravel(), index).reset_index(
        name="density"
    )


def test_fisher_kpp_is_recovered_with_its_capacity_and_motility_rate(fisher):
    data = fisher.assign(density=fisher["density"] / 20**2)
    data.columns = ["x (µm)", "time (h)", "density (cells/µm²)"]
    fit = lab.fit_scratch(data.sample(frac=1, random_state=1), variant="exponential")
    names = "cycle_time", "diffusivity", "capacity", "spacing", "motility_rate"
    assert [fit.fits[0][n] for n in names] == pytest.approx([24, 400, 0.0025, 20, 4], rel=0.005)
    assert "D (µm²/h)" in fit.report


@pytest.mark.slow
def test_a_multistage_lattice_assay_is_recovered_and_simulated_again():
    rules = {"variant": "myopic-reset", "stages": 4, "initial_stages": "asynchronous"}
    assay = {"initial_profile": START.repeat(4), "boundary_x": "reflecting", "t_end": 48, "dt": 12}
    cells = {"proliferation_rate": 1 / 24, "motility_rate": 4, "spacing": 20, "height": 2000}
    run = msm.simulate(**rules, **assay, **cells, rng=1, workers=1, progress=False)
    profile = run["profile"][0].coarsen(x=4).mean()
    data = profile.to_series().reset_index(name="density")
    fit = lab.fit_scratch(data, **rules, capacity=1, spacing=20)
    assert fit.fits[0]["cycle_time"] == pytest.approx(24, rel=0.05)
    assert fit.fits[0]["motility_rate"] == pytest.approx(4, rel=0.05)
    again = msm.solve_continuum(**fit.keywords("myopic-reset") | {"dt": 12})
    np.testing.assert_allclose(again["profile"].coarsen(x=4).mean(), profile, atol=0.03)


@pytest.mark.slow
def test_missing_columns_and_a_late_first_time_change_little(fisher):
    data = fisher[(fisher["x_um"] != 200) & (fisher.index != 33)]
    data = data.assign(time_h=data["time_h"] + 100)
    (fit,) = lab.fit_scratch(data, variant="exponential", capacity=1).fits
    assert [fit["cycle_time"], fit["diffusivity"]] == pytest.approx([24, 400], rel=0.005)
    assert "motility_rate" not in fit


@pytest.mark.slow
def test_intervals_cover_when_the_first_profile_is_noisy_too(fisher):
    rng, covered = np.random.default_rng(2), []
    for _ in range(16):
        counted = fisher.assign(density=rng.binomial(400, fisher["density"].clip(0)) / 400)
        intervals = lab.fit_scratch(counted, variant="exponential", capacity=1).fits[0]["intervals"]
        for name, truth in (("cycle_time", 24), ("diffusivity", 400)):
            low, high = intervals[name]
            covered.append(low <= truth <= high)
            assert high < 1.6 * low
    assert np.mean(covered) >= 0.84


@pytest.mark.slow
def test_the_colours_of_a_fucci_scratch_are_added_up(fisher):
    red = fisher["density"] * (0.3 + fisher["time_h"] / 100)
    wide = fisher.assign(red=red, green=fisher["density"] - red).drop(columns="density")
    with pytest.raises(ValueError, match="add them up with --phase-columns"):
        lab.fit_scratch(wide)
    long = wide.set_axis(["x_um", "time_h", "G1", "S/G2/M"], axis=1)
    long = long.melt(["x_um", "time_h"], var_name="phase", value_name="density")
    for data, keywords in ((wide, {"phase_columns": ["red", "green"]}), (long, {})):
        (fit,) = lab.fit_scratch(data, variant="exponential", capacity=1, **keywords).fits
        assert [fit["cycle_time"], fit["diffusivity"]] == pytest.approx([24, 400], rel=0.005)


@pytest.mark.slow
def test_flat_profiles_fix_the_cycle_time_but_not_d(fisher):
    flat = fisher.assign(density=1 / (1 + 4 * np.exp(-fisher["time_h"] / 24)))
    fit = lab.fit_scratch(flat, variant="exponential", capacity=1, spacing=20)
    assert fit.fits[0]["cycle_time"] == pytest.approx(24, rel=0.005)
    assert fit.fits[0]["diffusivity"] is fit.fits[0]["motility_rate"] is None
    assert "D is not fixed" in fit.report


def test_cells_that_do_nothing_fix_nothing(fisher):
    still = fisher.assign(density=START.repeat(5))
    (fit,) = lab.fit_scratch(still, variant="exponential", capacity=1).fits
    assert fit["cycle_time"] is fit["diffusivity"] is None


@pytest.mark.slow
def test_slow_cells_and_narrow_fronts_are_flagged():
    rules = {"variant": "exponential", "initial_profile": START, "boundary_x": "reflecting"}
    slow = {"proliferation_rate": 1 / 24, "motility_rate": 0.02, "spacing": 80, "t_end": 96}
    profile = msm.solve_continuum(**rules, **slow, dt=24)["profile"]
    data = profile.to_series().reset_index(name="density")
    fit = lab.fit_scratch(data, variant="exponential", capacity=1, spacing=20)
    assert "front is narrower than the columns" in fit.report
    assert "PDE may not hold" in fit.report


@pytest.mark.slow
def test_refusals(fisher):
    with pytest.raises(ValueError, match="at least 5 positions"):
        lab.fit_scratch(fisher[fisher["time_h"] == 0])
    with pytest.raises(ValueError, match="first profile holds no cells"):
        lab.fit_scratch(fisher.assign(density=fisher["time_h"]))
    with pytest.raises(ValueError, match="in the unit of the positions"):
        lab.fit_scratch(fisher, spacing=0.02)
    with pytest.raises(ValueError, match="as the position: name it with --x-column"):
        lab.fit_scratch(fisher.rename(columns={"x_um": "Ort"}))


@pytest.mark.slow
def test_intervals_cover_when_noise_lasts_from_one_time_to_the_next(fisher):
    rng, covered = np.random.default_rng(3), []
    for _ in range(10):
        lasting = rng.normal(0, 0.02, 20).repeat(5) * (fisher["time_h"] > 0)
        noise = lasting + rng.normal(0, 0.01, len(fisher)) * (fisher["time_h"] > 0)
        fit = lab.fit_scratch(
            fisher.assign(density=fisher["density"] + noise), variant="exponential", capacity=1
        )
        low, high = fit.fits[0]["intervals"]["cycle_time"]
        covered.append(low <= 24 <= high)
    assert np.mean(covered) >= 0.8
