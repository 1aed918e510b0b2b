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
}
