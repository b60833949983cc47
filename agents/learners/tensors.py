"""Handing torch tensors to code that is typed for NumPy and runs on both. Both only change the type's name."""

from typing import cast

import numpy as np
from torch import Tensor


def as_array(tensor: Tensor) -> np.ndarray:
    """For an argument."""
    return cast(np.ndarray, tensor)


def as_tensor(array: np.ndarray) -> Tensor:
    """For a result."""
    return cast(Tensor, array)
