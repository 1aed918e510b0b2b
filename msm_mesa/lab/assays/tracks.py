"""`msm-mesa fit tracks`: the cycle from divisions, and the motility from displacements."""

import math
from collections.abc import Sequence
from operator import methodcaller
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...parameters.limits import MAX_RATE
from ...results.files import PathLike
from ..estimation import motion
from ..estimation.estimates import Estimate
from ..options import TRACK_FILES, TRACKS, takes_options
from ..reading import tracks as files
from ..reading.conditions import Design
from ..reading.lineages import Tracks
from ..results import INTERVALS, Fit, VariantFit
from ..wording import counted, figure, headed, listed, option, tabulate
from . import durations
from .conditions import Part, fit_conditions

Data: TypeAlias = PathLike | pd.DataFrame

_CROWDED = 0.1  # of the sites near a cell, at which it diffuses about a fifth more slowly
_COARSE = 0.1  # of the variance of the cycle times, that may come from rounding to frames
_DRAWN = 300  # cells


class _Cells(NamedTuple):
    """One condition's part of `Tracks`."""

    tracks: pd.DataFrame
    cycles: pd.DataFrame  # that began in a division: time, and whether it is censored
    steps: motion.Steps | None
    counts: dict[str, int]
    interval: float
    jolts: list[float]  # the times at which all cells moved together


@takes_options(TRACK_FILES)
def read_tracks(data: Data | Sequence[Data], **given: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A tracker's files as the two tables that `tracks_of` and `lineage_of` give for a run.

    Each table's `attrs` has the `units`, and the `notes` that a report would make.

    Args:
        data: As for `fit_tracks`.
    """
    read = files.read_tracks(as_files(data), given, Design(given))
    for table in (read.tracks, read.lineage):
        table.attrs = {"units": read.units, "notes": [*read.reading.alarms, *read.reading.notes]}
    return read.tracks, read.lineage


@takes_options(TRACKS)
def fit_tracks(data: Data | Sequence[Data], **given: Any) -> Fit:
    """Fit K and the cycle time to the divisions in tracks, and D to their displacements.

    Args:
        data: A file or a DataFrame, or a list of them: spots with their edges, positions with
            their lineage, or several movies.
    """
    design = Design(given)
    read = files.read_tracks(as_files(data), given, design)
    by_condition = read.replicates.groupby("condition")
    groups = {label: _cells(read, replicates) for label, replicates in by_condition}
    return fit_conditions(
        "tracks",
        read.reading.source,
        read.reading,
        design,
        groups,
        _check,
        lambda cells: _fit(cells, read, given),
        units=read.units,
        settings=given,
        counts=pd.DataFrame([cells.counts for cells in groups.values()]).sum().to_dict(),
    )


def as_files(data: Any) -> list[Any]:
    return list(data) if isinstance(data, list | tuple) and data else [data]


def _cells(read: Tracks, replicates: pd.DataFrame) -> _Cells:
    tracks, lineage = (t[t["replicate"].isin(replicates["replicate"])] for t in read[:2])
    born, divided = lineage["parent"] > 0, lineage["fate"] == "divided"
    # A cycle counts k frames if it lasts from k − ½ to k + ½. One that has been seen for k frames
    # may yet count k, so it is only known to last beyond k − ½.
    frames = lineage["replicate"].map(replicates.set_index("replicate")["interval"])
    times = lineage["ended"] - lineage["born"] - frames / 2 * ~divided
    cycles = pd.DataFrame({"time": times, "censored": ~divided})[born & (times > 0)]
    counts = {
        "tracks": int(replicates["tracks"].sum()),
        "cells": len(lineage),
        "divisions": int(divided.sum()),
        "complete_cycles": int((born & divided).sum()),
    }
    gaps = tracks.groupby(["replicate", "cell"])["time"].diff().dropna()
    tracks, jolts = motion.steadied(tracks) if len(gaps) else (tracks, [])
    steps = motion.measure_steps(tracks, gaps.median()) if len(gaps) else None
    return _Cells(tracks, cycles, steps, counts, float(replicates["interval"].max()), jolts)


def _check(cells: _Cells) -> None:
    if not cells.steps and cells.counts["complete_cycles"] < durations.FEWEST:
        raise ValueError(
            f"it has {_counted(cells.counts)}: a fit needs {durations.FEWEST} complete cycles, or "
            f"{motion.FEWEST_STEPS} steps of moving cells in tracks of four frames or more"
        )


def _counted(counts: dict[str, int]) -> str:
    return listed(counted(count, name[:-1].replace("_", " ")) for name, count in counts.items())


def _fit(cells: _Cells, read: Tracks, given: dict[str, Any]) -> Part:
    time, length = read.units["time"], read.units["length"]
    lines, notes = [f"{_counted(cells.counts)}."], []
    headings: dict[str, str] = {}
    cycles: dict[str, Any] = {}
    if time == "frames":
        notes.append(f"Times are in frames. Give {option('frame_interval')} for real units.")
    if len(cells.tracks) and length in ("", "px"):
        notes.append(f"If the positions are in pixels, give {option('pixel_size')} for real units.")

    if (~cells.cycles["censored"]).sum() >= durations.FEWEST:
        times, cut = (cells.cycles[name].to_frame("Cycle") for name in ("time", "censored"))
        part, cycles = durations.fit_cycles(times, cut, time, given)
        fits, headings, lines = part.fits, part.headings, lines + part.lines
        if cells.interval**2 / 6 > _COARSE * cells.cycles["time"][~cells.cycles["censored"]].var():
            notes.append("Frames are far apart for these cycles, so rounding makes K too low.")
    else:
        unknown = {"cycle_time": Estimate(math.nan)}
        fits = [VariantFit(v, None, dict(unknown), {}) for v in durations.listed_variants(given)]
        lines[0] += f" {INTERVALS}"
        notes.append(
            f"The cycle is not fitted, since that takes {durations.FEWEST} cells followed from one "
            "division to the next. In a config, the cells do not divide."
        )

    spread = None
    if cells.steps:
        walk, per = motion.Motion(cells.steps), time.replace("frames", "frame")
        shown = {
            "diffusivity": headed("D", length and time and f"{length}²/{per}"),
            "motility_rate": headed("motility rate", time and f"1/{per}"),
            "persistence": "persistence",
            "position_error": headed("error of a position", length),
        }
        notes += _add_motion(fits, walk, cells, given["spacing"] or read.cell_size, length)
        shown = {name: text for name, text in shown.items() if name in fits[0].estimates}
        row = [str(fits[0].estimates[name]) for name in shown]
        lines += ["", *tabulate([list(shown.values()), row])]
        headings |= shown
        grid = np.linspace(0, walk.lags[-1], 200)
        points = pd.DataFrame({"lag": walk.lags, "msd": walk.msd, "margin": walk.margin})
        spread = points, np.array([grid, walk.curve(grid)])
    else:
        lack = "too few steps" if len(cells.tracks) else "no positions"
        notes.append(f"D is not fitted, as there are {lack}. In a config, cells move once a cycle.")
        for fit in fits:
            fit.estimates["diffusivity"] = Estimate(math.nan)

    first = cells.tracks[cells.tracks["replicate"] == cells.tracks["replicate"].min()]
    paths = first[first["cell"].isin(first["cell"].unique()[:_DRAWN])] if len(first) else None
    draw = methodcaller("tracks", paths, spread, cycles, read.units)
    return Part(fits, headings, lines, notes, draw, {"counts": cells.counts})


def _add_motion(
    fits: list[VariantFit], walk: motion.Motion, cells: _Cells, size: float | None, unit: str
) -> list[str]:
    """Give each fit its estimates, warnings and keywords of movement, and return the notes."""
    assert cells.steps
    leaps = motion.leaps(cells.tracks)
    spacing = size or motion.closest_approach(cells.tracks) or math.sqrt(walk.msd[0])
    spacing = float(np.clip(spacing, 1e-12, 1e12))
    rate, persistence = walk.on_lattice(spacing)
    estimates = {"diffusivity": walk.diffusivity, "position_error": walk.position_error}
    if len(leaps):
        estimates = {name: each.withheld() for name, each in estimates.items()}
    diffusivity = estimates["diffusivity"]
    sized = f"{figure(spacing, 3)} {unit}".strip()
    if size:
        estimates |= {"motility_rate": rate, "persistence": persistence}
        if not diffusivity.value:
            estimates |= {"motility_rate": rate.withheld(), "persistence": persistence.withheld()}
        notes = [f"The motility rate and the persistence are those of cells of size {sized}."]
    else:
        notes = [
            f"Give a cell's size as {option('spacing')} for the motility rate and the persistence. "
            f"Without it, a config has sites of {sized}, about as near as these cells come."
        ]
    notes.append(
        "The cells keep their direction for a while, so D is the slope of the MSD at long lags."
        if walk.persistent
        else "No persistence shows from frame to frame, so it is taken to be 0."
    )

    crowding = motion.crowding(cells.tracks, spacing)
    doubts = [_leaping(leaps)] if len(leaps) else _doubts(walk, crowding, cells.steps.drift)
    if cells.jolts:
        doubts.append(
            f"All cells jump together at time {listed((f'{t:g}' for t in cells.jolts), 5)}, as if "
            "the plate had moved. That was taken out."
        )
    moving = {"motility_rate": min(rate.best, MAX_RATE), "spacing": spacing}
    moving |= {"persistence": persistence.best} if persistence.best else {}
    span = float(f"{np.ptp(cells.tracks['time']):.2g}")
    still = {"proliferation_rate": 0.0, "t_end": span, "dt": span / 100}
    for fit in fits:
        fit.estimates |= estimates
        fit.details |= {"spacing": size, "crowding": crowding}
        fit.warnings += doubts
        if diffusivity.value and (fit.keywords or fit.stages is None):
            fit.keywords = (fit.keywords or still) | moving
    if not diffusivity.value:
        notes = ["Without D, a config moves its cells once a cycle."] * bool(fits[0].keywords)
    return notes


def _leaping(leaps: pd.DataFrame) -> str:
    time, x, y = leaps[["time", "x", "y"]].iloc[0]
    return (
        f"D is not fixed, since the tracks have {counted(len(leaps), 'leap')} far longer than any "
        f"usual step, such as to ({x:.5g}, {y:.5g}) at time {time:g}. Clear positions that stand "
        "for none, and give each cell a track of its own."
    )


def _doubts(walk: motion.Motion, crowding: float, drift: float) -> list[str]:
    doubts = []
    if crowding > _CROWDED:
        doubts.append(
            f"The cells are crowded: others fill about {crowding:.0%} of the room around each. "
            "They block its moves, so D and the motility rate are not those of a lone cell."
        )
    if walk.still_curving:
        doubts.append(
            "The MSD still curves upwards at the longest lag, as if the cells were heading "
            "somewhere or being pushed, so D is not fixed."
        )
    elif walk.diffusivity.value is None:
        doubts.append("D is not fixed: the cells are too few, or move too little to be measured.")
    if walk.slows:
        doubts.append("The MSD levels off, as if the cells were confined, so D is for short times.")
    if drift:
        doubts.append(
            f"All cells drift at {figure(drift, 3)} per unit time, as a moving stage would make "
            "them. That was taken out."
        )
    return doubts
