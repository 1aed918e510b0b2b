import numpy as np
import pytest
import xarray as xr

import msm_mesa as msm
from msm_mesa.analysis.waves import final_speed
from tests.support import LOW_MOTILITY, SMALL


def sharp_front(position, time, spacing=2.0):
    edges = np.arange(100) * spacing
    profile = np.clip((position[:, None] - edges) / spacing, 0, 1)
    return xr.Dataset(
        {"profile": (("time", "x"), profile)}, {"time": time, "x": edges + spacing / 2}
    )


def test_speed_is_in_physical_units_at_every_time():
    time = np.append(np.arange(0, 20, 0.5), 19.7)
    np.testing.assert_allclose(msm.wave_speed(sharp_front(3 + 1.5 * time, time)), 1.5)


def test_the_window_is_in_time_units():
    time = np.arange(0, 20, 0.25)
    speed = msm.wave_speed(sharp_front(30.0 * (time >= 10), time), window=6)
    assert speed.sel(time=[6, 7, 12.75, 14]).to_numpy() == pytest.approx([0, 5, 5, 0])


def test_it_warns_at_the_far_wall_and_on_a_torus():
    keywords = {"width": 30, "initial_columns": 3, "initial_density": 1, "motility_rate": 10}
    with pytest.warns(UserWarning, match="reached the far wall"):
        msm.wave_speed(msm.solve_continuum(boundary_x="reflecting", **keywords))
    with pytest.warns(UserWarning, match="x is periodic"):
        msm.wave_speed(msm.simulate(t_end=1, rng=1, **keywords))


@pytest.mark.parametrize(("variant", "speed"), [("reset", 0.269), ("myopic-exponential", 0.466)])
def test_low_motility_lattice_speeds(variant, speed):
    run = msm.simulate(variant=variant, replicates=8, rng=1, workers=1, **LOW_MOTILITY)
    measured = msm.wave_speed(run, window=100).sel(time=250)
    assert measured.dims == ("replicate",)
    assert float(measured.mean()) == pytest.approx(speed, abs=0.02)  # 3 SE of the difference


def test_column_error():
    run = msm.simulate(**SMALL, lattices=True, replicates=2, rng=1)
    ode = msm.solve_continuum(**SMALL)
    by_hand = np.mean([abs((c > 0).sum() / 9 - ode.density[-1]) for c in run.lattice[1, -1]])
    assert msm.column_error(run, ode)[1, -1] == pytest.approx(by_hand)
    with pytest.raises(ValueError, match="differ in their x"):
        msm.column_error(run, msm.solve_continuum(**SMALL, spacing=2))


def test_the_error_at_one_time_is_against_that_time():
    abm, ode = msm.simulate(**SMALL, replicates=2, rng=1), msm.solve_continuum(**SMALL)
    xr.testing.assert_equal(
        msm.column_error(abm.sel(time=1), ode), msm.column_error(abm, ode).sel(time=1)
    )


def test_columns_that_cannot_give_one_fronts_speed():
    time = np.arange(10.0)
    front = sharp_front(3 + time, time)
    for columns in ([0, 1, 5, 9, 50], slice(None, None, -1)):
        with pytest.raises(ValueError, match="evenly spaced"):
            msm.wave_speed(front.isel(x=columns))
    with pytest.warns(UserWarning, match="two fronts"):
        msm.wave_speed(sharp_front(103 + time, time) - sharp_front(97 - time, time))


def test_the_final_speed_is_the_mean_over_the_last_third():
    time = np.arange(10.0)
    profile = np.outer(time**2 / 100, [1, 1, 0])
    result = xr.Dataset({"profile": (("time", "x"), profile)}, {"time": time, "x": [1, 3, 5]})
    for span, since in ((None, 6), (1, 8), (100, 0)):
        assert final_speed(result, span) == pytest.approx(4 * (9 + since) / 100)


def test_a_mask_has_no_wave_speed_and_its_empty_columns_have_no_error():
    mask = np.ones((6, 4), bool)
    mask[2] = False
    still = {"mask": mask, "proliferation_rate": 0, "t_end": 1}
    low, high = (msm.solve_continuum(initial_density=d, **still) for d in (0.2, 0.5))
    np.testing.assert_allclose(msm.column_error(low, high), 0.3)
    with pytest.raises(ValueError, match="does not cover a mask"):
        msm.wave_speed(low)
    with pytest.raises(ValueError, match="differ in their mask"):
        msm.column_error(low, msm.solve_continuum(width=6, t_end=1))


def test_each_run_is_measured_until_it_stops():
    time, stops = np.arange(10.0), [np.nan, 6.2, 0.5]
    runs = []
    for stop in stops:  # the record after a stop shows the moment of the stop
        front = sharp_front(3 + np.fmin(time, stop) ** 2, time)
        runs.append(front.where(~(front.time >= stop + 1)).assign(stop_time=stop))
    result = xr.concat(runs, "replicate")
    np.testing.assert_allclose(final_speed(result), [9 + 6, 6 + 4, np.nan])
    speed = msm.wave_speed(result, window=2)
    np.testing.assert_allclose(speed[1], [1, 2, 4, 6, 8, 10, 11, *[np.nan] * 3])
    error = msm.column_error(result, sharp_front(3 + time**2, time))
    assert error.notnull().sum("time").values.tolist() == [10, 7, 1]
    assert error.max() == 0
