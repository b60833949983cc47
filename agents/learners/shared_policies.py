"""Stable-Baselines3 policies with one small network for all elements. Their weights fit any M, but a model does not."""

import inspect
import math
from collections.abc import Sequence
from typing import cast

import torch
from gymnasium import Space
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.sac import policies as sac
from stable_baselines3.td3 import policies as td3
from torch import Tensor, nn

from agents.learners.protocol import as_array, as_tensor
from agents.networks.protocol import STEP_SIZE, SharedMlp, Weights, element_rows
from irs_env import InputError
from irs_env.controls.phases import POWER_ROW, without_subcarrier
from irs_env.support.arrays import RealArray

HIDDEN_UNITS = 32
QUIET_HEAD = 0.01  # an untrained actor's outputs are small beside its exploration
FIRST_LOG_STD = -2.0
FIRST_LEVEL = 0.8  # 3 dB below each budget, where the harvester can already be fed
LEVELS_LOG_STD = -3.5  # half a dB: a level moves the reward more than all elements together
LEAST_LOG_STD = -5.0
MOST_LOG_STD = 0.0
STEP_SCALE = 3  # brings a usual action to a size of about 1
# These arguments of Stable-Baselines3's policy describe layers or a distribution that a shared policy does not have.
FIXED_ARGUMENTS = (
    *("net_arch", "activation_fn", "ortho_init", "use_sde", "full_std", "use_expln", "squash_output"),
    *("features_extractor_class", "features_extractor_kwargs", "share_features_extractor"),
)


def _features_in(observation_space: Space, action_space: Space) -> int:
    """The number of columns in one element's row."""
    observation_size, action_size = (math.prod(space.shape or ()) for space in (observation_space, action_space))
    elements, odd = divmod(action_size, STEP_SIZE)
    if odd or observation_size % elements:
        raise InputError(
            "A shared policy needs one row of the observation and two numbers of the action for each element. "
            'Make the environment with control="phases" or control="surface". Under full control, use agents.make_ppo.'
        )
    return observation_size // elements


def _rows(observations: Tensor, features: int) -> Tensor:
    return as_tensor(element_rows(as_array(observations), features))


def _present(rows: Tensor) -> Tensor:
    """1 for an element, and 0 for a row of zeros, which pads a smaller surface."""
    return (torch.linalg.vector_norm(rows, dim=-1, keepdim=True) > 0).float()


def dense_weights(*modules: nn.Module) -> dict[str, Tensor]:
    """The parameters of the modules' linear layers, under the names that an ``Mlp`` gives them."""
    layers = [layer for module in modules for layer in module.modules() if isinstance(layer, nn.Linear)]
    return {
        f"{index}.{part}": getattr(layer, part) for index, layer in enumerate(layers) for part in ("weight", "bias")
    }


class Elementwise(nn.Module):
    """The weights of a ``SharedMlp``: two numbers per element, from its row alone. They start near ``start``."""

    def __init__(self, features: int, start: float = 0.0) -> None:
        super().__init__()
        self.features = features
        head = nn.Linear(HIDDEN_UNITS, STEP_SIZE)
        head.weight.data *= QUIET_HEAD
        head.bias.data.fill_(start)
        first = nn.Linear(features, HIDDEN_UNITS)
        # Checkpoints know the layers by these keys.
        self.layers = nn.ModuleDict({"0": first, "2": nn.Linear(HIDDEN_UNITS, HIDDEN_UNITS), "4": head})
        self._network = SharedMlp(cast(Weights, dense_weights(self.layers)))

    def forward(self, observations: Tensor) -> Tensor:
        rows = _rows(observations, self.features)
        return (as_tensor(self._network.unbounded(as_array(rows))) * _present(rows)).flatten(1)


class Pooled(nn.Module):
    """A critic: one value from the mean over the elements of an encoding of each row.

    A critic of actions is given the ``complex_columns`` of a row: the first column of each complex feature.
    """

    def __init__(self, features: int, complex_columns: Sequence[int] | None = None) -> None:
        super().__init__()
        self.features = inputs = features
        self._complex_columns = torch.tensor(complex_columns or [], dtype=torch.long)
        if complex_columns is not None:
            inputs += 2 * STEP_SIZE + len(complex_columns)
        self.encode = nn.Sequential(
            nn.Linear(inputs, HIDDEN_UNITS), nn.ReLU(), nn.Linear(HIDDEN_UNITS, HIDDEN_UNITS), nn.ReLU()
        )
        self.head = nn.Sequential(nn.Linear(HIDDEN_UNITS, 2 * HIDDEN_UNITS), nn.SiLU(), nn.Linear(2 * HIDDEN_UNITS, 1))

    def forward(self, observations: Tensor, actions: Tensor | None = None) -> Tensor:
        rows = _rows(observations, self.features)
        present = _present(rows)
        if actions is not None:
            # An action's worth is nearly a quadratic in it: products spare the network from learning to multiply.
            steps = STEP_SCALE * actions.reshape(len(rows), -1, STEP_SIZE)
            real, imaginary = (rows.index_select(-1, self._complex_columns + part) for part in range(STEP_SIZE))
            along = steps[..., :1] * real + steps[..., 1:] * imaginary
            rows = torch.cat([rows, steps, steps**2, along], dim=-1)
        return self.head((self.encode(rows) * present).sum(1) / present.sum(1).clamp(min=1))


class NoCritic(nn.Module):
    """Takes every state's value to be 0."""

    def forward(self, observations: Tensor) -> Tensor:
        return observations.new_zeros(len(observations), 1)


class _Unchanged(nn.Module):
    """Stands in for the dense layers that Stable-Baselines3 puts before its heads."""

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return features, features

    def forward_actor(self, features: Tensor) -> Tensor:
        return features

    forward_critic = forward_actor


def _mean_over_subcarriers(element_features: Sequence[str]) -> Tensor | None:
    """The matrix that averages the columns which differ only in their subcarrier, if any do, (columns, groups)."""
    names = [without_subcarrier(name) for name in element_features]
    groups = list(dict.fromkeys(names))
    if len(groups) == len(names):
        return None
    is_member = torch.tensor([[name == group for group in groups] for name in names], dtype=torch.float32)
    return is_member / is_member.sum(dim=0)


class SharedPpoPolicy(ActorCriticPolicy):
    """A policy for Stable-Baselines3's PPO, with one small network for all elements.

    It serves any control whose observation has one row for each element, such as phases and surface control.
    Its exploration is learned for each element too, so that it can narrow as the episode settles.

    It takes ``log_std_init``, ``optimizer_class`` and ``optimizer_kwargs``, and also serves A2C. Its layers are fixed,
    so it refuses ``net_arch``, ``use_sde`` and the other arguments that would change them.
    """

    def __init__(self, *arguments: object, **options: object) -> None:
        signature = inspect.signature(ActorCriticPolicy)
        given = signature.bind(*arguments, **options).arguments
        for name in FIXED_ARGUMENTS:
            if name in given and given[name] != signature.parameters[name].default:
                raise InputError(
                    f"A shared policy has fixed layers and a Gaussian action, and cannot take {name}={given[name]!r}. "
                    'Leave it out, or use Stable-Baselines3\'s "MlpPolicy".'
                )
        super().__init__(*arguments, **options)  # type: ignore[arg-type]
        self.own_arguments: dict[str, object] = {}  # those of a subclass

    def _get_constructor_parameters(self) -> dict[str, object]:
        """What ``save`` stores, to build the policy again."""
        stock = super()._get_constructor_parameters()
        return {name: value for name, value in stock.items() if name not in FIXED_ARGUMENTS} | self.own_arguments

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Unchanged()  # type: ignore[assignment]
        self._build_networks()
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)  # type: ignore[arg-type]

    def _build_networks(self) -> None:
        self._build_for_rows(_features_in(self.observation_space, self.action_space), has_critic=True)

    def _build_for_rows(self, features: int, has_critic: bool) -> None:
        self.action_net = Elementwise(features)
        self.value_net = Pooled(features) if has_critic else NoCritic()  # type: ignore[assignment]
        self.spread_net = nn.Linear(features, 1)
        nn.init.zeros_(self.spread_net.weight)
        nn.init.constant_(self.spread_net.bias, self.log_std_init)

    def _mean_and_log_std(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = _rows(observations, self.spread_net.in_features)
        limits = min(LEAST_LOG_STD, self.log_std_init), max(MOST_LOG_STD, self.log_std_init)
        log_std = self.spread_net(rows).clamp(*limits) * _present(rows)
        return self.action_net(observations), log_std.expand(-1, -1, STEP_SIZE).flatten(1)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(*self._mean_and_log_std(latent_pi))


class TunedPpoPolicy(SharedPpoPolicy):
    """The ``SharedPpoPolicy`` of ``agents.train``.

    Arguments:
        has_critic: False takes every state's value to be 0. That suits a reward whose mean is 0 in every state.
        element_features: the control's. With those of phases control, the network sees each column's mean over the
            subcarriers. Any power levels are two numbers of their own, the same on every draw: in the shared network,
            they would drag the elements' actions along.
    """

    _averaging: Tensor | None

    def __init__(
        self, *arguments: object, has_critic: bool, element_features: Sequence[str], **options: object
    ) -> None:
        self._has_critic = has_critic
        self._element_features = element_features
        super().__init__(*arguments, **options)
        self.own_arguments = {"has_critic": has_critic, "element_features": element_features}

    def _build_networks(self) -> None:
        names = set(map(without_subcarrier, self._element_features))
        self._build_for_rows(len(names), self._has_critic)
        self.register_buffer("_averaging", _mean_over_subcarriers(self._element_features), persistent=False)
        self.levels = nn.Parameter(torch.full((STEP_SIZE,), FIRST_LEVEL)) if POWER_ROW in names else None

    def extract_features(self, obs: PyTorchObs, features_extractor: BaseFeaturesExtractor | None = None) -> Tensor:
        """The rows, flattened, with each column averaged over the subcarriers."""
        observations = cast(Tensor, obs).float()
        if self._averaging is None:
            return observations
        return (_rows(observations, len(self._element_features)) @ self._averaging).flatten(1)

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        return self._get_action_dist_from_latent(self.extract_features(obs))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self.value_net(self.extract_features(obs))

    def weights_on_rows(self, first_layer: RealArray) -> RealArray:
        """The first layer's matrix, as it acts on the rows before they are averaged."""
        return first_layer if self._averaging is None else first_layer @ self._averaging.numpy(force=True).T

    def _mean_and_log_std(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        means, log_std = super()._mean_and_log_std(observations)
        if self.levels is not None:
            means = torch.cat([means[:, :-STEP_SIZE], self.levels.expand(len(means), -1)], dim=1)
            log_std = nn.functional.pad(log_std[:, :-STEP_SIZE], (0, STEP_SIZE), value=LEVELS_LOG_STD)
        return means, log_std


class _SharedCritic(ContinuousCritic):
    def __init__(self, complex_columns: Sequence[int], n_critics: int, **arguments: object) -> None:
        super().__init__(n_critics=0, **arguments)  # type: ignore[arg-type]
        features = _features_in(self.observation_space, self.action_space)
        critics = (Pooled(features, complex_columns) for _ in range(n_critics))
        self.q_networks = nn.ModuleList(critics)  # type: ignore[assignment]

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(network(obs, actions) for network in self.q_networks)

    def q1_forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        return self.q_networks[0](obs, actions)


def _complex_columns(element_features: Sequence[str]) -> list[int]:
    return [column for column, name in enumerate(element_features) if name.endswith("_real")]


class SharedSacPolicy(sac.SACPolicy):
    """An ``Elementwise`` mean and spread, and two ``Pooled`` critics, for a control with these ``element_features``."""

    def __init__(self, *arguments: object, element_features: Sequence[str], **options: object) -> None:
        self._element_features = element_features
        super().__init__(*arguments, **options)  # type: ignore[arg-type]

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> sac.Actor:
        actor = super().make_actor(features_extractor)
        actor.latent_pi = nn.Sequential()
        actor.mu = Elementwise(len(self._element_features))  # type: ignore[assignment]
        actor.log_std = Elementwise(len(self._element_features), FIRST_LOG_STD)  # type: ignore[assignment]
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        arguments = self._update_features_extractor(self.critic_kwargs, features_extractor)
        return _SharedCritic(_complex_columns(self._element_features), **arguments)


class SharedTd3Policy(td3.TD3Policy):
    """An ``Elementwise`` actor, and ``Pooled`` critics: two for TD3, and one for DDPG."""

    def __init__(self, *arguments: object, element_features: Sequence[str], **options: object) -> None:
        self._element_features = element_features
        super().__init__(*arguments, **options)  # type: ignore[arg-type]

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> td3.Actor:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(Elementwise(len(self._element_features)), nn.Tanh())
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        arguments = self._update_features_extractor(self.critic_kwargs, features_extractor)
        return _SharedCritic(_complex_columns(self._element_features), **arguments)
