import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.cli import main
from msm_mesa.parameters import KEYWORDS

TINY = "--width 12 --height 9 --t-end 1 --replicates 3 --seed 1"
ONE = "--variant remain --t-end 0.2 --replicates 1"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(path="results/remain.nc"):
    return msm.parameters_of(msm.load(path))


@pytest.mark.slow
def test_the_main_job_twice(tmp_path, capsys):
    assert main(f"run {TINY}".split()) == 0
    table = pd.read_csv("results/summary.csv", index_col="variant")
    assert tuple(table.index) == msm.VARIANTS
    keywords = {"variant": "reset", "width": 12, "height": 9, "t_end": 1}
    abm = float(msm.simulate(replicates=3, rng=1, **keywords).density[:, -1].mean())
    ode = float(msm.solve_continuum(**keywords, initial_density=1 / 108).density[-1])  # one cell
    assert table.loc["reset", ["abm_density", "continuum_density"]].tolist() == pytest.approx(
        [abm, ode]
    )
    assert f"{abm:.4f} ±" in capsys.readouterr().out

    first = {path: path.read_bytes() for path in (tmp_path / "results").iterdir()}
    assert {"growth.png", "lattices.png", "reset.nc", "reset-continuum.nc"} <= {
        p.name for p in first
    }
    assert main(f"run {ONE}".split()) == 0
    assert saved("results/run-2/remain.nc").t_end == 0.2
    assert {path: path.read_bytes() for path in first} == first


@pytest.mark.slow
def test_all_six_variants_share_a_start_with_stages():
    np.save("start.npy", [[0, 7], [1, 0]])
    assert main(["run", "--initial", "start.npy", "--t-end", "0", "--dx", "0.5"]) == 0
    assert saved().initial.tolist() == [[0, 7], [1, 0]]
    assert saved("results/exponential.nc").initial.tolist() == [[0, 1], [1, 0]]


@pytest.mark.slow
@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("command", ["run", "batch", "compare"])
def test_a_setting_without_effect_is_named(capsys, command):
    np.save("start.npy", [[1, 1], [0, 0]])
    flags = "--initial start.npy --initial-columns 1 --initial-stages asynchronous --replicates 2"
    assert main(f"{command} {flags} --variant remain --t-end 0.1 --seed 1".split()) == 0
    printed = capsys.readouterr()
    for name in ("initial_columns", "initial_stages"):
        assert f"{name} has no effect, since initial replaces it" in printed.err
    assert "Front speed" not in printed.out


@pytest.mark.filterwarnings("always")
def test_a_sweep_warns_of_empty_runs_and_has_walls_only_for_an_invasion(capsys):
    assert main(f"batch {TINY} --initial-density 0.001 0.5 --initial-columns none".split()) == 0
    assert "initial_density=0.001 rounds to no cells" in capsys.readouterr().err
    assert "boundary_x" not in pd.read_csv("sweep/sweep.csv")


@pytest.mark.slow
@pytest.mark.filterwarnings("always")
def test_small_speeds_deaths_and_an_empty_start_are_explained(capsys):
    flags = "--initial-columns 5 --height 9 --spacing 1e-4 --death-rate 0.1 --variant exponential"
    assert main(f"run {flags} --replicates 1".split()) == 0
    printed = capsys.readouterr()
    assert "rounds to no cells" in printed.err
    row = next(line for line in reversed(printed.out.splitlines()) if "exponential" in line)
    assert float(row.split()[-1]) == pytest.approx(2e-4 * (0.9 / 4) ** 0.5, rel=0.005)
    assert "added mass" in printed.out


def test_batch_keeps_a_table_that_is_not_its_own(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    assert main(["batch", "--out", "."]) == 2
    assert (tmp_path / "sweep.csv").read_text() == "mine"


@pytest.mark.slow
def test_an_invasion(tmp_path, capsys):
    flags = "--initial-columns 5 --initial-density 1 --width 60 --t-end 15 --motility-rate 4"
    assert main(f"run {flags} --variant exponential --replicates 3 --seed 1".split()) == 0
    (row,) = pd.read_csv("results/summary.csv").itertuples()
    pde = msm.load("results/exponential-continuum.nc").profile.sum("x")
    assert row.continuum_speed == pytest.approx(float(pde.sel(time=15) - pde.sel(time=10)) / 5)
    assert 1 < row.abm_speed < row.minimum_speed == pytest.approx(2)
    assert "v*" in capsys.readouterr().out
    assert (tmp_path / "results/fronts.png").exists()


@pytest.mark.filterwarnings("always")
def test_the_lattice_model_runs_where_the_pde_is_refused(capsys):
    assert main(f"run {ONE} --initial-columns 5 --adhesion 0.9".split()) == 0
    assert "warning: there is no continuum solution" in capsys.readouterr().err
    assert pd.read_csv("results/summary.csv").continuum_density.isna().all()


@pytest.mark.parametrize("command", ["run", "batch", "compare"])
def test_every_parameter_has_a_flag(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    shown = capsys.readouterr().out
    assert [name for name in KEYWORDS if f"--{name.replace('_', '-')} " not in shown] == []


OTHER_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]


@pytest.mark.parametrize(
    "encoding", ["cp1252", *(pytest.param(e, marks=pytest.mark.slow) for e in OTHER_ENCODINGS)]
)
def test_a_config_file_is_the_same_as_flags_which_override_it(tmp_path, encoding):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/start.csv").write_text("1;0;0\r\n\r\n0;2,0;0\r\n", encoding=encoding)
    config = '# µm\nvariant = "remain"\ninitial = "start.csv"\nmotility-rate = 3\nbias = 0.5\n'
    config += 'checkpoint = "G1"\n[phases]\nG1 = [2, 0.5]\n"S/G2/M" = [3, 0.5]\n'
    (tmp_path / "lab/run.toml").write_text(config, encoding=encoding, newline="\r\n")
    assert main(f"run --config lab/run.toml --bias -1e-1 {ONE}".split()) == 0
    assert saved() == msm.Parameters(
        variant="remain", initial=[[1, 0, 0], [0, 2, 0]], motility_rate=3, bias=-0.1, checkpoint=2,
        phases={"G1": (2, 0.5), "S/G2/M": (3, 0.5)}, t_end=0.2,
    )  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--stage-rates 1,2.5", {"stage_rates": (1, 2.5)}),
        ("--stage-rates 1 2.5", {"stage_rates": (1, 2.5)}),
        (
            "--phases G1:2:3,S:1:4 --checkpoint G1",
            {"phases": {"G1": (2, 3), "S": (1, 4)}, "checkpoint": 2},
        ),
        ("--initial a.npy", {"initial": np.eye(3)}),
        ("--initial-profile column.txt", {"initial_profile": [0.5, 0.25, 0]}),
        ("--initial-profile german.csv", {"initial_profile": [0.5, 0.25, 0]}),
    ],
)
def test_nested_values_as_flags(tmp_path, flags, keywords):
    np.save("a.npy", np.eye(3))
    np.savetxt("column.txt", [0.5, 0.25, 0])
    (tmp_path / "german.csv").write_text("0,5\n0,25\n0\n")
    assert main(f"run {ONE} {flags}".split()) == 0
    assert saved() == msm.Parameters(variant="remain", t_end=0.2, **keywords)


@pytest.mark.slow
def test_a_config_file_with_pasted_text(tmp_path):
    (tmp_path / "run.toml").write_bytes('phases =\xa0{ "µ" = [2, 1] }'.encode() + b" # 37\xb0C")
    assert main(f"run --config run.toml {ONE}".split()) == 0
    assert saved().phases == {"µ": (2, 1)}


@pytest.mark.slow
def test_batch_by_default_by_flags_and_by_file(tmp_path):
    assert main(f"batch {TINY}".split()) == 0
    assert pd.read_csv("sweep/sweep.csv").groupby(["variant", "motility_rate"]).ngroups == 18
    (tmp_path / "grid.toml").write_text(
        'variant = ["reset", "remain"]\nstage_rates = [[1, 2], [3]]'
    )
    assert main(f"batch {TINY} --pcf-bias --config grid.toml --out a".split()) == 0
    flags = "--variant reset remain --stage-rates 1,2 3"
    assert main(f"batch {TINY} --pcf-bias {flags} --out b".split()) == 0
    a, b = (pd.read_csv(f"{folder}/sweep.csv") for folder in "ab")
    assert a.equals(b[a.columns])
    assert set(a.stage_rates) == {"[1.0, 2.0]", "[3.0]"}
    assert (tmp_path / "a/sweep.png").exists()


@pytest.mark.slow
def test_a_phases_name_stays_text(tmp_path):
    assert main(f"batch {TINY} --phases =$a^$:2:1, $b_$:2:1, --variant reset".split()) == 0
    assert main(f"batch {TINY} --phases =$a^$:2:1,S:1:1 --checkpoint =$a^$ 1 --out b".split()) == 0
    assert set(pd.read_csv("b/sweep.csv").checkpoint) == {"'=$a^$", "1"}


@pytest.mark.slow
def test_compare(tmp_path, capsys):
    assert main(["compare", "--t-end", "7", "--replicates", "4", "--seed", "1"]) == 0
    assert capsys.readouterr().out.startswith("No: ")
    assert pd.read_csv("comparison/comparison.csv").error.max() == pytest.approx(0.43, abs=0.04)
    assert msm.load("comparison/comparison.nc").attrs["verdict"] == "no"
    assert (tmp_path / "comparison/comparison.png").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --motility-rate -1", "motility_rate must be"),
        ("run --motility-rate nan", "not nan"),
        ("run --death-rate -inf", "not -inf"),
        ("run --width wide", "not 'wide'"),
        ("run --variant remian", "did you mean 'remain'"),
        (
            "run --motilty-rate 1",
            "'--motilty-rate'; did you mean '--motility-rate'? (see msm-mesa run",
        ),
        ("fit growth file --time_column=t", "did you mean '--time-column'"),
        ("run --stage-rates 1,2 --stages 10", "stages must be left out, since stage_rates sets it"),
        ("batch --phases G1:2:5 --proliferation-rate 1", "phases sets it to 0.2"),
        ("run --replicates 0", "replicates must be"),
        ("run --replicates 1000000", "limit is 4 GB"),
        ("run --phases G1:3", "phases must be"),
        ("run --out file", "it is a file"),
        ("run --out file/below", "folder that can be written"),
        ("run --config absent.toml", "absent.toml: No such file"),
        ("run --config file", "not valid TOML"),
        ("run --config typo.toml", "did you mean 'stages'"),
        ("run --initial file", "file, line 1"),
        ("run --initial-profile gap.csv", "line 2: a value is missing"),
        ("run --initial error.csv", "line 1: every field must be a number"),
        ("run --initial bad.npy", "not a whole .npy"),
        ("batch --stages 5 2 --checkpoint 3", "at stages=2"),
        ("compare --tolerance 0", "tolerance must be"),
        ("", "required"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, capsys, command, cause):
    (tmp_path / "file").write_text("some words")
    (tmp_path / "gap.csv").write_text("0.5\n\n0.2\n")
    (tmp_path / "error.csv").write_text("#N/A,1\n0,1\n")
    (tmp_path / "bad.npy").write_text("some words")
    (tmp_path / "typo.toml").write_text("stage = 3")
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.glob("*/*"))


@pytest.mark.slow
def test_help_and_refusals_import_nothing_slow():
    program = """if True:
        import contextlib, sys
        from msm_mesa.cli import main
        for command in ["--help", "run --help", "batch --bias 0 2", "run --stages 0", "fit --help",
                        "compare --dt 0", "paper --figures 99", "pcf --nothing", "app --nothing"]:
            with contextlib.suppress(SystemExit):
                assert main(command.split()) == 2
        assert not {"numba", "mesa", "matplotlib", "solara"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
