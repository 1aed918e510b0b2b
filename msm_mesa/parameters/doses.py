"""What a timeline's entry does to the cells at one instant: killing, passaging and adding."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import biology
from .arrays import Level, check_shape
from .errors import refuse
from .limits import MAX_SITES
from .validators import CHANCE, ByStage, ByType, Integer, Kind, is_list, is_number, per_type

COUNT = Integer(0, MAX_SITES)


class Dose(NamedTuple):
    """Its parts act in this order. A cell lives with its stage's chance times its site's."""

    survival: tuple[tuple[np.ndarray, np.ndarray | None], ...] | None  # by type: stages, sites
    passage: float | None
    add: tuple[int, ...] | None  # by type


class Survival(Level):
    """As well as a number or an array of sites, it may be by stage or by phase."""

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, Mapping) or (is_list(value) and all(map(is_number, value))):
            return ByStage("a chance", number=CHANCE)(name, value)
        return super().__call__(name, value)


class Added:
    def __str__(self) -> str:
        return "a number of cells, or a mapping of types' names to numbers of cells"

    def __call__(self, name: str, value: Any) -> Any:
        return (ByType(COUNT) if isinstance(value, Mapping) else COUNT)(name, value)


DOSE_KINDS: dict[str, Kind] = {
    "survival": Survival("a chance, one for each stage or phase, or an array of sites", CHANCE),
    "passage": CHANCE,
    "add": Added(),
}


def resolve(
    doses: Mapping[str, Any], values: Mapping[str, Any], shape: tuple[int, ...], when: str
) -> Dose:
    """`doses` is nested, as in {"types": {"a": {"survival": 0.5}}}; `values` are those in force."""
    survival, add = None, doses.get("add")
    if "survival" in doses or "types" in doses:
        survival = tuple(
            _survival(doses, label, own, shape, when) for label, own in biology.each_type(values)
        )
    if add is not None:
        labels = list(values["types"] or ())
        if len(labels) > 1 and not isinstance(add, Mapping):
            refuse(f"add in {when}", add, f"by type, such as {{{labels[0]!r}: {add}}}")
        add = tuple(map(int, per_type(f"add in {when}", add, labels)))
    return Dose(survival, doses.get("passage"), add)


def _survival(
    doses: Mapping[str, Any], label: str, own: Mapping[str, Any], shape: tuple[int, ...], when: str
) -> tuple[np.ndarray, np.ndarray | None]:
    chances = {
        f"survival in {when}": doses.get("survival"),
        f"types.{label}.survival in {when}": doses.get("types", {}).get(label, {}).get("survival"),
    }
    cycle = biology.cycle_of(own)
    by_stage, by_site = np.ones(own["stages"]), None
    for name, chance in chances.items():
        if isinstance(chance, np.ndarray):
            check_shape(name, chance, shape)
            by_site = chance if by_site is None else by_site * chance
        elif is_number(chance):
            by_stage *= chance
        else:
            by_stage *= biology.per_stage(name, chance, own["stages"], cycle.phases)
    return cycle.mean(by_stage) if biology.is_exponential(own) else by_stage, by_site
