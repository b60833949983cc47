"""What the model-free learners do under each control: the reward that they learn from, and their settings.

No reward here changes which action is best on a draw. The settings were chosen on validation draws.
"""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.learners.protocol import LearningSetup
from agents.learners.vec_env import SB3VecEnv
from baselines.constant import FixedAction
from irs_env import Scenario, evaluate
from irs_env.channel.functions import OwnChannels
from irs_env.channel.process import ChannelProcess
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.compact import CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.phases import PhasesControl
from irs_env.controls.protocol import roll_out
from irs_env.controls.surface import SurfaceControl
from irs_env.envs.rewards import PENALTY_PER_STREAM
from irs_env.support.arrays import TINY, RealArray

LEVEL_DRAWS = 8  # the zero action's usual rate is measured on so many draws
LEVEL_STEPS = 8
LEAD_UNIT = 0.5  # the unit of ``Lead``'s reward, in bits for each stream
PAIRED_UNIT = 0.25  # the unit of ``Paired``'s reward, in bits for each stream

GAMMA = 0.7
COPY_BLOCK = 8


def _reward_units(env: VecEnv) -> RealArray:
    """Each copy's unit of reward, a quarter of its penalty weight. For the secrecy rate that is N N_s bits."""
    return np.array([each.penalty_weight / PENALTY_PER_STREAM for each in env.get_attr("episodes")])


class Improvement(VecEnvWrapper):
    """Reward each step's gain over the last step's reward, in bits per stream.

    The level of the rate belongs to the draw, and would drown what one step adds. Both rewards are the true ones, so
    the discounted return is (1 - gamma) sum_t gamma^t r_t + gamma^T r_last, less the start's, which no action changes.
    With gamma = 0 it is this step's reward, less a baseline.
    """

    def _starting_rewards(self) -> RealArray:
        return np.array(
            [info.get("objective", info["secrecy_rate"]) - info["penalty"] for info in self.venv.reset_infos]
        )

    def reset(self) -> RealArray:
        observations = cast(RealArray, self.venv.reset())
        self._units = _reward_units(self.venv)
        self._last_rewards = self._starting_rewards()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self.venv.step_wait()
        gains = (rewards - self._last_rewards) / self._units
        self._last_rewards = np.where(done, self._starting_rewards(), rewards) if done.any() else rewards
        return observations, gains.astype(np.float32), done, infos


def _usual_rate(scenario: Scenario, dataset: OwnChannels | None) -> float:
    """The mean rate of the zero action, on training draws that are the same for every run."""
    process = ChannelProcess(scenario, dataset)
    process.begin([stream_rng(Stream.TRAIN, 0, 4)] * LEVEL_DRAWS)
    zero_action = FixedAction(np.zeros(CompactControl.action_size))
    designs = roll_out(CompactControl(scenario), [process.estimate], zero_action, LEVEL_STEPS)
    return float(evaluate(scenario, process.truth, designs).secrecy_rate.mean())


class Lead(VecEnvWrapper):
    """Under compact control, reward the lead over the zero action's usual rate in the same scenario.

    A critic then need not learn each scenario's level to a fraction of a percent before it can tell actions apart.
    """

    def __init__(self, env: SB3VecEnv, dataset: OwnChannels | None) -> None:
        super().__init__(env)
        scenarios = cast(list[Scenario], env.get_attr("scenario"))
        levels = {scenario: _usual_rate(scenario, dataset) for scenario in dict.fromkeys(scenarios)}
        self._levels = np.array([levels[each] for each in scenarios])
        self._units = LEAD_UNIT * _reward_units(env)

    def reset(self) -> RealArray:
        return cast(RealArray, self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self.venv.step_wait()
        return observations, ((rewards - self._levels) / self._units).astype(np.float32), done, infos


class Paired(VecEnvWrapper):
    """Let a few copies meet the same draws, and reward each one's lead over their mean.

    What a draw is worth, and how its error falls, then cancels. Either is larger than what an action changes.
    It suits only PPO: a replay buffer would mix leads over different policies.
    """

    copies: ClassVar[int] = 4  # so many meet the same draws

    def __init__(self, env: SB3VecEnv) -> None:
        super().__init__(env)
        self._env = env
        self._units = PAIRED_UNIT * _reward_units(env)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        return self._env.seed(seed, alike=self.copies)

    def reset(self) -> RealArray:
        return self._env.reset()

    def _units_of(self, leads: RealArray) -> RealArray:
        """The units of the leads, which are (draws, copies)."""
        return self._units.reshape(leads.shape)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self._env.step_wait()
        groups = rewards.astype(float).reshape(-1, self.copies)
        leads = groups - groups.mean(axis=1, keepdims=True)
        return observations, (leads / self._units_of(leads)).ravel().astype(np.float32), done, infos


class PairedInOwnUnits(Paired):
    """``Paired`` with more copies, and each draw's leads over their own rms.

    Near a starved harvester the reward is so steep that one draw would otherwise decide a whole update.
    """

    copies: ClassVar = 16

    def _units_of(self, leads: RealArray) -> RealArray:
        return leads.std(axis=1, keepdims=True) + TINY


class Blind(VecEnvWrapper):
    """Hide the observation, by showing zeros. The agent can then only learn one action for all channels."""

    def reset(self) -> RealArray:
        return np.zeros_like(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self.venv.step_wait()
        for copy in np.flatnonzero(done):
            infos[copy]["terminal_observation"] = np.zeros_like(infos[copy]["terminal_observation"])
        return np.zeros_like(observations), rewards, done, infos


class Tuning(NamedTuple):
    """The settings of the model-free learners under one control. Each learner reads those that it has."""

    shaped: Callable[[SB3VecEnv, LearningSetup], VecEnv]  # the environment with the rewards to learn from
    copies: int  # the copies of the environment, over all scenarios
    block: int = COPY_BLOCK  # each scenario gets a multiple of this many copies
    least_copies: int = COPY_BLOCK  # the least copies of each scenario; a smaller batch spends its time on calls
    gamma: float = GAMMA
    epochs: int = 4  # PPO's epochs in each round of updates
    rollout: int = 32  # PPO's steps on each copy, between two rounds of updates
    minibatches: int = 8  # PPO's minibatches in each epoch
    has_critic: bool = True  # PPO needs none where the reward is a lead and the future does not count
    log_std: float = -2.0  # the log standard deviation of PPO's exploration, at the start
    batch_size: int = 128  # the off-policy learners' batch
    updates: int = 2  # the off-policy learners' updates for one step of all copies
    widths: list[int] | None = None  # the hidden layers of a stock MLP; None: Stable-Baselines3's own
    first_entropy_weight: float = 0.01  # SAC's first entropy coefficient, times the action's size
    entropy_per_number: float = -1.5  # SAC's target entropy, for each number of an action
    exploration: float = 0.08  # DDPG's and TD3's noise on each number of an action


def _rescaled(env: SB3VecEnv, setup: LearningSetup) -> VecEnv:
    return VecNormalize(env, norm_obs=False, gamma=GAMMA)


def _improvement(env: SB3VecEnv, setup: LearningSetup) -> VecEnv:
    return Improvement(env)


def _paired(env: SB3VecEnv, setup: LearningSetup) -> VecEnv:
    return Paired(env)


# Under full and phases control an action sets the design afresh, so only its own reward counts: gamma is 0.
ON_POLICY = {
    FullControl.name: Tuning(
        _paired, copies=1024, gamma=0, rollout=4, epochs=3, has_critic=False, log_std=-2.2, widths=[128, 128]
    ),
    SurfaceControl.name: Tuning(_improvement, copies=64),
    CompactControl.name: Tuning(_paired, copies=128, least_copies=16, epochs=6, log_std=-1.2),
    PhasesControl.name: Tuning(
        _paired, copies=256, gamma=0, rollout=4, minibatches=4, epochs=2, has_critic=False, log_std=-1.6
    ),
}
# The shared policy of full control explores so little that one update takes it out of PPO's clipping range. A second
# minibatch or epoch would have no gradient, so each rollout gives one update.
WHOLE_DESIGN = Tuning(
    lambda env, setup: PairedInOwnUnits(env),
    copies=8 * PairedInOwnUnits.copies,
    block=PairedInOwnUnits.copies,
    least_copies=PairedInOwnUnits.copies,
    gamma=0,
    rollout=4,
    minibatches=1,
    epochs=1,
    has_critic=False,
    log_std=math.log(1e-3),
)
OFF_POLICY = {
    FullControl.name: Tuning(
        _rescaled, copies=128, gamma=0, batch_size=256, widths=[128, 128], exploration=0.25, entropy_per_number=-0.5
    ),
    SurfaceControl.name: Tuning(_improvement, copies=16),
    CompactControl.name: Tuning(
        lambda env, setup: Lead(env, setup.dataset),
        copies=64,
        least_copies=16,
        gamma=0.5,
        batch_size=512,
        widths=[64, 64],
        first_entropy_weight=0.5,
        entropy_per_number=-0.2,
        exploration=0.25,
    ),
    PhasesControl.name: Tuning(
        _improvement, copies=64, gamma=0, widths=[128, 128], exploration=0.3, entropy_per_number=-0.5
    ),
}
