"""Solvers as policies."""

from baselines.base import check_solvable
from baselines.planning import PlanningPolicy
from baselines.registry import make_solver, tracks
from baselines.solving import aimed_at, run_solver
from irs_env.channel import after_tracking
from irs_env.envs import episodes_of
from irs_env.system import Channels, Design, Scenario


class ExpertPolicy(PlanningPolicy):
    """A solver with Stable-Baselines3's ``predict``, for an environment under full control.

    It reads the channels from the observation and solves once an episode. Where channels age, ``resolve_every=k``
    solves again every k steps. Other keywords are the options of ``solve``. With ``track=True``, k is 1 unless given.
    """

    def __init__(self, method: str, env: object, resolve_every: int | None = None, **options: object) -> None:
        solver = make_solver(method, options)
        episodes = episodes_of(env)
        solver.check_sizes(episodes.scenario)
        check_solvable(method, episodes.scenario, solver.ignores(episodes.scenario))
        track = tracks(solver, options)
        if track and resolve_every is None:
            resolve_every = 1
        at_the_end = after_tracking(episodes.scenario, episodes.length if track and episodes.scenario.is_ageing else 1)
        margin_db = aimed_at(solver, at_the_end, options).margin_db

        def plan(scenario: Scenario, channels: Channels) -> Design:
            aim = scenario.replace(margin_db=margin_db)
            return Design.stack([run_solver(solver, aim, draw, options.get("seed", 0)).design for draw in channels])

        super().__init__(plan, env, resolve_every, track=track)
