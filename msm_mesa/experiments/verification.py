"""Checking that a rule means, compiled, what it means in Python."""

from typing import Any, NamedTuple

import numpy as np

from ..agents import Cell
from ..model import CellModel
from ..parameters.errors import refuse
from ..parameters.signatures import takes_parameters
from ..parameters.validators import Integer


class Verified(NamedTuple):
    events: int  # that were compared
    until: float  # the time that they reached


class _Cell(Cell):
    """`Cell` itself may go to the tuned kernel, which is not compiled from its methods."""


@takes_parameters
def verify(
    *,
    cell_class: type[Cell] | None = None,
    model_class: type[CellModel] = CellModel,
    most_events: int = 1_000_000,
    **keywords: Any,
) -> Verified:
    """Run a class both compiled and in Python, from the same random draws, and compare them.

    It compares the cells, their traits, the model's attributes and every array that the rule can
    write, allowing for the last digits of a float. Those arrays end as they began.

    Args:
        cell_class: A subclass of `Cell` with rules of your own.
        model_class: A subclass of `CellModel`, if the rule needs one.
        most_events: The comparison ends after about this many, if that is before `t_end`.
        **keywords: Any keyword of `Parameters`.

    Returns:
        How many `events` were compared, and `until` what time.

    Raises:
        ValueError: At the first difference, naming the event, the method, the cell and the
            attribute; or if the class cannot be compiled.

    Example:
        >>> msm.verify(cell_class=Senescent, width=30, height=30, rng=1)
    """
    from ..engines.trial import Trial

    most_events = Integer(1, 10**15)("most_events", most_events)
    if not (isinstance(model_class, type) and issubclass(model_class, CellModel)):
        refuse("model_class", model_class, "a subclass of msm_mesa.CellModel")
    if keywords.setdefault("engine", "compiled") != "compiled":
        refuse("engine", keywords["engine"], "left out, since verify runs both")
    if (cell_class or model_class.cell_class) is Cell:
        cell_class = _Cell if model_class is CellModel else cell_class
    if cell_class:
        keywords["cell_class"] = cell_class
    model = model_class(**keywords)
    if model.engine != "compiled" or model.cell_class is Cell:
        raise ValueError(f"{model_class.__name__} does not compile a cell_class: nothing to verify")
    events, until = 0, 0.0
    originals: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def compare(engine: Any, start: float, end: float, fewest: int, most: int) -> None:
        nonlocal events, until
        engine.make_ready(start, check=False)
        trial = Trial(engine, engine.table(), start, end)
        trial.fewest, trial.most, trial.events = fewest, most, events
        for _, array in trial.arrays:
            originals.setdefault(id(array), (array, array.copy()))
        trial.run(lambda: trial.events < most_events)
        if trial.events > events:
            events, until = trial.events, trial.time

    model._population.verifying = compare
    try:
        while model.running and events < most_events:
            model.step()
    finally:
        for array, original in originals.values():
            array[...] = original
    if not events:
        raise ValueError("no event took place, so nothing was verified: give more cells or time")
    return Verified(events, until)
