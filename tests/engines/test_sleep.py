"""Compiled rules skip the idle events of jammed cells, and group cells by rate. Both are exact."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa.engines.arrays.idle import events_left_alone
from msm_mesa.engines.arrays.waits import Waits
from msm_mesa.engines.draws import Draws
from msm_mesa.engines.rates import MOVE, PROGRESS
from tests.master_equation import FAILS, FITS, PLAIN, Chain, check, p_value, sample
from tests.support import records, slow

JAM = {"initial": np.array([[2, 1, 2], [1, 2, 2], [0, 1, 2]]), "stages": 2, "t_end": 1.5}
JAM |= {"variant": "myopic-remain", "boundary_x": "reflecting", "death_rate": 0.05}
STRIP = JAM | {"initial": np.array([[2, 1], [2, 2], [1, 0]]), "death_rate": 0.2}
TYPES = {"initial_types": np.array([[1, 2], [2, 1], [1, 1]])}
HOLE = np.ones((3, 3, 3), int)
HOLE[0, 0, 0] = 0
CASES = {
    "waiting to divide": (JAM | {"motility_rate": 0.5}, {"proliferation_rate": 1.15}),
    "fast movers": (JAM | {"motility_rate": 12, "proliferation_rate": 0.3}, {"motility_rate": 11}),
    "reset": (STRIP | {"variant": "reset", "motility_rate": 8}, {"variant": "remain"}),
    "a checkpoint": (STRIP | {"checkpoint": 1, "motility_rate": 0.3}, {"checkpoint": None}),
    "unequal stages": (
        STRIP | {"stage_rates": (9, 0.7), "stage_motility": [0.1, 4]}, {"stage_rates": (4, 0.7)}
    ),
    "a swapper among sleepers": (
        STRIP | TYPES | {"motility_rate": 6, "proliferation_rate": 0.2, "types": {
            "a": {"switching": {"b": 0.3}}, "b": {"swap_probability": 0.5, "motility_rate": 1}}},
        {"types": {"a": {"switching": {"b": 0.3}}, "b": {"motility_rate": 1}}},
    ),
    "pushed in their sleep": (
        STRIP | {"push": 1, "motility_rate": 8, "proliferation_rate": 0.5}, {"push": 0}
    ),
    "persistence": (
        STRIP | {"initial": [[1], [1], [1], [0]], "persistence": 0.9, "motility_rate": 4,
                 "proliferation_rate": 0, "death_rate": 0.01},
        {"persistence": 0},
    ),
    "doses and new rates": (
        STRIP | {"motility_rate": 0.2,
                 "timeline": {0.5: {"survival": 0.8}, 1: {"motility_rate": 9}}},
        {"timeline": {1: {"motility_rate": 9}}},
    ),
    "moves that respond": (
        STRIP | {"motility_rate": 8,
                 "responses": {"motility_rate": {"crowding": [(0.5, 1), (1, 0)]}}},
        {"responses": {}},
    ),
    "hexagons": (
        JAM | {"geometry": "hexagonal", "boundary_y": "reflecting", "motility_rate": 8},
        {"geometry": "square"},
    ),
    "a hole in a box": (
        {"geometry": "cubic", "initial": HOLE, "variant": "exponential", "motility_rate": 5,
         "proliferation_rate": 0.2, "t_end": 0.7},
        {"geometry": "cubic-moore"},
    ),
}  # fmt: skip
QUICK = ("waiting to divide", "fast movers")


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in CASES])
def test_a_jam_fits_the_master_equation(name):
    check(*CASES[name], runs=1200 if name in QUICK else 3000)


class Watchful(msm.Cell):
    """It moves only beside a cell in stage 1, and its death sends its neighbours back there."""

    def move(self):
        if any(cell.stage == 1 for cell in self.model.grid.get_neighbors(self.pos, False)):
            super().move()

    def die(self):
        for cell in self.model.grid.get_neighbors(self.pos, False):
            cell.stage = 1
        super().die()


class WatchfulChain(Chain):
    def moves(self, cell, site, states):
        sees = (states[:, self.around[site]] == 1).any(axis=1)
        for rate, changes, counters in super().moves(cell, site, states):
            yield rate * sees, changes, counters
        yield self.own(cell, "motility_rate") * ~sees, {}, PLAIN

    def others(self, cell, site, states):
        sent_back = {to: np.minimum(states[:, to], 1) for to in self.around[site]}
        yield self.own(cell, "death_rate"), sent_back | {site: 0}, PLAIN


@pytest.mark.slow
def test_a_rule_that_reads_and_changes_sleepers():
    keywords = STRIP | {"motility_rate": 5, "death_rate": 0.3}
    samples = sample(1200, cell_class=Watchful, engine="compiled", **keywords)
    assert p_value(samples, WatchfulChain(**keywords).solve()) > FITS
    assert p_value(samples, Chain(**keywords).solve()) < FAILS


COLONY = {"width": 30, "height": 30, "initial_radius": 6, "initial_density": 1, "t_end": 6, "dt": 1}
COLONY |= {"phases": {"G1": (2, 0.7), "S": (3, 0.3)}, "checkpoint": "G1", "death_rate": 0.01}


def test_most_of_a_colony_sleeps():
    model = msm.CellModel(**COLONY, rng=1)
    model.run_model()
    assert model._population._engine.roster.first_awake > 0.4 * model.lattice.astype(bool).sum()


@pytest.mark.slow
def test_a_colony_is_the_same_as_on_agents():
    runs = [
        msm.simulate(**COLONY, engine=engine, replicates=100, rng=1, workers=1).isel(time=-1)
        for engine in ("compiled", "agents")
    ]
    for name in ("density", "events", "attempts", "failures"):
        assert stats.ttest_ind(*(run[name] for run in runs)).pvalue > 1e-3, name


def test_neither_looking_nor_a_pickle_wakes_a_cell():
    models = [msm.CellModel(**COLONY, rng=1) for _ in range(3)]
    for _ in range(6):
        assert len(models[1].agents)
        models[2] = pickle.loads(pickle.dumps(models[2]))
        for model in models:
            model.step()
    assert all(records(model).equals(records(models[0])) for model in models)


def test_a_cell_that_a_user_takes_away_wakes_its_neighbours():
    model = msm.CellModel(
        width=9, height=9, initial_density=1, variant="myopic-exponential", death_rate=1e-9,
        t_end=40, dt=20, rng=1,
    )  # fmt: skip
    model.step()
    model.grid[4, 4].remove()
    msm.Cell(model, pos=(4, 4)).remove()
    model.step()
    assert model.density == 1


class Decides(msm.Cell):
    def move(self):
        crowded = self.model.grid.count_neighbors(self.pos) > 2
        if not crowded and self.random.random() < math.exp(-min(self.stage, 3)):
            super().move()

    def make_daughter(self, pos):
        self.children = 1
        return super().make_daughter(pos)


class Counts(msm.Cell):
    def move(self):
        self.tries = 1

    def divide(self):
        self.remove()


class Jumps(msm.Cell):
    def choose_direction(self):
        return 2, 0

    def progress(self):
        super().divide()


class Hides(msm.Cell):
    @property
    def tired(self):
        self.seen = 1

    def move(self):
        return self.tired

    def find_room(self):
        return 0, 0


class Asks(msm.Cell):
    def is_held(self):
        return note(self)

    def progress(self):
        assert self.stage < 10


def note(cell):
    cell.asked = True


@pytest.mark.parametrize(
    ("rule", "events"),
    [(msm.Cell, {MOVE, PROGRESS}), (Decides, {MOVE, PROGRESS}), (Watchful, {MOVE, PROGRESS})]
    + [(rule, set()) for rule in (Counts, Jumps, Hides, Asks)],
)
def test_only_a_rule_that_surely_does_nothing_in_a_jam_may_sleep(rule, events):
    assert events_left_alone(rule, msm.CellModel) == events


def test_waits_are_exponential_into_the_tail():
    waits = Waits(Draws(np.random.default_rng(1).bit_generator.random_raw(4)))
    draws = np.array([waits.draw() for _ in range(150_000)])
    edges = [*np.linspace(0, 8.5, 40), np.inf]
    expected = -np.diff(np.exp(-np.array(edges))) * draws.size
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3


def test_a_point_above_the_curve_is_drawn_again():
    words = iter([-(2**11) + 100, 100])  # the far corner of a layer, and then its near one
    assert Waits(SimpleNamespace(_word=lambda: next(words), random=lambda: 0.9)).draw() == 0


def test_every_cell_stays_in_its_group_and_only_jammed_ones_sleep():
    model = msm.CellModel(
        width=12, height=12, initial_density=0.9, stage_rates=(9, 1, 1), motility_rate=4,
        types={"a": {"share": 0.9}, "b": {"swap_probability": 1}}, death_rate=0.3, t_end=5, rng=1,
    )  # fmt: skip
    while model.running:
        model.step()
        roster, table = model._population._engine.roster, model._population.table()
        slots, taken = np.arange(table.x.size), model.lattice > 0
        asleep = slots < roster.first_awake
        kinds = asleep * roster.groups.kinds + 4 * table.trait("_type_number", 1) + table.stage
        groups = np.searchsorted(roster.bounds[:-1], slots, "right") - 1
        assert (groups == roster.groups.of_kind[kinds]).all()
        around = [np.roll(taken, step, axis) for step in (1, -1) for axis in (0, 1)]
        assert np.all(around, axis=0)[table.sites][asleep].all()
    assert asleep.any()
