"""Search for each new task's best known scores, and write its file: ``make best-known``.

Every built-in method meets the task's draws, and so does the long search. A draw's best known score is the highest of
theirs. The folder is then a benchmark's, from which ``make leaderboard`` goes on. A task that has a file is left alone.
"""

import argparse
from pathlib import Path

import numpy as np

from irs_env.envs import TASK_FORMAT, TASKS, Task, checksum
from irs_env.io import locked
from irs_experiments.runs import Journal, Workers, fill, task_grid

ON_ALL_DRAWS = [
    "search",
    "robust",
    "direct",
    "pretrained-full",
    "pretrained",
    "constant",
    "gradient",
    "bcd",
    "zf",
    "random",
]
# These only take something away from bcd, and each takes as long.
ABLATIONS = ["rate-max", "bcd-no-an", "bcd-fixed-split", "bcd-fixed-irs"]
ABLATION_DRAWS = 32
DECIMALS = 4


def run(folder: Path, methods: list[str], tasks: list[str], draws: int, workers: int | None) -> None:
    plan, grid = task_grid(methods, tasks, draws)
    unchecked = grid._replace(rules=grid.rules._replace(check=None))  # there are no checksums yet
    fill(Journal(plan.added_to(folder), folder), unchecked, Workers(workers, label=folder.name))


def freeze(task: Task, folder: Path) -> None:
    best = np.zeros(task.draws)
    for result, _ in Journal.read(folder, "benchmark").by_point()[task.name,]:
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/leaderboard"))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    new = [name for name, task in TASKS.items() if not task.file.exists()]
    if not new:
        raise SystemExit("Every task has its file. To check one, compare it with `make leaderboard`.")
    with locked(arguments.out):
        run(arguments.out, ON_ALL_DRAWS, new, Task.draws, arguments.workers)
        run(arguments.out, ABLATIONS, new, ABLATION_DRAWS, arguments.workers)
        for name in new:
            freeze(TASKS[name], arguments.out)


if __name__ == "__main__":
    main()
