"""The most that Bob can harvest: exactly without a surface, and as found by a local search with one."""

from baselines.bounds.harvest import HarvestLimit, max_harvest
