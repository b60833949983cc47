"""Comparisons, sweeps, benchmarks, figures and the command line."""

from irs_experiments.evaluation import ModelInEnv, Result, Summary
from irs_experiments.runs import (
    Comparison,
    Leaderboard,
    LearningCurves,
    Sweep,
    WorkerError,
    benchmark,
    compare,
    plot,
    replot,
    sweep,
)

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
