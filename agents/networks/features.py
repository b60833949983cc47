"""What the equivariant network reads of a layer's state. No feature changes when an element's phase reference turns."""

import math
from typing import NamedTuple

import numpy as np

from agents.networks.expectations import Expectations
from irs_env import layer
from irs_env.layer import FLOOR, diagonal, mean, trace
from irs_env.support import ArrayT, ComplexArray, RealArray, namespace, squared

PROGRESS_FEATURES = 4
SUBCARRIER_FEATURES = 14
DRAW_FEATURES = 7
VECTORS = 4  # that an element compares: its position, its last step and both messages
ELEMENT_FEATURES = VECTORS**2 + 3

# These bring the features to a size of about 1.
LEAST_RATIO = 1e-4
LOG_SCALE = 3.0
OVERSHOOT_SCALE = 10.0
STARVED = 2.0  # times what arrives; a larger need is no news


class Stage(NamedTuple):
    """The state after one layer."""

    position: ComplexArray
    view: layer.View
    precoders: layer.Precoders
    fit: layer.Fit


def _side_by_side(values: list[ArrayT]) -> ArrayT:
    return namespace(values[0]).concat([each[..., None] for each in values], axis=-1)  # quicker than stack


def logs_of(ratios: list[RealArray]) -> RealArray:
    """Their logarithms, along a new last axis."""
    return namespace(ratios[0]).log(abs(_side_by_side(ratios)) + LEAST_RATIO) / LOG_SCALE


def _relative(values: RealArray) -> RealArray:
    return values / (mean(values) + FLOOR)


def progress_features(index: int, depth: int) -> RealArray:
    """(features,): how many layers have passed, and how many are left."""
    left = depth - index
    return np.array([index / depth, 1 / (index + 1), 1 / (left + 1), math.log(left + 1) / LOG_SCALE], np.float32)


def subcarrier_features(expected: Expectations, stage: Stage, bob: layer.Reception, eve: layer.Reception) -> RealArray:
    """(draws, N, features): what is sent, what is heard against the noise and the error, and what each costs."""
    precoders = stage.precoders
    bob_floor = stage.view.bob_noise + expected.bob_error
    eve_floor = stage.view.eve_noise + expected.eve_error
    sent = precoders.information_power + precoders.noise_power
    harvested = ((1 - stage.fit.split) * diagonal(bob.signal)).sum(axis=0)
    against_noise = [
        precoders.gain / bob_floor,
        precoders.information_power,
        precoders.noise_power,
        trace(bob.signal) / bob_floor,
        trace(bob.jamming) / bob_floor,
        trace(bob.inverse) * bob_floor,
        trace(eve.signal) / eve_floor,
        trace(eve.jamming) / eve_floor,
        trace(eve.excess) * eve_floor,
        trace(bob.excess) * bob_floor,
    ]
    against_others = [
        _relative(stage.fit.load / sent),
        _relative(precoders.gain),
        _relative(harvested / sent),
        _relative(sent),
    ]
    return namespace(sent).concat([logs_of(against_noise), LOG_SCALE * logs_of(against_others)], axis=-1)


def draw_features(expected: Expectations, stage: Stage) -> RealArray:
    """(draws, 1, features): the errors, the harvester's hunger, and by how much the surface missed its budget."""
    xp = namespace(stage.position)
    fit = stage.fit
    ratios = [
        expected.bob_error / stage.view.bob_noise,
        expected.eve_error / stage.view.eve_noise,
        expected.bob_error / (fit.received.sum(axis=0) + FLOOR),
        xp.min(fit.working_split, axis=0),
        1 - fit.harvested.clip(0, 1),
    ]
    others = [fit.harvested.clip(0, STARVED), xp.tanh(OVERSHOOT_SCALE * (fit.scale - 1))]
    return xp.concat([logs_of(ratios), _side_by_side(others)], axis=-1)


def element_gains(links: layer.ScaledLinks) -> list[RealArray]:
    """Each element's gain to Bob and to Eve, (draws, M), beside the mean element's."""
    return [_relative(gains + FLOOR) for gains in (links.to_bob.sum(axis=0), links.to_eve)]


def element_features(gains: list[RealArray], motion: layer.Motion, messages: layer.Messages) -> RealArray:
    """(draws, M, features): the real inner products of four vectors, the element's price and its gains."""
    xp = namespace(motion.position)
    position = motion.position * (mean(squared(motion.position)) + FLOOR) ** -0.5
    heading = motion.step * (mean(squared(motion.step)) + LEAST_RATIO**2) ** -0.5
    vectors = _side_by_side([position, heading, messages.bob, messages.eve])
    products = (vectors[..., None] * vectors[..., None, :].conj()).real.reshape(*vectors.shape[:-1], -1)
    return xp.concat([xp.asinh(products), LOG_SCALE * logs_of([messages.price, *gains])], axis=-1)
