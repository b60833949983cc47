"""The kinds of value that a scenario's fields hold. Each is a type, annotated with the check of a value.

A check takes the field's name and a value, and returns that as a plain Python object or raises an ``InputError``.
"""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Annotated, Literal, TypeAlias, TypeGuard, cast, get_args, get_origin

import numpy as np

from irs_env.support.checks import (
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
MOST_ANTENNAS = 64
MOST_USERS = 32
MOST_ELEMENTS = 16384
MOST_PAIRS = 256  # the most entries of a harvester's curve or a delay profile
MOST_TABLE_W = 1e3
MOST_PLAUSIBLE_HARVESTER_W = 0.3  # a higher power at an RF harvester was probably meant in milliwatts
TAP_LIMITS_DB = (-200.0, 100.0)

Check: TypeAlias = Callable[[str, object], object]
Pair: TypeAlias = tuple[float, float]

_REGISTRIES: dict[str, Callable[[object], str]] = {}  # the check of a name that users can register, by field


def between(low: float, high: float) -> Check:
    """The check of a number."""
    return partial(check_number, low=low, high=high)


def count(most: int, least: int = 1) -> Check:
    """The check of a whole number."""
    return partial(check_integer, low=least, high=most)


def frequency(least_plausible_hz: float, example: str) -> Check:
    """The check of a frequency. A very low one was probably meant in another unit."""

    def check(name: str, value: object) -> float:
        if (hz := check_number(name, value, 1, 1e13)) < least_plausible_hz:
            warnings.warn(f"{name}={hz:g} is in Hz, and is very low. Write {example}.", InputWarning, stacklevel=1)
        return hz

    return check


def eves_antennas(name: str, value: object) -> int:
    """The check of N_E."""
    if isinstance(value, int) and value == 0:
        raise InputError("n_eve must be at least 1, not 0. For none, set eavesdropper=False (--no-eavesdropper).")
    return check_integer(name, value, 1, MOST_ANTENNAS)


def registered(name: str, value: object) -> object:
    """The check of a name that users can register."""
    return value if isinstance(value, StoredName) else _REGISTRIES[name](value)


def allow_names(field: str, registry: Registry[EntryT]) -> None:
    """Let the field hold any name that this registry has at the time."""
    _REGISTRIES[field] = lambda name: registry[name].name


def with_stored_names(fields: Mapping[str, object]) -> dict[str, object]:
    """A stored scenario's fields, in which the name of what a user registered is accepted as it is."""
    stored = dict(fields)
    for field in _REGISTRIES.keys() & stored.keys():
        if isinstance(value := stored[field], str):
            stored[field] = StoredName(value)
        elif _is_sequence(value):
            stored[field] = tuple(map(StoredName, value))
    return stored


def _is_sequence(value: object) -> TypeGuard[Sequence[object]]:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _check_names(name: str, value: object) -> tuple[object, ...]:
    if not _is_sequence(value):
        raise InputTypeError(f"{name} must list names, such as [{value!r}], not {value!r}.")
    return tuple(dict.fromkeys(registered(name, each) for each in value))


def _check_by_user(name: str, value: object) -> tuple[float, ...]:
    if not _is_sequence(value):
        raise InputTypeError(f"{name} must list a number for each user, such as [1, 2], not {value!r}.")
    return tuple(check_number(name, each, 0, 1e9) for each in value)


def _check_point(name: str, value: object) -> Pair:
    if not _is_sequence(value) or len(value) != 2:
        raise InputTypeError(f"{name} needs a pair (x, y) in metres, not {value!r}.")
    x, y = (check_number(name, coordinate, -FARTHEST_M, FARTHEST_M) for coordinate in value)
    return x, y


def _check_points(name: str, value: object) -> tuple[Pair, ...]:
    if not _is_sequence(value) or not all(map(_is_sequence, value)):
        raise InputTypeError(f"{name} must list pairs (x, y), such as [(8, 0), (9, 2)], not {value!r}.")
    return tuple(_check_point(name, point) for point in value)


def _check_table(name: str, value: object, example: str, first: Pair, second: Pair) -> tuple[Pair, ...]:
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


def warn_of_milliwatts(name: str, highest_w: object) -> object:
    """The check that a power at the harvester is plausible."""
    if cast(float, highest_w) > MOST_PLAUSIBLE_HARVESTER_W:
        message = f"{name} is in watts, and reaches {highest_w:g} W. If those are milliwatts, divide them by 1000."
        warnings.warn(message, InputWarning, stacklevel=1)
    return highest_w


def _check_curve(name: str, value: object) -> tuple[Pair, ...]:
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
    warn_of_milliwatts(name, max(dict(pairs), default=0))
    if dips := [after[0] for before, after in itertools.pairwise(pairs) if after[1] < before[1]]:
        message = f"{name} falls at an input of {dips[0]:g} W. Wherever it falls, the level before is kept."
        warnings.warn(message, InputWarning, stacklevel=1)
    return tuple(pairs)


def _check_taps(name: str, value: object) -> tuple[Pair, ...]:
    return _check_table(name, value, "[(0, 0), (120, -3)] in ns and dB", (0, LONGEST_DELAY_NS), TAP_LIMITS_DB)


Flag: TypeAlias = Annotated[bool, check_flag]
Dbm: TypeAlias = Annotated[float, between(LEAST_DBM, MOST_DBM)]
GainDb: TypeAlias = Annotated[float, between(-100, 100)]
Share: TypeAlias = Annotated[float, between(0, 1)]
Efficiency: TypeAlias = Annotated[float, between(1e-6, 1)]
Exponent: TypeAlias = Annotated[float, between(0, 10)]
RicianFactor: TypeAlias = Annotated[float, between(0, 1e12)]
Height: TypeAlias = Annotated[float, between(-FARTHEST_M, FARTHEST_M)]
Radius: TypeAlias = Annotated[float, between(0, FARTHEST_M)]
Point: TypeAlias = Annotated[Pair, _check_point]
Points: TypeAlias = Annotated[tuple[Pair, ...], _check_points]
Names: TypeAlias = Annotated[tuple[str, ...], _check_names]
ByUser: TypeAlias = Annotated[tuple[float, ...], _check_by_user]
Curve: TypeAlias = Annotated[tuple[Pair, ...], _check_curve]
Taps: TypeAlias = Annotated[tuple[Pair, ...], _check_taps]


def check_of(kind: object) -> Check:
    """The check that a field's annotation states: a choice, a type with its checks, or either of them or None."""
    first, *others = get_args(kind)
    if get_origin(kind) is Literal:
        return partial(check_choice, allowed=get_args(kind))
    if get_origin(kind) is Annotated:
        return lambda name, value: reduce(lambda checked, check: check(name, checked), others, value)
    unless_none = check_of(first)
    return lambda name, value: None if value is None else unless_none(name, value)
