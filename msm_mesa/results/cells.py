"""Single cells: as they are now, their tracks, and their lineage."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.table import BUILT_IN, LAPS
from ..parameters import Parameters

if TYPE_CHECKING:
    import pandas as pd

TRACKS = "tracks"  # the DataCollector's column


def cell_table(model: Any) -> "pd.DataFrame":
    import pandas as pd

    from ..engines.classes import declared_traits  # with Mesa, which plots and fits do without

    population = model._population
    table = population.table()
    table = table._replace(traits=population.traits_on_agents(table) | table.traits)
    axes = zip(model.parameters._geometry.axes, table.sites, strict=True)
    columns = {axis: index.astype(int) for axis, index in axes}
    columns["stage"] = table.stage.astype(int)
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


def position_names(p: Parameters) -> list[str]:
    """The columns of `positions`."""
    return ["cell", *p._geometry.axes, "stage", *(["cell_type"] if p.types else [])]


def positions(model: Any) -> np.ndarray:
    """[column, cell]. A cell's place is the indices of its site, which are not wrapped."""
    p, table = model.parameters, model._population.table(BUILT_IN)
    axes = zip(table.sites, p._geometry.shape, LAPS, strict=False)
    unwrapped = [index + length * table.trait(laps, 0) for index, length, laps in axes]
    types = [table.trait("_type_number", 1)] if p.types else []
    columns = np.array([table.identity, *unwrapped, table.stage, *types], np.int64)
    return columns.astype(np.int32) if abs(columns).max(initial=0) < 2**31 else columns


def own_attributes(model: Any, keep: bool | None) -> tuple[dict[Any, dict[str, Any]], list[str]]:
    """By position, copies of the attributes that go on to a new model; and the others' names.

    If `keep` is None, the heritable ones go on.
    """
    population = model._population
    table = population.table()
    traits = population.traits_on_agents(table) | table.traits
    theirs = [name for name in traits if name not in BUILT_IN and traits[name].own.any()]
    kept = population.heritable if keep is None else theirs if keep else ()
    carried: dict[Any, dict[str, Any]] = {}
    # A model or a cell that an attribute refers to is not copied.
    memo = {id(each): each for each in (model, *(model._grid._cells if model._grid else ()))}
    for name in traits.keys() & {"_last_direction", *kept}:
        own, values = traits[name]
        places = zip(*(index[own].tolist() for index in table.sites), strict=True)
        for pos, value in zip(places, values[own].tolist(), strict=True):
            carried.setdefault(pos, {})[name] = copy.deepcopy(value, memo)
    return carried, [name for name in theirs if name not in kept]


def class_density(model: Any) -> np.ndarray:
    """A class is one stage of one type."""
    return model._population.counts().reshape(-1) / model.parameters.sites


def class_profile(model: Any) -> np.ndarray:
    """[class, x]"""
    p, table = model.parameters, model._population.table(["_type_number"])
    classes = (table.trait("_type_number", 1) - 1) * p.stages + table.stage - 1
    counts = np.bincount(classes * p.width + table.x, minlength=len(p._types) * p.stages * p.width)
    return counts.reshape(-1, p.width) / p._column_sites
