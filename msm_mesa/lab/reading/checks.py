"""Whether what was read can be true, however its columns were chosen.

Each check gives what it saw, or nothing if all is well.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

_FEWEST_STEPS = 40
_SAMPLE = 200  # steps or centres that are looked at closely


def impossible(seen: str, remedy: str) -> ValueError:
    return ValueError(f"as read, it cannot be true: {seen}. {remedy}")


def jumping(spots: pd.DataFrame, edges: np.ndarray) -> str:
    """A track does not jump across the field at every frame. A rare leap only withholds D."""
    if not len(edges):
        return "no cell is seen in two frames"
    points, rows = spots[["x", "y"]].to_numpy(), spots.index.get_indexer(edges.ravel())
    before, after = rows.reshape(-1, 2).T
    steps = np.linalg.norm(points[after] - points[before], axis=1)
    field = np.ptp(points, axis=0).max()
    far = steps > field / 20
    if len(steps) < _FEWEST_STEPS or far.mean() < 0.1:
        return ""
    if not (
        _go_to_and_fro(points, before, after) or _land_on_others(spots, before[far], after[far])
    ):
        return ""
    return (
        f"{far.mean():.0%} of its steps are jumps, typically of {np.median(steps[far]):.3g} in a "
        f"field of {field:.3g}, as when the cells are numbered anew in each frame"
    )


def _go_to_and_fro(points: np.ndarray, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether many steps are as long as the cells are spread, and the next ones undo them."""
    starts, spread = np.delete(points, after, axis=0), points.std(axis=0).max()
    if len(starts) < 5 or starts.std(axis=0).max() < spread / 2:
        return False  # the tracks themselves make the field, as when each starts at the origin
    steps, arrivals = points[after] - points[before], np.zeros_like(points)
    arrivals[after] = steps
    undone = -(steps * arrivals[before]).sum() / np.square(steps).sum()
    return undone > 0.15 and np.mean(np.linalg.norm(steps, axis=1) > spread) > 0.1


def _land_on_others(spots: pd.DataFrame, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether most of these steps end where another cell was, as a step to one side would not."""
    points = spots[["x", "y"]].to_numpy()
    frames = spots.groupby(["movie", "time"]).ngroup().to_numpy()
    hits, stride = [], max(1, len(before) // _SAMPLE)
    for start, end in zip(before[::stride], after[::stride], strict=True):
        earlier = points[frames == frames[start]] - points[start]
        x, y = points[end] - points[start]
        ahead, aside = (np.linalg.norm(earlier - step, axis=1).min() for step in ([x, y], [-y, x]))
        if ahead > 0:  # on a crowded lattice, any step ends where some cell was
            hits.append(3 * ahead < aside)
    return len(hits) >= 10 and sum(hits) > len(hits) / 2


def early_divisions(waits: np.ndarray, lives: np.ndarray, interval: float) -> str:
    """A mother does not divide long before her daughter appears."""
    late = waits > max(3 * interval, np.median(lives) / 2)
    if late.sum() < 3 or late.mean() < 0.25:
        return ""
    return (
        f"{late.sum():,} of {len(waits):,} daughters appear long after their mother was last seen, "
        f"typically {np.median(waits[late]):.3g} later, where a cell is seen for "
        f"{np.median(lives):.3g}"
    )


def stacked(points: np.ndarray, spacing: float) -> str:
    """A field does not hold the same cells many times over."""
    radius, area = spacing / 3, np.ptp(points, axis=0).prod()
    if len(points) < 15 or not area:
        return ""
    sample = points[:: max(1, len(points) // _SAMPLE)]
    near = np.median(KDTree(points).query_ball_point(sample, radius, return_length=True))
    by_chance = 1 + len(points) * np.pi * radius**2 / area
    if near < max(3, 2 * by_chance):
        return ""
    return (
        f"its centres lie in heaps of about {near:.0f} within a third of a cell's size, as when "
        "one field holds the same cells many times over"
    )


def continues_columns(matrix: np.ndarray) -> bool:
    """Whether a first row is one more row of densities, and so cannot be times or positions."""
    gaps = np.diff(matrix[0])
    if len(gaps) > 1 and np.allclose(gaps, gaps[0]):
        return False
    changes = pd.DataFrame(matrix).diff().abs()
    return bool((changes.iloc[1] <= 3 * changes.iloc[2:].mean()).all())
