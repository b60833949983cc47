"""The errors that users' input can cause, the checks that raise them, and the registries whose names they check."""

import difflib
import importlib
import math
import sys
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from types import ModuleType
from typing import Generic, Protocol, TypeVar

import numpy as np

MOST_STEPS = 10_000
LARGEST_INTEGER = 2**63 - 1


class InputError(ValueError):
    """A mistake in the caller's input. The command line prints it without a traceback."""


class InputTypeError(InputError, TypeError):
    """Input of the wrong type, or an unknown keyword."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


class InputWarning(UserWarning):
    """Input that is legal, and probably does not do what the caller meant."""


class ChannelGainWarning(UserWarning):
    """The channels' gains do not look like the physical amplitude gains that the model expects."""


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A sentence, led by a space, that offers the nearest known name. It is empty if none is near."""
    nearest = difflib.get_close_matches(str(name).lower(), list(known), n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among ``known``."""
    names = list(known)
    return f"Unknown {kind} {name!r}.{did_you_mean(name, names)} Allowed: {', '.join(names) or 'none yet'}."


def check_choice(field: str, value: object, allowed: Iterable[str]) -> str:
    """The value, if it is one of the allowed names."""
    names = list(allowed)
    if not isinstance(value, str) or value not in names:
        raise InputError(unknown(field, value, names))
    return value


def check_keywords(kind: str, given: Iterable[str], allowed: Iterable[str]) -> None:
    """Refuse the first given keyword that is not allowed."""
    names = list(allowed)
    for name in given:
        if name not in names:
            raise InputTypeError(unknown(kind, name, names))


def check_integer(field: str, value: object, low: int, high: int = LARGEST_INTEGER) -> int:
    """The value as an ``int``, if it is a whole number from ``low`` to ``high``."""
    upper_end = f"to {high:,}" if high < LARGEST_INTEGER else "up"
    message = f"{field} must be a whole number from {low:,} {upper_end}, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputTypeError(message)
    if not low <= int(value) <= high:
        raise InputError(message)
    return int(value)


def check_steps(field: str, value: object) -> int:
    """The value, if it is a length for the episodes that a training run or a comparison plays."""
    return check_integer(field, value, 1, MOST_STEPS)


def check_number(field: str, value: object, low: float, high: float = math.inf) -> float:
    """The value as a ``float``, if it is finite and from ``low`` to ``high``."""
    upper_end = f"to {high:g}" if high < math.inf else "up"
    message = f"{field} must be a finite number from {low:g} {upper_end}, not {value!r}."
    if isinstance(value, str):
        raise InputTypeError(f"{message} Write it without quotes, with a decimal point.")
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(message)
    if value < low or not value <= min(high, sys.float_info.max):  # NaN fails the second test
        raise InputError(message)
    return float(value)


def check_flag(field: str, value: object) -> bool:
    """The value, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{field} must be True or False, not {value!r}.")
    return bool(value)


def check_type(field: str, value: object, expected: type) -> None:
    """Refuse a value of another type."""
    if not isinstance(value, expected):
        raise InputTypeError(f"{field} must be a {expected.__name__}, not {type(value).__name__}.")


def check_rng(rng: object) -> np.random.Generator:
    """A generator, from itself or from a seed."""
    if isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(rng)
    return np.random.default_rng(check_integer("rng (a numpy Generator or a seed)", rng, 0))


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'This needs {module}. In a clone of the project, run: pip install ".[{extra}]"'
        ) from error


class Named(Protocol):
    """Anything that a registry can hold."""

    @property
    def name(self) -> str: ...


class StoredName(str):
    """An entry's name as a stored run gives it. The run can be read even where that entry has not been registered."""


EntryT = TypeVar("EntryT", bound=Named)


class Registry(Generic[EntryT]):
    """Entries of one ``kind``, each under its own ``name``. Iterating gives the names, in the order of adding."""

    def __init__(self, kind: str, entries: Iterable[EntryT], registered_by: str = "") -> None:
        self._kind = kind
        self._registered_by = registered_by  # the function with which users add their own
        self._entries = {entry.name: entry for entry in entries}

    def add(self, entry: EntryT) -> None:
        """Add an entry, or replace the one of its name."""
        self._entries[entry.name] = entry

    def __getitem__(self, name: object) -> EntryT:
        """The entry, or an ``InputError`` that offers the nearest name."""
        if self._registered_by and isinstance(name, str) and name not in self._entries:
            raise InputError(
                f"{unknown(self._kind, name, self._entries)} If it is your own, this program must first run the code "
                f"that registers it with {self._registered_by}. Without that, its stored results can only be read."
            )
        return self._entries[check_choice(self._kind, name, self._entries)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)
