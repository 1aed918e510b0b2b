"""Mesa's own machinery on our model, and the traps of both Mesa versions."""

import copy
import gc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from tests.support import SMALL, finished, records


def batch(parameters, **options):
    options = {"data_collection_period": 1, "display_progress": False} | options
    rows = mesa.batch_run(msm.CellModel, SMALL | parameters, **options)
    return pd.DataFrame(rows).sort_values(["RunId", "sim_time"], ignore_index=True)


def test_it_is_a_mesa_model(engine):
    model = msm.CellModel(**SMALL, engine=engine)
    model.step()
    assert isinstance(model, mesa.Model)
    assert isinstance(model.grid, mesa.space.SingleGrid)
    assert isinstance(model.datacollector, mesa.DataCollector)
    assert (model.steps, model.sim_time, model.agent_types) == (1, 0.5, [msm.Cell])
    assert getattr(model, "time", 1) == 1


@pytest.mark.parametrize(
    "seed",
    [{"seed": 7}, {"rng": np.int64(7)}, {"rng": " 7"}, {"rng": 7.0}, {"rng": 7, "seed": None}],
)
def test_every_form_of_a_seed(engine, seed):
    same = finished(**SMALL, engine=engine, rng=7)
    assert records(finished(**SMALL, engine=engine, **seed)).equals(records(same))


@pytest.mark.parametrize("rng", [None, "", np.random.default_rng(1), np.random.SeedSequence(1)])
def test_a_drawn_seed_is_recorded(rng):
    model = finished(**SMALL, rng=rng)
    assert records(finished(**SMALL, rng=model.seed)).equals(records(model))


@pytest.mark.parametrize("seed", [{"rng": -1}, {"rng": "one"}, {"rng": 1.5}, {"rng": 1, "seed": 2}])
def test_a_bad_seed(seed):
    with pytest.raises(ValueError, match="rng"):
        msm.CellModel(**seed)


class Fails(msm.Cell):
    error = KeyError

    def move(self):
        raise self.error


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_a_model_never_goes_on_quietly_after_a_failed_step(monkeypatch, error):
    monkeypatch.setattr(Fails, "error", error)
    model = msm.CellModel(**SMALL, cell_class=Fails, rng=1)
    with pytest.raises(error):
        model.step()
    for go_on in (model.step, model.run_model):
        with pytest.raises(RuntimeError, match="interrupted or failed"):
            go_on()
    assert len(records(model)) == 1


def test_ctrl_c_while_looking_does_not_harm_the_run(monkeypatch):
    def interrupted(cell, model):
        original(cell, model)
        raise KeyboardInterrupt

    model, original = msm.CellModel(**SMALL, rng=1), msm.Cell.__init__
    monkeypatch.setattr(msm.Cell, "__init__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        len(model.agents)
    with pytest.raises(RuntimeError, match="interrupted"):
        len(model.agents)
    model.run_model()
    assert records(model).equals(records(finished(**SMALL, rng=1)))


@pytest.mark.slow
def test_a_users_rule_is_never_ignored():
    assert msm.CellModel(cell_class=Fails).engine == "agents"
    with pytest.raises(KeyError):
        finished(cell_class=Fails, engine="compiled")
    with pytest.raises(ValueError, match=r"engine must be .*Fails"):
        Fails(msm.CellModel())
    with pytest.raises(ValueError, match="cell_class must be"):
        msm.CellModel(cell_class=mesa.Agent)


def test_a_rule_sees_the_time_of_its_event():
    class Dated(msm.Cell):
        def __init__(self, model, **keywords):
            super().__init__(model, **keywords)
            self.born = model.sim_time

    model = finished(initial=[[1, 0, 0]], cell_class=Dated, at_counts=[1, 2], rng=1)
    assert model.agents.get("born") == [0, model.snapshots[1].time, model.snapshots[2].time]


def test_a_model_is_released(engine):
    model = finished(**SMALL, engine=engine)
    assert len(model.agents)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_neighbourhoods_respect_each_axis():
    grid = msm.CellModel(width=5, height=4, boundary_y="reflecting").grid
    assert set(grid.get_neighborhood((0, 0), moore=False)) == {(4, 0), (1, 0), (0, 1)}
    assert len(grid.get_neighborhood((0, 3), moore=True, include_center=True, radius=2)) == 15
    assert grid.neighbor_site((0, 0), (0, -1)) is None


def test_users_reporters_and_subclass():
    class Scratched(msm.CellModel):
        def step(self):
            if self.sim_time == 1:
                self.remove_all_agents()
            super().step()

    model = Scratched(**SMALL, model_reporters={"count": lambda m: len(m.agents)})
    model.run_model()
    table = records(model)
    assert table["count"].tolist() == table.cells.tolist()
    assert (table.cells > 0).tolist() == [True, True, True, False, False]


@pytest.mark.parametrize("processes", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_batch_run_gives_every_record_of_distinct_reproducible_runs(processes):
    table = batch({"variant": ["reset", "remain"], "rng": [1, 2, 3]}, number_processes=processes)
    assert table.groupby("RunId").events.last().nunique() == 6
    for (variant, seed), rows in table.groupby(["variant", "rng"]):
        expected = records(finished(**SMALL, variant=variant, rng=seed))
        assert rows[expected.columns].reset_index(drop=True).equals(expected)


def test_batch_run_ends_on_t_end():
    assert batch({"rng": 1}, data_collection_period=-1).sim_time.tolist() == [2]
    assert batch({"rng": 1}, data_collection_period=2).sim_time.tolist() == [0, 1, 2]
    assert batch({"rng": 1, "t_end": 0}).sim_time.tolist() == [0]


def test_batch_runs_own_replicates_differ():
    modern = "rng" in mesa.batch_run.__code__.co_varnames
    table = batch({"motility_rate": 1e4}, **{"rng": [1, 2, 3]} if modern else {"iterations": 3})
    assert table.groupby("RunId").events.last().nunique() > 1


def test_batch_run_with_agent_reporters():
    table = batch({"rng": 1, "agent_reporters": [{"stage": "stage"}]})
    assert (table.groupby("sim_time").size() == table.groupby("sim_time").cells.first()).all()


@pytest.mark.parametrize(
    "value",
    [{"initial": np.ones((12, 9), int)}, {"stage_rates": (1, 2)}, {"phases": {"G1": (2, 1.0)}}],
    ids=lambda value: next(iter(value)),
)
@pytest.mark.filterwarnings("ignore:initial_density has no effect")
def test_batch_run_needs_a_nested_value_wrapped(value):
    with pytest.raises(ValueError, match="wrap the value in a list"):
        batch(value)
    assert len(batch({name: [whole] for name, whole in value.items()} | {"engine": "agents"})) == 5


def test_a_subclass_steps_once_for_each_record():
    class Dosed(msm.CellModel):
        def step(self):
            self.agents.select(at_most=0.5).do("remove")
            super().step()

    model = Dosed(width=10, height=10, initial_density=0.8, proliferation_rate=0, t_end=2, dt=1)
    model.run_model()
    model.step()
    assert [*records(model).cells, len(model.agents)] == [80, 40, 20, 20]


class Confluent(msm.CellModel):
    def step(self):
        super().step()
        self.running = self.density < 0.3


@pytest.mark.parametrize("model_class", [msm.CellModel, Confluent])
@pytest.mark.parametrize("t_end", [0, 3])
def test_a_loop_on_running_takes_one_pass_for_each_record(model_class, t_end):
    model, passes = model_class(width=20, height=20, t_end=t_end, dt=1, rng=1), 0
    while model.running:
        model.step()
        passes += 1
    assert passes == model.steps == t_end


def test_batch_run_gives_the_row_at_which_a_subclass_stops():
    keywords = SMALL | {"rng": 1, "t_end": 9}
    (row,) = mesa.batch_run(Confluent, keywords, display_progress=False)
    assert row["density"] >= 0.3 and row["sim_time"] < 9


def test_a_count_that_is_passed_at_the_start_is_named():
    with pytest.warns(UserWarning, match=r"start above at_counts=\[5\].*stop_below"):
        assert msm.CellModel(**SMALL, at_counts=[5, 30]).snapshots[5].time == 0


def test_a_record_keeps_what_a_list_then_held():
    class Tracked(msm.Cell):
        def move(self):
            self.path.append(self.pos)
            self.model.datacollector.add_table_row("moves", {"path": self.path})

        def __init__(self, model, **keywords):
            super().__init__(model, **keywords)
            self.path = []

    each = {"path": "path", "nested": lambda cell: (1, cell.path)}
    reporters = {"agent_reporters": each, "agenttype_reporters": {Tracked: each}}
    alone = {"initial": [[1]], "motility_rate": 9, "t_end": 1, "tables": {"moves": ["path"]}}
    collector = finished(cell_class=Tracked, **alone, **reporters, rng=1).datacollector
    moves = [len(path) for path in collector.tables["moves"]["path"]]
    assert moves == list(range(1, len(moves) + 1))
    by_type = collector.get_agenttype_vars_dataframe(Tracked)
    for table in (collector.get_agent_vars_dataframe(), by_type):
        assert table.iloc[0].tolist() == [[], (1, [])]
        assert len(table.path.iloc[-1]) == len(moves) > 1


@pytest.mark.parametrize("reseed", ["reset_rng", "reset_randomizer"])
def test_reseeded_copies_branch(engine, reseed):
    def future(seed):
        twin = copy.deepcopy(model)
        getattr(twin, reseed)(seed)
        twin.run_model()
        return twin.lattice.tolist()

    model = msm.CellModel(**SMALL, engine=engine, rng=1)
    model.step()
    assert future(2) == future(2) != future(3)


def test_a_parameter_can_be_read_but_not_changed():
    model = msm.CellModel(width=7)
    model.width = model.width
    with pytest.raises(AttributeError, match="motility_rate cannot change"):
        model.motility_rate = 100
    assert (model.width, model.motility_rate) == (7, 1)


def test_going_on_with_a_drug_keeps_every_other_parameter(engine):
    keywords = {"variant": "remain", "phases": {"G1": (2, 9), "S": (3, 9)}, "motility_rate": 9}
    keywords |= {"boundary_x": "reflecting", "t_end": 2}
    model = finished(**keywords, initial_profile=[0.5] * 8, height=7, engine=engine, rng=1)
    treated = model.continue_with(death_rate=0.5)
    assert treated.parameters == msm.Parameters(**keywords, initial=model.lattice, death_rate=0.5)
    assert (treated.engine, treated.sim_time) == (engine, 0)
    assert model.seed != treated.seed == model.continue_with().seed
    assert model.continue_with(rng=5).seed == model.continue_with(seed=5).seed == 5
    assert model.continue_with(stage_rates=[1] * 6).parameters.rates == (1,) * 6


def test_going_on_keeps_a_users_rule():
    class Still(msm.Cell):
        def move(self):
            pass

    assert msm.CellModel(cell_class=Still).continue_with(bias=1).cell_class is Still


def test_reseeded_copies_go_on_apart():
    twins = [msm.CellModel(**SMALL, rng=1) for _ in range(3)]
    for seed, twin in enumerate(twins):
        twin.reset_rng(seed)
    assert len({twin.continue_with().seed for twin in twins}) == 3


def test_going_on_never_changes_what_was_not_named():
    model = msm.CellModel(phases={"G1": (3, 11), "S": (5, 12)}, checkpoint="G1", engine="agents")
    plain = model.continue_with(phases=None, checkpoint=None).parameters
    assert (plain.stages, 1 / plain.proliferation_rate) == (8, pytest.approx(23))
    assert model.continue_with(phases={"G1": (3, 22), "S": (5, 12)}).checkpoint == 3
    with pytest.raises(ValueError, match="give checkpoint again"):
        model.continue_with(phases={"G1": (5, 22), "S": (5, 12)})
    with pytest.raises(ValueError, match="initial_density cannot be changed"):
        model.continue_with(initial_density=0.5)

    class Other(msm.Cell):
        pass

    Other(model, pos=min(model.grid.empties))
    with pytest.raises(ValueError, match="several classes"):
        model.continue_with()

    class Drugged(msm.CellModel):
        def __init__(self, kill=0, **keywords):
            super().__init__(**keywords)

    with pytest.raises(ValueError, match="Drugged has an __init__ of its own"):
        Drugged(kill=0.5).continue_with()


def test_a_subclasses_settings_apply_or_are_refused():
    class Still(msm.Cell):
        def move(self):
            pass

    class Named(msm.CellModel):
        cell_class = Still

    assert Named(**SMALL).agent_types == [Still]
    with pytest.raises(TypeError, match="pass death_rate="):
        type("Dying", (msm.CellModel,), {"death_rate": 5})

    class Early(msm.CellModel):
        def __init__(self, **keywords):
            self.motility_rate = 50
            super().__init__(**keywords)

    assert Early(motility_rate=50).motility_rate == 50
    with pytest.raises(AttributeError, match="pass motility_rate="):
        Early()


@pytest.mark.parametrize(
    "edit",
    [
        "model.agents.remove(cell)",
        "model.agents.discard(cell)",
        "model.agents.select(lambda other: other is not cell, inplace=True)",
        "model.agents_by_type[msm.Cell].remove(cell)",
    ],
)
def test_a_cell_cannot_be_dropped_from_the_model_and_left_on_the_grid(engine, edit):
    model = msm.CellModel(**SMALL, engine=engine, rng=1)
    with pytest.raises(ValueError, match=r"cell.remove\(\)"):
        eval(edit, {"model": model, "cell": model.agents[0], "msm": msm})
    assert len(model.agents) == len(model.agents_by_type[msm.Cell]) == 22


def test_deregistering_a_cell_frees_its_site(engine):
    model = msm.CellModel(**SMALL, engine=engine, rng=1)
    model.deregister_agent(model.agents[0])
    assert len(model.agents) == np.count_nonzero(model.lattice) == 21
