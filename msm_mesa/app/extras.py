"""What `make_page` is given besides the text of its fields: classes, arrays and their keywords."""

import inspect
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..agents import Cell
from ..experiments.recipe import Recipe, as_keywords
from ..model import CellModel
from ..parameters.keywords import DEFAULTS, KEYWORDS
from ..parameters.text import TABLES
from ..parameters.validators import is_number

OWN = "model."  # starts the name of a field for one of the model class's own keywords


class Extras(NamedTuple):
    cell_class: type[Cell] | None = None
    engine: str = "auto"
    rule: Mapping[str, Any] | None = None
    arrays: Mapping[str, np.ndarray] = {}
    model_class: type[CellModel] | None = None
    own: Mapping[str, Any] = {}  # that class's own keywords
    defaults: Mapping[str, Any] = DEFAULTS  # what the model takes if a keyword is left out

    @property
    def own_fields(self) -> dict[str, Any]:
        return {OWN + name: value for name, value in self.own.items() if _has_field(value)}


def _has_field(value: Any) -> bool:
    """Only numbers and switches do, so an address cannot hand a user's class a path, say."""
    return is_number(value) or isinstance(value, bool)


def own_keywords(
    model_class: type[CellModel] | None, keywords: Mapping[str, Any], fields: Container[str]
) -> dict[str, Any]:
    """Those that the class names, with its defaults, and any that is none of the page's fields."""
    if model_class is None:
        return {}
    named: dict[str, Any] = {}
    for each in reversed(model_class.__mro__):
        if each not in CellModel.__mro__ and "__init__" in vars(each):
            arguments = inspect.signature(vars(each)["__init__"]).parameters.values()
            named |= {a.name: a.default for a in arguments if a.name not in ("rng", "seed")}
    own = {name: value for name, value in named.items() if _has_field(value)}
    return own | {n: value for n, value in keywords.items() if n in named or n not in fields}


def with_choices_of_class(
    extras: Extras, keywords: Mapping[str, Any]
) -> tuple[Extras, dict[str, Any]]:
    """The same two, once a model has shown which parameters its class chooses for itself."""
    recipe = Recipe(extras.engine, extras.cell_class, None, extras.model_class)
    given = {name: value for name, value in keywords.items() if name in KEYWORDS}
    p = recipe.setup({**as_keywords(extras.rule), **given, **extras.own}).parameters
    chosen = {
        name: value
        for name, value in p.keywords().items()
        if not (isinstance(value, np.ndarray) or isinstance(KEYWORDS[name].kind, TABLES))
    }
    # A parameter that the class names, and passes on, keeps its usual field.
    passed_on = {n for n, v in extras.own.items() if n in chosen and np.array_equal(v, chosen[n])}
    own = {name: value for name, value in extras.own.items() if name not in passed_on}
    defaults = {n: v for n, v in (DEFAULTS | chosen).items() if n not in {*given, *passed_on}}
    return extras._replace(own=own, defaults=defaults), chosen | dict(keywords)
