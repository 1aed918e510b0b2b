import enum
from functools import partial

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from PIL import Image

import msm_mesa as msm
from msm_mesa.plots import style
from msm_mesa.plots.movie import write_movie
from tests.support import finished

MASK = np.ones((12, 9), bool)
MASK[5], MASK[8, :4] = False, False
PLACE = {"mask": MASK, "initial_density": 0.2, "t_end": 2, "dt": 0.5, "spacing": 3}
CELLS = PLACE | {"phases": {"G1": (2, 1), "S/G2/M": (3, 1)}}
CELLS["types"] = {"a": {}, "$b^$": {"phases": {"G1": (4, 1), "S/G2/M": (1, 1)}}, "c": {"share": 0}}
AGENTS = {"engine": "agents", "rng": 1}


class Marked(msm.Cell):
    size = None
    mood = "calm"


@pytest.fixture(scope="module")
def run():
    return msm.simulate(**CELLS, **AGENTS, lattices=True, lineage=True, tracks=True, replicates=2)


def colors(figure, panel=0):
    """[x, y], as they are drawn."""
    (image,) = figure.axes[panel].images
    return np.array([[to_hex(c) for c in row] for row in image.to_rgba(image.get_array())]).T


def legend(figure):
    (box,) = figure.legends
    pairs = zip(box.get_texts(), box.legend_handles, strict=True)
    return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in pairs}


def test_a_lattice_has_x_across():
    (image,) = msm.plots.lattices(np.array([[0, 1, 2], [0, 0, 0]]), spacing=5).axes[0].images
    assert image.get_array()[:, 0].tolist() == [0, 1, 2]
    assert list(image.get_extent()) == [0, 10, 0, 15]


def test_each_site_has_the_colour_that_the_legend_gives_its_type(run):
    figure = msm.plots.lattices(run, time=[0, 1.5])
    keys = legend(figure)
    assert list(keys) == ["a", "$b^$", "Obstacle"]  # no cell is of type c
    table = np.array(["#ffffff", keys["a"], keys["$b^$"]])
    expected = np.where(MASK, table[run.type_lattice.sel(time=1.5)[0]], keys["Obstacle"])
    np.testing.assert_array_equal(colors(figure, 1), expected)
    assert figure.axes[1].get_title() == "t = 1.5"
    assert list(figure.axes[1].images[0].get_extent()) == [0, 36, 0, 27]
    assert figure._repr_png_().startswith(b"\x89PNG")

    labelled = run.type_lattice.sel(time=1.5, replicate=0)
    for source, keywords in [(labelled.T, {}), (labelled.values, {"by": "type", "mask": MASK})]:
        np.testing.assert_array_equal(colors(msm.plots.lattices(source, **keywords)), expected)


def test_phases_are_red_and_green_by_each_types_own_stages():
    model = finished(**CELLS, **AGENTS)
    figure = msm.plots.lattices(model, by="phase")
    red, green = legend(figure)["G1"], legend(figure)["S/G2/M"]
    assert (np.argmax(to_rgb(red)), np.argmax(to_rgb(green))) == (0, 1)
    drawn = colors(figure)
    for cell in model.agents:
        assert drawn[cell.pos] == (red if cell.stage <= 2 * cell.cell_type else green)


def test_a_clone_has_one_colour_at_all_times_in_a_result_and_in_its_model(run):
    model = finished(
        **CELLS, engine="agents", lineage=True, tracks=True, rng=int(run.replicate_seed[0])
    )
    figure = msm.plots.lattices(run, by="founder", time=[0, 2])
    first, last = colors(figure, 0), colors(figure, 1)
    np.testing.assert_array_equal(colors(msm.plots.lattices(model, by="founder")), last)
    seeded = msm.tracks_of(run).query("replicate == 0 and time == 0")
    own = {c.cell: first[int(c.x // 3), int(c.y // 3)] for c in seeded.itertuples()}
    assert len(set(own.values())) == len(own)
    founder = dict(msm.lineage_of(model)[["cell", "founder"]].to_numpy())
    assert all(last[cell.pos] == own[founder[cell.unique_id]] for cell in model.agents)


def test_a_trait_of_zero_or_of_none_is_not_an_empty_site():
    model = msm.CellModel(initial=[[1], [1], [1], [0]], cell_class=Marked)
    model.grid[0, 0].size, model.grid[1, 0].size, model.grid[1, 0].mood = 0, 2.5, "cross"
    figure = msm.plots.lattices(model, by="size")
    ends = [*map(to_hex, style.sequence_colors(2))]
    assert colors(figure)[:, 0].tolist() == [*ends, legend(figure)["No value"], "#ffffff"]
    figure = msm.plots.lattices(model, by="mood")
    calm, cross = (legend(figure)[mood] for mood in ("calm", "cross"))
    assert colors(figure)[:, 0].tolist() == [calm, cross, calm, "#ffffff"]


def test_an_enum_is_drawn_by_its_names():
    model, kinds = msm.CellModel(initial=[[1], [1]]), enum.Enum("Kind", "STEM LEAF")
    model.grid[0, 0].kind, model.grid[1, 0].kind = kinds
    figure = msm.plots.lattices(model, by="kind")
    assert colors(figure)[:, 0].tolist() == [legend(figure)[name] for name in ("STEM", "LEAF")]


def test_a_slice_an_example_and_a_continuum_are_drawn(run):
    (image,) = msm.plots.lattices(run.isel(x=slice(2, 6)), by="stage").axes[0].images
    assert list(image.get_extent()) == [6, 18, 0, 27]
    example = msm.simulate(**CELLS, **AGENTS, lattices="example")
    np.testing.assert_array_equal(*(colors(msm.plots.lattices(r)) for r in (example, run)))
    limit = msm.solve_continuum(width=8, height=3, initial_columns=2, t_end=1, fields=True)
    (image,) = msm.plots.lattices(limit).axes[0].images
    np.testing.assert_allclose(image.get_array().T, limit.field[-1])


def test_what_cannot_be_drawn_is_named(run):
    plain = msm.simulate(**PLACE, **AGENTS)
    for source, keywords, message in [
        (plain, {}, "lattices=True"),
        (plain, {"by": "founder"}, "lineage=True and tracks=True"),
        (run, {"time": 0.7}, "the nearest is 0.5"),
        (run, {"by": "phases"}, "did you mean 'phase'"),
        (run, {"mask": MASK.T}, "the lattice's shape"),
        (run, {"mask": ~MASK}, "would hide cells"),
        (run, {"time": [0, 1], "ax": style.panels()[1]}, "2 Axes"),
        (msm.CellModel(**PLACE, **AGENTS), {"by": "phase"}, "no phases"),
        (msm.CellModel(**PLACE, cell_class=Marked), {"by": "age"}, "or a trait, not 'age'"),
        ({"types": run, "stages": MASK}, {}, "choose with by="),
    ]:
        with pytest.raises(ValueError, match=message):
            msm.plots.lattices(source, **keywords)


def test_a_movie_shows_each_record(run, tmp_path):
    movie = msm.plots.animate(run, fps=5)
    frames = np.array(list(movie._frames()), float)
    orange = (frames == style.type_colors(2)[1, :3] * 255).all(axis=-1).sum(axis=(1, 2))
    assert np.corrcoef(orange, run.type_density[0, :, 1])[0, 1] > 0.999

    movie.save(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (5, 200)
        gif.seek(4)
        assert abs(np.array(gif.convert("RGB")) - frames[4]).mean() < 2
    movie.save(tmp_path / "a.MP4")
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "a.MP4")[0] == 5


def test_a_models_movie_is_the_run_that_it_will_have(run):
    model = msm.CellModel(**CELLS, engine="agents", lattices=True, rng=int(run.replicate_seed[0]))
    before = msm.plots.animate(model)
    assert model.sim_time == 0
    model.run_model()
    for movie in (before, msm.plots.animate(model), msm.plots.animate(run.type_lattice)):
        np.testing.assert_array_equal([s.values for s in movie._scenes], run.type_lattice[0])
    with pytest.raises(ValueError, match="has finished"):
        msm.plots.animate(model, by="founder")


@pytest.mark.parametrize("name", ["a.gif", "a.mp4", "a.avi"])
def test_a_failed_movie_leaves_the_old_file(name, tmp_path):
    def frames():
        yield np.zeros((5, 7, 3), np.uint8)
        raise ValueError("no more")

    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=r"\.gif or \.mp4" if "avi" in name else "no more"):
        write_movie(frames(), tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["a.mp4", "a.gif", "a.png", "a.pdf", "a.svg"])
@pytest.mark.parametrize("room", [0.01, 0.5, 0.999])
def test_a_picture_that_does_not_fit_on_the_disk_leaves_the_old_file(name, room, tmp_path):
    resource = pytest.importorskip("resource")
    frames = np.random.default_rng(1).integers(0, 256, (8, 60, 60, 3), np.uint8)
    figure = style.Figure((1, 1))
    figure.figimage(frames[0])
    if name in ("a.mp4", "a.gif"):
        save = partial(write_movie, frames, tmp_path / name)
    else:
        save = partial(style.save_figure, figure, tmp_path / name)
    save()
    whole, usual = (tmp_path / name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * len(whole)), usual[1]))
    try:
        with pytest.raises(OSError, match=name):
            save()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [whole]


@pytest.mark.parametrize(("width", "height", "panels"), [(20, 20, 3), (40, 10, 2), (40, 10, 4)])
def test_titles_and_labels_fit_in_the_figure(width, height, panels):
    dish = {"width": width, "height": height, "spacing": 100, "phases": CELLS["phases"]}
    run = msm.simulate(**dish, **AGENTS, initial_density=0.1, t_end=3, dt=1, lattices=True)
    figure = msm.plots.lattices(run, time=list(range(panels)))
    figure.draw_without_rendering()
    assert all(figure.bbox_inches.contains(*xy) for xy in figure.get_tightbbox().corners())
