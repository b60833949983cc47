"""How channels change from one step of an episode to the next."""

import math

from irs_env.channel.fading import Mix, blend
from irs_env.channel.geometry import LIGHT_SPEED_MPS, Statistics
from irs_env.channel.streams import Generators
from irs_env.system import LINKS, Channels, Scenario


def step_correlation(scenario: Scenario) -> float:
    """Jakes' rho = J_0(2 pi f_d T), with the Doppler shift f_d = speed / wavelength."""
    from scipy.special import j0

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_SPEED_MPS
    return float(j0(2 * math.pi * doppler_hz * scenario.step_duration_s))


def aged(scenario: Scenario, truth: Channels, statistics: Statistics, rngs: Generators) -> Channels:
    """One step later: each scattered part h becomes rho h + sqrt(1 - rho^2) w.

    This is first order. Over n steps it keeps the correlation rho^n, far more than Jakes' J_0(2 pi f_d n T).
    """
    correlation = step_correlation(scenario)
    mix = Mix(correlation, math.sqrt(1 - correlation**2))
    return blend(scenario, truth, statistics, dict.fromkeys(LINKS, mix), rngs)
