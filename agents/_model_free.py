"""PPO, SAC and TD3 from Stable-Baselines3."""

import math
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from agents._networks import Actor
from agents._shared_policies import SharedPpoPolicy, SharedSacPolicy, SharedTd3Policy
from agents._vec_env import SB3VecEnv
from irs_env import ActiveIrsSwiptVectorEnv, Channels, InputError, Scenario
from irs_env._records import Array
from irs_env._surface import FEATURES

BUFFER_BYTES = 500e6  # of the replay or rollout buffer
GAMMA = 0.7
MOST_WEIGHTS = 2**28  # 1 GiB, and four times that with gradients and Adam's moments
FIRST_LAYER_UNITS = {"ppo": 2 * 64, "sac": 5 * 256, "td3": 6 * 400}  # over all the stock networks, targets included


class _Improvement(VecEnvWrapper):
    """Under surface control, reward the gain over the observed state, in bits per stream.

    The level of the rate belongs to the draw, and would drown what one step adds.
    """

    def reset(self) -> Array:
        self._last: Array = self.venv.reset()
        scenarios = self.venv.get_attr("scenario")
        self._streams = np.array([scenario.n_subcarriers * scenario.n_streams for scenario in scenarios])
        return self._last

    def step_wait(self) -> Any:
        before = 10 * self._last[:, FEATURES.index("rate")] - 4 * self._last[:, FEATURES.index("harvest_violation")]
        self._last, rewards, done, infos = self.venv.step_wait()
        return self._last, (rewards / self._streams - before).astype(np.float32), done, infos


def _check_mlp_size(algo: str, inputs: int) -> None:
    most = MOST_WEIGHTS // FIRST_LAYER_UNITS[algo]
    if inputs > most:
        raise InputError(
            f"An observation here has {inputs:,} numbers, and the limit for {algo} with an MLP is {most:,}. "
            'Lower n_elements or n_subcarriers, or use control="surface" with the shared policy.'
        )


def _make_model(training: Any, env: Any, seed: int) -> Any:
    shared = training.policy == "shared"
    step_bytes = 4 * (2 * env.observation_space.shape[0] + env.action_space.shape[0])
    room = max(int(BUFFER_BYTES / step_bytes), 2 * env.num_envs)
    common = {"env": env, "gamma": GAMMA, "seed": seed, "device": "cpu"}
    if training.algo == "ppo":
        rollout = min(32, room // env.num_envs, max(training.steps // env.num_envs, 2))
        return sb3.PPO(
            SharedPpoPolicy if shared else "MlpPolicy",
            n_steps=rollout,
            batch_size=rollout * env.num_envs // 8,
            n_epochs=4,
            gae_lambda=0.6,
            policy_kwargs={"log_std_init": -2.0},
            **common,
        )
    # No warm-up: uniform random actions scramble the surface, and an untrained actor explores well enough.
    common |= {"buffer_size": min(room, training.steps + env.num_envs), "learning_starts": 0, "batch_size": 128}
    common |= {"gradient_steps": 2, "tau": 0.02, "policy_kwargs": {"net_arch": []} if shared else None}
    size = env.action_space.shape[0]
    if training.algo == "sac":
        policy: Any = SharedSacPolicy if shared else "MlpPolicy"
        return sb3.SAC(policy, ent_coef=f"auto_{0.01 / size}", target_entropy=-1.5 * size, **common)
    noise = NormalActionNoise(np.zeros(size), np.full(size, 0.08))
    policy = SharedTd3Policy if shared else "MlpPolicy"
    return sb3.TD3(policy, action_noise=noise, target_policy_noise=0.02, target_noise_clip=0.05, **common)


class ModelFree:
    """A learner. A resumed SAC or TD3 run refills its replay buffer, which checkpoints leave out."""

    def __init__(self, training: Any, scenarios: list[Scenario], dataset: Channels | None, seed: int) -> None:
        copies = 8 * max((8 if training.algo == "ppo" else 2) // len(scenarios), 1)
        settings = {name: getattr(training, name) for name in ("control", "episode_length", "enforce_budgets")}
        envs = [ActiveIrsSwiptVectorEnv(copies, scenario=each, channels=dataset, **settings) for each in scenarios]
        if training.policy == "mlp" and len({env.single_observation_space.shape for env in envs}) > 1:
            raise InputError('An MLP fits one size of scenario. To mix sizes, use policy="shared".')
        if training.policy == "mlp":
            _check_mlp_size(training.algo, math.prod(envs[0].single_observation_space.shape or ()))
        env: Any = SB3VecEnv(*envs)
        env = _Improvement(env) if training.control == "surface" else VecNormalize(env, norm_obs=False, gamma=GAMMA)
        self._training, self._model = training, _make_model(training, env, seed)
        self._model.set_logger(Logger(None, []))
        model = self._model
        self.tensors: dict[str, torch.Tensor] = model.policy.state_dict()
        if training.algo == "ppo":
            self.optimizers = [model.policy.optimizer]
        else:
            self.optimizers = [model.actor.optimizer, model.critic.optimizer]
        if training.algo == "sac":
            self.tensors["log_ent_coef"] = model.log_ent_coef.detach()
            self.optimizers.append(model.ent_coef_optimizer)

    def learn(self, steps: int, learning_rate: float) -> int:
        """Take at least this many environment steps; returns how many."""
        before = self._model.num_timesteps
        self._model.lr_schedule = lambda _: learning_rate
        self._model.learn(steps, reset_num_timesteps=False, log_interval=None)
        return self._model.num_timesteps - before

    def actor(self) -> Actor:
        policy, on_policy = self._model.policy, self._training.algo == "ppo"
        if on_policy:
            parts = [getattr(policy.mlp_extractor, "policy_net", torch.nn.Identity()), policy.action_net]
        else:
            parts = [getattr(policy.actor, "latent_pi", torch.nn.Identity()), policy.actor.mu]
        layers = [module for part in parts for module in part.modules() if isinstance(module, torch.nn.Linear)]
        weights = {name: value.numpy().copy() for name, value in torch.nn.Sequential(*layers).state_dict().items()}
        smooth = on_policy or self._training.policy == "shared"
        return Actor(self._training.policy, weights, "tanh" if smooth else "relu", squash=not on_policy)
