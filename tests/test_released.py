"""What a release offered and stored still works. `tests/data/README.md` lists the samples."""

import gzip
import inspect
import json
import pickle
import pkgutil
import shutil

import mesa
import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa.cli import main
from tests.released_rules import RICH, Senescent, oldest
from tests.support import DATA, SMALL, records

INTERFACE = json.loads((DATA / "interface-v1.json").read_text())
# Mesa's own part of a pickle opens only in the line of Mesa that wrote it.
LINE = "mesa-" + ".".join(mesa.__version__.split(".")[:2])
STORED = DATA / "models-v1" / f"{LINE}.json"
MODELS = json.loads(STORED.read_text()) if STORED.exists() else {}


def test_every_name_and_argument_is_still_there():
    for name, arguments in INTERFACE["names"].items():
        thing = pkgutil.resolve_name(name)
        if arguments:
            now = inspect.signature(thing).parameters
            assert set(arguments) <= set(now), name
            by_place = [n for n, p in now.items() if p.kind < p.VAR_POSITIONAL and n in arguments]
            assert by_place == arguments[: len(by_place)], name


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert set(INTERFACE["flags"][command]) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("look_first", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_a_pickled_model_opens_whole_and_goes_on(name, look_first):
    stored = MODELS[name]
    model = pickle.loads(gzip.decompress(STORED.with_name(f"{LINE}-{name}.pickle.gz").read_bytes()))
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
    held, model = pickle.loads(gzip.decompress(file.read_bytes()))
    assert model.cell_table().to_dict("list") == held["cells"]
    assert (len(msm.lineage_of(model)), len(msm.tracks_of(model))) == (
        held["cycles"],
        held["tracks"],
    )
    model.run_model()
    assert records(model).sim_time.tolist() == [0, 0.5, 1, 1.5, 2]
    assert len(model.agents) == (msm.lineage_of(model).fate == "alive").sum()
