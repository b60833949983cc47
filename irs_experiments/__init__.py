"""Comparisons, sweeps, figures and the command line."""

from irs_experiments.evaluation import ModelInEnv, Result, Summary
from irs_experiments.runs import Comparison, Sweep, WorkerError, compare, replot, sweep

__all__ = ["Comparison", "ModelInEnv", "Result", "Summary", "Sweep", "WorkerError", "compare", "replot", "sweep"]
