"""The ways to train a network. Importing this folder does not load torch; a learner's own module does."""

from agents.learners.protocol import Algorithm, Learner, Schedule, Task, tuned_like
from agents.learners.registry import ALGORITHMS

__all__ = ["ALGORITHMS", "Algorithm", "Learner", "Schedule", "Task", "tuned_like"]
