"""Run the models, and compare each with its continuum limit.

With no flags: all six variants, 100 replicates each. Earlier results are never overwritten; a
second run goes into a subfolder. With --initial-columns it is an invasion, which has walls along x
unless --boundary-x says otherwise.
"""

import argparse
import math
import warnings
from pathlib import Path
from typing import Any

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, _OPTIONS, several=["variant"])


def execute(arguments: argparse.Namespace) -> None:
    settings, keywords = read_settings(arguments, _OPTIONS, several=["variant"])
    assume_walls(keywords)
    models, dx = _models(keywords), settings.pop("dx")
    for p in models:
        check_effect(keywords, p)
    settings["seed"] = as_seed(seed=settings["seed"])
    saved = [f"{variant}{kind}.nc" for variant in VARIANTS for kind in ("", "-continuum")]
    folder = unused_folder(settings.pop("out"), ["summary.csv", *_PICTURES, *saved])

    from ..experiments.ensemble import Plan

    for p in models:
        Plan(p, settings["engine"]).check_size(settings["replicates"])
    pairs = [_run_and_save(p, settings, dx, folder) for p in models]
    rows = [_summary(p, *pair) for p, pair in zip(models, pairs, strict=True)]
    _write(models, pairs, rows, folder)
    _print(models[0], settings, rows)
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


def _run_and_save(
    p: Parameters, settings: Settings, dx: float | None, folder: Path
) -> tuple[Any, Any]:
    """The ensemble, and the continuum solution if there is one."""
    from .. import save, simulate, solve_continuum

    continuum = None
    try:
        continuum = solve_continuum(dx=dx, **same_start(p))
        save(continuum, folder / f"{p.variant}-continuum.nc")
    except ValueError as error:  # the lattice model still stands where the PDE does not
        warnings.warn(f"there is no continuum solution: {error}", stacklevel=1)
    abm = simulate(lattices="example", **settings, **p.keywords())
    save(abm, folder / f"{p.variant}.nc")
    return abm, continuum


def _summary(p: Parameters, abm: Any, continuum: Any) -> dict[str, Any]:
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
    if p.initial_columns and p.initial is None and p.initial_profile is None and p.t_end:
        speed = final_speed(abm).to_series()
        row["abm_speed"], row["abm_speed_se"] = speed.mean(), speed.sem()
        row["continuum_speed"] = float(final_speed(continuum)) if continuum else missing
        row["minimum_speed"] = minimum_wave_speed(**p.keywords())
    return row


def _write(models: list[Parameters], pairs: list[Any], rows: list[Any], folder: Path) -> None:
    import pandas as pd

    from .. import plots
    from ..plots.style import save_figure

    write_csv(pd.DataFrame(rows), folder / "summary.csv")
    results = [result for pair in pairs for result in pair if result is not None]
    finals = {abm.attrs["variant"]: abm["example_lattice"] for abm, _ in pairs}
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
    _print_table(rows, "density", {"ABM (± SD)": "abm", "continuum": "continuum"})
    if "abm_speed" in rows[0]:
        from ..analysis.waves import SPEED_SPAN

        start = (1 - SPEED_SPAN) * p.t_end
        print(f"\nFront speed from t = {start:.4g} to {p.t_end:g}, with x {p.boundary_x}")
        _print_table(rows, "speed", {"ABM (± SE)": "abm", "PDE": "continuum", "v*": "minimum"})
        if p.death_rate:
            print("These are added mass per unit time. Deaths thin the cells behind the front:")
            print("divide by the density there (fronts.png) to compare them with v*.")


def _print_table(rows: list[dict[str, Any]], measure: str, columns: dict[str, str]) -> None:
    """Three decimals, or more if the values are small."""
    names = [f"{source}_{measure}" for source in columns.values()]
    largest = np.nanmax([abs(row[name]) for row in rows for name in names]) or 1
    digits = max(3, 2 - math.floor(math.log10(largest)))
    lines = [["variant", *columns]]
    for row in rows:
        cells = [f"{row[name]:.{digits}f}".replace("nan", "none") for name in names]
        spread = row["abm_speed_se" if measure == "speed" else "abm_density_sd"]
        cells[0] += f" ± {spread:.{digits}f}" if spread >= 0 else ""
        lines.append([row["variant"], *cells])
    widths = [max(map(len, column)) + 3 for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        print(first.ljust(widths[0]) + "".join(map(str.rjust, rest, widths[1:])))
