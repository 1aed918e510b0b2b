"""The page's form: the text in each field, and the run that it asks for."""

import math
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from ..experiments.recipe import Recipe, Setup, as_keywords
from ..model import CellModel
from ..parameters import arrays
from ..parameters.dotted import undotted
from ..parameters.errors import BadValue, refuse
from ..parameters.geometry import STEPS, Geometry, dimensions
from ..parameters.keywords import DEFAULTS, KEYWORDS, Keyword, Parameters, check_names
from ..parameters.load import event_rate
from ..parameters.resolve import CYCLES, REPLACES, SETS, SIDES
from ..parameters.seeds import SEED
from ..parameters.start import check_start
from ..parameters.text import from_text, to_text
from ..parameters.validators import RATE, Choice, Integer, Kind, Number, as_number, is_number
from ..parameters.variants import RULES
from . import dish
from .adaptive import AdaptiveTherapy
from .extras import OWN, Extras

Form = dict[str, str]
Values = Mapping[str, Any]

# Past these, a step or a redraw would keep the page from answering for many seconds.
_SIDE = Integer(1, 1_000)
_MOST_SITES = 250_000
_MOST_STEPS = 10_000
_MOST_ENTRIES = {"types": 10, "timeline": 200, "chemicals": 3}
_MOST_CHEMICAL_SITES = 10_000_000  # that are solved for in one step
_MOST_EVENTS = {"compiled": 300_000_000, "agents": 3_000_000}  # in one step of a full lattice
_NARROWED: dict[str, Kind] = {
    **dict.fromkeys(("width", "height", "depth", "initial_columns"), _SIDE),
    "t_end": Number(0, 1e12),
    "initial_cells": Integer(1, _MOST_SITES),
    "crowding_radius": Integer(1, 10),
    "push": Integer(0, 100),
}
_ON_THIS_PAGE = " (msm-mesa run takes more than this page)"

# No field holds an array. It says whether to use the one that `make_page` was given.
ARRAYS = [name for name, word in KEYWORDS.items() if isinstance(word.kind, arrays.Array)]
GIVEN = "given"
SWITCH = Choice(("true", "false"))
THERAPY = {
    "kill_rate": Keyword(None, RATE, "what the drug adds to the first type's death rate"),
    "pause_below": Keyword(None, Integer(0, _MOST_SITES), "withdraw the drug below this count"),
    "resume_above": Keyword(None, Integer(0, _MOST_SITES), "give it again above this count"),
}
FIELDS = {
    **KEYWORDS,
    **{name: KEYWORDS[name]._replace(kind=kind) for name, kind in _NARROWED.items()},
    **{name: Keyword(None, Choice((GIVEN, "")), KEYWORDS[name].help) for name in ARRAYS},
    "signal": Keyword(None, lambda _, name: str(name), KEYWORDS["signal"].help),  # or a chemical
    **THERAPY,
    "scratch_columns": Keyword(None, _SIDE, "clear n columns in the middle"),
    "pillar_radius": Keyword(None, Number(1, 1000), "add round obstacles of this radius, in sites"),
    "gradient": Keyword(None, Number(-1e6, 1e6), "add a signal that rises this much in a column"),
    "seed": Keyword(None, SEED, "the same seed repeats a run; leave it empty for a new one"),
}

_LABELS = {
    "variant": "Model",
    "stages": "Cycle stages, K",
    "proliferation_rate": "Division rate",
    "spacing": "Cell size",
    "boundary_x": "Left and right edges",
    "boundary_y": "Top and bottom edges",
    "initial": "Starting lattice",
    "initial_density": "Seeding density",
    "initial_columns": "Seeded columns",
    "initial_radius": "Colony radius",
    "initial_cells": "Cells at the centre",
    "initial_stages": "Starting stages",
    "scratch_columns": "Scratch width",
    "t_end": "End time",
    "dt": "Time per step",
    "seed": "Random seed",
    "bias": "Bias to the right",
    "gradient": "Signal gradient",
    "stage_motility": "Motility by stage",
    "stage_death": "Death by stage",
    "timeline": "Treatments",
    "boundary_z": "Front and back faces",
    "survival": "Chance of survival",
    "passage": "Share kept by a passage",
    "add": "Cells added",
    "push": "Cells pushed aside",
    "chemical_dt": "Chemicals' time step",
}

_NO_EXTRAS = Extras()
_AXIS = Number(1e-12, 1e12)  # the lengths of time that can be drawn
_catching_warnings = threading.Lock()  # all tabs share Python's warning filters


class Settings(NamedTuple):
    form: Form
    values: dict[str, Any]  # of the fields that were read
    keywords: dict[str, Any]  # that the model is given
    model_class: type[CellModel] | None
    setup: Setup
    notes: list[str]  # on whatever has no effect

    @property
    def parameters(self) -> Parameters:
        return self.setup.parameters


def label(name: str) -> str:
    """What the page calls a field, or a dotted name."""
    if own := re.fullmatch(r"types\.(.+?)\.((?:switching|mutation)\..+|\w+)", name):
        return f"{label(own[2])} of {own[1]}"
    if name.startswith(("switching.", "mutation.")):
        return name[0].upper() + name[1:].replace(".", " to ", 1)
    if part := re.fullmatch(r"chemicals\.([^.]+)\.(\w+)", name):
        return f"{part[2].capitalize()} of {part[1]}"
    return _LABELS.get(name, name.removeprefix(OWN).replace("_", " ").capitalize())


def fill_form(**values: Any) -> Form:
    """A form that holds these values, and the default in every other field."""
    check_names(values.keys() - FIELDS.keys())
    values = undotted(values)
    values |= {name: GIVEN for name in ARRAYS if not isinstance(values.get(name), str | None)}
    filled = {name: values.get(name, field.default) for name, field in FIELDS.items()}
    return {name: "" if value is None else to_text(value) for name, value in filled.items()}


def overridden(form: Form) -> set[str]:
    """The fields that go unread, because another one settles them."""
    used = {name for name, text in form.items() if text.strip().lower() not in ("", "none")}
    unread = {name for source in used & SETS.keys() for name in SETS[source]}
    unread |= {name for source in used & REPLACES.keys() for name in REPLACES[source]}
    with suppress(ValueError):
        if any(own.keys() & CYCLES for own in (read_field(form, "types") or {}).values()):
            unread.add("stages")
    if form["geometry"] in STEPS and dimensions(form["geometry"]) == 2:
        unread |= {"depth", "boundary_z"}
    if form["variant"] in RULES and RULES[form["variant"]].exponential:
        unread.add("checkpoint")
        if not used & {"stage_motility", "stage_death", "timeline"}:  # which may count the stages
            unread.add("stages")
    return unread


def read_form(form: Form, extras: Extras = _NO_EXTRAS) -> Settings:
    """Check the form, whether it was typed or came in the address."""
    unread = overridden(form)
    values = {name: read_field(form, name) for name in FIELDS if name not in unread}
    values |= {name: _read_own(name, form[name], was) for name, was in extras.own_fields.items()}
    _at_most("t_end / dt", math.ceil(min(values["t_end"] / values["dt"], 1e18) - 1e-9), _MOST_STEPS)
    if any("signal" in changes for changes in (values["timeline"] or {}).values()):
        refuse("what timeline changes", "signal", "a rate on this page")
    model_class, own = _model_class(values, extras)
    recipe = Recipe(extras.engine, extras.cell_class, None, model_class)
    keywords = _keywords(values, extras) | own
    with noted() as notes:
        setup = recipe.setup(as_keywords(extras.rule) | keywords)
    _check_steps(setup.parameters, recipe.engine)
    check_start(setup.parameters)
    return Settings(form, values, keywords, model_class, setup, notes)


def flattened(settings: Settings) -> dict[str, str]:
    """The fields' values as standard text, by the names that a timeline would give them."""
    types = settings.values["types"] or {}
    flat = settings.values | {"types": list(types)}
    for name, own in types.items():
        flat |= {f"types.{name}.{key}": value for key, value in own_values(own)}
    return {name: to_text(value) for name, value in flat.items()}


def own_values(own: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A type's values, with a name such as `switching.resistant` for each other type."""
    for key, value in own.items():
        if key in ("switching", "mutation"):
            yield from ((f"{key}.{other}", each) for other, each in value.items())
        else:
            yield key, value


def explain(error: ValueError) -> tuple[str, set[str]]:
    """A refusal in the page's words, and the fields that it is about."""
    message, faulty = str(error), []
    if isinstance(error, BadValue) and error.name.startswith(OWN):
        message, faulty = f"“{label(error.name)}”{error.rest}", [error.name]
    elif isinstance(error, BadValue):
        message, faulty = error.name, [name for name in error.keywords if name in FIELDS]
        if inside := {"types", "timeline"} & set(faulty):  # the other names are in that table
            faulty = ["timeline" if "timeline" in inside else "types"]
            if (message := _in_rows(error.name)) != error.name:
                faulty.append(error.name)
        else:
            for name in faulty if "." not in error.name else ():
                message = message.replace(name, f"“{label(name)}”", 1)
        message += error.rest.replace('give boundary_y="reflecting"', "put Walls top and bottom")
    return sentence(message), set(faulty)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith("?"))


@contextmanager
def noted() -> Iterator[list[str]]:
    """Gathers the package's warnings as sentences: a visitor does not see the terminal."""
    notes: list[str] = []
    with _catching_warnings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notes
    notes += dict.fromkeys(f"Note that {w.message}." for w in caught if w.category is UserWarning)


def read_field(form: Form, name: str) -> Any:
    default, kind, _ = FIELDS[name]
    text = form[name].strip()
    if not text and default is None:
        return None
    value = from_text(name, kind, text)
    if value is None and default is None:
        return None
    if name in _MOST_ENTRIES:
        if not isinstance(value, Mapping):
            refuse(name, value, "a table in JSON, or left empty")
        _at_most(f"the entries in {name}", len(value), _MOST_ENTRIES[name])
    return kind(name, value)


def _in_rows(name: str) -> str:
    """A name such as `types.slow.bias in timeline[5]`, in the words of the rows."""
    if treatment := re.fullmatch(r"(\S+|types\..+) in timeline\[(.+)]", name):
        return f"“{label(treatment[1])}” at time {treatment[2]}"
    if name.startswith("types."):
        return f"“{label(name)}”"
    return name.replace("each time of timeline", "the time of a treatment")


def _read_own(name: str, text: str, given: Any) -> Any:
    if isinstance(given, bool):
        return SWITCH(name, text) == "true"
    if not is_number(value := as_number(text)):
        refuse(name, text, "a number")
    return value


def _model_class(values: Values, extras: Extras) -> tuple[type[CellModel] | None, dict[str, Any]]:
    """The user's class or the page's own, if there is one, and its own keywords."""
    therapy = {name: values[name] for name in THERAPY if values[name] is not None}
    if extras.model_class:
        for name, value in therapy.items():
            refuse(name, value, f"left out, as this page runs {extras.model_class.__name__}")
        typed = {name.removeprefix(OWN): values[name] for name in extras.own_fields}
        return extras.model_class, {**extras.own, **typed}
    for name in THERAPY if therapy else ():
        if name not in therapy:
            raise BadValue(name, " must be given too, for adaptive therapy")
    return AdaptiveTherapy if therapy else None, therapy


def _keywords(values: Values, extras: Extras) -> dict[str, Any]:
    """The parameters that the model must be given, with arrays in place."""
    every = {name: value for name, value in values.items() if name in KEYWORDS}
    for name in ARRAYS:
        if every[name] == GIVEN:
            if name not in extras.arrays:
                refuse(name, GIVEN, "left out, as this page was given no such array")
            every[name] = extras.arrays[name]
    keywords = {
        name: every[name]
        for name in every
        if name not in extras.defaults or values[name] != extras.defaults[name]
    }
    if values["gradient"] is not None or values["signal"]:  # it can be turned up during the run
        keywords["chemotaxis"] = values["chemotaxis"]
    if keywords.get("timeline"):  # a checked one would be taken to have had its warnings
        keywords["timeline"] = dict(keywords["timeline"])
    lattice = _lattice(every)
    if values["chemicals"] and (step := values["chemical_dt"]):
        solved = len(values["chemicals"]) * lattice.size * min(values["dt"], values["t_end"])
        if step < (shortest := solved / _MOST_CHEMICAL_SITES):
            refuse("chemical_dt", step, f"above about {shortest:.2g}", _ON_THIS_PAGE)
    return dish.furnished(keywords, values, lattice)


def _lattice(keywords: Mapping[str, Any]) -> Geometry:
    """Its sites, whose number is checked before any array of that size is made."""
    name = keywords.get("geometry", DEFAULTS["geometry"])
    sides = {side: keywords.get(side, DEFAULTS[side]) for side in SIDES[: dimensions(name)]}
    for source in (name for name in ARRAYS if name in SETS and keywords[name] is not None):
        settled = ["width"] if source == "initial_profile" else list(sides)
        sides |= zip(reversed(settled), reversed(keywords[source].shape), strict=False)
    shape = tuple(length or sides["height"] for length in sides.values())
    for side, length in zip(sides, shape, strict=True):
        _at_most(side, length, _SIDE.high)
    _at_most(" × ".join(sides), math.prod(shape), _MOST_SITES)
    return Geometry(name, shape, (False,) * len(shape))


def _check_steps(p: Parameters, engine: str) -> None:
    if p.t_end:
        _AXIS("t_end", p.t_end)
    # Counting a wide neighbourhood makes each event that much slower.
    events_per_time = p.sites * event_rate(p) * p.crowding_radius ** len(p.periodic)
    if events_per_time * min(p.dt, p.t_end) > _MOST_EVENTS[engine]:
        longest = _MOST_EVENTS[engine] / events_per_time
        refuse("dt", p.dt, f"below about {longest:.2g} for these rates on a lattice of this size")


def _at_most(name: str, size: int, most: int) -> None:
    if size > most:
        refuse(name, size, f"at most {most:,}", _ON_THIS_PAGE)
