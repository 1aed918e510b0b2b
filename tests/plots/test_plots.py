import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import msm_mesa as msm
from tests.support import SMALL


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_growth_draws_the_mean_solid_and_the_continuum_dashed():
    abm = msm.simulate(**SMALL, variant="reset", replicates=3)
    ode = msm.solve_continuum(**SMALL, variant="reset")
    solid, dashed = msm.plots.growth([abm, ode]).axes[0].lines
    np.testing.assert_allclose(solid.get_ydata(), abm.density.mean("replicate"))
    np.testing.assert_allclose(dashed.get_ydata(), ode.density)
    assert (solid.get_linestyle(), dashed.get_linestyle()) == ("-", "--")
    assert solid.get_color() == dashed.get_color() == msm.plots.COLORS["reset"]


def test_several_runs_of_one_variant_are_told_apart():
    figure = msm.plots.growth(msm.simulate(**SMALL, motility_rate=rate) for rate in (1, 10))
    assert legend(figure)[:2] == ["motility_rate = 1.0", "motility_rate = 10.0"]
    assert len({to_hex(line.get_color()) for line in figure.axes[0].lines}) == 2


def test_a_lattice_has_x_across():
    (image,) = msm.plots.lattices(np.array([[0, 1, 2], [0, 0, 0]]), spacing=5).axes[0].images
    assert image.get_array()[:, 0].tolist() == [0, 1, 2]
    assert list(image.get_extent()) == [0, 10, 0, 15]


def test_the_wrong_kind_of_thing_is_named():
    abm = msm.simulate(**SMALL, lattices=True)
    for function, argument, message in [
        (msm.plots.comparison, abm, "from compare, .*not one from simulate"),
        (msm.plots.growth, abm.density, "not this DataArray"),
        (msm.plots.fronts, [], "each of results must be"),
        (msm.plots.sweep, abm, "DataFrame from sweep"),
        (msm.plots.lattices, abm.lattice, r"an array \[x, y\]"),
        (msm.wave_speed, abm.profile, "a whole result"),
        (msm.pair_correlation, abm, "result.lattice"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(argument)


def test_fronts_are_drawn_at_times_that_every_result_has():
    abm, ode = msm.simulate(**SMALL, rng=1), msm.solve_continuum(**SMALL)
    figure = msm.plots.fronts([abm.sel(time=slice(0, 1)), ode])
    assert legend(figure)[:4] == ["t = 0", "t = 0.5", "t = 1", "Lattice, mean"]
    np.testing.assert_allclose(figure.axes[0].lines[-1].get_ydata(), ode.profile.sel(time=1))
    assert legend(msm.plots.fronts(abm.sel(time=1)))[0] == "t = 1"


def test_a_users_rule_has_a_curve_of_its_own():
    plain = msm.simulate(**SMALL, rng=1)
    figure = msm.plots.growth([plain, plain.assign_attrs(cell_class="Mine")])
    assert legend(figure)[:2] == ["cell_class = Cell", "cell_class = Mine"]


def test_concatenated_sweeps():
    tables = [msm.sweep({"bias": [bias]}, rng=1, **SMALL) for bias in (0, 1)]
    assert legend(msm.plots.sweep(pd.concat(tables))) == ["0", "1"]
