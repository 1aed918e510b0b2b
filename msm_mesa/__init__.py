"""Cells that move and divide on a lattice, with a multi-stage cell cycle.

After Dimaculangan, Smith and Yates, "Multi-stage volume exclusion models for cell proliferation".
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._variants import VARIANTS
from ._version import __version__

if TYPE_CHECKING:
    from ._results import parameters_of
    from .agents import Cell
    from .analysis.correlation import pair_correlation, random_envelope
    from .analysis.waves import column_error, wave_speed
    from .continuum.fronts import minimum_wave_speed
    from .continuum.solver import solve_continuum
    from .experiments.comparison import compare
    from .experiments.ensemble import simulate
    from .experiments.storage import load, save
    from .experiments.sweeps import sweep
    from .model import CellModel
    from .parameters import Parameters

# Each name is imported on first use, so that `msm-mesa --help` need not wait for Mesa or Numba.
_HOMES = {
    "Cell": "agents",
    "CellModel": "model",
    "Parameters": "parameters",
    "solve_continuum": "continuum.solver",
    "minimum_wave_speed": "continuum.fronts",
    "pair_correlation": "analysis.correlation",
    "random_envelope": "analysis.correlation",
    "wave_speed": "analysis.waves",
    "column_error": "analysis.waves",
    "parameters_of": "_results",
    "simulate": "experiments.ensemble",
    "save": "experiments.storage",
    "load": "experiments.storage",
    "compare": "experiments.comparison",
    "sweep": "experiments.sweeps",
}

__all__ = [
    "VARIANTS",
    "Cell",
    "CellModel",
    "Parameters",
    "__version__",
    "column_error",
    "compare",
    "load",
    "minimum_wave_speed",
    "pair_correlation",
    "parameters_of",
    "random_envelope",
    "save",
    "simulate",
    "solve_continuum",
    "sweep",
    "wave_speed",
]


def __getattr__(name: str) -> Any:
    if name in ("lab", "plots"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
