"""`msm-mesa fit growth`: the cycle time under each variant, from counts or confluence over time."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...parameters.seeds import as_seed
from ...results.files import PathLike
from ..inference.estimates import Estimate
from ..options import GROWTH, check
from ..reading.series import read_series
from ..reading.table import open_table
from ..results import INTERVALS, Fit, VariantFit
from ..wording import counted, figure, headed, listed
from . import common

if TYPE_CHECKING:
    from ..inference.cultures import Cultures, Curves

MAX_WELLS, MAX_VALUES = 100, 50_000
_FEWEST_TIMES = 5
_REPLICATES = 20
_PLATEAU = 0.75  # a curve that stays below this share of the capacity has not shown it
_BLANK = 0.1  # a well that stays below this share of the usual peak may be a blank
_WELL_MIXED = 100  # moves per cycle in a config file, which bring the lattice near the ODE
_UNSETTLED = "The lattice fit did not settle; more --replicates or a --capacity may help"
_UNCLEAR = "The wells disagree, or rise too little, too noisily or too suddenly"


class _Outcome(NamedTuple):
    result: VariantFit
    values: np.ndarray  # fitted, beside each observed one


def fit_growth(
    data: PathLike | pd.DataFrame,
    *,
    variant: str | Sequence[str] | None = None,
    stages: int | None = None,
    capacity: float | None = None,
    initial_stages: str = "asynchronous",
    columns: str | Sequence[str] | None = None,
    time_column: str | None = None,
    group_column: str | None = None,
    motility_rate: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    out: PathLike | None = None,
) -> Fit:
    """Fit the cycle time, the start and the capacity to growth curves, by least squares.

    Several wells share the cycle time and the capacity, and each has its own start.

    Args:
        data: A file or a DataFrame, long or wide, of counts or confluence over time.
        variant: One variant or several. The default is all six.
        stages: K, which a growth curve cannot fix. The default is 10.
        capacity: The value at confluence. Without it, it is fitted.
        initial_stages: "asynchronous", or "first" for a synchronised culture.
        columns: The wells, or the columns of values.
        time_column, group_column: The columns of times and of wells, if they are not recognised.
        motility_rate: Fits the lattice model's ensemble mean instead of the ODE.
        replicates, seed, workers: Of those ensembles. The default is 20 replicates.
        where, sheet, decimal, out: As for `fit_durations`.
    """
    given = check(GROWTH, locals())
    on_lattice = given["motility_rate"] is not None
    if on_lattice:
        given |= {"seed": as_seed(seed=seed), "replicates": given["replicates"] or _REPLICATES}
    elif replicates is not None:
        raise ValueError("replicates are runs of the lattice model: give --motility-rate too")
    with open_table(data, given["where"], given["sheet"], given["decimal"]) as table:
        axes = {"time": given["time_column"]}
        values, units, quantity = read_series(table, axes, given["columns"], given["group_column"])
        _check_size(values)
        common.check_values(values["value"], given["capacity"])
    models = common.begin(given)

    from ..inference.cultures import Cultures  # after the checks, since Numba is slow to import

    cultures = Cultures(values, given["capacity"])
    outcomes = common.fit_each(models, lambda rules: _fit(cultures, rules, given))
    fits = [outcome.result for outcome in outcomes]
    doubling, stretch = cultures.doubling_time()

    first, time_unit = values["time"].min(), f" {units['time']}".rstrip()
    wells = listed(cultures.names, most=5)
    model = "the ODE, which holds for cells that move fast"
    if on_lattice:
        model = f"the mean of {given['replicates']} lattice runs, with seed {given['seed']}"
    headings = {
        "cycle_time": headed("cycle time", units["time"]),
        "start": headed("start" if len(cultures.names) == 1 else "mean start", units["value"]),
        "capacity": headed("capacity", units["value"]),
    }
    naive = f"{figure(doubling)}{time_unit}" if doubling else "none, as the values do not rise"
    lines = [
        f"Growth in {table.source}: {counted(len(cultures.names), 'curve')} ({wells}), "
        f"from {first:g} to {values['time'].max():g}{time_unit}.",
        f"Fitted to {model}. {INTERVALS}",
        "",
        *common.fit_table(fits, headings, headed("RMSE", units["value"])),
        "",
        f"Naive doubling time, from {first:g} to {first + stretch:g}{time_unit}: {naive}",
    ]
    return Fit(
        "growth",
        table,
        fits,
        units=units,
        settings=given,
        lines=lines,
        notes=[*_blank_wells(values), *common.model_notes(fits, "a growth curve")],
        draw=lambda plots: plots.growth(
            values,
            {outcome.result.variant: outcome.values for outcome in outcomes},
            common.intervals(fits, "cycle_time"),
            {fit.variant: fit.details["rmse"] for fit in fits},
            doubling,
            units["time"],
            headed(quantity, units["value"]),
        ),
        series=list(cultures.names),
        doubling_time=doubling,
    )


def _blank_wells(values: pd.DataFrame) -> list[str]:
    peaks = values.groupby("series")["value"].max()
    if blank := list(peaks.index[peaks < _BLANK * peaks.median()]):
        return [f"Hardly anything grows in {listed(blank)}. Leave a blank out with --columns."]
    return []


def _check_size(values: pd.DataFrame) -> None:
    times = values.groupby("series").size()
    if len(times) > MAX_WELLS or len(values) > MAX_VALUES:
        raise ValueError(
            f"it has {counted(len(values), 'value')} in {counted(len(times), 'curve')}, and a fit "
            f"takes at most {MAX_VALUES:,} in {MAX_WELLS}: choose with --columns or --where"
        )
    # Each well needs a second value to say anything beyond its own start.
    if (distinct := values["time"].nunique()) < _FEWEST_TIMES:
        raise ValueError(f"it has {counted(distinct, 'time')}, and a fit needs {_FEWEST_TIMES}")
    if (times - 1).sum() < _FEWEST_TIMES - 1:
        raise ValueError(
            "hardly any of its wells was measured twice: to treat them as one culture, "
            "give --group-column none"
        )


def _fit(cultures: "Cultures", rules: dict[str, Any], given: dict[str, Any]) -> _Outcome:
    from ..inference.curves import LONGEST_SIDE, continuum_curves, lattice_side

    ode = continuum_curves(**rules)
    curves: Curves = ode
    regression = cultures.fit(curves)
    motility_rate, doubt = given["motility_rate"], cultures.lacks_growth(regression)
    doubt = doubt or cultures.contradicts_capacity(regression, curves)
    if motility_rate is not None and not doubt:
        running = {name: given[name] for name in ("replicates", "seed", "workers")}
        regression, curves, settled = cultures.fit_lattice(
            ode, regression.parameters, motility_rate, **running
        )
        doubt = cultures.lacks_growth(regression) if settled else _UNSETTLED
    estimates = dict.fromkeys(("cycle_time", "start", "capacity"), Estimate(math.nan))
    if not doubt:
        estimates = cultures.estimates(regression, curves)
        doubt = None if estimates["cycle_time"].value else _UNCLEAR

    values = regression.values * cultures.scale
    result = VariantFit(
        rules["variant"], rules["stages"], estimates, regression.scores(cultures.scale)
    )
    capacity = estimates["capacity"]
    if doubt:
        estimates["start"] = Estimate(math.nan)
        estimates["capacity"] = Estimate(
            given["capacity"] or math.nan, exact=bool(given["capacity"])
        )
        result.warnings.append(f"{doubt}. The cycle time is not fixed, so no config is written.")
        return _Outcome(result, values)
    if not capacity.exact and (capacity.value is None or values.max() < _PLATEAU * capacity.best):
        estimates["capacity"] = capacity._replace(high=None)
        result.warnings.append(
            "The curve shows no plateau, so it cannot fix the capacity, and the cycle time leans "
            "on a guess of it. Give --capacity."
        )
    result.warnings += common.general_warnings(result, regression, "wells")

    cycle_time, density = estimates["cycle_time"].best, cultures.start_density(regression)
    side = min(lattice_side(density), LONGEST_SIDE)
    result.keywords = rules | {
        "proliferation_rate": 1 / cycle_time,
        "motility_rate": _WELL_MIXED / cycle_time if motility_rate is None else motility_rate,
        "width": side,
        "height": side,
        "initial_density": density,
        "t_end": float(cultures.span),
        "dt": float(cultures.span) / 100,
    }
    return _Outcome(result, values)
