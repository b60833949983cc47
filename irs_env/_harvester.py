"""Bob's nonlinear energy harvester and its inverse. All powers are in watts."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from array_api_compat import array_namespace, is_array_api_obj

if TYPE_CHECKING:
    from irs_env._scenario import Scenario


def _constants(scenario: "Scenario") -> tuple[float, float, float, float]:
    """xi, E_0, E_m and exp(nu - xi E_0)."""
    steepness, activation = scenario.harvester_xi_per_w, scenario.harvester_activation_w
    knee = math.exp(scenario.harvester_nu - steepness * activation)
    return steepness, activation, scenario.harvester_saturation_w, knee


def harvested_power(scenario: "Scenario", input_w: Any) -> Any:
    """gamma(E_in) = E_m [(1 - x) / (1 + exp(nu - xi E_0) x)]^+, with x = exp(-xi (E_in - E_0)).

    This is the paper's logistic curve, rearranged so that it cannot overflow.
    """
    if not is_array_api_obj(input_w):
        input_w = np.asarray(input_w, dtype=float)
    xp = array_namespace(input_w)
    steepness, activation, saturation, knee = _constants(scenario)
    above = steepness * xp.clip(input_w - activation, min=0.0)
    return saturation * -xp.expm1(-above) / (1 + knee * xp.exp(-above))


def required_input(scenario: "Scenario", harvested_w: float) -> float:
    """The least E_in with gamma(E_in) >= ``harvested_w``; infinite from saturation upward."""
    steepness, activation, saturation, knee = _constants(scenario)
    if harvested_w <= 0:
        return 0.0
    if harvested_w >= saturation:
        return math.inf
    return activation - math.log((saturation - harvested_w) / (saturation + harvested_w * knee)) / steepness
