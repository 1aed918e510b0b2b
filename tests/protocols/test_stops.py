"""Runs that end before t_end, and what their results then hold."""

import pickle

import mesa
import numpy as np
import pytest
from scipy import stats

import msm_mesa as msm
from tests.support import SMALL, finished, records

FITS, FAILS = 1e-3, 1e-6  # p-values
QUICK = {"workers": 1, "progress": False, "rng": 1}
DYING = {"initial": np.eye(5, dtype=int), "proliferation_rate": 0, "death_rate": 0.5}


@pytest.mark.parametrize("dt", [7, 60])
def test_the_time_to_extinction_is_that_of_the_pure_death_process(rule_engine, dt):
    """The last of n cells dies by t with chance (1 − exp(−μt))ⁿ."""
    keywords = DYING | {"motility_rate": 0, "t_end": 60, "dt": dt, "engine": rule_engine}
    times = msm.simulate(**keywords, stop_below=1, replicates=400, **QUICK).stop_time
    assert stats.kstest(times, lambda t: (1 - np.exp(-0.5 * t)) ** 5).pvalue > FITS
    assert stats.kstest(times, lambda t: (1 - np.exp(-0.5 * t)) ** 3).pvalue < FAILS


@pytest.mark.parametrize("geometry", ["square", "cubic"])
def test_the_time_to_progression_is_that_of_the_pure_birth_process(rule_engine, geometry):
    """One cell has become more than n by t with chance (1 − exp(−rt))ⁿ. So few always find room."""
    keywords = {"variant": "myopic-exponential", "initial_cells": 1, "width": 5, "height": 5}
    keywords |= {"geometry": geometry, "t_end": 30, "dt": 10, "engine": rule_engine}
    run = msm.simulate(**keywords, stop_above=4, replicates=600, **QUICK)
    assert stats.kstest(run.stop_time, lambda t: (1 - np.exp(-t)) ** 4).pvalue > FITS
    assert stats.kstest(run.stop_time, lambda t: (1 - np.exp(-t)) ** 6).pvalue < FAILS


def test_a_result_holds_the_last_record_and_then_nothing(engine, tmp_path):
    reporters = {"t": lambda model: model.sim_time, "count": lambda model: model.cell_count}
    keywords = SMALL | {"engine": engine, "lattices": True, "lineage": True, "tracks": True}
    keywords |= {"stop_above": 48, "t_end": 1.5, "dt": 0.1, "model_reporters": reporters}
    msm.save(msm.simulate(**keywords, replicates=8, **QUICK), tmp_path / "a")
    run = msm.load(tmp_path / "a")
    assert 0 < run.stop_time.isnull().sum() < 8
    for i, stop in enumerate(run.stop_time.fillna(1.5).data):
        one, last = run.isel(replicate=i), np.searchsorted(run.time, stop)
        assert one.t[last] == stop and (one["count"][last] == 49) == (stop < 1.5)
        for name in ("density", "t", "profile", "stage_density"):
            assert one[name][: last + 1].notnull().all() and one[name][last + 1 :].isnull().all()
        for name in ("count", "events", "lattice"):
            assert (one[name][last:] == one[name][last]).all()
        tracks, cycles = msm.tracks_of(one), msm.lineage_of(one)
        assert tracks.groupby("time").size().to_dict() == dict(
            zip(one.t.data[: last + 1], one["count"].data, strict=False)
        )
        assert cycles.query("fate == 'alive'").ended.tolist() == [stop] * one["count"][last].item()


def test_a_model_that_has_stopped_stays_so(engine):
    model = pickle.loads(pickle.dumps(finished(**SMALL, stop_above=30, engine=engine, rng=1)))
    table = records(model)
    assert (model.running, table.cells.iloc[-1]) == (False, 31)
    assert table.sim_time.iloc[-1] == model.sim_time == model._stop_time < 2
    model.step()
    assert records(model).equals(table) and "stopped at" in repr(model)
    (row,) = mesa.batch_run(
        msm.CellModel, SMALL | {"stop_above": 30, "rng": 1}, display_progress=False
    )
    assert row["cells"] == 31


class Stopping(msm.Cell):
    def make_daughter(self, pos):
        self.model.stop()
        return super().make_daughter(pos)


def test_a_rule_stops_the_run_at_its_event(rule_engine):
    run = msm.simulate(**SMALL, cell_class=Stopping, engine=rule_engine, lineage=True, **QUICK)
    assert msm.lineage_of(run).query("fate == 'divided'").ended.tolist() == [run.stop_time.item()]


class Ending(msm.CellModel):
    def __init__(self, how, **keywords):
        super().__init__(**keywords)
        self.how = how

    def step(self):
        if self.sim_time == 1 and self.how == "dose":
            self.apply({"survival": 0})
        if self.sim_time == 1 and self.how == "by hand":
            self.remove_all_agents()
        if self.sim_time == 1 and self.how == "stop":
            self.remove_all_agents()
            self.stop()
        super().step()
        if self.sim_time == 1 and self.how == "running":
            self.running = False


@pytest.mark.parametrize("how", ["dose", "by hand", "stop", "running"])
def test_a_stop_between_steps_shows_the_cells_as_it_left_them(engine, how):
    keywords = SMALL | {"engine": engine, "stop_below": None if how == "stop" else 1}
    model = Ending(how, **keywords, rng=1)
    model.run_model()
    assert records(model).sim_time.tolist() == [0, 0.5, 1]
    assert records(model).cells.iloc[-1] == model.cell_count
    assert (model.cell_count > 0) == (how == "running")
    run = msm.simulate(model_class=Ending, how=how, **keywords, **QUICK)
    assert run.stop_time == 1
    np.testing.assert_array_equal(run.density[0], [*records(model).density, np.nan, np.nan])


def test_a_timelines_dose_stops_a_run_at_its_own_time():
    for time in (0, 0.7):
        run = msm.simulate(**SMALL, timeline={time: {"survival": 0}}, stop_below=1, **QUICK)
        assert run.stop_time == time
        assert run.density.sel(time=time, method="backfill") == 0


def test_a_model_whose_running_was_cleared_can_go_on():
    model = Ending("running", **SMALL)
    model.run_model()
    model.running = True
    model.run_model()
    assert (model.sim_time, model._stop_time) == (2, None)


def test_a_count_that_is_passed_at_the_start_is_named():
    with pytest.warns(UserWarning, match=r"start above at_counts=\[5\]"):
        msm.simulate(**SMALL, at_counts=[5, 30], **QUICK)
