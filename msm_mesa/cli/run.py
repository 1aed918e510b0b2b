"""Run the models, and compare each with its continuum limit.

With no flags: all six variants, 100 replicates each. Earlier results are never overwritten; a
second run goes into a subfolder. With --initial-columns it is an invasion, which has walls along x
unless --boundary-x says otherwise.
"""

import argparse
import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..parameters import Parameters
from ..parameters.seeds import as_seed
from ..parameters.start import one_stage_start, same_start, start_varies
from ..parameters.variants import RULES, VARIANTS
from ..results.files import unused_folder, write_csv
from .options import (
    MESH,
    Settings,
    add_flags,
    assume_walls,
    check_effect,
    read_settings,
    run_options,
)

_OPTIONS = run_options(replicates=100, out="results") | MESH
_PICTURES = ("growth.png", "lattices.png", "fronts.png")


class _Results(NamedTuple):
    """Of one variant. A continuum that does not apply is None."""

    abm: Any
    continuum: Any
    pair: Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, _OPTIONS, several=["variant"])


def execute(arguments: argparse.Namespace) -> None:
    settings, keywords = read_settings(arguments, _OPTIONS, several=["variant"])
    assume_walls(keywords)
    models, dx = _models(keywords), settings.pop("dx")
    for p in models:
        check_effect(keywords, p)
    settings["seed"] = as_seed(seed=settings["seed"])
    saved = [f"{variant}{kind}.nc" for variant in VARIANTS for kind in ("", "-continuum", "-pair")]
    folder = unused_folder(settings.pop("out"), ["summary.csv", *_PICTURES, *saved])

    from ..experiments.ensemble import Plan

    for p in models:
        Plan(p).check_size(settings["replicates"])
    results = [_run_and_save(p, settings, dx, folder) for p in models]
    rows = [_summary(p, *each) for p, each in zip(models, results, strict=True)]
    _write(models, results, rows, folder)
    _print(models[0], settings, rows)
    _explain_missing_pairs(models)
    print(f"\nFigures, summary.csv and the saved results are in {folder}")


def _models(keywords: Settings) -> list[Parameters]:
    """The parameters of each variant."""
    chosen = keywords.pop("variant", list(VARIANTS))
    listed = chosen if chosen and isinstance(chosen, list) else [chosen]
    variants = dict.fromkeys(Parameters(variant=name).variant for name in listed)
    staged = {v: Parameters(variant=v, **keywords) for v in variants if not RULES[v].exponential}
    if staged:  # the exponential variants share their start, with every cell in their one stage
        keywords = one_stage_start(keywords)
    return [staged.get(v) or Parameters(variant=v, **keywords) for v in variants]


def _run_and_save(p: Parameters, settings: Settings, dx: float | None, folder: Path) -> _Results:
    from .. import save, simulate, solve_continuum
    from ..continuum.pairs import reason_to_skip

    continuum = pair = None
    try:
        continuum = solve_continuum(dx=dx, **same_start(p))
        save(continuum, folder / f"{p.variant}-continuum.nc")
    except ValueError as error:  # the lattice model still stands where the PDE does not
        warnings.warn(f"there is no continuum solution: {error}", stacklevel=1)
    abm = simulate(lattices="example", **settings, **p.keywords())
    save(abm, folder / f"{p.variant}.nc")
    if not reason_to_skip(p):
        pair = solve_continuum(closure="pair", **same_start(p))
        save(pair, folder / f"{p.variant}-pair.nc")
    return _Results(abm, continuum, pair)


def _summary(p: Parameters, abm: Any, continuum: Any, pair: Any) -> dict[str, Any]:
    from .. import minimum_wave_speed
    from ..analysis.waves import final_speed

    missing = float("nan")
    density = abm["density"].isel(time=-1).to_series()
    row = {
        "variant": p.variant,
        "replicates": len(density),
        "seed": abm.attrs["seed"],
        "time": p.t_end,
        "abm_density": density.mean(),
        "abm_density_sd": density.std(),
        "continuum_density": float(continuum["density"][-1]) if continuum else missing,
    }
    if pair:
        row["pair_density"] = float(pair["density"][-1])
    if p.initial_columns and p.initial is None and p.initial_profile is None and p.t_end:
        speed = final_speed(abm).to_series()
        row["abm_speed"], row["abm_speed_se"] = speed.mean(), speed.sem()
        row["continuum_speed"] = float(final_speed(continuum)) if continuum else missing
        row["minimum_speed"] = minimum_wave_speed(**p.keywords())
    return row


def _write(models: list[Parameters], runs: list[_Results], rows: list[Any], folder: Path) -> None:
    import pandas as pd

    from .. import plots
    from ..plots.style import save_figure

    write_csv(pd.DataFrame(rows), folder / "summary.csv")
    results = [result for run in runs for result in run if result is not None]
    finals = {run.abm.attrs["variant"]: run.abm["example_lattice"] for run in runs}
    figures = [
        plots.growth(results),
        plots.lattices(finals, max(p.stages for p in models), models[0].spacing),
    ]
    figures[1].suptitle(f"One run of each model at t = {models[0].t_end:g}")
    if start_varies(models[0])[0]:
        figures.append(plots.fronts(results))
    for figure, name in zip(figures, _PICTURES, strict=False):
        save_figure(figure, folder / name)


def _print(p: Parameters, settings: Settings, rows: list[dict[str, Any]]) -> None:
    print(f"Replicates: {settings['replicates']}, seed: {settings['seed']}")
    print(f"\nDensity at t = {p.t_end:g}")
    columns = {"ABM (± SD)": "abm", "continuum": "continuum"}
    if any("pair_density" in row for row in rows):
        columns = {"ABM (± SD)": "abm", "mean field": "continuum", "pair closure": "pair"}
    _print_table(rows, "density", columns)
    if "abm_speed" in rows[0]:
        from ..analysis.waves import SPEED_SPAN

        start = (1 - SPEED_SPAN) * p.t_end
        print(f"\nFront speed from t = {start:.4g} to {p.t_end:g}, with x {p.boundary_x}")
        _print_table(rows, "speed", {"ABM (± SE)": "abm", "PDE": "continuum", "v*": "minimum"})
        if p.death_rate:
            print("These are added mass per unit time. Deaths thin the cells behind the front:")
            print("divide by the density there (fronts.png) to compare them with v*.")


def _explain_missing_pairs(models: list[Parameters]) -> None:
    from ..continuum.pairs import reason_to_skip

    if not any(start_varies(models[0])):  # nobody expects it of a front
        for reason in filter(None, dict.fromkeys(map(reason_to_skip, models))):
            print(f"\nNote that {reason}.")


def _print_table(rows: list[dict[str, Any]], measure: str, columns: dict[str, str]) -> None:
    """Three decimals, or more if the values are small."""
    names = [f"{source}_{measure}" for source in columns.values()]
    largest = np.nanmax([abs(row.get(name, math.nan)) for row in rows for name in names]) or 1
    digits = max(3, 2 - math.floor(math.log10(largest)))
    lines = [["variant", *columns]]
    for row in rows:
        cells = [f"{row.get(name, math.nan):.{digits}f}".replace("nan", "none") for name in names]
        spread = row["abm_speed_se" if measure == "speed" else "abm_density_sd"]
        cells[0] += f" ± {spread:.{digits}f}" if spread >= 0 else ""
        lines.append([row["variant"], *cells])
    widths = [max(map(len, column)) + 3 for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        print(first.ljust(widths[0]) + "".join(map(str.rjust, rest, widths[1:])))
