"""A function of the model as machine code."""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from ..interrupts import never_swallowed
from .emitter import WORD, CompilerFault, DeadEnd, Refusal, Value
from .encoding import number_of
from .references import Setting, Settings
from .translator import Translator
from .types import BOOL, FLOAT, INT, UNSET, Static, Type, join

OPTIMISATION = 2  # LLVM's level
_MOST_PASSES = 40
_PYTHONS = ("PyEval_SaveThread", "PyEval_RestoreThread", "PyErr_CheckSignals")
_compiling = threading.RLock()


class Lookup(NamedTuple):
    """How to find a setting again, and what it must be for the program to fit."""

    place: int
    parent: int
    step: Callable[..., Any]
    arguments: tuple[Any, ...]
    signature: Any
    steady: bool
    offset: int | None
    variable: Type | None  # its type, if the program assigns it


class Program:
    """It holds no model, so it serves every one whose settings fit its `lookups`.

    Args:
        family: Any text by which to find it on disk again.
        entry: The function, of the model alone.
        roots: Where the lookups start: the model, its stand-in, and the cell's classes.
        traits: The type of each attribute that the cells have now.
        keep: Those that must have room in a cell's row, even if the code never uses them.
    """

    is_checked = False  # against Python, after which it may be stored

    def __init__(
        self,
        family: str,
        entry: Callable[..., Any],
        roots: Sequence[Any],
        traits: Mapping[str, Type],
        keep: Sequence[str],
    ) -> None:
        settings = Settings(roots)
        learnt: dict[Any, Type] = {("trait", name): join(UNSET, traits[name]) for name in keep}
        t = _translate(entry, learnt, settings, traits)
        self.family, self.layout, self.names = family, t.layout, t.names
        self.given = {name: traits[name] for name in self.layout if name in traits}
        self.touched = [key[1] for key in learnt if isinstance(key, tuple) and key[0] == "touched"]
        self.text, self.code = _finish(t), b""
        self.words, self.places = settings.words, len(settings.all)
        self.lookups = [
            Lookup(
                s.index,
                s.parent.index,
                *s.step,
                s.signature,
                s.steady,
                s.offset,
                learnt[s] if s in t.variables else None,
            )  # type: ignore[call-arg]
            for s in settings.all
            if s.parent
        ]
        # An exception's class is kept as itself, or as its place among the settings.
        self.failures = [
            each._replace(make=each.make.value if each.make.constant else each.make.index)
            if isinstance(each.make, Setting)
            else each
            for each in t.failures
        ]

    @cached_property
    def accepted(self) -> list[Any]:
        """By place, an object that has been found to fit."""
        return [self] * self.places

    @cached_property
    def plain(self) -> list[type | None]:
        """By place, the class of a setting that must be just a bool, an int or a float."""
        found: list[type | None] = [None] * self.places
        for each in self.lookups:
            kind = each.variable or each.signature
            if kind in (BOOL, INT, FLOAT):
                found[each.place] = kind.kind
        return found

    @cached_property
    def variable_at(self) -> dict[int, tuple[int, int, str, Type, slice]]:
        """By word: its variable's place, parent, name and type, and all its words."""
        found: dict[int, tuple[Any, ...]] = {}
        for each in self.lookups:
            if each.variable and each.offset is not None:
                span = slice(each.offset, each.offset + len(each.variable.leaves))
                about = each.place, each.parent, each.arguments[0], each.variable, span
                found |= dict.fromkeys(range(span.start, span.stop), about)
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "accepted"}

    def holds(self, traits: Mapping[str, Type], keep: Sequence[str]) -> bool:
        """Whether its rows can hold what the cells have."""
        wanted = ((self.layout.get(n, UNSET), traits.get(n, UNSET)) for n in (*self.touched, *keep))
        return all(join(room, kind) == room for room, kind in wanted)

    def load(self) -> Any:
        """Its `run` takes the addresses of the settings' words and of the scratch memory."""
        with _compiling, never_swallowed():
            if not self.code:
                self.code, self.text = _machine_code(self.text), ""
            for name in self.names:
                number_of(name)
            return _loaded(self.code)


def _translate(
    entry: Callable[..., Any],
    learnt: dict[Any, Type],
    settings: Settings,
    traits: Mapping[str, Type],
) -> Translator:
    """Translate again and again, until a pass finds that no type needs widening."""
    with suppress(RecursionError):
        for _ in range(_MOST_PASSES):
            t = Translator(learnt, settings, traits)
            with suppress(DeadEnd):
                t.call(t.fixed(entry), Value(Static(t.model)))
                t.exits.append((t.b.block, 0))
            if not t.widened:
                return t
    raise Refusal("a value that nests ever deeper is not supported", "its methods")


def _finish(t: Translator) -> str:
    """Release Python's lock for the run, join every way out, and hand back what was assigned."""
    t.b.position_at_end(t.entry.block)
    t.b.store(t.external("PyEval_SaveThread", WORD), t.thread)
    t.b.branch(t.first)
    t.b.position_at_end(last := t.function.append_basic_block())
    status = t.b.phi(WORD)
    for block, code in t.exits:
        ir.IRBuilder(block).branch(last)
        status.add_incoming(WORD(code), block)
    for setting in t.variables:
        t.store(t.read(setting), t.offset(t.function.args[0], setting.offset))
    t.forget_lists()
    t.external("PyEval_RestoreThread", ir.VoidType(), t.b.load(t.thread))
    t.b.ret(status)
    for block in t.function.blocks:
        if not block.is_terminated:  # it follows a loop over a list that is always empty, say
            ir.IRBuilder(block).unreachable()
    return str(t.module)


def _machine(level: int) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(features=features, opt=level, jit=True)


_compiler = cache(_machine)


@lru_cache(maxsize=32)
def _machine_code(text: str) -> bytes:
    machine, context = _compiler(OPTIMISATION), llvm.create_context()
    try:
        with llvm.parse_assembly(text, context) as module:
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            module.verify()
            if OPTIMISATION:
                options = llvm.create_pipeline_tuning_options(speed_level=OPTIMISATION)
                options.loop_vectorization = options.slp_vectorization = False
                builder = llvm.create_pass_builder(machine, options)
                builder.getModulePassManager().run(module, builder)
            return machine.emit_object(module)
    except RuntimeError as error:
        raise CompilerFault.of(error, "the rule's methods") from error


@lru_cache(maxsize=256)
def _loaded(code: bytes) -> Any:
    machine = _machine(0)  # the engine takes it for its own
    for name in _PYTHONS:
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    # As a function of Python's, so that the exception from Ctrl-C comes through.
    prototype = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
    engine.run = prototype(engine.get_function_address("run"))
    return engine
