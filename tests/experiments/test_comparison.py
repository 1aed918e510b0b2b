import numpy as np
import pytest

import msm_mesa as msm
from tests.support import HIGH_MOTILITY, LOW_MOTILITY


@pytest.mark.parametrize(
    ("motility_rate", "verdict", "density"), [(1, "no", 0.54), (1000, "yes", 0.97)]
)
def test_myopic_remain(motility_rate, verdict, density):
    result = msm.compare(motility_rate=motility_rate, t_end=7, dt=1, rng=1, workers=1)
    assert result.attrs["verdict"] == verdict
    assert result.attrs["report"].lower().startswith(verdict)
    end = result.sel(time=7)
    assert end.density == pytest.approx(density, abs=0.02)
    assert end.error == pytest.approx(abs(0.976 - density), abs=0.02)
    assert end.error_noise == pytest.approx(float(end.density_sd) / 20**0.5)
    assert (result.pcf_bias.sel(time=5) > 1) == (verdict == "no")


def test_the_tolerance_is_the_users():
    keywords = {"t_end": 7, "dt": 1, "rng": 1, "replicates": 5}
    loose = msm.compare(tolerance=0.6, **keywords)
    assert loose.attrs["verdict"] == "yes"
    close = msm.compare(tolerance=float(loose.error.max()), **keywords)
    assert close.attrs["verdict"] == "not resolved"


@pytest.mark.parametrize(("regime", "verdict"), [(LOW_MOTILITY, "no"), (HIGH_MOTILITY, "yes")])
def test_an_invasion_is_judged_where_the_cells_are(regime, verdict):
    result = msm.compare(rng=1, workers=1, **regime | {"t_end": 100, "dt": 25, "width": 400})
    assert result.attrs["verdict"] == verdict
    assert result.pcf[0] == pytest.approx(1, abs=0.02)  # a front alone is no clustering


def test_an_empty_lattice_agrees():
    result = msm.compare(initial_density=0, t_end=1, replicates=2)
    assert result.attrs["verdict"] == "yes"
    assert np.isnan(result.pcf).all()
