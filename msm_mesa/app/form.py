"""The page's form: the text in each field, and the run that it asks for."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from ..parameters import arrays
from ..parameters.dotted import undotted
from ..parameters.errors import BadValue, refuse
from ..parameters.keywords import KEYWORDS, Keyword, Parameters, check_names, checked, is_default
from ..parameters.limits import MAX_SITES
from ..parameters.load import event_rate
from ..parameters.resolve import CYCLES, REPLACES, SETS
from ..parameters.seeds import SEED
from ..parameters.start import check_start
from ..parameters.text import from_text, to_text
from ..parameters.validators import Choice, Integer, Number
from ..parameters.variants import RULES
from . import dish

Form = dict[str, str]
Arrays = Mapping[str, np.ndarray]

# No field holds an array. It says whether to use the one that `make_page` was given.
ARRAYS = [name for name, word in KEYWORDS.items() if isinstance(word.kind, arrays.Array)]
GIVEN = "given"
FIELDS = {
    **KEYWORDS,
    **{name: Keyword(None, Choice((GIVEN, "")), KEYWORDS[name].help) for name in ARRAYS},
    "scratch_columns": Keyword(None, Integer(1, MAX_SITES), "clear n columns in the middle"),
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
    "initial_stages": "Starting stages",
    "scratch_columns": "Scratch width",
    "t_end": "End time",
    "dt": "Time per step",
    "seed": "Random seed",
    "bias": "Bias to the right",
    "gradient": "Signal gradient",
    "stage_motility": "Motility by stage",
    "stage_death": "Death by stage",
}

# Past these, a step or a redraw would keep the page from answering for many seconds.
_MOST_SIDE = 1_000
_MOST_SITES = 250_000
_MOST_STEPS = 10_000
_MOST_TYPES = 10
MOST_CHANGES = 200  # times in a timeline
_MOST_EVENTS = {"compiled": 300_000_000, "agents": 3_000_000}  # in one step of a full lattice
_AXIS = Number(1e-12, 1e12)  # the lengths of time that can be drawn
_catching_warnings = threading.Lock()  # all tabs share Python's warning filters


class Settings(NamedTuple):
    form: Form
    values: dict[str, Any]  # of the fields that were read
    parameters: Parameters
    notes: list[str]  # on whatever has no effect


def label(name: str) -> str:
    """What the page calls a field."""
    return _LABELS.get(name, name.replace("_", " ").capitalize())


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
        if any(own.keys() & CYCLES for own in (_read(form, "types") or {}).values()):
            unread.add("stages")
    if form["variant"] in RULES and RULES[form["variant"]].exponential:
        unread.add("checkpoint")
        if not used & {"stage_motility", "stage_death", "timeline"}:  # which may count the stages
            unread.add("stages")
    return unread


def read_form(form: Form, engine: str = "compiled", given: Arrays | None = None) -> Settings:
    """Check the form, whether it was typed or came in the address."""
    unread, given = overridden(form), given or {}
    values = {name: _read(form, name) for name in FIELDS if name not in unread}
    for name, most in (("types", _MOST_TYPES), ("timeline", MOST_CHANGES)):
        if len(values[name] or ()) > most:
            refuse(f"the entries in {name}", len(values[name]), f"at most {most} on this page")
    if any("signal" in changes for changes in (values["timeline"] or {}).values()):
        refuse("what timeline changes", "signal", "a rate on this page")
    keywords = {n: v for n, v in values.items() if n in KEYWORDS and not is_default(n, v)}
    for name in keywords.keys() & ARRAYS:
        if name not in given:
            refuse(name, GIVEN, "left out, as this page was given no such array")
        keywords[name] = given[name]
    if "timeline" in keywords:  # a checked one would be taken to have had its warnings
        keywords["timeline"] = dict(keywords["timeline"])
    if values["gradient"] is not None or values["signal"]:  # it can be turned up during the run
        keywords["chemotaxis"] = values["chemotaxis"]
    with noted() as notes:
        p = Parameters(**dish.furnished(keywords, values, *_sides(keywords)))
    _check_steps(p, engine)
    check_start(p)
    return Settings(form, values, p, notes)


def differences(old: Settings, new: Settings) -> dict[str, Any]:
    """The values that differ, by the names that a timeline would give them."""
    before, after = dict(_flat(old.values)), dict(_flat(new.values))
    return {n: after.get(n) for n in before | after if before.get(n) != after.get(n)}


def explain(error: ValueError) -> tuple[str, set[str]]:
    """A refusal in the page's words, and the fields that it is about."""
    message, faulty = str(error), []
    if isinstance(error, BadValue):
        message, faulty = error.name, [name for name in error.keywords if name in FIELDS]
        if inside := {"types", "timeline"} & set(faulty):  # the other names are in that field
            faulty = [max(inside, key="timeline".__eq__)]
        else:
            for name in faulty:
                message = message.replace(name, f"“{label(name)}”", 1)
        message += error.rest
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


def _read(form: Form, name: str) -> Any:
    default, kind, _ = FIELDS[name]
    text = form[name].strip()
    value = from_text(name, kind, text) if text or default is not None else None
    if name in KEYWORDS and name not in ARRAYS:
        return checked(name, value)
    return None if value is None else kind(name, value)


def _flat(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    yield from values.items()
    yield "types", list(values["types"] or ())
    for name, own in (values["types"] or {}).items():
        yield from ((f"types.{name}.{key}", own[key]) for key in own if key != "switching")
        for other, rate in own.get("switching", {}).items():
            yield f"types.{name}.switching.{other}", rate


def _sides(keywords: Mapping[str, Any]) -> tuple[int, int]:
    """The lattice's width and height, checked before any array of that size is made."""
    sides = {name: keywords.get(name, KEYWORDS[name].default) for name in ("width", "height")}
    for source in keywords.keys() & SETS.keys() - set(CYCLES):
        sides |= zip(SETS[source], keywords[source].shape[-len(SETS[source]) :], strict=True)
    for name, side in sides.items():
        _at_most(name, side, _MOST_SIDE)
    _at_most("width × height", sides["width"] * sides["height"], _MOST_SITES)
    return sides["width"], sides["height"]


def _check_steps(p: Parameters, engine: str) -> None:
    _at_most("t_end / dt", len(p.times) - 1, _MOST_STEPS)
    if p.t_end:
        _AXIS("t_end", p.t_end)
    events_per_time = p.sites * event_rate(p)
    if events_per_time * min(p.dt, p.t_end) > _MOST_EVENTS[engine]:
        longest = _MOST_EVENTS[engine] / events_per_time
        refuse("dt", p.dt, f"below about {longest:.2g} for these rates on a lattice of this size")


def _at_most(name: str, size: int, most: int) -> None:
    if size > most:
        refuse(name, size, f"at most {most:,} on this page", " (msm-mesa run takes more)")
