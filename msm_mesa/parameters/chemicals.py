"""Chemicals that diffuse among the cells: checking them, and their constants at each time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Level, check_shape
from .errors import refuse, refuse_unknown
from .geometry import Geometry
from .limits import MAX_CHEMICALS, MAX_SITES
from .validators import SWEPT, Frozen, Integer, Kind, Number, NumberOrByType, per_type

AMOUNT = Number(0, 1e30)
CHEMICAL_KINDS: dict[str, Kind] = {
    "diffusivity": AMOUNT,
    "decay": AMOUNT,
    "supply": AMOUNT,
    "bath": AMOUNT,
    "uptake": NumberOrByType(AMOUNT.low, AMOUNT.high),
    "secretion": NumberOrByType(AMOUNT.low, AMOUNT.high),
    "initial": Level("a concentration, or an array [x, y(, z)] of them", AMOUNT),
    "coarsen": Integer(1, MAX_SITES),
}
FIXED = ("initial", "coarsen")  # a timeline cannot change these


class Chemical(NamedTuple):
    """∂c/∂t = diffusivity ∇²c − decay c − uptake n c + secretion n + supply (bath − c)."""

    name: str
    diffusivity: float
    decay: float
    supply: float
    bath: float | None  # without one, nothing crosses a wall
    initial: float | np.ndarray
    coarsen: int
    uptake: tuple[float, ...]  # by type
    secretion: tuple[float, ...]


class Chemicals:
    def __str__(self) -> str:
        return f"a mapping of the names of up to {MAX_CHEMICALS} chemicals to their own values"

    def __call__(self, name: str, value: Any) -> Frozen | None:
        if not (isinstance(value, Mapping) and len(value) <= MAX_CHEMICALS):
            refuse(name, value, self, SWEPT if isinstance(value, str) else "")
        chemicals = {}
        for label, own in value.items():
            if not isinstance(own, Mapping):
                refuse(name, {label: own}, self)
            if not is_chemical_name(label):
                refuse(f"each name in {name}", label, "text with no dot, and not crowding or none")
            checked = {}
            for key, each in own.items():
                if key not in CHEMICAL_KINDS:
                    refuse_unknown(f"each key of {name}.{label}", key, CHEMICAL_KINDS)
                if not (key == "bath" and each is None):
                    checked[key] = CHEMICAL_KINDS[key](f"{name}.{label}.{key}", each)
            chemicals[label] = Frozen(checked)
        return Frozen(chemicals) or None


class Signal(Array):
    """An array of sites, or the name of a chemical."""

    def __call__(self, name: str, value: Any) -> Any:
        return str(value) if is_chemical_name(value) else super().__call__(name, value)


SIGNAL = Signal("an array [x, y(, z)] of finite numbers, or a chemical's name")


def is_chemical_name(text: object) -> bool:
    return isinstance(text, str) and "." not in text and text not in ("", "crowding", "none")


def resolve_chemicals(values: Mapping[str, Any], geometry: Geometry) -> tuple[Chemical, ...]:
    chemicals, labels = [], list(values["types"] or ())
    for name, own in (values["chemicals"] or {}).items():
        owner = f"chemicals.{name}"
        if geometry.staggered:
            refuse("geometry", geometry.name, "one with square or cubic sites, to hold chemicals")
        check_shape(f"{owner}.initial", own.get("initial"), geometry.shape)
        coarsen = own.get("coarsen", 1)
        if any(side > 1 and side % coarsen for side in geometry.shape):
            refuse(f"{owner}.coarsen", coarsen, f"a divisor of each side of {geometry.shape}")
        chemical = Chemical(
            name,
            diffusivity=own.get("diffusivity", 0.0),
            decay=own.get("decay", 0.0),
            supply=own.get("supply", 0.0),
            bath=own.get("bath"),
            initial=own.get("initial", 0.0),
            coarsen=coarsen,
            uptake=per_type(f"{owner}.uptake", own.get("uptake", 0.0), labels),
            secretion=per_type(f"{owner}.secretion", own.get("secretion", 0.0), labels),
        )
        chemicals.append(chemical)
    return tuple(chemicals)
