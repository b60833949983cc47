"""What Stable-Baselines3's learners share, and SAC, TD3 and DDPG, which refill their replay buffer on resuming."""

import math
import warnings
from abc import abstractmethod
from collections import deque
from itertools import islice
from statistics import fmean
from typing import ClassVar, cast

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from agents.learners.protocol import Learner, LearningSetup, tuned_like
from agents.learners.shared_policies import SharedSacPolicy, SharedTd3Policy, dense_weights
from agents.learners.tunings import OFF_POLICY, Blind, Tuning
from agents.learners.vec_env import SB3VecEnv
from agents.networks.protocol import Mlp, Network, SharedMlp
from irs_env import ActiveIrsSwiptVectorEnv, InputError, InputWarning, Scenario
from irs_env.channel.streams import SEED_LIMIT, Stream, stream_rng
from irs_env.controls.protocol import CONTROLS, ControlSettings
from irs_env.support.arrays import RealArray
from irs_env.system.distribution import MOST_RANDOM_ELEMENTS

BUFFER_BYTES = 500e6  # the size of the replay or rollout buffer
LEAST_BUFFER_STEPS = 4  # the buffer holds so many steps of each copy, so large observations get fewer copies
LEAST_STEPS_OF_A_COPY = 64  # each copy takes so many steps in a run, which then has enough rounds of updates
COPIES_OF_A_SHORT_RUN = 128
FLOAT_BYTES = 4
MOST_OBSERVATION_SIZE = 2**21  # the limit for a shared network, at which a batch of 128 takes 1 GiB
LATEST_EPISODES = 4  # the mean episode reward is taken over so many episodes of each copy
MOST_WEIGHTS = 2**28  # 1 GiB, and four times that with gradients and Adam's moments


def _step_bytes(observation_size: int, action_size: int) -> int:
    """What one step takes in a buffer."""
    return FLOAT_BYTES * (2 * observation_size + action_size)


class ModelFree(Learner):
    """What the four model-free learners have in common."""

    tunings: ClassVar[dict[str, Tuning]]  # the settings, by control
    first_layer_units: ClassVar[int]  # the first layers' units in all its stock networks, targets included
    model: BaseAlgorithm

    def __init__(self, setup: LearningSetup) -> None:
        self._setup = setup
        self._is_shared = setup.policy == SharedMlp.name
        self._tuning = self._tuning_for(setup)
        self._controls = [CONTROLS[setup.control](scenario, ControlSettings()) for scenario in setup.scenarios]
        self._check_sizes()
        self._rng = stream_rng(Stream.TRAIN, setup.seed, 5)
        self._turns = setup.turns(self._rng)
        env = self._environment()
        widest = int(np.prod(env.observation_space.shape or ()))
        self._action_size = int(np.prod(env.action_space.shape or ()))
        self._buffer_steps = max(int(BUFFER_BYTES / _step_bytes(widest, self._action_size)), 2 * env.num_envs)
        self._build(self._shaped(env))
        self.model.ep_info_buffer = deque(maxlen=LATEST_EPISODES * env.num_envs)
        self.model.ep_success_buffer = deque(maxlen=1)

    def _tuning_for(self, setup: LearningSetup) -> Tuning:
        return self.tunings[tuned_like(setup.control)]

    def _check_sizes(self) -> None:
        sizes = {control.observation_size for control in self._controls}
        algo = type(self).__name__.lower()
        smaller = 'Lower n_elements or n_subcarriers, or use control="surface" with the shared policy.'
        if not self._is_shared and len(sizes) > 1:
            raise InputError('An MLP fits one size of scenario. To mix sizes, use policy="shared".')
        most = MOST_OBSERVATION_SIZE if self._is_shared else MOST_WEIGHTS // self.first_layer_units
        if max(sizes) > most:
            network = "a shared network" if self._is_shared else "an MLP"
            raise InputError(
                f"An observation here has {max(sizes):,} numbers, and the limit for {algo} with {network} is "
                f"{most:,}. {smaller}"
            )

    def _shaped(self, env: SB3VecEnv) -> VecEnv:
        shaped = self._tuning.shaped(env, self._setup)
        return Blind(shaped) if self._setup.blind else shaped

    def _copies(self) -> int:
        """The number of copies: the tuning's, or fewer where the run is short or the observations are large."""
        step_bytes = max(_step_bytes(control.observation_size, control.action_size) for control in self._controls)
        affordable = int(BUFFER_BYTES / (LEAST_BUFFER_STEPS * step_bytes))
        return min(
            self._tuning.copies, affordable, max(self._setup.steps // LEAST_STEPS_OF_A_COPY, COPIES_OF_A_SHORT_RUN)
        )

    def _copies_of(self, scenario: Scenario, copies: int) -> ActiveIrsSwiptVectorEnv:
        setup = self._setup
        with warnings.catch_warnings():  # the caller has spoken of the user's channels, and a fixed draw is our own
            warnings.simplefilter("ignore", InputWarning)
            env = ActiveIrsSwiptVectorEnv(
                copies,
                scenario=scenario,
                channels=setup.dataset,
                control=setup.control,
                episode_length=setup.episode_length,
                enforce_budgets=setup.enforce_budgets,
                reward=setup.reward,
                penalty_weight=setup.penalty_weight,
                fixed_channel=setup.fixed_draw is not None,
            )
        if setup.fixed_draw is not None:
            env.reset(options={"channels": setup.fixed_draw})
        return env

    def _environment(self) -> SB3VecEnv:
        """The environment of all the scenarios or, with random ones, of the next few, padded to the largest M."""
        setup = self._setup
        block = self._tuning.block
        blocks = max(self._copies() // block, 1)
        if not setup.random_scenarios:
            copies = max(block * (blocks // len(setup.scenarios)), self._tuning.least_copies)
            return SB3VecEnv(*(self._copies_of(scenario, copies) for scenario in setup.scenarios))
        env = SB3VecEnv(*(self._copies_of(scenario, block) for scenario in islice(self._turns, blocks)))
        most_elements = max(MOST_RANDOM_ELEMENTS, *(scenario.n_elements for scenario in setup.scenarios))
        widest = self._copies_of(Scenario(n_elements=most_elements), 1)
        env.observation_space = widest.single_observation_space
        env.action_space = widest.single_action_space
        return env

    @abstractmethod
    def _build(self, env: VecEnv) -> None:
        """Set ``model``, ``tensors`` and ``optimizers``."""

    def _numpy_weights(self, *modules: nn.Module) -> dict[str, RealArray]:
        """A copy of the modules' weights.

        A blind network gets none on its inputs, so that it acts as on the zeros that it met.
        """
        weights = {name: tensor.detach().numpy().copy() for name, tensor in dense_weights(*modules).items()}
        if self._setup.blind:
            weights["0.weight"][...] = 0
        return weights

    def episode_reward(self) -> float:
        episodes = self.model.ep_info_buffer
        return fmean(episode["r"] for episode in episodes) if episodes else math.nan

    def learn(self, steps: int, learning_rate: float) -> int:
        before = self.model.num_timesteps
        if self._setup.random_scenarios and before:
            env = self._shaped(self._environment())
            env.seed(int(self._rng.integers(SEED_LIMIT)))
            self.model.set_env(env)
        self.model.set_logger(Logger(None, []))
        self.model.lr_schedule = lambda _: learning_rate
        self.model.learn(steps, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        return self.model.num_timesteps - before


class _OffPolicy(ModelFree):
    tunings: ClassVar = OFF_POLICY
    model: sb3.SAC | sb3.TD3

    def _settings(self, env: VecEnv) -> dict[str, object]:
        shared = {"net_arch": [], "element_features": self._controls[0].element_features}
        stock = {"net_arch": list(self._setup.widths) or self._tuning.widths}
        return {
            "env": env,
            "gamma": self._tuning.gamma,
            "buffer_size": min(self._buffer_steps, self._setup.steps + env.num_envs),
            # No warm-up: uniform random actions scramble the surface, and an untrained actor explores well enough.
            "learning_starts": 0,
            "batch_size": self._tuning.batch_size,
            "gradient_steps": max(round(self._tuning.updates * env.num_envs / self._tuning.copies), 1),
            "tau": 0.02,
            "policy_kwargs": shared if self._is_shared else stock,
            "seed": self._setup.seed,
            "device": "cpu",
        }

    def _squashed(self, *modules: nn.Module) -> Network:
        weights = self._numpy_weights(*modules)
        return SharedMlp(weights, squash=True) if self._is_shared else Mlp(weights, "relu", squash=True)


class Sac(_OffPolicy):
    """Soft actor-critic."""

    first_layer_units: ClassVar = 5 * 256
    model: sb3.SAC

    def _build(self, env: VecEnv) -> None:
        self.model = model = sb3.SAC(
            SharedSacPolicy if self._is_shared else "MlpPolicy",
            ent_coef=f"auto_{self._tuning.first_entropy_weight / self._action_size}",
            target_entropy=self._tuning.entropy_per_number * self._action_size,
            **self._settings(env),  # type: ignore[arg-type]
        )
        self.tensors = model.policy.state_dict() | {"log_ent_coef": cast(torch.Tensor, model.log_ent_coef).detach()}
        entropy_optimizer = cast(torch.optim.Optimizer, model.ent_coef_optimizer)
        self.optimizers = [model.actor.optimizer, model.critic.optimizer, entropy_optimizer]

    def network(self) -> Network:
        return self._squashed(self.model.actor.latent_pi, self.model.actor.mu)


class Ddpg(_OffPolicy):
    """Deep deterministic policy gradient."""

    first_layer_units: ClassVar = 4 * 400
    model: sb3.TD3

    def _new_model(self, policy: str | type[SharedTd3Policy], **settings: object) -> sb3.TD3:
        return sb3.DDPG(policy, **settings)  # type: ignore[arg-type]

    def _build(self, env: VecEnv) -> None:
        exploration = np.full(self._action_size, self._tuning.exploration)
        self.model = self._new_model(
            SharedTd3Policy if self._is_shared else "MlpPolicy",
            action_noise=NormalActionNoise(0 * exploration, exploration),
            **self._settings(env),
        )
        self.tensors = self.model.policy.state_dict()
        self.optimizers = [self.model.actor.optimizer, self.model.critic.optimizer]

    def network(self) -> Network:
        return self._squashed(self.model.actor.mu)


class Td3(Ddpg):
    """Twin delayed DDPG: a second critic, half as many updates of the actor, and noise on the target's action."""

    first_layer_units: ClassVar = 6 * 400

    def _new_model(self, policy: str | type[SharedTd3Policy], **settings: object) -> sb3.TD3:
        return sb3.TD3(policy, target_policy_noise=0.02, target_noise_clip=0.05, **settings)  # type: ignore[arg-type]
