"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from irs_env._checks import InputError, check_choice
from irs_env._episodes import INFO, Episodes
from irs_env._records import Array, Channels, Design, Metrics, check_fits
from irs_env._render import RENDER_FPS, RENDER_MODES, Renderer
from irs_env._scenario import Scenario


class ActiveIrsSwiptEnv(gymnasium.Env):
    """Maximise the secrecy sum-rate of an IRS-assisted MIMO-OFDM link that must also feed a harvester.

    An episode is one channel draw and ``episode_length`` steps, and ends by ``terminated``.

    reward = secrecy rate - penalty_weight x (Alice's + the surface's + the harvest violation)

    ``info`` holds ``secrecy_rate``, ``alice_power_w``, ``irs_power_w``, ``harvester_input_w``, the three
    violations, their sum ``cost``, the ``penalty`` and ``feasible``. Actions are a float32 ``Box(-1, 1)``;
    finite values outside it are clipped. Complex numbers are stored as real and imaginary part in turn.

    Under ``control="full"`` an action is the direction of B and A, the direction of phi, the splits
    (d = (1 + a) / 2) and two levels (Alice and the surface spend 1 + a times their budgets). The observation
    is the five channel estimates over their rms gains, the last action, the last rate over 10 N N_s, the
    last three violations and the elapsed fraction of the episode.

    Under ``control="surface"`` an action is one complex step per element, in that element's phase frame; the
    precoder and split follow in closed form. The observation is one row of ``SURFACE_FEATURES`` per element.

    Arguments:
        scenario: a preset's name, a ``Scenario`` or a dict. Any of its fields, as a keyword, overrides it.
        control: ``"full"`` or ``"surface"``.
        episode_length: steps per draw; 1 makes a contextual bandit. Default 16.
        fixed_channel: keep the first draw for every episode.
        enforce_budgets: cap both levels at the budgets. Surface control always keeps them.
        penalty_weight: default 4 N N_s.
        channels: a batch or a channel file to draw episodes from. It sets the sizes.
        render_mode: ``"rgb_array"``, ``"human"`` or ``"ansi"``.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, scenario: Any = "paper", *, render_mode: str | None = None, **settings: Any) -> None:
        self.render_mode = None if render_mode is None else check_choice("render_mode", render_mode, RENDER_MODES)
        self._episodes = Episodes(1, scenario, **settings)
        self._renderer = Renderer(self._episodes, render_mode)
        self.action_space, self.observation_space = (self._episodes.action_space, self._episodes.observation_space)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Begin on a new draw, or on ``options["channels"]``."""
        given = self._episodes.given_channels(options)
        super().reset(seed=seed)
        observations = self._episodes.reset([self.np_random], given)
        if self.render_mode == "human":
            self.render()
        return observations[0], {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        actions = self._episodes.checked_actions(action, ())
        observations, rewards, values, feasible = self._episodes.step(actions, [self.np_random])
        info = dict(zip(INFO, values[0].tolist(), strict=True), feasible=feasible.item())
        if self.render_mode == "human":
            self.render()
        return observations[0], rewards.item(), self._episodes.over, False, info

    def render(self) -> Any:
        return self._renderer.render(0)

    def close(self) -> None:
        self._renderer.close()

    @property
    def scenario(self) -> Scenario:
        return self._episodes.scenario

    @property
    def channels(self) -> Channels:
        """The true channels that the next action meets."""
        self._episodes.check_started()
        return self._episodes.process.truth[0]._map(np.copy)

    @property
    def estimate(self) -> Channels:
        """What methods may know of ``channels``."""
        self._episodes.check_started()
        return self._episodes.process.estimate[0]._map(np.copy)

    @property
    def design(self) -> Design:
        """The last action's design; before the first, the zero action's."""
        self._episodes.check_started()
        return self._episodes.control.design()[0]

    @property
    def metrics(self) -> Metrics:
        """``evaluate`` of ``design``, on the true channels that it met."""
        return self._episodes.metrics()[0]

    def encode(self, design: Design) -> Array:
        """Under full control, the action that plays ``design`` on the current channels."""
        check_fits(self.scenario, design, Design)
        if design.batch_shape:
            raise InputError(f"encode takes one design, not a batch of shape {design.batch_shape}. Pass design[i].")
        return self._episodes.full_control().encode(design[None], self.estimate[None])[0]

    def decode(self, action: Array) -> Design:
        """Under full control, the design that ``action`` plays on the current channels."""
        control = self._episodes.full_control()
        return control.decode(self._episodes.checked_actions(action, ()), self.estimate[None])[0]
