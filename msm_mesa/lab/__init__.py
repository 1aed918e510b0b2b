"""From a lab's files to cycle times and clustering. `docs/fitting.md` is the manual."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .clustering import Clustering, measure_pcf
    from .durations import fit_durations
    from .growth import fit_growth
    from .results import Fit
    from .scratch import fit_scratch

# Each name is imported on first use, so that `msm-mesa fit --help` need not wait for SciPy.
_HOMES = {
    "Clustering": "clustering",
    "Fit": "results",
    "fit_durations": "durations",
    "fit_growth": "growth",
    "fit_scratch": "scratch",
    "measure_pcf": "clustering",
}

__all__ = ["Clustering", "Fit", "fit_durations", "fit_growth", "fit_scratch", "measure_pcf"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
