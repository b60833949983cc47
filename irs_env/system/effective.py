"""The system once the reflection is set: effective channels, noise covariances and RF powers.

Everything here runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import ComplexArray, RealArray, adjoint, gram, identity_like, namespace, squared, total
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario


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


def reflected_part(powers: Powers, channels: Channels, reflection: ComplexArray) -> EffectiveChannels:
    """What the reflection phi, (M,), adds to each field."""
    to_bob = channels.irs_bob * reflection[..., None, None, :]  # R Phi
    to_eve = channels.irs_eve * reflection[..., None, None, :]  # R' Phi
    reflected = channels.alice_irs * reflection[..., None, :, None]  # Phi T
    return EffectiveChannels(
        bob=to_bob @ channels.alice_irs,
        eve=to_eve @ channels.alice_irs,
        bob_noise=powers.irs_noise * gram(to_bob),
        eve_noise=powers.irs_noise * gram(to_eve),
        surface_load=powers.active * (adjoint(reflected) @ reflected),
        surface_noise_w=powers.budgeted_noise * squared(reflection).sum(axis=-1),
    )


def scaled_part(part: EffectiveChannels, scale: RealArray) -> EffectiveChannels:
    """The ``reflected_part`` of ``scale`` times the reflection, with one scale for each draw."""
    amplitude = scale[..., None, None, None]
    gain = amplitude**2
    return EffectiveChannels(
        bob=amplitude * part.bob,
        eve=amplitude * part.eve,
        bob_noise=gain * part.bob_noise,
        eve_noise=gain * part.eve_noise,
        surface_load=gain * part.surface_load,
        surface_noise_w=scale**2 * part.surface_noise_w,
    )


def with_direct_part(powers: Powers, channels: Channels, part: EffectiveChannels) -> EffectiveChannels:
    """A ``reflected_part``, plus the direct links and the receivers' own noise."""
    return EffectiveChannels(
        bob=channels.alice_bob + part.bob,
        eve=channels.alice_eve + part.eve,
        bob_noise=part.bob_noise + powers.antenna_noise * identity_like(part.bob_noise),
        eve_noise=part.eve_noise + powers.eve_noise * identity_like(part.eve_noise),
        surface_load=part.surface_load,
        surface_noise_w=part.surface_noise_w,
    )


def effective_channels(powers: Powers, channels: Channels, reflection: ComplexArray) -> EffectiveChannels:
    """The effective channels under the reflection phi, (M,). ``powers`` is ``scenario.watts``."""
    return with_direct_part(powers, channels, reflected_part(powers, channels, reflection))


def effective_in(scenario: Scenario, channels: Channels, reflection: ComplexArray) -> EffectiveChannels:
    """``effective_channels`` in any scenario. On a hybrid surface, only the first elements add noise and spend."""
    powers = scenario.watts
    part = reflected_part(powers, channels, reflection)
    if scenario.n_active_elements is not None:
        first = slice(scenario.n_active_elements)
        amplified = channels.replace(
            alice_irs=channels.alice_irs[..., first, :],
            irs_bob=channels.irs_bob[..., first],
            irs_eve=channels.irs_eve[..., first],
        )
        part = reflected_part(powers, amplified, reflection[..., first])._replace(bob=part.bob, eve=part.eve)
    return with_direct_part(powers, channels, part)


def heard_covariances(channel: ComplexArray, noise: ComplexArray, design: Design) -> ComplexArray:
    """The covariance that a receiver hears with the information, and without it, (2, ..., N, rx, rx), in watts."""
    interference = noise + gram(channel @ design.artificial_noise) if design.has_noise_columns else noise
    everything = interference + gram(channel @ design.information)
    if isinstance(everything, np.ndarray):  # quicker than stack()
        both = np.empty((2, *everything.shape), everything.dtype)
        both[0] = everything
        both[1] = interference
        return both
    xp = namespace(everything)
    return xp.stack([everything, xp.broadcast_to(interference, everything.shape)])


def irs_power(effective: EffectiveChannels, covariance: ComplexArray) -> RealArray:
    """The left side of C2 in watts: sum_k Tr(Phi T X T^H Phi^H) + sigma_I^2 |phi|^2, for Alice's covariance X."""
    return total((effective.surface_load * covariance.conj()).real) + effective.surface_noise_w


def incident_power(powers: Powers, channels: Channels, covariance: ComplexArray) -> RealArray:
    """The power that falls on each element, diag(sum_k T X T^H) + sigma_I^2, (M,), in watts.

    The left side of C2 is this times |phi|^2, summed.
    """
    incoming = channels.alice_irs
    return ((incoming @ covariance) * incoming.conj()).sum(axis=-3).sum(axis=-1).real + powers.budgeted_noise


def received_power(effective: EffectiveChannels, covariance: ComplexArray) -> RealArray:
    """The RF power at each of Bob's antennas, diag(sum_k H X H^H + noise), (N_B,), in watts."""
    arriving = effective.bob @ covariance @ adjoint(effective.bob) + effective.bob_noise
    return arriving.sum(axis=-3).diagonal(0, -2, -1).real


def behind_split(powers: Powers, effective: EffectiveChannels, split: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """The channel and the noise of Bob's decoder: D^1/2 H and D^1/2 noise D^1/2 + sigma_sp^2 I.

    Unlike the paper's form with D^-1, this is defined at d = 0.
    """
    root = namespace(split).sqrt(split)[..., None, :, None]
    noise = root * effective.bob_noise * root.mT
    return root * effective.bob, noise + powers.processing_noise * identity_like(noise)
