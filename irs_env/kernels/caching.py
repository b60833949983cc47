"""Kernels that Python calls: compiled on first use, in a process of their own, and kept on disk."""

import os
import pickle
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Generic, ParamSpec, TypeVar

import numba
from filelock import FileLock
from numba.core import event

from irs_env.kernels.dispatch import loading
from irs_env.kernels.stacks import OPTIONS

Arguments = ParamSpec("Arguments")
ReturnT = TypeVar("ReturnT")

COMPILE_TIMEOUT_S = 1800
# These halve the compiler's time and cost no speed. They are set only in the process that compiles.
_OPTIMISATION = {"NUMBA_OPT": "2"}
_LLVM_OPTIONS = (
    # It would write each loop several times over, for long runs and for what they leave. Ours are short.
    "-force-vector-interleave=1",
    "-enable-epilogue-vectorization=false",
    "-unroll-runtime=false",
    # It would paste whole loops into their callers, and optimise them again there.
    "-inline-threshold=40",
    # The processor reorders instructions itself.
    "-enable-misched=false",
    "-enable-post-misched=false",
)
_COMPILE = """
import gc, importlib, pickle, sys
gc.disable()
sys.path[:], module, name, types, options = pickle.load(sys.stdin.buffer)
import llvmlite.binding
for option in options:
    llvmlite.binding.set_option("", option)
getattr(importlib.import_module(module), name).dispatcher.compile(pickle.loads(types))
gc.freeze()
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


def _import_path() -> list[str]:
    """This process's import path, less the current folder, where a stray file could shadow a library.

    A checkout is kept.
    """
    checkout = Path(__file__).resolve().parents[2]
    folders = (Path(entry).resolve() for entry in sys.path)
    return [str(folder) for folder in folders if folder == checkout or folder != Path.cwd()]


def _absolute_cache_folder() -> dict[str, str]:
    """The user's choice of cache folder, as a process in another folder must be told it."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return {"NUMBA_CACHE_DIR": os.path.abspath(chosen)} if chosen else {}


def _tell(message: str) -> None:
    if sys.stderr:
        sys.stderr.write(f"{message}\n")
        sys.stderr.flush()


@contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Wait for any other process that holds the lock. On a file system without locks, go ahead."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(lock, timeout=COMPILE_TIMEOUT_S))
        yield


class _NotOnDisk(Exception):
    """The cache has no such kernel for this Python, this Numba and this processor."""


class _OnlyLoading(event.Listener):
    """Stops a dispatcher that begins to compile."""

    def __init__(self, dispatcher: numba.core.dispatcher.Dispatcher) -> None:
        self._dispatcher = dispatcher

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            raise _NotOnDisk

    def on_end(self, ended: event.Event) -> None:
        return


class EntryPoint(Generic[Arguments, ReturnT]):
    """A kernel that Python calls. It is kept on disk if any cache folder can be written."""

    def __init__(self, function: Callable[Arguments, ReturnT]) -> None:
        self._function = function
        function.__qualname__ += f"_{_checksum():08x}"  # it names the cache's files
        try:
            self.dispatcher = numba.njit(function, **OPTIONS, cache=True)  # type: ignore[call-overload]
        except RuntimeError:
            self.dispatcher = numba.njit(function, **OPTIONS)  # type: ignore[call-overload]

    def _loads(self, types: tuple[numba.types.Type, ...]) -> bool:
        with suppress(_NotOnDisk), event.install_listener("numba:compile", _OnlyLoading(self.dispatcher)):
            self.dispatcher.compile(types)
        return bool(self.dispatcher.overloads)

    def _compile_apart(self, types: tuple[numba.types.Type, ...]) -> None:
        """Compile in another process, so that this one loads the kernel from disk as every later one will.

        Code that was just compiled rounds differently from the same code loaded, and a seed must repeat.
        """
        function = self._function
        job = _import_path(), function.__module__, function.__name__, pickle.dumps(types), _LLVM_OPTIONS
        with tempfile.TemporaryDirectory() as empty, suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(
                [sys.executable, "-P", "-c", _COMPILE],
                input=pickle.dumps(job),
                capture_output=True,
                cwd=empty,
                env=_OPTIMISATION | os.environ | _absolute_cache_folder(),
                timeout=COMPILE_TIMEOUT_S,
                check=False,
            )

    def _prepare(self, types: tuple[numba.types.Type, ...]) -> None:
        """Load or compile the kernel. Of processes that start together, one compiles, and the others wait for it."""
        name = self._function.__name__
        folder = self.dispatcher.stats.cache_path
        if folder is not None:
            if self._loads(types):
                return
            with _alone(Path(folder) / f"{name}.lock"):
                if self._loads(types):
                    return
                _tell(f"Compiling the Numba kernel {name}, once. It takes up to a minute.")
                self._compile_apart(types)
            if self._loads(types):
                return
        _tell(f"Compiling the Numba kernel {name} for this process. To keep it, set NUMBA_CACHE_DIR to a folder.")
        self.dispatcher.compile(types)  # this reports any error that the other process met

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> ReturnT:
        if not self.dispatcher.overloads:
            with loading():
                self._prepare(tuple(map(numba.typeof, arguments)))
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:  # Numba wraps a Ctrl-C that arrives while it hands back arrays
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None
