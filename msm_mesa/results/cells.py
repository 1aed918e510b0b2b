"""Single cells: as they are now, their tracks, and their lineage."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.table import BUILT_IN

if TYPE_CHECKING:
    import pandas as pd

TRACKS = "tracks"  # the DataCollector's column
POSITIONS = ("cell", "x", "y", "stage", "cell_type")


def cell_table(model: Any) -> "pd.DataFrame":
    import pandas as pd

    from ..engines.classes import declared_traits  # with Mesa, which plots and fits do without

    population = model._population
    table = population.table()
    table = table._replace(traits=population.traits_on_agents(table) | table.traits)
    columns = {name: getattr(table, name).astype(int) for name in ("x", "y", "stage")}
    columns["cell_type"] = table.trait("_type_number", 1).astype(int)
    for name in dict.fromkeys([*declared_traits(population.cell_class), *sorted(table.traits)]):
        default = getattr(population.cell_class, name, None)
        if not (name.startswith("_") or name in columns) or (
            name == "cell_type" and not population.typed
        ):
            columns[name] = table.trait(name, None if hasattr(default, "__get__") else default)
    order = np.argsort(table.identity)
    index = pd.Index(table.identity[order].astype(int), name="unique_id")
    return pd.DataFrame(
        {name: values[order] for name, values in columns.items()}, index, copy=False
    )


def type_lattice(model: Any) -> np.ndarray:
    table = model._population.table(["_type_number"])
    return table.lattice(model.parameters, table.trait("_type_number", 1))


def positions(model: Any) -> np.ndarray:
    """[column of POSITIONS, cell], with x and y in sites, and not wrapped."""
    p, table = model.parameters, model._population.table(BUILT_IN)
    x = table.x + p.width * table.trait("_laps_x", 0)
    y = table.y + p.height * table.trait("_laps_y", 0)
    types = [table.trait("_type_number", 1)] if p.types else []
    columns = np.array([table.identity, x, y, table.stage, *types], np.int64)
    return columns.astype(np.int32) if abs(columns).max(initial=0) < 2**31 else columns


def own_attributes(model: Any, keep: bool) -> tuple[dict[Any, dict[str, Any]], list[str]]:
    """By position, copies of the attributes that go on to a new model; and the others' names."""
    population = model._population
    table = population.table()
    traits = population.traits_on_agents(table) | table.traits
    theirs = [name for name in traits if name not in BUILT_IN and traits[name].own.any()]
    carried: dict[Any, dict[str, Any]] = {}
    # A model or a cell that an attribute refers to is not copied.
    memo = {id(each): each for each in (model, *(model._grid._cells if model._grid else ()))}
    for name in traits.keys() & {"_last_direction", *theirs * keep}:
        own, values = traits[name]
        for *pos, value in zip(
            table.x[own].tolist(), table.y[own].tolist(), values[own].tolist(), strict=True
        ):
            carried.setdefault(tuple(pos), {})[name] = copy.deepcopy(value, memo)
    return carried, [] if keep else theirs


def class_density(model: Any) -> np.ndarray:
    """A class is one stage of one type."""
    return model._population.counts().reshape(-1) / model.parameters.sites


def class_profile(model: Any) -> np.ndarray:
    """[class, x]"""
    p, table = model.parameters, model._population.table(["_type_number"])
    classes = (table.trait("_type_number", 1) - 1) * p.stages + table.stage - 1
    counts = np.bincount(classes * p.width + table.x, minlength=len(p._types) * p.stages * p.width)
    return counts.reshape(-1, p.width) / p._column_sites
