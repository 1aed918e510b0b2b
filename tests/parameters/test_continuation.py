"""A continued run starts from whatever is in force."""

import itertools

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters.continuation import continued_keywords

PHASES, SLOW = {"G1": (1, 0.5), "S": (1, 0.25)}, {"G1": (1, 2), "S": (1, 1)}
CELLS = np.ones((2, 2), int)
HILL = {"half": 1, "power": 2}


def in_force(*entries, **keywords):
    p = msm.Parameters(width=2, height=2, **keywords)
    for entry in entries:
        p = p._after(p._checked_entry(entry))
    return p


def continued(p, changes=None, time=1, concentrations=None):
    types = CELLS if p.types else None
    keywords = continued_keywords(p, time, CELLS, types, changes or {}, concentrations)
    return msm.Parameters(**keywords)._periods[0][1]


def rates(p):
    return np.array([[*own.leaving, *own.motility] for own in p._types])


STEPS = [
    {"proliferation_rate": 0},
    {"proliferation_rate": 3},
    {"phases": SLOW},
    {"stage_rates": [5, 7]},
    {"phases.G1": 4},
    {"types.a.proliferation_rate": 2},
    {"types.a.phases": SLOW},
    {"types.a.stage_rates.2": 6},
    {"stage_motility": {"G1": 3, "S": 2}},
]


@pytest.mark.parametrize("variant", ["remain", "exponential"])
def test_any_history_of_the_cycle_goes_on(variant):
    for history in itertools.product(STEPS, repeat=2):
        p = in_force(*history, variant=variant, phases=PHASES, types={"a": {}, "b": {}})
        assert continued(p)._types == p._types, history
        assert continued(continued(p))._types == p._types, history


def test_a_change_acts_as_it_would_if_it_were_applied():
    for past, change in itertools.product(STEPS[1:7], [*STEPS[1:7], {"stage_motility.S": 5}]):
        first = {"stage_motility": {"G1": 3}, "proliferation_rate": 9}
        p = in_force(first, past, phases=PHASES, types={"a": {}, "b": {}})
        if "stage_rates" not in change:  # as a keyword, it replaces the phases and their names
            wanted = p._after(p._checked_entry(change))
            assert rates(continued(p, change)) == pytest.approx(rates(wanted)), (past, change)


def test_a_model_goes_on_after_an_arrest_and_a_release():
    timeline = {1: {"proliferation_rate": 0}, 2: {"phases": SLOW}}
    model = msm.CellModel(width=9, height=9, phases=PHASES, timeline=timeline, t_end=3, dt=1, rng=1)
    model.step()
    assert model.continue_with().parameters.rates == (0, 0)
    assert model.continue_with(phases=PHASES).parameters.rates == (2, 4)
    model.run_model()
    assert model.continue_with().parameters.rates == (0.5, 1)
    assert model.continue_with(phases=None).parameters.rates == pytest.approx((2 / 3, 2 / 3))


def test_past_doses_are_not_given_again():
    timeline = {0: {"add": 1}, 1: {"survival": 0.5, "death_rate": 2}, 3: {"passage": 0.5}}
    p = in_force(timeline[1], timeline=timeline)
    assert continued(p).timeline == {0: {"death_rate": 2}, 2: {"passage": 0.5}}


def test_a_change_that_every_type_overrules_gets_a_warning():
    p = in_force(types={"a": {"death_rate": 1, "stage_death": [2] * 10}})
    continued(p)
    with pytest.warns(UserWarning, match="death_rate has no effect"):
        continued(p, {"death_rate": 0})
    with pytest.warns(UserWarning, match="death_rate has no effect"):
        msm.Parameters(types=p.types, death_rate=0)


def test_responses_mutation_and_settings_go_on():
    entry = {
        "responses.motility_rate.crowding.half": 3,
        "types.a.responses.motility_rate.crowding": None,
        "types.a.mutation.b": 0.5,
        "rule.keep": 2,
    }
    p = in_force(entry, types={"a": {}, "b": {}}, responses={"motility_rate": {"crowding": HILL}})
    assert (continued(p)._types, continued(p)._rule_settings) == (p._types, {"keep": 2})
    assert continued(p, {"types.a.mutation.b": 0})._types[0].mutation == (0, 0)


@pytest.mark.parametrize(
    ("changes", "initial", "decay"),
    [
        ({}, 0.25, 2),
        ({"chemicals.drug.decay": 3}, 0.25, 3),
        ({"chemicals.drug": {}}, 0.25, 0),
        ({"chemicals": {"drug": {"decay": 4}}}, 0.25, 4),
        ({"chemicals.drug.initial": 7}, 7, 2),
    ],
)
def test_a_chemical_goes_on_from_its_field(changes, initial, decay):
    p = in_force({"chemicals.drug.decay": 2}, chemicals={"drug": {"initial": 1}})
    fields = {"drug": CELLS / 4}
    (drug,) = continued(p, changes, concentrations=fields)._chemicals
    assert np.all(drug.initial == initial) and drug.decay == decay
    assert continued(p, {"chemicals": None}, concentrations=fields)._chemicals == ()


def test_a_model_goes_on_from_what_was_applied():
    model = msm.CellModel(
        width=6,
        height=6,
        phases=PHASES,
        initial_density=0.5,
        chemicals={"drug": {"secretion": 1}},
        timeline={0.1: {"survival": 0.5}},
        engine="agents",
        rng=1,
    )
    model.step()
    model.apply({"proliferation_rate": 0, "chemicals.drug.decay": 2, "passage": 0.5})
    later = model.continue_with()
    assert (later.lattice == model.lattice).all() and later.parameters.rates == (0, 0)
    assert later.concentrations["drug"].any()
    assert (later.concentrations["drug"] == model.concentrations["drug"]).all()
    assert later.parameters.chemicals["drug"]["decay"] == 2
    assert model.continue_with(proliferation_rate=1).parameters.rates == pytest.approx((1.5, 3))
