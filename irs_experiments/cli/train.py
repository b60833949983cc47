"""``irs-swipt train``: it trains agents and then compares them with the baselines."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import ClassVar, NamedTuple

import agents
from agents.training import PLAN_FILE, clear_reports, clear_run, starts_within, stored_plan
from baselines.constant import Constant
from irs_env.controls import SurfaceControl
from irs_env.envs import TASKS, suite_tasks
from irs_env.io import SCENARIO_FILE, Document, check_kind, check_unused, is_used, locked, read_config
from irs_env.support import InputError, check_integer
from irs_env.system import FIELDS, Channels, Scenario
from irs_experiments.cli.options import RunsSolvers, Setup, record, with_recorded
from irs_experiments.evaluation import (
    MOST_DRAWS,
    Method,
    SolverMethod,
    as_methods,
    draws_to_test,
    mismatch_notes,
    parse_settings,
)
from irs_experiments.runs import (
    VALIDATION_SCORES,
    Comparison,
    compare,
    replot,
    seed_folders,
    validation_scores,
    write_comparison,
)

USUAL_BASELINES = ("random", "zf", "bcd")
VARIATIONS_BASELINES = ("random", "zf", "autograd")
MOST_SEEDS = 1000
UNTRAINED = "untrained network"  # its label in the table


class _Seed(NamedTuple):
    """One seed's folder and settings."""

    folder: Path
    training: agents.Training


def _spread_note(comparison: Comparison, labels: list[str]) -> str:
    scores = [comparison.summary[label].score for label in labels]
    ratios = [comparison.summary[label].ratio for label in labels]
    note = (
        f"Over {len(scores)} seeds: mean score {statistics.fmean(scores):.4g}, standard deviation "
        f"{statistics.stdev(scores):.2g}, from {min(scores):.4g} to {max(scores):.4g}"
    )
    if all(map(math.isfinite, ratios)):
        note += f"; mean ratio to bcd {statistics.fmean(ratios):.3f}"
    return f"{note}."


def _as_words(changes: Document) -> str:
    """Changes to a scenario, as ``--mix`` takes them."""
    return ",".join(f"{name}={value!r}" for name, value in changes.items())


def _listed(scores: dict[str, float]) -> str:
    return ", ".join(f"{name} {score:.4g}" for name, score in scores.items())


def _fixed_channel_note(label: str, agent: agents.Agent, levels: dict[str, float]) -> str:
    return f"On the draw that {label} was trained on: {_listed({label: agent.record['validation_score'], **levels})}."


def _constant_for(scenarios: list[Scenario]) -> Method:
    """One action for all the scenarios that the agent is trained on."""
    fields = [each.to_dict() for each in scenarios]
    varied = [name for name in FIELDS if any(each[name] != fields[0][name] for each in fields)]
    mix = [{name: each[name] for name in varied} for each in fields]
    return SolverMethod.named(Constant.name, {"mix": mix} if varied else {})


def _mix_notes(names: list[str], comparisons: list[Comparison]) -> list[str]:
    """Every method's score in each scenario of a mix, and their mean."""
    rows = {
        name: {label: row.score for label, row in each.summary.items()}
        for name, each in zip(names, comparisons, strict=True)
    }
    labels = comparisons[0].summary
    rows["Mean of the mix"] = {
        label: statistics.fmean(each.summary[label].score for each in comparisons) for label in labels
    }
    return [f"{name}: {_listed(scores)}." for name, scores in rows.items()]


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
    """The methods to compare with. Outside the paper's problem, autograd takes the place of the usual bcd.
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
        mix = tuple(map(_as_words, first.mix))
        command = Train(scenario=first.scenario, training=first.training, mix=mix, seeds=len(plans))
        if (folder / SCENARIO_FILE).exists():  # it also knows the channel file, and how to test
            command = with_recorded(command, read_config(folder / SCENARIO_FILE).run)
        return dataclasses.replace(command, training=first.training)

    def _on_tasks(self, names: Sequence[str]) -> "Train":
        """The same command with the first task as its scenario, and the others in its mix."""
        if self.asked or self.setup != Setup() or self.source.channels:
            raise InputError("--suite gives whole scenarios. Leave out every flag that sets one, or --suite.")
        first, *others = (TASKS[name].scenario for name in names)
        mix = [_as_words(each.changes_from(first)) for each in others]
        return dataclasses.replace(self, suite=None, scenario=first, mix=tuple(dict.fromkeys([*mix, *self.mix])))

    def _runs(self, folder: Path) -> dict[str, _Seed]:
        """The seeds to train, by label."""
        algo = self.training.algo
        first_seed = self.training.seed
        first_folder = folder / f"seed-{first_seed}"
        other_layout = folder if self.seeds > 1 else first_folder
        check_kind(folder, "training run")
        if self.seeds > 1 and starts_within(self.training, folder):
            raise InputError(f"{folder} holds the agent that every seed starts from. Choose another folder.")
        if self.resume and (other_layout / PLAN_FILE).exists():
            raise InputError(f"{folder} was trained with another --seeds. Repeat that, or choose a new folder.")
        if self.seeds == 1:
            return {algo: _Seed(folder, self.training)}
        if not self.overwrite and not (self.resume and first_folder.is_dir()):
            check_unused(folder, "resume it (--resume) or overwrite it (--overwrite)")
        return {
            f"{algo} seed {seed}": _Seed(folder / f"seed-{seed}", dataclasses.replace(self.training, seed=seed))
            for seed in range(first_seed, first_seed + self.seeds)
        }

    def _others(self, scenarios: list[Scenario]) -> dict[str, Method]:
        """The baselines, and under compact control the constant, unless the user has listed one."""
        if not self.baselines:
            return {}
        names = self.baselines
        if names == USUAL_BASELINES and not all(each.has_papers_optimum for each in scenarios):
            names = VARIATIONS_BASELINES
        elif names == USUAL_BASELINES and self.training.control == SurfaceControl.name:
            names = (*names, "gradient")
        others = as_methods(names)
        mismatch_notes(others, scenarios)  # it refuses, before any training, a method that cannot run
        controls = {method.control_name() for method in others.values() if isinstance(method, SolverMethod)}
        if self.training.control != Constant.control.name or Constant.control.name in controls:
            return others
        return {Constant.name: _constant_for(scenarios)} | others

    def _test(
        self,
        trained: dict[str, agents.Agent],
        others: dict[str, Method],
        levels: dict[str, float],
        scenarios: list[Scenario],
        dataset: Channels | None,
    ) -> Comparison:
        draws = self.draws
        if dataset is not None:  # a repeated draw, or an earlier training, may leave fewer than the first fifth
            draws = min(draws, len(draws_to_test(dataset, None, as_methods(trained)).indices))
        methods = others | {UNTRAINED: agents.untrained(next(iter(trained.values())))} | trained
        test = partial(compare, methods, draws=draws, channels=dataset, progress=True)
        comparison, *further = (
            test(each, episode_length=self.training.episode_length, resolve_every=self.resolve_every)
            for each in scenarios
        )
        notes = list(comparison.notes)
        if further:
            names = ["As above", *(f"With {changes}" for changes in self.mix)]
            notes += _mix_notes(names, [comparison, *further])
        if len(trained) > 1:
            notes.append(_spread_note(comparison, list(trained)))
        if self.training.fixed_channel:
            label, agent = next(iter(trained.items()))
            notes.append(_fixed_channel_note(label, agent, levels))
        return dataclasses.replace(comparison, notes=notes)

    def _train(
        self, runs: dict[str, _Seed], folder: Path, scenarios: list[Scenario], dataset: Channels | None
    ) -> dict[str, agents.Agent]:
        """Train each seed in turn.

        Under --overwrite, the earlier run gives way to the first seed's first checkpoint.
        """
        scenario, *mix = scenarios
        replaces = self.overwrite and not self.resume and is_used(folder)
        first_folder = next(iter(runs.values())).folder
        record_options = partial(record, self, folder, scenario)  # so that --resume finds every option

        @cache  # it acts once
        def take_over() -> None:
            clear_run(folder, keep=[first_folder])
            record_options()

        return {
            label: agents.train(
                run.folder,
                scenario,
                run.training,
                mix=mix,
                channels=dataset,
                resume=self.resume,
                overwrite=replaces,
                tensorboard=self.tensorboard,
                on_start=None if replaces else record_options,
                on_checkpoint=take_over if replaces else None,
            )
            for label, run in runs.items()
        }

    def run(self) -> None:
        if self.suite is not None:
            self._on_tasks(suite_tasks(self.suite)).run()
            return
        scenario, dataset = self.load()
        mix = [scenario.replace(**parse_settings(changes)) for changes in self.mix]
        others = self._others([scenario, *mix])
        for method, each in itertools.product(others.values(), [scenario, *mix]):
            method.check_sizes(each)
        check_integer("draws", self.draws, 1, MOST_DRAWS)
        if self.resolve_every is not None:
            check_integer("resolve_every", self.resolve_every, 1)
        check_integer("seeds", self.seeds, 1, MOST_SEEDS)
        folder = self._folder()
        runs = self._runs(folder)
        trained = self._train(runs, folder, [scenario, *mix], dataset)
        with locked(folder):
            clear_reports(folder)
            record(self, folder, scenario)
            levels = validation_scores(others, self.training, [scenario, *mix], dataset, self.resolve_every)
            try:
                comparison = self._test(trained, others, levels, [scenario, *mix], dataset)
            except InputError as error:
                raise InputError(f"The agent is saved in {folder}, but it cannot be tested. {error}") from error
            settings = comparison.settings | {VALIDATION_SCORES: levels}
            write_comparison(folder, dataclasses.replace(comparison, settings=settings))
            replot({self.training.algo: folder})
        print(comparison, f"Saved in {folder}", sep="\n")
