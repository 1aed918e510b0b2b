"""Attributes: of settings, of the model, and of cells, whose own attributes are their traits."""

import enum
from collections.abc import Callable, Mapping
from functools import partial
from random import Random
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import mesa
import numpy as np
from llvmlite import ir

from ...parameters import Parameters
from ...parameters.attributes import KeywordAttribute, Overridable
from ..table import BUILT_IN
from . import references as steps
from .emitter import LEAVES, WORD, Value, integer
from .encoding import type_of
from .numbers import options_of
from .references import CLASSES, MISSING, MODEL, WORLD, Setting, Settings, StandIn
from .sequences import Sequences
from .types import (
    CELL,
    CLASH,
    NONE,
    UNSET,
    Array,
    Bound,
    Long,
    Maybe,
    Name,
    Static,
    Tup,
    Type,
    if_present,
    is_plain,
)

Otherwise = Callable[[], Value] | None
_LIVE = (mesa.Agent, mesa.Model, mesa.space.SingleGrid, mesa.agent.AgentSet)
_GENERATORS = (Random, np.random.Generator, np.random.RandomState)
_DRAW = "draw from self.random or self.rng, which the seed reaches"


class Parent(NamedTuple):
    """What `super()` gives."""

    start: int  # in the cell's classes


class Objects(Sequences):
    """`traits` has the type of each attribute that the cells have now."""

    def __init__(self, learnt: dict[Any, Type], settings: Settings, traits: Mapping[str, Type]):
        super().__init__(learnt)
        self.settings, self.traits = settings, traits
        self.model, self.world, self.classes = (settings.all[i] for i in (MODEL, WORLD, CLASSES))
        self.layout = {key[1]: kind for key, kind in learnt.items() if _is_trait(key)}
        self.variables: dict[Setting, list[Any]] = {}  # the settings that the code assigns
        self._read: dict[Setting, Value] = {}
        settings.words = 0
        for setting in settings.all:
            setting.offset = None

    def method_of(self, value: Value, name: str) -> Value:
        raise NotImplementedError

    def fixed(self, thing: Any) -> Value:
        return Value(Static(self.settings.constant(thing)))

    def thing(self, value: Value) -> Any:
        """The Python object that a value is known to be, if any."""
        held = value.type.thing if isinstance(value.type, Static) else None
        return held.value if isinstance(held, Setting) else MISSING

    def read(self, setting: Setting) -> Value:
        """Data is loaded once, as the run starts. Anything else is known while compiling."""
        value, kind = setting.value, self.learnt.get(setting) or type_of(setting.value)
        if value is self.model.value:
            return Value(Static(self.model))
        if self._is_our_tuple_of_names(setting):
            self.settings.child(setting, steps.as_literal, setting.name, steady=True)
            return self.written(value)
        if kind == CLASH:
            owner = getattr(value, "__self__", value) if callable(value) else value
            if issubclass(type(owner), _GENERATORS) or value is np.random:
                self.refuse(f"the generator behind `{setting.name}`", _DRAW)
            if issubclass(type(owner), _LIVE):
                self.refuse(f"a kept reference to a cell, a grid or a model, `{setting.name}`,")
            return Value(Static(setting))
        if setting.constant:
            return self.constant(value)
        if setting not in self._read:
            words = self.entry.add(
                self.function.args[0], WORD(8 * self.settings.place(setting, kind))
            )
            self._read[setting] = self.load(kind, words, self.entry)
            if setting in self.learnt:
                pairs = zip(kind.leaves, self._read[setting].parts, strict=True)
                self.variables[setting] = [self.slot(LEAVES[leaf], part) for leaf, part in pairs]
        if setting in self.variables:
            return Value(kind, tuple(self.b.load(slot) for slot in self.variables[setting]))
        return self._read[setting]

    def _is_our_tuple_of_names(self, setting: Setting) -> bool:
        """This package loops over such a tuple, as `heritable`, to get and set attributes."""
        if setting.constant or setting in self.learnt or type(setting.value) is not tuple:
            return False
        return not self.frame.own and all(type(item) is str for item in setting.value)

    def get(self, owner: Value, name: str, otherwise: Otherwise = None) -> Value:
        """`owner.name`, or `otherwise()` if there is none."""

        def absent() -> Value:
            if not otherwise:
                self.fail(AttributeError, self.constant(f"{title} has no attribute {name!r}"))
            return otherwise()

        title = "None"
        if isinstance(owner.type, Maybe) or owner.type == NONE:
            inner = Value(if_present(owner.type), owner.parts[1:])
            return self.branch(
                self.is_none(owner), absent, lambda: self.get(inner, name, otherwise)
            )
        kind = owner.type
        if kind == CELL:
            title = "the cell"
            return self._of_cell(owner, name, absent)
        if isinstance(kind, Bound) and isinstance(kind.function, Parent):
            title = "super()"
            found = self.settings.child(self.classes, steps.in_classes, name, kind.function.start)
            return self._bind(found, Value(CELL, owner.parts), absent)
        if isinstance(kind, Static) and isinstance(kind.thing, Setting):
            title = kind.thing.name
            return self._of_setting(kind.thing, name, absent)
        if isinstance(kind, Tup) and kind.kind == "tuple" and name in kind.keys:
            return self.items(owner)[kind.keys.index(name)]
        if isinstance(kind, Array) and name == "shape":
            return self.pack(map(integer, owner.parts[1 : 1 + kind.ndim]))
        if name == "value" and any(option.enum for option in options_of(owner)):
            title = "the number"
            is_member = self.has_type(owner, lambda option: option.enum)
            return self.branch(is_member, lambda: integer(self.as_word(owner)), absent)
        if name == "value" and isinstance(kind, Name) and kind.members:
            title = "text"
            return self._value_of_member(owner.part, kind, absent)
        return self.method_of(owner, name)

    def _value_of_member(self, number: ir.Value, kind: Name, absent: Callable[[], Value]) -> Value:
        for member in sorted(kind.members, key=lambda member: member.number):
            if not is_plain(member.kind):
                self.refuse(f"{member.kind} as the value of a member of an Enum")
            is_it = self.b.icmp_signed("==", number, WORD(member.number))
            value = partial(self.of_words, member.kind, member.words)
            absent = partial(self.branch, is_it, value, absent)
        return absent()

    def _of_setting(self, setting: Setting, name: str, absent: Callable[[], Value]) -> Value:
        owner, child = setting.value, self.settings.child
        if setting is self.model and self._is_of_world(name):
            setting, owner = self.world, self.world.value
        elif isinstance(owner, StandIn) and setting is not self.world and self._is_private(name):
            self.refuse(f"`{name}`, which is private,")
        if isinstance(owner, ModuleType | Parameters | enum.EnumType):
            found = child(setting, steps.attribute, name, steady=isinstance(owner, Parameters))
            return absent() if found.value is MISSING else self.read(found)
        if isinstance(owner, type):
            cells = next(each for each in self.classes.value if issubclass(each, StandIn))
            found = child(setting, _in_class, name, cells)
            if found.value is MISSING and hasattr(owner, name):
                self.refuse(f"`{name}` of a class")
            return self._bind(found, None, absent, Value(Static(setting)))

        return self._of_object(setting, name, absent)

    def _of_object(self, setting: Setting, name: str, absent: Callable[[], Value]) -> Value:
        """In Python's order: a property, then the object's own attribute, then its class's."""
        owner, child = setting.value, self.settings.child
        stand_in = isinstance(owner, StandIn)
        shared = child(setting, steps.in_class_of, name)
        if isinstance(steps.in_class_of(owner, "__getattribute__"), FunctionType):
            self.refuse(f"an attribute of {setting}")

        def from_class() -> Value:
            if isinstance(shared.value, MemberDescriptorType | KeywordAttribute):
                found = child(setting, steps.attribute, name)
                return absent() if found.value is MISSING else self.read(found)
            if shared.value is MISSING and stand_in:
                self.refuse(f"`{name}`")
            if shared.value is MISSING and steps.in_class_of(owner, "__getattr__") is not MISSING:
                self.refuse(f"`{name}` of {setting}")
            return self._bind(shared, Value(Static(setting)), absent)

        is_method = stand_in and name not in vars(owner) and shared.value is not MISSING
        if is_method or hasattr(shared.value, "__set__"):  # a stand-in gains no attributes
            return from_class()
        steady = stand_in and name not in owner._changing
        own = child(setting, steps.in_instance, name, steady=steady)
        if stand_in and name in owner._constants and not isinstance(own.signature, Long):
            return self.constant(own.value)
        if own.value is not MISSING:
            return self.read(own)
        if own not in self.learnt:
            return from_class()
        kind, (assigned, *parts) = self.read(own)  # the rule itself may have given it a value
        assert isinstance(kind, Maybe)
        return self.branch(assigned, lambda: Value(kind.inner, tuple(parts)), from_class)

    def _is_of_world(self, name: str) -> bool:
        """A user's model may have a private name that its stand-in has too."""
        return hasattr(self.world.value, name) and not self._is_private(name)

    def _is_private(self, name: str) -> bool:
        return self.frame.own and name.startswith("_") and not name.endswith("__")

    def _bind(
        self, found: Setting, owner: Value | None, absent: Any, of_class: Value | None = None
    ) -> Value:
        """What a class's attribute gives for `owner`, or for the class itself."""
        value, child = found.value, self.settings.child
        if value is MISSING:
            return absent()
        if isinstance(value, FunctionType) and owner:
            return Value(Bound(found, owner.type), owner.parts)
        if isinstance(value, staticmethod):
            return self.read(child(found, steps.attribute, "__func__"))
        if isinstance(value, classmethod):
            receiver = of_class or self.type_of(owner)
            return Value(Bound(child(found, steps.attribute, "__func__"), receiver.type))
        if type(value) in (property, Overridable) and owner:
            return self.call(self.read(child(found, steps.attribute, "fget")), owner)
        if hasattr(type(value), "__get__") and not isinstance(value, FunctionType):
            self.refuse(f"`{found.name}`, a {type(value).__name__},")
        return self.read(found)

    def type_of(self, value: Any) -> Value:
        value = self.present(value)
        if value.type != CELL:
            self.refuse(f"the class of {value.type}")
        return self.read(self.settings.child(self.classes, _first, "the class"))

    def set(self, owner: Value, name: str, new: Value) -> None:
        owner, child = self.present(owner), self.settings.child
        if is_cell := owner.type == CELL:
            if self.frame.own and name in ("_pos", "_slot", *BUILT_IN):
                self.refuse(f"setting `{name}`, which is private,")
            shared = child(self.classes, steps.in_classes, name)
        elif (thing := self.thing(owner)) is self.model.value or isinstance(thing, StandIn):
            setting = owner.type.thing  # type: ignore[attr-defined]
            if setting is self.model and self._is_of_world(name):
                setting, owner = self.world, Value(Static(self.world))
            if self.frame.own and setting is not self.model:  # the stand-ins trust their own state
                self.refuse(f"setting `{name}`")
            shared = child(setting, steps.in_class_of, name)
        else:
            hint = "keep what changes in a trait, an array or a number on the model"
            self.refuse(f"setting an attribute of {owner.type}", hint)

        if type(shared.value) is property and shared.value.fset:
            self.call(self.read(child(shared, steps.attribute, "fset")), owner, new)
        elif is_cell and name == "model" and self.thing(new) is self.model.value:
            pass
        elif name == "model" or hasattr(shared.value, "__get__" if is_cell else "__set__"):
            self.refuse(f"setting `{name}`")
        elif is_cell:
            self._set_trait(owner, name, new)
        else:
            self._set_variable(child(setting, steps.in_instance, name), new)

    def _set_variable(self, setting: Setting, new: Value) -> None:
        """The model's attribute lives in registers during the run, and is handed back after."""
        kind = self.widen(setting, self.join(type_of(setting.value), new.type))
        if not is_plain(kind):
            self.refuse(f"setting the model's `{setting.name}` to {new.type}")
        if setting not in self.variables or self._read[setting].type != kind:
            self._read.pop(setting, None)  # it has been read as a narrower type, in this pass
            self.read(setting)
        for part, slot in zip(self.convert(new, kind).parts, self.variables[setting], strict=True):
            self.b.store(part, slot)

    # Traits. Each is a flag that says whether the cell has a value of its own, then that value.

    def _of_cell(self, cell: Value, name: str, absent: Callable[[], Value]) -> Value:
        if name == "model":
            return Value(Static(self.model))
        if name == "__class__":
            return self.type_of(cell)
        shared = self.settings.child(self.classes, steps.in_classes, name)
        if hasattr(shared.value, "__set__"):
            return self._bind(shared, cell, absent)
        kind = self._trait(name, UNSET)
        if not isinstance(kind, Maybe):
            return self._bind(shared, cell, absent)
        flag, *parts = self.load(kind, self._trait_address(cell, name)).parts
        own = Value(kind.inner, tuple(parts))
        return self.branch(flag, lambda: own, lambda: self._bind(shared, cell, absent))

    def _set_trait(self, cell: Value, name: str, new: Value) -> None:
        if not is_plain(new.type):
            hint = "a trait is a number, a position, text or None"
            self.refuse(f"{new.type} as the trait `{name}`", hint)
        self.store(self.convert(new, self._trait(name, new.type)), self._trait_address(cell, name))

    def _trait(self, name: str, new: Type) -> Type:
        """The type of a trait, once it may also hold `new`."""
        kind = self.join(UNSET, self.traits.get(name, UNSET), new)
        if ("trait", name) in self.learnt or kind != UNSET:
            kind = self.widen(("trait", name), kind)
        self.learnt["touched", name] = UNSET
        if not is_plain(kind):
            hint = "each cell's must be a number, or each a position, or each text; any may be None"
            self.refuse(f"what the cells hold in `{name}`", hint)
        return kind

    def _trait_address(self, cell: Value, name: str) -> Any:
        widths = {each: len(kind.leaves) for each, kind in self.layout.items()}
        before = sum(list(widths.values())[: [*widths, name].index(name)])
        rows = self.get(Value(Static(self.world)), "_traits")
        return self.offset(self.offset(rows.part, cell.part, sum(widths.values())), before)


def _is_trait(key: Any) -> bool:
    return isinstance(key, tuple) and key[0] == "trait"


def _first(classes: tuple[type, ...], _: str) -> type:
    return classes[0]


def _in_class(owner: type, name: str, stand_in: type) -> Any:
    return steps.in_classes(steps.classes_of(owner, stand_in), name)
