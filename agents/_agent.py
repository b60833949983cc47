"""A trained agent: designs for given channels, and a policy for an environment."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from agents._networks import UNROLLED_WIDTH, Actor
from baselines._planner import PlanningPolicy, State, as_batch, checked_starts, checked_state, episodes_of
from irs_env import Channels, Design, InputError, Scenario
from irs_env._checks import check_steps
from irs_env._dataset import as_dataset
from irs_env._full import FullControl
from irs_env._records import Array, check_fits
from irs_env._surface import FEATURES, play_out, roll_out

_SIZES = ("n_subcarriers", "n_alice", "n_bob", "n_eve", "n_elements")
_CHUNK = 64  # draws at a time, so that the network's layers stay in the processor's cache


class _Reactive:
    """The network itself as a policy. Its memory is cleared when an episode starts, which time 0 also shows."""

    def __init__(self, actor: Actor, size: int, trained_on: frozenset[str] = frozenset()) -> None:
        self.trained_on = trained_on  # the marks of the user's own draws that it has met
        self._actor = actor
        self._size = size
        self._own_memory: Array | None = None  # for callers that pass no state

    def _act(self, observations: Array, memory: Array | None, starts: Array) -> tuple[Array, Array | None]:
        fresh = starts | (observations[:, -1] == 0)
        if memory is None or len(memory) != len(fresh) or fresh.all():
            return self._actor(observations)
        actions, memory = self._actor(observations, memory)
        if fresh.any():
            actions[fresh], memory[fresh] = self._actor(observations[fresh])
        return actions, memory

    def __call__(self, observations: Array) -> Array:
        actions, self._own_memory = self._act(observations, self._own_memory, np.False_)
        return actions

    def predict(
        self,
        observation: Array,
        state: State | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, State | None]:
        """The action for one observation or a batch, and the ``state`` to pass next, as in Stable-Baselines3."""
        batch = as_batch(observation, self._size)
        starts = checked_starts(episode_start, len(batch))
        if state is None or self._actor.kind != "unrolled":
            actions, memory = self._act(batch, self._own_memory, starts)
            self._own_memory = memory
        else:
            (memory,) = checked_state(state, [(len(batch), self._size // len(FEATURES), UNROLLED_WIDTH)])
            actions, memory = self._act(batch, memory, starts)
        return actions.reshape(*np.shape(observation)[:-1], -1), state if memory is None else (memory,)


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

    @property
    def trained_on(self) -> frozenset[str]:
        """A mark of each of the user's own draws that it was trained or validated on."""
        return frozenset(self.record.get("draws_met", "").split())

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
        return FullControl(scenario, self._amplitudes, self._enforce_budgets)

    def _track(self, scenario: Scenario, seen: Sequence[Channels], steps: int) -> Design:
        """The final designs of a batch of episodes. ``seen`` holds one batch of estimates, or one per step."""
        if self.control == "surface":
            return roll_out(scenario, seen, _Reactive(self._actor, 0), steps)
        control = self._full_control(scenario)
        control.begin(seen[0])
        return play_out(control, seen, _Reactive(self._actor, 0), steps)

    def design(self, scenario: Scenario, channels: Channels, steps: int | None = None) -> Design:
        """The design after ``steps`` steps (default: as in training), for one draw or a batch."""
        check_fits(scenario, channels, Channels)
        self._check_fits(scenario)
        steps = self.episode_length if steps is None else check_steps("steps", steps)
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
                return PlanningPolicy(partial(self.design, episodes.scenario), env, 1, self.trained_on)
        elif self.control == "full":
            raise InputError('This agent sets the whole design. Make the environment with control="full".')
        return _Reactive(self._actor, episodes.control.observation_size, self.trained_on)
