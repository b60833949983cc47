"""The twin of ``precoding.split``. Every array is (N_B, lanes)."""

import numpy as np

from irs_env.kernels.compiling import inner
from irs_env.precoding.split import LEAST_SHAPE
from irs_env.support import TINY, RealArray


@inner
def fit_split(shape: RealArray, received_w: RealArray, need_w: float, n: int) -> RealArray:
    """It reads only the first lane of each draw."""
    antennas, lanes = shape.shape
    if need_w == 0:
        return np.ones(shape.shape)
    split = np.zeros(shape.shape)
    for k in range(0, lanes, n):
        least = TINY
        spare_w = -need_w
        for r in range(antennas):
            least = max(least, LEAST_SHAPE * shape[r, k] + TINY)
            spare_w += received_w[r, k]
        for _ in range(antennas):
            left_w = max(spare_w, 0.0)
            shaped_w = 0.0
            for r in range(antennas):
                if split[r, k] >= 1:
                    left_w -= received_w[r, k]
                else:
                    shaped_w += received_w[r, k] * max(shape[r, k], least)
            for r in range(antennas):
                if split[r, k] < 1:
                    split[r, k] = min(left_w * max(shape[r, k], least) / shaped_w, 1.0)
        for r in range(antennas):
            for lane in range(k + 1, k + n):
                split[r, lane] = split[r, k]
    return split


@inner
def raise_to(split: RealArray, least: float) -> None:
    for r in range(split.shape[0]):
        for k in range(split.shape[1]):
            split[r, k] = max(split[r, k], least)
