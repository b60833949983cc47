"""Bob's energy harvester: a curve that never falls, from RF input to harvested power. Powers are in watts."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from array_api_compat import device

from irs_env.support.arrays import RealArray, namespace


class Harvester(Protocol):
    """An energy harvester: its curve gamma, and the inverse."""

    @property
    def saturation_w(self) -> float:
        """The most that can be harvested, in watts."""

    def output(self, input_w: RealArray) -> RealArray:
        """The harvested power gamma(E_in). It takes any shape, and torch's and JAX's arrays too."""

    def required_input(self, harvested_w: float) -> float:
        """The least E_in with gamma(E_in) >= ``harvested_w``; infinite if there is none."""


@dataclass(frozen=True)
class LogisticHarvester:
    """The paper's logistic harvester."""

    steepness: float  # xi, per watt
    offset: float  # nu
    activation_w: float  # E_0
    saturation_w: float  # E_m

    @property
    def _knee(self) -> float:
        return math.exp(self.offset - self.steepness * self.activation_w)

    def output(self, input_w: RealArray) -> RealArray:
        """gamma(E_in) = E_m [(1 - x) / (1 + exp(nu - xi E_0) x)]^+, with x = exp(-xi (E_in - E_0)).

        The paper's form is rearranged so that it cannot overflow.
        """
        xp = namespace(input_w)
        above_activation = self.steepness * xp.clip(input_w - self.activation_w, 0.0, None)
        return self.saturation_w * -xp.expm1(-above_activation) / (1 + self._knee * xp.exp(-above_activation))

    def required_input(self, harvested_w: float) -> float:
        """The least input that gives this harvest. Saturation itself is never reached."""
        if harvested_w <= 0:
            return 0.0
        if harvested_w >= self.saturation_w:
            return math.inf
        x = (self.saturation_w - harvested_w) / (self.saturation_w + harvested_w * self._knee)
        return self.activation_w - math.log(x) / self.steepness


@dataclass(frozen=True)
class LinearHarvester:
    """A linear harvester, gamma(E_in) = efficiency x E_in."""

    efficiency: float
    saturation_w: float = math.inf

    def output(self, input_w: RealArray) -> RealArray:
        return self.efficiency * input_w

    def required_input(self, harvested_w: float) -> float:
        return max(harvested_w, 0.0) / self.efficiency


class MeasuredHarvester:
    """A measured harvester: straight lines between pairs of input and output, whose inputs rise.

    Nothing is harvested below the first input, and no more above the last. A dip keeps the level before it.
    """

    def __init__(self, pairs: tuple[tuple[float, float], ...]) -> None:
        self._inputs_w, measured_w = np.array(pairs).T
        self._outputs_w = np.maximum.accumulate(measured_w)
        self.saturation_w = float(self._outputs_w[-1])

    def output(self, input_w: RealArray) -> RealArray:
        """The first output, plus each line's rise times the share of it that the input has passed."""
        xp = namespace(input_w)
        starts, widths, rises = (
            xp.asarray(values, dtype=input_w.dtype, device=device(input_w))
            for values in (self._inputs_w[:-1], np.diff(self._inputs_w), np.diff(self._outputs_w))
        )
        passed = xp.clip((input_w[..., None] - starts) / widths, 0.0, 1.0)
        return (float(self._outputs_w[0]) + (rises * passed).sum(axis=-1)) * (input_w >= starts[0])

    def required_input(self, harvested_w: float) -> float:
        if harvested_w <= 0:
            return 0.0
        if harvested_w > self.saturation_w:
            return math.inf
        reached = int(np.searchsorted(self._outputs_w, harvested_w))
        line = slice(max(reached - 1, 0), reached + 1)
        return float(np.interp(harvested_w, self._outputs_w[line], self._inputs_w[line]))
