import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters import KEYWORDS
from msm_mesa.parameters.text import from_text, to_text

PHASES = {"G1": (1, 11.2), "S, G2: M": (2, 1 / 3)}
TYPES = {"a": {"share": 0.9, "switching": {"b.1": 1e-3}}, "b.1": {"stage_motility": [1, 0, 0]}}
TIMELINE = {2: {"death_rate": 0.5}, 2.5: {"types.a.bias": -1, "stage_motility": None}}


def read(name, text):
    return from_text(name, KEYWORDS[name].kind, text)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"phases": PHASES, "stage_motility": {"S, G2: M": 0.3}, "initial_stages": {"G1": 1}},
        {"stages": 1, "stage_motility": [0.5], "initial_stages": "asynchronous"},
        {"stages": 3, "types": TYPES, "timeline": TIMELINE, "initial_stages": [1, 2, 0]},
        {"mask": np.eye(2), "signal": np.eye(2) / 3, "chemotaxis": 1e300},
    ],
)
def test_every_value_survives_as_text(keywords):
    p = msm.Parameters(**keywords)
    assert msm.Parameters(**{n: read(n, to_text(v)) for n, v in p.keywords().items()}) == p


def test_the_text_is_as_people_type_it():
    assert to_text((1.0, 0.5)) == "1,0.5"
    assert to_text({"G1": 1.0, "S/G2/M": 0.3}) == "G1:1,S/G2/M:0.3"
    assert to_text({"G1": (3, 11.2)}) == "G1:3:11.2"
    assert to_text({24.0: {"death_rate": 0.5}}) == '{"24": {"death_rate": 0.5}}'


@pytest.mark.parametrize(
    "text",
    [
        '{"2": {"death_rate": 0.5}, "2.5": {"types.a.bias": -1, "stage_motility": null}}',
        '{2 = {death_rate = 0.5}, 2.5 = {types.a.bias = -1, stage_motility = "none"}}',
        '2.death_rate = 0.5, "2.5" = {"types.a.bias" = -1, stage_motility = "none"}',
        repr(TIMELINE),
    ],
)
def test_a_timeline_in_json_toml_or_python(text):
    check = KEYWORDS["timeline"].kind
    assert check("timeline", read("timeline", text)) == TIMELINE


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("types", '{"a": {}, "a": {}}', "'a' twice"),
        ("timeline", "{1: {}, 1.0: {}}", "1.0 twice"),
        ("types", "{a: 1", "JSON or TOML like"),
        ("stage_motility", "G1:1,G1:2", "distinct phases"),
        ("stage_motility", "G1:1,2", "distinct phases"),
    ],
)
def test_text_that_is_refused(name, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(name, text)
