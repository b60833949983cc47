"""Comparisons, sweeps, the paper's figures and demonstrations, on one process or many."""

from irs_experiments.runs.comparing import Comparison, compare, write_comparison
from irs_experiments.runs.demonstrations import record_demonstrations
from irs_experiments.runs.figures import FIGURES, FigureSettings, make_figures
from irs_experiments.runs.replotting import replot
from irs_experiments.runs.sweep_results import Sweep
from irs_experiments.runs.sweeping import sweep
from irs_experiments.runs.workers import WorkerError, run_jobs

__all__ = [
    "FIGURES",
    "Comparison",
    "FigureSettings",
    "Sweep",
    "WorkerError",
    "compare",
    "make_figures",
    "record_demonstrations",
    "replot",
    "run_jobs",
    "sweep",
    "write_comparison",
]
