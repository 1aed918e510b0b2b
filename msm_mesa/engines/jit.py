"""Numba's decorators as this package uses them, and two instructions that Numba lacks."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .interrupts import never_swallowed

# No compiled function allocates, so none needs Numba's reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_compiling = threading.RLock()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point, for one set of types. It is compiled at its first call, and cached on disk
    if that can be done."""
    ready: list[Any] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not ready:
            with _enabled(), never_swallowed():
                ready.append(_compile(function, tuple(map(numba.typeof, arguments))))
        return ready[0](*arguments)

    return call


def _compile(function: Any, signature: tuple[Any, ...]) -> Any:
    function.__qualname__ = f"{function.__name__}_{_stamp(function, signature)}"
    for afresh in (False, True):
        dispatcher = None
        with suppress(Exception):  # the cache may be read-only, full or damaged
            dispatcher = numba.njit(function, cache=True, **_OPTIONS)
            if afresh:
                dispatcher.recompile()  # which empties it
            dispatcher.compile(signature)
        if dispatcher and dispatcher.signatures:
            return dispatcher
    dispatcher = numba.njit(function, **_OPTIONS)
    dispatcher.compile(signature)
    return dispatcher


def _stamp(function: Any, signature: tuple[Any, ...]) -> str:
    """All that the machine code depends on, for the name of its files in the cache.

    Numba notices a change only to the function's own file. And it numbers the files of one name
    without a lock, so two kinds of processor that share a cache could get each other's code.
    """
    files = sorted({*Path(function.__code__.co_filename).parent.glob("*.py"), Path(__file__)})
    sources = b"".join(file.read_bytes() for file in files)
    processor = cpu_target.target_context.codegen().magic_tuple()
    rest = repr((processor, numba.__version__, signature)).encode()
    return hashlib.sha256(sources + rest).hexdigest()[:12]


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that is written out in each function that calls it."""
    with _enabled():
        return numba.njit(function, forceinline=True, **_INNER, **_OPTIONS)


def shared(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that is compiled once, for all that call it."""
    with _enabled():
        return numba.njit(function, **_INNER, **_OPTIONS)


@contextmanager
def _enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for a user's own functions. Python cannot run these ones."""
    with _compiling:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


@intrinsic
def multiply_wide(typing: Any, a: Any, b: Any) -> Any:
    """The high and low 64 bits of a × b."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        halves = [builder.trunc(half, word) for half in (builder.lshr(product, wide(64)), product)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), build


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading array[index]. It changes no value."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep close, data
        return context.get_dummy_value()

    return types.void(array, types.uint64), build
