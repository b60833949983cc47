"""Stable-Baselines3 policies whose one small network is shared by all elements, so that they fit any M."""

from typing import cast

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac import policies as sac
from stable_baselines3.td3 import policies as td3
from torch import Tensor, nn

from agents.learners.tensors import as_array, as_tensor
from agents.networks import STEP_SIZE, SharedMlp, Weights, element_rows
from irs_env.controls import SURFACE_FEATURES, feature_column

WIDTH = 32
QUIET_HEAD = 0.01  # an untrained actor barely moves
FIRST_LOG_STD = -2.0
LOG_STD_LIMITS = (-5, 0)
STEP_SCALE = 3  # brings a usual step to a size of about 1
COMPLEX_FEATURES = ("gradient", "last_step", "last_gradient")


def _rows(observations: Tensor) -> Tensor:
    return as_tensor(element_rows(as_array(observations)))


def _present(rows: Tensor) -> Tensor:
    """1 for an element, 0 for a row that pads a smaller surface."""
    return (rows[..., feature_column("amplitude"), None] != 0).float()


def dense_weights(*modules: nn.Module) -> dict[str, Tensor]:
    """The parameters of the modules' linear layers, under the names that an ``Mlp`` gives them."""
    layers = [layer for module in modules for layer in module.modules() if isinstance(layer, nn.Linear)]
    return {
        f"{index}.{part}": getattr(layer, part) for index, layer in enumerate(layers) for part in ("weight", "bias")
    }


class Elementwise(nn.Module):
    """The weights of a ``SharedMlp``: two numbers per element, from its row alone. They start near ``start``."""

    def __init__(self, start: float = 0.0) -> None:
        super().__init__()
        head = nn.Linear(WIDTH, STEP_SIZE)
        head.weight.data *= QUIET_HEAD
        head.bias.data.fill_(start)
        first = nn.Linear(len(SURFACE_FEATURES), WIDTH)
        # Checkpoints know the layers by these keys.
        self.layers = nn.ModuleDict({"0": first, "2": nn.Linear(WIDTH, WIDTH), "4": head})
        self._network = SharedMlp(cast(Weights, dense_weights(self.layers)))

    def forward(self, observations: Tensor) -> Tensor:
        rows = _rows(observations)
        return (as_tensor(self._network.unbounded(as_array(rows))) * _present(rows)).flatten(1)


class Pooled(nn.Module):
    """A critic: one value from the mean over elements of an encoding of each row and, if given, its step."""

    def __init__(self, with_actions: bool) -> None:
        super().__init__()
        inputs = len(SURFACE_FEATURES)
        if with_actions:
            inputs += 2 * STEP_SIZE + len(COMPLEX_FEATURES)
        self.encode = nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(WIDTH, 2 * WIDTH), nn.SiLU(), nn.Linear(2 * WIDTH, 1))

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        rows = _rows(observations)
        present = _present(rows)
        if actions is not None:
            # A step's worth is nearly a quadratic in it: products spare the network from learning to multiply.
            steps = STEP_SCALE * actions.reshape(len(rows), -1, STEP_SIZE)
            along = [(steps * rows[..., feature_column(name)]).sum(-1, keepdim=True) for name in COMPLEX_FEATURES]
            rows = torch.cat([rows, steps, steps**2, *along], dim=-1)
        return self.head((self.encode(rows) * present).sum(1) / present.sum(1))


class _Unchanged(nn.Module):
    """Stands in for the dense layers that Stable-Baselines3 puts before its heads."""

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return features, features

    def forward_actor(self, features: Tensor) -> Tensor:
        return features

    forward_critic = forward_actor


class SharedPpoPolicy(ActorCriticPolicy):
    """A policy for Stable-Baselines3's PPO under surface control, with one small network for all elements.

    Its exploration is learned for each element too, so that it can narrow as the episode settles.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Unchanged()  # type: ignore[assignment]
        self.action_net = Elementwise()
        self.value_net = Pooled(with_actions=False)  # type: ignore[assignment]
        self.spread_net = nn.Linear(len(SURFACE_FEATURES), 1)
        nn.init.zeros_(self.spread_net.weight)
        nn.init.constant_(self.spread_net.bias, self.log_std_init)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), **self.optimizer_kwargs)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        rows = _rows(latent_pi)
        log_std = self.spread_net(rows).clamp(*LOG_STD_LIMITS) * _present(rows)
        return self.action_dist.proba_distribution(
            self.action_net(latent_pi), log_std.expand(-1, -1, STEP_SIZE).flatten(1)
        )


class _SharedCritic(ContinuousCritic):
    def __init__(self, n_critics: int, **arguments: object) -> None:
        super().__init__(n_critics=0, **arguments)  # type: ignore[arg-type]
        self.q_networks = nn.ModuleList(Pooled(with_actions=True) for _ in range(n_critics))  # type: ignore[assignment]

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(network(obs, actions) for network in self.q_networks)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        return self.q_networks[0](obs, actions)


class SharedSacPolicy(sac.SACPolicy):
    """An ``Elementwise`` mean and spread, and two ``Pooled`` critics."""

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> sac.Actor:
        actor = super().make_actor(features_extractor)
        actor.latent_pi = nn.Sequential()
        actor.mu = Elementwise()  # type: ignore[assignment]
        actor.log_std = Elementwise(start=FIRST_LOG_STD)  # type: ignore[assignment]
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        return _SharedCritic(**self._update_features_extractor(self.critic_kwargs, features_extractor))


class SharedTd3Policy(td3.TD3Policy):
    """An ``Elementwise`` actor, and ``Pooled`` critics: two for TD3, and one for DDPG."""

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> td3.Actor:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(Elementwise(), nn.Tanh())
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        return _SharedCritic(**self._update_features_extractor(self.critic_kwargs, features_extractor))
