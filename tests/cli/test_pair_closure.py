import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.cli import main

FLAGS = "--variant remain --stages 3 --initial-density 0.1 --t-end 4 --replicates 10 --seed 1"


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_run_has_a_curve_that_fits(capsys):
    assert main(f"run {FLAGS}".split()) == 0
    (row,) = pd.read_csv("results/summary.csv").itertuples()
    assert abs(row.pair_density - row.abm_density) < 0.03 < row.continuum_density - row.abm_density
    assert f"{row.pair_density:.3f}" in capsys.readouterr().out

    abm, *limits = (msm.load(f"results/remain{kind}.nc") for kind in ("", "-continuum", "-pair"))
    panels = msm.plots.growth([abm, *limits]).axes
    assert [ax.get_title() for ax in panels] == ["Mean field", "Pair closure"]
    for ax, limit in zip(panels, limits, strict=True):
        drawn = [line.get_ydata() for line in ax.lines]
        np.testing.assert_allclose(drawn, [abm.density.mean("replicate"), limit.density])


def test_run_says_why_it_has_none(capsys):
    assert main(f"run {FLAGS} --adhesion 0.2".split()) == 0
    assert "pair closure does not cover adhesion" in capsys.readouterr().out
    assert "pair_density" not in pd.read_csv("results/summary.csv")


@pytest.mark.slow
def test_compare_takes_a_closure(capsys):
    assert main(f"compare {FLAGS} --closure pair".split()) == 0
    assert capsys.readouterr().out.startswith("Yes: the pair closure holds")
    assert main(f"compare {FLAGS} --closure pair --bias 0.5".split()) == 2
    assert "does not cover bias" in capsys.readouterr().err
