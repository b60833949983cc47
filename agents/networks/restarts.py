"""Restarts for the draws on which one pass of the network is seldom enough. None of this is learned.

``evaluate`` judges the candidates on the estimate, so restarts are made only where the channels are known.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from agents.networks.protocol import draws_at_once
from irs_env import Channels, Design, Scenario, evaluate
from irs_env.controls.position import closed_form_design
from irs_env.precoding.closed_form import TIGHT_SPLIT
from irs_env.precoding.starts import eve_is_strong
from irs_env.precoding.streams import refilled
from irs_env.support.arrays import BoolArray, RealArray
from irs_env.system.powers import from_db

LEAKY = 0.02  # a draw counts as leaking where Eve has this share of Bob's rate
LOW_SNR_RATE = 4.0  # bit/s/Hz on the mean stream; below it, water-filling matters
HIGH_SNR_RATE = 12.0  # above it, the null on Eve is deeper than single precision can follow
UNSPENT = 0.95  # a budget counts as unspent below this share
QUIETER_ALICE_DB = (0, 8, 16)
NOISIER_EVE_DB = (0, 20, 40)
REFILLS = ((0.7, 0.1), (1.0, 0.1), (1.0, 0.5), (1.0, 0.9), (1.4, 0.9))  # a factor on the reflection, and its irs_share

Planner: TypeAlias = Callable[[Channels], Design]  # designs for a batch of channels


class Relaxation(NamedTuple):
    """A changed problem to restart on: Alice has less power, or Eve more noise of her own."""

    quieter_alice_db: float = 0.0
    noisier_eve_db: float = 0.0

    @property
    def alice_amplitude(self) -> float:
        return from_db(-self.quieter_alice_db) ** 0.5

    def applied_to(self, channels: Channels) -> Channels:
        """The channels with weaker links, which is the same as either change, so that all restarts share one batch."""
        eve_amplitude = from_db(-self.noisier_eve_db) ** 0.5
        return channels.replace(
            alice_bob=self.alice_amplitude * channels.alice_bob,
            alice_irs=self.alice_amplitude * channels.alice_irs,
            alice_eve=self.alice_amplitude * eve_amplitude * channels.alice_eve,
            irs_eve=eve_amplitude * channels.irs_eve,
        )


def _relaxations(scenario: Scenario) -> list[Relaxation]:
    """The changed problems to try.

    A noisier Eve has wider nulls. With a quieter Alice, the surface can afford to cancel a strong Eve.
    """
    if scenario.irs == "active" and eve_is_strong(scenario):
        return [Relaxation(quieter_alice_db=db) for db in QUIETER_ALICE_DB]
    return [Relaxation(noisier_eve_db=db) for db in NOISIER_EVE_DB]


def is_hard(scenario: Scenario, estimate: Channels, design: Design) -> BoolArray:
    """Which draws get restarts: those with a low split, a leak to Eve, an extreme SNR, unspent power or few phases."""
    metrics = evaluate(scenario, estimate, design)
    is_hungry = design.split.mean(axis=-1) < TIGHT_SPLIT
    leaks = metrics.eve_rate.sum(axis=-1) > LEAKY * metrics.bob_rate.sum(axis=-1)
    stream_rate = metrics.score / (scenario.n_subcarriers * scenario.n_streams)
    is_extreme = (stream_rate < LOW_SNR_RATE) | (stream_rate > HIGH_SNR_RATE)
    is_wasteful = metrics.alice_power_w < UNSPENT * scenario.watts.alice
    if scenario.irs == "active":
        is_wasteful |= metrics.irs_power_w < UNSPENT * scenario.watts.irs
    return is_hungry | leaks | is_extreme | is_wasteful | (scenario.phase_bits is not None)


def _with_other_precoders(scenario: Scenario, channels: Channels, design: Design) -> list[Design]:
    """The design, and its reflection under the closed-form precoder and under water-filling."""
    pairs = zip(channels, design.reflection, strict=True)
    closed_forms = [closed_form_design(scenario, draw, reflection, compiled=False) for draw, reflection in pairs]
    designs = [design, Design.stack(closed_forms)]
    if scenario.irs == "active":
        for factor, irs_share in REFILLS:
            scaled = design.replace(reflection=factor * design.reflection)
            designs.append(refilled(scenario.watts, channels, scaled, irs_share))
    return designs


def _restarted_designs(scenario: Scenario, channels: Channels, first: Design, plan: Planner) -> list[Design]:
    relaxations = _relaxations(scenario)
    if len(relaxations) * len(channels) <= draws_at_once(scenario):  # one batch takes less time than three
        relaxed = Channels.concatenate([relaxation.applied_to(channels) for relaxation in relaxations])
        planned = list(plan(relaxed).reshape((len(relaxations), len(channels))))
    else:
        planned = [plan(relaxation.applied_to(channels)) for relaxation in relaxations]

    candidates = _with_other_precoders(scenario, channels, first)
    for relaxation, design in zip(relaxations, planned, strict=True):
        with_the_true_eve = relaxation._replace(noisier_eve_db=0).applied_to(channels)
        designs = _with_other_precoders(scenario, with_the_true_eve, design)
        candidates += [each.amplified(relaxation.alice_amplitude) for each in designs]
    return candidates


def _merit(scenario: Scenario, channels: Channels, design: Design) -> RealArray:
    """The score, except that a feasible design with no rate beats an infeasible one."""
    metrics = evaluate(scenario, channels, design)
    return np.where(metrics.feasible, metrics.secrecy_rate, -1)


def with_restarts(scenario: Scenario, estimate: Channels, first: Design, plan: Planner) -> Design:
    """The ``first`` designs, with each hard draw's replaced by the best of its restarts and other precoders."""
    if scenario.has_csi_error or scenario.margin_db:
        return first
    (hard,) = np.nonzero(is_hard(scenario, estimate, first))
    if not len(hard):
        return first
    channels = estimate[hard]
    best = first[hard]
    best_merit = _merit(scenario, channels, best)
    for candidate in _restarted_designs(scenario, channels, best, plan):
        merit = _merit(scenario, channels, candidate)
        best = Design.where(merit > best_merit, candidate, best)
        best_merit = np.fmax(merit, best_merit)

    designs = list(first)
    for draw, design in zip(hard, best, strict=True):
        designs[draw] = design
    return Design.stack(designs)
