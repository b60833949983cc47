"""The channels and limits in the layer's own units, which keep every number near 1 and within single precision.

Alice spends 1 on the mean subcarrier. Each receiver's channel has a mean gain of about 1, and so has T. A reflection of
unit rms spends about the surface's budget.
"""

from typing import NamedTuple

import numpy as np

from irs_env.precoding.starts import eve_is_strong
from irs_env.support.arrays import TINY, ComplexArray, RealArray
from irs_env.system.hardware import max_amplitude
from irs_env.system.records import LINKS, Channels
from irs_env.system.scenario import Scenario
from irs_env.unfolded.stacks import Stack, as_reals, as_stack

LARGEST = 1e12  # a limit that is further off than this is as good as none


class ScaledLinks(NamedTuple):
    """A batch of channels and limits in the layer's units. Arrays without a stated shape are (draws, 1)."""

    direct: Stack
    """H above H'."""
    incoming: RealArray
    """(draws, N, 2 N_A, 2 M): each row of T^H and then of j T^H, ``as_reals``. With it, a product with T or T^H is
    one of real matrices, which at these sizes is twice as quick."""
    outgoing: ComplexArray
    """R, R' and T^H above one another, (draws, N, N_B + N_E + N_A, M). The last is how the budget sees the elements."""
    receiver_rows: ComplexArray
    """(N_B + N_E + N_A, 1): 1 on the rows of R and R'."""
    load_rows: ComplexArray
    """(N_B + N_E + N_A, 1): 1 / M on the rows of T^H, if the surface is active."""
    to_bob: RealArray
    """(N_B, draws, M): the surface's noise that reaches each of Bob's antennas, per unit of squared gain."""
    to_eve: RealArray
    """(draws, M): the same for the mean antenna of Eve's."""
    irs_noise: RealArray
    antenna_noise: RealArray
    processing_noise: RealArray
    eve_noise: RealArray
    budgeted_noise: RealArray
    budget: RealArray
    """What the mean element is to spend: P_I, unless the surface's noise would drown the direct path."""
    whole_budget: RealArray
    """P_I, for the mean element."""
    need: RealArray
    """The harvester's need, for the mean subcarrier."""
    cap: RealArray
    """The cap on an element's amplitude."""
    amplitude: RealArray
    """The true |phi_m| of an element whose scaled amplitude is 1."""
    root_watts: RealArray
    """The true norm of a subcarrier's precoders whose scaled norm is 1."""


class Units(NamedTuple):
    """What the links were divided by, each (draws, 1)."""

    incoming: RealArray  # the mean power gain of T
    bob: RealArray  # the mean power gain of Bob's effective channel
    eve: RealArray  # the mean power gain of Eve's
    amplitude: RealArray  # the amplitude of an element
    budget: RealArray  # the surface's target power over its power at that amplitude, (wanted / amplitude)^2
    whole_budget: RealArray  # P_I over the surface's power at that amplitude


def mean_gains(estimate: Channels) -> dict[str, RealArray]:
    """The mean power gain of each link's entries, (draws, 1)."""
    rows = {link: getattr(estimate, link).reshape(len(estimate), 1, -1) for link in LINKS}
    return {link: np.vecdot(row, row).real / row.shape[-1] for link, row in rows.items()}


def _useful_amplitude(scenario: Scenario, gains: dict[str, RealArray]) -> RealArray:
    """The most amplitude that is of use.

    It has no limit, unless the direct path has a better SNR than the surface's own noise leaves the reflected one.

    Then Bob's SNR, (direct + reflected x amplitude)^2 / (own noise + amplified x amplitude^2), has a peak to keep to.
    That is so only if the gain is needed neither against a strong Eve nor for the harvester.
    """
    powers = scenario.watts
    own_noise_w = powers.antenna_noise + powers.processing_noise
    drowns = scenario.n_elements * gains["alice_irs"] * own_noise_w < gains["alice_bob"] * powers.irs_noise
    peak = own_noise_w / powers.irs_noise * np.sqrt(gains["alice_irs"] / (gains["alice_bob"] * gains["irs_bob"] + TINY))
    is_fed = powers.alice * scenario.n_bob * gains["alice_bob"] >= powers.need
    return np.where(drowns & is_fed & (not eve_is_strong(scenario)), peak, np.inf)


def units_of(scenario: Scenario, gains: dict[str, RealArray]) -> Units:
    """The layer's units, from ``mean_gains``.

    Each includes the noise over Alice's power, so that a zero link is no zero divisor.
    """
    powers = scenario.watts
    subcarrier_w = powers.alice / scenario.n_subcarriers
    incoming = gains["alice_irs"] + powers.budgeted_noise / powers.alice + TINY
    if powers.active:
        affordable = np.sqrt(powers.irs / (scenario.n_elements * powers.alice * incoming))
        wanted = np.minimum(affordable, _useful_amplitude(scenario, gains)) + TINY
        amplitude = np.minimum(wanted, max_amplitude(scenario))
        budget = (wanted / amplitude) ** 2
        whole_budget = np.maximum(affordable / amplitude, 1) ** 2
    else:
        amplitude = np.full_like(incoming, scenario.irs == "passive")
        budget = whole_budget = np.ones_like(incoming)
    reflected = scenario.n_elements * amplitude**2 * incoming
    bob = gains["alice_bob"] + reflected * gains["irs_bob"]
    eve = gains["alice_eve"] + reflected * gains["irs_eve"]
    bob_noise_w = powers.antenna_noise + powers.processing_noise
    bob = bob + bob_noise_w / subcarrier_w
    eve = eve + powers.eve_noise / subcarrier_w
    return Units(incoming, bob, eve, amplitude, budget, whole_budget)


def _rescale(link: ComplexArray, factor: RealArray, out: ComplexArray) -> None:
    np.multiply(link, factor[..., None, None], out=out, casting="same_kind")


def scaled_links(scenario: Scenario, estimate: Channels) -> ScaledLinks:
    """NumPy channels with one batch axis, in the layer's units."""
    powers = scenario.watts
    units = units_of(scenario, mean_gains(estimate))
    subcarrier_w = powers.alice / scenario.n_subcarriers
    leading = len(estimate), scenario.n_subcarriers
    receivers = scenario.n_bob + scenario.n_eve
    bob, eve, surface = row_groups(scenario)

    direct = np.empty((*leading, receivers, scenario.n_alice), np.complex64)
    _rescale(estimate.alice_bob, units.bob**-0.5, direct[:, :, bob])
    _rescale(estimate.alice_eve, units.eve**-0.5, direct[:, :, eve])
    outgoing = np.empty((*leading, receivers + scenario.n_alice, scenario.n_elements), np.complex64)
    _rescale(estimate.irs_bob, units.amplitude * np.sqrt(units.incoming / units.bob), outgoing[:, :, bob])
    _rescale(estimate.irs_eve, units.amplitude * np.sqrt(units.incoming / units.eve), outgoing[:, :, eve])
    _rescale(estimate.alice_irs.mT, units.incoming**-0.5, outgoing[:, :, surface])
    np.conjugate(outgoing[:, :, surface], out=outgoing[:, :, surface])
    incoming = np.stack([outgoing[:, :, surface], 1j * outgoing[:, :, surface]], axis=3)

    element_gains = (abs(outgoing[:, :, :receivers]) ** 2).mean(axis=1)
    irs_noise = powers.irs_noise / (subcarrier_w * units.incoming)
    numbers = {
        "to_bob": irs_noise * element_gains[:, bob].swapaxes(0, 1),
        "to_eve": irs_noise * element_gains[:, eve].mean(axis=1),
        "irs_noise": irs_noise,
        "antenna_noise": powers.antenna_noise / (subcarrier_w * units.bob),
        "processing_noise": powers.processing_noise / (subcarrier_w * units.bob),
        "eve_noise": powers.eve_noise / (subcarrier_w * units.eve),
        "budgeted_noise": powers.budgeted_noise / (powers.alice * units.incoming),
        "budget": units.budget,
        "whole_budget": units.whole_budget,
        "need": powers.need / (powers.alice * units.bob),
        "cap": max_amplitude(scenario) / (units.amplitude + TINY),
    }
    bounded = {name: np.minimum(values, LARGEST).astype(np.float32, order="C") for name, values in numbers.items()}
    is_receiver = np.arange(receivers + scenario.n_alice)[:, None] < receivers
    return ScaledLinks(
        direct=as_stack(direct),
        incoming=as_reals(incoming.reshape(*leading, -1, scenario.n_elements)),
        outgoing=outgoing,
        receiver_rows=is_receiver.astype(np.complex64),
        load_rows=np.where(is_receiver, 0, powers.active / scenario.n_elements).astype(np.complex64),
        amplitude=units.amplitude.astype(np.float32),
        root_watts=np.full_like(units.amplitude, subcarrier_w**0.5, np.float32),
        **bounded,
    )


def row_groups(scenario: Scenario) -> tuple[slice, slice, slice]:
    """The rows of Bob, of Eve and of the surface's load, where they stand above one another."""
    receivers = scenario.n_bob + scenario.n_eve
    return slice(0, scenario.n_bob), slice(scenario.n_bob, receivers), slice(receivers, None)
