"""The command that trains agents and then compares them with the baselines."""

import dataclasses
import itertools
import math
import statistics
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import agents
from agents._train import PLAN_FILE, clear_run, stored_plan, validating_draws
from irs_env import Channels, InputError, Scenario, split_draws
from irs_env._checks import check_integer
from irs_env._files.documents import check_unused, is_used, locked
from irs_env._files.scenarios import SCENARIO_FILE, read_config
from irs_env._process import Stream
from irs_experiments._cli.common import ReadsChannels, with_recorded
from irs_experiments._compare import Comparison, compare, run_draw
from irs_experiments._methods import Method, as_methods
from irs_experiments._plots import plot_learning
from irs_experiments._syntax import parse_settings
from irs_experiments._testing import MOST_DRAWS, Protocol
from irs_experiments._workers import run_tasks

_REPORT_FILES = ("results.csv", "table.md", "table.tex", "comparison.json", "learning_curve.png")


@dataclass(frozen=True, kw_only=True)
class Train(ReadsChannels):
    """Train an agent, then compare it with the baselines on unseen channels."""

    training: agents.Training = field(default_factory=agents.Training)
    mix: tuple[str, ...] = ()
    """Further scenarios to train on, each as its changes, as in: n_elements=16 irs=passive,receive_gain_db=12."""
    seeds: int = 1
    """Train this many agents, from --seed upward, and report their spread."""
    baselines: tuple[str, ...] = ("random", "gradient", "zf", "bcd")
    """The methods to compare with."""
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
        name = self.training.algo
        folders = (Path("runs", name if count == 1 else f"{name}-{count}") for count in itertools.count(1))
        taken = list(itertools.takewhile(is_used, folders))
        if taken and (self.resume or self.overwrite):
            return taken[-1]
        return Path("runs", f"{name}-{len(taken) + 1}" if taken else name)

    def as_stored(self) -> "Train | None":
        """The command that began the run to be resumed; None if there is no such run."""
        folder = self._folder()
        seed_folders = sorted(path.parent for path in folder.glob(f"seed-[0-9]*/{PLAN_FILE}"))
        plans = [plan for path in [folder, *seed_folders] if (plan := stored_plan(path))]
        if not (self.resume and plans):
            return None
        first = min(plans, key=lambda plan: plan.training.seed)
        mix = tuple(",".join(f"{name}={value!r}" for name, value in changes.items()) for changes in first.mix)
        command = Train(scenario=first.scenario, training=first.training, mix=mix, seeds=len(plans))
        if (folder / SCENARIO_FILE).exists():  # it also knows the channel file, and how to test
            command = with_recorded(command, "train", read_config(folder / SCENARIO_FILE).run)
        return dataclasses.replace(command, training=first.training)

    def _runs(self, folder: Path) -> dict[str, tuple[Path, agents.Training]]:
        """By label."""
        algo, first = self.training.algo, self.training.seed
        if self.resume and (folder / PLAN_FILE if self.seeds > 1 else folder / f"seed-{first}" / PLAN_FILE).exists():
            raise InputError(f"{folder} was trained with another --seeds. Repeat that, or choose a new folder.")
        if self.seeds == 1:
            return {algo: (folder, self.training)}
        if not self.overwrite and not (self.resume and (folder / f"seed-{first}").is_dir()):
            check_unused(folder, "resume it (--resume) or overwrite it (--overwrite)")
        return {
            f"{algo} seed {seed}": (folder / f"seed-{seed}", dataclasses.replace(self.training, seed=seed))
            for seed in range(first, first + self.seeds)
        }

    def _levels(
        self, others: dict[str, Method], scenarios: list[Scenario], dataset: Channels | None
    ) -> dict[str, float]:
        """The baselines' scores on the draws that the learning curve is measured on."""
        own, count = validating_draws(self.training, scenarios[0], dataset)
        protocol = Protocol(0, self.training.episode_length, None)
        tasks = [
            (others, scenario, protocol, index, None if own is None else own[index], Stream.VALIDATION)
            for scenario, index in itertools.product(scenarios, range(count))
        ]
        rows = list(run_tasks(run_draw, tasks, len(tasks) * bool(others), 1, None, "validation"))
        return {label: statistics.fmean(row[place].score for row in rows) for place, label in enumerate(others)}

    def _notes(self, comparison: Comparison, trained: dict[str, agents.Agent], levels: dict[str, float]) -> list[str]:
        notes = []
        if len(trained) > 1:
            scores, ratios = zip(
                *((comparison.summary[label].score, comparison.summary[label].ratio) for label in trained), strict=True
            )
            notes.append(
                f"Over {len(scores)} seeds: mean score {statistics.fmean(scores):.1f}, standard deviation "
                f"{statistics.stdev(scores):.2f}, from {min(scores):.1f} to {max(scores):.1f}"
                + (f"; mean ratio to bcd {statistics.fmean(ratios):.3f}." if all(map(math.isfinite, ratios)) else ".")
            )
        if self.training.fixed_channel:
            label, agent = next(iter(trained.items()))
            own = {label: agent.record["validation_score"], **levels}
            notes.append(
                f"On the draw that {label} was trained on: "
                + ", ".join(f"{name} {score:.1f}" for name, score in own.items())
                + "."
            )
        return notes

    def run(self) -> None:
        from agents._checkpoint import read_curve

        scenario, dataset = self.load()
        scenarios = [scenario, *(scenario.replace(**parse_settings(changes)) for changes in self.mix)]
        others = as_methods(self.baselines) if self.baselines else {}
        draws = check_integer("draws", self.draws, 1, MOST_DRAWS if dataset is None else 2**63 - 1)
        for method, each in itertools.product(others.values(), scenarios):
            method.check_sizes(each)
        check_integer("seeds", self.seeds, 1, 1000)
        folder, trained = self._folder(), {}
        runs, replace = self._runs(folder), self.overwrite and not self.resume
        for label, (path, training) in runs.items():
            trained[label] = agents.train(
                path,
                scenario,
                training,
                mix=scenarios[1:],
                channels=dataset,
                resume=self.resume,
                overwrite=replace,
                tensorboard=self.tensorboard,
                on_start=lambda: self.record(folder, scenario),  # so that --resume finds every option
            )
        with locked(folder):
            if replace:
                clear_run(folder, keep=[path for path, _ in runs.values()])
            for name in _REPORT_FILES:  # they describe weights that are gone
                (folder / name).unlink(missing_ok=True)
            self.record(folder, scenario)
            draws = draws if dataset is None else min(draws, len(split_draws(dataset).test))
            length = self.training.episode_length
            comparison = compare(
                others | trained, scenario, draws=draws, channels=dataset, episode_length=length, progress=True
            )
            levels = self._levels(others, scenarios, dataset)
            notes = [*comparison.notes, *self._notes(comparison, trained, levels)]
            comparison = dataclasses.replace(comparison, notes=notes)
            comparison._write(folder)
            curves = {
                label: np.array([(row.steps, row.score) for row in read_curve(path)])
                for label, (path, _) in runs.items()
            }
            plot_learning(folder / "learning_curve", curves, levels)
        print(comparison, f"Saved in {folder}", sep="\n")
