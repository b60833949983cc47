"""Stable-Baselines3 policies whose one small network is shared by all elements, so that they fit any M."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.sac import policies as sac
from stable_baselines3.td3 import policies as td3
from torch import Tensor, nn

from irs_env._surface import FEATURES

WIDTH = 32


def _rows(observations: Tensor) -> Tensor:
    return observations.reshape(len(observations), -1, len(FEATURES))


def _present(rows: Tensor) -> Tensor:
    """1 for an element, 0 for a row that pads a smaller surface."""
    return (rows[..., FEATURES.index("amplitude"), None] != 0).float()


class Elementwise(nn.Module):
    """Two numbers per element, from that element's row alone. They start near ``start``."""

    def __init__(self, start: float = 0.0) -> None:
        super().__init__()
        head = nn.Linear(WIDTH, 2)
        head.weight.data *= 0.01
        head.bias.data.fill_(start)
        self.layers = nn.Sequential(
            nn.Linear(len(FEATURES), WIDTH), nn.Tanh(), nn.Linear(WIDTH, WIDTH), nn.Tanh(), head
        )

    def forward(self, observations: Tensor) -> Tensor:
        rows = _rows(observations)
        return (self.layers(rows) * _present(rows)).flatten(1)


class Pooled(nn.Module):
    """One value from the mean over elements of an encoding of each row and, if given, its step."""

    def __init__(self, with_actions: bool) -> None:
        super().__init__()
        inputs = len(FEATURES) + 7 * with_actions
        self.encode = nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(WIDTH, 2 * WIDTH), nn.SiLU(), nn.Linear(2 * WIDTH, 1))

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        rows = _rows(observations)
        present = _present(rows)
        if actions is not None:
            # A step's worth is nearly a quadratic in it: products spare the network from learning to multiply.
            steps = 3 * actions.reshape(len(rows), -1, 2)
            along = (steps[..., None, :] * rows[..., :6].unflatten(-1, (3, 2))).sum(-1)
            rows = torch.cat([rows, steps, steps**2, along], dim=-1)
        return self.head((self.encode(rows) * present).sum(1) / present.sum(1))


class _Unchanged(nn.Module):
    """Stands in for the dense layers that Stable-Baselines3 puts before its heads."""

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return features, features

    def forward_actor(self, features: Tensor) -> Tensor:
        return features

    forward_critic = forward_actor


class SharedPpoPolicy(ActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = _Unchanged()  # type: ignore[assignment]
        self.action_net, self.value_net = Elementwise(), Pooled(with_actions=False)  # type: ignore[assignment]
        self.spread_net = nn.Linear(len(FEATURES), 1)  # exploration narrows as the episode settles
        nn.init.zeros_(self.spread_net.weight)
        nn.init.constant_(self.spread_net.bias, self.log_std_init)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), **self.optimizer_kwargs)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        rows = _rows(latent_pi)
        log_std = (self.spread_net(rows).clamp(-5, 0) * _present(rows)).expand(-1, -1, 2).flatten(1)
        return self.action_dist.proba_distribution(self.action_net(latent_pi), log_std)


class _SharedCritic(ContinuousCritic):
    def __init__(self, **arguments: Any) -> None:
        arguments["n_critics"] = 0
        super().__init__(**arguments)
        self.q_networks = nn.ModuleList(Pooled(with_actions=True) for _ in range(2))  # type: ignore[assignment]

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(network(obs, actions) for network in self.q_networks)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        return self.q_networks[0](obs, actions)


def _make_critic(policy: Any, features_extractor: Any = None) -> ContinuousCritic:
    return _SharedCritic(**policy._update_features_extractor(policy.critic_kwargs, features_extractor))


class SharedSacPolicy(sac.SACPolicy):
    make_critic = _make_critic

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        actor.latent_pi, actor.mu, actor.log_std = nn.Identity(), Elementwise(), Elementwise(start=-2.0)
        return actor


class SharedTd3Policy(td3.TD3Policy):
    make_critic = _make_critic

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(Elementwise(), nn.Tanh())
        return actor
