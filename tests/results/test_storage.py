import numpy as np
import pytest
import xarray as xr

import msm_mesa as msm
from tests.support import DATA, SMALL

PHASES = {"=G1 µ$": (2, 0.5), "S/G2/M": (3, 0.5)}


@pytest.mark.parametrize(
    "make",
    [
        lambda: msm.simulate(**SMALL, phases=PHASES, lattices=True, at_counts=[30], pcf_distance=2),
        lambda: msm.simulate(**SMALL, rng=2**63 - 1, replicates=2).isel(replicate=1, time=slice(2)),
        lambda: msm.solve_continuum(initial=np.eye(3), t_end=0.2, fields=True),
        lambda: msm.compare(**SMALL, replicates=2),
    ],
)
def test_a_round_trip(tmp_path, make):
    result = make()
    msm.save(result, tmp_path / "run.nc")
    msm.save(msm.load(tmp_path / "run.nc"), tmp_path / "run.nc")
    xr.testing.assert_identical(msm.load(tmp_path / "run.nc"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]


@pytest.mark.parametrize("start", [SMALL, {"initial": np.eye(4), "phases": PHASES, "t_end": 1}])
def test_a_saved_unseeded_result_is_enough_to_run_it_again(tmp_path, engine, start):
    msm.save(msm.simulate(**start, replicates=2, engine=engine), tmp_path / "run.nc")
    old = msm.load(tmp_path / "run.nc")
    new = msm.simulate(
        rng=old.attrs["seed"],
        engine=old.attrs["engine"],
        replicates=old.sizes["replicate"],
        **msm.parameters_of(old).keywords(),
    )
    xr.testing.assert_identical(new, old)


def test_format_version_1_opens():
    old = msm.load(DATA / "result-v1.nc")
    assert (old.attrs["format_version"], old.attrs["seed"]) == (1, 1)
    assert msm.parameters_of(old).phases == {"G1": (2, 0.5), "S/G2/M": (3, 0.5)}
    assert old.lattice.shape == (2, 3, 6, 4)
    np.testing.assert_allclose(old.phase_density.sum("phase"), (old.lattice > 0).mean(["x", "y"]))


def test_format_version_3_opens():
    old = msm.load(DATA / "result-v3.nc")
    assert (old.attrs["format_version"], old.attrs["model_class"]) == (3, "Dosed")
    np.testing.assert_allclose(old.stop_time, [0.45530682, 1.82054888])
    assert old["S/G2/M"][1].data.tolist() == [8, 10, 8, 9, 13, 13, 13]
    assert (old["S/G2/M"] == (old.lattice > 0).sum(["x", "y", "z"])).all()
    assert msm.changes_of(old).value.tolist() == [0.5, {"b": 2}, 0.8]
    fates = msm.lineage_of(old).fate.value_counts().to_dict()
    assert fates == {"alive": 26, "divided": 15, "removed": 5, "died": 2}
    assert msm.tracks_of(old).dropna(subset="z").groupby("replicate").size().tolist() == [21, 48]
    field = old.concentration_field.sel(chemical="drug")
    np.testing.assert_allclose(field.mean(["x", "y", "z"]), old.concentration[..., 0])


def test_a_failed_save_leaves_the_old_file(tmp_path):
    result, path = msm.solve_continuum(t_end=1), tmp_path / "run.nc"
    msm.save(result, path)
    with pytest.raises((TypeError, ValueError)):
        msm.save(result.assign(bad=("time", [object()] * 11)), path)
    xr.testing.assert_identical(msm.load(path), result)
    assert list(tmp_path.iterdir()) == [path]


def test_files_that_are_not_whole_results(tmp_path):
    path, whole = tmp_path / "run.nc", (DATA / "result-v1.nc").read_bytes()
    for content, message in [
        (b"", "not a NetCDF-4 file"),
        (b"time,density\n0,1\n", "not a NetCDF-4 file"),
        (whole[:100], "truncated or damaged"),
        (whole[:-50], "truncated or damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"run.nc .*{message}"):
            msm.load(path)
    xr.Dataset({"a": ("b", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="not an msm_mesa result"):
        msm.load(path)
    msm.save(msm.solve_continuum(t_end=0).assign_attrs(format_version=99), path)
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        msm.load(path)
    with pytest.raises(FileNotFoundError):
        msm.load(tmp_path / "absent.nc")


def test_any_reporter_that_runs_can_be_saved(tmp_path):
    names = ["S/G2/M", "S G2 M", "v-S-G2-M", "S_G2/M", "", ".", " µ ", "a\nb\0", "_nc4_non_coord_a"]
    reporters = {name: lambda model, i=i: i for i, name in enumerate(names)}
    reporters["by/label"] = lambda model: {"S/G2/M": 1, "G1": model.density}
    reporters["an/array"] = lambda model: np.ones(2, np.float16)
    reporters["some/text"] = lambda model: "S/G2/M"
    reporters["yes/no"] = lambda model: {True: 1, False: 2}
    run = msm.simulate(**SMALL, model_reporters=reporters)
    msm.save(run, tmp_path / "run.nc")
    xr.testing.assert_identical(msm.load(tmp_path / "run.nc"), run)
