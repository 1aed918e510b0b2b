"""What a run is. Each keyword's type, default, range and help stand here and nowhere else."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from . import arrays, biology, resolve, validators
from .biology import RATE_KINDS, CellType, Movement
from .dotted import undotted
from .errors import did_you_mean, refuse
from .geometry import STEPS, Geometry, dimensions
from .limits import MAX_RECORDS, MAX_SITES, MAX_STAGES, MAX_TYPES
from .resolve import CYCLES, SET_BY_CYCLE
from .validators import Choice, Integer, Number
from .variants import RULES, VARIANTS

_BOUNDARY = Choice(("periodic", "reflecting"))
_SIDE = Integer(1, MAX_SITES)
_LATTICE = "a lattice [x, y(, z)] of whole numbers, 0 for an empty site and 1..K for a stage"
_PROFILE = "a density for each column [x], or for each stage and column [stage, x]"
_FIELD = "a density for each site [x, y(, z)], or for each stage and site [stage, x, y(, z)]"
_TYPES = "a lattice [x, y(, z)] of the types' numbers, from 1"
_MASK = "an array [x, y(, z)], true where a cell may be"


class Keyword(NamedTuple):
    default: Any
    kind: Callable[[str, Any], Any]  # checks a value; as a string, it says what is allowed
    help: str


def _keyword(default: Any, kind: Callable[[str, Any], Any], help: str) -> Any:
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
    initial_stages: Any = _keyword(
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
    stage_motility: Any = _rate("stage_motility", None, "factor on motility in each stage or phase")
    stage_death: Any = _rate("stage_death", None, "factor on death in each stage or phase")
    types: dict[str, dict[str, Any]] | None = _keyword(
        None, biology.Types(), "kinds of cell, each with its own rates, share and switching"
    )
    timeline: dict[float, dict[str, Any]] | None = _keyword(
        None, biology.Timeline(), "the new values that rates take at given times"
    )
    mask: np.ndarray | None = _keyword(None, arrays.Mask(_MASK), "the sites where a cell may be")
    signal: np.ndarray | None = _keyword(None, biology.SIGNAL, "the cue that cells follow")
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

    def __init__(self, **keywords: Any) -> None:
        check_names(keywords)
        keywords = undotted(keywords)
        given = {name: checked(name, value) for name, value in keywords.items()}
        state = vars(self)
        state["_given"] = given
        state |= resolve.settle(DEFAULTS, given, keywords)
        if self.t_end / self.dt > MAX_RECORDS:
            refuse("t_end / dt", self.t_end / self.dt, f"at most {MAX_RECORDS:,} records")
        _ = self._periods  # which checks the types and the timeline against each other
        if not (isinstance(self.initial_stages, str) or self._exponential):
            biology.per_stage(
                "initial_stages", self.initial_stages, self.stages, self._types[0].phases
            )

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
        return biology.resolve(self._values | {"types": None, **_NO_FACTORS}, self._exponential)[
            0
        ].leaving

    @cached_property
    def _geometry(self) -> Geometry:
        axes = dimensions(self.geometry)
        shape = (self.width, self.height, self.depth or 1)
        edges = (self.boundary_x, self.boundary_y, self.boundary_z)
        periodic = tuple(edge == "periodic" for edge in edges)
        return Geometry(self.geometry, shape[:axes], periodic[:axes], self.mask, self.spacing)

    @cached_property
    def centres(self) -> np.ndarray:
        """The centre of each site, [x, y, (z,) axis], in the unit of `spacing`."""
        centres = np.stack(np.broadcast_arrays(*self._geometry.centres()), axis=-1)
        centres *= self.spacing
        centres.flags.writeable = False
        return centres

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
    def _column_sites(self) -> Any:
        return self._geometry.column_sites

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis wraps around, as `pair_correlation` takes it."""
        return self._geometry.periodic

    @cached_property
    def times(self) -> tuple[float, ...]:
        """The times of the records: 0, dt, 2 dt, … and t_end."""
        before_end = max(math.ceil(self.t_end / self.dt - 1e-9), self.t_end > 0)
        # As a fraction, 3 × 0.1 is the 0.3 that a user will ask for, and 5 × (1/6) is 5/6.
        simple = Fraction(self.dt).limit_denominator(10**6)
        top, bottom = (
            simple if float(simple) == self.dt else Fraction(str(self.dt))
        ).as_integer_ratio()
        return (*(i * top / bottom for i in range(before_end)), self.t_end)

    # Types and treatments

    @property
    def _exponential(self) -> bool:
        return RULES[self.variant].exponential

    @cached_property
    def _values(self) -> dict[str, Any]:
        """The keywords, with the cycle as it was given even if the variant has only one stage."""
        return {name: getattr(self, name) for name in KEYWORDS} | vars(self).get("_cycle", {})

    @cached_property
    def _types(self) -> tuple[CellType, ...]:
        """The rates of each type. Without `types` there is one."""
        return biology.resolve(self._values, self._exponential)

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

    @cached_property
    def _periods(self) -> tuple[tuple[float, Self], ...]:
        """From 0 and each time in the timeline: the parameters that are then in force."""
        periods, values = {0.0: self}, self._values
        first = [each.phases for each in self._types]
        for time, changes in (self.timeline or {}).items():
            values = biology.changed(values, changes)
            later = periods[time] = object.__new__(type(self))
            vars(later).update(
                vars(self), _keywords=self._keywords, _in_use=self._in_use, _values=values
            )
            for name in ("_types", "_movement", "_switching", "rates"):
                vars(later).pop(name, None)
            vars(later).update(
                {
                    n: values[n]
                    for n in (*RATE_KINDS, "types", "signal")
                    if n not in resolve.CYCLE_KEYWORDS or not self._exponential
                }
            )
            vars(later)["proliferation_rate"] = (
                values["proliferation_rate"]
                if values["proliferation_rate"] is not None
                else resolve.pace(later.rates)
            )
            if [each.phases for each in later._types] != first:
                refuse(
                    f"phases in timeline[{time:g}]",
                    changes,
                    "the same phases, of the same stages, as at the start",
                )
        result = tuple(periods.items())
        for _, later in result:
            vars(later)["_periods"] = result
        return result

    @cached_property
    def _in_use(self) -> frozenset[str]:
        """The keywords that are not at their defaults, for some type or at some time."""
        layers = [self._values, *(self.types or {}).values(), *(self.timeline or {}).values()]
        named = (
            (name.rpartition(".")[2], value)
            for each in layers
            for name, value in each.items()
            if not name.startswith("rule.")
        )
        return frozenset(n for n, value in named if n in KEYWORDS and not is_default(n, value))

    # Passing them on

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        if (
            self._exponential
            and not self._in_use & resolve.NEED_STAGES
            and isinstance(self.initial_stages, str)
        ):
            return {name: getattr(self, name) for name in KEYWORDS}
        return {name: self._values[name] for name in KEYWORDS}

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
        return cls(**resolve.as_kept(json.loads(text), checked))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_identity", None)  # an earlier release had fewer keywords
        vars(self).update(state)
        if self.phases:
            vars(self)["phases"] = validators.Frozen(self.phases)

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
_NO_FACTORS = {"stage_motility": None, "stage_death": None}


def checked(name: str, value: Any) -> Any:
    """A keyword's value in its standard form."""
    default, kind, _ = KEYWORDS[name]
    return value if value is default or isinstance(value, resolve.Unused) else kind(name, value)


def is_default(name: str, value: Any) -> bool:
    return not isinstance(value, np.ndarray) and value == DEFAULTS[name]


def check_names(names: Iterable[str]) -> None:
    """Raise TypeError for the first name that is no parameter."""
    for name in names:
        if name.partition(".")[0] not in KEYWORDS:
            hint = did_you_mean(name, KEYWORDS) or f"; the parameters are {', '.join(KEYWORDS)}"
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
