"""The power split that gives the harvester exactly what it needs."""

import numpy as np

from irs_env._records import Array


def fit_split(shape: Array, received_w: Array, need_w: float) -> Array:
    """d_r = min(1, c shape_r), with c such that sum_r (1 - d_r) received_r = ``need_w``.

    This is the paper's Algorithm 1, solved exactly: each round fixes the antennas that reach d = 1.
    Where too little arrives, everything is harvested.
    """
    if need_w == 0:
        return np.ones_like(received_w)
    spare = np.maximum(received_w.sum(axis=-1, keepdims=True) - need_w, 0)
    shape = np.maximum(shape, 1e-9 * shape.max(axis=-1, keepdims=True) + 1e-100)
    split = np.zeros_like(received_w)
    for _ in range(split.shape[-1]):
        whole = split >= 1
        left = spare - (received_w * whole).sum(axis=-1, keepdims=True)
        weight = (received_w * shape * ~whole).sum(axis=-1, keepdims=True)
        split = np.where(whole, 1.0, np.minimum(left * shape / np.maximum(weight, 1e-200), 1))
    return split
