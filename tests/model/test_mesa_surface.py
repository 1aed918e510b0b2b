"""The whole of AgentSet and DataCollector, on both engines, against a plain Mesa model."""

import copy
import inspect
import operator
import pickle
from functools import partial

import mesa
import numpy as np
import pandas as pd
import pytest
from mesa.agent import AgentSet

import msm_mesa as msm
from tests.support import SMALL, finished

DYING = SMALL | {"death_rate": 0.5, "rng": 1}


class Cell(mesa.Agent):
    """It has our class's name, which Mesa puts in some tables."""

    def divide(self):
        self.stage = 1


def plain_twin(model):
    """A plain model with the same cells. It reads the table, so `model` has made no agents."""
    twin = mesa.Model()
    for cell in model.cell_table().itertuples():
        agent = Cell(twin)
        agent.unique_id, agent.pos, agent.stage = cell.Index, (cell.x, cell.y), cell.stage
    return twin


def plainly(value):
    if isinstance(value, mesa.Agent):
        return value.unique_id, value.pos, value.stage
    if isinstance(value, pd.DataFrame):
        return value[["unique_id", "pos", "stage"]].values.tolist()
    if isinstance(value, dict):
        return {key: plainly(each) for key, each in value.items()}
    if hasattr(value, "groups"):
        return plainly(value.groups)
    return [plainly(each) for each in value] if hasattr(value, "__iter__") else value


def early(cell):
    return cell.stage < 5


def advance(cell, by):
    cell.stage = min(cell.stage + by, 10)


def edited(edit):
    """The model's own set refuses to drop a cell, so these edits are made to a copy of it."""

    def use(agents):
        own = copy.copy(agents)
        return edit(own, agents[2]), own

    return use


def by_id(agents):
    return sorted(agents, key=operator.attrgetter("unique_id"))


USES = {
    "__len__": len,
    "__iter__": list,
    "__reversed__": lambda s: list(reversed(s)),
    "__getitem__": lambda s: (s[0], s[-1], s[2:9:3]),
    "__contains__": lambda s: (s[1] in s, s[1] in s.select(at_most=1)),
    "select": lambda s: (s.select(early), s.select(at_most=0.5), s.select(agent_type=type(s[0]))),
    "sort": lambda s: (s.sort("stage"), s.sort("pos", ascending=True, inplace=True)),
    "shuffle": lambda s: (by_id(s.shuffle()), by_id(s.shuffle(inplace=True))),
    "do": lambda s: s.do(advance, by=2).select(early).do("remove") and None,
    "shuffle_do": lambda s: s.shuffle_do(advance, 3),
    "map": lambda s: s.map(early),
    "get": lambda s: (s.get("stage"), s.get(["pos", "stage"]), s.get("no", "default", 7)),
    "set": lambda s: s.set("stage", 4),
    "agg": lambda s: (s.agg("stage", np.mean), s.agg("stage", [min, max])),
    "groupby": lambda s: (s.groupby("stage"), s.groupby(early, "list").count()),
    "index": lambda s: s.index(s[3]),
    "count": lambda s: s.count(s[3]),
    "to_list": lambda s: s.to_list(),
    "isdisjoint": lambda s: (s.isdisjoint([]), s.isdisjoint(s.select(early))),
    "add": lambda s: s.add(s[0]),
    "discard": edited(lambda own, cell: own.discard(cell)),
    "remove": edited(lambda own, cell: own.remove(cell)),
    "pop": edited(lambda own, _: own.pop()),
    "clear": edited(lambda own, _: own.clear()),
    "copy": lambda s: s.copy(),
    "pickle": lambda s: pickle.loads(pickle.dumps((s[0].model, s)))[1].get("stage"),
}
for name in ("and", "or", "sub", "xor", "le", "lt", "ge", "gt", "eq", "ne"):
    do = getattr(operator, f"__{name}__")
    USES[name] = lambda s, do=do: [
        by_id(result) if isinstance(result := do(*pair), AgentSet) else result
        for pair in ((s, s.select(early)), (s.select(early), s), (s, s))
    ]
METHODS = {n for n, _ in inspect.getmembers(mesa.Model().agents, callable) if n[0] != "_"}
ABSENT = {"to_list", "copy", "index", "count"} - METHODS  # from a plain model's set, on this Mesa


def test_no_method_is_left_out():
    assert METHODS - {"random"} <= set(USES)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore::FutureWarning")
@pytest.mark.filterwarnings("ignore:No Agents specified|Random number generator not specified")
@pytest.mark.parametrize("name", [n for n in USES if n not in ABSENT])
def test_a_set_held_from_the_start(engine, name):
    model = msm.CellModel(**DYING, engine=engine)
    held = model.agents
    model.run_model()
    twin = plain_twin(model)
    # On Mesa 3.5 a plain model's own set cannot take every operator, so it is copied.
    plain = twin.agents if name == "copy" else AgentSet(twin.agents, random=twin.random)
    expected = USES[name](plain)
    assert plainly(USES[name](held)) == plainly(expected)
    cells = model.cell_table()
    assert sorted(plainly(twin.agents)) == [
        (c.Index, (c.x, c.y), c.stage) for c in cells.itertuples()
    ]


@pytest.mark.parametrize("own", [{}, {"cell_class": type("Own", (msm.Cell,), {})}])
def test_a_held_selection_loses_its_dead(engine, own):
    model = msm.CellModel(**DYING, **own, engine=engine)
    cohort = model.agents.select()
    groups = model.agents.groupby(lambda cell: cell.unique_id % 2)
    first = set(cohort.get("unique_id"))
    model.run_model()
    alive = first & set(model.cell_table().index)
    assert len(cohort) == sum(groups.count().values()) == len(alive) < len(first)
    assert set(cohort.get("unique_id")) == alive


def test_held_empty_sites_stay_current(engine):
    model = msm.CellModel(**DYING, engine=engine)
    empties, mask = model.grid.empties, model.grid.empty_mask
    for _ in range(3):
        model.step()
        assert (mask == (model.lattice == 0)).all()
        assert empties == set(map(tuple, np.argwhere(model.lattice == 0).tolist()))


def stages(model, times=1):
    return times * sum(model.agents.get("stage"))


def doubled(cell, times):
    return times * cell.stage


def reporters(model, cell_class):
    each = {"name": "stage", "function": early, "list": [doubled, [2]], "pos": lambda c: c.pos}
    whole = {"name": "log", "function": stages, "partial": partial(stages, times=2)}
    whole |= {"list": [lambda n: stages(model(), n), [3]], "lambda": lambda m: len(m.agents)}
    return {
        "model_reporters": whole,
        "agent_reporters": each,
        "agenttype_reporters": {cell_class: each},
        "tables": {"notes": ["step", "cells"]},
    }


def test_every_kind_of_reporter(engine):
    class Logged(msm.CellModel):
        def __init__(self, **keywords):
            self.log = []
            made.append(self)
            super().__init__(**keywords)

    made = []
    model = Logged(**DYING, engine=engine, **reporters(lambda: made[0], msm.Cell))
    ours, theirs = model.datacollector, mesa.DataCollector(**reporters(lambda: twin, Cell))
    theirs.model_reporters["partial"] = lambda m: stages(m, 2)  # Mesa 3.4's own refuses a partial
    for step in range(5):
        twin = plain_twin(model)
        twin.log, twin.steps = model.log, step
        vars(twin).update({n: float(step) for n in ("time", "_time") if n in vars(twin)})
        theirs.collect(twin)
        for collector in (ours, theirs):
            collector.add_table_row("notes", {"step": step, "cells": len(twin.agents)})
        model.log.append(step)  # which must not change an earlier record
        model.step()

    same = pd.testing.assert_frame_equal
    expected = theirs.get_model_vars_dataframe()
    same(ours.get_model_vars_dataframe()[expected.columns], expected)
    assert expected["name"].tolist() == [list(range(n)) for n in range(5)]
    same(ours.get_agent_vars_dataframe(), theirs.get_agent_vars_dataframe())
    same(ours.get_agenttype_vars_dataframe(msm.Cell), theirs.get_agenttype_vars_dataframe(Cell))
    same(ours.get_table_dataframe("notes"), theirs.get_table_dataframe("notes"))


def test_a_rule_logs_its_events_in_a_table():
    class Logging(msm.Cell):
        def make_daughter(self, pos):
            self.model.datacollector.add_table_row("births", {"time": self.model.sim_time})
            return super().make_daughter(pos)

    model = finished(**SMALL, cell_class=Logging, tables={"births": ["time"]}, lineage=True, rng=1)
    times = model.datacollector.get_table_dataframe("births").time
    assert times.tolist() == sorted(msm.lineage_of(model).query("fate == 'divided'").ended)


class OwnCollector(msm.CellModel):
    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.datacollector = mesa.DataCollector({"t": "sim_time"})


def test_a_collector_of_ones_own_in_batch_run(engine):
    keywords = SMALL | {"engine": engine}
    rows = mesa.batch_run(OwnCollector, keywords, data_collection_period=1, display_progress=False)
    assert sorted({row["t"] for row in rows}) == [0, 0.5, 1, 1.5, 2]


def test_a_misspelt_agent_reporter(engine):
    with pytest.raises(AttributeError, match=r"'stgae'.*'stage'"):
        msm.CellModel(**SMALL, engine=engine, agent_reporters={"stage": "stgae"})
    with pytest.warns(UserWarning, match="'colour', which no cell has had"):
        finished(**SMALL, engine=engine, agent_reporters={"colour": "colour"})


@pytest.mark.skipif(not hasattr(mesa.Model, "run_until"), reason="new in Mesa 3.5")
class TestMesa35:
    def test_a_scenarios_values_are_used_or_the_user_is_told(self):
        from mesa.experimental.scenarios import Scenario

        model = msm.CellModel(scenario=Scenario(rng=4, motility_rate=50, dose=2))
        assert (model.seed, model.motility_rate, model.scenario.dose) == (4, 50, 2)
        with pytest.warns(UserWarning, match="the scenario's motility_rate has no effect"):
            msm.CellModel(scenario=Scenario(rng=4, motility_rate=50), motility_rate=3)

    @pytest.mark.parametrize("method", ["run_until", "run_for"])
    def test_mesas_clock_counts_records(self, method):
        model = msm.CellModel(**SMALL)
        with pytest.warns(UserWarning, match="counts records"):
            getattr(model, method)(2)
        assert model.sim_time == 1
