"""The system once the reflection is set: effective channels, noise covariances and RF powers.

Everything here runs on NumPy arrays and on torch tensors, with batch axes leading.
"""

from typing import NamedTuple

from irs_env.support import ComplexArray, RealArray, adjoint, gram, identity_like, namespace, squared, total
from irs_env.system.powers import Powers
from irs_env.system.records import Channels


class EffectiveChannels(NamedTuple):
    """The system as Alice sees it under one reflection. No size here depends on M."""

    bob: ComplexArray
    """H + R Phi T, (N, N_B, N_A)."""
    eve: ComplexArray
    """H' + R' Phi T, (N, N_E, N_A)."""
    bob_noise: ComplexArray
    """sigma_I^2 R Phi Phi^H R^H + sigma_ant^2 I, (N, N_B, N_B), in watts before the split."""
    eve_noise: ComplexArray
    """sigma_I^2 R' Phi Phi^H R'^H + sigma_E^2 I, (N, N_E, N_E), in watts."""
    surface_load: ComplexArray
    """T^H Phi^H Phi T, (N, N_A, N_A): a covariance X costs the surface Tr(surface_load X). It is 0 unless active."""
    surface_noise_w: RealArray
    """sigma_I^2 |phi|^2: what the surface spends on amplifying its own noise."""


def effective_channels(powers: Powers, channels: Channels, reflection: ComplexArray) -> EffectiveChannels:
    """The effective channels under the reflection phi, (M,). ``powers`` is ``scenario.watts``."""
    to_bob = channels.irs_bob * reflection[..., None, None, :]  # R Phi
    to_eve = channels.irs_eve * reflection[..., None, None, :]  # R' Phi
    reflected = channels.alice_irs * reflection[..., None, :, None]  # Phi T
    amplified_at_bob = powers.irs_noise * gram(to_bob)
    amplified_at_eve = powers.irs_noise * gram(to_eve)
    return EffectiveChannels(
        bob=channels.alice_bob + to_bob @ channels.alice_irs,
        eve=channels.alice_eve + to_eve @ channels.alice_irs,
        bob_noise=amplified_at_bob + powers.antenna_noise * identity_like(amplified_at_bob),
        eve_noise=amplified_at_eve + powers.eve_noise * identity_like(amplified_at_eve),
        surface_load=powers.active * (adjoint(reflected) @ reflected),
        surface_noise_w=powers.budgeted_noise * squared(reflection).sum(axis=-1),
    )


def irs_power(effective: EffectiveChannels, covariance: ComplexArray) -> RealArray:
    """The left side of C2 in watts: sum_k Tr(Phi T X T^H Phi^H) + sigma_I^2 |phi|^2, for Alice's covariance X."""
    return total((effective.surface_load * covariance.conj()).real) + effective.surface_noise_w


def incident_power(powers: Powers, channels: Channels, covariance: ComplexArray) -> RealArray:
    """(M,), in watts: diag(sum_k T X T^H) + sigma_I^2. The left side of C2 is this times |phi|^2, summed."""
    incoming = channels.alice_irs
    return ((incoming @ covariance) * incoming.conj()).real.sum(axis=(-3, -1)) + powers.budgeted_noise


def received_power(effective: EffectiveChannels, covariance: ComplexArray) -> RealArray:
    """(N_B,), in watts: the RF power at each of Bob's antennas, diag(sum_k H X H^H + noise)."""
    signal_w = ((effective.bob @ covariance) * effective.bob.conj()).real.sum(axis=-1)
    noise_w = namespace(signal_w).linalg.diagonal(effective.bob_noise).real
    return (signal_w + noise_w).sum(axis=-2)


def behind_split(powers: Powers, effective: EffectiveChannels, split: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """The channel and the noise of Bob's decoder: D^1/2 H and D^1/2 noise D^1/2 + sigma_sp^2 I.

    Unlike the paper's form with D^-1, this is defined at d = 0.
    """
    root = namespace(split).sqrt(split)[..., None, :, None]
    noise = root * effective.bob_noise * root.mT
    return root * effective.bob, noise + powers.processing_noise * identity_like(noise)
