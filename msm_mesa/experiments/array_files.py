"""The arrays that a flag or a config file names: .npy, text, or a picture of a mask."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..parameters import arrays
from ..results.files import read_text

_TRUTHS = {"true": 1.0, "false": 0.0}
_MOSTLY_GREY = 0.25  # of a picture's pixels, which is more than smoothed edges account for


def read_array(folder: Path, kind: arrays.Array, name: str) -> np.ndarray:
    path = folder / Path(name).expanduser() if name.startswith("~/") else folder / name
    profile = isinstance(kind, arrays.Densities) and kind.axes == 1
    if path.suffix.lower() == ".png":
        if not isinstance(kind, arrays.Mask):
            raise ValueError(f"{path}: only a mask can be a picture; save these as .npy or CSV")
        return _read_picture(path)
    if path.suffix.lower() == ".npy":
        try:
            array = np.asarray(np.load(path, mmap_mode="r"))
        except (ValueError, EOFError):
            raise ValueError(f"{path} is not a whole .npy file of numbers") from None
    else:
        array = _read_table(path, profile)
    return np.atleast_1d(array.squeeze()) if profile else array


def _read_picture(path: Path) -> np.ndarray:
    """True where it is light, on a white page. x runs to the right and y upwards, as in a plot."""
    from PIL import Image, ImageOps

    with path.open("rb") as file:
        try:
            picture = ImageOps.exif_transpose(Image.open(file))
            deep = picture.mode.startswith("I")  # 16 bits, which converting would cut off
            grey, alpha = (picture, 255) if deep else picture.convert("RGBA").convert("LA").split()
        except Image.DecompressionBombError:
            raise ValueError(f"{path} has more pixels than a lattice can have sites") from None
        except (OSError, SyntaxError, ValueError):
            raise ValueError(f"{path} is not a whole PNG picture") from None
    opaque = np.asarray(alpha, np.float32) / 255
    light = np.asarray(grey) * opaque + 255 * (1 - opaque)
    if not np.ptp(light):
        if opaque.min() < 1:
            raise ValueError(f"{path} is only white or transparent: paint its walls black")
        return light.T > 0
    light = (light - light.min()) / np.ptp(light)
    if np.mean(abs(light - 0.5) < 0.25) > _MOSTLY_GREY:
        raise ValueError(f"{path} has much grey: make it white where cells may be, or else black")
    return (light > 0.5)[::-1].T


def _read_table(path: Path, profile: bool) -> np.ndarray:
    """Numbers as text, with one line for each first index."""
    lines = read_text(path).replace('"', "").splitlines()
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(" \t,;\xa0\x1a") and not line.lstrip().startswith(("# ", "sep="))
    ]
    body = "\n".join(line for _, line in numbered)
    # A comma is a decimal mark beside another separator, or in a single column like 0,25.
    separator = next((mark for mark in ";\t|," if mark in body), None)
    if profile and separator == "," and re.fullmatch(r"(\s*[01](,\d+)?\s)+", body + "\n"):
        separator = None
    rows = []
    for number, line in numbered:
        fields = line.rstrip().rstrip(separator).split(separator)
        try:
            rows.append([_number(field) for field in fields])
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


def _number(field: str) -> float:
    text = field.strip().lower().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    return _TRUTHS[text] if text in _TRUTHS else float(text)
