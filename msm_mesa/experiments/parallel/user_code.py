"""Taking a user's code to a worker as it is now, and not as a fresh import would make it."""

import io
import os
import random
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import _lru_cache_wrapper, cached_property, lru_cache
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from .fingerprint import Reach

_MADE_HERE: WeakValueDictionary[tuple[int, str], "Parcel"] = WeakValueDictionary()
_registry = threading.Lock()  # cloudpickle has one list of modules for all threads


class Parcel:
    """A mapping that any pickler sends by value, with the user's code that it reaches.

    What cannot be sent so is imported by the worker, which then checks every setting.
    """

    def __init__(self, contents: dict[str, Any]) -> None:
        self.contents, self._token = contents, secrets.token_hex(8)
        _MADE_HERE[os.getpid(), self._token] = self

    @cached_property
    def reach(self) -> Reach:
        return Reach(*self.contents.values())

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arrived, (self._token, *self._packed)

    @cached_property
    def _packed(self) -> tuple[bytes | ValueError, dict[str, str]]:
        """The pickle, and the digests that the worker must find in it."""
        reach = self.reach  # which also leaves each function's source on it
        with _registry:
            with suppress(Exception), _by_value(reach.modules):
                return _Pickler.dumps(self.contents, reach.functions), reach.firm
            try:  # it holds a lock or an open file, say, which an import on the worker will make
                return _Pickler.dumps(self.contents, []), reach.firm | reach.settled
            except Exception as error:
                name = getattr(self.contents.get("cell_class"), "__name__", "a reporter")
                fault = f"{name} cannot be sent to a worker ({error})"
                return ValueError(f"{fault}: define it in a module, or give workers=1"), {}


class _Arrived:
    """It unpacks on first use, so that a failure is that of a run, and not of the worker."""

    def __init__(self, token: str, packed: bytes | ValueError, digests: dict[str, str]) -> None:
        self._token, self._packed, self._digests = token, packed, digests

    @cached_property
    def contents(self) -> dict[str, Any]:
        if original := _MADE_HERE.get((os.getpid(), self._token)):
            return original.contents  # unpacking would overwrite its methods
        if isinstance(self._packed, ValueError):
            raise self._packed
        contents = cloudpickle.loads(self._packed)
        reach = Reach(*contents.values())
        found = reach.firm | reach.loose
        for name in sorted(n for n, digest in self._digests.items() if found.get(n) != digest):
            user = getattr(contents.get("cell_class"), "__name__", "a reporter")
            raise ValueError(
                f"{name}, which {user} uses, has another value on a worker, as it could not be "
                "sent there: set it in the file that defines it, or give workers=1"
            )
        for generator in reach.generators:  # or each copy would draw alike
            _reseed(generator)
        return contents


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
