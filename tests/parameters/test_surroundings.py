"""Responses, chemicals and mutation: what they come to, and what is refused."""

import dataclasses
import pickle
import tomllib

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters.dotted import spelled
from msm_mesa.parameters.responses import Hill, Points
from msm_mesa.parameters.text import from_data, from_text, kind_of, to_text

HILL, LINE = {"half": 0.4, "power": 5}, [(0.8, 0), (1, 1)]
TUMOUR = {
    "geometry": "cubic",
    "width": 4,
    "height": 2,
    "boundary_z": "reflecting",
    "initial_cells": 3,
    "phases": {"G1": (1, 4), "S.2": (2, 1)},
    "death_rate": 1,
    "push": 2,
    "stop_above": 9,
    "stop_below": 1,
    "signal": "5-FU",
    "chemotaxis": 1,
    "crowding_radius": 2,
    "chemical_dt": 0.5,
    "chemicals": {
        "oxygen": {"diffusivity": 7.2e6, "initial": 1, "bath": 1, "uptake": 3, "coarsen": 2},
        "5-FU": {"diffusivity": 2, "initial": np.ones((4, 2, 2)), "secretion": {"b.1": 2}},
    },
    "responses": {"phases.S.2": {"oxygen": HILL}, "death_rate": {"crowding.b.1": LINE}},
    "types": {
        "a": {"mutation": {"b.1": 1e-4}},
        "b.1": {
            "switching": {"a": 1},
            "responses": {"death_rate": {"5-FU": HILL}, "switching.a": {"crowding": LINE}},
        },
    },
    "timeline": {
        1: {"chemicals.5-FU.bath": 2, "survival": np.ones((4, 2, 2)) / 3, "add": {"a": 1}},
        2.5: {"chemicals.5-FU.bath": None, "types.a.survival": {"G1": 0}, "phases.G1": 2},
    },
}


def test_the_curves():
    x = np.array([0, 0.2, 0.4, 3])
    assert Hill(0.4, 5)(x) == pytest.approx(x**5 / (0.4**5 + x**5))
    assert Hill(0.4, -5)(x) == pytest.approx(1 - Hill(0.4, 5)(x))
    assert Hill(1e-9, 1000)([0, 1e9]).tolist() == [0, 1]
    assert Points((0.2, 0.6), (4, 2))(x) == pytest.approx([4, 4, 3, 2])
    assert (Hill(1, -1).highest, Points((0, 1), (4, 2)).highest) == (1, 4)


def test_a_types_response_replaces_the_general_one_for_that_rate():
    a, b = msm.Parameters(**TUMOUR)._types
    hill, line, every = Hill(0.4, 5), Points((0.8, 1), (0, 1)), (1, 2, 3)
    cycle = ("leaving", (2, 3), 0, 0, 0, hill)
    assert a.responses == (cycle, ("death", every, 0, None, 2, line))
    assert b.responses == (
        cycle,
        ("death", every, 0, 1, 0, hill),
        ("switching", every, 1, None, 0, line),
    )
    assert (a.mutation, b.mutation) == ((0, 1e-4), (0, 0))


def test_chemicals_follow_the_timeline():
    p = msm.Parameters(**TUMOUR)
    assert p._chemicals[0] == ("oxygen", 7.2e6, 0, 0, 1, 1, 2, (3, 3), (0, 0))
    assert p._chemicals[1].secretion == (0, 2)
    assert [then._chemicals[1].bath for _, then in p._periods] == [None, 2, None]
    assert msm.Parameters(chemicals={"a": {}}, dt=2).chemical_dt == 2


def changed_by(changes, how):
    if how == "keyword":
        return msm.Parameters(**TUMOUR, **changes)
    if how == "timeline":
        return msm.Parameters(**TUMOUR | {"timeline": {1: changes}})._periods[1][1]
    p = msm.Parameters(**TUMOUR)
    return p._after(p._checked_entry(changes))


@pytest.mark.parametrize("how", ["keyword", "timeline", "apply"])
def test_a_dotted_name_reaches_a_curve_or_a_chemical(how):
    changes = {
        "types.a.responses.phases.S.2.oxygen.power": -1,
        "responses.phases.S.2.oxygen.half": 2,
        "types.b.1.responses.switching.a.crowding.b.1": HILL,
        "responses.death_rate.crowding.b.1": None,
        "types.a.mutation.b.1": 0.5,
        "chemicals.oxygen.uptake.a": 7,
        "chemicals.oxygen.bath": 0,
    }
    p = changed_by(changes, how)
    a, b = p._types
    assert [each.curve for each in a.responses] == [Hill(2, -1)]
    assert b.responses[0].curve == Hill(2, 5)
    assert [each.crowding_type for each in b.responses if each.rate == "switching"] == [0, 2]
    assert (a.mutation, p._chemicals[0].uptake, p._chemicals[0].bath) == ((0, 0.5), (7, 3), 0)


def test_every_new_keyword_is_passed_on():
    p = msm.Parameters(**TUMOUR)
    typed = {n: from_text(n, kind_of(n), to_text(value)) for n, value in p.keywords().items()}
    for again in (
        msm.Parameters(**p.keywords()),
        msm.Parameters(**typed),
        msm.Parameters.from_json(p.to_json()),
        pickle.loads(pickle.dumps(p)),
        dataclasses.replace(p),
    ):
        assert again == p and again._types == p._types


def test_toml_needs_no_quotes_around_dotted_names():
    config = """
    responses.phases.G1.oxygen = {half = 0.4, power = 5}
    responses.death-rate.crowding.a = [[0.8, 0], [1, 1]]
    [timeline.1]
    responses.phases.G1.oxygen.half = 1
    chemicals.oxygen.Decay = 2
    phases.G1 = 3
    stage-rates.2 = 4
    types.a.survival = "G1:0.5"
    survival.G1 = "0.1"
    """
    read = {n: from_data(n, kind_of(n), value) for n, value in tomllib.loads(config).items()}
    p = msm.Parameters(**TUMOUR | read)
    assert list(p.responses) == ["phases.G1", "death_rate"]
    assert p.responses["death_rate"] == {"crowding.a": tuple(LINE)}
    assert p.timeline[1] == {
        "responses.phases.G1.oxygen.half": 1,
        "chemicals.oxygen.decay": 2,
        "phases.G1": 3,
        "stage_rates.2": 4,
        "survival": {"G1": 0.1},
        "types.a.survival": {"G1": 0.5},
    }


@pytest.mark.parametrize(
    ("flag", "name", "text", "value"),
    [
        ("Phases.G-1", "phases.G-1", "3.5", 3.5),
        ("phases.G1", "phases.G1", "3,11.2", (3, 11.2)),
        ("types.T-1.stage-rates.2", "types.T-1.stage_rates.2", "4", 4),
        ("responses.death-rate.5-FU.half", "responses.death_rate.5-FU.half", "0.1", 0.1),
        ("responses.phases.S-1.O2", "responses.phases.S-1.O2", "[[0, 1]]", ((0, 1),)),
        ("timeline.2.5.types.A.death-rate", "timeline.2.5.types.A.death_rate", "1", 1),
        ("timeline.2.survival", "timeline.2.survival", "1,0.5", (1, 0.5)),
        ("timeline.2.add", "timeline.2.add", "{T-cell = 5}", {"T-cell": 5}),
        ("chemicals.O2.initial", "chemicals.O2.initial", "1", 1),
    ],
)
def test_a_dotted_flag(flag, name, text, value):
    assert spelled(flag) == name
    assert kind_of(name)(name, from_text(name, kind_of(name), text)) == value


def responding(curve, rate="motility_rate", cue="crowding", **keywords):
    return {"responses": {rate: {cue: curve}}, **keywords}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (responding(HILL, cue="oxygen"), "each cue in responses.motility_rate must be one of crow"),
        (responding(HILL, cue="crowding.c", types={"a": {}}), "crowding.a, not 'crowding.c'"),
        (responding(HILL, rate="motility"), "did you mean 'motility_rate'"),
        (responding(HILL, rate="phases.G1"), "each rate in responses .*not 'phases.G1'"),
        (responding(HILL, rate="switching.a", types={"a": {}}), "in a type's responses"),
        (
            responding(HILL, "phases.G1", phases=TUMOUR["phases"], variant="exponential"),
            "the exponential variant has no phases, not 'phases.G1'",
        ),
        (responding([(0, -1)]), "each factor of responses.motility_rate.crowding must be"),
        (responding([(1, 0), (0, 1)]), "in order of rising x"),
        (responding([(0, 0), (0, 1)]), "each x once"),
        (responding([(2, 0), (3, 1)]), "shares of sites"),
        (responding({"half": 1}), "a Hill function"),
        (responding({"half": 0, "power": 1}), "crowding.half must be a finite number above 0"),
        ({"responses": {"death_rate": LINE}}, "a mapping of cues to curves"),
        (
            {"chemicals": {"a": {"bath": 1}}},
            "a.bath needs a reflecting wall and a diffusivity, or a",
        ),
        ({"chemicals": {"a": {"bath": 1}}, "boundary_x": "reflecting"}, "and a diffusivity"),
        ({"chemicals": {"a": {}}, "timeline": {1: {"chemicals.a.bath": 1}}}, "or a supply"),
        ({"chemicals": {"a": {}}, "timeline": {1: {"chemicals.b.decay": 1}}}, "one of a, not 'b'"),
        ({"chemicals": {"a": {}}, "timeline": {1: {"chemicals.a.initial": 1}}}, "not 'initial'"),
        ({"chemicals": {"a": {}}, "chemicals.b.decay": 1}, "'b', which is not in chemicals"),
        ({"chemicals": {"a": {"diffusion": 1}}}, "did you mean 'diffusivity'"),
        ({"chemicals": {"a": {"decay": -1}}}, "chemicals.a.decay must be"),
        ({"chemicals": {"a": {"initial": -np.eye(100)}}}, "each site of chemicals.a.initial"),
        ({"chemicals": {"a": {"initial": np.eye(3)}}}, "initial must be of the lattice's shape"),
        ({"chemicals": {"a": {"uptake": {"b": 1}}}}, "types, which is not given"),
        ({"chemicals": {"a": {"coarsen": 3}}}, "coarsen must be a divisor of each side"),
        ({"chemicals": {"crowding": {}}}, "each name in chemicals"),
        ({"chemicals": {"a": {}}, "geometry": "hexagonal"}, "to hold chemicals, not 'hexagonal'"),
        ({"chemicals": {"a": {}}, "chemical_dt": 1e-9}, "t_end / chemical_dt must be at most"),
        ({"signal": "oxygen", "chemotaxis": 1}, "or a name in chemicals, not 'oxygen'"),
        ({"types": {"a": {"mutation": {"a": 0.1}}, "b": {}}}, "mutation must be one of b, not 'a'"),
        (
            {"types": {"a": {"mutation": {"b": 0.6, "c": 0.6}}, "b": {}, "c": {}}},
            "the sum of types.a.mutation must be at most 1, not 1.2",
        ),
        ({"push": -1}, "push must be a whole number"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        msm.Parameters(**keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"crowding_radius": 2}, "no rate responds to crowding"),
        ({"chemical_dt": 2}, "without chemicals"),
        (responding(HILL, "death_rate"), "a response of death_rate has no effect"),
        ({"types": {"a": responding(HILL, "switching.b"), "b": {}}}, "a response of switching"),
        (responding(HILL, types={"a": responding(LINE)}), "every type has its own"),
    ],
)
def test_what_is_unused_gets_a_warning(keywords, message):
    with pytest.warns(UserWarning, match=message):
        msm.Parameters(**keywords)
