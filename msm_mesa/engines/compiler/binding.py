"""Running a program on one model, with the settings that the model has at that moment."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import is_
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from .emitter import SCRATCH_WORDS
from .encoding import decode, encode, type_of
from .program import Lookup, Program
from .references import MISSING, StandIn, is_fixed, signature
from .types import CLASH, Array, Long, Tup, Type, join

_threads = threading.local()
_UNREAD = object()
_MUTABLE = (Array, Long, Tup)  # signatures that the same object may have, or not
# Their signatures never change, and they hold no model.
_LASTING = (CodeType, property, ModuleType, type(None), type(MISSING))


class Binding:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.values: list[Any] = [_UNREAD] * program.places
        self.words = np.zeros(program.words, np.int64)
        self._floats = self.words.view(float)
        self._address = self.words.ctypes.data
        self._kept: dict[int, list[Any]] = {}  # what the words point to
        self._variables = [each for each in program.lookups if each.variable]
        self._parents = {*range(3), *(each.parent for each in program.lookups)}
        # What may have changed between two steps. A stand-in's attributes change only by being
        # set, so a glance at each is enough.
        self._users: list[Lookup] = []
        self._stand_ins: list[tuple[dict[str, Any], str, int, Lookup]] = []

    def refresh(self, roots: Sequence[Any]) -> bool:
        """Look the settings up again. Return whether the program still fits them."""
        values, fits = self.values, True
        changed: set[int] = set()
        if not all(map(is_, roots, values)):  # a class's signature depends on these too
            values[:] = [*roots, *[_UNREAD] * (len(values) - len(roots))]
            changed.update(range(len(roots)))
        else:
            ours = [
                lookup
                for attributes, name, place, lookup in self._stand_ins
                if attributes[name] is not values[place]
            ]
            fits = self._read(ours + self._users, changed, roots)
        if not changed.isdisjoint(self._parents):  # so the steady ones may have changed too
            fits = self._read(self.program.lookups, changed, roots)
            if fits:
                self._list_what_may_change()
        if not fits:
            self.values = [_UNREAD] * len(values)
        return fits

    def _list_what_may_change(self) -> None:
        self._users, self._stand_ins = [], []
        for lookup in self.program.lookups:
            if lookup.variable or not lookup.steady:
                owner = self.values[lookup.parent]
                if isinstance(owner, StandIn) and lookup.arguments[0] in vars(owner):
                    self._stand_ins.append((vars(owner), lookup.arguments[0], lookup.place, lookup))
                else:
                    self._users.append(lookup)

    def is_no_wider_than(self, traits: Mapping[str, Type]) -> bool:
        """Whether the program was made for no more than these traits and its present variables.

        A wider one would be slower, and would give the cells' table columns that it need not have.
        """
        pairs = [(kind, traits.get(name, CLASH)) for name, kind in self.program.given.items()]
        pairs += [(each.signature, type_of(self.values[each.place])) for each in self._variables]
        return all(join(then, now) == now != CLASH for then, now in pairs)

    def _read(self, lookups: list[Lookup], changed: set[int], roots: Sequence[Any]) -> bool:
        values, accepted, plain = self.values, self.program.accepted, self.program.plain
        for place, parent, step, arguments, kind, steady, offset, variable in lookups:
            if steady and parent not in changed and not variable:
                continue
            value: Any = step(values[parent], *arguments)
            if value is values[place] and type(kind) not in _MUTABLE:
                continue
            is_plain = type(value) is plain[place]  # the commonest change
            if is_plain and -(2**63) < value < 2**63:
                values[place] = value
                if offset is not None:
                    (self._floats if plain[place] is float else self.words)[offset] = value
                continue
            if value is not accepted[place]:
                found = join(variable, type_of(value)) if variable else signature(value, roots)
                if found is not (variable or kind) and found != (variable or kind):
                    return False
                if type(value) in _LASTING or is_fixed(value):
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
            _threads.address = _threads.scratch.ctypes.data
        scratch, before = _threads.scratch, self.words.copy()
        try:
            status = self.machine.run(self._address, _threads.address)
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

    def _hand_back(self, before: np.ndarray) -> None:
        """Set the attributes that the program has assigned."""
        values, variable_at, plain = self.values, self.program.variable_at, self.program.plain
        for word in (self.words != before).nonzero()[0].tolist():
            place, parent, name, kind, span = variable_at[word]
            number = plain[place]
            if number is int:
                value = self.words.item(word)
            elif number is float:
                value = self._floats.item(word)
            elif number is bool:
                value = bool(self.words.item(word))
            else:
                value = decode(kind, self.words[np.newaxis, span]).item()
            values[place] = value
            setattr(values[parent], name, value)


def _arrays_in(value: Any, depth: int = 0) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | list | tuple) and depth < 5:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _arrays_in(item, depth + 1)
