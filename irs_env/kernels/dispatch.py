"""The choice between a plain NumPy function and its compiled kernel, and the compiling of all kernels ahead of time."""

import importlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from types import ModuleType
from typing import ParamSpec, TypeVar

import numpy as np

from irs_env.channel.fading import sample_channels
from irs_env.precoding.closed_form import solve_for_reflection
from irs_env.support.checks import InputError, check_integer, import_extra
from irs_env.support.clock import loading
from irs_env.system.scenario import Scenario

Arguments = ParamSpec("Arguments")
ReturnT = TypeVar("ReturnT")

ACTION_SIZE = 64  # an action of this size is long enough for the tiny scenario that compiles the kernels


@cache
def load_kernels() -> ModuleType | None:
    """The module of kernels, or None if Numba is missing or switched off."""
    with loading():
        try:
            numba = importlib.import_module("numba")
        except ImportError:
            return None
        return None if numba.config.DISABLE_JIT else importlib.import_module("irs_env.kernels.compiled")


def fastest(plain: Callable[Arguments, ReturnT]) -> Callable[Arguments, ReturnT]:
    """The kernel that has this function's name, and takes and returns the same.

    It is ``plain`` itself without the ``fast`` extra, with IRS_SWIPT_PLAIN=1 or with NUMBA_DISABLE_JIT=1.
    """
    if os.environ.get("IRS_SWIPT_PLAIN", "0") not in ("", "0"):
        return plain
    kernels = load_kernels()
    return plain if kernels is None else getattr(kernels, plain.__name__)


def compile_kernels(workers: int = 1) -> str:
    """Fill the cache, by calling each kernel on a tiny problem, so many at a time. Returns the cache's folder."""
    import_extra("numba", "fast")
    check_integer("workers", workers, 1)
    kernels = load_kernels()
    if kernels is None:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    folder = kernels.entry.score_actions.dispatcher.stats.cache_path
    if folder is None:
        raise InputError("No folder for the kernels can be written. Set NUMBA_CACHE_DIR to one.")

    scenario = Scenario(n_subcarriers=1, n_elements=1)
    powers = scenario.watts
    channels = sample_channels(scenario, 0, 1)
    problem = powers, channels, np.ones((1, 1), complex), np.ones(1)
    design = solve_for_reflection(*problem).design.padded()
    slowest_first = [
        partial(kernels.solve_for_reflection, *problem),
        partial(kernels.augmented_lagrangian, powers, channels[0], design[0], powers.alice, 1.0, 1.0),
        partial(kernels.score_actions, scenario, channels, np.ones((1, ACTION_SIZE), np.float32), 1.0),
        partial(kernels.performance_of, powers, channels, design),
    ]
    with ThreadPoolExecutor(workers) as pool:  # each thread only waits for a process
        list(pool.map(lambda call: call(), slowest_first))
    return folder
