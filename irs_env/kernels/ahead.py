"""Compile every kernel before any job needs one."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from irs_env.channel import sample_channels
from irs_env.kernels.door import load_twins
from irs_env.precoding import solve_for_reflection
from irs_env.support import InputError, check_integer, import_extra
from irs_env.system import Scenario

ACTION_SIZE = 64  # more than the tiny scenario reads


def compile_kernels(workers: int = 1) -> str:
    """Fill the cache, by calling each kernel on a tiny problem, so many at a time. Returns the cache's folder."""
    import_extra("numba", "fast")
    check_integer("workers", workers, 1)
    twins = load_twins()
    if twins is None:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    folder = twins.entry.score_actions.dispatcher.stats.cache_path
    if folder is None:
        raise InputError("No folder for the kernels can be written. Set NUMBA_CACHE_DIR to one.")

    scenario = Scenario(n_subcarriers=1, n_elements=1)
    powers = scenario.watts
    channels = sample_channels(scenario, 0, 1)
    problem = powers, channels, np.ones((1, 1), complex), np.ones(1)
    design = solve_for_reflection(*problem).design.padded()
    slowest_first = [
        partial(twins.solve_for_reflection, *problem),
        partial(twins.augmented_lagrangian, powers, channels[0], design[0], powers.alice, 1.0, 1.0),
        partial(twins.score_actions, scenario, channels, np.ones((1, ACTION_SIZE), np.float32), 1.0),
        partial(twins.performance_of, powers, channels, design),
    ]
    with ThreadPoolExecutor(workers) as pool:  # each thread only waits for a process
        list(pool.map(lambda call: call(), slowest_first))
    return folder
