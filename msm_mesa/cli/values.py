"""Turning what a user typed, or a file that they named, into a keyword's value."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..parameters import arrays, kinds
from ..parameters.text import from_text
from ..results.files import read_text

METAVARS = {
    kinds.Number: "X",
    kinds.Integer: "N",
    kinds.Choice: "NAME",
    kinds.Rates: "X,X,...",
    kinds.Phases: "NAME:STAGES:DURATION,...",
    kinds.StageOrPhase: "STAGE",
    arrays.Lattice: "FILE",
    arrays.Densities: "FILE",
}


def parse(name: str, kind: Any, text: str, folder: Path = Path()) -> Any:
    """The value that `text` stands for, which for an array is the name of a file."""
    if isinstance(kind, arrays.Array) and text.lower() != "none":
        array = _read_array(folder / text, densities=isinstance(kind, arrays.Densities))
        return np.atleast_1d(array.squeeze()) if isinstance(kind, arrays.Densities) else array
    return from_text(name, kind, text)


def _read_array(path: Path, densities: bool) -> np.ndarray:
    """A .npy file, or a table of numbers as text with one line for each first index."""
    if path.suffix.lower() == ".npy":
        try:
            return np.asarray(np.load(path, mmap_mode="r"))
        except (ValueError, EOFError):
            raise ValueError(f"{path} is not a whole .npy file of numbers") from None

    lines = read_text(path).replace('"', "").splitlines()
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(" \t,;\xa0\x1a") and not line.lstrip().startswith(("# ", "sep="))
    ]
    body = "\n".join(line for _, line in numbered)
    # A comma is a decimal mark beside another separator, or in a single column like 0,25.
    separator = next((mark for mark in ";\t|," if mark in body), None)
    if densities and separator == "," and re.fullmatch(r"(\s*[01](,\d+)?\s)+", body + "\n"):
        separator = None
    rows = []
    for number, line in numbered:
        fields = line.rstrip().rstrip(separator).split(separator)
        try:
            rows.append([float(field.replace(",", ".")) for field in fields])
        except ValueError:
            raise ValueError(
                f"{path}, line {number}: every field must be a number, with no header or gap"
            ) from None
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(f"{path}, line {number}: {len(fields)} values, not {len(rows[0])}")
    if not rows:
        raise ValueError(f"{path} holds no numbers")
    if len(rows[0]) == 1:  # here an empty line could be a missing value
        for (before, _), (number, _) in pairwise(numbered):
            if number > before + 1:
                raise ValueError(f"{path}, line {before + 1}: a value is missing")
    return np.array(rows)
