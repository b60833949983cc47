"""The ways to compile a function, and one hint to the processor."""

import sys
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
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


def _checksum() -> int:
    """Of the kernels and the modules whose constants they hold. Numba itself watches only the entry's file."""
    here = Path(__file__).parent
    paths = [*sorted(here.glob("*.py")), here.parent / "_closed_form.py", here.parent / "_augmented.py"]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


def _explain_wait() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling a Numba kernel. This takes up to a minute, once.", file=sys.stderr)


def cached(function: Callable[..., Any]) -> Any:
    """Compile an entry point, and keep it on disk if any cache folder can be written."""
    function.__qualname__ += f"_{_checksum():08x}"  # it names the cache's files
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        compiled = numba.njit(function, **_OPTIONS)

    def call(*arguments: Any) -> Any:
        notice = None if compiled.overloads else threading.Timer(3, _explain_wait)
        try:
            if notice:
                notice.start()
            return compiled(*arguments)
        except SystemError as error:  # Numba wraps a Ctrl-C that arrives while it hands back arrays
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None
        finally:
            if notice:
                notice.cancel()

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
