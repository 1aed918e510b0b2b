"""Closed forms, the authors' numbers, and the edges that their code gets wrong."""

import numpy as np
import pandas as pd
import pytest
from numba import njit
from scipy import stats

import msm_mesa as msm
from msm_mesa.engines.kernel import chance
from tests.support import DATA, finished, records


def test_the_kernel_draws_from_numpys_sfc64():
    generator = np.random.SFC64(1)
    state = generator.state["state"]["state"].copy()
    draw = njit(lambda s: chance.next_word(s))
    assert [draw(state) for _ in range(50)] == generator.random_raw(50).tolist()


@pytest.mark.parametrize(
    ("cycle", "law"),
    [
        ({"stages": 4, "proliferation_rate": 2}, stats.erlang(4, scale=1 / 8).cdf),
        ({"stage_rates": (1, 3)}, lambda t: 1 - 1.5 * np.exp(-t) + 0.5 * np.exp(-3 * t)),
    ],
    ids=["Erlang", "hypoexponential"],
)
def test_a_lone_cells_cycle_time(engine, cycle, law):
    times = []
    for seed in range(600):
        model = msm.CellModel(
            initial=[[1, 0], [0, 0]],
            at_counts=[1],
            dt=0.7,
            t_end=99,
            engine=engine,
            rng=seed,
            **cycle,
        )
        while not model.snapshots:
            model.step()
        times.append(model.snapshots[1].time)
    assert stats.kstest(times, law).pvalue > 1e-3


@pytest.mark.parametrize("bias", [0, 0.5])
def test_a_lone_cells_displacement(rule_engine, bias):
    start = np.zeros((61, 61), int)
    start[30, 30] = 1
    rate, time, spacing, runs = 5, 3, 2.5, 4000 if rule_engine == "compiled" else 1000
    run = msm.simulate(
        initial=start, motility_rate=rate, proliferation_rate=0, spacing=spacing, bias=bias,
        t_end=time, dt=time, lattices=True, replicates=runs, engine=rule_engine, rng=1, workers=1,
    )  # fmt: skip
    _, x, y = np.nonzero(run.lattice.isel(time=-1).to_numpy())
    dx = (run.x[x] - run.x[30]).to_numpy() - rate * bias * spacing / 2 * time
    dy = (run.y[y] - run.y[30]).to_numpy()
    assert stats.ttest_1samp(dx, 0).pvalue > 1e-3
    assert stats.ttest_1samp(dx**2 + dy**2, rate * spacing**2 * time).pvalue > 1e-3


@pytest.mark.parametrize("variant", msm.VARIANTS)
@pytest.mark.parametrize(("engine", "runs", "t_end"), [("compiled", 60, 10), ("agents", 10, 4)])
def test_growth_agrees_with_the_authors_code(variant, engine, runs, t_end):
    reference = pd.read_csv(DATA / "abm_growth.csv").query("variant == @variant and time <= @t_end")
    run = msm.simulate(
        variant=variant, engine=engine, replicates=runs, t_end=t_end, dt=1, rng=1, workers=1
    ).sel(time=reference.time.to_numpy())
    run["last_stage_density"] = run.stage_density.isel(stage=-1)
    for name in ("density", "last_stage_density", "attempts", "failures"):
        ours = run[name].to_numpy()
        squares = (runs - 1) * ours.var(0, ddof=1) + (reference.runs - 1) * reference[
            f"{name}_sd"
        ] ** 2
        noise = np.sqrt(squares / (runs + reference.runs - 2) * (1 / runs + 1 / reference.runs))
        assert (abs(ours.mean(0) - reference[name]) <= 4.5 * noise).all(), name


def test_a_large_lattice_grows_as_a_small_one_does():
    # Past 100,000 cells the kernel prefetches. One run of 100 × 100 has a density of 0.870 ± 0.022.
    model = finished(width=500, height=500, dt=5, rng=1)
    assert model.density == pytest.approx(0.870, abs=4 * 0.022 / 5)


@pytest.mark.slow
def test_the_largest_promised_sizes_run():
    model = finished(width=3000, height=3000, stages=200, t_end=0.05, rng=1)
    mean_stage = model.stage_counts @ np.arange(1, 201) / 90_000
    assert mean_stage == pytest.approx(1 + 200 * 0.05, abs=0.05)


@pytest.mark.parametrize("shape", [(7, 3), (3, 7), (1, 9), (9, 1)])
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_any_rectangle_fills_and_keeps_recording(engine, shape, boundary):
    start = np.zeros(shape, int)
    start[-1, -1] = 1  # so daughters must be placed leftward, into the first two columns too
    walls = {"boundary_x": boundary, "boundary_y": boundary}
    model = finished(initial=start, motility_rate=0, t_end=40, dt=1, engine=engine, rng=1, **walls)
    late = records(model).tail(10)
    assert (model.lattice == 10).all()
    assert (late.density == 1).all()
    assert (late.failures.diff().dropna() > 0).all()


def test_a_record_holds_no_event_from_after_its_time(engine):
    run = msm.simulate(
        initial=[[1, 0]], proliferation_rate=0, t_end=0.1, replicates=1000, engine=engine, rng=1,
        workers=1,
    )  # fmt: skip
    assert (run.events.sel(time=0) == 0).all()
    quiet = int((run.events.sel(time=0.1) == 0).sum())
    assert stats.binomtest(quiet, 1000, np.exp(-0.1)).pvalue > 1e-3


@pytest.mark.parametrize("proliferation_rate", [0, 1])
def test_aborted_events_take_their_time(engine, proliferation_rate):
    walls = {"boundary_x": "reflecting", "boundary_y": "reflecting"}
    model = finished(
        initial=np.ones((2, 2)), motility_rate=20, proliferation_rate=proliferation_rate, t_end=200,
        dt=1, engine=engine, rng=1, **walls,
    )  # fmt: skip
    events, rate = records(model).events.diff().dropna(), 4 * (20 + 10 * proliferation_rate)
    assert events.mean() == pytest.approx(rate, abs=4 * np.sqrt(rate / 200))
    assert events.var() == pytest.approx(rate, rel=0.4)  # Poisson


def test_nothing_happens_with_no_cells_or_no_rates(engine):
    empty = records(finished(initial_density=0, engine=engine))
    assert len(empty) == 101
    assert not empty.drop(columns="sim_time").to_numpy().any()
    still = finished(motility_rate=0, proliferation_rate=0, lattices=True, engine=engine, t_end=1)
    assert (still.lattice == records(still).lattice[0]).all()
    assert records(still).events.iloc[-1] == 0


def test_a_population_that_dies_out_ends_with_zeros(engine):
    model = finished(width=9, height=9, initial_density=1, death_rate=9, engine=engine, rng=1)
    assert records(model).sim_time.iloc[-1] == 10
    assert model.density == len(model.agents) == model.lattice.max() == 0


@pytest.mark.parametrize(
    ("t_end", "dt", "times"),
    [
        (1, 0.3, [0, 0.3, 0.6, 0.9, 1]),
        (0.3, 0.1, [0, 0.1, 0.2, 0.3]),
        (2.1, 0.7, [0, 0.7, 1.4, 2.1]),
        (1, 1 / 6, [0, 1 / 6, 2 / 6, 0.5, 4 / 6, 5 / 6, 1]),
        (4e-7, 1e-7, [0, 1e-7, 2e-7, 3e-7, 4e-7]),
        (0.5, 2, [0, 0.5]),
        (0, 1, [0]),
    ],
)
def test_records_fall_on_multiples_of_dt_and_on_t_end(engine, t_end, dt, times):
    assert records(finished(t_end=t_end, dt=dt, engine=engine)).sim_time.tolist() == times
    assert msm.solve_continuum(t_end=t_end, dt=dt).time.to_numpy().tolist() == times
