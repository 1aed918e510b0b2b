import numpy as np
import pytest
from matplotlib.colors import to_hex

import msm_mesa as msm
from msm_mesa.plots import clones, style
from tests.support import finished

DISH = {"width": 24, "height": 20, "initial_density": 0.1, "variant": "myopic-exponential"}
DISH |= {"motility_rate": 0, "death_rate": 0.1, "t_end": 6, "dt": 2, "engine": "agents", "rng": 1}


@pytest.fixture(scope="module")
def run():
    return msm.simulate(**DISH, lineage=True, tracks=True)


def top_colors(figure, time, heights=2000):
    """Up a Muller plot, the colour of the last band that was painted on each point."""
    points = np.column_stack([np.full(heights, time), (np.arange(heights) + 0.5) / heights])
    colors = np.ones((heights, 4))
    for band in figure.axes[0].collections:
        colors[band.get_paths()[0].contains_points(points)] = band.get_facecolor()
    return colors


def shares(colors):
    names, counts = np.unique([to_hex(each) for each in colors], return_counts=True)
    return dict(zip(names, counts / len(colors), strict=True))


def lattice_colors(figure):
    (image,) = figure.axes[0].images
    return image.to_rgba(image.get_array())


def least_difference(first, second):
    """CIE 1976's ΔE between the closest of these pairs that differ. About 2 is just noticeable."""

    def lab(colors):
        rgb = colors[..., :3].reshape(-1, 3)
        linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
        to_xyz = [[0.4339, 0.2126, 0.0177], [0.3762, 0.7152, 0.1095], [0.1899, 0.0722, 0.8728]]
        x, y, z = np.cbrt(linear @ to_xyz).T
        return np.array([116 * y, 500 * (x - y), 200 * (y - z)])

    differences = np.linalg.norm(lab(first) - lab(second), axis=0)
    return differences[differences > 0].min()


def test_a_founders_band_has_the_colour_and_the_share_that_it_has_on_the_lattice(run):
    sites = lattice_colors(msm.plots.lattices(run, by="founder", time=6)).reshape(-1, 4)
    expected = shares(sites[(sites != 1).any(axis=1)])
    assert len(expected) > 30
    assert shares(top_colors(msm.plots.muller(run), 6 - 1e-9)) == pytest.approx(expected, abs=1e-3)


def test_clones_that_touch_can_be_told_apart(run, monkeypatch):
    def least():
        sites = lattice_colors(msm.plots.lattices(run, by="founder"))
        bands = top_colors(msm.plots.muller(run), 3)
        pairs = [(sites[1:], sites[:-1]), (sites[:, 1:], sites[:, :-1]), (bands[1:], bands[:-1])]
        return min(least_difference(*pair) for pair in pairs)

    assert least() > 20
    monkeypatch.setattr(clones, "colors_apart", lambda n, _: style.clone_colors(range(1, n + 1)))
    assert least() < 20


def test_the_smaller_founders_share_one_band(run, monkeypatch):
    monkeypatch.setattr(clones, "_MOST_BANDS", 5)
    figure = msm.plots.muller(run)
    assert figure.axes[0].get_title() == "5 of 48 clones"
    drawn = shares(top_colors(figure, 6 - 1e-9))
    assert len(drawn) == 6
    assert 5 / 48 < 1 - drawn[style.FAINT.lower()] < 0.5


def test_a_muller_plot_names_what_it_lacks(run):
    with pytest.raises(ValueError, match="lineage=True"):
        msm.plots.muller(msm.simulate(**DISH | {"t_end": 0}))
    with pytest.raises(ValueError, match="this lineage holds: founder, clone, not 'type'"):
        msm.plots.muller(run, by="type")


class Mutating(msm.Cell):
    heritable = ("mark",)
    mark = 0

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        if self.random.random() < 0.1:
            daughter.mark = daughter.unique_id
        return daughter


def test_a_clone_lies_inside_the_one_that_it_came_from():
    keywords = DISH | {"initial_density": 0.02, "cell_class": Mutating, "lineage": True}
    model = finished(**keywords | {"rng": 2})
    cycles, found = msm.lineage_of(model).set_index("cycle"), clones.Clones(model, "mark")
    marks = cycles.mark.unique()  # in order of birth, as clones are
    origins = {mark: cycles.mark.get(own.parent.iloc[0]) for mark, own in cycles.groupby("mark")}
    assert len(set(origins.values())) > 3
    living = [cell.mark for cell in model.agents]
    for clone, mark in enumerate(marks[1:], 1):
        (low, high), (below, above) = (
            found.bands[clone],
            found.bands[list(marks).index(origins[mark])],
        )
        assert (below <= low + 1e-12).all() and (high <= above + 1e-12).all()
        assert found.shares.loc[clone].iloc[-1] == pytest.approx(living.count(mark) / len(living))

    figure = msm.plots.muller(model)
    sites = lattice_colors(msm.plots.lattices(model, by="clone")).reshape(-1, 4)
    drawn = shares(top_colors(figure, 6 - 1e-9, 10_000))
    assert len(drawn) == len(set(living))
    assert drawn == pytest.approx(shares(sites[(sites != 1).any(axis=1)]), abs=2e-3)
    assert figure.legends[0].get_texts()[0].get_text() == "mark = 0"


def test_a_result_shows_a_heritable_trait_as_its_model_does():
    keywords = DISH | {"cell_class": Mutating, "lineage": True, "tracks": True}
    run = msm.simulate(**keywords)
    model = finished(**keywords | {"rng": int(run.replicate_seed[0])})
    pictures = [lattice_colors(msm.plots.lattices(each, by="mark")) for each in (run, model)]
    np.testing.assert_array_equal(*pictures)


def test_types_have_their_own_colours_and_their_recorded_shares():
    types = {"a": {"mutation": {"b": 0.2}}, "b": {"share": 0, "mutation": {"c": 0.3}}}
    run = msm.simulate(**DISH, types=types | {"c": {"share": 0}}, lineage=True)
    counts = run.type_density[0, -1].values
    expected = dict(zip(map(to_hex, style.type_colors(3)), counts / counts.sum(), strict=True))
    figure = msm.plots.muller(run, by="type")
    assert shares(top_colors(figure, 6 - 1e-9)) == pytest.approx(expected, abs=2e-3)

    switching = {"a": {"switching": {"b": 1}}, "b": {}}
    with pytest.raises(ValueError, match="these cells switch"):
        msm.plots.muller(msm.simulate(**DISH | {"t_end": 2}, types=switching, lineage=True))
