"""Turning what a user typed into a keyword's value."""

from functools import partial
from pathlib import Path
from typing import Any

from ..experiments.array_files import read_array
from ..parameters import arrays, validators
from ..parameters.chemicals import Signal
from ..parameters.text import TABLES, from_text

METAVARS = {
    validators.Number: "X",
    validators.Integer: "N",
    validators.Choice: "NAME",
    validators.Rates: "X,X,...",
    validators.Phases: "NAME:STAGES:DURATION,...",
    validators.StageOrPhase: "STAGE",
    validators.ByStage: "X,X,...|PHASE:X,...",
    Signal: "FILE|CHEMICAL",
    **dict.fromkeys(TABLES, "TABLE"),
    **dict.fromkeys((arrays.Array, arrays.Lattice, arrays.Mask, arrays.Densities), "FILE"),
}


def parse(name: str, kind: Any, text: str) -> Any:
    """The value that `text` stands for, which for an array is the name of a file."""
    return from_text(name, kind, text, partial(read_array, Path()))
