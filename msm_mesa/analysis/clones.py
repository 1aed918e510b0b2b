"""What a lineage says about ancestry: the spectrum of mutations, clones, and trees for export."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..parameters.errors import refuse


def site_frequencies(lineage: pd.DataFrame) -> pd.DataFrame:
    """The share of the living cells that would carry a neutral mutation made in each cell cycle.

    Args:
        lineage: A table from `lineage_of`.

    Returns:
        `replicate`, `cycle` and `frequency`: the share of the living cells that are in that cycle
        or descend from it. It is 0 for a line that died out, and NaN if no cell is alive.

    Example:
        >>> lineage = msm.lineage_of(msm.simulate(initial_cells=1, lineage=True, rng=1))
        >>> (msm.site_frequencies(lineage).frequency > 0.1).sum()
    """
    tables = []
    for replicate, cycles in _replicates(lineage, "fate"):
        alive = (cycles["fate"] == "alive").to_numpy(float)
        frequency = with_descendants(alive, parent_rows(cycles)) / (alive.sum() or np.nan)
        columns = {"replicate": replicate, "cycle": cycles["cycle"], "frequency": frequency}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def to_newick(lineage: pd.DataFrame) -> str:
    """Family trees in the Newick format, which programs for phylogenies read.

    Args:
        lineage: A table from `lineage_of`. To leave out some families or lines, filter it.

    Returns:
        A line for each replicate. The node `c12` is cycle 12, and its branch is as long as that
        cycle lasted. Several founders hang from one root with no name.

    Example:
        >>> lineage = msm.lineage_of(msm.simulate(initial_cells=1, lineage=True, rng=1))
        >>> Path("colony.nwk").write_text(msm.to_newick(lineage))
    """
    return "".join(_newick(cycles) for _, cycles in _replicates(lineage, "born", "ended"))


def _newick(cycles: pd.DataFrame) -> str:
    lengths = cycles["ended"] - cycles["born"]
    labels = [f"c{n}:{length!r}" for n, length in zip(cycles["cycle"], lengths, strict=True)]
    waits = (cycles["born"] - cycles["born"].min()).tolist()
    daughters: dict[int, list[int]] = {}
    for row, parent in enumerate(parent_rows(cycles).tolist()):
        daughters.setdefault(parent, []).append(row)

    # A tree may be deep, so a stack of rows and pieces of text stands in for recursion.
    stack: list[int | str] = [";\n", daughters[-1][0] if len(daughters[-1]) == 1 else -1]
    pieces = []
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif item not in daughters:
            pieces.append(labels[item])
        else:
            stack.append(")" + labels[item] if item >= 0 else ")")
            for row in reversed(daughters[item]):
                late = item < 0 and waits[row] > 0  # a founder that was added later
                stack += [f"):{waits[row]!r}", row, "(", ","] if late else [row, ","]
            stack[-1] = "("
    return "".join(pieces)


def clones_of(
    cycles: pd.DataFrame, traits: Sequence[str], merged: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The clone of each cycle of one replicate, and each clone's parent or −1.

    A cycle starts a clone if any of its `traits` differs from its parent's. Founders that are alike
    share one, and if `merged` so do like offshoots of one clone. The first born is number 0.
    """
    kinds = cycles.groupby(list(traits), dropna=False, sort=False).ngroup().tolist()
    clones: list[int] = []
    origins: list[int] = []
    known: dict[tuple[int, int], int] = {}
    for parent, kind in zip(parent_rows(cycles).tolist(), kinds, strict=True):
        origin = clones[parent] if parent >= 0 else -1
        if parent >= 0 and kind == kinds[parent]:
            clone = origin
        elif parent < 0 or merged:
            clone = known.setdefault((origin, kind), len(origins))
        else:
            clone = len(origins)
        if clone == len(origins):
            origins.append(origin)
        clones.append(clone)
    return np.array(clones, int), np.array(origins, int)


def parent_rows(cycles: pd.DataFrame) -> np.ndarray:
    """The row of each cycle's parent, or −1 if the table lacks it."""
    numbers = pd.Index(cycles["cycle"])
    if not numbers.is_unique:
        raise ValueError("the table has a cycle twice: tell runs apart by a replicate column")
    parents = numbers.get_indexer(cycles["parent"])
    if (parents >= np.arange(len(parents))).any():
        raise ValueError("cycles must be numbered in order of birth, each after its parent")
    return parents


def with_descendants(values: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Each row plus those of all its descendants. A parent comes before her daughters."""
    totals = values.copy()
    for row in np.flatnonzero(parents >= 0)[::-1].tolist():
        totals[parents[row]] += totals[row]
    return totals


def _replicates(lineage: pd.DataFrame, *columns: str) -> list[tuple[object, pd.DataFrame]]:
    needed = ["cycle", "parent", *columns]
    if not (isinstance(lineage, pd.DataFrame) and set(needed) <= set(lineage)):
        given = list(lineage) if isinstance(lineage, pd.DataFrame) else type(lineage)
        refuse("lineage", given, f"a table from lineage_of, with {', '.join(needed)}")
    if lineage.empty:
        raise ValueError("lineage has no cell cycle in it")
    ordered = lineage.sort_values("cycle", kind="stable")
    return (
        list(ordered.groupby("replicate", dropna=False))
        if "replicate" in ordered
        else [(0, ordered)]
    )
