"""From spots and the edges between them to a table of positions and a table of cycles."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..wording import counted, listed
from . import checks
from .table import Reading

_NOBODY = ("", "-1", "None")


class Movie(NamedTuple):
    spots: pd.DataFrame  # movie, condition, time, x and y
    edges: np.ndarray  # pairs from the index of `spots`, the earlier first
    time_unit: str
    length_unit: str
    cell_size: float | None
    interval: float | None = None  # between frames: 0 if times are exact, None if the spots show it


class Tracks(NamedTuple):
    tracks: pd.DataFrame  # as `tracks_of` gives
    lineage: pd.DataFrame  # as `lineage_of` gives
    replicates: pd.DataFrame  # each one's condition, number of tracks, and interval between frames
    units: dict[str, str]
    cell_size: float | None
    reading: Reading


def edges_of_tracks(spots: pd.DataFrame, notes: list[str], touching: bool = False) -> np.ndarray:
    """Edges along each track, and from its parent's last spot before it starts.

    So a mother may end at a division, or keep her track. With exact times they are `touching`.
    """
    ordered = spots.assign(row=spots.index).sort_values("time", kind="stable")
    by_track = ordered.groupby(["movie", "track"])
    along = np.c_[by_track["row"].shift(), ordered["row"]]

    ordered["parent"] = ordered["parent"].mask(ordered["parent"].isin(_NOBODY))
    firsts = ordered.groupby(["movie", "track"], as_index=False).first().sort_values("time")
    firsts = firsts[firsts["parent"].notna() & (firsts["parent"] != firsts["track"])]
    # Most trackers write 0 for no parent. It is a track only if it starts before all its children.
    zero = by_track["time"].min().xs("0", level="track") if "0" in set(ordered["track"]) else {}
    orphans = firsts[firsts["parent"] == "0"].groupby("movie")["time"].min()
    none = [movie for movie, time in orphans.items() if time <= zero.get(movie, np.inf)]
    firsts = firsts[~((firsts["parent"] == "0") & firsts["movie"].isin(none))]

    mothers = ordered[["movie", "time", "row"]].assign(parent=ordered["track"].astype(object))
    births = pd.merge_asof(
        firsts[["movie", "time", "row"]].assign(parent=firsts["parent"].astype(object)),
        mothers,
        on="time",
        by=["movie", "parent"],
        suffixes=("", " before"),
        allow_exact_matches=touching,
    )
    if len(lost := births[births["row before"].isna()]):
        notes.append(
            f"Taken as founders: {counted(len(lost), 'track')} whose parent is not seen before "
            f"them ({listed(lost['parent'].unique(), 4)})."
        )
    edges = np.r_[along, births[["row before", "row"]].to_numpy(dtype=float)]
    return edges[np.isfinite(edges).all(axis=1)].astype(int)


def as_tables(moving: list[Movie], dividing: list[Movie], reading: Reading) -> Tracks:
    """Positions come from `moving`, and cycles from `dividing` if there is any."""
    movies = moving + dividing
    units = {
        "time": _one_unit([movie.time_unit for movie in movies]),
        "length": _one_unit([movie.length_unit for movie in moving]),
    }
    tracks, lineage, replicates = _cut_all(moving or dividing, reading.notes)
    if moving and dividing:
        _, lineage, cycles = _cut_all(dividing, reading.notes)
        if cycles["condition"].tolist() != replicates["condition"].tolist():
            raise ValueError("the cycles and the positions are not of the same movies")
        replicates = cycles
    sizes = [movie.cell_size for movie in moving if movie.cell_size]
    size = float(np.median(sizes)) if sizes else None
    return Tracks(tracks.dropna(subset="x"), lineage, replicates, units, size, reading)


def _one_unit(units: list[str]) -> str:
    if len(set(units)) > 1:
        found = listed(unit or "none" for unit in dict.fromkeys(units))
        raise ValueError(f"the files are in different units ({found}): fit them one by one")
    return "".join(set(units))


def _cut_all(movies: list[Movie], notes: list[str]) -> tuple[pd.DataFrame, ...]:
    parts = []
    for movie in movies:
        for _, spots in movie.spots.groupby("movie"):
            edges = spots.index.get_indexer(movie.edges.ravel()).reshape(-1, 2)
            parts.append(_cut(spots, edges[(edges >= 0).all(axis=1)], movie.interval, notes))
    return tuple(
        pd.concat(tables, keys=range(len(parts)), names=["replicate", None])
        .reset_index("replicate")
        .reset_index(drop=True)
        for tables in zip(*parts, strict=True)
    )


def _cut(
    spots: pd.DataFrame, edges: np.ndarray, interval: float | None, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """One movie's tables. A cell runs from a track's start or a division to the next, or the end.

    A division takes place in the mother's last frame.
    """
    count, times = len(spots), spots["time"].to_numpy()
    tracks = _components(count, edges).max() + 1
    merging = np.bincount(edges[:, 1], minlength=count)[edges[:, 1]] > 1
    if merging.any():
        merges = counted(len(set(edges[merging, 1])), "merge")
        notes.append(f"Cells do not fuse, so the tracks were cut at {merges}.")
    edges = edges[~merging]
    splitting = np.bincount(edges[:, 0], minlength=count)[edges[:, 0]] > 1
    pieces = _components(count, edges[~splitting])
    # Numbered by first appearance, a mother comes before her daughters.
    seen = pd.Series(times).groupby(pieces).agg(["min", "max"]).sort_values(["min", "max"])
    cells = np.argsort(seen.index)[pieces] + 1
    lineage = pd.DataFrame({"cycle": np.arange(1, len(seen) + 1)})
    parents = np.zeros(len(seen) + 1, dtype=int)
    parents[cells[edges[splitting, 1]]] = cells[edges[splitting, 0]]
    founders, generations = np.arange(len(parents)), np.zeros(len(parents), dtype=int)
    for cell in np.flatnonzero(parents):
        founders[cell], generations[cell] = founders[parents[cell]], generations[parents[cell]] + 1
    ended, parents = seen["max"].to_numpy(), parents[1:]
    lineage = lineage.assign(
        parent=parents,
        cell=lineage["cycle"],
        founder=founders[1:],
        generation=generations[1:],
        born=np.where(parents, ended[parents - 1], seen["min"]),
        ended=ended,
        fate=np.where(lineage["cycle"].isin(parents), "divided", "alive"),
    )
    positions = spots[["time", "x", "y"]].assign(stage=pd.array([pd.NA] * count, dtype="Int64"))
    positions.insert(0, "cell", cells)
    if interval is None:
        interval = float(np.median(np.diff(times[edges]))) if len(edges) else 0
    births = edges[splitting]
    if "track" in spots:  # a mother that keeps her track need not be seen again so soon
        births = births[np.not_equal(*spots["track"].to_numpy()[births].T)]
    waits, lives = np.diff(times[births]).ravel(), ended - lineage["born"].to_numpy()
    if fault := checks.early_divisions(waits, lives, interval):
        raise checks.impossible(fault, "A parent must be the cell's own mother, not its founder")
    facts = {"condition": spots["condition"].iloc[0], "tracks": tracks, "interval": interval}
    return positions.sort_values(["cell", "time"]), lineage, pd.DataFrame([facts])


def _components(count: int, edges: np.ndarray) -> np.ndarray:
    graph = sparse.coo_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
