"""How each run of an experiment is made: its engine, and the user's own code."""

from collections.abc import Mapping
from typing import Any

from ..agents import Cell
from ..engines.checks import check_rule, warn_of_unused
from ..engines.choice import advise, check_engine
from ..model import CellModel
from ..parameters import Parameters
from ..parameters.errors import refuse
from .parallel.user_code import Parcel


class Recipe:
    def __init__(self, engine: str, cell_class: Any, reporters: Any) -> None:
        self.asked, self.engine = engine, check_engine(engine, cell_class)
        if not isinstance(reporters, Mapping | None):
            refuse("model_reporters", reporters, "a mapping of names to functions of the model")
        self.reported = tuple(reporters or ())
        own = {"cell_class": cell_class, "model_reporters": dict(reporters or {})}
        self.own: Any = Parcel(own) if cell_class or reporters else None
        self.pace = "rules" if cell_class and self.engine == "compiled" else self.engine
        self._in_use: set[str] = set()  # by any of the parameters that have been checked

    def keywords(
        self, p: Parameters, rule: Any, seed: int, reporters: Mapping[str, Any]
    ) -> dict[str, Any]:
        """For `CellModel`, with reporters of ours beside the user's."""
        own = self.own.contents if self.own else {}
        return {
            "_parameters": p,
            "engine": self.engine,
            "cell_class": own.get("cell_class"),
            "rule": rule,
            "rng": seed,
            "model_reporters": {**reporters, **own.get("model_reporters", {})},
        }

    def check(self, p: Parameters, rule: Any, taken: Any = ()) -> None:
        check_rule(self.own and self.own.contents["cell_class"], rule, p)
        self._in_use |= p._in_use
        for name in self.reported:
            if not isinstance(name, str) or name in taken:
                refuse("a name in model_reporters", name, "text, and unlike the result's own names")

    def try_out(self, p: Parameters, rule: Any, events: float) -> dict[str, Any]:
        """Make one model here, so that a rule or a reporter that cannot work fails at once.

        Return what each reporter gives at the start.
        """
        if self.own and (cell_class := self.own.contents["cell_class"]):
            warn_of_unused(cell_class, self._in_use)
        if self.own and self.asked == "auto":
            keywords = self.keywords(p, rule, 0, {})
            keywords.update(engine="compiled", model_reporters=None)
            advise(keywords["cell_class"], events, lambda: CellModel(**keywords))
        if not (self.reported or self.pace == "rules"):
            return {}
        model = CellModel(**self.keywords(p, rule, 0, {}))
        if self.pace == "rules" and model.cell_class is not Cell:
            model._population.compile_now()
        return {name: model.datacollector.model_vars[name][0] for name in self.reported}
