"""Regularised zero-forcing in any scenario, and the scaling that brings a design within its limits.

User u's precoder is written B_u = K_u^-1 V_u, and the artificial noise A = K_A^-1 W, where

    K_u = I + p sum H^H Z^-1 H,        over the eavesdroppers and the other users who decode,
    K_A = I + p / 10 sum H^H Z^-1 H,   over all users who decode.

H is a receiver's effective channel, Z its noise, and p the power of one stream. So each signal avoids those who should
not hear it, whatever the reflection. ``precode`` chooses V in closed form, and the solver ``autograd`` searches over V
and W. Everything here runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import (
    ComplexArray,
    RealArray,
    adjoint,
    as_array_like,
    identity_like,
    inverse,
    namespace,
    solve,
)
from irs_env.system.effective import EffectiveChannels, irs_power, received_power
from irs_env.system.powers import Powers
from irs_env.system.records import Design
from irs_env.system.scenario import Scenario
from irs_env.system.users import applied_split, own_columns, selected, selections_of, sum_by_harvester

USER_AXIS = -4  # the users' axis stands before the subcarriers'
NOISE_NULL_DEPTH = 0.1  # how hard the artificial noise avoids the users, beside how hard the information avoids Eve
LEAST_NULLING_SNR = 2.0  # the nulls are made as deep as at this SNR of a stream, or deeper
JAMMING_SHARE = 0.15  # jamming takes this share of Alice's power
NEGLIGIBLE = 1e-30  # keeps a divisor from 0, in single precision too
LEAST_SIGNAL_SHARE = 1e-12  # at least this share of the surface's budget is taken to be left for the signal
LEAST_POWER_LEFT = 1e-12  # Alice keeps this share of her power where the surface's own noise takes its whole budget


def per_matrix(values: RealArray) -> np.ndarray:
    """One number a draw, reshaped so that it multiplies that draw's (N, rows, columns)."""
    return values[..., None, None, None]


def real_trace(matrix: ComplexArray) -> RealArray:
    """The trace of a Hermitian matrix."""
    return matrix.diagonal(0, -2, -1).real.sum(axis=-1)


def _gain_over_noise(channel: ComplexArray, noise: ComplexArray) -> ComplexArray:
    """A receiver's gain over its noise, H^H Z^-1 H, (N, N_A, N_A), in 1 / watts."""
    return adjoint(channel) @ solve(noise, channel)


def heard_by_eves(scenario: Scenario, effective: EffectiveChannels) -> ComplexArray:
    """The sum of H^H Z^-1 H over the eavesdroppers, (N, N_A, N_A), in 1 / watts."""
    listeners = selected(selections_of(scenario).listeners, effective.eve, effective.eve_noise)
    return _gain_over_noise(*listeners).sum(axis=USER_AXIS)


def decoders_links(scenario: Scenario, effective: EffectiveChannels) -> tuple[ComplexArray, ComplexArray]:
    """The channel H and the noise Z of each user who decodes, (decoders, N, ...), when it harvests nothing."""
    noise = effective.bob_noise + scenario.watts.processing_noise * identity_like(effective.bob_noise)
    return selected(selections_of(scenario).decoders, effective.bob, noise)


def for_each_user(matrix: np.ndarray) -> np.ndarray:
    """A matrix of each subcarrier, (N, rows, columns), with an axis for the users before it."""
    return matrix[..., None, :, :, :]


class Nulls(NamedTuple):
    """The matrices of regularised zero-forcing."""

    scenario: Scenario
    information: ComplexArray  # K_u, (decoders, N, N_A, N_A)
    noise: ComplexArray  # K_A, (N, N_A, N_A)

    @classmethod
    def of(
        cls, scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray, served: RealArray | float = 1.0
    ) -> "Nulls":
        """The matrices at Alice's total power, which is one number a draw.

        ``served``, (decoders, N, 1, 1), is 0 where a user gets no stream, and so needs no null.
        """
        at_eves = heard_by_eves(scenario, effective)
        at_each_user = served * _gain_over_noise(*decoders_links(scenario, effective))
        at_users = at_each_user.sum(axis=USER_AXIS)
        at_others = for_each_user(at_eves) + (for_each_user(at_users) - at_each_user)
        # At a low SNR, Eve could lead Bob with a leak that lies below her noise. So p is never taken to be lower.
        least_w = LEAST_NULLING_SNR * scenario.n_streams / (real_trace(at_users).mean(axis=-1) + NEGLIGIBLE)
        stream_w = per_matrix(alice_power_w / (scenario.n_subcarriers * scenario.n_streams) + least_w)
        identity = identity_like(at_eves)
        return cls(
            scenario, identity + for_each_user(stream_w) * at_others, identity + NOISE_NULL_DEPTH * stream_w * at_users
        )

    def precoders(self, streams: ComplexArray, noise: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The precoders B and A, from their coordinates V and W."""
        information = solve(self.information, own_columns(self.scenario, streams)).sum(axis=USER_AXIS)
        return information, solve(self.noise, noise)

    def coordinates(self, design: Design) -> tuple[ComplexArray, ComplexArray]:
        """The coordinates V and W of a design's precoders B and A."""
        streams = (self.information @ own_columns(self.scenario, design.information)).sum(axis=USER_AXIS)
        return streams, self.noise @ design.artificial_noise


def without_eve(effective: EffectiveChannels) -> EffectiveChannels:
    """The channels for a precoder that leaves the eavesdroppers to be jammed, and does not null them."""
    return effective._replace(eve=0 * effective.eve)


def jamming(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """Artificial noise with the share ``JAMMING_SHARE`` of a unit power, in the null space of the users who decode.

    Where they leave no null space, it is next to nothing.
    """
    nulling = Nulls.of(scenario, effective, alice_power_w).noise
    dimensions = scenario.n_subcarriers * max(scenario.n_alice - scenario.n_streams, 1)
    return (JAMMING_SHARE / dimensions) ** 0.5 * inverse(nulling)


def with_power(design: Design, alice_power_w: RealArray) -> Design:
    """The design with both precoders scaled so that Alice spends this power, one number a draw."""
    return design.amplified(per_matrix((alice_power_w / (design.alice_power_w + NEGLIGIBLE)) ** 0.5))


def signal_budget_w(powers: Powers, effective: EffectiveChannels) -> float:
    """What the surface's own noise leaves of its budget for Alice's signal, on one draw. It is never quite 0."""
    return max(powers.irs - float(effective.surface_noise_w), LEAST_SIGNAL_SHARE * powers.irs)


def within_limits(scenario: Scenario, effective: EffectiveChannels, design: Design) -> Design:
    """The design after Alice has backed off until C2 holds, and each user has lowered its splits until C5 does.

    Backing off keeps her nulls. A user's splits fall by one factor, to 0 if too little arrives.
    """
    powers = scenario.watts
    xp = namespace(design.split)
    if powers.active:
        signal_w = irs_power(effective, design.covariance) - effective.surface_noise_w
        left_w = powers.irs - effective.surface_noise_w
        back_off = xp.clip(left_w / (signal_w + NEGLIGIBLE), LEAST_POWER_LEFT, 1.0)
        design = design.amplified(per_matrix(back_off**0.5))
    if scenario.n_energy_receivers or not powers.need:
        return design.replace(split=applied_split(scenario, design.split))
    received_w = received_power(effective, design.covariance)
    spare_w = sum_by_harvester(scenario, received_w) - powers.need
    decoded_w = sum_by_harvester(scenario, design.split * received_w)
    by_user = xp.clip(spare_w / (decoded_w + NEGLIGIBLE), 0.0, 1.0)
    by_antenna = (by_user[..., None] * as_array_like(selections_of(scenario).harvesters, by_user)).sum(axis=-2)
    return design.replace(split=design.split * by_antenna)
