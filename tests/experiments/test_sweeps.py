import json
import os
import shutil
import signal
import sqlite3
import subprocess
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.cli import main
from tests.support import DATA, ROOT, SMALL, finished, process, records, wait_for

GRID = {"variant": ["exponential", "remain"], "motility_rate": [0, 5]}
LONG = ["--motility-rate", "300", "301", "--t-end", "6", "--dt", "2", "--seed", "1"]
LONG += ["--replicates", "100"]


def runs_kept(folder):
    with suppress(sqlite3.Error), closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main(["batch", *LONG, "--workers", "1", "--out", str(folder)]) == 0
    return (folder / "sweep.csv").read_text()


def test_each_row_is_reproduced_by_its_parameters_and_seed(engine):
    grid = {"variant": ["exponential", "reset"], "checkpoint": [None, 1]}
    grid["stage_rates"] = [(1, 2), (3, 3, 3)]
    table = msm.sweep(grid, replicates=2, rng=1, engine=engine, **SMALL)
    assert len(table) == 8 * 2 * 5
    for start in range(0, len(table), 5):
        row = table.iloc[start]
        own = records(finished(rng=row.seed, engine=engine, **row[[*grid, *SMALL]]))
        assert table[own.columns][start : start + 5].reset_index(drop=True).equals(own)
    assert (table.filter(regex=r"stage_\d").sum(axis=1) == table.cells).all()


@pytest.mark.parametrize(
    ("grid", "points"),
    [
        ({"stage_rates": [1, 2]}, 1),
        ({"phases": {"G1": (1, 1)}}, 1),
        ({"initial": np.eye(3)}, 1),
        ({"initial": [np.eye(3), 2 * np.eye(3)]}, 2),
        ({"initial": np.array([np.eye(3), 2 * np.eye(3)])}, 2),
        ({"initial": [np.eye(3), np.eye(4)]}, 2),
        ({"initial_profile": [[0.1, 0.2], [0.3, 0.2]], "stages": 2}, 2),
        ({"initial_profile": np.full((2, 2), 0.1), "stages": 2}, 1),
        ({"width": np.arange(2, 5), "variant": "reset"}, 3),
        ({}, 1),
    ],
)
def test_what_counts_as_one_value(grid, points):
    assert len(msm.sweep(grid, t_end=0)) == points


def test_it_never_stops_short_of_t_end():
    table = msm.sweep({"width": [2]}, height=2, t_end=1.2005, dt=0.001)
    assert (len(table), table.sim_time.iloc[-1]) == (1202, 1.2005)


def test_the_added_measures():
    table = msm.sweep(
        {"bias": [0.5]}, replicates=2, rng=1, pcf_bias=True, continuum_error=True, **SMALL
    )
    run = msm.simulate(bias=0.5, replicates=2, rng=1, pcf_distance=1, **SMALL)
    ode = msm.solve_continuum(bias=0.5, **SMALL | {"initial_density": 22 / 108})  # whole cells
    np.testing.assert_allclose(table.pcf_bias, abs(run.pcf - 1).to_numpy().ravel())
    np.testing.assert_allclose(table.column_error, msm.column_error(run, ode).to_numpy().ravel())
    np.testing.assert_allclose(table.continuum_density[:5], ode.density)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"motility_rate": [1, -1]}, {}, "motility_rate must be .*not -1"),
        ({"stages": [5, 2]}, {"checkpoint": 3}, "at stages=2: checkpoint must be"),
        ({"stages": []}, {}, "one or more"),
        ({"bias": [0, 0.0]}, {}, "each listed once"),
        ({"stages": [1]}, {"stages": 2}, "given twice"),
        ({"initial_density": [0, 1]}, {"initial": [[1]]}, "would change nothing"),
        ({"stage": [1]}, {}, "did you mean 'stages'"),
        ({"rng": [1, 2]}, {}, "give replicates="),
        ({"adhesion": [0, 0.9]}, {"initial_columns": 5, "continuum_error": True}, "5/9"),
        ({"width": range(1, 2000), "height": range(1, 2000)}, {}, "at most 1,000,000 runs"),
        ({"bias": [0, 1]}, {"replicates": 10**5, "dt": 0.001}, "limit is 4 GB"),
    ],
)
def test_the_whole_grid_is_checked_first(tmp_path, grid, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        msm.sweep(grid, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_more_replicates_extend_an_unseeded_sweep(tmp_path):
    first = msm.sweep(GRID, replicates=2, out=tmp_path, **SMALL)
    more = msm.sweep(GRID, replicates=5, out=tmp_path, **SMALL)
    assert more.attrs["new_runs"] == 4 * 3
    assert more.equals(msm.sweep(GRID, replicates=5, rng=first.attrs["seed"], **SMALL))
    assert msm.sweep(GRID, replicates=2, out=tmp_path, **SMALL).equals(first)
    reordered = msm.sweep(dict(reversed(GRID.items())), replicates=5, out=tmp_path, bias=0, **SMALL)
    assert reordered.attrs["new_runs"] == 0
    assert reordered.groupby([*GRID]).events.sum().equals(more.groupby([*GRID]).events.sum())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 2}, "seed is 1 there and 2 here"),
        ({"t_end": 3}, "t_end is 2.0 there and 3.0 here"),
        ({"bias": 0.5}, "bias is the default there and 0.5 here"),
        ({"engine": "agents"}, "engine is compiled there and agents here"),
    ],
)
def test_a_different_sweep_is_refused(tmp_path, change, message):
    keywords = SMALL | {"out": tmp_path, "rng": 1}
    table = msm.sweep(GRID, **keywords)
    with pytest.raises(ValueError, match=message):
        msm.sweep(GRID, **keywords | change)
    assert msm.sweep(GRID, **keywords).equals(table)


def test_an_edited_rule_is_a_different_sweep(tmp_path):
    class Rule(msm.Cell):
        def move(self):
            pass

    msm.sweep(GRID, out=tmp_path, cell_class=Rule, **SMALL)

    class Rule(msm.Cell):
        def divide(self):
            pass

    with pytest.raises(ValueError, match="cell_class is Rule"):
        msm.sweep(GRID, out=tmp_path, cell_class=Rule, **SMALL)


def test_a_rules_constants_count_but_its_tallies_do_not(tmp_path):
    def rule(chance, rates):
        moves = []

        class Rule(msm.Cell):
            table = rates

            def move(self):
                moves.append(chance)

        return Rule

    keywords, same = SMALL | {"out": tmp_path, "workers": 1}, rule(0.5, {"a": 1})
    msm.sweep({}, cell_class=same, **keywords)
    with pytest.warns(UserWarning, match="moves may have changed"):
        assert msm.sweep({}, cell_class=same, **keywords).attrs["new_runs"] == 0
    with pytest.warns(UserWarning, match="Rule.table may have changed"):
        msm.sweep({}, cell_class=rule(0.5, {"a": 2}), **keywords)
    with pytest.raises(ValueError, match="cell_class is Rule in both, but chance has changed"):
        msm.sweep({}, cell_class=rule(0.6, {"a": 1}), **keywords)


def test_one_start_with_stages_serves_all_six():
    table = msm.sweep({"variant": msm.VARIANTS}, initial=[[7, 0]], t_end=0)
    assert table.stage_7.tolist() == [0, 1, 1] * 2
    assert table.initial[0].tolist() == [[1, 0]]


def test_a_damaged_store_is_named_and_left_alone(tmp_path):
    (tmp_path / "runs.sqlite").write_text("notes")
    with pytest.raises(ValueError, match=r"cannot use .*runs.sqlite"):
        msm.sweep(GRID, out=tmp_path, **SMALL)
    assert (tmp_path / "runs.sqlite").read_text() == "notes"


@pytest.mark.filterwarnings("ignore:this sweep was started by")
def test_format_version_1_opens(tmp_path):
    shutil.copytree(DATA / "sweep-v1", tmp_path, dirs_exist_ok=True)
    table = msm.sweep(
        GRID, replicates=2, out=tmp_path, pcf_bias=True, continuum_error=True, **SMALL
    )
    assert table.attrs["new_runs"] == 0
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "sweep.csv"))


@pytest.mark.slow
@pytest.mark.parametrize("how", ["raises", "kills its worker"])
def test_a_failed_run_is_reported_and_tried_again(tmp_path, how):
    fault = tmp_path / "fault"
    fault.touch()

    class Fragile(msm.Cell):
        def move(self):
            if self.model.seed == 1 and self.model.parameters.stages > 1 and fault.exists():
                raise ArithmeticError("no luck") if how == "raises" else os._exit(1)
            super().move()

    keywords = SMALL | {"replicates": 3, "rng": 1, "cell_class": Fragile, "out": tmp_path}
    with pytest.warns(UserWarning, match="1 of 12 runs failed"):
        partial = msm.sweep(GRID, workers=2, **keywords)
    (failure,) = partial.attrs["failures"]
    assert (failure["point"], failure["seed"]) == ("variant=remain, motility_rate=5.0", 1)
    assert len(partial) == 11 * 5
    fault.unlink()
    whole = msm.sweep(GRID, **keywords)
    assert whole.attrs["new_runs"] == 1
    assert whole.equals(msm.sweep(GRID, replicates=3, rng=1, engine="agents", **SMALL))


def test_a_stopped_executor_is_an_error():
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(BrokenExecutor, match="has stopped"):
        msm.sweep(GRID, executor=executor, **SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_a_stopped_sweep_finishes_only_what_is_missing(tmp_path, capsys, unbroken, stop):
    command = [*LONG, "--out", str(tmp_path)]
    with process(ROOT / "batch.py", *command, "--workers", 2, stderr=subprocess.PIPE) as child:
        wait_for(lambda: runs_kept(tmp_path))
        (os.killpg if stop == signal.SIGINT else os.kill)(child.pid, stop)
        errors = child.communicate(timeout=120)[1]  # ends only once the workers have gone too
    assert stop == signal.SIGKILL or (child.returncode == 130 and errors.endswith("is kept\n"))
    kept = runs_kept(tmp_path)
    assert 0 < kept < 200
    assert main(["batch", *command, "--workers", "1"]) == 0
    assert f"{200 - kept} runs made, {kept} already done" in capsys.readouterr().out
    assert (tmp_path / "sweep.csv").read_text() == unbroken


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, unbroken):
    from distributed import Client

    local = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", tmp_path / "s.json"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    with ExitStack() as stack:
        stack.enter_context(process("-m", "dask", "scheduler", "--port", 0, *local, **quiet))
        wait_for(
            lambda: Path(tmp_path / "s.json").exists() and (tmp_path / "s.json").stat().st_size
        )
        address = json.loads((tmp_path / "s.json").read_text())["address"]
        worker = ["-m", "dask", "worker", "--nthreads", 1, "--no-nanny", *local]
        doomed, _ = (stack.enter_context(process(*worker, **quiet)) for _ in range(2))
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        run = msm.simulate(**SMALL, replicates=4, rng=1, executor=client)
        assert run.identical(msm.simulate(**SMALL, replicates=4, rng=1))

        out = tmp_path / "out"
        sweep = stack.enter_context(
            process(ROOT / "batch.py", *LONG, "--out", out, "--scheduler", address)
        )
        wait_for(lambda: runs_kept(out))
        doomed.kill()
        assert runs_kept(out) < 200
        assert sweep.wait(timeout=300) == 0
    assert (out / "sweep.csv").read_text() == unbroken
