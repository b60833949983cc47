"""Learned policies: training, loading and acting. Torch is imported only to train."""

from typing import TYPE_CHECKING

from agents.agent import Agent
from agents.training import Training, load, train

if TYPE_CHECKING:
    from agents.learners.vec_env import SB3VecEnv

__all__ = ["Agent", "SB3VecEnv", "Training", "load", "train"]


def __getattr__(name: str) -> type:
    if name == "SB3VecEnv":  # importing it loads torch
        from agents.learners.vec_env import SB3VecEnv

        return SB3VecEnv
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
