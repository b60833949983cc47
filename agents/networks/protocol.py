"""The interface of a network, and the stacks of dense layers that all networks are built of."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from irs_env import SURFACE_FEATURES, Channels, Design, InputError, Scenario
from irs_env.controls.protocol import Control
from irs_env.precoding.starts import wants_rank_loss
from irs_env.support.arrays import RealArray, namespace
from irs_env.support.checks import check_choice, check_flag, check_number

Weights: TypeAlias = Mapping[str, RealArray]  # "LAYER.weight" and "LAYER.bias", as torch names and shapes them


MOST_DRAWS_AT_ONCE = 64  # so that a network's layers stay in the processor's cache
MOST_ENTRIES_AT_ONCE = 2**21  # the entries of a batch's channels and damped step; each takes a few hundred bytes

STEP_SIZE = 2  # the real numbers in one element's action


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


@dataclass(frozen=True)
class Mlp(Actor):
    """Stable-Baselines3's stock actor, on the whole observation. It fits one size of scenario."""

    name: ClassVar[str] = "mlp"

    weights: Weights
    activation: Literal["tanh", "relu"] = "tanh"
    squash: bool = False
    """The output passes through tanh; otherwise it is clipped."""

    def __post_init__(self) -> None:
        check_choice("activation", self.activation, ("tanh", "relu"))
        check_flag("squash", self.squash)

    @property
    def _depth(self) -> int:
        return len(self.weights) // 2  # a matrix and a bias each

    @property
    def widths(self) -> list[int]:
        """The widths of the hidden layers."""
        return [np.size(self.weights.get(f"{layer}.bias", ())) for layer in range(self._depth - 1)]

    def acts_under(self, control: Control) -> bool:
        return True

    @classmethod
    def fixed_sizes(cls, control: type[Control]) -> tuple[str, ...]:
        return control.sized_by

    def _inputs(self, observations: RealArray) -> RealArray:
        return observations

    def unbounded(self, inputs: RealArray) -> RealArray:
        """The last layer's output, along the last axis."""
        xp = namespace(inputs)
        values = linear(self.weights, "0", inputs)
        for layer in range(1, self._depth):
            values = xp.tanh(values) if self.activation == "tanh" else xp.clip(values, 0, None)
            values = linear(self.weights, str(layer), values)
        return values

    def __call__(self, observations: RealArray, memory: RealArray | None = None) -> tuple[RealArray, None]:
        values = self.unbounded(self._inputs(observations))
        xp = namespace(values)
        actions = xp.tanh(values) if self.squash else xp.clip(values, -1, 1)
        return actions.reshape(len(actions), -1), None

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        sizes = itertools.pairwise([observation_size, *self.widths, action_size])
        return {str(layer): Layer(*pair) for layer, pair in enumerate(sizes)}


@dataclass(frozen=True)
class SharedMlp(Mlp):
    """One small MLP from an element's row to its action, shared by all elements."""

    name: ClassVar = "shared"

    levels: Sequence[float] = ()
    """If given, the last numbers of every action: the power levels of phases control."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.levels) not in (0, STEP_SIZE):
            raise InputError(f"levels must hold no number or {STEP_SIZE}, not {self.levels!r}.")
        for level in self.levels:
            check_number("levels", level, -1, 1)

    def __call__(self, observations: RealArray, memory: RealArray | None = None) -> tuple[RealArray, None]:
        actions, _ = super().__call__(observations)
        if self.levels:
            actions[:, -STEP_SIZE:] = self.levels
        return actions, None

    def acts_under(self, control: Control) -> bool:
        return bool(control.element_features)

    @classmethod
    def fixed_sizes(cls, control: type[Control]) -> tuple[str, ...]:
        return tuple(name for name in control.sized_by if name != "n_elements")

    def _inputs(self, observations: RealArray) -> RealArray:
        _, features = self.weights["0.weight"].shape
        return element_rows(observations, features)

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        elements = action_size // STEP_SIZE
        return super().layers(observation_size // elements, STEP_SIZE)
