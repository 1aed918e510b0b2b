"""`verify`, and the trial at a first compile. A compiler is broken on purpose to see them fail."""

import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.engines.compiler import intrinsics, library
from tests.support import ROOT, SMALL, finished, records, slow

DISH = SMALL | {"rng": 1}


@pytest.fixture
def floor_is_ceil(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setitem(library.FUNCTIONS, math.floor, intrinsics.ceil)


class Dish(msm.CellModel):
    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.meals, self.food = 0, np.zeros((12, 9))


class Wrong(msm.Cell):
    """It uses the broken function in one of several ways, and only after time 1."""

    way, age = "", 0

    def progress(self):
        one = math.floor(1.5) if self.model.sim_time > 1 else 1
        if self.way == "trait":
            self.age += one
        elif self.way == "model":
            self.model.meals += one
        elif self.way == "array":
            self.model.food[self.pos] += one
        elif self.way == "stage":
            self.stage = one
        elif self.way == "draws" and one == 1:
            self.random.random()
        elif self.way == "death" and one != 1:
            self.remove()
        elif self.way == "error" and one != 1:
            raise KeyError


@pytest.mark.parametrize(
    ("way", "message"),
    [
        ("trait", r"cell \d+'s age is \d+ compiled, and \d+ in Python"),
        ("model", "the model's meals is"),
        ("array", r"food\[\d+, \d+\] is"),
        ("stage", r"cell \d+'s stage is 2 compiled, and 1 in Python"),
        ("draws", "different random numbers"),
        ("death", r"cell \d+ is 'absent' compiled"),
        ("error", r"compiled code raises KeyError\(\), and Python None"),
    ],
)
def test_verify_names_the_first_difference(floor_is_ceil, way, message):
    where = r"Wrong differs .* at event \d+ \(t = 1\.0[0-2]\d*\), in progress of cell \d+: "
    with pytest.raises(ValueError, match=f"{where}.*{message}"):
        msm.verify(cell_class=Wrong, model_class=Dish, rule={"way": way}, **DISH)


def test_a_first_compile_that_differs_stops_every_run(floor_is_ceil, tmp_path):
    class Ageing(msm.Cell):
        age = 0

        def move(self):
            self.age += math.floor(0.5)

    for _ in range(2):
        with pytest.raises(
            ValueError, match=r'age is 1 compiled.*not in your rule.*engine="agents"'
        ):
            finished(cell_class=Ageing, engine="compiled", **DISH)
    assert not list(tmp_path.rglob("*.rule"))


@pytest.mark.slow
def test_the_trial_leaves_no_mark_on_a_run(monkeypatch, tmp_path):
    class Eating(msm.Cell):
        def progress(self):
            self.model.food[self.pos] -= np.exp(self.random.random())
            self.model.meals += 1
            super().progress()

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    tried, untried = (Dish(cell_class=Eating, engine="compiled", **DISH) for _ in range(2))
    tried.run_model(), untried.run_model()
    assert records(tried).equals(records(untried))
    assert (tried.food == untried.food).all()
    assert tried.meals == untried.meals > 0


@pytest.mark.slow
def test_verify_follows_a_whole_run_and_leaves_the_users_array():
    class Fed(msm.Cell):
        heritable, fitness, food = ("fitness",), 1.0, None

        def make_daughter(self, pos):
            self.food[pos] += self.fitness
            daughter = super().make_daughter(pos)
            daughter.fitness *= self.rng.lognormal(0, 0.1)
            return daughter

    food = np.zeros((12, 9))
    keywords = DISH | {"cell_class": Fed, "rule": {"food": food}, "lineage": True}
    verified = msm.verify(timeline={0.7: {"death_rate": 0.5}}, **keywords)
    assert verified.until == 2 and 500 < verified.events < 1500
    assert not food.any()
    assert msm.verify(most_events=100, **keywords).until < 1


@pytest.mark.slow
@pytest.mark.parametrize("geometry", ["square", "hexagonal", "moore", "cubic", "cubic-moore"])
def test_every_built_in_rule_means_what_it_does_in_python(geometry):
    shape = (7, 6, 5) if "cubic" in geometry else (11, 10)
    rng = np.random.default_rng(1)
    verified = msm.verify(
        geometry=geometry, mask=rng.random(shape) < 0.9, boundary_x="reflecting", push=2,
        initial_density=0.4, phases={"G1": (1, 0.5), "S": (2, 0.5)}, checkpoint=1, death_rate=0.4,
        swap_probability=0.3, adhesion=0.2, bias=0.3, persistence=0.4, chemotaxis=1,
        signal=rng.random(shape), crowding_radius=2, tracks=True, lineage=True, t_end=4, dt=2,
        rng=1, types={"a": {"mutation": {"b": 0.2}}, "b": {"switching": {"a": 1}}},
        responses={"death_rate": {"crowding.b": {"half": 0.3, "power": 2}}},
    )  # fmt: skip
    assert verified.events > 1000


@pytest.mark.slow
def test_a_rules_own_error_is_raised_as_it_is():
    class Fails(msm.Cell):
        def move(self):
            raise LookupError("mine")

    with pytest.raises(LookupError, match="mine"):
        msm.verify(cell_class=Fails, **DISH)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model_class": int}, "model_class must be a subclass"),
        ({"engine": "agents"}, "engine must be left out"),
        slow({"initial_density": 0}, "nothing was verified"),
    ],
)
def test_verify_refuses_what_would_check_nothing(keywords, message):
    with pytest.raises(ValueError, match=message):
        msm.verify(**DISH | keywords)


# Ways in which compiled rules have differed from Python


class Capped(msm.Cell):
    dose = 0.0

    def divide(self):
        if len(self.model.agents) < 40 and self.random.random() >= self.dose:
            super().divide()


@pytest.mark.parametrize("engine", ["agents", slow("compiled")])
def test_the_count_of_agents_holds_when_a_rule_is_bound_again(engine):
    keywords = DISH | {"t_end": 8, "dt": 4, "timeline": {0.1: {"rule.dose": 0.1}}}
    model = msm.CellModel(cell_class=Capped, engine=engine, **keywords)
    assert len(model.agents) == 22
    model.run_model()
    assert len(model.agents) == 40


class Looks(msm.Cell):
    seen = agents = column = 0

    def progress(self):
        grid, home = self.model.grid, self.pos
        if home == (3, 3) and not self.seen:
            for other in grid.iter_neighbors(home, True):  # and meets it again as it moves
                self.seen += 1
                grid.move_agent(other, (other.pos[0] + 1, other.pos[1]))
            self.column = sum(cell is not None for cell in grid[3]) + (grid[-5][3] is self)
            grid.remove_agent(self)
            self.agents = len(self.model.agents)
            grid.place_agent(self, home)


@pytest.mark.parametrize("engine", ["agents", slow("compiled")])
def test_the_grid_is_read_as_in_mesa(engine):
    start = np.zeros((8, 8), int)
    start[3, 3] = start[2, 2] = 1
    cell = finished(cell_class=Looks, engine=engine, initial=start, motility_rate=0, rng=1).grid[
        3, 3
    ]
    assert (cell.seen, cell.column, cell.agents) == (3, 2, 2)


class Spores(msm.Cell):
    def divide(self):
        for x in range(1, 50):
            for y in range(50):
                if self.model.grid.is_cell_empty((x, y)):
                    self.make_daughter((x, y))


@pytest.mark.slow
def test_one_event_may_fill_the_lattice_and_the_lineage():
    start = np.zeros((50, 50), int)
    start[0, 0] = 1
    model = finished(
        cell_class=Spores, engine="compiled", initial=start, motility_rate=0, stages=1, t_end=9,
        dt=9, lineage=True, stop_above=1, rng=1,
    )  # fmt: skip
    assert msm.lineage_of(model).cell.nunique() == 1 + 49 * 50


class Damaged(msm.Cell):
    drug, damage = 1.0, 0.0

    def progress(self):
        if self.drug is not None:
            self.damage = self.drug


@pytest.mark.slow
def test_a_pickle_keeps_a_trait_that_the_rule_no_longer_uses(tmp_path):
    keywords = {"initial_density": 1, "timeline": {3: {"rule.drug": None}}, "t_end": 8, "dt": 4}
    model = msm.CellModel(cell_class=Damaged, engine="compiled", **DISH | keywords)
    model.step()
    script = "import pickle, sys; model = pickle.load(sys.stdin.buffer); model.step()"
    total = subprocess.check_output(
        [sys.executable, "-c", f"{script}; print(model.cell_table().damage.sum())"],
        input=pickle.dumps(model),
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=ROOT,
    )
    assert float(total) == 12 * 9


class Stopping(msm.Cell):
    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        if self.model.cell_count == 30:
            self.model.stop()
        return daughter


class Tallying(msm.Cell):
    def move(self):
        self.model.cell_count += 1
        self.model.stop = True


def test_a_rule_counts_the_cells_and_stops_the_run_at_its_event(engine):
    stopped, counted = (
        finished(engine=engine, **DISH, **keywords)
        for keywords in ({"cell_class": Stopping}, {"cell_class": Stopping, "stop_above": 29})
    )
    assert (stopped.cell_count, stopped.sim_time) == (30, counted.sim_time)
    assert stopped.sim_time < 2


@pytest.mark.slow
def test_a_rule_may_keep_its_own_numbers_under_newer_names():
    model = msm.CellModel(cell_class=Tallying, engine="compiled", proliferation_rate=0, **DISH)
    model.cell_count, model.stop = 0, False
    model.run_model()
    assert (model.cell_count, model.stop) == (records(model).events.iloc[-1], True)
