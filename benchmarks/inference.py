"""How often the intervals of `fit_positions` hold the truth, and how long one fit takes.

python benchmarks/inference.py [--data-sets 100] [--runs 1200] [--workers 1]
"""

import argparse
import time

import numpy as np
import pandas as pd
from tqdm import trange

import msm_mesa as msm

VARIANT = "myopic-remain"
LARGE, SMALL = (70, 60), (40, 40)  # sites, for the one fit and for the many


def images(
    cycle_time: float, motility_rate: float, field: tuple[int, int], seed: int
) -> pd.DataFrame:
    """Cell centres at three times. Each is somewhere in its site."""
    run = msm.simulate(
        variant=VARIANT,
        proliferation_rate=1 / cycle_time,
        motility_rate=motility_rate,
        width=field[0],
        height=field[1],
        boundary_x="reflecting",
        boundary_y="reflecting",
        initial_density=0.05,
        initial_stages="asynchronous",
        t_end=3,
        dt=1.5,
        lattices=True,
        rng=seed,
        progress=False,
    )
    record, *sites = np.nonzero(run.lattice.to_numpy()[0])
    x, y = sites + np.random.default_rng(seed).random(np.shape(sites))
    return pd.DataFrame({"time": run.time.to_numpy()[record], "x": x, "y": y})


def fit(table: pd.DataFrame, **keywords: object) -> msm.lab.Fit:
    return msm.lab.fit_positions(table, spacing=1, variant=VARIANT, **keywords)


def one_fit(workers: int) -> None:
    began, busy = time.perf_counter(), time.process_time()
    (entry,) = fit(images(1, 1, LARGE, seed=0), field=LARGE, seed=0, workers=workers).fits
    print(
        f"The default fit, with its imports: {time.perf_counter() - began:.0f} s, of which this "
        f"process worked {time.process_time() - busy:.0f} s. Truth 1 and 1; {entry['intervals']}"
    )


def coverage(data_sets: int, runs: int, workers: int) -> None:
    rng, rows = np.random.default_rng(0), []
    for seed in trange(1, data_sets + 1, leave=False):
        truth = {
            "cycle_time": 2 ** rng.uniform(-0.5, 1),
            "motility_rate": 10 ** rng.uniform(-1, 1.5),
        }
        table = images(**truth, field=SMALL, seed=seed)
        result = fit(table, field=SMALL, runs=runs, seed=seed, workers=workers)
        for name, value in truth.items():
            low, high = np.quantile(result.posteriors[VARIANT][name], [0.025, 0.975])
            rows.append(
                {
                    "parameter": name,
                    "holds the truth": low <= value <= high,
                    "high / low": high / low,
                    "fixed": result.fits[0][name] is not None,
                    "reproduced": result.fits[0]["reproduces_data"],
                }
            )
    sums = dict.fromkeys(("holds the truth", "fixed", "reproduced"), "sum")
    print(f"Of {data_sets} data sets, with {runs:,} runs each (the ratio is a median):")
    print(pd.DataFrame(rows).groupby("parameter").agg(sums | {"high / low": "median"}).round(2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--data-sets", 100), ("--runs", 1200), ("--workers", 1)):
        parser.add_argument(flag, type=int, default=default)
    arguments = parser.parse_args()
    one_fit(arguments.workers)
    if arguments.data_sets:
        coverage(arguments.data_sets, arguments.runs, arguments.workers)
