"""Runs that stop, changes that are applied, and chemicals."""

import numpy as np
import pytest

import msm_mesa as msm

DISH = {"width": 12, "height": 9, "initial_density": 0.1, "stages": 1, "engine": "agents"}
STOPPING = DISH | {"stop_above": 40, "t_end": 2, "dt": 0.25, "rng": 1}


class Treated(msm.CellModel):
    def __init__(self, start=1, **keywords):
        super().__init__(**keywords)
        self.start = start

    def step(self):
        self.apply({"death_rate": 0.1 * (self.sim_time >= self.start)})
        if self.sim_time in (2, 3):
            self.apply({"survival": 0.9})
        super().step()


@pytest.fixture(scope="module")
def runs():
    runs = msm.simulate(**STOPPING | {"t_end": 1.5}, replicates=8, lattices=True, workers=1)
    assert 2 < runs.stop_time.count() < 8
    return runs


@pytest.fixture(scope="module")
def table():
    grid = {"proliferation_rate": [0.1, 1], "motility_rate": [0, 1]}
    return msm.sweep(grid, **STOPPING | {"t_end": 1.5}, replicates=6, workers=1)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def step_at(line, times):
    assert line.get_drawstyle() == "steps-post"
    return np.asarray(line.get_ydata())[np.searchsorted(line.get_xdata(), times, "right") - 1]


def test_growth_marks_each_stop_and_says_what_its_mean_covers(runs):
    figure = msm.plots.growth(runs)
    mean, dots = figure.axes[0].lines
    np.testing.assert_allclose(mean.get_ydata(), np.nanmean(runs.density, axis=0))
    np.testing.assert_allclose(dots.get_xdata(), runs.stop_time.dropna("replicate"))
    np.testing.assert_allclose(dots.get_ydata(), 41 / 108)
    for plot in (msm.plots.growth, msm.plots.fronts, msm.plots.kymograph):
        said = f"{runs.stop_time.count().item()} of 8 runs stop:\nmeans are of the runs not yet"
        assert legend(plot(runs))[-1].startswith(said)


def test_a_stopped_run_is_drawn_as_it_was_when_it_stopped():
    run = msm.simulate(**STOPPING | {"t_end": 5}, lattices=True, lineage=True, tracks=True)
    stop = run.stop_time.item()
    example = msm.simulate(**STOPPING | {"t_end": 5}, lattices="example")
    for source, by in [(run, None), (run, "founder"), (example, None)]:
        ax = msm.plots.lattices(source, by=by).axes[0]
        assert ax.get_title() == f"t = {stop:g}, stopped"
        assert np.count_nonzero(ax.images[0].get_array()) == 41
    assert [scene.time for scene in msm.plots.animate(run)._scenes] == [
        *np.arange(0, stop, 0.25),
        stop,
    ]
    assert legend(msm.plots.kymograph(run)) == ["The run stops"]
    assert all(np.isfinite(line.get_ydata()).all() for line in msm.plots.fronts(run).axes[0].lines)


def test_the_share_not_yet_stopped(runs, table):
    times = np.linspace(0, 1.5, 300)
    last = table.query("proliferation_rate == 1 and motility_rate == 1").groupby("replicate").last()
    for line, stops in [
        (msm.plots.stop_times(runs).axes[0].lines[0], runs.stop_time.values),
        (msm.plots.stop_times(table).axes[1].lines[1], last.stop_time.to_numpy()),
    ]:
        assert step_at(line, times) == pytest.approx([1 - np.mean(stops <= t) for t in times])
        assert 0 < line.get_ydata()[-1] < 1
    for source in (runs.drop_vars("stop_time"), table.drop(columns="stop_time")):
        with pytest.raises(ValueError, match="runs that can stop"):
            msm.plots.stop_times(source)


def test_a_sweep_keeps_to_the_records_and_says_what_its_means_cover(table):
    figure = msm.plots.sweep(table)
    assert "runs not yet stopped" in figure.get_suptitle()
    assert figure.axes[2].get_ylabel() == "Share of runs not yet stopped"
    assert set(figure.axes[0].lines[1].get_xdata()) <= set(np.arange(0, 1.6, 0.25))

    ends = table.groupby(["motility_rate", "proliferation_rate", "replicate"]).last()
    for measure in ("cells", "stop_time"):
        figure = msm.plots.heatmap(table, measure)
        drawn = figure.axes[0].images[0].get_array().filled(np.nan)
        np.testing.assert_allclose(drawn.ravel(), ends[measure].groupby(level=[0, 1]).mean())
    assert f"the {ends.stop_time.count()} runs that stopped, out of 24" in figure.get_suptitle()
    assert "not yet stopped" in msm.plots.heatmap(table, time=1.5).get_suptitle()


def test_a_comparison_ends_at_the_first_stop():
    keywords = {name: value for name, value in STOPPING.items() if name != "engine"}
    result = msm.compare(**keywords | {"t_end": 4}, replicates=3, workers=1)
    figure = msm.plots.comparison(result)
    assert legend(figure)[-1] == "Drawn up to the first stop"
    assert max(figure.axes[0].lines[0].get_xdata()) <= result.stop_time.min()


def test_doses_and_applied_changes_are_marked_but_not_a_rate_that_stays():
    dish = DISH | {"t_end": 4, "dt": 0.5, "timeline": {0.7: {"passage": 0.9}}, "lineage": True}
    run = msm.simulate(**dish, model_class=Treated, replicates=2, workers=1, rng=1)
    for plot in (msm.plots.growth, msm.plots.muller):
        figure = plot(run)
        marks = figure.axes[0].collections[-1].get_segments()
        assert [each[0, 0] for each in marks] == [0.7, 1, 2, 3]
        assert legend(figure)[-1] == "Change or dose"


def test_a_model_classes_own_keyword_is_a_swept_parameter():
    table = msm.sweep({"start": [0, 1]}, model_class=Treated, **DISH, t_end=1, rng=1, workers=1)
    assert legend(msm.plots.sweep(table)) == ["0", "1"]


def test_a_chemical_is_drawn_beside_the_cells():
    chemicals = {"$food^": {"diffusivity": 1, "initial": 1, "uptake": 1}, "waste": {"secretion": 1}}
    dish = DISH | {"chemicals": chemicals, "t_end": 2, "dt": 1}
    run = msm.simulate(**dish, lattices=True, rng=1)
    figure = msm.plots.chemicals(run)
    assert [ax.get_ylabel() for ax in figure.axes] == ["Density of cells", "$food^", "waste"]
    np.testing.assert_allclose(figure.axes[2].lines[0].get_ydata(), run.concentration[0, :, 1])
    figure.draw_without_rendering()

    cells, waste = msm.plots.lattices(run, by=["stage", "waste"], time=1).axes[:2]
    np.testing.assert_array_equal(cells.images[0].get_array().T, run.lattice[0, 1])
    np.testing.assert_allclose(waste.images[0].get_array().T, run.concentration_field[0, 1, 1])
    for source in (run, msm.CellModel(**dish, rng=int(run.replicate_seed[0]))):
        movie = msm.plots.animate(source, by=["stage", "$food^"])
        food = [scene.values for scene in movie._palettes[1].scenes]
        np.testing.assert_allclose(food, run.concentration_field[0, :, 0], rtol=1e-6)
    first, _, last = movie._frames()
    assert all(half.any() for half in np.array_split(first != last, 2, axis=1))
    with pytest.raises(ValueError, match="made with chemicals"):
        msm.plots.chemicals(run.drop_vars("concentration"))
