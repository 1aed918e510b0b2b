"""The experiments that the page offers at one click."""

from typing import NamedTuple

from .form import Form, fill_form


class Preset(NamedTuple):
    caption: str
    form: Form


PRESETS = {
    "Growth to confluence": Preset(
        "A sparse seeding grows to fill the dish. Time is in mean cell cycles.",
        fill_form(t_end=15, seed=1),
    ),
    "Invasion": Preset(
        "A strip of cells invades the empty space to its right. Time is in mean cell cycles.",
        fill_form(
            motility_rate=4,
            width=160,
            height=40,
            boundary_x="reflecting",
            initial_density=1,
            initial_columns=10,
            t_end=70,
            dt=0.5,
            seed=1,
        ),
    ),
    "Scratch assay": Preset(
        "Cells with a 25-hour cycle close a 600 µm scratch. Time is in hours and length in µm.",
        fill_form(
            proliferation_rate=0.04,
            motility_rate=4,
            spacing=20,
            boundary_x="reflecting",
            initial_density=0.6,
            initial_stages="asynchronous",
            scratch_columns=30,
            t_end=84,
            dt=0.5,
            seed=1,
        ),
    ),
    "FUCCI colony": Preset(
        "Crowded cells wait in G1 (red), while the rim goes on dividing (green). Time is in hours.",
        fill_form(
            variant="myopic-reset",
            phases={"G1": (3, 11), "S/G2/M": (3, 12)},
            checkpoint="G1",
            motility_rate=1.5,
            width=80,
            height=80,
            initial_density=1,
            initial_radius=6,
            initial_stages="asynchronous",
            t_end=168,
            dt=1,
            seed=1,
        ),
    ),
    "Two types and a drug": Preset(
        "A drug given from time 6 to 16 kills the sensitive cells, and frees room for the slower, "
        "resistant ones.",
        fill_form(
            initial_density=0.05,
            initial_stages="asynchronous",
            types={"sensitive": {}, "resistant": {"share": 0.05, "proliferation_rate": 0.6}},
            timeline={
                6: {"types.sensitive.death_rate": 1.2},
                16: {"types.sensitive.death_rate": 0},
            },
            t_end=20,
            seed=1,
        ),
    ),
    "Obstacles and a gradient": Preset(
        "Cells climb a signal that rises to the right, and queue at the pillars in their way.",
        fill_form(
            stages=2,
            proliferation_rate=0.02,
            motility_rate=4,
            width=128,
            height=32,
            boundary_x="reflecting",
            initial_density=0.6,
            initial_columns=11,
            initial_stages="asynchronous",
            pillar_radius=4,
            gradient=1,
            chemotaxis=1,
            t_end=100,
            dt=0.5,
            seed=1,
        ),
    ),
    "Hexagonal FUCCI scratch": Preset(
        "Cells at the edges of a scratch find room, leave G1 (red) and divide. Time is in hours.",
        fill_form(
            geometry="hexagonal",
            phases={"G1": (3, 11), "S/G2/M": (3, 12)},
            checkpoint="G1",
            variant="reset",
            motility_rate=1,
            width=90,
            height=36,
            spacing=20,
            boundary_x="reflecting",
            initial_density=0.9,
            initial_stages={"G1": 0.9, "S/G2/M": 0.1},
            scratch_columns=30,
            t_end=216,
            dt=1,
            seed=1,
        ),
    ),
    "Spheroid and oxygen": Preset(
        "A ball of cells uses up its oxygen, so those inside wait in G1 (red), and then die. "
        "Time is in hours and length in µm.",
        fill_form(
            geometry="cubic",
            variant="remain",
            phases={"G1": (3, 11), "S/G2/M": (3, 12)},
            motility_rate=0.1,
            death_rate=0.2,
            width=48,
            height=48,
            spacing=20,
            **dict.fromkeys(("boundary_x", "boundary_y", "boundary_z"), "reflecting"),
            initial_density=0.8,
            initial_radius=5,
            initial_stages="asynchronous",
            chemicals={"oxygen": {"diffusivity": 7.2e6, "initial": 1, "bath": 1, "uptake": 1600}},
            responses={
                "phases.G1": {"oxygen": {"half": 0.4, "power": 5}},
                "death_rate": {"oxygen": {"half": 0.1, "power": -15}},
            },
            t_end=288,
            dt=3,
            seed=1,
        ),
    ),
    "Adaptive therapy": Preset(
        "Pausing a drug spares sensitive cells, which hem in the resistant ones, as in Strobl et "
        "al. (2022). Time is in days. Compare it with “Pause below” at 0.",
        fill_form(
            variant="myopic-exponential",
            proliferation_rate=0.027,
            death_rate=0.008,
            motility_rate=0,
            boundary_x="reflecting",
            boundary_y="reflecting",
            initial_density=0.5,
            types={"sensitive": {}, "resistant": {"share": 0.01, "proliferation_rate": 0.019}},
            kill_rate=0.03,
            pause_below=2500,
            resume_above=5000,
            stop_above=6000,
            t_end=2000,
            dt=5,
            seed=1,
        ),
    ),
}
