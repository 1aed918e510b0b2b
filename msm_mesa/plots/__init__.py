"""Results as Matplotlib figures, with one colour for each variant."""

from .curves import comparison, fronts, growth
from .lattice import lattices
from .movie import animate
from .style import COLORS
from .sweeps import sweep

__all__ = ["COLORS", "animate", "comparison", "fronts", "growth", "lattices", "sweep"]
