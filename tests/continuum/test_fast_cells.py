"""Other lattices, protocols, responses and chemicals, against cells that move fast enough to mix.

Each case has a control, whose continuum lacks the term and must miss.
"""

import runpy

import numpy as np
import pytest

import msm_mesa as msm
from tests.support import ROOT

pytestmark = pytest.mark.slow

GEOMETRIES = ["hexagonal", "moore", "cubic", "cubic-moore"]
BUMP = [(0, 0.1), (0.5, 2), (1, 0.3)]


def check(name, keywords, control, within, replicates=10):
    run = msm.simulate(replicates=replicates, rng=1, workers=1, progress=False, **keywords)
    lattice = run[name].mean("replicate").to_numpy()
    right, wrong = (
        np.nanmax(abs(msm.solve_continuum(**each)[name].to_numpy() - lattice))
        for each in (keywords, keywords | control)
    )
    assert right < within
    assert wrong > 2 * within


def slab(geometry, width, sites):
    """A lattice with about so many sites in a column."""
    side = round(sites**0.5) if "cubic" in geometry else sites
    return {"geometry": geometry, "width": width, "height": side}


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_myopic_growth(geometry):
    keywords = slab(geometry, 20, 400) | {"variant": "myopic-exponential", "initial_density": 0.6}
    keywords |= {"death_rate": 0.7, "motility_rate": 500, "t_end": 3, "dt": 1}
    check("density", keywords, {"geometry": "square"}, 0.015)


MOVES = {
    "diffusion": ({}, {"motility_rate": 50}),
    "bias": ({"bias": 0.15}, {"bias": 0}),
    "chemotaxis": ({"chemotaxis": 1}, {"chemotaxis": 0}),
    "adhesion": ({}, {"adhesion": 0}),
}


@pytest.mark.parametrize("term", MOVES)
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_movement_along_x(geometry, term):
    keywords = slab(geometry, 40, 400) | {"stages": 1, "proliferation_rate": 0, "t_end": 1, "dt": 1}
    keywords |= {"initial_profile": np.repeat([0, 0.9, 0, 0], 10), "motility_rate": 100}
    p = msm.Parameters(**keywords)
    if term == "chemotaxis":
        keywords["signal"] = np.sin(2 * np.pi * np.indices(p._geometry.shape)[0] / 40)
    if term == "adhesion":
        keywords["adhesion"] = 1 / len(p._geometry.directions)
    check("profile", keywords | MOVES[term][0], MOVES[term][1], 0.025, replicates=20)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_growing_disc_or_ball(geometry):
    keywords = {"geometry": geometry, "width": 60, "height": 60, "initial_cells": 300, "stages": 2}
    keywords |= {"motility_rate": 60, "proliferation_rate": 0.5, "t_end": 1.5, "dt": 1.5}
    keywords |= {"responses": {"death_rate": {"crowding": [(0, 0), (1, 1)]}}, "death_rate": 0.5}
    run = msm.simulate(replicates=200, lattices=True, rng=1, workers=1, progress=False, **keywords)
    lattice = msm.radial_profile(run.lattice[:, -1]).mean("replicate").sel(radius=slice(3, None))
    right, wrong = (
        abs(msm.solve_continuum(**each).radial_profile[-1] - lattice).max()
        for each in (keywords, keywords | {"motility_rate": 30})
    )
    assert right < 0.025
    assert wrong > 0.05


def two(a, b):
    return {"types": {"a": a, "b": b}}


DRUG = {"chemicals": {"drug": {"supply": 1, "bath": 1, "uptake": 2, "diffusivity": 1e4}}}
GROWTH = {
    "survival": ({"timeline": {1: {"survival": [0.2, 0.9], "types.b.survival": 0.5}}}, "timeline"),
    "passage": ({"timeline": {0.7: {"passage": 0.25}}}, "timeline"),
    "add": ({"timeline": {0.7: {"add": {"b": 300}}}}, "timeline"),
    "push": ({"push": 2, "variant": "reset", "checkpoint": 1}, "push"),
    "myopic push": (
        {"push": 1, "variant": "myopic-reset", "initial_density": 0.8, "death_rate": 0.5},
        "push",
    ),
    "mutation": (two({"mutation": {"b": 0.4}}, {}), "types"),
    "an Allee effect": ({"responses": {"proliferation_rate": {"crowding": BUMP}}}, "responses"),
    "crowding with push": (
        {"responses": {"proliferation_rate": {"crowding": BUMP}}, "crowding_radius": 2, "push": 1},
        "push",
    ),
    "a game": (two({"responses": {"proliferation_rate": {"crowding.b": BUMP}}}, {}), "types"),
    "a drug": (
        DRUG | {"responses": {"proliferation_rate": {"drug": BUMP}}, "chemical_dt": 0.01},
        "responses",
    ),
}


@pytest.mark.parametrize("name", GROWTH)
def test_growth_terms(name):
    plain = two({}, {}) | {"variant": "remain", "stages": 2, "initial_density": 0.3, "width": 40}
    plain |= {"height": 40, "motility_rate": 1000, "t_end": 2, "dt": 0.5}
    biology, term = GROWTH[name]
    control = {term: plain.get(term, 0 if term == "push" else None)}
    check("type_density", plain | biology, control, 0.012, replicates=16)


X = np.indices((40, 400))[0]
FOOD = {"chemicals": {"food": {"diffusivity": 100, "bath": 1, "initial": 1, "uptake": 6}}}
FOOD["chemicals"]["food"]["coarsen"] = 2
FOOD["chemical_dt"] = 0.02
ALONG_X = {
    "a wound": ({"timeline": {0.8: {"survival": abs(X - 15) > 4}}}, {"timeline": None}),
    "added cells": ({"timeline": {0.9: {"add": 4000}}}, {"timeline": None}),
    "crowding on growth": (
        {"responses": {"proliferation_rate": {"crowding": [(0, 0.1), (0.5, 3), (1, 0.3)]}}},
        {"responses": None},
    ),
    "crowding on motility": (
        {"responses": {"motility_rate": {"crowding": [(0, 0.2), (1, 0.5)]}}},
        {"responses": None},
    ),
    "food on growth": (
        FOOD | {"responses": {"proliferation_rate": {"food": {"half": 0.5, "power": 2}}}},
        {"responses": None},
    ),
    "food on motility": (
        FOOD | {"responses": {"motility_rate": {"food": [(0, 0.2), (1, 1)]}}},
        {"responses": None},
    ),
    "food as a signal": (FOOD | {"signal": "food", "chemotaxis": 2}, {"chemotaxis": 0}),
}


@pytest.mark.parametrize("name", ALONG_X)
def test_terms_along_x(name):
    plain = {"variant": "exponential", "initial_profile": np.repeat([0, 0.6, 0, 0], 10), "dt": 0.5}
    plain |= {"height": 400, "boundary_x": "reflecting", "motility_rate": 150, "t_end": 1}
    biology, control = ALONG_X[name]
    check("profile", plain | biology, control, 0.025, replicates=40)


def test_the_time_to_stop():
    keywords = {"variant": "reset", "stages": 2, "motility_rate": 300, "initial_density": 0.1}
    keywords |= {"width": 50, "height": 50, "stop_above": 1500}
    run = msm.simulate(replicates=20, rng=1, workers=1, **keywords)
    right, wrong = (
        abs(msm.solve_continuum(**each).stop_time - run.stop_time.mean())
        for each in (keywords, keywords | {"stop_above": 1400})
    )
    assert right < 0.08 < wrong


def test_the_allee_study_has_the_published_densities_which_its_ode_misses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = runpy.run_path(str(ROOT / "examples/studies/allee_effect.py"))["table"]
    gaps = table.sub(table["Warne et al."], axis=0).abs().max()
    assert gaps["lattice"] < 0.015 < 0.05 < gaps["ODE"]
