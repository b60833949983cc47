"""A trained agent: designs for given channels, and a policy for an environment."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from agents._networks import Actor
from baselines._planner import PlanningPolicy, as_batch, episodes_of
from irs_env import Channels, Design, InputError, Scenario
from irs_env._checks import check_integer
from irs_env._dataset import as_dataset
from irs_env._full import FullControl
from irs_env._records import Array, check_fits
from irs_env._scenario import with_margin
from irs_env._surface import roll_out

_SIZES = ("n_subcarriers", "n_alice", "n_bob", "n_eve", "n_elements")
_CHUNK = 64  # draws at a time, so that the network's layers stay in the processor's cache


class _Reactive:
    """The network itself as a policy. Its memory is cleared when the observation shows time 0."""

    def __init__(self, actor: Actor, size: int) -> None:
        self._actor, self._size = actor, size
        self._memory: Array | None = None

    def __call__(self, observations: Array) -> Array:
        fresh = observations[:, -1] == 0
        if self._memory is None or len(self._memory) != len(fresh) or fresh.all():
            actions, self._memory = self._actor(observations)
            return actions
        actions, self._memory = self._actor(observations, self._memory)
        if fresh.any():
            actions[fresh], self._memory[fresh] = self._actor(observations[fresh])
        return actions

    def predict(
        self, observation: Array, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """The action for one observation or a batch, and ``state`` unchanged, as in Stable-Baselines3."""
        return self(as_batch(observation, self._size)).reshape(*np.shape(observation)[:-1], -1), state


@dataclass(frozen=True, eq=False)
class Agent:
    """What ``agents.load`` and ``agents.train`` return. It runs on NumPy alone."""

    _actor: Actor = field(repr=False)
    scenario: Scenario = field(repr=False)
    """What it was trained on; the first, where training mixed several."""
    control: str
    episode_length: int
    _enforce_budgets: bool = field(default=False, repr=False)
    _amplitudes: list[float] = field(default_factory=list, repr=False)  # the scales of a full observation
    record: dict[str, Any] = field(default_factory=dict, repr=False)
    """How it was trained: settings, versions, and the chosen checkpoint's steps and validation score."""

    def _check_fits(self, scenario: Scenario) -> None:
        if self.control == "surface" and scenario.irs == "none":
            raise InputError('This agent controls a surface, and the scenario has irs="none". Use a solver there.')
        tied = () if self._actor.kind != "mlp" else _SIZES if self.control == "full" else _SIZES[-1:]
        for name in tied:
            if getattr(scenario, name) != getattr(self.scenario, name):
                raise InputError(
                    f"This agent's MLP fits only {name}={getattr(self.scenario, name)}, and the scenario has "
                    f"{getattr(scenario, name)}. Use that size, or train a shared policy, which fits any."
                )

    def _full_control(self, scenario: Scenario) -> FullControl:
        return FullControl(with_margin(scenario), self._amplitudes, self._enforce_budgets)

    def _track(self, scenario: Scenario, seen: Sequence[Channels], steps: int) -> Design:
        """The final designs of a batch of episodes. ``seen`` holds one batch of estimates, or one per step."""
        if self.control == "surface":
            return roll_out(scenario, seen, _Reactive(self._actor, 0), steps)
        control = self._full_control(scenario)
        for step in range(steps):
            estimate = seen[min(step, len(seen) - 1)]
            (control.see if step else control.begin)(estimate)
            control.act(self._actor(control.observe(step / steps))[0], estimate)
        return control.design()

    def design(self, scenario: Scenario, channels: Channels, steps: int | None = None) -> Design:
        """The design after ``steps`` steps (default: as in training), for one draw or a batch."""
        check_fits(scenario, channels, Channels)
        self._check_fits(scenario)
        steps = self.episode_length if steps is None else check_integer("steps", steps, 1)
        flat = as_dataset(channels)
        parts = [self._track(scenario, [flat[i : i + _CHUNK]], steps) for i in range(0, len(flat), _CHUNK)]
        joined = map(np.concatenate, zip(*(part._arrays() for part in parts), strict=True))
        return Design._trusted(*joined)._reshaped(channels.batch_shape)

    def policy(self, env: Any) -> _Reactive | PlanningPolicy:
        """An object with Stable-Baselines3's ``predict``.

        Under full control, an agent that was trained under other settings reads the channels from the
        observation, runs its own episode on them and plays the result.
        """
        episodes = episodes_of(env)
        self._check_fits(episodes.scenario)
        if isinstance(episodes.control, FullControl):
            own = self._full_control(episodes.scenario) if self.control == "full" else None
            if own is None or not own.reads_like(episodes.control):
                return PlanningPolicy(partial(self.design, episodes.scenario), env, resolve_every=1)
        elif self.control == "full":
            raise InputError('This agent sets the whole design. Make the environment with control="full".')
        return _Reactive(self._actor, episodes.control.observation_size)
