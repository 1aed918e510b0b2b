"""Write the simulated lab files in this folder. No real cells were measured for them.

One imaginary cell line stands behind all: Myopic Remain with 10 stages, a cycle time of 24 h,
cells of 20 µm, and 4 moves an hour (D = 400 µm²/h).

    python examples/lab/generate.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import msm_mesa as msm

STAGES, CYCLE_TIME, SPACING = 10, 24.0, 20.0
CELLS = {
    "variant": "myopic-remain",
    "stages": STAGES,
    "proliferation_rate": 1 / CYCLE_TIME,
    "motility_rate": 4,
    "spacing": SPACING,
    "initial_stages": "asynchronous",
}
RUNNING = {"rng": 1, "workers": 1, "progress": False}


def durations(rng):
    """Cells born in the first 30 h of a 54 h movie, with a frame every 6 minutes."""
    lifetimes = rng.gamma(STAGES, CYCLE_TIME / STAGES, 150)
    watched = 54 - rng.uniform(0, 30, 150)
    return pd.DataFrame(
        {
            "cycle_time_h": np.minimum(lifetimes, watched).round(1),
            "censored": np.where(lifetimes > watched, "Y", "N"),
        }
    )


def growth(rng):
    """Three wells seeded at 5%, whose confluence is measured with an error of 0.5%."""
    wells = msm.simulate(**CELLS, **RUNNING, initial_density=0.05, t_end=168, dt=6, replicates=3)
    confluence = 100 * wells["density"].to_pandas().T
    confluence += rng.normal(0, 0.5, confluence.shape)
    confluence.columns = ["B2 (%)", "B3 (%)", "B4 (%)"]
    return confluence.round(2).rename_axis("time (h)").reset_index()


def scratch(_):
    """Three scratches of 600 µm in a field of 1,600 µm, counted in columns of 80 µm."""
    start = np.repeat([0.4, 0, 0.4], [25, 30, 25])
    keywords = {"initial_profile": start, "boundary_x": "reflecting", "t_end": 48, "dt": 12}
    runs = msm.simulate(**CELLS, **RUNNING, **keywords, replicates=3)
    density = runs["profile"].coarsen(x=4).mean() / SPACING**2
    table = density.round(7).to_series().reset_index()
    table.columns = ["replicate", "time_h", "x_um", "density_per_um2"]
    return table


def centres(rng):
    """Slow cells in a field of 800 × 800 µm, just after seeding and three days later."""
    walls = {"boundary_x": "reflecting", "boundary_y": "reflecting", "width": 40, "height": 40}
    slow = CELLS | {"motility_rate": 0.02, "initial_density": 0.03, "t_end": 72, "dt": 72}
    frames = []
    for lattice in msm.simulate(**slow, **walls, **RUNNING, lattices=True)["lattice"][0]:
        sites = np.argwhere(lattice.to_numpy())
        points = ((sites + rng.uniform(0.1, 0.9, sites.shape)) * SPACING).round(1)
        frames.append(pd.DataFrame(points, columns=["x_um", "y_um"]))
        frames[-1].insert(0, "time_h", int(lattice["time"]))
    return pd.concat(frames)


def tracks(rng):
    """Eight lone cells and their descendants, seen hourly for 60 h with an error of 2 µm."""
    rows, waiting, track = [], [(0.0, rng.uniform(0, 4000, 2), 0) for _ in range(8)], 0
    while waiting:
        born, place, parent = waiting.pop(0)
        track, ends = track + 1, born + rng.gamma(STAGES, CYCLE_TIME / STAGES)
        for hour in range(int(np.ceil(born)), min(int(ends), 60) + 1):
            left, right, down, up = rng.poisson(CELLS["motility_rate"] / 4, 4)
            place = place + SPACING * np.array([right - left, up - down])
            rows.append([track, parent, hour, *rng.normal(place, 2).round(1)])
        waiting += [(ends, place, track)] * (2 if ends < 60 else 0)
    return pd.DataFrame(rows, columns=["track", "parent", "time_h", "x_um", "y_um"])


def doses(rng):
    """Two wells at each dose of a drug that doubles the cycle time at 3 µM."""
    tables = []
    for dose in (0, 0.1, 0.3, 1, 3):
        slowed = CELLS | {"proliferation_rate": 1 / (CYCLE_TIME * (1 + dose / 3))}
        wells = msm.simulate(
            **slowed, **RUNNING, initial_density=0.05, t_end=168, dt=12, replicates=2
        )
        table = (100 * wells["density"]).to_series().reset_index()
        table.columns = ["replicate", "time (h)", "confluence (%)"]
        table["confluence (%)"] += rng.normal(0, 0.5, len(table))
        tables.append(table.round(2).assign(**{"dose (µM)": dose}))
    return pd.concat(tables)


def fucci(_):
    """One well's cells by phase. The first four stages are G1, which so lasts 9.6 h."""
    run = msm.simulate(**CELLS, **RUNNING, initial_density=0.05, t_end=168, dt=6)
    stages = (10_000 * run["stage_density"][0]).round().astype(int).to_pandas()
    counts = {"G1": stages.iloc[:, :4].sum(axis=1), "S/G2/M": stages.iloc[:, 4:].sum(axis=1)}
    return pd.DataFrame(counts).rename_axis("time (h)").reset_index()


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for make in (durations, growth, scratch, centres, tracks, doses, fucci):
        title = "# SIMULATED by examples/lab/generate.py with msm_mesa. These are not real cells.\n"
        table = make(np.random.default_rng(1)).to_csv(index=False, lineterminator="\n")
        (folder / f"simulated_{make.__name__}.csv").write_text(title + table, encoding="utf-8")
