"""Checks on users' input. Each error names the field, the value and what is allowed."""

import difflib
import importlib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from types import ModuleType

import numpy as np

MOST_STEPS = 10_000


class InputError(ValueError):
    """A mistake in the caller's input. The command line prints it without a traceback."""


class InputTypeError(InputError, TypeError):
    """Input of the wrong type, or an unknown keyword."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


class InputWarning(UserWarning):
    """Input that is legal, and probably does not do what the caller meant."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among ``known``, with the nearest one."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Allowed: {', '.join(names)}."


def check_choice(field: str, value: object, allowed: Iterable[str]) -> str:
    names = list(allowed)
    if not isinstance(value, str) or value not in names:
        raise InputError(unknown(field, value, names))
    return value


def check_keywords(kind: str, given: Iterable[str], allowed: Iterable[str]) -> None:
    names = list(allowed)
    for name in given:
        if name not in names:
            raise InputTypeError(unknown(kind, name, names))


def check_integer(field: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    allowed = f"a whole number from {low:,}" + (f" to {high:,}" if high < 2**63 - 1 else " up")
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputTypeError(f"{field} must be {allowed}, not {value!r}.")
    if not low <= int(value) <= high:
        raise InputError(f"{field} must be {allowed}, not {value!r}.")
    return int(value)


def check_steps(field: str, value: object) -> int:
    """The length of the episodes that a training run or a comparison plays."""
    return check_integer(field, value, 1, MOST_STEPS)


def check_number(field: str, value: object, low: float, high: float = math.inf) -> float:
    allowed = f"a finite number from {low:g}" + (f" to {high:g}" if high < math.inf else " up")
    if isinstance(value, bool) or not isinstance(value, Real):
        hint = " Write it without quotes, with a decimal point." if isinstance(value, str) else ""
        raise InputTypeError(f"{field} must be {allowed}, not {value!r}.{hint}")
    if value < low or not value <= min(high, 1e308):
        raise InputError(f"{field} must be {allowed}, not {value!r}.")
    return float(value)


def check_flag(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{field} must be True or False, not {value!r}.")
    return bool(value)


def check_type(field: str, value: object, expected: type) -> None:
    if not isinstance(value, expected):
        raise InputTypeError(f"{field} must be a {expected.__name__}, not {type(value).__name__}.")


def check_rng(rng: object) -> np.random.Generator:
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
