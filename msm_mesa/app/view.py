"""The page: Mesa's SolaraViz for the buttons, the form beside it, and the run."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any

import solara

from ..agents import Cell
from ..engines.choice import check_engine
from .controls import Controls
from .form import Form, Settings, explain, fill_form, overridden, read_form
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
    opening = fill_form(**keywords) if keywords else next(iter(PRESETS.values())).form
    check_engine("auto", cell_class)
    return Window(opening, cell_class)


@solara.component
def Window(opening: Form, cell_class: type[Cell] | None) -> None:
    form = solara.use_reactive(opening)
    # A preset needs a new SolaraViz, or Play would stay off after a run that had ended. Its part
    # of the sidebar is made anew only if one render goes by without it.
    present, set_present = solara.use_state(True)
    solara.use_effect(lambda: set_present(True), [present])

    def choose(preset: Preset) -> None:
        form.set(preset.form)
        set_present(False)

    problem, faulty, settings = "", set[str](), None
    try:
        settings = read_form(form.value, check_engine("auto", cell_class))
    except ValueError as error:
        problem, faulty = explain(error)
    caption = next((text for text, offered in PRESETS.values() if offered == form.value), "")

    with solara.Div(classes=["msm-page"]):
        solara.Title(TITLE)
        solara.Style(_CSS)
        with solara.AppBar():
            for name, preset in PRESETS.items():
                solara.Button(name, text=True, on_click=partial(choose, preset))
        Controls(form, overridden(form.value), faulty)
        if present:
            Experiment(form, cell_class, settings, problem, caption)


@solara.component
def Experiment(
    form: solara.Reactive,
    cell_class: type[Cell] | None,
    settings: Settings | None,
    problem: str,
    caption: str,
) -> None:
    """Mesa's buttons, and the run that they drive."""
    bench = solara.use_memo(lambda: Bench(cell_class), [])
    arguments = solara.use_memo(lambda: {"bench": bench, "read": form.peek}, [])
    player = solara.use_reactive(solara.use_memo(lambda: Player(**arguments), []))
    solara.use_effect(lambda: bench.close, [])
    run = player.value.run

    with solara.Div():
        with solara.Div(style="display: none"):  # all that it shows is in the sidebar
            SolaraViz(player, model_params=arguments, name=TITLE, play_interval=30)
        with solara.Div(classes=["msm-message"]):
            if problem or bench.failure:
                solara.Error(problem or bench.failure, dense=True)
            elif run and settings != run.settings:
                solara.Info("Press Reset to start a run with these settings.", dense=True)
            else:
                solara.Text(caption)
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
                Download(PROFILE_FILE, partial(profile_file, run), PROFILE_FILE)
        with solara.Div(classes=["msm-command"]):
            for flag in re.split(r"(?<= )(?=--|\w+=)", command(run)):  # lines break between flags
                solara.Text(flag)


@solara.component
def Download(label: str, contents: Callable[[], str], name: str) -> None:
    """Solara's own FileDownload saves the word "null" if two clicks come close together."""
    file, set_file = solara.use_state({"clicks": 0})

    def send(_: object) -> None:
        text = contents()
        set_file(lambda last: {"clicks": last["clicks"] + 1, "name": name, "text": text})

    DownloadButton(label=label, file=file, event_request=send)


@solara.component_vue("download.vue")
def DownloadButton(label: str, file: dict[str, Any], event_request: Callable[[Any], None]) -> None:
    """Asks for a file when it is clicked, and saves each new `file`."""
