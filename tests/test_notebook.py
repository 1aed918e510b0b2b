"""The package as a notebook's user meets it, in a real Jupyter kernel."""

import base64
import html
import os
import sys

import pytest
from jupyter_client import KernelManager

from msm_mesa.parameters import KEYWORDS
from tests.support import ROOT, SMALL

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("notebook")]
PLOTS = [f"{name}(run)" for name in ("growth", "fronts", "kymograph", "lattices", "tracks")]
PLOTS += ["lineage(run)", "sweep(table)", "heatmap(table)", "comparison(comparison)"]
START = f"""
import msm_mesa as msm
import pandas as pd
small = {SMALL}
quiet = small | dict(rng=1, progress=False, workers=1)
run = msm.simulate(**quiet, lattices=True, tracks=True, lineage=True, engine="agents")
table = msm.sweep(dict(motility_rate=[0, 1], death_rate=[0, 1]), **quiet)
comparison = msm.compare(**quiet, replicates=2)
"""
RULE = """
class Counting(msm.Cell):
    divisions = 0

    def make_daughter(self, pos):
        self.divisions += 1
        return super().make_daughter(pos)

total = {"births": lambda model: model.cell_table().divisions.sum()}
mine = dict(cell_class=Counting, engine="compiled", model_reporters=total, replicates=2)
for workers in (1, 2):
    own = msm.simulate(**quiet | mine | {"workers": workers})
    gained = ((own.density - own.density[:, 0]) * 12 * 9).round()
    print(own.attrs["engine"], bool((own.births == gained).all()), own.births.sum().item())
"""
MODEL = """
class Capped(msm.CellModel):
    def __init__(self, cap, **keywords):
        super().__init__(proliferation_rate=0, **keywords)
        self.cap = cap

    def step(self):
        self.apply({"passage": self.cap / self.cell_count})
        super().step()

grid = {"cap": [5, 9]}
here, there = (msm.sweep(grid, model_class=Capped, **quiet | {"workers": n}) for n in (1, 2))
print(here.equals(there), there.query("sim_time == 2").cells.tolist())
"""


class Notebook:
    def __init__(self, client):
        self.client = client

    def __call__(self, code):
        """What a cell shows: for each output, its forms by MIME type."""
        messages = []
        reply = self.client.execute_interactive(code, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        contents = [message["content"] for message in messages]
        shown = [each["data"] for each in contents if "data" in each]
        printed = "".join(each["text"] for each in contents if "text" in each)
        return shown + [{"printed": printed}] * bool(printed)


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder)}
    manager = KernelManager()
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(cwd=folder, env=environment)
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        notebook = Notebook(client)
        notebook(START)
        yield notebook
    finally:
        client.stop_channels()
        manager.shutdown_kernel()


def is_one_picture(outputs):
    pictures = [base64.b64decode(each["image/png"]) for each in outputs if "image/png" in each]
    return len(pictures) == 1 and pictures[0].startswith(b"\x89PNG")


def test_a_plot_shows_once_before_and_after_pyplot_is_used(notebook):
    for plot in PLOTS:
        outputs = notebook(f"msm.plots.{plot}")
        assert is_one_picture(outputs) and len(outputs) == 1, plot
    assert is_one_picture(notebook("display(msm.plots.growth(run))"))
    assert notebook("msm.plots.growth(run).savefig('growth.png')") == []
    notebook("import matplotlib.pyplot as plt")
    assert is_one_picture(notebook("msm.plots.growth(run, ax=plt.subplots()[1])"))
    assert is_one_picture(notebook("msm.plots.growth(run)"))


def test_a_movie_is_a_video_in_the_page(notebook):
    (output,) = notebook("msm.plots.animate(run)")
    video = output["text/html"].partition("data:video/mp4;base64,")[2].partition('"')[0]
    assert base64.b64decode(video)[4:8] == b"ftyp"


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("msm.CellModel(**small, rng=1)", "at t = 0 of 2: 22 cells"),
        ("msm.Parameters(variant='reset')", "variant='reset'"),
        ("msm.lab.fit_durations(pd.DataFrame({'duration (h)': range(18, 31)}))", "24.0"),
    ],
)
def test_a_value_says_what_it_is(notebook, value, words):
    (output,) = notebook(value)
    assert words in output.get("text/html", output["text/plain"])


def test_a_comparison_shows_its_report_first_and_other_datasets_are_left_alone(notebook):
    (printed,) = notebook("print(comparison.attrs['report'])")
    (output,) = notebook("comparison")
    assert output["text/plain"].startswith(printed["printed"])
    report, _, rest = output["text/html"].partition("</p>")
    assert all(html.escape(line) in report for line in printed["printed"].splitlines())
    assert "xr-wrap" in rest
    (output,) = notebook("comparison.assign_attrs(report='For the type <i>')")
    assert "For the type &lt;i&gt;</strong>" in output["text/html"]
    (output,) = notebook("run")
    assert output["text/plain"].startswith("<xarray.Dataset>") and "xr-wrap" in output["text/html"]


def test_help_and_completion_show_the_parameters(notebook):
    (output,) = notebook("help(msm.simulate)")
    assert [name for name in KEYWORDS if f"{name}:" not in output["printed"]] == []
    reply = notebook.client.complete("msm.simulate(motil", reply=True, timeout=120)
    assert "motility_rate=" in reply["content"]["matches"]


def test_a_rule_from_a_cell_is_compiled_and_reaches_workers(notebook):
    (output,) = notebook(RULE)
    alone, shared = output["printed"].splitlines()
    assert alone == shared
    assert alone.startswith("compiled True") and int(alone.split()[-1]) > 0


def test_a_model_class_from_a_cell_reaches_workers(notebook):
    (output,) = notebook(MODEL)
    assert output["printed"] == "True [5, 9]\n"


def test_a_notebook_is_shown_a_fits_progress(notebook):
    code = "from msm_mesa.experiments.progress import is_watched; print(is_watched())"
    assert notebook(code) == [{"printed": "True\n"}]
