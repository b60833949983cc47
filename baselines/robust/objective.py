"""The expected secrecy rate over sampled errors, as an augmented Lagrangian with its gradient.

It is ``augmented_lagrangian`` with three changes. Rates are means over samples. C2 and C5 hold for the *expected*
powers, in a ``Powers`` that carries the margins. The artificial noise passes through regularised zero-forcing toward
Bob, as the information does toward Eve, so that both nulls follow the reflection.

Gradients are as in ``irs_env.precoding.gradient``. A covariance at a receiver is (N, samples, rx, rx).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from baselines.base.lbfgs import Penalty, Point
from baselines.robust.sampling import ReceiverErrors, root_of, sample_sum, through_root, times
from irs_env import Design
from irs_env.channel.under_error import Posterior
from irs_env.precoding.gradient import STARVED_SPLIT, Gradient, LagrangianValue, to_reflection
from irs_env.precoding.soft_null import SoftNull, regularisation
from irs_env.precoding.split import fit_split
from irs_env.support.arrays import JITTER, TINY, ComplexArray, RealArray, adjoint, gram, identity_like
from irs_env.system.effective import EffectiveChannels, effective_channels
from irs_env.system.powers import Powers

CLIP_WIDTH = 0.05  # the corner of max(R_B - R_E, 0) is rounded over so many nats

# Under these, ``effective_channels`` gives G at each receiver as its noise, the estimate's part of L, and |phi|^2.
_UNIT = Powers(
    alice=1, irs=1, need=0, irs_noise=1, budgeted_noise=1, antenna_noise=0, processing_noise=0, eve_noise=0, active=1
)


class _Heard(NamedTuple):
    """What one receiver hears on every sample."""

    gram_root: ComplexArray
    channels: ComplexArray
    information: ComplexArray  # H B
    jamming: ComplexArray  # H A
    interference: ComplexArray
    everything: ComplexArray


class _Forward(NamedTuple):
    design: Design
    gain: float  # the factor that brought both precoders to Alice's power
    unit: EffectiveChannels
    load: ComplexArray  # L
    load_root: ComplexArray
    bob: _Heard
    eve: _Heard
    received_w: RealArray  # expected, at each of Bob's antennas
    irs_w: float  # expected


class _Pulled(NamedTuple):
    """One receiver's part of the gradient."""

    information: ComplexArray
    artificial_noise: ComplexArray
    channel: ComplexArray
    gram: ComplexArray
    load_root: ComplexArray
    squared_gain: float  # the derivative by |phi|^2


class Expectation(NamedTuple):
    """The objective at one point."""

    value: LagrangianValue
    design: Design
    rate: float  # the expected secrecy rate, in nats
    received_w: RealArray
    irs_w: float
    split_slope: float  # the rate's derivative by the logarithm of a common factor on the splits


def _log_det_and_inverse(covariances: ComplexArray) -> tuple[RealArray, ComplexArray]:
    """Gauss-Jordan elimination with the many small matrices along the last axis, which is far quicker than LAPACK."""
    size = covariances.shape[-1]
    matrix = np.moveaxis(covariances * (1 + JITTER * np.eye(size)), (-2, -1), (0, 1)).copy()
    log_det = np.zeros(covariances.shape[:-2])
    for index in range(size):
        pivot = np.maximum(matrix[index, index].real, JITTER * covariances[..., index, index].real)
        log_det += np.log(pivot)
        column = matrix[:, index].copy()
        matrix[:, index] = 0
        matrix[index, index] = 1
        row = matrix[index] * (1 / pivot)
        matrix -= column[:, None] * row
        matrix[index] = row
    return log_det, np.moveaxis(matrix, (0, 1), (-2, -1))


def _by_sample(values: ComplexArray) -> ComplexArray:
    """Swap between (N, rx, samples, columns) and (N, samples, rx, columns)."""
    return values.swapaxes(1, 2)


def _diagonal(matrices: ComplexArray) -> RealArray:
    return np.linalg.diagonal(matrices).real


class ExpectedLagrangian:
    """The sample mean of the augmented Lagrangian, for one estimate and one fixed set of samples.

    Arguments:
        powers: the scenario's, with the margins on the surface's budget and on the harvester's need.
        near: a design whose interference sets how soft the two nulls are. ``first_point`` reproduces it.
        leak: the slope that is left to the rate where Eve leads.
    """

    def __init__(
        self, posterior: Posterior, powers: Powers, near: Design, samples: int, leak: float, rng: np.random.Generator
    ) -> None:
        self._scenario = posterior.scenario
        self._estimate = estimate = posterior.estimate
        self._powers = powers
        self._leak = leak
        sizes = posterior.error_amplitudes(rng, samples)
        if self._scenario.irs == "none":
            sizes |= {link: 0 * values for link, values in sizes.items() if "irs" in link}
        self._incoming_error = incoming = float(sizes["alice_irs"][0, 0])
        self._bob = ReceiverErrors(rng, estimate.alice_bob.shape, sizes["alice_bob"], sizes["irs_bob"], incoming)
        self._eve = ReceiverErrors(rng, estimate.alice_eve.shape, sizes["alice_eve"], sizes["irs_eve"], incoming)

        start = self._forward(near, effective_channels(_UNIT, estimate, near.reflection), 1.0)
        softness = regularisation(powers._replace(alice=float(near.alice_power_w) + TINY), near.information)
        decoder_noise = np.diag(powers.processing_noise / np.maximum(start.design.split, STARVED_SPLIT))
        self._bob_floor = softness * (start.bob.interference.mean(axis=1) + decoder_noise)
        self._eve_floor = softness * start.eve.everything.mean(axis=1)
        self.first_point = Point.spending_like(self._scenario, near).with_parts(
            information=SoftNull(start.unit.eve, self._eve_floor).undo(near.information),
            artificial_noise=SoftNull(start.unit.bob, self._bob_floor).undo(near.artificial_noise),
        )

    def _hear(
        self,
        errors: ReceiverErrors,
        mean: ComplexArray,
        surface_gram: ComplexArray,
        own_noise_w: float,
        load_root: ComplexArray,
        design: Design,
    ) -> _Heard:
        """The covariances H A A^H H^H + noise and that plus H B B^H H^H, on each sample H of one receiver's channel.

        The noise is sigma_I^2 (G + r^2 |phi|^2 I) + the receiver's own, in the symbols of ``sampling``.
        """
        gram_root = root_of(surface_gram)
        channels = errors.channels(mean, load_root, gram_root)
        information = times(channels, design.information)
        jamming = times(channels, design.artificial_noise)
        squared_gain = np.vdot(design.reflection, design.reflection).real
        white_w = own_noise_w + self._powers.irs_noise * squared_gain * errors.outgoing_power
        noise = self._powers.irs_noise * surface_gram[:, None] + white_w[:, None, :] * identity_like(surface_gram)
        interference = noise + gram(_by_sample(jamming))
        everything = interference + gram(_by_sample(information))
        return _Heard(gram_root, channels, information, jamming, interference, everything)

    def _forward(self, design: Design, unit: EffectiveChannels, gain: float) -> _Forward:
        """The forward pass, from a design whose split is only a shape."""
        powers = self._powers
        load = unit.surface_load + self._incoming_error**2 * unit.surface_noise_w * identity_like(unit.surface_load)
        load_root = root_of(load)
        bob = self._hear(self._bob, unit.bob, unit.bob_noise, powers.antenna_noise, load_root, design)
        eve = self._hear(self._eve, unit.eve, unit.eve_noise, powers.eve_noise, load_root, design)
        received_w = _diagonal(bob.everything).mean(axis=1).sum(axis=0)
        split = np.maximum(fit_split(design.split, received_w, powers.need), STARVED_SPLIT)
        irs_w = np.vdot(design.covariance, load).real + powers.budgeted_noise * unit.surface_noise_w
        return _Forward(design.replace(split=split), gain, unit, load, load_root, bob, eve, received_w, float(irs_w))

    def _realise(self, point: Point) -> _Forward:
        """The design of a point: zero-force toward both receivers, scale to Alice's power, and fit the split."""
        unit = effective_channels(_UNIT, self._estimate, point.design.reflection)
        nulled = point.design.replace(
            information=SoftNull(unit.eve, self._eve_floor).apply(point.design.information),
            artificial_noise=SoftNull(unit.bob, self._bob_floor).apply(point.design.artificial_noise),
        )
        gain = math.sqrt(point.alice_w(self._scenario) / max(float(nulled.alice_power_w), TINY))
        return self._forward(nulled.amplified(gain), unit, gain)

    def _pull_back(
        self, errors: ReceiverErrors, heard: _Heard, by_everything: ComplexArray, by_noise: ComplexArray, design: Design
    ) -> _Pulled:
        """One receiver's gradient, from the gradients by the covariances of its information and its interference."""
        information = _by_sample(by_everything @ _by_sample(heard.information))
        jamming = _by_sample(by_noise @ _by_sample(heard.jamming))
        by_channels = times(information, adjoint(design.information)) + times(jamming, adjoint(design.artificial_noise))
        channel = errors.pull_back(by_channels)
        irs_noise = self._powers.irs_noise
        return _Pulled(
            information=sample_sum(heard.channels, information),
            artificial_noise=sample_sum(heard.channels, jamming),
            channel=channel.mean,
            gram=irs_noise * by_noise.sum(axis=1) + through_root(heard.gram_root, channel.gram_root),
            load_root=channel.load_root,
            squared_gain=irs_noise * float((_diagonal(by_noise) * errors.outgoing_power).sum()),
        )

    def _gradient(
        self, state: _Forward, bob: _Pulled, eve: _Pulled, irs_multiplier: float, log_split: RealArray
    ) -> Gradient:
        """The chain rule from the receivers' parts, through the scaling, both nulls and L, to the point."""
        design = state.design
        by_information = bob.information + eve.information - irs_multiplier * (state.load @ design.information)
        by_jamming = bob.artificial_noise + eve.artificial_noise
        by_jamming -= irs_multiplier * (state.load @ design.artificial_noise)

        # Alice's power is held, so the part along the precoders themselves does nothing.
        log_power = (np.vdot(design.information, by_information) + np.vdot(design.artificial_noise, by_jamming)).real
        along = log_power / max(float(design.alice_power_w), TINY)
        from_eve = SoftNull(state.unit.eve, self._eve_floor).pull_back(
            design.information, by_information - along * design.information
        )
        from_bob = SoftNull(state.unit.bob, self._bob_floor).pull_back(
            design.artificial_noise, by_jamming - along * design.artificial_noise
        )

        by_load = through_root(state.load_root, bob.load_root + eve.load_root) - irs_multiplier * design.covariance
        by_squared_gain = bob.squared_gain + eve.squared_gain - irs_multiplier * self._powers.budgeted_noise
        by_squared_gain += self._incoming_error**2 * _diagonal(by_load).sum()
        slope = EffectiveChannels(
            bob=bob.channel + from_bob.channel,
            eve=eve.channel + from_eve.channel,
            bob_noise=bob.gram,
            eve_noise=eve.gram,
            surface_load=by_load,
            surface_noise_w=np.asarray(by_squared_gain),
        )
        return Gradient(
            information=state.gain * from_eve.precoder,
            artificial_noise=state.gain * from_bob.precoder,
            reflection=to_reflection(_UNIT, self._estimate, design.reflection, slope),
            log_split=log_split,
            log_power=np.asarray(log_power),
        )

    def __call__(self, point: Point, penalty: Penalty) -> Expectation:
        """E sum_k max(R_B - R_E, 0) in nats, with a rounded corner and a leak, less the charges for C2 and C5."""
        powers = self._powers
        state = self._realise(point)
        split = state.design.split
        root = np.sqrt(np.outer(split, split))
        decoder = root * np.stack([state.bob.everything, state.bob.interference])
        bob_log_dets, bob_inverses = _log_det_and_inverse(decoder + powers.processing_noise * np.eye(len(split)))
        eve_log_dets, eve_inverses = _log_det_and_inverse(np.stack([state.eve.everything, state.eve.interference]))

        lead = np.subtract(*bob_log_dets) - np.subtract(*eve_log_dets)  # (N, samples)
        samples = lead.shape[1]
        clipped = CLIP_WIDTH * np.logaddexp(0, lead / CLIP_WIDTH)
        nats = float(((1 - self._leak) * clipped + self._leak * lead).sum()) / samples
        weights = ((1 - self._leak) * scipy.special.expit(lead / CLIP_WIDTH) + self._leak) / samples

        def weighted(inverses: ComplexArray, count: int) -> ComplexArray:
            own_weights = weights if count == samples else weights.sum(axis=1, keepdims=True)
            return own_weights[..., None, None] * inverses

        bob_everything, bob_interference = weighted(bob_inverses, self._bob.count)
        eve_everything, eve_interference = weighted(eve_inverses, self._eve.count)

        shared = split < 1  # the antennas that feed the harvester
        split_slope = powers.processing_noise * _diagonal(bob_interference - bob_everything).sum(axis=(0, 1))
        decoded_w = split * state.received_w
        harvest_multiplier = split_slope[shared].sum() / max(decoded_w[shared].sum(), TINY)
        nats -= harvest_multiplier * max(powers.need - state.received_w.sum(), 0)
        next_multiplier = 0.0
        if powers.active:
            next_multiplier = max(penalty.multiplier + penalty.weight * math.log(state.irs_w / powers.irs + TINY), 0)
        nats -= next_multiplier**2 / (2 * penalty.weight)

        at_antennas = root * bob_everything + np.diag(harvest_multiplier * (1 - split) / self._bob.count)
        bob = self._pull_back(self._bob, state.bob, at_antennas, at_antennas - root * bob_interference, state.design)
        eve = self._pull_back(self._eve, state.eve, -eve_everything, eve_interference - eve_everything, state.design)
        log_split = np.where(shared, split_slope - harvest_multiplier * decoded_w, 0)
        gradient = self._gradient(state, bob, eve, next_multiplier / (state.irs_w + TINY), log_split)
        return Expectation(
            value=LagrangianValue(nats, next_multiplier, gradient),
            design=state.design,
            rate=float(np.maximum(lead, 0).sum()) / samples,
            received_w=state.received_w,
            irs_w=state.irs_w,
            split_slope=float(split_slope.sum()),
        )
