"""`msm-mesa fit scratch`: the diffusivity and the cycle time, from density profiles over time."""

import math
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...parameters.limits import MAX_RATE
from ...results.files import PathLike
from ..options import SCRATCH, takes_options
from ..reading.conditions import Design
from ..reading.series import Series, read_series
from ..results import INTERVALS, Fit, VariantFit
from ..wording import counted, either, figure, headed, option
from . import common
from .conditions import Part, fit_conditions

if TYPE_CHECKING:
    from ..estimation.profiles import Profiles

MAX_VALUES, MAX_REPLICATES = 200_000, 100  # times × positions, and profiles of them
_FEWEST_POSITIONS = 5
_TOO_LITTLE = "too little to stand out from the noise and the misfit"
_SPARSEST = 50  # times the densest column: a greater capacity is in another unit
_FEW_MOVES = 20
_MOST_SITES = 10_000  # across the field, in a config file


@takes_options(SCRATCH)
def fit_scratch(data: PathLike | pd.DataFrame, **given: Any) -> Fit:
    """Fit the PDE to the mean density profiles of a scratch assay, by least squares.

    The PDE starts from the first profile, and no cell crosses the ends of the field. Without
    `spacing`, a density per unit area gives a cell's size as 1/√capacity.

    Args:
        data: A file or a DataFrame, long or wide, of density by time and position.
    """
    design = Design(given)
    with design.open(data, "time", "x", "distance") as table:
        series = read_series(table, ["time", "x"], given, design)

    def check_one(values: pd.DataFrame) -> None:
        _check_size(values, given["spacing"])
        common.check_values(values["value"], given["capacity"])
        if (given["capacity"] or 0) > _SPARSEST * (densest := values["value"].max()):
            raise ValueError(
                f"its values reach only {figure(densest)}, far below "
                f"{option('capacity', given['capacity'])}: give it in the unit of the values"
            )

    units = series.units
    return fit_conditions(
        "scratch",
        data,
        table.reading(),
        design,
        dict(list(series.values.groupby("condition"))),
        check_one,
        lambda values: _fit_profiles(values, series, given, not design.splits),
        units={"time": units["time"], "length": units["x"], "value": units["value"]},
        settings=given,
        series=list(series.values["series"].unique()),
    )


def _fit_profiles(values: pd.DataFrame, series: Series, given: dict[str, Any], alone: bool) -> Part:
    from ..estimation.profiles import Profiles  # after the checks, since Numba is slow to import

    profiles, units = Profiles(values, given["capacity"]), series.units
    models = common.each_model(given)
    time, length = units["time"], units["x"]
    per_area = bool(length) and units["value"] == f"cells/{length}²"
    outcomes = common.fit_each(models, lambda r: _fit(profiles, r, given["spacing"], per_area))
    fits = [result for result, _ in outcomes]
    solutions = {result.variant: solution for result, solution in outcomes}

    area_rate = f"{length}²/{time}" if length and time else ""
    headings = {"cycle_time": headed("cycle time", time), "diffusivity": headed("D", area_rate)}
    if not given["capacity"]:
        headings["capacity"] = headed("capacity", units["value"])
    if any("motility_rate" in fit.estimates for fit in fits):
        headings["motility_rate"] = headed("motility rate", time and f"1/{time}")
    lines = [
        f"Scratch: the mean of {counted(len(profiles.replicates), 'replicate')}, "
        f"at {len(profiles.x)} positions and {len(profiles.elapsed)} times.",
        f"Fitted to the PDE, started from the first profile. {INTERVALS}",
        "",
        *common.fit_table(fits, headings, headed("RMSE", units["value"])),
    ]
    closest = min(fits, key=lambda fit: fit.details["rmse"]).variant
    draw = methodcaller(
        "scratch",
        profiles.mean,
        (closest, solutions[closest]),
        {headings[name]: common.intervals(fits, name) for name in list(headings)[:2]},
        {fit.variant: fit.details["rmse"] for fit in fits},
        time,
        (headed("Position", length), headed(series.quantity, units["value"])),
    )
    notes = [*common.model_notes(fits, "a scratch", alone), _spacing_note(given, per_area, length)]
    return Part(fits, headings, lines, notes, draw, {"series": list(values["series"].unique())})


def _check_size(values: pd.DataFrame, spacing: float | None) -> None:
    positions, replicates = values.groupby("time")["x"].nunique(), values["series"].nunique()
    later = positions.iloc[1:].sum()
    if not len(positions) or min(positions.iloc[0], later) < _FEWEST_POSITIONS:
        raise ValueError(
            f"a fit needs at least {_FEWEST_POSITIONS} positions at the first time, and as many "
            f"values after it: check {option('time_column')} and {option('x_column')}"
        )
    if values["value"][values["time"] == positions.index[0]].max() <= 0:
        raise ValueError("its first profile holds no cells, so nothing can grow from it")
    size = len(positions) * values["x"].nunique()
    if size > MAX_VALUES or replicates > MAX_REPLICATES:
        raise ValueError(
            f"it has {size:,} times × positions in {counted(replicates, 'replicate')}, and a fit "
            f"takes at most {MAX_VALUES:,} in {MAX_REPLICATES}: average them into wider columns"
        )
    if spacing and not 2 <= np.ptp(values["x"]) / spacing <= _MOST_SITES:
        raise ValueError(
            f"its positions span {np.ptp(values['x']):g}, which must be 2 to {_MOST_SITES:,} cells "
            f"of {option('spacing', spacing)}: give it in the unit of the positions"
        )


def _fit(
    profiles: "Profiles", rules: dict[str, Any], spacing: float | None, per_area: bool
) -> tuple[VariantFit, np.ndarray]:
    regression = profiles.fit(rules)
    estimates = profiles.estimates(regression, rules)
    cycle_time, diffusivity, capacity = estimates.values()
    result = VariantFit(
        rules["variant"], rules["stages"], estimates, regression.scores(profiles.scale)
    )

    size = spacing or (1 / math.sqrt(capacity.best) if per_area else None)
    if size:
        rate = diffusivity.mapped(lambda d: 4 * d / size**2)
        known = spacing or capacity.value
        estimates["motility_rate"] = rate if known else rate.withheld()
        result.details["spacing"] = size if known else None
    if capacity.value is None:
        result.warnings.append(f"The profiles cannot fix the capacity. Give {option('capacity')}.")
    if crowded := int(np.count_nonzero(profiles.start > capacity.best)):
        result.warnings.append(
            f"The first profile is above the capacity in {counted(crowded, 'column')}, "
            "where the PDE starts full instead."
        )
    if cycle_time.value is None:
        result.warnings.append(f"The cycle time is not fixed: the cells grow {_TOO_LITTLE}.")
    if diffusivity.value is None:
        result.warnings.append(f"D is not fixed: the cells spread {_TOO_LITTLE}.")
    result.warnings += common.general_warnings(result, regression, "replicates")

    if cycle_time.value and diffusivity.value:
        result.keywords = rules | _keywords(profiles, estimates, size or profiles.column_width)
        front = math.sqrt(diffusivity.best * cycle_time.best)
        if front < profiles.column_width / 2:
            result.warnings.append(
                "The front is narrower than the columns, so D is rough. Count in narrower columns."
            )
        if size and 4 * (front / size) ** 2 < _FEW_MOVES:
            result.warnings.append(
                f"A cell moves fewer than {_FEW_MOVES} times a cycle, so the PDE may not hold. "
                + either(
                    "Give its keywords to compare to see.",
                    "Give its config to msm-mesa compare to see.",
                )
            )
    else:
        result.warnings.append("No config is written without both the cycle time and D.")
    return result, profiles.solve(rules, regression.parameters, profiles.start)


def _keywords(profiles: "Profiles", estimates: dict[str, Any], spacing: float) -> dict[str, Any]:
    """The assay on sites of side `spacing`, each as full as the column that it lies in."""
    spacing = max(float(spacing), profiles.length / _MOST_SITES)
    sites = max(2, round(profiles.length / spacing))
    cells = np.r_[0, (profiles.start / estimates["capacity"].best).clip(0, 1).cumsum()]
    edges = np.linspace(0, len(profiles.start), sites + 1)
    start = np.diff(np.interp(edges, np.arange(len(cells)), cells)) / edges[1]
    span = float(profiles.elapsed[-1])
    return {
        "proliferation_rate": 1 / estimates["cycle_time"].best,
        "motility_rate": min(4 * estimates["diffusivity"].best / spacing**2, MAX_RATE),
        "spacing": spacing,
        "boundary_x": "reflecting",
        "t_end": span,
        "dt": span / 48,
        "initial_profile": start.round(5).tolist(),
    }


def _spacing_note(given: dict[str, Any], per_area: bool, unit: str) -> str:
    if given["spacing"]:
        size = f"{figure(given['spacing'])} {unit}".strip()
        return f"The motility rate is 4D/size², for cells of size {size}."
    if per_area:
        size = f" ({figure(given['capacity'] ** -0.5)} {unit})" if given["capacity"] else ""
        return (
            f"The motility rate is 4D/size², for square cells{size} that tile the dish at its "
            f"capacity. Give {option('spacing')} for another size."
        )
    return (
        f"Give a cell's size as {option('spacing')} to turn D into a motility rate. Without it, a "
        "config has one site for each column of the data."
    )
