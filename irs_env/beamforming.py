"""Precoders and splits for a given reflection, in any scenario: regularised zero-forcing.

The precoders are written B = K^-1 V and A = K_A^-1 W, where

    K = I + p H_E^H Z_E^-1 H_E   and   K_A = I + p / 10 H_B^H Z_B^-1 H_B.

H is a receiver's effective channel, Z its noise, and p the power of one stream. So the information avoids Eve and the
artificial noise avoids Bob, whatever the reflection. ``precode`` chooses V in closed form, and the solver ``autograd``
searches over V and W. Everything here runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

from typing import NamedTuple

import numpy as np

from irs_env.support import (
    ComplexArray,
    InputError,
    RealArray,
    adjoint,
    constant,
    gram,
    identity_like,
    lifted,
    namespace,
    phase_of,
    solve,
    squared,
    total,
)
from irs_env.support.arrays import as_array_like
from irs_env.system import (
    Channels,
    Design,
    EffectiveChannels,
    Scenario,
    capped_amplitudes,
    effective_channels,
    incident_power,
    irs_power,
    max_amplitude,
    nearest_realisable,
    received_power,
)
from irs_env.system.evaluation import in_one_library, merit, metrics_on
from irs_env.system.objectives import OBJECTIVES

NOISE_NULL_DEPTH = 0.1  # how hard the artificial noise avoids Bob, beside how hard the information avoids Eve
LEAST_NULLING_SNR = 2.0
NEGLIGIBLE = 1e-30  # keeps a divisor from 0, in single precision too
LEAST_BACK_OFF = 1e-12  # of Alice's power, where the surface's own noise already takes its budget
TILT_SQUARINGS = 2
BEAM_SQUARINGS = 5

# The values that ``precode`` tries.
POWER_SHARES = 10 ** (-np.arange(0, 42, 2) / 10)  # of Alice's budget: down to -40 dB
SHARES = np.array([0, 0.3, 0.6, 0.85, 0.99])  # for the tilt and the energy beam
SPLITS = 0.5 ** np.arange(14)


def _per_matrix(values: RealArray) -> RealArray:
    """One number a draw, with three more axes, so that it multiplies (N, rows, columns)."""
    return values[..., None, None, None]


def _trace(matrix: ComplexArray) -> RealArray:
    return matrix.diagonal(0, -2, -1).real.sum(axis=-1)


def _unit_power(precoder: ComplexArray) -> ComplexArray:
    return precoder * _per_matrix((total(squared(precoder)) + NEGLIGIBLE) ** -0.5)


def _gain_over_noise(channel: ComplexArray, noise: ComplexArray) -> ComplexArray:
    """H^H Z^-1 H, (N, N_A, N_A), in 1 / watts."""
    return adjoint(channel) @ solve(noise, channel)


class Nulls(NamedTuple):
    """The matrices of regularised zero-forcing, each (N, N_A, N_A)."""

    information: ComplexArray  # K
    noise: ComplexArray  # K_A

    @classmethod
    def of(cls, scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> "Nulls":
        """For Alice's total power, one number a draw."""
        at_eve = _gain_over_noise(effective.eve, effective.eve_noise)
        at_bob = _gain_over_noise(effective.bob, _decoder_noise(scenario, effective))
        # At a low SNR, Eve could lead Bob with a leak that lies below her noise. So p is never taken to be lower.
        least_w = LEAST_NULLING_SNR * scenario.n_streams / (_trace(at_bob).mean(axis=-1) + NEGLIGIBLE)
        stream_w = _per_matrix(alice_power_w / (scenario.n_subcarriers * scenario.n_streams) + least_w)
        identity = identity_like(at_eve)
        return cls(identity + stream_w * at_eve, identity + NOISE_NULL_DEPTH * stream_w * at_bob)

    def precoders(self, streams: ComplexArray, noise: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """B and A, from V and W."""
        return solve(self.information, streams), solve(self.noise, noise)

    def coordinates(self, design: Design) -> tuple[ComplexArray, ComplexArray]:
        """V and W, from a design's B and A."""
        return self.information @ design.information, self.noise @ design.artificial_noise


def _decoder_noise(scenario: Scenario, effective: EffectiveChannels) -> ComplexArray:
    """Z_B: the noise at Bob's decoder when he harvests nothing."""
    return effective.bob_noise + scenario.watts.processing_noise * identity_like(effective.bob_noise)


def with_power(design: Design, alice_power_w: RealArray) -> Design:
    """The design with both precoders scaled so that Alice spends this power, one number a draw."""
    return design.amplified(_per_matrix((alice_power_w / (design.alice_power_w + NEGLIGIBLE)) ** 0.5))


def within_limits(scenario: Scenario, effective: EffectiveChannels, design: Design) -> Design:
    """The design after Alice has backed off until C2 holds, and Bob has lowered his splits until C5 does.

    Backing off keeps her nulls. The splits fall by one factor, to 0 if too little arrives.
    """
    powers = scenario.watts
    xp = namespace(design.split)
    if powers.active:
        signal_w = irs_power(effective, design.covariance) - effective.surface_noise_w
        signal_budget_w = powers.irs - effective.surface_noise_w
        back_off = xp.clip(signal_budget_w / (signal_w + NEGLIGIBLE), LEAST_BACK_OFF, 1.0)
        design = design.amplified(_per_matrix(back_off**0.5))
    if not powers.need:
        return design
    received_w = received_power(effective, design.covariance)
    spare_w = received_w.sum(axis=-1) - powers.need
    decoded_w = (design.split * received_w).sum(axis=-1)
    return design.replace(split=design.split * xp.clip(spare_w / (decoded_w + NEGLIGIBLE), 0.0, 1.0)[..., None])


def _surface_cost(scenario: Scenario, effective: EffectiveChannels) -> ComplexArray:
    """(N, N_A, N_A): the share of the surface's budget that a direction takes, over its share of Alice's."""
    return scenario.watts.alice / scenario.watts.irs * effective.surface_load


def _streams(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """B = K^-1 H^H L^-H at unit power, where L L^H = H K^-1 H^H + Z_B / p.

    Its columns span the generalised eigenvectors of Bob's and Eve's channels. A mode whose SNR at Bob is g times one
    plus that at Eve has the weight g / (g + 1): strong modes share the power evenly, and weak ones get little.
    """
    xp = namespace(effective.bob)
    stream_w = _per_matrix(alice_power_w) / (scenario.n_subcarriers * scenario.n_streams)
    nulling = Nulls.of(scenario, effective, alice_power_w).information + _surface_cost(scenario, effective)
    nulled = solve(nulling, adjoint(effective.bob))
    heard = effective.bob @ nulled + _decoder_noise(scenario, effective) / stream_w
    information = _unit_power(adjoint(xp.linalg.solve(xp.linalg.cholesky(lifted(heard)), adjoint(nulled))))
    if information.shape[-1] == scenario.n_streams:
        return information
    # Bob has more antennas than Alice, so N_A columns give the same covariance.
    covariance = gram(information)
    floor = NEGLIGIBLE + 10 * xp.finfo(covariance.dtype).eps * _trace(covariance)[..., None, None]
    return _unit_power(xp.linalg.cholesky(covariance + floor * identity_like(covariance)))


def _leading_modes(matrix: ComplexArray, squarings: int) -> ComplexArray:
    """The matrix of each subcarrier to the power 2^squarings, up to one factor. The strongest modes are what stays."""
    for _ in range(squarings):
        matrix = matrix / _per_matrix(_trace(matrix).sum(axis=-1) + NEGLIGIBLE)
        matrix = matrix @ matrix
    return matrix


def _tilted(effective: EffectiveChannels, streams: ComplexArray) -> ComplexArray:
    """The streams at unit power, with that power moved to those which bring Bob most of it."""
    return _unit_power(streams @ _leading_modes(gram(adjoint(effective.bob @ streams)), TILT_SQUARINGS))


def _energy_beam(scenario: Scenario, effective: EffectiveChannels) -> ComplexArray:
    """Artificial noise at unit power, on the mode that brings Bob most power for its cost in both budgets."""
    cost = identity_like(effective.surface_load) + _surface_cost(scenario, effective)
    return _unit_power(_leading_modes(solve(cost, gram(adjoint(effective.bob))), BEAM_SQUARINGS))


class _Choice(NamedTuple):
    """The four numbers a draw that ``precode`` chooses by trial."""

    alice_power_w: RealArray
    tilt: RealArray  # the weight of the tilted streams beside the even ones
    beam_share: RealArray  # of Alice's power
    largest_split: RealArray


class _Trials:
    """The designs that ``precode`` chooses among. Their directions are found once, for one power."""

    def __init__(
        self, scenario: Scenario, effective: EffectiveChannels, reflection: ComplexArray, alice_power_w: RealArray
    ) -> None:
        self._scenario = scenario
        self._effective = effective
        self._reflection = reflection
        self._even = _streams(scenario, effective, alice_power_w)
        self._tilted = _tilted(effective, self._even)
        self._beam = _energy_beam(scenario, effective)

    def design(self, choice: _Choice) -> Design:
        xp = namespace(self._reflection)
        alice_power_w, tilt, beam_share, largest_split = xp.broadcast_arrays(*choice)
        streams = _unit_power(_per_matrix(1 - tilt) * self._even + _per_matrix(tilt) * self._tilted)
        amplitude = _per_matrix(alice_power_w**0.5)
        information = amplitude * _per_matrix((1 - beam_share) ** 0.5) * streams
        noise = amplitude * _per_matrix(beam_share**0.5) * self._beam
        split = xp.stack([largest_split] * self._scenario.n_bob, axis=-1)
        design = Design.unchecked(information, noise, self._reflection, split)
        return within_limits(self._scenario, self._effective, design)

    def improved(self, choice: _Choice, **values: np.ndarray) -> _Choice:
        """The choice with these fields at the best combination of their values, on each draw."""
        xp = namespace(self._reflection)
        like = choice.tilt
        grids = np.meshgrid(*values.values())
        candidates = {name: as_array_like(grid.ravel(), like) for name, grid in zip(values, grids, strict=True)}
        on_a_new_axis = {name: xp.reshape(each, (-1, *[1] * like.ndim)) for name, each in candidates.items()}
        merits = merit(metrics_on(self._scenario, self._effective, self.design(choice._replace(**on_a_new_axis))))
        best = xp.reshape(xp.argmax(constant(merits), axis=0), (-1,))
        chosen = {name: xp.reshape(xp.take(each, best), like.shape) for name, each in candidates.items()}
        return choice._replace(**chosen)


def _checked(scenario: Scenario, channels: Channels, reflection: ComplexArray) -> tuple[Channels, ComplexArray]:
    """Both in one array library, with a reflection for each draw."""
    Channels.check_fits(scenario, channels)
    shapes = Design.shapes(scenario)
    if np.shape(reflection)[-1:] != shapes["reflection"]:
        raise InputError(
            f"reflection has shape {tuple(np.shape(reflection))}, and must end in n_elements={scenario.n_elements}."
        )
    batch = tuple(np.shape(reflection))[:-1]
    blank: dict[str, np.ndarray] = {name: np.broadcast_to(0.0, (*batch, *shape)) for name, shape in shapes.items()}
    carrier = Design(blank["information"], blank["artificial_noise"], reflection, blank["split"])
    channels, design = in_one_library(channels, carrier)
    shape = (*np.broadcast_shapes(channels.batch_shape, batch), scenario.n_elements)
    return channels, namespace(design.reflection).broadcast_to(design.reflection, shape)


def precode(
    scenario: Scenario, channels: Channels, reflection: ComplexArray, alice_power_w: RealArray | None = None
) -> Design:
    """A good design for the reflection phi, (M,), which it takes as it is. Batch axes lead, and broadcast.

    The information is sent by regularised zero-forcing. Alice backs off until C2 holds, and the splits meet C5. Her
    power, how much of it she turns toward the harvester, and the splits are the best of a few trials for the objective.
    With torch tensors or JAX arrays the design is differentiable. ``margin_db`` is not applied.

    Arguments:
        alice_power_w: the most that Alice is to spend, one number a draw, in place of that search.
    """
    channels, reflection = _checked(scenario, channels, reflection)
    objective = OBJECTIVES[scenario.objective]
    effective = effective_channels(scenario.watts, channels, reflection)
    zeros = namespace(reflection).zeros_like(effective.surface_noise_w)
    power_w = zeros + (scenario.watts.alice if alice_power_w is None else as_array_like(alice_power_w, zeros))
    trials = _Trials(scenario, effective, reflection, power_w)

    choice = _Choice(alice_power_w=power_w, tilt=zeros, beam_share=zeros, largest_split=zeros + 1)
    powers_w = scenario.watts.alice * POWER_SHARES
    may_save_power = alice_power_w is None and objective.may_save_power
    choice = trials.improved(choice, tilt=SHARES, **({"alice_power_w": powers_w} if may_save_power else {}))
    if objective.may_want_harvest:
        choice = trials.improved(choice, tilt=SHARES, largest_split=SPLITS)
    if objective.may_want_harvest and may_save_power:
        choice = trials.improved(choice, alice_power_w=powers_w)
    if scenario.watts.need or objective.may_want_harvest:
        choice = trials.improved(choice, beam_share=SHARES)
    return trials.design(choice)


def _scaled_to_power(
    scenario: Scenario, direction: ComplexArray, incident_w: RealArray, irs_power_w: RealArray
) -> ComplexArray:
    """The realisable reflection along a direction whose output, sum_m incident_m |phi_m|^2, is at most this power."""
    if scenario.max_gain_db is not None:
        amplitude = capped_amplitudes(abs(direction), incident_w, irs_power_w[..., None], max_amplitude(scenario))
        return nearest_realisable(scenario, amplitude * phase_of(direction))
    output_w = (incident_w * squared(direction)).sum(axis=-1)
    return nearest_realisable(scenario, direction * np.sqrt(irs_power_w / (output_w + NEGLIGIBLE))[..., None])


def design_along(
    scenario: Scenario,
    channels: Channels,
    direction: ComplexArray,
    alice_power_w: RealArray | None = None,
    irs_power_w: RealArray | None = None,
) -> Design:
    """``precode`` at the realisable reflection along a direction, (M,). NumPy only.

    An active surface's gain is set so that it spends ``irs_power_w`` while Alice spends ``alice_power_w``, by default
    their budgets. The gain is found first for her power spread evenly, and then for her actual precoders.
    """
    if scenario.irs != "active":
        return precode(scenario, channels, nearest_realisable(scenario, direction), alice_power_w)
    powers = scenario.watts
    alice_w = np.asarray(powers.alice if alice_power_w is None else alice_power_w)
    irs_w = np.asarray(powers.irs if irs_power_w is None else irs_power_w)
    evenly = np.eye(scenario.n_alice, dtype=complex) / (scenario.n_subcarriers * scenario.n_alice)
    incident_w = incident_power(powers, channels, _per_matrix(alice_w) * evenly)
    reflection = _scaled_to_power(scenario, direction, incident_w, irs_w)
    streams = _streams(scenario, effective_channels(powers, channels, reflection), alice_w)
    incident_w = incident_power(powers, channels, _per_matrix(alice_w) * gram(streams))
    return precode(scenario, channels, _scaled_to_power(scenario, direction, incident_w, irs_w), alice_power_w)
