"""What each field of a scenario may hold."""

import warnings
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from irs_env.support import InputTypeError, InputWarning, check_choice, check_flag, check_integer, check_number

LEAST_DBM = -200.0
MOST_DBM = 120.0
FARTHEST_M = 1e6

_OPTIONAL = ("harvest_target_dbm", "phase_bits", "max_gain_db")
_FLAGS = ("compensate_power", "irs_noise_on_all_subcarriers", "normalize_taps")
_CHOICES = {"irs": ("active", "passive", "none"), "delay_profile": ("etu", "eva", "epa", "flat")}
_LARGEST_COUNTS = {
    "n_subcarriers": 4096,
    "n_alice": 64,
    "n_bob": 64,
    "n_eve": 64,
    "n_elements": 16384,
    "fft_size": 2**20,
    "phase_bits": 16,
}
# Every other field is a number, whose range is found by the first of these parts that its name contains.
_RANGES = {
    "_dbm": (LEAST_DBM, MOST_DBM),
    "harvester_xi": (1e-3, 1e9),
    "harvester_nu": (-100.0, 100.0),
    "harvester_activation": (0.0, 1e3),
    "harvester_saturation": (1e-15, 1e3),
    "_hz": (1.0, 1e13),
    "gain_db": (-100.0, 100.0),
    "margin_db": (0.0, 30.0),
    "region_m": (0.0, FARTHEST_M),
    "exponent": (0.0, 10.0),
    "rician": (0.0, 1e12),
    "spacing": (1e-3, 1e3),
    "csi_error": (0.0, 1.0),
    "speed": (0.0, 1e4),
    "duration": (0.0, 1e3),
}
# A lower value was probably meant in another unit.
_LEAST_PLAUSIBLE_HZ = {"carrier_hz": (1e6, "28e9 for 28 GHz"), "subcarrier_spacing_hz": (1e3, "15e3 for 15 kHz")}


def _is_sequence(value: object) -> TypeGuard[Sequence[object]]:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _check_point(name: str, value: object) -> tuple[float, float]:
    if not _is_sequence(value) or len(value) != 2:
        raise InputTypeError(f"{name} needs a pair (x, y) in metres, not {value!r}.")
    x, y = (check_number(name, coordinate, -FARTHEST_M, FARTHEST_M) for coordinate in value)
    return x, y


def _check_points(name: str, value: object) -> tuple[tuple[float, float], ...]:
    if not _is_sequence(value) or len(value) == 0 or not all(map(_is_sequence, value)):
        raise InputTypeError(f"{name} must list pairs (x, y), such as [(8, 0), (9, 2)], not {value!r}.")
    return tuple(_check_point(name, point) for point in value)


def _check_quantity(name: str, value: object) -> float:
    low, high = next(bounds for part, bounds in _RANGES.items() if part in name)
    number = check_number(name, value, low, high)
    if name in _LEAST_PLAUSIBLE_HZ:
        least_hz, example = _LEAST_PLAUSIBLE_HZ[name]
        if number < least_hz:
            warnings.warn(f"{name}={number:g} is in Hz, and is very low. Write {example}.", InputWarning, stacklevel=1)
    return number


def check_field(name: str, value: object) -> object:
    """The value as a plain Python object, or an ``InputError``."""
    if value is None and name in _OPTIONAL:
        return None
    if name in _FLAGS:
        return check_flag(name, value)
    if name in _CHOICES:
        return check_choice(name, value, _CHOICES[name])
    if name in _LARGEST_COUNTS:
        return check_integer(name, value, 1, _LARGEST_COUNTS[name])
    if name.endswith("position_m"):
        return _check_point(name, value)
    if name.endswith("positions_m"):
        return _check_points(name, value)
    return _check_quantity(name, value)
