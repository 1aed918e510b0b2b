"""Taking a user's rule to a worker as it is now, and not as a fresh import would make it."""

import io
import random
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import _lru_cache_wrapper, cached_property, lru_cache
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle

from .reach import Reach

_MADE_HERE: WeakValueDictionary[str, type] = WeakValueDictionary()
_registry = threading.Lock()  # cloudpickle has one list of modules for all threads


class Rule:
    """A `cell_class` that any pickler sends by value, with the user's code that it reaches.

    What cannot be sent so is imported by the worker, which then checks every setting.
    """

    def __init__(self, cell_class: type) -> None:
        self.cell_class = cell_class
        self._token = secrets.token_hex(8)
        _MADE_HERE[self._token] = cell_class

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arrived, (self._parcel,)

    @cached_property
    def _parcel(self) -> "_Parcel":
        reach = Reach(self.cell_class)
        packed, imported = _pack(self.cell_class, reach)
        # Pickling may rearrange a library's object, so it is compared only if it was not sent.
        settings = Reach(self.cell_class, deep=imported).settings
        return _Parcel(self._token, packed, imported, reach.tallies, settings)


class _Parcel(NamedTuple):
    token: str
    packed: bytes | ValueError
    imported: bool
    tallies: set[str]
    settings: set[str]


class _Arrived:
    """It unpacks on first use, so that a failure is that of a run, and not of the worker."""

    def __init__(self, parcel: _Parcel) -> None:
        self._parcel = parcel

    @cached_property
    def cell_class(self) -> type:
        token, packed, imported, tallies, settings = self._parcel
        if original := _MADE_HERE.get(token):  # unpacking would overwrite its methods
            return original
        if isinstance(packed, ValueError):
            raise packed
        cell_class = cloudpickle.loads(packed)
        if lost := settings - Reach(cell_class, tallies, deep=imported).settings:
            name = min(lost).partition(" = ")[0]
            raise ValueError(
                f"{name}, which {cell_class.__name__} uses, has another value on a worker, as it "
                "could not be sent there: set it in the file that defines it, or give workers=1"
            )
        for generator in Reach(cell_class, tallies).generators:  # or each copy would draw alike
            _reseed(generator)
        return cell_class


def _reseed(generator: Any) -> None:
    if isinstance(generator, random.Random):
        generator.seed()
    else:
        generator._bit_generator.state = type(generator._bit_generator)().state


def _pack(cell_class: type, reach: Reach) -> tuple[bytes | ValueError, bool]:
    """The pickle, and whether it leaves the user's modules for the worker to import."""
    with _registry:
        with suppress(Exception), _by_value(reach.modules):
            return _Pickler.dumps(cell_class, reach), False
        try:  # it holds a lock or an open file, say, which an import on the worker will make
            return _Pickler.dumps(cell_class, None), True
        except Exception as error:
            fault = f"{cell_class.__name__} cannot be sent to a worker ({error})"
            return ValueError(f"{fault}: define it in a module, or give workers=1"), True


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
    def dumps(cls, cell_class: type, reach: Reach | None) -> bytes:
        file = io.BytesIO()
        pickler = cls(file)
        pickler.own = reach.functions if reach else []
        pickler.dump(cell_class)
        return file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _lru_cache_wrapper) and thing.__wrapped__ in self.own:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**settings)(function)
