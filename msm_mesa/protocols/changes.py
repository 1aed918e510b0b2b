"""Carrying out an entry of a timeline, or what `apply` was given."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..engines.checks import check_rule
from ..parameters import Parameters
from ..parameters.dotted import rule_settings
from ..results.changes import as_rows
from . import doses

if TYPE_CHECKING:
    from ..model import CellModel


def apply_now(model: "CellModel", changes: Mapping[str, Any]) -> None:
    if model._agenda.busy:
        raise ValueError("apply works between steps, and not from a rule or a reporter")
    entry = model._parameters._checked_entry(changes)
    make_change(model, entry, model._parameters._after(entry))
    if model._applied is None:
        model._applied = []
    model._applied += as_rows(model._sim_time, entry)
    if not model._finished:  # a dose may have taken the count past a stop
        model._agenda.do_what_is_due(model)


def give_first_dose(model: "CellModel") -> None:
    """That of a timeline's time 0, whose rates are in force from the start."""
    p = model._parameters
    if p.timeline and 0 in p.timeline and (dose := p._dose(p.timeline[0])):
        doses.give(dose, model._population, p._geometry, model.rng)


def make_change(model: "CellModel", entry: Mapping[str, Any], new: Parameters) -> None:
    """First the `new` rates, and then any dose. Whatever can be refused comes before either."""
    old, population = model._parameters, model._population
    dose = new._dose(entry)
    settings = rule_settings(entry)
    if settings:
        check_rule(model.cell_class, settings, old)

    advance_chemicals(model)  # the time gone by had the old rates and the old cells
    if new is not old:
        model._parameters = new
        population.take_parameters()
    if settings:
        population.take_settings({**model._rule, **new._rule_settings})
    if dose is not None:
        doses.give(dose, population, new._geometry, model.rng)


def advance_chemicals(model: "CellModel") -> None:
    """Bring them up to the model's time."""
    medium = model._medium
    if medium is not None and medium.time < model._sim_time:
        table = model._population.table(["_type_number"])
        types = table.trait("_type_number", 1)
        medium.advance(model._parameters, model._sim_time, table.sites, types)
