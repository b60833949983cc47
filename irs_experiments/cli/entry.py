"""The command line's entry: from arguments to a command, and from its errors to messages and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

from irs_env.io import versions
from irs_env.kernels import compile_kernels
from irs_env.support import ChannelGainWarning, InputError, InputWarning, Registry
from irs_experiments.cli.demonstrations import Demonstrations
from irs_experiments.cli.experiments import Benchmark, Compare, Figures, Replot, SweepCommand
from irs_experiments.cli.inspection import Inspect
from irs_experiments.cli.options import Command
from irs_experiments.cli.parsing import parse
from irs_experiments.cli.solve import Solve
from irs_experiments.cli.train import Train
from irs_experiments.runs import WorkerError


@dataclass(frozen=True, kw_only=True)
class Compile(Command):
    """Compile the Numba kernels ahead of time, as for a cluster or a container."""

    name: ClassVar = "compile"

    workers: int | None = None
    """Kernels at a time. None takes every core."""

    def run(self) -> None:
        from joblib import cpu_count

        print(f"The kernels are in {compile_kernels(cpu_count() if self.workers is None else self.workers)}.")


COMMANDS: Registry[type[Command]] = Registry(
    "command", [Train, Compare, Benchmark, Solve, SweepCommand, Replot, Figures, Demonstrations, Inspect, Compile]
)

WORKER_LOST = 1
MISTAKE = 2
INTERRUPTED = 130
JAX_CACHE_VARIABLE = "JAX_COMPILATION_CACHE_DIR"


def _overview() -> str:
    summaries = [f"  {name:16}{(COMMANDS[name].__doc__ or '').splitlines()[0]}" for name in COMMANDS]
    hint = "irs-swipt COMMAND --help lists the options, and irs-swipt --version shows the release."
    return "\n".join(["usage: irs-swipt COMMAND [OPTIONS]", "", *summaries, "", hint])


def _show_once(shown: set[str], message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        kind = "warning" if category in (ChannelGainWarning, InputWarning) else category.__name__
        print(f"irs-swipt: {kind}: {message}", file=sys.stderr)


@contextmanager
def _with_jax_cache() -> Iterator[None]:
    """Give JAX a folder for its compiled programs, here and in the workers, unless the user has chosen one."""
    if JAX_CACHE_VARIABLE in os.environ:
        yield
        return
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    os.environ[JAX_CACHE_VARIABLE] = str(Path(caches, "irs-swipt", "jax"))
    try:
        yield
    finally:
        del os.environ[JAX_CACHE_VARIABLE]


def _run_command(name: str, arguments: list[str]) -> None:
    if name in ("-h", "--help"):
        print(_overview())
    elif name == "--version":
        print(f"irs-swipt {versions().get('active-irs-swipt', '(not installed)')}")
    else:
        with warnings.catch_warnings(), _with_jax_cache():
            warnings.showwarning = partial(_show_once, set())
            parse(COMMANDS[name], arguments).run()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Returns the exit status: 1 after the loss of a worker, 2 for a user's mistake, 130 after Ctrl-C.
    """
    name, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a redirected one may have a code page that lacks a label's script
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run_command(name, rest)
    except SystemExit as stop:  # the parser has printed its help or its complaint
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as head, has had enough
        return 0
    except (InputError, OSError, WorkerError) as error:
        print(f"irs-swipt: {error}", file=sys.stderr)
        return WORKER_LOST if isinstance(error, WorkerError) else MISTAKE
    except KeyboardInterrupt:
        advice = COMMANDS[name].after_interrupt if name in COMMANDS else ""
        print(f"\nirs-swipt: stopped. {advice}".rstrip(), file=sys.stderr)
        return INTERRUPTED
    return 0
