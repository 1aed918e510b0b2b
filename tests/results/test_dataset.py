import numpy as np
import pytest

import msm_mesa as msm
from msm_mesa.results.dataset import geometry_of, make_result
from tests.support import DATA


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
