"""Power delay profiles, and the frequency responses that they give."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import ComplexArray, RealArray
from irs_env.system.scenario import Scenario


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
# From 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-3: delays over the rms delay spread, and powers in dB.
TDL_PROFILES = {
    "tdl-a": (
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242, 2.1718, 2.4942,
         2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8, -11.3, -12.7,
         -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "tdl-b": (
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283, 1.1021, 1.2756,
         1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8,
         -11.4, -14.9, -9.2, -11.3),
    ),
    "tdl-c": (
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336, 1.2285, 1.3083,
         2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427, 8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7, -13.2, -13.9,
         -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ),
}  # fmt: skip


def profile_of(scenario: Scenario) -> Profile:
    """The user's own taps, or the named profile."""
    if scenario.delay_taps:
        return Profile(*zip(*scenario.delay_taps, strict=True))
    if scenario.delay_profile in PROFILES:
        return PROFILES[scenario.delay_profile]
    delays, powers_db = TDL_PROFILES[scenario.delay_profile]
    return Profile(tuple(scenario.delay_spread_ns * delay for delay in delays), powers_db)


def tap_powers(scenario: Scenario) -> RealArray:
    """The profile's power ratios, which sum to 1 only under ``normalize_taps``, (taps,)."""
    powers = 10 ** (np.array(profile_of(scenario).powers_db) / 10)
    return powers / powers.sum() if scenario.normalize_taps else powers


@lru_cache(maxsize=64)
def tap_response(scenario: Scenario) -> ComplexArray:
    """Each tap's frequency response, (N, taps).

    It is sqrt(p_l / 2) exp(-2j pi k n_l / fft_size), with delays n_l in whole samples and sum p_l = 1.

    Applied to taps whose real and imaginary parts are standard normal, it gives a frequency response of unit power.
    TDL delays are not rounded, since a short delay spread would not survive that.
    """
    delays_s = np.array(profile_of(scenario).delays_ns) * 1e-9
    delays = delays_s * scenario.fft_size * scenario.subcarrier_spacing_hz
    if scenario.delay_profile not in TDL_PROFILES:
        delays = np.rint(delays)
    turns = np.outer(np.arange(scenario.n_subcarriers), delays) / scenario.fft_size
    powers = tap_powers(scenario)
    return np.sqrt(powers / powers.sum() / 2) * np.exp(-2j * np.pi * turns)
