"""The interface of a network, and what all networks are built of."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import Field
from typing import ClassVar, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from irs_env.controls import SURFACE_FEATURES, Control
from irs_env.precoding import wants_rank_loss
from irs_env.support import RealArray
from irs_env.system import Channels, Design, Scenario

Weights: TypeAlias = Mapping[str, RealArray]  # "LAYER.weight" and "LAYER.bias", as torch names and shapes them


MOST_DRAWS_AT_ONCE = 64  # so that a network's layers stay in the processor's cache
MOST_ENTRIES_AT_ONCE = 2**21  # the entries of a batch's channels and damped step; each takes a few hundred bytes


class Layer(NamedTuple):
    """The sizes of a linear layer."""

    inputs: int
    outputs: int


class Network(Protocol):
    """A deterministic policy: a dataclass whose fields are its ``weights``, and then the options that it stores."""

    __dataclass_fields__: ClassVar[dict[str, Field[object]]]
    name: ClassVar[str]
    weights: Weights

    @abstractmethod
    def acts_under(self, control: Control) -> bool:
        """Whether it can act under this kind of control."""

    @classmethod
    def fixed_sizes(cls, control: type[Control]) -> tuple[str, ...]:
        """The scenario's sizes that its weights depend on. By default it fits any."""
        return ()

    @abstractmethod
    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        """The linear layers that its weights must hold."""

    def is_whole(self, observation_size: int, action_size: int) -> bool:
        """Whether the weights are finite and are exactly the layers that it needs."""
        expected: dict[str, tuple[int, ...]] = {}
        for name, layer in self.layers(observation_size, action_size).items():
            expected[f"{name}.weight"] = (layer.outputs, layer.inputs)
            expected[f"{name}.bias"] = (layer.outputs,)
        found = {name: array.shape for name, array in self.weights.items()}
        return found == expected and all(np.isfinite(array).all() for array in self.weights.values())


class Actor(Network, Protocol):
    """A network that answers each observation of an episode."""

    @abstractmethod
    def __call__(self, observations: RealArray, memory: RealArray | None = None) -> tuple[RealArray, RealArray | None]:
        """The actions, (draws, action size), and the next memory. A memory of None begins an episode."""

    def memory_shape(self, observation_size: int) -> tuple[int, ...] | None:
        """The shape of the memory for one draw, or None if the network has no memory."""
        return None


@runtime_checkable
class Designer(Network, Protocol):
    """A network that turns the channels of one observation into a whole design."""

    knows_variations: ClassVar[bool] = False
    """False if it knows only the paper's problem."""

    @property
    @abstractmethod
    def remembers(self) -> bool:
        """Whether, where channels age, it is to be given the Kalman estimate of the episode so far."""

    @abstractmethod
    def design(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], depth: int | None) -> Design:
        """The designs for a batch.

        ``amplitudes`` are as in ``ControlSettings``, and a ``depth`` of None is the network's own.
        """


def draws_at_once(scenario: Scenario) -> int:
    """How many draws a network takes in one batch."""
    antennas = scenario.n_alice + scenario.n_bob + scenario.n_eve
    entries = scenario.entries_per_draw + scenario.n_subcarriers * antennas**2
    if wants_rank_loss(scenario):
        entries += scenario.n_subcarriers * scenario.n_eve * scenario.n_streams * scenario.n_elements
    return min(max(MOST_ENTRIES_AT_ONCE // entries, 1), MOST_DRAWS_AT_ONCE)


def in_batches(channels: Channels, size: int) -> list[Channels]:
    """Consecutive batches of at most so many draws. They share the memory of ``channels``."""
    return [channels[first : first + size] for first in range(0, len(channels), size)]


def linear(weights: Weights, layer: str, inputs: RealArray) -> RealArray:
    """A linear layer, W x + b, along the last axis."""
    outputs = inputs.reshape(-1, inputs.shape[-1]) @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"]
    return outputs.reshape(*inputs.shape[:-1], -1)


def element_rows(observations: RealArray, features: int = len(SURFACE_FEATURES)) -> RealArray:
    """Observations with one row for each element, by default those of surface control, as (draws, M, features)."""
    return observations.reshape(len(observations), -1, features)
