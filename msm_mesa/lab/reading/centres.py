"""Cell centres, by frame or field."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..wording import listed, option
from . import checks, evidence
from .columns import Column
from .names import key
from .table import Table


class Centres(NamedTuple):
    fields: dict[str, np.ndarray]  # points [cell, (x, y)] by the name of their frame or field
    unit: str
    times: dict[str, float]  # of each field, if the table has times or frames; otherwise empty
    time_unit: str  # "frames" where there are only frames
    clock: Column | None = None  # which the times are from


def find_position(table: Table, x: str | None, y: str | None) -> tuple[np.ndarray, str]:
    """Each row's point, NaN where it has none, and the unit."""
    along_x, along_y = table.find(x, "x_column", "x"), table.find(y, "y_column", "y")
    if not (along_x or along_y):  # Mastodon names them in its second row
        along_x, along_y = (next(iter(table.match(axis)), None) for axis in "XY")
    numeric = [column for column in table.columns if column.is_numeric]
    if not table.has_header and len(numeric) == 2 and x is None and y is None:
        along_x, along_y = numeric
    if along_x is None or along_y is None:
        raise table.lacks("the cells' positions", "x_column", "y_column")
    if along_x is along_y:
        raise ValueError(f"x and y are both column {along_x.name!r}: change {option('y_column')}")
    table.use("x", along_x)
    table.use("y", along_y)
    points = np.column_stack([table.numbers(along_x), table.numbers(along_y)])
    if len(units := {along_x.unit, along_y.unit} - {""}) > 1:
        raise ValueError(f"x and y are in different units, {listed(sorted(units))}: use one")
    if not np.isfinite(points).all(axis=1).any():
        raise ValueError(f"no row has both {along_x.name!r} and {along_y.name!r}")
    return points, "".join(units)


def read_centres(
    table: Table,
    x: str | None = None,
    y: str | None = None,
    group: str | None = None,
    time: str | None = None,
    spacing: float | None = None,
) -> Centres:
    """`x`, `y`, `group` and `time` are the columns that the user named, if any."""
    points, unit = find_position(table, x, y)
    placed = np.isfinite(points).all(axis=1)
    table.skip(~placed, "without x or y")
    points = points[placed]
    clock = None if time is None else table.named(time, "time_column")
    groups = _recognise(table, points, clock) if group is None else table.grouping(group) or []
    groups = list(dict.fromkeys([*groups, *filter(None, [clock])]))
    table.use("frame or field", *groups)
    if not groups:
        _refuse_heaps(table, points, np.arange(len(points)), spacing, group)
        return Centres({"all": points}, unit, {}, "")

    labels = np.column_stack([table.labels(column) for column in groups])
    named = (labels != "").all(axis=1)
    table.skip(~named, "without a frame or field")
    if not named.any():
        raise ValueError(f"no row has a position and a {groups[0].name!r}")
    found: dict[tuple[str, ...], list[int]] = {}
    for row, values in enumerate(labels[named]):
        found.setdefault(tuple(values), []).append(row)
    rows = {
        ", ".join(f"{c.name} {value}" for c, value in zip(groups, values, strict=True)): found[
            values
        ]
        for values in sorted(found, key=lambda values: list(map(evidence.label_order, values)))
    }
    points = points[named]
    _refuse_heaps(table, points, np.array(max(rows.values(), key=len)), spacing, group)
    fields = {name: points[own] for name, own in rows.items()}
    return Centres(fields, unit, *_times(table, rows, clock, groups))


def _refuse_heaps(
    table: Table, points: np.ndarray, rows: np.ndarray, spacing: float | None, group: str | None
) -> None:
    """`rows` are those of the fullest field."""
    if not spacing or not (seen := checks.stacked(points[rows], spacing)):
        return
    for column in (c for c in table.free if c.is_coarse):
        labels = table.labels(column)[rows]
        part = points[rows][labels == labels[0]]
        if evidence.parts_images(points[rows], labels) and not checks.stacked(part, spacing):
            choice = option("where", {column.name: labels[0]})
            remedy = f"Leave out {option('group_column')}" if group else f"Choose one with {choice}"
            raise checks.impossible(seen, f"{column.name!r} tells its images apart. {remedy}")
    remedy = "If it is a movie, add a column of frames. If not, the spacing is several cells wide"
    raise checks.impossible(seen, remedy)


def _times(
    table: Table, rows: dict[str, list[int]], clock: Column | None, groups: list[Column]
) -> tuple[dict[str, float], str, Column | None]:
    """Each field's time, from the surest column of times or frames that has one for each."""
    clocks = sorted(
        (c for c in table.columns if c.suggests("time")), key=lambda c: c.rank("time") or 0
    )
    frames = [c for c in groups if c.suggests("frame") or c.role == "frame"]
    for column in [clock] if clock else clocks + frames:
        values = table.peek(column)
        if all(np.ptp(values[own]) == 0 for own in rows.values()):
            unit = column.unit or "frames" * (column in frames)
            return {name: float(values[own[0]]) for name, own in rows.items()}, unit, column
    return {}, "", None


def _recognise(table: Table, points: np.ndarray, clock: Column | None) -> list[Column]:
    """The columns that tell images apart, without any that adds nothing to the ones before."""
    named = [*filter(None, [clock]), *(c for c in table.free if key(c.name) == "frame")]
    named += [c for c in table.free if c.suggests("image", "time", "replicate", "condition")]
    named += [c for c in table.free if c.suggests("frame") and c.is_coarse]
    # ImageJ's Label is the image's name, unless it names each cell.
    named += [c for c in table.match("Label") if not c.is_numeric and c.is_coarse]
    groups: list[Column] = []
    images = np.zeros(len(points), dtype=int)
    candidates = list(dict.fromkeys([*named, *(c for c in table.free if c.is_coarse)]))
    # Two movies show only once their frames are apart, so each column gets a second look.
    for look, column in itertools.product(("first", "second"), candidates):
        own = table.labels(column)
        finer = pd.DataFrame({"image": images, "own": own}).groupby(["image", "own"]).ngroup()
        if len(set(own) - {""}) < 2 or finer.max() == images.max():
            continue
        largest = images == np.bincount(images).argmax()
        if column not in named and not _could_part(column, points[largest], own[largest]):
            continue
        if column in named or _parts_images(table, column, points, largest):
            groups, images = [*groups, column], finer.to_numpy()
        elif look == "second":
            values = listed(pd.unique(own))
            choice = option("where", {column.name: own[0]})
            remedy = choice if groups else option("group_column", column.name)
            # Movies follow each other in a file, where classes of cell are mixed.
            in_blocks = (own[1:] != own[:-1]).sum() < len(set(own))
            likely = in_blocks or (column.is_numeric and not groups)
            (table.alarms if likely else table.notes).append(
                f"Cells of different {column.name!r} ({values}) were pooled. If it names images or "
                f"movies, give {remedy}."
            )
    for column in table.surest("track"):
        tracks = pd.DataFrame({"image": images, "track": table.labels(column)})
        # The cells of one lineage share TrackMate's track, but there the frames are known.
        if (
            not groups
            and column.rank("track") == 0
            and tracks[tracks["track"] != ""].duplicated().mean() > 0.5
        ):
            frame = table.telling_apart(tracks)
            remedy = f"give {option('group_column', frame.name)}" if frame else "add one"
            raise ValueError(
                f"each {column.name!r} has several rows, as in a movie, but no column is "
                f"recognised as the frame: {remedy}"
            )
    return groups


def _could_part(column: Column, points: np.ndarray, labels: np.ndarray) -> bool:
    return not column.suggests("feature", "track") and evidence.parts_images(points, labels)


def _parts_images(table: Table, column: Column, points: np.ndarray, rows: np.ndarray) -> bool:
    """Whether the values show that a column of an unknown name numbers frames or fields."""
    labels = table.labels(column)[rows]
    if evidence.shows_same_cells(points[rows], labels):
        table.use("frame", column)
        return True
    # Cells are numbered afresh in each image, and also in each class of one image.
    numbers = (table.labels(c)[rows] for c in table.free if c.suggests("index", "track", "object"))
    return not column.suggests("class", "z") and any(
        len(set(own)) < len(own) == len(set(zip(own, labels, strict=True))) for own in numbers
    )
