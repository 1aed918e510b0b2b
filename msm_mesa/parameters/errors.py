"""How a user is told of a bad value: one line, which names the keyword and what is allowed."""

import difflib
import re
import reprlib
import sys
import warnings
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np


class BadValue(ValueError):
    """A refusal in two parts, so that a page can put its own label in place of `name`."""

    def __init__(self, name: str, rest: str) -> None:
        super().__init__(name + rest)
        self.name, self.rest = name, rest

    @property
    def keywords(self) -> list[str]:
        """The words of `name` that may be keywords. What is in brackets is the user's own text."""
        return re.findall(r"(?<!total )\b[a-z_]+\b(?! of )", self.name.partition("[")[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.rest), vars(self)


def refuse(name: str, value: object, allowed: object, hint: str = "") -> NoReturn:
    if isinstance(value, np.ndarray):
        shown = f"an array of shape {value.shape} and type {value.dtype}"
    else:
        plain = value.item() if isinstance(value, np.generic) else value
        shown = " ".join(reprlib.repr(plain).split())
    raise BadValue(name, f" must be {allowed}, not {shown}{hint}")


def refuse_unknown(name: str, value: object, known: Iterable[str], keyword: str = "") -> NoReturn:
    """Refuse a name that is not among the `known` ones, which `keyword` gives."""
    listed = ", ".join(known)
    allowed = f"one of {listed}" if listed else f"named in {keyword}, which is not given"
    refuse(name, value, allowed, did_you_mean(value, known))


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package this is called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("msm_mesa"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def did_you_mean(word: object, known: Iterable[str], cutoff: float = 0.6) -> str:
    close = difflib.get_close_matches(str(word).lower(), list(known), 1, cutoff)
    return f"; did you mean {close[0]!r}?" if close else ""
