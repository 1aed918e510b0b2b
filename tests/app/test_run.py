"""What the page draws and says about a run, and that its command repeats the run."""

import base64
import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import msm_mesa as msm
from msm_mesa.app import AdaptiveTherapy
from msm_mesa.app.address import from_query, to_query
from msm_mesa.app.charts import Charts
from msm_mesa.app.extras import Extras
from msm_mesa.app.form import ARRAYS, fill_form
from msm_mesa.app.lattice import colorings, hexagon_map, movie, pictures
from msm_mesa.app.player import Bench
from msm_mesa.app.presets import PRESETS
from msm_mesa.app.summary import array_file, array_files, cautions, command, readings
from msm_mesa.cli import main
from msm_mesa.plots import style

SMALL = {"width": 24, "height": 14, "initial_density": 0.3, "t_end": 1.25, "dt": 0.5, "seed": 3}
INVASION = SMALL | {"width": 40, "initial_columns": 4, "initial_density": 1, "spacing": 2.5}


TYPES = {"it's": {"switching": {"<b>": 1}}, "<b>": {"share": 0.3, "motility_rate": 5}}
PLACES = {"pillar_radius": 2, "gradient": 0.5, "boundary_x": "reflecting"}
OXYGEN = {"oxygen": {"diffusivity": 5, "initial": 1, "uptake": 2}}
BUILT_IN = Extras(engine="agents")  # on so few sites, quicker than compiling
COMPILED = Extras()


class Lazy(msm.Cell):
    keenness = 1.0

    def move(self):
        if self.random.random() < self.keenness:
            super().move()


def bench_for(rules=BUILT_IN, **values):
    arrays = {name: values[name] for name in ARRAYS if isinstance(values.get(name), np.ndarray)}
    bench = Bench(
        fill_form(**SMALL) | {n: fill_form(**values)[n] for n in values},
        rules._replace(arrays=arrays),
    )
    bench.reset()
    assert (bench.problem, bench.failure) == ("", "")
    return bench


def finished(rules=BUILT_IN, edits=(), **values):
    """Each of `edits` is made after the first step."""
    bench = bench_for(rules, **values)
    run = bench.run
    run.step()
    for name, text in dict(edits).items():
        bench.edit(name, text)
        assert bench.remark.startswith("The change acts from time 0.5")
    while run.running:
        run.step()
    run.solve()
    return run


def read(run):
    return dict(readings(run, run.frame))


def lines(chart):
    return {line["name"]: [line["x"], line["y"]] for line in chart["lines"]}


def decoded(picture, kind="<u2"):
    return np.frombuffer(base64.b64decode(picture["sites"]), kind)


def save_arrays(run, folder):
    for name, file in array_files(run).items():
        (folder / file).write_bytes(array_file(run, name))


@pytest.mark.parametrize(
    "values",
    [
        {"seed": None, "variant": "exponential", "phases": {"G1": (2, 0.7)}},
        pytest.param(  # periodic, where the command would assume walls
            INVASION, marks=pytest.mark.filterwarnings("ignore:cells are at the far edge")
        ),
        {"scratch_columns": 6, "initial_density": 1 / 3, "initial_stages": "asynchronous"},
        {
            "phases": {"-it's $G1": (2, 0.3), "S/G2/M": (3, 0.4)},
            "checkpoint": 2,
            "death_rate": 0.1,
            "swap_probability": 0.5,
            "adhesion": 0.2,
            "bias": -1e-5,
        },
        {"edits": {"motility_rate": "20", "death_rate": "0.7"}, "timeline": {1: {"bias": 1}}},
        {"edits": {"proliferation_rate": "3"}, "variant": "exponential"},
        {"edits": {"chemotaxis": "2"}, **PLACES},
        {"edits": {"types/0/switching.<b>": "4", "types/1/motility_rate": "0"}, "types": TYPES},
        pytest.param(
            {"geometry": "hexagonal", "edits": {"chemotaxis": "2"}, **PLACES},
            marks=pytest.mark.filterwarnings("ignore:there is no continuum"),
        ),
        {"geometry": "cubic", "depth": 4, "chemicals": OXYGEN, "signal": "oxygen", "chemotaxis": 1},
        {
            "types": {"a": {"mutation": {"b": 0.5}}, "b": {}},
            "timeline": {0.5: {"survival": 0.5, "add": {"b": 9}}, 1: {"passage": 0.5}},
            "edits": {"death_rate": "0.1"},
            "push": 2,
        },
        {"initial": np.eye(6, 5, dtype=int)},
    ],
    ids=[
        "drawn seed",
        "invasion",
        "scratch",
        "further biology",
        "changed rates",
        "changed pace",
        "places",
        "changed type",
        "hexagons",
        "chemical in 3-D",
        "doses",
        "an array",
    ],
)
@pytest.mark.parametrize(
    "rules", [BUILT_IN, pytest.param(COMPILED, marks=pytest.mark.slow)], ids=["agents", "compiled"]
)
def test_the_command_repeats_the_run_exactly(rules, values, tmp_path, monkeypatch):
    run = finished(rules, **values)
    monkeypatch.chdir(tmp_path)
    save_arrays(run, tmp_path)
    program, *arguments = shlex.split(command(run))
    assert (program, main(arguments)) == ("msm-mesa", 0)

    saved = msm.load(tmp_path / "results" / f"{run.parameters.variant}.nc").isel(replicate=0)
    table = np.genfromtxt(io.BytesIO(run.table()), delimiter=",", names=True)
    np.testing.assert_array_equal(saved["example_lattice"], run.frame.still.lattice)
    np.testing.assert_array_equal(saved["time"], table["sim_time"])
    for column in ("density", "events", "failures"):
        np.testing.assert_array_equal(saved[column], table[column])
    if values is INVASION:
        summary, shown = pd.read_csv("results/summary.csv").iloc[0], read(run)
        columns = {"Front speed": "abm", "PDE speed": "continuum", "v*": "minimum"}
        for name, column in columns.items():
            assert float(shown[name]) == pytest.approx(summary[f"{column}_speed"], rel=5e-3)


@pytest.mark.parametrize("engine", ["auto", pytest.param("compiled", marks=pytest.mark.slow)])
def test_own_rules_are_repeated_by_a_python_call(engine, tmp_path, monkeypatch):
    rules, edits = Extras(Lazy, engine, {"keenness": 0.5}), {"motility_rate": "9"}
    run = finished(rules, edits, scratch_columns=6, stage_rates=(3, 4))
    assert run.model.engine == engine.replace("auto", "agents")
    monkeypatch.chdir(tmp_path)
    save_arrays(run, tmp_path)
    result = eval(command(run), {"msm": msm, "np": np, "Lazy": Lazy})
    np.testing.assert_array_equal(result["profile"][0, -1], run.model.profile)
    assert result["events"][0, -1] == run.model.datacollector.model_vars["events"][-1]
    assert cautions(run, run.frame) == ["The continuum follows the built-in rules, not Lazy."]


def test_a_changed_rate_acts_from_then_on_and_the_address_repeats_it():
    run = finished(seed=None, proliferation_rate=0, edits={"death_rate": "100"})
    assert run.column("cells", run.frame) == [101, 101, 0, 0]
    np.testing.assert_allclose(
        run.theory.mean_field["density"], [101 / 336] * 2 + [0, 0], atol=1e-6
    )
    again = finished(**from_query(to_query(run.form, fill_form()), fill_form())[0])
    assert again.table() == run.table()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("width", "30"),
        ("seed", "4"),
        ("phases", "G1:4:1,S:6:1"),
        ("timeline", "{1 = {bias = 1}}"),
        ("persistence", "0.5"),
        ("types", str(TYPES).replace("0.3", "0.4")),
        ("types", str(TYPES).replace(", 'motility_rate': 5", "")),
        ("types", str(dict(reversed(TYPES.items())))),
    ],
)
def test_any_other_change_restarts_a_run_only_if_it_has_not_begun(name, text):
    fresh, begun = bench_for(types=TYPES), bench_for(types=TYPES)
    run = begun.run
    run.step()
    for bench in (fresh, begun):
        bench.edit(name, text)
    assert (fresh.waiting, fresh.run.form[name]) == ([], text)
    assert (bool(begun.waiting), begun.run, run.parameters.timeline) == (True, run, None)


def test_a_field_shows_the_rate_in_force_and_any_other_acts_while_edits_wait():
    bench = bench_for(timeline={0: {"death_rate": 0.8}, 0.25: {"motility_rate": 3}})
    run = bench.run
    assert (bench.shown("death_rate", "0"), bench.shown("motility_rate", "1")) == ("0.8", "1")
    bench.edit("death_rate", "0")
    run.step()
    assert (bench.shown("death_rate", "0"), bench.shown("motility_rate", "1")) == ("0", "3")
    for name, text in {"seed": "4", "width": "wide", "motility_rate": "1"}.items():
        bench.edit(name, text)
    assert (run.model.parameters.death_rate, run.model.parameters.motility_rate) == (0, 1)
    bench.edit("width", "30")
    assert bench.messages() == [("info", "Press Reset to use the new Width, Random seed.")]
    bench.edit("motility_rate", "1e9")  # past the page's limit
    assert (bench.shown("motility_rate", "1e9"), run.model.parameters.motility_rate) == ("1e9", 1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"initial_density": 0.001}, "The seeding rounds to no cells"),
        ({"initial_density": 1e-6, "scratch_columns": 2}, "The seeding rounds to no cells"),
        ({"types": {"a": {"share": 1e-6}, "b": {}}}, "The share of a rounds to no cells"),
        (PLACES, "The cells ignore the signal"),
    ],
)
def test_a_setting_that_does_nothing_is_named(values, words):
    ((kind, text),) = bench_for(**values).messages()
    assert kind == "warning" and words in text


def test_a_dying_front_has_no_speed():
    run = finished(**INVASION, death_rate=2)
    assert read(run)["Front speed"] == read(run)["PDE speed"] == "–"


def test_a_rate_that_every_type_outranks_is_said_to_change_nothing():
    bench = bench_for(types={"a": {"bias": 1}})
    bench.run.step()
    bench.edit("bias", "0.5")
    assert bench.remark.startswith("That changed no cell's rates")


def test_the_charts_hold_the_packages_own_numbers():
    run = finished(**INVASION, boundary_x="reflecting")
    p, lattice = run.parameters, run.model.lattice
    density, stages, pcf, profile = Charts(run).at(run.frame)["charts"]
    pde = msm.solve_continuum(**p.keywords())
    table = run.model.datacollector.get_model_vars_dataframe()
    shares = 100 * pde["stage_density"][-1] / pde["density"][-1]
    for line, x, y in [
        (lines(density)["Cells"], [0, 0.5, 1, 1.25], table["density"]),
        (lines(profile)["Cells"], pde["x"], run.model.profile),
        (lines(pcf)["Cells"], range(1, 21), msm.pair_correlation(lattice, 20, (False, True))),
        (lines(density)["Mean field"], pde["time"], pde["density"]),
        (lines(profile)["Mean field"], pde["x"], pde["profile"][-1]),
    ]:
        np.testing.assert_allclose(line, [x, y], atol=1e-6)
    np.testing.assert_allclose(lines(stages)["Mean field"][1][::2], shares, atol=1e-6)
    heights = 100 * run.model.stage_counts / (lattice > 0).sum()
    np.testing.assert_allclose(stages["bars"], heights, atol=1e-6)


def test_the_pair_closure_is_drawn_and_named_only_where_it_applies():
    run, front = finished(initial_density=0.25), finished(**INVASION)
    drawn, pair = (
        Charts(run).at(run.frame),
        msm.solve_continuum(closure="pair", **run.parameters.keywords()),
    )
    density, _, pcf, _ = map(lines, drawn["charts"])
    np.testing.assert_allclose(density["Pair closure"][1], pair["density"], atol=1e-6)
    np.testing.assert_allclose(pcf["Pair closure"][1][:5], pair["pcf"][-1, :5], atol=1e-6)
    assert "Pair closure" in str(drawn["key"])
    assert "Pair closure" not in str(Charts(front).at(front.frame))


def test_each_site_has_the_colour_of_its_type_phase_or_stage():
    run = finished(types=TYPES, phases={"G1": (2, 1), "S": (3, 1)}, pillar_radius=2)
    p, stages = run.parameters, run.model.lattice
    expected = {
        "type": style.type_colors(2)[run.model.type_lattice - 1],
        "phase": style.phase_colors(2)[(stages > 2) * 1],
        "stage": style.sequence_colors(5)[stages - 1],
    }
    assert colorings(p) == tuple(expected)
    for by, colors in expected.items():
        colors[stages == 0], colors[~p.mask] = 1, [0x77 / 255] * 3 + [1]
        (drawn,) = pictures(p, run.frame, by)["dishes"]
        np.testing.assert_allclose(
            np.array(drawn["palette"])[decoded(drawn).reshape(p.width, p.height)],
            255 * colors,
            atol=0.51,
        )


@pytest.mark.slow
def test_a_movie_has_every_record_of_a_short_run_and_200_of_a_long_one():
    assert Image.open(io.BytesIO(movie(finished(), "stage", ".gif"))).n_frames == 4
    run = finished(t_end=10, dt=0.01)
    assert [still.time for still in run.stills] == [i / 20 for i in range(201)]


@pytest.mark.slow
def test_the_envelope_holds_95_percent_of_random_seedings():
    outside = []
    for seed in range(30):  # each count of cells has its own shuffles
        run = bench_for(width=50, height=40, initial_density=0.2 + seed / 50, seed=seed).run
        drawn = lines(Charts(run).at(run.frame)["charts"][2])
        pcf, band = np.array(drawn["Cells"][1]), drawn["band"][1]
        outside.extend((pcf < band[:20]) | (pcf > band[:19:-1]))
    assert 0.02 < np.mean(outside) < 0.08  # 600 trials: 0.05 ± 0.009


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        (
            {"width": 1, "height": 1, "initial_density": 1, "t_end": 0, "variant": "exponential"},
            "1",
        ),
        ({"death_rate": 100, "phases": {"$x^$": (2, 1)}, "initial_columns": 3}, "0"),
    ],
    ids=["one site and no time", "died out"],
)
def test_a_degenerate_run_is_still_drawn(values, cells):
    run = finished(**values)
    assert read(run)["Cells"] == cells
    json.dumps(Charts(run).at(run.frame), allow_nan=False)  # which a browser would refuse
    assert decoded(pictures(run.parameters, run.frame, "stage")["dishes"][0]).size


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"adhesion": 0.9}, "No continuum is drawn: adhesion must be at most 5/9"),
        ({"adhesion": 0.3}, "only approximate"),
        ({"proliferation_rate": 1e4}, "too long to solve here"),
        ({"boundary_x": "periodic"}, "two fronts"),
        ({"width": 6, "motility_rate": 50}, "reached the far wall"),
        ({"death_rate": 0.2}, "Deaths thin the cells"),
    ],
)
def test_a_reading_that_would_mislead_comes_with_a_caution(values, words):
    rules = COMPILED if "proliferation_rate" in values else BUILT_IN
    run = finished(rules, **INVASION | {"boundary_x": "reflecting"} | values)
    assert run.model.sim_time == 1.25
    assert words in " ".join(cautions(run, run.frame))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reading", "least"),
    [
        ("Growth to confluence", "Confluence", 99),
        ("Invasion", "Confluence", 70),
        ("Scratch assay", "Scratch filled", 99),
        ("FUCCI colony", "In G1", 70),
        ("Two types and a drug", "resistant", 60),
        ("Hexagonal FUCCI scratch", "Scratch filled", 90),
    ],
)
def test_each_preset_shows_what_it_promises(name, reading, least):
    run = finished(COMPILED, **PRESETS[name].form)
    assert float(read(run)[reading].rstrip("%")) > least
    assert run.theory.mean_field is not None
    assert [note for note in cautions(run, run.frame) if "pair closure" not in note] == []


@pytest.mark.slow
def test_the_presets_cells_cross_the_dish_between_the_pillars():
    run = finished(COMPILED, **PRESETS["Obstacles and a gradient"].form)
    x, _ = run.model.lattice.nonzero()
    assert np.median(x) > run.parameters.width / 2
    assert run.theory.mean_field is not None


@pytest.mark.slow
def test_the_spheroid_starves_and_dies_from_its_middle():
    run = finished(COMPILED, **PRESETS["Spheroid and oxygen"].form)
    radii, cells = run.parameters._geometry.radii(), run.model.lattice > 0
    assert cells[radii < 3].mean() < 0.1 < 0.7 < cells[(radii > 9) & (radii < 11)].mean()
    assert not cells[radii > run.parameters.width / 2 - 1].any()  # it is clear of the walls


@pytest.mark.slow
def test_adaptive_therapy_outlasts_a_drug_that_is_never_paused():
    form = PRESETS["Adaptive therapy"].form
    adaptive, continuous = (
        finished(COMPILED, **form),
        finished(COMPILED, **form | {"pause_below": "0"}),
    )
    assert continuous.frame.time < adaptive.frame.time < 2000
    assert len(continuous.treatment_times()) == 1 < 4 < len(adaptive.treatment_times())


def test_adaptive_therapy_doses_by_the_count_and_its_call_repeats_it():
    therapy = {"kill_rate": 3, "pause_below": 80, "resume_above": 120, "variant": "exponential"}
    run = finished(**therapy, t_end=6, edits={"motility_rate": "2"})
    cells = dict(zip(run.parameters.times, run.column("cells", run.frame), strict=True))
    changes = msm.changes_of(run.model).query("name == 'death_rate'")
    assert list(changes["value"][:4]) == [3, 0, 3, 0]
    for time, rate in zip(changes["time"][1:], changes["value"][1:], strict=True):
        assert cells[time] > 120 if rate else cells[time] < 80
    assert set(changes["time"]) <= set(run.treatment_times())
    _, call = command(run).split("; ")
    result = eval(call, {"msm": msm, "AdaptiveTherapy": AdaptiveTherapy})
    np.testing.assert_array_equal(result["density"][0], run.column("density", run.frame))


@pytest.mark.parametrize(
    ("values", "cells", "words"),
    [
        ({"stop_above": 110, "variant": "exponential"}, "111", "rose above 110"),
        ({"stop_below": 90, "death_rate": 0.5}, "89", "fell below 90"),
    ],
)
def test_a_run_that_stops_says_why_and_is_drawn_to_that_time(values, cells, words):
    bench = bench_for(**values)
    while bench.run.running:
        bench.run.step()
    run, now = bench.run, bench.run.model.sim_time
    run.solve()
    assert read(run)["Cells"] == cells and now not in run.parameters.times
    assert bench.messages() == [
        ("info", f"The run stopped at time {now:.5g}, when the count of cells {words}.")
    ]
    density = lines(Charts(run).at(run.frame)["charts"][0])
    assert (density["Cells"][0][-1], density["Mean field"][0][-1]) == (now, 1.25)


@pytest.mark.parametrize("geometry", ["hexagonal", "moore", "cubic", "cubic-moore"])
def test_the_pair_correlation_counts_the_geometrys_own_neighbours(geometry):
    run = bench_for(geometry=geometry, width=6, height=6).run
    model, p = run.model, run.parameters
    cells = [cell.pos for cell in model.agents]
    neighbours = np.mean([model.grid.count_neighbors(pos) for pos in cells])
    at_random = len(model.grid.directions) * (len(cells) - 1) / (p.sites - 1)
    pcf = lines(Charts(run).at(run.frame)["charts"][2])["Cells"][1]
    assert pcf[0] == pytest.approx(neighbours / at_random, abs=1e-6)
    assert (hexagon_map(p) is None) == (geometry != "hexagonal")


def test_a_3d_run_shows_its_middle_slice_beside_its_chemical():
    run = finished(geometry="cubic", depth=5, chemicals=OXYGEN)
    cells, oxygen = pictures(run.parameters, run.frame, "stage")["dishes"]
    np.testing.assert_array_equal(decoded(cells), run.model.lattice[:, :, 2].ravel())
    field = run.model.concentrations["oxygen"]
    np.testing.assert_allclose(decoded(oxygen) / 63, field[:, :, 2].ravel(), atol=0.5 / 63)
    assert (oxygen["key"][0][0], read(run)["Mean oxygen"]) == ("0 to 1", f"{field.mean():.3g}")
    assert Image.open(io.BytesIO(movie(run, "stage", ".gif"))).n_frames == 4


def test_added_cells_that_do_not_fit_are_named():
    bench = bench_for(timeline={0.25: {"add": 1000}})
    bench.run.step()
    assert [kind for kind, _ in bench.messages()] == ["warning"]


class Grazer(msm.Cell):
    food = np.zeros(1)

    def move(self):
        self.food[0] -= 1
        if self.food[0] > 0:
            super().move()


def test_each_run_starts_from_the_users_own_array_even_if_two_take_turns():
    food = np.array([60.0])
    extras = Extras(Grazer, rule={"food": food})
    alone, first, second = finished(extras), bench_for(extras).run, bench_for(extras).run
    while first.running:
        first.step()
        second.step()
    assert food[0] == 60
    for run in (first, second):
        np.testing.assert_array_equal(run.frame.still.lattice, alone.frame.still.lattice)
