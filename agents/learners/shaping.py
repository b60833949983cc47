"""What the model-free learners make of the environment. No reward here changes which action is best on a draw."""

from collections.abc import Sequence
from typing import ClassVar, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.learners.vec_env import SB3VecEnv
from baselines.constant import FixedAction
from irs_env.channel import ChannelProcess, Stream, stream_rng
from irs_env.controls import CompactControl, roll_out
from irs_env.envs import PENALTY_PER_STREAM
from irs_env.support import TINY, RealArray
from irs_env.system import Channels, Scenario, evaluate

LEVEL_DRAWS = 8  # the zero action's usual rate is measured on so many draws
LEVEL_STEPS = 8
LEAD_UNIT = 0.5  # the unit of ``Lead``'s reward, in bits for each stream
PAIRED_UNIT = 0.25  # the unit of ``Paired``'s reward, in bits for each stream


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


def _usual_rate(scenario: Scenario, dataset: Channels | None) -> float:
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

    def __init__(self, env: SB3VecEnv, dataset: Channels | None) -> None:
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

    def _scaled(self, leads: RealArray) -> RealArray:
        """The leads, (draws, copies), in their unit."""
        return leads / self._units.reshape(leads.shape)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self._env.step_wait()
        groups = rewards.reshape(-1, self.copies)
        leads = self._scaled(groups - groups.mean(axis=1, keepdims=True))
        return observations, leads.ravel().astype(np.float32), done, infos


class PairedInOwnUnits(Paired):
    """``Paired`` with more copies, and each draw's leads over their own rms.

    Near a starved harvester the reward is so steep that one draw would otherwise decide a whole update.
    """

    copies: ClassVar = 16

    def _scaled(self, leads: RealArray) -> RealArray:
        leads = leads - leads.mean(axis=1, keepdims=True, dtype=float)  # the first mean was rounded to single precision
        return leads / (leads.std(axis=1, keepdims=True) + TINY)


class Blind(VecEnvWrapper):
    """Hide the observation, by showing zeros. The agent can then only learn one action for all channels."""

    def reset(self) -> RealArray:
        return np.zeros_like(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, done, infos = self.venv.step_wait()
        for copy in np.flatnonzero(done):
            infos[copy]["terminal_observation"] = np.zeros_like(infos[copy]["terminal_observation"])
        return np.zeros_like(observations), rewards, done, infos
