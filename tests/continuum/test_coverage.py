"""A keyword without a term in the equations is refused by name."""

import pytest

import msm_mesa as msm
from msm_mesa.continuum import coverage, fronts


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("death_rate", {"death_rate": 1}),
        ("bias", {"types": {"a": {}, "b": {"bias": 1}}}),
        ("switching", {"types": {"a": {}, "b": {"switching": {"a": 1}}}}),
        ("bias", {"timeline": {1: {"bias": 1}}}),
    ],
)
def test_a_keyword_that_is_not_listed_is_refused(monkeypatch, name, keywords):
    monkeypatch.setattr(coverage, "MEAN_FIELD", coverage.MEAN_FIELD - {name})
    monkeypatch.setattr(fronts, "WAVE_SPEED", (fronts.WAVE_SPEED | {"timeline"}) - {name})
    for function in (msm.solve_continuum, msm.compare, msm.minimum_wave_speed):
        with pytest.raises(ValueError, match=f"does not cover {name}"):
            function(**keywords)


@pytest.mark.parametrize("geometry", ["hexagonal", "moore", "cubic", "cubic-moore"])
def test_the_pair_closure_is_for_the_square_lattice(geometry):
    with pytest.raises(ValueError, match=r"pair closure does not cover .*geometry"):
        msm.solve_continuum(closure="pair", geometry=geometry, width=10, height=10)
