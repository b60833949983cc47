"""The learning curves of training runs, and the baselines' scores on the draws that those curves are measured on."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast

import numpy as np

import agents
from agents.roles import role_in_words
from agents.training.plan import PLAN_FILE, stored_plan
from agents.training.settings import validation_draws
from agents.training.store import Progress, read_curve
from irs_env import InputError, Scenario
from irs_env.channel.functions import OwnChannels
from irs_env.channel.streams import Stream
from irs_env.support.arrays import RealArray
from irs_env.support.checks import InputTypeError
from irs_experiments.methods.kinds import Method
from irs_experiments.methods.naming import MethodList, as_methods
from irs_experiments.methods.procedure import DrawsToTest, Procedure
from irs_experiments.reports.canvas import NO_CAPTIONS, Captions
from irs_experiments.reports.plots import plot_learning
from irs_experiments.reports.quantities import EPISODE_REWARD, Quantity, score_quantity
from irs_experiments.reports.tables import SweepPoint, as_text, digits_for, legend_of
from irs_experiments.runs.grid import Grid, Rules, fill
from irs_experiments.runs.journal import Journal, Plan, kinds_in
from irs_experiments.runs.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VALIDATION_SCORES = "validation_scores"  # the key of the baselines' scores, in the comparison.json of a training run
FIGURE_NAMES = {"score": "learning_curve", "reward": "episode_reward"}  # each quantity's figure in a run's folder

Folder: TypeAlias = str | os.PathLike[str]
Folders: TypeAlias = Sequence[Folder] | Mapping[str, Folder]
CurveQuantity: TypeAlias = Literal["score", "reward"]


def validation_scores(
    methods: Mapping[str, Method],
    training: agents.Training,
    scenarios: Sequence[Scenario],
    dataset: OwnChannels | None = None,
    resolve_every: int | None = None,
) -> dict[str, float]:
    """Each method's mean score on a run's validation draws. A run on random scenarios has none that would compare."""
    if not methods or training.random_scenarios:
        return {}
    given, count = validation_draws(training, scenarios[0], dataset)
    points: dict[SweepPoint, Scenario] = {(index,): each for index, each in enumerate(scenarios)}
    rules = Rules(Procedure(0, training.episode_length, resolve_every), Stream.VALIDATION, raises=True)
    grid = Grid(points, dict.fromkeys(points, methods), DrawsToTest(range(count), given), rules)
    journal = Journal(grid.plan("sweep", scenarios[0]))
    fill(journal, grid, Workers(label="validation"))
    results = [result for outcomes in journal.by_point().values() for result, _ in outcomes]
    return {label: fmean(row.score for row in results if row.method == label) for label in methods}


def seed_folders(folder: Path) -> list[Path]:
    """The folder of each seed of a training run. It is empty for any other folder."""
    if (folder / PLAN_FILE).exists():
        return [folder]
    return sorted(path.parent for path in folder.glob(f"seed-[0-9]*/{PLAN_FILE}"))


class TrainingRun(NamedTuple):
    """What a figure needs of one run's folder."""

    folder: Path
    curves: list[list[Progress]]  # one for each seed, as far as all seeds have come
    baselines: dict[str, float]  # their validation scores, by label
    training: agents.Training
    scenario: Scenario
    score_name: Sequence[str]  # the objective's label and unit

    @classmethod
    def read(cls, folder: Path, baselines: Mapping[str, Method]) -> "TrainingRun":
        """Read a run's folder.

        The ``baselines`` are run on its validation draws. Without any, it has those that ``train`` stored.
        """
        seeds = seed_folders(folder)
        curves = [curve for seed in seeds if (curve := read_curve(seed))]
        if not curves or not (plan := stored_plan(seeds[0])):
            raise InputError(f"{folder} has no checkpoint. Give a folder made by `irs-swipt train` or agents.train.")
        scores: Mapping[str, float] = {}
        if baselines and plan.channels:
            raise InputError(f"{folder} was validated on your own channels. Give its baselines to `irs-swipt train`.")
        if baselines:
            scenarios = [plan.scenario.replace(**changes) for changes in ({}, *plan.mix)]
            scores = validation_scores(baselines, plan.training, scenarios)
        elif "comparison" in kinds_in(folder):
            scores = cast(dict[str, float], Plan.read(folder, "comparison").settings.get(VALIDATION_SCORES, {}))
        shortest = min(map(len, curves))
        return cls(
            folder,
            [curve[:shortest] for curve in curves],
            dict(scores),
            plan.training,
            plan.scenario,
            plan.score_name or ("", ""),
        )

    @property
    def role(self) -> str:
        """What the run's agent sets and is given."""
        return role_in_words(
            self.training.control, self.scenario.objective, self.training.network_name, self.training.blind
        )

    def values(self, quantity: CurveQuantity) -> RealArray:
        """The steps, and then each seed's score or episode reward, (checkpoints, 1 + seeds)."""
        steps = [row.steps for row in self.curves[0]]
        by_seed = [[row.score if quantity == "score" else row.episode_reward for row in curve] for curve in self.curves]
        return np.array([steps, *by_seed]).T

    def levels(self, quantity: CurveQuantity) -> dict[str, float]:
        """The baselines' levels. An episode's reward is taken to be the score at every step."""
        steps = 1 if quantity == "score" else self.training.episode_length
        return {label: steps * score for label, score in self.baselines.items()}


def _folders_by_label(folders: Folders) -> dict[str, Path]:
    """The folders by label. Those of a list are labelled by their names or, where two are the same, by their paths."""
    listed = list(folders.values() if isinstance(folders, Mapping) else folders)
    if not listed or not all(isinstance(folder, str | os.PathLike) for folder in listed):
        raise InputTypeError(f"Learning curves need the folders of one or more training runs, not {folders!r}.")
    paths = list(map(Path, listed))
    labels = list(map(str, folders)) if isinstance(folders, Mapping) else [path.resolve().name for path in paths]
    return dict(zip(labels if len(set(labels)) == len(labels) else map(str, paths), paths, strict=True))


class LearningCurves:
    """The curves of one or more training runs. Prints as a table of their first, best and last validation scores."""

    runs: dict[str, TrainingRun]
    """The runs, by label."""
    quantity: CurveQuantity = "score"  # what the figure shows

    def __init__(self, folders: Folders, baselines: MethodList = ()) -> None:
        methods = as_methods(baselines) if baselines else {}
        self.runs = {label: TrainingRun.read(folder, methods) for label, folder in _folders_by_label(folders).items()}

    @property
    def _score(self) -> Quantity:
        return score_quantity({run.scenario.objective: run.score_name for run in self.runs.values()})

    def _levels(self, quantity: CurveQuantity) -> dict[str, float]:
        """The level of each baseline's line.

        Where the runs' scenarios give it different levels, it has one for each run.
        """
        by_baseline: dict[str, dict[float, str]] = {}
        for label, run in self.runs.items():
            for baseline, level in run.levels(quantity).items():
                by_baseline.setdefault(baseline, {}).setdefault(level, label)
        return {
            baseline if len(levels) == 1 else f"{baseline}, {label}": level
            for baseline, levels in by_baseline.items()
            for level, label in levels.items()
        }

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The validation score or the episode reward against the steps, with a band from the worst seed to the best."""
        quantity = self.quantity
        curves = {label: run.values(quantity) for label, run in self.runs.items()}
        if unlogged := [label for label, curve in curves.items() if np.isnan(curve[:, 1:]).all()]:
            raise InputError(
                f"{unlogged[0]} has logged no episode reward: it learns through the model, has ended no episode, or is "
                'of an earlier release. Draw the quantity "score".'
            )
        on_axis = self._score if quantity == "score" else EPISODE_REWARD
        return plot_learning(curves, self._levels(quantity), captions, on_axis)

    def __str__(self) -> str:
        table = [["run", "seeds", "steps", "at the start", "best", "at the end"]]
        for label, run in self.runs.items():
            steps, *by_seed = run.values("score").T
            means = np.mean(by_seed, axis=0)
            scores = [f"{score:.{digits_for(self._score, means)}f}" for score in (means[0], means.max(), means[-1])]
            table.append([label, str(len(by_seed)), f"{steps[-1]:,.0f}", *scores])
        return "\n".join([as_text(table), *legend_of({label: [run.role] for label, run in self.runs.items()})])
