"""An expert's episodes, for imitation learning."""

import json
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from irs_env.channel import SEED_LIMIT, Stream, stream_rng
from irs_env.envs import ActiveIrsSwiptEnv
from irs_env.io import Document
from irs_env.support import BoolArray, InputError, IntArray, RealArray, check_integer
from irs_experiments.evaluation import Method

MOST_BYTES = 2**31
FLOAT_BYTES = 4
RECORDED_INFO = {"cost": float, "feasible": bool}


class Demonstrated(NamedTuple):
    """Arrays with the axes (episode, step, ...). ``env.reset(seed=seeds[i])`` replays episode i."""

    observations: RealArray  # with one more step: what the last action led to
    actions: RealArray
    rewards: RealArray
    terminated: BoolArray
    infos: dict[str, np.ndarray]  # the ``RECORDED_INFO``, with one more step: that of the reset comes first
    seeds: IntArray
    settings: Document  # the environment's arguments

    def arrays(self) -> dict[str, ArrayLike]:
        """As an .npz file holds them."""
        return {
            "observations": self.observations[:, :-1],
            "actions": self.actions,
            "rewards": self.rewards,
            "terminated": self.terminated,
            "seeds": self.seeds,
            "environment": json.dumps(self.settings),
        }


def record_demonstrations(
    method: Method, env: ActiveIrsSwiptEnv, episodes: int, seed: int, resolve_every: int | None, file: Document | None
) -> Demonstrated:
    """On draws from the training stream, so that a student never meets a test draw.

    ``file`` describes the environment's own channels, if it has any.
    """
    from tqdm import trange

    control = env.episodes.control
    length = env.episodes.length
    most = MOST_BYTES // (FLOAT_BYTES * ((length + 1) * control.observation_size + length * control.action_size))
    if check_integer("episodes", episodes, 1) > most:
        raise InputError(f"{episodes:,} episodes would pass 2 GiB. Record at most {most:,} to a file, or shorter ones.")
    act = method.expert(env, resolve_every)

    seeds = stream_rng(Stream.TRAIN, seed, 2).integers(SEED_LIMIT, size=episodes)
    observations = np.zeros((episodes, length + 1, control.observation_size), np.float32)
    actions = np.zeros((episodes, length, control.action_size), np.float32)
    rewards = np.zeros((episodes, length))
    terminated = np.zeros((episodes, length), bool)
    infos = {key: np.zeros((episodes, length + 1), kind) for key, kind in RECORDED_INFO.items()}
    for episode in trange(episodes, unit="episode"):
        observation, info = env.reset(seed=int(seeds[episode]))
        for step in range(length + 1):
            now = episode, step
            observations[now] = observation
            for key, values in infos.items():
                values[now] = info[key]
            if step < length:
                actions[now] = act(observation)
                observation, rewards[now], terminated[now], _, info = env.step(actions[now])

    settings: Document = {"scenario": env.scenario.to_dict(), "control": control.name, "episode_length": length}
    if file is not None:
        settings["channels"] = file
    return Demonstrated(observations, actions, rewards, terminated, infos, seeds, settings)
