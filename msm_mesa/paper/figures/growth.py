"""Growth to confluence: Figures 2, 3, 5, 6, 7 and 11."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...parameters.variants import VARIANTS
from ...plots.lattice import add_stage_bar, draw_lattice
from ...plots.style import LABELS, panels
from ...results.dataset import parameters_of
from ..experiments import BLIND, GROWTH_END, SLOW
from ..study import Study
from .parts import (
    DENSITY,
    PANEL,
    TIME,
    WIDE,
    Drawing,
    by_variant,
    draw_curves,
    letter,
    stack,
    variant_legend,
)


def single_runs(study: Study, variants: tuple[str, ...]) -> Drawing:
    results = {name: study["snapshots"][name] for name in variants}
    finals = {
        name: result["lattice"].sel(replicate=0, time=GROWTH_END).to_numpy()
        for name, result in results.items()
    }
    stages = max(parameters_of(result).stages for result in results.values())
    figure, axes = panels(1, len(variants), size=(3.4, 3.2))
    images = [draw_lattice(ax, one, stages) for ax, one in zip(axes, finals.values(), strict=True)]
    letter(axes, (LABELS[name] for name in variants))
    add_stage_bar(figure, images[0], axes)
    return Drawing(figure, list_cells(finals, "variant"))


def list_cells(lattices: Mapping[Any, np.ndarray], label: str) -> pd.DataFrame:
    """A row for each cell of each lattice, with the indices of its site."""
    sites = {name: np.nonzero(lattice) for name, lattice in lattices.items()}
    return stack(
        pd.DataFrame({label: name, "x": x, "y": y, "stage": lattices[name][x, y]})
        for name, (x, y) in sites.items()
    )


def growth_and_attempts(study: Study) -> Drawing:
    labels = {"density": DENSITY, "attempts": "Cumulative division attempts"}
    density, attempts = (_early(study, name, BLIND) for name in labels)
    figure, axes = panels(1, 2, size=(PANEL[0], 3.6))
    for ax, table, (name, label) in zip(axes, (density, attempts), labels.items(), strict=True):
        draw_curves(ax, table, "time", name)
        ax.set(xlabel=TIME, ylabel=label, ylim=(0, None))
    axes[1].yaxis.set_major_formatter("{x:,.0f}")
    letter(axes, ("Growth", "Division attempts"))
    variant_legend(figure, density)
    errors = ("_of_density", "_of_attempts")
    return Drawing(
        figure, density.merge(attempts, on=["model", "variant", "time"], suffixes=errors)
    )


def all_growth(study: Study) -> Drawing:
    return _densities(_early(study, "density", VARIANTS))


def growth_against_ode(study: Study, rate: float) -> Drawing:
    both = (study[f"growth-{rate}"], study["ode"])
    return _densities(by_variant(*({v: r["density"] for v, r in g.items()} for g in both)))


def _early(study: Study, name: str, variants: tuple[str, ...]) -> pd.DataFrame:
    results = study[f"growth-{SLOW}"]
    return by_variant({v: results[v][name].sel(time=slice(GROWTH_END)) for v in variants})


def _densities(table: pd.DataFrame) -> Drawing:
    figure, (ax,) = panels(size=WIDE)
    draw_curves(ax, table, "time", "density")
    ax.set(xlabel=TIME, ylabel=DENSITY, ylim=(0, 1.02))
    variant_legend(figure, table, limit="ODE")
    return Drawing(figure, table)
