"""What each field of a scenario may hold."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TypeGuard

import numpy as np

from irs_env.support import (
    EntryT,
    InputError,
    InputTypeError,
    InputWarning,
    Registry,
    StoredName,
    check_choice,
    check_flag,
    check_integer,
    check_number,
)

LEAST_DBM = -200.0
MOST_DBM = 120.0
FARTHEST_M = 1e6
LONGEST_DELAY_NS = 1e7
MOST_PAIRS = 256  # the most entries of a harvester's curve or a delay profile
MOST_TABLE_W = 1e3
MOST_PLAUSIBLE_HARVESTER_W = 0.3  # a higher power at an RF harvester was probably meant in milliwatts
TAP_LIMITS_DB = (-200.0, 100.0)

_OPTIONAL = (
    "harvest_target_dbm",
    "phase_bits",
    "max_gain_db",
    "harvester_efficiency",
    "rate_target",
    "n_active_elements",
    "element_min_amplitude",
    "surface_model",
)
_FLAGS = ("compensate_power", "irs_noise_on_all_subcarriers", "normalize_taps", "eavesdropper", "eves_collude")
_CHOICES = {
    "irs": ("active", "passive", "none"),
    "delay_profile": ("etu", "eva", "epa", "flat", "tdl-a", "tdl-b", "tdl-c"),
}
_REGISTRIES: dict[str, Callable[[object], str]] = {}  # the check of a name that users can register, by field
_LARGEST_COUNTS = {
    "n_subcarriers": 4096,
    "n_alice": 64,
    "n_bob": 64,
    "n_eve": 64,
    "n_elements": 16384,
    "irs_rows": 16384,
    "fft_size": 2**20,
    "phase_bits": 16,
    "n_users": 16,
    "n_energy_receivers": 15,
    "n_active_elements": 16384,
}
_MAY_BE_ZERO = ("n_energy_receivers", "n_active_elements")  # every other count starts at 1
# Every other field is a number, whose range is found by the first of these parts that its name contains.
_RANGES = {
    "_dbm": (LEAST_DBM, MOST_DBM),
    "harvester_xi": (1e-3, 1e9),
    "harvester_nu": (-100.0, 100.0),
    "harvester_activation": (0.0, 1e3),
    "harvester_saturation": (1e-15, 1e3),
    "efficiency": (1e-6, 1.0),
    "height_m": (-FARTHEST_M, FARTHEST_M),
    "_ns": (0.0, LONGEST_DELAY_NS),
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
    "min_amplitude": (0.0, 1.0),
    "rate_target": (0.0, 1e9),
}
# A frequency below these was probably meant in another unit.
_LEAST_PLAUSIBLE_HZ = {"carrier_hz": (1e6, "28e9 for 28 GHz"), "subcarrier_spacing_hz": (1e3, "15e3 for 15 kHz")}


def allow_names(field: str, registry: Registry[EntryT]) -> None:
    """Let the field hold any name that this registry has at the time."""
    _REGISTRIES[field] = lambda name: registry[name].name


def with_stored_names(fields: Mapping[str, object]) -> dict[str, object]:
    """A stored scenario's fields, in which the name of what a user registered is accepted as it is."""
    names = {field: fields.get(field) for field in _REGISTRIES}
    return {**fields, **{field: StoredName(name) for field, name in names.items() if isinstance(name, str)}}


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


def _check_table(
    name: str, value: object, example: str, first: tuple[float, float], second: tuple[float, float]
) -> tuple[tuple[float, float], ...]:
    """Pairs whose two numbers lie in these ranges."""
    rows = [row for row in value if _is_sequence(row) and len(row) == 2] if _is_sequence(value) else []
    if not _is_sequence(value) or len(rows) != len(value):
        raise InputTypeError(f"{name} must list pairs, such as {example}, not {value!r}.")
    if len(rows) > MOST_PAIRS:
        raise InputError(f"{name} has {len(rows):,} pairs, and the limit is {MOST_PAIRS}. Keep fewer.")
    return tuple(
        (check_number(f"{name}'s first column", x, *first), check_number(f"{name}'s second column", y, *second))
        for x, y in rows
    )


def _warn_of_milliwatts(name: str, highest_w: float) -> None:
    if highest_w > MOST_PLAUSIBLE_HARVESTER_W:
        message = f"{name} is in watts, and reaches {highest_w:g} W. If those are milliwatts, divide them by 1000."
        warnings.warn(message, InputWarning, stacklevel=1)


def _check_curve(name: str, value: object) -> tuple[tuple[float, float], ...]:
    """A measured harvester's curve, checked and sorted by its inputs."""
    example = "[(1e-4, 2e-5), (1e-3, 4e-4)] for input and output in watts (not dBm)"
    try:
        pairs = sorted(_check_table(name, value, example, (0, MOST_TABLE_W), (0, MOST_TABLE_W)))
    except InputTypeError:
        raise
    except InputError as error:
        raise InputError(f"{error} Both columns are in watts: 10 ** (dbm / 10 - 3).") from None
    if len(pairs) == 1 or len(dict(pairs)) < len(pairs):
        raise InputError(f"{name} needs at least two pairs, each with an input of its own. Average any repeats.")
    for input_w, output_w in pairs:
        if output_w > input_w:
            raise InputError(
                f"{name} harvests {output_w:g} W from {input_w:g} W. Give the input first, and both in watts."
            )
    _warn_of_milliwatts(name, max(dict(pairs), default=0))
    if dips := [after[0] for before, after in itertools.pairwise(pairs) if after[1] < before[1]]:
        message = f"{name} falls at an input of {dips[0]:g} W. Wherever it falls, the level before is kept."
        warnings.warn(message, InputWarning, stacklevel=1)
    return tuple(pairs)


def _check_quantity(name: str, value: object) -> float:
    low, high = next(bounds for part, bounds in _RANGES.items() if part in name)
    number = check_number(name, value, low, high)
    if name in ("harvester_activation_w", "harvester_saturation_w"):
        _warn_of_milliwatts(name, number)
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
    if name in _REGISTRIES:
        return value if isinstance(value, StoredName) else _REGISTRIES[name](value)
    if name == "harvester_curve_w":
        return _check_curve(name, value)
    if name == "delay_taps":
        return _check_table(name, value, "[(0, 0), (120, -3)] in ns and dB", (0, LONGEST_DELAY_NS), TAP_LIMITS_DB)
    if name == "n_eve" and isinstance(value, int) and value == 0:
        raise InputError("n_eve must be at least 1, not 0. For none, set eavesdropper=False (--no-eavesdropper).")
    if name in _LARGEST_COUNTS:
        return check_integer(name, value, 0 if name in _MAY_BE_ZERO else 1, _LARGEST_COUNTS[name])
    if name.endswith("position_m"):
        return _check_point(name, value)
    if name == "user_positions_m" and _is_sequence(value) and len(value) == 0:
        return ()
    if name.endswith("positions_m"):
        return _check_points(name, value)
    return _check_quantity(name, value)
