"""The inputs of the equivariant network: what the scenario's constants tell it, and what it reads of each layer.

No feature changes with an element's phase reference, or with the order of the elements or the subcarriers.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from irs_env import Channels, Scenario
from irs_env.channel.estimation import csi_error
from irs_env.channel.geometry import link_amplitudes
from irs_env.support.arrays import ArrayT, ComplexArray, RealArray, namespace, squared
from irs_env.system.records import LINKS
from irs_env.unfolded.ascent import Motion
from irs_env.unfolded.effective import View
from irs_env.unfolded.gradient import Reception, ReflectionGradient
from irs_env.unfolded.limits import Fit
from irs_env.unfolded.links import ScaledLinks, mean_gains, units_of
from irs_env.unfolded.precoders import Precoders
from irs_env.unfolded.stacks import FLOOR, diagonal, inner, mean, power, trace
from irs_env.unfolded.weights import RANGES, LayerWeights, Margins

LAYER_CHOICES = (*LayerWeights._fields, *Margins._fields)  # the outputs of the subcarriers' network
SETTING_INPUTS = 10
USUAL_ELEMENTS = 40
FEW_ELEMENTS = 10

PLAUSIBLE = 3.0  # a link's power is believed to be the scenario's, but within this factor of what its estimate shows
LARGEST_ERROR = 1e9  # the largest error power, over the estimate's gain
LEAST_INPUT_ERROR = 0.1  # known channels are taken to have an error of this share of the receiver's own noise
NOISE_POWER = 0.5  # the usual power of the artificial noise, over the root of the error on Eve's links
LEAST_NOISE_POWER = 1e-3
SURFACE_MARGIN = 0.8  # the usual margin on C2, over the root of the error on Bob's links
HARVEST_MARGIN = 1.0  # the usual margin on C5, over the root of the error on Bob's links
LEAST_MARGIN = 1e-6
ACTIVE_HUNGER = 0.4  # the usual ``hunger`` is lower on an active surface, since an energy beam costs it gain

PROGRESS_FEATURES = 4
SUBCARRIER_FEATURES = 14
DRAW_FEATURES = 7
VECTORS = 4  # that an element compares: its position, its last step and both parts of the gradient
ELEMENT_FEATURES = VECTORS**2 + 3
REGIME_FEATURES = 16
HARDWARE_FEATURES = 2

# These bring the features to a size of about 1.
LEAST_RATIO = 1e-4
INPUT_LOG_SCALE = 3.0
OVERSHOOT_SCALE = 10.0
SHARE_SCALE = 3.0
USUAL_NOISE = 1e-2
STARVED = 2.0  # the harvester's need is clipped at this many times what arrives


class Expectations(NamedTuple):
    """What the scenario's constants lead the network to expect, in the layer's units and in single precision."""

    bob_error: RealArray  # (draws, 1): the power of the error in an entry of the effective channel
    eve_error: RealArray
    usual: RealArray  # (draws, 1, choices): the weights and margins that the untrained network chooses
    setting: RealArray  # (features,)


def _error_powers(scenario: Scenario, gains: dict[str, RealArray], amplitudes: Sequence[float]) -> dict[str, RealArray]:
    """The power of each link's estimation error, (draws, 1), which is e times that of its scattered part."""
    powers = {}
    for link, amplitude in zip(LINKS, list(amplitudes) or link_amplitudes(scenario), strict=True):
        unknown = csi_error(scenario, link) / (1 + getattr(scenario, f"rician_{link}"))
        gain = np.full_like(gains[link], amplitude**2)
        if 0 < unknown < 1:
            shown = gains[link] / (1 - unknown)
            gain = gain.clip(shown / PLAUSIBLE, shown * PLAUSIBLE)
        powers[link] = unknown * gain
    return powers


def _setting(scenario: Scenario) -> RealArray:
    features = [
        math.sqrt(scenario.csi_error_bob),
        math.sqrt(scenario.csi_error_eve),
        scenario.csi_error_bob > 0,
        scenario.csi_error_eve > 0,
        scenario.irs == "passive",
        scenario.irs == "none",
        max(min(scenario.spare_antennas, 0), -2),
        scenario.spare_antennas > 0,
        math.sqrt(USUAL_ELEMENTS / max(scenario.n_elements, FEW_ELEMENTS)) - 1,
        0 if scenario.phase_bits is None else 2 ** (1 - scenario.phase_bits),
    ]
    return np.array(features, np.float32)


def expectations_of(scenario: Scenario, estimate: Channels, amplitudes: Sequence[float]) -> Expectations:
    """The ``Expectations`` for a batch. ``amplitudes`` are the links' rms gains; () stands for the model's.

    An effective channel's error is that of the direct link, plus |phi|^2 times that of the product R T.
    """
    if not scenario.eavesdropper:  # then there is nothing to be unsure of
        scenario = scenario.replace(csi_error_eve=0)
    powers = scenario.watts
    gains = mean_gains(estimate)
    units = units_of(scenario, gains)
    errors = _error_powers(scenario, gains, amplitudes)
    incoming = gains["alice_irs"]
    squared_gain = scenario.n_elements * units.amplitude**2

    def effective_error(receiver: str, unit: RealArray) -> RealArray:
        outgoing = gains[f"irs_{receiver}"]
        cascade = errors[f"irs_{receiver}"] * (incoming + errors["alice_irs"]) + outgoing * errors["alice_irs"]
        return np.minimum((errors[f"alice_{receiver}"] + squared_gain * cascade) / unit, LARGEST_ERROR)

    bob_error = effective_error("bob", units.bob)
    eve_error = effective_error("eve", units.eve)
    subcarrier_w = powers.alice / scenario.n_subcarriers
    amplified_w = powers.irs_noise * squared_gain * gains["irs_eve"]
    usual: dict[str, RealArray | float] = {name: each.usual for name, each in RANGES.items()}
    usual |= {
        "bob_error": bob_error + LEAST_INPUT_ERROR * powers.processing_noise / (subcarrier_w * units.bob),
        "eve_error": eve_error + LEAST_INPUT_ERROR * (powers.eve_noise + amplified_w) / (subcarrier_w * units.eve),
        "noise_power": NOISE_POWER * math.sqrt(scenario.csi_error_eve) + LEAST_NOISE_POWER,
        "hunger": ACTIVE_HUNGER if powers.active else RANGES["hunger"].usual,
        "surface_margin": SURFACE_MARGIN * math.sqrt(scenario.csi_error_bob) + LEAST_MARGIN,
        "harvest_margin": HARVEST_MARGIN * math.sqrt(scenario.csi_error_bob) + LEAST_MARGIN,
    }
    columns = np.empty((len(estimate), 1, len(LAYER_CHOICES)), np.float32)
    for column, name in enumerate(LAYER_CHOICES):
        columns[..., column] = usual[name]
    return Expectations(bob_error.astype(np.float32), eve_error.astype(np.float32), columns, _setting(scenario))


class Stage(NamedTuple):
    """The state after one layer."""

    position: ComplexArray
    view: View
    precoders: Precoders
    fit: Fit


def _side_by_side(values: list[ArrayT]) -> ArrayT:
    return namespace(values[0]).concat([each[..., None] for each in values], axis=-1)  # quicker than stack


def logs_of(ratios: list[RealArray]) -> RealArray:
    """The logarithms of these ratios, along a new last axis."""
    return namespace(ratios[0]).log(abs(_side_by_side(ratios)) + LEAST_RATIO) / INPUT_LOG_SCALE


def _relative(values: RealArray) -> RealArray:
    return values / (mean(values) + FLOOR)


@cache
def progress_features(moves: int) -> RealArray:
    """How many layers have passed and how many are left, before each move and after the last, (moves + 1, features)."""
    passed = np.arange(moves + 1)
    left = moves - passed
    columns = [passed / moves, 1 / (passed + 1), 1 / (left + 1), np.log(left + 1) / INPUT_LOG_SCALE]
    return np.stack(columns, axis=-1).astype(np.float32)


def subcarrier_features(expected: Expectations, stage: Stage, bob: Reception, eve: Reception) -> RealArray:
    """What is sent, what is heard against the noise and the error, and what each costs, (draws, N, features)."""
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
    return namespace(sent).concat([logs_of(against_noise), INPUT_LOG_SCALE * logs_of(against_others)], axis=-1)


def draw_features(expected: Expectations, stage: Stage) -> RealArray:
    """The inputs of each draw, (draws, 1, features).

    They are the estimation errors, the harvester's need beside what arrives, and by how much the surface missed its
    budget.
    """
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


def regime_features(
    scenario: Scenario,
    links: ScaledLinks,
    stage: Stage,
    budget: RealArray,
    surface_share: RealArray,
    receptions: tuple[Reception, Reception],
) -> RealArray:
    """What the surface is worth, the SNR, and how far the channels are from full rank, (draws, 1, features)."""
    xp = namespace(budget)
    view = stage.view
    bob, eve = receptions
    bob_gain = mean(power(view.channels[: scenario.n_bob])) + FLOOR
    eve_gain = mean(power(view.channels[scenario.n_bob :])) + FLOOR
    ratios = [
        bob_gain / (scenario.n_bob * scenario.n_alice),
        eve_gain / (scenario.n_eve * scenario.n_alice),
        mean(stage.precoders.gain) / bob_gain,
        xp.sqrt(view.bob_noise / USUAL_NOISE),
        xp.sqrt(view.eve_noise / USUAL_NOISE),
        (links.eve_noise + FLOOR) / view.eve_noise,
        view.amplified_at_bob.sum(axis=0) / (scenario.n_bob * view.bob_noise),
        budget / links.whole_budget,
        mean(trace(view.load)) / (scenario.n_alice * budget),
        1 - surface_share.clip(0, 1),
    ]
    others = [
        xp.tanh(SHARE_SCALE * surface_share),
        xp.tanh(links.need / scenario.n_bob),
        mean(power(bob.signal) / (trace(bob.signal) ** 2 + FLOOR)),
        mean(inner(bob.inverse, bob.signal)) / scenario.n_streams,
        mean(inner(eve.inverse, eve.signal)) / scenario.n_streams,
        xp.ones_like(budget) / scenario.n_subcarriers**0.5,
    ]
    return xp.concat([logs_of(ratios), _side_by_side(others)], axis=-1)


def hardware_features(links: ScaledLinks, view: View, motion: Motion) -> RealArray:
    """How near each element is to the gain cap, and how far rounding moves it, (draws, M, features)."""
    gains = squared(motion.position)
    rounding = squared(view.reflection - motion.position) / (gains + LEAST_RATIO * mean(gains) + FLOOR)
    return _side_by_side([gains / (links.cap**2 + FLOOR), rounding])


def element_features(links: ScaledLinks, motion: Motion, gradient: ReflectionGradient) -> RealArray:
    """The real inner products of four vectors, the element's incident power and its gains, (draws, M, features)."""
    xp = namespace(motion.position)
    gains = [_relative(each + FLOOR) for each in (links.to_bob.sum(axis=0), links.to_eve)]
    position = motion.position * (mean(squared(motion.position)) + FLOOR) ** -0.5
    heading = motion.step * (mean(squared(motion.step)) + LEAST_RATIO**2) ** -0.5
    vectors = _side_by_side([position, heading, gradient.bob, gradient.eve])
    products = (vectors[..., None] * vectors[..., None, :].conj()).real.reshape(*vectors.shape[:-1], -1)
    return xp.concat([xp.asinh(products), INPUT_LOG_SCALE * logs_of([gradient.preconditioner, *gains])], axis=-1)
