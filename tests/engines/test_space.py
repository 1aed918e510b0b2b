"""The grid on every geometry, and what a population can be made to do between events."""

import pickle
import tracemalloc

import numpy as np
import pytest
from mesa.space import SingleGrid

import msm_mesa as msm
from msm_mesa.engines.lineage import DISCARDED
from msm_mesa.parameters.geometry import STEPS
from tests.support import SMALL, finished, records


def box(geometry):
    return {"geometry": geometry, "width": 7, "height": 6} | (
        {"depth": 5} if "cubic" in geometry else {}
    )


@pytest.mark.parametrize("geometry", STEPS)
def test_directions_come_in_opposite_pairs(geometry):
    directions = np.array(STEPS[geometry].directions)
    assert (directions[::2] == -directions[1::2]).all()
    assert len(np.unique(directions, axis=0)) == len(directions)


@pytest.mark.parametrize(
    ("geometry", "reach"),
    [("square", 1), ("hexagonal", 1), ("moore", 2**0.5), ("cubic", 1), ("cubic-moore", 3**0.5)],
)
def test_neighbours_are_the_nearest_true_centres(geometry, reach):
    walls = {f"boundary_{axis}": "reflecting" for axis in "xyz"[: 2 + ("cubic" in geometry)]}
    model = msm.CellModel(**box(geometry), **walls, initial_density=0.5, rng=1)
    grid, centres, taken = model.grid, model.parameters.centres, model.lattice > 0
    assert isinstance(grid, SingleGrid) == (taken.ndim == 2)
    for site in np.ndindex(taken.shape):
        distances = np.linalg.norm(centres - centres[site], axis=-1)
        near = (distances > 0) & (distances < reach + 1e-9)
        assert sorted(grid.neighbor_sites(site)) == list(map(tuple, np.argwhere(near)))
        assert sorted(grid.empty_neighbors(site)) == list(map(tuple, np.argwhere(near & ~taken)))
        assert grid.count_neighbors(site) == (near & taken).sum()
        assert (grid[site] is not None) == taken[site] != grid.is_cell_empty(site)
    assert grid.empties == set(map(tuple, np.argwhere(~taken)))


@pytest.mark.parametrize(
    ("geometry", "moore", "sites"),
    [("square", False, 12), ("moore", True, 24), ("hexagonal", False, 18), ("hexagonal", True, 18),
     ("cubic", False, 24), ("cubic", True, 124)],
)  # fmt: skip
def test_a_neighbourhood_of_radius_two(geometry, moore, sites):
    model = msm.CellModel(**box(geometry), initial_density=1)
    corner = (0,) * model.lattice.ndim
    assert len(set(model.grid.get_neighborhood(corner, moore, radius=2))) == sites
    assert len(list(model.grid.iter_neighbors(corner, moore, True, radius=2))) == sites + 1


def test_a_cubic_grid_names_a_wrong_position():
    model = msm.CellModel(**box("cubic"), boundary_z="reflecting", initial_density=0)
    for pos, message in [((1, 1), "three whole numbers"), ((1, 1, 5), "inside the walls")]:
        with pytest.raises(ValueError, match=message):
            msm.Cell(model, pos=pos)
    assert msm.Cell(model, pos=(-1, 6, 2)).pos == (6, 0, 2)


@pytest.mark.parametrize("geometry", ["hexagonal", "cubic"])
def test_a_look_or_a_pickle_changes_no_run(geometry, engine):
    keywords = box(geometry) | {"initial_density": 0.3, "t_end": 2, "dt": 1, "engine": engine}
    model = msm.CellModel(**keywords, rng=1)
    model.step()
    assert all(model.lattice[cell.pos] == cell.stage for cell in model.agents)
    model = pickle.loads(pickle.dumps(model))
    model.run_model()
    assert records(model).equals(records(finished(**keywords, rng=1)))


@pytest.mark.slow
def test_a_large_box_takes_at_most_32_bytes_a_site():
    keywords = {"geometry": "cubic", "t_end": 1, "dt": 1, "types": {"a": {}, "b": {}}}
    finished(width=5, height=5, **keywords)  # which compiles it
    tracemalloc.start()
    try:
        assert finished(width=400, height=400, **keywords).lattice.shape == (400, 400, 400)
        assert tracemalloc.get_traced_memory()[1] <= 32 * 400**3
    finally:
        tracemalloc.stop()


class Evolving(msm.Cell):
    heritable = ("fitness", "founder")
    fitness = 1.0

    def __init__(self, model, **keywords):
        super().__init__(model, **keywords)
        self.founder = self.unique_id

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.fitness *= 2
        self.fitness *= 3
        return daughter


def test_heritable_traits_go_into_the_lineage_as_each_event_leaves_them(engine):
    types = {"a": {"mutation": {"b": 0.3}}, "b": {}}
    model = msm.CellModel(
        **SMALL, cell_class=Evolving, types=types, lineage=True, engine=engine, rng=1
    )
    for cell in model.agents:
        cell.fitness = 5.0
    model.run_model()
    cycles = msm.lineage_of(model).set_index("cycle")
    later = cycles[cycles.parent > 0]
    parents = cycles.loc[later.parent]
    is_mother = later.cell.to_numpy() == parents.cell.to_numpy()
    assert (cycles[cycles.parent == 0].fitness == 5).all()
    assert (later.fitness == parents.fitness.to_numpy() * np.where(is_mother, 3, 2)).all()
    alive, cells = (
        cycles.query("fate == 'alive'").set_index("cell").sort_index(),
        model.cell_table(),
    )
    assert (alive.fitness == cells.fitness).all() and (alive.cell_type == cells.cell_type).all()


@pytest.mark.parametrize(
    ("heritable", "message"),
    [
        ("fitness", "make it a tuple"),
        (("fitnes",), "did you mean 'fitness'"),
        (["stage"], "no trait"),
    ],
)
def test_a_slip_in_heritable_is_named(heritable, message):
    with pytest.warns(UserWarning, match=message):
        msm.CellModel(cell_class=type("Rule", (msm.Cell,), {"heritable": heritable, "fitness": 1}))


@pytest.mark.parametrize("look", [False, True])
@pytest.mark.parametrize("keywords", [{}, {"death_rate": 0.1}], ids=["kernel", "rules"])
def test_cells_are_removed_moved_and_added_between_events(engine, look, keywords):
    model = msm.CellModel(**SMALL, **keywords, engine=engine, lineage=True, rng=1)
    model.step()
    population, held = model._population, model.agents.select() if look else None
    table = population.table()
    population.remove(np.arange(3, table.x.size), discarded=True)
    population.relocate([np.arange(3), np.zeros(3, int)])
    population.add([np.array([5, 6]), np.array([1, 1])], None)
    assert held is None or len(held) == 3
    assert np.argwhere(model.lattice).tolist() == [[0, 0], [1, 0], [2, 0], [5, 1], [6, 1]]
    assert model.lattice[:3, 0].tolist() == table.stage[:3].tolist()
    assert [model.grid[x, 0].unique_id for x in range(3)] == table.identity[:3].tolist()
    assert population.lineage_rows()[:, DISCARDED].sum() == table.x.size - 3
    model.run_model()
    assert len(model.agents) == np.count_nonzero(model.lattice)


def test_each_axis_has_its_own_walls():
    grid = msm.CellModel(**box("cubic"), boundary_z="reflecting", initial_density=0).grid
    assert sorted(grid.neighbor_sites((0, 0, 0))) == [
        (0, 0, 1), (0, 1, 0), (0, 5, 0), (1, 0, 0), (6, 0, 0),
    ]  # fmt: skip


def test_a_bias_weighs_a_hexagons_step_by_its_true_length():
    model = msm.CellModel(**box("hexagonal"), initial_density=0)
    grid, x = model.grid, model.parameters.centres[..., 0]
    for step in grid.directions:
        assert grid._along_x(step) == pytest.approx(x[grid.neighbor_site((3, 3), step)] - x[3, 3])
