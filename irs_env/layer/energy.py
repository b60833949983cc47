"""A beam that carries only energy, for draws on which the streams would starve the harvester.

With the share m of Alice's power in the beam, Bob's SNR goes as (1 - m) (1 - need / received). That peaks where
received^2 = need x the beam's gain. Powers and gains here are (draws, 1).
"""

from irs_env.layer.effective import View
from irs_env.layer.links import ScaledLinks
from irs_env.layer.precoders import Precoders, harvesting_weights
from irs_env.layer.stacks import FLOOR, Stack, adjoint, gram, mean, power, product, trace, with_power
from irs_env.layer.weights import NEUTRAL, LayerWeights, Settings
from irs_env.support import BoolArray, RealArray, if_any, namespace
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


def _beam_profile(gains: RealArray, settings: Settings) -> RealArray:
    """(draws, N), of mean 1: all on the subcarrier of the highest gain."""
    xp = namespace(gains)
    is_strongest = xp.astype(gains == xp.max(gains, axis=-1, keepdims=True), gains.dtype)
    if settings.one_beam:
        is_strongest = is_strongest * (is_strongest.cumsum(-1) == 1)
    return is_strongest / mean(is_strongest)


def _with_beam(scenario: Scenario, view: View, precoders: Precoders, share: RealArray, profile: RealArray) -> Precoders:
    """Along (Hb^H E Hb)^2: two steps of power iteration, with E = I - D."""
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
