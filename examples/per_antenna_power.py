"""Your own constraint: each of Alice's antennas may send at most an equal share of her budget."""

import numpy as np

from irs_env import Channels, Design, Scenario, register_constraint
from irs_experiments import compare


@register_constraint("per-antenna")
def per_antenna_excess(scenario: Scenario, channels: Channels, design: Design) -> np.ndarray:
    by_antenna_w = design.covariance.diagonal(0, -2, -1).real.sum(axis=-2)  # summed over the subcarriers, (..., N_A)
    return by_antenna_w / (scenario.watts.alice / scenario.n_alice) - 1


print(compare(["autograd", "random"], Scenario.preset("downlink").replace(constraints=["per-antenna"]), draws=1))
