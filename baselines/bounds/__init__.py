"""Limits that no design can pass."""

from baselines.bounds.harvest import HarvestLimit, max_harvest

__all__ = ["HarvestLimit", "max_harvest"]
