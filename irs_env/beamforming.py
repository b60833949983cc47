"""Precoders and splits for a given reflection, in any scenario: regularised zero-forcing.

User u's precoder is written B_u = K_u^-1 V_u, and the artificial noise A = K_A^-1 W, where

    K_u = I + p sum H^H Z^-1 H,        over the eavesdroppers and the other users who decode,
    K_A = I + p / 10 sum H^H Z^-1 H,   over all users who decode.

H is a receiver's effective channel, Z its noise, and p the power of one stream. So each signal avoids those who should
not hear it, whatever the reflection. ``precode`` chooses V in closed form, and the solver ``autograd`` searches over V
and W. Everything here runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

from typing import NamedTuple

import numpy as np

from irs_env.support import (
    ComplexArray,
    InputError,
    RealArray,
    adjoint,
    as_array_like,
    constant,
    gram,
    identity_like,
    inverse,
    lifted,
    namespace,
    phase_of,
    solve,
    squared,
    total,
)
from irs_env.system import (
    GOAL_FIELDS,
    OBJECTIVES,
    SURFACE_FIELDS,
    Channels,
    Design,
    EffectiveChannels,
    Scenario,
    applied_split,
    capped_amplitudes,
    effective_channels,
    effective_in,
    evaluate,
    in_one_library,
    incident_power,
    irs_power,
    layout_of,
    max_amplitude,
    merit,
    metrics_on,
    nearest_realisable,
    own_columns,
    received_power,
    selected,
    sum_by_harvester,
)

USER_AXIS = -4  # before the subcarriers
NOISE_NULL_DEPTH = 0.1  # how hard the artificial noise avoids Bob, beside how hard the information avoids Eve
JAMMING_SHARE = 0.15
LEAST_NULLING_SNR = 2.0
NEGLIGIBLE = 1e-30  # keeps a divisor from 0, in single precision too
LEAST_BACK_OFF = 1e-12  # of Alice's power, where the surface's own noise already takes its budget
TILT_SQUARINGS = 2
BEAM_SQUARINGS = 5

# The values that ``precode`` tries.
POWER_SHARES = 10 ** (-np.arange(0, 42, 2) / 10)  # of Alice's budget: down to -40 dB
SHARES = np.array([0, 0.15, 0.35, 0.6, 0.85, 0.99])  # for the tilt and the energy beam
SPLITS = 0.5 ** np.arange(14)


def _per_matrix(values: RealArray) -> np.ndarray:
    """One number a draw, with three more axes, so that it multiplies (N, rows, columns)."""
    return values[..., None, None, None]


def _trace(matrix: ComplexArray) -> RealArray:
    return matrix.diagonal(0, -2, -1).real.sum(axis=-1)


def _unit_power(precoder: ComplexArray) -> ComplexArray:
    return precoder * _per_matrix((total(squared(precoder)) + NEGLIGIBLE) ** -0.5)


def _gain_over_noise(channel: ComplexArray, noise: ComplexArray) -> ComplexArray:
    """H^H Z^-1 H, (N, N_A, N_A), in 1 / watts."""
    return adjoint(channel) @ solve(noise, channel)


def _decoders(scenario: Scenario, effective: EffectiveChannels) -> tuple[ComplexArray, ComplexArray]:
    """H and Z of each user who decodes, (decoders, N, ...), when it harvests nothing."""
    noise = effective.bob_noise + scenario.watts.processing_noise * identity_like(effective.bob_noise)
    return selected(layout_of(scenario).decoders, effective.bob, noise)


def _for_each_user(matrix: np.ndarray) -> np.ndarray:
    """(N, rows, columns) with an axis for the users before it."""
    return matrix[..., None, :, :, :]


class Nulls(NamedTuple):
    """The matrices of regularised zero-forcing."""

    scenario: Scenario
    information: ComplexArray  # K_u, (decoders, N, N_A, N_A)
    noise: ComplexArray  # K_A, (N, N_A, N_A)

    @classmethod
    def of(cls, scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> "Nulls":
        """For Alice's total power, one number a draw."""
        listeners = selected(layout_of(scenario).listeners, effective.eve, effective.eve_noise)
        at_eves = _gain_over_noise(*listeners).sum(axis=USER_AXIS)
        at_each_user = _gain_over_noise(*_decoders(scenario, effective))
        at_users = at_each_user.sum(axis=USER_AXIS)
        at_others = _for_each_user(at_eves) + (_for_each_user(at_users) - at_each_user)
        # At a low SNR, Eve could lead Bob with a leak that lies below her noise. So p is never taken to be lower.
        least_w = LEAST_NULLING_SNR * scenario.n_streams / (_trace(at_users).mean(axis=-1) + NEGLIGIBLE)
        stream_w = _per_matrix(alice_power_w / (scenario.n_subcarriers * scenario.n_streams) + least_w)
        identity = identity_like(at_eves)
        return cls(
            scenario, identity + _for_each_user(stream_w) * at_others, identity + NOISE_NULL_DEPTH * stream_w * at_users
        )

    def precoders(self, streams: ComplexArray, noise: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """B and A, from V and W."""
        information = solve(self.information, own_columns(self.scenario, streams)).sum(axis=USER_AXIS)
        return information, solve(self.noise, noise)

    def coordinates(self, design: Design) -> tuple[ComplexArray, ComplexArray]:
        """V and W, from a design's B and A."""
        streams = (self.information @ own_columns(self.scenario, design.information)).sum(axis=USER_AXIS)
        return streams, self.noise @ design.artificial_noise


def with_power(design: Design, alice_power_w: RealArray) -> Design:
    """The design with both precoders scaled so that Alice spends this power, one number a draw."""
    return design.amplified(_per_matrix((alice_power_w / (design.alice_power_w + NEGLIGIBLE)) ** 0.5))


def within_limits(scenario: Scenario, effective: EffectiveChannels, design: Design) -> Design:
    """The design after Alice has backed off until C2 holds, and each user has lowered its splits until C5 does.

    Backing off keeps her nulls. A user's splits fall by one factor, to 0 if too little arrives.
    """
    powers = scenario.watts
    xp = namespace(design.split)
    if powers.active:
        signal_w = irs_power(effective, design.covariance) - effective.surface_noise_w
        signal_budget_w = powers.irs - effective.surface_noise_w
        back_off = xp.clip(signal_budget_w / (signal_w + NEGLIGIBLE), LEAST_BACK_OFF, 1.0)
        design = design.amplified(_per_matrix(back_off**0.5))
    if scenario.n_energy_receivers or not powers.need:
        return design.replace(split=applied_split(scenario, design.split))
    received_w = received_power(effective, design.covariance)
    spare_w = sum_by_harvester(scenario, received_w) - powers.need
    decoded_w = sum_by_harvester(scenario, design.split * received_w)
    by_user = xp.clip(spare_w / (decoded_w + NEGLIGIBLE), 0.0, 1.0)
    by_antenna = (by_user[..., None] * as_array_like(layout_of(scenario).harvesters, by_user)).sum(axis=-2)
    return design.replace(split=design.split * by_antenna)


def _surface_cost(scenario: Scenario, effective: EffectiveChannels) -> ComplexArray:
    """(N, N_A, N_A): the share of the surface's budget that a direction takes, over its share of Alice's."""
    return scenario.watts.alice / scenario.watts.irs * effective.surface_load


def _streams(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """B at unit power, in equal shares for the users: B_u = K_u^-1 H^H L^-H, where L L^H = p H K_u^-1 H^H + Z.

    Its columns span the generalised eigenvectors of the user's channel and the others'. A mode whose SNR at the user is
    g times one plus theirs has the weight g / (g + 1): strong modes share the power evenly, and weak ones get little.
    """
    xp = namespace(effective.bob)
    channel, noise = _decoders(scenario, effective)
    stream_w = _for_each_user(_per_matrix(alice_power_w)) / (scenario.n_subcarriers * scenario.n_streams)
    nulling = Nulls.of(scenario, effective, alice_power_w).information
    nulled = solve(nulling + _for_each_user(_surface_cost(scenario, effective)), adjoint(channel))
    heard = stream_w * (channel @ nulled) + noise
    by_user = _unit_power(adjoint(xp.linalg.solve(xp.linalg.cholesky(lifted(heard)), adjoint(nulled))))
    if by_user.shape[-1] > scenario.n_alice:  # N_A columns then give the same covariance
        covariance = gram(by_user)
        floor = NEGLIGIBLE + 10 * xp.finfo(covariance.dtype).eps * _trace(covariance)[..., None, None]
        by_user = xp.linalg.cholesky(covariance + floor * identity_like(covariance))
    columns = as_array_like(layout_of(scenario).streams[:, None], by_user)
    return _unit_power((by_user @ columns).sum(axis=USER_AXIS))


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


def _leading_modes(matrix: ComplexArray, squarings: int) -> ComplexArray:
    """The matrix of each subcarrier to the power 2^squarings, up to one factor. The strongest modes are what stays."""
    for _ in range(squarings):
        matrix = matrix / _per_matrix(_trace(matrix).sum(axis=-1) + NEGLIGIBLE)
        matrix = matrix @ matrix
    return matrix


def _tilted(scenario: Scenario, effective: EffectiveChannels, streams: ComplexArray) -> ComplexArray:
    """The streams at unit power, with each user's share moved to those of its streams that deliver most."""
    by_user = own_columns(scenario, streams)
    delivered = gram(adjoint(_for_each_user(effective.bob) @ by_user))
    return _unit_power(_unit_power(by_user @ _leading_modes(delivered, TILT_SQUARINGS)).sum(axis=USER_AXIS))


def _energy_beams(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """Artificial noise at unit power: for each harvester, the mode that brings it most for its cost in both budgets.

    A weaker harvester gets more of the power. Beams for energy receivers also avoid the users who decode.
    """
    cost = identity_like(effective.surface_load)
    if scenario.n_energy_receivers:
        cost = Nulls.of(scenario, effective, alice_power_w).noise
    rows = as_array_like(layout_of(scenario).harvesters[:, None, :, None], effective.bob)
    channel = rows * _for_each_user(effective.bob)
    worth = solve(_for_each_user(cost + _surface_cost(scenario, effective)), gram(adjoint(channel)))
    beams = _unit_power(_leading_modes(worth, BEAM_SQUARINGS))
    gains = total(squared(channel @ beams))
    return _unit_power((beams * _per_matrix((gains + NEGLIGIBLE) ** -0.5)).sum(axis=USER_AXIS))


class _Choice(NamedTuple):
    """The numbers a draw that ``precode`` chooses by trial."""

    alice_power_w: RealArray
    tilt: RealArray  # the weight of the tilted streams beside the even ones
    beam_share: RealArray  # of Alice's power
    largest_split: RealArray
    jams: RealArray  # 1 where the eavesdroppers are jammed, and 0 where they are nulled


def _may_jam(scenario: Scenario) -> bool:
    """Whether jamming may beat nulling: other users' streams jam for free, and a lone eavesdropper has few antennas."""
    return scenario.eavesdropper and (scenario.n_decoders > 1 or not scenario.eves_collude)


class _Trials:
    """The designs that ``precode`` chooses among. Their directions are found once, for one power."""

    def __init__(
        self, scenario: Scenario, effective: EffectiveChannels, reflection: ComplexArray, alice_power_w: RealArray
    ) -> None:
        self._scenario = scenario
        self._effective = effective
        self._reflection = reflection
        self._beams = _energy_beams(scenario, effective, alice_power_w)
        self._nulling = self._even_and_tilted(effective, alice_power_w)
        if _may_jam(scenario):
            self._not_nulling = self._even_and_tilted(without_eve(effective), alice_power_w)
            self._jamming = jamming(scenario, effective, alice_power_w)

    def _even_and_tilted(self, effective: EffectiveChannels, alice_power_w: RealArray) -> list[ComplexArray]:
        even = _streams(self._scenario, effective, alice_power_w)
        return [even, _tilted(self._scenario, effective, even)]

    def design(self, choice: _Choice) -> Design:
        xp = namespace(self._reflection)
        alice_power_w, tilt, beam_share, largest_split, jams = xp.broadcast_arrays(*choice)
        even, tilted = self._nulling
        noise = _per_matrix(beam_share**0.5) * self._beams
        if _may_jam(self._scenario):
            is_jamming = _per_matrix(jams) > 0
            even, tilted = (xp.where(is_jamming, *each) for each in zip(self._not_nulling, self._nulling, strict=True))
            noise = noise + _per_matrix(jams) * self._jamming
        streams = _unit_power(_per_matrix(1 - tilt) * even + _per_matrix(tilt) * tilted)
        information = _per_matrix((1 - beam_share) ** 0.5) * streams
        split = xp.stack([largest_split] * self._scenario.n_bob, axis=-1)
        design = with_power(Design.unchecked(information, noise, self._reflection, split), alice_power_w)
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
    effective = effective_in(scenario, channels, reflection)
    zeros = namespace(reflection).zeros_like(effective.surface_noise_w)
    power_w = zeros + (scenario.watts.alice if alice_power_w is None else as_array_like(alice_power_w, zeros))
    trials = _Trials(scenario, effective, reflection, power_w)

    choice = _Choice(alice_power_w=power_w, tilt=zeros, beam_share=zeros, largest_split=zeros + 1, jams=zeros)
    if _may_jam(scenario):
        choice = trials.improved(choice, tilt=SHARES, jams=np.array([0.0, 1.0]))
    powers_w = scenario.watts.alice * POWER_SHARES
    may_save_power = alice_power_w is None and objective.may_save_power
    choice = trials.improved(choice, tilt=SHARES, **({"alice_power_w": powers_w} if may_save_power else {}))
    if objective.may_want_harvest:
        choice = trials.improved(choice, tilt=SHARES, largest_split=SPLITS)
    if objective.may_want_harvest and may_save_power:
        choice = trials.improved(choice, alice_power_w=powers_w)
    if scenario.watts.need or objective.may_want_harvest:
        choice = trials.improved(choice, beam_share=SHARES, **({"tilt": SHARES} if scenario.n_energy_receivers else {}))
    return trials.design(choice)


def _scaled_to_power(
    scenario: Scenario, direction: ComplexArray, incident_w: RealArray, irs_power_w: RealArray
) -> ComplexArray:
    """The realisable reflection along a direction whose output, sum incident_m |phi_m|^2, is about this power."""
    amplitude = abs(direction)
    amplifying = np.s_[..., : scenario.n_amplifying]
    shape, incident_w = np.broadcast_arrays(amplitude[amplifying], incident_w[amplifying])
    scaled = np.broadcast_to(amplitude, (*shape.shape[:-1], scenario.n_elements)).copy()
    if scenario.max_gain_db is None:
        output_w = (incident_w * shape**2).sum(axis=-1)
        scaled[amplifying] = shape * np.sqrt(irs_power_w / (output_w + NEGLIGIBLE))[..., None]
    else:
        scaled[amplifying] = capped_amplitudes(shape, incident_w, irs_power_w[..., None], max_amplitude(scenario))
    return nearest_realisable(scenario, scaled * phase_of(direction))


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
    if not scenario.n_amplifying:
        return precode(scenario, channels, nearest_realisable(scenario, direction), alice_power_w)
    powers = scenario.watts
    alice_w = np.asarray(powers.alice if alice_power_w is None else alice_power_w)
    irs_w = np.asarray(powers.irs if irs_power_w is None else irs_power_w)
    evenly = np.eye(scenario.n_alice, dtype=complex) / (scenario.n_subcarriers * scenario.n_alice)
    incident_w = incident_power(powers, channels, _per_matrix(alice_w) * evenly)
    reflection = _scaled_to_power(scenario, direction, incident_w, irs_w)
    streams = _streams(scenario, effective_in(scenario, channels, reflection), alice_w)
    incident_w = incident_power(powers, channels, _per_matrix(alice_w) * gram(streams))
    return precode(scenario, channels, _scaled_to_power(scenario, direction, incident_w, irs_w), alice_power_w)


def fitted_to_surface(scenario: Scenario, channels: Channels, design: Design) -> Design:
    """A design for an ideal surface, on the real one. NumPy only.

    The reflection becomes the nearest that the surface can realise. That moves the nulls from under the precoders, so
    they compete, by the secrecy rate, with those of ``design_along`` at the same powers.
    """
    if not set(scenario.variations) & set(SURFACE_FIELDS):
        return design
    for_the_rate = scenario.without(GOAL_FIELDS)
    reflection = nearest_realisable(scenario, design.reflection)
    kept = within_limits(scenario, effective_in(scenario, channels, reflection), design.replace(reflection=reflection))
    irs_w = irs_power(effective_channels(scenario.watts, channels, design.reflection), design.covariance)
    anew = design_along(for_the_rate, channels, design.reflection, design.alice_power_w, irs_w)
    both = Design.stack([kept, anew])
    better = merit(evaluate(for_the_rate, channels, both)).argmax(axis=0)
    return both[better, *np.indices(better.shape)]
