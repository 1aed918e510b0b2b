import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import msm_mesa as msm
from tests.support import SMALL, finished, records


def test_the_result_is_the_models_own_records(engine):
    keywords = SMALL | {"spacing": 2, "engine": engine, "lattices": True}
    run = msm.simulate(replicates=3, rng=5, **keywords)
    assert run.lattice.dims == ("replicate", "time", "x", "y")
    assert run.x[:2].to_numpy().tolist() == [1, 3]
    assert run.replicate_seed[0] == run.attrs["seed"] == 5
    table = records(finished(rng=run.replicate_seed[2], **keywords))
    for name in ("density", "attempts", "failures", "events"):
        np.testing.assert_array_equal(run[name][2], table[name])
    np.testing.assert_array_equal(run.lattice[2], np.stack(table.lattice))
    np.testing.assert_allclose(run.profile, (run.lattice > 0).mean("y"))
    np.testing.assert_allclose(
        run.stage_density, (run.lattice == run.stage).mean(["x", "y"]).transpose(..., "stage")
    )
    example = msm.simulate(replicates=2, rng=5, **keywords | {"lattices": "example"})
    np.testing.assert_array_equal(example.example_lattice, run.lattice[0, -1])


@pytest.mark.slow
def test_numbers_depend_on_neither_workers_nor_the_number_of_replicates(engine):
    keywords = SMALL | {"rng": 1, "engine": engine}
    serial = msm.simulate(replicates=9, workers=1, **keywords)
    assert len({tuple(events) for events in serial.events.to_numpy()}) == 9
    xr.testing.assert_identical(msm.simulate(replicates=9, workers=2, **keywords), serial)
    xr.testing.assert_identical(
        msm.simulate(replicates=4, **keywords), serial.isel(replicate=slice(4))
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
def test_any_executor(pool):
    with pool(2) as executor:
        run = msm.simulate(**SMALL, replicates=5, rng=1, executor=executor)
        assert executor.submit(abs, -1).result() == 1  # it is still the caller's
    xr.testing.assert_identical(run, msm.simulate(**SMALL, replicates=5, rng=1))


@pytest.mark.slow
def test_a_rule_defined_on_the_spot_reaches_the_workers():
    class Barren(msm.Cell):
        def divide(self):
            pass

    run = msm.simulate(**SMALL, cell_class=Barren, replicates=4, workers=2, rng=1)
    assert (run.density == run.density[:, 0]).all()
    assert (run.failures == run.attempts).all()
    assert run.attempts[:, -1].min() > 0


def test_a_failing_replicate_is_named():
    class Broken(msm.Cell):
        def move(self):
            raise KeyError("oops")

    with pytest.raises(KeyError, match=r"oops(.|\n)*replicate 0.*rng=4"):
        msm.simulate(**SMALL, cell_class=Broken, rng=4)


def test_the_moment_a_count_is_passed(engine):
    run = msm.simulate(**SMALL, at_counts=[30, 22, 500], replicates=3, rng=1, engine=engine)
    assert (run.lattice_at_count > 0).sum(["x", "y"]).to_numpy().tolist() == [[23, 31, 0]] * 3
    assert run.time_at_count.sel(passed=500).isnull().all()
    assert ((run.density * 108 > 30.5) == (run.time >= run.time_at_count.sel(passed=30))).all()


def test_progress(capsys):
    msm.simulate(**SMALL, progress=False)
    assert capsys.readouterr().err == ""
    msm.simulate(**SMALL)
    assert "left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"replicates": 0}, "replicates must be"),
        ({"workers": -1}, "workers must be"),
        ({"executor": "tcp"}, "executor must be"),
        ({"lattices": "yes"}, "lattices must be"),
        ({"replicates": 10**4, "lattices": True}, "limit is 4 GB"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        msm.simulate(**keywords)
