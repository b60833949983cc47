"""From a reflection to the effective channels, and from those to the two precoders."""

import math
from typing import NamedTuple

from irs_env.layer.links import ScaledLinks, draw_groups, row_groups
from irs_env.layer.stacks import (
    FLOOR,
    Stack,
    adjoint,
    as_reals,
    as_stack,
    column_gram,
    from_reals,
    identity,
    inverse,
    mean,
    power,
    product,
    trace,
    whitener,
)
from irs_env.layer.weights import LayerWeights
from irs_env.support import ComplexArray, RealArray, constant, namespace, squared
from irs_env.system import Scenario

LEAST_NOISE = 1e-9  # over the mean gain; single precision cannot follow a higher SNR
UNAVOIDABLE = 0.01  # scales the artificial noise where Bob has no null space, and so must hear it
LEAST_HARVESTED = 1e-3  # of an antenna's power, for the tilt; with no harvester, all antennas then count alike


class View(NamedTuple):
    """The system under one reflection. Noise is taken to be uncorrelated between antennas, and is (draws, 1)."""

    reflection: ComplexArray  # (draws, M), as the hardware realises it
    channels: Stack  # Hb = H + R Phi T above He = H' + R' Phi T
    load: Stack  # L = T^H Phi^H Phi T / M; zero unless the surface is active
    amplified_at_bob: RealArray  # (N_B, draws, 1): the surface's noise
    split: RealArray  # (N_B, draws, 1): the last one
    decoder_noise: RealArray  # (N_B, draws, 1): all of Bob's noise, referred to each antenna
    bob_noise: RealArray  # its mean
    eve_noise: RealArray


class Precoders(NamedTuple):
    """Together they spend Alice's budget."""

    columns: Stack  # B beside A
    information_power: RealArray  # (draws, N)
    noise_power: RealArray
    steered: Stack  # S, which leans toward the strongest stream
    gain: RealArray  # (draws, N): Tr F, what is left of Bob's gain beside the null


def _on_phase_grid(scenario: Scenario, position: ComplexArray) -> ComplexArray:
    """Round the phases. For training, the turn that does so counts as a constant."""
    if scenario.phase_bits is None:
        return position
    xp = namespace(position)
    step = 2 * math.pi / 2**scenario.phase_bits
    phase = constant(xp.atan2(position.imag, position.real))
    return position * xp.exp(1j * (step * xp.round(phase / step) - phase))


def look(scenario: Scenario, links: ScaledLinks, position: ComplexArray, split: RealArray) -> View:
    """The effective channels where the elements stand at ``position``, (draws, M), and Bob decodes ``split``."""
    reflection = _on_phase_grid(scenario, position)
    gains = squared(reflection)
    receivers = scenario.n_bob + scenario.n_eve
    row_gains = links.receiver_rows * reflection[:, None] + links.load_rows * gains[:, None]
    parts = [
        as_reals(links.outgoing[draws] * row_gains[draws, None]) @ links.incoming[draws].mT
        for draws in draw_groups(links)
    ]
    through_surface = as_stack(from_reals(namespace(position).concat(parts)))
    at_bob = (links.to_bob * gains).sum(axis=-1, keepdims=True)
    at_eve = (links.to_eve * gains).sum(axis=-1, keepdims=True)
    decoder_noise = at_bob + links.antenna_noise + links.processing_noise / split + LEAST_NOISE
    return View(
        reflection=reflection,
        channels=links.direct + through_surface[:receivers],
        load=through_surface[receivers:],
        amplified_at_bob=at_bob,
        split=split,
        decoder_noise=decoder_noise,
        bob_noise=decoder_noise.sum(axis=0) / scenario.n_bob,
        eve_noise=at_eve + links.eve_noise + LEAST_NOISE,
    )


def _inverse_costs(view: View, bob_gram: Stack, eve_gram: Stack, weights: LayerWeights) -> tuple[Stack, Stack]:
    """K^-1 for the information, and for the artificial noise. Sending x costs x^H K x, with

    K = eve_null He^H He / (Eve's noise + eve_error) + information_load L + I, and
    K = bob_null Hb^H Hb / (Bob's noise + bob_error) + noise_load L + I.
    """
    costs = [
        weights.eve_null / (view.eve_noise + weights.eve_error) * eve_gram + weights.information_load * view.load,
        weights.bob_null / (view.bob_noise + weights.bob_error) * bob_gram + weights.noise_load * view.load,
    ]
    both = inverse(namespace(view.load).concat(costs, axis=2) + identity(view.load))  # as twice the draws
    draws = view.load.shape[2]
    return both[:, :, :draws], both[:, :, draws:]


class _Antennas(NamedTuple):
    """Bob's, as the information precoder sees them. The real arrays are relative to their means."""

    channel: Stack  # Hb
    noise: RealArray | float  # the diagonal of N, (N_s, draws, 1)
    harvesting: RealArray | float  # that of E = I - D, (N_s, 1, draws, 1)


def harvesting_weights(view: View) -> RealArray:
    """(N_B, 1, draws, 1): the diagonal of E = I - D, over its mean."""
    harvesting = 1 + LEAST_HARVESTED - view.split
    return (harvesting * (len(harvesting) / harvesting.sum(axis=0)))[:, None]


def _antennas(scenario: Scenario, view: View, bob_gram: Stack) -> _Antennas:
    """Where Bob has more antennas than there are streams, N_s rows with the same Gram matrix stand for them."""
    if scenario.n_bob > scenario.n_streams:
        return _Antennas(product(whitener(bob_gram + FLOOR * identity(bob_gram)), bob_gram), 1.0, 1.0)
    return _Antennas(view.channels[: scenario.n_bob], view.decoder_noise / view.bob_noise, harvesting_weights(view))


def _information(bob: _Antennas, steered: Stack, weights: LayerWeights) -> tuple[Stack, RealArray]:
    """The direction of B, and Tr F.

        S = K^-1 Hb^H,  F = Hb S,  F^ = F / Tr F
        B = S (I + tilt E F^) chol(F^ + imbalance N)^-H

    With no tilt and no imbalance, B B^H = S F^-1 S^H is the covariance that is best at high SNR for the cost K.
    """
    heard = product(bob.channel, steered)
    gain = abs(trace(heard)) + FLOOR
    shape = heard * (1 / gain)
    unit = identity(shape)
    balancing = adjoint(whitener(shape + weights.imbalance * bob.noise * unit))
    mixing = product(unit + weights.tilt * bob.harvesting * shape, balancing)
    return product(steered, mixing * (1 / gain)), gain


def precode(scenario: Scenario, view: View, weights: LayerWeights) -> Precoders:
    """Both precoders. The artificial noise has the direction A = K^-1 (I + aim He^H He).

    A subcarrier's information gets power in proportion to information_power x (Tr F)^focus.
    """
    xp = namespace(view.load)
    bob_rows, eve_rows, _ = row_groups(scenario)
    bob_gram = column_gram(view.channels[bob_rows])
    eve_gram = column_gram(view.channels[eve_rows])
    for_information, for_noise = _inverse_costs(view, bob_gram, eve_gram, weights)
    bob = _antennas(scenario, view, bob_gram)
    steered = product(for_information, adjoint(bob.channel))
    information, gain = _information(bob, steered, weights)
    noise = product(for_noise * (1 / trace(for_noise)), identity(eve_gram) + weights.aim * eve_gram)

    preference = (gain / xp.max(gain, axis=-1, keepdims=True) + FLOOR) ** weights.focus
    information_power = weights.information_power * preference / mean(preference)
    noise_power = weights.noise_power if scenario.n_alice > scenario.n_bob else UNAVOIDABLE * weights.noise_power
    total = mean(information_power + noise_power)
    information_power = information_power / total
    noise_power = noise_power / total + xp.zeros_like(gain)
    columns = [
        information * xp.sqrt((information_power + FLOOR) / (power(information) + FLOOR)),
        noise * xp.sqrt(noise_power / power(noise)),
    ]
    return Precoders(xp.concat(columns, axis=1), information_power, noise_power, steered, gain)
