"""The system model. Everything here runs on NumPy arrays and on torch tensors, with batch axes leading."""

import math
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace, is_torch_array

from irs_env._checks import InputError
from irs_env._hardware import TOLERANCE, realisable
from irs_env._harvester import harvested_power
from irs_env._records import Array, Channels, Design, Metrics, check_fits
from irs_env._scenario import Scenario, Watts


class Links(NamedTuple):
    """The system as Alice sees it once the reflection is set. No size here depends on M."""

    bob: Array  # H + R Phi T, (N, N_B, N_A)
    eve: Array  # H' + R' Phi T, (N, N_E, N_A)
    bob_noise: Array  # sigma_I^2 R Phi Phi^H R^H + sigma_ant^2 I, before the split
    eve_noise: Array  # sigma_I^2 R' Phi Phi^H R'^H + sigma_E^2 I
    load: Array  # T^H Phi^H Phi T, (N, N_A, N_A): precoder X costs the surface Tr(X^H load X); 0 if passive
    idle_w: Array  # what the surface spends on its own noise


class Totals(NamedTuple):
    """The scalar part of ``Metrics`` that rewards are made of."""

    secrecy_rate: Array
    alice_power_w: Array
    irs_power_w: Array
    harvester_input_w: Array
    alice_violation: Array
    irs_violation: Array
    harvest_violation: Array


def namespace(array: Array) -> Any:
    return np if isinstance(array, np.ndarray | np.generic) else array_namespace(array)


def adjoint(matrix: Array) -> Array:
    return matrix.conj().mT


def gram(matrix: Array) -> Array:
    """X X^H."""
    return matrix @ adjoint(matrix)


def squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def total(values: Array) -> Array:
    """The sum over subcarriers, rows and columns."""
    return values.sum(axis=(-3, -2, -1))


def identity_like(matrix: Array) -> Array:
    return namespace(matrix).eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)


def links_of(watts: Watts, channels: Channels, reflection: Array) -> Links:
    """The effective channels, noise covariances and surface load under one reflection."""
    to_bob = channels.irs_bob * reflection[..., None, None, :]
    to_eve = channels.irs_eve * reflection[..., None, None, :]
    reflected = channels.alice_irs * reflection[..., None, :, None]
    bob_noise, eve_noise = watts.irs_noise * gram(to_bob), watts.irs_noise * gram(to_eve)
    return Links(
        bob=channels.alice_bob + to_bob @ channels.alice_irs,
        eve=channels.alice_eve + to_eve @ channels.alice_irs,
        bob_noise=bob_noise + watts.antenna_noise * identity_like(bob_noise),
        eve_noise=eve_noise + watts.eve_noise * identity_like(eve_noise),
        load=watts.active * (adjoint(reflected) @ reflected),
        idle_w=watts.budgeted_noise * squared(reflection).sum(axis=-1),
    )


def irs_power(links: Links, covariance: Array) -> Array:
    """The left side of C2, for the transmit covariance B B^H + A A^H."""
    return total((links.load * covariance.conj()).real) + links.idle_w


def incident_power(watts: Watts, channels: Channels, covariance: Array) -> Array:
    """(M,): what each element spends per unit of squared gain. C2's left side is this times |phi|^2, summed."""
    incoming = channels.alice_irs
    return ((incoming @ covariance) * incoming.conj()).real.sum(axis=(-3, -1)) + watts.budgeted_noise


def received_power(links: Links, covariance: Array) -> Array:
    """(N_B,): the RF power at each of Bob's antennas, summed over subcarriers."""
    signal = ((links.bob @ covariance) * links.bob.conj()).real.sum(axis=-1)
    return (signal + namespace(signal).linalg.diagonal(links.bob_noise).real).sum(axis=-2)


def decoder_view(watts: Watts, links: Links, split: Array) -> tuple[Array, Array]:
    """Bob's channel and noise after the split: D^1/2 H and D^1/2 noise D^1/2 + sigma_sp^2 I.

    Unlike the paper's form with D^-1, this is defined at d = 0.
    """
    root = namespace(split).sqrt(split)[..., None, :, None]
    noise = root * links.bob_noise * root.mT
    return root * links.bob, noise + watts.processing_noise * identity_like(noise)


def _covariances(channel: Array, noise: Array, information: Array, artificial_noise: Array) -> Array:
    """(2, ..., N, rx, rx): what a receiver hears with the information, and without it."""
    interference = noise + gram(channel @ artificial_noise)
    return namespace(channel).stack([interference + gram(channel @ information), interference])


def _log_ratio(covariances: Array) -> Array:
    """(..., N): log2 of the first covariance's determinant over the second's, which is the rate."""
    # Past 130 dB of SNR, rounding would swallow the noise and leave a singular matrix.
    lifted = covariances * (1 + 1e-15 * identity_like(covariances))
    with_information, without = namespace(covariances).linalg.slogdet(lifted)[1]
    return (with_information - without) / math.log(2)


def _positive(values: Array) -> Array:
    return (values + abs(values)) / 2


def measure(
    watts: Watts, links: Links, information: Array, artificial_noise: Array, split: Array
) -> tuple[Array, Array, Totals]:
    """Bob's and Eve's rate per subcarrier, and the totals."""
    at_bob = _covariances(links.bob, links.bob_noise, information, artificial_noise)
    # det(D^1/2 C D^1/2 + s I) = det(D C + s I), and the second form can be differentiated at d = 0.
    bob_rate = _log_ratio(split[..., None, :, None] * at_bob + watts.processing_noise * identity_like(at_bob))
    eve_rate = _log_ratio(_covariances(links.eve, links.eve_noise, information, artificial_noise))
    covariance = gram(information) + gram(artificial_noise)
    irs_w = irs_power(links, covariance)
    alice_w = total(squared(information)) + total(squared(artificial_noise)) + 0 * irs_w
    input_w = ((1 - split) * received_power(links, covariance)).sum(axis=-1)
    totals = Totals(
        secrecy_rate=_positive(bob_rate - eve_rate).sum(axis=-1),
        alice_power_w=alice_w,
        irs_power_w=irs_w,
        harvester_input_w=input_w,
        alice_violation=_positive(alice_w / watts.alice - 1),
        irs_violation=_positive(irs_w / watts.irs - 1),
        harvest_violation=_positive(1 - input_w / watts.need) if watts.need else 0 * input_w,
    )
    return bob_rate, eve_rate, totals


def totals_of(watts: Watts, channels: Channels, design: Design) -> Totals:
    links = links_of(watts, channels, design.reflection)
    return measure(watts, links, design.information, design.artificial_noise, design.split)[2]


def within_budgets(totals: Totals) -> Array:
    """C1, C2 and C5 hold to the tolerance."""
    alice, irs, harvest = totals[-3:]
    return (alice <= TOLERANCE) & (irs <= TOLERANCE) & (harvest <= TOLERANCE)


def _in_one_library(channels: Channels, design: Design) -> tuple[Channels, Design]:
    """If any array is a torch tensor, make them all tensors of its precision."""
    tensors = [array for array in (*design._arrays(), *channels._arrays()) if is_torch_array(array)]
    if not tensors:
        return channels, design
    xp, first = array_namespace(tensors[0]), tensors[0]
    single = first.dtype in (xp.complex64, xp.float32)

    def convert(array: Array, real: bool = False) -> Array:
        tensor = array if is_torch_array(array) else xp.asarray(np.array(array), device=first.device)
        if real:
            return xp.astype(tensor, xp.float32 if single else xp.float64, copy=False)
        return xp.astype(tensor, xp.complex64 if single else xp.complex128, copy=False)

    *complex_parts, split = design._arrays()
    return channels._map(convert), Design._trusted(*map(convert, complex_parts), convert(split, real=True))


def evaluate(scenario: Scenario, channels: Channels, design: Design) -> Metrics:
    """Score a design: the objective and constraints of the paper's P1.

    The batch axes of ``channels`` and ``design`` broadcast. With torch tensors the result is differentiable.
    """
    check_fits(scenario, channels, Channels)
    check_fits(scenario, design, Design)
    try:
        np.broadcast_shapes(channels.batch_shape, design.batch_shape)
    except ValueError:
        raise InputError(
            f"The channels' batch shape {channels.batch_shape} and the design's {design.batch_shape} "
            "do not broadcast. Give one design, or one for each draw."
        ) from None
    channels, design = _in_one_library(channels, design)
    xp = namespace(design.split)
    split = xp.clip(design.split, 0.0, 1.0)
    links = links_of(scenario.watts, channels, design.reflection)
    bob_rate, eve_rate, totals = measure(scenario.watts, links, design.information, design.artificial_noise, split)
    legal = xp.all(split == design.split, axis=-1) & realisable(scenario, design.reflection)
    harvested_w = harvested_power(scenario, totals.harvester_input_w)
    return Metrics(bob_rate, eve_rate, *totals, harvested_w, within_budgets(totals) & legal)
