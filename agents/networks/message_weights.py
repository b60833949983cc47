"""All that is learned in ``message_passing.py``: one small network for each draw, and one for each pair.

Both begin with outputs of 0. Each listener then has the weight 1 and only a stream's own decoder replies, so the
untrained policy has regularised zero-forcing beams of equal power, and a reflection that ignores all leakage.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.networks.protocol import Layer, Weights, linear
from irs_env import Scenario
from irs_env.support.arrays import ComplexArray, RealArray, adjoint, as_array_like, constant, namespace, squared

PAIR_UNITS = 24
DRAW_UNITS = 16
# These scale each head's inputs, so that a step of Adam moves an output not much further through them than its bias.
PAIR_SCALE = 0.25
DRAW_SCALE = 0.5
LOG_UNIT = 5.0  # brings the logarithm of a gain over the noise to a size of about 1
LEAST_GAIN = 1e-3  # the networks do not tell smaller gains over the noise apart
LEAST_SHARE = 1e-6
NULLING_REACH = 3.0
MOST_LOG_NULLING = 10.0

# Each network's inputs: first those that depend on the channels, and then those that do not.
DRAW_INPUTS = ("most hunger", "strength")
DRAW_CONSTANTS = ("progress", "is first", "is settling", "is active", "Eve is strong", "Bob's error", "Eve's error")
PAIR_INPUTS = (
    *("stream's gain", "listener's gain", "squared cosine", "last own gain", "stream's lead", "listener's lead"),
    *("stream's mean lead", "stream's share", "listener's share", "hunger"),
)
KINDS = ("own decoder", "the same user's earlier one", "the same user's later one", "another user's", "Eve")
PAIR_OUTPUTS = ("nulling", "reply", "share")


class Knobs(NamedTuple):
    """One round's settings for each draw, (draws, 1)."""

    alice_level: RealArray  # the share of her budget that she spends
    surface_level: RealArray
    decoded: RealArray  # the share that Bob decodes, of what the harvester can spare
    jamming: RealArray  # the share of Alice's power in artificial noise
    load: RealArray  # the share of the surface's load in a beam's cost
    memory: RealArray  # how much of each stream's last power carries over, in its logarithm
    momentum: RealArray
    evenness: RealArray  # at 1, every step is scaled to unit rms
    stride: RealArray
    damping: RealArray  # how hard a step avoids the paths to a strong Eve
    noise_price: RealArray  # what an element's noise at Bob costs, beside its power
    turn: RealArray  # how far a decoder turns toward its stream
    tilt: RealArray  # how far a beam tilts toward a hungry antenna
    sparing: RealArray  # b: how hard the artificial noise avoids the decoders


# An output x gives the knob sigmoid(start + reach x) or, from ``stride`` on, exp(start + reach x).
_STARTS_AND_REACHES = {
    **dict.fromkeys(("alice_level", "surface_level", "decoded"), (4, 3)),
    "jamming": (-3, 3),
    "load": (0, 2),
    "memory": (0, 1),
    "momentum": (1, 1),
    "evenness": (0, 1),
    "stride": (-1.2, 1),
    "damping": (0, 2),
    "noise_price": (-1, 2),
    "turn": (0, 1),
    "tilt": (-1, 2),
    "sparing": (0, 2),
}
_STARTS, _REACHES = np.array([_STARTS_AND_REACHES[name] for name in Knobs._fields]).T
_SHARES = Knobs._fields.index("stride")
MOST_EXPONENT = 20.0  # a share never rounds to 0 or 1

_DRAW_SIZE = len(DRAW_INPUTS) + len(DRAW_CONSTANTS)
LAYERS = {
    "draw.hidden": Layer(_DRAW_SIZE, DRAW_UNITS),
    "draw.head": Layer(_DRAW_SIZE + DRAW_UNITS, len(Knobs._fields)),
    "pair.first": Layer(len(PAIR_INPUTS) + 1 + len(KINDS), PAIR_UNITS),
    "pair.second": Layer(PAIR_UNITS, PAIR_UNITS),
    "pair.head": Layer(PAIR_UNITS + len(KINDS), len(PAIR_OUTPUTS)),
}


def knobs_for(weights: Weights, scenario: Scenario, progress: float, hunger: RealArray, strength: RealArray) -> Knobs:
    """The knobs, once this share of the moving rounds has passed. ``hunger`` is 1 - d, (draws, N_B)."""
    xp = namespace(hunger)
    flags = [progress == 0, progress == 1, scenario.irs == "active", scenario.spare_antennas < 0]
    errors = [math.sqrt(scenario.csi_error_bob), math.sqrt(scenario.csi_error_eve)]
    constants = as_array_like([[progress, *flags, *errors]] * len(hunger), hunger)
    inputs = xp.concat([2 * xp.max(hunger, axis=-1, keepdims=True), strength[:, None], constants], axis=-1)
    hidden = xp.tanh(linear(weights, "draw.hidden", inputs))
    outputs = linear(weights, "draw.head", DRAW_SCALE * xp.concat([inputs, hidden], axis=-1))
    exponents = as_array_like(_STARTS, outputs) + as_array_like(_REACHES, outputs) * outputs
    factors = xp.exp(xp.clip(exponents, -MOST_EXPONENT, MOST_EXPONENT)).mT[..., None]
    return Knobs(*(factors[:_SHARES] / (1 + factors[:_SHARES])), *factors[_SHARES:])


class PairWeights(NamedTuple):
    """What the pair network decides, on each subcarrier, for S streams and L listeners."""

    nulling: RealArray  # w_sl, (N, S, L). It is 0 for a stream's own decoder.
    reply: RealArray  # (N, S, L), of either sign
    own_reply: RealArray  # (N, S). It is positive, or a policy could learn to starve Bob and stay there.
    shares: RealArray  # (N, S): each stream's power over the mean
    strength: RealArray  # the mean logarithm of the decoders' gains over the noise, one number a draw


@lru_cache(maxsize=64)
def _kinds(scenario: Scenario) -> RealArray:
    """A 1 at each pair's place in ``KINDS``, (S, L, kinds). The listeners are the decoders, and then Eve's antennas."""
    user_of_stream = np.repeat(np.arange(scenario.n_decoders), scenario.streams_by_user)
    user_of_listener = np.append(user_of_stream, [-1] * scenario.n_eve * scenario.eavesdropper)
    stream, listener = np.indices((len(user_of_stream), len(user_of_listener)))
    is_same_user = user_of_stream[stream] == user_of_listener[listener]
    is_eve = user_of_listener[listener] < 0
    earlier = is_same_user & (listener < stream)
    later = is_same_user & (listener > stream)
    return np.stack([listener == stream, earlier, later, ~is_same_user & ~is_eve, is_eve], axis=-1).astype(float)


def pair_weights(
    weights: Weights,
    scenario: Scenario,
    progress: float,
    knobs: Knobs,
    rows: ComplexArray,
    own_gains: RealArray,
    shares: RealArray,
    hunger: RealArray,
) -> PairWeights:
    """Look at each pair of a stream and a listener.

    ``rows`` are the listeners', (N, L, N_A). ``own_gains`` and ``shares``, (N, S), are the last round's, and
    ``hunger``, (S,), is that of each stream's user. A decoder is nulled in proportion to its own stream's share.
    """
    xp = namespace(rows)
    streams = slice(scenario.n_streams)
    kinds = as_array_like(_kinds(scenario), shares)
    is_own = kinds[..., 0]

    def of_stream(values: RealArray) -> RealArray:
        return values[..., None]

    def of_listener(by_stream: RealArray) -> RealArray:
        """Each decoder has its own stream's value, and Eve has 0."""
        return (by_stream @ is_own)[:, :, None]

    gains = squared(rows).sum(axis=-1) + LEAST_GAIN
    overlaps = squared(rows[:, :, streams] @ adjoint(rows)) / (of_stream(gains[..., streams]) * gains[:, :, None])
    log_gains = xp.log(gains)
    mean_log_gain = xp.mean(log_gains[..., streams], axis=(1, 2), keepdims=True)
    log_gains = (log_gains - mean_log_gain) / 2
    log_own = xp.log(own_gains + LEAST_GAIN)
    leads = (log_own - xp.mean(log_own, axis=(1, 2), keepdims=True)) / 2
    log_shares = xp.log(shares + LEAST_SHARE)
    levels = xp.tanh(log_shares / 2)
    inputs = xp.broadcast_arrays(
        *(of_stream(log_gains[..., streams]), log_gains[:, :, None], 2 * overlaps, of_stream(log_own / LOG_UNIT)),
        *(of_stream(leads), of_listener(leads), of_stream(xp.mean(leads + levels, axis=1, keepdims=True))),
        *(of_stream(levels), of_listener(levels), of_stream(2 * hunger[:, None]), as_array_like(progress, shares)),
    )
    kinds = xp.broadcast_to(kinds, (*overlaps.shape, len(KINDS)))
    hidden = xp.tanh(linear(weights, "pair.first", xp.concat([xp.stack(inputs, axis=-1), kinds], axis=-1)))
    hidden = xp.tanh(linear(weights, "pair.second", hidden))
    outputs = linear(weights, "pair.head", xp.concat([PAIR_SCALE * hidden, kinds], axis=-1))
    nulling, reply, share = (outputs[..., index] for index in range(len(PAIR_OUTPUTS)))

    log_shares = knobs.memory[..., None] * log_shares + xp.linalg.diagonal(share)
    shares = xp.exp(log_shares - constant(xp.max(log_shares, axis=(1, 2), keepdims=True))) + LEAST_SHARE**2
    shares = shares / xp.mean(shares, axis=(1, 2), keepdims=True)
    log_nulling = MOST_LOG_NULLING * xp.tanh(NULLING_REACH * nulling / MOST_LOG_NULLING)
    return PairWeights(
        nulling=(1 - is_own) * xp.exp(log_nulling + of_listener(xp.log(shares + LEAST_SHARE))),
        reply=reply,
        own_reply=xp.exp(xp.linalg.diagonal(reply)),
        shares=shares,
        strength=mean_log_gain[:, 0, 0] / LOG_UNIT,
    )
