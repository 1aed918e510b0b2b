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

from . import kinds
from .kinds import RATE, Choice, Integer, Number, did_you_mean, refuse
from .limits import MAX_RECORDS, MAX_SITES
from .variants import RULES, VARIANTS

_BOUNDARY = Choice(("periodic", "reflecting"))
_SIDE = Integer(1, MAX_SITES)

# Keywords that settle others: by setting their values, or by leaving them unused.
CYCLES, SET_BY_CYCLE = ("phases", "stage_rates"), ("stages", "proliferation_rate")
SETS = {
    **dict.fromkeys(CYCLES, SET_BY_CYCLE),
    "initial": ("width", "height"),
    "initial_profile": ("width",),
}
REPLACES = {
    "initial": ("initial_density", "initial_columns", "initial_stages"),
    "initial_profile": ("initial_density", "initial_columns"),
}


class Keyword(NamedTuple):
    default: Any
    kind: Callable[[str, Any], Any]  # checks a value; as a string, it says what is allowed
    help: str


def _keyword(default: Any, kind: Callable[[str, Any], Any], help: str) -> Any:
    return field(default=default, metadata={"keyword": Keyword(default, kind, help)})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Parameters:
    """The validated keywords of a run; `docs/parameters.md` describes each.

    Attributes hold what the run will use: `stages` is 1 for an exponential variant, and `width`
    follows `initial`.
    """

    variant: str = _keyword("myopic-remain", Choice(VARIANTS), "how cells divide")
    stages: int = _keyword(10, kinds.STAGE, "stages of the cell cycle, K")
    proliferation_rate: float = _keyword(1.0, RATE, "1 / mean cycle time")
    motility_rate: float = _keyword(1.0, RATE, "moves that a cell tries per unit time")
    width: int = _keyword(100, _SIDE, "sites along x")
    height: int = _keyword(100, _SIDE, "sites along y")
    spacing: float = _keyword(1.0, Number(1e-12, 1e12), "side of a site, in your length unit")
    boundary_x: str = _keyword("periodic", _BOUNDARY, "left and right edges")
    boundary_y: str = _keyword("periodic", _BOUNDARY, "top and bottom edges")
    initial_density: float = _keyword(0.01, Number(0, 1), "share of the seeded sites filled")
    initial_columns: int | None = _keyword(None, _SIDE, "seed only the first n columns")
    initial_stages: str = _keyword(
        "first", Choice(("first", "asynchronous")), "stages of the seeded cells"
    )
    initial: np.ndarray | None = _keyword(None, kinds.Lattice(), "the starting lattice")
    initial_profile: np.ndarray | None = _keyword(None, kinds.Profile(), "the starting densities")
    t_end: float = _keyword(10.0, Number(0), "time at which the run ends")
    dt: float = _keyword(0.1, kinds.POSITIVE, "time between records")
    stage_rates: tuple[float, ...] | None = _keyword(
        None, kinds.Rates(), "rate of leaving each stage"
    )
    phases: dict[str, tuple[int, float]] | None = _keyword(
        None, kinds.Phases(), "named phases of the cycle"
    )
    checkpoint: int | None = _keyword(
        None, kinds.StageOrPhase(), "stage that a cell leaves only if it senses room"
    )
    death_rate: float = _keyword(0.0, RATE, "rate at which a cell dies")
    swap_probability: float = _keyword(
        0.0, Number(0, 1), "chance that a move aimed at a cell exchanges the two"
    )
    adhesion: float = _keyword(
        0.0, Number(0, 1, below=True), "chance that each neighbour holds a moving cell back"
    )
    bias: float = _keyword(0.0, Number(-1, 1), "preference for moving towards +x")

    def __new__(cls, **keywords: Any) -> Self:
        check_names(keywords)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, (default, kind, _) in KEYWORDS.items():
            value = getattr(self, name)
            if value is not default:
                self._set(name, kind(name, value))
        self._settle_cycle()
        self._settle_start()
        if self.sites > MAX_SITES:
            refuse("width × height", self.sites, f"at most {MAX_SITES:,} sites")
        if self.t_end / self.dt > MAX_RECORDS:
            refuse("t_end / dt", self.t_end / self.dt, f"at most {MAX_RECORDS:,} records")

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
        """The rate of leaving each stage, however it was given."""
        if self.phases:
            return tuple(n / duration for n, duration in self.phases.values() for _ in range(n))
        return self.stage_rates or (self.stages * self.proliferation_rate,) * self.stages

    @property
    def diffusivity(self) -> float:
        """D = r_m Δ²/4."""
        return self.motility_rate * self.spacing**2 / 4

    @property
    def drift(self) -> float:
        """The mean velocity of a lone cell along x, r_m b Δ/2."""
        return self.motility_rate * self.bias * self.spacing / 2

    @property
    def sites(self) -> int:
        return self.width * self.height

    @property
    def periodic(self) -> tuple[bool, bool]:
        """Whether x and y wrap around, as `pair_correlation` takes it."""
        return self.boundary_x == "periodic", self.boundary_y == "periodic"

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

    # Passing them on

    def keywords(self) -> dict[str, Any]:
        """Keywords that make these parameters again, without those that others set."""
        derived = SET_BY_CYCLE if self.phases or self.stage_rates else ()
        return {name: getattr(self, name) for name in KEYWORDS if name not in derived}

    def to_json(self) -> str:
        """Every keyword as a JSON object, as a result's `parameters` attribute holds them."""
        values = {name: getattr(self, name) for name in KEYWORDS}
        return json.dumps(values, default=np.ndarray.tolist)

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[str, ...]:
        return tuple(as_text(getattr(self, name)) for name in KEYWORDS)

    def __repr__(self) -> str:
        shown = (
            f"{name}=<array {value.shape}>"
            if isinstance(value, np.ndarray)
            else f"{name}={value!r}"
            for name, value in self.keywords().items()
            if isinstance(value, np.ndarray) or value != KEYWORDS[name].default
        )
        return f"Parameters({', '.join(shown)})"

    # Keywords that depend on each other

    def _settle_cycle(self) -> None:
        rates = self.rates
        if self.phases or self.stage_rates:
            source = "phases" if self.phases else "stage_rates"
            if self.stage_rates and self.stage_rates != rates:
                refuse("stage_rates", self.stage_rates, "left out when phases sets the rates")
            self._derive("stages", len(rates), source)
            mean_cycle = sum(1 / rate if rate else math.inf for rate in rates)
            self._derive("proliferation_rate", 1 / mean_cycle, source)

        if RULES[self.variant].exponential:
            # One stage with the same mean cycle time, so that one sweep can cover all six.
            for name in ("stage_rates", "phases", "checkpoint"):
                self._set(name, None)
            self._set("stages", 1)
            self._set("rates", (self.proliferation_rate,))

        if isinstance(self.checkpoint, str):
            ends = np.cumsum([n for n, _ in (self.phases or {}).values()]).tolist()
            last_stage = dict(zip(self.phases or (), ends, strict=True))
            if last_stage.get(self.checkpoint, self.stages) == self.stages:
                allowed = "a stage's number, or a name in phases other than the last"
                refuse("checkpoint", self.checkpoint, allowed)
            self._set("checkpoint", last_stage[self.checkpoint])
        if self.checkpoint is not None and self.checkpoint >= self.stages:
            refuse("checkpoint", self.checkpoint, f"a stage before the last ({self.stages})")

    def _settle_start(self) -> None:
        stages = f"{self.stages}, the number of stages of {self.variant}"
        if self.initial is not None:
            if self.initial_profile is not None:
                raise ValueError("give initial or initial_profile, not both")
            self._derive("width", self.initial.shape[0], "initial")
            self._derive("height", self.initial.shape[1], "initial")
            if self.initial.max() > self.stages:
                refuse("each stage in initial", self.initial.max(), f"at most {stages}")
        elif self.initial_profile is not None:
            self._derive("width", self.initial_profile.shape[-1], "initial_profile")
            if self.initial_profile.ndim == 2 and len(self.initial_profile) != self.stages:
                refuse("the rows of initial_profile", len(self.initial_profile), stages)
        elif self.initial_columns is not None and self.initial_columns > self.width:
            refuse("initial_columns", self.initial_columns, f"at most the width ({self.width})")

    def _derive(self, name: str, value: float, source: str) -> None:
        """Set a keyword from another, unless the user gave a value that contradicts it."""
        given = getattr(self, name)
        if given != KEYWORDS[name].default and not math.isclose(given, value):
            refuse(name, given, f"left out, since {source} sets it to {value:g}")
        self._set(name, value)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


KEYWORDS: dict[str, Keyword] = {f.name: f.metadata["keyword"] for f in fields(Parameters)}


def check_names(names: Iterable[str]) -> None:
    """Raise TypeError for the first name that is no parameter."""
    for name in names:
        if name not in KEYWORDS:
            hint = did_you_mean(name, KEYWORDS) or f"; the parameters are {', '.join(KEYWORDS)}"
            raise TypeError(f"unknown keyword {name!r}{hint}")


def as_text(value: Any) -> str:
    """A keyword's value as JSON, a name as itself, and an array as its shape and fingerprint."""
    if isinstance(value, np.ndarray):
        shape = "x".join(map(str, value.shape))
        return f"array {shape} {hashlib.sha256(value.tobytes()).hexdigest()[:12]}"
    if value is None or isinstance(value, str):
        return value or "none"
    return json.dumps(value, ensure_ascii=False)


def as_texts(column: Iterable[Any]) -> list[str]:
    """`as_text` for a table's column, whose many rows share a few objects."""
    values = list(column)
    texts = {key: as_text(value) for key, value in {id(value): value for value in values}.items()}
    return [texts[id(value)] for value in values]
