"""A beam that carries only energy, for draws on which the streams would starve the harvester."""

from irs_env.layer.links import ScaledLinks
from irs_env.layer.precoders import Precoders, View, harvesting_weights
from irs_env.layer.stacks import FLOOR, Stack, adjoint, gram, mean, power, product, trace
from irs_env.layer.weights import LayerWeights
from irs_env.support import BoolArray, RealArray, namespace
from irs_env.system import Scenario

MOST_TO_BEAM = 0.95  # of Alice's power
BEAM_GAIN = 1.3  # the beam jams a stream, so it must promise this much more SNR than a tilt
LEAST_ADVANTAGE = 0.1  # of the beam over the streams, relative; it keeps the share's divisor from 0


def _snr_with(gain: RealArray, from_streams: RealArray, need: RealArray) -> RealArray:
    """(1 - m) (1 - need / received) at the best share m for a direction of this gain; 0 if Bob starves even so."""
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
    return _snr_with(beam_gain, from_streams, links.need) >= BEAM_GAIN * with_tilt


def with_energy_beam(
    scenario: Scenario, links: ScaledLinks, view: View, precoders: Precoders, weights: LayerWeights
) -> Precoders:
    """Move a share m of the power into artificial noise toward Bob, on his one strongest subcarrier.

    His SNR goes as (1 - m) (1 - need / received), which peaks where received^2 = need x the beam's gain. The share
    aims at ``hunger`` times that. The direction is (Hb^H E Hb)^2, two steps of power iteration, with E = I - D.
    """
    if not scenario.watts.need:
        return precoders
    xp = namespace(view.load)
    bob = view.channels[: scenario.n_bob]
    overlaps = gram(bob)
    gains = power(overlaps) / (trace(overlaps) + FLOOR)  # a little below the largest eigenvalue
    beam_gain = xp.max(gains, axis=-1, keepdims=True)
    from_streams = mean(power(product(bob, precoders.columns)))
    shortfall = mean(weights.hunger) * xp.sqrt(links.need * beam_gain + FLOOR**2) - from_streams
    if not (shortfall > 0).any():
        return precoders
    advantage = xp.maximum(beam_gain - from_streams, LEAST_ADVANTAGE * from_streams) + FLOOR
    pays = (shortfall > 0) & _beam_pays(links, bob, precoders, beam_gain, from_streams)
    if not pays.any():
        return precoders
    share = xp.astype(pays, gains.dtype) * (shortfall / advantage).clip(0, MOST_TO_BEAM)

    is_strongest = xp.astype(gains == beam_gain, gains.dtype)
    beam_power = share * is_strongest / mean(is_strongest)
    toward_bob = product(adjoint(bob), harvesting_weights(view) * bob)
    toward_bob = toward_bob * (1 / (trace(toward_bob) + FLOOR))
    beam = product(toward_bob, toward_bob)
    beam = beam * xp.sqrt((beam_power + FLOOR) / (power(beam) + FLOOR))

    kept = precoders.columns * xp.sqrt(1 - share)
    noise_power = (1 - share) * precoders.noise_power + beam_power
    noise = kept[:, scenario.n_streams :] + xp.astype(beam_power > 0, gains.dtype) * beam
    noise = noise * xp.sqrt(noise_power / power(noise))  # the two parts are nearly orthogonal, but not exactly
    columns = xp.concat([kept[:, : scenario.n_streams], noise], axis=1)
    information_power = (1 - share) * precoders.information_power
    return precoders._replace(columns=columns, information_power=information_power, noise_power=noise_power)
