import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import msm_mesa as msm
from msm_mesa import lab

pytestmark = pytest.mark.usefixtures("flags")

TIMES = np.arange(0, 200, 4.0)


def logistic(times=TIMES, cycle_time=24, start=5, capacity=100):
    return capacity / (1 + (capacity / start - 1) * np.exp(-times / cycle_time))


def fit_wells(*wells, times=TIMES, **keywords):
    data = pd.DataFrame({"time_h": times} | {f"B{i}": well for i, well in enumerate(wells, 2)})
    return lab.fit_growth(data, **{"variant": "exponential"} | keywords)


@pytest.mark.parametrize(
    ("variant", "initial_stages"),
    [*((variant, "asynchronous") for variant in msm.VARIANTS), ("remain", "first")],
)
def test_each_variant_recovers_its_own_solution(variant, initial_stages):
    rules = {"variant": variant, "stages": 6, "initial_stages": initial_stages}
    ode = msm.solve_continuum(
        **rules, proliferation_rate=1 / 21, initial_density=0.037, t_end=196, dt=4
    )
    fit = fit_wells(5000 * ode["density"], **rules)
    found = [fit.fits[0][name] for name in ("cycle_time", "start", "capacity")]
    assert found == pytest.approx([21, 185, 5000], rel=1e-3)
    again = msm.solve_continuum(**fit.keywords(variant) | {"dt": 4})
    np.testing.assert_allclose(again["density"], ode["density"], atol=1e-3)


def test_the_fit_matches_scipys_and_so_does_its_interval_for_plain_noise():
    times = np.linspace(0, 200, 1000)
    values = logistic(times) + np.random.default_rng(1).normal(0, 2, times.size)
    best, covariance = optimize.curve_fit(logistic, times, values, [20, 4, 90])
    (fit,) = fit_wells(values, times=times).fits
    assert [fit["cycle_time"], fit["start"], fit["capacity"]] == pytest.approx(best, rel=1e-4)
    width = 2 * stats.norm.ppf(0.975) * np.sqrt(covariance[0, 0])
    assert np.ptp(fit["intervals"]["cycle_time"]) == pytest.approx(width, rel=0.1)
    assert fit["rmse"] == pytest.approx(np.sqrt(np.mean((logistic(times, *best) - values) ** 2)))


def drifting(rng):
    return signal.lfilter([0.8], [1, -0.6], rng.normal(size=TIMES.size + 30))[30:]


NOISES = {
    "plain": lambda rng: [logistic() + rng.normal(0, 2, TIMES.size)],
    "proportional": lambda rng: [logistic() * rng.normal(1, 0.05, TIMES.size)],
    "drifting": lambda rng: [logistic() + 2 * drifting(rng)],
    "wells that differ": lambda rng: [
        logistic(cycle_time=time) + rng.normal(0, 1, TIMES.size) for time in rng.normal(24, 2, 4)
    ],
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.slow
def test_intervals_cover_at_about_their_rate(noise):
    rng = np.random.default_rng(2)
    fits = [fit_wells(*NOISES[noise](rng)).fits[0] for _ in range(50)]
    low, high = np.transpose([fit["intervals"]["cycle_time"] for fit in fits])
    assert np.mean((low <= 24) & (high >= 24)) >= 0.86
    # Nor are they needlessly wide: a 95% interval spans about four standard deviations.
    assert np.median(high - low) < 7 * np.std([fit["cycle_time"] for fit in fits])


def test_wells_share_a_cycle_time_but_not_a_start():
    wells = [logistic(start=start) for start in np.geomspace(0.5, 20, 14)]
    wells[0][::3] = np.nan
    fit = fit_wells(*wells)
    assert fit.fits[0]["cycle_time"] == pytest.approx(24, rel=1e-3)
    assert "Skipped 17 cells" in fit.report


def test_without_a_plateau_the_capacity_is_not_fixed_and_the_doubling_time_is_right():
    values = 100 * 2 ** (TIMES / 50) * np.random.default_rng(3).normal(1, 0.01, TIMES.size)
    fit = fit_wells(values)
    assert fit.fits[0]["capacity"] is None
    assert fit.fits[0]["intervals"]["capacity"][1] is None
    assert "no plateau" in fit.report
    assert fit.summary["doubling_time"] == pytest.approx(50, rel=0.01)
    given = fit_wells(values, capacity=1e6).fits[0]
    assert given["cycle_time"] == pytest.approx(50 / np.log(2), rel=0.02)
    assert "capacity" not in given["intervals"]


@pytest.mark.parametrize("capacity", [None, 100])
@pytest.mark.parametrize(
    "values",
    [
        logistic(start=85),
        np.full(TIMES.size, 20.0),
        60 - TIMES / 4,
        np.random.default_rng(4).normal(20, 2, TIMES.size),
        np.where(TIMES > 0, 100.0, 5),
    ],
    ids=["confluent", "flat", "dying", "noise", "sudden"],
)
def test_no_confident_number_comes_from_data_that_hold_none(values, capacity):
    fit = fit_wells(values, capacity=capacity)
    assert fit.fits[0]["cycle_time"] is None
    assert "not fixed" in fit.fits[0]["warnings"][0]
    with pytest.raises(ValueError, match="do not fix"):
        fit.keywords("exponential")


@pytest.mark.slow
def test_slow_cells_need_the_lattice_model():
    rules = {"variant": "remain", "stages": 4, "initial_stages": "asynchronous"}
    slow = {"proliferation_rate": 1 / 20, "motility_rate": 0.02, "t_end": 196, "dt": 4}
    field = {"width": 300, "height": 300, "initial_density": 0.03}
    values = msm.simulate(**rules, **slow, **field, rng=5, workers=1, progress=False)["density"][0]
    assert fit_wells(values, **rules).fits[0]["cycle_time"] > 23

    running = {"motility_rate": 0.02, "replicates": 6, "seed": 6, "workers": 1}
    fit = fit_wells(values, **rules, **running)
    low, high = fit.fits[0]["intervals"]["cycle_time"]
    assert 18 < low < 20 < high < 22
    assert fit.keywords("remain")["motility_rate"] == 0.02
    assert fit.summary == fit_wells(values, **rules, **running).summary


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"capacity": 1}, "far above --capacity 1"),
        ({"times": TIMES // 60}, "4 times, and a fit needs 5"),
        ({"variant": "remian"}, "did you mean 'remain'"),
        ({"stages": 500}, "stages must be a whole number from 1 to 200"),
        ({"replicates": 5}, "give --motility-rate too"),
        ({"motility_rate": 1e6}, "leave out --motility-rate"),
        ({"columns": "C9"}, "no column 'C9' for --columns"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        fit_wells(logistic(), **keywords)


def test_a_slight_bend_does_not_contradict_a_given_capacity():
    fit = fit_wells(logistic(cycle_time=80, capacity=200), capacity=1e4)
    assert fit.fits[0]["cycle_time"] == pytest.approx(80, rel=0.2)
