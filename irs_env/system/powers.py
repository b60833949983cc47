"""Powers in watts, and their conversion from and to decibels."""

import math
from typing import NamedTuple

MILLIWATTS_PER_WATT = 1e3


def from_db(db: float) -> float:
    """The power ratio of so many decibels."""
    return 10 ** (db / 10)


def to_watts(dbm: float) -> float:
    """A power in watts, from dBm."""
    return 10 ** (dbm / 10 - 3)


def to_dbm(watts: float) -> float:
    """A power in dBm, from watts. No power gives minus infinity."""
    return 10 * math.log10(watts) + 30 if watts > 0 else -math.inf


class Powers(NamedTuple):
    """A scenario's power budgets and noise powers in watts, with the surface type applied."""

    alice: float
    """P_A, plus P_I where that is compensated."""
    irs: float
    """P_I."""
    need: float
    """The harvester input that C5 asks for; 0 without harvesting."""
    irs_noise: float
    """sigma_I^2, per subcarrier; 0 unless the surface is active."""
    budgeted_noise: float
    """The surface noise that C2 counts, per unit of squared gain."""
    antenna_noise: float
    """sigma_ant^2."""
    processing_noise: float
    """sigma_sp^2."""
    eve_noise: float
    """sigma_E^2."""
    active: float
    """1.0 where C2 applies, else 0.0. It is a float so that the compiled kernels get all fields as one array."""
