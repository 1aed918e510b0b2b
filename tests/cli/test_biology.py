"""Types, timelines, masks and factors by stage, as flags and in config files."""

import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import msm_mesa as msm
from msm_mesa.cli import main
from msm_mesa.cli.values import parse
from msm_mesa.parameters import KEYWORDS

ONE = ["--variant", "remain", "--t-end", "1", "--dt", "0.5", "--replicates", "2", "--seed", "1"]
SMALL = [*ONE, "--width", "6", "--height", "5", "--initial-density", "0.5", "--stages", "2"]
TYPES = ["--types", "a = {}, b-2 = {}"]
MASK = np.array([[1, 1], [1, 0], [1, 0]], bool)
PICTURE = np.array([[1, 0, 0], [1, 1, 1]], np.uint8)  # the same L, as it looks
CONFIG = """
mask = "mask.png"
initial_field = "field.csv"
initial_stages = { G1 = 1, "S/G2/M" = 3 }
stage-motility = "S/G2/M:0"
chemotaxis = 0.1
phases = { G1 = [1, 0.5], "S/G2/M" = [1, 0.5] }

[types.a]
switching.b = 0.1
[types.b]
death-rate = 0.2
[timeline.0.25]
signal = "signal.npy"
types.a.death_rate = 1
"""
EXPECTED = {
    "mask": MASK,
    "initial_field": MASK / 2,
    "initial_stages": {"G1": 1, "S/G2/M": 3},
    "stage_motility": {"S/G2/M": 0},
    "chemotaxis": 0.1,
    "phases": {"G1": (1, 0.5), "S/G2/M": (1, 0.5)},
    "types": {"a": {"switching": {"b": 0.1}}, "b": {"death_rate": 0.3}},
    "timeline": {0.25: {"signal": np.eye(3, 2), "types.a.death_rate": 1}},
}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    Image.fromarray(255 * PICTURE).save("lab/mask.png")
    np.savetxt("lab/field.csv", MASK / 2, delimiter=",")
    np.save("lab/signal.npy", np.eye(3, 2))
    (tmp_path / "lab/all.toml").write_text(CONFIG)


@pytest.mark.slow
def test_run_with_everything_in_a_config_file(capsys):
    assert main(["run", "--config", "lab/all.toml", "--types.b.death-rate", "0.3", *ONE]) == 0
    run = msm.load("results/remain.nc")
    assert msm.parameters_of(run) == msm.Parameters(variant="remain", t_end=1, dt=0.5, **EXPECTED)
    row = pd.read_csv("results/summary.csv").iloc[0]
    for source in ("abm_density", "continuum_density"):
        assert row[f"{source}[a]"] + row[f"{source}[b]"] == pytest.approx(row[source])
    printed = capsys.readouterr()
    assert "Of which, b" in printed.out
    assert "warning" not in printed.err


def test_python_reads_a_config_file_as_the_command_does(tmp_path):
    options = 'variant = ["remain"]\nt_end = 1\nseed = 3\nreplicates = 2\nout = "mine"\n'
    options += 'lineage = true\nmask = "mask.png"\ninitial_columns = 1\ninitial_density = 1\n'
    (tmp_path / "lab/all.toml").write_text(options + 'boundary-y = "reflecting"')
    assert main(["run", "--config", "lab/all.toml", "--tracks"]) == 0
    run = msm.simulate(**msm.read_config("lab/all.toml"), tracks=True, lattices="example")
    assert run.equals(msm.load("mine/remain.nc"))
    for name, table in {"lineage": msm.lineage_of(run), "tracks": msm.tracks_of(run)}.items():
        written = pd.read_csv(f"mine/remain-{name}.csv")
        assert (list(written), len(written)) == (list(table), len(table))


def test_a_config_for_a_sweep_gives_its_grid(tmp_path):
    (tmp_path / "grid.toml").write_text(
        "initial_columns = 2\ntypes.a.bias = [0, 1]\ntimeline.2.survival = [0.1, 0.5]\n"
        "responses.death_rate.crowding = [[0, 0], [1, 1]]\nchemicals.drug.initial = [0, 1]"
    )
    assert msm.read_config("grid.toml") == {
        "initial_columns": 2,
        "boundary_x": "reflecting",
        "types": {"a": {}},
        "types.a.bias": [0, 1],
        "timeline": {"2": {}},
        "timeline.2.survival": [0.1, 0.5],
        "responses": {"death_rate": {"crowding": [[0, 0], [1, 1]]}},
        "chemicals": {"drug": {}},
        "chemicals.drug.initial": [0, 1],
    }
    (tmp_path / "slip.toml").write_text("survival = 0.5")
    with pytest.raises(ValueError, match="'survival'; it belongs in a timeline"):
        msm.read_config("slip.toml")


@pytest.mark.slow
def test_compare_with_everything_in_flags():
    flags = "--mask lab/mask.png --initial-field lab/field.csv --initial-stages G1:1 S/G2/M:3"
    flags += " --stage-motility S/G2/M:0 --chemotaxis 0.1 --phases G1:1:0.5,S/G2/M:1:0.5"
    types = '{"a": {"switching": {"b": 0.1}}, "b": {"death_rate": 0.3}}'
    timeline = '0.25 = {signal = "lab/signal.npy", types.a.death_rate = 1}'
    assert main(["compare", *flags.split(), "--types", types, "--timeline", timeline, *ONE]) == 0
    result = msm.load("comparison/comparison.nc")
    assert msm.parameters_of(result) == msm.Parameters(
        variant="remain", t_end=1, dt=0.5, **EXPECTED
    )
    table = pd.read_csv("comparison/comparison.csv")
    np.testing.assert_allclose(table["type_error[b]"], result.type_error.sel(type="b"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:there is no continuum solution")
def test_a_cubic_culture_with_a_chemical_doses_and_a_stop(capsys):
    np.save("start.npy", np.eye(4, dtype=int)[:, :, np.newaxis].repeat(3, axis=2))
    np.save("beam.npy", np.full((4, 4, 3), 0.9))
    flags = "--geometry cubic --initial start.npy --variant exponential --stop-above 30 --push 1"
    flags += " --chemicals drug={supply=0.1,bath=1,initial=1} --chemicals.drug.uptake 0.01"
    flags += " --death-rate 0.1 --responses death_rate.drug={half=1,power=2}"
    flags += " --timeline.0.2.survival beam.npy --timeline.0.4.passage 0.5 --timeline.0.5.add 2"
    flags += " --t-end 9 --replicates 3 --seed 1"
    assert main(["run", *flags.split(), "--lineage", "--tracks"]) == 0
    run = msm.load("results/exponential.nc")
    assert msm.parameters_of(run).timeline[0.4] == {"passage": 0.5}
    row = pd.read_csv("results/summary.csv").iloc[0]
    assert (row.stopped, row.stop_time) == (3, pytest.approx(float(run.stop_time.mean())))
    assert "z" in pd.read_csv("results/exponential-tracks.csv")
    assert "removed" in set(pd.read_csv("results/exponential-lineage.csv").fate)
    assert all(Path(f"results/{name}.png").exists() for name in ("stop_times", "chemicals"))

    assert main(["batch", *flags.split(), "--timeline.0.2.death-rate", "0", "0.2"]) == 0
    assert "6 stopped before t_end" in capsys.readouterr().out
    assert pd.read_csv("sweep/sweep.csv").cells.max() == 31


@pytest.mark.slow
def test_a_dotted_name_is_swept_by_flag_by_table_and_by_quoted_key(tmp_path):
    (tmp_path / "table.toml").write_text("types = {a = {}, b-2 = {death_rate = [0, 9]}}")
    (tmp_path / "key.toml").write_text(
        '"types.b-2.death_rate" = [0, 9]\ntypes.a = {}\ntypes.b-2 = {}'
    )
    ways = [
        [*TYPES, "--types.b-2.death-rate", "0", "9"],
        ["--config=table.toml"],
        ["--config=key.toml"],
    ]
    for out, flags in enumerate(ways):
        assert main(["batch", *SMALL, *flags, "--out", str(out)]) == 0
    first, *others = (pd.read_csv(f"{out}/sweep.csv") for out in range(3))
    assert all(first.equals(other[first.columns]) for other in others)
    alive = first.query("sim_time == 1").groupby("types.b-2.death_rate").density.mean()
    assert alive[0] > alive[9] + 0.1


@pytest.mark.parametrize(
    ("flags", "column", "values"),
    [
        ("--stage-motility 1 0", "stage_motility", {"[1.0, 0.0]"}),
        ("--stage-motility 1,0 none", "stage_motility", {"[1.0, 0.0]", "none"}),
        ("--initial-stages first 0,1", "initial_stages", {"first", "[0.0, 1.0]"}),
        ("--stage-rates 1,1 --stage-rates.2 2 3", "stage_rates.2", {2, 3}),
        ("--phases G1:1:1,S:1:1 --phases.G1 1 2 3", "phases.G1", {1, 2, 3}),
        ("--phases G1:1:1,S:1:1 --phases.G1 1.5 2", "phases.G1", {1.5, 2}),
        ("--phases G1:1:1,S:1:1 --phases.G1 1,2 1,3", "phases.G1", {"[1, 2]", "[1, 3]"}),
        ("--timeline.0.5.death-rate 1 2", "timeline.0.5.death_rate", {1, 2}),
        ("--timeline 0.5={} --timeline.0.5.death-rate 1 2", "timeline.0.5.death_rate", {1, 2}),
    ],
)
def test_one_list_or_several(flags, column, values):
    small = SMALL[:-2] if "--phases" in flags or "--stage-rates" in flags else SMALL
    assert main(["batch", *small, *flags.split(), "--engine", "agents"]) == 0
    assert set(pd.read_csv("sweep/sweep.csv")[column]) == values


@pytest.mark.parametrize(
    "picture",
    [
        Image.fromarray(PICTURE),  # labels 0 and 1, which look black
        Image.fromarray(PICTURE > 0),
        Image.fromarray(300 + 60000 * PICTURE.astype(np.uint16)),
        Image.fromarray(255 * PICTURE).convert("P"),
        Image.fromarray(np.dstack([0 * PICTURE] * 3 + [255 - 255 * PICTURE])),  # black on nothing
    ],
    ids=lambda picture: picture.mode,
)
def test_a_mask_is_the_right_way_up(picture):
    picture.save("mask.PNG")
    np.testing.assert_array_equal(parse("mask", KEYWORDS["mask"].kind, "mask.PNG"), MASK)


def test_a_mask_from_a_spreadsheet(tmp_path):
    (tmp_path / "mask.csv").write_text("TRUE;TRUE\r\nTRUE;FALSE\r\nTrue;False\r\n")
    np.testing.assert_array_equal(parse("mask", KEYWORDS["mask"].kind, "mask.csv"), MASK)


@pytest.mark.slow
@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("command", ["run", "batch", "compare"])
def test_a_warning_is_said_once(capsys, command):
    assert main([command, *SMALL, "--timeline", "5.death_rate=1", "--initial-columns=2"]) == 0
    assert capsys.readouterr().err.count("the timeline has no effect") == 1


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--types a={} --types.c.bias 1", "names 'c', which is not in types"),
        ("--types a={} --types.a.bias 0 1", "batch sweeps several"),
        ("--types a={deth_rate=1}", "did you mean 'death_rate'"),
        ("--types a,b", "JSON or TOML like"),
        ("--timeline 1.width=5", "what timeline[1] changes"),
        ("--stage-motility G1:0", "named in phases"),
        ("--initial-stages asynchronus", "did you mean 'asynchronous'"),
        ("--signal lab/mask.png", "only a mask can be a picture"),
        ("--signal lab/signal.npy --chemotaxis 1", "lattice's shape"),
        ("--mask cut.png", "not a whole PNG"),
        ("--mask grey.png", "has much grey"),
        ("--mask absent.png", "No such file"),
        ("--mask lab/field.csv", "true or false"),
    ],
)
def test_bad_input(tmp_path, capsys, flags, cause):
    (tmp_path / "cut.png").write_bytes((tmp_path / "lab/mask.png").read_bytes()[:45])
    Image.linear_gradient("L").save("grey.png")
    assert main(["run", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("where", "error", "status"),
    [
        ("os.fsync", OSError(errno.ENOSPC, "No space left on device"), 1),
        ("pathlib.Path.mkdir", OSError(errno.ENOSPC, "No space left on device"), 1),
        ("os.fsync", KeyboardInterrupt(), 130),
    ],
)
def test_exit_statuses(monkeypatch, capsys, where, error, status):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr(where, fail)
    monkeypatch.setattr("gc.freeze", list)
    assert main(["run", *SMALL]) == status
    assert ("failed: " if status == 1 else "stopped: ") in capsys.readouterr().err
