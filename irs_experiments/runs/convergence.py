"""The paper's first figure: BCD from many random starts on one draw."""

import itertools
import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import baselines
from irs_env.io import SCENARIO_FILE, check_kind, locked, save_scenario, write_csv
from irs_env.support import RealArray
from irs_env.system import Scenario
from irs_experiments.evaluation import Procedure
from irs_experiments.reports import Captions, legend_text, plot_convergence, save_figure
from irs_experiments.runs.workers import Workers

SURFACES = ["active", "passive", "none"]
TOLERANCE = 1e-6


class _Descent(NamedTuple):
    irs: str
    start: int
    scores: RealArray  # at each iteration


class _Ends(NamedTuple):
    """Where the runs of one surface type ended: a row of ``summary.csv``."""

    irs: str
    starts: int
    lowest: float
    mean: float
    highest: float
    spread: float  # from the lowest to the highest, over the highest
    iterations: float


def _descend(scenario: Scenario, seed: int, start: int, iterations: int) -> _Descent:
    """On test draw 0. An infeasible run scores 0 throughout."""
    _, channels = Procedure(seed, episode_length=1).problem(scenario, 0)
    solution = baselines.solve(
        "bcd", scenario, channels, start="random", seed=start, tolerance=TOLERANCE, max_iterations=iterations
    )
    return _Descent(scenario.irs, start, np.where(solution.metrics.feasible, solution.history, 0))


def _ends(irs: str, histories: list[RealArray]) -> _Ends:
    finals = np.array([history[-1] for history in histories])
    spread = np.ptp(finals) / finals.max() if finals.any() else math.nan
    numbers = finals.min(), finals.mean(), finals.max(), spread, np.mean([len(history) - 1 for history in histories])
    return _Ends(irs, len(histories), *(float(f"{number:.4g}") for number in numbers))


def draw_convergence(
    folder: Path,
    scenario: Scenario,
    title: str,
    *,
    captions: Captions,
    starts: int,
    iterations: int,
    seed: int,
    workers: Workers,
) -> None:
    """For each surface type. The folder gets the figure, ``summary.csv`` and ``results.csv``."""
    check_kind(folder, "figure")
    jobs = [
        partial(_descend, scenario.replace(irs=irs), seed, start, iterations)
        for irs, start in itertools.product(SURFACES, range(starts))
    ]
    descents = sorted(workers.run(jobs, len(jobs)), key=lambda run: (run.irs, run.start))
    histories = {irs: [run.scores for run in descents if run.irs == irs] for irs in SURFACES}
    summary = [_ends(irs, runs) for irs, runs in histories.items()]
    labelled = {}
    for ends in summary:
        outcome = f"spread {ends.spread:.1%}" if ends.highest else "infeasible"
        labelled[f"{legend_text('irs', ends.irs)}, {outcome}"] = histories[ends.irs]
    with locked(folder):
        save_figure(plot_convergence(labelled, f"{title}, {starts} random starts", captions), folder / "figure")
        write_csv(folder / "summary.csv", _Ends._fields, summary)
        steps = ((run.irs, run.start, *step) for run in descents for step in enumerate(run.scores.tolist()))
        write_csv(folder / "results.csv", ["irs", "start", "iteration", "score"], steps)
        save_scenario(folder / SCENARIO_FILE, scenario)
