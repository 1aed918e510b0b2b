"""What the fits of growth curves and of scratches have in common."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import pandas as pd

from ...experiments.progress import is_watched, progress_bar
from ...parameters import KEYWORDS, Parameters
from ...parameters.variants import RULES, VARIANTS
from ..estimation.regression import Regression
from ..results import VariantFit
from ..wording import either, figure, option, tabulate

T = TypeVar("T")

_POOR = 0.8  # R² below which a fit is called poor


def check_values(values: pd.Series, capacity: float | None) -> None:
    """Refuse values that are no amounts of cells, or that dwarf the capacity."""
    if values.mean() <= 0:
        raise ValueError(
            f"its values are mostly zero or negative: choose others with {option('columns')}"
        )
    if capacity and not values.max() / 1e6 < capacity > values.quantile(0.9) / 1.5:
        raise ValueError(
            f"its values reach {figure(values.max())}, far above {option('capacity', capacity)}: "
            "give the capacity in the unit of the values"
        )


def each_model(given: dict[str, Any]) -> list[dict[str, Any]]:
    """Each variant's rules."""
    stages = given["stages"] or KEYWORDS["stages"].default
    return [
        {
            "variant": variant,
            "stages": Parameters(variant=variant, stages=stages).stages,
            "initial_stages": given["initial_stages"],
        }
        for variant in given["variant"] or VARIANTS
    ]


def fit_each(models: list[dict[str, Any]], fit: Callable[[dict[str, Any]], T]) -> list[T]:
    """Each variant's fit, with a progress bar for whoever is waiting."""
    outcomes = []
    with progress_bar("fit", len(models), is_watched()) as bar:
        for rules in models:
            bar.set_postfix_str(rules["variant"])
            outcomes.append(fit(rules))
            bar.update()
    return outcomes


def general_warnings(result: VariantFit, regression: Regression, replicates: str) -> list[str]:
    warnings = []
    if regression.replicates_differ and result.estimates["cycle_time"].value:
        warnings.append(
            f"The {replicates} differ by more than their noise, so an interval comes from their "
            f"spread. If they were not treated alike, fit each with {option('by', 'well')}."
        )
    if (result.details["r_squared"] or 1) < _POOR:
        warnings.append("The model follows these data poorly: look at the figure.")
    return warnings


def model_notes(fits: list[VariantFit], data: str, alone: bool) -> list[str]:
    """How much the answer depends on the model, and that K was not fitted.

    Beside other conditions, which is not `alone`, the table shows the first.
    """
    notes = []
    times = {f.variant: time for f in fits if (time := f.estimates["cycle_time"].value)}
    if len(times) > 1 and alone:
        low, high = min(times, key=times.__getitem__), max(times, key=times.__getitem__)
        notes.append(
            f"The choice of model matters by a factor of {times[high] / times[low]:.2f}: "
            f"{low} gives the shortest cycle time and {high} the longest."
        )
    if stages := [fit.stages for fit in fits if not RULES[fit.variant].exponential]:
        notes.append(
            f"K = {stages[0]} is assumed, since {data} cannot fix it. Measure it with "
            f"{either('fit_durations', 'msm-mesa fit durations')}, and give {option('stages')}."
        )
    return notes


def fit_table(fits: Iterable[VariantFit], headings: dict[str, str], error: str) -> list[str]:
    """A row for each variant, with the estimates that `headings` names."""
    rows = [
        [f.variant, str(f.stages), *(str(f.estimates[name]) for name in headings), *_scores(f)]
        for f in fits
    ]
    return tabulate([["variant", "K", *headings.values(), error, "R²"], *rows])


def _scores(fit: VariantFit) -> list[str]:
    share = fit.details["r_squared"]
    return [figure(fit.details["rmse"], 3), "none" if share is None else f"{share:.4f}"]


def intervals(fits: Iterable[VariantFit], name: str) -> dict[str, Any]:
    """For a figure: each variant's value, low and high, or None where it is not fixed."""
    return {f.variant: f.estimates[name][:3] if f.estimates[name].value else None for f in fits}
