"""The paper's experiments, as data. What they leave out is at its default, which is the paper's."""

import math
from dataclasses import dataclass, field
from typing import Any

from ..parameters.variants import RULES, VARIANTS

BLIND = tuple(name for name in VARIANTS if not RULES[name].myopic)
MYOPIC = tuple(name for name in VARIANTS if RULES[name].myopic)
FOCUS = "myopic-remain"  # the variant that the paper studies most closely
OTHER_MYOPIC = tuple(name for name in MYOPIC if name != FOCUS)

# Growth to confluence
GROWTH_END = 10
CONFLUENCE_END = 15
ERROR_TIME = 7
COLUMN_TIMES = (0, 5, ERROR_TIME)
SLOW, FAST, FASTEST = MOTILITIES = (1, 100, 1000)
PCF_DISTANCE, APPENDIX_DISTANCE = 20, 10

# Invasion. Both regimes have the same r_m r_p, and so the same v*.
HIGH_MOTILITY = {"motility_rate": 4, "proliferation_rate": 0.0233}
LOW_MOTILITY = dict.fromkeys(HIGH_MOTILITY, math.sqrt(math.prod(HIGH_MOTILITY.values())))
FRONT_TIMES = (0, 100, 200, 300)
SPEED_SPAN = 100  # speeds are measured over this last stretch of a run
BARRIER = {"initial_columns": 10, "initial_density": 0.5, "boundary_x": "reflecting"}
INVASION_WIDTH = 200


@dataclass(frozen=True, kw_only=True)
class Size:
    """All that differs between the paper's experiments and their quick versions."""

    name: str
    side: int  # of the square lattice
    growth_replicates: int
    replicates: int  # of every other ensemble
    sweep_points: int
    invasion_height: int
    invasion_dx: float | None  # None follows the front's width
    steady_end: int
    steady_width: int
    steady_height: int
    steady_dx: float
    dpi: int

    @property
    def counts(self) -> tuple[int, ...]:
        """The populations at which the PCF is taken: 1,000, 2,500 and 5,000 at full size."""
        return tuple(round(share * self.side**2) for share in (0.1, 0.25, 0.5))

    @property
    def sweep(self) -> tuple[float, ...]:
        """The motility rates of Figure 12, evenly spaced in their logarithm."""
        steps = (i / (self.sweep_points - 1) for i in range(self.sweep_points))
        return tuple(round(SLOW * (FAST / SLOW) ** step, 1) for step in steps)

    @property
    def steady_start(self) -> int:
        return self.steady_end - SPEED_SPAN


FULL = Size(
    name="full",
    side=100,
    growth_replicates=100,
    replicates=20,
    sweep_points=13,
    invasion_height=100,
    invasion_dx=None,
    steady_end=2000,
    steady_width=800,
    steady_height=20,
    steady_dx=0.5,
    dpi=300,
)
QUICK = Size(
    name="quick",
    side=40,
    growth_replicates=5,
    replicates=5,
    sweep_points=4,
    invasion_height=10,
    invasion_dx=1,
    steady_end=500,
    steady_width=240,
    steady_height=10,
    steady_dx=1,
    dpi=80,
)


@dataclass(frozen=True)
class Experiment:
    """One call for each variant: of `simulate`, or without `replicates`, of `solve_continuum`."""

    name: str
    figures: tuple[int, ...]  # that it serves
    parameters: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)  # the call's other arguments
    variants: tuple[str, ...] = VARIANTS
    replicates: int | None = None
    same_seed: bool = False  # for all variants, which otherwise are independent
    start: tuple[str, float] | None = None  # a continuum experiment, and a time in it


def experiments(size: Size) -> dict[str, Experiment]:
    """Every experiment by name, each after any that it starts from."""
    listed = (*_growth(size), *_correlations(size), *_invasion(size), *_steady_front(size))
    return {experiment.name: experiment for experiment in listed}


def _growth(size: Size) -> list[Experiment]:
    square = {"width": size.side, "height": size.side}
    confluence = square | {"t_end": CONFLUENCE_END}
    return [
        Experiment(
            "snapshots",
            (2, 5),
            square | {"t_end": GROWTH_END, "dt": GROWTH_END},
            {"lattices": True},
            replicates=size.replicates,
            same_seed=True,
        ),
        Experiment("ode", (7, 10, 11, 12), confluence),
        *(
            Experiment(
                f"growth-{rate}",
                figures,
                confluence | {"motility_rate": rate},
                replicates=size.growth_replicates,
            )
            for rate, figures in ((SLOW, (3, 6, 7)), (FAST, (11,)))
        ),
    ]


def _correlations(size: Size) -> list[Experiment]:
    square = {"width": size.side, "height": size.side}
    groups: list[tuple[str, tuple[int, ...], tuple[str, ...], float, dict[str, Any]]] = [
        ("pcf", (8, 9, 10), (FOCUS,), 0.05, {"pcf_distance": PCF_DISTANCE}),
        ("pcf-blind", (19,), BLIND, 1, {}),
        ("pcf-myopic", (20,), OTHER_MYOPIC, 1, {}),
    ]
    # Slow cells take longer to pass the counts.
    ends = dict.fromkeys(MOTILITIES, ERROR_TIME) | {SLOW: GROWTH_END}
    at_counts = [
        Experiment(
            f"{name}-{rate}",
            figures,
            square | {"motility_rate": rate, "t_end": ends[rate], "dt": dt},
            options | {"at_counts": size.counts[:2]},
            variants,
            size.replicates,
        )
        for name, figures, variants, dt, options in groups
        for rate in MOTILITIES
    ]
    sweep = [
        Experiment(
            f"sweep-{rate:g}",
            (12,),
            square | {"motility_rate": rate, "t_end": ERROR_TIME, "dt": ERROR_TIME},
            {"pcf_distance": 1},
            (FOCUS,),
            size.replicates,
        )
        for rate in size.sweep
    ]
    return at_counts + sweep


def _invasion(size: Size) -> list[Experiment]:
    strip = BARRIER | {"width": INVASION_WIDTH, "height": size.invasion_height}
    low = strip | LOW_MOTILITY | {"t_end": FRONT_TIMES[-1], "dt": 1}
    high = strip | HIGH_MOTILITY | {"t_end": FRONT_TIMES[-1], "dt": FRONT_TIMES[1]}
    return [
        Experiment("low-motility", (13, 14, 15), low, replicates=size.replicates),
        Experiment("low-motility-pde", (15,), low, {"dx": size.invasion_dx}),
        Experiment("high-motility", (16,), high, replicates=size.replicates),
        Experiment("high-motility-pde", (16,), high, {"dx": size.invasion_dx}),
    ]


def _steady_front(size: Size) -> list[Experiment]:
    domain = {"width": size.steady_width, "height": 1, "t_end": size.steady_end, "dt": 20}
    pde = BARRIER | HIGH_MOTILITY | domain
    lattice = {"height": size.steady_height, "boundary_x": BARRIER["boundary_x"]}
    return [
        Experiment("steady-pde", (17, 18), pde, {"dx": size.steady_dx, "fields": True}),
        # Its difference from the finer solution measures the numerical error.
        Experiment("steady-pde-coarse", (17, 18), pde, {"dx": 2 * size.steady_dx}),
        Experiment(
            "steady",
            (18,),
            lattice | HIGH_MOTILITY | {"t_end": SPEED_SPAN, "dt": 1},
            replicates=size.replicates,
            start=("steady-pde", size.steady_start),
        ),
    ]


FIGURES = tuple(sorted({n for each in experiments(FULL).values() for n in each.figures}))
