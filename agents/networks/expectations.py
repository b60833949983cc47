"""What the scenario's constants tell the equivariant network before its first layer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_env.channel import csi_error, link_amplitudes
from irs_env.layer import RANGES, LayerWeights, Margins, mean_gains, units_of
from irs_env.support import RealArray
from irs_env.system import LINKS, Channels, Scenario

CHOICES = (*LayerWeights._fields, *Margins._fields)  # of the network that the subcarriers share
SETTING_FEATURES = 10
USUAL_ELEMENTS = 40
FEW_ELEMENTS = 10

PLAUSIBLE = 3.0  # a link's power is believed to be the scenario's, but within this factor of what its estimate shows
LARGEST_ERROR = 1e9  # over the estimate's gain
LEAST_ERROR = 0.1  # of the receiver's own noise: what is assumed where there is no error
NOISE_POWER = 0.5  # times the root of the error on Eve's links
LEAST_NOISE_POWER = 1e-3
SURFACE_MARGIN = 0.8  # times the root of the error on Bob's links
HARVEST_MARGIN = 1.0
LEAST_MARGIN = 1e-6
ACTIVE_HUNGER = 0.4  # an energy beam also loads an active surface, which then has less gain


class Expectations(NamedTuple):
    """In the layer's units, and in single precision."""

    bob_error: RealArray  # (draws, 1): the power of the error in an entry of the effective channel
    eve_error: RealArray
    usual: RealArray  # (draws, 1, choices): the weights and margins that the untrained network chooses
    setting: RealArray  # (features,)


def _error_powers(scenario: Scenario, gains: dict[str, RealArray], amplitudes: Sequence[float]) -> dict[str, RealArray]:
    """For each link, (draws, 1): the error is e times the power of the scattered part."""
    powers = {}
    for link, amplitude in zip(LINKS, list(amplitudes) or link_amplitudes(scenario), strict=True):
        unknown = csi_error(scenario, link) / (1 + getattr(scenario, f"rician_{link}"))
        gain = np.full_like(gains[link], amplitude**2)
        if 0 < unknown < 1:
            shown = gains[link] / (1 - unknown)
            gain = gain.clip(shown / PLAUSIBLE, shown * PLAUSIBLE)
        powers[link] = unknown * gain
    return powers


def _setting(scenario: Scenario) -> RealArray:
    features = [
        math.sqrt(scenario.csi_error_bob),
        math.sqrt(scenario.csi_error_eve),
        scenario.csi_error_bob > 0,
        scenario.csi_error_eve > 0,
        scenario.irs == "passive",
        scenario.irs == "none",
        max(min(scenario.spare_antennas, 0), -2),
        scenario.spare_antennas > 0,
        math.sqrt(USUAL_ELEMENTS / max(scenario.n_elements, FEW_ELEMENTS)) - 1,
        0 if scenario.phase_bits is None else 2 ** (1 - scenario.phase_bits),
    ]
    return np.array(features, np.float32)


def expectations_of(scenario: Scenario, estimate: Channels, amplitudes: Sequence[float]) -> Expectations:
    """``amplitudes`` are the links' rms gains; () stands for the model's.

    An effective channel's error is that of the direct link, plus |phi|^2 times that of the product R T.
    """
    if not scenario.eavesdropper:  # then there is nothing to be unsure of
        scenario = scenario.replace(csi_error_eve=0)
    powers = scenario.watts
    gains = mean_gains(estimate)
    units = units_of(scenario, gains)
    errors = _error_powers(scenario, gains, amplitudes)
    incoming = gains["alice_irs"]
    squared_gain = scenario.n_elements * units.amplitude**2

    def effective_error(receiver: str, unit: RealArray) -> RealArray:
        outgoing = gains[f"irs_{receiver}"]
        cascade = errors[f"irs_{receiver}"] * (incoming + errors["alice_irs"]) + outgoing * errors["alice_irs"]
        return np.minimum((errors[f"alice_{receiver}"] + squared_gain * cascade) / unit, LARGEST_ERROR)

    bob_error = effective_error("bob", units.bob)
    eve_error = effective_error("eve", units.eve)
    subcarrier_w = powers.alice / scenario.n_subcarriers
    amplified_w = powers.irs_noise * squared_gain * gains["irs_eve"]
    usual: dict[str, RealArray | float] = {name: each.usual for name, each in RANGES.items()}
    usual |= {
        "bob_error": bob_error + LEAST_ERROR * powers.processing_noise / (subcarrier_w * units.bob),
        "eve_error": eve_error + LEAST_ERROR * (powers.eve_noise + amplified_w) / (subcarrier_w * units.eve),
        "noise_power": NOISE_POWER * math.sqrt(scenario.csi_error_eve) + LEAST_NOISE_POWER,
        "hunger": ACTIVE_HUNGER if powers.active else RANGES["hunger"].usual,
        "surface_margin": SURFACE_MARGIN * math.sqrt(scenario.csi_error_bob) + LEAST_MARGIN,
        "harvest_margin": HARVEST_MARGIN * math.sqrt(scenario.csi_error_bob) + LEAST_MARGIN,
    }
    columns = np.empty((len(estimate), 1, len(CHOICES)), np.float32)
    for column, name in enumerate(CHOICES):
        columns[..., column] = usual[name]
    return Expectations(bob_error.astype(np.float32), eve_error.astype(np.float32), columns, _setting(scenario))
