"""Learned policies: training, loading and acting. Torch is imported only to train."""

import importlib
from typing import TYPE_CHECKING

from agents.agent import Agent
from agents.training import Training, load, train, untrained

if TYPE_CHECKING:
    from agents.learners.shared_policies import SharedPpoPolicy
    from agents.learners.vec_env import SB3VecEnv

__all__ = ["Agent", "SB3VecEnv", "SharedPpoPolicy", "Training", "load", "train", "untrained"]


_LOAD_TORCH = {"SB3VecEnv": "agents.learners.vec_env", "SharedPpoPolicy": "agents.learners.shared_policies"}


def __getattr__(name: str) -> type:
    if name in _LOAD_TORCH:
        return getattr(importlib.import_module(_LOAD_TORCH[name]), name)
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
