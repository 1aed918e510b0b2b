"""Trouble with a disk, a cache or a worker ends cleanly, and names its cause."""

import multiprocessing
import os
import resource
import subprocess
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest

import msm_mesa as msm
from tests.support import DATA, SMALL

STEP = "import msm_mesa as msm; m = msm.CellModel(rng=1, {}); m.step(); print(m.lattice.sum())"


def python(*arguments, room=None, cwd=None, **environment):
    """With `room`, no file can grow past that many bytes, as on a full disk."""
    return subprocess.run(
        [sys.executable, "-B", *arguments],
        capture_output=True,
        text=True,
        errors="replace",
        cwd=cwd,
        env=os.environ | environment,
        preexec_fn=room and (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))),
    )


@pytest.mark.slow
def test_a_full_disk_leaves_the_old_result(tmp_path):
    (tmp_path / "run.nc").write_text("old")
    code = "import msm_mesa as msm; msm.save(msm.simulate(lattices=True), 'run.nc')"
    done = python("-c", code, room=100_000, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("OSError")
    assert "run.nc" in done.stderr.splitlines()[-1]
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"run.nc": "old"}


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run --t-end 1 --replicates 2", "batch --t-end 1 --workers 1"])
def test_a_full_disk_is_one_line_from_a_command(tmp_path, command):
    done = python("-m", "msm_mesa", *command.split(), room=4000, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.startswith("msm-mesa: failed: ")
    assert done.stderr.count("\n") == 1


def test_no_changed_byte_gives_other_parameters_or_numbers(tmp_path):
    result, path = msm.simulate(**SMALL, motility_rate=7, rng=1), tmp_path / "run.nc"
    msm.save(result, path)
    whole = path.read_bytes()
    for old, new in [(b'rate": 7', b'rate": 3'), (b"myopic-remain", b"myopic-remaiN")]:
        path.write_bytes(whole.replace(old, new, 1))
        with pytest.raises(ValueError, match=r"run\.nc is damaged"):
            msm.load(path)


def test_version_1_has_no_checksum_but_broken_parameters_are_named(tmp_path):
    path = tmp_path / "run.nc"
    path.write_bytes((DATA / "result-v1.nc").read_bytes().replace(b'{"variant"', b'z"variant"'))
    with pytest.raises(ValueError, match="truncated or damaged"):
        msm.load(path)


def test_the_mean_of_an_ensemble_is_saved(tmp_path):
    mean = msm.simulate(**SMALL, replicates=3, rng=1).mean("replicate")
    msm.save(mean, tmp_path / "mean.nc")
    assert msm.load(tmp_path / "mean.nc").identical(mean)


@pytest.mark.slow
def test_trouble_with_the_cache_changes_nothing(tmp_path):
    def step(**options):
        code = f"{STEP.format('')}; {STEP.format('bias=0.5')}"  # one for each compiled engine
        done = python("-c", code, NUMBA_CACHE_DIR=str(tmp_path), **options)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    over_quota = step(room=4096)
    for index in [*tmp_path.rglob("*.nbi"), *tmp_path.rglob("*.rule")]:
        index.write_bytes(b"")  # as a power cut may leave it
    assert list(tmp_path.rglob("*.nbi"))
    assert step(NUMBA_DISABLE_JIT="1") == over_quota


@pytest.mark.slow
def test_a_report_prints_in_windows_1252():
    code = f"import msm_mesa as msm; print(msm.compare(**{SMALL}, replicates=3).attrs['report'])"
    assert python("-c", code, PYTHONIOENCODING="cp1252").returncode == 0


def test_a_seed_that_a_float_cannot_hold():
    seed = 1797868236123456789
    table = msm.sweep({"motility_rate": [1]}, **SMALL, rng=seed, workers=1)
    assert msm.CellModel(rng=table.seed.iloc[-1]).seed == seed
    with pytest.raises(ValueError, match="rng"):
        msm.CellModel(rng=float(seed))


class TwoArguments(Exception):
    def __init__(self, cell, reason):
        super().__init__(f"cell {cell} {reason}")


class Buggy(msm.Cell):
    def choose_direction(self):
        raise TwoArguments(1, "is lost")


NOISE = np.random.default_rng()


class RandomStart(msm.Cell):
    def __init__(self, model, **keywords):
        super().__init__(model, **keywords)
        self.stage = int(NOISE.integers(1, 11))


@pytest.fixture
def forked():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as pool:
        yield pool


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
class TestWorkers:
    def test_an_error_comes_home_with_its_line(self, forked):
        with pytest.raises(Exception, match="cell 1 is lost") as caught:
            msm.simulate(**SMALL, cell_class=Buggy, replicates=2, executor=forked)
        assert type(caught.value).__name__ == "TwoArguments"
        assert "in choose_direction" in "".join(traceback.format_exception(caught.value))

    def test_forked_copies_of_a_generator_draw_apart(self, forked):
        keywords = {"initial_density": 0.2, "t_end": 0.5, "replicates": 6}
        run = msm.simulate(**keywords, cell_class=RandomStart, executor=forked)
        assert len({tuple(mix) for mix in run.stage_density.sel(time=0).values}) == 6

    def test_another_version_is_refused(self, forked):
        with patch("msm_mesa._version.__version__", "0.0.1"):
            forked.submit(int).result()  # which forks every worker
        with pytest.raises(RuntimeError, match=r"every worker needs msm_mesa .* 0\.0\.1"):
            msm.simulate(**SMALL, executor=forked)
