"""What each receiver would have the elements do.

For a matrix U on each subcarrier, element m gets sum_k r_m^H U t_m^H, where r_m is its column of R and t_m its row of
T. Turning the element's phase reference turns its message along with it.
"""

from typing import NamedTuple

from irs_env.layer.limits import Fit
from irs_env.layer.links import ScaledLinks, draw_groups, row_groups
from irs_env.layer.precoders import Precoders, View
from irs_env.layer.stacks import (
    FLOOR,
    Stack,
    adjoint,
    as_matrices,
    as_reals,
    diagonal,
    from_reals,
    gram,
    identity,
    inverse,
    mean,
    product,
    trace,
)
from irs_env.layer.weights import LayerWeights
from irs_env.support import ComplexArray, RealArray, namespace, squared
from irs_env.system import Scenario

LEAST_INCIDENT = 0.02  # of the mean element's; an element in the dark is cheap, but not free


class Reception(NamedTuple):
    """At one receiver. Its interference is Z = H A A^H H^H + noise, and all that it hears is Y = Z + H B B^H H^H.

    The noise in each grows by the expected error times the power that is sent.
    """

    heard: Stack  # H B beside H A
    signal: Stack  # H B B^H H^H
    jamming: Stack  # H A A^H H^H
    everything: Stack  # Y
    inverse: Stack  # Y^-1
    excess: Stack  # Z^-1 - Y^-1


class Messages(NamedTuple):
    """Each is (draws, M), except the size."""

    bob: ComplexArray  # over the size and the element's price
    eve: ComplexArray
    size: RealArray  # (draws, 1): the rms of both messages
    incident: RealArray  # the power that the element spends per unit of squared gain; 1 on a passive surface
    price: RealArray  # that power over its mean


def _receive(heard: Stack, noise: RealArray, error: RealArray, precoders: Precoders, streams: int) -> Reception:
    signal = gram(heard[:, :streams])
    jamming = gram(heard[:, streams:])
    unit = identity(heard)
    interference = jamming + (noise + error * precoders.noise_power) * unit
    everything = interference + signal + error * precoders.information_power * unit
    inverse_of_all = inverse(everything)
    return Reception(heard, signal, jamming, everything, inverse_of_all, inverse(interference) - inverse_of_all)


def receive(scenario: Scenario, view: View, precoders: Precoders, weights: LayerWeights) -> tuple[Reception, Reception]:
    """Bob's reception, and Eve's."""
    bob_rows, eve_rows, _ = row_groups(scenario)
    heard = product(view.channels, precoders.columns)
    return (
        _receive(heard[bob_rows], view.decoder_noise, weights.bob_error, precoders, scenario.n_streams),
        _receive(heard[eve_rows], view.eve_noise, weights.eve_error, precoders, scenario.n_streams),
    )


def _wishes(reception: Reception, for_signal: RealArray, for_jamming: RealArray, streams: int) -> Stack:
    """for_signal Y^-1 H B, beside for_jamming (Z^-1 - Y^-1) H A."""
    parts = [
        product(for_signal * reception.inverse, reception.heard[:, :streams]),
        product(for_jamming * reception.excess, reception.heard[:, streams:]),
    ]
    return namespace(reception.signal).concat(parts, axis=1)


def _harvest_prices(links: ScaledLinks, fit: Fit, bob: Reception) -> RealArray:
    """(N_B, draws, 1): the nats that Bob gains for each unit of power at an antenna, by harvesting less elsewhere."""
    split = fit.working_split
    harvesting = 1 - split
    split_slopes = links.processing_noise / split * mean(diagonal(bob.excess))  # of Bob's rate, by each log d
    return (
        harvesting * (harvesting * split_slopes).sum(axis=0) / ((harvesting * split * fit.received).sum(axis=0) + FLOOR)
    )


def collect(links: ScaledLinks, matrices: Stack) -> ComplexArray:
    """(draws, rows, M): the sum over subcarriers of conj(outgoing) x (matrices T^H), for the first rows."""
    factors = as_reals(as_matrices(matrices))
    sums = []
    for draws in draw_groups(links):
        terms = from_reals(factors[draws] @ links.incoming[draws])
        sums.append((terms * links.outgoing[draws, :, : len(matrices)].conj()).sum(axis=1))
    return namespace(matrices).concat(sums)


def send_messages(
    scenario: Scenario,
    links: ScaledLinks,
    view: View,
    precoders: Precoders,
    fit: Fit,
    receptions: tuple[Reception, Reception],
    weights: LayerWeights,
) -> Messages:
    """With Q = B B^H and each term under its weight:

        Bob's U = Y^-1 H Q - (Z^-1 - Y^-1) H A A^H + price of the harvest x (I - D) H X
        Eve's U = -Y^-1 H Q + (Z^-1 - Y^-1) H A A^H

    Each message also has a term for the noise that the element amplifies. If all these weights are 1, the two
    messages add up to the slope of the secrecy rate by the reflection, at fixed precoders and for white noise.
    """
    xp = namespace(view.load)
    bob, eve = receptions
    bob_rows, eve_rows, surface_rows = row_groups(scenario)
    for_harvest = weights.harvest * _harvest_prices(links, fit, bob)[:, None] * bob.heard
    wishes = [
        _wishes(bob, weights.bob_signal, -weights.bob_jamming, scenario.n_streams) + for_harvest,
        _wishes(eve, -weights.eve_signal, weights.eve_jamming, scenario.n_streams),
    ]
    matrices = product(xp.concat(wishes, axis=0), adjoint(precoders.columns))
    is_active = scenario.irs == "active"
    rows = collect(links, xp.concat([matrices, fit.covariance], axis=0) if is_active else matrices)

    less_noise = (weights.bob_amplified * diagonal(bob.excess)).sum(axis=-1, keepdims=True) * links.to_bob
    more_noise = (weights.eve_amplified * trace(eve.excess)).sum(axis=-1, keepdims=True) * links.to_eve
    from_bob = rows[:, bob_rows].sum(axis=1) - less_noise.sum(axis=0) * view.reflection
    from_eve = rows[:, eve_rows].sum(axis=1) + more_noise * view.reflection

    incident = xp.ones_like(links.to_eve)
    if is_active:
        incident = abs(rows[:, surface_rows].sum(axis=1).real) / scenario.n_subcarriers + links.budgeted_noise
    price = incident / (mean(incident) + FLOOR) + LEAST_INCIDENT
    size = xp.sqrt(mean(squared(from_bob) + squared(from_eve)) + FLOOR)
    worth = 1 / (size * price)
    return Messages(from_bob * worth, from_eve * worth, size, incident, price)
