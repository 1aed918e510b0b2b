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

from ..experiments.config import Settings
from ..parameters import Parameters
from ..parameters.seeds import as_seed
from ..parameters.start import check_start, one_stage_start, same_start
from ..parameters.variants import RULES, VARIANTS
from ..results.files import unused_folder, write_csv
from .options import Options, check_effect, checking

_OPTIONS = Options("dx", "lineage", "tracks", several=["variant"], replicates=100, out="results")
add_arguments = _OPTIONS.add_flags
_ENDINGS = (".nc", "-continuum.nc", "-pair.nc", "-lineage.csv", "-tracks.csv")
_PICTURES = ("growth.png", "lattices.png", "fronts.png", "stop_times.png", "chemicals.png")


class _Results(NamedTuple):
    """Of one variant. A continuum that does not apply is None."""

    abm: Any
    continuum: Any
    pair: Any


def execute(arguments: argparse.Namespace) -> None:
    with checking():
        settings, keywords = _OPTIONS.read(arguments)
        models, dx = _models(keywords), settings.pop("dx")
        for p in models:
            check_start(p)
            check_effect(keywords, p)
    settings["seed"] = as_seed(seed=settings["seed"])
    saved = [variant + ending for variant in VARIANTS for ending in _ENDINGS]
    folder = unused_folder(settings.pop("out"), ["summary.csv", *_PICTURES, *saved])

    from ..experiments.ensemble import Plan

    for p in models:
        plan = Plan(p, lineage=settings["lineage"], tracks=settings["tracks"])
        plan.check_size(settings["replicates"])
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
    from .. import lineage_of, save, simulate, solve_continuum, tracks_of
    from ..continuum.pairs import reason_to_skip

    continuum = pair = None
    try:
        continuum = solve_continuum(dx=dx, **same_start(p))
    except ValueError as error:  # the lattice model still stands where the PDE does not
        warnings.warn(f"there is no continuum solution: {error}", stacklevel=1)
    else:
        save(continuum, folder / f"{p.variant}-continuum.nc")
    abm = simulate(lattices="example", **settings, **p.keywords())
    save(abm, folder / f"{p.variant}.nc")
    for name, table_of in {"lineage": lineage_of, "tracks": tracks_of}.items():
        if settings[name]:
            write_csv(table_of(abm), folder / f"{p.variant}-{name}.csv")
    if not reason_to_skip(p):
        pair = solve_continuum(closure="pair", **same_start(p))
        save(pair, folder / f"{p.variant}-pair.nc")
    return _Results(abm, continuum, pair)


def _summary(p: Parameters, abm: Any, continuum: Any, pair: Any) -> dict[str, Any]:
    from .. import minimum_wave_speed
    from ..analysis.waves import final_speed
    from ..continuum.fronts import refusal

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
    if "stop_time" in abm:
        times = abm["stop_time"].to_series()
        row |= {"stopped": times.count(), "stop_time": times.mean(), "stop_time_sd": times.std()}
    if pair:
        row["pair_density"] = float(pair["density"][-1])
    for name in p.types or ():
        own = abm["type_density"].sel(type=name).isel(time=-1).to_series()
        limit = continuum["type_density"].sel(type=name)[-1] if continuum else missing
        row[f"abm_density[{name}]"], row[f"abm_density_sd[{name}]"] = own.mean(), own.std()
        row[f"continuum_density[{name}]"] = float(limit)
    if _is_invasion(p) and p.mask is None:
        speed = final_speed(abm).to_series()
        row["abm_speed"], row["abm_speed_se"] = speed.mean(), speed.sem()
        row["continuum_speed"] = float(final_speed(continuum)) if continuum else missing
        row["minimum_speed"] = missing if refusal(p) else minimum_wave_speed(**p.keywords())
    return row


def _is_invasion(p: Parameters) -> bool:
    return bool(p.initial_columns and p.initial is None and p.initial_profile is None and p.t_end)


def _write(models: list[Parameters], runs: list[_Results], rows: list[Any], folder: Path) -> None:
    import pandas as pd

    from .. import plots
    from ..continuum.symmetry import solution_varies
    from ..plots.style import save_figure

    write_csv(pd.DataFrame(rows), folder / "summary.csv")
    results = [result for run in runs for result in run if result is not None]
    # An exponential variant has no phases, so without types the stages are what all can show.
    by = "type" if models[0].types else "stage"
    finals = {run.abm.attrs["variant"]: run.abm for run in runs}
    may_stop = "stop_time" in runs[0].abm
    lattices = plots.lattices(finals, max(p.stages for p in models), by=by)
    when = "at its end" if may_stop else f"at t = {models[0].t_end:g}"
    lattices.suptitle(f"One run of each model {when}")
    save_figure(lattices, folder / "lattices.png")
    save_figure(plots.growth(results), folder / "growth.png")
    if solution_varies(models[0])[0]:
        save_figure(plots.fronts(results), folder / "fronts.png")
    if may_stop:
        save_figure(plots.stop_times(results), folder / "stop_times.png")
    if models[0].chemicals:
        save_figure(plots.chemicals(results), folder / "chemicals.png")


def _print(p: Parameters, settings: Settings, rows: list[dict[str, Any]]) -> None:
    print(f"Replicates: {settings['replicates']}, seed: {settings['seed']}")
    if "stopped" in rows[0]:
        print("\nTime of stopping (± SD), of the runs that stopped")
        for row in rows:
            times = f"{row['stop_time']:.4g} ± {row['stop_time_sd']:.2g}".replace("nan", "none")
            print(f"{row['variant']:<21}{row['stopped']:>4} of {row['replicates']}   {times}")
    if all(row.get("stopped") == row["replicates"] for row in rows):
        return
    survivors = ", of the runs that had not stopped" if "stopped" in rows[0] else ""
    print(f"\nDensity at t = {p.t_end:g}{survivors}")
    columns = {"ABM (± SD)": "abm", "continuum": "continuum"}
    if any("pair_density" in row for row in rows):
        columns = {"ABM (± SD)": "abm", "mean field": "continuum", "pair closure": "pair"}
    _print_table(rows, "density", columns)
    for name in p.types or ():
        print(f"\nOf which, {name}")
        _print_table(rows, "density", {"ABM (± SD)": "abm", "continuum": "continuum"}, f"[{name}]")
    if _is_invasion(p) and p.mask is not None:
        print("\nUnder a mask the added mass is not a front's speed; fronts.png shows the front.")
    if "abm_speed" in rows[0]:
        from ..analysis.waves import SPEED_SPAN
        from ..continuum.fronts import refusal

        start = (1 - SPEED_SPAN) * p.t_end
        print(f"\nFront speed from t = {start:.4g} to {p.t_end:g}, with x {p.boundary_x}")
        _print_table(rows, "speed", {"ABM (± SE)": "abm", "PDE": "continuum", "v*": "minimum"})
        if reason := refusal(p):
            print(f"There is no v* with {reason}.")
        if "death_rate" in p._in_use:
            print("These are added mass per unit time. Deaths thin the cells behind the front:")
            print("divide by the density there (fronts.png) to compare them with v*.")


def _explain_missing_pairs(models: list[Parameters]) -> None:
    from ..continuum.pairs import reason_to_skip
    from ..continuum.symmetry import solution_varies

    if not any(solution_varies(models[0])):  # nobody expects it of a front
        for reason in filter(None, dict.fromkeys(map(reason_to_skip, models))):
            print(f"\nNote that {reason}.")


def _print_table(
    rows: list[dict[str, Any]], measure: str, columns: dict[str, str], of: str = ""
) -> None:
    """Three decimals, or more if the values are small."""
    names = [f"{source}_{measure}{of}" for source in columns.values()]
    sizes = (abs(row.get(name, 0)) for row in rows for name in names)
    largest = max((size for size in sizes if size > 0), default=1)
    digits = max(3, 2 - math.floor(math.log10(largest)))
    lines = [["variant", *columns]]
    for row in rows:
        cells = [f"{row.get(name, math.nan):.{digits}f}".replace("nan", "none") for name in names]
        spread = row["abm_speed_se" if measure == "speed" else f"abm_density_sd{of}"]
        cells[0] += f" ± {spread:.{digits}f}" if spread >= 0 else ""
        lines.append([row["variant"], *cells])
    widths = [max(map(len, column)) + 3 for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        print(first.ljust(widths[0]) + "".join(map(str.rjust, rest, widths[1:])))
