"""What the page draws and says about a run, and that its command repeats the run."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import msm_mesa as msm
from msm_mesa.app.form import fill_form, read_form
from msm_mesa.app.pictures import Painter
from msm_mesa.app.presets import PRESETS
from msm_mesa.app.run import Run
from msm_mesa.app.summary import PROFILE_FILE, cautions, command, profile_file, readings
from msm_mesa.cli import main
from msm_mesa.plots.style import sequence_colors

SMALL = {"width": 24, "height": 14, "initial_density": 0.3, "t_end": 1.25, "dt": 0.5, "seed": 3}
INVASION = SMALL | {"width": 40, "initial_columns": 4, "initial_density": 1, "spacing": 2.5}


class Still(msm.Cell):
    def move(self):
        pass


def finished(cell_class=None, **values):
    run = Run(read_form(fill_form(**SMALL | values)), cell_class)
    run.solve()
    while run.running:
        run.step()
    return run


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
    ],
    ids=["drawn seed", "invasion", "scratch", "further biology"],
)
def test_the_command_repeats_the_run_exactly(values, tmp_path, monkeypatch):
    run = finished(**values)
    monkeypatch.chdir(tmp_path)
    if "scratch_columns" in values:
        (tmp_path / PROFILE_FILE).write_text(profile_file(run))
    program, *arguments = shlex.split(command(run))
    assert (program, main(arguments)) == ("msm-mesa", 0)

    saved = msm.load(tmp_path / "results" / f"{run.parameters.variant}.nc").isel(replicate=0)
    table = np.genfromtxt(io.StringIO(run.table()), delimiter=",", names=True)
    np.testing.assert_array_equal(saved["example_lattice"], run.frame.lattice)
    np.testing.assert_array_equal(saved["time"], table["sim_time"])
    for column in ("density", "events", "failures"):
        np.testing.assert_array_equal(saved[column], table[column])
    if values is INVASION:
        summary, shown = pd.read_csv("results/summary.csv").iloc[0], readings(run, run.frame)
        columns = {"Front speed": "abm", "PDE speed": "continuum", "v*": "minimum"}
        for name, column in columns.items():
            assert float(shown[name]) == pytest.approx(summary[f"{column}_speed"], rel=5e-3)


def test_own_rules_are_repeated_by_a_python_call(tmp_path, monkeypatch):
    run = finished(Still, scratch_columns=6, stage_rates=(3, 4))
    monkeypatch.chdir(tmp_path)
    (tmp_path / PROFILE_FILE).write_text(profile_file(run))
    result = eval(command(run), {"msm": msm, "np": np, "Still": Still})
    np.testing.assert_array_equal(result["profile"][0, -1], run.model.profile)
    assert result["events"][0, -1] == run.model.datacollector.model_vars["events"][-1]
    assert cautions(run, run.frame) == ["The continuum follows the built-in rules, not Still."]


def test_the_charts_hold_the_packages_own_numbers():
    run = finished(**INVASION, boundary_x="reflecting")
    p, lattice, charts = run.parameters, run.model.lattice, Painter(run).charts
    pde = msm.solve_continuum(**p.keywords())
    table = run.model.datacollector.get_model_vars_dataframe()
    shares = 100 * pde["stage_density"][-1] / pde["density"][-1]
    for line, x, y in [
        (charts.measured["density"], [0, 0.5, 1, 1.25], table["density"]),
        (charts.measured["profile"], pde["x"], run.model.profile),
        (charts.measured["pcf"], range(1, 21), msm.pair_correlation(lattice, 20, (False, True))),
        (charts.predicted["density"], pde["time"], pde["density"]),
        (charts.predicted["profile"], pde["x"], pde["profile"][-1]),
    ]:
        np.testing.assert_allclose(line.get_xydata().T, [x, y])
    np.testing.assert_allclose(charts.predicted["stages"].get_ydata()[::2], shares)
    heights = [bar.vertices[:, 1].max() for bar in charts.bars.get_paths()]
    np.testing.assert_allclose(heights, 100 * run.model.stage_counts / (lattice > 0).sum())


def test_each_site_is_painted_in_the_colour_of_its_stage():
    run = Run(read_form(fill_form(**SMALL)))
    painter = Painter(run)
    run.step()
    painter.paint()
    pixels = imread(io.BytesIO(painter.latest.lattice))[::-1]
    sites = np.argwhere(np.ones_like(run.model.lattice)) + 0.5
    x, y = painter.lattice.image.axes.transData.transform(sites).astype(int).T
    palette = np.vstack([np.ones(4), sequence_colors(10)])
    np.testing.assert_allclose(pixels[y, x], palette[run.model.lattice.ravel()], atol=0.01)


def test_the_envelope_holds_95_percent_of_random_seedings():
    outside = []
    for seed in range(30):  # each count of cells has its own shuffles
        run = Run(
            read_form(fill_form(width=50, height=40, initial_density=0.2 + seed / 50, seed=seed))
        )
        pcf, (low, high) = run.correlation(run.frame)
        outside.extend((pcf < low) | (pcf > high))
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
    frame, *pictures = Painter(run).latest
    assert readings(run, frame)["Cells"] == cells
    assert all(imread(io.BytesIO(png)).std() > 0 for png in pictures)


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
    run = finished(**INVASION | {"boundary_x": "reflecting"} | values)
    assert run.frame.time == 1.25
    assert words in " ".join(cautions(run, run.frame))


@pytest.mark.parametrize(
    ("name", "reading", "least"),
    [
        ("Growth to confluence", "Confluence", 99),
        ("Invasion", "Confluence", 70),
        ("Scratch assay", "Scratch filled", 99),
    ],
)
def test_each_preset_shows_what_it_promises(name, reading, least):
    run = finished(**PRESETS[name].form)
    assert float(readings(run, run.frame)[reading].rstrip("%")) > least
    assert cautions(run, run.frame) == []
