"""Learned policies: training, loading and acting. Torch is imported only to train."""

import importlib
from typing import TYPE_CHECKING

from agents.agent import Agent
from agents.training.loop import train, untrained
from agents.training.settings import Training
from agents.training.store import load

if TYPE_CHECKING:
    from agents.learners.shared_policies import SharedPpoPolicy
    from agents.learners.vec_env import SB3VecEnv
    from agents.training.own_loop import make_ppo

__all__ = ["Agent", "SB3VecEnv", "SharedPpoPolicy", "Training", "load", "make_ppo", "train", "untrained"]


_LOAD_TORCH = {
    "SB3VecEnv": "agents.learners.vec_env",
    "SharedPpoPolicy": "agents.learners.shared_policies",
    "make_ppo": "agents.training.own_loop",
}


def __getattr__(name: str) -> object:
    if name in _LOAD_TORCH:
        return getattr(importlib.import_module(_LOAD_TORCH[name]), name)
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
