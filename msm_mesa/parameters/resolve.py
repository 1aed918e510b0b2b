"""Keywords that settle others, by setting their values or by leaving them unused.

Whatever is given and then not used gets an error, or a warning if a release allowed it.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from . import biology, timeline
from .arrays import check_densities, check_shape
from .biology import CYCLES, RATE_KINDS, Values, pace
from .dotted import keyword_of
from .errors import did_you_mean, refuse
from .geometry import AXES, STEPS, Geometry, dimensions
from .limits import MAX_RECORDS, MAX_SITES
from .validators import Frozen

SET_BY_CYCLE = ("stages", "proliferation_rate")
CYCLE_KEYWORDS = (*CYCLES, *SET_BY_CYCLE, "checkpoint")
ONE_STAGE = {"stage_rates": None, "phases": None, "checkpoint": None, "stages": 1}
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
_STRICT = {"initial_field", "initial_radius", "mask", "initial_cells"}  # no release let these clash
OVERRULED = "has no effect, since every type has its own: change types.NAME.{}"

_UnusedFloat, _UnusedInt, _UnusedText = float, int, str  # released pickles name these


class SettledTypes(Frozen):
    """`types`, with general values that need no warning if the types overrule them.

    The user has been told already, so passing both on is quiet.
    """

    general: Values

    @classmethod
    def beside(cls, types: Values, general: Values) -> "SettledTypes":
        settled = cls(types)
        settled.general = general
        return settled


def has_stage_axis(start: str, array: np.ndarray, geometry: str) -> bool:
    """Whether a starting array says which stage each cell is in."""
    if start == "initial":
        return True
    return np.ndim(array) > (1 if start == "initial_profile" else dimensions(geometry))


def mentions(values: Values) -> Iterator[tuple[str, Any]]:
    """Each keyword that a type or the timeline gives a value to, with that value."""
    for own in (values["types"] or {}).values():
        yield from own.items()
    for entry in (values["timeline"] or {}).values():
        for name, value in entry.items():
            yield timeline.keyword_changed(name), value


def check_needs(now: Values, last: Values, geometry: Geometry) -> None:
    """Refuse a value that needs another, which neither `now` nor the `last` period has."""
    signal = now["signal"]
    check_shape("signal", signal, geometry.shape)
    if isinstance(signal, str) and signal not in (now["chemicals"] or ()):
        hint = did_you_mean(signal, now["chemicals"] or ())
        refuse("signal", signal, "an array, or a name in chemicals", hint)
    following = any(each.get("chemotaxis") for each in (now, *(now["types"] or {}).values()))
    if following and signal is None and last["signal"] is None:
        raise ValueError("chemotaxis needs a signal for the cells to follow")
    for name, own in (now["chemicals"] or {}).items():
        given = {*own, *last["chemicals"][name]}
        through_wall = "diffusivity" in given and not all(geometry.periodic)
        if own.get("bath") is not None and not (through_wall or "supply" in given):
            raise ValueError(
                f"chemicals.{name}.bath needs a reflecting wall and a diffusivity, or a supply, "
                "to reach the lattice"
            )


def without_shares(types: Values) -> Frozen:
    return Frozen(
        {n: Frozen({k: v for k, v in own.items() if k != "share"}) for n, own in types.items()}
    )


def general_rates(values: Values) -> dict[str, Any]:
    """All that a type can overrule, by plain or dotted name."""
    general = {name: values.get(name) for name in RATE_KINDS}
    for rate, cues in (values.get("responses") or {}).items():
        general[f"responses.{rate}"] = cues
    return general


class Settlement:
    """Every keyword's value, and a note on each that was given and has no effect.

    Args:
        defaults: Those of every keyword.
        given: Checked values.
        unchecked: The same as they came, which shows whether they have been settled before.
    """

    def __init__(self, defaults: Values, given: Values, unchecked: Values) -> None:
        self.values, self.defaults = {**defaults, **given}, defaults
        self.notes: list[str] = []
        self.given = {name for name, value in given.items() if value is not None}
        # `p.keywords()` and `dataclasses.replace` spell out defaults that nobody chose.
        self.passed_on = len(given) > len(defaults) // 2
        self.sources: dict[str, str] = {}
        self.mentions = list(mentions(self.values))
        self.cycle()
        self.lattice()
        self.start()
        self.clock()
        self.partners()
        self.types(told=getattr(unchecked.get("types"), "general", {}))
        if not isinstance(unchecked.get("timeline"), Frozen):
            self.timeline()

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

        if biology.is_exponential(v):  # it ignores a checkpoint, so that a sweep can cover all six
            return
        if isinstance(v["checkpoint"], str):
            phases = biology.named_phases(v)
            last_stage = dict(zip(phases, accumulate(n for n, _ in phases.values()), strict=True))
            if last_stage.get(v["checkpoint"], v["stages"]) == v["stages"]:
                allowed = "a stage's number, or a name in phases other than the last"
                refuse("checkpoint", v["checkpoint"], allowed)
            v["checkpoint"] = last_stage[v["checkpoint"]]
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
        self.shape = tuple(v[side] for side in sides)
        self.sites = math.prod(self.shape)
        if self.sites > MAX_SITES:
            refuse(" × ".join(sides), self.sites, f"at most {MAX_SITES:,} sites")
        if v["mask"] is not None:
            self.sites = int(np.count_nonzero(v["mask"]))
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
        start = next((name for name in REPLACES if v[name] is not None), None)
        if start is not None:
            by_stage = start in STARTS and has_stage_axis(start, v[start], v["geometry"])
            if by_stage:
                self.check_stages(start)
            for name in REPLACES["initial" if by_stage else start]:
                self.replaced(name, start)
        elif (v["initial_columns"] or 0) > v["width"]:
            refuse("initial_columns", v["initial_columns"], f"at most the width ({v['width']})")
        if (v["initial_cells"] or 0) > self.sites:
            refuse("initial_cells", v["initial_cells"], f"at most the {self.sites:,} sites")
        if v["mask"] is not None and v["initial"] is not None:
            for site in np.argwhere(v["initial"].astype(bool) & ~v["mask"])[:1].tolist():
                raise ValueError(f"initial has a cell at {tuple(site)}, which is outside the mask")

    def check_stages(self, start: str) -> None:
        array, variant = self.values[start], self.values["variant"]
        stages = 1 if biology.is_exponential(self.values) else self.values["stages"]
        allowed = f"{stages}, the number of stages of {variant}"
        if start == "initial":
            if array.max() > stages:
                refuse("each stage in initial", array.max(), f"at most {allowed}")
        elif len(array) != stages:
            refuse(f"the rows of {start}", len(array), allowed)
        else:
            check_densities(start, array.sum(axis=0))

    def replaced(self, name: str, start: str) -> None:
        value = self.values[name]
        if not self.chosen(name):
            return
        # A value that `initial` left unused may be passed on beside another start.
        lenient = value == self.defaults[name] or self.passed_on
        strict = name in _STRICT or (start in _STRICT and not lenient)
        if strict or isinstance(value, tuple | Mapping):
            refuse(name, value, f"left out, since {start} replaces it")
        self.notes.append(f"{name} has no effect, since {start} replaces it")

    def clock(self) -> None:
        v = self.values
        if v["chemicals"] and v["chemical_dt"] is None:
            v["chemical_dt"] = v["dt"]
        for step, what in (("dt", "records"), ("chemical_dt", "steps")):
            if v[step] and v["t_end"] / v[step] > MAX_RECORDS:
                refuse(f"t_end / {step}", v["t_end"] / v[step], f"at most {MAX_RECORDS:,} {what}")
        if v["stop_above"] is not None and v["stop_above"] >= self.sites:
            self.notes.append(f"stop_above has no effect, as there are only {self.sites:,} sites")

    def partners(self) -> None:
        """Note each keyword that does nothing without another."""
        v = self.values
        named = self.given | {keyword for keyword, _ in self.mentions}
        rates, cues = self.responding()
        if "signal" in named and "chemotaxis" not in named:
            self.notes.append(
                "signal has no effect without chemotaxis; give chemotaxis=0 if that is meant"
            )
        if "stage_death" in named and "death_rate" not in named:
            self.notes.append(
                "stage_death has no effect, as it multiplies a death_rate that is not given"
            )
        for rate in sorted(rates & {"death_rate", "switching"} - named):
            self.notes.append(f"a response of {rate} has no effect, as that rate is not given")
        if v["crowding_radius"] != 1 and "crowding" not in cues:
            self.notes.append("crowding_radius has no effect, as no rate responds to crowding")
        if v["chemical_dt"] is not None and not v["chemicals"]:
            self.notes.append("chemical_dt has no effect without chemicals")

    def responding(self) -> tuple[set[str], set[str]]:
        """The first word of each rate that ever responds, and of each cue."""
        rates, cues = set(), set()
        if self.values["responses"] or any(name == "responses" for name, _ in self.mentions):
            for _, _, values in self.history():
                for _, own in biology.each_type(values):
                    for rate, curves in (own["responses"] or {}).items():
                        rates |= {keyword_of(str(rate))} if curves else set()
                        cues |= {keyword_of(str(cue)) for cue in curves}
        return rates, cues

    def types(self, told: Values) -> None:
        v = self.values
        check_shape("initial_types", v["initial_types"], self.shape)
        biology.shares(v["types"])
        if v["initial_types"] is not None:
            count, highest = len(v["types"] or ()), v["initial_types"].max()
            if highest > count or not count:
                refuse("each of initial_types", highest, f"one of the {count} in types")
            if any("share" in own for own in v["types"].values()):
                self.notes.append(
                    "the types' shares have no effect, since initial_types replaces them"
                )
                v["types"] = without_shares(v["types"])
        if not v["types"]:
            return

        general = general_rates(v)
        chosen = [n for n in general if self.chosen(keyword_of(n)) and n not in self.sources]
        unused = {name: general[name] for name in timeline.overruled(sorted(chosen), v)}
        for name in unused:
            if name not in told or told[name] != general[name]:
                self.notes.append(f"{name} {OVERRULED.format(name)}")
        v["types"] = SettledTypes.beside(v["types"], unused)

    def timeline(self) -> None:
        t_end = self.values["t_end"]
        for time, entry, values in self.history():
            if time > t_end:
                note = f"the timeline has no effect from {time:g} on, as t_end is {t_end:g}"
                self.notes.append(note)
                return
            for name in timeline.overruled(entry, values):
                self.notes.append(f"{name} in timeline[{time:g}] {OVERRULED.format(name)}")

    def history(self) -> Iterator[tuple[float, Values, Values]]:
        """The start and each of the timeline's times, with its entry and the values after it."""
        values: Values = self.values
        yield 0.0, {}, values
        for time, entry in (values["timeline"] or {}).items():
            values = timeline.changed(values, entry)
            yield time, entry, values

    def chosen(self, name: str) -> bool:
        """Whether the user gave this keyword on purpose."""
        if self.passed_on and self.values[name] == self.defaults[name]:
            return False
        return name in self.given

    def derive(self, name: str, value: float, source: str) -> None:
        """Set a keyword from another, unless the user gave a value that contradicts it."""
        had = self.values[name]
        if had is not None and not math.isclose(had, value):
            if name in self.sources:
                raise ValueError(
                    f"{self.sources[name]} has a {name} of {had:g}, but {source} has {value:g}"
                )
            if name in self.given and (had != self.defaults[name] or source in _STRICT):
                refuse(name, had, f"left out, since {source} sets it to {value:g}")
            if name in self.given:
                self.notes.append(
                    f"{name}={had:g} has no effect, since {source} sets it to {value:g}"
                )
        self.values[name], self.sources[name] = value, source
