"""Analytic gradients of the model, with the information precoder carried along by a soft null.

Moving the reflection moves Eve's null space from under a fixed precoder, which makes the rate stiff. So the
information is written B = P V, where P softly nulls Eve's effective channel, and it is scaled together with
the artificial noise to Alice's power. Gradients hold V fixed.

The gradient of f at a complex X is G with df = 2 Re Tr(G^H dX); at a Hermitian S it is G with df = Tr(G dS).
"""

from typing import NamedTuple

import numpy as np

from irs_env._model import Links, adjoint, decoder_view, gram, identity_like, namespace, received_power, squared, total
from irs_env._records import Array, Channels, Design
from irs_env._scenario import Watts


class Gradient(NamedTuple):
    """Of rate in nats - irs_price x surface power + harvest_price x harvester input."""

    information: Array  # with respect to V, per unit of the scaling to Alice's power
    artificial_noise: Array
    reflection: Array
    log_split: Array
    log_power: Array  # by the logarithm of the power to which both precoders are scaled


def solve(matrix: Array, right: Array) -> Array:
    """matrix^-1 right, for a covariance that rounding may have left singular."""
    return namespace(matrix).linalg.solve(matrix * (1 + 1e-14 * identity_like(matrix)), right)


def _softness(watts: Watts, information: Array) -> float:
    """One over the power per stream: leakage below the noise is not worth nulling."""
    return information.shape[-3] * information.shape[-1] / watts.alice


def soft_null(watts: Watts, links: Links, columns: Array) -> Array:
    """P columns, with P = I - He^H (He He^H + softness x Eve's noise)^-1 He."""
    heard = gram(links.eve) + _softness(watts, columns) * links.eve_noise
    return columns - adjoint(links.eve) @ solve(heard, links.eve @ columns)


def undo_soft_null(watts: Watts, links: Links, information: Array) -> Array:
    """P^-1 information."""
    noise = _softness(watts, information) * links.eve_noise
    return information + adjoint(links.eve) @ solve(noise, links.eve @ information)


def _through_null(watts: Watts, links: Links, information: Array, slope: Array) -> tuple[Array, Array, Array]:
    """Pull the gradient at B = P V back to V, to Eve's channel and to her noise."""
    softness = _softness(watts, information)
    heard = solve(gram(links.eve) + softness * links.eve_noise, links.eve @ slope)
    leak = solve(softness * links.eve_noise, links.eve @ information)
    inner = slope - adjoint(links.eve) @ heard
    cross = leak @ adjoint(heard)
    return inner, -leak @ adjoint(inner) - heard @ adjoint(information), softness * (cross + adjoint(cross))


def precisions(channel: Array, noise: Array, design: Design) -> tuple[Array, Array]:
    """The inverse covariance at a receiver with the information, and without."""
    interference = noise + gram(channel @ design.artificial_noise)
    both = np.stack([interference + gram(channel @ design.information), interference])
    full, quiet = solve(both, identity_like(noise))
    return full, quiet


def split_slope(watts: Watts, full: Array, quiet: Array) -> Array:
    """(N_B,): the derivative of Bob's rate in nats by each log d, from his decoder's precisions."""
    return watts.processing_noise * np.linalg.diagonal(quiet - full).real.sum(axis=-2)


def _to_reflection(watts: Watts, channels: Channels, reflection: Array, slope: Links) -> Array:
    """Pull a gradient at the links back to the reflection."""
    incoming = channels.alice_irs
    linear = (channels.irs_bob.conj() * (slope.bob @ adjoint(incoming))).sum(axis=(-3, -2))
    linear += (channels.irs_eve.conj() * (slope.eve @ adjoint(incoming))).sum(axis=(-3, -2))
    noise = (channels.irs_bob.conj() * (slope.bob_noise @ channels.irs_bob)).real.sum(axis=(-3, -2))
    noise += (channels.irs_eve.conj() * (slope.eve_noise @ channels.irs_eve)).real.sum(axis=(-3, -2))
    load = ((incoming @ slope.load) * incoming.conj()).real.sum(axis=(-3, -1))
    quadratic = watts.irs_noise * noise + watts.active * load + watts.budgeted_noise * slope.idle_w[..., None]
    return linear + quadratic * reflection


def lagrangian_gradient(
    watts: Watts, channels: Channels, links: Links, design: Design, irs_price: Array, harvest_price: Array
) -> Gradient:
    """The gradient at ``design``, whose links are given. Its artificial noise may have any number of columns.

    The rate is the unclipped sum over subcarriers. Prices are in nats per watt, one per draw.
    """
    information, jamming, reflection, split = design._arrays()
    covariance = gram(information) + gram(jamming)
    load_price = np.asarray(irs_price)[..., None, None, None]
    harvest_price = np.asarray(harvest_price)[..., None]
    reward = (harvest_price * (1 - split))[..., None, :, None] * identity_like(links.bob_noise)

    root = np.sqrt(split)[..., None, :, None]
    full, quiet = precisions(*decoder_view(watts, links, split), design)
    log_split = split_slope(watts, full, quiet) - harvest_price * split * received_power(links, covariance)
    bob_full, bob_quiet = root * full * root.mT + reward, root * quiet * root.mT
    eve_full, eve_quiet = precisions(links.eve, links.eve_noise, design)

    # Each receiver weighs the information by its full precision, and the jamming by full less quiet.
    bob_noise, eve_noise = bob_full - bob_quiet, eve_quiet - eve_full
    at_bob = bob_full @ (links.bob @ information), bob_noise @ (links.bob @ jamming)
    at_eve = -eve_full @ (links.eve @ information), eve_noise @ (links.eve @ jamming)
    bob = at_bob[0] @ adjoint(information) + at_bob[1] @ adjoint(jamming)
    eve = at_eve[0] @ adjoint(information) + at_eve[1] @ adjoint(jamming)
    by_information, by_jamming = (
        adjoint(links.bob) @ from_bob + adjoint(links.eve) @ from_eve - load_price * (links.load @ precoder)
        for from_bob, from_eve, precoder in zip(at_bob, at_eve, (information, jamming), strict=True)
    )

    # Alice's power is held, so the part along the precoders themselves does nothing.
    log_power = total((by_information * information.conj()).real) + total((by_jamming * jamming.conj()).real)
    power = total(squared(information)) + total(squared(jamming))
    along = (log_power / np.maximum(power, 1e-300))[..., None, None, None]
    inner, eve_moved, noise_moved = _through_null(watts, links, information, by_information - along * information)
    slope = Links(
        bob, eve + eve_moved, bob_noise, eve_noise + noise_moved, -load_price * covariance, -np.asarray(irs_price)
    )
    by_reflection = _to_reflection(watts, channels, reflection, slope)
    return Gradient(inner, by_jamming - along * jamming, by_reflection, log_split, log_power)
