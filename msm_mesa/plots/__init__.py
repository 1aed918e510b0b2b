"""Results as Matplotlib figures and movies. `docs/plots.md` shows each."""

from .cells import lineage, muller, tracks
from .curves import chemicals, comparison, fronts, growth, kymograph, stop_times
from .lattice import lattices
from .movie import animate
from .posterior import posterior
from .style import COLORS
from .sweeps import heatmap, sweep

__all__ = [
    "COLORS",
    "animate",
    "chemicals",
    "comparison",
    "fronts",
    "growth",
    "heatmap",
    "kymograph",
    "lattices",
    "lineage",
    "muller",
    "posterior",
    "stop_times",
    "sweep",
    "tracks",
]
