"""Plain stacks of dense layers, named ``0``, ``1``, ... in turn."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from agents.networks.protocol import Actor, Layer, Weights, element_rows, linear
from irs_env.controls import Control
from irs_env.support import InputError, RealArray, check_choice, check_flag, check_number, namespace

STEP_SIZE = 2  # the real numbers in one element's action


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
