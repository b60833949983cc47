"""Gradient ascent with momentum, as a policy under surface control."""

from dataclasses import dataclass

from irs_env.controls import SURFACE_FEATURES, feature_column
from irs_env.support import RealArray

_GRADIENT = feature_column("gradient")
_LAST_STEP = feature_column("last_step")
_ELAPSED = feature_column("elapsed")


@dataclass(frozen=True)
class MomentumAscent:
    """Gradient ascent with momentum.

    A step is size x gradient + momentum x last step, where size = first_size x decay^(elapsed share).
    """

    first_size: float
    decay: float
    momentum: float

    def __call__(self, observations: RealArray) -> RealArray:
        rows = observations.reshape(len(observations), -1, len(SURFACE_FEATURES))
        size = self.first_size * self.decay ** rows[..., _ELAPSED, None]
        steps = size * rows[..., _GRADIENT] + self.momentum * rows[..., _LAST_STEP]
        return steps.reshape(len(rows), -1)
