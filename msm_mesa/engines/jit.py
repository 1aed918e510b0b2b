"""Numba's decorators as this package uses them, and two instructions that Numba lacks."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from .interrupts import never_swallowed

# No compiled function allocates, so none needs Numba's reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an entry point, and cache it on disk if any folder can be written.

    Call each with one set of types only. Numba numbers a function's cache files without a lock,
    so two processes that compile different signatures at once could mix them up.
    """
    try:
        dispatcher = njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        dispatcher = njit(function, **_OPTIONS)
    dispatcher.compile = never_swallowed()(dispatcher.compile)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper into each function that calls it."""
    return njit(
        function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )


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
