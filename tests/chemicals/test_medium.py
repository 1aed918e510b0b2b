"""Chemicals in a model, against closed forms."""

import copy

import numpy as np
import pytest
import xarray as xr

import msm_mesa as msm
from tests.support import SMALL, finished, records

STILL = {"motility_rate": 0, "proliferation_rate": 0, "t_end": 1, "dt": 1}
WALLS = dict.fromkeys(["boundary_x", "boundary_y"], "reflecting")


@pytest.mark.parametrize(("coarsen", "error"), [(1, 0.01), (2, 0.015), (4, 0.04)])
def test_oxygen_settles_in_a_ball_within_one_step(coarsen, error):
    """Inside, c is proportional to sinh(r/ℓ)/r, with ℓ = √(D/uptake)."""
    radii = np.linalg.norm(np.indices((48, 48, 48)) - 23.5, axis=0)
    oxygen = {"diffusivity": 7.2e6, "uptake": 720, "bath": 1, "initial": 1, "coarsen": coarsen}
    box = WALLS | {"geometry": "cubic", "boundary_z": "reflecting", "spacing": 20}
    ball = {"initial": radii < 12, "engine": "agents"}  # which compiles nothing
    model = finished(**STILL, **box, **ball, chemicals={"oxygen": oxygen})
    # Outside, c = A − B/r. By the method of images, a cube of side L acts as a sphere of 0.572 L.
    length, radius, far = 5, 12, 0.572 * 48
    z = radius / length
    outside = (radius * np.cosh(z) / length - np.sinh(z)) / radius
    height = 1 / (np.sinh(z) / radius + outside * radius * (1 / radius - 1 / far))
    right = height * np.sinh(radii / length) / radii
    assert right.min() < 0.3
    assert abs(model.concentrations["oxygen"] - right)[radii < 11].max() < error


@pytest.mark.parametrize("chemical_dt", [0.07, 1])
@pytest.mark.parametrize("walls", [{}, WALLS])
def test_a_gaussian_spreads_and_decays_whatever_the_step(chemical_dt, walls):
    def gaussian(variance):
        squares = ((np.indices((90, 80)).T - [44.5, 39.5]).T ** 2).sum(axis=0) * 0.5**2
        return np.exp(-squares / (2 * variance)) / variance

    drug = {"diffusivity": 5, "decay": 2, "initial": gaussian(4)}
    keywords = STILL | walls | {"width": 90, "height": 80, "spacing": 0.5}
    model = finished(**keywords, chemicals={"drug": drug}, chemical_dt=chemical_dt)
    right = np.exp(-2) * gaussian(4 + 2 * 5)
    np.testing.assert_allclose(model.concentrations["drug"], right, atol=0.005 * right.max())


@pytest.mark.parametrize("coarsen", [1, 3])
def test_the_balance_of_mass(rule_engine, coarsen):
    signal = {"diffusivity": 2, "secretion": {"b": 3}, "initial": 1, "coarsen": coarsen}
    keywords = SMALL | {"proliferation_rate": 0, "boundary_x": "reflecting", "engine": rule_engine}
    keywords |= {"types": {"a": {}, "b": {}}, "chemicals": {"signal": signal}}
    run = msm.simulate(**keywords, timeline={1.2: {"types.b.survival": 0}}, lattices=True, rng=1)
    secreted = 3 * run.type_density.sel(type="b", time=0).item() * np.minimum(run.time, 1.2)
    np.testing.assert_allclose(run.concentration.squeeze(), 1 + secreted)
    xr.testing.assert_allclose(run.concentration, run.concentration_field.mean(["x", "y"]))


def test_a_bath_acts_from_the_moment_at_which_it_changes():
    chemicals = {"other": {"initial": 2}, "drug": {"supply": 2, "bath": 0}}
    timeline = {0.7: {"chemicals.drug.bath": 5}}
    run = msm.simulate(**SMALL, chemicals=chemicals, timeline=timeline)
    right = 5 * (1 - np.exp(-2 * np.maximum(run.time - 0.7, 0)))
    np.testing.assert_allclose(run.concentration.sel(chemical="drug")[0], right, atol=1e-12)
    assert (run.concentration.sel(chemical="other") == 2).all()


def test_cells_see_it_frozen_between_steps_and_a_stop_brings_it_up_to_date():
    keywords = SMALL | {"dt": 0.1, "chemicals": {"drug": {"initial": 1, "decay": 1}}}
    table = records(finished(**keywords, chemical_dt=0.3, stop_above=40, rng=1))
    steps = np.floor(table.sim_time[:-1] / 0.3 + 1e-9)
    np.testing.assert_allclose(
        -np.log(table.concentration_drug), [*0.3 * steps, table.sim_time.max()]
    )


@pytest.mark.parametrize("coarsen", [1, 3])
@pytest.mark.parametrize("diffusivity", [0, 0.01, 100])
def test_it_is_never_negative(coarsen, diffusivity):
    food = {"diffusivity": diffusivity, "uptake": 1e4, "bath": 0.3, "initial": np.eye(12, 9)}
    keywords = SMALL | WALLS | {"chemicals": {"food": food | {"coarsen": coarsen}}}
    assert msm.simulate(**keywords, lattices=True, rng=1).concentration_field.min() >= 0


@pytest.mark.parametrize("coarsen", [1, 3])
def test_an_edit_a_copy_and_a_new_model_all_go_on_from_the_field(coarsen):
    drug = {"diffusivity": 1, "decay": 1, "coarsen": coarsen}
    model = msm.CellModel(**SMALL, chemicals={"drug": drug}, rng=1)
    model.step()
    model.concentrations["drug"] = 4
    model.step()
    twin = copy.deepcopy(model)
    twin.concentrations["drug"][:] *= 2
    twin.run_model()
    later = twin.continue_with(t_end=1)
    later.run_model()
    means = [each.concentrations["drug"].mean() for each in (model, twin, later)]
    np.testing.assert_allclose(means, [4 * np.exp(-0.5), 8 * np.exp(-1.5), 8 * np.exp(-2.5)])
    assert twin.continue_with(**{"chemicals.drug.initial": 3}).concentrations["drug"].min() == 3
    model.concentrations["drug"][0, 0] = -1
    with pytest.raises(ValueError, match=r"concentrations\['drug'\].*at least 0"):
        model.step()


@pytest.mark.parametrize(
    "sensing",
    [
        {"death_rate": 2, "responses": {"death_rate": {"drug": {"half": 0.5, "power": 4}}}},
        {"responses": {"proliferation_rate": {"drug": [(0, 1), (1, 0)]}}},
        {"signal": "drug", "chemotaxis": 3},
    ],
)
def test_a_step_that_the_cells_would_notice_is_named(sensing):
    drug = {"initial": np.indices((12, 9)).sum(axis=0) % 2, "decay": 3}
    keywords = SMALL | sensing | {"chemicals": {"drug": drug}, "t_end": 1, "dt": 1, "rng": 1}
    with pytest.warns(UserWarning, match="drug changes so much.*lower chemical_dt"):
        finished(**keywords, engine="agents")
    finished(**keywords, engine="agents", chemical_dt=0.05)
