"""Comparisons, sweeps, benchmarks, figures and the command line."""

from irs_experiments.methods.model_in_env import ModelInEnv
from irs_experiments.methods.procedure import Result
from irs_experiments.reports.statistics import Summary
from irs_experiments.runs.experiments import benchmark, compare, sweep
from irs_experiments.runs.leaderboard import Leaderboard
from irs_experiments.runs.learning import LearningCurves
from irs_experiments.runs.replotting import plot, replot
from irs_experiments.runs.results import Comparison, Sweep
from irs_experiments.runs.workers import WorkerError

__all__ = [
    "Comparison",
    "Leaderboard",
    "LearningCurves",
    "ModelInEnv",
    "Result",
    "Summary",
    "Sweep",
    "WorkerError",
    "benchmark",
    "compare",
    "plot",
    "replot",
    "sweep",
]
