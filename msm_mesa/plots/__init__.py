"""Results as Matplotlib figures and movies. `docs/plots.md` shows each."""

from .cells import lineage, tracks
from .curves import comparison, fronts, growth, kymograph
from .lattice import lattices
from .movie import animate
from .posterior import posterior
from .style import COLORS
from .sweeps import heatmap, sweep

__all__ = [
    "COLORS",
    "animate",
    "comparison",
    "fronts",
    "growth",
    "heatmap",
    "kymograph",
    "lattices",
    "lineage",
    "posterior",
    "sweep",
    "tracks",
]
