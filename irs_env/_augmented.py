"""P1 without constraints: normalising meets C1, the split meets C5, and an augmented Lagrangian holds C2.

A point is a ``Design`` whose information is V, before the soft null, and whose split is only a shape.
"""

import numpy as np

from irs_env._closed_form import TINY
from irs_env._fast import kernels, laid_out, packed
from irs_env._gradient import Gradient, lagrangian_gradient, precisions, soft_null, split_slope
from irs_env._model import Links, decoder_view, gram, links_of, measure, received_power, squared
from irs_env._records import Array, Channels, Design
from irs_env._scenario import Watts
from irs_env._split import fit_split

STARVED_SPLIT = 1e-8  # where too little arrives, this keeps a slope that leads back


def realise(watts: Watts, links: Links, point: Design, alice_w: float) -> tuple[Design, float, Array]:
    """The design of a point, the factor that brought it to ``alice_w``, and what Bob's antennas receive."""
    information, jamming = soft_null(watts, links, point.information), point.artificial_noise
    gain = np.sqrt(alice_w / max(squared(information).sum() + squared(jamming).sum(), TINY))
    information, jamming = gain * information, gain * jamming
    received_w = received_power(links, gram(information) + gram(jamming))
    split = np.maximum(fit_split(point.split, received_w, watts.need), STARVED_SPLIT)
    return Design._trusted(information, jamming, point.reflection, split), gain, received_w


def augmented_plainly(
    watts: Watts, channels: Channels, point: Design, alice_w: float, multiplier: float, weight: float
) -> tuple[float, float, Gradient]:
    """For one draw: the unclipped rate in nats less p^2 / (2 weight), the next multiplier p, and the gradient.

    p = max(0, multiplier + weight log(surface power / P_I)).
    """
    links = links_of(watts, channels, point.reflection)
    design, gain, received_w = realise(watts, links, point, alice_w)
    bob_rate, eve_rate, totals = measure(watts, links, design.information, design.artificial_noise, design.split)
    irs_w, free = totals.irs_power_w + TINY, design.split < 1
    slope = split_slope(watts, *precisions(*decoder_view(watts, links, design.split), design))
    harvest_price = slope @ free / max((design.split * received_w) @ free, TINY)
    pressure = watts.active * max(multiplier + weight * np.log(irs_w / watts.irs), 0)
    penalty = pressure**2 / (2 * weight) + harvest_price * max(watts.need - received_w.sum(), 0)
    slopes = lagrangian_gradient(watts, channels, links, design, pressure / irs_w, harvest_price)
    gradient = Gradient(
        gain * slopes.information,
        gain * slopes.artificial_noise,
        slopes.reflection,
        free * slopes.log_split,
        slopes.log_power,
    )
    return np.log(2) * (bob_rate - eve_rate).sum() - penalty, pressure, gradient


def augmented(
    watts: Watts, channels: Channels, point: Design, alice_w: float, multiplier: float, weight: float
) -> tuple[float, float, Gradient]:
    """``augmented_plainly``, compiled where Numba is present."""
    if not (fast := kernels()):
        return augmented_plainly(watts, channels, point, alice_w, multiplier, weight)
    value, pressure, *slopes = fast.augmented(
        np.array(watts), laid_out(channels), packed(point), float(alice_w), float(multiplier), float(weight)
    )
    return value, pressure, Gradient(*slopes)
