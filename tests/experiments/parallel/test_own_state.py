"""Each run starts from what the user gave, wherever they keep it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa.engines.arrays import programs
from msm_mesa.experiments.recipe import Recipe

DISH = {"width": 10, "height": 10, "initial_density": 0.1, "variant": "exponential"}
DISH |= {"t_end": 4, "dt": 4, "rng": 1, "progress": False}
HEAD = """
import collections, dataclasses, functools, types
import numpy as np, pandas as pd, scipy.sparse, xarray as xr
import msm_mesa as msm
"""
# Five divisions are allowed in all, so a run of ten cells must end with fifteen.
SPENDING = """
class Rule(msm.Cell):
    {member}
    def make_daughter(self, site):
        {before}
        if {left} > 0:
            {left} -= 1
            return super().make_daughter(site)
"""


def spending(left, top="", member="", before=""):
    return top + SPENDING.format(left=left, member=member, before=before)


PURSE = "@dataclasses.dataclass({})\nclass Purse:\n    left: int = 5\npurse = Purse()"
PLACES = {
    "a global array": spending("LEFT[0]", "LEFT = np.array([5])"),
    "a global number": spending("LEFT", "LEFT = 5", before="global LEFT"),
    "a class's array": spending("self.left[0]", member="left = np.array([5])"),
    "a class's number": spending("Rule.left", member="left = 5"),
    "through type": spending("type(self).left", member="left = 5"),
    "a new attribute": spending("Rule.left", before="Rule.left = getattr(Rule, 'left', 5)"),
    "a dictionary": spending("ALL['a'][0]", "ALL = {'a': [5]}"),
    "a new key": spending("ALL[1]", "ALL = collections.defaultdict(lambda: 5)"),
    "a tuple": spending("ALL[0][0]", "ALL = (bytearray([5]),)"),
    "a namespace": spending("purse.left", "purse = types.SimpleNamespace(left=5)"),
    "an object": spending("purse.left", PURSE.format("")),
    "slots": spending("purse.left", PURSE.format("slots=True")),
    "a module": spending("mine.left", "mine = types.ModuleType('mine'); mine.left = 5"),
    "a function's attribute": spending("f.left", "def f(): pass\nf.left = 5"),
    "a default": spending("left()[0]", "def left(kept=[5]): return kept"),
    "a partial": spending("left()[0]", "left = functools.partial(max, [[5]])"),
    "a bound method": spending("get(0)[0]", "get = {0: [5]}.get"),
    "a DataFrame": spending("LEFT.loc[0, 'a']", "LEFT = pd.DataFrame({'a': [5]})"),
    "a DataArray": spending("LEFT[0]", "LEFT = xr.DataArray([5])"),
    "a sparse array": spending("LEFT[0, 0]", "LEFT = scipy.sparse.lil_array([[5]])"),
    "a closure": """
def make(left=5):
    def spend():
        nonlocal left
        left -= 1
        return left >= 0
    return spend
spend = make()
class Rule(msm.Cell):
    def make_daughter(self, site):
        if spend(): return super().make_daughter(site)
""",
    "an object that acts as it is added to": """
class Cull:
    seen = 0
    def add(self, cell):
        self.seen += 1
        if self.seen > 5: cell.remove()
cull = Cull()
class Rule(msm.Cell):
    def make_daughter(self, site):
        cull.add(super().make_daughter(site))
""",
    "a log that a helper reads": """
LOG = []
def is_spent(): return len(LOG) == 5
class Rule(msm.Cell):
    def make_daughter(self, site):
        if not self.checks[0]():
            LOG.append(site)
            return super().make_daughter(site)
    checks = [is_spent]
""",
}


def load(tmp_path, source):
    file, module = tmp_path / "rule.py", {"__name__": __name__}
    file.write_text(HEAD + source)
    exec(compile(file.read_text(), file, "exec"), module)
    return module


def cells(run):
    return (100 * run.density[:, -1]).round().to_numpy().tolist()


@pytest.mark.parametrize("place", PLACES)
def test_every_run_has_the_whole_allowance(place, tmp_path):
    rule = load(tmp_path, PLACES[place])["Rule"]
    for _ in range(2):
        assert cells(msm.simulate(**DISH, cell_class=rule, replicates=2, workers=1)) == [15, 15]


class Eater(msm.Cell):
    food = np.zeros(1)

    def divide(self):
        if self.food[0] > 0:
            self.food[0] -= 1
            super().divide()


def test_in_rule_and_in_a_timeline_with_no_new_compiling(rule_engine):
    first, later = np.array([3.0]), np.array([4.0])
    keywords = DISH | {"cell_class": Eater, "engine": rule_engine, "rule": {"food": first}}
    keywords |= {"timeline": {2: {"rule.food": later}}, "motility_rate": 50, "workers": 1}
    keywords["variant"] = "myopic-exponential"
    assert cells(msm.simulate(**keywords)) == [17]
    known = list(programs._PROGRAMS)
    assert cells(msm.simulate(**keywords, replicates=3)) == [17] * 3
    table = msm.sweep({"death_rate": [0, 1e-9]}, **keywords, replicates=2)
    assert table.query("sim_time == 4").cells.tolist() == [17] * 4
    assert list(programs._PROGRAMS) == known
    assert (first[0], later[0]) == (3, 4)

    del keywords["workers"], keywords["progress"]
    msm.CellModel(**keywords).run_model()  # alone, it writes to the user's own
    assert (first[0], later[0]) == (0, 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(not fixed|the posterior is worth)")
@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
)
def test_workers_change_nothing_even_if_a_reporter_names_the_rules_array(pool):
    food = np.array([30.0])
    keywords = DISH | {"cell_class": Eater, "rule": {"food": food}, "t_end": 1, "dt": 1}
    keywords["model_reporters"] = {"left": lambda model: food[0]}

    def experiments(**where):
        run = msm.simulate(**keywords, replicates=12, **where)
        table = msm.sweep({"motility_rate": [0, 1]}, **keywords, replicates=3, **where)
        prior = {"proliferation_rate": stats.uniform(0, 2)}
        fit = msm.infer(20, prior, summary=lambda r: r.left[0, -1], runs=200, **keywords, **where)
        return run, table, fit

    here = experiments(workers=1)
    assert (here[0].left == 30 - here[0].attempts).all()
    with pool(2) as executor:
        assert all(a.equals(b) for a, b in zip(here, experiments(executor=executor), strict=True))


def test_a_run_that_fails_leaves_nothing_behind(tmp_path):
    module = load(tmp_path, spending("LEFT[0]", "LEFT = [5]", before="1 / LEFT[0]"))
    with pytest.raises(ZeroDivisionError):
        msm.simulate(**DISH, cell_class=module["Rule"])
    assert module["LEFT"] == [5]


def test_a_log_that_no_rule_reads_gathers_every_run(tmp_path):
    source = """
LOG, TRIES, VISITS = [], 0, np.zeros((10, 10))
class Rule(msm.Cell):
    tries = 0
    def divide(self):
        global TRIES
        TRIES += 1
        Rule.tries += 1
        VISITS[self.pos] += 1
        LOG.append(self.pos)
"""
    module = load(tmp_path, source)
    run = msm.simulate(**DISH, cell_class=module["Rule"], replicates=3, workers=1)
    counts = len(module["LOG"]), module["TRIES"], module["VISITS"].sum(), module["Rule"].tries
    assert counts == (int(run.attempts[:, -1].sum()),) * 4


def test_two_runs_can_take_turns_as_on_a_page():
    food = np.array([5.0])
    keywords = {"variant": "exponential", "rule.food": food, "dt": 1}
    setup = Recipe("agents", Eater, None).setup(keywords)
    runs = []
    for state in (setup.own_state(), setup.own_state()):
        with state:
            runs.append((state, setup.make(1, {})))
    for state, model in runs * 2:
        with state:
            model.step()
        assert (len(model.agents), food[0]) == (105, 5)


def test_a_rule_of_plain_settings_and_traits_has_nothing_to_save():
    from tests.released_rules import Senescent, oldest

    setup = Recipe("auto", Senescent, {"oldest": oldest}).setup({"rule.most": 3})
    assert not setup.own_state()._parts
