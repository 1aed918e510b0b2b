"""Results as Matplotlib figures, with one colour for each variant."""

from .curves import comparison, fronts, growth
from .lattice import lattices
from .style import COLORS
from .sweeps import sweep

__all__ = ["COLORS", "comparison", "fronts", "growth", "lattices", "sweep"]
