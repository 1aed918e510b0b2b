"""What a run is: its keywords, the kinds of value and their limits, seeds and the first lattice."""

from . import signatures  # noqa: F401
from .keywords import KEYWORDS, Parameters

__all__ = ["KEYWORDS", "Parameters"]
