"""One `--quick` run of everything, and what it leaves in its folder."""

import copy
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import msm_mesa as msm
from msm_mesa.cli import main
from msm_mesa.paper import reproduce
from msm_mesa.paper.claims import CLAIMS
from msm_mesa.paper.claims.verdicts import judge
from msm_mesa.paper.experiments import FIGURES, QUICK
from msm_mesa.paper.measures import pcf_when_each_passes
from msm_mesa.paper.study import Study

# In one group, so that one worker makes the run
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("paper")]
CLAIM = {claim.name: claim for claim in CLAIMS}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder, the study, the Matplotlib figures, and the experiments that each one read."""
    made = SimpleNamespace(folder=tmp_path_factory.mktemp("paper"), figures={}, read={})
    save, read = reproduce._save, set()

    class Watched(Study):
        def __getitem__(self, name):
            made.study = self
            read.add(name)
            return super().__getitem__(name)

    def keep_figure(drawing, folder, number, size):
        made.figures[number], made.read[number] = drawing.figure, set(read)
        read.clear()
        save(drawing, folder, number, size)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reproduce, "Study", Watched)
        patch.setattr(reproduce, "_save", keep_figure)
        assert main(["paper", "--quick", "--seed", "1", "--out", str(made.folder)]) == 0
    made.table = lambda number: pd.read_csv(made.folder / f"figure-{number:02}.csv")
    return made


class View:
    """A study that holds only some experiments, or altered ones."""

    def __init__(self, study, results):
        self.size, self.experiments, self.results = study.size, study.experiments, results

    def __getitem__(self, name):
        return self.results[name]


def only_for(study, figures):
    return View(study, {call.experiment: study[call.experiment] for call in study.calls(figures)})


@pytest.mark.parametrize("number", FIGURES)
def test_a_figure_is_saved_labelled_and_clear_of_its_legend(run, number):
    stem, figure = run.folder / f"figure-{number:02}", run.figures[number]
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    pdf = stem.with_suffix(".pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    assert len(run.table(number)) > 3
    for ax in figure.axes:
        assert ax.get_ylabel() and (ax.get_xlabel() or ax.get_label() == "<colorbar>")
        for legend in figure.legends:
            assert not legend.get_window_extent().overlaps(ax.get_tightbbox())
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert (drawn.min >= page.min).all() and (drawn.max <= page.max).all()
    assert figure.legends or all(ax.images for ax in figure.axes[:3])


@pytest.mark.parametrize(("number", "x", "y"), [(7, "time", "density"), (18, "time", "speed")])
def test_the_lines_are_the_tables_numbers_in_the_variants_colours(run, number, x, y):
    lines = {
        (to_hex(n.get_color()), n.get_linestyle()): n for n in run.figures[number].axes[0].lines
    }
    curves = run.table(number).groupby(["model", "variant"])
    assert len(curves) == 12
    for (model, variant), rows in curves:
        line = lines[msm.plots.COLORS[variant].lower(), "-" if model == "ABM" else "--"]
        np.testing.assert_allclose(line.get_xydata(), rows[[x, y]])


def test_a_table_holds_the_mean_and_its_standard_error(run):
    row = run.table(6).set_index(["variant", "time"]).loc["reset", 10]
    values = run.study["growth-1"]["reset"]["density"].sel(time=10).to_series()
    assert (row["density"], row["standard_error"]) == pytest.approx((values.mean(), values.sem()))


def test_only_the_single_runs_share_a_start(run):
    starts = [result["lattice"][0, 0] for result in run.study["snapshots"].values()]
    assert all((start == starts[0]).all() for start in starts)
    ensembles = [name for name, each in run.study.experiments.items() if each.replicates]
    seeds = [r.attrs["seed"] for name in ensembles for r in run.study[name].values()]
    assert len(set(seeds)) == len(seeds) - 5


def test_the_pcf_is_taken_when_the_mean_first_passes_each_count(run):
    for (count, rate, time), _ in run.table(8).groupby(["cells", "motility_rate", "time"]):
        density = run.study[f"pcf-{rate}"]["myopic-remain"]["density"].mean("replicate")
        before, at = density.sel(time=slice(time))[-2:].to_numpy() * QUICK.side**2
        assert round(before, 6) <= count < at


def test_the_example_lattices_have_just_passed_the_count(run):
    assert list(run.table(9).groupby("motility_rate").size()) == [QUICK.counts[1] + 1] * 3


def test_a_run_that_never_passes_a_count_is_left_out(run):
    result = copy.deepcopy(run.study["pcf-1"]["myopic-remain"])
    result["lattice_at_count"][0] = 0
    known = pcf_when_each_passes(result, QUICK.counts[0]).count("replicate")
    assert (known == QUICK.replicates - 1).all()


def test_the_steady_lattices_start_from_the_pdes_front_and_stages(run):
    for variant, abm in run.study["steady"].items():
        pde = run.study["steady-pde"][variant].sel(time=QUICK.steady_start)
        np.testing.assert_allclose(msm.parameters_of(abm).initial_profile, pde["stage_profile"])


def test_the_page_shows_every_figure_and_claim_and_its_links_lead_somewhere(run):
    page = (run.folder / "index.html").read_text(encoding="utf-8")
    claims = pd.read_csv(run.folder / "claims.csv")
    assert list(claims["name"]) == list(CLAIM)
    assert re.findall(r'class="verdict [^"]*">([^<]*)', page) == list(claims["verdict"])
    assert claims["measured"].str.contains("±").all()
    assert page.count("<img") == len(FIGURES)
    assert page.count("This run contradicts") == (claims["verdict"] == "does not hold").sum()
    assert "quick run" in page
    for link in re.findall(r'(?:href|src)="(?!data:)([^"]+)"', page):
        assert f'id="{link[1:]}"' in page if link[0] == "#" else (run.folder / link).is_file()


def test_the_verdicts_follow_from_the_numbers_in_the_table_of_checks(run):
    checks = pd.read_csv(run.folder / "checks.csv")
    lowest, highest = (checks["difference"] + sign * checks["margin"] for sign in (-1, 1))
    inside = (lowest > checks["low"]) & (highest < checks["high"])
    outside = (highest < checks["low"]) | (lowest > checks["high"])
    for name, verdict in pd.read_csv(run.folder / "claims.csv")[["name", "verdict"]].to_numpy():
        rows = checks["name"] == name
        undecided = "holds" if inside[rows].all() else "not resolved"
        assert verdict == ("does not hold" if outside[rows].any() else undecided)


@pytest.mark.parametrize("name", CLAIM)
def test_a_claim_needs_only_the_experiments_of_its_figures(run, name):
    assert judge(CLAIM[name], only_for(run.study, CLAIM[name].figures)).checks


def test_a_figure_reads_only_experiments_that_name_it(run):
    for number in FIGURES:
        assert set() < run.read[number] <= {call.experiment for call in run.study.calls([number])}


@pytest.mark.parametrize(
    ("stand_in", "verdict"),
    [("remain", "holds"), ("reset", "does not hold"), (None, "not resolved")],
)
def test_a_verdict_changes_with_the_results(run, stand_in, verdict):
    results = run.study["snapshots"]
    posing = results[stand_in] if stand_in else results["remain"].isel(replicate=[0])
    view = View(run.study, {"snapshots": results | {"remain": posing}})
    assert judge(CLAIM["arrest"], view).verdict == verdict


@pytest.mark.parametrize(
    ("offset", "verdict"), [(0.05, "holds"), (0, "not resolved"), (-0.05, "does not hold")]
)
def test_the_lower_bound_is_judged_from_the_fronts(run, offset, verdict):
    def front(result):  # a step that moves at v* + offset, give or take
        limit = msm.minimum_wave_speed(**msm.parameters_of(result).keywords())
        speed = limit + offset + xr.DataArray(np.linspace(-0.01, 0.01, 5), dims="replicate")
        return result.assign(profile=(10 + speed * result["time"] - result["x"]).clip(0, 1))

    fronts = {name: front(result) for name, result in run.study["low-motility"].items()}
    assert judge(CLAIM["lower-bound"], View(run.study, {"low-motility": fronts})).verdict == verdict
