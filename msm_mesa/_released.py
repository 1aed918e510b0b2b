"""Opening what earlier releases pickled, which names modules that have since moved."""

import pkgutil
import sys
from functools import partial
from types import ModuleType
from typing import Any

_MOVED = {
    "_collector": "results.collector",
    "_grid": "space.grid",
    "_mesa": "space.versions",
    "parameters.kinds": "parameters.validators",
    "parameters.settling": "parameters.resolve",
}
_GONE = ("scheduler", "kernel")


class _Scheduler:
    """Holds the attributes of one, for `upgrade` to read."""


class _Arrays(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> "_Arrays":
        return super().__new__(cls, fields)


def upgrade(model: Any, population_class: Any) -> None:
    """Give an unpickled model a population in place of its scheduler. Its agents, its grid and
    its parameters may not have been filled in yet."""
    import numpy as np

    from .engines.table import CellTable

    state = vars(model)
    old, stale = vars(state.pop("_scheduler")), state.pop("_stale", False)
    population = model._population = population_class(
        model, model.cell_class, "state" in old, False, False
    )
    population.next_id = state.pop("_next_id", 1)
    counters = [old.get(name) for name in ("attempts", "failures", "events")]
    if "state" in old:
        _, site, stage, identity, _, tally, _, generator, *_ = old["state"]
        cells, next_id, *counters = tally.tolist()
        population.generator[:] = np.tile(generator, 2)
        if stale:
            x, y = np.divmod(site[:cells].astype(int), model._parameters.height + 2)
            population.resume_from(
                CellTable(identity[:cells], x - 1, y - 1, stage[:cells], {}), next_id
            )
    elif old["unplaced"] is not None:
        raise ValueError("this model was pickled before it had been made")
    population.attempts, population.failures, population.events = counters
    state.pop("_edited", None), state.pop("_syncing", None)


def _find(module: str, name: str) -> Any:
    if name.startswith("__"):  # tools that walk sys.modules must not set off slow imports
        raise AttributeError(name)
    if module in _MOVED:
        return pkgutil.resolve_name(f"{__package__}.{_MOVED[module]}:{name}")
    if name not in ("AgentScheduler", "CompiledScheduler", "State", "Biology"):
        raise AttributeError(name)
    return _Scheduler if name.endswith("Scheduler") else _Arrays


for _old in (*_MOVED, *_GONE):
    _stand_in = sys.modules[f"{__package__}.{_old}"] = ModuleType(f"{__package__}.{_old}")
    vars(_stand_in)["__getattr__"] = partial(_find, _old)
