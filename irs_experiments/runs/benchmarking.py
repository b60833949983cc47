"""Methods on the named tasks, resumably."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

from irs_env.channel import Trials
from irs_env.envs import TASKS, Task, suite_tasks
from irs_env.support import InputError, InputTypeError, check_choice, check_integer
from irs_experiments.evaluation import ABSENT, DrawsToTest, MethodList, Procedure, ageing_notes, as_methods_by_task
from irs_experiments.reports import CaptionOptions, Captions, Point
from irs_experiments.runs.grid import Grid, Rules, run_grid, setups_of
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.leaderboard import Leaderboard, report_benchmark
from irs_experiments.runs.plan import Identities, Plan
from irs_experiments.runs.workers import Workers

# Where channels age, a solver gets the last estimate, so that it is no straw man.
PROCEDURE = Procedure(seed=0, episode_length=Task.episode_length, resolve_every=1)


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


def _check_frozen(point: Point, draw: int, trials: Trials) -> None:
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
    return Plan("benchmark", list(grid.scenarios), identities, notes=notes, tested_with=setups), grid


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
