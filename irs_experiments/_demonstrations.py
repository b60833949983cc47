"""An expert's episodes, for imitation learning."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from baselines import ExpertPolicy
from baselines._ascent import tuned_ascent
from irs_env import ActiveIrsSwiptEnv, InputError
from irs_env._checks import check_integer
from irs_env._process import Stream, stream_rng
from irs_experiments._methods import Learned, Method, Solver

MOST_BYTES = 2**31


def _policy(method: Method, env: ActiveIrsSwiptEnv, resolve_every: int | None) -> Any:
    """From one observation to one action."""
    if isinstance(method, Solver) and method.name == "gradient" and env._episodes.control_name == "surface":
        ascent = tuned_ascent(env.scenario, env._episodes.length)
        return lambda observation: ascent(observation[None])[0].clip(-1, 1)
    predict: Callable[..., tuple]
    if isinstance(method, Solver):
        predict = ExpertPolicy(method.name, env, resolve_every, **method.options).predict
    else:
        assert isinstance(method, Learned)
        predict = method.agent.policy(env).predict
    return lambda observation: predict(observation)[0]


def record(
    method: Method,
    env: ActiveIrsSwiptEnv,
    episodes: int,
    seed: int,
    resolve_every: int | None,
    file: dict[str, object] | None,
) -> dict[str, Any]:
    """Arrays with the axes (episode, step, ...). ``env.reset(seed=seeds[i])`` replays episode i.

    The draws come from the training stream, so a student never meets a test draw. ``file`` describes the
    environment's own channels, if it has any.
    """
    from tqdm import trange

    core, act = env._episodes, _policy(method, env, resolve_every)
    most = MOST_BYTES // (4 * core.length * (core.control.observation_size + core.control.action_size))
    if check_integer("episodes", episodes, 1) > most:
        raise InputError(f"{episodes:,} episodes would pass 2 GiB. Record at most {most:,} to a file, or shorter ones.")
    seeds = stream_rng(Stream.TRAIN, seed, 2).integers(2**63, size=episodes)
    table = partial(np.zeros, dtype=np.float32)
    observations = table((episodes, core.length, core.control.observation_size))
    actions = table((episodes, core.length, core.control.action_size))
    rewards, terminated = np.zeros((episodes, core.length)), np.zeros((episodes, core.length), bool)
    for episode in trange(episodes, unit="episode"):
        observation = env.reset(seed=int(seeds[episode]))[0]
        for step in range(core.length):
            at = episode, step
            observations[at], actions[at] = observation, act(observation)
            observation, rewards[at], terminated[at], _, _ = env.step(actions[at])
    settings = {"scenario": env.scenario.to_dict(), "control": core.control_name, "episode_length": core.length}
    if file is not None:
        settings["channels"] = file
    arrays = {"observations": observations, "actions": actions, "rewards": rewards, "terminated": terminated}
    return arrays | {"seeds": seeds, "environment": json.dumps(settings)}
