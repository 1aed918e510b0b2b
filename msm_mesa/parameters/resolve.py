"""Keywords that settle others, by setting their values or by leaving them unused.

Whatever is given and then not used gets an error, or a warning if the first release allowed it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import biology
from .arrays import check_densities
from .errors import refuse, warn
from .geometry import AXES, STEPS, dimensions
from .limits import MAX_SITES
from .validators import Frozen
from .variants import RULES

CYCLES, SET_BY_CYCLE = ("phases", "stage_rates"), ("stages", "proliferation_rate")
CYCLE_KEYWORDS = (*CYCLES, *SET_BY_CYCLE, "checkpoint")
NEED_STAGES = {"stage_motility", "stage_death", "types", "timeline"}
SIDES = ("width", "height", "depth")
SETS = {
    **dict.fromkeys(CYCLES, SET_BY_CYCLE),
    **dict.fromkeys(("initial", "initial_field", "mask"), ("width", "height")),
    "initial_profile": ("width",),
}
_SEEDING = ("initial_density", "initial_columns", "initial_radius")
STARTS = ("initial", "initial_profile", "initial_field")
REPLACES = {
    "initial": (*_SEEDING, "initial_cells", "initial_stages"),
    "initial_profile": (*_SEEDING, "initial_cells"),
    "initial_field": (*_SEEDING, "initial_cells"),
    "initial_cells": _SEEDING,
}
_NEW = {"initial_field", "initial_radius", "mask", "initial_cells", "depth"}
_OVERRULED = "has no effect, since every type has its own: change types.NAME.{}"
Values = dict[str, Any]


class Unused:
    """Marks a value that the user has been told is unused, so that passing it on is quiet."""


class _UnusedFloat(float, Unused): ...


class _UnusedInt(int, Unused): ...


class _UnusedText(str, Unused): ...


_UNUSED = {float: _UnusedFloat, int: _UnusedInt, str: _UnusedText}


def settle(defaults: Values, given: Values, unchecked: Values) -> Values:
    """What the run will use. `_cycle` has the cycle as given, if the variant has one stage."""
    values = defaults | given
    settler = _Settler(values, defaults, {n for n, value in given.items() if value is not None})
    settler.cycle()
    settler.lattice()
    settler.start()
    settler.places()
    # A mapping that is already frozen has been through this before.
    settler.overruled(anew=not isinstance(unchecked.get("types"), Frozen))
    if not isinstance(unchecked.get("timeline"), Frozen):
        _check_timeline(values)
    return values


def _check_timeline(values: Values) -> None:
    for time, changes in (values["timeline"] or {}).items():
        if time > values["t_end"]:
            warn(f"the timeline has no effect from {time:g} on, as t_end is {values['t_end']:g}")
            return
        values = biology.changed(values, changes)
        for name in _set_by_every_type(values) & changes.keys():
            warn(f"{name} in timeline[{time:g}] {_OVERRULED.format(name)}")


def _set_by_every_type(values: Values) -> set[str]:
    """The general rates that reach no cell. A general cycle still names and counts the stages."""
    own = [
        {*each, *["proliferation_rate"] * any(name in each for name in CYCLES)}
        for each in (values.get("types") or {"": {}}).values()
    ]
    return (biology.RATE_KINDS.keys() - CYCLES).intersection(*own)


def as_kept(stored: Values, checked: Callable[[str, Any], Any]) -> Values:
    """Saved keywords, marked as they were when they were saved."""
    kept = dict(stored)
    if kept.get("timeline"):
        kept["timeline"] = checked("timeline", kept["timeline"])
    for start in REPLACES:
        for name in _replaced(kept, start) if kept.get(start) is not None else ():
            kept[name] = _marked(kept.get(name))
    kept |= {name: _marked(kept.get(name)) for name in _set_by_every_type(kept)}
    if kept.get("types"):
        kept["types"] = checked("types", kept["types"])
    return {name: value for name, value in kept.items() if value is not None or name in stored}


def pace(rates: Sequence[float]) -> float:
    """1 / the mean cycle time."""
    return 1 / sum(1 / rate if rate else math.inf for rate in rates)


def has_stage_axis(start: str, array: np.ndarray, geometry: str) -> bool:
    """Whether a starting array says which stage each cell is in."""
    if start == "initial":
        return True
    return np.ndim(array) > (1 if start == "initial_profile" else dimensions(geometry))


def _replaced(values: Values, start: str) -> tuple[str, ...]:
    if start in STARTS and has_stage_axis(start, values[start], values.get("geometry", "square")):
        return REPLACES["initial"]
    return REPLACES[start]


def _marked(value: Any) -> Any:
    return _UNUSED[type(value)](value) if type(value) in _UNUSED else value


class _Settler:
    def __init__(self, values: Values, defaults: Values, given: set[str]) -> None:
        self.values, self.defaults, self.given = values, defaults, given
        self.sources: dict[str, str] = {}

    def cycle(self) -> None:
        v = self.values
        if v["phases"] or v["stage_rates"]:
            source = "phases" if v["phases"] else "stage_rates"
            rates = biology.rates_of(v["phases"]) if v["phases"] else v["stage_rates"]
            if v["stage_rates"] and v["stage_rates"] != rates:
                refuse("stage_rates", v["stage_rates"], "left out when phases sets the rates")
            self.derive("stages", len(rates), source)
            self.derive("proliferation_rate", pace(rates), source)
        elif "stages" not in self.given:
            for own in (v["types"] or {}).values():
                if rates := own.get("stage_rates") or biology.rates_of(own.get("phases", {})):
                    v["stages"] = len(rates)

        if RULES[v["variant"]].exponential:
            # One stage with the same mean cycle time, so that one sweep can cover all six.
            v["_cycle"] = {name: v[name] for name in CYCLE_KEYWORDS}
            v |= {"stage_rates": None, "phases": None, "checkpoint": None, "stages": 1}
        if isinstance(v["checkpoint"], str):
            layouts = (own.get("phases") for own in (v, *(v["types"] or {}).values()))
            phases: Any = next(filter(None, layouts), {})
            last_stage = dict(zip(phases, np.cumsum([n for n, _ in phases.values()]), strict=True))
            if last_stage.get(v["checkpoint"], v["stages"]) == v["stages"]:
                allowed = "a stage's number, or a name in phases other than the last"
                refuse("checkpoint", v["checkpoint"], allowed)
            v["checkpoint"] = int(last_stage[v["checkpoint"]])
        if v["checkpoint"] is not None and v["checkpoint"] >= v["stages"]:
            refuse("checkpoint", v["checkpoint"], f"a stage before the last ({v['stages']})")

    def lattice(self) -> None:
        v, geometry = self.values, self.values["geometry"]
        sides = SIDES[: dimensions(geometry)]
        if "depth" not in sides:
            for name in ("depth", "boundary_z"):
                if v[name] != self.defaults[name]:
                    allowed = f"left out, since the {geometry} lattice is flat"
                    refuse(name, v[name], allowed, '; geometry="cubic" has a z axis')
        starts = [name for name in STARTS if v[name] is not None]
        if len(starts) > 1:
            raise ValueError(f"give {starts[0]} or {starts[1]}, not both")
        for source in (*starts, "mask"):
            if v[source] is not None:
                self.take_sides(source, sides[:1] if source == "initial_profile" else sides)
        if "depth" in sides and v["depth"] is None:
            v["depth"] = v["height"]
        size = math.prod(v[side] for side in sides)
        if size > MAX_SITES:
            refuse(" × ".join(sides), size, f"at most {MAX_SITES:,} sites")
        if STEPS[geometry].staggered and v["boundary_y"] == "periodic" and v["height"] % 2:
            allowed = f"even, for the rows of a {geometry} lattice to wrap"
            refuse("height", v["height"], allowed, '; or give boundary_y="reflecting"')

    def take_sides(self, source: str, sides: tuple[str, ...]) -> None:
        array, axes = self.values[source], ", ".join(AXES[: len(sides)])
        allowed = {len(sides): f"[{axes}]"}
        if source in ("initial_profile", "initial_field"):
            allowed[len(sides) + 1] = f"[stage, {axes}]"
        if array.ndim not in allowed:
            lattice = f"the {self.values['geometry']} lattice"
            refuse(source, array, f"an array {' or '.join(allowed.values())} on {lattice}")
        for name, length in zip(sides, array.shape[-len(sides) :], strict=True):
            self.derive(name, length, source)

    def start(self) -> None:
        v = self.values
        stages = f"{v['stages']}, the number of stages of {v['variant']}"
        starts = [name for name in REPLACES if v[name] is not None]
        for start in starts:
            if start == "initial":
                if v[start].max() > v["stages"]:
                    refuse("each stage in initial", v[start].max(), f"at most {stages}")
            elif start in STARTS and has_stage_axis(start, v[start], v["geometry"]):
                if len(v[start]) != v["stages"]:
                    refuse(f"the rows of {start}", len(v[start]), stages)
                check_densities(start, v[start].sum(axis=0))
            for name in _replaced(v, start):
                if name in self.given and not isinstance(v[name], Unused):
                    if _NEW & {name, start} or type(v[name]) not in _UNUSED:
                        refuse(name, v[name], f"left out, since {start} replaces it")
                    warn(f"{name} has no effect, since {start} replaces it")
                v[name] = _marked(v[name])
        if not starts and (v["initial_columns"] or 0) > v["width"]:
            refuse("initial_columns", v["initial_columns"], f"at most the width ({v['width']})")

    def places(self) -> None:
        v = self.values
        sides = SIDES[: dimensions(v["geometry"])]
        shape = tuple(v[side] for side in sides)
        if v["initial_cells"] is not None:
            sites = math.prod(shape) if v["mask"] is None else np.count_nonzero(v["mask"])
            if v["initial_cells"] > sites:
                refuse("initial_cells", v["initial_cells"], f"at most the {sites:,} sites")
        changes = [*(v["types"] or {}).values(), *(v["timeline"] or {}).values()]
        signals = [each["signal"] for each in (v, *changes) if each.get("signal") is not None]
        for name, array in [
            *(("signal", s) for s in signals),
            ("initial_types", v["initial_types"]),
        ]:
            if array is not None and array.shape != shape:
                refuse(name, array, f"of the lattice's shape, {shape} ({', '.join(sides)})")
        if v["mask"] is not None and v["initial"] is not None:
            for site in np.argwhere(v["initial"].astype(bool) & ~v["mask"])[:1].tolist():
                raise ValueError(f"initial has a cell at {tuple(site)}, which is outside the mask")

        def named(keyword: str) -> list[Any]:
            own = (each[n] for each in changes for n in each if n.rpartition(".")[2] == keyword)
            return [*own, *[v[keyword]] * (keyword in self.given)]

        if any(named("chemotaxis")) and not signals:
            raise ValueError("chemotaxis needs a signal for the cells to follow")
        if signals and not named("chemotaxis"):
            warn("signal has no effect without chemotaxis; give chemotaxis=0 if that is meant")
        if named("stage_death") and not named("death_rate"):
            warn("stage_death has no effect, as it multiplies a death_rate that is not given")

        biology.shares(v["types"])
        if v["initial_types"] is not None:
            count = len(v["types"] or ())
            if v["initial_types"].max() > count or not count:
                refuse(
                    "each of initial_types",
                    v["initial_types"].max(),
                    f"one of the {count} in types",
                )
            if any("share" in own for own in v["types"].values()):
                warn("the types' shares have no effect, since initial_types replaces them")
                v["types"] = without_shares(v["types"])

    def overruled(self, anew: bool) -> None:
        v = self.values
        for name in sorted(_set_by_every_type(v) - self.sources.keys()):
            markable = type(v[name]) in _UNUSED
            if name in self.given and (markable or anew) and not isinstance(v[name], Unused):
                warn(f"{name} {_OVERRULED.format(name)}")
            v[name] = _marked(v[name])

    def derive(self, name: str, value: float, source: str) -> None:
        """Set a keyword from another, unless the user gave a value that contradicts it."""
        had = self.values[name]
        if had is not None and not math.isclose(had, value):
            if name in self.sources:
                raise ValueError(
                    f"{self.sources[name]} has a {name} of {had:g}, but {source} has {value:g}"
                )
            if name in self.given and (had != self.defaults[name] or source in _NEW):
                refuse(name, had, f"left out, since {source} sets it to {value:g}")
            if name in self.given:
                warn(f"{name}={had:g} has no effect, since {source} sets it to {value:g}")
        self.values[name], self.sources[name] = value, source


def without_shares(types: Mapping[str, Any]) -> Frozen:
    return Frozen(
        {n: Frozen({k: v for k, v in own.items() if k != "share"}) for n, own in types.items()}
    )
