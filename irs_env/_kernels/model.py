"""The twin of ``_model``, for one draw."""

import numpy as np

from irs_env._kernels.algebra import (
    add,
    add_outer,
    affine,
    cholesky,
    diagonal_sums,
    dot,
    inner,
    outer,
    size,
    times,
    to_lanes,
    zeros,
)
from irs_env._model import Links
from irs_env._records import Array
from irs_env._scenario import Watts

Draw = tuple[Array, Array, Array, Array, Array]  # the fields of ``Channels``


@inner
def _products(left: Array, right: Array, out: Array, k: int, hermitian: bool) -> None:
    """out[:, :, k] = left right^H, for rows stored as (row, real or imaginary, element)."""
    for i in range(left.shape[0]):
        for j in range(i + 1 if hermitian else right.shape[0]):
            real = imag = 0.0
            for m in range(left.shape[2]):
                real += left[i, 0, m] * right[j, 0, m] + left[i, 1, m] * right[j, 1, m]
                imag += left[i, 1, m] * right[j, 0, m] - left[i, 0, m] * right[j, 1, m]
            if hermitian:
                out[j, i, k] = complex(real, -imag)
            out[i, j, k] = complex(real, imag)


@inner
def weigh_rows(link: Array, k: int, reflection: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for m in range(out.shape[2]):
            value = link[k, i, m] * reflection[m]
            out[i, 0, m], out[i, 1, m] = value.real, value.imag


@inner
def adjoint_rows(incoming: Array, k: int, out: Array) -> None:
    for a in range(out.shape[0]):
        for m in range(out.shape[2]):
            out[a, 0, m], out[a, 1, m] = incoming[k, m, a].real, -incoming[k, m, a].imag


@inner
def surface_part(watts: Watts, draw: Draw, reflection: Array) -> Links:
    """What the surface adds to the links. It scales with the reflection, so it is computed once."""
    _, incoming, to_bob, _, to_eve = draw
    lanes, elements, n_alice = incoming.shape
    n_bob, n_eve = to_bob.shape[1], to_eve.shape[1]
    bob, eve, load = (zeros(n_bob, n_alice, lanes), zeros(n_eve, n_alice, lanes), zeros(n_alice, n_alice, lanes))
    bob_noise, eve_noise = zeros(n_bob, n_bob, lanes), zeros(n_eve, n_eve, lanes)
    bob_rows, eve_rows = np.zeros((n_bob, 2, elements)), np.zeros((n_eve, 2, elements))
    plain, reflected = np.zeros((n_alice, 2, elements)), np.zeros((n_alice, 2, elements))
    amplitude, idle_w = np.zeros(elements), 0.0
    for m in range(elements):
        amplitude[m] = np.sqrt(size(reflection[m]))
        idle_w += watts.budgeted_noise * size(reflection[m])
    for k in range(lanes):
        weigh_rows(to_bob, k, reflection, bob_rows)
        weigh_rows(to_eve, k, reflection, eve_rows)
        adjoint_rows(incoming, k, plain)
        for a in range(n_alice):
            for m in range(elements):
                reflected[a, 0, m] = plain[a, 0, m] * amplitude[m]
                reflected[a, 1, m] = plain[a, 1, m] * amplitude[m]
        _products(bob_rows, plain, bob, k, False)
        _products(eve_rows, plain, eve, k, False)
        if watts.active:
            _products(bob_rows, bob_rows, bob_noise, k, True)
            _products(eve_rows, eve_rows, eve_noise, k, True)
            _products(reflected, reflected, load, k, True)
    return Links(bob, eve, bob_noise, eve_noise, load, idle_w)


@inner
def links_at(watts: Watts, draw: Draw, part: Links, scale: float) -> Links:
    """The links under ``scale`` times the reflection that gave ``part``."""
    noise = watts.irs_noise * scale**2
    return Links(
        add(to_lanes(draw[0]), scale, part.bob),
        add(to_lanes(draw[3]), scale, part.eve),
        affine(noise, part.bob_noise, watts.antenna_noise),
        affine(noise, part.eve_noise, watts.eve_noise),
        affine(scale**2, part.load, 0.0),
        scale**2 * part.idle_w,
    )


@inner
def gram(a: Array) -> Array:
    return outer(a, a)


@inner
def irs_power(links: Links, information: Array, jamming: Array) -> float:
    spent_w = dot(information, times(links.load, information)) + links.idle_w
    return spent_w + dot(jamming, times(links.load, jamming)) if dot(jamming, jamming) else spent_w


@inner
def received_power(links: Links, information: Array, jamming: Array) -> Array:
    received_w = diagonal_sums(links.bob_noise)
    for precoder in (information, jamming):
        arriving = times(links.bob, precoder)
        for i in range(len(received_w)):
            received_w[i] += dot(arriving[i : i + 1], arriving[i : i + 1])
    return received_w


@inner
def behind_split(a: Array, split: Array) -> Array:
    """D^1/2 a D^1/2."""
    out = a.copy()
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            root = np.sqrt(split[i] * split[j])
            for k in range(a.shape[2]):
                out[i, j, k] *= root
    return out


@inner
def heard(channel: Array, noise: Array, information: Array, jamming: Array) -> tuple[Array, Array]:
    """A receiver's covariance with the information, and without."""
    jammed, arriving = times(channel, jamming), times(channel, information)
    quiet = add_outer(noise.copy(), 1.0, jammed, jammed)
    return add_outer(quiet.copy(), 1.0, arriving, arriving), quiet


@inner
def decoded(watts: Watts, covariance: Array, split: Array) -> Array:
    return affine(1.0, behind_split(covariance, split), watts.processing_noise)


@inner
def measure(watts: Watts, links: Links, information: Array, jamming: Array, split: Array, out: Array) -> float:
    """Write the fields of ``Totals`` to ``out``. Returns the unclipped secrecy sum in nats."""
    bob_full, bob_quiet = heard(links.bob, links.bob_noise, information, jamming)
    eve_full, eve_quiet = heard(links.eve, links.eve_noise, information, jamming)
    bob = cholesky(decoded(watts, bob_full, split), 1e-15), cholesky(decoded(watts, bob_quiet, split), 1e-15)
    eve = cholesky(eve_full, 1e-15), cholesky(eve_quiet, 1e-15)
    clipped = unclipped = input_w = 0.0
    for k in range(information.shape[2]):
        ratio = 1.0
        for i in range(bob_full.shape[0]):
            ratio *= bob[1][i, i, k].real / bob[0][i, i, k].real
        for i in range(eve_full.shape[0]):
            ratio *= eve[0][i, i, k].real / eve[1][i, i, k].real
        nats = 2 * np.log(ratio)
        clipped, unclipped = clipped + max(nats, 0.0), unclipped + nats
    for i, received_w in enumerate(diagonal_sums(bob_full)):
        input_w += (1 - split[i]) * received_w
    out[0], out[1] = clipped / np.log(2), dot(information, information) + dot(jamming, jamming)
    out[2], out[3] = irs_power(links, information, jamming), input_w
    out[4], out[5] = max(out[1] / watts.alice - 1, 0.0), max(out[2] / watts.irs - 1, 0.0)
    out[6] = max(1 - input_w / watts.need, 0.0) if watts.need > 0 else 0.0
    return unclipped
