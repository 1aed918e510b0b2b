"""Types, places, treatments and users' rules against the master equation, each with a control."""

import numpy as np
import pytest

import msm_mesa as msm
from tests.brute_force import Cell, Chain, p_value, sample

RUNS = 1200
FITS, FAILS = 1e-4, 1e-6
PLAIN = {
    "variant": "remain",
    "stages": 2,
    "motility_rate": 3,
    "t_end": 0.8,
    "initial": [[2, 0], [1, 0]],
}
PLAIN["boundary_x"] = "reflecting"
TWO = {"initial_types": np.array([[1, 0], [2, 0]])}
TYPES = {"a": {"switching": {"b": 0.8}}, "b": {"stage_rates": (4, 0.5), "death_rate": 0.6}}
SWAPS, STICKS = {"swap_probability": 1, "bias": 1}, {"adhesion": 0.9}
SIGNAL = np.array([[0, 1], [0.3, 2]])
LINE = {"initial": [[0], [2], [0], [0], [1]], "boundary_x": "periodic", "proliferation_rate": 0}

# Each case, and a change that makes its master equation a wrong one.
CASES = {
    "stage_motility": ({"stage_motility": [0, 2]}, {"stage_motility": [2, 0]}),
    "stage_death": ({"death_rate": 1, "stage_death": [2, 0]}, {"stage_death": [1, 1]}),
    "types": (TWO | {"types": TYPES}, {"types": TYPES | {"b": {"death_rate": 0.6}}}),
    "switching": (TWO | {"types": TYPES}, {"types": TYPES | {"a": {"switching": {"b": 0.3}}}}),
    "the mover decides": (
        TWO | {"types": {"a": SWAPS, "b": STICKS | {"motility_rate": 0}}},
        {"types": {"a": STICKS, "b": SWAPS | {"motility_rate": 0}}},
    ),
    "timeline": (
        {"timeline": {0.2: {"death_rate": 3, "motility_rate": 0}, 0.4: {"death_rate": 0}}},
        {"timeline": {0.2: {"death_rate": 3, "motility_rate": 0}, 0.48: {"death_rate": 0}}},
    ),
    "a type outranks the timeline": (
        TWO | {"types": {"a": {}, "b": {"death_rate": 0}}, "timeline": {0.3: {"death_rate": 2}}},
        {"types": {"a": {}, "b": {}}},
    ),
    "a paper model's timeline": (
        {"timeline": {0.3: {"proliferation_rate": 3}}},
        {"timeline": {0.48: {"proliferation_rate": 3}}},
    ),
    "mask": (
        {"variant": "myopic-reset", "initial": [[2, 0], [0, 0], [1, 0]],
         "mask": np.array([[1, 1], [0, 1], [1, 1]], bool)},
        {"variant": "reset"},
    ),
    "chemotaxis": ({"signal": SIGNAL, "chemotaxis": 1.5, "bias": -0.5}, {"chemotaxis": 0.5}),
    "a new signal": (
        {"signal": SIGNAL, "chemotaxis": 1.5, "timeline": {0.4: {"signal": -SIGNAL}}},
        {"timeline": {}},
    ),
    "persistence": (LINE | {"persistence": 0.9, "motility_rate": 5}, {"persistence": 0}),
    "all at once": (
        TWO | {
            "types": {"a": {"switching": {"b": 0.8}, "chemotaxis": -1},
                      "b": {"persistence": 0.8, "stage_motility": [2, 0.3]}},
            "mask": np.array([[1, 1], [1, 0]], bool), "signal": SIGNAL, "chemotaxis": 2,
            "boundary_y": "reflecting", "variant": "myopic-reset",
            "death_rate": 0.2, "stage_death": [0.5, 2], "swap_probability": 0.5, "adhesion": 0.2,
            "timeline": {0.3: {"types.b.death_rate": 1, "types.a.switching.b": 2}},
        },
        {"timeline": {}},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_a_keyword(name):
    case, wrong = CASES[name]
    exact, control = (Chain(**PLAIN | case | change).solve() for change in ({}, wrong))
    for engine in ("compiled", "agents"):
        seen = sample(RUNS, engine=engine, **PLAIN | case)
        assert p_value(seen, exact) > FITS, engine
        assert p_value(seen, control) < FAILS, engine


class Inheriting(msm.Cell):
    trait = 0

    def divide(self):
        if self.trait < 1:
            super().divide()

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.trait = self.trait + 1
        return daughter


class InheritingChain(Chain):
    def ageing(self, cell, on):
        return super().ageing(cell, on) if cell.trait < 1 or cell.stage == 1 else ()

    def divided(self, cell, site):
        return [cell._replace(stage=1), Cell(site, 1, trait=cell.trait + 1)]


class Tiring(msm.Cell):
    trait = 0

    def move(self):
        before = self.pos
        if self.trait < 2:
            super().move()
        self.trait += self.pos != before


class TiringChain(Chain):
    def moves(self, cell, on):
        for rate, go, (mover, *rest) in super().moves(cell, on) if cell.trait < 2 else ():
            yield rate, go, [mover._replace(trait=cell.trait + (mover.site != cell.site)), *rest]


class Timed(msm.Cell):
    def move(self):
        if 0.1 < self.model.sim_time < 0.25:
            self.remove()


class TimedChain(Chain):
    def moves(self, cell, on):
        yield 3 * (0.1 <= self.time < 0.25), [cell], []


class Fed(msm.Cell):
    food = SIGNAL / 2

    def progress(self):
        if self.rng.random() < self.food[self.pos]:
            super().progress()


class FedChain(Chain):
    def leaving(self, cell):
        return super().leaving(cell) * SIGNAL[cell.site] / 2


class Meddling(msm.Cell):
    trait = 0

    def move(self):
        site = self.model.grid.neighbor_site(self.pos, self.choose_direction())
        if site and (other := self.model.grid[site]):
            if other.trait:
                other.remove()
            else:
                other.stage, other.trait = 1, 1


class MeddlingChain(Chain):
    def moves(self, cell, on):
        for other in (on[site] for site in self.around(cell.site) if site in on):
            yield 3 / 4, [other], [] if other.trait else [other._replace(stage=1, trait=1)]


@pytest.mark.parametrize(
    ("rule", "chain"),
    [
        (Tiring, TiringChain),
        (Inheriting, InheritingChain),
        (Timed, TimedChain),
        (Fed, FedChain),
        (Meddling, MeddlingChain),
    ],
    ids=["a trait", "inheritance", "sim_time", "an array", "a neighbour"],
)
def test_a_compiled_rule(rule, chain):
    keywords = PLAIN | {"proliferation_rate": 1.5}
    seen = sample(RUNS, engine="compiled", cell_class=rule, **keywords)
    assert p_value(seen, chain(**keywords).solve([0.1, 0.25])) > FITS
    nearly = keywords | {"proliferation_rate": 1.0}
    assert p_value(seen, chain(**nearly).solve([0.1, 0.25])) < FAILS
    assert p_value(seen, Chain(**keywords).solve()) < FAILS
