"""The power that the whole link draws from its supplies."""

from irs_env.support import RealArray
from irs_env.system.powers import to_watts
from irs_env.system.scenario import Scenario


def consumed_power(scenario: Scenario, alice_power_w: RealArray, irs_power_w: RealArray) -> RealArray:
    """In watts: (Alice's + the surface's output) / amplifier efficiency + circuits + M control + K bias.

    K elements amplify. A passive surface has no output, and an absent one no control either. What Bob harvests is not
    credited. The arrays have any shape, and may be torch's or JAX's.
    """
    control_w = 0.0 if scenario.irs == "none" else scenario.n_elements * to_watts(scenario.element_power_dbm)
    bias_w = scenario.n_amplifying * to_watts(scenario.element_bias_dbm)
    fixed_w = to_watts(scenario.circuit_power_dbm) + control_w + bias_w
    return (alice_power_w + irs_power_w) / scenario.amplifier_efficiency + fixed_w
