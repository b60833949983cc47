"""The settings of the model-free learners that depend on the control. They were chosen on validation draws."""

import math
from collections.abc import Callable
from typing import NamedTuple

from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from agents.learners.protocol import LearningSetup
from agents.learners.shaping import Improvement, Lead, Paired, PairedInOwnUnits
from agents.learners.vec_env import SB3VecEnv
from irs_env.controls import CompactControl, FullControl, PhasesControl, SurfaceControl

GAMMA = 0.7
COPY_BLOCK = 8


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
