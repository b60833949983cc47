"""``autograd``: one solver for every variation. It differentiates the model, and holds no physics of its own."""

from baselines.autograd.solver import Autograd
