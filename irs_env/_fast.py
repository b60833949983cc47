"""The switch between the plain NumPy code and its compiled twins."""

import importlib
import math
import os
from functools import cache
from types import ModuleType
from weakref import WeakKeyDictionary

import numpy as np

from irs_env._records import Array, Channels, Record

_layouts: WeakKeyDictionary[Channels, tuple[Array, ...]] = WeakKeyDictionary()


@cache
def _compiled() -> ModuleType | None:
    try:
        numba = importlib.import_module("numba")
    except ImportError:
        return None
    if numba.config.DISABLE_JIT:
        return None
    return importlib.import_module("irs_env._kernels.entry")


def kernels() -> ModuleType | None:
    """The Numba kernels; None without the ``fast`` extra, with IRS_SWIPT_PLAIN=1 or with NUMBA_DISABLE_JIT=1."""
    return None if os.environ.get("IRS_SWIPT_PLAIN", "0") not in ("", "0") else _compiled()


def packed(record: Record) -> tuple[Array, ...]:
    """A record's arrays in the one memory layout that the kernels are compiled for."""
    return tuple([array if array.flags.carray else array.copy() for array in record._arrays()])


def _by_element(real: Array, imaginary: Array) -> Array:
    """From two (..., antennas, M) to (matrices, antennas, 2, M), starting on a cache line."""
    raw = np.empty(2 * real.size + 8)
    start = -(raw.ctypes.data // 8) % 8
    out = raw[start : start + 2 * real.size].reshape(*real.shape[:-1], 2, -1)
    out[..., 0, :], out[..., 1, :] = real, imaginary
    return out.reshape(-1, *out.shape[-3:])


def laid_out(channels: Channels) -> tuple[Array, ...]:
    """One draw or a batch, as the kernels read it. It is kept while ``channels`` lives, which must not change."""
    if (known := _layouts.get(channels)) is None:
        bob, incoming, to_bob, eve, to_eve = packed(channels)
        known = _layouts[channels] = (
            *(link.view(float).reshape(math.prod(channels.batch_shape), -1) for link in (bob, eve)),
            _by_element(incoming.real.mT, -incoming.imag.mT),
            *(_by_element(link.real, link.imag) for link in (to_bob, to_eve)),
        )
    return known
