"""The changes that a run went through, from its timeline and from `apply`."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..parameters.keywords import as_text

if TYPE_CHECKING:
    import pandas as pd

APPLIED = "replicate_changes"  # a coordinate: each replicate's rows from `apply`, as JSON
Row = tuple[float, str, str]  # time, name, and value as JSON


def changes_of(run: Any) -> "pd.DataFrame":
    """A row for each change that a result or a `CellModel` went through, in order.

    It has those from `apply`, and the entries of the `timeline` that the run reached.

    Returns:
        `replicate`, `time`, `name` and `value`. An array is shown as its shape and a fingerprint.

    Example:
        >>> msm.changes_of(msm.simulate(timeline={2: {"survival": 0.5}}))
    """
    import pandas as pd

    from .dataset import check_result, end_times, parameters_of  # a lone model needs no xarray

    if hasattr(run, "_population"):
        p, ends, applied = run.parameters, {0: run.sim_time}, [run._applied or []]
    else:
        check_result("run", run, "ensemble")
        p, ends = parameters_of(run), end_times(run)
        stored = np.ravel(run[APPLIED]) if APPLIED in run.coords else ["[]"] * len(ends)
        applied = [json.loads(text) for text in stored]
    planned = [row for time, entry in (p.timeline or {}).items() for row in as_rows(time, entry)]
    rows = [
        (replicate, time, name, json.loads(value))
        for (replicate, end), own in zip(ends.items(), applied, strict=True)
        for time, name, value in sorted([*planned, *own], key=lambda row: row[0])
        if time <= end
    ]
    table = pd.DataFrame(rows, columns=["replicate", "time", "name", "value"], dtype=object)
    return table.astype({"replicate": int, "time": float, "name": str})


def as_rows(time: float, entry: Mapping[str, Any]) -> list[Row]:
    return [(time, name, _as_json(value)) for name, value in entry.items()]


def _as_json(value: Any) -> str:
    try:
        return json.dumps(value, default=_shown)
    except (TypeError, ValueError):  # a rule's setting may be anything
        return json.dumps(repr(value))


def _shown(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return as_text(value)
    return value.item() if isinstance(value, np.generic) else repr(value)
