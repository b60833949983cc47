"""Bob's nonlinear energy harvester."""

import math
from typing import NamedTuple

from irs_env.support import RealArray, namespace


class Harvester(NamedTuple):
    """The paper's logistic curve from RF input to harvested power. Powers are in watts."""

    steepness: float  # xi, per watt
    offset: float  # nu
    activation_w: float  # E_0
    saturation_w: float  # E_m

    @property
    def _knee(self) -> float:
        return math.exp(self.offset - self.steepness * self.activation_w)

    def output(self, input_w: RealArray) -> RealArray:
        """gamma(E_in) = E_m [(1 - x) / (1 + exp(nu - xi E_0) x)]^+, with x = exp(-xi (E_in - E_0)).

        The paper's form is rearranged so that it cannot overflow. It takes any shape, and torch tensors too.
        """
        xp = namespace(input_w)
        above_activation = self.steepness * xp.clip(input_w - self.activation_w, 0.0, None)
        return self.saturation_w * -xp.expm1(-above_activation) / (1 + self._knee * xp.exp(-above_activation))

    def required_input(self, harvested_w: float) -> float:
        """The least E_in with gamma(E_in) >= ``harvested_w``; infinite from saturation upward."""
        if harvested_w <= 0:
            return 0.0
        if harvested_w >= self.saturation_w:
            return math.inf
        x = (self.saturation_w - harvested_w) / (self.saturation_w + harvested_w * self._knee)
        return self.activation_w - math.log(x) / self.steepness
