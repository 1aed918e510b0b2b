"""Running a program on one model, with the settings that the model has at that moment."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from .emitter import SCRATCH_WORDS
from .encoding import decode, encode, type_of
from .program import Lookup, Program
from .references import MISSING, StandIn, signature
from .types import CLASH, FLOAT, INT, Array, Long, Tup, Type, join

_threads = threading.local()
_UNREAD = object()
_MUTABLE = (Array, Long, Tup, tuple)  # signatures that the same object may have, or not
_LASTING = (CodeType, property, ModuleType)  # their signatures never change, and they hold no model


class Binding:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.values: list[Any] = [_UNREAD] * program.places
        self.words = np.zeros(program.words, np.int64)
        self._address = self.words.ctypes.data
        self._kept: dict[int, list[Any]] = {}  # what the words point to
        self._variables = [each for each in program.lookups if each.variable]
        self._unsteady = [each for each in program.lookups if each.variable or not each.steady]
        self._parents = {*range(3), *(each.parent for each in program.lookups)}

    def refresh(self, roots: Sequence[Any]) -> bool:
        """Look the settings up again. Return whether the program still fits them."""
        values = self.values
        changed = {i for i, root in enumerate(roots) if values[i] is not root}
        values[: len(roots)] = roots
        fits = bool(changed) or self._read(self._unsteady, changed, roots)
        if changed & self._parents:  # so the steady ones may have changed too
            fits = self._read(self.program.lookups, changed, roots)
        if not fits:
            self.values = [_UNREAD] * len(values)
        return fits

    def is_no_wider_than(self, traits: Mapping[str, Type]) -> bool:
        """Whether the program was made for no more than these traits and its present variables.

        One that was made for a float would serve for a whole number too, but hand back a float.
        """
        pairs = [(kind, traits.get(name, CLASH)) for name, kind in self.program.given.items()]
        pairs += [(each.signature, type_of(self.values[each.place])) for each in self._variables]
        return all(join(then, now) == now != CLASH for then, now in pairs)

    def _read(self, lookups: list[Lookup], changed: set[int], roots: Sequence[Any]) -> bool:
        values, accepted = self.values, self.program.accepted
        for place, parent, step, arguments, kind, steady, offset, variable in lookups:
            if steady and parent not in changed and not variable:
                continue
            value = step(values[parent], *arguments)
            if value is values[place] and type(kind) not in _MUTABLE:
                continue
            if value is not accepted[place]:
                found = join(variable, type_of(value)) if variable else signature(value, roots)
                if found is not (variable or kind) and found != (variable or kind):
                    return False
                if value is MISSING or type(value) in _LASTING:
                    accepted[place] = value
            if value is not values[place]:
                values[place] = value
                changed.add(place)
            if offset is not None:
                keep: list[Any] = []
                words = encode(variable or kind, value, keep)
                self.words[offset : offset + len(words)], self._kept[place] = words, keep
        return True

    def users_arrays(self) -> list[tuple[str, np.ndarray]]:
        """Those that the program could write, apart from the stand-ins' own, with their names."""
        found = {}
        for lookup in self.program.lookups:
            if not isinstance(self.values[lookup.parent], StandIn):
                for array in _arrays_in(self.values[lookup.place]):
                    found[id(array)] = str(lookup.arguments[0]), array
        return [(name, array) for name, array in found.values() if array.flags.writeable]

    @cached_property
    def machine(self) -> Any:
        return self.program.load()

    def run(self) -> None:
        if not hasattr(_threads, "scratch"):
            _threads.scratch = np.empty(SCRATCH_WORDS, np.int64)
        scratch, before = _threads.scratch, self.words.tolist()
        try:
            status = self.machine.run(self._address, scratch.ctypes.data)
        finally:
            self._hand_back(before)
        if status:
            make, kinds, where = self.program.failures[status - 1]
            make = self.values[make] if isinstance(make, int) else make
            try:
                raise make(*decode(kinds, scratch[np.newaxis])[0])
            except BaseException as error:
                error.add_note(f"in the compiled rule, at {where}")
                raise

    def _hand_back(self, before: list[int]) -> None:
        """Set the attributes that the program has assigned."""
        after = self.words.tolist()
        for place, parent, _, (name,), _, _, offset, kind in self._variables:
            assert offset is not None and kind is not None
            span = slice(offset, offset + len(kind.leaves))
            if after[span] == before[span]:
                continue
            if kind in (INT, FLOAT):
                value = after[offset] if kind == INT else self.words.view(float).item(offset)
            else:
                value = decode(kind, self.words[np.newaxis, span]).item()
            self.values[place] = value
            setattr(self.values[parent], name, value)


def _arrays_in(value: Any, depth: int = 0) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | list | tuple) and depth < 5:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _arrays_in(item, depth + 1)
