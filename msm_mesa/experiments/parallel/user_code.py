"""Taking a user's code to a worker as it is now, and not as a fresh import would make it."""

import io
import os
import random
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import _lru_cache_wrapper, cached_property, lru_cache
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from .fingerprint import Reach
from .own_state import TURN

_MADE_HERE: WeakValueDictionary[tuple[int, str], "Parcel"] = WeakValueDictionary()


class Parcel:
    """A mapping that any pickler sends by value, with the user's code that it reaches.

    What cannot be sent so is imported by the worker, which then checks every setting. `values`
    go in the same pickle, so an array that the code also names is still one array there.
    """

    _origin: "Parcel | None" = None

    def __init__(self, contents: dict[str, Any], values: Any = None) -> None:
        self.contents, self.values, self._token = contents, values, secrets.token_hex(8)
        _MADE_HERE[os.getpid(), self._token] = self

    def carrying(self, values: Any) -> "Parcel":
        parcel = Parcel(self.contents, values)
        parcel._origin = self
        return parcel

    @cached_property
    def reach(self) -> Reach:
        with TURN:
            return self._origin.reach if self._origin else Reach(*self.contents.values())

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arrived, (self._token, *self._packed)

    @cached_property
    def _packed(self) -> tuple[bytes | ValueError, dict[str, str]]:
        """The pickle, and the digests that the worker must find in it."""
        reach = self.reach  # which also leaves each function's source on it
        whole = self.contents, self.values
        with TURN:  # cloudpickle has one list of modules for all threads, and no run is under way
            with suppress(Exception), _by_value(reach.modules):
                return _Pickler.dumps(whole, reach.functions), reach.firm
            try:  # it holds a lock or an open file, say, which an import on the worker will make
                return _Pickler.dumps(whole, []), reach.firm | reach.settled
            except Exception as error:
                fault = f"{_name(self.contents)} cannot be sent to a worker ({error})"
                return ValueError(f"{fault}: define it in a module, or give workers=1"), {}


class _Arrived:
    """It unpacks on first use, so that a failure is that of a run, and not of the worker."""

    # Unpacking a class again replaces its methods and settings, so only the latest copy is whole.
    _latest: tuple[str, Any] = ("", None)

    def __init__(self, token: str, packed: bytes | ValueError, digests: dict[str, str]) -> None:
        self._token, self._packed, self._digests = token, packed, digests

    @property
    def contents(self) -> dict[str, Any]:
        return self._whole()[0]

    @property
    def values(self) -> Any:
        return self._whole()[1]

    def _whole(self) -> tuple[dict[str, Any], Any]:
        if original := _MADE_HERE.get((os.getpid(), self._token)):
            return original.contents, original.values
        with TURN:
            if _Arrived._latest[0] != self._token:
                _Arrived._latest = self._token, self._unpack()
            return _Arrived._latest[1]

    def _unpack(self) -> tuple[dict[str, Any], Any]:
        if isinstance(self._packed, ValueError):
            raise self._packed
        contents, values = cloudpickle.loads(self._packed)
        reach = Reach(*contents.values())
        found = reach.firm | reach.loose
        for name in sorted(n for n, digest in self._digests.items() if found.get(n) != digest):
            user = _name(contents)
            raise ValueError(
                f"{name}, which {user} uses, has another value on a worker, as it could not be "
                "sent there: set it in the file that defines it, or give workers=1"
            )
        for generator in reach.generators:  # or each copy would draw alike
            _reseed(generator)
        return contents, values


def _name(contents: dict[str, Any]) -> str:
    own_class = contents.get("model_class") or contents.get("cell_class")
    return own_class.__name__ if own_class else "a reporter"


def _reseed(generator: Any) -> None:
    if isinstance(generator, random.Random):
        generator.seed()
    else:
        generator._bit_generator.state = type(generator._bit_generator)().state


@contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    others = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    modules = [sys.modules[name] for name in names - others if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    """Also sends a user's `functools.cache`d function, which would otherwise go by its name."""

    own: list[Any]

    @classmethod
    def dumps(cls, contents: Any, own: list[Any]) -> bytes:
        file = io.BytesIO()
        pickler = cls(file)
        pickler.own = own
        pickler.dump(contents)
        return file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _lru_cache_wrapper) and thing.__wrapped__ in self.own:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**settings)(function)
