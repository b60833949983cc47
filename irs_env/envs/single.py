"""The Gymnasium environment."""

from collections.abc import Mapping
from typing import cast

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from irs_env.envs.episodes import Episodes, Info
from irs_env.envs.rendering import RENDER_FPS, RENDER_MODES, Renderer
from irs_env.support.arrays import RealArray, to_numpy
from irs_env.support.checks import InputError, check_choice
from irs_env.system.records import Channels, Design, Metrics
from irs_env.system.scenario import FIELDS, Scenario, ScenarioLike


def _as_numbers(info: Info) -> dict[str, float]:
    return {key: values.item() for key, values in info.items()}


class ActiveIrsSwiptEnv(gymnasium.Env):
    """Maximise the secrecy sum-rate, or another objective, of an IRS-assisted MIMO-OFDM link that feeds a harvester.

    An episode is one channel draw and ``episode_length`` steps, and ends by ``terminated``.

    penalty = penalty_weight x the sum of the constraints' relative violations

    ``info`` holds ``secrecy_rate``, ``alice_power_w``, ``irs_power_w``, ``harvester_input_w``, the three
    violations, their sum ``cost``, the ``penalty`` and ``feasible``. In a variation of the paper's problem it also
    holds the ``objective``, ``rate_violation`` and ``constraint_violation``. Actions are a float32 ``Box(-1, 1)``;
    finite values outside it are clipped. Complex numbers are stored as real and imaginary part in turn.

    Under ``control="full"`` an action is the direction of B and A, the direction of phi, the splits
    (d = (1 + a) / 2) and two levels (Alice and the surface spend 1 + a times their budgets). The observation
    is the five channel estimates over their rms gains, the last action, the last rate over 10 N N_s, the
    last three violations and the elapsed fraction of the episode.

    Under ``control="phases"`` an action is one complex number per element, the direction of phi; the precoder and
    split follow in closed form. The observation is one row per element: its paths, and the effective channels.
    Where the objective is not the secrecy rate, two more numbers set Alice's and the surface's power.

    Under ``control="surface"`` an action is one complex step per element, in that element's phase frame; the
    precoder and split follow in closed form. The observation is one row of ``SURFACE_FEATURES`` per element.

    Under ``control="compact"`` an action is the weights of one layer of ``irs_env.unfolded`` (``COMPACT_ACTIONS``), and
    the observation is a few pooled numbers (``COMPACT_FEATURES``). Neither size depends on the scenario.

    Arguments:
        scenario: a preset's name, a ``Scenario`` or a dict. Any of its fields, as a keyword, overrides it.
            A dict may also hold the other arguments, as RLlib passes them.
        task: the name of one of ``TASKS``, whose scenario a preset or a dict then changes. A task's id sets it.
        control: ``"full"``, ``"phases"``, ``"surface"``, ``"compact"``, or one that you have registered.
        episode_length: steps per draw; 1 makes a contextual bandit. Default 16.
        fixed_channel: keep the first draw for every episode.
        enforce_budgets: cap both levels at the budgets. The other controls always keep them.
        reward: ``"penalty"`` is the objective less the penalty. ``"score"`` is the objective where the design is
            feasible, and otherwise minus the penalty. Or a function from the step's ``Metrics``. The default is
            ``"score"`` where an estimation error can break a constraint, or under a registered function.
        penalty_weight: default 4 N N_s for the secrecy rate, and otherwise 4 times the objective's usual size.
        channels: a batch or a channel file to draw episodes from. It sets the sizes. Or a function from
            ``(scenario, rng)`` to one new draw.
        render_mode: ``"rgb_array"``, ``"human"`` or ``"ansi"``.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **settings: object) -> None:
        if isinstance(scenario, Mapping):
            settings = {name: value for name, value in scenario.items() if name not in FIELDS} | settings
            fields = {name: value for name, value in scenario.items() if name in FIELDS}
            render_mode = render_mode or cast(str | None, settings.pop("render_mode", None))
            if "scenario" in settings:
                settings = fields | settings
            scenario = cast(ScenarioLike, settings.pop("scenario", fields))
        self.render_mode = None if render_mode is None else check_choice("render_mode", render_mode, RENDER_MODES)
        self.episodes = Episodes(1, scenario, **settings)  # type: ignore[arg-type]
        self.action_space = self.episodes.action_space
        self.observation_space = self.episodes.observation_space
        self._renderer = Renderer(self.episodes, render_mode)

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[RealArray, dict[str, float]]:
        """Begin on a new draw, or on ``options["channels"]``. ``info`` describes the design before the first action."""
        given = self.episodes.given_channels(options)
        super().reset(seed=seed)
        observations = self.episodes.reset([self.np_random], given)
        if self.render_mode == "human":
            self.render()
        return observations[0], _as_numbers(self.episodes.first_info())

    def step(self, action: ArrayLike) -> tuple[RealArray, float, bool, bool, dict[str, float]]:
        """The observation, the reward, whether the episode has ended, False, and ``info``."""
        step = self.episodes.step(self.episodes.checked_actions(action, ()), [self.np_random])
        if self.render_mode == "human":
            self.render()
        return step.observations[0], step.rewards.item(), self.episodes.over, False, _as_numbers(step.info)

    def render(self) -> np.ndarray | str | None:  # type: ignore[override]
        """The geometry, rates, elements and constraints, in the form that ``render_mode`` asks for."""
        return self._renderer.render(0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the keywords and the sizes of any given channels applied."""
        return self.episodes.scenario

    @property
    def channels(self) -> Channels:
        """The true channels that the next action meets."""
        self.episodes.check_started()
        return self.episodes.process.truth[0].map(np.copy)

    @property
    def estimate(self) -> Channels:
        """What methods may know of ``channels``."""
        self.episodes.check_started()
        return self.episodes.process.estimate[0].map(np.copy)

    @property
    def design(self) -> Design:
        """The last action's design; before the first, the zero action's."""
        self.episodes.check_started()
        return self.episodes.control.design()[0]

    @property
    def metrics(self) -> Metrics:
        """``evaluate`` of ``design``, on the true channels that it met."""
        return self.episodes.metrics()[0]

    def encode(self, design: Design) -> RealArray:
        """The action that plays ``design`` on the current channels. It needs full control."""
        Design.check_fits(self.scenario, design)
        if design.batch_shape:
            raise InputError(f"encode takes one design, not a batch of shape {design.batch_shape}. Pass design[i].")
        return self.episodes.full_control().encode(design.map(to_numpy)[None], self.estimate[None])[0]

    def decode(self, action: ArrayLike) -> Design:
        """The design that ``action`` plays on the current channels. It needs full control."""
        control = self.episodes.full_control()
        return control.decode(self.episodes.checked_actions(action, ()), self.estimate[None])[0]
