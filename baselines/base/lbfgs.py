"""L-BFGS on all blocks of a design at once, with an augmented Lagrangian that holds C2 between its rounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irs_env import Channels, Design, Scenario
from irs_env.precoding.gradient import Gradient, LagrangianValue
from irs_env.support.arrays import TINY, BoolArray, ComplexArray, RealArray, squared
from irs_env.system.effective import effective_channels
from irs_env.system.evaluation import rates_on
from irs_env.system.hardware import has_hardware_limits, max_amplitude

LEAST_RELATIVE_SPLIT = 1e-3  # a smaller one would be too far down the logarithmic scale to come back
SPLIT_BOUND = 1e-9  # the least split, since its logarithm is a variable
TRIAL_BACK_OFF = 0.2  # where less power would help, a round starts from this back-off u
MOST_BACK_OFF = 10.0  # keeps Alice's power, exp(-u^2) P_A, from rounding to zero

ITERATION_GAIN = 2e-6  # a round ends when iterations gain less than this each, relative
FLAT_GRADIENT = 1e-8  # a round also ends when no entry of the gradient is larger than this
REMEMBERED_STEPS = 10

LEAST_STREAMS = 1e-9
FIRST_MULTIPLIER = 0.4  # the first guess at C2's Lagrange multiplier, for each stream in use
FIRST_WEIGHT = 4.0  # the first weight of the penalty, for each stream in use
STIFFENING = 3.0  # the factor on that weight after a round that misses C2 by much


class Point(NamedTuple):
    """What L-BFGS varies."""

    design: Design  # its information is V, before zero-forcing; its precoders and split are only shapes
    back_off: float  # u: Alice spends exp(-u^2) P_A, so C1 holds for every u

    @classmethod
    def spending_like(cls, scenario: Scenario, design: Design) -> "Point":
        """This point with the back-off at which Alice spends what she does in a design."""
        unused = math.log(scenario.watts.alice / (float(design.alice_power_w) + TINY))
        return cls(design, math.sqrt(max(unused, 0)))

    def with_parts(self, **parts: np.ndarray) -> "Point":
        """This point with some fields of the design changed."""
        return self._replace(design=self.design.replace(**parts))

    def free_to_back_off(self, gradient: Gradient) -> "Point":
        """This point with its back-off u moved away from 0 where less power would help, since u = 0 is stationary."""
        is_stuck = gradient.log_power < 0 and abs(self.back_off) < TRIAL_BACK_OFF
        return self._replace(back_off=TRIAL_BACK_OFF) if is_stuck else self

    def alice_w(self, scenario: Scenario) -> float:
        """What Alice spends."""
        return scenario.watts.alice * math.exp(-(min(abs(self.back_off), MOST_BACK_OFF) ** 2))


class Coordinates:
    """The real vector that L-BFGS moves.

    It holds V, A, the reflection, the log of the split's shape and the back-off, each scaled to a like curvature.

    The reflection is Cartesian on an ideal active surface. Otherwise it is polar, so that amplitudes or phases can
    be held: those that the hardware fixes, and the phases marked in ``held_phases``, (M,). An amplitude may pass
    through zero, since the opposite of any phase that a surface has is one that it has too.
    """

    def __init__(self, scenario: Scenario, start: Point, held_phases: BoolArray | None = None) -> None:
        design = start.design
        streams = scenario.n_subcarriers * scenario.n_streams
        self._polar = scenario.irs != "active" or has_hardware_limits(scenario) or held_phases is not None
        self._information_shape = design.information.shape
        self._noise_shape = design.artificial_noise.shape

        self._precoder_unit = math.sqrt(start.alice_w(scenario) / streams)
        self._phase_unit = math.sqrt(scenario.n_elements / streams)
        self._amplitude_unit = self._phase_unit * math.sqrt(squared(design.reflection).mean()) or 1.0
        self._split_unit = 1 / math.sqrt(scenario.n_subcarriers)
        self._back_off_unit = 1 / math.sqrt(streams)

        self._information = slice(0, 2 * design.information.size)
        self._noise = _after(self._information, 2 * design.artificial_noise.size)
        self._reflection = _after(self._noise, 2 * scenario.n_elements)
        self._amplitudes = _after(self._noise, scenario.n_elements)
        self._phases = _after(self._amplitudes, scenario.n_elements)
        self._split = _after(self._reflection, scenario.n_bob)
        self._back_off = self._split.stop
        length = self._back_off + 1

        self._free = np.ones(length)
        if scenario.irs != "active":
            self._free[self._amplitudes] = 0
        if scenario.irs == "none" or scenario.phase_bits is not None:
            self._free[self._phases] = 0
        elif held_phases is not None:
            self._free[self._phases][held_phases] = 0

        self.bounds: RealArray | None = None  # (coordinates, 2)
        if scenario.irs == "active" and scenario.max_gain_db is not None:
            self.bounds = np.tile([-np.inf, np.inf], (length, 1))
            self.bounds[self._amplitudes] = np.array([-1, 1]) * max_amplitude(scenario) / self._amplitude_unit

    def vector(self, point: Point) -> RealArray:
        """The coordinates of a point."""
        design = point.design
        reflection = design.reflection / self._amplitude_unit
        if self._polar:
            surface = np.append(np.abs(reflection), np.angle(reflection) / self._phase_unit)
        else:
            surface = _reals(reflection)
        split = np.maximum(design.split, LEAST_RELATIVE_SPLIT * design.split.max() + SPLIT_BOUND)
        return np.concatenate(
            [
                _reals(design.information) / self._precoder_unit,
                _reals(design.artificial_noise) / self._precoder_unit,
                surface,
                np.log(split) / self._split_unit,
                [point.back_off / self._back_off_unit],
            ]
        )

    def _phasors(self, vector: RealArray) -> ComplexArray:
        return np.exp(1j * self._phase_unit * vector[self._phases])

    def point(self, vector: RealArray) -> Point:
        """The point at these coordinates."""
        information = (self._precoder_unit * vector[self._information]).view(complex)
        noise = (self._precoder_unit * vector[self._noise]).view(complex)
        if self._polar:
            reflection = self._amplitude_unit * vector[self._amplitudes] * self._phasors(vector)
        else:
            reflection = self._amplitude_unit * vector[self._reflection].view(complex)
        log_split = self._split_unit * vector[self._split]
        design = Design.unchecked(
            information.reshape(self._information_shape),
            noise.reshape(self._noise_shape),
            reflection,
            np.exp(log_split - log_split.max()),
        )
        return Point(design, self._back_off_unit * vector[self._back_off])

    def gradient(self, vector: RealArray, point: Point, slopes: Gradient) -> RealArray:
        """The gradient by ``vector``, from that at its ``point``. It is zero along what the hardware holds."""
        gradient = np.empty_like(vector)
        gradient[self._information] = 2 * self._precoder_unit * _reals(slopes.information)
        gradient[self._noise] = 2 * self._precoder_unit * _reals(slopes.artificial_noise)
        gradient[self._split] = self._split_unit * slopes.log_split
        gradient[self._back_off] = -2 * point.back_off * self._back_off_unit * slopes.log_power
        if not self._polar:
            gradient[self._reflection] = 2 * self._amplitude_unit * _reals(slopes.reflection)
            return gradient
        gradient[self._amplitudes] = 2 * self._amplitude_unit * (slopes.reflection * self._phasors(vector).conj()).real
        gradient[self._phases] = 2 * self._phase_unit * (slopes.reflection * point.design.reflection.conj()).imag
        return gradient * self._free


def _after(previous: slice, length: int) -> slice:
    return slice(previous.stop, previous.stop + length)


def _reals(values: ComplexArray) -> RealArray:
    return values.ravel().view(float)


@dataclass
class Penalty:
    """The augmented Lagrangian's penalty on C2.

    It is p^2 / (2 weight), where p = max(0, multiplier + weight log(surface power / P_I)).
    """

    multiplier: float
    weight: float

    @classmethod
    def first(cls, streams: float) -> "Penalty":
        """A first guess at the penalty, for so many ``streams_in_use``."""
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
    """Run one round of L-BFGS. Returns where it ended, and whether that was before the limit.

    The objective is divided by ``scale``.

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
