"""A user's own `Cell` subclass on the compiled engine."""

import copy
import inspect
import logging
import os
import pickle
import random
import runpy
import subprocess
import sys
import warnings
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa.engines.arrays import programs
from msm_mesa.engines.compiler import program
from tests.engines.biologists_rules import RULES, SIZE, Evolving
from tests.released_rules import Senescent
from tests.support import ROOT, SMALL, finished, records, slow

PersistentCell = runpy.run_path(ROOT / "examples/persistence.py")["PersistentCell"]
COMPILED = SMALL | {"engine": "compiled", "rng": 1}


@pytest.mark.parametrize(
    "rule", [Senescent, *map(slow, [*RULES, PersistentCell])], ids=lambda rule: rule.__name__
)
def test_a_biologists_rule_does_the_same_on_both_engines(rule):
    def measures(engine):
        for seed in range(40):
            model = finished(
                cell_class=rule, engine=engine, rng=seed, width=SIZE, height=SIZE, stages=3,
                initial_density=0.15, motility_rate=2, boundary_x="reflecting", t_end=3, dt=3,
            )  # fmt: skip
            cells = model.cell_table().select_dtypes("number").mean()
            yield pd.concat([cells, records(model).iloc[-1]])

    agents, compiled = (pd.DataFrame(measures(engine)) for engine in ("agents", "compiled"))
    assert list(agents) == list(compiled)
    both = pd.concat([agents, compiled])
    for name in both.columns[(both != both.iloc[0]).any()]:  # one value throughout has no p-value
        assert stats.mannwhitneyu(agents[name], compiled[name], nan_policy="omit").pvalue > 1e-4, (
            name
        )


def test_traits_are_ordinary_attributes():
    model = msm.CellModel(cell_class=Senescent, agent_reporters={"g": "generation"}, **COMPILED)
    held, exempt = model.agents[0], model.agents[1]
    exempt.most = 0
    model.run_model()
    recorded = model.datacollector.get_agent_vars_dataframe().g
    last = recorded.loc[recorded.index[-1][0]]
    assert last.to_dict() == model.cell_table().generation.to_dict()
    assert (held.generation, exempt.generation, last.max()) == (last[held.unique_id], 0, 2)
    assert type(held) is Senescent


@pytest.mark.slow
def test_a_held_cell_is_current_whichever_attribute_is_used_first():
    model = msm.CellModel(
        cell_class=Senescent, **COMPILED | {"initial_density": 0.01, "t_end": 40, "dt": 10}
    )
    (cell,) = model.agents
    model.step()
    assert cell.generation == 2
    model.step()
    cell.generation = -1.5  # before any look, and of a wider type
    model.step()
    assert isinstance(cell, Senescent)
    assert cell.generation == 2.5


@pytest.mark.parametrize("look", [False, True])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize(
    "own",
    [{"cell_class": Senescent, "rule": {"most": 1}}, {"cell_class": Evolving}],
    ids=["rule", "init"],
)
def test_a_copy_keeps_its_traits_and_goes_on_identically(own, clone, look):
    model, untouched = (msm.CellModel(**own, death_rate=0.2, **COMPILED) for _ in range(2))
    model.step()
    assert not look or len(model.agents)
    model.step()
    twin = clone(model)
    for each in (model, twin, untouched):
        each.run_model()
        assert each.cell_table().equals(model.cell_table())
    assert set(twin.agents_by_type) == {own["cell_class"]}


def test_the_table_makes_no_agents(monkeypatch):
    model = msm.CellModel(cell_class=Senescent, **COMPILED)
    monkeypatch.setattr(model, "register_agent", None)
    assert model.cell_table().generation.tolist() == [0] * 22
    model.run_model()
    table = model.cell_table()
    assert list(table) == ["x", "y", "stage", "cell_type", "generation"]
    assert (model.lattice[table.x, table.y] == table.stage).all()
    assert table.generation.max() == 2


CHANCE = 1.0


class Feeding(msm.Cell):
    appetite = 1

    def progress(self):
        self.model.food[self.pos] -= self.appetite
        self.model.meals += 1
        if self.random.random() < CHANCE * self.model.scale:
            super().progress()


class Dish(msm.CellModel):
    def __init__(self, **keywords):
        super().__init__(cell_class=Feeding, motility_rate=0, **keywords)
        self.food, self.meals, self.scale = np.zeros((12, 9)), 0, 1.0


def test_settings_are_read_at_each_step_and_a_new_value_compiles_nothing(monkeypatch):
    model = Dish(**COMPILED)
    model.step()
    assert -model.food.sum() == model.meals == records(model).events.iloc[-1] > 0

    monkeypatch.setattr(programs, "Program", None)
    monkeypatch.setattr(Feeding, "appetite", 3)
    monkeypatch.setattr(sys.modules[Feeding.__module__], "CHANCE", 0.0)
    model.food, model.meals, before = np.zeros((12, 9)), 0, model.lattice
    model.step()
    assert -model.food.sum() == 3 * model.meals > 0
    assert (model.lattice == before).all()


@pytest.mark.slow
def test_a_run_does_not_depend_on_what_was_compiled_before_it():
    class Counting(msm.Cell):
        age, pace = 0, 1

        def progress(self):
            self.age += self.pace
            self.model.ticks += 1

    def outcome(ticks=0, **first_cell):
        model = msm.CellModel(cell_class=Counting, **COMPILED)
        model.ticks = ticks
        for name, value in first_cell.items():
            setattr(model.agents[0], name, value)
        model.run_model()
        table = model.cell_table()
        return type(model.ticks), table.age.dtype.kind, "pace" in table

    assert outcome(ticks=0.5, age=0.5, pace=2) == (float, "f", True)
    assert outcome(age=0.5, pace=2) == (int, "f", True)
    assert outcome(pace=2) == (int, "i", True)
    assert outcome() == (int, "i", False)


@pytest.mark.slow
def test_a_method_that_is_replaced_between_steps_takes_effect(monkeypatch):
    model = msm.CellModel(cell_class=Senescent, **COMPILED | {"dt": 1, "t_end": 3})
    model.step()
    before = model.cell_table().generation
    monkeypatch.setattr(Senescent, "divide", lambda self: None)
    model.run_model()
    assert model.cell_table().generation.equals(before)
    assert before.max() > 0


def test_rule_sets_a_setting_for_one_call(engine):
    keywords = {
        "cell_class": Senescent,
        "engine": engine,
        "initial": np.pad([[1]], 4),
        "t_end": 30,
        "dt": 30,
    }
    reporters = {"oldest": lambda model: model.cell_table().generation.max()}
    run = msm.simulate(rule={"most": 1}, model_reporters=reporters, **keywords)
    assert (run.oldest[0].values.tolist(), Senescent.most) == ([0, 1], 2)
    table = msm.sweep({"rule.most": [0, 3]}, model_reporters=reporters, motility_rate=5, **keywords)
    assert table.query("sim_time == 30")[["rule.most", "oldest", "cells"]].values.tolist() == [
        [0, 0, 1],
        [3, 3, 8],
    ]
    timed = finished(rule={"most": 0}, timeline={10: {"rule.most": 1}}, **keywords | {"dt": 10})
    assert records(timed).cells.tolist() == [1, 1, 2, 2]


def test_a_rule_that_would_change_nothing_is_refused():
    class Named(msm.Cell):
        keep = 1

        def move(self):
            return Named.keep

    for keywords, message in [
        ({"cell_class": Senescent, "rule": {"mots": 1}}, "did you mean 'most'"),
        ({"cell_class": Senescent, "rule": {"divide": 1}}, "a setting of Senescent"),
        ({"rule": {"most": 1}}, "needs a cell_class"),
        ({"timeline": {1: {"rule.most": 1}}}, "needs a cell_class"),
        ({"cell_class": Named, "rule": {"keep": 0}}, "write self.keep"),
    ]:
        with pytest.raises(ValueError, match=message):
            msm.CellModel(**keywords)


LOG, TALLY = [], {"n": 0}


def forever(n):
    return forever(n + 1)


class Other(msm.Cell):
    pass


class Unsupported:
    """Each method is a `move` whose last line cannot be compiled."""

    def prints(self):
        print(self.pos)

    def logs(self):
        LOG.append(self.pos)

    def tallies(self):
        TALLY["n"] += 1

    def counts_on_the_class(self):
        type(self).moves = 1

    def draws_unseeded(self):
        return random.random()

    def draws_unseeded_from_numpy(self):
        return np.random.rand()  # noqa: NPY002

    def calls_a_library(self):
        return stats.norm.cdf(self.stage)

    def calls_a_logger(self):
        logging.getLogger().info("moved")

    def keeps_a_list(self):
        self.visited = [self.pos]

    def keeps_a_cell(self):
        self.friend = self.model.grid[0, 0]

    def mixes_kinds(self):
        self.thing = self.pos if self.stage > 1 else 0.5

    def reads_the_lattice(self):
        return self.model.lattice[self.pos]

    def reads_the_records(self):
        self.model.datacollector.add_table_row("moves", {"time": 1})

    def goes_through_all_agents(self):
        return sum(cell.stage for cell in self.model.agents)

    def makes_another_class(self):
        Other(self.model)

    def recurses(self):
        return forever(0)

    def makes_an_array(self):
        return np.array(self.pos) + 1

    def stops_the_parameters(self):
        self.model.motility_rate = 0

    def widens_the_grid(self):
        self.model.grid.width = 10**6

    def sets_a_private_trait(self):
        self._type_number = 10**8

    def reads_the_grids_arrays(self):
        self.model.grid._owner[0, 0] = 10**8

    def stands_between_sites(self):
        return self.model.grid.count_neighbors((1.5, 2.5))

    def adds_numpys_flags(self):
        return (np.exp(1) > self.stage) + (np.exp(2) > self.stage)


@pytest.mark.parametrize("name", [name for name in vars(Unsupported) if name[0] != "_"])
def test_what_cannot_compile_is_refused_with_the_users_line(name):
    method = getattr(Unsupported, name)
    line = inspect.getsource(forever if name == "recurses" else method).splitlines()[-1].strip()
    with pytest.raises(ValueError, match=r'not supported.*engine="agents"') as refusal:
        rule = type("Rule", (msm.Cell,), {"move": method})
        finished(cell_class=rule, tables={"moves": ["time"]}, **COMPILED)
    assert line in str(refusal.value)
    assert "test_rules.py, line" in str(refusal.value)


@pytest.mark.slow
def test_a_models_private_names_are_its_own():
    class Dish(msm.CellModel):
        def __init__(self, **keywords):
            self._rate, self._end = 7, 0
            super().__init__(**keywords)

    class Reader(msm.Cell):
        def move(self):
            self.model._end = self.model._rate

    model = Dish(cell_class=Reader, **COMPILED)
    model.run_model()
    assert model._end == 7


def test_a_hook_that_compiled_code_would_skip_is_refused():
    class Watched(msm.Cell):
        def __setattr__(self, name, value):
            super().__setattr__(name, value)

    class Counting(msm.CellModel):
        def register_agent(self, agent):
            super().register_agent(agent)

    with pytest.raises(ValueError, match="`__setattr__` of its own"):
        msm.CellModel(cell_class=Watched, **COMPILED)
    with pytest.raises(ValueError, match="`register_agent` of its own"):
        Counting(cell_class=Senescent, **COMPILED)


class Faulty(msm.Cell):
    fault = 0
    table: ClassVar = np.zeros((2, 2))

    def move(self):
        grid = self.model.grid
        if self.fault == 0:
            self.table[self.pos[0] + 99, 0] = 1
        elif self.fault == 1:
            grid.move_agent(self, (0, 1) if self.pos == (0, 0) else (0, 0))
        elif self.fault == 2:
            grid.move_agent(self, (7, 0))
        elif self.fault == 3:
            self.stage = 0
        elif self.fault == 4:
            self.remove()
            super().move()
        elif self.fault == 5:
            self.remove()
            grid.place_agent(self, (1, 1))
        elif self.fault == 6:
            self.stage = self.genration
        elif self.fault == 7:
            grid.is_cell_empty((2**40, 0))
        elif self.fault == 8:
            self.random.choice(grid.empty_neighbors(self.pos)[:0])
        else:
            self.make_daughter(self.pos)


@pytest.mark.parametrize("fault", range(10))
def test_a_fault_raises_as_it_does_in_python(fault):
    errors = []
    for engine in ("agents", "compiled"):
        model = msm.CellModel(
            cell_class=Faulty, rule={"fault": fault}, engine=engine, initial=[[1, 1], [0, 0]],
            boundary_x="reflecting", proliferation_rate=0, motility_rate=100, rng=1,
        )  # fmt: skip
        with pytest.raises(Exception) as raised:
            model.run_model()
        errors.append(raised.value)
        assert len(model.agents) == np.count_nonzero(model.lattice)
    python, compiled = errors
    assert type(compiled) is type(python)
    if isinstance(python, ValueError):
        assert str(compiled).translate(DIGITS) == str(python).translate(DIGITS)
    assert "test_rules.py, line" in compiled.__notes__[0]


DIGITS = str.maketrans("", "", "0123456789")


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda c: c.random.gauss(1, 2), stats.norm(1, 2)),
        (lambda c: c.random.expovariate(2), stats.expon(scale=0.5)),
        (lambda c: c.rng.gamma(0.5, 3), stats.gamma(0.5, scale=3)),
        (lambda c: c.rng.beta(2, 5), stats.beta(2, 5)),
        (lambda c: c.rng.lognormal(0, 0.5), stats.lognorm(0.5)),
        (lambda c: c.rng.poisson(3), stats.poisson(3)),
        (lambda c: c.rng.poisson(lam=80), stats.poisson(80)),
        (lambda c: c.rng.binomial(70, 0.3), stats.binom(70, 0.3)),
        (lambda c: c.rng.geometric(0.2), stats.geom(0.2)),
        (lambda c: c.rng.integers(2, 9), stats.randint(2, 9)),
        (lambda c: c.random.randint(0, 3 * 2**61) / 2**61, stats.uniform(0, 3)),
        (lambda c: c.random.sample(range(6), 3)[2], stats.randint(0, 6)),
        (lambda c: c.rng.choice(3, p=[0.25, 0.5, 0.25]), stats.binom(2, 0.5)),
    ],
    ids=lambda each: getattr(getattr(each, "dist", None), "name", ""),
)
def test_a_draw_has_its_distribution(draw, law, draws):
    values = draws(draw)
    if hasattr(law, "pmf"):  # spread over its step, a discrete variable is uniform too
        below = law.cdf(values - 1)
        uniform = below + law.pmf(values) * np.random.default_rng(1).random(values.size)
    else:
        uniform = law.cdf(values)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


@pytest.fixture
def draws():
    """Straight from the compiler, as a whole rule for each would take too long."""
    from types import SimpleNamespace

    from msm_mesa.engines.compiler.binding import Binding
    from msm_mesa.engines.compiler.references import StandIn
    from msm_mesa.engines.draws import Draws, NumpyDraws

    def fill(model):
        for i in range(len(model.values)):
            model.values[i] = model.draw(model)

    def run(draw):
        source = Draws(np.random.SFC64(1).state["state"]["state"])
        model = SimpleNamespace(draw=draw, values=np.zeros(100_000))
        world = type("World", (StandIn,), {})()
        world.random, world.rng = source, NumpyDraws(source)
        binding = Binding(program.Program("", fill, (model, world, ()), {}, ()))
        assert binding.refresh((model, world, ()))
        binding.run()
        return model.values

    return run


@pytest.mark.slow
def test_a_long_run_on_agents_is_told_once_that_it_would_compile():
    class Quick(msm.Cell):
        def move(self):
            pass

    class Printing(msm.Cell):
        move = Unsupported.prints

    long = {"motility_rate": 1e4}
    msm.CellModel(cell_class=Quick)
    msm.CellModel(cell_class=Quick, engine="agents", **long)
    msm.CellModel(cell_class=Printing, **long)
    with pytest.warns(UserWarning, match='engine="compiled"'):
        assert msm.CellModel(cell_class=Quick, **long).engine == "agents"
    msm.CellModel(cell_class=Quick, **long)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="It compiles"):
        msm.simulate(cell_class=type("Again", (Quick,), {}), **long)


def test_a_rule_whose_file_has_changed_is_not_compiled_from_it(tmp_path):
    file = tmp_path / "rule.py"
    file.write_text(
        "import msm_mesa as msm\nclass Rule(msm.Cell):\n    def move(self): self.stage = 2\n"
    )
    rule = runpy.run_path(file)["Rule"]
    file.write_text(file.read_text().replace("2", "3 "))
    with pytest.raises(ValueError, match="has changed since it was run"):
        msm.CellModel(cell_class=rule, **COMPILED)


@pytest.mark.slow
def test_a_new_process_finds_the_code_on_disk_unless_it_is_damaged(tmp_path):
    def run(*lines):
        script = (
            "import msm_mesa as msm, msm_mesa.engines.arrays.programs as programs\n"
            + "\n".join(lines)
        )
        script += "\nfrom tests.engines.biologists_rules import GoOrGrow as rule"
        script += "\nmodel = msm.CellModel(cell_class=rule, engine='compiled', t_end=2, rng=1)"
        script += "\nmodel.run_model(); print(model.cell_table().state.value_counts().to_dict())"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)

    first = run()
    assert run("programs.Program = None") == first
    (file,) = tmp_path.rglob("*.rule")
    file.write_bytes(file.read_bytes().replace(b"\x48\x89", b"\x90\x90"))
    assert run() == first


def test_a_type_is_not_compared_with_its_name_in_silence(engine):
    class ByName(msm.Cell):
        def die(self):
            if self.cell_type in ("sensitive", "other"):
                super().die()

    types = {"sensitive": {}, "resistant": {}}
    with pytest.raises(ValueError, match="it is a number: 1 for 'sensitive', 2 for 'resistant'"):
        msm.simulate(cell_class=ByName, types=types, engine=engine)
