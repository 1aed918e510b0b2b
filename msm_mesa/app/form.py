"""The page's form: the text in each field, and the run that it asks for."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..parameters.attributes import RESERVED
from ..parameters.keywords import KEYWORDS, Keyword, Parameters, check_names
from ..parameters.kinds import Integer, Number, refuse
from ..parameters.limits import MAX_SITES
from ..parameters.seeds import SEED
from ..parameters.settling import CYCLES, SET_BY_CYCLE
from ..parameters.text import from_text
from ..parameters.variants import RULES

Form = dict[str, str]

# The page has no field for an array. It makes the one start that needs one, a scratch, itself.
FIELDS = {
    **{
        name: word
        for name, word in KEYWORDS.items()
        if name in RESERVED and name not in ("initial", "initial_profile")
    },
    "scratch_columns": Keyword(None, Integer(1, MAX_SITES), "clear n columns in the middle"),
    "seed": Keyword(None, SEED, "the same seed repeats a run; leave it empty for a new one"),
}

_LABELS = {
    "variant": "Model",
    "stages": "Cycle stages, K",
    "proliferation_rate": "Division rate",
    "spacing": "Cell size",
    "boundary_x": "Left and right edges",
    "boundary_y": "Top and bottom edges",
    "initial_density": "Seeding density",
    "initial_columns": "Seeded columns",
    "initial_stages": "Starting stages",
    "scratch_columns": "Scratch width",
    "t_end": "End time",
    "dt": "Time per step",
    "seed": "Random seed",
    "bias": "Bias to the right",
}

# Past these, a step or a redraw would keep the page from answering for many seconds.
_MOST_SIDE = 1_000
_MOST_SITES = 250_000
_MOST_STEPS = 10_000
_MOST_EVENTS = {"compiled": 300_000_000, "agents": 3_000_000}  # in one step of a full lattice
_AXIS = Number(1e-12, 1e12)  # the lengths of time that can be drawn


class Settings(NamedTuple):
    parameters: Parameters
    seed: int | None


def label(name: str) -> str:
    """What the page calls a field."""
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def fill_form(**values: Any) -> Form:
    """A form that holds these values, and the default in every other field."""
    for name in values.keys() - FIELDS.keys():
        check_names([name])
        raise TypeError(f"the page takes no {name}: use initial_columns or scratch_columns")
    return {name: as_text(values.get(name, field.default)) for name, field in FIELDS.items()}


def as_text(value: Any) -> str:
    """A value as a field or a flag takes it, with no digit lost."""
    if isinstance(value, Mapping):
        return ",".join(f"{name}:{as_text(pair).replace(',', ':')}" for name, pair in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(as_text, value))
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def overridden(form: Form) -> set[str]:
    """The fields that go unread, because another one settles them."""
    unread: set[str] = set()
    if any(form[name].strip().lower() not in ("", "none") for name in CYCLES):
        unread.update(SET_BY_CYCLE)
    if form["variant"] in RULES and RULES[form["variant"]].exponential:
        unread |= {"stages", "checkpoint"}
    return unread


def read_form(form: Form, engine: str = "compiled") -> Settings:
    """Check the form. A ValueError names the fields at fault as `Parameters` does."""
    unread = overridden(form)
    values = {name: _read(form, name) for name in FIELDS if name not in unread}
    seed, scratch = (values.pop(name) for name in ("seed", "scratch_columns"))
    p = Parameters(**values)
    _check_size(p, engine)
    if scratch is not None:
        p = Parameters(**values, initial_profile=_scratched(p, scratch))
    return Settings(p, seed if seed is None else SEED("seed", seed))


def explain(error: ValueError) -> tuple[str, set[str]]:
    """A refusal in the page's words, and the fields that it is about."""
    subject, must, rest = str(error).partition(" must be ")
    names = re.compile(rf"(?<!total )\b({'|'.join(FIELDS)})\b(?! of )")
    subject, bracket, phase = subject.partition("[")  # a phase's name is the user's own text
    worded = names.sub(lambda match: f"“{label(match[0])}”", subject) + bracket + phase
    return f"{worded[:1].upper()}{worded[1:]}{must}{rest}.", set(names.findall(subject))


def _read(form: Form, name: str) -> Any:
    default, kind, _ = FIELDS[name]
    text = form[name].strip()
    return from_text(name, kind, text) if text or default is not None else None


def _scratched(p: Parameters, columns: Any) -> np.ndarray:
    columns = Integer(1, p.width)("scratch_columns", columns)
    if p.initial_columns is not None:
        refuse("initial_columns", p.initial_columns, "left empty in a scratch assay")
    profile = np.full(p.width, p.initial_density)
    profile[(p.width - columns) // 2 :][:columns] = 0
    return profile


def _check_size(p: Parameters, engine: str) -> None:
    sizes = {
        "width": (p.width, _MOST_SIDE),
        "height": (p.height, _MOST_SIDE),
        "width × height": (p.sites, _MOST_SITES),
        "t_end / dt": (len(p.times) - 1, _MOST_STEPS),
    }
    for name, (size, most) in sizes.items():
        if size > most:
            refuse(name, size, f"at most {most:,} on this page", " (msm-mesa run takes more)")
    if p.t_end:
        _AXIS("t_end", p.t_end)
    events_per_time = p.sites * (p.motility_rate + p.death_rate + max(p.rates))
    if events_per_time * min(p.dt, p.t_end) > _MOST_EVENTS[engine]:
        longest = _MOST_EVENTS[engine] / events_per_time
        refuse("dt", p.dt, f"below about {longest:.2g} for these rates on a lattice of this size")
