"""Types, treatments, places and starts: what they come to, and what is refused."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import msm_mesa as msm
from tests.support import SMALL, finished

PHASES = {"G1": (1, 3), "S": (2, 1)}
ONE = np.eye(6, dtype=int)
MASK = np.arange(12).reshape(4, 3) % 5 > 0


def test_a_type_or_a_treatment_scales_the_cycle_and_keeps_its_shape():
    p = msm.Parameters(
        phases=PHASES,
        types={"a": {}, "b": {"proliferation_rate": 0.5}, "c": {"stage_rates": [1, 1, 1]}},
        timeline={1: {"proliferation_rate": 0}},
    )
    before, after = ([own.leaving for own in then._types] for _, then in p._periods)
    assert np.allclose(before, [[1 / 3, 2, 2], [2 / 3, 4, 4], [1, 1, 1]])
    assert np.allclose(after, [[0, 0, 0], *before[1:]])


def test_an_exponential_variant_takes_the_mean_over_the_time_in_each_stage():
    p = msm.Parameters(
        variant="exponential", phases=PHASES, stage_motility={"S": 0}, motility_rate=8
    )
    assert (p.stages, p._types[0].motility, p.rates) == (1, (6,), (0.25,))
    assert (
        msm.Parameters(**p.keywords())._types
        == msm.Parameters.from_json(p.to_json())._types
        == p._types
    )


def test_the_seeded_cells_have_their_shares_in_whole_cells():
    types = {"a": {"share": 0.7}, "b": {}, "c": {}}
    run = msm.simulate(
        types=types,
        phases=PHASES,
        initial_stages={"G1": 1, "S": 4},
        initial_density=0.2,
        t_end=0,
        fields=True,
    )
    assert (run.type_density[0, 0] * 1e4).values == pytest.approx([1400, 300, 300])
    assert (run.stage_density[0, 0] * 1e4).values == pytest.approx([400, 800, 800])
    for group in ("stage", "phase", "type"):
        np.testing.assert_allclose(run[f"{group}_profile"].sum(group), run.profile)
        np.testing.assert_allclose(run[f"{group}_profile"].mean("x"), run[f"{group}_density"])


@pytest.mark.slow
def test_two_neutral_types_keep_their_shares_on_average():
    run = msm.simulate(
        **SMALL | {"t_end": 4},
        types={"a": {"share": 0.3}, "b": {}},
        death_rate=0.3,
        replicates=200,
        rng=1,
        workers=1,
    )
    share = (run.type_density.sel(type="a") / run.density).isel(time=-1)
    assert stats.ttest_1samp(share, 0.3).pvalue > 1e-3


def test_a_field_is_the_mean_start():
    field = np.random.default_rng(1).random((2, 4, 3)) / 2
    run = msm.simulate(
        initial_field=field,
        stages=2,
        mask=MASK,
        t_end=0,
        lattices=True,
        replicates=1500,
        rng=1,
        workers=1,
    )
    for stage in (1, 2):
        np.testing.assert_allclose(
            (run.lattice == stage).mean("replicate")[0], field[stage - 1] * MASK, atol=0.05
        )


def test_only_the_sites_inside_a_mask_count(rule_engine):
    mask = MASK & (np.arange(4) != 2)[:, None]
    run = msm.simulate(
        mask=mask,
        initial_density=0.5,
        t_end=50,
        dt=50,
        lattices=True,
        pcf_distance=1,
        engine=rule_engine,
        rng=1,
    )
    assert run.density[0].values == pytest.approx([round(mask.sum() / 2) / mask.sum(), 1])
    np.testing.assert_array_equal(run.profile[0, -1], [1, 1, np.nan, 1])
    assert run.pcf[0, -1, 0] == pytest.approx(1) == msm.pair_correlation(run.lattice, 1)[0, -1, 0]
    grid = msm.CellModel(mask=mask, initial_density=0, engine=rule_engine).grid
    assert grid.empties == set(map(tuple, np.argwhere(mask))) and not grid.is_cell_empty((0, 0))
    with pytest.raises(ValueError, match="inside the mask"):
        msm.Cell(grid._model, pos=(0, 0))


@pytest.mark.parametrize("chemotaxis", [1e300, -1e300])
def test_a_huge_chemotaxis_goes_straight_to_the_end(rule_engine, chemotaxis):
    model = finished(
        initial=np.pad([[1]], 3), signal=np.outer(np.arange(7), np.ones(7)) * 1e299,
        chemotaxis=chemotaxis, boundary_x="reflecting", proliferation_rate=0, motility_rate=9,
        engine=rule_engine, rng=1,
    )  # fmt: skip
    assert model.cell_table().x.item() == (6 if chemotaxis > 0 else 0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"initial": np.ones((4, 3)), "mask": MASK},
            r"cell at \(0, 0\), which is outside the mask",
        ),
        ({"mask": MASK, "width": 100}, "width must be left out"),
        ({"mask": MASK, "initial": [[1]]}, "initial has a width of 1, but mask has 4"),
        ({"mask": MASK * 0.5}, "true or false"),
        (
            {"signal": np.ones((4, 3)), "chemotaxis": 1},
            r"signal must be of the lattice's shape, \(100, 100\)",
        ),
        ({"mask": MASK, "signal": MASK * np.nan, "chemotaxis": 1}, "each site of signal .*nan"),
        ({"chemotaxis": 1}, "needs a signal"),
        ({"types": {"a": {"switching": {"c": 1}}, "b": {}}}, "switching must be one of b, not 'c'"),
        ({"types": {"a": {"motility": 1}}}, "did you mean 'motility_rate'"),
        (
            {"types": {"a": {"stage_rates": [1]}}, "stages": 2},
            "stages of types.a.stage_rates must be 2",
        ),
        ({"types": {"a": {"share": 2}, "b": {}}}, "shares must be at most 1"),
        ({"types": {"a": {}}, "types.b.bias": 1}, "'b', which is not in types"),
        ({"phases": PHASES, "stage_death": {"M": 1}, "death_rate": 1}, "one of G1, S, not 'M'"),
        ({"stage_motility": {"G1": 1}}, "phases, which is not given"),
        ({"stage_motility": [1, 0]}, "10 numbers"),
        ({"timeline": {1: {"width": 5}}}, r"what timeline\[1\] changes must be .*not 'width'"),
        ({"timeline": {1: {"stage_rates": [1]}}}, "must be 10"),
        ({"timeline": {1: {"types.a.bias": 1}}}, "types, which is not given"),
        ({"timeline": {-1: {"bias": 1}}}, "each time of timeline"),
        ({"timeline": {1: {"death_rate": -1}}}, r"death_rate in timeline\[1\]"),
        ({"initial_types": MASK * 2, "mask": MASK, "types": {"a": {}}}, "initial_types"),
        ({"initial_types": MASK * 0, "mask": MASK, "types": {"a": {}}}, "where a cell may start"),
        ({"initial_radius": 3, "initial": [[1]]}, "initial_radius must be left out"),
        ({"initial_radius": 0.1}, "no site is seeded"),
        ({"initial_radius": 5, "width": 7, "height": 9}, "in sites, and below 5, .* not 5"),
        ({"initial_field": MASK, "initial_density": 0.5}, "initial_density must be left out"),
        ({"initial_stages": [0] * 10}, "sum is above 0"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        msm.CellModel(**keywords)


def test_a_dotted_name_reaches_inside_a_mapping():
    nested = {
        "types": {"a.1": {"bias": 0.5, "switching": {"b": 2}}, "b": {}},
        "timeline": {1.5: {"types.b.bias": 1}},
    }
    dotted = {"types": {"a.1": {}, "b": {}}, "timeline": {1.5: {}}, "types.a.1.bias": 0.5}
    dotted |= {"types.a.1.switching.b": 2, "timeline.1.5.types.b.bias": 1}
    assert msm.Parameters(**dotted) == msm.Parameters(**nested)
    table = msm.sweep({"types.b.death_rate": [0, 1e3]}, types={"a": {}, "b": {}}, rng=1, **SMALL)
    assert (table.query("sim_time == 2").type_b > 0).tolist() == [True, False]


def test_nothing_can_be_edited_once_it_is_checked():
    p = msm.Parameters(phases=PHASES, types={"a": {}}, timeline={1: {"bias": 1}})
    for mapping in (p.phases, p.types["a"], p.timeline[1], pickle.loads(pickle.dumps(p)).phases):
        with pytest.raises(TypeError, match="cannot be edited"):
            mapping["G1"] = (0, 0)
    mine = copy.deepcopy(p.phases)
    mine["G1"] = (2, 2)
    assert msm.Parameters(phases=mine).stages == 4


@pytest.mark.parametrize(
    "dropped", [{"initial_density": 0.01}, {"initial_stages": "first"}, {"width": 100}]
)
def test_a_dropped_default_gets_a_warning_once(dropped, tmp_path):
    with pytest.warns(UserWarning, match=f"{next(iter(dropped))}.* has no effect") as said:
        run = msm.simulate(initial=ONE, t_end=0, replicates=2, **dropped)
    assert [warning.filename for warning in said] == [__file__]
    msm.save(run, tmp_path / "run.nc")
    assert (
        msm.simulate(**msm.parameters_of(msm.load(tmp_path / "run.nc")).keywords()).sizes["x"] == 6
    )


def test_going_on_keeps_types_treatments_and_a_remembered_cycle(rule_engine):
    timeline = {1: {"types.b.death_rate": 9}, 3: {"bias": 1}}
    model = msm.CellModel(
        **SMALL | {"t_end": 4},
        types={"a": {"share": 0.5}, "b": {}},
        timeline=timeline,
        engine=rule_engine,
        rng=1,
    )
    for _ in range(2):
        model.step()
    assert model.continue_with().parameters.timeline == {0: timeline[1], 2: timeline[3]}
    later = model.continue_with(types={"b": {}, "a": {}})
    assert (later.type_lattice == (3 - model.type_lattice) % 3).all()
    assert model.continue_with(**{"types.b.death_rate": 0}).parameters.timeline == {2: timeline[3]}
    assert (
        msm.CellModel(variant="exponential", stages=7).continue_with(variant="remain").stages == 7
    )


def test_going_on_says_that_it_drops_traits_or_keeps_them(rule_engine):
    model = msm.CellModel(**SMALL, engine=rule_engine, rng=1)
    model.agents[0].clone = [7]
    model.step()
    with pytest.warns(UserWarning, match="without their clone"):
        assert "clone" not in model.continue_with().cell_table()
    model.continue_with(keep_attributes=False)
    kept = model.continue_with(keep_attributes=True).grid[model.agents[0].pos].clone
    assert kept == [7] and kept is not model.agents[0].clone


class Released(msm.Cell):
    """It uses the new names for things of its own."""

    persistence, heading, types = 2, "north", ("x", "y")

    def __init__(self, model, **keywords):
        super().__init__(model, **keywords)
        assert not hasattr(self, "cell_type")
        self.cell_type = self.types[self.unique_id % 2]

    def move(self):
        if self.model.mask[self.pos]:
            super().move()


class ReleasedModel(msm.CellModel):
    types = 3

    def __init__(self, **keywords):
        self.mask, self.type_lattice = np.zeros((12, 9), bool), "mine"
        super().__init__(cell_class=Released, proliferation_rate=0, **keywords)
        assert not hasattr(self, "signal")
        self.signal = 1


def test_a_released_subclass_keeps_its_own_meaning_of_a_new_name(rule_engine):
    model = ReleasedModel(**SMALL, engine=rule_engine, persistence=0.5, rng=1)
    before = model.lattice
    model.run_model()
    assert (model.lattice == before).all()
    assert (model.types, model.signal, model.type_lattice, model.persistence) == (3, 1, "mine", 0.5)
    assert set(model.cell_table().cell_type) == {"x", "y"}


def test_every_column_seeded_is_a_uniform_start_inside_a_mask():
    keywords = {"mask": np.arange(24).reshape(6, 4) > 0, "initial_density": 0.5, "t_end": 0}
    assert msm.solve_continuum(**keywords, initial_columns=6).density == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("own", "general"),
    [
        ({"death_rate": 0.1}, {"death_rate": 5}),
        ({"motility_rate": 2}, {"motility_rate": 1}),
        ({"stage_rates": [1, 2]}, {"proliferation_rate": 3}),
        ({"stage_motility": [1] * 10}, {"stage_motility": [0] * 10}),
        ({"death_rate": 0.1}, {"timeline": {1: {"death_rate": 5}}}),
        ({}, {"timeline": {1: {"types.a.bias": 1, "types.b.bias": 0}, 2: {"bias": 0.5}}}),
    ],
)
def test_a_general_rate_that_every_type_overrules_gets_one_warning(own, general):
    with pytest.warns(UserWarning, match="no effect, since every type has its own") as said:
        p = msm.Parameters(types={"a": own, "b": own}, **general)
    assert len(said) == 1
    assert msm.Parameters(**p.keywords()) == msm.Parameters.from_json(p.to_json()) == p
    msm.Parameters(types={"a": own, "b": own, "c": {}}, **general)  # which it reaches


def test_a_sweep_of_an_overruled_rate_is_told():
    types = {"a": {"death_rate": 0.1}, "b": {"death_rate": 0.2}}
    with pytest.warns(UserWarning, match="change types.NAME.death_rate"):
        msm.sweep({"death_rate": [0, 5]}, types=types, **SMALL, workers=1, progress=False)
