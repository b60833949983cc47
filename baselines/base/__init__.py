"""What all solvers share: their interface, their results, and the way to a feasible design."""

from baselines.base.feasible import reach_target
