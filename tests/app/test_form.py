"""From the text in the page's fields to a run's settings, or to a message."""

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.app.address import from_query, to_query
from msm_mesa.app.extras import Extras
from msm_mesa.app.form import FIELDS, explain, fill_form, overridden, read_form
from msm_mesa.parameters import KEYWORDS

NOT_FLAT = ("depth", "boundary_z")


def typed(**texts):
    return fill_form() | texts


def test_an_untouched_form_holds_the_defaults_of_parameters():
    assert read_form(fill_form()).parameters == msm.Parameters()
    assert KEYWORDS.keys() <= FIELDS.keys()


@pytest.mark.parametrize(
    ("texts", "keywords"),
    [
        ({"stage_rates": "2, 2, 5"}, {"stage_rates": (2, 2, 5)}),
        (
            {"phases": "G1:3:11.2, S/G2/M:26:11.8", "checkpoint": " G1 "},
            {"phases": {"G1": (3, 11.2), "S/G2/M": (26, 11.8)}, "checkpoint": 3},
        ),
        ({"death_rate": "1e-2", "bias": "-.5"}, {"death_rate": 0.01, "bias": -0.5}),
        ({"swap_probability": "1", "adhesion": "0.3"}, {"swap_probability": 1, "adhesion": 0.3}),
        ({"motility_rate": "0", "checkpoint": "none"}, {"motility_rate": 0}),
        ({"persistence": "0.5", "initial_radius": "4"}, {"persistence": 0.5, "initial_radius": 4}),
        (
            {"variant": "exponential", "stages": "2", "stage_motility": "1, 0"},
            {"variant": "exponential", "stages": 2, "stage_motility": [1, 0]},
        ),
        (
            {"types": "{a = {stage_rates = [1, 2]}, b = {}}", "timeline": "{2.5 = {bias = 1}}"},
            {"types": {"a": {"stage_rates": [1, 2]}, "b": {}}, "timeline": {2.5: {"bias": 1}}},
        ),
    ],
)
def test_typed_text_becomes_the_keyword(texts, keywords):
    expected = msm.Parameters(**keywords)
    assert read_form(typed(**texts)).parameters == expected
    assert read_form(fill_form(**keywords)).parameters == expected


def test_fields_that_another_settles_are_not_read():
    form = typed(stages="7", proliferation_rate="oops", stage_rates="1,1")
    assert overridden(form) == {"stages", "proliferation_rate", *NOT_FLAT}
    assert read_form(form).parameters.rates == (1, 1)
    assert overridden(typed(variant="exponential")) == {"stages", "checkpoint", *NOT_FLAT}


def test_a_scratch_clears_the_middle_columns():
    p = read_form(fill_form(width=7, initial_density=0.5, scratch_columns=3)).parameters
    np.testing.assert_array_equal(p.initial_profile, [0.5, 0.5, 0, 0, 0, 0.5, 0.5])


@pytest.mark.parametrize(
    ("texts", "start", "fields"),
    [
        ({"motility_rate": "-1"}, "“Motility rate” must be a number from 0", {"motility_rate"}),
        ({"proliferation_rate": "nan"}, "“Division rate” must be", {"proliferation_rate"}),
        ({"width": ""}, "“Width” must be a whole number", {"width"}),
        ({"width": "none"}, "“Width” must be a whole number", {"width"}),
        ({"stages": "9" * 5000}, "“Cycle stages, K” must be", {"stages"}),
        ({"seed": "1.5"}, "“Random seed” must be a whole number", {"seed"}),
        ({"phases": "G1"}, "“Phases” must be distinct phases like", {"phases"}),
        ({"phases": "dt:0:1"}, "The stages of “Phases”['dt'] must be", {"phases"}),
        ({"checkpoint": "10"}, "“Checkpoint” must be a stage before the last", {"checkpoint"}),
        ({"initial_columns": "101"}, "“Seeded columns” must be at most", {"initial_columns"}),
        ({"scratch_columns": "101"}, "“Scratch width” must be", {"scratch_columns"}),
        (
            {"scratch_columns": "5", "initial_columns": "5"},
            "“Seeded columns” must be left empty",
            {"initial_columns"},
        ),
        ({"pillar_radius": "20"}, "“Pillar radius” must be at most 12.5", {"pillar_radius"}),
        ({"gradient": "1"}, "“Left and right edges” must be Walls", {"boundary_x"}),
        ({"mask": "given"}, "“Mask” must be left out", {"mask"}),
        ({"mask": "mask.npy"}, "“Mask” must be", {"mask"}),
        (
            {"timeline": "{1 = {signal = 'a.npy'}}"},
            "“Signal” at time 1 must be",
            {"timeline", "signal in timeline[1]"},
        ),
        ({"timeline": "{1 = {signal = [[1]]}}"}, "What timeline changes must be", {"timeline"}),
        (
            {"types": "{dt = {bias = 2}}"},
            "“Bias to the right of dt” must be",
            {"types", "types.dt.bias"},
        ),
        (
            {"timeline": str({t / 100: {"bias": 0} for t in range(201)})},
            "The entries in timeline must be at most 200",
            {"timeline"},
        ),
        ({"timeline": "{1 = {motility_rate = 1e9}}"}, "“Time per step” must be below", {"dt"}),
        ({"types": "{a = {motility_rate = 1e9}}"}, "“Time per step” must be below", {"dt"}),
        (
            {"width": "9e7", "gradient": "1"},
            "“Width” must be a whole number from 1 to 1,000,",
            {"width"},
        ),
        ({"width": "5000"}, "“Width” must be a whole number from 1 to 1,000,", {"width"}),
        ({"width": "900", "height": "900"}, "“Width” × “Height” must be", {"width", "height"}),
        ({"height": "0"}, "“Height” must be a whole number from 1 to 1,000,", {"height"}),
        ({"dt": "1e-9"}, "“End time” / “Time per step” must be at most 10,000", {"t_end", "dt"}),
        (
            {"types": str(dict.fromkeys(range(101), 1))},
            "The entries in types must be at most 10,",
            {"types"},
        ),
        (
            {"geometry": "cubic"},
            "“Width” × “Height” × “Depth” must be at most 250,000",
            {"width", "height", "depth"},
        ),
        ({"geometry": "hexagonal", "height": "5"}, "“Height” must be even", {"height"}),
        ({"kill_rate": "1"}, "“Pause below” must be given too", {"pause_below"}),
        (
            {"kill_rate": "1", "pause_below": "9", "resume_above": "5"},
            "“Resume above” must be at least",
            {"resume_above"},
        ),
        (
            {"chemicals": "{a = {decay = 1}}", "chemical_dt": "1e-6"},
            "“Chemicals' time step” must be above",
            {"chemical_dt"},
        ),
        ({"dt": "1e-4"}, "“End time” / “Time per step” must be at most 10,000", {"t_end", "dt"}),
        ({"t_end": "9e307", "dt": "9e307"}, "“End time” must be a number from", {"t_end"}),
        ({"motility_rate": "1e9"}, "“Time per step” must be below about 3e-05", {"dt"}),
    ],
)
def test_a_bad_or_huge_value_is_explained_in_the_pages_words(texts, start, fields):
    with pytest.raises(ValueError, match="must be") as refusal:
        read_form(typed(**texts))
    message, faulty = explain(refusal.value)
    assert message.startswith(start)
    assert len(message) < 200
    assert faulty == fields


def test_a_step_may_hold_fewer_events_with_a_users_own_rules():
    form = fill_form(motility_rate=1000, dt=1)
    assert read_form(form).parameters.motility_rate == 1000
    with pytest.raises(ValueError, match="dt must be below"):
        read_form(form, Extras(engine="agents"))


def test_an_opening_keyword_without_a_field_is_refused():
    with pytest.raises(TypeError, match="did you mean 'motility_rate'"):
        fill_form(motility=3)


def test_a_given_array_settles_the_lattice_until_it_is_put_aside():
    given = {"initial": np.eye(3, 4, dtype=int)}
    form = fill_form(**given)
    assert overridden(form) >= {"width", "height", "initial_density"}
    assert read_form(form, Extras(arrays=given)).parameters == msm.Parameters(**given)
    assert read_form(form | {"initial": ""}, Extras(arrays=given)).parameters == msm.Parameters()


def test_pillars_are_discs_and_the_signal_rises_to_the_right():
    values = {"width": 60, "height": 20, "boundary_x": "reflecting"}
    p = read_form(fill_form(**values, pillar_radius=5, gradient=0.5)).parameters
    x, y = np.ogrid[0.5:60, 0.5:20]
    discs = [np.hypot(x - a, y - b) <= 5 for a, b in [(20, 0), (20, 20), (40, 10)]]
    np.testing.assert_array_equal(p.mask, ~np.any(discs, axis=0))
    assert (np.diff(p.signal, axis=0) == 0.5).all()
    assert not np.diff(p.signal, axis=1).any()


def test_a_value_with_no_effect_is_noted_on_the_page():
    (note,) = read_form(typed(timeline="{11 = {bias = 1}}")).notes
    assert "the timeline has no effect from 11 on" in note


def test_the_address_holds_any_text_and_only_what_differs():
    opening = fill_form(seed=1)
    form = opening | {"seed": "", "phases": "<b>é & #1=+%20:2:1"}
    assert to_query(opening, opening) == ""
    assert from_query(to_query(form, opening), opening) == (form, "")


@pytest.mark.parametrize(
    ("query", "words"),
    [("widht=5&dt=2", "did you mean 'width'?"), ("dt=1&dt=2", "gives dt twice")],
)
def test_what_an_address_gives_in_vain_is_named(query, words):
    form, remark = from_query(query, fill_form())
    assert form == typed(dt="2")
    assert words in remark
