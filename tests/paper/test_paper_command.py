"""`msm-mesa paper`: its flags, and stopping and resuming."""

import re
import subprocess
import sys

import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.cli import main
from msm_mesa.paper import study


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--figures", "4"], "simulated figures"),
        (["--figures", "7", "21"], "'21'"),
        (["--figures", "7,seven"], "'seven'"),
        (["--figures", ","], "figures"),
        (["--seed", "-1"], "seed"),
        (["--seed", "1.5"], "seed"),
        (["--workers", "0"], "workers"),
        (["--out", ""], "out"),
    ],
)
def test_a_bad_flag_gets_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["paper", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_help_and_refusals_import_nothing_heavy():
    code = """
import contextlib, sys
from msm_mesa.cli import main
assert main(["paper", "--figures", "4"]) == 2
with contextlib.suppress(SystemExit):
    main(["paper", "--help"])
assert not {"numba", "mesa", "matplotlib", "solara"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--figures" in done.stdout


@pytest.mark.slow
def test_a_stopped_command_resumes_and_later_figures_join_the_page(tmp_path, monkeypatch, capsys):
    finished = []

    def simulate(**keywords):
        if len(finished) == stop_after:
            raise KeyboardInterrupt
        finished.append((keywords["variant"], keywords["rng"]))
        return msm.simulate(**keywords)

    def shown():
        page = (tmp_path / "paper" / "index.html").read_text(encoding="utf-8")
        return re.findall(r'<img src="figure-(\d+)', page)

    monkeypatch.setattr(study, "simulate", simulate)
    monkeypatch.chdir(tmp_path)
    command = ["paper", "--quick", "--figures"]  # unseeded, into the default folder

    stop_after = 4
    assert main([*command, "2"]) == 130
    stop_after = None
    assert main([*command, "2"]) == 0
    assert "Reusing 4 finished results" in capsys.readouterr().out
    assert shown() == ["02"]
    assert pd.read_csv("paper/claims.csv")["verdict"].empty

    assert main([*command, "5"]) == 0  # it shares its experiment with Figure 2
    assert shown() == ["02", "05"]
    assert list(pd.read_csv("paper/claims.csv")["name"]) == ["arrest"]
    variants, seeds = zip(*finished, strict=True)
    assert variants == msm.VARIANTS
    assert len(set(seeds)) == 1
