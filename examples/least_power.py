"""Your own objective: the least power that Alice and the surface must radiate for a secrecy rate of 100 bit/s/Hz."""

import numpy as np

import irs_env
from irs_env import Metrics, Scenario
from irs_experiments import compare


@irs_env.register_objective("least-power", label="Inverse radiated power", unit="1/W")
def inverse_power(scenario: Scenario, metrics: Metrics) -> np.ndarray:
    """More is better, so the least power is the most of its inverse."""
    return 1 / (metrics.alice_power_w + metrics.irs_power_w)


scenario = Scenario.preset("high-gain").replace(objective="least-power", rate_target=100)
print(compare(["autograd", "zf:tune_power=True", "zf"], scenario, draws=2))
