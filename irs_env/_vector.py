"""The natively batched environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from irs_env._checks import InputError, check_choice, check_integer
from irs_env._episodes import INFO, Episodes
from irs_env._records import Array, Channels, Design, Metrics
from irs_env._render import RENDER_FPS, Renderer
from irs_env._scenario import Scenario

_RENDER_MODES = ["rgb_array", "ansi"]


class ActiveIrsSwiptVectorEnv(VectorEnv):
    """Copies of ``ActiveIrsSwiptEnv`` that step as one array. All end their episodes on the same step.

    Copy i follows the single environment seeded with ``seed + i``, or with ``seed[i]`` for a list.
    ``autoreset_mode`` is Gymnasium's ``"NextStep"`` (the default) or ``"SameStep"``.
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
        mode = check_choice(
            "autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), ("NextStep", "SameStep")
        )
        self.metadata = {**self.metadata, "autoreset_mode": AutoresetMode(mode)}
        self.render_mode = None if render_mode is None else check_choice("render_mode", render_mode, _RENDER_MODES)
        self._episodes = Episodes(num_envs, **settings)
        self._limit = None if max_episode_steps is None else check_integer("max_episode_steps", max_episode_steps, 1)
        self._renderer = Renderer(self._episodes, render_mode)
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._ended = False
        self.num_envs = num_envs
        self.single_action_space = self._episodes.action_space
        self.single_observation_space = self._episodes.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin on new draws, or on ``options["channels"]``: one draw for all copies, or one each."""
        given = self._episodes.given_channels(options)
        if seed is not None:
            if not isinstance(seed, Sequence):
                super().reset(seed=check_integer("seed", seed, 0))
                seed = range(seed, seed + self.num_envs)
            if len(seed) != self.num_envs:
                raise InputError(f"seed must be one number or a list of {self.num_envs}, not of {len(seed)}.")
            pairs = zip(seed, self._rngs, strict=True)
            self._rngs = [rng if value is None else seeding.np_random(value)[0] for value, rng in pairs]
        self._ended = False
        return self._episodes.reset(self._rngs, given), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions, copies = self._episodes.checked_actions(actions, (self.num_envs,)), self.num_envs
        if self._ended:
            return self.reset()[0], np.zeros(copies), np.zeros(copies, bool), np.zeros(copies, bool), {}
        observations, rewards, values, feasible = self._episodes.step(actions, self._rngs)
        info = self._for_all(dict(zip(INFO, values.T, strict=True), feasible=feasible))
        terminated, truncated = self._episodes.over, self._episodes.steps == self._limit
        self._ended = terminated or truncated
        if self._ended and self.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            final = np.fromiter(observations, object, copies)
            observations, info = self.reset()[0], self._for_all({"final_obs": final, "final_info": info})
        return observations, rewards, np.full(copies, terminated), np.full(copies, truncated), info

    def _for_all(self, info: dict[str, Any]) -> dict[str, Any]:
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def render(self) -> Any:
        return tuple(self._renderer.render(copy) for copy in range(self.num_envs))

    @property
    def scenario(self) -> Scenario:
        return self._episodes.scenario

    @property
    def channels(self) -> Channels:
        """The true channels, one draw per copy."""
        self._episodes.check_started()
        return self._episodes.process.truth._map(np.copy)

    @property
    def design(self) -> Design:
        """The last actions' designs."""
        self._episodes.check_started()
        return self._episodes.control.design()

    @property
    def metrics(self) -> Metrics:
        return self._episodes.metrics()
