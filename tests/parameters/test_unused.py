"""Whatever is given is used, or the user is told."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters import KEYWORDS
from msm_mesa.parameters.start import check_start, mean_start

# Two values of each keyword, which give different runs if the keyword is used at all.
ONE, OTHER = np.eye(6, dtype=int), 1 - np.eye(6, dtype=int)
VALUES = {
    "variant": ("myopic-remain", "reset"),
    "stages": (10, 2),
    "proliferation_rate": (1.0, 3),
    "motility_rate": (1.0, 9),
    "width": (100, 6),
    "height": (100, 6),
    "spacing": (1.0, 2),
    "boundary_x": ("periodic", "reflecting"),
    "boundary_y": ("periodic", "reflecting"),
    "initial_density": (0.01, 0.6),
    "initial_columns": (2, 4),
    "initial_stages": ("first", "asynchronous"),
    "initial": (ONE, OTHER),
    "initial_profile": ([0.3] * 6, [0.7] * 6),
    "t_end": (10.0, 1),
    "dt": (0.1, 0.5),
    "stage_rates": ((1, 2), (5, 9)),
    "phases": ({"a": (1, 1), "b": (1, 2)}, {"a": (1, 0.2), "b": (1, 0.1)}),
    "checkpoint": (None, 1),
    "death_rate": (0.0, 1),
    "swap_probability": (0.0, 1),
    "adhesion": (0.0, 0.9),
    "bias": (0.0, 1),
    "persistence": (0.0, 0.9),
    "stage_motility": ([0, 3], [3, 0]),
    "stage_death": ([0, 3], [3, 0]),
    "types": ({"a": {}}, {"a": {}, "b": {}}),
    "timeline": ({0.1: {"bias": 1}}, {20: {"bias": 1}}),
    "mask": (OTHER, ONE + OTHER),
    "signal": (ONE, OTHER),
    "chemotaxis": (0.0, 5),
    "initial_radius": (2, 30),
    "initial_field": (ONE / 2, OTHER / 2),
    "initial_types": (ONE + OTHER, 2 * ONE + OTHER),
    "geometry": ("hexagonal", "cubic"),
    "depth": (2, 3),
    "boundary_z": ("periodic", "reflecting"),
    "initial_cells": (1, 5),
    "stop_above": (200, 300),
    "stop_below": (1, 2),
    "responses": tuple({"motility_rate": {"crowding": [(0, 1), (1, n)]}} for n in (0, 2)),
    "crowding_radius": (1, 2),
    "chemicals": ({"a": {"decay": 1}}, {"a": {"decay": 2}}),
    "chemical_dt": (0.5, 1),
    "push": (0, 2),
}


# A rate of zero says on purpose that its partner is to do nothing.
SWITCHED_OFF = {("signal", "chemotaxis"), ("stage_death", "death_rate")}
PARTNERS = {
    "depth": ["geometry"],
    "boundary_z": ["geometry"],
    "crowding_radius": ["responses"],
    "chemical_dt": ["chemicals"],
    "initial_cells": ["initial", "initial_density", "initial_radius", "mask"],
    "initial_density": ["initial", "initial_cells", "initial_field"],
}


def effect(keywords):
    """All that a run depends on, or None if the user is told something."""
    with warnings.catch_warnings(action="error"):
        try:
            p = msm.Parameters(**keywords)
            check_start(p)
        except (ValueError, UserWarning):
            return None
    assert msm.Parameters(**p.keywords()) == p == msm.Parameters.from_json(p.to_json())
    assert dataclasses.replace(p) == p == pickle.loads(pickle.dumps(p))
    responses = any(own.responses for own in p._types)
    return (
        (p.geometry, p._geometry.shape, p.periodic, p.spacing, p.mask is None or p.mask.tobytes()),
        (p.times, p.stop_above, p.stop_below, p.myopic, p.checkpoint, p.push),
        (p.chemotaxis and p.signal.tobytes(), responses and p.crowding_radius),
        (p._chemicals, p._chemicals and p.chemical_dt),
        mean_start(p).tobytes(),
        [(time, then._types) for time, then in p._periods],
    )


def check_pair(varied, beside):
    for which, fixed in enumerate(VALUES[beside]):
        one, other = (effect({beside: fixed, varied: value}) for value in VALUES[varied])
        switched_off = (varied, beside) in SWITCHED_OFF and which == 0
        assert None in (one, other) or one != other or switched_off, (varied, beside, fixed)


@pytest.mark.parametrize("varied", KEYWORDS)
def test_each_keyword_is_used_or_the_user_is_told(varied):
    for beside in {"variant", "types", *PARTNERS.get(varied, ())} - {varied}:
        check_pair(varied, beside)


@pytest.mark.slow
@pytest.mark.parametrize("varied", KEYWORDS)
def test_of_any_two_keywords_each_is_used_or_the_user_is_told(varied):
    for beside in KEYWORDS.keys() - {varied}:
        check_pair(varied, beside)


def test_passing_on_a_new_value_that_is_unused_is_not_quiet():
    with pytest.warns(UserWarning, match="every type has its own"):
        overruled = msm.Parameters(types={"a": {"bias": 1}}, bias=0.5)
    with pytest.warns(UserWarning, match="bias has no effect"):
        msm.Parameters(**overruled.keywords() | {"bias": 0.2})
    with pytest.warns(UserWarning, match="initial_density has no effect"):
        dataclasses.replace(msm.Parameters(initial_field=ONE), initial_density=0.5)


def test_attributes_are_plain_numbers():
    p = msm.Parameters(initial=ONE, types={"a": {"bias": 1}})
    assert (type(p.initial_density), type(p.bias), type(p.initial_stages)) == (float, float, str)
