"""The sidebar: a control for each field of the form."""

import math
from collections.abc import Callable, Collection
from functools import partial

import solara

from ..parameters.kinds import Choice, Number
from ..plots.style import LABELS
from .form import FIELDS, Form, as_text, label

# A row of fields, under each heading. Any other keyword of `Parameters` follows the last.
_SECTIONS = {
    "Cells": [["variant", "stages"], ["proliferation_rate", "motility_rate"]],
    "Dish": [["width", "height", "spacing"], ["boundary_x", "boundary_y"]],
    "Seeding": [["initial_density", "initial_stages"], ["initial_columns", "scratch_columns"]],
    "Run": [["t_end", "dt", "seed"]],
    "Further biology": [["phases"], ["stage_rates"]],
}
_OPTIONS = {
    **LABELS,
    "periodic": "Joined",
    "reflecting": "Walls",
    "first": "All in stage 1",
    "asynchronous": "Asynchronous",
}
_WHEN_EMPTY = {
    "initial_columns": "all",
    "scratch_columns": "no scratch",
    "seed": "a new one",
    "phases": "name:stages:duration, as in G1:3:11, S:9:12",
    "stage_rates": "one for each stage, as in 2, 2, 5",
    "checkpoint": "a stage or a phase",
}
# Even steps on a logarithmic scale, so that 0.1 is as easy to pick as 1000.
_MOTILITIES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


@solara.component
def Controls(form: solara.Reactive, unread: Collection[str], faulty: Collection[str]) -> None:
    texts: Form = form.value
    with solara.Sidebar(), solara.Div(classes=["msm-form"]):
        for heading, rows in _layout().items():
            solara.Text(heading, classes=["msm-heading"])
            for row in rows:
                with solara.Div(classes=["msm-row"]):
                    for name in row:
                        Field(form, name, texts[name], name in unread, name in faulty)
                if "motility_rate" in row:
                    MotilitySlider(form, texts["motility_rate"])


@solara.component
def Field(form: solara.Reactive, name: str, text: str, unread: bool, faulty: bool) -> None:
    on_text = partial(_edit, form, name)
    _, kind, help_text = FIELDS[name]
    tooltip = {"title": f"{name}: {help_text}"}
    with solara.v.Html(tag="div", attributes=tooltip, class_=f"msm-field msm-{name}"):
        if isinstance(kind, Choice):
            solara.v.Select(
                label=label(name),
                items=[{"text": _OPTIONS.get(key, key), "value": key} for key in kind.options],
                v_model=text,
                on_v_model=on_text,
                error=faulty,
                dense=True,
                hide_details=True,
            )
        else:
            TextField(
                label=label(name),
                text=text,
                on_text=on_text,
                placeholder=_WHEN_EMPTY.get(name, ""),
                unread=unread,
                faulty=faulty,
            )


@solara.component_vue("field.vue")
def TextField(
    label: str,
    text: str,
    on_text: Callable[[str], None],
    placeholder: str,
    unread: bool,
    faulty: bool,
) -> None:
    """It keeps half-typed text in the browser. Solara's InputText loses that at every frame."""


@solara.component
def MotilitySlider(form: solara.Reactive, text: str) -> None:
    """It follows the field above it, which also takes any rate between its stops."""
    nearest = _nearest_stop(text)

    def slide(stop: float) -> None:
        if stop != nearest:
            _edit(form, "motility_rate", as_text(_MOTILITIES[round(stop)]))

    solara.v.Slider(
        label="Motility",
        v_model=nearest,
        on_v_model=slide,
        min=0,
        max=len(_MOTILITIES) - 1,
        ticks="always",
        tick_labels=[as_text(m) if m in (0, 0.1, 1, 10, 100, 1000) else "" for m in _MOTILITIES],
        dense=True,
        hide_details=True,
        class_="msm-slider",
    )


def _edit(form: solara.Reactive, name: str, text: str) -> None:
    form.set({**form.peek(), name: text})


def _nearest_stop(text: str) -> int:
    try:
        rate = Number(0, above=True)("motility_rate", float(text))
    except ValueError:
        return 0
    return min(
        range(1, len(_MOTILITIES)), key=lambda i: abs(math.log(rate) - math.log(_MOTILITIES[i]))
    )


def _layout() -> dict[str, list[list[str]]]:
    placed = {name for rows in _SECTIONS.values() for row in rows for name in row}
    rest = [name for name in FIELDS if name not in placed]
    heading, rows = list(_SECTIONS.items())[-1]
    return _SECTIONS | {heading: rows + [rest[i : i + 2] for i in range(0, len(rest), 2)]}
