"""One field of cells at several times, from one file or several, on one lattice."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..estimation.sites import Sites, sharing_alarms
from ..reading.centres import read_centres
from ..reading.table import Reading, open_table
from ..reading.tracks import together
from ..wording import counted, listed, option

MOST_IMAGES = 6  # more of a movie add much noise to the summary, and little else
_FEWEST_CELLS, _SHORTEST_SIDE = 5, 4


class Images(NamedTuple):
    names: list[str]
    times: np.ndarray
    counts: np.ndarray  # of all the centres, however many share a site
    occupied: np.ndarray
    lattices: np.ndarray  # [image, x, y], on which centres that share a site fill it once
    start: np.ndarray  # the first image, with a site for every centre
    reading: Reading
    units: dict[str, str]
    notes: list[str]


def read_images(files: list[Any], given: Mapping[str, Any]) -> Images:
    names, points, own_times, readings, lengths, clocks = [], [], [], [], set(), set()
    x, y, group, time = (given[f"{name}_column"] for name in ("x", "y", "group", "time"))
    for data in files:
        with open_table(data, given["where"], given["sheet"], given["decimal"], ["x"]) as table:
            centres = read_centres(table, x, y, group, time, given["spacing"])
        for name in sorted(centres.fields, key=lambda name: centres.times.get(name, 0)):
            names.append(table.source if len(centres.fields) == 1 else name)
            points.append(centres.fields[name])
            own_times.append(centres.times.get(name))
        if centres.clock and not given["times"]:
            centres.clock.role = "time"
        readings.append(table.reading())
        lengths.add(centres.unit)
        clocks.add(centres.time_unit)
    for what, units in (("positions", lengths), ("times", () if given["times"] else clocks)):
        if len(stated := sorted(filter(None, units))) > 1:
            raise ValueError(f"the files' {what} are in different units, {listed(stated)}: use one")

    times, notes = _times(names, own_times, given["times"])
    sites = Sites(np.concatenate(points), given["spacing"], given["field"])
    order = np.argsort(times)
    if len(order) > MOST_IMAGES:
        notes.append(f"Of {len(order):,} images, {MOST_IMAGES} at even steps were used.")
        order = order[np.linspace(0, len(order) - 1, MOST_IMAGES).round().astype(int)]
    names, points = [names[i] for i in order], [points[i] for i in order]

    low, high = sites.corners
    inside = [each[((each >= low) & (each <= high)).all(axis=1)] for each in points]
    counts = np.array(list(map(len, inside)))
    crop = np.ix_(sites.mask.any(axis=1), sites.mask.any(axis=0))
    whole = np.array([sites.place(each).lattice for each in inside])
    occupied, lattices = whole.sum(axis=(1, 2)), whole[:, crop[0], crop[1]]
    _check(names, counts, np.array(list(map(len, points))), lattices[0].shape, given)
    if outside := sum(map(len, points)) - counts.sum():
        notes.append(f"Left out {counted(outside, 'cell')} outside the field.")
    if not given["field"]:
        notes.append(
            f"The field is taken to be the cells' extent, {high[0] - low[0]:.5g} × "
            f"{high[1] - low[1]:.5g}. If the image is larger, give {option('field')}."
        )
    start = _spread_out(inside[0] / sites.spacing - sites.first, sites.mask)[crop]
    units_of = {"time": "" if given["times"] else "".join(clocks), "length": "".join(lengths)}
    reading = together(readings)
    reading.alarms.extend(sharing_alarms(max(1 - occupied / counts)))
    return Images(names, times[order], counts, occupied, lattices, start, reading, units_of, notes)


def _times(
    names: list[str], own: list[float | None], given: list[float] | None
) -> tuple[np.ndarray, list[str]]:
    found = f"{counted(len(names), 'image')} ({listed(names, 6)})"
    if len(names) < 2:
        raise ValueError(
            f"there is only {found}, and a fit needs two times or more: give several files with "
            f"{option('times')}, or name the column of times with {option('time_column')}"
        )
    if None not in own and len(set(own)) < len(own):
        raise ValueError(
            f"of the {found}, several are at one time, and a fit follows one field: choose it "
            f"with {option('where')}"
        )
    if given and len(given) != len(names):
        raise ValueError(
            f"{option('times')} has {counted(len(given), 'different time')} for {found}: "
            "give one for each"
        )
    if not given and None in own:
        raise ValueError(
            f"the times of the {found} are not known: give {option('times')}, or name their "
            f"column with {option('time_column')}"
        )
    replaced = given and None not in own
    notes = [f"{option('times')} replaces the file's own times."] if replaced else []
    return np.array(given or own, dtype=float), notes


def _check(
    names: list[str], counts: np.ndarray, read: np.ndarray, shape: Any, given: Mapping[str, Any]
) -> None:
    if 2 * counts.sum() < read.sum():
        raise ValueError(
            f"most cells lie outside {option('field')}, which starts at (0, 0): give it in the "
            "positions' unit, or leave it out if they have another origin"
        )
    if counts.min() < _FEWEST_CELLS:
        raise ValueError(
            f"{names[counts.argmin()]} has {counted(counts.min(), 'cell')} in the field, and a fit "
            f"needs {_FEWEST_CELLS} in each image"
        )
    if counts.max() > np.prod(shape) or min(shape) < _SHORTEST_SIDE:
        raise ValueError(
            f"{option('spacing', given['spacing'])} gives only {shape[0]} × {shape[1]} sites for "
            f"{counted(counts.max(), 'cell')}: give about a cell's size in a confluent layer, in "
            "the unit of the positions"
        )


def _spread_out(points: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """A lattice on which a centre whose own site is taken has the nearest free one.

    To merge them would start the model with too few cells, which would have to divide too fast.
    """
    sites = np.argwhere(mask)
    tree = KDTree(sites + 0.5 - 1e-6)  # a centre on an edge belongs to the site above it
    # The most central keeps its site, whatever the order of the rows.
    points = points[np.lexsort([*points.T, tree.query(points)[0]])]
    own, first = np.unique(tree.query(points)[1], return_index=True)
    taken = np.zeros(len(sites), dtype=bool)
    taken[own] = True
    for point in np.delete(points, first, axis=0):
        reach = 8
        while taken[near := tree.query(point, min(reach, len(sites)))[1]].all():
            reach *= 4
        taken[near[taken[near].argmin()]] = True
    lattice = np.zeros(mask.shape)
    lattice[mask] = taken
    return lattice
