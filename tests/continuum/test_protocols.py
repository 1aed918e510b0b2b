"""Doses, stops and mutation in the mean field, against closed forms."""

import numpy as np
import pytest
from scipy import linalg

import msm_mesa as msm

STILL = {"stages": 1, "proliferation_rate": 0, "t_end": 2, "dt": 1}
X, Y = np.mgrid[:20, :10]


def logistic(start, t):
    return 1 / (1 + (1 / start - 1) * np.exp(-t))


def test_a_record_shows_the_dose_at_its_time():
    timeline = {0: {"survival": 0.5}, 0.4: {"passage": 0.1}, 1: {"add": 500}, 2: {"survival": 0.2}}
    ode = msm.solve_continuum(
        variant="exponential", initial_density=0.4, timeline=timeline, t_end=2, dt=1
    )
    added = logistic(0.1 * logistic(0.2, 0.4), 0.6) + 0.05
    np.testing.assert_allclose(ode.density, [0.2, added, 0.2 * logistic(added, 1)], rtol=1e-8)


def test_survival_by_phase_and_type():
    keywords = {"phases": {"G1": (1, 1e9), "S": (1, 1e9)}, "initial_stages": [1, 1], "t_end": 1}
    entry = {"survival": {"G1": 0.5}, "types.b.survival": 0.1}
    ode = msm.solve_continuum(types={"a": {}, "b": {}}, timeline={1: entry}, **keywords)
    np.testing.assert_allclose(ode.type_density[-1], [0.00375, 0.000375], rtol=1e-6)
    np.testing.assert_allclose(ode.phase_density[-1], [0.001375, 0.00275], rtol=1e-6)


@pytest.mark.parametrize("wound", [X > 7, X > Y])
def test_a_wound_is_a_start(wound):
    keywords = {"width": 20, "height": 10, "stages": 2, "t_end": 2, "fields": True}
    hurt = msm.solve_continuum(initial_density=0.8, timeline={0: {"survival": wound}}, **keywords)
    started = msm.solve_continuum(initial_field=0.8 * wound, **keywords)
    np.testing.assert_allclose(hurt.field, started.field, atol=1e-9)


def test_a_passage_spreads_and_added_cells_go_where_there_is_room():
    keywords = STILL | {"mask": Y < 5 + X // 10, "initial_columns": 10, "initial_density": 0.8}
    timeline = {1: {"add": 35}, 2: {"passage": 0.4}}
    pde = msm.solve_continuum(motility_rate=0, timeline=timeline, **keywords)
    np.testing.assert_allclose(pde.profile[1], np.repeat([0.9, 0.5], 10))
    np.testing.assert_allclose(pde.profile[2], 0.4 * 75 / 110)
    with pytest.warns(UserWarning, match="room for only 70 of the 80 cells"):
        full = msm.solve_continuum(timeline={1: {"add": 80}}, **keywords)
    assert full.density[-1] == pytest.approx(1)


def test_doses_keep_count_in_a_ball():
    timeline = {0.5: {"add": 100}, 1.5: {"passage": 0.5}}
    keywords = {"geometry": "cubic", "width": 20, "height": 20, "initial_cells": 50, **STILL}
    pde = msm.solve_continuum(timeline=timeline, **keywords)
    np.testing.assert_allclose(pde.density * 8000, [50, 150, 75])
    np.testing.assert_allclose(pde.radial_profile[-1], 75 / 8000)


def test_it_stops_when_its_count_rounds_past_the_limit():
    ode = msm.solve_continuum(variant="exponential", stop_above=5000, dt=1)
    assert logistic(0.01, float(ode.stop_time)) == pytest.approx(0.50005)
    np.testing.assert_allclose(ode.density[4:7], [logistic(0.01, 4), 0.50005, np.nan])
    dying = msm.solve_continuum(death_rate=3, stop_below=1, initial_columns=50, **STILL)
    assert dying.stop_time == pytest.approx(np.log(50 / 0.5) / 3, rel=1e-4)
    assert np.isnan(msm.solve_continuum(stop_above=5000, t_end=1).stop_time)


def test_a_dose_can_stop_it():
    ode = msm.solve_continuum(stop_below=50, timeline={0.5: {"survival": 0.1}}, **STILL)
    assert ode.stop_time == 0.5
    np.testing.assert_allclose(ode.density, [0.01, 0.001, np.nan])


MUTATING = {"a": {"share": 1, "mutation": {"b": 0.2}}, "b": {"proliferation_rate": 3}}


def test_only_a_daughter_mutates():
    ode = msm.solve_continuum(types=MUTATING, stages=1, initial_density=1e-9, t_end=1)
    exact = linalg.expm([[0.8, 0], [0.2, 3]]) @ [1e-9, 0]
    np.testing.assert_allclose(ode.type_density[-1], exact, rtol=1e-4)


def test_mutants_set_the_minimum_speed():
    def speed(b):
        return msm.minimum_wave_speed(types=MUTATING | {"b": b}, stages=1, motility_rate=4)

    assert speed({"proliferation_rate": 3}) == pytest.approx(2 * 3**0.5)
    assert speed({"proliferation_rate": 0}) == pytest.approx(2 * 0.8**0.5)
    growth = linalg.eigvals([[0.8, 1.5], [0.2, 1.5]]).real.max()
    back = {"proliferation_rate": 3, "mutation": {"a": 0.5}}
    assert speed(back) == pytest.approx(2 * growth**0.5)
