"""The commands. Each turns its flags into one call of a Python function. A field's docstring is its help."""

import dataclasses
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar

from tyro.conf import Positional, arg

import agents
from agents.training.plan import stored_plan
from irs_env import TASKS, InputError
from irs_env.envs.tasks import suite_tasks
from irs_env.io.scenarios import SCENARIO_FILE, read_config, write_config
from irs_env.io.writing import is_used
from irs_env.kernels.dispatch import compile_kernels
from irs_env.support.checks import Registry
from irs_experiments.cli.options import (
    METHODS_HELP,
    Captioned,
    Command,
    Parallel,
    ReadsChannels,
    RunsSolvers,
    ScenarioCommand,
    Setup,
    TestsMethods,
    Viewed,
    recorded,
    with_recorded,
)
from irs_experiments.methods.naming import parse_axis, parse_settings
from irs_experiments.runs.demonstrations import demonstrate
from irs_experiments.runs.experiments import benchmark, compare, sweep
from irs_experiments.runs.figures import FIGURES, FigureSettings, make_figures
from irs_experiments.runs.inspection import inspect_files
from irs_experiments.runs.learning import seed_folders
from irs_experiments.runs.replotting import replot
from irs_experiments.runs.solving import solve_draw
from irs_experiments.runs.training import USUAL_BASELINES, as_words, train_and_compare

_METHODS_HELP = f"{METHODS_HELP} In a run folder's path, {{task}} stands for each task's name."


@dataclass(frozen=True, kw_only=True)
class Train(RunsSolvers):
    """Train an agent, then compare it with its untrained network and the baselines on unseen channels."""

    name: ClassVar = "train"
    after_interrupt: ClassVar = "Add --resume to go on from the last checkpoint."

    training: agents.Training = field(default_factory=agents.Training)
    mix: tuple[str, ...] = ()
    """Further scenarios to train on, each as its changes, as in: n_elements=16 irs=passive,receive_gain_db=12."""
    suite: str | None = None
    """Train one agent on all tasks of a suite (core, hard or small): they become the scenario and the mix."""
    seeds: int = 1
    """Train this many agents, from --seed upward, and report their spread."""
    baselines: tuple[str, ...] = USUAL_BASELINES
    """The methods to compare with. Outside the paper's problem, wmmse or autograd replaces the usual bcd.
    Under compact control, constant joins them. Under surface control, gradient joins the usual ones."""
    draws: int = 32
    """Test draws. Of a channel file, at most the fifth that training leaves aside."""
    out: Path | None = None
    """The run's folder. None: runs/ALGO, numbered if that is taken."""
    resume: bool = False
    """Go on from the folder's last checkpoint, with the folder's own settings."""
    overwrite: bool = False
    """Replace the folder's earlier run."""
    tensorboard: bool = False
    """Also write progress for TensorBoard."""

    def _folder(self) -> Path:
        if self.out is not None:
            return self.out
        algo = self.training.algo
        folder = Path("runs", algo)
        last_used = None
        number = 1
        while is_used(folder):
            last_used = folder
            number += 1
            folder = Path("runs", f"{algo}-{number}")
        return last_used if last_used and (self.resume or self.overwrite) else folder

    def as_stored(self) -> "Train | None":
        if not self.resume:
            return None
        folder = self._folder()
        plans = [plan for path in seed_folders(folder) if (plan := stored_plan(path))]
        if not plans:
            return None
        first = min(plans, key=lambda plan: plan.training.seed)
        mix = tuple(map(as_words, first.mix))
        command = Train(scenario=first.scenario, training=first.training, mix=mix, seeds=len(plans))
        if (folder / SCENARIO_FILE).exists():  # it also knows the channel file, and how to test
            command = with_recorded(command, read_config(folder / SCENARIO_FILE).run)
        return dataclasses.replace(command, training=first.training)

    def _on_suite(self, suite: str) -> "Train":
        """The same command with the suite's first task as its scenario, and the others in its mix."""
        if self.asked or self.setup != Setup() or self.source.channels:
            raise InputError("--suite gives whole scenarios. Leave out every flag that sets one, or --suite.")
        first, *others = (TASKS[name].scenario for name in suite_tasks(suite))
        mix = [as_words(each.changes_from(first)) for each in others]
        return dataclasses.replace(self, suite=None, scenario=first, mix=tuple(dict.fromkeys([*mix, *self.mix])))

    def run(self) -> None:
        command = self if self.suite is None else self._on_suite(self.suite)
        scenario, dataset = command.load()
        scenarios = [scenario, *(scenario.replace(**parse_settings(changes)) for changes in command.mix)]
        folder = self._folder()
        train = self.bound(train_and_compare, "seeds baselines draws resolve_every resume overwrite tensorboard")
        print(train(folder, scenarios, self.training, dataset, options=recorded(command)))
        print(f"Saved in {folder}")


@dataclass(frozen=True, kw_only=True)
class Compare(TestsMethods):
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
        self.test(self.bound(compare, "overwrite"))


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
        run = self.bound(benchmark, "methods out suite tasks draws workers scheduler")
        print(run(progress=True, **self.captions()))
        print(f"Saved in {self.out}")


@dataclass(frozen=True, kw_only=True)
class SweepCommand(TestsMethods):
    """Score methods against one or two scenario fields. Running it again resumes or extends the folder."""

    name: ClassVar = "sweep"
    after_interrupt: ClassVar = "Run it again to go on."

    vary: tuple[str, ...] = ()
    """One or two of FIELD=A,B,C and FIELD=START:STOP:STEP, as in: alice_power_dbm=30:46:4 irs=active,passive."""
    out: Path = Path("runs/sweep")
    """The sweep's folder."""

    def run(self) -> None:
        vary = dict(map(parse_axis, self.vary))
        if not vary or len(vary) < len(self.vary):
            raise InputError(
                "Give one field or two different ones, as in --vary alice_power_dbm=30:46:4 irs=active,passive."
            )
        self.test(partial(sweep, vary))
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
        print(self.bound(replot, "quantity against outage_rate baselines out")(given, **self.captions()))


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
        settings = self.bound(FigureSettings, "quick draws seed workers scheduler")
        chosen = settings(preset, self.asked, captions=self.captions())
        for picture in make_figures(self.out, self.only, chosen):
            print(picture, flush=True)


@dataclass(frozen=True, kw_only=True)
class Solve(ReadsChannels):
    """Solve one draw, and show the rates, the powers and the time."""

    name: ClassVar = "solve"

    method: str = "bcd"
    """A solver, a packaged agent, or a run folder. Options follow a colon: bcd:start=random,backend=cvxpy."""
    seed: int = 0
    """Chooses the test draws."""
    draw: int = 0
    """The test draw to solve, or the draw of the channel file, counting from 0."""
    out: Path | None = None
    """An .npz or .mat file for the design, with a .png beside it; or a folder for both."""
    overwrite: bool = False
    """Replace earlier files."""

    def run(self) -> None:
        scenario, dataset = self.load()
        print(solve_draw(self.method, scenario, dataset, self.seed, self.draw, self.out, self.overwrite))
        if self.out is not None and self.out.is_dir():
            write_config(self.out / SCENARIO_FILE, scenario, recorded(self))


@dataclass(frozen=True, kw_only=True)
class Demonstrations(RunsSolvers):
    """Record an expert's observations, actions and rewards for imitation learning."""

    name: ClassVar = "demonstrations"

    method: str = "bcd"
    """A solver, a packaged agent, or a run folder."""
    episodes: int = 16
    """One channel draw each."""
    episode_length: int | None = None
    """Steps per episode. None: 16, or 1 where the expert would only repeat one action."""
    control: str = "full"
    """full, phases, surface or compact. Under all but full, the expert is an agent, or gradient or constant."""
    seed: int = 0
    """Chooses the draws, from the training stream. Of a channel file, only its training part is used."""
    out: Path | None = None
    """An .npz file. None: demonstrations.npz, unless there is a Minari data set."""
    minari: str | None = None
    """The id of a Minari data set to write, such as irs/bcd-v0. It needs the minari extra."""
    overwrite: bool = False
    """Replace an earlier file or data set."""

    def run(self) -> None:
        record = self.bound(demonstrate, "control episodes episode_length seed resolve_every out minari overwrite")
        print(record(self.method, *self.load(), self.source.description(absolute=True)))


@dataclass(frozen=True, kw_only=True)
class Inspect(Command):
    """List the variables of channel files, with their shapes and mean gains."""

    name: ClassVar = "inspect"

    files: Positional[tuple[Path, ...]]
    """One file, or one for each link."""

    def run(self) -> None:
        print(inspect_files(self.files))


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
