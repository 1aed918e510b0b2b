"""A part of a user's class that could never act is named. One that acts is not."""

from functools import partial

import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from tests.support import SMALL

QUICK = SMALL | {"t_end": 1, "workers": 1, "progress": False}


class Rated(msm.Cell):
    death_rate = 50


class Handed(msm.Cell):
    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.motility_rate = 100
        return daughter


class Misspelt(msm.Cell):
    def progres(self):
        pass


class Stepping(msm.Cell):
    def step(self):
        self.remove()


class Dying(msm.Cell):
    def die(self):
        super().die()


class Sticky(msm.Cell):
    def is_held(self):
        return True


class Sound(Dying, Rated):
    def move(self):
        self.moved()

    def moved(self):
        if self.random.random() < 1 / self.death_rate:
            self.die()


@pytest.mark.parametrize(
    ("cell_class", "message"),
    [
        (Rated, "Rated.death_rate has no effect: a rate is a keyword"),
        (Handed, "Handed.motility_rate has no effect"),
        (Misspelt, "did you mean 'progress'"),
        (Stepping, "the model calls move, progress and die"),
        (Dying, "it needs death_rate"),
        (Sticky, "it needs adhesion"),
    ],
)
def test_an_unused_part_gets_one_warning(cell_class, message):
    with pytest.warns(UserWarning, match=message) as said:
        msm.simulate(cell_class=cell_class, replicates=2, **QUICK)
    assert [warning.filename for warning in said] == [__file__]


def test_a_model_leaves_alone_what_its_user_may_call():
    with pytest.warns(UserWarning, match="progres has no effect"):
        msm.CellModel(cell_class=Misspelt, **SMALL)
    model = msm.CellModel(cell_class=Stepping, **SMALL)
    model.agents.do("step")
    assert model.density == 0


def test_parts_that_act_are_quiet():
    msm.simulate(cell_class=Sound, **QUICK)
    msm.simulate(cell_class=Dying, timeline={0.5: {"death_rate": 1}}, **QUICK)
    table = msm.sweep({"death_rate": [50, 0]}, cell_class=Dying, **QUICK).query("sim_time == 1")
    assert (table["density"] > 0).tolist() == [False, True]


class Limited(msm.Cell):
    growth_rate = 1.0  # close to the keyword death_rate
    bias = 0.5  # a keyword too


@pytest.mark.parametrize(
    "call",
    [
        partial(msm.CellModel, growth_rate=2),
        partial(msm.simulate, growth_rate=2),
        partial(msm.compare, growth_rate=2),
        partial(msm.sweep, {"stages": [1, 2]}, growth_rate=2),
        partial(msm.sweep, {"growth_rate": [1, 2]}),
        partial(msm.sweep, pd.DataFrame({"growth_rate": [1, 2]})),
        partial(msm.infer, [1], {"growth_rate": stats.uniform()}, summary=len),
    ],
)
def test_a_setting_given_as_a_keyword_is_sent_to_rule(call):
    with pytest.raises(TypeError, match=r"setting of Limited.*rule=.*'rule\.growth_rate'"):
        call(cell_class=Limited)


def test_a_keyword_that_shares_a_settings_name_is_still_a_keyword():
    assert msm.CellModel(cell_class=Limited, bias=0.25).parameters.bias == 0.25
