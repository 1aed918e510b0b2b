"""Each figure's number in the paper, with our title and caption and the function that draws it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ...parameters import Parameters
from .. import experiments as setup
from ..experiments import Size
from ..study import Study
from . import correlation, growth, waves
from .parts import Drawing

_BANDS = "Shading, where it is wider than the line, is ± one standard error."


class Entry(NamedTuple):
    title: str
    draw: Callable[[Study], Drawing]
    caption: str


def catalogue(size: Size) -> dict[int, Entry]:
    return dict(sorted((_growth(size) | _correlations(size) | _waves(size)).items()))


def _growth(size: Size) -> dict[int, Entry]:
    p, runs = Parameters(), f"{size.growth_replicates} runs"
    return {
        2: Entry(
            "One run of each blind variant",
            partial(growth.single_runs, variants=setup.BLIND),
            f"Cells at t = {setup.GROWTH_END}, coloured by stage, on a periodic {size.side} × "
            f"{size.side} lattice with r_m = {p.motility_rate:g}, r_p = {p.proliferation_rate:g} "
            f"and K = {p.stages}. All three grew from the same cells in stage 1, scattered over "
            f"{p.initial_density:.0%} of the sites. An exponential cycle has only one stage.",
        ),
        3: Entry(
            "Growth and division attempts of the blind variants",
            growth.growth_and_attempts,
            f"Means of {runs} set up as in Figure 2, each from its own start: (a) the density, and "
            f"(b) the attempts to divide so far, failed ones included. {_BANDS}",
        ),
        5: Entry(
            "One run of each myopic variant",
            partial(growth.single_runs, variants=setup.MYOPIC),
            "The start and settings of Figure 2, but a dividing cell picks among its empty "
            "neighbours.",
        ),
        6: Entry(
            "Growth of all six variants",
            growth.all_growth,
            f"The mean density of {runs} of each variant, set up as in Figure 3. {_BANDS}",
        ),
        7: Entry(
            "Lattice against continuum at low motility",
            partial(growth.growth_against_ode, rate=setup.SLOW),
            f"The runs of Figure 6 (solid), followed to t = {setup.CONFLUENCE_END}, beside the "
            f"mean-field ODEs from the same density (dashed). {_BANDS}",
        ),
        11: Entry(
            "Lattice against continuum at high motility",
            partial(growth.growth_against_ode, rate=setup.FAST),
            f"Figure 7 with r_m = {setup.FAST} in each of the {runs}. The ODEs do not depend on "
            "motility.",
        ),
    }


def _correlations(size: Size) -> dict[int, Entry]:
    runs = f"{size.replicates} runs"
    few, some, many = (f"{count:,}" for count in size.counts)
    return {
        8: Entry(
            "Pair correlation of Myopic Remain",
            correlation.pcf_by_count,
            f"The mean PCF of {runs} at each motility rate, at the first record at which their "
            f"mean population is above (a) {few}, (b) {some} and (c) {many} cells. Values above 1 "
            f"mean clustering. {_BANDS}",
        ),
        9: Entry(
            "Lattices with the same number of cells",
            correlation.example_lattices,
            f"The first run of each ensemble of Figure 8, at the division that takes it past "
            f"{some} cells. Occupied sites are dark.",
        ),
        10: Entry(
            "Column densities of Myopic Remain",
            correlation.column_densities,
            f"The occupied share of each column, averaged over the {runs} of Figure 8 (solid), and "
            f"the continuum's uniform density (dashed), at three times. Each panel has its own "
            f"scale. {_BANDS}",
        ),
        12: Entry(
            "Motility, pair correlation and the continuum's error",
            correlation.error_and_bias,
            f"Myopic Remain at {size.sweep_points} motility rates, {runs} each. The error E is a "
            "run's distance from the ODE, averaged over its columns. The paper leaves the PCF's "
            f"time and distance unclear: we take d = 1 at t = {setup.ERROR_TIME}, when E is "
            "measured. Each line is a power law, fitted on these logarithmic axes.",
        ),
        19: Entry(
            "Pair correlation of the blind variants",
            partial(correlation.pcf_by_variant, variants=setup.BLIND),
            f"The mean PCF of {runs}, each taken at the division that takes that run past {few} "
            f"cells (left) or {some} (right). {_BANDS}",
        ),
        20: Entry(
            "Pair correlation of the other myopic variants",
            partial(correlation.pcf_by_variant, variants=setup.OTHER_MYOPIC),
            "Figure 19 for Myopic Exponential and Myopic Reset.",
        ),
    }


def _waves(size: Size) -> dict[int, Entry]:
    runs, barrier = f"{size.replicates} runs", setup.BARRIER
    high = "r_m = {motility_rate:g} and r_p = {proliferation_rate:g}".format(**setup.HIGH_MOTILITY)
    return {
        13: Entry(
            "Fronts at low motility",
            partial(waves.fronts, names=("low-motility",)),
            f"The mean column density of {runs} on {setup.INVASION_WIDTH} × "
            f"{size.invasion_height} sites, with walls at the left and right and r_m = r_p = "
            f"{setup.LOW_MOTILITY['motility_rate']:.4f}. Cells in stage 1 start on "
            f"{barrier['initial_density']:.0%} of the first {barrier['initial_columns']} columns. "
            f"{_BANDS}",
        ),
        14: Entry(
            "Wave speeds at low motility",
            waves.low_motility_speeds,
            "The mass that the runs of Figure 13 gain per unit time, as a moving average over "
            f"{waves.LOW_WINDOW} time units. Dotted lines are the continuum's minimum speeds v*. "
            f"{_BANDS}",
        ),
        15: Entry(
            "Lattice and PDE fronts at low motility",
            waves.low_motility_against_pde,
            f"The fronts of Figure 13 at t = {setup.FRONT_TIMES[-1]} (solid), and those of the "
            "PDEs from the same start (dashed), for (a) the blind and (b) the myopic variants. "
            "Only the stretch that holds the fronts is shown. PDEs with the same K may overlap. "
            f"{_BANDS}",
        ),
        16: Entry(
            "Lattice and PDE fronts at high motility",
            partial(waves.fronts, names=("high-motility", "high-motility-pde"), zoom=True),
            f"Figure 13 with {high}, which leaves v* as it was: the means of {runs} (solid) and "
            f"the PDEs (dashed), as far as the cells have come. Where the two agree, the solid "
            f"line hides the dashed one. {_BANDS}",
        ),
        17: Entry(
            "Steady fronts of the PDEs",
            waves.steady_fronts,
            f"The PDEs of Figure 16, long after the start. The paper gives no domain: ours is "
            f"{size.steady_width} sites long, with a mesh of {size.steady_dx:g}. Only the stretch "
            "that holds the fronts is shown.",
        ),
        18: Entry(
            "Wave speeds at high motility",
            waves.high_motility_speeds,
            f"The speeds of the PDEs of Figure 17 (dashed), and the mean of {runs} on "
            f"{size.steady_width} × {size.steady_height} sites (solid) that start from each PDE's "
            f"stages at t = {size.steady_start:,}, as moving averages over {waves.HIGH_WINDOW} "
            f"time units. PDEs with the same K overlap. Dotted lines are v*. {_BANDS}",
        ),
    }
