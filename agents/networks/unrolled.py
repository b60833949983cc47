"""A learned correction to gradient ascent with momentum."""

from dataclasses import dataclass
from typing import ClassVar

from agents.networks.protocol import Actor, Layer, Weights, element_rows, linear
from irs_env import SURFACE_FEATURES
from irs_env.controls.protocol import Control
from irs_env.controls.surface import SurfaceControl, feature_column
from irs_env.support.arrays import RealArray, namespace

WIDTH = 48
DERIVED_FEATURES = 5
LEAST_SQUARED_STRIDE = 1e-8
LOG_STRIDE_SCALE = 3

# The outputs of the last layer, for each element. All are near 0 before training.
LOG_SIZE = slice(0, 1)
GRADIENT_GAIN = slice(1, 3)
LAST_GRADIENT_GAIN = slice(3, 5)
FREE_TERM = slice(5, 7)
MOMENTUM_GAIN = slice(7, 9)

# The ascent that it starts from.
LOG_FIRST_SIZE = -0.9
# The log of the step size changes by this over an episode. A rank-loss start is fragile, so it begins this much lower.
LOG_DECAY = -2.5
MOMENTUM = 0.5
LOG_SIZE_GAIN = 2

_GRADIENT = feature_column("gradient")
_LAST_STEP = feature_column("last_step")
_LAST_GRADIENT = feature_column("last_gradient")
_ELAPSED = feature_column("elapsed")
_RANK_LOSS = feature_column("rank_loss_start")


def _with_derived_features(rows: RealArray) -> RealArray:
    """Add the last step's direction and size, and how the gradient agrees with it and with the last gradient."""
    xp = namespace(rows)
    elements = rows.shape[-2]
    gradient = rows[..., _GRADIENT]
    last_step = rows[..., _LAST_STEP]
    stride = xp.sqrt((last_step**2).sum(axis=(-2, -1), keepdims=True) / (2 * elements) + LEAST_SQUARED_STRIDE)
    heading = last_step / stride
    derived = [
        heading,
        (gradient * heading).sum(axis=-1, keepdims=True),
        (gradient * rows[..., _LAST_GRADIENT]).sum(axis=-1, keepdims=True),
        xp.log(stride) / LOG_STRIDE_SCALE + xp.ones_like(rows[..., :1]),
    ]
    return xp.concat([rows, *derived], axis=-1)


@dataclass(frozen=True)
class UnrolledNetwork(Actor):
    """A recurrent network shared by all elements, which also sees their mean.

    For each element it sets the terms of: step = size x (a gradient + b last gradient + c) + momentum x last step.
    """

    name: ClassVar = "unrolled"
    LAYERS: ClassVar = {
        "read": Layer(len(SURFACE_FEATURES) + DERIVED_FEATURES, WIDTH),
        "recall": Layer(WIDTH, WIDTH),
        "pool": Layer(WIDTH, WIDTH),
        "mix": Layer(WIDTH, WIDTH),
        "head": Layer(WIDTH, MOMENTUM_GAIN.stop),
    }

    weights: Weights

    def acts_under(self, control: Control) -> bool:
        return control.name == SurfaceControl.name

    def __call__(self, observations: RealArray, memory: RealArray | None = None) -> tuple[RealArray, RealArray]:
        xp = namespace(observations)
        rows = element_rows(observations)
        draws, elements, _ = rows.shape

        hidden = linear(self.weights, "read", _with_derived_features(rows))
        if memory is not None:
            hidden = hidden + linear(self.weights, "recall", memory)
        hidden = xp.tanh(hidden)
        pooled = linear(self.weights, "pool", hidden.sum(axis=-2, keepdims=True) / elements)
        next_memory = xp.tanh(linear(self.weights, "mix", hidden) + pooled)
        head = linear(self.weights, "head", next_memory)

        progress = rows[..., _ELAPSED, None] + rows[..., _RANK_LOSS, None]
        size = xp.exp(LOG_SIZE_GAIN * head[..., LOG_SIZE] + LOG_FIRST_SIZE + LOG_DECAY * progress)
        direction = (1 + head[..., GRADIENT_GAIN]) * rows[..., _GRADIENT]
        direction = direction + head[..., LAST_GRADIENT_GAIN] * rows[..., _LAST_GRADIENT] + head[..., FREE_TERM]
        steps = xp.tanh(size * direction + (MOMENTUM + head[..., MOMENTUM_GAIN]) * rows[..., _LAST_STEP])
        return steps.reshape(draws, -1), next_memory

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        return self.LAYERS

    def memory_shape(self, observation_size: int) -> tuple[int, ...]:
        return observation_size // len(SURFACE_FEATURES), WIDTH
