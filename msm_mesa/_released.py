"""Opening the models that version 0.1 pickled. They name modules that have since moved."""

import pkgutil
import sys
from functools import partial
from types import ModuleType
from typing import Any

_MOVED = {
    "_collector": "results.collector",
    "_grid": "space.grid",
    "_mesa": "space.versions",
    "scheduler": "engines.scheduler",
    "kernel": "engines.kernel",
}


def _find(home: str, name: str) -> Any:
    if name.startswith("__"):  # tools that walk sys.modules must not set off slow imports
        raise AttributeError(name)
    return pkgutil.resolve_name(f"{__package__}.{home}:{name}")


for _old, _home in _MOVED.items():
    _stand_in = sys.modules[f"{__package__}.{_old}"] = ModuleType(f"{__package__}.{_old}")
    vars(_stand_in)["__getattr__"] = partial(_find, _home)
