"""The ways to compile a function, and one hint to the processor."""

import os
import pickle
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

COMPILE_TIMEOUT_S = 1800
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HOLD_CONSTANTS = ("_augmented.py", "_closed_form.py", "_water_filling.py")
_COMPILE = """
import pickle, sys
sys.path[:], name, types = pickle.load(sys.stdin.buffer)
from irs_env._kernels import entry
getattr(entry, name).compile(pickle.loads(types))
"""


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
    paths = [*sorted(here.glob("*.py")), *(here.parent / name for name in _HOLD_CONSTANTS)]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


def _import_path() -> list[str]:
    """This process's, less the current folder, where a stray file could shadow a library. A checkout is kept."""
    checkout = Path(__file__).resolve().parents[2]
    folders = (Path(entry).resolve() for entry in sys.path)
    return [str(folder) for folder in folders if folder == checkout or folder != Path.cwd()]


def _absolute_cache_folder() -> dict[str, str]:
    """The user's choice of cache folder, as a process in another folder must be told it."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return {"NUMBA_CACHE_DIR": os.path.abspath(chosen)} if chosen else {}


def _fill_cache(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """Compile in another process, so that this one loads the kernel from disk as every later one will.

    Code that was just compiled rounds differently from the same code loaded, and a seed must repeat.
    """
    function, folder = compiled.py_func, compiled.stats.cache_path
    if folder is None or any(Path(folder).glob(f"*.{function.__qualname__}-*.nbc")):
        return
    if sys.stderr and sys.stderr.isatty():
        print("Compiling a Numba kernel. This takes up to a minute, once.", file=sys.stderr)
    job = _import_path(), function.__name__, pickle.dumps(tuple(map(numba.typeof, arguments)))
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


def cached(function: Callable[..., Any]) -> Any:
    """Compile an entry point, and keep it on disk if any cache folder can be written."""
    function.__qualname__ += f"_{_checksum():08x}"  # it names the cache's files
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        compiled = numba.njit(function, **_OPTIONS)

    def call(*arguments: Any) -> Any:
        if not compiled.overloads:
            _fill_cache(compiled, arguments)
        try:
            return compiled(*arguments)
        except SystemError as error:  # Numba wraps a Ctrl-C that arrives while it hands back arrays
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    call.compile = compiled.compile  # type: ignore[attr-defined]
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
