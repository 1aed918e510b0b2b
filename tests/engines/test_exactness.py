"""Both engines against the master equation. Each case also shows that a wrong rule would fail."""

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.engines.kernel.engine import KernelEngine
from msm_mesa.engines.kernel.loop import Tuning
from tests.master_equation import FAILS, FITS, Chain, check, p_value, sample
from tests.support import ALL_BIOLOGY, ENGINES, slow

RUNS = 1500
TORUS = {"initial": np.array([[0, 2, 0], [1, 2, 0], [0, 0, 0]])}
WALLED = {
    "initial": np.array([[2, 1], [2, 0], [0, 0], [0, 0]]),
    "boundary_x": "reflecting",
    "boundary_y": "reflecting",
}
CYLINDER = {"initial": np.array([[2, 1, 0], [0, 2, 0]]), "boundary_x": "reflecting"}
RATES = {"t_end": 1.0, "motility_rate": 1.5, "stages": 2, "proliferation_rate": 1.0}


def case(variant, geometry):
    keywords = RATES | geometry | {"variant": variant}
    if "exponential" in variant:
        keywords |= {"stages": 1, "initial": geometry["initial"].clip(0, 1)}
    return keywords


@pytest.mark.parametrize(
    "geometry", [slow(TORUS, id="3x3 torus"), pytest.param(WALLED, id="4x2 walled")]
)
@pytest.mark.parametrize("variant", msm.VARIANTS)
@pytest.mark.parametrize("engine", ENGINES)
def test_variant(engine, variant, geometry):
    keywords = case(variant, geometry)
    other_sight = variant.removeprefix("myopic-") if "myopic" in variant else f"myopic-{variant}"
    check(keywords, {"variant": other_sight}, RUNS, engine=engine)


@pytest.mark.parametrize(
    "lattice",
    [
        [[2, 0, 0, 1, 0]],
        [[2], [0], [0], [1], [0]],
        [[2, 0, 0], [1, 0, 0]],
        [[2, 1], [0, 0], [0, 0]],
    ],
    ids=["1x5", "5x1", "2x3", "3x2"],
)
@pytest.mark.slow
def test_thin_torus(engine, lattice):
    keywords = case("myopic-reset", {"initial": np.array(lattice)}) | {"adhesion": 0.5}
    check(keywords, runs=RUNS, engine=engine)


@pytest.mark.parametrize(
    ("variant", "biology"),
    [
        ("remain", {"stage_rates": (6.0, 1.2)}),
        ("myopic-reset", {"phases": {"G1": (1, 0.8), "S/G2/M": (1, 0.2)}}),
        ("reset", {"checkpoint": 1}),
        ("myopic-remain", {"checkpoint": 1}),
        ("myopic-reset", {"death_rate": 0.8}),
        ("remain", {"swap_probability": 0.9}),
        ("remain", {"adhesion": 0.7}),
        ("reset", {"bias": -0.8}),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
@pytest.mark.slow
def test_further_biology(engine, variant, biology):
    crowded = {"initial": np.array([[1, 1, 1], [0, 2, 1]]), "boundary_x": "reflecting"}
    plain = case(variant, crowded) | {"motility_rate": 4, "t_end": 0.6}
    samples = sample(RUNS, engine=engine, **plain | biology)
    assert p_value(samples, Chain(**plain | biology).solve()) > FITS
    assert p_value(samples, Chain(**plain).solve()) < FAILS


@pytest.mark.parametrize("variant", ["reset", "myopic-remain"])
@pytest.mark.slow
def test_all_biology_at_once(engine, variant):
    keywords = case(variant, CYLINDER) | ALL_BIOLOGY | {"motility_rate": 4}
    check(keywords, runs=RUNS, engine=engine)


@pytest.mark.parametrize(
    "tuning", [{"restart_ticks": 0}, {"restart_ticks": 1}, {"most_ticks": 5}], ids=str
)
@pytest.mark.parametrize("death_rate", [0, 0.7])
@pytest.mark.slow
def test_the_compiled_clock_is_exact_however_it_is_tuned(monkeypatch, tuning, death_rate):
    # A tiny lattice would otherwise fit in one set of slots, and never restart the clock.
    monkeypatch.setattr(KernelEngine, "tuning", Tuning(**tuning))
    keywords = case("myopic-reset", CYLINDER) | {"death_rate": death_rate, "t_end": 1.5}
    check(keywords, runs=RUNS)


JAMMED = {"initial": np.array([[2, 1, 2], [1, 2, 2], [0, 1, 2]]), "boundary_x": "reflecting"}


@pytest.mark.parametrize("tuning", [{}, slow({"most_ticks": 3})], ids=["whole", "broken off"])
@pytest.mark.parametrize("variant", msm.VARIANTS)
def test_sleeping_is_exact(monkeypatch, variant, tuning):
    monkeypatch.setattr(KernelEngine, "tuning", Tuning(sleep=1e9, **tuning))
    keywords = case(variant, JAMMED) | {"motility_rate": 6, "proliferation_rate": 0.6}
    check(keywords, {"motility_rate": 5}, RUNS, at_counts=[8])


@pytest.mark.parametrize("variant", ["reset", "remain"])
def test_a_long_sleep_is_exact(monkeypatch, variant):
    monkeypatch.setattr(KernelEngine, "tuning", Tuning(sleep=1e9))
    keywords = case(variant, {"initial": np.array([[1, 2], [3, 0]])}) | {"stages": 3, "t_end": 12}
    check(keywords, {"proliferation_rate": 1.05}, RUNS)


def test_stopping_at_counts_is_exact(engine):
    keywords = case("myopic-remain", CYLINDER)
    check(keywords, runs=RUNS, engine=engine, at_counts=[3, 4])


class KeepsTrying(msm.Cell):
    def divide(self):
        if room := self.find_room():
            self.make_daughter(room)
            self.stage = 1


def test_a_wrong_rule_fails():
    keywords = case("reset", WALLED)
    samples = sample(RUNS, cell_class=KeepsTrying, **keywords)
    assert p_value(samples, Chain(**keywords).solve()) < FAILS
    assert p_value(samples, Chain(**keywords | {"variant": "remain"}).solve()) > FITS
