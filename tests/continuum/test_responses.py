"""Responses, pushing and chemicals in the mean field, against brute force and closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy import special

import msm_mesa as msm

BUMP = [(0, 0.2), (0.5, 2), (1, 0.1)]
STILL = {"stages": 1, "proliferation_rate": 0}


def first_slope(name, **keywords):
    ode = msm.solve_continuum(t_end=1e-6, **keywords)[name]
    return (ode[-1] - ode[0]).to_numpy() / 1e-6


def bump(x):
    return np.interp(x, *np.transpose(BUMP))


@pytest.mark.parametrize("variant", ["remain", "myopic-remain"])
@pytest.mark.parametrize(("radius", "push"), [(1, 0), (2, 0), (1, 1), (2, 2)])
def test_crowding_and_room_depend_on_the_same_sites(variant, radius, push):
    lines = [
        [(x * n, y * n) for n in range(1, push + 2)] for x, y in [(1, 0), (-1, 0), (0, 1), (0, -1)]
    ]
    near = [s for s in product(range(-2, 3), repeat=2) if 0 < abs(s[0]) + abs(s[1]) <= radius]
    sites = sorted({*near, *(site for line in lines for site in line)})
    taken = np.array(list(product((0, 1), repeat=len(sites))))
    chance = np.where(taken, 0.8, 0.2).prod(axis=1)
    factor = bump(taken[:, list(map(sites.index, near))].mean(axis=1))
    free = np.array([1 - taken[:, list(map(sites.index, line))].min(axis=1) for line in lines])
    passing = 2 * chance @ (factor * (free.max(0) if "myopic" in variant else free.mean(0)))

    keywords = {"variant": variant, "stages": 2, "checkpoint": 1, "initial_stages": [3, 1]}
    keywords |= {"responses": {"proliferation_rate": {"crowding": BUMP}}, "initial_density": 0.8}
    found = first_slope("stage_density", crowding_radius=radius, push=push, **keywords)
    np.testing.assert_allclose(found, passing * np.array([0.4 - 0.6, 0.6 - 0.2]), rtol=1e-4)


@pytest.mark.parametrize(("variant", "power"), [("exponential", 3), ("myopic-exponential", 18)])
def test_pushing_alone(variant, power):
    found = first_slope("density", variant=variant, push=2, geometry="cubic", initial_density=0.9)
    assert found == pytest.approx(0.9 * (1 - 0.9**power), rel=1e-4)


def test_a_game_between_types_over_every_neighbourhood():
    rising = {"half": 0.3, "power": 2}
    a = {"proliferation_rate": {"crowding.b": rising}, "switching.c": {"crowding.a": BUMP}}
    b = {"death_rate": {"crowding.a": BUMP, "crowding": rising}}
    types = {
        "a": {"share": 0.5, "responses": a, "switching": {"c": 0.7}},
        "b": {"share": 0.3, "responses": b, "death_rate": 2},
        "c": {"proliferation_rate": 0},
    }
    around = np.array(list(product(range(4), repeat=6)))  # empty, a, b or c
    chance = np.array([0.4, 0.3, 0.18, 0.12])[around].prod(axis=1)
    empty, of_a, of_b = ((around == kind).mean(axis=1) for kind in range(3))
    switched = 0.3 * 0.7 * chance @ bump(of_a)
    born = 0.3 * chance @ (of_b**2 / (0.09 + of_b**2) * empty)
    dead = 0.18 * 2 * chance @ (bump(of_a) * (1 - empty) ** 2 / (0.09 + (1 - empty) ** 2))
    keywords = {"variant": "exponential", "geometry": "hexagonal", "initial_density": 0.6}
    found = first_slope("type_density", types=types, **keywords)
    np.testing.assert_allclose(found, [born - switched, 0.18 * 0.4 - dead, switched], rtol=1e-4)


@pytest.mark.parametrize(("geometry", "z"), [("square", 4), ("moore", 8)])
def test_adhesion_is_one_response_of_motility(geometry, z):
    keywords = {"geometry": geometry, "initial_columns": 20, "initial_density": 0.9, "width": 40}
    keywords |= {"motility_rate": 20, "bias": 0.1, "dx": 0.25, **STILL}
    curve = [(n / z, 0.75**n) for n in range(z + 1)]
    pde = msm.solve_continuum(responses={"motility_rate": {"crowding": curve}}, **keywords)
    sticky = msm.solve_continuum(adhesion=0.25, **keywords)
    np.testing.assert_allclose(pde.profile[5:], sticky.profile[5:], atol=3e-3)


WALLS = {"width": 40, "height": 4, "boundary_x": "reflecting", "fields": True}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_a_fast_chemical_settles_between_two_baths(unit):
    oxygen = {"diffusivity": 7.2e6, "bath": unit, "uptake": 1440}
    keywords = {"spacing": 20, "initial_density": 0.5, "t_end": 240, "dt": 120, "dx": 5}
    pde = msm.solve_continuum(chemicals={"oxygen": oxygen}, **keywords, **WALLS, **STILL)
    exact = np.cosh((pde.x - 400) / 100) / np.cosh(4)
    np.testing.assert_allclose(pde.concentration_field[-1, 0, :, 0] / unit, exact, rtol=5e-3)
    assert pde.concentration[-1, 0] / unit == pytest.approx(np.tanh(4) / 4, rel=1e-3)


def test_a_drug_that_is_supplied_and_withdrawn_kills_as_its_integral_says():
    ode = msm.solve_continuum(
        chemicals={"other": {"initial": 5}, "drug": {"supply": 2, "bath": 1}},
        responses={"death_rate": {"drug": [(0, 0), (1, 1)]}},
        timeline={1: {"chemicals.drug.bath": 0}},
        death_rate=3, t_end=2, dt=1, **STILL,
    )  # fmt: skip
    peak = 1 - np.exp(-2)
    np.testing.assert_allclose(
        ode.concentration.sel(chemical="drug"), [0, peak, peak * np.exp(-2)], rtol=1e-5
    )
    exposure = np.cumsum([0, 1 - peak / 2, peak**2 / 2])
    np.testing.assert_allclose(ode.density, 0.01 * np.exp(-3 * exposure), rtol=1e-5)


@pytest.mark.parametrize("start", [{}, {"initial_columns": 5, "width": 10, "dx": 1}])
def test_the_few_that_outlive_a_drug_grow_back_on_time(start):
    keywords = {"chemicals": {"drug": {"initial": 1, "decay": 1}}, "death_rate": 40, "t_end": 40}
    keywords |= {"responses": {"death_rate": {"drug": [(0, 0), (1, 1)]}}, "dt": 20}
    solution = msm.solve_continuum(variant="myopic-exponential", **keywords, **start)
    assert solution.density[-1] == pytest.approx(float(solution.density[0]), rel=2e-3)


def test_what_a_type_secretes_spreads_and_decays():
    chemicals = {"c": {"diffusivity": 3, "decay": 0.5, "secretion": {"b": 2}}}
    keywords = {"types": {"a": {}, "b": {}}, "initial_columns": 10, "initial_density": 0.4}
    pde = msm.solve_continuum(chemicals=chemicals, width=40, **keywords, **STILL)
    exact = 2 * 0.05 / 0.5 * (1 - np.exp(-0.5 * pde.time))
    np.testing.assert_allclose(pde.concentration[:, 0], exact, rtol=1e-5)


def test_cells_settle_on_a_chemical_that_they_follow_or_that_slows_them():
    hill = np.cos(2 * np.pi * np.arange(120) / 120)
    keywords = {"chemicals": {"c": {"initial": 1 + hill[:, None]}}, "width": 120, "height": 1}
    keywords |= {"motility_rate": 1e4, "dt": 10, "initial_density": 0.5, "dx": 1, **STILL}
    following = msm.solve_continuum(signal="c", chemotaxis=0.6, geometry="moore", **keywords)
    np.testing.assert_allclose(following.profile[-1], special.expit(1.2 * hill), atol=3e-4)
    slowed = msm.solve_continuum(responses={"motility_rate": {"c": [(0, 3), (2, 1)]}}, **keywords)
    odds = slowed.profile[-1] / (1 - slowed.profile[-1]) * (2 - hill)  # detailed balance
    np.testing.assert_allclose(odds, odds.mean(), rtol=1e-4)


def moves(cue, curve):
    return {"responses": {"motility_rate": {cue: curve}}, "initial_columns": 3}


DEATHS = {"responses": {"death_rate": {"crowding": BUMP}}, "death_rate": 1}
BATH = {"chemicals": {"c": {"bath": 1, "supply": 1, "diffusivity": 1}}}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"push": 1, "initial_columns": 3}, "push must be 0 in a PDE"),
        (DEATHS | {"mask": np.tri(9)}, "responses to crowding together with a mask"),
        (moves("crowding", [(0, 1), (0.25, 0)]), "diffusivity turns negative"),
        (moves("crowding", BUMP) | {"adhesion": 0.1}, "together with adhesion"),
        (moves("crowding.a", BUMP) | {"types": {"a": {}, "b": {}}}, "by one type"),
        (BATH | {"boundary_y": "reflecting"}, "chemicals only where .* a bath holds"),
        (BATH | {"initial_radius": 3, "geometry": "cubic"}, "chemicals only .* initial_radius"),
        (BATH | {"mask": np.ones((4, 4))}, "chemicals together with a mask"),
        (BATH | {"initial_columns": 3, "dx": 2}, "dx must be the spacing over a whole number"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        msm.solve_continuum(**keywords)


@pytest.mark.parametrize("keywords", [DEATHS, BATH, {"push": 1}])
def test_keywords_without_a_minimum_speed_or_a_pair_closure(keywords):
    for function, more in [
        (msm.minimum_wave_speed, {}),
        (msm.solve_continuum, {"closure": "pair"}),
    ]:
        with pytest.raises(ValueError, match=f"does not cover {next(iter(keywords))}"):
            function(**keywords, **more)
