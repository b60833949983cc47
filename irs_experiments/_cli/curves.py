"""The commands that draw curves."""

from dataclasses import dataclass
from pathlib import Path

from tyro.conf import Positional

from irs_env import InputError
from irs_experiments._cli.common import Command
from irs_experiments._cli.single import Tests
from irs_experiments._figures import FIGURES, make_figures
from irs_experiments._sweep import replot, sweep
from irs_experiments._syntax import parse_axis


@dataclass(frozen=True, kw_only=True)
class Parallel:
    workers: int | None = None
    """Local processes. None: one per core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use its workers instead."""


@dataclass(frozen=True, kw_only=True)
class Sweep(Parallel, Tests):
    """Score methods against one or two scenario fields. Running it again resumes or extends the folder."""

    vary: tuple[str, ...] = ()
    """One or two of FIELD=A,B,C and FIELD=START:STOP:STEP, as in: alice_power_dbm=30:46:4 irs=active,passive."""
    out: Path = Path("runs/sweep")
    """The sweep's folder."""
    title: str = ""
    """For the figure."""

    def run(self) -> None:
        vary = dict(map(parse_axis, self.vary))
        if not vary or len(vary) < len(self.vary):
            raise InputError(
                "Give one field or two different ones, as in --vary alice_power_dbm=30:46:4 irs=active,passive."
            )
        scenario, dataset = self.load()
        names = "draws", "seed", "episode_length", "resolve_every", "workers", "scheduler", "title"
        options = {name: getattr(self, name) for name in names}
        print(sweep(vary, self.methods, self.out, scenario, channels=dataset, progress=True, **options))
        self.record(self.out, scenario)
        print(f"Saved in {self.out}")


@dataclass(frozen=True)
class Replot:
    """Write the tables and figure of a sweep or a comparison again, without solving."""

    folder: Positional[Path]
    """Made by sweep, compare or train."""

    def run(self) -> None:
        print(replot(self.folder))


@dataclass(frozen=True, kw_only=True)
class Figures(Parallel, Command):
    """Draw the paper's figures and ours.

    Those that compare surface types use the high-gain preset and the others paper, unless --preset is given.
    """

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
        choices = self.quick, self.draws, self.seed, self.workers, self.scheduler
        for picture in make_figures(self.out, self.only, self.setup.preset, self.asked, *choices):
            print(picture, flush=True)
