"""The paper's algorithms and stronger ones, as solvers and as expert policies."""

from baselines._expert import ExpertPolicy
from baselines._harvest import HarvestLimit, max_harvest
from baselines._solution import Solution, Status
from baselines._solve import METHODS, solve

__all__ = ["METHODS", "ExpertPolicy", "HarvestLimit", "Solution", "Status", "max_harvest", "solve"]
