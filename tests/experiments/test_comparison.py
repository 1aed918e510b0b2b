import numpy as np
import pytest

import msm_mesa as msm
from tests.support import HIGH_MOTILITY, LOW_MOTILITY


@pytest.mark.slow
@pytest.mark.parametrize(
    ("motility_rate", "verdict", "density"), [(1, "no", 0.54), (1000, "yes", 0.97)]
)
def test_myopic_remain(motility_rate, verdict, density):
    result = msm.compare(motility_rate=motility_rate, t_end=7, dt=1, rng=1, workers=1)
    assert result.attrs["verdict"] == verdict
    assert result.attrs["report"].lower().startswith(verdict)
    end = result.sel(time=7)
    assert end.density == pytest.approx(density, abs=0.02)
    assert end.error == pytest.approx(abs(0.976 - density), abs=0.02)
    assert end.error_noise == pytest.approx(float(end.density_sd) / 20**0.5)
    assert (result.pcf_bias.sel(time=5) > 1) == (verdict == "no")


def test_the_tolerance_is_the_users():
    keywords = {"t_end": 7, "dt": 1, "rng": 1, "replicates": 5}
    loose = msm.compare(tolerance=0.6, **keywords)
    assert loose.attrs["verdict"] == "yes"
    close = msm.compare(tolerance=float(loose.error.max()), **keywords)
    assert close.attrs["verdict"] == "not resolved"


@pytest.mark.parametrize(("regime", "verdict"), [(LOW_MOTILITY, "no"), (HIGH_MOTILITY, "yes")])
def test_an_invasion_is_judged_where_the_cells_are(regime, verdict):
    result = msm.compare(rng=1, workers=1, **regime | {"t_end": 100, "dt": 25, "width": 400})
    assert result.attrs["verdict"] == verdict
    assert result.pcf[0] == pytest.approx(1, abs=0.02)  # a front alone is no clustering


def test_an_empty_lattice_agrees():
    result = msm.compare(initial_density=0, t_end=1, replicates=2)
    assert result.attrs["verdict"] == "yes"
    assert np.isnan(result.pcf).all()


def test_the_verdict_does_not_depend_on_which_way_the_cells_spread():
    strip, colony = np.zeros((120, 20), int), np.zeros((64, 64), int)
    strip[:10] = colony[:10, :10] = 1
    keywords = {"boundary_x": "reflecting", "boundary_y": "reflecting", "dt": 2, "dx": 0.5}
    along, across, corner = (
        msm.compare(initial=start, variant="myopic-exponential", rng=1, **keywords)
        for start in (strip, strip.T, colony)
    )
    assert [each.attrs["verdict"] for each in (along, across, corner)] == ["no"] * 3
    assert across.error[-1] == pytest.approx(float(along.error[-1]), abs=0.04)


def test_an_exact_mean_field_holds_and_its_error_is_the_floor():
    diffusion = {"width": 60, "height": 20, "initial_columns": 30, "initial_density": 0.5}
    result = msm.compare(proliferation_rate=0, motility_rate=10, dt=1, rng=1, **diffusion)
    assert result.attrs["verdict"] == "yes"
    assert result.error.mean() == pytest.approx(float(result.error_floor.mean()), rel=0.2)


def test_a_yes_that_means_little_says_so():
    assert "lower dt" in msm.compare(t_end=14, dt=14, replicates=3, rng=1).attrs["report"]
    assert "rounds to no cells" in msm.compare(width=7, height=7, replicates=2).attrs["report"]


SLOW = {"stages": 3, "initial_density": 0.1, "t_end": 4, "dt": 1, "rng": 1, "workers": 1}


def test_the_pair_closure_is_judged_when_the_mean_field_fails():
    field, pair = msm.compare(**SLOW), msm.compare(closure="pair", **SLOW)
    assert (field.attrs["verdict"], field.attrs["pair_verdict"]) == ("no", "yes")
    assert f"holds: its largest error is {float(pair.error.max()):.3f}" in field.attrs["report"]
    assert pair.attrs["report"].startswith("Yes: the pair closure holds")
    np.testing.assert_allclose(
        field.pair_error, abs(field.density - pair.continuum_density), atol=1e-12
    )
    np.testing.assert_allclose(pair.pair_pcf, pair.pcf, rtol=0.05)
    for result in (field, pair):
        assert "Pair closure" in [
            t.get_text() for t in msm.plots.comparison(result).legends[0].texts
        ]
    assert msm.compare(tolerance=0.001, **SLOW).attrs["pair_verdict"] == "no"


def test_a_report_says_why_it_has_no_pair_closure_and_prints_on_windows():
    walled = msm.compare(boundary_x="reflecting", replicates=3, **SLOW)
    assert "does not cover boundary_x" in walled.attrs["report"]
    assert "pair_verdict" not in walled.attrs
    for result in (walled, msm.compare(replicates=3, **SLOW)):
        assert b"PCF bias" in result.attrs["report"].encode("cp1252")


QUICK = {"stages": 2, "t_end": 1, "dt": 0.5, "rng": 1, "workers": 1, "progress": False}


class Mortal(msm.Cell):
    risk = 0.0

    def progress(self):
        if self.random.random() < self.risk:
            self.die()
        else:
            super().progress()


@pytest.mark.slow
def test_a_compiled_rule_with_its_settings_and_dotted_names():
    keywords = QUICK | {"cell_class": Mortal, "engine": "compiled", "initial_density": 0.2}
    keywords |= {"motility_rate": 100, "width": 40, "height": 40, "replicates": 5}
    harmless, deadly = (msm.compare(rule={"risk": risk}, **keywords) for risk in (0.0, 0.5))
    assert (harmless.attrs["verdict"], deadly.attrs["verdict"]) == ("yes", "no")
    assert msm.compare(**keywords, **{"rule.risk": 0.5}).density.equals(deadly.density)


def test_each_type_is_judged_where_the_total_hides_its_error():
    # In single file the types cannot pass each other, though the total is exactly the mean field's.
    keywords = {"types": {"a": {}, "b": {}}, "initial_types": 1 + (np.arange(20)[:, None] > 9)}
    keywords |= {"width": 20, "height": 1, "initial_density": 0.5, "proliferation_rate": 0}
    keywords |= {"boundary_x": "reflecting"}
    result = msm.compare(motility_rate=2000, replicates=150, tolerance=0.1, **keywords, **QUICK)
    assert (result.error + 2 * result.error_noise).max() < 0.1
    assert result.attrs["verdict"] == "no"
    assert result.type_verdict.sel(type="a") == "no"
    assert "For the type b, it does not hold" in result.attrs["report"]


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["disc", "columns"])
def test_only_sites_inside_a_mask_are_judged(shape):
    x, y = np.mgrid[:40, :40]
    mask = np.hypot(x - 19.5, y - 19.5) < 14 if shape == "disc" else (x > 5) & (x < 30)
    keywords = {"mask": mask, "initial_density": 0.3, "types": {"a": {}, "b": {}}, **QUICK}
    result = msm.compare(motility_rate=300, **keywords, **{"types.b.death_rate": 1})
    assert result.attrs["verdict"] == "yes"
    assert result.density[0] == pytest.approx(0.3, abs=0.002)
    assert result.pcf.mean() == pytest.approx(1, abs=0.03)
    assert result.column_error.notnull().all()
    assert (result.continuum_profile.isnull() == ~mask.any(axis=1)).all()


def test_a_warning_is_given_once():
    keywords = {"initial": np.eye(4), "initial_density": 0.5, "timeline": {5: {"bias": 1}}}
    with pytest.warns(UserWarning, match="no effect") as caught:
        msm.compare(replicates=2, **keywords, **QUICK)
    assert len(caught) == 2


def test_a_sweep_has_the_continuum_of_each_point():
    keywords = {"types": {"a": {}, "b": {}}, "mask": np.tri(12), "initial_density": 0.5, **QUICK}
    table = msm.sweep({"types.b.death_rate": [0, 9]}, continuum_error=True, **keywords)
    end = table.query("sim_time == 1")
    assert end.column_error.notna().all()
    np.testing.assert_allclose(end.density, end.continuum_density, atol=0.15)
    assert np.diff(end.continuum_density) < -0.2


FAST = QUICK | {"motility_rate": 200, "width": 30, "height": 30, "replicates": 6}


def test_runs_that_stop_are_judged_until_the_first_does(tmp_path):
    keywords = FAST | {"initial_density": 0.1, "stop_above": 450, "t_end": 6, "dt": 0.1}
    result = msm.compare(**keywords)
    assert result.attrs["verdict"] == "yes"
    assert result.stop_time.min() < result.continuum_stop_time < result.stop_time.max()
    assert (result.error.notnull() == (result.time < result.stop_time.min())).all()
    assert "6 of the 6 runs stop, from t = " in result.attrs["report"]
    assert f"the continuum stops at t = {result.continuum_stop_time:.4g}" in result.attrs["report"]
    msm.save(result, tmp_path / "stopped.nc")
    assert msm.load(tmp_path / "stopped.nc").identical(result)
    coarse = msm.compare(**keywords | {"dt": 6})
    assert coarse.attrs["verdict"] == "not resolved"
    assert "lower dt" in coarse.attrs["report"]


class Culled(msm.CellModel):
    def step(self):
        self.apply({"survival": 0.5})
        super().step()
        if self.cell_count < 100:
            self.stop()


def test_the_report_says_what_a_model_class_hides_from_the_continuum():
    result = msm.compare(model_class=Culled, initial_density=0.5, **FAST | {"t_end": 5})
    assert result.attrs["verdict"] == "no"
    assert "only the parameters of Culled" in result.attrs["report"]
    assert "the continuum does not stop" in result.attrs["report"]
    assert "pair_verdict" in result.attrs


@pytest.mark.slow
@pytest.mark.parametrize("geometry", ["hexagonal", "cubic"])
@pytest.mark.parametrize("start", [{}, {"initial_columns": 8}, {"initial_radius": 5}])
def test_other_lattices(geometry, start):
    keywords = QUICK | {"geometry": geometry, "width": 40, "height": 40, "initial_density": 0.2}
    keywords |= {"types": {"a": {}, "b": {}}, "replicates": 20, **start}
    fast = msm.compare(motility_rate=30, proliferation_rate=0.3, **keywords)
    assert fast.attrs["verdict"] == "yes"
    assert fast.pcf[0] == pytest.approx(1, abs=0.05) or "initial_radius" in start
    still = msm.compare(motility_rate=0, **keywords | {"t_end": 4, "tolerance": 0.01})
    assert still.attrs["verdict"] == "no"


@pytest.mark.slow
@pytest.mark.parametrize(("motility_rate", "verdict"), [(0, "no"), (300, "yes")])
def test_an_allee_effect_beside_a_chemical(motility_rate, verdict):
    cues = {"crowding": [(0, 0), (0.25, 0), (0.5, 3)], "food": [(0, 0), (1, 1)]}
    keywords = FAST | {"motility_rate": motility_rate, "initial_density": 0.25, "t_end": 4}
    keywords |= {"chemicals": {"food": {"initial": 1, "decay": 0.1}}, "chemical_dt": 0.05}
    result = msm.compare(responses={"proliferation_rate": cues}, **keywords | {"replicates": 30})
    assert result.attrs["verdict"] == verdict
    np.testing.assert_allclose(result.concentration, result.continuum_concentration, rtol=0.01)
