"""The paper's algorithms and stronger ones, as solvers and as expert policies."""

from baselines.base.energy import HarvestLimit, max_harvest
from baselines.base.solver import Run, Solution, Solver, Status
from baselines.expert import ExpertPolicy
from baselines.registry import METHODS, register_solver
from baselines.solving import solve

__all__ = [
    "METHODS",
    "ExpertPolicy",
    "HarvestLimit",
    "Run",
    "Solution",
    "Solver",
    "Status",
    "max_harvest",
    "register_solver",
    "solve",
]
