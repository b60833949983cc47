"""The ways to compile a function that only other kernels call, and one hint to the processor."""

from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.registry import CPUDispatcher
from numba.core.typing import Signature
from numba.extending import intrinsic

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _OncePerType(CPUDispatcher):
    """Numba would compile a function again for each literal argument, such as the 0 of ``get(a, 0, j, k)``."""

    def get_call_template(  # type: ignore[override]
        self, args: Sequence[numba.types.Type], kws: dict[str, numba.types.Type]
    ) -> object:
        return super().get_call_template([numba.types.unliteral(each) for each in args], kws)


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only other kernels call."""
    options = OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
    return cast(Callable[Arguments, Result], _OncePerType(function, targetoptions=options))


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a large function with one caller: pasting it there spares optimising it twice."""
    return numba.njit(function, **OPTIONS, inline="always")  # type: ignore[call-overload]


def _generate_prefetch(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> ir.Value:
    pointer = ir.IntType(8).as_pointer()
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    for_reading = flag(0)
    to_second_level_cache = flag(2)
    as_data = flag(1)
    builder.call(function, [builder.inttoptr(arguments[0], pointer), for_reading, to_second_level_cache, as_data])
    return context.get_dummy_value()


@intrinsic
def _prefetch(typing_context: object, address: numba.types.Integer) -> tuple[Signature, Callable[..., ir.Value]]:
    """Start loading the cache line at an address. It cannot fault, whatever the address."""
    return numba.void(numba.int64), _generate_prefetch


prefetch = cast(Callable[[np.int64], None], _prefetch)  # kernels call it with the address alone
