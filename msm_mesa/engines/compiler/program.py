"""A function of the model as machine code, and the settings that it is run with."""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from .emitter import SCRATCH_WORDS, WORD, DeadEnd, Refusal, Value
from .settings import MISSING, Setting, Settings, signature
from .translator import Translator
from .types import INT, UNSET, Array, Long, Static, Tup, Type, join
from .words import decode, encode, type_of

_MOST_PASSES = 40
_compiling = threading.Lock()
_threads = threading.local()


class Program:
    """It holds no model, so it serves every one that `Binding` finds it to fit."""

    def __init__(
        self,
        entry: Callable[..., Any],
        roots: Sequence[Any],
        traits: Mapping[str, Type],
        keep: Sequence[str],
    ):
        settings = Settings(roots)
        learnt: dict[Any, Type] = {("trait", name): traits[name] for name in keep}
        for _ in range(_MOST_PASSES):
            t = Translator(learnt, settings, traits)
            with suppress(DeadEnd):
                try:
                    t.call(t.fixed(entry), Value(Static(t.model)))
                except RecursionError:
                    break
                t.exits.append((t.b.block, 0))
            if not t.widened:
                break
        if t.widened or not t.exits:
            raise Refusal("a value that nests ever deeper is not supported", "its methods")
        self.layout, self.failures, self.words = t.layout, t.failures, settings.words
        self.touched = [key[1] for key in learnt if isinstance(key, tuple) and key[0] == "touched"]
        self.variables = {setting: learnt[setting] for setting in t.variables}
        self.settings = settings.all
        self.text = _finish(t)
        for setting in self.settings:
            setting.value = setting.value if setting.constant else None

    def holds(self, traits: Mapping[str, Type], keep: Sequence[str]) -> bool:
        """Whether its rows can hold what the cells have."""
        wanted = ((self.layout.get(n, UNSET), traits.get(n, UNSET)) for n in (*self.touched, *keep))
        return all(join(room, kind) == room for room, kind in wanted)

    @cached_property
    def machine_code(self) -> Any:
        return _machine_code(self.text)


class Binding:
    """A program, and the words of one model's settings."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.values: list[Any] = [s.value if s.constant else MISSING for s in program.settings]
        self.words = [0] * program.words
        self._changing = [s for s in program.settings if s.parent]
        self._kept: dict[int, list[Any]] = {}  # what the words point to
        self._fresh = True

    def refresh(self, roots: Sequence[Any]) -> bool:
        """Look every setting up again. Return whether the program still fits them."""
        values, variables, fresh = self.values, self.program.variables, self._fresh
        changed = {i for i, root in enumerate(roots) if fresh or values[i] is not root}
        values[: len(roots)] = roots
        self._fresh = True  # until this has gone through
        for setting in self._changing:
            parent, i = setting.parent.index, setting.index  # type: ignore[union-attr]
            if setting.steady and parent not in changed and setting not in variables:
                continue
            step, arguments = setting.step
            value = step(values[parent], *arguments)
            if value is values[i] and not fresh and not isinstance(setting.signature, _MUTABLE):
                continue
            kind = variables.get(setting)
            if kind is None:
                kind = signature(value, roots)
                if kind is not setting.signature and kind != setting.signature:
                    return False
            elif join(kind, type_of(value)) != kind:
                return False
            values[i] = value
            changed.add(i)
            if setting.offset is not None:
                words = encode(kind, value, keep := [])
                self.words[setting.offset : setting.offset + len(words)], self._kept[i] = (
                    words,
                    keep,
                )
        self._fresh = False
        return True

    def forget(self) -> None:
        """Look even the steady settings up again."""
        self._fresh = True

    def run(self) -> None:
        program, words = self.program, np.array(self.words, np.int64)
        if not hasattr(_threads, "scratch"):
            _threads.scratch = np.empty(SCRATCH_WORDS, np.int64)
        code, scratch = program.machine_code, _threads.scratch
        try:
            status = code.run(words.ctypes.data, scratch.ctypes.data)
        finally:
            after = words.tolist()
            for setting, kind in program.variables.items():
                span = slice(setting.offset, setting.offset + len(kind.leaves))  # type: ignore[operator]
                if after[span] != self.words[span]:
                    value = (
                        after[span][0]
                        if kind == INT
                        else decode(kind, words[np.newaxis, span]).item()
                    )
                    self.values[setting.index], self.words[span] = value, after[span]
                    setattr(self.values[setting.parent.index], setting.name, value)  # type: ignore[union-attr]
        if status:
            make, kinds, where = program.failures[status - 1]
            make = self.values[make.index] if isinstance(make, Setting) else make
            try:
                raise make(*decode(kinds, scratch[np.newaxis])[0])
            except BaseException as error:
                error.add_note(f"in the compiled rule, at {where}")
                raise


_MUTABLE = (Array, Long, Tup, tuple)  # the same object may have another value or signature


def _finish(t: Translator) -> str:
    """Join every way out, and hand back what the code has assigned."""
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
    t.external("PyEval_RestoreThread", ir.VoidType(), t.b.load(t.thread))
    t.b.ret(status)
    for block in t.function.blocks:
        if not block.is_terminated:
            ir.IRBuilder(block).unreachable()
    return str(t.module)


@lru_cache(maxsize=256)
def _machine_code(text: str) -> Any:
    with _compiling:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        for name in ("PyEval_SaveThread", "PyEval_RestoreThread", "PyErr_CheckSignals"):
            llvm.add_symbol(
                name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value
            )
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(),
            features=llvm.get_host_cpu_features().flatten(),
            opt=2,
            jit=True,
        )
        module = llvm.parse_assembly(text, llvm.create_context())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        builder = llvm.create_pass_builder(
            machine, llvm.create_pipeline_tuning_options(speed_level=2)
        )
        builder.getModulePassManager().run(module, builder)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        # As a Python function, so that an exception from Ctrl-C comes through.
        prototype = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
        engine.run = prototype(engine.get_function_address("run"))
        return engine
