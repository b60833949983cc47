"""Solvers as policies."""

from typing import Any

from baselines._planner import PlanningPolicy, episodes_of
from baselines._solve import check_method, check_sizes, run_solver
from irs_env import Channels, Design


class ExpertPolicy(PlanningPolicy):
    """A solver with Stable-Baselines3's ``predict``, for an environment under full control.

    It reads the channels from the observation and solves once an episode. Where channels age,
    ``resolve_every=k`` solves again every k steps. Other keywords are the options of ``solve``.
    """

    def __init__(self, method: str, env: Any, resolve_every: int | None = None, **options: Any) -> None:
        check_method(method, options)
        scenario = episodes_of(env).scenario
        check_sizes(method, scenario, options)

        def plan(channels: Channels) -> Design:
            return Design.stack([run_solver(method, scenario, draw, **options).designs[-1] for draw in channels])

        super().__init__(plan, env, resolve_every)
