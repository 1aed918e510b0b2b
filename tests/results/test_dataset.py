import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.results.dataset import geometry_of, make_result
from tests.support import DATA, finished


def lattice_of(**keywords):
    p = msm.Parameters(width=4, height=6, spacing=2, boundary_y="reflecting", **keywords)
    geometry = p._geometry
    return make_result(p, {"lattice": (geometry.axes, np.zeros(geometry.shape))}, "ensemble")


def summary(geometry):
    return geometry.name, geometry.shape, geometry.periodic, geometry.spacing


def test_a_lattice_knows_its_geometry_after_a_save(tmp_path):
    msm.save(lattice_of(geometry="cubic", depth=3), tmp_path / "run.nc")
    run = msm.load(tmp_path / "run.nc")
    assert run.z.data.tolist() == [1, 3, 5]
    for each in (run, run.lattice, run.lattice.T > 0, run.lattice.drop_attrs(deep=False)):
        assert summary(geometry_of(each)) == ("cubic", (4, 6, 3), (True, False, True), 2)
    part = run.lattice.isel(x=slice(1, 3), z=0)
    assert summary(geometry_of(part)) == ("cubic", (2, 6, 1), (False, False, False), 2)


def test_hexagonal_rows_are_closer_and_keep_their_stagger():
    mask = np.arange(24).reshape(4, 6) % 5 > 0
    lattice = lattice_of(geometry="hexagonal", mask=mask).lattice
    np.testing.assert_allclose(np.diff(lattice.y), 3**0.5)
    assert (geometry_of(lattice[:, 2:].T).mask == mask[:, 2:]).all()
    with pytest.raises(ValueError, match="even row"):
        geometry_of(lattice[:, 1:])


@pytest.mark.parametrize("version", [1, 2])
def test_the_geometry_of_an_old_file(version):
    old = msm.load(DATA / f"result-v{version}.nc")
    assert summary(geometry_of(old.lattice)) == summary(msm.parameters_of(old)._geometry)


@pytest.mark.parametrize("geometry", ["hexagonal", "moore", "cubic", "cubic-moore"])
def test_tables_and_lattices_agree_on_every_geometry(rule_engine, geometry):
    keywords = {"geometry": geometry, "width": 5, "height": 4, "spacing": 2, "initial_cells": 6}
    keywords |= {"t_end": 2, "dt": 1, "motility_rate": 9, "engine": rule_engine, "tracks": True}
    run = msm.simulate(**keywords, lattices=True, fields=True, at_counts=[6], rng=1)
    model = finished(**keywords, at_counts=[6], rng=1)
    axes = list(run.lattice.dims[2:])
    assert axes == list("xyz" if "cubic" in geometry else "xy") and geometry in repr(model)
    cells = model.cell_table()
    sites = tuple(cells[axes].to_numpy().T)
    assert (run.lattice.data[0, -1][sites] == cells.stage).all()
    np.testing.assert_allclose(run.stage_profile.sum("stage"), (run.lattice > 0).mean(axes[1:]))

    tracks = msm.tracks_of(run)
    assert tracks.equals(msm.tracks_of(model))
    box = 2 * np.multiply(model.lattice.shape, geometry_of(run).pitch)
    laps = (tracks.query("time == 2")[axes].to_numpy() - model.parameters.centres[sites]) / box
    np.testing.assert_allclose(laps, laps.round(), atol=1e-9)
    assert laps.round().any()


def test_two_results_share_nothing_that_a_user_can_change():
    first = lattice_of()
    first["x"].attrs["units"] = "µm"
    first["x"].encoding["dtype"] = "float32"
    first.coords["x"] = first.x * 10
    second = lattice_of()
    assert (second.x.attrs, second.x.encoding, second.x.data.tolist()) == ({}, {}, [1, 3, 5, 7])
