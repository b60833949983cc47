"""The message-passing network as a policy for Stable-Baselines3's PPO, under full control."""

import math
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from agents.agent import Agent, TrainingRecord
from agents.learners.protocol import as_array, as_tensor
from agents.learners.shared_policies import NoCritic, SharedPpoPolicy
from agents.networks.message_passing import MessagePassing, actions_for
from agents.networks.message_weights import LAYERS as MESSAGE_LAYERS
from agents.networks.protocol import Weights
from irs_env import Scenario
from irs_env.controls.full import LEVELS, FullControl
from irs_env.controls.protocol import ControlSettings
from irs_env.support.arrays import IntArray, RealArray

# One level or split moves the reward about as far as all entries of a direction together, so it explores less.
SCALARS_EXPLORATION = 0.1
LEAST_STD = 3e-7  # single precision would round away less


class _Weights(nn.Module):
    """The weights of a ``MessagePassing`` network. Both heads begin at 0."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(*sizes) for sizes in MESSAGE_LAYERS.values())
        for name, weights in self.by_name().items():
            if ".head." in name:
                nn.init.zeros_(weights)

    def by_name(self) -> dict[str, Tensor]:
        layers = zip(MESSAGE_LAYERS, self.layers, strict=True)
        return {f"{name}.{part}": getattr(layer, part) for name, layer in layers for part in ("weight", "bias")}


def _distinct_rows(rows: RealArray) -> tuple[IntArray, IntArray]:
    """The index of each distinct row, and every row's place among those."""
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
    _, distinct, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return distinct, places


class WholeDesignPolicy(SharedPpoPolicy):
    """A Gaussian around the action of ``agents/networks/message_passing.py``, without a critic.

    Its exploration is not learned. ``log_std_init`` sets it, as a share of the rms of the precoders and of the
    reflection. It must be small, since any more would undo the nulls.

    Arguments:
        scenario: the environment's, for its sizes, budgets and noises.
        control_settings: the environment's, which say how an observation scales the channels.
        episode_length: the environment's. It and the ``record`` go to ``as_agent``.
    """

    action_net: _Weights  # type: ignore[assignment]

    def __init__(
        self,
        *arguments: object,
        scenario: Scenario,
        control_settings: ControlSettings,
        episode_length: int,
        record: TrainingRecord,
        **options: object,
    ) -> None:
        super().__init__(*arguments, **options)
        self.own_arguments = {
            "scenario": scenario,
            "control_settings": control_settings,
            "episode_length": episode_length,
            "record": record,
        }
        self._scenario = scenario
        self._control = FullControl(scenario, control_settings)
        self._last_inputs: list[RealArray] = []

    def _build_networks(self) -> None:
        self.action_net = _Weights()
        self.value_net = NoCritic()  # type: ignore[assignment]

    def network(self) -> MessagePassing:
        """A NumPy copy of the deterministic policy."""
        return MessagePassing({name: each.numpy(force=True).copy() for name, each in self.action_net.by_name().items()})

    def as_agent(self) -> Agent:
        """The policy as it is now, as an agent, which fits any scenario and any size."""
        return Agent(self.network(), control=FullControl.name, **self.own_arguments)  # type: ignore[arg-type]

    def _log_std(self, means: RealArray) -> RealArray:
        """The logarithm of each number's exploration. A split or a level explores less as it nears its limit."""
        scenario = self._scenario
        scalars = scenario.n_bob + LEVELS
        precoders = means.shape[1] - 2 * scenario.n_elements - scalars
        is_amplifying = np.arange(2 * scenario.n_elements) < 2 * scenario.n_amplifying
        sizes = np.empty_like(means)
        sizes[:, :precoders] = precoders**-0.5
        sizes[:, precoders:-scalars] = np.where(is_amplifying, 2 * scenario.n_amplifying, 2) ** -0.5
        sizes[:, -scalars:] = SCALARS_EXPLORATION * (1 - means[:, -scalars:] ** 2)
        return np.log(math.exp(self.log_std_init) * sizes + LEAST_STD)

    def _computed(self, channels: RealArray) -> tuple[Tensor, Tensor]:
        """The network runs once for each distinct draw, since it costs far more than a step does."""
        distinct, places = _distinct_rows(channels)
        estimate = self._control.channels_in(channels[distinct])
        if torch.is_grad_enabled():
            weights = {name: as_array(each.double()) for name, each in self.action_net.by_name().items()}
            estimate = estimate.map(lambda link: as_array(torch.as_tensor(link, device=self.device)))
        else:  # NumPy is quicker
            weights = {name: each.astype(float) for name, each in self.network().weights.items()}
        means = torch.as_tensor(as_tensor(actions_for(cast(Weights, weights), self._scenario, estimate)))
        log_std = torch.as_tensor(self._log_std(means.numpy(force=True)))
        return means.to(self.device, torch.float32)[places], log_std.to(self.device, torch.float32)[places]

    def _mean_and_log_std(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """While the weights and the channels stay the same, as through an episode, the last answer serves again."""
        channels = observations.numpy(force=True)[:, : self._control.channel_size]
        if torch.is_grad_enabled():
            return self._computed(channels)
        inputs = [channels, nn.utils.parameters_to_vector(self.parameters()).numpy(force=True)]
        if not (self._last_inputs and all(map(np.array_equal, inputs, self._last_inputs))):
            self._last_answer = self._computed(channels)
            self._last_inputs = [each.copy() for each in inputs]
        means, log_std = self._last_answer
        return means.clone(), log_std
