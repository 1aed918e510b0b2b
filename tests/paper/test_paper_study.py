"""The experiments are the paper's, and each is run once for its seed, size and parameters."""

import shutil
from dataclasses import replace

import pytest
import xarray as xr

import msm_mesa as msm
from msm_mesa.paper import study as module
from msm_mesa.paper.experiments import FIGURES, FULL, QUICK, experiments
from msm_mesa.paper.figures.catalogue import catalogue
from msm_mesa.paper.folder import open_folder
from msm_mesa.paper.study import Call, Study
from tests.support import DATA

CALL = Call("snapshots", "remain")


def test_every_simulated_figure_has_experiments_and_a_drawing():
    assert FIGURES == (2, 3, *range(5, 21)) == tuple(catalogue(FULL))


@pytest.mark.parametrize(
    ("name", "replicates", "width", "height", "t_end", "motility", "proliferation"),
    [
        ("growth-1", 100, 100, 100, 15, 1, 1),
        ("growth-100", 100, 100, 100, 15, 100, 1),
        ("pcf-1000", 20, 100, 100, 7, 1000, 1),
        ("sweep-1", 20, 100, 100, 7, 1, 1),
        ("sweep-100", 20, 100, 100, 7, 100, 1),
        ("low-motility", 20, 200, 100, 300, 0.305287, 0.305287),
        ("high-motility", 20, 200, 100, 300, 4, 0.0233),
        ("steady-pde", None, 800, 1, 2000, 4, 0.0233),
    ],
)
def test_the_full_size_is_the_papers(
    name, replicates, width, height, t_end, motility, proliferation
):
    experiment = experiments(FULL)[name]
    p = msm.Parameters(**experiment.parameters)
    assert (experiment.replicates, p.width, p.height, p.t_end) == (replicates, width, height, t_end)
    assert (p.motility_rate, p.proliferation_rate) == pytest.approx((motility, proliferation), 1e-5)
    assert p.stages == 10


def test_the_counts_and_the_steady_lattice_are_the_papers():
    assert FULL.counts == (1000, 2500, 5000)
    assert (FULL.steady_width, FULL.steady_height, FULL.steady_start) == (800, 20, 1900)


@pytest.fixture
def runs(monkeypatch):
    """The keywords of every call of `simulate`."""
    made = []
    monkeypatch.setattr(module, "simulate", lambda **k: made.append(k) or msm.simulate(**k))
    return made


def test_a_finished_result_is_read_back_not_redone(tmp_path, runs):
    first = Study(tmp_path, 1, QUICK).result(CALL)
    xr.testing.assert_identical(Study(tmp_path, 1, QUICK).result(CALL), first)
    assert len(runs) == 1


def test_a_result_of_another_recipe_is_not_reused(tmp_path, monkeypatch):
    Study(tmp_path, 1, QUICK).result(CALL)
    assert Study(tmp_path, 1, QUICK).finished(CALL)
    assert not Study(tmp_path, 2, QUICK).finished(CALL)
    assert not Study(tmp_path, 1, replace(QUICK, side=41)).finished(CALL)
    assert not Study(tmp_path, 1, replace(QUICK, replicates=6)).finished(CALL)
    monkeypatch.setattr(module, "__version__", "another")
    assert not Study(tmp_path, 1, QUICK).finished(CALL)


def test_a_result_is_not_reused_if_the_front_that_it_started_from_changes(tmp_path):
    call = Call("steady", "exponential")
    Study(tmp_path, 1, QUICK).result(call)
    assert Study(tmp_path, 1, QUICK).finished(call)
    assert not Study(tmp_path, 1, replace(QUICK, steady_dx=0.5)).finished(call)


def test_a_damaged_result_is_redone(tmp_path, runs):
    first = Study(tmp_path, 1, QUICK).result(CALL)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:1000])
    xr.testing.assert_identical(Study(tmp_path, 1, QUICK).result(CALL), first)
    assert len(runs) == 2


def test_a_folder_keeps_its_seed_and_sends_other_runs_to_a_subfolder(tmp_path):
    folder, seed = open_folder(tmp_path, None, QUICK)
    assert folder == tmp_path
    assert open_folder(tmp_path, None, QUICK) == (tmp_path, seed)
    assert open_folder(tmp_path, seed + 1, QUICK) == (tmp_path / f"quick-seed-{seed + 1}", seed + 1)
    for _ in range(2):
        assert open_folder(tmp_path, None, FULL) == (tmp_path / f"full-seed-{seed}", seed)


def test_a_folder_of_version_1_is_resumed(tmp_path):
    shutil.copy(DATA / "paper-v1.json", tmp_path / "paper.json")
    assert open_folder(tmp_path, None, FULL) == (tmp_path, 1)


@pytest.mark.parametrize("name", ["index.html", "figure-07.png", "paper.json"])
def test_a_users_own_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=f"{name}.*choose another out"):
        open_folder(tmp_path, 1, QUICK)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]
