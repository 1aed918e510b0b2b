"""The sidebar: a control for each field of the form."""

import math
from collections.abc import Callable
from typing import Any

import solara

from ..parameters.resolve import SETS
from ..parameters.text import TABLES, to_text
from ..parameters.validators import Choice, Number
from ..plots.style import LABELS
from .form import ARRAYS, FIELDS, GIVEN, label, overridden
from .player import Bench

# A row of fields, under each heading. Any other keyword of `Parameters` follows the last.
_SECTIONS = {
    "Cells": [["variant", "stages"], ["proliferation_rate", "death_rate", "motility_rate"]],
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


@solara.component_vue("controls.vue")
def Controls(sections: list[Any], event_edit: Callable[[list[str]], None]) -> None:
    """One widget for the whole form, since Solara walks through every element at every frame."""


def sections(bench: Bench) -> list[Any]:
    """Each heading, with its rows of fields."""
    unread = overridden(bench.form)
    return [
        [heading, [[_field(bench, name, name in unread) for name in row] for row in rows]]
        for heading, rows in _layout(list(bench.arrays)).items()
    ]


def _field(bench: Bench, name: str, unread: bool) -> dict[str, Any]:
    _, kind, help_text = FIELDS[name]
    text = _in_use(bench, name) if unread else bench.form[name]
    options = kind.options if isinstance(kind, Choice) else getattr(kind, "names", ())
    keys = dict.fromkeys([*options, text] if options else ())
    return {
        "name": name,
        "help": f"{name}: {help_text}",
        "items": [{"text": _OPTIONS.get(key, key), "value": key} for key in keys],
        "tall": isinstance(kind, TABLES),
        "slider": _slider(text) if name == "motility_rate" else None,
        "props": {
            "label": label(name),
            "value": text,
            "placeholder": "not used" if unread else _WHEN_EMPTY.get(name, ""),
            "disabled": unread,
            "error": name in bench.faulty,
        },
    }


def _in_use(bench: Bench, name: str) -> str:
    """What a greyed field shows: the value that another field gives it, or nothing."""
    if bench.settings and any(name in names for names in SETS.values()):
        return f"{getattr(bench.settings.parameters, name):.4g}"
    return ""


def _slider(text: str) -> dict[str, Any]:
    """It follows the field above it, which also takes any rate between its stops."""
    stops = list(map(to_text, _MOTILITIES))
    labels = [stop if stop in ("0", "0.1", "1", "10", "100", "1000") else "" for stop in stops]
    return {"nearest": _nearest_stop(text), "stops": stops, "labels": labels}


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
