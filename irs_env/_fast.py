"""The switch between the plain NumPy code and its compiled twins."""

import importlib
import os
from functools import cache
from types import ModuleType

from irs_env._records import Array, Record


@cache
def _compiled() -> ModuleType | None:
    try:
        importlib.import_module("numba")
    except ImportError:
        return None
    return importlib.import_module("irs_env._kernels.entry")


def kernels() -> ModuleType | None:
    """The Numba kernels; None without the ``fast`` extra, or with IRS_SWIPT_PLAIN=1 in the environment."""
    return None if os.environ.get("IRS_SWIPT_PLAIN", "0") not in ("", "0") else _compiled()


def packed(record: Record) -> tuple[Array, ...]:
    """A record's arrays in the one memory layout that the kernels are compiled for."""
    return tuple([array if array.flags.carray else array.copy() for array in record._arrays()])
