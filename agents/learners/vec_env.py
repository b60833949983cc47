"""The batched environment as Stable-Baselines3 wants it."""

from collections import Counter
from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import NamedTuple, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from irs_env import ActiveIrsSwiptVectorEnv, Channels, InputError
from irs_env.channel.streams import SEED_LIMIT, Stream, stream_rng
from irs_env.envs.episodes import episodes_of
from irs_env.support.arrays import BoolArray, RealArray, to_numpy
from irs_env.support.checks import InputTypeError, check_integer, check_keywords


class _Part(NamedTuple):
    """One of the joined environments."""

    env: VectorEnv
    rows: slice


class _Transition(NamedTuple):
    observations: RealArray
    rewards: RealArray
    done: BoolArray
    infos: list[dict[str, object]]


def _check_joinable(envs: Sequence[VectorEnv]) -> None:
    if not envs or not all(isinstance(getattr(env, "unwrapped", None), ActiveIrsSwiptVectorEnv) for env in envs):
        raise InputTypeError('SB3VecEnv takes the result of gym.make_vec("ActiveIRS-SWIPT-v0", num_envs).')
    if any(env.metadata["autoreset_mode"] != AutoresetMode.NEXT_STEP for env in envs):
        raise InputError("SB3VecEnv resets by itself. Leave autoreset_mode at its default.")
    controls = [episodes_of(env).control for env in envs]
    if len({(control.name, control.element_features or control.observation_size) for control in controls}) > 1:
        raise InputError(
            'Environments of different sizes can be joined only under control="surface" or "compact". Under '
            'control="phases", only n_elements may differ.'
        )


def _info_of_each_copy(info: dict[str, object]) -> list[dict[str, object]]:
    columns = {
        key: values.tolist()
        for key, values in info.items()
        if isinstance(values, np.ndarray) and not key.startswith("_")
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class SB3VecEnv(VecEnv):
    """Wraps ``gym.make_vec("ActiveIRS-SWIPT-v0", n)`` with same-step reset and ``terminal_observation``.

    Several environments are joined; where each element has a row, rows of zeros pad the smaller surfaces. ``seed``
    spawns an independent training stream per copy, so neighbouring seeds share no channels.
    """

    def __init__(self, *envs: VectorEnv) -> None:
        _check_joinable(envs)
        self.envs = list(envs)
        self._parts = []
        self.num_envs = 0
        for env in envs:
            self._parts.append(_Part(env, slice(self.num_envs, self.num_envs + env.num_envs)))
            self.num_envs += env.num_envs
        self._homes = [(env.unwrapped, row) for env in envs for row in range(env.num_envs)]
        widest = max(envs, key=lambda env: env.single_observation_space.shape or ())
        super().__init__(self.num_envs, widest.single_observation_space, widest.single_action_space)
        self._returns = np.zeros(self.num_envs)

    def _padded(self, observations: RealArray) -> RealArray:
        (width,) = self.observation_space.shape or ()
        missing = width - observations.shape[1]
        return np.pad(observations, ((0, 0), (0, missing))) if missing else observations

    def seed(self, seed: int | None = None, alike: int = 1) -> Sequence[int | None]:
        """Choose each copy's seed for the next reset. So many neighbouring copies then meet the same draws."""
        if seed is not None:
            seeds = stream_rng(Stream.TRAIN, seed).integers(SEED_LIMIT, size=self.num_envs)
            self._seeds = seeds.repeat(check_integer("alike", alike, 1))[: self.num_envs].tolist()
        return self._seeds

    def _options_of(self, part: _Part) -> dict[str, object]:
        """Join one dict of options for each copy into the one that a batched environment takes."""
        draws = []
        for row, options in enumerate(self._options[part.rows]):
            check_keywords("reset option", options or {}, ["channels"])
            channels = (options or {}).get("channels")
            if isinstance(channels, Channels) and channels.batch_shape == (part.env.num_envs,):
                channels = channels[row]
            draws.append(channels)
        return {"channels": draws} if any(draw is not None for draw in draws) else {}

    def _reset_part(
        self, part: _Part, seeds: Sequence[int | None] | None = None, options: dict[str, object] | None = None
    ) -> RealArray:
        observations, info = part.env.reset(seed=seeds, options=options)  # type: ignore[arg-type]
        self.reset_infos[part.rows] = _info_of_each_copy(info)
        self._returns[part.rows] = 0
        return self._padded(observations)

    def reset(self) -> RealArray:
        """Begin all episodes, with any seeds and options that were set."""
        if len(self._options) != self.num_envs:
            raise InputError(f"set_options takes one dict, or a list of {self.num_envs}, not of {len(self._options)}.")
        batches = []
        for part in self._parts:
            batches.append(self._reset_part(part, self._seeds[part.rows], self._options_of(part)))
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(batches)

    def step_async(self, actions: RealArray) -> None:
        """Keep the actions for ``step_wait``."""
        self._actions = to_numpy(actions)

    def _step_part(self, part: _Part) -> _Transition:
        (width,) = part.env.single_action_space.shape or ()
        observations, rewards, terminated, truncated, info = part.env.step(self._actions[part.rows, :width])
        infos = _info_of_each_copy(info)
        self._returns[part.rows] += rewards
        done = terminated | truncated
        if done.any():  # then all its copies are
            for entry, last, total in zip(infos, self._padded(observations), self._returns[part.rows], strict=True):
                entry["terminal_observation"] = last
                entry["episode"] = {"r": float(total), "l": episodes_of(part.env).steps}
                entry["TimeLimit.truncated"] = not terminated.any()
            observations = self._reset_part(part)
        return _Transition(self._padded(observations), rewards, done, infos)

    def step_wait(self) -> tuple[RealArray, RealArray, BoolArray, list[dict[str, object]]]:
        """Observations, rewards, which episodes ended, and one ``info`` for each copy."""
        steps = [self._step_part(part) for part in self._parts]
        return (
            np.concatenate([step.observations for step in steps]),
            np.concatenate([step.rewards for step in steps], dtype=np.float32),
            np.concatenate([step.done for step in steps]),
            [entry for step in steps for entry in step.infos],
        )

    def _for_each_copy(self, indices: VecEnvIndices, ask: Callable[[VectorEnv], Sequence[object]]) -> list[object]:
        """An answer for each copy, for which each batched environment is asked once."""
        homes = [self._homes[index] for index in self._get_indices(indices)]
        answers = {owner: ask(owner) for owner in dict.fromkeys(owner for owner, _ in homes)}
        return [answers[owner][row] for owner, row in homes]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        """Each copy's attribute, as a single environment would have it: its channels, design, metrics or spaces."""
        return self._for_each_copy(indices, methodcaller("get_attr", attr_name))

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute on the batched environments that hold these copies, which must be all of their copies."""
        owners = Counter(self._homes[index][0] for index in self._get_indices(indices))
        if any(count < owner.num_envs for owner, count in owners.items()):
            raise InputError(f"The copies of a batch share {attr_name}, so set it for all of them.")
        for owner in owners:
            setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: object, indices: VecEnvIndices = None, **method_kwargs: object
    ) -> list[object]:
        """Calls each batched environment once. Each copy gets its own picture, and any other result whole."""
        return self._for_each_copy(indices, methodcaller("call", method_name, *method_args, **method_kwargs))

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True for ``Monitor``, whose episode statistics this class supplies."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray]:
        """One picture for each copy."""
        return [frame for part in self._parts for frame in cast(tuple[np.ndarray, ...], part.env.render())]

    def close(self) -> None:
        """Close every environment."""
        for part in self._parts:
            part.env.close()
