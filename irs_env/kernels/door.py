"""The switch between a plain NumPy function and its compiled twin."""

import importlib
import os
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import ParamSpec, TypeVar

from irs_env.kernels.clock import loading

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@cache
def load_twins() -> ModuleType | None:
    """The module of twins, or None if Numba is missing or switched off."""
    with loading():
        try:
            numba = importlib.import_module("numba")
        except ImportError:
            return None
        return None if numba.config.DISABLE_JIT else importlib.import_module("irs_env.kernels.twins")


def fastest(plain: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function of the same name in ``twins``, which takes and returns the same.

    It is ``plain`` itself without the ``fast`` extra, with IRS_SWIPT_PLAIN=1 or with NUMBA_DISABLE_JIT=1.
    """
    if os.environ.get("IRS_SWIPT_PLAIN", "0") not in ("", "0"):
        return plain
    twins = load_twins()
    return plain if twins is None else getattr(twins, plain.__name__)
