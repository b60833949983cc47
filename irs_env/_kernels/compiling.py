"""The ways to compile a function, and one hint to the processor."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(function, **options)


def once(function: Callable[..., Any]) -> Any:
    """For a large function with one caller: pasting it there spares optimising it twice."""
    options: dict[str, Any] = _OPTIONS | {"inline": "always"}
    return numba.njit(function, **options)


def cached(function: Callable[..., Any]) -> Any:
    """Compile an entry point, and keep it on disk if any cache folder can be written."""
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        compiled = numba.njit(function, **_OPTIONS)

    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except SystemError as error:  # Numba wraps a Ctrl-C that arrives while it hands back arrays
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return call


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    """Start loading the cache line at an address. It cannot fault, whatever the address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), whole(0), whole(2), whole(1)])
        return context.get_dummy_value()

    return numba.void(numba.int64), generate


prefetch: Any = _prefetch  # kernels call it with the address alone
