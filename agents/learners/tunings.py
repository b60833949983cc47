"""The settings of the model-free learners that depend on the control."""

from collections.abc import Callable
from typing import NamedTuple

from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from agents.learners.protocol import Task
from agents.learners.shaping import Improvement, Lead, Paired
from agents.learners.vec_env import SB3VecEnv
from irs_env.controls import CompactControl, FullControl, SurfaceControl

GAMMA = 0.7
COPY_BLOCK = 8  # each scenario gets a multiple of this many copies


class Tuning(NamedTuple):
    """Each learner reads those that it has."""

    shaped: Callable[[SB3VecEnv, Task], VecEnv]  # the environment with the rewards to learn from
    copies: int  # of the environment, over all scenarios
    least_copies: int = COPY_BLOCK  # of each scenario: a smaller batch spends its time on calls
    gamma: float = GAMMA
    epochs: int = 4  # PPO's
    log_std: float = -2.0  # PPO's, at the start
    batch_size: int = 128  # of the off-policy learners
    widths: list[int] | None = None  # of their MLPs; None: Stable-Baselines3's own
    first_entropy_weight: float = 0.01  # SAC's, over the action's size
    entropy_per_number: float = -1.5  # SAC's target
    exploration: float = 0.08  # DDPG's and TD3's noise on each number of an action


def _normalised(env: SB3VecEnv, task: Task) -> VecEnv:
    return VecNormalize(env, norm_obs=False, gamma=GAMMA)


ON_POLICY = {
    FullControl.name: Tuning(_normalised, copies=64),
    SurfaceControl.name: Tuning(lambda env, task: Improvement(env), copies=64),
    CompactControl.name: Tuning(lambda env, task: Paired(env), copies=128, least_copies=16, epochs=6, log_std=-1.2),
}
OFF_POLICY = {
    FullControl.name: Tuning(_normalised, copies=16),
    SurfaceControl.name: Tuning(lambda env, task: Improvement(env), copies=16),
    CompactControl.name: Tuning(
        lambda env, task: Lead(env, task.dataset),
        copies=64,
        least_copies=16,
        gamma=0.5,
        batch_size=512,
        widths=[64, 64],
        first_entropy_weight=0.5,
        entropy_per_number=-0.2,
        exploration=0.25,
    ),
}
