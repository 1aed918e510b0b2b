"""The types and the treatments as rows of fields."""

import pytest

from msm_mesa.app.form import fill_form, read_form
from msm_mesa.app.rows import Rows

TYPES = {
    "a.b": {"share": 0.25, "switching": {"a": 2}, "stage_motility": {"G1": 0}},
    "a": {"phases": {"G1": (2, 1), "S, late": (1, 3)}},
}
TIMELINE = {
    0.5: {"types.a.b.death_rate": 1, "bias": -1},
    2: {"types.a.b.switching.a": 0, "types.a.b.stage_motility": None},
}
FORM = fill_form(types=TYPES, timeline=TIMELINE)


def edited(*edits):
    form, rows = dict(FORM), Rows(FORM)
    for field, text in edits:
        form |= rows.edit(field, text)
    return read_form(form).parameters


def test_an_edit_leaves_every_other_value_as_it_was():
    assert edited(("types/0/share", "0.25")) == read_form(FORM).parameters


def test_whatever_names_a_type_follows_its_new_name():
    p = edited(("types/1/name", "c"), ("types/0/name", "d"))
    assert p.types["d"]["switching"] == {"c": 2}
    assert p.timeline[2] == {"types.d.switching.c": 0, "types.d.stage_motility": None}


def test_a_treatment_counts_once_it_is_finished_and_until_it_is_removed():
    new = [("timeline//new", ""), ("timeline/6/time", "2.0"), ("timeline/6/value", ".5")]
    assert edited(*new[:2]).timeline == TIMELINE
    assert edited(*new).timeline[2] == TIMELINE[2] | {"death_rate": 0.5}
    assert edited(*new, *[("timeline/6/remove", "")] * 2).timeline == TIMELINE


@pytest.mark.parametrize(
    "edits",
    [[("types/0/name", "a")], [("timeline/2/cells", ""), ("timeline/2/what", "bias")]],
    ids=["type", "treatment"],
)
def test_two_rows_for_one_thing_are_refused(edits):
    with pytest.raises(ValueError, match="twice"):
        edited(*edits)


def test_a_table_that_cannot_be_read_has_no_rows():
    assert Rows(FORM | {"timeline": "{5 = "}).tables.keys() == {"types"}
