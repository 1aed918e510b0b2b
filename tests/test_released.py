"""What a release offered and stored still works. `tests/data/README.md` lists the samples."""

import gzip
import inspect
import json
import pickle
import pkgutil
import shutil
import warnings

import mesa
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa.cli import main
from tests import released_rules
from tests.released_rules import ARRAYS, PARAMETERS, RICH, TREATED, Senescent, by_type, oldest
from tests.support import DATA, SMALL, finished, records

INTERFACES = [json.loads((DATA / f"interface-v{n}.json").read_text()) for n in (1, 2)]
# Mesa's own part of a pickle opens only in the line of Mesa that wrote it.
LINE = "mesa-" + ".".join(mesa.__version__.split(".")[:2])
STORED = DATA / "models-v1" / f"{LINE}.json"
MODELS = json.loads(STORED.read_text()) if STORED.exists() else {}


def unpickled(file):
    return pickle.loads(gzip.decompress(file.read_bytes()))


def assert_takes(thing, arguments, name):
    if arguments:
        now = inspect.signature(thing).parameters
        assert set(arguments) <= set(now), name
        by_place = [n for n, p in now.items() if p.kind < p.VAR_POSITIONAL and n in arguments]
        assert by_place == arguments[: len(by_place)], name


@pytest.mark.parametrize("interface", INTERFACES, ids=["v1", "v2"])
def test_every_name_and_argument_is_still_there(interface):
    for name, arguments in interface["names"].items():
        if not name.endswith(".observables") or hasattr(mesa.Model, "observables"):  # Mesa's own
            assert_takes(pkgutil.resolve_name(name), arguments, name)
    grid = msm.CellModel(**SMALL).grid
    for name, arguments in interface.get("grid", {}).items():
        assert_takes(getattr(grid, name), arguments, name)


@pytest.mark.parametrize("command", INTERFACES[-1]["flags"])
def test_every_flag_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    released = {flag for each in INTERFACES for flag in each["flags"].get(command, ())}
    assert released <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("look_first", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_a_pickled_model_opens_whole_and_goes_on(name, look_first):
    stored = MODELS[name]
    model = unpickled(STORED.with_name(f"{LINE}-{name}.pickle.gz"))
    assert (model.engine, model.sim_time) == (name.split("-")[0], stored["sim_time"])
    assert records(model).events.tolist() == stored["events"]
    for _, x, y, stage, _ in stored["cells"]:
        assert model.lattice[x, y] == stage
    assert np.count_nonzero(model.lattice) == len(stored["cells"])
    if look_first:
        cells = ([c.unique_id, *c.pos, c.stage, getattr(c, "generation", 0)] for c in model.agents)
        assert sorted(cells) == stored["cells"]
        if name == "compiled-plain-stale":
            assert model.agents[0].label == "first"

    model = pickle.loads(pickle.dumps(model))
    model.run_model()
    table = records(model)
    assert table.sim_time.tolist() == [0, 0.5, 1, 1.5, 2]
    assert (table.events.diff()[1:] > 0).all()
    assert len(set(model.agents.get("unique_id"))) == table.cells.iloc[-1]
    if model.engine == "agents":  # which draws as it did
        assert table.events.iloc[-1] == stored["final_events"]
    if name.endswith("-seen") and "rule" not in name:
        assert np.count_nonzero(table.lattice.iloc[-1]) == table.cells.iloc[-1]
        assert model.datacollector.get_agent_vars_dataframe().index.levshape[0] == 5


def test_a_continuum_result_opens():
    old = msm.load(DATA / "continuum-v1.nc")
    new = msm.solve_continuum(fields=True, dx=old.attrs["dx"], **msm.parameters_of(old).keywords())
    assert {"field", "stage_profile", "phase_density"} <= set(old)
    for name in old:
        np.testing.assert_allclose(old[name], new[name], atol=1e-5)


def test_a_comparison_opens():
    old = msm.load(DATA / "comparison-v1.nc")
    assert msm.parameters_of(old) == msm.Parameters(**SMALL)
    assert old.attrs["report"].lower().startswith(old.attrs["verdict"])
    np.testing.assert_allclose(old.error, abs(old.density - old.continuum_density), atol=1e-12)
    assert msm.plots.comparison(old).axes


@pytest.mark.filterwarnings("ignore:this sweep was started by")
def test_a_sweep_with_a_rule_reads_back_with_no_new_runs(tmp_path):
    shutil.copytree(DATA / "rule-sweep-v1", tmp_path, dirs_exist_ok=True)
    grid = {"motility_rate": [0, 5]}
    table = msm.sweep(grid, cell_class=Senescent, replicates=2, out=tmp_path, **SMALL)
    assert table.attrs["new_runs"] == 0
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "sweep.csv"))


def test_a_result_of_version_2_opens():
    old = msm.load(DATA / "result-v2.nc")
    given = {name: value for name, value in RICH.items() if name not in ("cell_class", "rng")}
    assert (old.attrs["format_version"], msm.parameters_of(old)) == (2, msm.Parameters(**given))
    cells = (old.lattice > 0).sum(["x", "y"])
    np.testing.assert_allclose(old.type_density.sum("type"), cells / 29)
    assert msm.tracks_of(old).groupby(["replicate", "time"]).size().tolist() == list(
        cells.data.flat
    )
    alive = msm.lineage_of(old).query("fate == 'alive'").groupby("replicate")
    assert alive.size().tolist() == cells[:, -1].data.tolist()
    assert alive.generation.max().tolist() == old.oldest[:, -1].data.tolist()


@pytest.mark.filterwarnings("ignore:this sweep was started by")
def test_a_sweep_of_version_2_reads_back_with_no_new_runs(tmp_path):
    shutil.copytree(DATA / "sweep-v2", tmp_path, dirs_exist_ok=True)
    options = {"engine": "compiled", "replicates": 2, "model_reporters": {"oldest": oldest}}
    table = msm.sweep({"types.b.motility_rate": [0, 5]}, **RICH, **options, out=tmp_path)
    stored = pd.read_csv(tmp_path / "some-columns.csv")
    assert table.attrs["new_runs"] == 0
    pd.testing.assert_frame_equal(table[stored.columns], stored)


@pytest.mark.parametrize("file", sorted(DATA.glob(f"models-v2/{LINE}-*")), ids=lambda f: f.name)
def test_a_pickled_model_of_version_2_opens_whole_and_goes_on(file):
    held, model = unpickled(file)
    assert model.cell_table().to_dict("list") == held["cells"]
    assert (len(msm.lineage_of(model)), len(msm.tracks_of(model))) == (
        held["cycles"],
        held["tracks"],
    )
    model.run_model()
    assert records(model).sim_time.tolist() == [0, 0.5, 1, 1.5, 2]
    assert len(model.agents) == (msm.lineage_of(model).fate == "alive").sum()


@pytest.mark.parametrize(
    "file", sorted(DATA.glob(f"subclasses-v2/{LINE}-*")), ids=lambda file: file.name
)
def test_a_pickled_subclass_keeps_its_own_attributes_settings_and_timeline(file):
    held, model = unpickled(file)
    assert (model.lattice.tolist(), model.grass.tolist()) == (held["lattice"], held["grass"])
    assert {n: each.time for n, each in model.snapshots.items()} == held["passed"]
    assert model.proliferation_rate == 2
    model.run_model()
    table = records(model)
    assert table.sim_time.tolist() == [0, 0.5, 1, 1.5, 2]
    assert (model.depth, model.stop, model.cell_count) == ("deep", "never", -1)
    assert (1 - model.grass).sum() == 0.5 * table.attempts.iloc[-1]
    assert not any(cell.fertile for cell in model.agents)


class Digger(msm.Cell):
    """Its names mean something else to later releases."""

    heritable = 0.5
    depth = 0
    push = 2

    def apply(self, amount):
        self.depth += amount

    def stop(self):
        return self.depth >= 3 * self.push

    def move(self):
        if not self.stop():
            self.apply(self.push)
            self.model.dug += self.model.push * self.heritable
            super().move()


class Quarry(msm.CellModel):
    """And so do these, on the class, on the model, as arguments and as methods."""

    cell_class = Digger
    geometry = "round"
    chemicals = ("lime",)
    stop_above = 3

    def __init__(self, depth=7, push=4, **keywords):
        self.depth, self.responses = depth, []
        super().__init__(**keywords)
        self.push, self.dug = push, 0.0
        self.concentrations, self.type_counts, self.initial_cells = "weak", None, 1

    @property
    def cell_count(self):
        return "many"

    def apply(self):
        self.responses.append(self.sim_time)

    def stop(self):
        raise AssertionError("only its owner calls this")

    def step(self):
        super().step()
        self.apply()


def test_a_subclass_keeps_its_own_meaning_of_later_names(rule_engine):
    keywords = SMALL | {
        "proliferation_rate": 0,
        "motility_rate": 20,
        "engine": rule_engine,
        "rng": 1,
    }
    model = Quarry(**keywords, timeline={1: {"motility_rate": 30}}, lineage=True)
    model.run_model()
    assert model.responses[:4] == records(model).sim_time.tolist()[1:] == [0.5, 1, 1.5, 2]
    assert (model.lattice.shape, model.geometry, model.depth) == ((12, 9), "round", 7)
    assert (model.cell_count, model.concentrations, model.type_counts) == ("many", "weak", None)
    assert model.agents.get("depth") == [6] * 22
    assert model.dug == 22 * 3 * 4 * 0.5
    assert len(msm.lineage_of(model)) == 22


def test_a_rule_keeps_its_own_settings_of_later_names(rule_engine):
    class Shy(msm.Cell):
        push, depth, heritable = 1.0, 1.0, True

        def divide(self):
            if self.heritable and self.push * self.depth:
                super().divide()

    keywords = SMALL | {"cell_class": Shy, "engine": rule_engine, "rng": 1}
    assert finished(**keywords, rule={"depth": 0.0}).density == 22 / 108
    table = msm.sweep({"rule.push": [0.0, 1.0]}, **keywords).query("sim_time == 2")
    assert (table.cells > 22).tolist() == [False, True]


def test_parameters_of_version_2_open_as_they_were_given():
    stored = unpickled(DATA / "parameters-v2.pickle.gz")
    for name, keywords in PARAMETERS.items():
        with warnings.catch_warnings(action="ignore"):  # of what they leave unused
            fresh = msm.Parameters(**keywords)
        old = stored["given"][name]
        assert old == fresh, name
        assert msm.Parameters.from_json(stored["json"][name]) == fresh, name
        with warnings.catch_warnings(action="ignore" if "unused" in name else "error"):
            assert msm.Parameters(**old.keywords()) == fresh, name
        assert (old.rates, old.sites, old.times) == (fresh.rates, fresh.sites, fresh.times)
    assert stored["in force"].types["a"]["death_rate"] == 1
    assert stored["in force"].signal[0, 0] == 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the pair closure is for a lattice")
def test_continuum_results_of_version_2_open():
    for file, options in {"continuum": {"fields": True}, "pair": {"closure": "pair"}}.items():
        old = msm.load(DATA / f"{file}-v2.nc")
        new = msm.solve_continuum(**options, **msm.parameters_of(old).keywords())
        for name in old:
            np.testing.assert_allclose(old[name], new[name], atol=1e-3)
        assert msm.plots.growth(old).axes


def test_a_comparison_of_version_2_opens():
    old = msm.load(DATA / "comparison-v2.nc")
    assert msm.parameters_of(old) == msm.Parameters(**TREATED)
    np.testing.assert_allclose(old.type_density.sum("type"), old.density)
    assert msm.plots.comparison(old).axes


SWEEPS = {
    "arrays": (ARRAYS, {"t_end": 1, "dt": 1, "pcf_bias": True}),
    "table": (
        pd.DataFrame({"stages": [2, 3], "checkpoint": pd.Series([None, 1], dtype=object)}),
        SMALL | {"continuum_error": True},
    ),
    "treated": (
        {"timeline.1.types.a.death_rate": [0, 2], "rule.most": [1, 2]},
        TREATED | {"cell_class": Senescent, "rule_version": 1},
    ),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_other_sweeps_of_version_2_read_back_with_no_new_runs(name, tmp_path):
    shutil.copytree(DATA / f"{name}-sweep-v2", tmp_path, dirs_exist_ok=True)
    grid, keywords = SWEEPS[name]
    table = msm.sweep(grid, **keywords, out=tmp_path)
    stored = pd.read_csv(tmp_path / "some-columns.csv")
    assert table.attrs["new_runs"] == 0
    pd.testing.assert_frame_equal(table[stored.columns], stored)


def test_a_sweep_of_version_3_reads_back_with_its_stops(tmp_path):
    shutil.copytree(DATA / "sweep-v3", tmp_path, dirs_exist_ok=True)
    table = msm.sweep({"kept": [0.4, 1]}, **released_rules.STARVED, out=tmp_path)
    stored = pd.read_csv(tmp_path / "some-columns.csv")
    assert (table.attrs["new_runs"], table.attrs["stopped"]) == (0, 2)
    pd.testing.assert_frame_equal(table[stored.columns], stored)


@pytest.mark.filterwarnings("ignore:this fit was started by", "ignore:.*(not fixed|the prior)")
@pytest.mark.filterwarnings("ignore:the posterior is worth")
def test_a_fit_with_a_rule_reads_back_with_no_new_runs(tmp_path):
    shutil.copytree(DATA / "inference-v1-rule", tmp_path, dirs_exist_ok=True)
    priors = {
        "timeline.1.types.a.death_rate": stats.uniform(0, 3),
        "motility_rate": stats.loguniform(0.1, 1000),
    }
    rules = {"cell_class": Senescent, "rule": {"most": 3}, "engine": "compiled"}
    options = {"summary": by_type, "runs": 200, "max_events": 1e4, "out": tmp_path}
    draws = msm.infer([0.2, 0.3], priors, **TREATED, **rules, **options, progress=False)
    saved = msm.load(DATA / "posterior-v2.nc")
    assert (draws.attrs["new_runs"], draws.attrs["runs"]) == (0, saved.attrs["runs"])
    for name in priors:
        np.testing.assert_allclose(draws[name], saved[name], rtol=1e-6)
    assert msm.plots.posterior(saved).axes
