"""Tracks and lineages, from whichever files a tracker wrote.

Every format becomes spots, each a cell in one frame, and edges from a spot to the next. `lineages`
then cuts them into cells.
"""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..options import split_quantity
from ..wording import counted, is_offered, listed, option
from . import checks
from .centres import find_position
from .columns import Column
from .conditions import Design
from .evidence import plainly_differ
from .lineages import Movie, Tracks, as_tables, edges_of_tracks
from .names import key, standard_unit
from .numbers import SECONDS
from .table import Reading, Table, blaming, open_table

_LENGTHS = ("µm", "mm")
_FEW_LABELS = 12  # a column with no more values may name conditions


class _Clock(NamedTuple):
    times: np.ndarray
    unit: str


def read_tracks(files: Sequence[Any], given: Mapping[str, Any], design: Design) -> Tracks:
    """A file of edges, links or cycles joins the file of spots. Other files are other movies."""
    tables: dict[str, list[tuple[Any, Table]]] = {}
    scales = ("frame_interval", "pixel_size")
    given = {**given, **{name: given[name] and split_quantity(given[name]) for name in scales}}
    for data in files:
        wanted = ("x", "track", "source", "link")
        with open_table(data, None, given["sheet"], given["decimal"], wanted) as table:
            tables.setdefault(_kind(table, given), []).append((data, table))
    spots, cycles = tables.get("spots", []), tables.get("cycles", [])
    joins = tables.get("edges", []) + tables.get("links", [])
    if (joins and len(joins) != len(spots)) or not (spots or cycles):
        raise ValueError(
            f"{listed(table.source for kind in tables.values() for _, table in kind)}: give each "
            "file of edges or links with its file of spots or objects, in the same order"
        )
    if spots and cycles and len(spots) != len(cycles):
        raise ValueError("give each table of cycles with its table of positions, in the same order")

    moving, dividing = [], []
    for i, (data, table) in enumerate(spots):
        with blaming(data):
            moving.append(_spots(table, joins[i][1] if joins else None, given, design))
    for data, table in cycles:
        with blaming(data):
            dividing.append(_cycles(table, given, design))
    for _, table in tables.get("names of links", []):
        table.notes.append("It only groups the links, so it was not needed.")
    kinds = sorted(tables, key=lambda kind: kind not in ("spots", "cycles"))
    readings = [table.reading() for kind in kinds for _, table in tables[kind]]
    reading = together(readings)
    with blaming(reading.source):
        return as_tables(moving, dividing, reading)


def _first(table: Table, role: str) -> Column:
    """A column that `_kind` has found to be there."""
    return (table.surest(role) or [c for c in table.columns if c.suggests(role)])[0]


def _kind(table: Table, given: Mapping[str, Any]) -> str:
    def has(*roles: str) -> bool:
        return all(any(c.suggests(role) for c in table.columns) for role in roles)

    if has("source", "target") and not (has("x") and has("spot")):
        return "edges"
    if has("link") and not has("x"):
        return "links" if has("spot") else "names of links"
    is_challenge = not table.has_header and len(table.columns) == 4 and not given.get("x_column")
    return "cycles" if is_challenge or (has("birth", "end", "parent") and not has("x")) else "spots"


def _spots(table: Table, join: Table | None, given: Mapping[str, Any], design: Design) -> Movie:
    design.select(table)
    points, length = find_position(table, given["x_column"], given["y_column"])
    if not (length or given["pixel_size"]) and _is_imaris(table):
        table.use("unit", unit := table.match("Unit")[0])
        length = standard_unit(statistics.mode(table.labels(unit)))
    clock = _clock(table, given)
    scale, length = _scale(length, given["pixel_size"])
    spots = pd.DataFrame(
        {"time": clock.times, "x": scale * points[:, 0], "y": scale * points[:, 1]}
    )
    usable = spots.notna().all(axis=1).to_numpy()
    table.skip(~usable, "without a time or a position")
    if not usable.any():
        raise ValueError("no row has a time and a position")
    spots = spots[usable].reset_index(drop=True)
    spots, edges = _follow(table, spots, join, given, design)
    if seen := checks.jumping(spots, edges):
        raise checks.impossible(seen, _remedy(table, spots, given))
    _note_columns(table, spots, edges)
    table.form = "table of spots" if table.form == "table" else table.form
    return Movie(spots, edges, clock.unit, length, _size(table, scale))


def _follow(
    table: Table, spots: pd.DataFrame, join: Table | None, given: Mapping[str, Any], design: Design
) -> tuple[pd.DataFrame, np.ndarray]:
    """The spots that are in tracks, and their edges, by a column of tracks, or spot by spot."""
    track = table.find(given["track_column"], "track_column", "track")
    parent = table.find(given["parent_column"], "parent_column", "parent")
    table.use("track", track if given["track_column"] else None)
    spots = spots.join(_movies(table, given, design))
    ids, source = table.first("spot"), table.first("source")
    if ids and not (track or join or source) and _repeats(table, spots, ids):
        track = ids  # as btrack has it
    elif parent and ids and not source and (not track or _varies_within(table, parent, track)):
        source = parent  # it names the spot before, not the mother's track
    by_objects = not (given["track_column"] or join or source) and _has_objects(table)
    track = None if join or source or by_objects else track or ids
    table.use("track", track)
    if label := track or ids or table.first("object"):
        copies = spots.assign(label=table.labels(label)).duplicated().to_numpy()
        table.skip(copies, "written twice")
        spots = spots[~copies].reset_index(drop=True)

    if track:
        table.use("parent", parent)
        spots = spots.assign(
            track=table.labels(track), parent=table.labels(parent) if parent else ""
        )
        spots = _in_tracks(table, spots, ~spots["track"].isin(["", "None", "-1"]).to_numpy())
        _refuse_doubles(table, spots, track, given)
        edges = edges_of_tracks(spots, table.notes)
    elif by_objects:
        edges = _edges(table, spots, *_objects(table, spots), None)
    elif (join or source) and ids:
        table.use("spot", ids)
        table.use("spot before", None if join else source)
        before = table.labels(source) if source else None
        edges = _edges(table, spots, table.labels(ids), before, join)
    elif join or source:
        raise ValueError(f"no column numbers the spots that the edges join; {table.offer()}")
    else:
        raise ValueError(f"no column is recognised as the track. {_remedy(table, spots, given)}")
    if not track:
        spots = _in_tracks(table, spots, np.isin(spots.index, edges))
    return spots, edges


def _in_tracks(table: Table, spots: pd.DataFrame, linked: np.ndarray) -> pd.DataFrame:
    if not linked.any():
        raise ValueError("none of its spots is in a track")
    table.skip(~linked, "with a spot that is in no track")
    return spots[linked]


def _remedy(table: Table, spots: pd.DataFrame, given: Mapping[str, Any]) -> str:
    """How to get true tracks. A column is named only if its tracks pass the checks."""
    if given["track_column"] and _has_objects(table):
        return f"Leave out {option('track_column')}, and CellProfiler's parents will be followed"
    for column in table.free:
        tried = spots.assign(track=table.labels(column), parent="")
        if not _repeats(table, spots, column) or tried.duplicated(["movie", "track", "time"]).any():
            continue
        if not checks.jumping(tried, edges_of_tracks(tried, [])):
            return f"If {column.name!r} follows a cell, give {option('track_column', column.name)}"
    if table.match("Spot position"):
        return (
            "Mastodon keeps its links apart from its spots: export a MaMuT XML file, and give that"
        )
    return (
        "No column follows a cell from frame to frame: export the tracks, or add the file of edges"
    )


def _is_imaris(table: Table) -> bool:
    return all(table.match(name) for name in ("Unit", "Category", "TrackID"))


def _has_objects(table: Table) -> bool:
    return bool(table.first("object") and table.first("object before"))


def _objects(table: Table, spots: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """CellProfiler's name for each spot, and for the one before: an image and a number in it."""
    number, parent = _first(table, "object"), _first(table, "object before")
    table.use("spot", number)
    table.use("spot before", parent)
    if table.match("ImageNumber") and (earlier := table.first("image before")):
        table.use("spot before", earlier)
        now, before = table.labels(table.match("ImageNumber")[0]), table.labels(earlier)
    else:
        frames = spots.groupby("movie")["time"].rank("dense").to_numpy(dtype=int)
        now, before = (each.astype(str).astype(object) for each in (frames, frames - 1))
    within = " in image "
    return table.labels(number) + within + now, table.labels(parent) + within + before


def _cycles(table: Table, given: Mapping[str, Any], design: Design) -> Movie:
    """A row for each cell, as the Cell Tracking Challenge and `lineage_of` write them."""
    design.select(table)
    if table.has_header:
        track = table.find(given["track_column"], "track_column", "cycle", "track", "spot")
        roles = ("birth", "end", "parent")
        start, end, parent = (_first(table, r) for r in roles)
        if not track:
            raise table.lacks("the track", "track_column")
    else:
        track, start, end, parent = table.columns
    for role, column in {"track": track, "start": start, "end": end, "parent": parent}.items():
        table.use(role, column)
    first, last = table.numbers(start), table.numbers(end)
    cells = pd.DataFrame({"track": table.labels(track), "parent": table.labels(parent)})
    cells = cells.join(_movies(table, given, design))
    whole = np.r_[first, last] % 1 == 0
    if (
        cells.duplicated(["movie", "track"]).any()
        or (last < first).any()
        or not (table.has_header or whole.all())
    ):
        raise ValueError(
            "it is not a row for each cell, with its number, first frame, last frame and parent: "
            "if it holds positions, head its columns like track, time, x, y"
        )
    table.skip(np.isnan(first + last), "without a start or an end")
    table.form = "table of cycles" if table.has_header else "Cell Tracking Challenge lineage"
    in_frames = bool(whole.all()) and start.unit not in SECONDS and not table.match("fate")
    interval, unit = given["frame_interval"] or (1, start.unit or "frames" * in_frames)
    if given["frame_interval"] and start.unit in SECONDS:
        raise ValueError(f"its times are in {start.unit}: leave out {option('frame_interval')}")
    cells = cells.assign(first=first, last=last).dropna(subset=["first", "last"])
    if not len(cells):
        raise ValueError("no row has a start and an end")
    births = cells.merge(
        cells, left_on=["movie", "track"], right_on=["movie", "parent"], suffixes=("", " of child")
    )
    born = births["first of child"]
    touching = not in_frames or (born == births["last"]).mean() > 0.5
    # A mother that keeps her track must be seen at each division, as well as at her two ends.
    births["time"] = born if touching else born - 1
    births = births[births["time"].between(births["first"], births["last"])]
    ends = (cells.assign(time=cells[name]) for name in ("first", "last"))
    spots = pd.concat([*ends, births])[["movie", "condition", "track", "parent", "time"]]
    spots = spots.drop_duplicates(["movie", "track", "time"]).reset_index(drop=True)
    spots = spots.assign(time=spots["time"] * interval, x=np.nan, y=np.nan)
    edges = edges_of_tracks(spots, table.notes, touching)
    return Movie(spots, edges, unit, "", None, interval if in_frames else 0)


def _clock(table: Table, given: Mapping[str, Any]) -> _Clock:
    """Times from the file where it has them, and otherwise frames times their interval."""
    frame = table.first("frame")
    timed = [c for c in table.columns if c.suggests("time") and c is not frame and c.sample]
    time = frame
    if given["time_column"] or timed:
        time = table.find(given["time_column"], "time_column", "time")
    if not time:
        raise table.lacks("the time or frame", "time_column")
    times, interval = table.numbers(time), given["frame_interval"]
    if interval and frame and time is not frame and not given["time_column"]:
        table.notes.append(f"{option('frame_interval')} replaces the times in {time.name!r}.")
        time, times = frame, table.numbers(frame)
    elif interval and time.unit in SECONDS:
        raise ValueError(f"its times are in {time.unit}: leave out {option('frame_interval')}")
    table.use("time", time)
    if interval:
        return _Clock(times * interval[0], interval[1])
    return _Clock(times, time.unit or "frames" * (time is frame or _is_imaris(table)))


def _scale(unit: str, pixel: tuple[float, str] | None) -> tuple[float, str]:
    if pixel and unit in _LENGTHS:
        raise ValueError(f"its positions are in {unit} already: leave out {option('pixel_size')}")
    return pixel or (1, unit)


def _movies(table: Table, given: Mapping[str, Any], design: Design) -> pd.DataFrame:
    """Each row's movie, within which tracks are numbered, and its condition."""
    conditions = design.assign(table)
    groups = table.grouping(given["group_column"])
    if groups is None:
        groups = [c for c in table.free if c.suggests("replicate", "movie")]
    table.use("movie", *groups)
    table.refuse_mixture(
        [c for c in table.free if c.suggests("condition") and "phase" not in key(c.name)],
        conditions,
    )
    labels = pd.DataFrame(dict(enumerate([conditions, *map(table.labels, groups + table.chosen)])))
    movies = labels.groupby(list(labels), sort=False).ngroup()
    return pd.DataFrame({"movie": movies, "condition": conditions})


def _repeats(table: Table, spots: pd.DataFrame, column: Column) -> bool:
    """Whether its values come back within a movie, as those of tracks do."""
    return spots[["movie"]].assign(label=table.labels(column)).duplicated().mean() > 0.4


def _varies_within(table: Table, column: Column, track: Column) -> bool:
    return pd.Series(table.labels(column)).groupby(table.labels(track)).nunique().median() > 2


def _edges(
    table: Table,
    spots: pd.DataFrame,
    ids: np.ndarray,
    sources: np.ndarray | None,
    join: Table | None,
) -> np.ndarray:
    """Pairs of rows of `spots`, the earlier first."""
    rows = pd.Series(spots.index, pd.MultiIndex.from_arrays([spots["movie"] * (not join), ids]))
    if rows.index.has_duplicates:
        movies = "" if join else _movies_advice(table, rows.index.to_frame(index=False))
        number = rows.index[rows.index.duplicated()][0][1]
        raise ValueError(f"two spots have the number {number}{movies}")

    def rows_of(labels: Any, movies: Any = 0) -> np.ndarray:
        wanted = pd.MultiIndex.from_frame(
            pd.DataFrame({"id": labels, "movie": movies})[["movie", "id"]]
        )
        return rows.reindex(wanted).to_numpy(dtype=float)

    if not join:
        before = pd.Series(sources).str.split("|").explode()
        pairs = np.c_[
            rows_of(before.to_numpy(), spots["movie"][before.index].to_numpy()), before.index
        ]
    elif _kind(join, {}) == "edges":
        ends = [_first(join, r) for r in ("source", "target")]
        join.use("edge", *ends)
        pairs = np.column_stack([rows_of(join.labels(column)) for column in ends])
    else:  # biotracks: a link is a run of objects, and links that split share one
        spot, link = (_first(join, r) for r in ("spot", "link"))
        join.use("edge", spot, link)
        members = pd.DataFrame({"row": rows_of(join.labels(spot)), "link": join.labels(link)})
        members = members[members["link"] != ""].copy()
        members["time"] = spots["time"].reindex(members["row"]).to_numpy()
        members = members.sort_values("time", kind="stable")
        pairs = np.c_[members.groupby("link")["row"].shift(), members["row"]]
        pairs = pairs[members.duplicated("link").to_numpy()]
    found = np.isfinite(pairs).all(axis=1)
    if join and not found.all():
        join.notes.append(
            f"Skipped {counted(int((~found).sum()), 'edge')} to spots that are absent."
        )
    edges = pairs[found].astype(int)
    times = spots["time"].to_numpy()[edges]
    edges = np.where(times[:, :1] < times[:, 1:], edges, edges[:, ::-1])
    return np.unique(edges[times[:, 0] != times[:, 1]], axis=0)


def _refuse_doubles(
    table: Table, spots: pd.DataFrame, track: Column, given: Mapping[str, Any]
) -> None:
    places = spots[["movie", "track", "time"]]
    if places.duplicated().any():
        _, name, time = places[places.duplicated()].iloc[0]
        remedy = "If it divided, add a column of parents, or TrackMate's file of edges"
        raise checks.impossible(
            f"{track.name!r} {name} is in two places at the time {time:g}",
            (_remedy(table, spots, given) if _has_objects(table) else remedy)
            + _movies_advice(table, places),
        )


def _movies_advice(table: Table, keys: pd.DataFrame) -> str:
    if column := table.telling_apart(keys):
        return f"; if {column.name!r} names movies, give {option('group_column', column.name)}"
    return ""


def _size(table: Table, scale: float) -> float | None:
    """A cell's diameter, where the tracker measured each radius rather than assumed one."""
    for column in table.surest("radius"):
        radii = table.peek(column)
        if len(np.unique(radii[radii > 0])) > 1:
            table.use("radius", column)
            return 2 * scale * float(np.nanmedian(radii))
    return None


def _note_columns(table: Table, spots: pd.DataFrame, edges: np.ndarray) -> None:
    before, after = spots.index.get_indexer(edges.ravel()).reshape(-1, 2).T
    points = spots[["x", "y"]].to_numpy()
    squares = np.square(points[after] - points[before]).sum(axis=1)
    for column in table.free:
        labels = table.labels(column)
        if len(set(labels)) < 2:
            continue
        if column.suggests("z"):
            table.notes.append(f"The cells move in {column.name!r} too; only x and y are fitted.")
        elif column.suggests("interpolated"):
            table.notes.append(
                f"Column {column.name!r} suggests that positions were interpolated. They were "
                "used, and make cells look more persistent than they are."
            )
        elif column not in table.chosen and len(set(labels)) <= _FEW_LABELS:
            follows_tracks = (labels[before] == labels[after]).all()
            if follows_tracks and is_offered("by") and plainly_differ(squares, labels[after]):
                table.alarms.append(
                    f"Cells of different {column.name!r} ({listed(pd.unique(labels))}) move "
                    f"differently, yet were pooled: {option('by', column.name)} fits each."
                )


def together(readings: list[Reading]) -> Reading:
    if len(readings) == 1:
        return readings[0]
    used: dict[str, list[str]] = {}
    for reading in readings:
        for role, names in reading.used.items():
            used[role] = list(dict.fromkeys([*used.get(role, ()), *names]))
    return Reading(
        listed((reading.source for reading in readings), most=100),
        f"{readings[0].layout} in {len(readings)} files",
        used,
        list(dict.fromkeys(name for reading in readings for name in reading.left_out)),
        sum(reading.rows_used for reading in readings),
        sum(reading.rows_skipped for reading in readings),
        [f"{reading.source}: {note}" for reading in readings for note in reading.notes],
        [f"{reading.source}: {alarm}" for reading in readings for alarm in reading.alarms],
    )
