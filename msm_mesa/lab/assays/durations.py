"""`msm-mesa fit durations`: the stages and the mean of the cycle, from single cells."""

import math
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from ...parameters import KEYWORDS
from ...parameters.limits import MAX_STAGES
from ...parameters.variants import RULES
from ...results.files import PathLike
from ..estimation.erlang import ErlangFit
from ..estimation.estimates import Estimate
from ..options import DURATIONS, takes_options
from ..reading.conditions import Design
from ..reading.lifetimes import read_lifetimes
from ..reading.names import phase_fault, phase_parts
from ..results import INTERVALS, Fit, VariantFit, estimates_to_json
from ..wording import counted, headed, listed, option, tabulate
from .conditions import Part, fit_conditions

_KOLMOGOROV = 1.36  # √n times the gap that a true model exceeds at most one time in twenty
FEWEST = 3  # times that ended in a division
_CYCLES = 10  # that a config file simulates


@takes_options(DURATIONS)
def fit_durations(data: PathLike | pd.DataFrame, **given: Any) -> Fit:
    """Fit an Erlang and an exponential distribution to cycle times, by maximum likelihood.

    Cells with room to divide cannot tell the variants apart, so the multi-stage ones share one fit.

    Args:
        data: A file or a DataFrame with a row for each cell.
    """
    design = Design(given)
    with design.open(data, "duration") as table:
        times, cut, unit, conditions = read_lifetimes(table, given, design)

    def check_one(rows: np.ndarray) -> None:
        for name, ended in (times.notna() & ~cut)[rows].sum().items():
            if ended < FEWEST:
                raise ValueError(
                    f"column {name!r} has {counted(ended, 'uncensored time')}, "
                    f"and a fit needs at least {FEWEST}"
                )

    return fit_conditions(
        "durations",
        data,
        table.reading(),
        design,
        {condition: conditions == condition for condition in design.conditions},
        check_one,
        lambda rows: fit_cycles(times[rows], cut[rows], unit, given)[0],
        units={"time": unit},
        settings=given,
        rows_censored=int(cut.any(axis=1).sum()),
    )


def listed_variants(given: dict[str, Any]) -> list[str]:
    return list(
        dict.fromkeys([*(given["variant"] or [KEYWORDS["variant"].default]), "exponential"])
    )


def fit_cycles(
    times: pd.DataFrame, cut: pd.DataFrame, unit: str, given: dict[str, Any]
) -> tuple[Part, dict[str, Any]]:
    """Fit `times`, with a column for each phase, of which those in `cut` are censored.

    The survival curves come too, for another figure to hold.
    """

    def fit_phases(stages: int | None) -> dict[str, ErlangFit]:
        measured = {name: times[name].notna() for name in times}
        return {
            name: ErlangFit(times[name][rows].to_numpy(), cut[name][rows].to_numpy(), stages)
            for name, rows in measured.items()
        }

    models = {"Erlang": fit_phases(given["stages"]), "Exponential": fit_phases(1)}
    # One cell's phases are often correlated, which widens the interval of their sum.
    correlation = times.mask(cut).corr(min_periods=3).fillna(0).to_numpy(copy=True)
    np.fill_diagonal(correlation, 1)
    fits = [
        _variant_fit(
            name, models["Exponential" if RULES[name].exponential else "Erlang"], correlation
        )
        for name in listed_variants(given)
    ]

    if all(map(phase_parts, times)) and (fault := phase_fault(times)):
        alarm = f"The phases here ({listed(times)}) {fault}, so they give no true cycle time."
        for fit in fits:
            fit.alarms.append(alarm)
    what = "Phase times" if times.shape[1] > 1 else "Cycle times"
    lines = [
        f"{what} of {counted(len(times), 'cell')}, "
        f"{cut.any(axis=1).sum() or 'none'} of them right-censored. {INTERVALS}",
        "",
        *_table(models, correlation, unit),
    ]
    headings = {"stages": "stages K", "cycle_time": headed("cycle time", unit)}
    curves = _curves(models, fits[0].variant)
    draw = methodcaller("durations", curves, headed("Time", unit))
    facts = {"rows_censored": int(cut.any(axis=1).sum())}
    return Part(fits, headings, lines, [], draw, facts), curves


def _variant_fit(variant: str, phases: dict[str, ErlangFit], correlation: np.ndarray) -> VariantFit:
    cycle = _sum([fit.mean for fit in phases.values()], correlation)
    exponential = RULES[variant].exponential
    stages = Estimate(1, exact=True) if exponential else _total_stages(phases)
    details: dict[str, Any] = {"log_likelihood": sum(f.log_likelihood for f in phases.values())}
    cycle_keywords: dict[str, Any] = {"stages": stages.best, "proliferation_rate": 1 / cycle.best}
    if len(phases) > 1 and not exponential:
        details["phases"] = {
            name: estimates_to_json({"stages": fit.stages, "duration": fit.mean})
            for name, fit in phases.items()
        }
        cycle_keywords = {"phases": {n: (f.stages.best, f.mean.best) for n, f in phases.items()}}

    result = VariantFit(variant, int(stages.best), {"stages": stages, "cycle_time": cycle}, details)
    if not exponential:
        result.warnings = _doubts(phases)
    if cycle.value is None:
        result.warnings.append("Too few cells divided to fix the mean, so there is no config file.")
    elif stages.best > MAX_STAGES:
        result.warnings.append(
            f"A simulation has at most {MAX_STAGES:,} stages: give {option('stages')}."
        )
    else:
        # Cycle times say nothing of movement, so cells move once a cycle, as by default.
        result.keywords = cycle_keywords | {
            "motility_rate": 1 / cycle.best,
            "initial_stages": "asynchronous",
            "t_end": float(f"{_CYCLES * cycle.best:.2g}"),
            "dt": float(f"{cycle.best / 10:.1g}"),
        }
    return result


def _sum(parts: list[Estimate], correlation: np.ndarray) -> Estimate:
    """A sum's interval, from the distances to the ends of its parts' intervals (MOVER)."""
    if len(parts) == 1:
        return parts[0]
    best = sum(part.best for part in parts)

    def end(ends: list[float | None], sign: int) -> float | None:
        if None in ends:
            return None
        gaps = np.array(ends) - [part.best for part in parts]
        return best + sign * math.sqrt(max(gaps @ correlation @ gaps, 0))

    lows, highs = [part.low for part in parts], [part.high for part in parts]
    return Estimate(best, end(lows, -1), end(highs, 1), all(part.exact for part in parts))


def _total_stages(phases: dict[str, ErlangFit]) -> Estimate:
    total = _sum([fit.stages for fit in phases.values()], np.eye(len(phases)))
    low, high = (None if end is None else round(end) for end in (total.low, total.high))
    return total._replace(low=low, high=high)


def _doubts(phases: dict[str, ErlangFit]) -> list[str]:
    doubts = []
    for name, fit in phases.items():
        times = f"The times of {name!r}" if len(phases) > 1 else "The times"
        if fit.stages.value is None:
            doubts.append(
                f"{times} are too few or too alike to fix K; a config has the best guess."
            )
        elif fit.misfit() > _KOLMOGOROV / math.sqrt(np.count_nonzero(~fit.censored)):
            doubts.append(
                f"{times} depart from this Erlang distribution, by up to {fit.misfit():.0%} of the "
                "cells (see the figure). The intervals assume it, so they may be too narrow."
            )
    return doubts


def _table(
    models: dict[str, dict[str, ErlangFit]], correlation: np.ndarray, unit: str
) -> list[str]:
    rows = [["distribution", "phase", "stages K", headed("mean", unit), "log-likelihood"]]
    for model, phases in models.items():
        for name, fit in phases.items():
            rows.append([model, name, str(fit.stages), str(fit.mean), f"{fit.log_likelihood:.1f}"])
        if len(phases) > 1:
            cycle = _sum([fit.mean for fit in phases.values()], correlation)
            total = sum(fit.log_likelihood for fit in phases.values())
            stages = _total_stages(phases)
            rows.append([model, "whole cycle", str(stages), str(cycle), f"{total:.1f}"])
    return tabulate(rows if len(models["Erlang"]) > 1 else [[r[0], *r[2:]] for r in rows])


def _curves(models: dict[str, dict[str, ErlangFit]], variant: str) -> dict[str, Any]:
    """For each phase, the observed survival curve and each fitted one."""
    panels = {}
    for name, erlang in models["Erlang"].items():
        grid = np.linspace(0, 1.05 * erlang.times.max(), 400)
        multistage = KEYWORDS["variant"].default if RULES[variant].exponential else variant
        fitted = {multistage: erlang, "exponential": models["Exponential"][name]}
        panels[f"{name}: K = {erlang.stages}"] = (
            erlang.observed_survival(),
            erlang.times[erlang.censored],
            {shade: (grid, fit.survival(grid)) for shade, fit in fitted.items()},
        )
    return panels
