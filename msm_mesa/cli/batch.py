"""Sweep a grid of parameters, and write one tidy table.

Give a model flag several values to sweep it. With nothing swept, and no --variant or
--motility-rate, it sweeps the six variants at motility rates 1, 10 and 100. If it is stopped, the
same command finishes what is missing.
"""

import argparse
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..experiments.points import Points
from ..parameters.keywords import KEYWORDS, as_texts
from ..parameters.variants import VARIANTS
from ..results.files import writable_folder, write_csv
from .options import Options, check_effect, checking

_OPTIONS = Options("pcf_bias", "continuum_error", "scheduler", several=KEYWORDS, out="sweep")
_DEFAULT_GRID: dict[str, Any] = {"variant": VARIANTS, "motility_rate": [1, 10, 100]}
add_arguments = _OPTIONS.add_flags


def execute(arguments: argparse.Namespace) -> int:
    with checking():
        settings, given = _OPTIONS.read(arguments)
        chosen = Points(given, {}).size > 1 or given.keys() & _DEFAULT_GRID
        grid = given if chosen else _DEFAULT_GRID | given
        points = Points(grid, {})
        points.check(settings["replicates"])
        for point in points:
            check_effect(point.keywords, point.parameters)

    from ..experiments.store import SWEEP

    folder = writable_folder(settings["out"])
    if (folder / "sweep.csv").exists() and not (folder / SWEEP.file).exists():
        raise ValueError(f"{folder} holds a sweep.csv of unknown origin: choose another folder")

    import pandas as pd

    from .. import plots, sweep
    from ..plots.style import save_figure

    with _cluster(settings.pop("scheduler")) as client:
        table = sweep(grid, executor=client, **settings)

    failures = table.attrs["failures"]
    texts = {name: as_texts(table[name]) for name in table if table[name].dtype == object}
    write_csv(table.assign(**texts), folder / "sweep.csv")
    if not table.empty:
        save_figure(plots.sweep(table), folder / "sweep.png")
    if failures:
        write_csv(pd.DataFrame(failures), folder / "failures.csv")
    else:
        (folder / "failures.csv").unlink(missing_ok=True)

    runs, new = points.size * settings["replicates"], table.attrs["new_runs"]
    print(
        f"Points: {points.size}, replicates: {settings['replicates']}, seed: {table.attrs['seed']}"
    )
    print(f"{new} runs made, {runs - new - len(failures)} already done, {len(failures)} failed")
    if stopped := table.attrs["stopped"]:
        print(f"{stopped} stopped before t_end, and have no rows after their stop_time")
    print(f"sweep.csv ({len(table):,} rows) and sweep.png are in {folder}")
    if failures:
        print("failures.csv lists the failed runs; the same command tries them again")
    return 1 if failures else 0


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we report a lost cluster
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting", stacklevel=1)
        yield client
