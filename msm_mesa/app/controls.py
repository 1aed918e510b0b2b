"""The sidebar: a control for each field of the form."""

import math
from collections.abc import Callable, Collection

import solara

from ..parameters.kinds import Choice, Number
from ..parameters.text import TABLES, to_text
from ..plots.style import LABELS
from .form import ARRAYS, FIELDS, GIVEN, Form, label

# A row of fields, under each heading. Any other keyword of `Parameters` follows the last.
_SECTIONS = {
    "Cells": [["variant", "stages"], ["proliferation_rate", "motility_rate"]],
    "Dish": [["width", "height", "spacing"], ["boundary_x", "boundary_y"]],
    "Seeding": [
        ["initial_density", "initial_stages"],
        ["initial_columns", "initial_radius", "scratch_columns"],
    ],
    "Run": [["t_end", "dt", "seed"]],
    "Types and treatments": [["types"], ["timeline"]],
    "Obstacles and a signal": [["pillar_radius", "gradient", "chemotaxis"]],
    "Further biology": [["phases"], ["stage_rates"], ["stage_motility"], ["stage_death"]],
}
_OPTIONS = {
    **LABELS,
    "periodic": "Joined",
    "reflecting": "Walls",
    "first": "All in stage 1",
    "asynchronous": "Asynchronous",
    GIVEN: "As given",
    "": "None",
}
_WHEN_EMPTY = {
    "initial_columns": "all",
    "scratch_columns": "none",
    "initial_radius": "all",
    "pillar_radius": "none",
    "gradient": "none",
    "types": "as in {slow = {motility_rate = 0.1}, fast = {}}",
    "timeline": "as in {5 = {death_rate = 0.5}}",
    "stage_motility": "a factor for each stage or phase, as in G1:1, S:0",
    "stage_death": "a factor for each stage or phase",
    "seed": "a new one",
    "phases": "name:stages:duration, as in G1:3:11, S:9:12",
    "stage_rates": "one for each stage, as in 2, 2, 5",
    "checkpoint": "a stage or a phase",
}
# Even steps on a logarithmic scale, so that 0.1 is as easy to pick as 1000.
_MOTILITIES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


Edit = Callable[[str, str], None]


@solara.component
def Controls(
    texts: Form, edit: Edit, unread: Collection[str], faulty: Collection[str], arrays: list[str]
) -> None:
    with solara.Sidebar(), solara.Div(classes=["msm-form"]):
        for heading, rows in _layout(arrays).items():
            solara.Text(heading, classes=["msm-heading"])
            for row in rows:
                with solara.Div(classes=["msm-row"]):
                    for name in row:
                        Field(edit, name, texts[name], name in unread, name in faulty)
                if "motility_rate" in row:
                    MotilitySlider(edit, texts["motility_rate"])


@solara.component
def Field(edit: Edit, name: str, text: str, unread: bool, faulty: bool) -> None:
    def on_text(new: str) -> None:
        if new != text and not unread:  # or the page itself has just set it
            edit(name, new)

    _, kind, help_text = FIELDS[name]
    options = kind.options if isinstance(kind, Choice) else getattr(kind, "names", ())
    tooltip = {"title": f"{name}: {help_text}"}
    with solara.v.Html(tag="div", attributes=tooltip, class_=f"msm-field msm-{name}"):
        if options:
            keys = dict.fromkeys([*options, text])
            solara.v.Select(
                label=label(name),
                items=[{"text": _OPTIONS.get(key, key), "value": key} for key in keys],
                v_model=text,
                on_v_model=on_text,
                disabled=unread,
                error=faulty,
                dense=True,
                hide_details=True,
            )
        else:
            TextField(
                label=label(name),
                text=text,
                on_text=on_text,
                placeholder="" if unread else _WHEN_EMPTY.get(name, ""),
                tall=isinstance(kind, TABLES),
                unread=unread,
                faulty=faulty,
            )


@solara.component_vue("field.vue")
def TextField(
    label: str,
    text: str,
    on_text: Callable[[str], None],
    placeholder: str,
    tall: bool,
    unread: bool,
    faulty: bool,
) -> None:
    """It keeps half-typed text in the browser. Solara's InputText loses that at every frame."""


@solara.component
def MotilitySlider(edit: Edit, text: str) -> None:
    """It follows the field above it, which also takes any rate between its stops."""
    nearest = _nearest_stop(text)

    def slide(stop: float) -> None:
        if stop != nearest:
            edit("motility_rate", to_text(_MOTILITIES[round(stop)]))

    solara.v.Slider(
        label="Motility",
        v_model=nearest,
        on_v_model=slide,
        min=0,
        max=len(_MOTILITIES) - 1,
        ticks="always",
        tick_labels=[to_text(m) if m in (0, 0.1, 1, 10, 100, 1000) else "" for m in _MOTILITIES],
        dense=True,
        hide_details=True,
        class_="msm-slider",
    )


def _nearest_stop(text: str) -> int:
    try:
        rate = Number(0, above=True)("motility_rate", float(text))
    except ValueError:
        return 0
    return min(
        range(1, len(_MOTILITIES)), key=lambda i: abs(math.log(rate) - math.log(_MOTILITIES[i]))
    )


def _layout(arrays: list[str]) -> dict[str, list[list[str]]]:
    placed = {name for rows in _SECTIONS.values() for row in rows for name in row}
    rest = [name for name in FIELDS if name not in {*placed, *ARRAYS}] + arrays
    heading, rows = list(_SECTIONS.items())[-1]
    return _SECTIONS | {heading: rows + [rest[i : i + 2] for i in range(0, len(rest), 2)]}
