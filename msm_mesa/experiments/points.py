"""A sweep's points: checking them, walking them and describing them."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..parameters.arrays import Array, Densities, Level
from ..parameters.biology import RATE_KINDS
from ..parameters.dotted import rule_setting
from ..parameters.errors import refuse
from ..parameters.geometry import dimensions
from ..parameters.keywords import KEYWORDS, Parameters, as_text, check_names, checked, kind_of
from ..parameters.limits import MAX_RUNS, check_output_size
from ..parameters.resolve import REPLACES
from ..parameters.start import check_start, one_stage_start
from ..parameters.validators import Kind, Phase
from ..parameters.variants import RULES

if TYPE_CHECKING:
    from .recipe import Recipe, Setup

_KEPT_POINTS = 10_000  # more are made again each time that they are walked


class Point(NamedTuple):
    key: str  # the same whatever order the parameters were named in
    keywords: dict[str, Any]
    parameters: Parameters
    setup: "Setup | None"


class Points:
    """Every combination of some values, or the rows of a table. A fixed keyword has one value.

    Without a recipe they can be checked, which needs no Mesa, but not run.
    """

    def __init__(self, swept: Any, fixed: Mapping[str, Any], recipe: "Recipe | None" = None):
        self._recipe = recipe
        self.rows = len(swept) if hasattr(swept, "itertuples") else None
        if self.rows is None and not isinstance(swept, Mapping):
            refuse(
                "grid", swept, "a mapping of each parameter's name to its values, or a DataFrame"
            )
        for name in swept:
            if name in ("rng", "seed"):
                raise TypeError(f"{name} cannot be swept: give replicates=, and one rng= for all")
            if name in fixed or list(swept).count(name) > 1:
                raise ValueError(f"{name} is given twice: in the grid, and as a keyword")
        names = [str(name) for name in (*swept, *fixed)]
        self._own = {name for name in names if recipe and recipe.is_own_keyword(name)}
        check_names(n for n in names if rule_setting(n) is None and n not in self._own)
        if self.rows is None:
            self._dimensions = 2
            if "geometry" in names and "geometry" not in self._own:
                geometries = self._axis("geometry", {**swept, **fixed}["geometry"])
                self._dimensions = max(map(dimensions, geometries))
            self.axes = {name: self._axis(name, values) for name, values in swept.items()}
        elif self.rows:
            self.axes = {
                name: [self._checked(name, _cell(v)) for v in swept[name].tolist()]
                for name in swept
            }
        else:
            raise ValueError("the grid's table has no rows")
        self.axes |= {name: [self._checked(name, value)] for name, value in fixed.items()}
        for start, replaced in REPLACES.items():
            if all(value is not None for value in self.axes.get(start, [None])):
                for name in replaced:
                    if len(self.axes.get(name, ())) > 1:
                        raise ValueError(
                            f"sweeping {name} would change nothing: {start} replaces it"
                        )
        self.mixed = len({RULES[name].exponential for name in self.axes.get("variant", ())}) > 1
        self.size = self.rows or math.prod(map(len, self.axes.values()))
        self._points: list[Point] | None = None

    def __iter__(self) -> Iterator[Point]:
        if self._points is None and self.size <= _KEPT_POINTS:
            self._points = list(self._walk())
        return iter(self._points or self._walk())

    def _walk(self) -> Iterator[Point]:
        lengths = [len(values) for values in self.axes.values()]
        in_rows = (tuple(row % n for n in lengths) for row in range(self.rows or 0))
        for places in in_rows if self.rows else itertools.product(*map(range, lengths)):
            named = dict(zip(self.axes, places, strict=True))
            key = " ".join(f"{name}={i}" for name, i in sorted(named.items()) if i)
            keywords = {name: self.axes[name][i] for name, i in named.items()}
            if self.mixed and RULES[keywords["variant"]].exponential:
                keywords = one_stage_start(keywords)  # so that one start can serve all six
            try:
                yield self._point(key, keywords)
            except ValueError as error:
                where = self.label(keywords)
                raise ValueError(f"at {where}: {error}" if where else str(error)) from None

    def _point(self, key: str, keywords: dict[str, Any]) -> Point:
        given = dict(keywords)
        if given.get("timeline") and "timeline" not in self._own:
            given["timeline"] = dict(given["timeline"])  # only then is it checked against t_end
        if self._recipe is None:
            return Point(key, keywords, Parameters(**given), None)
        setup = self._recipe.setup(given)
        return Point(key, keywords, setup.parameters, setup)

    def check(self, replicates: int) -> None:
        """Refuse the grid if any point is bad, or if the table would be too large."""
        if self.size * replicates > MAX_RUNS:
            refuse("points × replicates", self.size * replicates, f"at most {MAX_RUNS:,} runs")
        rows = stages = 0.0
        for point in self:
            p = point.parameters
            check_start(p)
            rows += replicates * (p.t_end / p.dt + 1)
            stages = max(stages, p.stages)
        check_output_size(8 * rows * (stages + len(self.axes) + 8), "raise dt or lower replicates")

    def label(self, keywords: Mapping[str, Any]) -> str:
        """A point in a few words."""
        swept = (name for name, values in self.axes.items() if len(values) > 1)
        return ", ".join(f"{name}={as_text(keywords[name])}" for name in swept)

    def describe(self) -> dict[str, Any]:
        """The values of each parameter that is not simply at its default, as text."""
        texts = {name: [as_text(value) for value in values] for name, values in self.axes.items()}
        if self._recipe and self._recipe.model_class:  # which may have defaults of its own
            given = {f"the keyword {name}": values for name, values in texts.items()}
        else:
            usual = {name: [as_text(KEYWORDS[name].default)] for name in texts.keys() & KEYWORDS}
            given = {name: values for name, values in texts.items() if values != usual.get(name)}
        return given | ({"rows": self.rows} if self.rows else {})

    def _kind(self, name: str) -> Kind | None:
        return None if name in self._own else kind_of(name)

    def _checked(self, name: str, value: Any) -> Any:
        """In the form by which a folder knows it, whichever release began the sweep."""
        kind = self._kind(name)
        if kind and name in KEYWORDS:
            return checked(name, value)
        if kind and kind is RATE_KINDS.get(name.rpartition(".")[2]):
            return kind(name, value)
        return value.item() if isinstance(value, np.generic) else value

    def _axis(self, name: str, values: Any) -> list[Any]:
        if self._is_one_value(name, values):
            return [self._checked(name, values)]
        ordered = sorted(values, key=repr) if isinstance(values, set | frozenset) else values
        axis = [self._checked(name, value) for value in itertools.islice(ordered, MAX_RUNS + 1)]
        if not axis or len(set(map(as_text, axis))) < len(axis):
            refuse(f"the values of {name}", values, "one or more, each listed once")
        return axis

    def _is_one_value(self, name: str, values: Any) -> bool:
        """A list is one only where a number could not stand, as for `stage_rates` or a curve."""
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            return True
        kind = self._kind(name)
        if isinstance(kind, Array) and isinstance(values, np.ndarray):
            by_stage = isinstance(kind, Densities)
            least = 2 if isinstance(kind, Level) else 1
            return least <= values.ndim <= self._axes_of(kind) + by_stage
        if kind is None or isinstance(kind, Level | Phase):
            return False
        if isinstance(kind, Array) and isinstance(values, list | tuple):
            with suppress(ValueError):  # rows of unequal length, which the kind will name
                if any(np.ndim(value) >= self._axes_of(kind) for value in values):
                    return False
        try:
            kind(name, values)
        except ValueError:
            return False
        return True

    def _axes_of(self, kind: Array) -> int:
        return 1 if isinstance(kind, Densities) and kind.axes == 1 else self._dimensions


def _cell(value: Any) -> Any:
    """In a column of numbers, pandas writes None as NaN."""
    return None if isinstance(value, float) and math.isnan(value) else value
