"""A batch of episodes in lockstep: all that the single and the vector environment share."""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from irs_env.channel.datasets import fit_scenario, rms_amplitudes
from irs_env.channel.functions import ChannelFunction, typical_draws
from irs_env.channel.geometry import link_amplitudes
from irs_env.channel.process import ChannelProcess, GivenChannels
from irs_env.channel.streams import Generators
from irs_env.controls.full import FullControl
from irs_env.controls.protocol import CONTROLS, OBSERVATION_BOUND, ControlSettings
from irs_env.envs.rewards import StepResult, as_reward, usual_penalty_weight, usual_reward
from irs_env.envs.tasks import TASKS
from irs_env.io.loading import ChannelSource, as_own_channels
from irs_env.precoding.probing import check_users_functions
from irs_env.support.arrays import RealArray, to_numpy
from irs_env.support.checks import InputError, InputTypeError, check_flag, check_integer, check_keywords, check_number
from irs_env.system.evaluation import Performance, evaluate
from irs_env.system.records import Channels, Metrics
from irs_env.system.scenario import FIELDS, ScenarioLike, as_scenario, check_batch_size

LONGEST_EPISODE = 2**24  # beyond it, the elapsed time in a float32 observation stops counting steps
HIGHEST_PENALTY_WEIGHT = 1e12

# The fields of ``Metrics`` that ``info`` holds outside the paper's problem.
VARIATIONS_INFO = (*Performance._fields, "objective", "rate_violation", "constraint_violation", "cost", "feasible")

Info: TypeAlias = dict[str, np.ndarray]


class Step(NamedTuple):
    """What one step returns. Every array has one row for each copy."""

    observations: RealArray
    rewards: RealArray
    info: Info


class Episodes:
    """So many ``copies`` of an episode that step together. The settings are those of ``ActiveIrsSwiptEnv``."""

    def __init__(
        self,
        copies: int,
        /,
        scenario: ScenarioLike = "paper",
        control: str = "full",
        episode_length: int = 16,
        fixed_channel: bool = False,
        enforce_budgets: bool = False,
        penalty_weight: float | None = None,
        channels: ChannelSource | ChannelFunction | None = None,
        reward: str | Callable[[Metrics], float] | None = None,
        task: str | None = None,
        **fields: object,
    ) -> None:
        # TorchRL offers keywords of its own, and tries again without them only on Python's words for a wrong one.
        check_keywords("or unexpected keyword argument", fields, (*SETTINGS, "render_mode", *FIELDS))
        self.own_channels = as_own_channels(channels)
        base = as_scenario(scenario) if task is None else TASKS[task].applied_to(scenario)
        self.scenario = fit_scenario(base.replace(**fields), self.own_channels, fields)
        typical = None if self.own_channels is None else typical_draws(self.own_channels, self.scenario)
        check_users_functions(self.scenario)
        self.copies = check_integer("num_envs", copies, 1)
        check_batch_size(self.scenario, copies)
        self.length = check_integer("episode_length", episode_length, 1, LONGEST_EPISODE)
        if penalty_weight is None:
            self.penalty_weight = usual_penalty_weight(self.scenario, typical)
        else:
            self.penalty_weight = check_number("penalty_weight", penalty_weight, 0, HIGHEST_PENALTY_WEIGHT)
        self._reward = as_reward(usual_reward(self.scenario) if reward is None else reward)
        self.fixed_channel = check_flag("fixed_channel", fixed_channel)
        self.process = ChannelProcess(self.scenario, self.own_channels, self.fixed_channel)

        amplitudes = link_amplitudes(self.scenario) if typical is None else rms_amplitudes(typical)
        self.control_settings = ControlSettings(amplitudes, check_flag("enforce_budgets", enforce_budgets))
        self.control = CONTROLS[control](self.scenario, self.control_settings)
        self.control.check_copies(copies)
        self.action_space = Box(-1, 1, (self.control.action_size,), np.float32)
        self.observation_space = Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (self.control.observation_size,), np.float32
        )
        self.steps = -1  # until the first reset
        self.settings: dict[str, object] = {  # those that hold in any scenario and on any channels
            "control": control,
            "episode_length": episode_length,
            "enforce_budgets": enforce_budgets,
            "penalty_weight": penalty_weight,
            "reward": reward,
        }

    @property
    def dataset(self) -> Channels | None:
        """The user's own channels, unless a function makes them."""
        return self.own_channels if isinstance(self.own_channels, Channels) else None

    @property
    def over(self) -> bool:
        """Whether the last step has been played."""
        return self.steps >= self.length

    def check_started(self) -> None:
        """Refuse to go on before the first reset."""
        if self.steps < 0:
            raise ResetNeeded("No episode has begun. Call reset() first.")

    def full_control(self) -> FullControl:
        """The control, where it can turn any design into an action."""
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
        Channels.check_fits(self.scenario, channels)
        if channels.batch_shape not in ((), (draws,)):
            wanted = "one draw" if draws == 1 else f"one draw, or {draws}"
            raise InputError(f"channels must be {wanted}, not a batch of shape {channels.batch_shape}. Index it.")
        checked = Channels(*map(to_numpy, channels.arrays()))
        return checked.map(lambda link: np.broadcast_to(link, (draws, *link.shape[-3:])).copy())

    def given_channels(self, options: Mapping[str, object] | None) -> GivenChannels:
        """The channels that ``reset``'s options ask for."""
        if options is None:
            return None
        if not isinstance(options, Mapping):
            raise InputTypeError(f'options must be a dict such as {{"channels": ...}}, not {type(options).__name__}.')
        check_keywords("reset option", options, ["channels"])
        channels = options.get("channels")
        if channels is None:
            return None
        if not isinstance(channels, list | tuple):
            return self._as_batch(cast(Channels, channels), self.copies)
        if len(channels) != self.copies:
            raise InputError(f"A list of channels needs {self.copies} entries, one a copy, not {len(channels)}.")
        return [None if draw is None else self._as_batch(draw, 1) for draw in channels]

    def checked_actions(self, actions: ArrayLike, batch: tuple[int, ...]) -> RealArray:
        """The actions as a float32 copy, (draws, action size), clipped to the box."""
        shape = (*batch, self.control.action_size)
        try:
            values = to_numpy(actions)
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

    def observe(self) -> RealArray:
        """The observations, (copies, observation size)."""
        return self.control.observe(self.steps / self.length)

    def _info(self, performance: Performance, truth: Channels) -> Info:
        """A step's ``info``. A control's ``performance`` knows only P1, so ``evaluate`` scores any variation."""
        if self.scenario.is_papers_problem:
            cost = performance.cost
            feasible = performance.meets_constraints()
            return performance._asdict() | {"cost": cost, "penalty": self.penalty_weight * cost, "feasible": feasible}
        metrics = evaluate(self.scenario, truth, self.control.design())
        info = {name: getattr(metrics, name) for name in VARIATIONS_INFO}
        return info | {"penalty": self.penalty_weight * metrics.cost}

    def first_info(self) -> Info:
        """After a reset, the ``info`` of a step, for the design that the episodes start from."""
        truth = self.process.truth
        return self._info(self.control.performance_on(truth), truth)

    def reset(self, rngs: Generators, given: GivenChannels = None) -> RealArray:
        """Begin on new draws or the given ones. Returns the observations."""
        self.process.begin(rngs, given)
        self.control.begin(self.process.estimate)
        self.steps = 0
        self._scored_on = self.process.truth
        return self.observe()

    def step(self, actions: RealArray, rngs: Generators) -> Step:
        """Play the actions on the true channels, which then age."""
        self.check_started()
        if self.over:
            raise ResetNeeded("The episode has ended. Call reset() to begin the next.")
        performance = self.control.act(actions, self.process.truth)
        self.steps += 1
        self._scored_on = self.process.truth
        if not self.over and self.process.advance(rngs):
            self.control.see(self.process.estimate)
        info = self._info(performance, self._scored_on)
        objective = info.get("objective", info["secrecy_rate"])
        rewards = self._reward(StepResult(objective, info["penalty"], info["feasible"], self.metrics))
        if not self.scenario.is_papers_problem and not np.isfinite(rewards).all():
            raise InputError(
                f"The objective {self.scenario.objective!r}, or a constraint, is not finite for this action's design. "
                'Keep its divisors from 0, or use reward="score", which pays the objective only where it is feasible.'
            )
        return Step(self.observe(), rewards, info)

    def metrics(self) -> Metrics:
        """The metrics of the last designs, on the true channels that they met."""
        self.check_started()
        return evaluate(self.scenario, self._scored_on, self.control.design())


SETTINGS = [
    name for name, each in inspect.signature(Episodes).parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD
]


def episodes_of(env: object) -> Episodes:
    """The core of our environment, inside any Gymnasium wrapper or Stable-Baselines3 vector environment."""
    inner = getattr(env, "unwrapped", env)
    episodes = getattr(inner, "episodes", None)
    if isinstance(episodes, Episodes):
        return episodes
    if hasattr(inner, "envs"):  # copies in this process
        return episodes_of(inner.envs[0])
    if hasattr(inner, "get_attr"):  # copies elsewhere
        if getattr(inner, "closed", False):
            raise InputError(
                f"The {type(inner).__name__} is closed, so its settings are gone. Give an open environment, as in "
                "ModelInEnv(model, env=gym.make(...)) with the settings and wrappers of the training."
            )
        with suppress(AttributeError):
            return inner.get_attr("episodes")[0]
    raise InputTypeError(f'env must come from gym.make("ActiveIRS-SWIPT-v0"), not be {env!r}.')
