"""The page: Mesa's SolaraViz for the buttons, the form beside it, and the run."""

import re
import warnings
from functools import partial
from importlib.resources import files
from typing import Any

import solara

from .._options import check_engine
from ..agents import Cell
from .controls import Controls
from .form import explain, fill_form, overridden, read_form
from .pictures import Painter, is_wide
from .player import Bench, Player
from .presets import PRESETS, Preset
from .run import Run
from .summary import PROFILE_FILE, cautions, command, profile_file, readings

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "(?s).*ComponentsView: `use_state`")  # on Mesa 3.3's own code
    from mesa.visualization import SolaraViz
    from mesa.visualization.utils import update_counter

TITLE = "msm-mesa"
_CSS = files(__package__).joinpath("page.css").read_text(encoding="utf-8")


# Not named Page: Solara would serve that name from a user's imports, and ignore their own page.
def make_page(*, cell_class: type[Cell] | None = None, **keywords: Any) -> solara.Element:
    """The live page, for a file to name `page`. Each browser tab gets a model of its own.

    Args:
        cell_class: A subclass of `Cell` with rules of your own.
        **keywords: What the controls hold at first: `seed`, `scratch_columns`, and any keyword of
            `Parameters` but `initial` and `initial_profile`. Without any, the first preset.
    """
    opening = Preset("", fill_form(**keywords)) if keywords else next(iter(PRESETS.values()))
    check_engine("auto", cell_class)
    return Window(opening, cell_class)


@solara.component
def Window(opening: Preset, cell_class: type[Cell] | None) -> None:
    (clicks, preset), choose = solara.use_state((0, opening))

    with solara.Div():
        solara.Title(TITLE)
        solara.Style(_CSS)
        with solara.AppBar():
            for name, offered in PRESETS.items():
                solara.Button(name, text=True, on_click=partial(choose, (clicks + 1, offered)))
        # A new key makes a new SolaraViz, whose Play button works even if the last run had ended.
        Experiment(preset, cell_class).key(f"experiment-{clicks}")


@solara.component
def Experiment(preset: Preset, cell_class: type[Cell] | None) -> None:
    form = solara.use_reactive(preset.form)
    bench = solara.use_memo(lambda: Bench(cell_class), [])
    arguments = solara.use_memo(lambda: {"bench": bench, "read": form.peek}, [])
    player = solara.use_reactive(solara.use_memo(lambda: Player(**arguments), []))
    solara.use_effect(lambda: bench.close, [])
    run = player.value.run

    problem, faulty, settings = bench.failure, set[str](), None
    try:
        settings = read_form(form.value, bench.engine)
    except ValueError as error:
        problem, faulty = explain(error)

    with solara.Div(classes=["msm-page"]):
        with solara.Div(style="display: none"):  # these two show in the sidebar
            SolaraViz(player, model_params=arguments, name=TITLE, play_interval=30)
            Controls(form, overridden(form.value), faulty)
        with solara.Div(classes=["msm-message"]):
            if problem:
                solara.Error(problem, dense=True)
            elif run and settings != run.settings:
                solara.Info("Press Reset to start a run with these settings.", dense=True)
            else:
                solara.Text(preset.caption if form.value == preset.form else "")
        if run:
            Live(run)
            Takeaway(run)


@solara.component
def Live(run: Run) -> None:
    """All that changes from one step to the next."""
    painter = solara.use_memo(lambda: Painter(run), [run])
    _, set_paintings = solara.use_state(0)

    def repaint(*_: object) -> None:
        # In the thread that steps, and not while rendering. Solara leaves a render to whichever
        # thread is in one, so a click during play would let the run race ahead of its pictures.
        painter.paint()
        set_paintings(lambda count: count + 1)

    def solve() -> None:
        run.solve()
        repaint()

    solara.use_effect(lambda: update_counter.subscribe(repaint), [run])
    solara.use_thread(solve, [run], intrusive_cancel=False)
    frame, lattice_png, charts_png = painter.latest

    with solara.Div():
        with solara.Div(classes=["msm-readings"]):
            for name, value in readings(run, frame).items():
                with solara.Div(classes=["msm-reading"]):
                    solara.Text(name)
                    solara.Text(value, classes=["msm-value"])
        with solara.Div(classes=["msm-pictures", *["msm-wide"] * is_wide(run.parameters)]):
            solara.Image(lattice_png, classes=["msm-lattice"])
            solara.Image(charts_png, classes=["msm-charts"])
        solara.Text(" ".join(cautions(run, frame)), classes=["msm-cautions"])
        if run.failure:
            solara.Error(run.failure, dense=True)


@solara.component
def Takeaway(run: Run) -> None:
    """The run's table, and how to repeat the run."""
    table = f"{run.parameters.variant}-seed-{run.model.seed}.csv"
    with solara.Div(classes=["msm-takeaway"]):
        with solara.Div(classes=["msm-downloads"]):
            Download("Download table", run.table, table)
            if run.parameters.initial_profile is not None:
                Download(PROFILE_FILE, profile_file(run), PROFILE_FILE)
        with solara.Div(classes=["msm-command"]):
            for flag in re.split(r"(?<= )(?=--|\w+=)", command(run)):  # lines break between flags
                solara.Text(flag)


@solara.component
def Download(text: str, contents: Any, filename: str) -> None:
    with solara.FileDownload(contents, filename, mime_type="text/csv"):
        solara.Button(text, icon_name="mdi-download", small=True, outlined=True, block=True)
