"""`model_class` in every kind of experiment."""

import numpy as np
import pytest
from scipy import stats

import msm_mesa as msm
from tests.support import ROOT, SMALL, records

QUIET = {"rng": 1, "progress": False}


class Culled(msm.CellModel):
    """It chooses some keywords itself, and after each step keeps only `most` cells."""

    def __init__(self, most=30, depth="its own", **keywords):
        keywords.setdefault("motility_rate", 3)
        super().__init__(variant="exponential", engine="agents", **keywords)
        self.most, self.depth, self.culled = most, depth, 0

    def step(self):
        for cell in list(self.agents)[int(self.most) :]:
            cell.remove()
            self.culled += 1
        super().step()


CULLED = {"culled": lambda model: model.culled}


def test_an_ensemble_is_the_classs_own_runs():
    keywords = SMALL | {"most": 25, "depth": 2.5}
    options = {"model_reporters": CULLED, "lattices": True, "lineage": True, "replicates": 2}
    run = msm.simulate(model_class=Culled, **keywords, **options, **QUIET)
    alone = Culled(**keywords, rng=run.replicate_seed[1])
    alone.run_model()
    assert run.density[1].data.tolist() == records(alone).density.tolist()
    assert run.culled[1, -1] == alone.culled > 0
    assert (run.lattice[1, -1] == alone.lattice).all()
    assert msm.parameters_of(run) == alone.parameters
    assert (run.attrs["engine"], run.attrs["model_class"]) == ("agents", "Culled")
    assert run.attrs["model_keywords"] == '{"most": 25, "depth": 2.5}'


def test_its_keywords_are_swept_and_its_folder_is_its_own(tmp_path, monkeypatch):
    grid = {"most": [5, 25], "depth": ["a", "b"], "stages": [1]}
    keywords = SMALL | QUIET | {"model_class": Culled, "model_reporters": CULLED, "out": tmp_path}
    table = msm.sweep(grid, **keywords)
    for (most, _), rows in table.groupby(["most", "depth"]):
        alone = Culled(**SMALL, most=most, rng=1)
        alone.run_model()
        assert rows.cells.tolist() == records(alone).cells.tolist()
    assert msm.sweep(grid, **keywords).attrs["new_runs"] == 0
    with pytest.raises(ValueError, match="motility_rate is the default there and 1"):
        msm.sweep(grid, **keywords, motility_rate=1)  # the usual default, but not the class's
    with pytest.raises(ValueError, match="model_class is Culled there"):
        msm.sweep(grid, **keywords | {"model_class": type("Other", (Culled,), {})})
    monkeypatch.setattr(Culled, "step", lambda self: msm.CellModel.step(self))
    with pytest.raises(ValueError, match=r"Culled in both, but .*step.* has changed"):
        msm.sweep(grid, **keywords)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the posterior is worth")
def test_its_keyword_is_inferred():
    keywords = SMALL | QUIET | {"proliferation_rate": 0, "t_end": 0.5, "model_class": Culled}
    prior = {"most": stats.uniform(0, 22)}
    draws = msm.infer(12, prior, summary=lambda run: 108 * run.density[0, -1], runs=200, **keywords)
    assert draws["most"].median() == pytest.approx(12.5, abs=0.7)


def test_the_continuum_takes_its_parameters_and_the_lattice_its_steps():
    keywords = SMALL | QUIET | {"model_class": Culled, "replicates": 4, "motility_rate": 0}
    result = msm.compare(**keywords, most=5)
    assert (result.attrs["variant"], result.attrs["verdict"]) == ("exponential", "no")


def test_a_class_in_mesas_style_names_its_arguments_and_passes_nothing_else():
    class Plain(msm.CellModel):
        def __init__(self, side=4, seed=None):
            super().__init__(width=side, height=side, initial_density=0.5, t_end=1, seed=seed)
            self.agents.do("remove")

    run = msm.simulate(model_class=Plain, side=6, replicates=2, pcf_distance=1, **QUIET)
    assert run.profile.shape == (2, 11, 6)
    assert not run.density.any()


class Grazing(msm.Cell):
    def divide(self):
        if self.model.grass[self.pos] > 0:
            self.model.grass[self.pos] -= 1
            super().divide()


class Field(msm.CellModel):
    def __init__(self, grass, **keywords):
        super().__init__(cell_class=Grazing, engine="compiled", **keywords)
        self.grass = grass


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_and_leave_an_argument_as_it_was():
    distributed = pytest.importorskip("distributed")
    grass = np.ones((12, 9))
    keywords = SMALL | QUIET | {"model_class": Field, "grass": grass, "replicates": 8}
    keywords["model_reporters"] = {"left": lambda model: grass.sum()}
    here = msm.simulate(**keywords, workers=1)
    assert grass.all()
    assert (here.left[:, 0] == 108).all()
    assert (here.left[:, -1] < 108).all()
    assert here.identical(msm.simulate(**keywords, workers=2))
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=1, **local) as cluster, cluster.get_client() as client:
        assert here.identical(msm.simulate(**keywords, executor=client))


@pytest.mark.slow
def test_the_nutrient_example_runs_as_an_ensemble():
    example = {"__name__": "nutrient"}
    path = ROOT / "examples" / "nutrient.py"
    exec(compile(path.read_text().partition("\ncolony =")[0], path, "exec"), example)
    dish, keywords = example["Dish"], SMALL | {"rule": {"meal": 0.2}}
    left = {"left": lambda model: model.nutrient.mean()}
    run = msm.simulate(model_class=dish, **keywords, **QUIET, replicates=3, model_reporters=left)
    alone = dish(**keywords, rng=run.replicate_seed[2])
    alone.run_model()
    assert run.density[2].data.tolist() == records(alone).density.tolist()
    assert run.left[2, -1] == pytest.approx(alone.nutrient.mean())
    assert run.left[2, -1] < 0.9


def having(**members):
    return type("Mine", (msm.CellModel,), members)


def replacing_the_collector(self, **keywords):
    msm.CellModel.__init__(self, **keywords)
    self.datacollector = None


def sized_by_seed(self, rng, **keywords):
    msm.CellModel.__init__(self, rng=rng, width=3 if rng == 1 else 4)


@pytest.mark.parametrize(
    ("model_class", "message"),
    [
        (msm.Cell, "model_class must be a subclass of msm_mesa.CellModel, not .*Cell"),
        (having(step=lambda self: None), r"Mine must take each record once"),
        (having(__init__=lambda self, **_: None), r"must call super\(\).__init__"),
        (having(__init__=lambda self, **_: msm.CellModel.__init__(self)), "must pass rng on"),
        (having(__init__=replacing_the_collector), "must keep the datacollector"),
        (having(__init__=sized_by_seed), "the same times, lattice, stages and types"),
    ],
)
def test_a_class_that_cannot_serve_is_named(model_class, message):
    with pytest.raises(ValueError, match=message):
        msm.simulate(model_class=model_class, **SMALL, **QUIET, replicates=2)


def test_a_keyword_that_nobody_takes_or_that_hides_a_column_is_named():
    with pytest.raises(TypeError, match="unknown keyword 'mots'"):
        msm.sweep({"mots": [1, 2]}, model_class=Culled)
    mine = having(__init__=lambda self, density, rng: msm.CellModel.__init__(self, rng=rng))
    with pytest.raises(ValueError, match="density is a column of every sweep"):
        msm.sweep({"density": [0.1, 0.2]}, model_class=mine)
