"""Killing, passaging and adding cells that otherwise do nothing, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import msm_mesa as msm
from tests.support import SMALL, finished

FITS, FAILS = 1e-3, 1e-6  # p-values
STILL = {"motility_rate": 0, "proliferation_rate": 0, "t_end": 1, "dt": 1}
QUICK = {"workers": 1, "progress": False, "rng": 1}


def fit(counts, chances):
    """The p-value of counts of 0, 1, 2, … under those chances."""
    seen = np.bincount(np.ravel(counts), minlength=len(chances))
    return stats.chisquare(seen, np.asarray(chances) * seen.sum()).pvalue


def test_each_cell_survives_by_itself(engine):
    timeline = {0.3: {"survival": 0.75}, 0.6: {"survival": 0.8}}
    run = msm.simulate(
        **STILL, initial=np.ones((2, 2)), timeline=timeline, engine=engine, replicates=500, **QUICK
    )
    cells = (4 * run.density[:, 1]).astype(int)
    assert fit(cells, stats.binom(4, 0.6).pmf(range(5))) > FITS
    assert fit(cells, stats.binom(4, 0.7).pmf(range(5))) < FAILS


@pytest.mark.parametrize("shape", [(80, 60), (20, 20, 12)])
def test_the_chances_of_a_phase_a_type_and_a_site_multiply(engine, shape):
    rng = np.random.default_rng(1)
    stages, types = rng.integers(1, 3, (2, *shape))
    beam = np.where(rng.random(shape) < 0.5, 1, 0.5)
    model = msm.CellModel(
        geometry="square" if len(shape) == 2 else "cubic",
        initial=stages,
        initial_types=types,
        types={"a": {}, "b": {}},
        phases={"G1": (1, 1), "S": (1, 1)},
        engine=engine,
        rng=1,
    )
    model.apply({"survival": beam, "types.b.survival": {"S": 0.4}})
    chances = beam * np.where((types == 2) & (stages == 2), 0.4, 1)
    for chance in (1, 0.5, 0.4, 0.2):
        alive = model.lattice[chances == chance] > 0
        assert stats.binomtest(alive.sum(), alive.size, chance).pvalue > FITS
        assert stats.binomtest(alive.sum(), alive.size, 0.45 * chance).pvalue < FAILS


def test_a_passage_picks_cells_and_sites_uniformly(engine):
    start = np.array([[1, 2, 2], [1, 2, 0], [0, 0, 0]])
    mask = np.arange(9).reshape(3, 3) != 8
    keywords = STILL | {"initial": start, "mask": mask, "timeline": {1: {"passage": 0.4}}}
    after = msm.simulate(**keywords, engine=engine, lattices=True, replicates=500, **QUICK)
    after = after.lattice.data[:, 1]
    assert (np.count_nonzero(after, axis=(1, 2)) == 2).all() and not after[:, 2, 2].any()
    firsts = (after == 1).sum(axis=(1, 2))
    assert fit(firsts, stats.hypergeom(5, 2, 2).pmf(range(3))) > FITS
    assert fit(firsts, stats.hypergeom(5, 3, 2).pmf(range(3))) < FAILS
    for stage in (1, 2):
        assert fit(np.nonzero(after.reshape(-1, 9) == stage)[1], [1 / 8] * 8) > FITS


def test_added_cells_of_each_type_land_uniformly_on_empty_sites(rule_engine):
    keywords = STILL | {"initial": np.diag([2, 2, 2]), "types": {"a": {}, "b": {}, "c": {}}}
    keywords |= {"initial_types": np.eye(3), "timeline": {0: {"add": {"c": 1, "b": 2}}}}
    run = msm.simulate(**keywords, engine=rule_engine, lattices=True, replicates=300, **QUICK)
    assert ((run.type_density.data * 9).round() == [3, 2, 1]).all()
    assert ((run.lattice == 1) == (run.type_lattice > 1)).all()
    sites = np.nonzero(run.type_lattice.data[:, 0][:, ~np.eye(3, dtype=bool)] == 3)[1]
    assert fit(sites, [1 / 6] * 6) > FITS
    assert fit(sites, [1 / 2, *[1 / 10] * 5]) < FAILS


def test_more_cells_than_fit(engine):
    model = msm.CellModel(**SMALL, engine=engine)
    with pytest.warns(UserWarning, match="fewer than its 500"):
        model.apply({"add": 500})
    assert model.density == 1


class Evolving(msm.Cell):
    heritable = ("fitness", "generation")
    fitness, generation = 1.0, 0

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.fitness, daughter.generation = self.fitness + 1, self.generation + 1
        self.generation += 1
        return daughter


def test_a_lineage_tells_the_dead_from_the_removed_and_has_traits_at_birth(rule_engine, tmp_path):
    timeline = {1: {"survival": 0.5}, 1.5: {"passage": 0.5, "add": {"b": 3}}}
    keywords = SMALL | {"stages": 2, "types": {"a": {}, "b": {}}, "timeline": timeline}
    keywords |= {"cell_class": Evolving, "engine": rule_engine, "lineage": True, "rng": 1}
    msm.save(msm.simulate(**keywords, replicates=2), tmp_path / "run.nc")
    run, model = msm.load(tmp_path / "run.nc"), finished(**keywords)
    cycles = msm.lineage_of(model)
    assert msm.lineage_of(run).query("replicate == 0").equals(cycles)
    ends = cycles.query("fate != 'divided'").groupby("fate").ended.unique().map(list).to_dict()
    assert ends == {"died": [1], "removed": [1.5], "alive": [2]}
    assert cycles.query("born == 1.5")[["parent", "cell_type"]].values.tolist() == [[0, 2]] * 3
    assert (cycles.generation_trait == cycles.generation).all() and cycles.generation.max() > 1
    alive = cycles.query("fate == 'alive'").set_index("cell").sort_index()
    for name in ("fitness", "cell_type"):
        assert alive[name].tolist() == model.cell_table()[name].tolist()
    assert "removed" not in set(msm.lineage_of(run.sel(time=slice(1.2))).fate)
    kept = model.continue_with().cell_table()
    assert sorted(kept.fitness) == sorted(alive.fitness)
