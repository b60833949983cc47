"""Comparisons, sweeps, figures and the command line."""

from irs_experiments._compare import Comparison, compare
from irs_experiments._journal import Sweep
from irs_experiments._model_in_env import ModelInEnv
from irs_experiments._summary import Summary
from irs_experiments._sweep import replot, sweep
from irs_experiments._testing import Result
from irs_experiments._workers import WorkerError

__all__ = ["Comparison", "ModelInEnv", "Result", "Summary", "Sweep", "WorkerError", "compare", "replot", "sweep"]
