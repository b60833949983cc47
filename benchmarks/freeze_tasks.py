"""Search for each new task's best known scores, and write its file: ``make best-known``.

A draw's best known score is the highest that the long search or another method reaches on it. The search must spend
ten times as long as ``robust``. The folder is then a benchmark's, from which ``make leaderboard`` goes on. A task
that has a file is left alone.
"""

from statistics import fmean

import numpy as np
from leaderboard import filled, long_search

from irs_env.envs.tasks import SUITES, TASK_FORMAT, TASKS, Task, checksum
from irs_experiments import Result
from irs_experiments.runs.experiments import task_grid

LEAST_EFFORT = 10  # the search's time, over robust's
DECIMALS = 4


def searched(task: Task, suite: str) -> list[Result]:
    """Without estimation error, ``robust`` is ``direct``."""
    solvers = ["direct", "robust"] if task.scenario.has_csi_error else ["direct"]
    methods = [f"search={long_search(task.name)}", *solvers, "pretrained-full", "pretrained"]
    plan, grid = task_grid(methods, [task.name], task.draws)
    unchecked = grid._replace(rules=grid.rules._replace(check=None))  # there are no checksums yet
    journal = filled(suite, plan, unchecked, task.name)
    results = [result for result, _ in journal.by_point()[task.name,] if result.method in plan.methods]

    def seconds(method: str) -> float:
        return fmean(result.seconds for result in results if result.method == method)

    if (effort := seconds("search") / seconds(solvers[-1])) < LEAST_EFFORT:
        raise SystemExit(
            f"On {task.name} the search took only {effort:.1f} times as long as robust. Give it more hops."
        )
    return results


def freeze(task: Task, results: list[Result]) -> None:
    best = np.zeros(task.draws)
    for result in results:
        if result.error:
            raise SystemExit(f"{result.method} failed on draw {result.channel} of {task.name}: {result.error}")
        best[result.channel] = max(best[result.channel], result.score)
    contents = {
        "id": task.id,
        "scenario": task.scenario.to_dict(),
        "command": "make best-known",
        "numpy": np.__version__,
        "best_known": (np.ceil(best * 10**DECIMALS) / 10**DECIMALS).tolist(),
        "checksums": [round(checksum(task.trials(draw)), 10) for draw in range(task.draws)],
    }
    TASK_FORMAT.write(task.file, contents)


def main() -> None:
    new = [(TASKS[name], suite) for suite, names in SUITES.items() for name in names if not TASKS[name].file.exists()]
    if not new:
        raise SystemExit("Every task has its file. To check one, compare it with `make leaderboard`.")
    for task, suite in new:
        freeze(task, searched(task, suite))


if __name__ == "__main__":
    main()
