"""Types, timelines, masks and signals in the mean field: against the lattice, and closed forms."""

import numpy as np
import pytest
from scipy import linalg, special

import msm_mesa as msm
from msm_mesa.continuum import region

X, Y = np.mgrid[:30, :20]
PILLARS = ~((X % 3 == 1) & (Y % 2 == 0))
STILL = {"stages": 1, "proliferation_rate": 0}
PHASES = {"G1": (1, 0.6), "S/G2/M": (2, 0.4)}
WALLS = {"boundary_x": "reflecting", "boundary_y": "reflecting"}


def lattice(replicates, **keywords):
    run = msm.simulate(replicates=replicates, rng=1, workers=1, progress=False, **keywords)
    return run.mean("replicate")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("biology", "control"),
    [
        ({"types": {"a": {"share": 0.8}, "b": {"proliferation_rate": 2.5}}}, {"a": {}, "b": {}}),
        ({"types": {"a": {"switching": {"b": 0.7}}, "b": {"death_rate": 1}}}, {"a": {}, "b": {}}),
        ({"death_rate": 1, "stage_death": {"G1": 0}}, {"stage_death": None}),
        ({"timeline": {0.7: {"death_rate": 1}, 1.2: {"death_rate": 0}}}, {"timeline": None}),
        ({"initial_stages": [0, 1, 3]}, {"initial_stages": "first"}),
        ({"mask": PILLARS, "variant": "reset"}, {"mask": None}),
    ],
    ids=["own rates", "switching", "stage_death", "timeline", "mix of stages", "mask"],
)
def test_growth_terms(biology, control):
    keywords = {"phases": PHASES, "initial_density": 0.2, "t_end": 2, "dt": 0.5, "width": 30}
    keywords |= {"height": 20, "motility_rate": 500} | biology
    name = "type_density" if "types" in biology else "phase_density"
    abm = lattice(24, **keywords)[name]
    wrong = keywords | ({"types": control} if "types" in biology else control)
    assert abs(abm - msm.solve_continuum(**keywords)[name]).max() < 0.02
    assert abs(abm - msm.solve_continuum(**wrong)[name]).max() > 0.04


def two(a, b):
    return {"types": {"a": a, "b": b}}


HILL = np.cos(2 * np.pi * X / 30)
TALL = np.tile(HILL, 20)
MOVEMENT = {
    "motility by type": two({"motility_rate": 10}, {}),
    "stage_motility": {"stage_motility": {"G1": 0.05}},
    "a drug on motility": {"timeline": {0.15: {"types.a.motility_rate": 0}}},
    "chemotaxis by type, with bias": two({"chemotaxis": 0.8}, {"chemotaxis": -0.5, "bias": 0.1})
    | {"signal": TALL},
    "a signal that arrives": {"chemotaxis": 1, "timeline": {0.3: {"signal": TALL}}},
    "swaps by type": two({"swap_probability": 1, "bias": 0.3}, {"motility_rate": 0}),
    "obstacles": {"mask": np.tile((X != 12) | (Y < 2), 20)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MOVEMENT)
def test_movement_terms(name):
    plain = two({}, {}) | {"phases": PHASES, "motility_rate": 200, "t_end": 0.6, "dt": 0.6}
    # In a dense crowd the mean field mixes types too fast, at any motility (docs/continuum.md).
    plain |= {"width": 30, "height": 400, "initial_columns": 10, "initial_density": 0.2}
    plain |= {"boundary_x": "reflecting", "fields": True}
    abm = lattice(20, **plain | MOVEMENT[name])
    right, wrong = (
        abs(msm.solve_continuum(**keywords).type_profile - abm.type_profile).max()
        for keywords in (plain | MOVEMENT[name], plain)
    )
    assert right < 0.015
    assert wrong > 0.025


@pytest.mark.slow
def test_a_huge_chemotaxis_does_not_overflow():
    keywords = {"chemotaxis": 1e300, "signal": 1e300 * TALL, "height": 400, "width": 30, **STILL}
    keywords |= {"motility_rate": 10, "t_end": 1, "dt": 1, "initial_density": 0.01}
    pde = msm.solve_continuum(**keywords)
    assert abs(lattice(100, **keywords).profile - pde.profile).max() < 0.01
    assert pde.profile[-1, 0] > 0.1


@pytest.mark.slow
def test_everything_at_once_from_a_disc():
    keywords = two({"switching": {"b": 0.3}}, {"chemotaxis": -0.3, "proliferation_rate": 0.5})
    keywords |= {"phases": PHASES, "stage_motility": {"S/G2/M": 0.3}, "motility_rate": 300}
    keywords |= {"mask": PILLARS, "signal": HILL + Y / 10, "chemotaxis": 0.5, "bias": 0.05, **WALLS}
    keywords |= {"initial_radius": 6, "initial_density": 0.5, "initial_types": 1 + (Y > 9)}
    keywords |= {"timeline": {0.6: {"types.a.death_rate": 1}}, "stage_death": [0, 1, 2]}
    keywords |= {"t_end": 1.5, "dt": 0.5, "fields": True}
    abm, pde = lattice(150, **keywords), msm.solve_continuum(**keywords)
    for name in ("type_profile", "phase_profile", "stage_profile"):
        assert abs(abm[name] - pde[name]).max() < 0.025
    assert abs(abm.type_density - pde.type_density).max() < 0.005
    for group in ("type", "phase"):
        np.testing.assert_allclose(pde[f"{group}_field"].mean("y"), pde[f"{group}_profile"])
        np.testing.assert_allclose(pde[f"{group}_field"].sum(group, skipna=False), pde.field)
    assert (pde.field.isnull() == ~pde.mask).all()


def test_switching_and_a_timeline_between_records():
    types = two({"share": 1, "switching": {"b": 2}}, {"switching": {"a": 0.5}})
    timeline = {0: {"death_rate": 0.1}, 0.33: {"types.b.death_rate": 3}}
    ode = msm.solve_continuum(**STILL, **types, timeline=timeline, t_end=1, dt=1)
    before, after = (np.array([[-2.1, 0.5], [2, -0.5 - death]]) for death in (0.1, 3))
    exact = linalg.expm(0.67 * after) @ linalg.expm(0.33 * before) @ [0.01, 0]
    np.testing.assert_allclose(ode.type_density[-1], exact, rtol=1e-8)


def test_the_few_that_outlive_a_treatment_grow_back_on_time():
    timeline = {1: {"death_rate": 61}, 2: {"death_rate": 0}}
    ode = msm.solve_continuum(variant="myopic-exponential", timeline=timeline, t_end=61, dt=1)
    assert ode.density[-1] == pytest.approx(0.01, rel=1e-4)


def test_neutral_types_are_one_population():
    keywords = {"initial_columns": 5, "width": 40, "t_end": 3, "swap_probability": 0.5}
    pde = msm.solve_continuum(**two({"share": 0.3}, {}), **keywords)
    np.testing.assert_allclose(pde.profile, msm.solve_continuum(**keywords).profile, atol=1e-6)
    np.testing.assert_allclose(pde.type_density.sel(type="a"), 0.3 * pde.density)


@pytest.mark.parametrize("dx", [2, 1, 2 / 3])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_lone_cell_drifts_at_two_d_chi_times_the_gradient(dx, axis):
    start, signal = np.zeros((80, 1)), 0.02 * np.arange(80)[:, None]
    start[30] = 1e-6
    start, signal = (each.swapaxes(0, axis) for each in (start, signal))
    pde = msm.solve_continuum(
        initial_field=start, signal=signal, chemotaxis=1.5, spacing=2, motility_rate=10, dx=dx,
        fields=True, **STILL, **WALLS,
    )  # fmt: skip
    field = pde.field[-1]
    centre = (field * field["xy"[axis]]).sum() / field.sum()
    assert centre - 61 == pytest.approx(2 * 10 * 1.5 * 0.01 * 10, rel=1e-3)


@pytest.mark.parametrize("dx", [1, 0.5])
def test_crowded_cells_settle_to_a_fermi_profile(dx):
    signal = np.cos(2 * np.pi * np.arange(120) / 120)
    pde = msm.solve_continuum(
        signal=signal[:, None], width=120, height=1, chemotaxis=0.6, initial_density=0.5, dx=dx,
        motility_rate=3000, dt=10, **STILL,
    )  # fmt: skip
    np.testing.assert_allclose(pde.profile[-1], special.expit(1.2 * signal), atol=3e-4)


@pytest.mark.parametrize("dx", [1, 0.5])
def test_a_mask_is_a_wall_and_counts_only_its_own_sites(dx):
    keywords = STILL | {"initial_columns": 4, "initial_density": 0.5, "bias": 0.2, "dx": dx}
    masked = msm.solve_continuum(mask=(X < 9) & (Y < 7), **keywords)
    small = msm.solve_continuum(width=9, height=7, **WALLS, **keywords)
    np.testing.assert_allclose(masked.profile[:, :9], small.profile, atol=1e-5)
    np.testing.assert_allclose(masked.density, 2 / 9)
    assert masked.profile[:, 9:].isnull().all()


def test_the_region_keeps_up_with_a_rare_fast_type_that_wakes_late(monkeypatch):
    keywords = two({"motility_rate": 0.5}, {"share": 1e-12, "motility_rate": 0})
    keywords |= {"timeline": {1: {"types.b.motility_rate": 20, "types.b.proliferation_rate": 8}}}
    keywords |= {"stages": 1, "initial_columns": 3, "width": 150, "t_end": 7, "dx": 1, **WALLS}
    part = msm.solve_continuum(**keywords)
    monkeypatch.setattr(region, "_LEAST_MARGIN", 2000)
    np.testing.assert_allclose(part.profile, msm.solve_continuum(**keywords).profile, atol=1e-3)
    assert part.profile[-1, 40] > 0.9


def test_persistence_leaves_the_odes_alone():
    assert msm.solve_continuum(persistence=0.9).density.equals(msm.solve_continuum().density)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (two({}, {"persistence": 0.5}) | {"initial_radius": 3}, "persistence must be 0.*clump"),
        ({"timeline": {1: {"adhesion": 0.9}}, "initial_columns": 3}, "adhesion must be at most"),
        ({"mask": PILLARS, "dx": 0.7}, "dx must be the spacing over a whole number"),
        ({"mask": X > -1, "signal": X, "chemotaxis": 9, "dx": 0.5}, "dx must be the spacing, 1"),
        (two({}, {}) | {"closure": "pair"}, "does not cover types"),
        ({"timeline": {1: {"bias": 1}}, "closure": "pair"}, "does not cover bias or timeline"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        msm.solve_continuum(**keywords)


FAST, FERTILE = {"motility_rate": 40, "proliferation_rate": 0.1}, {"motility_rate": 1}


def test_wave_speeds_of_types_in_closed_form():
    def speed(a, b):
        return msm.minimum_wave_speed(stages=1, spacing=3, **two(a, b)) / 3

    assert speed(FAST, FERTILE) == pytest.approx(2)
    assert speed(FAST | {"share": 0}, FERTILE) == pytest.approx(1)
    assert speed(FAST | {"death_rate": 1}, FERTILE | {"death_rate": 1}) == 0
    # Where 10 s² + 0.1 = s²/4 + 1: the fast type seeds the fertile one ahead of itself.
    s = (0.9 / 9.75) ** 0.5
    rare = [{"switching": {name: 1e-9}} for name in "ab"]
    assert speed(FAST | rare[1], FERTILE) == pytest.approx(s / 4 + 1 / s)
    assert speed(FAST | rare[1], FERTILE | rare[0]) == pytest.approx(s / 4 + 1 / s)
    assert speed(FAST, FERTILE | rare[0]) == pytest.approx(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "biology",
    [
        {"phases": PHASES, "motility_rate": 16, "stage_motility": {"S/G2/M": 0}, "bias": 0.1},
        {"phases": PHASES, "motility_rate": 16, "death_rate": 0.6, "stage_death": {"G1": 0}},
        {"stages": 1} | two(FAST | {"switching": {"b": 0.05}}, FERTILE),
    ],
)
def test_a_front_moves_at_the_minimum_speed(biology):
    keywords = {"initial_columns": 5, "initial_density": 0.5} | biology
    pde = msm.solve_continuum(width=600, t_end=120, dt=40, dx=0.5, **WALLS, **keywords)
    edge = pde.x.where(pde.profile > 0.05).max("x")
    speed = float(edge[-1] - edge[-2]) / 40
    assert speed == pytest.approx(msm.minimum_wave_speed(**keywords), rel=0.025)


@pytest.mark.parametrize(
    "keywords",
    [
        {"timeline": {1: {"bias": 1}}},
        {"mask": PILLARS},
        {"chemotaxis": 1, "signal": np.eye(100)},
        {"persistence": 0.5},
    ],
)
def test_keywords_without_a_minimum_speed(keywords):
    with pytest.raises(ValueError, match=f"does not cover (a )?{next(iter(keywords))}"):
        msm.minimum_wave_speed(**keywords)
