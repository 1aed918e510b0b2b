"""What a run is. Each keyword's type, default, range and help stand here and nowhere else."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from . import arrays, biology, doses, resolve, validators
from .biology import CYCLES, RATE_KINDS, CellType, Movement
from .chemicals import SIGNAL, Chemical, Chemicals, resolve_chemicals
from .doses import DOSE_KINDS, Dose
from .dotted import inner_kind, keyword_of, rule_settings, undotted
from .errors import did_you_mean, refuse, warn
from .geometry import STEPS, Geometry
from .given import Given, InForce
from .limits import MAX_CROWDING_RADIUS, MAX_SITES, MAX_STAGES, MAX_TYPES
from .resolve import ONE_STAGE, SET_BY_CYCLE, Settlement
from .responses import RESPONSES
from .timeline import Entry, Timeline, changed, checked_entry, doses_in, keyword_changed, overruled
from .validators import Choice, Integer, Kind, Number
from .variants import RULES, VARIANTS

_BOUNDARY = Choice(("periodic", "reflecting"))
_SIDE = Integer(1, MAX_SITES)
_LATTICE = "a lattice [x, y(, z)] of whole numbers, 0 for an empty site and 1..K for a stage"
_PROFILE = "a density for each column [x], or for each stage and column [stage, x]"
_FIELD = "a density for each site [x, y(, z)], or for each stage and site [stage, x, y(, z)]"
_TYPES = "a lattice [x, y(, z)] of the types' numbers, from 1"
_MASK = "an array [x, y(, z)], true where a cell may be"
ByStage = tuple[float, ...] | dict[str, float]


class Keyword(NamedTuple):
    default: Any
    kind: Kind
    help: str


def _keyword(default: Any, kind: Kind, help: str) -> Any:
    return field(default=default, metadata={"keyword": Keyword(default, kind, help)})


def _rate(name: str, default: Any, help: str) -> Any:
    return _keyword(default, RATE_KINDS[name], help)


@dataclass(frozen=True, kw_only=True, init=False, eq=False, repr=False)
class Parameters:
    """The validated keywords of a run; `docs/parameters.md` describes each.

    Attributes hold what the run will use: `stages` is 1 for an exponential variant, and `width`
    follows `initial`. Whatever is given and then not used gets a warning or an error.

    Args:
        **keywords: Each keyword.

    Example:
        >>> p = msm.Parameters(phases={"G1": (3, 11.2), "S/G2/M": (26, 11.8)})
        >>> p.stages, 1 / p.proliferation_rate
    """

    variant: str = _keyword("myopic-remain", Choice(VARIANTS), "how cells divide")
    stages: int = _keyword(10, validators.STAGE, "stages of the cell cycle, K")
    proliferation_rate: float = _rate("proliferation_rate", 1.0, "1 / mean cycle time")
    motility_rate: float = _rate("motility_rate", 1.0, "moves that a cell tries per unit time")
    width: int = _keyword(100, _SIDE, "sites along x")
    height: int = _keyword(100, _SIDE, "sites along y")
    spacing: float = _keyword(1.0, Number(1e-12, 1e12), "side of a site, in your length unit")
    boundary_x: str = _keyword("periodic", _BOUNDARY, "left and right edges")
    boundary_y: str = _keyword("periodic", _BOUNDARY, "top and bottom edges")
    initial_density: float = _keyword(0.01, Number(0, 1), "share of the seeded sites filled")
    initial_columns: int | None = _keyword(None, _SIDE, "seed only the first n columns")
    initial_stages: str | ByStage = _keyword(
        "first",
        validators.ByStage("a share", ("first", "asynchronous")),
        "stages of the seeded cells",
    )
    initial: np.ndarray | None = _keyword(
        None, arrays.Lattice(_LATTICE, MAX_STAGES), "the starting lattice"
    )
    initial_profile: np.ndarray | None = _keyword(
        None, arrays.Densities(_PROFILE, axes=1), "the starting density of each column"
    )
    t_end: float = _keyword(10.0, Number(0), "time at which the run ends")
    dt: float = _keyword(0.1, validators.POSITIVE, "time between records")
    stage_rates: tuple[float, ...] | None = _rate("stage_rates", None, "rate of leaving each stage")
    phases: dict[str, tuple[int, float]] | None = _rate("phases", None, "named phases of the cycle")
    checkpoint: int | None = _keyword(
        None, validators.StageOrPhase(), "stage that a cell leaves only if it senses room"
    )
    death_rate: float = _rate("death_rate", 0.0, "rate at which a cell dies")
    swap_probability: float = _rate(
        "swap_probability", 0.0, "chance that a move aimed at a cell exchanges the two"
    )
    adhesion: float = _rate("adhesion", 0.0, "chance that each neighbour holds a moving cell back")
    bias: float = _rate("bias", 0.0, "preference for moving towards +x")
    persistence: float = _rate("persistence", 0.0, "chance that a move repeats the last direction")
    stage_motility: ByStage | None = _rate(
        "stage_motility", None, "factor on motility in each stage or phase"
    )
    stage_death: ByStage | None = _rate(
        "stage_death", None, "factor on death in each stage or phase"
    )
    types: dict[str, dict[str, Any]] | None = _keyword(
        None, biology.Types(), "kinds of cell, each with its own rates, share and switching"
    )
    timeline: dict[float, dict[str, Any]] | None = _keyword(
        None, Timeline(), "new rates, doses and passages at given times"
    )
    mask: np.ndarray | None = _keyword(None, arrays.Mask(_MASK), "the sites where a cell may be")
    signal: np.ndarray | str | None = _keyword(None, SIGNAL, "the cue that cells follow")
    chemotaxis: float = _rate("chemotaxis", 0.0, "how strongly cells move up the signal")
    initial_radius: float | None = _keyword(
        None, validators.POSITIVE, "seed only a central disc or ball, of this radius in sites"
    )
    initial_field: np.ndarray | None = _keyword(
        None, arrays.Densities(_FIELD, axes=2), "the starting density of each site"
    )
    initial_types: np.ndarray | None = _keyword(
        None, arrays.Lattice(_TYPES, MAX_TYPES), "the type of a cell that starts on each site"
    )
    geometry: str = _keyword("square", Choice(tuple(STEPS)), "the lattice, and who is a neighbour")
    depth: int | None = _keyword(None, _SIDE, "sites along z, on a cubic lattice")
    boundary_z: str = _keyword("periodic", _BOUNDARY, "front and back faces, on a cubic lattice")
    initial_cells: int | None = _keyword(None, _SIDE, "seed this many sites, nearest to the centre")
    stop_above: int | None = _keyword(
        None, Integer(0, MAX_SITES), "end the run when there are more cells than this"
    )
    stop_below: int | None = _keyword(
        None, Integer(1, MAX_SITES), "end the run when there are fewer cells than this"
    )
    responses: dict[str, dict[str, Any]] | None = _keyword(
        None, RESPONSES, "how rates follow a chemical or the local crowding"
    )
    crowding_radius: int = _keyword(
        1, Integer(1, MAX_CROWDING_RADIUS), "steps within which a cell feels crowding"
    )
    chemicals: dict[str, dict[str, Any]] | None = _keyword(
        None, Chemicals(), "substances that diffuse, and that cells take up or secrete"
    )
    chemical_dt: float | None = _keyword(
        None, validators.POSITIVE, "time step of the chemicals; without it, dt"
    )
    push: int = _keyword(0, Integer(0, MAX_SITES), "cells that a dividing cell may shove aside")

    def __init__(self, **keywords: Any) -> None:
        if "_in_force" in keywords:  # already checked
            self._take(keywords["_in_force"])
            return
        settled = _settle(keywords)
        self._take(_at_start(settled.values))
        self._check()
        for note in settled.notes:
            warn(note)

    def _take(self, in_force: InForce) -> None:
        """Set the attributes, which is done once, as the class is frozen."""
        shown = {name: in_force.values[name] for name in KEYWORDS}
        if shown["proliferation_rate"] is None:
            shown["proliferation_rate"] = biology.cycle_of(in_force.values).pace
        if biology.is_exponential(shown):  # one stage, with the same mean cycle time
            shown |= ONE_STAGE
        vars(self).update(shown, _in_force=in_force)

    def _check(self) -> None:
        """Check the types, the chemicals and the timeline against each other."""
        phases = self._types[0].phases
        if not (isinstance(self.initial_stages, str) or self._exponential):
            biology.per_stage("initial_stages", self.initial_stages, self.stages, phases)
        _ = self._chemicals
        if not self.timeline:
            resolve.check_needs(self._values, self._values, self._geometry)
            return
        last = self._periods[-1][1]._values
        resolve.check_needs(self._values, last, self._geometry)
        for time, then in self._periods:
            resolve.check_needs(then._values, last, self._geometry)
            then._dose(self.timeline.get(time, {}), f"timeline[{time:g}]")

    # What follows from the keywords

    @cached_property
    def myopic(self) -> bool:
        """Whether a dividing cell picks among its empty neighbours."""
        return RULES[self.variant].myopic

    @cached_property
    def resets(self) -> bool:
        """Whether a failed division sends the cell back to stage 1."""
        return RULES[self.variant].resets

    @cached_property
    def rates(self) -> tuple[float, ...]:
        """The rate of leaving each stage, however it was given. A type may have its own."""
        cycle = biology.cycle_of(self._values)
        return (cycle.pace,) if self._exponential else cycle.rates

    @cached_property
    def _geometry(self) -> Geometry:
        return self._given.geometry

    @cached_property
    def centres(self) -> np.ndarray:
        """The centre of each site, [x, y, (z,) axis], in the unit of `spacing`."""
        return self._given.centres

    @property
    def diffusivity(self) -> float:
        """D, which is r_m Δ²/4 on the square lattice."""
        return self.motility_rate * self.spacing**2 * self._geometry.spread

    @property
    def drift(self) -> float:
        """The mean velocity of a lone cell along x, 2Db/Δ."""
        return self.motility_rate * self.bias * self.spacing * 2 * self._geometry.spread

    @property
    def sites(self) -> int:
        """How many sites a cell may be on."""
        return self._geometry.sites

    @property
    def _column_sites(self) -> int | np.ndarray:
        return self._geometry.column_sites

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis wraps around, as `pair_correlation` takes it."""
        return self._geometry.periodic

    @cached_property
    def times(self) -> tuple[float, ...]:
        """The times of the records: 0, dt, 2 dt, … and t_end."""
        return self._given.times

    # Types and treatments

    @property
    def _exponential(self) -> bool:
        return RULES[self.variant].exponential

    @property
    def _given(self) -> Given:
        return vars(self)["_in_force"].given

    @property
    def _values(self) -> Mapping[str, Any]:
        """The keywords in force, with the whole cycle even if the variant has only one stage."""
        return vars(self)["_in_force"].values

    @property
    def _in_use(self) -> frozenset[str]:
        """The doses, and the keywords that are off their defaults for some type or at some time."""
        return vars(self)["_in_force"].in_use

    @cached_property
    def _types(self) -> tuple[CellType, ...]:
        """The rates of each type. Without `types` there is one."""
        return biology.resolve(self._values)

    @cached_property
    def _chemicals(self) -> tuple[Chemical, ...]:
        return resolve_chemicals(self._values, self._geometry)

    @cached_property
    def _rule_settings(self) -> dict[str, Any]:
        """By NAME, the value of each `rule.NAME` that has been changed so far."""
        return rule_settings(self._values)

    @cached_property
    def _movement(self) -> tuple[Movement, ...]:
        return tuple(each.movement for each in self._types)

    @cached_property
    def _switching(self) -> np.ndarray:
        return np.array([each.switching for each in self._types])

    @cached_property
    def _remembers_direction(self) -> bool | None:
        """None, and not False, so that a compiled rule has no such trait."""
        return "persistence" in self._in_use or None

    @property
    def _periods(self) -> tuple[tuple[float, "Parameters"], ...]:
        """From 0 and each time in the timeline: the parameters that it alone puts in force."""
        given = self._given
        if not given.periods:
            now = self if self._values is given.values else _holding(InForce.at_start(given))
            periods = {0.0: now}
            for time, entry in (self.timeline or {}).items():
                now = periods[time] = now._after(entry, f"timeline[{time:g}]")
            given.periods = tuple(periods.items())
        return given.periods

    def _checked_entry(self, changes: Mapping[str, Any]) -> Entry:
        """What `model.apply` is given, checked as a timeline's entry is."""
        entry = checked_entry("apply", changes)
        after = self._after(entry)
        resolve.check_needs(after._values, self._periods[-1][1]._values, self._geometry)
        after._dose(entry)
        for name in overruled(entry, after._values):
            warn(f"{name} {resolve.OVERRULED.format(name)}")
        return entry

    def _after(self, entry: Entry, when: str = "apply") -> "Parameters":
        """The parameters in force after a checked entry's rates: these, if none changes."""
        values = changed(self._values, entry)
        if not (rule_settings(entry) or "signal" in entry) and _same(values, self._values):
            return self
        used = _in_use((keyword_changed(name), value) for name, value in entry.items())
        later = _holding(InForce(self._given, values, self._in_use | used))
        if [own.phases for own in later._types] != [own.phases for own in self._types]:
            allowed = "the same phases, of the same stages, as at the start"
            refuse(f"phases in {when}", entry, allowed)
        _ = later._chemicals
        return later

    def _dose(self, entry: Entry, when: str = "apply") -> Dose | None:
        """What a checked entry does to the cells, once its rates are in force."""
        named = doses_in(entry, self._values)
        return doses.resolve(named, self._values, self._geometry.shape, when) if named else None

    # Passing them on

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        """As given. An exponential variant forgets its cycle unless something is by stage."""
        given = self._given
        by_stage = given.in_use & resolve.NEED_STAGES or not isinstance(self.initial_stages, str)
        if self._exponential and not by_stage:
            return {**given.values, **ONE_STAGE}
        return dict(given.values)

    def keywords(self) -> dict[str, Any]:
        """Keywords that make these parameters again, without those that others set."""
        values = self._keywords
        derived = SET_BY_CYCLE if any(values[name] for name in CYCLES) else ()
        return {name: value for name, value in values.items() if name not in derived}

    def to_json(self) -> str:
        """Every keyword as a JSON object, as a result's `parameters` attribute holds them."""
        return json.dumps(self._keywords, default=_listed)

    @classmethod
    def from_json(cls, text: str) -> Self:
        # Whatever in them has no effect was pointed out when they were first given.
        stored = DEFAULTS | json.loads(text)
        p = cls(_in_force=_at_start(_settle(stored).values))
        p._check()
        return p

    def __getstate__(self) -> dict[str, Any]:
        return {"given": self._given.values, "values": self._values, "in_use": self._in_use}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "given" not in state:
            state = _released_state(state)
        start = _at_start(DEFAULTS | state["given"])
        if state["values"] is state["given"]:
            self._take(start)
        else:
            in_use = start.in_use | state["in_use"]
            self._take(InForce(start.given, DEFAULTS | state["values"], in_use))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[str, ...]:
        return tuple(map(as_text, self._keywords.values()))

    def __repr__(self) -> str:
        shown = (
            f"{name}=<array {value.shape}>"
            if isinstance(value, np.ndarray)
            else f"{name}={value!r}"
            for name, value in self.keywords().items()
            if not is_default(name, value)
        )
        return f"Parameters({', '.join(shown)})"


KEYWORDS: dict[str, Keyword] = {f.name: f.metadata["keyword"] for f in fields(Parameters)}
DEFAULTS = {name: keyword.default for name, keyword in KEYWORDS.items()}


def _settle(keywords: Mapping[str, Any]) -> Settlement:
    check_names(keywords)
    keywords = undotted(keywords)
    given = {name: checked(name, value) for name, value in keywords.items()}
    return Settlement(DEFAULTS, given, keywords)


def _at_start(values: Mapping[str, Any]) -> InForce:
    in_use = _in_use(values.items()) | _in_use(resolve.mentions(values))
    return InForce.at_start(Given(values, in_use))


def _holding(in_force: InForce) -> Parameters:
    return Parameters(_in_force=in_force)


def _in_use(named: Iterable[tuple[str, Any]]) -> frozenset[str]:
    return frozenset(
        name
        for name, value in named
        if name in DOSE_KINDS or (name in KEYWORDS and not is_default(name, value))
    )


def _same(new: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    """Of values whose arrays and rule's settings have not been replaced."""
    return all(value is old[name] or value == old[name] for name, value in new.items())


def _released_state(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Earlier releases pickled every attribute, with whatever had been worked out from them."""
    values = attributes.get("_values")
    if values is None:
        values = {name: attributes[name] for name in KEYWORDS if name in attributes}
        values["phases"] = values["phases"] and validators.Frozen(values["phases"])
    given = attributes["_keywords"] if values.get("timeline") else values
    if given.get("types"):
        given["types"] = resolve.SettledTypes.beside(given["types"], resolve.general_rates(given))
    return {"given": given, "values": values, "in_use": frozenset()}


def checked(name: str, value: Any) -> Any:
    """A keyword's value in its standard form."""
    default, kind, _ = KEYWORDS[name]
    return value if value is default else kind(name, value)


def kind_of(name: str) -> Kind | None:
    """The kind of a keyword or of a dotted name; None for a table, or a rule's setting."""
    if name in KEYWORDS:
        return KEYWORDS[name].kind
    return inner_kind(name) if keyword_of(name) in KEYWORDS else None


def is_default(name: str, value: Any) -> bool:
    default = DEFAULTS[name]
    return value is default or (not isinstance(value, np.ndarray) and value == default)


def check_names(names: Iterable[str]) -> None:
    """Raise TypeError for the first name that is no parameter."""
    for name in names:
        if keyword_of(name) not in KEYWORDS:
            hint = did_you_mean(name, KEYWORDS) or f"; the parameters are {', '.join(KEYWORDS)}"
            if name in DOSE_KINDS:
                hint = f"; it belongs in a timeline, as in timeline={{24: {{{name!r}: ...}}}}"
            raise TypeError(f"unknown keyword {name!r}{hint}")


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def as_text(value: Any) -> str:
    """A keyword's value as JSON, a name as itself, and an array as its shape and fingerprint."""
    if isinstance(value, np.ndarray):
        shape = "x".join(map(str, value.shape))
        return f"array {shape} {hashlib.sha256(value.tobytes()).hexdigest()[:12]}"
    if value is None or isinstance(value, str):
        return value or "none"
    return json.dumps(value, ensure_ascii=False, default=_nested_text)


def _nested_text(value: Any) -> Any:
    return as_text(value) if isinstance(value, np.ndarray) else _listed(value)


def as_texts(column: Iterable[Any]) -> list[str]:
    """`as_text` for a table's column, whose many rows share a few objects."""
    values = list(column)
    texts = {key: as_text(value) for key, value in {id(value): value for value in values}.items()}
    return [texts[id(value)] for value in values]
