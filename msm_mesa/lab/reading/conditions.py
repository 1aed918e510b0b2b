"""Which condition each measurement belongs to: by columns of the table, or by a plate map."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..wording import counted, listed
from .columns import Column, as_label
from .doses import Condition, describe, label_of
from .files import read_rows
from .grids import find_grids
from .names import key, rank, split_unit, well_in
from .numbers import kind
from .rows import Layout, made_layout
from .table import Table, blaming, open_table

MAX_CONDITIONS = 384
_NOT_A_CONDITION = re.compile(r"|-|blank|empty", re.I)


class Design:
    """What `by` and `plate_map` ask for. With neither, everything is one nameless condition."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._sheet, self._decimal = given.get("sheet"), given.get("decimal")
        self._names = [given[name] for name in ("time_column", "x_column") if given.get(name)]
        self.where = dict(given.get("where") or {})
        self.by: list[str] = list(given.get("by") or ())
        self.conditions: dict[str, Condition] = {}
        self.columns: list[Column] = []  # those of `by` that the table has
        self.dose_unit, self._map = "", None
        if given.get("plate_map") is not None:
            self._map = _read_map(given["plate_map"], self.where)
        self.mapped = self._map is not None
        self.splits = bool(self.by) or self.mapped

    @contextmanager
    def open(self, data: Any, *wanted: str) -> Iterator[Table]:
        with open_table(data, None, self._sheet, self._decimal, [*wanted, *self._names]) as table:
            self.select(table)
            yield table

    def select(self, table: Table) -> None:
        """Keep the rows that `where` chooses, and set aside the columns that `by` names."""
        table.select(self.where)
        self.columns = [
            table.named(name, "by")
            for name in self.by
            if table.match(name) or not (self._mapped(name) or key(name) in ("well", "name"))
        ]
        table.use("condition", *self.columns)

    def assign(self, table: Table, rows: Any = None, names: Any = None) -> np.ndarray:
        """The condition of each row of the table; None where the plate map has none.

        For measurements that are not rows, give each one's row and the name of its well.
        """
        rows = np.arange(len(table.lines)) if rows is None else rows
        if not self.splits:
            self.conditions = {"": Condition({})}
            return np.full(len(rows), "", dtype=object)
        factors = pd.DataFrame({c.name: table.labels(c)[rows] for c in self.columns})
        others = [name for name in self.by if not table.match(name)]
        if others or self.mapped:
            if names is None:
                if not (found := table.surest("well")):
                    raise ValueError(f"it has no column of wells; {table.offer()}")
                table.use("well", found[0])
                names = table.labels(found[0])
            factors = pd.concat([factors, self._by_well(table, pd.Series(names), others)], axis=1)

        known = factors.dropna()
        distinct = known.drop_duplicates()
        if len(distinct) > MAX_CONDITIONS:
            raise ValueError(
                f"it has {len(distinct):,} conditions, over the {MAX_CONDITIONS} allowed"
            )
        labels = [label_of(dict(row)) for _, row in distinct.iterrows()]
        spelled = pd.Series(labels).groupby([re.sub(r"\s|\.$", "", n.casefold()) for n in labels])
        for alike in (names for names in spelled.unique() if len(names) > 1):
            table.notes.append(f"{listed(map(repr, alike))} look alike, but were fitted apart.")
        conditions, self.dose_unit = describe(distinct.set_axis(labels), self._decimal)
        self.conditions |= conditions
        by_factors = dict(zip(distinct.itertuples(False, None), labels, strict=True))
        return np.array(list(map(by_factors.get, factors.itertuples(False, None))), dtype=object)

    def _mapped(self, name: str) -> list[str]:
        columns = () if self._map is None else self._map
        return [
            column for column in columns if key(split_unit(column)[0]) == key(split_unit(name)[0])
        ]

    def _by_well(self, table: Table, names: pd.Series, others: list[str]) -> pd.DataFrame:
        factors = pd.DataFrame(index=names.index)
        if self._map is not None:
            wells = names.map(_well_key)
            chosen = [column for name in others for column in self._mapped(name)]
            factors = self._map[chosen or _telling(self._map, wells)].reindex(wells)
            factors, absent = factors.set_axis(names.index), ~wells.isin(self._map.index)
            if absent.all():
                raise ValueError(
                    f"the plate map names {listed(self._map.index, 4)}, and none of this file's "
                    f"wells, {listed(names.unique(), 4)}"
                )
            if absent.any():
                lost = names[absent].unique()
                table.notes.append(
                    f"Left out {counted(len(lost), 'well')} that the plate map gives no condition, "
                    f"or that were not chosen from it: {listed(lost)}."
                )
        for name in others:
            if not self._mapped(name):
                factors[key(name)] = names if key(name) == "well" else names.map(_without_well)
        return factors


def _read_map(data: Any, where: dict[str, Any]) -> pd.DataFrame:
    """A column for each factor, by well. It takes over the part of `where` that names them."""
    with blaming(data):
        rows = [] if isinstance(data, pd.DataFrame) else read_rows(Path(data), None, None, True)[0]
        if isinstance(rows, Layout) or not (grids := find_grids(rows)):
            frame = _long_map(data, rows)
        else:
            titles = [
                next((str(c) for r in g.title[::-1] for c in r.cells if c), "") for g in grids
            ]
            if len(set(titles) - {""}) < len(grids):
                titles = [f"condition {i}" for i in range(1, len(grids) + 1)]
            contents = ({well: as_label(cell) for _, well, cell in g.wells} for g in grids)
            frame = pd.DataFrame(dict(zip(titles, contents, strict=True))).fillna("")
        frame = frame[~frame.map(_NOT_A_CONDITION.fullmatch).notna().all(axis=1)]
        frame = frame[~frame.reset_index().duplicated().to_numpy()]
        if frame.empty:
            raise ValueError("it gives no well a condition")
        if frame.index.has_duplicates:
            raise ValueError(f"it gives {frame.index[frame.index.duplicated()][0]} two conditions")
        for name in list(where):
            for column in (c for c in frame if key(split_unit(c)[0]) == key(split_unit(name)[0])):
                wanted = [as_label(str(value)).casefold() for value in where.pop(name, ())]
                if not (kept := frame[column].str.casefold().isin(wanted)).any():
                    options = listed(map(repr, frame[column].unique()), 12)
                    raise ValueError(f"no well has {column}={wanted[0]}; it holds {options}")
                frame = frame[kept]
    return frame


def _long_map(data: Any, rows: Any) -> pd.DataFrame:
    """A map may hold no number at all, so its header is found by its column of wells."""
    if isinstance(data, pd.DataFrame):
        data = data.reset_index() if data.index.name else data
        rows = made_layout("plate map", data, data.astype(object).where(data.notna(), None).values)
    if not isinstance(rows, Layout):
        roles = ("well", "plate row")
        heads = (
            i
            for i, row in enumerate(rows[:-1])
            if len(row.cells) > 1
            and any(rank(str(c), r) is not None for c in row.cells for r in roles)
        )
        if (top := next(heads, None)) is None:
            raise ValueError(
                "it is no plate map: give Incucyte's, a table with a column called 'well', or a "
                "grid with the rows A, B, … and the columns 1, 2, …"
            )
        rows = Layout([], rows[top : top + 1], rows[top + 1 :])
    table = Table(rows, "", None, "")
    table.join_wells(repeated=False)
    if not (wells := table.surest("well")):
        raise ValueError(f"it is no plate map, since no column names wells; {table.offer()}")
    table.use("well", *wells)
    factors = {
        c.name: ["" if kind(v) == "blank" else v for v in table.labels(c)] for c in table.free
    }
    frame = pd.DataFrame(factors, list(map(_well_key, table.labels(wells[0]))), dtype=object)
    doses, units = ([c for c in frame if rank(c, role) == 0] for role in ("dose", "dose unit"))
    if len(doses) == len(units) == 1:
        frame[doses[0]] = (frame[doses[0]] + " " + frame.pop(units[0])).str.strip()
    return frame[frame.index != ""]


def _telling(plate: pd.DataFrame, wells: pd.Series) -> list[str]:
    """The factors that tell these wells apart, without any that follows from the ones before."""
    plate = plate[plate.index.isin(wells)]
    kept: list[str] = []
    kinds = 1
    for name in sorted(plate, key=lambda n: (rank(n, "agent") is None, rank(n, "dose") is None)):
        finer = len(plate[[*kept, name]].drop_duplicates())
        dosed = rank(name, "dose") is not None and plate[name].nunique() > 1
        if (finer > kinds or dosed) and rank(name, "replicate") is None:
            kept, kinds = [*kept, name], finer
    return kept or list(plate)[:1]


def _well_key(name: str) -> str:
    return well_in(name)[0] or name.casefold()


def _without_well(name: str) -> str:
    """`Drug (B2)`, `Drug rep 2` and `Drug [3]` are all `Drug`."""
    rest = re.sub(r"[ _-]*rep[a-z]*[ _]?\d+$| \[\d+\]$", "", well_in(name)[1], flags=re.I)
    return rest.strip(" :()[]") or name
