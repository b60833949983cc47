"""Solvers as policies."""

from baselines.planning import PlanningPolicy
from baselines.registry import make_solver
from baselines.solving import aimed_at, run_solver
from irs_env.envs import episodes_of
from irs_env.system import Channels, Design


class ExpertPolicy(PlanningPolicy):
    """A solver with Stable-Baselines3's ``predict``, for an environment under full control.

    It reads the channels from the observation and solves once an episode. Where channels age,
    ``resolve_every=k`` solves again every k steps. Other keywords are the options of ``solve``.
    """

    def __init__(self, method: str, env: object, resolve_every: int | None = None, **options: object) -> None:
        solver = make_solver(method, options)
        scenario = aimed_at(solver, episodes_of(env).scenario, options)
        solver.check_sizes(scenario)

        def plan(channels: Channels) -> Design:
            return Design.stack(
                [run_solver(solver, scenario, draw, options.get("seed", 0)).design for draw in channels]
            )

        super().__init__(plan, env, resolve_every)
