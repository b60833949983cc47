"""The twin of ``_model``."""

import numpy as np

from irs_env._closed_form import TINY
from irs_env._kernels.algebra import cholesky
from irs_env._kernels.compiling import inner
from irs_env._kernels.stacks import add, add_outer, copy, diagonal_sums, dots, get, lift, like, put, scaled, times
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts


@inner
def links_at(watts: Watts, direct: tuple[Array, Array], part: Links, scale: Array) -> Links:
    """The links under ``scale`` times the reflection that gave ``part``. ``direct`` has Bob's and Eve's."""
    gain, idle_w = scale.copy(), scale.copy()
    for k in range(scale.size):
        gain[k] = scale[k] ** 2
        idle_w[k] = gain[k] * part.idle_w[k]
    return Links(
        add(scaled(scale, part.bob), 1.0, direct[0]),
        add(scaled(scale, part.eve), 1.0, direct[1]),
        lift(scaled(gain, part.bob_noise), watts.antenna_noise),
        lift(scaled(gain, part.eve_noise), watts.eve_noise),
        scaled(gain, part.load),
        idle_w,
    )


@inner
def at_power(power_w: float, information: Array, jamming: Array, n: int) -> tuple[Array, Array, Array]:
    """Both precoders scaled together to this power, and the factor."""
    gain = dots(information, information, jamming, jamming, n)
    for k in range(gain.size):
        gain[k] = np.sqrt(power_w / max(gain[k], TINY))
    return scaled(gain, information), scaled(gain, jamming), gain


@inner
def irs_power(links: Links, information: Array, jamming: Array, n: int) -> Array:
    spent_w = dots(information, times(links.load, information), jamming, times(links.load, jamming), n)
    for k in range(spent_w.size):
        spent_w[k] += links.idle_w[k]
    return spent_w


@inner
def behind_split(a: Array, split: Array) -> Array:
    """D^1/2 a D^1/2."""
    out = like(a)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for k in range(a.shape[3]):
                put(out, i, j, k, np.sqrt(split[i, k] * split[j, k]) * get(a, i, j, k))
    return out


@inner
def heard(channel: Array, noise: Array, information: Array, jamming: Array) -> tuple[Array, Array]:
    """A receiver's covariance with the information, and without."""
    jammed, arriving = times(channel, jamming), times(channel, information)
    quiet = add_outer(copy(noise), 1.0, jammed, jammed)
    return add_outer(copy(quiet), 1.0, arriving, arriving), quiet


@inner
def received_power(links: Links, information: Array, jamming: Array, n: int) -> Array:
    return diagonal_sums(heard(links.bob, links.bob_noise, information, jamming)[0], n)


@inner
def decoded(watts: Watts, covariance: Array, split: Array) -> Array:
    return lift(behind_split(covariance, split), watts.processing_noise)


@inner
def _add_rate(ratio: Array, top: Array, bottom: Array) -> None:
    """ratio *= sqrt(det top / det bottom)."""
    top, bottom = cholesky(top, 1e-15), cholesky(bottom, 1e-15)
    for i in range(top.shape[0]):
        for k in range(ratio.size):
            ratio[k] *= bottom[i, i, 0, k] / top[i, i, 0, k]


@inner
def measure(
    watts: Watts, links: Links, precoders: tuple[Array, Array], split: Array, powers_w: tuple[Array, Array], out: Array
) -> float:
    """Write (draws, fields of ``Totals``) to ``out``, given Alice's and the surface's power.

    Returns the unclipped secrecy sum in nats, over all draws.
    """
    (information, jamming), (alice_w, irs_w), n = precoders, powers_w, split.shape[1] // len(out)
    bob_full, bob_quiet = heard(links.bob, links.bob_noise, information, jamming)
    eve_full, eve_quiet = heard(links.eve, links.eve_noise, information, jamming)
    ratio, received_w, unclipped = np.ones(split.shape[1]), diagonal_sums(bob_full, n), 0.0
    _add_rate(ratio, decoded(watts, bob_full, split), decoded(watts, bob_quiet, split))
    _add_rate(ratio, eve_quiet, eve_full)
    for draw in range(len(out)):
        first, clipped, input_w = draw * n, 0.0, 0.0
        for k in range(first, first + n):
            nats = 2 * np.log(ratio[k])
            clipped, unclipped = clipped + max(nats, 0.0), unclipped + nats
        for i in range(len(split)):
            input_w += (1 - split[i, first]) * received_w[i, first]
        row = out[draw]
        row[0], row[1], row[2], row[3] = clipped / np.log(2), alice_w[first], irs_w[first], input_w
        row[4], row[5] = max(row[1] / watts.alice - 1, 0.0), max(row[2] / watts.irs - 1, 0.0)
        row[6] = max(1 - input_w / watts.need, 0.0) if watts.need > 0 else 0.0
    return unclipped
