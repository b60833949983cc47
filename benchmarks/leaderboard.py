"""The manual's leaderboard and its figures: ``make leaderboard``, which first trains the learners. It resumes.

``python benchmarks/leaderboard.py NAME ...`` measures those rows or suites alone, and keeps the rest as it is.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import scores

import agents
from agents.training.store import read_curve
from irs_env import SUITES, TASKS, Scenario
from irs_env.io.writing import locked
from irs_env.support.checks import check_choice
from irs_experiments import Leaderboard, Result
from irs_experiments.methods.naming import as_methods
from irs_experiments.reports.canvas import Captions
from irs_experiments.reports.plots import TimedScore, plot_learning, plot_score_against_time
from irs_experiments.reports.quantities import NORMALISED_SCORE
from irs_experiments.runs.experiments import task_grid
from irs_experiments.runs.grid import Grid, fill
from irs_experiments.runs.journal import Journal, Plan
from irs_experiments.runs.leaderboard import standing
from irs_experiments.runs.learning import validation_scores
from irs_experiments.runs.workers import Workers

FOLDER = Path("runs/leaderboard")
LEARNERS = Path("runs/learners")
ALGOS = ("ppo", "sac", "td3", "ddpg")
SEEDS = (0, 1, 2)

NO_HELP = "None"
FORM = "Form"
PRECODER = "Precoder"
FEATURES = "Features"
BACKPROPAGATION = "Backpropagation"
SOLVER = "Solver"

RESTARTS = 4
HOPS = {"line-of-sight": 62, "passive-miso": 38, "one-bit-passive": 30, "gain-cap": 36, "coarse-uncertain": 48}
HOPS |= dict.fromkeys(SUITES["small"], 4)


def long_search(task: str) -> str:
    """The method ``search``, with the hops that make it ten times as long as ``robust`` on this task."""
    return f"search:restarts={RESTARTS},hops={HOPS[task]}"


class Row(NamedTuple):
    """One method on the leaderboard."""

    label: str
    help: str  # the help that it gets from the model
    seeds: Sequence[object] = ()  # a method for each; none: the label is the method
    suites: Sequence[str] = ("core", "hard")
    like: str = ""  # another row, whose designs and results it shares on some tasks
    unless: Callable[[Scenario], bool] = lambda _: True  # true for the tasks on which it differs from that row
    is_untrained: bool = False  # its one seed is a run, by {task} or for all, whose untrained network is measured

    def methods(self) -> dict[str, object]:
        """The row's methods, by their labels in the folder."""
        if self.is_untrained:
            runs = {task: str(self.seeds[0]).format(task=task) for suite in self.suites for task in SUITES[suite]}
            return {self.label: {task: agents.untrained(agents.load(run)) for task, run in runs.items()}}
        if len(self.seeds) > 1:
            return {f"{self.label} seed {seed}": method for seed, method in enumerate(self.seeds)}
        return {self.label: self.seeds[0] if self.seeds else self.label}


def seeds_of(learner: str) -> list[Path]:
    """The runs that ``make learners`` trains."""
    return [LEARNERS / learner / f"seed-{seed}" for seed in SEEDS]


def rows_on_small_tasks(learner: str) -> list[Row]:
    """A learner with one agent for each task, and its untrained network."""
    runs = seeds_of(f"small/{learner}/{{task}}")
    given = PRECODER if "phases" in learner else FORM if learner == "ppo-full" else NO_HELP
    trained = Row(learner, given, runs, ["small"])
    return [trained, Row(f"{learner}, untrained", given, runs[:1], ["small"], is_untrained=True)]


SMALL_LEARNERS = [f"{algo}-{control}" for control in ("phases", "full") for algo in ALGOS]
SMALL_LEARNERS += ["ppo-full-mlp", "ppo-full-blind"]
ROWS = [
    Row("search", SOLVER, [{task: long_search(task) for task in SUITES["hard"]}], ["hard"]),
    Row("direct", SOLVER, suites=list(SUITES)),
    Row("robust", SOLVER, like="direct", unless=lambda scenario: scenario.has_csi_error),
    Row("bcd", SOLVER, suites=list(SUITES)),
    Row("zf", SOLVER, suites=list(SUITES)),
    Row("pretrained-full", BACKPROPAGATION),
    Row("fine-tuned", BACKPROPAGATION, [LEARNERS / "fine-tuned"], ["hard"]),
    Row("pretrained", BACKPROPAGATION),
    Row("pretrained-ppo", FEATURES),
    *(Row(algo, FEATURES, seeds_of(algo)) for algo in ALGOS),
    Row("ppo-full", FORM, seeds_of("ppo-full"), ["core"]),
    Row("ppo-full, untrained", FORM, seeds_of("ppo-full")[:1], ["core"], is_untrained=True),
    Row("ppo-on-hard", FEATURES, seeds_of("ppo-on-hard"), ["hard"]),
    Row("constant:suite=core,steps=32", FEATURES),
    Row("constant", FEATURES),
    Row("gradient", FEATURES, suites=["core"]),
    Row("random", PRECODER, suites=list(SUITES)),
    *(row for learner in SMALL_LEARNERS for row in rows_on_small_tasks(learner)),
]
BY_LABEL = {row.label: row for row in ROWS}


def filled(suite: str, plan: Plan, grid: Grid, label: str) -> Journal:
    """The suite's journal, with this work done. That is what ``benchmark`` does before its report."""
    with locked(folder := FOLDER / suite):
        journal = Journal.extended(folder, plan)
        fill(journal, grid, Workers(label=label))
    return journal


def run(row: Row, suite: str) -> None:
    if row.like:
        run(BY_LABEL[row.like], suite)
    if tasks := [task for task in SUITES[suite] if row.unless(TASKS[task].scenario)]:
        plan, grid = task_grid(row.methods(), tasks, TASKS[tasks[0]].draws)
        filled(suite, plan, grid, row.label)


def results_of(row: Row, task: str, board: Leaderboard) -> list[list[Result]]:
    """A row's results on one task, for each seed."""
    if not row.unless(TASKS[task].scenario):
        return results_of(BY_LABEL[row.like], task, board)
    return [board.results[label][task] for label in row.methods()]


def line(row: Row, tasks: Sequence[str], board: Leaderboard) -> dict[str, object]:
    """The mean over the seeds. Its interval holds each seed's 95% interval over the draws."""
    by_seed = list(zip(*(results_of(row, task, board) for task in tasks), strict=True))
    means = [standing(results, [TASKS[task].best_known for task in tasks]).mean for results in by_seed]
    everything = [result for results in by_seed for on_task in results for result in on_task]
    if errors := {result.error for result in everything if result.error}:
        raise SystemExit(f"{row.label} failed: {errors}")
    return {
        "share": fmean(each.value for each in means),
        "low": min(each.low for each in means),
        "high": max(each.high for each in means),
        "seeds": len(means),
        "draws": len(by_seed[0][0]),
        "score": fmean(result.score for result in everything),
        "feasible": fmean(result.feasible for result in everything),
        "milliseconds": 1e3 * fmean(result.seconds for result in everything),
    }


def lines(rows: Sequence[Row], suite: str) -> Iterator[dict[str, object]]:
    board = Leaderboard(FOLDER / suite)
    known = [task for task in SUITES[suite] if not TASKS[task].scenario.has_csi_error]
    groups = {"all": SUITES[suite], "known channels": known} | {task: [task] for task in SUITES[suite]}
    for row in rows:
        for name, tasks in groups.items() if suite in row.suites else ():
            yield {"suite": suite, "method": row.label, "help": row.help, "task": name} | line(row, tasks, board)


def draw_score_against_time() -> None:
    points = [
        TimedScore(each["method"], *(float(each[name]) for name in ("share", "low", "high", "milliseconds")))
        for each in scores.kept("leaderboard")
        if (each["suite"], each["task"]) == ("core", "all") and not each["method"].endswith("untrained")
    ]
    figure = plot_score_against_time(points, Captions(size=(5, 4.5)), NORMALISED_SCORE)
    figure.savefig(scores.FIGURES / "score_against_time.png", dpi=150)


def keep_and_draw_curves() -> None:
    curves = {algo: [read_curve(folder) for folder in seeds_of(algo)] for algo in ALGOS}
    rows = [
        {"algo": algo, "seed": seed, **point._asdict()}
        for algo in ALGOS
        for seed, curve in zip(SEEDS, curves[algo], strict=True)
        for point in curve
    ]
    scores.keep("learning-curves", "leaderboard", rows)
    drawn = {
        algo: np.array([[points[0].steps, *(each.score for each in points)] for points in zip(*seeds, strict=True)])
        for algo, seeds in curves.items()
    }
    plot_learning(drawn, {}, Captions(size=(4.5, 3.4))).savefig(scores.FIGURES / "learning_curves.png", dpi=150)


def keep_small_curves(learners: Sequence[str]) -> None:
    rows = [
        {"learner": learner, "task": task, "seed": seed, **point._asdict()}
        for learner in learners
        for task in SUITES["small"]
        for seed, folder in zip(SEEDS, seeds_of(f"small/{learner}/{task}"), strict=True)
        for point in read_curve(folder)
    ]
    others = [line for line in scores.kept("small-learning-curves") if line["learner"] not in learners]
    scores.keep("small-learning-curves", "leaderboard-small", rows, others)


def draw_small_curves() -> None:
    """The figures show the line of sight, where even a stock network learns under both controls."""
    lines = [line for line in scores.kept("small-learning-curves") if line["task"] == "small-sight"]

    def curve(learner: str) -> np.ndarray:
        own = [line for line in lines if line["learner"] == learner]
        by_seed = [[line for line in own if int(line["seed"]) == seed] for seed in SEEDS]
        rows = [[points[0]["steps"], *(each["score"] for each in points)] for points in zip(*by_seed, strict=True)]
        return np.array(rows, float)

    solvers = as_methods(["direct", "zf", "random"])
    levels = validation_scores(solvers, agents.Training(), [TASKS["small-sight"].scenario])
    for control, twins in (("phases", {}), ("full", {"PPO, MLP": "ppo-full-mlp", "PPO, blind": "ppo-full-blind"})):
        learners = {algo: f"{algo}-{control}" for algo in ALGOS} | twins
        captions = Captions(title=f"small-sight, {control} control", size=(4, 3.2))
        figure = plot_learning({label: curve(name) for label, name in learners.items()}, levels, captions)
        figure.savefig(scores.FIGURES / f"small_{control}.png", dpi=150)


def main(names: Sequence[str]) -> None:
    for name in names:
        check_choice("row or suite", name, [*BY_LABEL, *SUITES])
    rows = [row for row in ROWS if row.label in names] or ROWS
    for suite in [suite for suite in SUITES if suite in names] or SUITES:
        if not (chosen := [row for row in rows if suite in row.suites]):
            continue
        for row in chosen:
            run(row, suite)
        labels = [row.label for row in chosen]
        others = [line for line in scores.kept("leaderboard") if line["suite"] != suite or line["method"] not in labels]
        target = "leaderboard-small" if suite == "small" else "leaderboard"
        scores.keep("leaderboard", target, list(lines(chosen, suite)), others)
        if suite == "core":
            draw_score_against_time()
        if suite == "core" and set(labels) & set(ALGOS):
            keep_and_draw_curves()
        if suite == "small" and (learners := [label for label in labels if label in SMALL_LEARNERS]):
            keep_small_curves(learners)
            draw_small_curves()


if __name__ == "__main__":
    main(sys.argv[1:])
