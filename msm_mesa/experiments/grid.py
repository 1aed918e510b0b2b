"""A sweep's grid of parameters: checking it, walking it and describing it."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..parameters.keywords import KEYWORDS, REPLACES, Parameters, as_text, check_names
from ..parameters.kinds import refuse
from ..parameters.limits import MAX_RUNS, check_output_size
from ..parameters.start import one_stage_start
from ..parameters.variants import RULES


class Point(NamedTuple):
    key: str  # the same whatever order the parameters were named in
    keywords: dict[str, Any]
    parameters: Parameters


class Grid:
    """Every combination of some values. A fixed keyword is an axis with one value."""

    def __init__(self, swept: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
        if not isinstance(swept, Mapping):
            refuse("grid", swept, "a mapping of each parameter's name to its values")
        for name in swept:
            if name in ("rng", "seed"):
                raise TypeError(f"{name} cannot be swept: give replicates=, and one rng= for all")
            if name in fixed:
                raise ValueError(f"{name} is given twice: in the grid, and as a keyword")
        check_names([*swept, *fixed])
        self.axes = {name: _axis(name, values) for name, values in swept.items()}
        self.axes |= {name: [_checked(name, value)] for name, value in fixed.items()}
        for start, replaced in REPLACES.items():
            if all(value is not None for value in self.axes.get(start, [None])):
                for name in replaced:
                    if len(self.axes.get(name, ())) > 1:
                        raise ValueError(
                            f"sweeping {name} would change nothing: {start} replaces it"
                        )
        self.mixed = len({RULES[name].exponential for name in self.axes.get("variant", ())}) > 1
        self.size = math.prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[Point]:
        for chosen in itertools.product(*(enumerate(values) for values in self.axes.values())):
            named = dict(zip(self.axes, chosen, strict=True))
            key = " ".join(f"{name}={i}" for name, (i, _) in sorted(named.items()) if i)
            keywords = {name: value for name, (_, value) in named.items()}
            if self.mixed and RULES[keywords["variant"]].exponential:
                keywords = one_stage_start(keywords)  # so that one start can serve all six
            try:
                yield Point(key, keywords, Parameters(**keywords))
            except ValueError as error:
                where = self.label(keywords)
                raise ValueError(f"at {where}: {error}" if where else str(error)) from None

    def check(self, replicates: int) -> None:
        """Refuse the grid if any point is bad, or if the table would be too large."""
        if self.size * replicates > MAX_RUNS:
            refuse("points × replicates", self.size * replicates, f"at most {MAX_RUNS:,} runs")
        rows = stages = 0.0
        for _, _, p in self:
            rows += replicates * (p.t_end / p.dt + 1)
            stages = max(stages, p.stages)
        check_output_size(8 * rows * (stages + len(self.axes) + 8), "raise dt or lower replicates")

    def label(self, keywords: Mapping[str, Any]) -> str:
        """A point in a few words."""
        swept = (name for name, values in self.axes.items() if len(values) > 1)
        return ", ".join(f"{name}={as_text(keywords[name])}" for name in swept)

    def describe(self) -> dict[str, list[str]]:
        """The values of each parameter that is not simply at its default, as text."""
        texts = {name: [as_text(value) for value in values] for name, values in self.axes.items()}
        return {n: text for n, text in texts.items() if text != [as_text(KEYWORDS[n].default)]}


def _checked(name: str, value: Any) -> Any:
    default, kind, _ = KEYWORDS[name]
    return None if value is None and default is None else kind(name, value)


def _axis(name: str, values: Any) -> list[Any]:
    """The values to sweep. A list that is itself one value, such as `stage_rates`, stays one."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return [_checked(name, values)]
    # A list of profiles [x] would pass for one profile [stage, x], so that one must be an array.
    nested = isinstance(values, list | tuple) and any(isinstance(v, Iterable) for v in values)
    if not (name == "initial_profile" and nested):
        try:
            return [_checked(name, values)]
        except ValueError:
            pass
    ordered = sorted(values, key=repr) if isinstance(values, set | frozenset) else values
    axis = [_checked(name, value) for value in itertools.islice(ordered, MAX_RUNS + 1)]
    if not axis or len(set(map(as_text, axis))) < len(axis):
        refuse(f"the values of {name}", values, "one or more, each listed once")
    return axis
