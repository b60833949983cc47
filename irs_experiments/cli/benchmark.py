"""``irs-swipt benchmark``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar

from tyro.conf import arg

from irs_experiments.cli.options import METHODS_HELP, Captioned, Command, Parallel
from irs_experiments.runs import benchmark

_METHODS_HELP = f"{METHODS_HELP} In a run folder's path, {{task}} stands for each task's name."


@dataclass(frozen=True, kw_only=True)
class Benchmark(Parallel, Captioned, Command):
    """Score methods on the named tasks. Running it again resumes or extends the folder."""

    name: ClassVar = "benchmark"
    after_interrupt: ClassVar = "Run it again to go on."

    methods: Annotated[tuple[str, ...], arg(help=_METHODS_HELP)] = ("zf", "pretrained-full")
    suite: str | None = None
    """core, hard or small. None: core."""
    tasks: tuple[str, ...] | None = None
    """These tasks, in place of a suite."""
    draws: int | None = None
    """The first so many of each task's frozen draws. None: all."""
    out: Path = Path("runs/benchmark")
    """The benchmark's folder."""

    def run(self) -> None:
        board = benchmark(
            self.methods,
            self.out,
            suite=self.suite,
            tasks=self.tasks,
            draws=self.draws,
            workers=self.workers,
            scheduler=self.scheduler,
            progress=True,
            **self.captions(),
        )
        print(board)
        print(f"Saved in {self.out}")
