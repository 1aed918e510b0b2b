"""The keywords as attributes of a model: `model.motility_rate` and the like."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .keywords import KEYWORDS

NOT_PASSED = "setting {0} on a model has no effect: pass {0}=... to CellModel.__init__"
# Those of the first release, whose names no subclass can have taken for something of its own.
RESERVED = tuple(KEYWORDS)[: list(KEYWORDS).index("bias") + 1]


class Overridable:
    """A property that gives way to an attribute of a subclass's own."""

    def __init__(self, fget: Callable[[Any], Any]) -> None:
        self.fget, self.__doc__ = fget, fget.__doc__

    def __get__(self, model: Any, owner: Any = None) -> Any:
        return self if model is None else self.fget(model)


class KeywordAttribute:
    """It is there only while the keyword is in use, and gives way to a subclass's own attribute."""

    def __init__(self, name: str) -> None:
        self.name, self.__doc__ = name, KEYWORDS[name].help

    def __get__(self, model: Any, owner: Any = None) -> Any:
        if model is None:
            return self
        if self.name not in RESERVED and self.name not in model.parameters._in_use:
            raise AttributeError(f"the model has no {self.name}, as it was given none")
        return getattr(model.parameters, self.name)


class ReservedAttribute(KeywordAttribute):
    """Setting one would be silently ignored, so it is refused."""

    def __set__(self, model: Any, value: Any) -> None:
        # A subclass may keep its arguments as attributes, as Mesa models often do.
        if not hasattr(model, "_parameters"):
            model.__dict__.setdefault("_set_early", {})[self.name] = value
        elif not np.array_equal(value, self.__get__(model)):
            raise AttributeError(
                f"{self.name} cannot change during a run by being set: give a timeline, or go on "
                f"with model.continue_with({self.name}=...)"
            )
