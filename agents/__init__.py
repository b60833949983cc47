"""Learned policies: training, loading and acting. Torch is imported only to train."""

from typing import Any

from agents._agent import Agent
from agents._settings import Training
from agents._store import load
from agents._train import train

__all__ = ["Agent", "SB3VecEnv", "Training", "load", "train"]


def __getattr__(name: str) -> Any:
    if name == "SB3VecEnv":  # importing it loads torch
        from agents._vec_env import SB3VecEnv

        return SB3VecEnv
    raise AttributeError(f"module 'agents' has no attribute {name!r}")
