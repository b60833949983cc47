"""Power delay profiles, and the frequency responses that they give."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irs_env.support import ComplexArray, RealArray
from irs_env.system import Scenario


class Profile(NamedTuple):
    """The delay and the mean power of each tap."""

    delays_ns: tuple[float, ...]
    powers_db: tuple[float, ...]


# From 3GPP TS 36.104, annex B.2.
PROFILES = {
    "epa": Profile((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": Profile((0, 30, 150, 310, 370, 710, 1090, 1730, 2510), (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9)),
    "etu": Profile((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
    "flat": Profile((0,), (0,)),
}


def tap_powers(scenario: Scenario) -> RealArray:
    """(taps,): the profile's power ratios, which sum to 1 only under ``normalize_taps``."""
    powers = 10 ** (np.array(PROFILES[scenario.delay_profile].powers_db) / 10)
    return powers / powers.sum() if scenario.normalize_taps else powers


@lru_cache(maxsize=64)
def tap_response(scenario: Scenario) -> ComplexArray:
    """(N, taps): sqrt(p_l / 2) exp(-2j pi k n_l / fft_size), with delays n_l in whole samples and sum p_l = 1.

    Applied to taps whose real and imaginary parts are standard normal, it gives a frequency response of unit power.
    """
    delays_s = np.array(PROFILES[scenario.delay_profile].delays_ns) * 1e-9
    delays = np.rint(delays_s * scenario.fft_size * scenario.subcarrier_spacing_hz)
    turns = np.outer(np.arange(scenario.n_subcarriers), delays) / scenario.fft_size
    powers = tap_powers(scenario)
    return np.sqrt(powers / powers.sum() / 2) * np.exp(-2j * np.pi * turns)
