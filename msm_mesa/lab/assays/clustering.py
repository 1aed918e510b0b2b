"""`msm-mesa pcf`: whether the cells of each image are clustered."""

from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.correlation import pair_correlation
from ...experiments.progress import is_watched, progress_bar
from ...parameters.seeds import as_seed
from ...results.files import PathLike, unused_folder, writable_folder, write_csv, written_whole
from ..estimation.estimates import LEVEL
from ..estimation.shuffles import shuffled_pcfs
from ..estimation.sites import Sites, sharing_alarms
from ..options import PCF, takes_options
from ..reading.centres import read_centres
from ..reading.table import open_table
from ..report import Report, headlines, how_read
from ..wording import counted, option, tabulate

MAX_FIELDS, MAX_SITES_IN_ALL = 1000, 10_000_000
_SHUFFLES, _FEWER_SHUFFLES, _LARGE = 999, 399, 10_000  # a lattice of more sites gets fewer
_NEAR = 5  # the verdict rests on the distances up to this
_FEWEST_CELLS = 5
_DRAWN = 12


class Clustering(Report):
    """The result of `measure_pcf`. It prints as its report.

    Attributes:
        pcf: The content of `pcf.csv`, with a row for each field and distance.
        fields: The content of `fields.csv`, with each field's counts and verdict.
        lattices: Each field's lattice [x, y] by its name, ready to be a simulation's `initial`.
        report, figure, folder: As for `Fit`.
    """

    def __init__(
        self,
        pcf: pd.DataFrame,
        fields: pd.DataFrame,
        lattices: dict[str, np.ndarray],
        **report: Any,
    ) -> None:
        super().__init__(**report)
        self.pcf, self.fields, self.lattices = pcf, fields, lattices

    def _write(self, out: PathLike) -> None:
        files = [f"lattice-{number}.npy" for number in self.fields["number"]]
        self.folder = folder = unused_folder(out, ["pcf.csv", "fields.csv", "pcf.png", *files])
        for name, lattice in zip(files, self.lattices.values(), strict=True):
            with written_whole(folder / name) as scratch:
                np.save(scratch, lattice)
        write_csv(self.fields, folder / "fields.csv")
        write_csv(self.pcf, folder / "pcf.csv")
        self._save_figure(folder / "pcf.png")


@takes_options(PCF)
def measure_pcf(data: PathLike | pd.DataFrame, **given: Any) -> Clustering:
    """Put cell centres on a lattice with walls, and test each frame or field for clustering.

    Args:
        data: A file or a DataFrame with a row for each cell.
    """
    spacing, seed, out = given["spacing"], as_seed(seed=given["seed"]), given["out"]
    with open_table(data, given["where"], given["sheet"], given["decimal"], ["x"]) as table:
        x, y, group = (given[name] for name in ("x_column", "y_column", "group_column"))
        centres, unit, *_ = read_centres(table, x, y, group, spacing=spacing)
        sites = Sites(np.concatenate(list(centres.values())), spacing, given["field"])
        if len(centres) > MAX_FIELDS or len(centres) * np.prod(sites.shape) > MAX_SITES_IN_ALL:
            raise ValueError(
                f"it has {counted(len(centres), 'field')} of {np.prod(sites.shape):,} sites, and "
                f"the limit is {MAX_FIELDS:,} with {MAX_SITES_IN_ALL:,} sites in all: choose with "
                f"{option('where')} or {option('group_column')}, or raise {option('spacing')}"
            )
        placed = {name: sites.place(points) for name, points in centres.items()}
        if 2 * sum(p.outside for p in placed.values()) > len(table.lines):
            raise ValueError(
                f"most cells lie outside {option('field')}, which starts at (0, 0): give it in the "
                "positions' unit, or leave it out if they have another origin"
            )
    if out is not None:
        writable_folder(out)

    reach = min(given["max_distance"], sum(sites.shape) - 2)
    envelopes = _envelopes([p.lattice for p in placed.values()], sites.mask, reach, seed)
    curves, rows, verdicts = [], [], []
    for number, (name, (lattice, outside, shared)) in enumerate(placed.items(), 1):
        curve, verdict, grounds = _measure(lattice, sites.mask, envelopes)
        curve.insert(1, "length", curve["distance"] * spacing)
        curve.insert(0, "field", name)
        curves.append(curve)
        verdicts.append(f"{verdict} ({grounds})" if grounds else verdict)
        counts = {"cells": len(centres[name]), "outside": outside, "shared": shared}
        counts |= {"occupied": int(lattice.sum()), "at_edge": int(lattice[~sites.mask].sum())}
        rows.append({"number": number, "field": name, **counts, "verdict": verdict, "seed": seed})

    fields = pd.DataFrame(rows)
    size = f"{spacing:g} {unit}".strip()
    lines = [
        *headlines(
            [*table.alarms, *sharing_alarms(fields["shared"].sum() / fields["cells"].sum())]
        ),
        *how_read(table.reading(), {"length": unit}),
        f"{counted(len(table.lines), 'cell')} on {sites.shape[0]} × "
        f"{sites.shape[1]} sites of side {size}, with walls. Seed {seed}.",
        "",
        *_table(fields, curves, verdicts),
    ]
    shown = {
        name: (placed[name].lattice, curve, verdict)
        for name, verdict, curve in zip(
            fields["field"][:_DRAWN], fields["verdict"], curves, strict=False
        )
    }
    result = Clustering(
        pd.concat(curves, ignore_index=True),
        fields,
        {name: p.lattice for name, p in placed.items()},
        lines=lines,
        notes=[*_notes(fields, sites, given["field"], reach), *_far_note(curves), *table.account()],
        draw=methodcaller("clustering", shown, sites.first * spacing, spacing, unit),
    )
    if out is not None:
        result._write(out)
    return result


def _envelopes(
    lattices: list[np.ndarray], mask: np.ndarray, reach: int, seed: int
) -> dict[int, np.ndarray]:
    """For each number of cells: the band of chance at each distance, then the verdict's band."""
    counts = sorted({int(lattice[mask].sum()) for lattice in lattices})
    samples = _SHUFFLES if mask.size <= _LARGE else _FEWER_SHUFFLES
    # Several distances give chance several tries, so the verdict's band is wider (Bonferroni).
    tail, tries = (1 - LEVEL) / 2, min(reach, _NEAR)
    shares = [tail, 1 - tail, tail / tries, 1 - tail / tries]
    with progress_bar("pcf", samples * len(counts), is_watched()) as bar:
        shuffled = shuffled_pcfs(mask, counts, reach, samples, seed, bar.update)
        # With these plotting positions, a random lattice falls below quantile q with chance q.
        return {count: np.quantile(pcfs, shares, 0, method="weibull") for count, pcfs in shuffled}


def _measure(
    lattice: np.ndarray, mask: np.ndarray, envelopes: dict[int, np.ndarray]
) -> tuple[pd.DataFrame, str, str]:
    """The PCF with its envelope, the verdict, and the grounds for it."""
    low, high, *wider = envelopes[int(lattice[mask].sum())]
    reach = len(low)
    pcf = pair_correlation(lattice, reach, False, mask)
    curve = pd.DataFrame({"distance": range(1, reach + 1), "pcf": pcf, "low": low, "high": high})
    if lattice[mask].sum() < _FEWEST_CELLS:
        return curve, "too few cells", ""
    if lattice[mask].all():
        return curve, "no empty site", ""

    more, fewer = (pcf > wider[1] + 1e-9)[:_NEAR], (pcf < wider[0] - 1e-9)[:_NEAR]
    grounds = "; ".join(
        f"{word} pairs at {', '.join(map(str, np.flatnonzero(beyond) + 1))}"
        for word, beyond in (("more", more), ("fewer", fewer))
        if beyond.any()
    )
    verdict = "clustered" if more.any() else "evenly spread" if fewer.any() else "not clustered"
    return curve, verdict, grounds


def _table(fields: pd.DataFrame, curves: list[pd.DataFrame], verdicts: list[str]) -> list[str]:
    counts = ["number", "field", "cells", "outside", "shared", "occupied"]
    rows = [[*counts, "PCF at 1 (random)", "verdict"]]
    for (_, row), curve, verdict in zip(fields.iterrows(), curves, verdicts, strict=True):
        pcf, low, high = curve.loc[0, ["pcf", "low", "high"]]
        nearest = "none" if np.isnan(pcf) else f"{pcf:.2f} ({low:.2f} to {high:.2f})"
        rows.append([*map(str, row[counts]), nearest, verdict])
    return tabulate(rows)


def _far_note(curves: list[pd.DataFrame]) -> list[str]:
    if not any(len(c) > _NEAR and (c["pcf"] > c["high"]).iloc[_NEAR:].all() for c in curves):
        return []
    return [
        "A PCF stays high out to the greatest distance. A scratch, a gradient or an empty margin "
        "does that too, so look at the figure before calling it clustering."
    ]


def _notes(fields: pd.DataFrame, sites: Sites, field: Any, reach: int) -> list[str]:
    (left, bottom), (right, top) = sites.corners
    outside, shared = fields[["outside", "shared"]].sum()
    notes = [
        f"The verdict compares the pairs 1 to {min(reach, _NEAR)} sites apart with chance, at the "
        f"{1 - LEVEL:.0%} level. Cells that share a site fill it once ({shared:,} merged).",
        f"Cells outside the field of {right:g} × {top:g} are left out: {outside:,}."
        if field
        else f"The field is taken to be the cells' extent, x from {left:.5g} to {right:.5g} and y "
        f"from {bottom:.5g} to {top:.5g}. If the image is larger, give {option('field')}.",
    ]
    if edge := fields["at_edge"].sum():
        notes.append(
            "Edge sites that are less than half inside the field are on the lattice but not in the "
            f"PCF. They hold {counted(edge, 'cell')}."
        )
    if len(fields) > _DRAWN:
        notes.append(f"The figure shows the first {_DRAWN} fields, and pcf.csv holds them all.")
    return notes
