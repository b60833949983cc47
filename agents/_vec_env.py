"""The batched environment as Stable-Baselines3 wants it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from irs_env import ActiveIrsSwiptVectorEnv, Channels, InputError
from irs_env._checks import InputTypeError, check_keywords
from irs_env._process import Stream, stream_rng
from irs_env._records import Array


def _widest(spaces: list[Box]) -> Box:
    return max(spaces, key=lambda space: space.shape)


class SB3VecEnv(VecEnv):
    """Wraps ``gym.make_vec("ActiveIRS-SWIPT-v0", n)`` with same-step reset and ``terminal_observation``.

    Several environments are joined; under surface control, rows of zeros pad the smaller surfaces. ``seed``
    spawns an independent training stream per copy, so neighbouring seeds share no channels.
    """

    def __init__(self, *envs: Any) -> None:
        if not envs or not all(isinstance(getattr(env, "unwrapped", None), ActiveIrsSwiptVectorEnv) for env in envs):
            raise InputTypeError('SB3VecEnv takes the result of gym.make_vec("ActiveIRS-SWIPT-v0", num_envs).')
        if any(env.metadata["autoreset_mode"].value != "NextStep" for env in envs):
            raise InputError("SB3VecEnv resets by itself. Leave autoreset_mode at its default.")
        kinds = {(env.unwrapped._episodes.control_name, env.single_observation_space.shape) for env in envs}
        if len(kinds) > 1 and any(control == "full" for control, _ in kinds):
            raise InputError('Environments of different sizes can be joined only under control="surface".')
        self._envs, self._ends = envs, np.cumsum([env.num_envs for env in envs])
        self.num_envs = int(self._ends[-1])
        observation_space = _widest([env.single_observation_space for env in envs])
        super().__init__(self.num_envs, observation_space, _widest([env.single_action_space for env in envs]))
        self._returns = np.zeros(self.num_envs)

    def _parts(self) -> list[tuple[Any, slice]]:
        return [(env, slice(end - env.num_envs, end)) for env, end in zip(self._envs, self._ends, strict=True)]

    def _padded(self, observations: Array) -> Array:
        missing = _widest([env.single_observation_space for env in self._envs]).shape[0] - observations.shape[1]
        return np.pad(observations, ((0, 0), (0, missing))) if missing else observations

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        if seed is not None:
            self._seeds = stream_rng(Stream.TRAIN, seed).integers(2**63, size=self.num_envs).tolist()
        return self._seeds

    def _options_of(self, part: slice) -> dict[str, Any]:
        """One dict for each copy, as the one that a batched environment takes."""
        draws = []
        for row, options in enumerate(self._options[part]):
            check_keywords("reset option", options or {}, ["channels"])
            channels: Any = (options or {}).get("channels")
            is_batch = isinstance(channels, Channels) and channels.batch_shape == (part.stop - part.start,)
            draws.append(channels[row] if is_batch else channels)
        return {"channels": draws} if any(draws) else {}

    def reset(self) -> Array:
        if len(self._options) != self.num_envs:
            raise InputError(f"set_options takes one dict, or a list of {self.num_envs}, not of {len(self._options)}.")
        parts = [env.reset(seed=self._seeds[part], options=self._options_of(part))[0] for env, part in self._parts()]
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        return np.concatenate([self._padded(part) for part in parts])

    def step_async(self, actions: Array) -> None:
        self._actions = np.asarray(actions)

    def _step_one(self, env: Any, part: slice) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = env.step(
            self._actions[part, : env.single_action_space.shape[0]]
        )
        keys = [key for key in info if not key.startswith("_") and isinstance(info[key], np.ndarray)]
        infos = [dict(zip(keys, row, strict=True)) for row in zip(*(info[key].tolist() for key in keys), strict=True)]
        self._returns[part] += rewards
        if (done := terminated | truncated).any():
            length = env.unwrapped._episodes.steps
            for entry, last, total in zip(infos, self._padded(observations), self._returns[part], strict=True):
                entry["terminal_observation"], entry["episode"] = last, {"r": float(total), "l": length}
                entry["TimeLimit.truncated"] = not terminated.any()
            observations, self._returns[part] = env.reset()[0], 0
        return self._padded(observations), rewards, done, infos

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, done, infos = zip(*(self._step_one(*part) for part in self._parts()), strict=True)
        flat_infos = [entry for part in infos for entry in part]
        return (
            np.concatenate(observations),
            np.concatenate(rewards, dtype=np.float32),
            np.concatenate(done),
            flat_infos,
        )

    def _owners(self, indices: Any) -> list[Any]:
        return [self._envs[self._ends.searchsorted(i, "right")].unwrapped for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """For each copy, the attribute of the batched environment that holds it."""
        return [getattr(owner, attr_name) for owner in self._owners(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for owner in self._owners(indices):
            setattr(owner, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        """Calls each batched environment once, and repeats its result for its copies."""
        owners = self._owners(indices)
        results = {owner: getattr(owner, method_name)(*method_args, **method_kwargs) for owner in dict.fromkeys(owners)}
        return [results[owner] for owner in owners]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """True for ``Monitor``, whose episode statistics this class supplies."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array]:
        return [frame for env in self._envs for frame in env.render()]

    def close(self) -> None:
        for env in self._envs:
            env.close()
