"""The actors' forward passes. They need NumPy alone; ``unrolled_step`` runs on torch tensors too."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from irs_env._model import namespace
from irs_env._records import Array
from irs_env._surface import FEATURES

Weights = Mapping[str, Array]

UNROLLED_WIDTH = 48
_DERIVED, _OUTPUTS = 5, 9
_ELAPSED, _RANK_LOSS = (FEATURES.index(name) for name in ("elapsed", "rank_loss_start"))
# name: (inputs, outputs)
UNROLLED_LAYERS = {
    "read": (len(FEATURES) + _DERIVED, UNROLLED_WIDTH),
    "recall": (UNROLLED_WIDTH, UNROLLED_WIDTH),
    "pool": (UNROLLED_WIDTH, UNROLLED_WIDTH),
    "mix": (UNROLLED_WIDTH, UNROLLED_WIDTH),
    "head": (UNROLLED_WIDTH, _OUTPUTS),
}


def _linear(weights: Weights, name: str, inputs: Array) -> Array:
    outputs = inputs.reshape(-1, inputs.shape[-1]) @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
    return outputs.reshape(*inputs.shape[:-1], -1)


def unrolled_step(weights: Weights, rows: Array, memory: Array | None) -> tuple[Array, Array]:
    """From (draws, M, features) to steps (draws, M, 2) and the next memory.

    The network corrects gradient ascent with momentum: per element it sets the step's size, the weights of
    the gradient, the last gradient and the last step, and a free term.
    """
    xp, elements = namespace(rows), rows.shape[-2]
    gradient, last_step, last_gradient = rows[..., 0:2], rows[..., 2:4], rows[..., 4:6]
    stride = xp.sqrt((last_step**2).sum(axis=(-2, -1), keepdims=True) / (2 * elements) + 1e-8)
    heading = last_step / stride
    derived = [
        heading,
        (gradient * heading).sum(axis=-1, keepdims=True),
        (gradient * last_gradient).sum(axis=-1, keepdims=True),
        xp.log(stride) / 3 + xp.ones_like(rows[..., :1]),
    ]
    hidden = _linear(weights, "read", xp.concat([rows, *derived], axis=-1))
    hidden = xp.tanh(hidden if memory is None else hidden + _linear(weights, "recall", memory))
    pooled = _linear(weights, "pool", hidden.sum(axis=-2, keepdims=True) / elements)
    memory = xp.tanh(_linear(weights, "mix", hidden) + pooled)
    head = _linear(weights, "head", memory)
    size = xp.exp(2 * head[..., :1] - 0.9 - 2.5 * (rows[..., _ELAPSED, None] + rows[..., _RANK_LOSS, None]))
    move = (1 + head[..., 1:3]) * gradient + head[..., 3:5] * last_gradient + head[..., 5:7]
    return xp.tanh(size * move + (0.5 + head[..., 7:9]) * last_step), memory


@dataclass(frozen=True)
class Actor:
    """A deterministic policy. A ``"shared"`` or ``"mlp"`` one is the layers ``0``, ``1``, ... in turn."""

    kind: Literal["shared", "mlp", "unrolled"]
    weights: Weights
    activation: Literal["tanh", "relu"] = "tanh"
    squash: bool = False  # the output passes through tanh; otherwise it is clipped

    def __call__(self, observations: Array, memory: Any = None) -> tuple[Array, Any]:
        """From (draws, observation size) to float32 actions, and the next memory."""
        values = observations if self.kind == "mlp" else observations.reshape(len(observations), -1, len(FEATURES))
        if self.kind == "unrolled":
            values, memory = unrolled_step(self.weights, values, memory)
        else:
            values = _linear(self.weights, "0", values)
            for layer in range(1, len(self.weights) // 2):
                values = np.tanh(values) if self.activation == "tanh" else np.maximum(values, 0)
                values = _linear(self.weights, str(layer), values)
            values = np.tanh(values) if self.squash else values.clip(-1, 1)
        return values.reshape(len(values), -1).astype(np.float32, copy=False), memory

    def is_whole(self, observation_size: int, action_size: int) -> bool:
        """Whether the weights are finite and are exactly the layers that this kind needs."""
        layers = UNROLLED_LAYERS
        if self.kind != "unrolled":
            first, last = (observation_size, action_size) if self.kind == "mlp" else (len(FEATURES), 2)
            hidden = [np.size(self.weights.get(f"{i}.bias", ())) for i in range(len(self.weights) // 2 - 1)]
            layers = {str(i): pair for i, pair in enumerate(itertools.pairwise([first, *hidden, last]))}
        expected: dict[str, tuple[int, ...]] = {f"{name}.weight": pair[::-1] for name, pair in layers.items()}
        expected |= {f"{name}.bias": pair[1:] for name, pair in layers.items()}
        found = {name: array.shape for name, array in self.weights.items()}
        return found == expected and all(np.isfinite(array).all() for array in self.weights.values())
