"""Comparisons, sweeps, figures and the command line."""

from irs_experiments._compare import Comparison, compare
from irs_experiments._journal import Sweep
from irs_experiments._methods import ModelInEnv
from irs_experiments._summary import Summary
from irs_experiments._sweep import replot, sweep
from irs_experiments._testing import Result

__all__ = ["Comparison", "ModelInEnv", "Result", "Summary", "Sweep", "compare", "replot", "sweep"]
