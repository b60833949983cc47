"""The commands that test methods and draw them: ``compare``, ``benchmark``, ``sweep``, ``replot`` and ``figures``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar

from tyro.conf import Positional, arg

from irs_env.support import InputError
from irs_experiments.cli.options import (
    METHODS_HELP,
    Captioned,
    Command,
    Parallel,
    ScenarioCommand,
    TestsMethods,
    Viewed,
    record,
)
from irs_experiments.evaluation import parse_axis
from irs_experiments.reports import Captions
from irs_experiments.runs import FIGURES, FigureSettings, benchmark, compare, make_figures, replot, sweep

_METHODS_HELP = f"{METHODS_HELP} In a run folder's path, {{task}} stands for each task's name."


@dataclass(frozen=True, kw_only=True)
class Compare(Parallel, Captioned, Viewed, TestsMethods):
    """Score methods side by side on unseen channels."""

    name: ClassVar = "compare"
    after_interrupt: ClassVar = "With --out, and without --overwrite, the same command goes on."

    out: Path | None = None
    """A folder for the results, the table and the figure. None: only print."""
    overwrite: bool = False
    """Begin anew, in place of earlier results in that folder."""
    workers: int | None = 1
    """Local processes. None: one per core."""

    def run(self) -> None:
        if self.store_designs and self.out is None:
            raise InputError("--store-designs needs a folder to store them in. Give one with --out.")
        scenario, dataset = self.load()
        comparison = compare(
            self.methods,
            scenario,
            draws=self.draws,
            seed=self.seed,
            channels=dataset,
            episode_length=self.episode_length,
            resolve_every=self.resolve_every,
            out=self.out,
            overwrite=self.overwrite,
            workers=self.workers,
            scheduler=self.scheduler,
            progress=True,
            store_designs=self.store_designs,
            quantity=self.quantity or "score",
            against=self.against,
            outage_rate=self.outage_rate,
            **self.captions(),
        )
        print(comparison)
        if self.out is not None:
            record(self, self.out, scenario)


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


@dataclass(frozen=True, kw_only=True)
class SweepCommand(Parallel, Captioned, Viewed, TestsMethods):
    """Score methods against one or two scenario fields. Running it again resumes or extends the folder."""

    name: ClassVar = "sweep"
    after_interrupt: ClassVar = "Run it again to go on."

    vary: tuple[str, ...] = ()
    """One or two of FIELD=A,B,C and FIELD=START:STOP:STEP, as in: alice_power_dbm=30:46:4 irs=active,passive."""
    out: Path = Path("runs/sweep")
    """The sweep's folder."""
    energy_efficiency: bool = False
    """Also put the secrecy energy efficiency in the tables, and draw it."""

    def run(self) -> None:
        vary = dict(map(parse_axis, self.vary))
        if not vary or len(vary) < len(self.vary):
            raise InputError(
                "Give one field or two different ones, as in --vary alice_power_dbm=30:46:4 irs=active,passive."
            )
        scenario, dataset = self.load()
        result = sweep(
            vary,
            self.methods,
            self.out,
            scenario,
            draws=self.draws,
            seed=self.seed,
            channels=dataset,
            episode_length=self.episode_length,
            resolve_every=self.resolve_every,
            workers=self.workers,
            scheduler=self.scheduler,
            progress=True,
            store_designs=self.store_designs,
            quantity=self.quantity or "score",
            against=self.against,
            outage_rate=self.outage_rate,
            energy_efficiency=self.energy_efficiency,
            **self.captions(),
        )
        print(result)
        record(self, self.out, scenario)
        print(f"Saved in {self.out}")


@dataclass(frozen=True, kw_only=True)
class Replot(Captioned, Viewed, Command):
    """Write a folder's tables and figure again without solving, or draw the learning curves of training runs."""

    name: ClassVar = "replot"

    folders: Positional[tuple[Path, ...]]
    """One made by sweep, compare, train or benchmark; or several training runs, whose curves share a figure."""
    baselines: tuple[str, ...] = ()
    """Methods to run for lines beside learning curves. By default, those that train compared with."""
    out: Path | None = None
    """Write only the figure, at this path. None: in the folder."""

    def run(self) -> None:
        given = self.folders[0] if len(self.folders) == 1 else self.folders
        print(
            replot(
                given,
                quantity=self.quantity,
                against=self.against,
                outage_rate=self.outage_rate,
                baselines=self.baselines,
                out=self.out,
                **self.captions(),
            )
        )


@dataclass(frozen=True, kw_only=True)
class Figures(Parallel, Captioned, ScenarioCommand):
    """Draw the paper's figures and ours.

    Those that compare surface types use the high-gain preset and the others paper, unless --preset is given.
    """

    name: ClassVar = "figures"
    after_interrupt: ClassVar = "Run it again to go on."

    out: Path = Path("runs/figures")
    """Gets one sweep folder, picture and summary per figure."""
    only: tuple[str, ...] = FIGURES
    """Which figures."""
    quick: bool = False
    """Few draws and points."""
    draws: int | None = None
    """Test draws per point. None: 48, or 2 with --quick."""
    seed: int = 0
    """Chooses the test draws."""

    def run(self) -> None:
        preset = "paper" if self.setup.task else self.setup.preset  # a task is a change to that one
        settings = FigureSettings(
            preset,
            self.asked,
            self.quick,
            self.draws,
            self.seed,
            self.workers,
            self.scheduler,
            Captions.of(self.captions()),
        )
        for picture in make_figures(self.out, self.only, settings):
            print(picture, flush=True)
