"""One round of L-BFGS on all blocks at once, and the augmented Lagrangian's penalty that holds C2 between rounds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from baselines.base.coordinates import Coordinates, Point
from irs_env.precoding import LagrangianValue
from irs_env.support import RealArray
from irs_env.system import Channels, Design, Scenario, effective_channels, rates_on

ITERATION_GAIN = 2e-6  # a round ends when iterations gain less than this each, relative
FLAT_GRADIENT = 1e-8  # or when no entry of the gradient is larger
REMEMBERED_STEPS = 10

LEAST_STREAMS = 1e-9
FIRST_MULTIPLIER = 0.4  # per stream in use
FIRST_WEIGHT = 4.0
STIFFENING = 3.0


@dataclass
class Penalty:
    """It charges p^2 / (2 weight), where p = max(0, multiplier + weight log(surface power / P_I))."""

    multiplier: float
    weight: float

    @classmethod
    def first(cls, streams: float) -> "Penalty":
        """A guess, for so many ``streams_in_use``."""
        return cls(FIRST_MULTIPLIER * streams, FIRST_WEIGHT * streams)

    def update(self, multiplier: float, tolerated_miss: float) -> float:
        """Take the next multiplier, and stiffen after a large miss: |log(surface power / P_I)| where C2 binds.

        Returns that miss.
        """
        miss = abs(multiplier - self.multiplier) / self.weight
        self.multiplier = multiplier
        if miss > tolerated_miss:
            self.weight *= STIFFENING
        return miss


def streams_in_use(scenario: Scenario, channels: Channels, design: Design) -> float:
    """About the slope of the rate by log power: N N_s at high SNR, and Bob's rate itself at low SNR."""
    effective = effective_channels(scenario.watts, channels, design.reflection)
    undisturbed = Design.without_noise(design.information, design.reflection, np.ones(scenario.n_bob))
    bob_rate = rates_on(scenario.watts, effective, undisturbed).bob.sum()
    return float(np.clip(bob_rate, LEAST_STREAMS, scenario.n_subcarriers * scenario.n_streams))


def maximise(
    objective: Callable[[Point], LagrangianValue],
    space: Coordinates,
    start: Point,
    scale: float,
    iterations: int,
    least_gain: float = ITERATION_GAIN,
    window: int = 1,
) -> tuple[Point, bool]:
    """Where the round ended, and whether that was before the limit. The objective is divided by ``scale``.

    It ends once the last ``window`` iterations have gained less than ``least_gain`` each, on average. In a narrow
    valley the first steps gain next to nothing, so there a window of 1 ends it far too soon.
    """
    from scipy.optimize import OptimizeResult, minimize

    def loss(vector: RealArray) -> tuple[float, RealArray]:
        point = space.point(vector)
        value = objective(point)
        return -value.nats / scale, space.gradient(vector, point, value.gradient) / -scale

    losses: list[float] = []

    def stop_when_level(intermediate_result: OptimizeResult) -> None:
        losses.append(intermediate_result.fun)
        if len(losses) > window and losses[-1 - window] - losses[-1] <= window * least_gain * max(abs(losses[-1]), 1):
            raise StopIteration

    options = {"maxiter": iterations, "ftol": 0, "gtol": FLAT_GRADIENT, "maxcor": REMEMBERED_STEPS}
    result = minimize(
        loss,
        space.vector(start),
        jac=True,
        method="L-BFGS-B",
        bounds=space.bounds,
        options=options,
        callback=stop_when_level,
    )
    return space.point(result.x), result.nit < iterations
