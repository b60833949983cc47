"""Comparisons, sweeps, benchmarks, the paper's figures and demonstrations, on one process or many."""

from irs_experiments.runs.comparing import Comparison, compare, write_comparison
from irs_experiments.runs.demonstrations import check_minari_id, record_demonstrations, save_minari
from irs_experiments.runs.figures import FIGURES, FigureSettings, make_figures
from irs_experiments.runs.grid import Grid, fill
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.leaderboard import Leaderboard, benchmark, task_grid
from irs_experiments.runs.learning import VALIDATION_SCORES, LearningCurves, seed_folders, validation_scores
from irs_experiments.runs.plan import Plan, kinds_in
from irs_experiments.runs.replotting import plot, replot
from irs_experiments.runs.sweep_results import Sweep, sweep
from irs_experiments.runs.workers import WorkerError, Workers
