"""The sidebar: a control for each field of the form."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import solara

from ..parameters.biology import RATE_KINDS
from ..parameters.resolve import SETS
from ..parameters.text import TABLES, to_text
from ..parameters.validators import Choice, Number, as_number, is_number
from ..plots.style import LABELS
from .form import ARRAYS, FIELDS, GIVEN, SWITCH, THERAPY, label, overridden, read_field
from .player import Bench
from .rows import Row, changed_by

Control = dict[str, Any]

# A row of fields, under each heading. Any other keyword of `Parameters` follows the last.
_SECTIONS = {
    "Cells": [["variant", "stages"], ["proliferation_rate", "death_rate", "motility_rate"]],
    "Dish": [
        ["geometry", "spacing"],
        ["width", "height", "depth"],
        ["boundary_x", "boundary_y"],
        ["boundary_z"],
    ],
    "Seeding": [
        ["initial_density", "initial_stages"],
        ["initial_columns", "scratch_columns"],
        ["initial_radius", "initial_cells"],
    ],
    "Run": [["t_end", "dt", "seed"], ["stop_above", "stop_below"]],
    "Types": [["types"]],
    "Treatments": [["timeline"]],
    "Adaptive therapy": [list(THERAPY)],
    "Chemicals and responses": [["chemicals"], ["responses"], ["chemical_dt", "crowding_radius"]],
    "Obstacles and a signal": [["pillar_radius", "gradient"], ["signal", "chemotaxis"]],
    "Further biology": [["phases"], ["stage_rates"], ["stage_motility"], ["stage_death"]],
}
_OPTIONS = {
    **LABELS,
    "square": "Square",
    "hexagonal": "Hexagonal",
    "moore": "Square with diagonals",
    "cubic": "Cubic",
    "cubic-moore": "Cubic with diagonals",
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
    "initial_cells": "not used",
    "depth": "as height",
    "pillar_radius": "none",
    "gradient": "none",
    "stage_motility": "a factor for each stage or phase, as in G1:1, S:0",
    "stage_death": "a factor for each stage or phase",
    "chemicals": "as in {drug = {diffusivity = 9, bath = 1}}",
    "responses": "as in {death_rate = {drug = [[0, 0], [1, 1]]}}",
    "chemical_dt": "as time per step",
    **dict.fromkeys(("stop_above", "stop_below", "pause_below", "resume_above"), "no. of cells"),
    "kill_rate": "no drug",
    "seed": "a new one",
    "phases": "name:stages:duration, as in G1:3:11, S:9:12",
    "stage_rates": "one for each stage, as in 2, 2, 5",
    "checkpoint": "a stage or a phase",
}
# Even steps on a logarithmic scale, so that 0.1 is as easy to pick as 1000.
_MOTILITIES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


@solara.component_vue("controls.vue")
def Controls(
    sections: list[Any], messages: list[Any], event_edit: Callable[[list[str]], None]
) -> None:
    """One widget for the whole form, since Solara walks through every element at every frame."""


def sections(bench: Bench) -> list[Any]:
    """Each heading, with its rows of controls."""
    unread, result = overridden(bench.form), []
    for heading, layout in _layout(bench).items():
        rows = []
        for names in layout:
            if names[0] in bench.rows.tables:
                rows += _table(bench, names[0])
            else:
                rows.append([_field(bench, name, name in unread) for name in names])
        result.append([heading, rows])
    return result


def _control(
    name: str, title: str, text: str, options: Mapping[str, str] | None = None, **props: Any
) -> Control:
    """A field, or a menu of `options`, which gives the words for each value."""
    items = {**options, text: options.get(text, text)} if options else {}
    return {
        "name": name,
        "items": [{"text": words, "value": value} for value, words in items.items()],
        "props": {"label": title, "value": text, **props},
    }


def _field(bench: Bench, name: str, unread: bool) -> Control:
    if name in FIELDS:
        _, kind, help_text = FIELDS[name]
    else:
        kind = SWITCH if isinstance(bench.extras.own_fields[name], bool) else Number()
        help_text = "a keyword of your model's class"
    options = kind.options if isinstance(kind, Choice) else getattr(kind, "names", ())
    if name == "signal":
        options = (*([GIVEN] if name in bench.extras.arrays else []), *_chemicals(bench), "")
    text = bench.shown(name, _in_use(bench, name) if unread else bench.form[name])
    control = _control(
        name,
        label(name),
        text,
        None if unread else {option: _OPTIONS.get(option, option) for option in options},
        placeholder="not used" if unread else _WHEN_EMPTY.get(name, ""),
        disabled=unread,
        error=name in bench.faulty,
    )
    return control | {
        "help": f"{name}: {help_text}",
        "tall": isinstance(kind, TABLES),
        "slider": _slider(text) if name == "motility_rate" else None,
    }


def _table(bench: Bench, table: str) -> list[list[Control]]:
    """The rows of the types or of the treatments, and a button for one more."""
    lines_of, noun = (_type, "type") if table == "types" else (_treatment, "treatment")
    lines = []
    for count, (number, row) in enumerate(bench.rows.tables[table].items(), 1):
        first, *others = lines_of(bench, f"{table}/{number}", row)
        remove = {"name": f"{table}/{number}/remove", "remove": f"Remove {noun} {count}"}
        lines += [[*first, remove], *others]
    return [*lines, [{"name": f"{table}//new", "button": f"Add a {noun}"}]]


def _type(bench: Bench, place: str, row: Row) -> list[list[Control]]:
    offered = _rates_of(bench, row["name"])
    controls = []
    for column in dict.fromkeys([*row, *offered]):
        name = f"types.{row['name']}.{column}"
        text = bench.shown(name, row.get(column, ""))
        if text or column in row:
            empty = "the rest" if column == "share" else "as for all"
            props = {"placeholder": empty, "error": name in bench.faulty}
            controls.append(_control(f"{place}/{column}", label(column), text, None, **props))
    others = {column: words for column, words in offered.items() if column not in row}
    more = _control(f"{place}/more", "Another rate", "", {"": "Choose…", **others})
    controls.append(more | {"key": f"{place}/{len(row)}"})  # a new menu, with nothing chosen
    return _in_pairs(controls)


def _treatment(bench: Bench, place: str, row: Row) -> list[list[Control]]:
    cells = {"": "All"} | {name: name for name in bench.rows.types}
    time = as_number(row["time"])
    wrong = is_number(time) and f"{changed_by(row)} in timeline[{time:g}]" in bench.faulty
    untimely = "each time of timeline" in bench.faulty and not (is_number(time) and time >= 0)
    return [
        [
            _control(f"{place}/time", "At time", row["time"], error=untimely),
            _control(f"{place}/cells", "For cells", row["cells"], cells),
        ],
        [
            _control(f"{place}/what", "Set", row["what"], _treatments(bench, row["cells"])),
            _control(f"{place}/value", "To", row["value"], error=wrong),
        ],
    ]


def _rates_of(bench: Bench, cells: str) -> dict[str, str]:
    """What a type may have for itself, or what all cells may be given, with its label."""
    others = [name for name in bench.rows.types if cells and name != cells]
    changes = [f"{change}.{name}" for change in ("switching", "mutation") for name in others]
    return {name: label(name) for name in [*RATE_KINDS, *changes]}


def _treatments(bench: Bench, cells: str) -> dict[str, str]:
    names = ["survival", "add"]
    if not cells:
        names += ["passage", *(f"chemicals.{name}.bath" for name in _chemicals(bench))]
    return _rates_of(bench, cells) | {name: label(name) for name in names}


def _chemicals(bench: Bench) -> list[str]:
    with suppress(ValueError):
        return list(read_field(bench.form, "chemicals") or ())
    return []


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


def _layout(bench: Bench) -> dict[str, list[list[str]]]:
    extras, layout = bench.extras, dict(_SECTIONS)
    placed = {name for rows in layout.values() for row in rows for name in row}
    unused = {n for n in ARRAYS if not (n in extras.arrays or bench.form[n])}
    rest = [name for name in FIELDS if name not in placed | unused]
    layout["Further biology"] = layout["Further biology"] + _in_pairs(rest)
    if extras.model_class and not any(bench.form[name] for name in THERAPY):
        del layout["Adaptive therapy"]
    if extras.model_class and extras.own_fields:
        return {extras.model_class.__name__: _in_pairs(list(extras.own_fields))} | layout
    return layout


def _in_pairs(items: list[Any]) -> list[list[Any]]:
    return [items[i : i + 2] for i in range(0, len(items), 2)]
