"""Types, places, treatments and users' rules against the master equation, each with a control."""

import numpy as np
import pytest

import msm_mesa as msm
from tests.master_equation import FAILS, FITS, Cell, Chain, check, p_value, sample
from tests.master_equation import PLAIN as EVENT
from tests.support import slow

RUNS = 1200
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

OXYGEN = {"chemicals": {"oxygen": {"initial": np.array([[0.2, 1], [0.5, 0]])}}}
RISES, FALLS = {"half": 0.4, "power": 3}, {"half": 0.4, "power": -3}
ROW = {"initial": [[1], [2], [1], [0], [0]], "motility_rate": 0.5, "proliferation_rate": 2}
MUTATING = {"a": {"mutation": {"b": 0.3, "c": 0.5}}, "b": {"mutation": {"a": 0.2}}, "c": {}}
PHASES = {"phases": {"G1": (1, 0.3), "S": (1, 0.5)}}
BEAM = np.array([[0.2, 1], [0.9, 0.5]])
CASES |= {
    "a response to a chemical": (
        OXYGEN | {"death_rate": 2, "responses": {
            "death_rate": {"oxygen": FALLS}, "motility_rate": {"oxygen": RISES}}},
        {"responses": {"death_rate": {"oxygen": RISES}, "motility_rate": {"oxygen": RISES}}},
    ),
    "a phase's response to two cues": (
        OXYGEN | PHASES | {"responses": {
            "phases.G1": {"oxygen": [(0, 0.5), (0.6, 3)], "crowding": [(0.2, 2), (0.7, 0.3)]}}},
        {"responses": {"phases.G1": {"oxygen": [(0, 0.5), (0.6, 3)]}}},
    ),
    "crowding further off": (
        ROW | {"crowding_radius": 2, "death_rate": 2,
               "responses": {"death_rate": {"crowding": RISES}}},
        {"crowding_radius": 1},
    ),
    "a game between types": (
        TWO | {"responses": {"proliferation_rate": {"crowding": FALLS}}, "types": {
            "a": {"switching": {"b": 2, "c": 1},
                  "responses": {"switching.b": {"crowding.b": [(0, 0), (0.5, 2)]}}},
            "b": {"responses": {"proliferation_rate": {"crowding.a": [(0, 0), (1, 6)]}}},
            "c": {"motility_rate": 0}}},
        {"responses": {}},
    ),
    "a chemical as the signal": (OXYGEN | {"signal": "oxygen", "chemotaxis": 3}, {"chemotaxis": 1}),
    "a blind push": (ROW | {"push": 1}, {"push": 0}),
    "a myopic push": (
        ROW | {"push": 2, "variant": "myopic-reset", "boundary_x": "periodic",
               "types": {"a": {}, "b": {}}, "initial_types": np.array([[1], [2], [1], [0], [0]])},
        {"push": 0},
    ),
    "a checkpoint looks along the line": (
        ROW | {"push": 2, "checkpoint": 1, "variant": "myopic-remain"}, {"push": 1}
    ),
    "mutation": (
        TWO | {"types": MUTATING, "motility_rate": 0, "proliferation_rate": 2},
        {"types": MUTATING | {"a": {"mutation": {"b": 0.5, "c": 0.3}}}},
    ),
    "responses, pushing and mutation together": (
        ROW | {"push": 1, "variant": "myopic-remain", "death_rate": 1,
               "initial_types": np.array([[1], [1], [2], [0], [0]]),
               "types": {"a": {"mutation": {"b": 0.4}}, "b": {}},
               "responses": {"death_rate": {"crowding.b": [(0, 0.2), (1, 3)]}}},
        {"push": 0},
    ),
    "survival by phase, site and type": (
        TWO | PHASES | {"types": {"a": {}, "b": {}}, "timeline": {
            0.3: {"survival": {"G1": 0.5}, "types.b.survival": 0.7}, 0.6: {"survival": BEAM}}},
        {"timeline": {
            0.3: {"survival": {"S": 0.5}, "types.b.survival": 0.7}, 0.6: {"survival": BEAM}}},
    ),
    "a passage, then new cells": (
        TWO | {"types": {"a": {}, "b": {}}, "motility_rate": 0.3,
               "timeline": {0.5: {"survival": 0.9, "passage": 0.4, "add": {"b": 1}}}},
        {"timeline": {0.5: {"survival": 0.9, "passage": 0.7, "add": {"b": 1}}}},
    ),
    "stopping": (
        {"death_rate": 1, "proliferation_rate": 2, "stop_above": 2, "stop_below": 2},
        {"stop_above": 3},
    ),
}  # fmt: skip
QUICK = ("responses, pushing and mutation together",)


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in CASES])
def test_a_keyword(name, engine):
    case, wrong = CASES[name]
    check(PLAIN | case, wrong, engine=engine)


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
    def ageing(self, cell, site, states):
        return super().ageing(cell, site, states) if cell.trait < 1 or cell.stage == 1 else ()

    def daughters(self, cell):
        return [(1, Cell(1, trait=cell.trait + 1))]


class Heir(msm.Cell):
    """Its daughters keep the trait, though their __init__ gives them another."""

    heritable = ("trait",)

    def __init__(self, model, **keywords):
        super().__init__(model, **keywords)
        self.trait = 0

    def move(self):
        self.trait = 1


class HeirChain(Chain):
    def moves(self, cell, site, states):
        yield 3, {site: cell.but(trait=1)}, EVENT

    def daughters(self, cell):
        return [(1, Cell(1, trait=cell.trait))]


class Tiring(msm.Cell):
    trait = 0

    def move(self):
        before = self.pos
        if self.trait < 2:
            super().move()
        self.trait += self.pos != before


class TiringChain(Chain):
    def moves(self, cell, site, states):
        for rate, changes, counters in super().moves(cell, site, states) if cell.trait < 2 else ():
            moved = {to: cell.but(trait=cell.trait + 1) for to in changes if to != site}
            yield rate, changes | moved, counters


class Timed(msm.Cell):
    def move(self):
        if 0.1 < self.model.sim_time < 0.25:
            self.remove()


class TimedChain(Chain):
    def moves(self, cell, site, states):
        yield 3 * (0.1 <= self.time < 0.25), {site: 0}, EVENT


class Fed(msm.Cell):
    food = SIGNAL / 2

    def progress(self):
        if self.rng.random() < self.food[self.pos]:
            super().progress()


class FedChain(Chain):
    def leaving(self, cell, site, states):
        return super().leaving(cell, site, states) * SIGNAL.flat[site] / 2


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
    def moves(self, cell, site, states):
        for to in self.around[site]:
            other = states[:, to]
            marked = np.where(Cell.of(other).trait, 0, Cell(1, trait=1).code)
            yield 3 / 4 * (other > 0), {to: marked}, EVENT


@pytest.mark.parametrize(
    ("rule", "chain"),
    [
        slow(Tiring, TiringChain, id="a trait"),
        slow(Inheriting, InheritingChain, id="inheritance"),
        slow(Heir, HeirChain, id="heritable"),
        slow(Timed, TimedChain, id="sim_time"),
        slow(Fed, FedChain, id="an array"),
        slow(Meddling, MeddlingChain, id="a neighbour"),
    ],
)
def test_a_compiled_rule(rule, chain):
    keywords = PLAIN | {"proliferation_rate": 1.5}
    seen = sample(RUNS, engine="compiled", cell_class=rule, **keywords)
    nearly = keywords | {"proliferation_rate": 1.0}
    for model, fits in [
        (chain(**keywords), True),
        (chain(**nearly), False),
        (Chain(**keywords), False),
    ]:
        chance = p_value(seen, model.solve([0.1, 0.25]), counters=False)
        assert chance > FITS if fits else chance < FAILS
