"""The benchmark: methods on the named tasks, run resumably, and the tables and figures of their results."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np

from irs_env.channel import Trials
from irs_env.envs import SUITES, TASKS, Task, suite_tasks
from irs_env.io import write_csv
from irs_env.support import InputError, InputTypeError, check_choice, check_integer
from irs_experiments.evaluation import (
    ABSENT,
    DrawsToTest,
    Estimate,
    MethodList,
    Procedure,
    Result,
    Standing,
    TaskScore,
    ageing_notes,
    as_methods_by_task,
    row_notes,
    standing,
    task_score,
)
from irs_experiments.reports import (
    NO_CAPTIONS,
    NORMALISED_SCORE,
    CaptionOptions,
    Captions,
    Columns,
    SweepPoint,
    Table,
    TimedScore,
    as_text,
    legend_of,
    plot_profile,
    plot_score_against_time,
    save_figure,
    with_interval,
    write_tables,
)
from irs_experiments.runs.comparing import RESULT_COLUMNS
from irs_experiments.runs.grid import Grid, Rules, roles_of, run_grid, setups_of
from irs_experiments.runs.journal import Journal, write_results
from irs_experiments.runs.plan import Identities, Plan
from irs_experiments.runs.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIGITS = 3
NOT_RUN = "not run"

# Where channels age, a solver gets the last estimate, so that it is no straw man.
PROCEDURE = Procedure(seed=0, episode_length=Task.episode_length, resolve_every=1)


class Leaderboard:
    """Everything that a benchmark's folder holds. Prints as its tables."""

    results: dict[str, dict[str, list[Result]]]
    """The results, by method and task."""
    columns: dict[str, dict[str, list[Columns]]]
    """The rest of each result's row in ``results.csv``: the ``status``, and the powers."""
    scores: dict[str, dict[str, TaskScore]]
    """The scores, by method and task."""
    standings: dict[str, Standing]
    """Each method's standing, the best mean first. A method that was not run on every task of the folder has none."""
    known_channels: dict[str, Estimate]
    """Each method's mean over the tasks without estimation error, which are those of the paper's algorithms."""
    tasks: list[str]
    """The names of the folder's tasks."""
    legend: list[str]
    """What each agent sets and is given."""

    def __init__(self, folder: Path) -> None:
        journal = Journal.read(folder, "benchmark")
        outcomes = {str(task): each for (task,), each in journal.by_point().items()}
        if strangers := [task for task in outcomes if task not in TASKS]:
            raise InputError(f"{folder} has tasks that this release lacks: {strangers}. Upgrade active-irs-swipt.")
        self.tasks = [task for task in TASKS if task in outcomes]
        self._stored_notes = [*row_notes(each for task in self.tasks for each in outcomes[task]), *journal.notes]
        self.legend = legend_of(journal.plan.roles)
        self.results = {}
        self.columns = {}
        for task in self.tasks:
            for outcome in outcomes[task]:
                self.results.setdefault(outcome.result.method, {}).setdefault(task, []).append(outcome.result)
                columns = journal.columns((task,), outcome)
                self.columns.setdefault(outcome.result.method, {}).setdefault(task, []).append(columns)
        best_known = {task: TASKS[task].best_known for task in self.tasks}
        self.scores = {
            method: {task: task_score(rows, best_known[task]) for task, rows in by_task.items()}
            for method, by_task in self.results.items()
        }
        standings = self._standings_on(self.tasks)
        self.standings = dict(sorted(standings.items(), key=lambda item: -item[1].mean.value))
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
        times = [each.milliseconds for each in self.scores[method].values() if not each.cannot_run]
        return float(np.mean(times)) if times else math.nan

    @property
    def notes(self) -> list[str]:
        """What a reader of the tables must know."""
        notes = list(self._stored_notes)
        for suite, names in SUITES.items():
            tasks = [task for task in self.tasks if task in names]
            if tasks and self.tasks != list(names):
                notes.append(f"These are {len(tasks)} of the {len(names)} tasks of the {suite} suite.")
        if any(each.draws < TASKS[task].draws for by_task in self.scores.values() for task, each in by_task.items()):
            notes.append("Where only a task's first draws were run, the best known score is theirs too.")
        for method in self.methods:
            notes += _failures(method, self.results[method], self.scores[method])
        return notes

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The performance profile."""
        return plot_profile({method: each.normalised_scores for method, each in self.standings.items()}, captions)

    def __str__(self) -> str:
        return "\n".join([as_text(_task_table(self)), "", as_text(_overall_table(self)), *self.legend, *self.notes])


def _failures(method: str, results: dict[str, list[Result]], scores: dict[str, TaskScore]) -> Iterator[str]:
    for task, rows in results.items():
        for error, count in Counter(row.error for row in rows if row.error).items():
            what = "cannot run on" if scores[task].cannot_run else f"failed on {count} draws of"
            yield f"{method} {what} {task}, and scores 0 there. {error}"


def _cell(score: TaskScore | None) -> str:
    if score is None:
        return NOT_RUN
    return "cannot run" if score.cannot_run else f"{score.normalised.value:.{DIGITS}f}"


def _task_table(board: Leaderboard) -> Table:
    rows = [[method, *(_cell(board.scores[method].get(task)) for task in board.tasks)] for method in board.methods]
    return [["method", *board.tasks], *rows]


def _overall_table(board: Leaderboard) -> Table:
    table = [
        ["method", "draws", "mean (95% interval)", "interquartile mean", "worst task", "ms per draw", "known channels"]
    ]
    for method in board.methods:
        milliseconds = board.milliseconds(method)
        time = "n/a" if math.isnan(milliseconds) else f"{milliseconds:.0f}"
        if each := board.standings.get(method):
            estimates = [with_interval(DIGITS, *one) for one in (each.mean, each.interquartile_mean, each.worst)]
            table.append([method, str(each.normalised_scores.shape[1]), *estimates, time])
        else:
            table.append([method, "0", "not run on every task", "n/a", "n/a", time])
        table[-1].append(with_interval(DIGITS, *board.known_channels.get(method, Estimate())))
    return table


def _write_results(path: Path, board: Leaderboard) -> None:
    rows = []
    columns = []
    for method, by_task in board.results.items():
        for task, results in by_task.items():
            mean_best = TASKS[task].best_known[[result.channel for result in results]].mean()
            for result, further in zip(results, board.columns[method][task], strict=True):
                rows.append([getattr(result, name) for name in RESULT_COLUMNS])
                columns.append({**further, "task": task, "normalised_score": float(result.score / mean_best)})
    write_results(path, RESULT_COLUMNS, rows, columns)


def _with_ends(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


def _write_summaries(folder: Path, board: Leaderboard) -> None:
    by_task = [
        [method, task, *normalised, *others]
        for method in board.methods
        for task, (normalised, *others) in board.scores[method].items()
    ]
    columns = ["method", "task", *_with_ends("normalised_score"), *TaskScore._fields[1:]]
    write_csv(folder / "summary.csv", columns, by_task)
    overall = [
        [
            method,
            *each.mean,
            *each.interquartile_mean,
            *each.worst,
            board.milliseconds(method),
            *board.known_channels.get(method, Estimate()),
        ]
        for method, each in board.standings.items()
    ]
    columns = [
        "method",
        *_with_ends("mean", "interquartile_mean", "worst"),
        "milliseconds",
        *_with_ends("known_channels"),
    ]
    write_csv(folder / "aggregates.csv", columns, overall)


def _draw_score_against_time(path: Path, board: Leaderboard, captions: Captions) -> None:
    """Draw the mean score against the time. The user's words for the axes and the title are meant for the profile."""
    points = [
        TimedScore(method, *each.mean, board.milliseconds(method))
        for method, each in board.standings.items()
        if not math.isnan(board.milliseconds(method))
    ]
    if points:
        save_figure(
            plot_score_against_time(points, Captions(labels=captions.labels, size=captions.size), NORMALISED_SCORE),
            path,
        )


def report_benchmark(folder: Path, captions: Captions = NO_CAPTIONS) -> Leaderboard:
    """Write the CSV files, the tables and the figures of what the folder holds."""
    board = Leaderboard(folder)
    if not board.results:
        raise InputError(f"{folder} holds no finished draw yet. Run its benchmark command again.")
    _write_results(folder / "results.csv", board)
    _write_summaries(folder, board)
    write_tables(folder, _overall_table(board), board.notes, board.legend)
    write_tables(folder, _task_table(board), board.notes, board.legend, stem="tasks")
    save_figure(board.figure(captions), folder / "profile")
    _draw_score_against_time(folder / "score_against_time", board, captions)
    return board


def _chosen_tasks(suite: str | None, tasks: Iterable[str] | None) -> list[str]:
    if tasks is None:
        return list(suite_tasks("core" if suite is None else suite))
    if suite is not None:
        raise InputError("A suite is a choice of tasks. Give either the suite or the tasks.")
    if isinstance(tasks, str) or not isinstance(tasks, Iterable):
        raise InputTypeError(f'tasks must be a list such as ["default", "strong-eve"], not {tasks!r}.')
    names = list(dict.fromkeys(check_choice("task", name, TASKS) for name in tasks))
    if not names:
        raise InputError(
            f"Give at least one task, or leave the choice out for the core suite. Tasks: {', '.join(TASKS)}."
        )
    return names


def _check_frozen(point: SweepPoint, draw: int, trials: Trials) -> None:
    (task,) = point
    TASKS[str(task)].check_draw(draw, trials)


def task_grid(methods: MethodList, tasks: list[str], draws: int) -> tuple[Plan, Grid]:
    """What a benchmark's folder records, and the work that it needs."""
    chosen = as_methods_by_task(methods, tasks)
    identities: Identities = {
        label: {task: identity for task in tasks if (identity := chosen[task][label].identity()) != ABSENT}
        for label in chosen[tasks[0]]
    }
    notes = [note for task in tasks for note in ageing_notes(chosen[task], [TASKS[task].scenario], PROCEDURE)]
    grid = Grid(
        scenarios={(task,): TASKS[task].scenario for task in tasks},
        methods={(task,): chosen[task] for task in tasks},
        tests=DrawsToTest(range(draws), None),
        rules=Rules(PROCEDURE, check=_check_frozen),
        methods_elsewhere=lambda point: chosen.get(str(point[0]), {}),
    )
    setups = setups_of(grid.methods.values())
    roles = roles_of(grid.methods.values())
    return Plan("benchmark", list(grid.scenarios), identities, notes=notes, tested_with=setups, roles=roles), grid


def benchmark(
    methods: MethodList,
    out: str | os.PathLike[str],
    *,
    suite: str | None = None,
    tasks: Iterable[str] | None = None,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **captions: Unpack[CaptionOptions],
) -> Leaderboard:
    """Score methods on the frozen draws of ``irs_env.TASKS``. Running it again resumes or extends the folder ``out``.

    Arguments:
        methods: as in ``compare``. One that differs from task to task is a dict by task, or a run folder with
            ``{task}`` in its path.
        suite: one of ``irs_env.SUITES``. None: ``"core"``.
        tasks: their names, in place of a suite.
        draws: the first so many of each task. None: all, which is 100 in the hard suite and 200 in the others.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
        captions: for the figure, as in ``plot``.
    """
    wording = Captions.of(captions)
    names = _chosen_tasks(suite, tasks)
    frozen = min(TASKS[name].draws for name in names)
    count = frozen if draws is None else check_integer("draws", draws, 1, frozen)
    plan, grid = task_grid(methods, names, count)
    if scheduler is None:  # say so before any tuning
        TASKS[names[0]].check_draws(1)
    folder = Path(out)
    pool = Workers(workers, scheduler, folder.name if progress else None)
    return run_grid(
        grid, folder, pool, lambda _: report_benchmark(folder, wording), lambda: Journal(plan.added_to(folder), folder)
    )
