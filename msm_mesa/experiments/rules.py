"""Taking a user's rule to a worker as it is now, and not as a fresh import would make it."""

import secrets
import sys
import threading
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from .fingerprint import Reach

_MADE_HERE: WeakValueDictionary[str, type] = WeakValueDictionary()
_registry = threading.Lock()  # cloudpickle has one list of modules for all threads


class Rule:
    """A `cell_class` that any pickler sends by value, with the user's code that it reaches.

    What cannot be sent so is imported by the worker, which then checks every constant.
    """

    def __init__(self, cell_class: type) -> None:
        self.cell_class = cell_class
        self._token = secrets.token_hex(8)
        _MADE_HERE[self._token] = cell_class

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arrived, self._parcel

    @cached_property
    def _parcel(self) -> tuple[Any, ...]:
        reach = Reach(self.cell_class)
        tallies = reach.tallies()
        return self._token, _pack(self.cell_class, reach.modules), tallies, reach.settings(tallies)


class _Arrived:
    """It unpacks on first use, so that a failure is that of a run, and not of the worker."""

    def __init__(self, token: str, packed: bytes, tallies: set[str], settings: set[str]) -> None:
        self._token, self._packed, self._tallies, self._settings = token, packed, tallies, settings

    @cached_property
    def cell_class(self) -> type:
        if original := _MADE_HERE.get(self._token):  # unpacking would overwrite its methods
            return original
        cell_class = cloudpickle.loads(self._packed)
        if lost := self._settings - Reach(cell_class).settings(self._tallies):
            name = min(lost).partition(" = ")[0]
            raise ValueError(
                f"{name}, which {cell_class.__name__} uses, has another value on a worker, as it "
                "could not be sent there: set it in the file that defines it, or give workers=1"
            )
        return cell_class


def _pack(cell_class: type, names: set[str]) -> bytes:
    with _registry:
        others = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = [sys.modules[name] for name in names - others if name in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(cell_class)
        except Exception:  # it uses a lock or an open file, say, which the worker must make itself
            pass
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return cloudpickle.dumps(cell_class)
