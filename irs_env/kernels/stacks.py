"""Sums and products of stacks, and the decorators that compile the functions which only kernels call.

``a[i, j, :, k]`` is entry (i, j) of the matrix in lane k.
"""

from collections.abc import Callable
from typing import TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from irs_env.support.arrays import RealArray

_FunctionT = TypeVar("_FunctionT", bound=Callable[..., object])

OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}

Lanes: TypeAlias = RealArray

DOUBLE_BYTES = 8
FLOATS_PER_CACHE_LINE = 8


def inner(function: _FunctionT) -> _FunctionT:
    """Compile a function that only other kernels call."""
    return register_jitable(**OPTIONS)(function)


def inlined(function: _FunctionT) -> _FunctionT:
    """Compile a large function into its one caller, which spares optimising it twice."""
    return numba.njit(function, **OPTIONS, inline="always")  # type: ignore[call-overload]


@intrinsic
def _prefetch(typing_context: object, address: numba.types.Integer) -> tuple[object, Callable[..., None]]:
    """Start loading the cache line at an address. It cannot fault, whatever the address."""

    def generate(context: object, builder: ir.IRBuilder, signature: object, arguments: list[ir.Value]) -> None:
        pointer = ir.IntType(8).as_pointer()
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for_reading = flag(0)
        to_second_level_cache = flag(2)
        as_data = flag(1)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), for_reading, to_second_level_cache, as_data])

    return numba.void(numba.int64), generate


prefetch = cast(Callable[[np.int64], None], _prefetch)  # kernels call it with the address alone


@inner
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def empty(rows: int, columns: int, lanes: int) -> Lanes:
    """A new stack, which starts on a cache line: loads that straddle two are much slower."""
    floats = 2 * rows * columns * lanes
    raw = np.empty(floats + FLOATS_PER_CACHE_LINE)
    start = -(np.int64(raw.ctypes.data) // DOUBLE_BYTES) & (FLOATS_PER_CACHE_LINE - 1)
    return raw[start : start + floats].reshape(rows, columns, 2, lanes)


@inner
def zeros(rows: int, columns: int, lanes: int) -> Lanes:
    out = empty(rows, columns, lanes)
    flat = out.ravel()
    for i in range(flat.size):
        flat[i] = 0.0
    return out


@inner
def empty_like(a: Lanes) -> Lanes:
    return empty(a.shape[0], a.shape[1], a.shape[3])


@inner
def get(a: Lanes, i: int, j: int, k: int) -> complex:
    return complex(a[i, j, 0, k], a[i, j, 1, k])


@inner
def put(a: Lanes, i: int, j: int, k: int, value: complex) -> None:
    a[i, j, 0, k] = value.real
    a[i, j, 1, k] = value.imag


@inner
def add_to(a: Lanes, i: int, j: int, k: int, value: complex) -> None:
    a[i, j, 0, k] += value.real
    a[i, j, 1, k] += value.imag


@inner
def adjoint(a: Lanes) -> Lanes:
    """The conjugate transpose, a^H."""
    out = empty(a.shape[1], a.shape[0], a.shape[3])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, j, i, k, get(a, i, j, k).conjugate())
    return out


@inner
def times(a: Lanes, b: Lanes) -> Lanes:
    """The product a b."""
    out = zeros(a.shape[0], b.shape[1], a.shape[3])
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            for p in range(a.shape[1]):
                for k in range(a.shape[3]):
                    add_to(out, i, j, k, get(a, i, p, k) * get(b, p, j, k))
    return out


@inner
def adjoint_times(a: Lanes, b: Lanes) -> Lanes:
    """The product a^H b."""
    out = zeros(a.shape[1], b.shape[1], a.shape[3])
    for i in range(a.shape[1]):
        for j in range(b.shape[1]):
            for p in range(a.shape[0]):
                for k in range(a.shape[3]):
                    add_to(out, i, j, k, get(a, p, i, k).conjugate() * get(b, p, j, k))
    return out


@inner
def add_outer(out: Lanes, weight: float, a: Lanes, b: Lanes) -> Lanes:
    """out += weight a b^H. Returns ``out``."""
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            for p in range(a.shape[1]):
                for k in range(a.shape[3]):
                    add_to(out, i, j, k, weight * (get(a, i, p, k) * get(b, j, p, k).conjugate()))
    return out


@inner
def outer(a: Lanes, b: Lanes) -> Lanes:
    """The product a b^H."""
    return add_outer(zeros(a.shape[0], b.shape[0], a.shape[3]), 1.0, a, b)


@inner
def add(out: Lanes, weight: float, b: Lanes) -> Lanes:
    """out += weight b. Returns ``out``."""
    flat = out.ravel()
    second = b.ravel()
    for i in range(flat.size):
        flat[i] += weight * second[i]
    return out


@inner
def multiple(weight: float, a: Lanes) -> Lanes:
    """The stack times a weight, with one weight for all lanes."""
    out = empty_like(a)
    flat = out.ravel()
    first = a.ravel()
    for i in range(flat.size):
        flat[i] = weight * first[i]
    return out


@inner
def copy(a: Lanes) -> Lanes:
    return multiple(1.0, a)


@inner
def scaled(weights: RealArray, a: Lanes) -> Lanes:
    """The stack times the weights, with one weight per lane."""
    out = empty_like(a)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, i, j, k, weights[k] * get(a, i, j, k))
    return out


@inner
def add_to_diagonal(out: Lanes, diagonal: float) -> Lanes:
    """out += diagonal I. Returns ``out``."""
    for i in range(out.shape[0]):
        for k in range(out.shape[3]):
            out[i, i, 0, k] += diagonal
    return out


@inner
def column_dots(a: Lanes, b: Lanes) -> RealArray:
    """The inner product Re a_j^H b_j of each column j, (columns, lanes)."""
    out = np.zeros((a.shape[1], a.shape[3]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                out[j, k] += (get(a, i, j, k).conjugate() * get(b, i, j, k)).real
    return out


@inner
def spread(values: RealArray, out: RealArray) -> None:
    """Repeat each draw's entry on its lanes. An unsigned index spares the test for a negative one."""
    n = out.size // values.size
    for draw in range(values.size):
        value = values[draw]
        for k in range(n):
            out[np.uint64(draw * n + k)] = value


@inner
def summed(values: RealArray, n: int) -> RealArray:
    """Replace each entry of (rows, lanes) by the sum over its draw."""
    runs = values.reshape(values.size // n, n)
    for run in range(len(runs)):
        total = 0.0
        for k in range(n):
            total += runs[run, k]
        for k in range(n):
            runs[run, k] = total
    return values


@inner
def dots(a: Lanes, b: Lanes, c: Lanes, d: Lanes, n: int) -> RealArray:
    """Re Tr(a^H b) + Re Tr(c^H d), for each draw."""
    out = np.zeros((1, a.shape[3]))
    for values in (column_dots(a, b), column_dots(c, d)):
        for j in range(len(values)):
            for k in range(a.shape[3]):
                out[0, k] += values[j, k]
    return summed(out, n)[0]


@inner
def diagonal_sums(a: Lanes, n: int) -> RealArray:
    """The diagonal, summed over each draw, (rows, lanes)."""
    out = np.zeros((a.shape[0], a.shape[3]))
    for i in range(a.shape[0]):
        for k in range(a.shape[3]):
            out[i, k] = a[i, i, 0, k]
    return summed(out, n)
