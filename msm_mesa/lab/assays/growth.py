"""`msm-mesa fit growth`: the cycle time under each variant, from counts or confluence over time."""

import math
from operator import methodcaller
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...parameters.seeds import as_seed
from ...results.files import PathLike
from ..estimation.estimates import Estimate
from ..options import GROWTH, takes_options
from ..reading.conditions import Design
from ..reading.series import Series, read_series
from ..results import INTERVALS, Fit, VariantFit, estimates_to_json
from ..wording import counted, figure, headed, listed, option, tabulate
from . import common
from .conditions import Part, fit_conditions

if TYPE_CHECKING:
    from ..estimation.cultures import Cultures, Curves

MAX_WELLS, MAX_VALUES = 100, 50_000
_FEWEST_TIMES = 5
_REPLICATES = 20
_BLANK = 0.1  # a well that stays below this share of the usual peak may be a blank
_WELL_MIXED = 100  # moves per cycle in a config file, which bring the lattice near the ODE
_UNCLEAR = "The wells disagree, or rise too little, too noisily or too suddenly"


class _Outcome(NamedTuple):
    result: VariantFit
    values: np.ndarray  # fitted, beside each observed one
    unlike: tuple[str, str] | None  # the fastest and the slowest well, if they plainly differ
    phases: dict[str, Estimate]


@takes_options(GROWTH)
def fit_growth(data: PathLike | pd.DataFrame, **given: Any) -> Fit:
    """Fit the cycle time, the start and the capacity to growth curves, by least squares.

    Several wells share the cycle time and the capacity, and each has its own start. Counts by
    phase are fitted as their sum, and give each phase's duration too.

    Args:
        data: A file or a DataFrame, long or wide, of counts or confluence over time.
    """
    if given["motility_rate"] is not None:
        given["seed"] = as_seed(seed=given["seed"])
        given["replicates"] = given["replicates"] or _REPLICATES
    elif given["replicates"] is not None:
        raise ValueError(
            f"replicates are runs of the lattice model: give {option('motility_rate')} too"
        )
    design = Design(given)
    with design.open(data, "time") as table:
        series = read_series(table, ["time"], given, design)
        groups = dict(list(series.values.groupby("condition")))

    def check_one(values: pd.DataFrame) -> None:
        _check_size(values)
        common.check_values(values["value"], given["capacity"])

    return fit_conditions(
        "growth",
        data,
        table.reading(),
        design,
        groups,
        check_one,
        lambda values: _fit_culture(values, series, given, not design.splits),
        units=series.units,
        settings=given,
        series=list(series.values["series"].unique()),
    )


def _fit_culture(values: pd.DataFrame, series: Series, given: dict[str, Any], alone: bool) -> Part:
    from ..estimation.cultures import Cultures  # after the checks, since Numba is slow to import

    units, phases = series.units, series.phases.loc[values.index]
    values = values.drop(columns="condition")
    cultures = Cultures(values, given["capacity"])
    models = common.each_model(given)
    outcomes = common.fit_each(models, lambda rules: _fit(cultures, phases, rules, given))
    fits = [outcome.result for outcome in outcomes]
    doubling, stretch = cultures.doubling_time()

    first, time_unit = values["time"].min(), f" {units['time']}".rstrip()
    wells = listed(cultures.names, most=5)
    model = "the ODE, which holds for cells that move fast"
    if given["motility_rate"] is not None:
        model = f"the mean of {given['replicates']} lattice runs, with seed {given['seed']}"
    headings = {
        "cycle_time": headed("cycle time", units["time"]),
        "start": headed("start" if len(cultures.names) == 1 else "mean start", units["value"]),
        "capacity": headed("capacity", units["value"]),
    }
    naive = f"{figure(doubling)}{time_unit}" if doubling else "none, as the values do not rise"
    if unlike := min(outcomes, key=lambda outcome: outcome.result.details["rmse"]).unlike:
        for fit in fits:
            fit.alarms.append(_unlike_wells(values, *unlike))
    lines = [
        f"Growth: {counted(len(cultures.names), 'curve')} ({wells}), "
        f"from {first:g} to {values['time'].max():g}{time_unit}.",
        f"Fitted to {model}. {INTERVALS}",
        "",
        *common.fit_table(fits, headings, headed("RMSE", units["value"])),
        *_phase_table(outcomes, units["time"]),
        "",
        f"Naive doubling time, from {first:g} to {first + stretch:g}{time_unit}: {naive}",
    ]
    draw = methodcaller(
        "growth",
        values,
        {outcome.result.variant: outcome.values for outcome in outcomes},
        common.intervals(fits, "cycle_time"),
        {fit.variant: fit.details["rmse"] for fit in fits},
        doubling,
        units["time"],
        headed(series.quantity, units["value"]),
    )
    notes = [*_blank_wells(values), *common.model_notes(fits, "a growth curve", alone)]
    facts = {"series": list(cultures.names), "doubling_time": doubling}
    return Part(fits, headings, lines, notes, draw, facts)


def _unlike_wells(values: pd.DataFrame, fastest: str, slowest: str) -> str:
    ends = values.groupby("series")["value"].agg(["first", "last"]).map(figure, digits=3)
    fast, slow = (f"{well} goes from {' to '.join(ends.loc[well])}" for well in (fastest, slowest))
    return (
        f"The wells plainly differ, so they are not replicates: {fast}, and {slow}. DO NOT USE "
        f"their pooled cycle time. Fit each with {option('by', 'well')}, group them with "
        f"{option('plate_map')}, or choose some with {option('columns')}."
    )


def _as_json(durations: dict[str, Estimate]) -> dict[str, Any]:
    return {name: estimates_to_json({"duration": each}) for name, each in durations.items()}


def _phase_table(outcomes: list[_Outcome], unit: str) -> list[str]:
    rows = [[o.result.variant, *map(str, o.phases.values())] for o in outcomes if o.phases]
    names = next((o.phases for o in outcomes if o.phases), {})
    return ["", *tabulate([["variant", *(headed(n, unit) for n in names)], *rows])] if rows else []


def _blank_wells(values: pd.DataFrame) -> list[str]:
    peaks = values.groupby("series")["value"].max()
    if blank := list(peaks.index[peaks < _BLANK * peaks.median()]):
        return [f"Hardly anything grows in {listed(blank)}. Leave it out with {option('columns')}."]
    return []


def _check_size(values: pd.DataFrame) -> None:
    times = values.groupby("series").size()
    if len(times) > MAX_WELLS or len(values) > MAX_VALUES:
        raise ValueError(
            f"it has {counted(len(values), 'value')} in {counted(len(times), 'curve')}, and a fit "
            f"takes at most {MAX_VALUES:,} in {MAX_WELLS}: choose with {option('columns')} "
            f"or {option('where')}"
        )
    # Each well needs a second value to say anything beyond its own start.
    if (distinct := values["time"].nunique()) < _FEWEST_TIMES:
        raise ValueError(f"it has {counted(distinct, 'time')}, and a fit needs {_FEWEST_TIMES}")
    if (times - 1).sum() < _FEWEST_TIMES - 1:
        raise ValueError(
            "hardly any of its wells was measured twice: to treat them as one culture, "
            f"give {option('group_column', 'none')}"
        )


def _fit(
    cultures: "Cultures", phases: pd.DataFrame, rules: dict[str, Any], given: dict[str, Any]
) -> _Outcome:
    from ..estimation.cultures import PLATEAU
    from ..estimation.curves import LONGEST_SIDE, continuum_curves, lattice_side
    from ..estimation.phases import phase_durations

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
        unsettled = f"The lattice fit did not settle, for which more {option('replicates')} help"
        doubt = cultures.lacks_growth(regression) if settled else unsettled
    estimates = dict.fromkeys(("cycle_time", "start", "capacity"), Estimate(math.nan))
    if not doubt:
        estimates = cultures.estimates(regression, curves)
        doubt = None if estimates["cycle_time"].value else _UNCLEAR

    values, unlike = regression.values * cultures.scale, cultures.plainly_differ(regression, curves)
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
        if phases.shape[1]:
            result.details["phases"] = _as_json(dict.fromkeys(phases, Estimate(math.nan)))
        return _Outcome(result, values, unlike, {})
    if not capacity.exact and (capacity.value is None or values.max() < PLATEAU * capacity.best):
        estimates["capacity"] = capacity._replace(high=None)
        result.warnings.append(
            "The curve shows no plateau, so it cannot fix the capacity, and the cycle time leans "
            f"on a guess of it. Give {option('capacity')}."
        )
    regression.replicates_differ &= not unlike  # which is said more loudly
    result.warnings += common.general_warnings(result, regression, "wells")
    durations: dict[str, Estimate] = {}
    if phases.shape[1]:
        durations, doubts = phase_durations(
            cultures, regression, rules, phases, estimates["cycle_time"]
        )
        result.warnings += doubts
        result.details["phases"] = _as_json(durations)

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
    return _Outcome(result, values, unlike, durations)
