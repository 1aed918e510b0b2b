"""`apply` is a timeline's entry, given now."""

import pickle

import numpy as np
import pytest

import msm_mesa as msm
from tests.support import SMALL, finished, records

TYPED = SMALL | {"types": {"a": {}, "b": {"motility_rate": 3}}}
COURSE = {
    0.5: {"types.a.death_rate": 1, "survival": 0.7},
    1.0: {"passage": 0.5, "add": {"b": 4}},
    1.5: {"proliferation_rate": 3},
}


class Dosed(msm.CellModel):
    def step(self):
        if self.sim_time in (0.5, 1):
            self.apply(COURSE[self.sim_time])
        super().step()


def test_it_does_what_a_timeline_does_and_a_later_entry_builds_on_it(engine):
    model = Dosed(**TYPED, timeline={1.5: COURSE[1.5]}, engine=engine, rng=1)
    model.step(), model.step()
    model = pickle.loads(pickle.dumps(model))
    model.run_model()
    planned = finished(**TYPED, timeline=COURSE, engine=engine, rng=1)
    assert model.cell_table().equals(planned.cell_table())
    assert records(model).events.equals(records(planned).events)
    assert msm.changes_of(model).equals(msm.changes_of(planned))
    assert model.continue_with().parameters._periods[0][1]._types == model.parameters._types


def test_the_changes_survive_a_save(tmp_path):
    wound = np.ones((12, 9))
    timeline = {0.5: {"survival": wound}, 1.7: {"bias": 1}}
    run = msm.simulate(model_class=Dosed, **TYPED, timeline=timeline, replicates=2, engine="agents")
    msm.save(run, tmp_path / "run.nc")
    run = msm.load(tmp_path / "run.nc")
    rows = msm.changes_of(run.isel(replicate=1)).values.tolist()
    assert rows[0][:3] == [1, 0.5, "survival"] and rows[0][3].startswith("array 12x9")
    assert [row[1:] for row in rows[1:]] == [
        [0.5, "types.a.death_rate", 1],
        [0.5, "survival", 0.7],
        [1, "passage", 0.5],
        [1, "add", {"b": 4}],
        [1.7, "bias", 1],
    ]
    assert len(msm.changes_of(run.sel(time=slice(0.5)))) == 6
    assert msm.changes_of(msm.simulate(**SMALL)).empty


def test_doses_and_counts_make_no_agents():
    model = Dosed(**TYPED, rng=1)
    model.run_model()
    last = records(model).iloc[-1]
    assert model.type_counts == {"a": last.type_a, "b": last.type_b}
    assert model.cell_count == last.cells
    assert model._grid is None


class Slowed(msm.Cell):
    moves = True

    def move(self):
        if self.moves:
            super().move()


def test_a_rules_setting(rule_engine):
    model = msm.CellModel(
        **SMALL, proliferation_rate=0, cell_class=Slowed, engine=rule_engine, rng=1
    )
    with pytest.raises(ValueError, match="did you mean 'moves'"):
        model.apply({"rule.move": False})
    model.apply({"rule.moves": False})
    start = model.lattice
    model.run_model()
    assert (model.lattice == start).all()


def test_persistence_can_begin_in_mid_run(rule_engine):
    lone = {"initial_cells": 1, "proliferation_rate": 0, "motility_rate": 100, "tracks": True}
    model = msm.CellModel(**lone, t_end=2, dt=1, engine=rule_engine, rng=1)
    model.step()
    model.apply({"persistence": 0.999999})
    model.step()
    assert msm.tracks_of(model)[["x", "y"]].diff().abs().iloc[-1].max() > 60


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"death_rate": 1, "survival": 2}, "survival"),
        ({"death_rate": 1, "survival": {"G1": 0.5}}, "G1"),
        ({"survival": 0, "types.c.death_rate": 1}, "'c'"),
        ({"width": 5}, "width"),
        (0.5, "mapping"),
    ],
)
def test_a_refusal_changes_nothing(changes, message):
    model = msm.CellModel(**TYPED, rng=1)
    with pytest.raises(ValueError, match=message):
        model.apply(changes)
    model.run_model()
    assert records(model).equals(records(finished(**TYPED, rng=1)))
    assert msm.changes_of(model).empty


def test_a_rule_cannot_apply():
    class Dosing(msm.Cell):
        def move(self):
            self.model.apply({"survival": 0.5})

    with pytest.raises(ValueError, match="between steps"):
        finished(**SMALL, cell_class=Dosing)


def test_a_subclass_keeps_its_own_meaning_of_a_new_name():
    class Drug:
        depth = 3

        def apply(self, *arguments):
            return "a mixin's"

    class Released(msm.CellModel, Drug):
        def __init__(self, **keywords):
            self.stop, self.concentrations = 7, [0.1, 1]
            super().__init__(**keywords)
            self.cell_count, self.type_counts, self.stop_above = [], "none", 1

    keywords = SMALL | {"timeline": {1: {"survival": 0.5}}, "rng": 1}
    model = Released(**keywords)
    model.run_model()
    assert records(model).equals(records(finished(**keywords)))
    assert (model.apply(), model.depth, model.stop) == ("a mixin's", 3, 7)
    assert (model.concentrations, model.cell_count, model.type_counts) == ([0.1, 1], [], "none")
