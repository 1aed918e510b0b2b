"""The mean field on each lattice, against closed forms and against fast cells."""

import numpy as np
import pytest
from scipy import special, stats

import msm_mesa as msm

# Neighbours, and D / (r_m Δ²)
LATTICES = {"hexagonal": (6, 1 / 4), "moore": (8, 3 / 8), "cubic": (6, 1 / 6)}
LATTICES["cubic-moore"] = (26, 9 / 26)
STILL = {"stages": 1, "proliferation_rate": 0}
each_lattice = pytest.mark.parametrize("geometry", LATTICES)


def box(geometry, width, flat, deep):
    """Keywords for a lattice whose other sides are `flat` in two dimensions and `deep` in three."""
    return {"geometry": geometry, "width": width, "height": deep if "cubic" in geometry else flat}


@each_lattice
def test_a_myopic_cell_looks_at_every_neighbour(geometry):
    keywords = {"variant": "myopic-exponential", "initial_density": 0.9, "t_end": 1e-5}
    ode = msm.solve_continuum(**box(geometry, 4, 4, 4), **keywords)
    room = 1 - 0.9 ** LATTICES[geometry][0]
    assert (ode.density[-1] - 0.9) / 1e-5 == pytest.approx(0.9 * room, rel=1e-4)


@each_lattice
def test_a_sparse_step_spreads_and_drifts(geometry):
    keywords = {"initial_columns": 60, "initial_density": 1e-6, "motility_rate": 8, "bias": 0.1}
    pde = msm.solve_continuum(**box(geometry, 120, 2, 2), spacing=3, **keywords, **STILL)
    diffusivity = 8 * 9 * LATTICES[geometry][1]
    middle = 180 + 2 * diffusivity * 0.1 / 3 * 10
    exact = special.erfc((pde.x - middle) / np.sqrt(4 * diffusivity * 10)) / 2
    np.testing.assert_allclose(pde.profile[-1, 35:100] * 1e6, exact[35:100], atol=2e-3)


@each_lattice
def test_the_diffusivity_under_adhesion_and_where_it_turns_negative(geometry):
    (z, spread), q, c = LATTICES[geometry], 0.1, 0.4
    wave = np.cos(2 * np.pi * (np.arange(200) + 0.5) / 200)
    keywords = box(geometry, 200, 2, 2) | {"initial_profile": c + 1e-3 * wave, **STILL}
    pde = msm.solve_continuum(adhesion=q, motility_rate=40, **keywords)
    decay = -np.log(float((pde.profile[-1] - c).to_numpy() @ wave) / 0.1) / 10
    expected = 40 * spread * (1 - q * c) ** (z - 2) * (1 - (z + 2) * q * c + (z + 1) * q * c**2)
    assert decay / (2 * np.pi / 200) ** 2 == pytest.approx(expected, rel=0.01)
    with pytest.raises(ValueError, match="adhesion must be at most"):
        msm.solve_continuum(adhesion=4.01 * (z + 1) / (z + 2) ** 2, **keywords)


@each_lattice
def test_a_front_moves_at_the_minimum_speed(geometry):
    keywords = box(geometry, 500, 2, 2) | {"stages": 1, "motility_rate": 16, "bias": 0.1}
    keywords |= {"initial_columns": 5, "initial_density": 0.5, "boundary_x": "reflecting"}
    diffusivity = 16 * LATTICES[geometry][1]
    expected = 0.2 * diffusivity + 2 * diffusivity**0.5
    assert msm.minimum_wave_speed(**keywords) == pytest.approx(expected)
    assert msm.minimum_wave_speed(types={"a": {}, "b": {}}, **keywords) == pytest.approx(expected)
    speed = msm.wave_speed(msm.solve_continuum(t_end=60, dt=10, **keywords))[-1]
    assert speed == pytest.approx(expected, rel=0.02)


@each_lattice
def test_a_disc_or_ball_diffuses_as_the_closed_form_says(geometry):
    keywords = box(geometry, 44, 52, 44) | {"initial_cells": 500, "motility_rate": 20, **STILL}
    pde = msm.solve_continuum(t_end=1, dt=1, spacing=2, fields=True, **keywords)
    p = msm.parameters_of(pde)
    np.testing.assert_allclose(pde.density * p.sites, 500)
    np.testing.assert_allclose(pde.radial_profile, msm.radial_profile(pde.field), atol=1e-12)
    np.testing.assert_allclose(pde.field.mean(pde.field.dims[2:]), pde.profile, atol=1e-12)

    # The chance that a Gaussian step from each site ends in the starting disc or ball
    axes = p.centres.shape[-1]
    site = 3**0.5 / 2 if geometry == "hexagonal" else 1
    radius = (500 * site / {2: np.pi, 3: 4 * np.pi / 3}[axes]) ** (1 / axes)
    centres = p.centres.reshape(-1, axes) / 2
    squares = ((centres - (centres.min(0) + centres.max(0)) / 2) ** 2).sum(axis=1)
    variance = 2 * 20 * LATTICES[geometry][1]
    exact = stats.ncx2.cdf(radius**2 / variance, axes, squares / variance)
    gaps = abs(pde.field[-1].to_numpy().ravel() - exact)
    assert gaps[exact > 0.01].mean() < 0.005
    # Sites fill a circle unevenly, so one may stand for a radius a quarter of a site from its own.
    assert gaps.max() < 0.25 / np.sqrt(2 * np.pi * variance)


def test_the_radial_pde_is_that_of_the_plane_until_it_meets_a_wall():
    """Hexagons and squares share their D, and blind cells their growth."""
    keywords = {"variant": "reset", "stages": 2, "motility_rate": 8, "initial_radius": 6, "dt": 1}
    keywords |= {"initial_density": 0.5, "width": 40, "stage_motility": [1, 0.5], "fields": True}
    square = msm.solve_continuum(height=40, t_end=4, **keywords)
    hexagons = msm.solve_continuum(geometry="hexagonal", height=46, t_end=4, **keywords)
    np.testing.assert_allclose(hexagons.density, square.density, rtol=0.03)
    with pytest.warns(UserWarning, match="reaches the edge") as caught:
        full = msm.solve_continuum(geometry="hexagonal", height=46, t_end=30, **keywords)
    assert len(caught) == 1
    assert full.density[-1] == pytest.approx(1)


def test_initial_cells_on_the_square_lattice():
    pde = msm.solve_continuum(initial_cells=4, width=12, height=12, t_end=1, fields=True, **STILL)
    assert pde.field[0, 5:7, 5:7].sum() == pytest.approx(4)
    np.testing.assert_allclose(pde.density * 144, 4)


X, Y = np.mgrid[:12, :12]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"mask": X < Y}, "this mask"),
        ({"signal": Y, "chemotaxis": 0.1}, "this signal"),
        ({"initial": X == Y}, "this initial"),
        ({"initial_radius": 3, "bias": 0.1}, "this initial_radius with bias"),
        ({"initial_radius": 3, "initial_columns": 6}, "initial_radius with initial_columns"),
        ({"initial_cells": 9, "signal": X, "chemotaxis": 0.1}, "initial_cells with signal"),
        ({"initial_cells": 100}, "initial_cells must be small enough"),
        ({"signal": X, "chemotaxis": 3}, "needs a smooth signal"),
    ],
)
def test_what_has_no_mesh_is_refused_by_name(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        msm.solve_continuum(geometry="hexagonal", width=12, height=12, **keywords)
