"""The layer's precoders: regularised zero-forcing, and an energy beam where the streams would starve the harvester.

The information avoids Eve, and the artificial noise avoids Bob.

With the share m of Alice's power in the beam, Bob's SNR goes as (1 - m) (1 - need / received). That peaks where
received^2 = need x the beam's gain. Powers and gains here are (draws, 1).
"""

from typing import NamedTuple

from irs_env.support.arrays import BoolArray, RealArray, if_any, namespace
from irs_env.system.scenario import Scenario
from irs_env.unfolded.effective import View
from irs_env.unfolded.links import ScaledLinks, row_groups
from irs_env.unfolded.stacks import (
    FLOOR,
    Stack,
    adjoint,
    column_gram,
    gram,
    identity,
    inverse,
    mean,
    power,
    product,
    trace,
    whitener,
    with_power,
)
from irs_env.unfolded.weights import NEUTRAL, LayerWeights, Settings

UNAVOIDABLE = 0.01  # scales the artificial noise where Bob has no null space, and so must hear it
LEAST_HARVESTED = 1e-3  # an antenna's least harvested share in the tilt; without a harvester, all count alike

MOST_TO_BEAM = 0.95  # the energy beam takes at most this share of Alice's power
LAYER_BEAM_GAIN = 1.3  # the beam jams a stream, so it must promise this much more SNR than a tilt
LEAST_ADVANTAGE = 0.1  # the beam's least relative gain over the streams, which keeps the share's divisor from 0


class Precoders(NamedTuple):
    """The information and the noise precoder, which together spend Alice's budget."""

    columns: Stack  # B beside A
    information_power: RealArray  # (draws, N)
    noise_power: RealArray
    steered: Stack  # S, which leans toward the strongest stream
    gain: RealArray  # (draws, N): Tr F, what is left of Bob's gain beside the null


class _Antennas(NamedTuple):
    """Bob's antennas, as the information precoder sees them."""

    channel: Stack  # Hb
    noise: Stack  # Cb, over the mean of its diagonal
    harvesting: RealArray | float  # the diagonal of E = I - D over its mean, (N_s, 1, draws, 1)


def harvesting_weights(view: View) -> RealArray:
    """The diagonal of E = I - D, over its mean, (N_B, 1, draws, 1)."""
    harvesting = 1 + LEAST_HARVESTED - view.split
    return (harvesting * (len(harvesting) / harvesting.sum(axis=0)))[:, None]


def _antennas(scenario: Scenario, view: View, bob_gram: Stack) -> _Antennas:
    """Bob's antennas. Where he has more than there are streams, N_s rows with the same Gram matrix stand for them."""
    if scenario.n_bob > scenario.n_streams:
        unit = identity(bob_gram)
        return _Antennas(product(whitener(bob_gram + FLOOR * unit), bob_gram), unit, 1.0)
    return _Antennas(view.channels[: scenario.n_bob], view.bob_covariance / view.bob_noise, harvesting_weights(view))


def _eves_snr(view: View, eve: Stack, eve_gram: Stack, error: RealArray, settings: Settings) -> Stack:
    """Eve's SNR matrix, He^H (Ce + error I)^-1 He."""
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


def layer_precoders(scenario: Scenario, view: View, weights: LayerWeights, settings: Settings = NEUTRAL) -> Precoders:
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


def _snr_with(gain: RealArray, from_streams: RealArray, need: RealArray) -> RealArray:
    """Bob's relative SNR, (1 - m) (1 - need / received), at the best share m for a direction of this gain.

    It is 0 if he starves even so.
    """
    xp = namespace(gain)
    received = xp.maximum(xp.sqrt(need * gain), from_streams) + FLOOR
    share = (received - from_streams) / (abs(gain - from_streams) + FLOOR)
    return (1 - share).clip(0, 1) * (1 - need / received).clip(0, 1)


def _beam_pays(
    links: ScaledLinks, bob: Stack, precoders: Precoders, beam_gain: RealArray, from_streams: RealArray
) -> BoolArray:
    """Whether the beam beats a tilt toward the strongest stream by enough to make up for the stream that it jams."""
    xp = namespace(bob)
    stream_gain = xp.max(power(product(bob, precoders.steered)) / (power(precoders.steered) + FLOOR**2), axis=-1)
    with_tilt = _snr_with(stream_gain[:, None], from_streams, links.need)
    return _snr_with(beam_gain, from_streams, links.need) >= LAYER_BEAM_GAIN * with_tilt


def _beam_profile(gains: RealArray, settings: Settings) -> RealArray:
    """The energy beam's power by subcarrier, (draws, N), of mean 1.

    All of it is on the subcarrier of the highest gain.
    """
    xp = namespace(gains)
    is_strongest = xp.astype(gains == xp.max(gains, axis=-1, keepdims=True), gains.dtype)
    if settings.one_beam:
        is_strongest = is_strongest * (is_strongest.cumsum(-1) == 1)
    return is_strongest / mean(is_strongest)


def _with_beam(scenario: Scenario, view: View, precoders: Precoders, share: RealArray, profile: RealArray) -> Precoders:
    """The precoders with a beam along (Hb^H E Hb)^2: two steps of power iteration, with E = I - D."""
    xp = namespace(share)
    bob = view.channels[: scenario.n_bob]
    beam_power = share * profile
    toward_bob = product(adjoint(bob), harvesting_weights(view) * bob)
    toward_bob = toward_bob * (1 / (trace(toward_bob) + FLOOR))
    beam = xp.astype(beam_power > 0, share.dtype) * with_power(product(toward_bob, toward_bob), beam_power + FLOOR)

    kept = precoders.columns * xp.sqrt(1 - share)
    noise_power = (1 - share) * precoders.noise_power + beam_power
    noise = with_power(kept[:, scenario.n_streams :] + beam, noise_power)  # the parts are not quite orthogonal
    columns = xp.concat([kept[:, : scenario.n_streams], noise], axis=1)
    information_power = (1 - share) * precoders.information_power
    return precoders._replace(columns=columns, information_power=information_power, noise_power=noise_power)


def with_energy_beam(
    scenario: Scenario,
    links: ScaledLinks,
    view: View,
    precoders: Precoders,
    weights: LayerWeights,
    settings: Settings = NEUTRAL,
    least_received: float = 0.0,
) -> Precoders:
    """Move a share of the power into artificial noise toward Bob, so that he receives ``hunger`` times that peak.

    Whether or not that pays, it brings him ``least_received`` times the harvester's need.
    """
    if not scenario.watts.need:
        return precoders
    xp = namespace(view.load)
    bob = view.channels[: scenario.n_bob]
    overlaps = gram(bob)
    gains = power(overlaps) / (trace(overlaps) + FLOOR)  # a little below the largest eigenvalue
    beam_gain = xp.max(gains, axis=-1, keepdims=True)
    from_streams = mean(power(product(bob, precoders.columns)))
    wanted = mean(weights.hunger) * xp.sqrt(links.need * beam_gain + FLOOR**2)
    least = least_received * links.need

    def where_it_pays() -> Precoders:
        pays = (wanted > from_streams) & _beam_pays(links, bob, precoders, beam_gain, from_streams)
        shortfall = xp.maximum(xp.astype(pays, gains.dtype) * wanted, least) - from_streams
        advantage = xp.maximum(beam_gain - from_streams, LEAST_ADVANTAGE * from_streams) + FLOOR
        share = (shortfall / advantage).clip(0, MOST_TO_BEAM)
        profile = _beam_profile(gains, settings)
        return if_any(share > 0, lambda: _with_beam(scenario, view, precoders, share, profile), precoders)

    return if_any(xp.maximum(wanted, least) > from_streams, where_it_pays, precoders)
