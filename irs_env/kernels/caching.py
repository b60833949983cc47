"""Kernels that Python calls: compiled on first use, in a process of their own, and kept on disk."""

import os
import pickle
import subprocess
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Generic, ParamSpec, TypeVar

import numba
from filelock import FileLock

from irs_env.kernels.stacks import OPTIONS
from irs_env.support.checks import InputError
from irs_env.support.clock import loading

Arguments = ParamSpec("Arguments")
ReturnT = TypeVar("ReturnT")


_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"  # as it stands in the names of the cache's files
_COMPILE = """
import gc, pickle, pkgutil, sys
gc.disable()
name, types = pickle.load(sys.stdin.buffer)
pkgutil.resolve_name(name).dispatcher.compile(types)
"""


def _checksum() -> int:
    """A checksum of all that is compiled in: this folder's code, and the constants and named tuples that it imports.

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


def _first_cause(error: BaseException) -> BaseException:
    while error.__cause__ is not None:
        error = error.__cause__
    return error


class EntryPoint(Generic[Arguments, ReturnT]):
    """A kernel that Python calls."""

    def __init__(self, function: Callable[Arguments, ReturnT]) -> None:
        self._function = function
        self._is_loaded = False
        function.__qualname__ += f"_{_checksum():08x}"  # it names the cache's files
        try:
            self.dispatcher = numba.njit(function, **OPTIONS, cache=True)  # type: ignore[call-overload]
        except RuntimeError as error:
            raise InputError(
                "Numba can write to no folder. Set NUMBA_CACHE_DIR to one, or IRS_SWIPT_PLAIN=1."
            ) from error

    def _compile_apart(self, types: tuple[numba.types.Type, ...]) -> None:
        """Put the kernel on disk, unless it is there. Of processes that start together, one does, and the rest wait.

        Code that was just compiled rounds differently from the same code loaded, and a seed must repeat. So another
        process compiles, and this one loads the kernel as every later one will.
        """
        name = self._function.__name__
        folder = Path(self.dispatcher.stats.cache_path)
        with FileLock(folder / f"{name}.lock"):
            if any(folder.glob(f"*{self._function.__qualname__}-*.{_PYTHON}*.nbc")):
                return
            print(f"Compiling the Numba kernel {name}, once. It takes up to a minute.", file=sys.stderr, flush=True)
            import_path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
            subprocess.run(
                [sys.executable, "-P", "-c", _COMPILE],
                input=pickle.dumps((f"{self._function.__module__}:{name}", types)),
                env={"NUMBA_OPT": "1", **os.environ, "PYTHONPATH": import_path},  # a higher level only takes longer
                check=True,
            )

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> ReturnT:
        if not self._is_loaded:
            with loading():
                types = tuple(map(numba.typeof, arguments))
                self._compile_apart(types)
                self.dispatcher.compile(types)
            self._is_loaded = True
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:
            # Ctrl-C is raised while Numba hands back the arrays, and each further array wraps it in a SystemError.
            raise _first_cause(error) from None
