"""Regularised zero-forcing: the information avoids Eve, and the artificial noise avoids Bob."""

from typing import NamedTuple

from irs_env.layer.effective import View
from irs_env.layer.links import row_groups
from irs_env.layer.stacks import (
    FLOOR,
    Stack,
    adjoint,
    column_gram,
    identity,
    inverse,
    mean,
    product,
    trace,
    whitener,
    with_power,
)
from irs_env.layer.weights import NEUTRAL, LayerWeights, Settings
from irs_env.support import RealArray, namespace
from irs_env.system import Scenario

UNAVOIDABLE = 0.01  # scales the artificial noise where Bob has no null space, and so must hear it
LEAST_HARVESTED = 1e-3  # of an antenna's power, for the tilt; with no harvester, all antennas then count alike


class Precoders(NamedTuple):
    """Together they spend Alice's budget."""

    columns: Stack  # B beside A
    information_power: RealArray  # (draws, N)
    noise_power: RealArray
    steered: Stack  # S, which leans toward the strongest stream
    gain: RealArray  # (draws, N): Tr F, what is left of Bob's gain beside the null


class _Antennas(NamedTuple):
    """Bob's, as the information precoder sees them."""

    channel: Stack  # Hb
    noise: Stack  # Cb, over the mean of its diagonal
    harvesting: RealArray | float  # the diagonal of E = I - D over its mean, (N_s, 1, draws, 1)


def harvesting_weights(view: View) -> RealArray:
    """(N_B, 1, draws, 1): the diagonal of E = I - D, over its mean."""
    harvesting = 1 + LEAST_HARVESTED - view.split
    return (harvesting * (len(harvesting) / harvesting.sum(axis=0)))[:, None]


def _antennas(scenario: Scenario, view: View, bob_gram: Stack) -> _Antennas:
    """Where Bob has more antennas than there are streams, N_s rows with the same Gram matrix stand for them."""
    if scenario.n_bob > scenario.n_streams:
        unit = identity(bob_gram)
        return _Antennas(product(whitener(bob_gram + FLOOR * unit), bob_gram), unit, 1.0)
    return _Antennas(view.channels[: scenario.n_bob], view.bob_covariance / view.bob_noise, harvesting_weights(view))


def _eves_snr(view: View, eve: Stack, eve_gram: Stack, error: RealArray, settings: Settings) -> Stack:
    """He^H (Ce + error I)^-1 He."""
    if not settings.coloured_noise:
        return eve_gram * (1 / (view.eve_noise + error))
    return product(adjoint(eve), product(inverse(view.eve_covariance + error * identity(eve)), eve))


def _inverse_costs(view: View, bob_snr: Stack, eve_snr: Stack, weights: LayerWeights) -> tuple[Stack, Stack]:
    """K^-1 for the information, and for the artificial noise. Sending x costs x^H K x, with

    K = eve_null x Eve's SNR + information_load L + I,  and  K = bob_null x Bob's SNR + noise_load L + I.

    The last two terms are the Lagrange multipliers of the two budgets.
    """
    costs = [
        weights.eve_null * eve_snr + weights.information_load * view.load,
        weights.bob_null * bob_snr + weights.noise_load * view.load,
    ]
    both = inverse(namespace(view.load).concat(costs, axis=2) + identity(view.load))  # as twice the draws
    draws = view.load.shape[2]
    return both[:, :, :draws], both[:, :, draws:]


def _information(bob: _Antennas, steered: Stack, weights: LayerWeights) -> tuple[Stack, RealArray]:
    """The direction of B, and Tr F.

        S = K^-1 Hb^H,  F = Hb S,  F^ = F / Tr F
        B = S (I + tilt E F^) chol(F^ + imbalance Cb)^-H

    With no tilt and no imbalance, B B^H = S F^-1 S^H is the covariance that is best at high SNR for the cost K.
    """
    heard = product(bob.channel, steered)
    gain = abs(trace(heard)) + FLOOR
    shape = heard * (1 / gain)
    balancing = adjoint(whitener(shape + weights.imbalance * bob.noise))
    mixing = product(identity(shape) + weights.tilt * bob.harvesting * shape, balancing)
    return product(steered, mixing * (1 / gain)), gain


def _power_allocation(scenario: Scenario, gain: RealArray, weights: LayerWeights) -> tuple[RealArray, RealArray]:
    """Each subcarrier's power for information, which goes as information_power x (Tr F)^focus, and for noise."""
    xp = namespace(gain)
    preference = (gain / xp.max(gain, axis=-1, keepdims=True) + FLOOR) ** weights.focus
    information_power = weights.information_power * preference / mean(preference)
    noise_power = weights.noise_power if scenario.n_alice > scenario.n_bob else UNAVOIDABLE * weights.noise_power
    total = mean(information_power + noise_power)
    return information_power / total, noise_power / total + xp.zeros_like(gain)


def precode(scenario: Scenario, view: View, weights: LayerWeights, settings: Settings = NEUTRAL) -> Precoders:
    """Both precoders. The artificial noise has the direction A = K^-1 (I + aim He^H He)."""
    bob_rows, eve_rows, _ = row_groups(scenario)
    bob_gram = column_gram(view.channels[bob_rows])
    eve_gram = column_gram(view.channels[eve_rows])
    bob_snr = bob_gram * (1 / (view.bob_noise + weights.bob_error))
    eve_snr = _eves_snr(view, view.channels[eve_rows], eve_gram, weights.eve_error, settings)
    for_information, for_noise = _inverse_costs(view, bob_snr, eve_snr, weights)

    bob = _antennas(scenario, view, bob_gram)
    steered = product(for_information, adjoint(bob.channel))
    information, gain = _information(bob, steered, weights)
    noise = product(for_noise * (1 / trace(for_noise)), identity(eve_gram) + weights.aim * eve_gram)

    information_power, noise_power = _power_allocation(scenario, gain, weights)
    columns = [with_power(information, information_power + FLOOR), with_power(noise, noise_power)]
    return Precoders(namespace(gain).concat(columns, axis=1), information_power, noise_power, steered, gain)
