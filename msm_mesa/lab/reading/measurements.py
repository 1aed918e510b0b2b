"""Which columns of a table over time measure the cells. Names propose, and values must agree."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..wording import listed, named, option
from . import evidence
from .columns import Column
from .names import DOSE, IMAGE, phase_fault, phase_parts, rank, split_unit, standard_unit, well_in
from .table import Table

_COUNTER = re.compile(r"[\W_]*(rep[a-z]*|(?<![a-z])[a-z](?![a-z])|\d+)", re.I)
_SIZE = re.compile(r"\b(r|d|rad|diam?|size|spheroid|organoid)\b", re.I)
_LIVING = re.compile(r"\b(live|living|viable|non|not|negative)\b", re.I)
_OTHER_ROLES = ("time", "index", "spread", "image", "replicate", "condition", "x", "y")
_ALIKE = 1.2  # wells that stay within this factor have the same cycle time as their sum


class Measured(NamedTuple):
    columns: list[Column]
    by_phase: bool = False  # each counts the cells of one phase, rather than of one well


def metric_of(table: Table) -> str:
    """What Incucyte says that it measured."""
    found = re.search(r"^Metric: ?(.+)", table.above, re.M | re.I)
    return found[1].strip() if found else ""


def refuse_wound(*names: str) -> None:
    if wound := [name for name in names if rank(name, "wound") is not None]:
        raise ValueError(
            f"{wound[0][:60]!r} measures a wound, which closes by movement and division alike, so "
            "it fixes neither: count the cells in columns across the wound and fit that as a "
            "scratch, or fit the growth of unwounded wells"
        )


def check_quantity(table: Table, columns: list[Column], times: np.ndarray, chosen: bool) -> None:
    """Other things rise in an S too, and would give a cycle time that is not the cells'.

    What is surely no amount of cells is refused, unless the user has `chosen` it.
    """
    metric = metric_of(table)
    what, sure = _other_metric(metric) if metric else _other_quantity(table, columns, times)
    if not what:
        return
    subject = f"its metric, {metric[:60]!r}," if metric else named(columns)
    if sure and not chosen:
        raise ValueError(
            f"{subject} seems to measure {what}, which is no amount of cells: give the count, "
            "confluence or area of all the living cells, under a name that says so"
        )
    table.alarms.append(
        f"The cycle time holds only for an amount of cells, and {subject} may measure {what}."
    )


def _other_metric(metric: str) -> tuple[str, bool]:
    """What Incucyte measured, if it may be no amount of cells; and whether that is sure."""
    if _is_subset(metric):
        return "only some of the cells", True
    if rank(metric, "feature") is None or rank(metric, "amount") is not None:
        return "", False
    if re.search("total|integrated", metric, re.I):
        return "", False
    if re.search("area|volume", metric, re.I):
        averaged = re.search("mean|av(g|erage)|median", metric, re.I)
        return "one object's size" if averaged else "", True
    return "a shape or a brightness", not re.search("intensity", metric, re.I)


def _other_quantity(table: Table, columns: list[Column], times: np.ndarray) -> tuple[str, bool]:
    """The same for columns, from their names, their units and their values."""
    if all(_is_subset(column.name) for column in columns):
        return "only some of the cells", True
    if any(column.suggests("amount") for column in columns):
        return "", False
    if any(column.role == "position" for column in table.columns):
        return "", False  # a scratch, whose densities rise little
    if rank(table.source, "wound") is not None:  # some exports say so only there
        return "a wound, by the file's name", not well_in(columns[0].name)[0]
    if all(column.suggests("extent") for column in columns):
        return "a length", True
    if any(re.search("area|volume|cells|/", column.name, re.I) for column in columns):
        return "", False
    if all(column.unit in ("µm", "mm") for column in columns):
        return "a length", True
    # Counts are whole, percentages stop at 100, and cells multiply more than a radius does.
    values = table.peek(columns[0])
    means, whole = evidence.course(values, times), (np.nan_to_num(values) % 1 == 0).all()
    first, top = means.head(1).max(), means.max()
    if whole or not (100 < top < 3000 and 1.3 * first < top < 4 * first):
        return "", False
    named_so = all(_SIZE.search(column.name.replace("_", " ")) for column in columns)
    return (
        f"a length, such as a spheroid's radius (it goes only from {first:.3g} to {top:.4g})",
        named_so or bool(re.search("spheroid|organoid", table.source + table.above, re.I)),
    )


def _is_subset(name: str) -> bool:
    return rank(name, "subset") is not None and not _LIVING.search(name)


def chosen(columns: list[Column]) -> Measured:
    """Columns that the user named are wells, unless their names can only be a cycle's phases."""
    names = [column.name for column in columns]
    phased = all(map(phase_parts, names)) and not all(well_in(name)[0] for name in names)
    if phased and not phase_fault(names):
        return Measured(_in_cycle_order(columns), by_phase=True)
    return Measured(columns)


class _Candidates:
    """The free columns of numbers, sorted by what their names propose."""

    def __init__(self, table: Table, times: np.ndarray) -> None:
        numeric = [c for c in table.free if c.is_numeric and not c.suggests(*_OTHER_ROLES)]
        self.values = {c: table.peek(c) for c in numeric if c not in table.chosen}
        self.times = times
        self.wells = [c for c in self.values if well_in(c.name)[0] or c.suggests("repeat")]
        self.amounts = [c for c in self.values if c.suggests("amount") and c not in self.wells]
        phases = [column for column in self.values if phase_parts(column.name)]
        if not set(self.wells) <= set(phases):  # among other wells, G1 is one too
            phases = []
        self.shares = [c for c in phases if c.suggests("share") and phases != self.wells]
        self.counts = [column for column in phases if column not in self.shares]

    def rivals(self, found: list[Column]) -> list[Column]:
        """Other columns that grow like cells, and that neither name nor arithmetic explains."""
        parts = np.column_stack([self.values[column] for column in found])
        return [
            column
            for column, values in self.values.items()
            if column not in (*found, *self.shares)
            and not column.suggests("feature", "relative", "value")
            and evidence.grows(values, self.times)
            and not evidence.is_sum_or_mean(values, parts)
        ]

    def true_wells(self) -> list[Column]:
        """Beside a count, a name like G1 or p21 is a well only among others that grow."""
        if not self.amounts and not self.shares:
            return self.wells
        wells = [column for column in self.wells if column not in (*self.counts, *self.shares)]
        growing = any(evidence.grows(self.values[column], self.times) for column in wells)
        outgrown = len(wells) > 1 and not growing and set(self.rivals(wells)) & set(self.amounts)
        return [] if len(wells) < 2 or outgrown else wells

    def by_name(self) -> list[Column]:
        """The columns whose names are surest to be amounts; of those, the ones that change."""
        parts = self.shares + self.counts * bool(self.amounts)
        numeric = [column for column in self.values if column not in parts]
        changing = [c for c in numeric if evidence.varies(self.values[c], self.times)]
        numeric = [column for column in numeric if not column.suggests("subset")] or numeric
        plain = [column for column in numeric if not column.suggests("feature", "relative")]
        tiers = (
            [c for c in plain if c.rank("amount") in (0, 1, 2)],
            [c for c in plain if c.suggests("amount")],
            [c for c in numeric if c.rank("value") == 0],
            [c for c in changing if c.suggests("value")],
            [c for c in numeric if c.suggests("amount")],
            plain if set(plain) & set(changing) else numeric,
        )
        found = next(filter(None, tiers), [])
        # A well in which nothing changes is still a well, if it is named like the others.
        stems = {_stem(column) for column in found if column in changing}
        return [column for column in found if _stem(column) in stems] or found


def recognise(table: Table, times: np.ndarray, apart: bool, mapped: bool) -> Measured:
    """The measurements among the free columns.

    They may differ if each is fitted `apart`, or if they are wells that a plate map has `mapped`.
    """
    candidates = _Candidates(table, times)
    if not candidates.values:
        raise table.lacks("the measurement", "columns")
    if phases := _whole_cycle(table, candidates):
        return Measured(phases, by_phase=True)
    wells = candidates.true_wells()
    if not (found := wells or candidates.by_name()):
        raise ValueError(
            f"{named(candidates.values)} are shares of the cells: add a column of their number"
        )

    others = candidates.rivals(found)
    # Small letters suggest a gene such as p21, and then a count beside it is no mere extra.
    genes = any(well.name.islower() for well in wells) and set(others) & set(candidates.amounts)
    if wells and (len(others) >= len(wells) > 1 or genes or apart):
        found = [column for column in candidates.values if column in (*found, *others)]
    elif others:
        remarks = table.alarms if len(wells) == 1 else table.notes
        remarks.append(f"Left out, though growing: {named(others)}. See {option('columns')}.")
    check_quantity(table, found, times, chosen=False)
    if logged := [column for column in found if column.suggests("logarithm")]:
        raise ValueError(f"{named(logged)} seems to hold logarithms: fit the amounts themselves")
    places = [well_in(c.name)[0] or c.name for c in found if not IMAGE.search(c.name)]
    if not apart and not (mapped and len(set(places)) == len(places)):
        _refuse_unlike(found, wells)
    return Measured(found)


def _whole_cycle(table: Table, candidates: _Candidates) -> list[Column]:
    """The counts by phase, if they hold each cell once. If not, there must be another count."""
    counts = candidates.counts
    if len(counts) < 2 or (counts == candidates.wells and _are_wells(table, candidates)):
        return []
    fault = phase_fault(column.name for column in counts)
    if not fault and (others := candidates.rivals(counts)):
        fault = f"may not be all of them, since {named(others)} grows too"
    if fault and set(candidates.amounts) <= set(counts):
        raise ValueError(
            f"the phases {named(counts)} {fault}: give {option('phase_columns')} counts that "
            "hold each cell once"
        )
    return [] if fault else _in_cycle_order(counts)


def phase_shares(table: Table) -> dict[str, np.ndarray]:
    """The share of the cells in each phase, from columns such as `G1_proportion` or `S/G2 (%)`."""
    found = [c for c in table.free if c.is_numeric and c.suggests("share") and phase_parts(c.name)]
    found = _in_cycle_order(found)
    shares = {_phase_name(column): table.peek(column) for column in found}
    is_plate = any(well_in(c.name)[0] for c in table.columns if c not in found)
    if not found or is_plate or phase_fault(c.name for c in found) == "overlap":
        return {}
    total = sum(shares.values(), np.zeros(len(table.lines)))
    if not (total > 0).any():
        return {}
    whole = 100 if np.nanmax(total) > 1.5 else 1
    if np.nanmean(total) < 0.9 * whole:
        parts = [part for column in found for part in phase_parts(column.name)]
        if len(found) > 1 or not (0 in parts or 3 in parts):
            return {}
        rest = whole - total
        shares = shares | {"S/G2/M": rest} if 0 in parts else {"G1": rest} | shares
        total = total + rest
    table.use("share of a phase", *found)
    return {name: share / np.where(total > 0, total, np.nan) for name, share in shares.items()}


def _phase_name(column: Column) -> str:
    name = split_unit(column.name)[0]
    return re.sub(
        r"[ _]*(%|percent[a-z]*|pct|frac[a-z]*|proportion|share)[ _]*", "", name, flags=re.I
    )


def _in_cycle_order(phases: list[Column]) -> list[Column]:
    return sorted(phases, key=lambda column: phase_parts(column.name))


def _are_wells(table: Table, candidates: _Candidates) -> bool:
    """G1 and G2 are two wells or two phases. Refuse if that is both open and of consequence."""
    columns = candidates.counts
    first, second = (candidates.values[column] for column in columns[:2])
    ratios = evidence.course(first / np.where(second > 0, second, np.nan), candidates.times)
    unlike = np.maximum(ratios, 1 / ratios[ratios > 0]).dropna().to_numpy()
    if 4 * sum(unlike > _ALIKE) <= len(unlike) or metric_of(table) or columns[0].unit == "%":
        return True
    # Replicates that were seeded differently draw together, or keep their distance.
    end = max(1, len(unlike) // 4)
    if unlike[-end:].mean() > _ALIKE * unlike[:end].mean():
        raise ValueError(
            f"{named(columns)} could be wells or phases of the cycle: name them with "
            f"{option('columns')} for wells, or {option('phase_columns')} for phases"
        )
    table.alarms.append(
        f"{named(columns)} were taken for wells. For phases, give {option('phase_columns')}."
    )
    return True


def _stem(column: Column, name: str | None = None) -> str:
    """Replicates differ in a number or a letter. Control and Drug do not, nor do doses."""
    name = column.name if name is None else name
    bare, unit = split_unit(name)
    text = bare if standard_unit(unit) else name
    return text if DOSE.search(text) else _COUNTER.sub("", text).casefold().strip(" :()[]")


def _refuse_unlike(found: list[Column], wells: list[Column]) -> None:
    if sum(uses > 1 for uses in Counter(column.name for column in found).values()) > 1:
        raise ValueError(
            f"the names {listed(dict.fromkeys(repr(c.name) for c in found))} repeat, perhaps under "
            f"different conditions: give {option('columns')} the numbers of one condition's "
            f"columns, or fit each name with {option('by', 'name')}"
        )
    stems = {
        "" if c.suggests("repeat") else _stem(c, well_in(c.name)[1] if c in wells else None)
        for c in found
    }
    if len(stems) > 1:
        raise ValueError(
            f"{named(found)} could each be the measurement: give {option('columns')} one, or "
            f"several replicates; fit each with {option('by', 'name')}; or, if they count the "
            f"phases of one culture, add them up with {option('phase_columns')}"
        )
