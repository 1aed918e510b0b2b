"""Every geometry against the master equation and its known constants, interior sites included."""

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.parameters.geometry import STEPS
from tests.master_equation import check
from tests.support import slow

OTHER = {"square": "moore", "moore": "square", "hexagonal": "moore"}
OTHER |= {"cubic": "cubic-moore", "cubic-moore": "cubic"}
WALLS = {"boundary_x": "reflecting", "boundary_y": "reflecting"}


def lattice(geometry, *cells):
    """3 × 4 or 3 × 3 × 3, with cells at these places. (1, 1) and (1, 2) are interior."""
    start = np.zeros((3, 3, 3) if "cubic" in geometry else (3, 4), int)
    for place in cells:
        start[(*place, 1)[: start.ndim]] = 1
    return {"geometry": geometry, "initial": start, "stages": 1}


def cases(quick):
    pairs = [(geometry, engine) for geometry in STEPS for engine in ("compiled", "agents")]
    return [pair if pair in quick else slow(*pair) for pair in pairs]


@pytest.mark.parametrize(
    ("geometry", "engine"), cases([("square", "compiled"), ("hexagonal", "agents")])
)
@pytest.mark.parametrize("variant", ["myopic-exponential", slow("exponential")])
def test_division_from_an_interior_site(variant, geometry, engine):
    keywords = lattice(geometry, (1, 1), (1, 2)) | {"variant": variant, "motility_rate": 0}
    keywords |= {"death_rate": 0.1, "t_end": 1, "stop_above": 2}
    check(keywords, {"geometry": OTHER[geometry]}, engine=engine)


@pytest.mark.parametrize(("geometry", "engine"), cases([]))
@pytest.mark.parametrize("edges", [{}, slow(WALLS)], ids=["torus", "walls"])
def test_movement(edges, geometry, engine):
    keywords = lattice(geometry, (1, 1), (0, 1)) | edges | {"variant": "exponential", "t_end": 0.6}
    keywords |= {"proliferation_rate": 0, "motility_rate": 3, "bias": 0.9, "adhesion": 0.5}
    check(keywords | {"swap_probability": 0.5}, {"bias": 0}, 2400, engine=engine)


@pytest.mark.parametrize(("geometry", "engine"), cases([]))
def test_a_heading_goes_straight_and_a_signal_pulls(geometry, engine):
    keywords = lattice(geometry, (1, 1)) | WALLS | {"variant": "exponential", "t_end": 1}
    signal = np.random.default_rng(1).random(keywords["initial"].shape)
    keywords |= {"proliferation_rate": 0, "motility_rate": 3, "persistence": 0.8, "bias": -0.5}
    check(keywords | {"signal": signal, "chemotaxis": 2}, {"chemotaxis": 0}, engine=engine)


@pytest.mark.parametrize(("geometry", "engine"), cases([]))
def test_pushing_and_crowding_beside_a_mask(geometry, engine):
    keywords = lattice(geometry, (0, 0), (1, 1), (0, 1)) | {"variant": "exponential", "t_end": 0.5}
    mask = np.ones(keywords["initial"].shape, bool)
    mask[1, 2] = mask[2, 0] = False
    keywords |= {"mask": mask, "motility_rate": 0, "push": 1, "stop_above": 3, "stop_below": 3}
    keywords |= {"death_rate": 3, "responses": {"death_rate": {"crowding": [(0, 0), (0.5, 1)]}}}
    check(keywords | {"proliferation_rate": 2}, {"geometry": OTHER[geometry]}, engine=engine)


@pytest.mark.parametrize(
    ("geometry", "spread"),
    [slow("square", 1 / 4), slow("hexagonal", 1 / 4), slow("moore", 3 / 8), ("cubic", 1 / 6),
     slow("cubic-moore", 9 / 26)],
)  # fmt: skip
def test_a_lone_cell_spreads_and_drifts_as_its_lattice_says(geometry, spread):
    side = 40 if "cubic" in geometry else 300
    run = msm.simulate(
        geometry=geometry, width=side, height=side, initial_density=0.02, swap_probability=1,
        proliferation_rate=0, bias=0.5, motility_rate=20, t_end=5, dt=5, tracks=True, rng=1,
    )  # fmt: skip
    axes = list("xyz" if "cubic" in geometry else "xy")
    steps = msm.tracks_of(run).groupby("cell")[axes].agg(lambda path: path.iloc[-1] - path.iloc[0])
    diffusivity = 20 * spread
    # Being swapped by others adds 2% to the spread, and takes as much from the drift.
    assert steps.var().to_numpy() == pytest.approx(2 * diffusivity * 5, rel=0.13)
    assert steps.x.mean() == pytest.approx(2 * diffusivity * 0.5 * 5, rel=0.05)
    assert msm.parameters_of(run).diffusivity == pytest.approx(diffusivity)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "factor"), [("square", 0.467), ("hexagonal", 0.560), ("cubic", 0.653)]
)
def test_the_tracer_factor_of_a_nearly_full_lattice(geometry, factor):
    side, holes = (32 if geometry == "cubic" else 180), 0.01
    run = msm.simulate(
        geometry=geometry, width=side, height=side, initial_density=1 - holes,
        variant="exponential", proliferation_rate=0, motility_rate=3000, t_end=1, dt=1, tracks=True,
        rng=1,
    )  # fmt: skip
    axes = list("xyz" if geometry == "cubic" else "xy")
    paths = msm.tracks_of(run).groupby("cell")[axes]
    squares = ((paths.last() - paths.first()) ** 2).sum(axis=1)
    assert squares.mean() / (3000 * holes) == pytest.approx(factor, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "threshold"), [("square", 1.649), ("hexagonal", 1.548), ("cubic", 1.317)]
)
def test_the_contact_process_lives_just_above_its_threshold(geometry, threshold):
    side = 22 if geometry == "cubic" else 100
    densities = [
        msm.simulate(
            geometry=geometry, width=side, height=side, initial_density=1, variant="exponential",
            motility_rate=0, death_rate=1, proliferation_rate=threshold * scale, t_end=1500,
            dt=1500, rng=1,
        ).density[0, -1].item()
        for scale in (0.97, 1.03)
    ]  # fmt: skip
    assert densities[0] == 0 < densities[1]
