"""The gradient of the secrecy rate by the reflection, at fixed precoders, with a weight on each of its terms.

A receiver's rate in nats is log det Y - log det Z. Its interference is Z = H A A^H H^H + C, and all that it hears is
Y = Z + H B B^H H^H. A gradient G is by the conjugate, so that dR = 2 Re Tr(G^H dX).
"""

from typing import NamedTuple

from irs_env.support.arrays import ComplexArray, RealArray, namespace, squared
from irs_env.system.scenario import Scenario
from irs_env.unfolded.effective import View, amplified_noise_adjoint, cascade_adjoint
from irs_env.unfolded.limits import Fit
from irs_env.unfolded.links import ScaledLinks, row_groups
from irs_env.unfolded.precoders import Precoders
from irs_env.unfolded.stacks import (
    FLOOR,
    Stack,
    adjoint,
    diagonal,
    gram,
    identity,
    inner,
    inverse,
    mean,
    product,
    trace,
)
from irs_env.unfolded.weights import NEUTRAL, LayerWeights, Settings

LEAST_INCIDENT = 0.02  # a floor under the relative incident power, which bounds the step of a barely lit element


class Reception(NamedTuple):
    """One receiver's MMSE quantities. The noise in Y and Z grows by the expected error times the power that is sent."""

    heard: Stack  # H B beside H A
    signal: Stack  # H B B^H H^H
    jamming: Stack  # H A A^H H^H
    everything: Stack  # Y
    inverse: Stack  # Y^-1; the MMSE receiver is U = Y^-1 H B
    excess: Stack  # Z^-1 - Y^-1, which is U W U^H for the WMMSE weight W


class ReflectionGradient(NamedTuple):
    """The terms of the rate's gradient by the reflection. Each is (draws, M), except the size."""

    bob: ComplexArray  # the gradient of Bob's rate, over size x preconditioner
    eve: ComplexArray  # the gradient of minus Eve's rate, scaled alike
    size: RealArray  # (draws, 1): the rms of both gradients
    incident: RealArray  # the power that the element spends per unit of squared gain; 1 on a passive surface
    preconditioner: RealArray  # the incident power over its mean

    def surface_share(self, view: View, bob: Reception) -> RealArray:
        """The slope of the secrecy rate by the surface's log power, over that of Bob's by Alice's, (draws, 1)."""
        slope = self.size * self.preconditioner * (self.bob + self.eve)
        by_surface = (slope * view.reflection.conj()).real.sum(axis=-1, keepdims=True)
        by_alice = inner(bob.inverse, bob.signal).sum(axis=-1, keepdims=True)
        return by_surface / (abs(by_alice) + FLOOR)


def _reception(heard: Stack, noise: Stack, error: RealArray, precoders: Precoders, streams: int) -> Reception:
    signal = gram(heard[:, :streams])
    jamming = gram(heard[:, streams:])
    unit = identity(heard)
    interference = jamming + (noise + error * precoders.noise_power * unit)
    everything = interference + signal + error * precoders.information_power * unit
    inverse_of_all = inverse(everything)
    return Reception(heard, signal, jamming, everything, inverse_of_all, inverse(interference) - inverse_of_all)


def mmse_receivers(
    scenario: Scenario, view: View, precoders: Precoders, weights: LayerWeights
) -> tuple[Reception, Reception]:
    """Bob's reception, and Eve's."""
    bob_rows, eve_rows, _ = row_groups(scenario)
    heard = product(view.channels, precoders.columns)
    return (
        _reception(heard[bob_rows], view.bob_covariance, weights.bob_error, precoders, scenario.n_streams),
        _reception(heard[eve_rows], view.eve_covariance, weights.eve_error, precoders, scenario.n_streams),
    )


def rate_gradient(reception: Reception, for_signal: RealArray, for_jamming: RealArray, streams: int) -> Stack:
    """The rate's gradient by what arrives, [Y^-1 H B, -(Z^-1 - Y^-1) H A], with a weight on each of the two parts."""
    parts = [
        product(for_signal * reception.inverse, reception.heard[:, :streams]),
        product(-for_jamming * reception.excess, reception.heard[:, streams:]),
    ]
    return namespace(reception.signal).concat(parts, axis=1)


def _harvest_multipliers(links: ScaledLinks, fit: Fit, bob: Reception) -> RealArray:
    """What received power is worth to the harvester at each antenna, mu (1 - d_r), (N_B, draws, 1).

    mu is C5's Lagrange multiplier. At the best split, dR / d log d_r = mu d_r received_r. Here mu fits that over the
    antennas that harvest.
    """
    split = fit.working_split
    harvesting = 1 - split
    split_slopes = links.processing_noise / split * mean(diagonal(bob.excess))
    decoded = (harvesting * split * fit.received).sum(axis=0)
    return harvesting * (harvesting * split_slopes).sum(axis=0) / (decoded + FLOOR)


def _noise_losses(
    scenario: Scenario, links: ScaledLinks, bob: Reception, eve: Reception, weights: LayerWeights, settings: Settings
) -> tuple[RealArray, RealArray]:
    """Each receiver's loss through the amplified noise, sigma_I^2 sum_k r_m^H (Z^-1 - Y^-1) r_m, (draws, M)."""
    if settings.coloured_noise:
        bob_rows, eve_rows, _ = row_groups(scenario)
        return (
            amplified_noise_adjoint(links, bob_rows, weights.bob_amplified * bob.excess),
            amplified_noise_adjoint(links, eve_rows, weights.eve_amplified * eve.excess),
        )
    return (
        ((weights.bob_amplified * diagonal(bob.excess)).sum(axis=-1, keepdims=True) * links.to_bob).sum(axis=0),
        (weights.eve_amplified * trace(eve.excess)).sum(axis=-1, keepdims=True) * links.to_eve,
    )


def reflection_gradient(
    scenario: Scenario,
    links: ScaledLinks,
    view: View,
    precoders: Precoders,
    fit: Fit,
    receptions: tuple[Reception, Reception],
    weights: LayerWeights,
    settings: Settings = NEUTRAL,
) -> ReflectionGradient:
    """dR / dphi* = diag(sum_k R^H G [B A]^H T^H) - noise loss x phi, for each receiver's ``rate_gradient`` G.

    Bob's G also holds mu (I - D) H [B A], for the harvester. If all weights are 1, the two parts add up to the slope of
    the secrecy rate.
    """
    xp = namespace(view.load)
    bob, eve = receptions
    bob_rows, eve_rows, load_rows = row_groups(scenario)
    for_harvest = weights.harvest * _harvest_multipliers(links, fit, bob)[:, None] * bob.heard
    by_heard = [
        rate_gradient(bob, weights.bob_signal, weights.bob_jamming, scenario.n_streams) + for_harvest,
        rate_gradient(eve, -weights.eve_signal, -weights.eve_jamming, scenario.n_streams),
    ]
    by_channels = product(xp.concat(by_heard, axis=0), adjoint(precoders.columns))
    is_active = scenario.irs == "active"
    rows = cascade_adjoint(links, xp.concat([by_channels, fit.covariance], axis=0) if is_active else by_channels)

    bobs_loss, eves_loss = _noise_losses(scenario, links, bob, eve, weights, settings)
    from_bob = rows[:, bob_rows].sum(axis=1) - bobs_loss * view.reflection
    from_eve = rows[:, eve_rows].sum(axis=1) + eves_loss * view.reflection
    if settings.is_real(scenario):
        from_bob, from_eve = from_bob.real + 0j, from_eve.real + 0j

    incident = xp.ones_like(links.to_eve)
    if is_active:  # diag(sum_k T X T^H), and the surface's own noise
        incident = abs(rows[:, load_rows].sum(axis=1).real) / scenario.n_subcarriers + links.budgeted_noise
    preconditioner = incident / (mean(incident) + FLOOR) + LEAST_INCIDENT
    size = xp.sqrt(mean(squared(from_bob) + squared(from_eve)) + FLOOR)
    scale = 1 / (size * preconditioner)
    return ReflectionGradient(from_bob * scale, from_eve * scale, size, incident, preconditioner)
