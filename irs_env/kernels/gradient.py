"""The kernels of the gradient, of regularised zero-forcing, and of the receivers' inverse covariances."""

from typing import NamedTuple

from irs_env.kernels.algebra import inverse, solve
from irs_env.kernels.elements import to_reflection
from irs_env.kernels.layout import Effective, Group, KernelPrecoders
from irs_env.kernels.model import alice_power_w, behind_split, covariances, through_split
from irs_env.kernels.stacks import (
    Lanes,
    add,
    add_outer,
    adjoint_times,
    copy,
    diagonal_sums,
    dots,
    inner,
    multiple,
    outer,
    scaled,
    times,
)
from irs_env.support.arrays import TINY, ComplexArray, RealArray
from irs_env.system.powers import Powers


class Decoder(NamedTuple):
    """Bob's decoder under one design."""

    everything: Lanes  # its two precisions, as seen from the antennas
    interference: Lanes
    split: RealArray  # (N_B, lanes), as are the next two
    split_slope: RealArray
    received_w: RealArray


class Slopes(NamedTuple):
    """``Gradient``, and each element's incident power, which comes with it for free."""

    precoders: KernelPrecoders
    reflection: ComplexArray
    log_split: RealArray
    log_power: RealArray
    incident_w: RealArray


@inner
def _regularisation(powers: Powers, precoder: Lanes, n: int) -> float:
    return precoder.shape[1] * n / powers.alice


@inner
def soft_null(powers: Powers, effective: Effective, precoder: Lanes, n: int) -> tuple[Lanes, Lanes]:
    """Regularised zero-forcing: P precoder, in place, and what P takes away, as seen from Eve's antennas."""
    heard = add(outer(effective.eve, effective.eve), _regularisation(powers, precoder, n), effective.eve_noise)
    at_eve = solve(heard, times(effective.eve, precoder))
    return add(precoder, -1.0, adjoint_times(effective.eve, at_eve)), at_eve


@inner
def decoder_precisions(
    powers: Powers, effective: Effective, precoders: KernelPrecoders, split: RealArray, n: int
) -> Decoder:
    """The decoder's inverse covariances, with ``split_slope`` and ``received_power``, which come from the same."""
    arriving, interfering = covariances(effective.bob, effective.bob_noise, precoders)
    everything = inverse(behind_split(powers, arriving, split))
    interference = inverse(behind_split(powers, interfering, split))
    interference_at_antennas = through_split(interference, split)
    split_slope = diagonal_sums(multiple(powers.processing_noise, add(interference, -1.0, everything)), n)
    return Decoder(
        through_split(everything, split), interference_at_antennas, split, split_slope, diagonal_sums(arriving, n)
    )


@inner
def _to_precoder(
    effective: Effective, precoder: Lanes, at_bob: Lanes, at_eve: Lanes, irs_multiplier: RealArray
) -> Lanes:
    """The gradient by a precoder, from those by what it brings to each receiver."""
    charge = scaled(irs_multiplier, times(effective.surface_load, precoder))
    return add(add(adjoint_times(effective.bob, at_bob), 1.0, adjoint_times(effective.eve, at_eve)), -1.0, charge)


@inner
def lagrangian_gradient(
    powers: Powers,
    group: Group,
    effective: Effective,
    precoders: KernelPrecoders,
    reflection: ComplexArray,
    decoder: Decoder,
    multipliers: RealArray,
) -> Slopes:
    """The Lagrangian's gradient. ``multipliers`` has those of C2 and C5, (2, lanes). ``decoder`` is overwritten."""
    information, jamming = precoders
    irs_multiplier, harvest_multiplier = multipliers[0], multipliers[1]
    n = irs_multiplier.size // len(reflection)

    log_split = decoder.split_slope
    bob_everything = decoder.everything
    for r in range(len(log_split)):
        for k in range(irs_multiplier.size):
            log_split[r, k] -= harvest_multiplier[k] * decoder.split[r, k] * decoder.received_w[r, k]
            bob_everything[r, r, 0, k] += harvest_multiplier[k] * (1 - decoder.split[r, k])
    bob_noise = add(copy(bob_everything), -1.0, decoder.interference)
    information_at_bob = times(bob_everything, times(effective.bob, information))
    jamming_at_bob = times(bob_noise, times(effective.bob, jamming))
    bob = add_outer(outer(information_at_bob, information), 1.0, jamming_at_bob, jamming)

    arriving, interfering = covariances(effective.eve, effective.eve_noise, precoders)
    eve_everything = multiple(-1.0, inverse(arriving))
    eve_noise = add(inverse(interfering), 1.0, eve_everything)
    leaking = times(effective.eve, information)
    information_at_eve = times(eve_everything, leaking)
    jamming_at_eve = times(eve_noise, times(effective.eve, jamming))
    eve = add_outer(outer(information_at_eve, information), 1.0, jamming_at_eve, jamming)

    by_information = _to_precoder(effective, information, information_at_bob, information_at_eve, irs_multiplier)
    by_jamming = _to_precoder(effective, jamming, jamming_at_bob, jamming_at_eve, irs_multiplier)

    # Alice's power is held, so the part along the precoders themselves does nothing.
    log_power = dots(by_information, information, by_jamming, jamming, n)
    along = alice_power_w(precoders, n)
    for k in range(along.size):
        along[k] = log_power[k] / max(along[k], TINY)
    add(by_information, -1.0, scaled(along, information))
    add(by_jamming, -1.0, scaled(along, jamming))

    # The chain rule through the regularised zero-forcing.
    by_precoder, slope_at_eve = soft_null(powers, effective, by_information, n)
    regularisation = _regularisation(powers, information, n)
    leak = solve(multiple(regularisation, effective.eve_noise), leaking)
    add_outer(eve, -1.0, leak, by_precoder)
    add_outer(eve, -1.0, slope_at_eve, information)
    add_outer(eve_noise, regularisation, leak, slope_at_eve)
    add_outer(eve_noise, regularisation, slope_at_eve, leak)

    covariance = add_outer(outer(information, information), 1.0, jamming, jamming)
    slope = Effective(bob, eve, bob_noise, eve_noise, covariance, effective.surface_noise_w)
    by_reflection, incident_w = to_reflection(powers, group, reflection, slope, irs_multiplier)
    return Slopes(KernelPrecoders(by_precoder, by_jamming), by_reflection, log_split, log_power, incident_w)
