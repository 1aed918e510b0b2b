import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import msm_mesa as msm
from tests.support import SMALL

WALLED = np.ones((12, 9), bool)
WALLED[5] = False
TREATED = {"types": {"a": {}, "b": {"death_rate": 1}}, "mask": WALLED, "initial_columns": 4}
TREATED |= {"timeline": {0.7: {"motility_rate": 5}}, "initial_density": 0.5, "t_end": 2, "dt": 0.5}


@pytest.fixture(scope="module")
def treated():
    records = {"lattices": True, "tracks": True, "lineage": True, "fields": True}
    return msm.simulate(**TREATED, **records, engine="agents", replicates=2, rng=1)


@pytest.fixture(scope="module")
def table():
    grid = {"types.a.death_rate": [2, 0, 1], "variant": ["reset", "remain"]}
    reporters = {"$left": lambda model: model.profile[0]}
    cells = SMALL | {"types": {"a": {}}, "engine": "agents"}
    return msm.sweep(grid, **cells, model_reporters=reporters, replicates=2, rng=1, workers=1)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_growth_draws_the_mean_solid_and_the_continuum_dashed():
    abm = msm.simulate(**SMALL, variant="reset", replicates=3)
    ode = msm.solve_continuum(**SMALL, variant="reset")
    solid, dashed = msm.plots.growth([abm, ode]).axes[0].lines
    np.testing.assert_allclose(solid.get_ydata(), abm.density.mean("replicate"))
    np.testing.assert_allclose(dashed.get_ydata(), ode.density)
    assert (solid.get_linestyle(), dashed.get_linestyle()) == ("-", "--")
    assert solid.get_color() == dashed.get_color() == msm.plots.COLORS["reset"]


def test_several_runs_of_one_variant_are_told_apart():
    figure = msm.plots.growth(msm.simulate(**SMALL, motility_rate=rate) for rate in (1, 10))
    assert legend(figure)[:2] == ["motility_rate = 1.0", "motility_rate = 10.0"]
    assert len({to_hex(line.get_color()) for line in figure.axes[0].lines}) == 2


def test_the_wrong_kind_of_thing_is_named():
    abm = msm.simulate(**SMALL, lattices=True)
    for function, argument, message in [
        (msm.plots.comparison, abm, "from compare, .*not one from simulate"),
        (msm.plots.growth, abm.density, "not this DataArray"),
        (msm.plots.fronts, [], "each of results must be"),
        (msm.plots.sweep, abm, "DataFrame from sweep"),
        (msm.plots.lattices, abm.lattice, r"an array \[x, y\]"),
        (msm.wave_speed, abm.profile, "a whole result"),
        (msm.pair_correlation, abm, "result.lattice"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(argument)


def test_fronts_are_drawn_at_times_that_every_result_has():
    abm, ode = msm.simulate(**SMALL, rng=1), msm.solve_continuum(**SMALL)
    figure = msm.plots.fronts([abm.sel(time=slice(0, 1)), ode])
    assert legend(figure)[:4] == ["t = 0", "t = 0.5", "t = 1", "Lattice"]
    np.testing.assert_allclose(figure.axes[0].lines[-1].get_ydata(), ode.profile.sel(time=1))
    assert legend(msm.plots.fronts(abm.sel(time=1)))[0] == "t = 1"


def test_a_users_rule_has_a_curve_of_its_own():
    plain = msm.simulate(**SMALL, rng=1)
    figure = msm.plots.growth([plain, plain.assign_attrs(cell_class="Mine")])
    assert legend(figure)[:2] == ["cell_class = Cell", "cell_class = Mine"]


def test_concatenated_sweeps():
    tables = [msm.sweep({"bias": [bias]}, rng=1, **SMALL) for bias in (0, 1)]
    assert legend(msm.plots.sweep(pd.concat(tables))) == ["0", "1"]


def test_a_legend_names_only_what_is_drawn():
    abm, ode = msm.simulate(**SMALL, replicates=2), msm.solve_continuum(**SMALL)
    assert legend(msm.plots.growth(abm)) == ["Myopic Remain", "Lattice, mean ± SD"]
    assert legend(msm.plots.growth(abm.sel(replicate=1))) == ["Myopic Remain", "Lattice"]
    assert legend(msm.plots.growth(abm.mean("replicate"))) == ["Myopic Remain", "Lattice"]
    assert legend(msm.plots.growth(ode)) == ["Myopic Remain", "Continuum"]
    assert legend(msm.plots.fronts(abm))[4:] == ["Lattice, mean"]
    assert legend(msm.plots.fronts(ode))[4:] == ["Continuum"]


def test_growth_draws_each_type_and_marks_the_timeline(treated):
    figure = msm.plots.growth(treated)
    means = [treated.density.mean("replicate"), *treated.type_density.mean("replicate").T]
    np.testing.assert_allclose([line.get_ydata() for line in figure.axes[0].lines], means)
    assert legend(figure) == ["All cells", "a", "b", "Lattice, mean ± SD", "Timeline change"]
    assert figure.axes[0].collections[-1].get_segments()[0][:, 0].tolist() == [0.7, 0.7]
    assert "Timeline change" not in legend(msm.plots.growth(treated.sel(time=slice(1, 2))))

    figure = msm.plots.growth({"both": treated, "first": treated.sel(replicate=0)})
    assert [ax.get_title() for ax in figure.axes] == ["All cells", "a", "b"]
    assert legend(figure)[:2] == ["both", "first"]
    np.testing.assert_allclose(figure.axes[2].lines[1].get_ydata(), treated.type_density[0, :, 1])


def test_a_kymograph_has_time_up_and_a_closed_column_is_an_obstacle(treated):
    figure = msm.plots.kymograph(treated)
    drawn = figure.axes[0].collections[0].get_array()
    np.testing.assert_allclose(drawn.filled(np.nan), treated.profile.mean("replicate"))
    assert np.flatnonzero(drawn.mask[0]).tolist() == [5]
    assert legend(figure) == ["Timeline change", "Obstacle"]
    assert legend(msm.plots.fronts(treated))[-1] == "Obstacle"
    assert msm.plots.kymograph(msm.radial_profile(treated.lattice)).axes[0].get_xlabel() == "radius"
    with pytest.raises(ValueError, match="choose among the rest"):
        msm.plots.kymograph(treated.type_profile)


def test_a_sweep_tells_the_values_of_a_dotted_name_apart(table):
    figure = msm.plots.sweep(table, "$left")
    assert [ax.get_title() for ax in figure.axes] == [f"types.a.death_rate = {r}" for r in "201"]
    rows = table[(table["types.a.death_rate"] == 1) & (table.variant == "remain")]
    means = rows.groupby("sim_time")["$left"].mean()
    np.testing.assert_allclose(figure.axes[2].lines[1].get_ydata(), means)


@pytest.mark.parametrize(("measure", "time"), [("density", None), ("$left", 1)])
def test_a_heat_map_holds_the_mean_at_each_point(table, measure, time):
    ax = msm.plots.heatmap(table, measure, time=time).axes[0]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0", "1", "2"]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["Reset", "Remain"]
    now = table[table.sim_time == (time or 2)]
    for (row, rate), drawn in np.ndenumerate(ax.images[0].get_array()):
        point = (now["types.a.death_rate"] == rate) & (now.variant == ["reset", "remain"][row])
        assert drawn == pytest.approx(now.loc[point, measure].mean())


def test_a_heat_map_never_averages_over_a_third_parameter(table):
    for rows, keywords, message in [
        (table.assign(bias=table.replicate), {}, "bias varies too"),
        (table[table.variant == "reset"], {}, "must be two"),
        (table, {"measure": "densty"}, "did you mean 'density'"),
        (table, {"time": 0.4}, "the nearest is 0.5"),
    ]:
        with pytest.raises(ValueError, match=message):
            msm.plots.heatmap(rows, **keywords)


def test_tracks_are_in_the_order_of_time_and_of_one_replicate():
    rows = [(0, "p", 2, 5, 7), (0, "p", 1, 4, 4), (0, "brief", 1, 0, 0), (1, "p", 3, 9, 9)]
    tracks = pd.DataFrame(rows, columns=["replicate", "cell", "time", "x", "y"])
    for centred, expected in [(False, [[4, 4], [5, 7]]), (True, [[0, 0], [1, 3]])]:
        ax = msm.plots.tracks(tracks, cells=1, centred=centred).axes[0]
        assert [path.tolist() for path in ax.collections[0].get_segments()] == [expected]
        assert ax.get_title() == "1 of 2 cells"


def test_a_tree_forks_at_each_division():
    rows = [(1, 0, 0, 1, "divided"), (2, 1, 1, 2, "died"), (3, 1, 1, 3, "divided")]
    rows += [(4, 3, 3, 5, "alive"), (5, 3, 3, 5, "alive"), (6, 0, 0, 5, "alive")]
    cycles = pd.DataFrame(rows, columns=["cycle", "parent", "born", "ended", "fate"])
    ax = msm.plots.lineage(cycles, founders=1).axes[0]
    lives = {(1, 0, 2, 0), (3, 1, 5, 1), (3, 2, 5, 2), (1, 1.5, 3, 1.5), (0, 0.75, 1, 0.75)}
    forks = {(1, 0.75, 1, 0), (1, 0.75, 1, 1.5), (3, 1.5, 3, 1), (3, 1.5, 3, 2)}
    assert {tuple(line.flat) for line in ax.collections[0].get_segments()} == lives | forks
    assert ax.lines[0].get_xydata().tolist() == [[2, 0]]
    assert ax.get_title() == "1 of 2 founders"
    assert not msm.plots.lineage(cycles[3:]).legends


def test_every_plot_keeps_to_the_axes_that_it_is_given(treated, table):
    names = ["growth", "fronts", "kymograph", "lattices", "tracks", "lineage"]
    names.append("muller")
    calls = [(name, treated, 1) for name in names] + [("sweep", table, 3), ("heatmap", table, 1)]
    calls.append(("comparison", msm.compare(**SMALL, replicates=2, rng=1), 3))
    for name, source, count in calls:
        figure = Figure()
        other, *axes = figure.subplots(1, count + 1)
        given = axes if count > 1 else axes[0]
        assert getattr(msm.plots, name)(source, ax=given) is given
        assert all(ax.has_data() for ax in axes), name
        assert not (other.has_data() or figure.legends or figure.texts), name
        with pytest.raises(ValueError, match="ax must be"):
            getattr(msm.plots, name)(source, ax=[other, *axes])


def test_a_reporter_may_have_the_name_of_a_newer_result(treated):
    reported = treated.assign(stop_time=treated.density, radial_profile=treated.density)
    for plot in (msm.plots.growth, msm.plots.fronts, msm.plots.kymograph, msm.plots.lattices):
        assert legend(plot(reported)) == legend(plot(treated))
