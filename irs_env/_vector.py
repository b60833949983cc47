"""The natively batched environment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from irs_env._checks import InputError, check_choice, check_integer
from irs_env._episodes import INFO, Episodes
from irs_env._process import Given
from irs_env._records import Array, Channels, Design, Metrics
from irs_env._render import RENDER_FPS, Renderer
from irs_env._scenario import Scenario

_RENDER_MODES = ["rgb_array", "ansi"]
_Record = TypeVar("_Record", Channels, Design, Metrics)


class ActiveIrsSwiptVectorEnv(VectorEnv):
    """Copies of ``ActiveIrsSwiptEnv`` that step as one array. All end their episodes on the same step.

    Copy i follows the single environment seeded with ``seed + i``, or with ``seed[i]`` for a list.
    ``autoreset_mode`` is Gymnasium's ``"NextStep"`` (the default), ``"SameStep"`` or ``"Disabled"``. Under the
    last, ``reset(options={"reset_mask": mask})`` resets some copies. They then step one by one, which is slower,
    until all are reset together.
    """

    metadata = {  # noqa: RUF012
        "render_modes": _RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self._mode = AutoresetMode(check_choice("autoreset_mode", mode, (each.value for each in AutoresetMode)))
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self.render_mode = None if render_mode is None else check_choice("render_mode", render_mode, _RENDER_MODES)
        self._episodes = Episodes(num_envs, **settings)
        self._apart: dict[int, Episodes] = {}  # the copies that were reset on their own
        self._fixed_channel = settings.get("fixed_channel", False)
        self._limit = None if max_episode_steps is None else check_integer("max_episode_steps", max_episode_steps, 1)
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._spare_rng = np.random.default_rng(0)  # for the rows of the batch that those copies have left
        self.num_envs = num_envs
        self.single_action_space = self._episodes.action_space
        self.single_observation_space = self._episodes.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def _home(self, copy: int) -> tuple[Episodes, int]:
        """The episodes that hold a copy, and its row there."""
        return (self._apart[copy], 0) if copy in self._apart else (self._episodes, copy)

    def _groups(self) -> list[tuple[Episodes, slice, list[np.random.Generator]]]:
        """The episodes in use, with their rows of the output and their generators. Later ones overwrite rows."""
        if not self._apart:
            return [(self._episodes, slice(None), self._rngs)]
        groups = [(alone, slice(copy, copy + 1), [self._rngs[copy]]) for copy, alone in self._apart.items()]
        if len(self._apart) == self.num_envs:
            return groups
        rngs = [self._spare_rng if copy in self._apart else rng for copy, rng in enumerate(self._rngs)]
        return [(self._episodes, slice(None), rngs), *groups]

    def _checked_mask(self, mask: object) -> Array:
        if mask is None:
            return np.ones(self.num_envs, bool)
        if not (isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == (self.num_envs,) and mask.any()):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},), with a True in it.")
        if not mask.all():
            if self._mode != AutoresetMode.DISABLED:
                raise InputError('To reset only some copies, make the environment with autoreset_mode="Disabled".')
            self._episodes.check_started()
        return mask

    def _reseed(self, seed: int | Sequence[int | None], mask: Array) -> None:
        if not isinstance(seed, Sequence):
            super().reset(seed=check_integer("seed", seed, 0))
            seed = range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number or a list of {self.num_envs}, not of {len(seed)}.")
        for copy, value in enumerate(seed):
            if value is not None and mask[copy]:
                self._rngs[copy] = seeding.np_random(value)[0]

    def _reset_apart(self, copy: int, given: Given) -> None:
        if copy not in self._apart:
            self._apart[copy] = self._episodes.for_copy(copy)
        self._apart[copy].reset([self._rngs[copy]], None if given is None else given[copy : copy + 1])

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin on new draws, or on ``options["channels"]``.

        That is one draw for all copies, a batch with one for each, or a list in which None asks for a new draw.
        """
        mask = None
        if isinstance(options, Mapping):
            options = dict(options)
            mask = options.pop("reset_mask", None)
        mask = self._checked_mask(mask)
        given = self._episodes.given_channels(options)
        if seed is not None:
            self._reseed(seed, mask)
        if mask.all() and not (self._apart and self._fixed_channel):  # a copy that is apart keeps its own fixed draw
            self._apart = {}
            return self._episodes.reset(self._rngs, given), {}
        for copy in np.flatnonzero(mask).tolist():
            self._reset_apart(copy, given)
        observations = np.empty((self.num_envs, self._episodes.control.observation_size), np.float32)
        for episodes, rows, _ in self._groups():
            observations[rows] = episodes.control.observe(episodes.steps / episodes.length)
        return observations, {}

    def _has_ended(self, episodes: Episodes) -> bool:
        return episodes.over or episodes.steps == self._limit

    def _step_group(self, episodes: Episodes, actions: Array, rngs: list[np.random.Generator]) -> list[Array]:
        outputs = episodes.step(actions, rngs)
        terminated = np.full(episodes.copies, episodes.over)
        truncated = np.full(episodes.copies, episodes.steps == self._limit)
        return [*outputs, terminated, truncated]

    def _step_all(self, actions: Array) -> list[Array]:
        groups = self._groups()
        if not self._apart:
            return self._step_group(self._episodes, actions, self._rngs)
        outputs: list[Array] = []
        for episodes, rows, rngs in groups:
            parts = self._step_group(episodes, actions[rows], rngs)
            outputs = outputs or [np.empty((self.num_envs, *part.shape[1:]), part.dtype) for part in parts]
            for output, part in zip(outputs, parts, strict=True):
                output[rows] = part
        return outputs

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        copies = self.num_envs
        actions = self._episodes.checked_actions(actions, (copies,))
        if any(self._has_ended(episodes) for episodes, _, _ in self._groups()):
            if self._mode == AutoresetMode.DISABLED:
                raise ResetNeeded('An episode has ended. Call reset(options={"reset_mask": terminated | truncated}).')
            return self.reset()[0], np.zeros(copies), np.zeros(copies, bool), np.zeros(copies, bool), {}
        observations, rewards, values, feasible, terminated, truncated = self._step_all(actions)
        info = self._for_all(dict(zip(INFO, values.T, strict=True), feasible=feasible))
        if self._mode == AutoresetMode.SAME_STEP and self._has_ended(self._episodes):
            info = self._for_all({"final_obs": np.fromiter(observations, object, copies), "final_info": info})
            observations, _ = self.reset()
        return observations, rewards, terminated, truncated, info

    def _for_all(self, info: dict[str, Any]) -> dict[str, Any]:
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def render(self) -> Any:
        homes = map(self._home, range(self.num_envs))
        return tuple(Renderer(episodes, self.render_mode).render(row) for episodes, row in homes)

    def _gathered(self, read: Callable[[Episodes], _Record]) -> _Record:
        """A copy of what ``read`` gives, with one row for each copy of the environment."""
        self._episodes.check_started()
        batch = read(self._episodes)
        if not self._apart:
            return batch._map(np.copy)
        rows = [read(self._apart[copy])[0] if copy in self._apart else batch[copy] for copy in range(self.num_envs)]
        return batch.stack(rows)

    @property
    def scenario(self) -> Scenario:
        return self._episodes.scenario

    @property
    def channels(self) -> Channels:
        """The true channels, one draw per copy."""
        return self._gathered(lambda episodes: episodes.process.truth)

    @property
    def estimate(self) -> Channels:
        """What methods may know of ``channels``."""
        return self._gathered(lambda episodes: episodes.process.estimate)

    @property
    def design(self) -> Design:
        """The last actions' designs."""
        return self._gathered(lambda episodes: episodes.control.design())

    @property
    def metrics(self) -> Metrics:
        """``evaluate`` of ``design``, on the true channels that it met."""
        return self._gathered(Episodes.metrics)
