"""``irs-swipt compile``."""

from dataclasses import dataclass
from typing import ClassVar

from irs_env.kernels import compile_kernels
from irs_experiments.cli.options import Command


@dataclass(frozen=True, kw_only=True)
class Compile(Command):
    """Compile the Numba kernels ahead of time, as for a cluster or a container."""

    name: ClassVar = "compile"

    workers: int | None = None
    """Kernels at a time. None takes every core."""

    def run(self) -> None:
        from joblib import cpu_count

        print(f"The kernels are in {compile_kernels(cpu_count() if self.workers is None else self.workers)}.")
