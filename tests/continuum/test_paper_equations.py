"""The ODEs and PDEs against the authors' numbers, closed forms, and the paper's own equations."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.integrate import RK45, solve_ivp

import msm_mesa as msm
from msm_mesa.continuum import region, solver
from tests.support import ALL_BIOLOGY, DATA, HIGH_MOTILITY, LOW_MOTILITY, process


def mass(result):
    return result.profile.sum("x") * msm.parameters_of(result).spacing


@pytest.mark.parametrize("variant", msm.VARIANTS)
def test_odes_agree_with_the_authors_code(variant):
    reference = pd.read_csv(DATA / "ode_growth.csv").query("variant == @variant")
    ode = msm.solve_continuum(variant=variant, t_end=reference.time.max())
    ode = ode.sel(time=reference.time.to_numpy())
    assert ode.attrs["dimensions"] == 0
    np.testing.assert_allclose(ode.density, reference.density, rtol=0, atol=1e-6)
    np.testing.assert_allclose(ode.stage_density[:, -1], reference.last_stage_density, atol=1e-6)


@pytest.mark.parametrize("variant", msm.VARIANTS)
def test_pdes_agree_with_the_authors_code(variant):
    reference = pd.read_csv(DATA / "pde_waves.csv", index_col="variant").loc[variant]
    for dx, tolerance in ((0.25, 2e-4), (None, 1e-3)):
        pde = msm.solve_continuum(variant=variant, dx=dx, **HIGH_MOTILITY)
        masses = mass(pde).sel(time=[100, 200, 300])
        np.testing.assert_allclose(masses, reference.filter(like="mass"), rtol=tolerance)
        front = pde.profile.sel(time=300, x=[20.5, 40.5, 60.5, 80.5])
        np.testing.assert_allclose(front, reference.filter(like="density"), atol=2e-3)


@pytest.mark.parametrize("variant", ["exponential", "reset", "remain"])
def test_one_stage_is_logistic(variant):
    ode = msm.solve_continuum(
        variant=variant, stages=1, proliferation_rate=0.7, initial_density=0.0123
    )
    np.testing.assert_allclose(
        ode.density, 1 / (1 + (1 / 0.0123 - 1) * np.exp(-0.7 * ode.time)), 1e-8
    )


def test_one_stage_is_fisher_kpp():
    def front(x, t):  # Ablowitz and Zeppetella's exact wave, for D = r = 1
        return (1 + np.exp((x - 50 - 5 * t / 6**0.5) / 6**0.5)) ** -2

    x = (np.arange(600) + 0.5) / 4
    pde = msm.solve_continuum(
        variant="exponential", initial_profile=front(x, 0), spacing=0.25, motility_rate=64,
        boundary_x="reflecting",
    )  # fmt: skip
    np.testing.assert_allclose(pde.profile[-1], front(x, 10), atol=1e-3)


def test_two_dimensions_against_the_equations_as_the_paper_writes_them():
    start = np.random.default_rng(1).integers(0, 4, (6, 5))

    def laplacian(c):  # periodic in x, zero flux in y
        in_y = np.diff(c, 2, prepend=c[..., :1], append=c[..., -1:])
        return np.roll(c, 1, -2) + np.roll(c, -1, -2) - 2 * c + in_y

    def slope(_, flat):
        c = flat.reshape(3, 6, 5)
        total = c.sum(axis=0)
        births = 3 * c[2] * (1 - total**4)
        cycle = [2 * births - 3 * c[0], 3 * c[0] - 3 * c[1], 3 * c[1] - births]
        return (0.5 * ((1 - total) * laplacian(c) + c * laplacian(total)) + cycle).ravel()

    first = np.array([start == k for k in (1, 2, 3)], float)
    plain = solve_ivp(slope, (0, 1), first.ravel(), rtol=1e-9, atol=1e-12).y[:, -1].reshape(3, 6, 5)
    pde = msm.solve_continuum(
        initial=start,
        stages=3,
        motility_rate=2,
        boundary_y="reflecting",
        t_end=1,
        dx=1,
        fields=True,
    )
    assert pde.attrs["dimensions"] == 2
    np.testing.assert_allclose(pde.field[-1], plain.sum(axis=0), atol=1e-5)
    np.testing.assert_allclose(pde.stage_profile[-1], plain.mean(axis=2), atol=1e-5)


@pytest.mark.parametrize("biology", [{}, ALL_BIOLOGY], ids=["plain", "all biology"])
def test_two_dimensions_equal_one_on_a_start_uniform_in_y(monkeypatch, biology):
    start = np.repeat([[1], [2], [0], [0], [0], [0], [0], [0]], 3, axis=1)
    keywords = {"initial": start, "boundary_x": "reflecting", "t_end": 2, "dx": 0.5} | biology
    flat = msm.solve_continuum(**keywords)
    monkeypatch.setattr("msm_mesa.continuum.mesh.solution_varies", lambda p: (True, True))
    full = msm.solve_continuum(**keywords)
    assert (flat.attrs["dimensions"], full.attrs["dimensions"]) == (1, 2)
    np.testing.assert_allclose(full.profile, flat.profile, atol=1e-5)


def test_the_axes_are_alike():
    start = np.random.default_rng(1).integers(0, 3, (5, 7))
    keywords = ALL_BIOLOGY | {"bias": 0, "t_end": 1, "fields": True, "dx": 0.5}
    one = msm.solve_continuum(initial=start, boundary_x="reflecting", **keywords)
    other = msm.solve_continuum(initial=start.T, boundary_y="reflecting", **keywords)
    np.testing.assert_allclose(one.field, other.field.to_numpy().swapaxes(1, 2), atol=1e-6)


@pytest.mark.parametrize("biology", [{}, ALL_BIOLOGY], ids=["plain", "all biology"])
def test_convergence_is_second_order(biology):
    keywords = (
        LOW_MOTILITY | {"width": 30, "t_end": 15, "dt": 15, "proliferation_rate": 1} | biology
    )
    a, b, c = (msm.solve_continuum(dx=dx, **keywords).profile[-1] for dx in (1 / 8, 1 / 16, 1 / 32))
    assert float(abs(a - b).sum() / abs(b - c).sum()) == pytest.approx(4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["myopic-exponential", "reset"])
@pytest.mark.parametrize("regime", [LOW_MOTILITY, HIGH_MOTILITY], ids=["low", "high"])
def test_the_default_mesh_is_within_three_per_mille(variant, regime):
    default = msm.solve_continuum(variant=variant, **regime | {"width": 130})
    finer = msm.solve_continuum(
        variant=variant, dx=default.attrs["dx"] / 2, **regime | {"width": 130}
    )
    converged = mass(finer) + (mass(finer) - mass(default)) / 3
    np.testing.assert_allclose(mass(default), converged, rtol=0.003)


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
@pytest.mark.parametrize("dx", [None, 0.37, 1.7])
@pytest.mark.parametrize("motility_rate", [0, 2, 1000])
def test_each_stage_keeps_its_mass_without_proliferation(boundary, dx, motility_rate):
    start = np.random.default_rng(2).integers(0, 3, (9, 5))
    pde = msm.solve_continuum(
        initial=start, stages=2, proliferation_rate=0, motility_rate=motility_rate, t_end=1, dx=dx,
        boundary_x=boundary, swap_probability=1, adhesion=0.2, bias=0.3,
    )  # fmt: skip
    np.testing.assert_allclose(
        pde.stage_density - [(start == 1).mean(), (start == 2).mean()], 0, atol=1e-9
    )


@pytest.mark.parametrize("motility_rate", [0.3, 1000])
@pytest.mark.parametrize("variant", ["reset", "myopic-remain"])
def test_densities_stay_within_bounds_before_any_clipping(variant, motility_rate):
    p = msm.Parameters(
        variant=variant, motility_rate=motility_rate, initial_columns=5, initial_density=1, width=30
    )
    mesh = solver.Mesh(p)
    for block in solver.MeanField(mesh, mesh.start()).blocks():
        assert block.min() > -1e-6
        assert block.sum(axis=2).max() < 1 + 1e-5


def test_fast_diffusion_is_accurate_and_cheap(monkeypatch):
    calls, make = [], solver.right_hand_side

    def counted(p, mesh):
        slope = make(p, mesh)
        return lambda t, y: calls.append(t) or slope(t, y)

    monkeypatch.setattr(solver, "right_hand_side", counted)
    keywords = {"initial_columns": 10, "initial_density": 0.5, "motility_rate": 1000, "t_end": 5}
    stiff, cost = msm.solve_continuum(**keywords), len(calls)
    plain = {"method": RK45, "rtol": 1e-8, "atol": 1e-11}
    monkeypatch.setattr(solver, "cheapest_method", lambda p, mesh: plain)
    np.testing.assert_allclose(stiff.profile, msm.solve_continuum(**keywords).profile, atol=1e-4)
    assert cost < (len(calls) - cost) / 2


def test_diffusion_of_a_step_in_physical_units():
    pde = msm.solve_continuum(
        initial_columns=50, initial_density=1, proliferation_rate=0, motility_rate=8, spacing=20,
        boundary_x="reflecting",
    )  # fmt: skip
    exact = special.erfc((pde.x - 1000) / np.sqrt(4 * 800 * 10)) / 2
    np.testing.assert_allclose(pde.profile[-1], exact, atol=1e-3)


def corner():
    start = np.zeros((50, 44), int)
    start[:3, -2:] = start[20, 20] = 1
    return start


@pytest.mark.parametrize(
    ("keywords", "steps"),
    [
        (
            ALL_BIOLOGY | {"initial": corner(), "boundary_y": "reflecting", "t_end": 3, "dx": 0.5},
            {},
        ),
        ({"initial": corner(), "stages": 2, "motility_rate": 300, "t_end": 2}, {}),
        # Short steps, or the error of stepping these would hide that of the region.
        (HIGH_MOTILITY | {"stages": 1, "width": 700, "t_end": 2000, "dt": 500}, {"max_step": 0.5}),
        (
            {
                "initial_profile": np.eye(60)[30] / 1e12,
                "stages": 1,
                "t_end": 30,
                "dt": 10,
                "dx": 0.5,
            },
            {"max_step": 0.05},
        ),
    ],
    ids=["all biology", "fast diffusion", "a long pulled front", "a faint start"],
)
def test_leaving_out_empty_space_changes_nothing(monkeypatch, keywords, steps):
    method = solver.cheapest_method
    monkeypatch.setattr(solver, "cheapest_method", lambda p, mesh: method(p, mesh) | steps)
    sizes, make = [], solver.right_hand_side
    monkeypatch.setattr(
        solver, "right_hand_side", lambda p, r: sizes.append(r.volumes) or make(p, r)
    )
    part = msm.solve_continuum(fields=True, **keywords)
    assert sizes[0] < sizes[-1] / 2
    monkeypatch.setattr(region, "_LEAST_MARGIN", 2000)
    whole = msm.solve_continuum(fields=True, **keywords)
    np.testing.assert_allclose(part.field, whole.field, atol=2e-5)


def test_solving_in_blocks_changes_nothing(monkeypatch):
    keywords = {"initial_columns": 3, "width": 12, "t_end": 3, "fields": True}
    whole = msm.solve_continuum(**keywords)
    monkeypatch.setattr(solver, "VALUES_AT_ONCE", 5000)
    np.testing.assert_allclose(msm.solve_continuum(**keywords).field, whole.field, atol=1e-6)


@pytest.mark.parametrize("variant", msm.VARIANTS)
@pytest.mark.parametrize("rate", [300, 1e6])
def test_a_long_time_at_confluence(variant, rate):
    long = msm.solve_continuum(
        variant=variant, proliferation_rate=rate, t_end=10**4 / rate, dt=1 / rate
    )
    short = msm.solve_continuum(variant=variant, t_end=20, dt=1)
    np.testing.assert_allclose(long.stage_density[:21], short.stage_density, atol=1e-7)
    assert long.density[-1] == pytest.approx(1)


def test_very_unequal_stage_rates():
    ode = msm.solve_continuum(variant="remain", stage_rates=(1, 1e7), t_end=2)
    free = 0.01 * np.exp(ode.time)  # the last stage retries at once, so crowding does not bite
    np.testing.assert_allclose(ode.density, free, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "speed"),
    list(zip(msm.VARIANTS, [0.3005, 0.2529, 0.2537, 0.3012, 0.2540, 0.2541], strict=True)),
)
def test_late_front_speeds(variant, speed):
    keywords = HIGH_MOTILITY | {"variant": variant, "width": 800, "t_end": 2000, "dt": 50}
    measured = msm.wave_speed(msm.solve_continuum(**keywords), window=100).sel(time=1950)
    assert float(measured) == pytest.approx(speed, abs=4e-4)
    assert measured < msm.minimum_wave_speed(**keywords)


@pytest.mark.parametrize(
    ("slope", "cause"),
    [(lambda t, y: y + 1, "densities left"), (lambda t, y: 1e-6 / (t - 0.55) + 0 * y, "step size")],
)
def test_a_solver_failure_is_an_error(monkeypatch, slope, cause):
    monkeypatch.setattr(solver, "right_hand_side", lambda p, mesh: slope)
    with pytest.raises(RuntimeError, match=cause):
        msm.solve_continuum()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dx": 0}, "dx must be"),
        ({"dx": 1e-300}, "dx must be large enough"),
        ({"dx": 4, "bias": 0.5}, r"dx must be at most spacing / \|bias\| = 2"),
        ({"adhesion": 0.56}, "adhesion must be at most 5/9"),
        ({"fields": True, "width": 9000, "height": 9000}, "limit is 4 GB"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        msm.solve_continuum(initial_columns=5, **keywords)


@pytest.mark.parametrize("keywords", [{"motility_rate": 1e-6, "t_end": 1}, {"t_end": 5e-324}])
def test_an_unresolved_default_mesh_is_announced(keywords):
    with pytest.warns(UserWarning, match="resolves them"):
        msm.solve_continuum(initial_columns=2, width=4, **keywords)


@pytest.mark.slow
def test_the_continuum_needs_no_mesa():
    program = "import sys, msm_mesa as msm; msm.solve_continuum(); sys.exit('mesa' in sys.modules)"
    with process("-c", program) as child:
        assert child.wait() == 0
