"""A benchmark's view of its results: normalised scores by task, and their aggregates over the tasks.

A draw's normalised score is its score over the task's mean best known score, on the draws that the method met. The
aggregates are those of Agarwal et al. (NeurIPS 2021), with draws in place of runs.
"""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from irs_env import SUITES, TASKS, InputError
from irs_env.io.writing import Document, write_rows
from irs_env.support.arrays import TINY, IntArray, RealArray
from irs_experiments.methods.procedure import Result
from irs_experiments.reports.canvas import NO_CAPTIONS, Captions, save_figure
from irs_experiments.reports.plots import TimedScore, plot_profile, plot_score_against_time
from irs_experiments.reports.quantities import NORMALISED_SCORE, USUAL_AXES, Columns
from irs_experiments.reports.statistics import Estimate, bootstrapped
from irs_experiments.reports.tables import SweepPoint, Table, as_text, with_interval, write_tables
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIGITS = 3
TRIMMED = 0.25  # the interquartile mean drops this share of the scores at each end


class TaskScore(NamedTuple):
    """One method on one task."""

    normalised: Estimate
    """The mean score over the mean best known score."""
    draws: int
    score: float
    """The mean score, in bit/s/Hz."""
    feasible: float
    milliseconds: float
    """NaN if no draw ran."""
    failed: int
    """Draws that raised an error. The scores are then NaN, unless the method ``cannot_run``."""
    cannot_run: bool
    """Whether it refused every draw, as an agent of other sizes does. It then scores 0."""


class Standing(NamedTuple):
    """One method over all tasks. Intervals come from resampling the draws, in all tasks alike."""

    mean: Estimate
    interquartile_mean: Estimate
    """The mean of the middle half of the normalised scores of all tasks and draws together."""
    worst: Estimate
    """The lowest of the tasks' means."""
    normalised_scores: RealArray
    """(tasks, draws)."""


def _normalised(scores: RealArray, best_known: RealArray, picks: IntArray) -> RealArray:
    """The normalised scores on the picked draws, (tasks, ..., draws).

    Tasks of equal sizes share draw i's fading, so all share the picks.
    """
    return scores[:, picks] / (best_known[:, picks].mean(axis=-1, keepdims=True) + TINY)


def _cannot_run(results: Sequence[Result]) -> bool:
    return all(result.error.startswith(f"{InputError.__name__}:") for result in results)


def _scores_by_draw(results: Sequence[Result]) -> dict[int, float]:
    cannot_run = _cannot_run(results)
    return {result.channel: 0.0 if cannot_run else result.score for result in results}


def task_score(results: Sequence[Result], best_known: RealArray) -> TaskScore:
    """One method's score on one task. ``best_known`` has all of the task's draws."""
    scores = np.array([list(_scores_by_draw(results).values())])
    best = best_known[None, [result.channel for result in results]]
    seconds = [result.seconds for result in results if not result.error]
    return TaskScore(
        normalised=bootstrapped(lambda picks: _normalised(scores, best, picks).mean(axis=(0, -1)), len(results)),
        draws=len(results),
        score=float(scores.mean()),
        feasible=float(np.mean([result.feasible for result in results])),
        milliseconds=1e3 * float(np.mean(seconds)) if seconds else np.nan,
        failed=len(results) - len(seconds),
        cannot_run=_cannot_run(results),
    )


def standing(results: Sequence[Sequence[Result]], best_known: Sequence[RealArray]) -> Standing | None:
    """One method's standing over all tasks, on the draws that it met in all, or None without any or after a failure."""
    from scipy.stats import trim_mean

    by_draw = list(map(_scores_by_draw, results))
    draws = sorted(set.intersection(*map(set, by_draw)))
    if not draws or any(math.isnan(score) for each in by_draw for score in each.values()):
        return None
    scores = np.array([[each[draw] for draw in draws] for each in by_draw])
    normalised = partial(_normalised, scores, np.array([each[draws] for each in best_known]))

    def interquartile_mean(picks: IntArray) -> RealArray:
        return trim_mean(np.concatenate(normalised(picks), axis=-1), TRIMMED, axis=-1)

    return Standing(
        mean=bootstrapped(lambda picks: normalised(picks).mean(axis=(0, -1)), len(draws)),
        interquartile_mean=bootstrapped(interquartile_mean, len(draws)),
        worst=bootstrapped(lambda picks: normalised(picks).mean(axis=-1).min(axis=0), len(draws)),
        normalised_scores=normalised(np.arange(len(draws))),
    )


def _cell(score: TaskScore | None) -> str:
    if score is None:
        return "not run"
    if score.failed:
        return "cannot run" if score.cannot_run else f"{score.failed} failed"
    return f"{score.normalised.value:.{DIGITS}f}"


def _with_ends(**estimates: Estimate) -> Document:
    """The columns of a CSV file for these values and their intervals."""
    return {
        name + end: value
        for name, each in estimates.items()
        for end, value in zip(("", "_low", "_high"), each, strict=True)
    }


class Leaderboard(Results):
    """The results of ``benchmark``."""

    kind: ClassVar = "benchmark"
    figure_name: ClassVar = "profile"

    tasks: list[str]
    """The names of the folder's tasks."""
    results: dict[str, dict[str, list[Result]]]
    """The results, by method and task."""
    columns: dict[str, dict[str, list[Columns]]]
    """The rest of each result's row in ``results.csv``: the ``status``, and the powers."""
    scores: dict[str, dict[str, TaskScore]]
    """The scores, by method and task."""
    standings: dict[str, Standing]
    """Each method's standing, the best mean first. A method that has not finished every task of the folder has none."""
    known_channels: dict[str, Estimate]
    """Each method's mean over the tasks without estimation error, which are those of the paper's algorithms."""

    def __init__(self, stored: Path | Journal) -> None:
        super().__init__(stored)
        self.fields = ["task"]
        self.tasks = [task for task in TASKS if (task,) in self._outcomes]
        self.results = {}
        self.columns = {}
        for task in self.tasks:
            for result, columns in zip(self._results_at((task,)), self._columns_at((task,)), strict=True):
                self.results.setdefault(result.method, {}).setdefault(task, []).append(result)
                self.columns.setdefault(result.method, {}).setdefault(task, []).append(columns)
        self.scores = {
            method: {task: task_score(rows, TASKS[task].best_known) for task, rows in by_task.items()}
            for method, by_task in self.results.items()
        }
        self.standings = dict(sorted(self._standings_on(self.tasks).items(), key=lambda item: -item[1].mean.value))
        known = [task for task in self.tasks if not TASKS[task].scenario.has_csi_error]
        self.known_channels = {method: each.mean for method, each in self._standings_on(known).items()}

    def _standings_on(self, tasks: list[str]) -> dict[str, Standing]:
        best_known = [TASKS[task].best_known for task in tasks]
        standings = {}
        for method, by_task in self.results.items():
            if tasks and (found := standing([by_task.get(task, []) for task in tasks], best_known)):
                standings[method] = found
        return standings

    @property
    def methods(self) -> list[str]:
        """The methods' labels, the best first."""
        return list(dict.fromkeys([*self.standings, *self.results]))

    def milliseconds(self, method: str) -> float:
        """A method's time per draw, as the mean over the tasks on which it ran."""
        times = [each.milliseconds for each in self.scores[method].values() if each.failed < each.draws]
        return float(np.mean(times)) if times else math.nan

    def _own_notes(self) -> list[str]:
        notes = []
        for suite, names in SUITES.items():
            tasks = [task for task in self.tasks if task in names]
            if tasks and self.tasks != list(names):
                notes.append(f"These are {len(tasks)} of the {len(names)} tasks of the {suite} suite.")
        if any(each.draws < TASKS[task].draws for by_task in self.scores.values() for task, each in by_task.items()):
            notes.append("Where only a task's first draws were run, the best known score is theirs too.")
        return notes

    def _task_table(self) -> Table:
        rows = [[method, *(_cell(self.scores[method].get(task)) for task in self.tasks)] for method in self.methods]
        return [["method", *self.tasks], *rows]

    def table(self) -> Table:
        """The header and the rows of the aggregates, as text."""
        table = [
            [
                "method",
                "draws",
                "mean (95% interval)",
                "interquartile mean",
                "worst task",
                "ms per draw",
                "known channels",
            ]
        ]
        for method in self.methods:
            cells = ["0", "not finished on every task", "n/a", "n/a"]
            if each := self.standings.get(method):
                estimates = [with_interval(DIGITS, *one) for one in (each.mean, each.interquartile_mean, each.worst)]
                cells = [str(each.normalised_scores.shape[1]), *estimates]
            known = with_interval(DIGITS, *self.known_channels.get(method, Estimate()))
            table.append([method, *cells, with_interval(0, self.milliseconds(method)), known])
        return table

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The performance profile."""
        if self.view != USUAL_AXES:
            raise InputError(
                "A benchmark's figure shows the normalised score alone. For another quantity, use compare."
            )
        return plot_profile({method: each.normalised_scores for method, each in self.standings.items()}, captions)

    def _csv_rows(self, point: SweepPoint) -> list[Document]:
        task = str(point[0])
        on_task = {method: by_task[task] for method, by_task in self.results.items() if task in by_task}
        best = {
            method: TASKS[task].best_known[[row.channel for row in rows]].mean() for method, rows in on_task.items()
        }
        pairs = zip(super()._csv_rows(point), self._results_at(point), strict=True)
        return [row | {"normalised_score": float(result.score / best[result.method])} for row, result in pairs]

    def write(self, folder: Path, captions: Captions | None = NO_CAPTIONS) -> None:
        """Write the files of a comparison, the scores by task, their aggregates, and the score against the time."""
        super().write(folder, captions)
        write_tables(folder, self._task_table(), [*self.legend, *self.notes], stem="tasks")
        by_task = []
        for method in self.methods:
            for task, score in self.scores[method].items():
                others = score._asdict()
                by_task.append(
                    {"method": method, "task": task} | _with_ends(normalised_score=others.pop("normalised")) | others
                )
        write_rows(folder / "summary.csv", by_task)
        overall = [
            {"method": method}
            | _with_ends(mean=each.mean, interquartile_mean=each.interquartile_mean, worst=each.worst)
            | {"milliseconds": self.milliseconds(method)}
            | _with_ends(known_channels=self.known_channels.get(method, Estimate()))
            for method, each in self.standings.items()
        ]
        write_rows(folder / "aggregates.csv", overall)
        points = [TimedScore(method, *each.mean, self.milliseconds(method)) for method, each in self.standings.items()]
        if captions and (timed := [point for point in points if not math.isnan(point.milliseconds)]):
            names_only = Captions(labels=captions.labels, size=captions.size)  # the other words are the profile's
            save_figure(plot_score_against_time(timed, names_only, NORMALISED_SCORE), folder / "score_against_time")

    def __str__(self) -> str:
        return f"{as_text(self._task_table())}\n\n{super().__str__()}"
