"""The ways to compile a function, the cache on disk, and one hint to the processor."""

import os
import pickle
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, ParamSpec, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

COMPILE_TIMEOUT_S = 1800
_OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_COMPILE = """
import importlib, pickle, sys
sys.path[:], module, name, types = pickle.load(sys.stdin.buffer)
getattr(importlib.import_module(module), name).dispatcher.compile(pickle.loads(types))
"""


def _jit(function: Callable[Arguments, Result], **options: object) -> numba.core.dispatcher.Dispatcher:
    return numba.njit(function, **_OPTIONS, **options)  # type: ignore[call-overload]


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only other kernels call."""
    return cast(Callable[Arguments, Result], _jit(function, no_cpython_wrapper=True))


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a large function with one caller: pasting it there spares optimising it twice."""
    return cast(Callable[Arguments, Result], _jit(function, inline="always"))


def _checksum() -> int:
    """Of all that is compiled in: this folder's code, and the constants and named tuples that it imports.

    Numba itself watches only the entry point's own file.
    """
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    imported = set()
    for module in [module for name, module in sys.modules.items() if name.startswith(f"{__package__}.")]:
        for name, value in vars(module).items():
            if isinstance(value, int | float):
                imported.add(f"{name} = {value!r}")
            elif isinstance(value, type) and hasattr(value, "_fields"):
                imported.add(f"{value} {value._fields}")
    return zlib.crc32(code + repr(sorted(imported)).encode())


def _import_path() -> list[str]:
    """This process's, less the current folder, where a stray file could shadow a library. A checkout is kept."""
    checkout = Path(__file__).resolve().parents[2]
    folders = (Path(entry).resolve() for entry in sys.path)
    return [str(folder) for folder in folders if folder == checkout or folder != Path.cwd()]


def _absolute_cache_folder() -> dict[str, str]:
    """The user's choice of cache folder, as a process in another folder must be told it."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return {"NUMBA_CACHE_DIR": os.path.abspath(chosen)} if chosen else {}


class EntryPoint(Generic[Arguments, Result]):
    """A kernel that Python calls. It is kept on disk if any cache folder can be written."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        function.__qualname__ += f"_{_checksum():08x}"  # it names the cache's files
        try:
            self.dispatcher = _jit(function, cache=True)
        except RuntimeError:
            self.dispatcher = _jit(function)

    def _fill_cache(self, arguments: tuple[object, ...]) -> None:
        """Compile in another process, so that this one loads the kernel from disk as every later one will.

        Code that was just compiled rounds differently from the same code loaded, and a seed must repeat.
        """
        function = self._function
        folder = self.dispatcher.stats.cache_path
        if folder is None or any(Path(folder).glob(f"*.{function.__qualname__}-*.nbc")):
            return
        if sys.stderr and sys.stderr.isatty():
            print("Compiling a Numba kernel. This takes up to a minute, once.", file=sys.stderr)
        types = pickle.dumps(tuple(map(numba.typeof, arguments)))
        job = _import_path(), function.__module__, function.__name__, types
        # If that process fails, the call compiles here instead and reports any error itself.
        with tempfile.TemporaryDirectory() as empty, suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(
                [sys.executable, "-P", "-c", _COMPILE],
                input=pickle.dumps(job),
                capture_output=True,
                cwd=empty,
                env=os.environ | _absolute_cache_folder(),
                timeout=COMPILE_TIMEOUT_S,
                check=False,
            )

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not self.dispatcher.overloads:
            self._fill_cache(arguments)
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:  # Numba wraps a Ctrl-C that arrives while it hands back arrays
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None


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
