"""What is drawn is read back from the rendered figure, or held against plain geometry."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import msm_mesa as msm
from msm_mesa.plots import pixels, style
from msm_mesa.plots.scenes import scenes_at
from tests.support import finished

STAGES = np.rint(255 * np.vstack([[1, 1, 1], style.sequence_colors(4)[:, :3]]))


def seen_at(figure, x, y, panel=0):
    """The stage whose colour is on the screen at each point."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    screen = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    columns, rows = figure.axes[panel].transData.transform(np.column_stack([x, y])).astype(int).T
    return abs(screen[rows, columns][:, np.newaxis] - STAGES).sum(axis=2).argmin(axis=1)


def shown(figure):
    return figure.axes[0].images[0].get_array().T


def test_a_hexagon_covers_its_six_corners_and_no_more():
    lattice = np.random.default_rng(1).integers(0, 5, (6, 5))
    i, j = np.indices(lattice.shape).reshape(2, -1, 1)
    corners = 0.9 / np.sqrt(3) * np.exp(1j * np.radians(np.arange(30, 360, 60)))
    points = 3 * (i + 0.5 + j % 2 / 2 + 1j * (j + 0.5) * np.sqrt(3) / 2 + corners).ravel()
    expected = np.repeat(lattice.ravel(), 6)
    figure = msm.plots.lattices(lattice, 4, spacing=3, geometry="hexagonal")
    assert (seen_at(figure, points.real, points.imag) == expected).all()
    squares = msm.plots.lattices(lattice, 4, spacing=3)
    assert (seen_at(squares, points.real, points.imag) == expected).mean() < 0.7


def test_a_cutaway_shows_the_first_cube_that_each_ray_meets():
    filled = np.random.default_rng(1).random((5, 7, 4)) < 0.4
    sites, light, (left, right, bottom, top) = pixels.cutaway(filled, 83)
    rows, columns = sites.shape
    across = left + (np.arange(columns) + 0.5) * (right - left) / columns
    up = bottom + (np.arange(rows)[:, np.newaxis] + 0.5) * (top - bottom) / rows
    start = np.stack([-up - across / np.sqrt(3), -up + across / np.sqrt(3), 0 * (up + across)], -1)
    np.testing.assert_allclose(pixels.projected(*(start + 2.5).T)[1].T, up + 0 * across, atol=1e-9)

    cubes = np.array([cube for cube in np.argwhere(filled) if not (cube >= [3, 4, 2]).all()])
    steps = cubes - start[:, :, np.newaxis]  # the ray is inside a cube from max(steps) to min + 1
    entries = np.where(steps.max(-1) < steps.min(-1) + 1, steps.min(-1) + 1, -np.inf)
    met, first = np.isfinite(entries.max(-1)), entries.argmax(-1)
    flat = np.ravel_multi_index(cubes.T, filled.shape)
    np.testing.assert_array_equal(sites, np.where(met, flat[first], -1))
    faces = (cubes[first] - start).argmin(-1)
    for site in np.unique(sites[met]):  # each face has one shade, and no two the same
        own = sites == site
        assert len({*zip(faces[own], light[own], strict=True)}) == len({*light[own]})
        assert len({*light[own]}) == len({*faces[own]})


def test_a_plain_array_of_three_axes_is_sliced_where_the_user_says():
    lattice = np.random.default_rng(1).integers(0, 5, (4, 5, 6))
    for view, expected, title, labels in [
        (None, lattice[:, :, 3], "z = 7", "xy"),
        ("x", lattice[2], "x = 5", "yz"),
        ({"y": 2.2}, lattice[:, 1], "y = 3", "xz"),
        ({"z": 12}, lattice[:, :, 5], "z = 11", "xy"),
    ]:
        figure = msm.plots.lattices(lattice, spacing=2, geometry="cubic", view=view)
        ax = figure.axes[0]
        np.testing.assert_array_equal(shown(figure), expected)
        assert (ax.get_title(), ax.get_xlabel() + ax.get_ylabel()) == (title, labels)


@pytest.mark.parametrize(
    ("geometry", "view"), [("hexagonal", None), ("cubic", "y"), ("cubic", "cutaway")]
)
def test_each_frame_is_as_if_drawn_afresh(geometry, view):
    shape = (6, 4) if geometry == "hexagonal" else (6, 4, 5)
    full, some = np.full(shape, 4), np.random.default_rng(1).integers(0, 5, shape)
    some[0, 0] = 4
    stacks = [full, some, full], [some, some, full]
    one, other = (
        list(msm.plots.animate(s, geometry=geometry, view=view)._frames()) for s in stacks
    )
    np.testing.assert_array_equal(one[1:], other[1:])
    assert (one[0] != other[0]).any(axis=-1).mean() > 0.1


def test_a_view_that_cannot_be_is_named():
    flat, solid = np.ones((4, 4), int), np.ones((4, 4, 4), int)
    for source, keywords, message in [
        (flat, {"view": "cutaway"}, "this lattice is flat"),
        (flat, {"geometry": "hexagon"}, "did you mean 'hexagonal'"),
        (solid, {}, 'with geometry="cubic"'),
        (solid, {"geometry": "cubic", "view": "top"}, "view must be"),
        (solid, {"geometry": "cubic", "view": 2}, "view must be"),
        (solid, {"geometry": "cubic", "view": {"z": 5}}, "z in view must be"),
        (msm.CellModel(engine="agents"), {"geometry": "hexagonal"}, "this lattice is square"),
    ]:
        with pytest.raises(ValueError, match=message):
            msm.plots.lattices(source, **keywords)


@pytest.fixture(scope="module", params=["hexagonal", "cubic"])
def dish(request):
    box = {"width": 7, "height": 6} | ({"depth": 5} if request.param == "cubic" else {})
    cells = {"initial_density": 0.1, "stages": 4, "motility_rate": 20, "t_end": 2, "dt": 1}
    return box | cells | {"geometry": request.param, "spacing": 3, "engine": "agents"}


@pytest.fixture(scope="module")
def run(dish):
    return msm.simulate(**dish, lattices=True, lineage=True, tracks=True, rng=1)


def test_a_run_its_model_and_its_array_are_drawn_at_the_true_centres(dish, run):
    model = finished(**dish, rng=int(run.replicate_seed[0]))
    centres, expected = model.parameters.centres, model.lattice
    if expected.ndim == 3:
        centres, expected = centres[:, :, 2], expected[:, :, 2]
    for source in (run, model, run.lattice.sel(replicate=0, time=2).T):
        seen = seen_at(msm.plots.lattices(source, 4), *centres.reshape(42, -1).T[:2])
        np.testing.assert_array_equal(seen, expected.ravel())


def test_founders_are_on_the_sites_of_their_cells(dish, run):
    model = finished(**dish, lineage=True, rng=int(run.replicate_seed[0]))
    founder = dict(msm.lineage_of(model)[["cell", "founder"]].to_numpy())
    expected = np.zeros_like(model.lattice)
    for cell in model.agents:
        expected[cell.pos] = founder[cell.unique_id]
    for source in (run, model):
        np.testing.assert_array_equal(scenes_at(source, "founder", None, None)[0].values, expected)
    assert ("seen along z" in msm.plots.tracks(run).axes[0].get_title()) == ("depth" in dish)


def test_a_layer_or_a_part_of_a_result_is_drawn_where_it_was():
    mask = np.ones((4, 5, 6), bool)
    mask[2, 1] = False
    box = {"geometry": "cubic", "mask": mask, "initial_density": 0.5, "t_end": 0, "spacing": 2}
    run = msm.simulate(**box, initial_stages="asynchronous", lattices=True, engine="agents", rng=1)
    part = run.isel(z=slice(2, 6))
    for figure in (msm.plots.lattices(part.isel(y=1)), msm.plots.lattices(part, view={"y": 3})):
        np.testing.assert_array_equal(shown(figure).data, run.lattice[0, 0, :, 1, 2:])
        np.testing.assert_array_equal(shown(figure).mask, ~mask[:, 1, 2:])
        assert list(figure.axes[0].images[0].get_extent()) == [0, 8, 4, 12]
        assert figure.axes[0].get_title() == "t = 0, y = 3"


def test_a_radial_continuum_is_drawn_by_radius_beside_its_cells():
    disc = {"geometry": "hexagonal", "width": 24, "height": 24, "initial_radius": 3, "spacing": 2}
    disc |= {"initial_density": 0.8, "t_end": 1, "dt": 1}
    limit, cells = msm.solve_continuum(**disc), msm.simulate(**disc, lattices=True, engine="agents")
    ax = msm.plots.fronts([cells, limit]).axes[0]
    assert ax.get_xlabel() == "radius"
    np.testing.assert_allclose(ax.lines[1].get_ydata(), msm.radial_profile(cells.lattice)[0, 1])
    np.testing.assert_allclose(ax.lines[3].get_xydata().T, [limit.radius, limit.radial_profile[1]])
    assert msm.plots.kymograph(limit).axes[0].get_xlabel() == "radius"
    assert msm.plots.fronts([cells.drop_vars("lattice"), limit]).axes[0].get_xlabel() == "x"
