"""The commands, and the files that they leave."""

import inspect
import json
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import msm_mesa as msm
from msm_mesa import lab
from msm_mesa.cli import main
from msm_mesa.lab import options
from msm_mesa.parameters import KEYWORDS
from tests.support import DATA

QUICK = ["--replicates", "2", "--workers", "1", "--seed", "1"]
COVERED = {"variant", "stages", "initial_stages", "motility_rate", "spacing"}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("assay", "flags"),
    [
        ("durations", []),
        ("growth", ["--columns", "B2", "B3"]),
        ("scratch", ["--capacity", "0.0025", "--where", "replicate=0"]),
        ("tracks", ["--spacing", "20"]),
    ],
)
@pytest.mark.slow
def test_from_a_file_to_a_simulation(examples, capsys, assay, flags):
    file = str(examples / f"simulated_{assay}.csv")
    assert main(["fit", assay, file, "--variant", "myopic-remain", *flags]) == 0
    fit = json.loads(Path("fit/fit.json").read_text())["fits"][0]
    assert fit["cycle_time"] == pytest.approx(24, rel=0.1 if assay == "tracks" else 0.05)
    assert Path("fit/fit.png").read_bytes().startswith(b"\x89PNG")

    suggested = capsys.readouterr().out.split("msm-mesa ")[-1].split()
    assert main([*suggested, *QUICK, "--t-end", "12"]) == 0
    ran = msm.parameters_of(msm.load("results/myopic-remain.nc"))
    assert (ran.stages, 1 / ran.proliferation_rate) == (
        fit["stages"],
        pytest.approx(fit["cycle_time"]),
    )
    if assay in ("scratch", "tracks"):
        assert ran.diffusivity == pytest.approx(fit["diffusivity"])


@pytest.mark.slow
def test_from_centres_to_a_simulation(examples, capsys, saved):
    name = "=$\\bad<b>$"
    file = saved((examples / "simulated_centres.csv").read_text().replace("time_h", name))
    assert main(["pcf", str(file), "--spacing", "20", "--group-column", name, "--seed", "1"]) == 0
    fields = pd.read_csv("pcf/fields.csv")
    assert fields["field"].tolist() == [f"'{name} 0", f"'{name} 72"]
    assert fields["verdict"].tolist() == ["not clustered", "clustered"]
    assert list(pd.read_csv("pcf/pcf.csv")) == ["field", "distance", "length", "pcf", "low", "high"]

    suggested = capsys.readouterr().out.split("msm-mesa ")[-1].split()
    assert main([*suggested, *QUICK, "--variant", "exponential", "--t-end", "0.2"]) == 0
    ran = msm.parameters_of(msm.load("results/exponential.nc"))
    assert ran.initial.sum() == fields["cells"][0]


@pytest.mark.slow
def test_names_stay_text_and_a_second_fit_overwrites_nothing():
    names = ['$\\G1$ "early"', "=<b>分裂</b>"]
    data = pd.DataFrame(np.random.default_rng(1).gamma(3, 3, (50, 2)), columns=names)
    first = lab.fit_durations(data, columns=names, out="fit")
    titles = [t for t in first.figure.findobj(Text) if t.get_text().startswith(tuple(names))]
    assert [title.get_parse_math() for title in titles] == [False, False]

    before = Path("fit/fit.json").read_bytes()
    assert lab.fit_durations(data, columns=names[0], out="fit").folder == Path("fit/run-2")
    assert Path("fit/fit.json").read_bytes() == before
    assert main(["run", "--config", "fit/myopic-remain.toml", *QUICK, "--t-end", "2"]) == 0
    assert list(msm.parameters_of(msm.load("results/myopic-remain.nc")).phases) == names


def test_a_fit_that_fixes_nothing_still_writes_its_figure_but_no_config(saved):
    file = saved("time,$a^{$\n" + "".join(f"{t},99\n" for t in range(8)))
    assert main(["fit", "growth", str(file), "--variant", "exponential"]) == 0
    assert sorted(path.name for path in Path("fit").iterdir()) == ["fit.json", "fit.png"]


def assert_kept(old, new):
    """Everything in `old` is still in `new`, apart from wording and the package's version."""
    if isinstance(old, dict):
        for name in old.keys() - {"package_version", "notes", "warnings"}:
            assert_kept(old[name], new[name])
        assert old.keys() <= new.keys()
    elif isinstance(old, list):
        for before, after in zip(old, new, strict=True):
            assert_kept(before, after)
    else:
        assert new == (pytest.approx(old, rel=0.01) if isinstance(old, float) else old)


def test_version_1_of_fit_json_keeps_its_meaning(examples):
    old = json.loads((Path(__file__).parent / "fit-version-1.json").read_text())
    assert_kept(old, lab.fit_growth(examples / old["source"], **old["settings"]).summary)


@pytest.mark.slow
def test_version_1_of_a_fitted_config_runs_with_every_setting():
    config = DATA / "config-v1.toml"
    assert main(["run", "--config", str(config), "--workers", "1", "--seed", "1"]) == 0
    old, ran = tomllib.loads(config.read_text("utf-8")), msm.load("results/myopic-remain.nc")
    assert ran.sizes["replicate"] == old.pop("replicates")
    for name, value in old.items():
        np.testing.assert_array_equal(getattr(msm.parameters_of(ran), name), value, name)


@pytest.mark.slow
def test_the_examples_are_labelled_and_are_what_their_generator_makes(examples, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["generate.py", "."])
    runpy.run_path(str(examples / "generate.py"), run_name="__main__")
    files = sorted(examples.glob("*.csv"))
    assert [file.name for file in files] == sorted(file.name for file in Path().glob("*.csv"))
    for file in files:
        kept, made = (path.read_text().splitlines()[:2] for path in (file, Path(file.name)))
        assert kept == made
        assert "SIMULATED" in kept[0]


@pytest.mark.parametrize(
    ("function", "table"),
    [
        ("fit_durations", options.DURATIONS),
        ("fit_growth", options.GROWTH),
        ("fit_positions", options.POSITIONS),
        ("fit_scratch", options.SCRATCH),
        ("fit_tracks", options.TRACKS),
        ("measure_pcf", options.PCF),
    ],
)
def test_each_keyword_is_a_flag(function, table):
    assert set(inspect.signature(getattr(lab, function)).parameters) == {"data", *table}


@pytest.mark.parametrize("function", [name for name in lab.__all__ if name.islower()])
def test_a_model_keyword_that_is_not_covered_is_refused_by_name(function):
    taken = inspect.signature(getattr(lab, function)).parameters
    assert set(taken) & set(KEYWORDS) <= COVERED
    for name in KEYWORDS.keys() - taken.keys():
        with pytest.raises(TypeError, match=f"does not cover {name}: .*square lattice"):
            getattr(lab, function)("absent.csv", **{name: KEYWORDS[name].default})


def test_a_keyword_that_is_misspelt_or_missing_is_named():
    with pytest.raises(TypeError, match="did you mean 'capacity'"):
        lab.fit_growth("absent.csv", capcity=100)
    with pytest.raises(TypeError, match="needs the keyword 'spacing'"):
        lab.measure_pcf("absent.csv")


def test_a_config_has_only_what_was_fitted_however_many_keywords_the_model_has(examples):
    lab.fit_durations(examples / "simulated_durations.csv", out="fit")
    config = tomllib.loads(Path("fit/myopic-remain.toml").read_text("utf-8"))
    assert set(config) == COVERED - {"spacing"} | {
        "proliferation_rate",
        "t_end",
        "dt",
        "replicates",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit growth absent.csv", "absent.csv: there is no such file"),
        ("fit growth . ", "it is a folder"),
        ("fit durations a.csv --where DMSO", "where must be like NAME=VALUE, not 'DMSO'"),
        ("fit scratch a.csv --capacity lots", "capacity must be a finite number above 0"),
        ("fit scratch a.csv --capacity none", "capacity must be a finite number above 0"),
        ("fit growth a.csv --geometry hexagonal", "--geometry"),
        ("pcf a.csv", "required: --spacing"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_folder(capsys, arguments, message):
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_help_and_refusals_import_nothing_slow():
    script = """
import contextlib, sys
from msm_mesa.cli import main
for line in ("fit growth --help", "pcf --help", "pcf a --spacing -1", "fit growth a --stages 0",
             "fit growth absent.csv", "fit scratch absent.csv", "pcf absent.csv --spacing 1"):
    with contextlib.suppress(SystemExit):
        assert main(line.split()) == 2
print({"numba", "mesa", "matplotlib", "solara"} & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "set()"
