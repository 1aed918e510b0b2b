"""Simulated movies with known answers, which share no code with the package."""

import numpy as np
import pandas as pd

MOVES = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


def as_table(paths, interval=1.0):
    """Positions [cell, frame, (x, y)] as a plain table."""
    cell, frame = np.indices(paths.shape[:2]).reshape(2, -1)
    x, y = paths.reshape(-1, 2).T
    return pd.DataFrame({"track": cell + 1, "time (h)": frame * interval, "x (µm)": x, "y (µm)": y})


def diffusing(rng, cells=40, frames=50, diffusivity=50, error=4, interval=0.25):
    steps = rng.normal(0, np.sqrt(2 * diffusivity * interval), (cells, frames, 2))
    starts = rng.uniform(0, 5000, (cells, 1, 2))
    return as_table(starts + steps.cumsum(1) + rng.normal(0, error, steps.shape), interval)


def hopping(rng, cells=60, frames=120, rate=4, persistence=0.7, error=2, interval=0.25):
    """Lone cells on sites of 20 µm, which repeat their last direction or draw a new one."""
    attempts = rng.poisson(rate * interval, (cells, frames)).cumsum(1)
    most = attempts.max() + 1
    drawn = np.where(rng.random((cells, most)) < persistence, 0, np.arange(most))
    headings = np.take_along_axis(
        rng.integers(0, 4, drawn.shape), np.maximum.accumulate(drawn, 1), 1
    )
    paths = 20 * np.take_along_axis(MOVES[headings].cumsum(1), attempts[..., None], 1)
    starts = rng.uniform(0, 20_000, (cells, 1, 2))
    return as_table(starts + paths + rng.normal(0, error, paths.shape), interval)


def dividing(rng, founders=25, frames=120, stages=8, mean=40):
    """Rows of label, first frame, last frame and parent, as the Cell Tracking Challenge has."""
    rows, waiting = [], [(-rng.uniform(0, mean / 2), 0) for _ in range(founders)]
    while waiting:
        born, parent = waiting.pop()
        first = max(0, int(np.ceil(born)))
        ends = max(born + rng.gamma(stages, mean / stages), first + 0.01)
        rows.append([len(rows) + 1, first, min(int(ends), frames - 1), parent])
        if ends < frames - 1:
            waiting += [(ends, len(rows))] * 2
    return pd.DataFrame(rows)


def fucci(rng, durations=(9, 3, 12), stages=(4, 1, 5), cells=400, times=range(0, 97, 4)):
    """Counts by phase of a branching process, which has had time to mix its phases."""
    counts, times = np.zeros((len(times), len(durations))), np.array(times)
    born = rng.uniform(-96, -72, cells // 10)
    while len(born):
        lengths = rng.gamma(stages, np.divide(durations, stages), (len(born), len(stages)))
        edges = np.c_[born, born[:, None] + lengths.cumsum(1)]
        counts -= np.diff((edges <= times[:, None, None]).sum(1))
        born = edges[edges[:, -1] < times[-1], -1].repeat(2)
    return pd.DataFrame(counts, pd.Index(times, name="time_h"), ["G1", "early S", "S/G2/M"])
