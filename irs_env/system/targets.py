"""The power accounts around the constraints: the harvester's curve, tighter budgets, and the consumed power."""

import numpy as np
from array_api_compat import is_array_api_obj
from numpy.typing import ArrayLike

from irs_env.support.arrays import RealArray
from irs_env.system.fields import LEAST_DBM
from irs_env.system.powers import from_db, to_dbm, to_watts
from irs_env.system.scenario import Scenario

BELOW_SATURATION = 1 - 1e-12  # the highest target that a finite input meets, over E_m


def harvested_power(scenario: Scenario, input_w: ArrayLike) -> RealArray:
    """The harvested power gamma(E_in) in watts, for an RF input in watts: a number, an array or a torch tensor."""
    array = input_w if is_array_api_obj(input_w) else np.asarray(input_w, dtype=float)
    return scenario.harvester.output(1.0 * array)  # type: ignore[arg-type, operator]


def required_input(scenario: Scenario, harvested_w: float) -> float:
    """The least E_in in watts with gamma(E_in) >= ``harvested_w``; infinite if there is none."""
    return scenario.harvester.required_input(harvested_w)


def with_less_power(scenario: Scenario, alice_db: float = 0, surface_db: float = 0) -> Scenario:
    """The scenario with each budget lowered by so many dB. Any design for it keeps the budgets of the original."""
    return scenario.replace(
        alice_power_dbm=max(scenario.alice_power_dbm - alice_db, LEAST_DBM),
        irs_power_dbm=max(scenario.irs_power_dbm - surface_db, LEAST_DBM),
    )


def with_margin(scenario: Scenario) -> Scenario:
    """The scenario that methods aim at: C2 and C5 tightened by ``margin_db``.

    Alice's power does not depend on the channels, so C1 needs no margin.
    """
    return with_margins(scenario, scenario.margin_db, scenario.margin_db) if scenario.margin_db else scenario


def with_margins(scenario: Scenario, irs_db: float, harvest_db: float) -> Scenario:
    """The scenario with the surface's budget lowered, and the harvester's need raised, by so many dB."""
    fields = {"margin_db": 0.0}
    if scenario.irs == "active":
        fields["irs_power_dbm"] = max(scenario.irs_power_dbm - irs_db, LEAST_DBM)
    if scenario.harvest_target_dbm is not None:
        target_w = float(harvested_power(scenario, scenario.watts.need * from_db(harvest_db)))
        fields["harvest_target_dbm"] = to_dbm(min(target_w, BELOW_SATURATION * scenario.harvester.saturation_w))
    return scenario.replace(**fields)


def consumed_power(scenario: Scenario, alice_power_w: RealArray, irs_power_w: RealArray) -> RealArray:
    """The consumed power in watts: (Alice's + the surface's output) / efficiency + circuits + M control + K bias.

    K elements amplify. A passive surface has no output, and an absent one no control either. What Bob harvests is not
    credited. The arrays have any shape, and may be torch's or JAX's.
    """
    control_w = 0.0 if scenario.irs == "none" else scenario.n_elements * to_watts(scenario.element_power_dbm)
    bias_w = scenario.n_amplifying * to_watts(scenario.element_bias_dbm)
    fixed_w = to_watts(scenario.circuit_power_dbm) + control_w + bias_w
    return (alice_power_w + irs_power_w) / scenario.amplifier_efficiency + fixed_w
