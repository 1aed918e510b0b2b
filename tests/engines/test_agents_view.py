"""A Mesa user cannot tell the engines apart: agents and grid are current, and edits take effect."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import msm_mesa as msm
from tests.support import ALL_BIOLOGY, SMALL, finished, records

boundaries = st.sampled_from(["periodic", "reflecting"])
actions = st.sampled_from(
    ["step", "step", "look", "remove", "add", "move", "stage", "lift", "copy"]
)


def lattice_of(agents, shape):
    lattice = np.zeros(shape, int)
    for cell in agents:
        if cell.pos is not None:
            assert lattice[cell.pos] == 0
            lattice[cell.pos] = cell.stage
    return lattice


def assert_consistent(model):
    lattice = model.lattice
    assert (lattice_of(model.agents, lattice.shape) == lattice).all()
    for cell, pos in model.grid.coord_iter():
        assert (cell.stage if cell else 0) == lattice[pos]
        assert cell is None or (cell.pos == pos and cell in model.agents)
    assert (model.grid.empty_mask == (lattice == 0)).all()
    assert model.grid.empties == set(map(tuple, np.argwhere(lattice == 0).tolist()))
    assert set(model.agents_by_type[msm.Cell]) == set(model.agents)
    assert len(set(model.agents.get("unique_id"))) == len(model.agents)
    counts = np.bincount(lattice.ravel(), minlength=model.parameters.stages + 1)
    assert model.stage_counts.tolist() == counts[1:].tolist()
    assert model.profile == pytest.approx((lattice > 0).mean(axis=1))


@settings(max_examples=150)
@given(
    keywords=st.fixed_dictionaries(
        {
            "engine": st.sampled_from(["compiled", "agents"]),
            "variant": st.sampled_from(msm.VARIANTS),
            "width": st.integers(1, 6),
            "height": st.integers(1, 6),
            "boundary_x": boundaries,
            "boundary_y": boundaries,
            "initial_density": st.sampled_from([0, 0.3, 1]),
            "rng": st.integers(0, 99),
        }
    ),
    biology=st.sampled_from([{}, ALL_BIOLOGY]),
    script=st.lists(st.tuples(actions, st.integers(0, 99)), min_size=3, max_size=20),
)
def test_any_sequence_of_steps_and_edits(keywords, biology, script):
    model = msm.CellModel(dt=0.5, motility_rate=5, **keywords, **biology)
    for action, n in script:
        if action == "step":
            model.step()
        elif action == "copy":
            model = pickle.loads(pickle.dumps(model))
        elif action == "look":
            assert_consistent(model)
        else:
            expected = model.lattice
            edit(model, action, n, expected)
            assert (model.lattice == expected).all()
    assert_consistent(model)
    table = records(model)
    assert (table.filter(like="stage_").sum(axis=1) == table.cells).all()
    assert (table.failures <= table.attempts).all()
    assert (table.attempts <= table.events).all()


def edit(model, action, n, expected):
    """Make an edit through Mesa, and the same one to the array `expected`."""
    taken, empty = (list(map(tuple, np.argwhere(mask))) for mask in (expected, expected == 0))
    source, target = (sites[n % len(sites)] if sites else None for sites in (taken, empty))
    stage = 1 + n % model.parameters.stages
    if action == "add" and target:
        msm.Cell(model, stage=stage, pos=target)
        expected[target] = stage
    elif action == "move" and source and target:
        model.grid.move_agent(model.grid[source], target)
        expected[target], expected[source] = expected[source], 0
    elif action == "stage" and source:
        model.grid[source].stage = expected[source] = stage
    elif action in ("remove", "lift") and source:
        cell = model.grid[source]
        cell.remove() if action == "remove" else model.grid.remove_agent(cell)
        expected[source] = 0


def test_births_are_the_attempts_that_did_not_fail(engine):
    table = records(finished(**SMALL, variant="reset", engine=engine, rng=1))
    assert (table.cells - table.cells[0] == table.attempts - table.failures).all()
    assert table.failures.iloc[-1] > 0


@pytest.mark.parametrize("biology", [{}, ALL_BIOLOGY], ids=["plain", "all biology"])
@pytest.mark.parametrize("touch", [False, True], ids=["look", "idle edit"])
def test_looking_does_not_change_the_run(engine, biology, touch):
    keywords = SMALL | biology | {"engine": engine, "rng": 3}
    watched, unwatched = msm.CellModel(**keywords), finished(**keywords)
    while watched.running:
        for cell in watched.agents.shuffle():
            if touch:
                cell.stage = cell.stage
        watched.step()
    assert records(watched).equals(records(unwatched))
    a, b = ([(c.unique_id, c.pos, c.stage) for c in m.agents] for m in (watched, unwatched))
    assert a == b


@pytest.mark.parametrize(
    "read",
    [
        lambda held: lattice_of(held["agents"], (12, 9)) > 0,
        lambda held: lattice_of(held["by_type"][msm.Cell], (12, 9)) > 0,
        lambda held: ~held["grid"].empty_mask,
        lambda held: lattice_of(held["grid"].agents, (12, 9)) > 0,
        lambda held: [
            [not held["grid"].is_cell_empty((x, y)) for y in range(9)] for x in range(12)
        ],
        lambda held: [[(x, y) not in held["grid"].empties for y in range(9)] for x in range(12)],
    ],
)
def test_what_a_user_holds_on_to_stays_current(engine, read):
    model = msm.CellModel(**SMALL, engine=engine, rng=1)
    held = {"agents": model.agents, "by_type": model.agents_by_type, "grid": model.grid}
    for _ in range(3):
        model.step()
        assert (read(held) == (model.lattice > 0)).all()


def test_a_held_cell_keeps_its_id_and_stays_current(engine):
    model = msm.CellModel(initial=np.eye(8), motility_rate=0, engine=engine, rng=1, dt=3)
    homes = {cell: (cell.unique_id, cell.pos) for cell in model.agents}
    model.step()
    for cell, (unique_id, pos) in homes.items():
        assert cell.stage == model.lattice[pos]
        assert (cell.unique_id, cell.pos) == (unique_id, pos)
    assert sorted(model.agents.get("unique_id")) == list(range(1, len(model.agents) + 1))


def test_ids_follow_their_cells_through_swaps_and_deaths(engine):
    start = np.arange(1, 31).reshape(5, 6)  # with no progress, each cell's stage is its name tag
    model = msm.CellModel(
        initial=start, stages=30, proliferation_rate=0, swap_probability=1, death_rate=0.3,
        engine=engine, rng=1, dt=2,
    )  # fmt: skip
    before = {cell: cell.stage for cell in model.agents}
    model.step()
    dead = [cell for cell in before if cell.pos is None]
    assert 0 < len(dead) < 30
    assert {cell: cell.stage for cell in model.agents} == {
        cell: stage for cell, stage in before.items() if cell not in dead
    }
    with pytest.raises(ValueError, match="died or been removed"):
        model.grid.place_agent(dead[0], min(model.grid.empties))
    assert msm.Cell(model).unique_id == 31


def test_a_run_that_never_looks_makes_no_agents(monkeypatch):
    monkeypatch.setattr(msm.Cell, "__init__", None)
    model = finished(**SMALL, lattices=True)
    assert copy.deepcopy(model).density == model.density > 0


def test_a_selection_is_a_snapshot(engine):
    model = msm.CellModel(**SMALL, engine=engine, rng=1)
    agents = model.agents
    selections = [agents.select(), agents.select(bool), agents.shuffle(), agents.sort("stage")]
    model.run_model()
    assert [len(selection) for selection in selections] == [22] * 4
    assert len(agents.groupby("stage").groups[10]) == model.stage_counts[-1]


def test_remove_all_agents_before_any_look(engine):
    model = msm.CellModel(**SMALL, engine=engine)
    model.step()
    model.remove_all_agents()
    model.step()
    assert records(model).cells.iloc[-1] == 0


def test_agent_reporters_are_current(engine):
    model = finished(
        **SMALL, engine=engine, lattices=True, agent_reporters={"stage": "stage", "pos": "pos"}
    )
    cells = pickle.loads(pickle.dumps(model)).datacollector.get_agent_vars_dataframe()
    for (_, step), lattice in zip(cells.groupby("Step"), records(model).lattice, strict=True):
        assert (lattice_of(step.itertuples(), lattice.shape) == lattice).all()


@pytest.mark.parametrize("look", [False, True])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_continues_identically(engine, clone, look):
    model = msm.CellModel(**SMALL, **ALL_BIOLOGY, engine=engine, rng=1)
    model.step()
    assert not look or len(model.agents)
    model.step()
    twin = clone(model)
    for each in (model, twin):
        each.run_model()
    assert records(twin).equals(records(model))
    assert_consistent(twin)
    assert twin.agents.get(["unique_id", "pos"]) == model.agents.get(["unique_id", "pos"])


def test_a_refused_edit_changes_nothing(engine):
    model = msm.CellModel(initial=[[1, 2], [0, 0]], boundary_x="reflecting", engine=engine)
    cell = model.grid[0, 0]
    for attempt, message in [
        (lambda: model.grid.move_agent(cell, (0, 1)), "taken by cell 2"),
        (lambda: model.grid.move_agent(cell, (2, 0)), "inside the walls"),
        (lambda: model.grid.move_agent(cell, (0.5, 0)), "whole numbers"),
        (lambda: msm.Cell(model, pos=(0, 1)), "taken"),
        (lambda: msm.Cell(model, stage=11), "stage must be"),
        (lambda: setattr(cell, "stage", 0), "stage must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()
    assert model.lattice.tolist() == [[1, 2], [0, 0]]
    assert len(model.agents) == 2
    cell.pos = np.array([1, 3])  # y wraps
    assert cell.pos == (1, 1)
    assert_consistent(model)
