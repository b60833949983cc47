"""The commands that work at one scenario without training."""

import dataclasses
import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

import baselines
from irs_env import ActiveIrsSwiptEnv, Design, InputError, InputWarning, evaluate, split_draws
from irs_env._checks import check_integer, check_steps
from irs_env._dataset import LEAST_DRAWS_TO_SPLIT, draw_marks
from irs_env._files.documents import check_unused, versions
from irs_env._files.saving import check_array_file, link_arrays, save_arrays
from irs_env._process import stream_rng
from irs_env._render import gauges
from irs_experiments._cli.common import ReadsChannels
from irs_experiments._compare import compare
from irs_experiments._demonstrations import record
from irs_experiments._methods import Method, Problem, Solver, as_method
from irs_experiments._plots import plot_solution
from irs_experiments._testing import Protocol, run_method


def _check_free(paths: list[Path], overwrite: bool) -> None:
    if taken := [path for path in paths if path.exists() and not overwrite]:
        raise InputError(f"{taken[0]} exists. Choose another name, or overwrite it (--overwrite).")


@dataclass(frozen=True, kw_only=True)
class Tests(ReadsChannels):
    methods: tuple[str, ...] = ("zf", "bcd")
    """Solvers (random, gradient, zf, bcd, direct, rate-max, bcd-no-an, bcd-fixed-split, bcd-fixed-irs),
    pretrained, or run folders. Options follow a colon, and a label leads: sdr=bcd:backend=cvxpy."""
    draws: int | None = None
    """Test draws. None: 32, or all of a channel file's that no listed agent was trained on."""
    seed: int = 0
    """Chooses the test draws."""
    episode_length: int = 16
    """The steps of gradient ascent, and of every method where channels age."""
    resolve_every: int | None = None
    """Where channels age, solvers run every so many steps. None: once."""


@dataclass(frozen=True, kw_only=True)
class Compare(Tests):
    """Score methods side by side on unseen channels."""

    out: Path | None = None
    """A folder for the results, the table and the figure. None: only print."""
    overwrite: bool = False
    """Replace earlier results in that folder."""
    workers: int = 1
    """Local processes."""

    def run(self) -> None:
        scenario, dataset = self.load()
        names = "draws", "seed", "episode_length", "resolve_every", "out", "overwrite", "workers"
        print(
            compare(
                self.methods, scenario, channels=dataset, progress=True, **{name: getattr(self, name) for name in names}
            )
        )
        if self.out is not None:
            self.record(self.out, scenario)


@dataclass(frozen=True, kw_only=True)
class Solve(ReadsChannels):
    """Solve one draw, and show the rates, the powers and the time."""

    method: str = "bcd"
    """A solver, pretrained, or a run folder. Options follow a colon: bcd:start=random,backend=cvxpy."""
    seed: int = 0
    """Chooses the test draws."""
    draw: int = 0
    """Which of them, or which of the channel file's, counting from 0."""
    out: Path | None = None
    """An .npz or .mat file for the design, with a .png beside it; or a folder for both."""
    overwrite: bool = False
    """Replace earlier files."""

    def _target(self) -> Path | None:
        if self.out is None:
            return None
        if not self.out.suffix or self.out.is_dir():
            if not self.overwrite:
                check_unused(self.out)
            return self.out / "design.npz"
        check_array_file(self.out)
        _check_free([self.out, self.out.with_suffix(".png")], self.overwrite)
        return self.out

    def _solve(self, method: Method, problem: Problem) -> tuple[Design, np.ndarray | None, float, str]:
        """The design, the history if there is one, the seconds and a line on how it ended."""
        method.prepare(problem.scenario, problem.steps)
        if not isinstance(method, Solver):
            seconds = run_method(self.method, method, problem, problem.last_planned).seconds
            return method.design(problem), None, seconds, "done"
        options = {"seed": stream_rng(*problem.key, 0)} | method.options
        solution = baselines.solve(method.name, problem.scenario, problem.last_planned, **options)
        ending = f"{solution.status} after {len(solution.history) - 1} iterations. {solution.message}"
        return solution.design, solution.history, solution.seconds, ending.strip()

    def run(self) -> None:
        (scenario, dataset), method, target = self.load(), as_method(self.method), self._target()
        check_integer("draw", self.draw, 0, 2**32 - 1 if dataset is None else len(dataset) - 1)
        problem, truth = Protocol(self.seed, 16, 1).problem(
            scenario, self.draw, None if dataset is None else dataset[self.draw]
        )
        method.check_sizes(scenario)
        design, history, seconds, ending = self._solve(method, problem)
        metrics = evaluate(scenario, truth, design)
        print(f"{self.method}: {ending}")
        for caveat in method.caveats(scenario, dataset):
            print(f"{self.method} {caveat}")
        if dataset is not None and method.has_met(dataset, draw_marks(dataset))[self.draw]:
            print(f"{self.method} was trained on this draw, so this is no test.")
        verdict = "feasible" if metrics.feasible else "infeasible, so it scores 0"
        print(f"{'Secrecy rate':17}{metrics.secrecy_rate:.2f} bit/s/Hz, {verdict}")
        print(f"{'Bob, Eve':17}{metrics.bob_rate.sum():.2f} and {metrics.eve_rate.sum():.2f} bit/s/Hz")
        for gauge in gauges(scenario, metrics):
            print(f"{gauge.name:17}{gauge.text}{'' if gauge.holds else ', violated'}")
        print(f"{'Harvested':17}{1e3 * metrics.harvested_power_w:.4g} mW\n{'Time':17}{seconds:.3f} s")
        if target is not None:
            history = np.array([metrics.secrecy_rate]) if history is None else history
            notes = {"scenario": json.dumps(scenario.to_dict()), "versions": json.dumps(versions()), "history": history}
            save_arrays(target, dataclasses.asdict(design) | dataclasses.asdict(metrics) | link_arrays(truth) | notes)
            plot_solution(target.with_suffix(""), self.method, history, metrics)
            if target != self.out:
                self.record(target.parent, scenario)
            print(f"Saved {target} and {target.with_suffix('.png')}")


@dataclass(frozen=True, kw_only=True)
class Demonstrations(ReadsChannels):
    """Record an expert's observations, actions and rewards for imitation learning."""

    method: str = "bcd"
    """A solver, pretrained, or a run folder."""
    episodes: int = 16
    """One channel draw each."""
    episode_length: int = 16
    """Steps per episode."""
    control: Literal["full", "surface"] = "full"
    """Under surface control, the expert is gradient or an agent."""
    resolve_every: int | None = None
    """Where channels age, a solver runs every so many steps. None: once."""
    seed: int = 0
    """Chooses the draws, from the training stream. Of a channel file, only its training part is used."""
    out: Path = Path("demonstrations.npz")
    """An .npz file."""
    overwrite: bool = False
    """Replace an earlier file."""

    def run(self) -> None:
        (scenario, dataset), method = self.load(), as_method(self.method)
        check_array_file(self.out)
        _check_free([self.out], self.overwrite)
        check_steps("episode_length", self.episode_length)
        if file := self.source.description():
            file["path"] = os.path.abspath(file["path"])
        if file and dataset is not None and len(dataset) >= LEAST_DRAWS_TO_SPLIT:
            file["part"] = "training"
            dataset = split_draws(dataset).training
        elif file:
            warnings.warn("The file has too few draws to leave any for a test.", InputWarning, stacklevel=1)
        env = ActiveIrsSwiptEnv(scenario, control=self.control, episode_length=self.episode_length, channels=dataset)
        arrays = record(method, env, self.episodes, self.seed, self.resolve_every, file)
        save_arrays(self.out, arrays)
        print(f"Saved {self.episodes} episodes to {self.out}. Mean last reward: {arrays['rewards'][:, -1].mean():.1f}")
