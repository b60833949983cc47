"""Comparisons, sweeps, benchmarks, the paper's figures and demonstrations, on one process or many."""

from irs_experiments.runs.benchmarking import benchmark, task_grid
from irs_experiments.runs.comparing import Comparison, compare, write_comparison
from irs_experiments.runs.demonstrations import record_demonstrations
from irs_experiments.runs.figures import FIGURES, FigureSettings, make_figures
from irs_experiments.runs.grid import Grid, Rules, fill
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.leaderboard import Leaderboard
from irs_experiments.runs.minari_export import check_minari_id, save_minari
from irs_experiments.runs.plan import Plan, kinds_in
from irs_experiments.runs.replotting import plot, replot
from irs_experiments.runs.sweep_results import Sweep
from irs_experiments.runs.sweeping import sweep
from irs_experiments.runs.workers import WorkerError, Workers

__all__ = [
    "FIGURES",
    "Comparison",
    "FigureSettings",
    "Grid",
    "Journal",
    "Leaderboard",
    "Plan",
    "Rules",
    "Sweep",
    "WorkerError",
    "Workers",
    "benchmark",
    "check_minari_id",
    "compare",
    "fill",
    "kinds_in",
    "make_figures",
    "plot",
    "record_demonstrations",
    "replot",
    "save_minari",
    "sweep",
    "task_grid",
    "write_comparison",
]
