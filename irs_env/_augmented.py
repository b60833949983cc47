"""P1 without constraints: C1 holds by normalising, and C2 and C5 enter an augmented Lagrangian."""

import numpy as np

from irs_env._closed_form import TINY
from irs_env._fast import kernels, packed
from irs_env._gradient import Gradient, lagrangian_gradient, soft_null
from irs_env._model import Links, links_of, measure, squared
from irs_env._records import Array, Channels, Design
from irs_env._scenario import Watts


def realise(watts: Watts, links: Links, point: Design) -> tuple[Design, float]:
    """The design of a point whose information is V, before the soft null; and its scaling to Alice's power."""
    information, jamming = soft_null(watts, links, point.information), point.artificial_noise
    gain = np.sqrt(watts.alice / max(squared(information).sum() + squared(jamming).sum(), TINY))
    return Design._trusted(gain * information, gain * jamming, point.reflection, point.split), gain


def augmented_plainly(
    watts: Watts, channels: Channels, point: Design, multipliers: Array, weight: float
) -> tuple[float, Array, Gradient]:
    """For one draw: the unclipped rate in nats less sum_i p_i^2 / (2 weight), the p_i, and the gradient.

    p_i = max(0, multiplier_i + weight c_i), where c is log(surface power / P_I) and log(need / input).
    """
    links = links_of(watts, channels, point.reflection)
    design, gain = realise(watts, links, point)
    bob_rate, eve_rate, totals = measure(
        watts, links, design.information, design.artificial_noise, design.split
    )
    powers = np.array([totals.irs_power_w, totals.harvester_input_w]) + TINY
    excess = np.log([powers[0] / watts.irs, (watts.need or 1) / powers[1]])
    pressures = np.maximum(multipliers + weight * excess, 0) * [watts.active, watts.need > 0]
    value = np.log(2) * (bob_rate - eve_rate).sum() - (pressures**2).sum() / (2 * weight)
    slopes = lagrangian_gradient(watts, channels, links, design, *(pressures / powers))
    return value, pressures, Gradient(gain * slopes.information, gain * slopes.artificial_noise, *slopes[2:])


def augmented(
    watts: Watts, channels: Channels, point: Design, multipliers: Array, weight: float
) -> tuple[float, Array, Gradient]:
    """``augmented_plainly``, compiled where Numba is present."""
    if not (fast := kernels()):
        return augmented_plainly(watts, channels, point, multipliers, weight)
    value, pressures, *slopes = fast.augmented(
        np.array(watts), packed(channels), packed(point), multipliers, float(weight)
    )
    return value, pressures, Gradient(*slopes)
