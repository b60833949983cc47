"""What each field of a scenario may hold, alone and beside the others."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from irs_env._checks import (
    InputError,
    InputTypeError,
    InputWarning,
    check_choice,
    check_flag,
    check_integer,
    check_number,
)

if TYPE_CHECKING:
    from irs_env._scenario import Scenario

LEAST_DBM = -200.0
MOST_DBM = 120.0
MOST_ENTRIES_PER_DRAW = 2**25  # complex numbers: 512 MiB
MOST_ENTRIES = 2**27  # in one batch or file: 2 GiB

_OPTIONAL = ("harvest_target_dbm", "phase_bits", "max_gain_db")
_PLAUSIBLE_HZ = {"carrier_hz": (1e6, "28e9 for 28 GHz"), "subcarrier_spacing_hz": (1e3, "15e3 for 15 kHz")}
_FLAGS = ("compensate_power", "irs_noise_on_all_subcarriers", "normalize_taps")
_CHOICES = {"irs": ("active", "passive", "none"), "delay_profile": ("etu", "eva", "epa", "flat")}
_COUNTS = {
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
    "region_m": (0.0, 1e6),
    "exponent": (0.0, 10.0),
    "rician": (0.0, 1e12),
    "spacing": (1e-3, 1e3),
    "csi_error": (0.0, 1.0),
    "speed": (0.0, 1e4),
    "duration": (0.0, 1e3),
}


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _point(name: str, value: Any) -> tuple[float, float]:
    if not _is_sequence(value) or len(value) != 2:
        raise InputTypeError(f"{name} needs a pair (x, y) in metres, not {value!r}.")
    return check_number(name, value[0], -1e6, 1e6), check_number(name, value[1], -1e6, 1e6)


def check_field(name: str, value: Any) -> Any:
    """The value as a plain Python object, or an error."""
    if value is None and name in _OPTIONAL:
        return None
    if name in _FLAGS:
        return check_flag(name, value)
    if name in _CHOICES:
        return check_choice(name, value, _CHOICES[name])
    if name in _COUNTS:
        return check_integer(name, value, 1, _COUNTS[name])
    if name.endswith("position_m"):
        return _point(name, value)
    if name == "eve_positions_m":
        if not _is_sequence(value) or len(value) == 0 or not all(map(_is_sequence, value)):
            raise InputTypeError(f"{name} must list pairs (x, y), such as [(8, 0), (9, 2)], not {value!r}.")
        return tuple(_point(name, point) for point in value)
    return check_number(name, value, *next(bounds for part, bounds in _RANGES.items() if part in name))


def entries_per_draw(scenario: "Scenario") -> int:
    receivers = scenario.n_bob + scenario.n_eve
    through_surface = scenario.n_elements * (scenario.n_alice + receivers)
    return scenario.n_subcarriers * (receivers * scenario.n_alice + through_surface)


def check_batch_size(scenario: "Scenario", draws: int) -> None:
    if draws * entries_per_draw(scenario) > MOST_ENTRIES:
        raise InputError(
            f"{draws:,} draws at once pass the limit of {MOST_ENTRIES:,} channel entries (2 GiB). "
            f"At these sizes, take at most {MOST_ENTRIES // entries_per_draw(scenario):,} at a time."
        )


def check_together(scenario: "Scenario") -> None:
    if entries_per_draw(scenario) > MOST_ENTRIES_PER_DRAW:
        raise InputError(
            f"n_subcarriers={scenario.n_subcarriers} and n_elements={scenario.n_elements} give "
            f"{entries_per_draw(scenario):,} channel entries a draw; the limit is {MOST_ENTRIES_PER_DRAW:,}. "
            "Lower one of them, or the antenna counts."
        )
    if scenario.n_subcarriers > scenario.fft_size:
        raise InputError(f"n_subcarriers={scenario.n_subcarriers} must be at most fft_size={scenario.fft_size}.")
    if len(scenario.eve_positions_m) > scenario.n_eve:
        raise InputError(
            f"eve_positions_m lists {len(scenario.eve_positions_m)} eavesdroppers, who share "
            f"n_eve={scenario.n_eve} antennas. Raise n_eve so that each has one."
        )
    if math.isinf(scenario.watts.need):
        raise InputError(
            f"harvest_target_dbm={scenario.harvest_target_dbm:g} is at or above the harvester's saturation, "
            f"{10 * math.log10(scenario.harvester_saturation_w) + 30:.2f} dBm, so no input can meet it. "
            "Lower the target or raise harvester_saturation_w."
        )
    if scenario.irs == "passive" and (scenario.max_gain_db or 0) < 0:
        raise InputError(f"max_gain_db={scenario.max_gain_db:g} must be at least 0 on a passive surface.")
    _check_distances(scenario)
    _warn_of_units(scenario)


def _warn_of_units(scenario: "Scenario") -> None:
    for name, (least_hz, example) in _PLAUSIBLE_HZ.items():
        if (value := getattr(scenario, name)) < least_hz:
            warnings.warn(f"{name}={value:g} is in Hz, and is very low. Write {example}.", InputWarning, stacklevel=1)


def _check_distances(scenario: "Scenario") -> None:
    receivers = [("bob_position_m", scenario.bob_position_m, scenario.bob_region_m)]
    receivers += [("eve_positions_m", point, scenario.eve_region_m) for point in scenario.eve_positions_m]
    senders = {
        "alice_position_m": [*receivers, ("irs_position_m", scenario.irs_position_m, 0.0)],
        "irs_position_m": receivers,
    }
    for sender, others in senders.items():
        for name, point, radius in others:
            if math.dist(getattr(scenario, sender), point) < radius + 0.01:
                region = f", with its region of {radius:g} m," if radius else ""
                raise InputError(
                    f"{name}={point}{region} comes within 1 cm of {sender}={getattr(scenario, sender)}. "
                    "Move them apart."
                )
