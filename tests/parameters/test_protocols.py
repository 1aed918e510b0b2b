"""Doses, stops, and changes to one part of the cycle."""

import pickle

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters.start import check_start

PHASES = {"G1": (1, 4), "S.2": (2, 1)}
CULTURE = {"phases": PHASES, "types": {"a": {}, "b.1": {}}, "width": 2, "height": 2}


def after(p, *changes):
    for each in changes:
        p = p._after(p._checked_entry(each))
    return p


def dose(p, changes):
    return p._dose(p._checked_entry(changes))


def test_a_types_survival_multiplies_the_general_one():
    p, beam = msm.Parameters(**CULTURE), np.eye(2) / 2
    a, b = dose(p, {"survival": {"S.2": 0.5}, "types.b.1.survival": [0.2, 1, 0]}).survival
    assert (a[0].tolist(), b[0].tolist(), a[1], b[1]) == ([1, 0.5, 0.5], [0.2, 0.5, 0], None, None)
    a, b = dose(p, {"survival": beam, "types": {"a": {"survival": beam}}}).survival
    assert (a[1] == beam**2).all() and (b[1] == beam).all() and (a[0] == 1).all()
    assert dose(p, {"types.a.survival.G1": 0}).survival[0][0].tolist() == [0, 1, 1]


def test_an_exponential_variant_survives_by_the_time_in_each_phase():
    p = msm.Parameters(variant="exponential", phases=PHASES)
    assert dose(p, {"survival": {"G1": 0.5}}).survival[0][0] == pytest.approx([0.6])


def test_passage_and_add():
    p = msm.Parameters(**CULTURE, timeline={1: {"passage": 0.5, "add": {"b.1": 3}}, 2: {"bias": 1}})
    assert [p._dose(entry) for entry in p.timeline.values()] == [(None, 0.5, (0, 3)), None]
    assert {"passage", "add"} <= p._in_use and "survival" not in p._in_use
    assert dose(msm.Parameters(), {"add": 7}).add == (7,)


def test_only_a_change_of_rate_makes_new_parameters():
    p = msm.Parameters(**CULTURE)
    assert after(p, {"survival": 0.5, "passage": 0.1}, {"death_rate": 0}) is p
    setting = [1]
    later = after(p, {"types.a.death_rate": 2, "rule.keep": setting}, {"persistence": 0.5})
    assert [own.death[0] for own in later._types] == [2, 0]
    assert later._rule_settings["keep"] is setting and later._remembers_direction
    assert later == p and later.times is p.times
    again = pickle.loads(pickle.dumps(later))
    assert (again._types, again._in_use) == (later._types, later._in_use)


def test_what_is_in_force_does_not_grow_with_the_changes():
    p = msm.Parameters(**CULTURE)
    few, many = (after(p, *({"death_rate": i + 1} for i in range(n))) for n in (1, 50))
    assert len(pickle.dumps(few)) == len(pickle.dumps(many))


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("cycle", "change", "a", "b"),
    [
        ({"phases": PHASES}, {"phases.G1": 2}, (0.5, 2, 2), (0.5, 2, 2)),
        ({"phases": PHASES}, {"phases.S.2": (2, 4)}, (0.25, 0.5, 0.5), (0.25, 0.5, 0.5)),
        ({"phases": PHASES}, {"types.b.1.phases.S.2": 2}, (0.25, 2, 2), (0.25, 1, 1)),
        ({"phases": PHASES}, {"types.a.phases.G1": 1, "phases.S.2": 2}, (1, 1, 1), (0.25, 1, 1)),
        ({"stage_rates": [1, 2, 3]}, {"stage_rates.2": 9}, (1, 9, 3), (1, 9, 3)),
        ({"stage_rates": [1, 2, 3]}, {"types.a.stage_rates.3": 0}, (1, 2, 0), (1, 2, 3)),
    ],
)
def test_one_phase_or_stage_changes_alone(timed, cycle, change, a, b):
    keywords = {"timeline": {1: change}} if timed else change
    p = msm.Parameters(types=CULTURE["types"], **cycle, **keywords)
    assert [own.leaving for own in p._periods[-1][1]._types] == [a, b]


def test_the_other_phases_keep_the_pace_that_is_in_force():
    p = after(msm.Parameters(phases=PHASES), {"proliferation_rate": 0.4}, {"phases.G1": 1})
    assert p.rates == pytest.approx((1, 4, 4))
    assert p.proliferation_rate == pytest.approx(1 / 1.5)


def test_the_order_within_an_entry_does_not_matter():
    changes = [("types.a.proliferation_rate", 1), ("types.a.stage_rates", [1, 1, 1])]
    for order in (changes, changes[::-1]):
        assert after(msm.Parameters(**CULTURE), dict(order))._types[0].leaving == (3, 3, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"survival": 1.5}, r"survival in .* must be a number from 0 to 1, not 1.5"),
        ({"survival": float("nan")}, "from 0 to 1, not nan"),
        ({"survival": [1, 2, 1]}, "each of survival in .* from 0 to 1"),
        ({"survival": -np.eye(2)}, "each site of survival"),
        ({"survival": np.eye(3)}, r"survival in .* must be of the lattice's shape, \(2, 2\)"),
        ({"survival": [1, 1]}, "3 numbers, one for each stage"),
        ({"survival": {"M": 0}}, "each phase in survival .* one of G1, S.2, not 'M'"),
        ({"types.c.survival": 0}, "the type in types.c.survival must be one of a, b.1"),
        ({"types.a.passage": 0.5}, "a type's proliferation_rate, .*not 'types.a.passage'"),
        ({"passage": 8}, "passage in .* from 0 to 1"),
        ({"add": 0.5}, "add in .* a whole number"),
        ({"add": 5}, "by type, such as {'a': 5}"),
        ({"add": {"c": 5}}, "each type in add .* not 'c'"),
        ({"phases.M": 1}, "the phase in phases.M must be one of G1, S.2"),
        ({"phases.G1": (2, 1)}, "the stages of phases.G1 must be 1"),
        ({"phases.G1": 0}, "phases.G1 in .* above 0"),
        ({"stage_rates.0": 1}, "the stage in stage_rates.0 must be a whole number from 1 to 3"),
        ({"survivl": 1}, "did you mean 'survival'"),
        ({"stop_above": 1}, "not 'stop_above'"),
        ({"chemotaxis": 1}, "needs a signal"),
        ({"signal": np.eye(3)}, "signal must be of the lattice's shape"),
        ([("bias", 1)], "a mapping"),
    ],
)
def test_a_bad_entry_is_named_in_a_timeline_and_when_applied(changes, message):
    with pytest.raises(ValueError, match=message):
        msm.Parameters(**CULTURE, timeline={1: changes})
    with pytest.raises(ValueError, match=message):
        msm.Parameters(**CULTURE)._checked_entry(changes)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"stop_above": 99}, "stop_above must be at least the 100 cells that the run starts with"),
        ({"stop_below": 101}, "stop_below must be at most the 100 cells"),
        ({"stop_below": 0}, "stop_below must be a whole number from 1"),
        ({"types": {"a": {"survival": 0}}}, "belongs in a timeline"),
        ({"stage_rates.2": 1}, "a part of stage_rates, which is not given"),
        ({"phases": PHASES, "stage_rates.2": 1}, "since phases sets that too"),
        ({"phases": PHASES, "phases.M": 1}, "'M', which is not in phases"),
        (
            {"phases": PHASES, "types": {"a": {"proliferation_rate": 1}}, "types.a.phases.G1": 1},
            "since types.a.proliferation_rate sets that too",
        ),
        (
            {"phases": PHASES, "types": {"a": {"phases": PHASES}}, "phases.G1": 1},
            "every type has its own cycle",
        ),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        check_start(msm.Parameters(**keywords))


def test_a_start_may_stand_at_its_stop():
    check_start(msm.Parameters(stop_above=100, stop_below=100))
    check_start(msm.Parameters(initial_density=0, stop_below=1, timeline={0: {"add": 5}}))
    with pytest.warns(UserWarning, match="stop_above has no effect"):
        msm.Parameters(stop_above=10_000)
