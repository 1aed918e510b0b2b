"""Quantities that both a figure and a claim take from the results, with a value per replicate."""

import numpy as np
import xarray as xr

from ..analysis import waves
from ..analysis.correlation import pair_correlation
from ..analysis.waves import column_error
from ..continuum.fronts import minimum_wave_speed
from ..parameters.variants import VARIANTS
from ..results.dataset import parameters_of
from .experiments import APPENDIX_DISTANCE, ERROR_TIME, FOCUS, SPEED_SPAN
from .study import Study


def pcf_when_mean_passes(result: xr.Dataset, count: int) -> xr.DataArray:
    """The PCF at the first record at which the ensemble's mean population is above `count`."""
    cells = result["density"].mean("replicate") * parameters_of(result).sites
    passed = result["time"].to_numpy()[cells.to_numpy().round(6) > count]
    if passed.size == 0:
        raise RuntimeError(f"the mean population of {result.attrs['variant']} never passed {count}")
    return result["pcf"].sel(time=passed[0])


def pcf_when_each_passes(result: xr.Dataset, count: int) -> xr.DataArray:
    """The PCF of each replicate as it passes `count`; NaN for one that never does."""
    lattices = result["lattice_at_count"].sel(passed=count, drop=True)
    return pair_correlation(lattices, APPENDIX_DISTANCE)


def pcf_ensembles(study: Study, rate: float, variants: tuple[str, ...]) -> dict[str, xr.Dataset]:
    """The PCF experiment of each variant at one motility rate."""
    wanted = (f"{group}-{rate}" for group in ("pcf", "pcf-blind", "pcf-myopic"))
    names = [name for name in wanted if set(study.experiments[name].variants) & set(variants)]
    found = {variant: result for name in names for variant, result in study[name].items()}
    return {variant: found[variant] for variant in VARIANTS if variant in variants}


def motility_sweep(study: Study) -> xr.Dataset:
    """The column `error` and the `pcf` at distance 1, by motility rate and replicate."""
    ode = study["ode"][FOCUS]
    runs = (study[f"sweep-{rate:g}"][FOCUS] for rate in study.size.sweep)
    rows = [
        xr.Dataset({"error": column_error(run, ode), "pcf": run["pcf"].sel(distance=1, drop=True)})
        .sel(time=ERROR_TIME, drop=True)
        .drop_vars("replicate_seed")
        for run in runs
    ]
    return xr.concat(rows, "motility_rate").assign_coords(motility_rate=list(study.size.sweep))


def power_law(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """The least-squares line on logarithmic axes: y = a xᵇ as a, b and R²."""
    logs = np.log([x, y])
    exponent, intercept = np.polyfit(logs[0], logs[1], deg=1)
    return float(np.exp(intercept)), float(exponent), float(np.corrcoef(logs)[0, 1] ** 2)


def final_speed(result: xr.Dataset) -> xr.DataArray:
    """The mean speed of the front over the last `SPEED_SPAN` time units."""
    return waves.final_speed(result, SPEED_SPAN)


def minimum_speed(result: xr.Dataset) -> float:
    """v* for the parameters of a result."""
    return minimum_wave_speed(**parameters_of(result).keywords())
