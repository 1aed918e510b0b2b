"""Lineages and tracks, on the agents, the tuned kernel awake and asleep, and compiled rules."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa.engines.kernel.engine import KernelEngine
from msm_mesa.engines.kernel.loop import Tuning
from tests.support import SMALL, finished, records

WAYS = {
    "agents": {"engine": "agents"},
    "ticks": {},
    "sleep": {},
    "rules": {"swap_probability": 0.5},
}


@pytest.fixture(params=["agents", "ticks", "sleep", pytest.param("rules", marks=pytest.mark.slow)])
def way(request, monkeypatch):
    monkeypatch.setattr(KernelEngine, "tuning", Tuning(sleep=1e9 * (request.param == "sleep")))
    return WAYS[request.param] | {"rng": 1}


def test_recording_does_not_change_the_run(way):
    keywords = SMALL | way | {"t_end": 4}
    plain, recorded = msm.simulate(**keywords), msm.simulate(**keywords, lineage=True, tracks=True)
    assert recorded[list(plain)].equals(plain)


@pytest.mark.parametrize("death_rate", [0, 0.3])
def test_the_lineage_accounts_for_every_cell_at_every_record(way, death_rate):
    model = finished(
        **SMALL | way | {"t_end": 4}, death_rate=death_rate, lineage=True, at_counts=[40]
    )
    cycles, table = msm.lineage_of(model).set_index("cycle"), records(model)
    for time, cells in zip(table.sim_time, table.cells, strict=True):
        assert (
            (cycles.born <= time) & ((cycles.ended > time) | (cycles.fate == "alive"))
        ).sum() == cells
    assert sorted(cycles.query("fate == 'alive'").cell) == list(model.cell_table().index)
    assert model.snapshots[40].time in set(cycles.born)

    seeded, born = cycles[cycles.parent == 0], cycles[cycles.parent > 0]
    assert seeded[["cell", "founder", "generation", "born"]].values.tolist() == [
        [i, i, 0, 0] for i in range(1, 23)
    ]
    parents = cycles.loc[born.parent]
    assert (parents.ended.values == born.born.values).all()
    assert (parents.founder.values == born.founder.values).all()
    assert (parents.generation.values + 1 == born.generation.values).all()
    assert born.parent.value_counts().to_dict() == dict.fromkeys(
        cycles.index[cycles.fate == "divided"], 2
    )
    assert (parents.cell.values == born.cell.values).sum() == len(born) / 2


def test_uncrowded_cycles_are_erlang_at_their_exact_times(way):
    # Those born early have had time to end. A myopic cell this far from others always has room.
    start = np.zeros((200, 100), int)
    start[::10, ::10] = 1
    run = msm.simulate(
        initial=start, stages=6, motility_rate=4, t_end=3.2, dt=3.2, lineage=True, **way
    )
    early = msm.lineage_of(run).query("born < 0.9")
    assert len(early) > 300
    assert stats.kstest(early.ended - early.born, stats.erlang(6, scale=1 / 6).cdf).pvalue > 1e-3
    assert stats.kstest(early.ended - early.born, stats.erlang(6, scale=1 / 5).cdf).pvalue < 1e-4


class Fission(msm.Cell):
    def divide(self):
        room = self.model.grid.empty_neighbors(self.pos)
        if len(room) > 1:
            for site in room[:2]:
                type(self)(self.model, pos=site)
            self.remove()


def test_a_mother_that_is_replaced_by_two_daughters_divides_once(rule_engine):
    types = {"a": {"share": 0}, "b": {}}
    model = finished(
        **SMALL, cell_class=Fission, engine=rule_engine, lineage=True, types=types, rng=1
    )
    cycles = msm.lineage_of(model)
    assert set(cycles.fate) == {"divided", "alive"}
    assert set(cycles.query("parent > 0").parent.value_counts()) == {2}
    assert set(model.cell_table().cell_type) == {2}


def test_edits_between_steps_are_in_the_lineage(way):
    model = msm.CellModel(
        initial=[[1, 0, 1, 0, 0]],
        proliferation_rate=0,
        motility_rate=0,
        dt=1,
        t_end=2,
        lineage=True,
        **way,
    )
    model.step()
    model.grid[0, 0].remove()
    msm.Cell(model, pos=(0, 4))
    model.grid[0, 2].make_daughter((0, 3))
    model = pickle.loads(pickle.dumps(model))
    model.run_model()
    assert msm.lineage_of(model)[["cell", "founder", "born", "ended", "fate"]].values.tolist() == [
        [1, 1, 0, 1, "died"], [2, 2, 0, 1, "divided"], [2, 2, 1, 2, "alive"],
        [3, 3, 1, 2, "alive"], [4, 2, 1, 2, "alive"],
    ]  # fmt: skip


def test_tracks_are_the_lattice_unwrapped(way):
    keywords = SMALL | way | {"motility_rate": 6, "spacing": 20, "dt": 0.05, "replicates": 2}
    run = msm.simulate(**keywords, tracks=True, lattices=True, lineage=True)
    tracks = msm.tracks_of(run)
    assert list(tracks) == ["replicate", "cell", "time", "x", "y", "stage"]
    where = {
        "replicate": tracks.replicate,
        "time": tracks.time,
        "x": tracks.x % 240,
        "y": tracks.y % 180,
    }
    assert (
        run.lattice.sel({n: v.to_xarray() for n, v in where.items()}) == tracks.stage.values
    ).all()
    assert len(tracks) == (run.lattice > 0).sum()
    assert tracks.x.min() < 0 and tracks.y.max() > 180
    assert tracks.groupby(["replicate", "cell"])[["x", "y"]].diff().abs().max(axis=None) <= 80
    # A daughter starts beside her mother, however many laps that one has made.
    first = tracks.query("replicate == 0").groupby("cell").first().query("time > 0")
    mothers = zip(
        run.cell_mother[0].sel(cell=first.index).values.astype(int), first.time, strict=True
    )
    beside = tracks.query("replicate == 0").set_index(["cell", "time"]).loc[list(mothers)]
    assert abs(beside[["x", "y"]].values - first[["x", "y"]].values).max() <= 80


@pytest.mark.parametrize(
    ("engine", "p"),
    [("compiled", 0), pytest.param("compiled", 0.8, marks=pytest.mark.slow), ("agents", 0.8)],
)
def test_a_lone_cells_mean_squared_displacement(engine, p):
    run = msm.simulate(
        initial=np.pad([[1]], 2), proliferation_rate=0, motility_rate=4, persistence=p, spacing=3,
        t_end=400, dt=1, tracks=True, replicates=12, engine=engine, rng=1, workers=1,
    )  # fmt: skip
    tracks = msm.tracks_of(run).set_index("replicate").groupby(level=0)
    each = tracks.apply(msm.mean_squared_displacement).iloc[:, 1:6]
    n = 4 * each.columns.to_numpy(float)
    exact = 9 * (n * (1 + p) / (1 - p) - 2 * p * (1 - np.exp(-n * (1 - p))) / (1 - p) ** 2)
    assert stats.ttest_1samp(each, exact[np.newaxis]).pvalue.min() > 1e-3
    assert stats.ttest_1samp(each, 1.25 * exact[np.newaxis]).pvalue.max() < 1e-3


@pytest.mark.slow
def test_both_tables_survive_saving_and_slicing(tmp_path):
    keywords = SMALL | {
        "types": {"a": {}, "b/c": {"death_rate": 1}},
        "lineage": True,
        "tracks": True,
    }
    run = msm.simulate(**keywords, replicates=3, rng=1)
    msm.save(run, tmp_path / "run.nc")
    loaded, model = (
        msm.load(tmp_path / "run.nc"),
        finished(**keywords, rng=run.replicate_seed[2].item()),
    )
    assert loaded.identical(run)
    for table_of in (msm.lineage_of, msm.tracks_of):
        last = table_of(run).query("replicate == 2").reset_index(drop=True)
        pd.testing.assert_frame_equal(table_of(loaded.sel(replicate=2)), last)
        pd.testing.assert_frame_equal(table_of(model), last.assign(replicate=0))
        with pytest.raises(ValueError, match="=True"):
            table_of(msm.simulate(t_end=0))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tracks": True, "dt": 1e-4}, "leave tracks off"),
        ({"lineage": True, "death_rate": 0.5, "t_end": 1e6, "dt": 1e4}, "leave lineage off"),
        ({"tracks": True, "width": 2}, "two sites long"),
    ],
)
def test_what_would_not_fit_is_refused_before_the_run(keywords, message):
    for make in (msm.CellModel, msm.simulate):
        with pytest.raises(ValueError, match=message):
            make(**keywords)


def test_a_slice_of_time_has_the_lineage_of_a_shorter_run(way):
    common = SMALL | way | {"lineage": True, "dt": 1, "rng": 1, "death_rate": 0.2}
    short, long = (msm.simulate(**common | {"t_end": t_end}) for t_end in (2, 4))
    pd.testing.assert_frame_equal(msm.lineage_of(long.sel(time=slice(0, 2))), msm.lineage_of(short))
