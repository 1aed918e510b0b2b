"""Stops, doses, chemicals and every geometry, through `sweep` and `infer`."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from tests.support import ROOT, finished, records

QUIET = {"rng": 1, "progress": False}
DYING = {"width": 4, "height": 5, "initial_density": 1, "variant": "exponential"}
DYING |= {"proliferation_rate": 0, "motility_rate": 0, "stop_below": 1}


@pytest.mark.slow
def test_times_to_extinction_are_those_of_pure_death(tmp_path):
    keywords = DYING | QUIET | {"t_end": 4, "dt": 1.5, "replicates": 150, "out": tmp_path}
    table = msm.sweep({"death_rate": [1, 3]}, **keywords, pcf_bias=True, continuum_error=True)
    runs = table.groupby(["death_rate", "replicate"]).tail(1)
    stopped = runs.dropna(subset="stop_time")
    assert stopped.sim_time.equals(stopped.stop_time)
    assert (len(stopped), stopped.cells.max()) == (table.attrs["stopped"], 0)
    assert stopped.continuum_density.isna().all()
    assert (runs.drop(stopped.index).sim_time == 4).all()

    # The last of 20 cells has died by t with the chance (1 − exp(−rate × t))²⁰.
    fast = stopped.query("death_rate == 3").stop_time
    assert stats.kstest(fast, lambda t: (1 - np.exp(-3 * t)) ** 20).pvalue > 0.01
    assert stats.kstest(fast, lambda t: (1 - np.exp(-2.5 * t)) ** 20).pvalue < 0.01
    slow = len(stopped.query("death_rate == 1"))
    assert stats.binomtest(slow, 150, (1 - np.exp(-4)) ** 20).pvalue > 0.01

    again = msm.sweep({"death_rate": [1, 3]}, **keywords, pcf_bias=True, continuum_error=True)
    assert (again.attrs["new_runs"], again.equals(table)) == (0, True)


class Timed(msm.CellModel):
    def __init__(self, until, how, **keywords):
        super().__init__(width=5, height=5, t_end=3, dt=1, **keywords)
        self.until, self.how = until, how

    def step(self):
        super().step()
        if self.sim_time >= self.until and self.how == "stop":
            self.stop()
        elif self.sim_time >= self.until:
            self.running = False


@pytest.mark.parametrize("how", ["stop", "running"])
def test_a_class_stops_its_own_runs(how):
    table = msm.sweep({"until": [1, 2, 9]}, model_class=Timed, how=how, engine="agents", **QUIET)
    assert table.sim_time.tolist() == [0, 1, 0, 1, 2, 0, 1, 2, 3]
    np.testing.assert_array_equal(table.groupby("until").stop_time.max(), [1, 2, np.nan])


def test_a_rule_stops_a_run_as_it_does_in_simulate():
    class Quitter(msm.Cell):
        def move(self):
            self.model.stop()

    keywords = QUIET | {"cell_class": Quitter, "width": 10, "height": 10, "replicates": 2}
    times = msm.sweep({}, **keywords).groupby("replicate").stop_time.first()
    assert times.tolist() == msm.simulate(**keywords).stop_time.data.tolist()
    assert "stop_time" not in msm.sweep({}, width=2, height=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the posterior is worth")
def test_a_rate_is_inferred_from_a_time_to_extinction():
    prior, keywords = {"death_rate": stats.loguniform(0.1, 30)}, DYING | QUIET
    with pytest.warns(UserWarning, match=r"\d+ of 200 runs count as unlike the data"):
        found = msm.infer(
            0, prior, summary=lambda run: np.log(run.stop_time), t_end=5, dt=5, runs=200, **keywords
        )
    assert found["death_rate"].median() == pytest.approx(3.4, rel=0.25)  # the median at rate 1


EVERYTHING = {
    "width": 6,
    "height": 4,
    "initial_cells": 8,
    "phases": {"G1": (1, 0.5), "S": (1, 0.5)},
    "types": {"a": {"mutation": {"b": 0.1}}, "b": {"stage_rates": (2, 2)}},
    "death_rate": 0.3,
    "chemicals": {"drug": {"diffusivity": 1, "supply": 0.1, "bath": 1, "initial": 1}},
    "responses": {"death_rate": {"drug": {"half": 1, "power": 2}}},
    "timeline": {0.5: {}},
    "t_end": 1,
    "dt": 0.5,
    "engine": "agents",
}
VALUES = {
    "initial_cells": [2, 3],
    "push": [0, 2],
    "stop_above": [9, 20],
    "phases.G1": [1, 2],  # which could pass for stages and a duration
    "types.b.stage_rates.2": [1, 9],
    "types.a.mutation.b": [0, 1],
    "chemicals.drug.bath": [0.5, 1],
    "chemicals.drug.initial": [0.5, 1],
    "responses.death_rate.drug.half": [0.1, 9],
    "timeline.0.5.survival": [0.1, 0.9],  # which could pass for one by stage
    "timeline.0.5.types.a.survival": [0.1, 0.9],
    "timeline.0.5.passage": [0.25, 0.5],
    "timeline.0.5.add.b": [1, 3],
}


@pytest.mark.parametrize("geometry", ["square", "moore", "cubic", "cubic-moore"])
@pytest.mark.parametrize("name", VALUES)
def test_each_new_name_is_swept_as_a_lone_model_takes_it(name, geometry):
    fixed = {n: value for n, value in EVERYTHING.items() if n != name} | {"geometry": geometry}
    table = msm.sweep({name: VALUES[name]}, **fixed, **QUIET)
    for value in VALUES[name]:
        alone = records(finished(**fixed, **{name: value}, rng=1))
        rows = table[table[name] == value].reset_index(drop=True)
        pd.testing.assert_frame_equal(rows[alone.columns], alone)


def test_the_measures_follow_the_geometry():
    keywords = QUIET | {"width": 6, "height": 6, "initial_density": 0.3, "t_end": 0}
    geometries = ["square", "hexagonal", "moore", "cubic", "cubic-moore"]
    table = msm.sweep({"geometry": geometries}, **keywords, pcf_bias=True, continuum_error=True)
    for geometry, row in zip(geometries, table.itertuples(), strict=True):
        model = msm.CellModel(
            geometry=geometry, width=6, height=6, initial_density=0.3, engine="agents", rng=1
        )
        neighbors = np.mean([model.grid.count_neighbors(cell.pos) for cell in model.agents])
        at_random = len(model.grid.directions) * (row.cells - 1) / (model.lattice.size - 1)
        assert row.pcf == pytest.approx(neighbors / at_random)
        assert row.column_error == pytest.approx(abs(model.profile - model.density).mean())


def test_arrays_of_three_axes_and_a_chemical_that_one_point_lacks():
    cube = np.ones((2, 3, 4), int)
    assert len(msm.sweep({"initial": cube}, geometry="cubic", t_end=0)) == 1
    assert msm.sweep({"initial": [cube, 0 * cube]}, geometry="cubic", t_end=0).cells.sum() == 24
    assert msm.sweep({"depth": [2, 3]}, geometry="cubic", width=10, t_end=0).cells.sum() == 50
    table = msm.sweep({"chemicals": [None, {"drug": {"initial": 2, "uptake": 1}}]}, t_end=0)
    np.testing.assert_array_equal(table.concentration_drug, [np.nan, 2])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the posterior is worth")
@pytest.mark.parametrize("geometry", ["hexagonal", "cubic"])
def test_a_phases_duration_and_a_dose_are_inferred(geometry, tmp_path):
    shape = {"width": 36, "height": 36} if geometry == "hexagonal" else {"width": 13, "height": 10}
    dish = shape | {"geometry": geometry, "initial_density": 1, "motility_rate": 0, "t_end": 1}
    dish |= {"phases": {"G0/G1": (1, 1), "S": (1, 1e6)}, "timeline": {0.5: {}}, "dt": 1}
    priors = {"phases.G0/G1": stats.loguniform(0.2, 20), "timeline.0.5.survival": stats.uniform()}
    observed = {"G0/G1": 0.7 * np.exp(-1 / 2), "S": 0.7 * -np.expm1(-1 / 2)}
    found = msm.infer(
        observed, priors, summary=lambda run: run.phase_density[0, -1], runs=500, **dish, **QUIET
    )
    msm.save(found, tmp_path / "draws.nc")
    found = msm.load(tmp_path / "draws.nc").median()
    assert found["phases.G0/G1"] == pytest.approx(2, rel=0.15)
    assert found["timeline.0.5.survival"] == pytest.approx(0.7, abs=0.03)


@pytest.mark.slow
def test_adaptive_therapy_gives_the_times_of_strobl_et_al(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = runpy.run_path(str(ROOT / "examples" / "studies" / "adaptive_therapy.py"))
    assert study["table"].attrs["stopped"] == len(study["table"].query("sim_time == 0"))
    np.testing.assert_allclose(study["days"]["mean"], [348.8, 376.0, 1045.7, 1240.8], rtol=0.03)
