"""A batch of episodes in lockstep: all that the single and the vector environment share."""

import copy
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from irs_env._checks import (
    InputError,
    InputTypeError,
    check_choice,
    check_flag,
    check_integer,
    check_keywords,
    check_number,
)
from irs_env._dataset import as_dataset, fit_scenario, rms_amplitudes
from irs_env._fading import link_amplitudes
from irs_env._full import OBSERVATION_BOUND, FullControl
from irs_env._hardware import TOLERANCE
from irs_env._model import Totals, evaluate
from irs_env._process import ChannelProcess, Generators, Given
from irs_env._records import Array, Channels, Metrics, check_fits
from irs_env._scenario import Scenario, as_scenario
from irs_env._scenario_rules import check_batch_size
from irs_env._surface import SurfaceControl

LONGEST_EPISODE = 2**24  # beyond it, the elapsed time in a float32 observation stops counting steps
INFO = (*Totals._fields, "cost", "penalty")
_SETTINGS = ("scenario", "control", "episode_length", "fixed_channel", "enforce_budgets", "penalty_weight", "channels")


class Episodes:
    """The settings are those of ``ActiveIrsSwiptEnv``."""

    def __init__(
        self,
        copies: int,
        /,
        scenario: Scenario | str | Mapping[str, Any] = "paper",
        control: str = "full",
        episode_length: int = 16,
        fixed_channel: bool = False,
        enforce_budgets: bool = False,
        penalty_weight: float | None = None,
        channels: Channels | str | os.PathLike[str] | None = None,
        **fields: Any,
    ) -> None:
        check_keywords("environment argument", fields, (*_SETTINGS, "render_mode", *Scenario.__dataclass_fields__))
        self.scenario = as_scenario(scenario).replace(**fields)
        self.dataset = dataset = None if channels is None else as_dataset(channels)
        if dataset is not None:
            self.scenario = fit_scenario(self.scenario, dataset, fields)
        self.copies = check_integer("num_envs", copies, 1)
        check_batch_size(self.scenario, copies)
        self.length = check_integer("episode_length", episode_length, 1, LONGEST_EPISODE)
        usual_weight = 4.0 * self.scenario.n_subcarriers * self.scenario.n_streams
        self.weight = (
            usual_weight if penalty_weight is None else check_number("penalty_weight", penalty_weight, 0, 1e12)
        )
        self.process = ChannelProcess(self.scenario, dataset, check_flag("fixed_channel", fixed_channel))
        self.control: FullControl | SurfaceControl
        self.control_name = check_choice("control", control, ("full", "surface"))
        enforce_budgets = check_flag("enforce_budgets", enforce_budgets)
        if control == "surface":
            self.control = SurfaceControl(self.scenario)
        else:
            amplitudes = link_amplitudes(self.scenario) if dataset is None else rms_amplitudes(dataset)
            self.control = FullControl(self.scenario, amplitudes, enforce_budgets)
        self.action_space = Box(-1, 1, (self.control.action_size,), np.float32)
        self.observation_space = Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (self.control.observation_size,), np.float32
        )
        self.steps = -1

    @property
    def over(self) -> bool:
        return self.steps >= self.length

    def check_started(self) -> None:
        if self.steps < 0:
            raise ResetNeeded("No episode has begun. Call reset() first.")

    def full_control(self) -> FullControl:
        if not isinstance(self.control, FullControl):
            raise InputError('Only under full control is a design an action. Make the environment with control="full".')
        return self.control

    def for_copy(self, index: int) -> "Episodes":
        """Episodes for one copy alone, which must be reset before they step."""
        alone = copy.copy(self)
        alone.copies = 1
        alone.process = self.process.for_copy(index)
        alone.control = copy.copy(self.control)
        return alone

    def _as_batch(self, channels: Channels, draws: int) -> Channels:
        check_fits(self.scenario, channels, Channels)
        if channels.batch_shape not in ((), (draws,)):
            wanted = "one draw" if draws == 1 else f"one draw, or {draws}"
            raise InputError(f"channels must be {wanted}, not a batch of shape {channels.batch_shape}. Index it.")
        checked = Channels(*map(np.asarray, channels._arrays()))
        return checked._map(lambda link: np.broadcast_to(link, (draws, *link.shape[-3:])).copy())

    def given_channels(self, options: Mapping[str, Any] | None) -> Given:
        """The channels that ``reset``'s options ask for."""
        if options is not None and not isinstance(options, Mapping):
            raise InputTypeError(f'options must be a dict such as {{"channels": ...}}, not {type(options).__name__}.')
        check_keywords("reset option", options or {}, ["channels"])
        channels = (options or {}).get("channels")
        if not isinstance(channels, list | tuple):
            return None if channels is None else self._as_batch(channels, self.copies)
        if len(channels) != self.copies:
            raise InputError(f"A list of channels needs {self.copies} entries, one a copy, not {len(channels)}.")
        return [None if draw is None else self._as_batch(draw, 1) for draw in channels]

    def checked_actions(self, actions: Any, batch: tuple[int, ...]) -> Array:
        """A float32 copy, (draws, action size), clipped to the box."""
        shape = (*batch, self.control.action_size)
        try:
            values = np.asarray(actions)
        except ValueError as error:
            raise InputError(f"An action must be an array of shape {shape}: {error}") from error
        if values.shape != shape or values.dtype.kind not in "fiu":
            raise InputError(
                f"An action must be real with shape {shape}, not {values.dtype} with shape {values.shape}."
            )
        largest = abs(values).max()
        if not largest <= 1:
            if not np.isfinite(largest):
                raise InputError("The action holds NaN or infinity. Every entry must be finite, from -1 to 1.")
            values = values.clip(-1, 1)
        return np.array(values, np.float32, order="C", ndmin=2)

    def reset(self, rngs: Generators, given: Given = None) -> Array:
        self.process.begin(rngs, given)
        self.control.begin(self.process.estimate)
        self.steps, self._scored_on = 0, self.process.truth
        return self.control.observe(0.0)

    def step(self, actions: Array, rngs: Generators) -> tuple[Array, Array, Array, Array]:
        """Observations, rewards, the values of ``INFO`` as (copies, keys), and who is feasible."""
        self.check_started()
        if self.over:
            raise ResetNeeded("The episode has ended. Call reset() to begin the next.")
        totals = self.control.act(actions, self.process.truth)
        self.steps, self._scored_on = self.steps + 1, self.process.truth
        if not self.over and self.process.advance(rngs):
            self.control.see(self.process.estimate)
        violations = totals[:, -3:]
        cost = violations.sum(axis=1, keepdims=True)
        values = np.concatenate([totals, cost, self.weight * cost], axis=1)
        feasible = violations.max(axis=1) <= TOLERANCE
        return self.control.observe(self.steps / self.length), values[:, 0] - values[:, -1], values, feasible

    def metrics(self) -> Metrics:
        """Of the last designs, on the true channels that they met."""
        self.check_started()
        return evaluate(self.scenario, self._scored_on, self.control.design())
