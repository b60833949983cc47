"""Turn any function from channels to a design into a policy for the environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from irs_env import Channels, Design, InputError
from irs_env._checks import InputTypeError, check_integer
from irs_env._episodes import Episodes
from irs_env._process import is_ageing
from irs_env._records import Array


def episodes_of(env: Any) -> Episodes:
    """The core of our environment, inside any Gymnasium wrapper or Stable-Baselines3 vector environment."""
    inner = getattr(env, "unwrapped", env)
    try:
        if hasattr(inner, "_episodes"):
            return inner._episodes
        return inner.envs[0].unwrapped._episodes if hasattr(inner, "envs") else inner.get_attr("_episodes")[0]
    except AttributeError:
        raise InputTypeError(f'env must come from gym.make("ActiveIRS-SWIPT-v0"), not be {env!r}.') from None


def as_batch(observation: Array, size: int) -> Array:
    """One observation or several, as (draws, size)."""
    values = np.asarray(observation, np.float32)
    if values.ndim not in (1, 2) or values.shape[-1] != size or not np.isfinite(values).all():
        raise InputError(
            f"An observation must be finite, of shape ({size},) or (copies, {size}), not {values.shape}. "
            "Make the policy from the environment that it acts in, and leave the observations as they are."
        )
    return np.atleast_2d(values)


class PlanningPolicy:
    """Reads the channels from a full-control observation, plans, and repeats the action until it plans again."""

    def __init__(self, plan: Callable[[Channels], Design], env: Any, resolve_every: int | None) -> None:
        episodes = episodes_of(env)
        self._plan, self._control, self._length = plan, episodes.full_control(), episodes.length
        period = self._length if resolve_every is None else check_integer("resolve_every", resolve_every, 1)
        self._period = period if is_ageing(episodes.scenario) else 1
        self._held: dict[int, tuple[Array, Array]] = {}  # per copy: the channels planned for, and the action

    def _is_due(self, copy: int, observation: Array) -> bool:
        if copy not in self._held:
            return True
        planned_for = self._held[copy][0]
        moved = not np.array_equal(planned_for, observation[: len(planned_for)])
        step = round(float(observation[-1]) * self._length)
        return moved and step % self._period == 0 and step < self._length

    def predict(
        self, observation: Array, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """The action for one observation or a batch, and ``state`` unchanged, as in Stable-Baselines3."""
        batch = as_batch(observation, self._control.observation_size)
        if due := [copy for copy, row in enumerate(batch) if self._is_due(copy, row)]:
            channels = self._control.channels_in(batch[due])
            for copy, action in zip(due, self._control.encode(self._plan(channels), channels), strict=True):
                self._held[copy] = batch[copy, : self._control.channel_size].copy(), action
        actions = np.stack([self._held[copy][1] for copy in range(len(batch))])
        return actions.reshape(*np.shape(observation)[:-1], -1), state
