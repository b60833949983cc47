"""The kernels that Python calls, on plain arrays: a ``Powers`` as one, and a ``Layout`` as a tuple of them."""

import numpy as np

from irs_env.kernels.caching import EntryPoint
from irs_env.kernels.elements import reflected_part
from irs_env.kernels.gradient import Decoder, decoder_precisions, lagrangian_gradient, soft_null
from irs_env.kernels.layout import Group, KernelPrecoders, Layout, as_powers, as_stack, group_of, unpack, write_stack
from irs_env.kernels.model import (
    PERFORMANCE_FIELDS,
    alice_power_w,
    amplified,
    effective_channels,
    fit_split,
    gain_to_power,
    irs_power,
    performance_on,
    raise_to,
    received_power,
)
from irs_env.kernels.stacks import inlined, inner, spread, squared
from irs_env.kernels.streams import closed_form
from irs_env.precoding.gradient import STARVED_SPLIT
from irs_env.precoding.split import LEAST_SPLIT
from irs_env.support.arrays import TINY, ComplexArray, RealArray
from irs_env.system.powers import Powers

LANES = 96  # a group of draws has about so many lanes: enough to fill vector registers, few enough for the cache
IRS_MULTIPLIER, HARVEST_MULTIPLIER = range(2)  # the rows of an array that holds ``Prices``


@inlined
def _score_group(
    powers: Powers, group: Group, actions: RealArray, max_level: float, has_surface: bool, out: RealArray
) -> None:
    """Decode a few actions as ``decode_actions`` does, and write their performance to ``out``."""
    lanes, n_alice, _, elements = group.incoming.shape
    n_bob = len(group.alice_bob)
    draws = len(actions)
    n = lanes // draws
    streams = min(n_bob, n_alice)
    information_size = 2 * n * n_alice * streams
    precoders_size = information_size + 2 * n * n_alice * n_alice
    precoders = KernelPrecoders(
        unpack(actions, 0, n_alice, streams, n), unpack(actions, information_size, n_alice, n_alice, n)
    )

    reflection = np.zeros((draws, elements), np.complex128)
    split = np.zeros((n_bob, lanes))
    alice_level = np.zeros(lanes)
    irs_level = np.zeros(lanes)
    for draw in range(draws):
        rest = actions[draw, precoders_size:]
        for m in range(elements):
            value = complex(np.float64(rest[2 * m]), np.float64(rest[2 * m + 1]))
            if not powers.active:
                value = value / np.sqrt(squared(value)) if squared(value) > 0 else 1 + 0j
            reflection[draw, m] = value
        for k in range(draw * n, draw * n + n):
            for r in range(n_bob):
                split[r, k] = (1.0 + rest[2 * elements + r]) / 2
            alice_level[k] = min(1.0 + rest[-2], max_level)
            irs_level[k] = min(1.0 + rest[-1], max_level)

    alice_w = alice_power_w(precoders, n)
    gain = np.zeros(lanes)
    for k in range(lanes):
        gain[k] = np.sqrt(alice_level[k] * powers.alice / alice_w[k]) if alice_w[k] > 0 else 0.0
        alice_w[k] *= gain[k] ** 2
    precoders = amplified(precoders, gain)

    part = reflected_part(powers, group, reflection, n)
    scale = np.full(lanes, 1.0 if has_surface else 0.0)
    irs_w = irs_power(part, precoders, n)
    if powers.active:
        for k in range(lanes):
            scale[k] = np.sqrt(irs_level[k] * powers.irs / irs_w[k]) if irs_w[k] > 0 else 0.0
            irs_w[k] *= scale[k] ** 2
    performance_on(powers, effective_channels(powers, group, part, scale), precoders, split, alice_w, irs_w, out)


@EntryPoint
def score_actions(
    watts: RealArray, channels: tuple[RealArray, ...], actions: RealArray, max_level: float, has_surface: bool
) -> RealArray:
    """The performance of a batch of actions, (draws, fields of ``Performance``)."""
    powers = as_powers(watts)
    layout = Layout(*channels)
    draws = len(actions)
    group_size = max(LANES * draws // len(layout.incoming), 1)
    performance = np.zeros((draws, PERFORMANCE_FIELDS))
    for first in range(0, draws, group_size):
        last = min(first + group_size, draws)
        group = group_of(layout, first, last)
        _score_group(powers, group, actions[first:last], max_level, has_surface, performance[first:last])
    return performance


@EntryPoint
def performance_of(
    watts: RealArray, channels: tuple[RealArray, ...], design: tuple[RealArray, RealArray, ComplexArray, RealArray]
) -> RealArray:
    """The performance of a batch of designs, (draws, fields of ``Performance``).

    Each precoder is one row of reals for each draw.
    """
    powers = as_powers(watts)
    layout = Layout(*channels)
    information, jamming, reflection, splits = design
    draws, n_bob = splits.shape
    n = len(layout.incoming) // draws
    n_alice = layout.incoming.shape[1]
    group_size = max(LANES // n, 1)
    performance = np.zeros((draws, PERFORMANCE_FIELDS))
    for first in range(0, draws, group_size):
        last = min(first + group_size, draws)
        group = group_of(layout, first, last)
        precoders = KernelPrecoders(
            unpack(information[first:last], 0, n_alice, min(n_bob, n_alice), n),
            unpack(jamming[first:last], 0, n_alice, n_alice, n),
        )
        split = np.zeros((n_bob, (last - first) * n))
        for r in range(n_bob):
            for k in range(split.shape[1]):
                split[r, k] = splits[first + k // n, r]
        part = reflected_part(powers, group, reflection[first:last], n)
        effective = effective_channels(powers, group, part, np.ones(split.shape[1]))
        alice_w = alice_power_w(precoders, n)
        irs_w = irs_power(effective, precoders, n)
        performance_on(powers, effective, precoders, split, alice_w, irs_w, performance[first:last])
    return performance


@inner
def estimated_multipliers(powers: Powers, decoder: Decoder, n: int) -> RealArray:
    """The Lagrange multipliers of C2 and C5, (2, lanes)."""
    n_bob, lanes = decoder.split.shape
    by_draw = np.zeros((2, lanes // n))
    for draw in range(lanes // n):
        gain = 0.0
        received_w = 0.0
        decoded_w = 0.0
        for r in range(n_bob):
            gain += decoder.split_slope[r, draw * n]
            received_w += decoder.received_w[r, draw * n]
            decoded_w += decoder.split[r, draw * n] * decoder.received_w[r, draw * n]
        if powers.active:
            by_draw[IRS_MULTIPLIER, draw] = gain / powers.irs
        if received_w < powers.need:
            gain += LEAST_SPLIT
        if powers.need > 0:
            by_draw[HARVEST_MULTIPLIER, draw] = gain / max(decoded_w, TINY)
    multipliers = np.zeros((2, lanes))
    for row in range(2):
        spread(by_draw[row], multipliers[row])
    return multipliers


@EntryPoint
def solve_for_reflection(
    watts: RealArray, channels: tuple[RealArray, ...], reflection: ComplexArray, max_scale: RealArray
) -> tuple[ComplexArray, ComplexArray, RealArray, RealArray, ComplexArray, RealArray, RealArray]:
    """Both precoders side by side, the scaled reflection, the split, and the other fields of the solution."""
    powers = as_powers(watts)
    layout = Layout(*channels)
    draws, elements = reflection.shape
    n = len(layout.incoming) // draws
    n_alice = layout.incoming.shape[1]
    n_bob = layout.to_bob.shape[1]
    streams = min(n_bob, n_alice)

    columns = np.zeros((draws * n, n_alice, streams + 1), np.complex128)
    reflections = reflection.copy()
    splits = np.zeros((draws, n_bob))
    performance = np.zeros((draws, PERFORMANCE_FIELDS))
    gradient = reflection.copy()
    incident_w = np.zeros(reflection.shape)
    multipliers = np.zeros((2, draws))

    group_size = max(LANES // n, 1)
    for first in range(0, draws, group_size):
        last = min(first + group_size, draws)
        group = group_of(layout, first, last)
        part = reflected_part(powers, group, reflections[first:last], n)
        best, effective = closed_form(powers, group, part, max_scale[first:last], n)
        precoders, scale, split = best
        write_stack(precoders.information, columns[first * n :], 0)
        write_stack(precoders.artificial_noise, columns[first * n :], streams)
        alice_w = alice_power_w(precoders, n)
        irs_w = irs_power(effective, precoders, n)
        performance_on(powers, effective, precoders, split, alice_w, irs_w, performance[first:last])
        for draw in range(last - first):
            for m in range(elements):
                reflections[first + draw, m] *= scale[draw * n]
            for r in range(n_bob):
                splits[first + draw, r] = split[r, draw * n]

        raise_to(split, LEAST_SPLIT)
        decoder = decoder_precisions(powers, effective, precoders, split, n)
        lane_multipliers = estimated_multipliers(powers, decoder, n)
        slopes = lagrangian_gradient(
            powers, group, effective, precoders, reflections[first:last], decoder, lane_multipliers
        )
        for draw in range(last - first):
            for row in range(2):
                multipliers[row, first + draw] = lane_multipliers[row, draw * n]
            for m in range(elements):
                gradient[first + draw, m] = slopes.reflection[draw, m]
                incident_w[first + draw, m] = slopes.incident_w[draw, m]
    return (
        columns.reshape(draws, n, n_alice, streams + 1),
        reflections,
        splits,
        performance,
        gradient,
        incident_w,
        multipliers,
    )


@EntryPoint
def augmented_lagrangian(
    watts: RealArray,
    channels: tuple[RealArray, ...],
    point: tuple[np.ndarray, ...],
    alice_w: float,
    multiplier: float,
    weight: float,
) -> tuple[float, float, ComplexArray, ComplexArray, ComplexArray, RealArray, float]:
    """The value in nats, the next multiplier, and the fields of the ``Gradient``."""
    powers = as_powers(watts)
    group = group_of(Layout(*channels), np.int64(0), np.int64(1))  # type: ignore[arg-type]
    unnulled, jamming, one_reflection, split_shape = point
    reflection = one_reflection.reshape(1, -1)
    n = len(unnulled)
    n_bob = len(split_shape)
    effective = effective_channels(powers, group, reflected_part(powers, group, reflection, n), np.ones(n))

    # These steps are those of ``realise``.
    nulled, _ = soft_null(powers, effective, as_stack(unnulled), n)
    shapes = KernelPrecoders(nulled, as_stack(jamming))
    gain = gain_to_power(shapes, alice_w, n)
    precoders = amplified(shapes, gain)
    received_w = received_power(effective, precoders, n)
    lane_shape = np.zeros((n_bob, n))
    for r in range(n_bob):
        lane_shape[r, 0] = split_shape[r]
    split = fit_split(lane_shape, received_w, powers.need, n)
    raise_to(split, STARVED_SPLIT)

    decoder = decoder_precisions(powers, effective, precoders, split, n)
    slope = 0.0
    decoded_w = 0.0
    for r in range(n_bob):
        if split[r, 0] < 1:
            slope += decoder.split_slope[r, 0]
            decoded_w += split[r, 0] * received_w[r, 0]
    harvest_multiplier = slope / max(decoded_w, TINY)
    shortfall_w = max(powers.need - received_w[:, 0].sum(), 0.0)

    irs_w = irs_power(effective, precoders, n)
    spent_w = irs_w[0] + TINY
    next_multiplier = max(multiplier + weight * np.log(spent_w / powers.irs), 0.0) if powers.active else 0.0
    penalty = next_multiplier**2 / (2 * weight) + harvest_multiplier * shortfall_w
    unread = np.zeros((1, PERFORMANCE_FIELDS))
    nats = performance_on(powers, effective, precoders, split, np.full(n, alice_w), irs_w, unread)

    multipliers = np.zeros((2, n))
    for k in range(n):
        multipliers[IRS_MULTIPLIER, k] = next_multiplier / spent_w
        multipliers[HARVEST_MULTIPLIER, k] = harvest_multiplier
    slopes = lagrangian_gradient(powers, group, effective, precoders, reflection, decoder, multipliers)
    by_shapes = amplified(slopes.precoders, gain)
    by_information = np.zeros_like(unnulled)
    by_jamming = np.zeros_like(jamming)
    write_stack(by_shapes.information, by_information, 0)
    write_stack(by_shapes.artificial_noise, by_jamming, 0)
    by_split = np.zeros(n_bob)
    for r in range(n_bob):
        if split[r, 0] < 1:
            by_split[r] = slopes.log_split[r, 0]
    return (
        nats - penalty,
        next_multiplier,
        by_information,
        by_jamming,
        slopes.reflection[0],
        by_split,
        slopes.log_power[0],
    )
