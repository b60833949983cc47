"""Plain stacks of dense layers, named ``0``, ``1``, ... in turn."""

import itertools
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from agents.networks.protocol import Actor, Layer, Weights, element_rows, linear
from irs_env.controls import CONTROLS, SURFACE_FEATURES, SurfaceControl
from irs_env.support import RealArray, check_choice, check_flag, namespace

STEP_SIZE = 2  # the real numbers in one element's action


@dataclass(frozen=True)
class Mlp(Actor):
    """Stable-Baselines3's stock actor, on the whole observation. It fits one size of scenario."""

    name: ClassVar[str] = "mlp"
    controls: ClassVar[tuple[str, ...]] = tuple(CONTROLS)
    per_element: ClassVar[bool] = False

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

    def unbounded(self, inputs: RealArray) -> RealArray:
        """The last layer's output, along the last axis."""
        xp = namespace(inputs)
        values = linear(self.weights, "0", inputs)
        for layer in range(1, self._depth):
            values = xp.tanh(values) if self.activation == "tanh" else xp.clip(values, 0, None)
            values = linear(self.weights, str(layer), values)
        return values

    def __call__(self, observations: RealArray, memory: RealArray | None = None) -> tuple[RealArray, None]:
        values = self.unbounded(element_rows(observations) if self.per_element else observations)
        xp = namespace(values)
        actions = xp.tanh(values) if self.squash else xp.clip(values, -1, 1)
        return actions.reshape(len(actions), -1), None

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        hidden = [np.size(self.weights.get(f"{layer}.bias", ())) for layer in range(self._depth - 1)]
        sizes = itertools.pairwise([observation_size, *hidden, action_size])
        return {str(layer): Layer(*pair) for layer, pair in enumerate(sizes)}


@dataclass(frozen=True)
class SharedMlp(Mlp):
    """One small MLP from an element's row to its step, shared by all elements."""

    name: ClassVar = "shared"
    controls: ClassVar = (SurfaceControl.name,)
    per_element: ClassVar = True

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        return super().layers(len(SURFACE_FEATURES), STEP_SIZE)
