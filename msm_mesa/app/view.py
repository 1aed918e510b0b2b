"""The page: Mesa's SolaraViz for the buttons, the form beside it, and the run."""

import base64
import json
import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib.resources import files
from threading import Lock
from typing import Any

import solara
from reacton.core import get_render_context

from ..agents import Cell
from ..engines.checks import check_no_settings, check_rule, warn_of_unused
from ..experiments.recipe import Recipe
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.dotted import rule_apart
from ..parameters.keywords import checked
from ..parameters.text import to_text
from .address import from_query, to_query
from .charts import Charts
from .controls import Controls, sections
from .extras import Extras, own_keywords, with_choices_of_class
from .form import ARRAYS, FIELDS, fill_form
from .lattice import colorings, hexagon_map, movie, pictures
from .player import Bench, Player
from .presets import PRESETS, Preset
from .run import Run, report
from .summary import array_file, array_files, cautions, command, readings

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "(?s).*ComponentsView: `use_state`")  # on Mesa 3.3's own code
    from mesa.visualization import SolaraViz
    from mesa.visualization.utils import update_counter

TITLE = "msm-mesa"
_INTRODUCTION = (
    "Each coloured site is a cell that wanders, goes through its cycle, and tries to put a "
    "daughter beside it. If that site is taken, a Reset cell starts its cycle again and a Remain "
    "cell waits for another try; a myopic cell looks for an empty site first."
)
_ALERTS = {"error": solara.Error, "warning": solara.Warning, "info": solara.Info}
_CSS = files(__package__).joinpath("page.css").read_text(encoding="utf-8")


# Not named Page: Solara would serve that name from a user's imports, and ignore their own page.
def make_page(
    *,
    cell_class: type[Cell] | None = None,
    model_class: type[CellModel] | None = None,
    engine: str = "auto",
    rule: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> solara.Element:
    """The live page, for a file to name `page`. Each browser tab gets a model of its own.

    Args:
        cell_class: A subclass of `Cell` with rules of your own.
        model_class: A subclass of `CellModel`, such as a protocol that acts between steps.
        engine: "compiled", "agents", or "auto", which is compiled unless `cell_class` is given.
        rule: Other values for that class's settings.
        **keywords: What the controls hold at first: any keyword of `Parameters`, `seed`,
            `scratch_columns`, `pillar_radius` and `gradient`, and the `model_class`'s own.
            Without any, the first preset.

    Example:
        >>> page = make_page(variant="reset", motility_rate=10, seed=1)
    """
    recipe = Recipe(engine, cell_class, None, model_class)
    rule, keywords = rule_apart({"rule": rule} | keywords)
    own = own_keywords(recipe.model_class, keywords, FIELDS)
    keywords = {name: value for name, value in keywords.items() if name not in own}
    arrays = {
        name: checked(name, keywords[name])
        for name in ARRAYS
        if not isinstance(keywords.get(name), str | None)
    }
    extras = Extras(cell_class, engine, rule or None, arrays, recipe.model_class, own)
    if extras.model_class:  # the other presets may not suit it
        extras, keywords = with_choices_of_class(extras, keywords)
        form = fill_form(**keywords) | {n: to_text(v) for n, v in extras.own_fields.items()}
        return Window({"Your settings": Preset("", form)}, extras)

    check_no_settings(cell_class, keywords.keys() - FIELDS.keys())
    check_rule(cell_class, rule, Parameters())
    if cell_class:
        warn_of_unused(cell_class)
    yours = {"Your settings": Preset("", fill_form(**keywords))} if keywords else {}
    return Window(yours | PRESETS, extras)


@solara.component
def Window(presets: dict[str, Preset], extras: Extras) -> None:
    opening, query = next(iter(presets.values())).form, solara.use_router().search or ""

    def first_bench() -> Bench:
        form, remark = from_query(query, opening)
        return Bench(form, extras, remark)

    bench = solara.use_memo(first_bench, [])
    bench.rendering = get_render_context().thread_lock
    arguments = solara.use_memo(lambda: {"bench": bench}, [])
    player = solara.use_reactive(solara.use_memo(lambda: Player(bench), []))
    solara.use_effect(lambda: bench.close, [])
    refresh = _use_refresh()

    def edit(change: list[str]) -> None:
        bench.edit(*change)
        refresh()

    def saved(failure: str) -> None:
        bench.failure = failure
        refresh()

    def look_for_news(*_: object) -> None:
        """Most steps change nothing but the pictures, which are drawn by themselves."""
        if run := bench.run:
            set_news((run.in_force, run.running, run.notes))

    _, set_news = solara.use_state(None)
    solara.use_effect(lambda: update_counter.subscribe(look_for_news), [])
    run, messages = bench.run, bench.messages()
    chosen = next((name for name, preset in presets.items() if preset.form == bench.form), None)

    with solara.Div(classes=["msm-page"]):
        solara.Title(TITLE)
        solara.Style(_CSS)
        with solara.Div(style="display: none"):  # all that it shows is in the sidebar
            SolaraViz(player, model_params=arguments, name=TITLE, play_interval=11)
        with solara.Sidebar():
            Controls(sections=sections(bench), messages=messages, event_edit=edit)
        solara.Text(_INTRODUCTION, classes=["msm-introduction"])
        Presets(
            names=list(presets),
            chosen=chosen,
            query=to_query(run.form, opening) if run else None,
            player=str(id(player.value)),
            event_choose=lambda name: bench.fill(presets[name].form),
        )
        with solara.Div(classes=["msm-message"]):
            for kind, text in messages:
                _ALERTS[kind](text, dense=True)
            if not messages:
                solara.Text(presets[chosen].caption if chosen else "")
        if run:
            Live(bench, run, run.parameters, saved)


def _use_refresh() -> Callable[..., None]:
    """A function that has this component rendered again."""
    _, set_count = solara.use_state(0)
    return lambda *_: set_count(lambda count: count + 1)


@solara.component_vue("presets.vue")
def Presets(
    names: list[str],
    chosen: str | None,
    query: str | None,
    player: str,
    event_choose: Callable[[str], None],
) -> None:
    """It keeps `query` in the address, and shows a preset as loading until `player` changes."""


@solara.component
def Live(bench: Bench, run: Run, p: Parameters, on_saved: Callable[[str], None]) -> None:
    """The run, and what can be taken away from it."""
    picked, pick = solara.use_state(((), ""))
    offered = colorings(p)
    color_by = picked[1] if picked[0] == offered else offered[0]
    with solara.Div():
        Frames(bench, run, p, color_by, lambda choice: pick((offered, choice)))
        name = f"{p.variant}-seed-{run.model.seed}"
        with solara.Div(classes=["msm-takeaway"]):
            with solara.Div(classes=["msm-downloads"]):
                Download("Download table", run.table, f"{name}.csv", on_saved)
                for label, suffix in (("Movie", ".mp4"), ("GIF", ".gif")):
                    Download(label, partial(movie, run, color_by, suffix), name + suffix, on_saved)
                for keyword, file in array_files(run).items():
                    Download(file, partial(array_file, run, keyword), file, on_saved)
            with solara.Div(classes=["msm-command"]):
                for flag in re.split(r"(?<= )(?=--|\w+=)", command(run)):  # where lines may break
                    solara.Text(flag)


@solara.component
def Frames(
    bench: Bench, run: Run, p: Parameters, color_by: str, on_color_by: Callable[[str], None]
) -> None:
    """All that changes from one step to the next."""
    charts, refresh = solara.use_memo(lambda: Charts(run), [run]), _use_refresh()

    def describe() -> str:
        frame = run.frame
        scene = charts.at(frame) | pictures(p, frame, color_by)
        scene |= {
            "readings": readings(run, frame),
            "cautions": " ".join(cautions(run, frame)),
        }
        return json.dumps(scene)

    def repaint(*_: object) -> None:
        # In the thread that steps, and not while rendering. Solara leaves a render to whichever
        # thread is in one, so a click during play would let the run race ahead of its pictures.
        with describing:  # or the solver's thread could leave an older frame up
            latest[0] = describe()
        refresh()

    def solve() -> None:
        bench.solve()
        update_counter.value += 1

    describing = solara.use_memo(Lock, [])
    latest = solara.use_memo(lambda: [describe()], [run, p, color_by])
    solara.use_effect(lambda: update_counter.subscribe(repaint), [run, p, color_by])
    solara.use_thread(solve, [run, p], intrusive_cancel=False)
    hexagons = solara.use_memo(lambda: hexagon_map(p), [p.geometry, p.width, p.height])
    Screen(
        scene=latest[0],
        hexagons=hexagons,
        colorings=colorings(p),
        color_by=color_by,
        on_color_by=on_color_by,
    )


@solara.component_vue("screen.vue")
def Screen(
    scene: str,
    hexagons: dict[str, Any] | None,
    colorings: tuple[str, ...],
    color_by: str,
    on_color_by: Callable[[str], None],
) -> None:
    """Draws a scene. That is JSON, since widgets and Vue would each walk through every list."""


@solara.component
def Download(
    label: str, contents: Callable[[], bytes], name: str, on_saved: Callable[[str], None]
) -> None:
    """Solara's own FileDownload saves the word "null" if two clicks come close together."""
    file, set_file = solara.use_state({"clicks": 0})

    def send(_: object) -> None:
        made, failure = {}, ""
        try:
            made = {"name": name, "base64": base64.b64encode(contents()).decode()}
        except Exception as error:
            failure = report("Saving stopped", error)
        set_file(lambda last: {"clicks": last["clicks"] + 1, **made})
        on_saved(failure)

    DownloadButton(label=label, file=file, event_request=send)


@solara.component_vue("download.vue")
def DownloadButton(label: str, file: dict[str, Any], event_request: Callable[[Any], None]) -> None:
    """Asks for a file when it is clicked, and saves each new `file`."""
