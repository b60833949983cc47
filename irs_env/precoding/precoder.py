"""A whole design for a given reflection, in any scenario.

The streams come in closed form from regularised zero-forcing. A few numbers that the objective decides, such as Alice's
power, are then chosen by trial. ``precode`` runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

import math
from typing import NamedTuple, cast

import numpy as np
from array_api_compat import is_jax_array, is_torch_array

from irs_env.precoding.nulls import (
    NEGLIGIBLE,
    USER_AXIS,
    Nulls,
    decoders_links,
    for_each_user,
    heard_by_eves,
    jamming,
    per_matrix,
    real_trace,
    with_power,
    within_limits,
    without_eve,
)
from irs_env.precoding.selection import selected_streams
from irs_env.support.arrays import (
    ComplexArray,
    RealArray,
    adjoint,
    as_array_like,
    constant,
    gram,
    identity_like,
    lifted,
    namespace,
    solve,
    squared,
    total,
)
from irs_env.support.checks import InputError
from irs_env.system.effective import EffectiveChannels, effective_in
from irs_env.system.evaluation import in_one_library, merit, metrics_on
from irs_env.system.objectives import OBJECTIVES
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario
from irs_env.system.users import own_columns, selections_of

TILT_SQUARINGS = 2  # the tilt squares a matrix so many times, to bring out its strongest modes
BEAM_SQUARINGS = 12  # so many leave the beam on one subcarrier; it jams each one that it touches

# The values that ``precode`` tries.
POWER_SHARES = 10 ** (-np.arange(0, 42, 2) / 10)  # the shares of Alice's budget, down to -40 dB
SHARES = np.array([0, 0.15, 0.35, 0.6, 0.85, 0.99])  # the weights of the tilt, and the shares of the energy beam
SPLITS = 0.5 ** np.arange(14)
ENTRIES_AT_ONCE = 2**21  # of the largest array, over the trials that are scored together: 32 MiB


def _unit_power(precoder: ComplexArray) -> ComplexArray:
    return precoder * per_matrix((total(squared(precoder)) + NEGLIGIBLE) ** -0.5)


def _surface_cost(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """The share of the surface's budget that a direction takes, over its share of Alice's power, (N, N_A, N_A)."""
    return per_matrix(alice_power_w) / scenario.watts.irs * effective.surface_load


def zero_forcing_streams(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """The information precoder at unit power, in equal shares for the users.

    It is B_u = K_u^-1 H^H L^-H, where L L^H = p H K_u^-1 H^H + Z.

    Its columns span the generalised eigenvectors of the user's channel and the others'. A mode whose SNR at the user is
    g times one plus theirs has the weight g / (g + 1): strong modes share the power evenly, and weak ones get little.
    """
    xp = namespace(effective.bob)
    channel, noise = decoders_links(scenario, effective)
    stream_w = for_each_user(per_matrix(alice_power_w)) / (scenario.n_subcarriers * scenario.n_streams)
    nulling = Nulls.of(scenario, effective, alice_power_w).information
    nulled = solve(nulling + for_each_user(_surface_cost(scenario, effective, alice_power_w)), adjoint(channel))
    heard = stream_w * (channel @ nulled) + noise
    by_user = _unit_power(adjoint(xp.linalg.solve(xp.linalg.cholesky(lifted(heard)), adjoint(nulled))))
    if by_user.shape[-1] > scenario.n_alice:  # N_A columns then give the same covariance
        covariance = gram(by_user)
        floor = NEGLIGIBLE + 10 * xp.finfo(covariance.dtype).eps * real_trace(covariance)[..., None, None]
        by_user = xp.linalg.cholesky(covariance + floor * identity_like(covariance))
    columns = as_array_like(selections_of(scenario).streams[:, None], by_user)
    return _unit_power((by_user @ columns).sum(axis=USER_AXIS))


def _selected(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """The information precoder for the users who are worth serving. It avoids Eve and spares the surface."""
    stream_w = per_matrix(alice_power_w) / (scenario.n_subcarriers * min(scenario.n_streams, scenario.n_alice))
    at_eves = stream_w * heard_by_eves(scenario, effective)
    cost = identity_like(at_eves) + at_eves + _surface_cost(scenario, effective, alice_power_w)
    return selected_streams(scenario, effective, alice_power_w, cost)


def _leading_modes(matrix: ComplexArray, squarings: int) -> ComplexArray:
    """The matrix of each subcarrier to the power 2^squarings, up to one factor. The strongest modes are what stays."""
    for _ in range(squarings):
        matrix = matrix / per_matrix(real_trace(matrix).sum(axis=-1) + NEGLIGIBLE)
        matrix = matrix @ matrix
    return matrix


def _tilted(scenario: Scenario, effective: EffectiveChannels, streams: ComplexArray) -> ComplexArray:
    """The streams at unit power, with each user's share moved to those of its streams that deliver most."""
    by_user = own_columns(scenario, streams)
    delivered = gram(adjoint(for_each_user(effective.bob) @ by_user))
    return _unit_power(_unit_power(by_user @ _leading_modes(delivered, TILT_SQUARINGS)).sum(axis=USER_AXIS))


def _energy_beams(scenario: Scenario, effective: EffectiveChannels, alice_power_w: RealArray) -> ComplexArray:
    """Artificial noise at unit power: for each harvester, the mode that brings it most for its cost in both budgets.

    A weaker harvester gets more of the power. Beams for energy receivers also avoid the users who decode.
    """
    cost = identity_like(effective.surface_load)
    if scenario.n_energy_receivers:
        cost = Nulls.of(scenario, effective, alice_power_w).noise
    rows = as_array_like(selections_of(scenario).harvesters[:, None, :, None], effective.bob)
    channel = rows * for_each_user(effective.bob)
    worth = solve(for_each_user(cost + _surface_cost(scenario, effective, alice_power_w)), gram(adjoint(channel)))
    beams = _unit_power(_leading_modes(worth, BEAM_SQUARINGS))
    gains = total(squared(channel @ beams))
    return _unit_power((beams * per_matrix((gains + NEGLIGIBLE) ** -0.5)).sum(axis=USER_AXIS))


class _Choice(NamedTuple):
    """The numbers a draw that ``precode`` chooses by trial."""

    alice_power_w: RealArray
    tilt: RealArray  # the weight of the tilted streams beside the even ones
    beam_share: RealArray  # the energy beam's share of Alice's power
    largest_split: RealArray
    selects: RealArray  # 1 where only selected users are served, and 0 where all have equal shares
    jams: RealArray  # 1 where the eavesdroppers are jammed, and 0 where they are nulled


def _may_jam(scenario: Scenario) -> bool:
    """Whether jamming may beat nulling: other users' streams jam for free, and a lone eavesdropper has few antennas."""
    return scenario.eavesdropper and (scenario.n_decoders > 1 or not scenario.eves_collude)


def _entries_of_a_trial(scenario: Scenario) -> int:
    """About the size of the largest array in scoring one design, where each user sees every other's streams."""
    antennas = max(scenario.n_alice, scenario.n_bob, scenario.n_eve)
    listeners = 1 if scenario.eves_collude else len(scenario.eve_positions_m)
    return scenario.n_subcarriers * scenario.n_users * listeners * antennas * (scenario.n_alice + scenario.n_streams)


class _Candidates:
    """The designs that ``precode`` chooses among. Their directions are found once, for one power."""

    def __init__(
        self, scenario: Scenario, channels: Channels, reflection: ComplexArray, alice_power_w: RealArray
    ) -> None:
        effective = effective_in(scenario, channels, reflection)
        self._scenario = scenario
        self._channels = channels
        self._effective = effective
        self._reflection = reflection
        self._beams = _energy_beams(scenario, effective, alice_power_w)
        self._nulling = self._even_and_tilted(effective, alice_power_w)
        if scenario.n_decoders > 1:
            self._selected = _selected(scenario, effective, alice_power_w)
        if _may_jam(scenario):
            self._not_nulling = self._even_and_tilted(without_eve(effective), alice_power_w)
            self._jamming = jamming(scenario, effective, alice_power_w)

    def _even_and_tilted(self, effective: EffectiveChannels, alice_power_w: RealArray) -> list[ComplexArray]:
        even = zero_forcing_streams(self._scenario, effective, alice_power_w)
        return [even, _tilted(self._scenario, effective, even)]

    def design(self, choice: _Choice) -> Design:
        xp = namespace(self._reflection)
        alice_power_w, tilt, beam_share, largest_split, selects, jams = xp.broadcast_arrays(*choice)
        even, tilted = self._nulling
        noise = per_matrix(beam_share**0.5) * self._beams
        if _may_jam(self._scenario):
            is_jamming = per_matrix(jams) > 0
            even, tilted = (xp.where(is_jamming, *each) for each in zip(self._not_nulling, self._nulling, strict=True))
            noise = noise + per_matrix(jams) * self._jamming
        streams = per_matrix(1 - tilt) * even + per_matrix(tilt) * tilted
        if self._scenario.n_decoders > 1:
            streams = xp.where(per_matrix(selects) > 0, self._selected, streams)
        streams = _unit_power(streams)
        information = per_matrix((1 - beam_share) ** 0.5) * streams
        split = xp.stack([largest_split] * self._scenario.n_bob, axis=-1)
        design = with_power(Design.unchecked(information, noise, self._reflection, split), alice_power_w)
        return within_limits(self._scenario, self._effective, design)

    def improved(self, choice: _Choice, **values: np.ndarray) -> _Choice:
        """The choice with these fields at the best combination of their values, on each draw."""
        xp = namespace(self._reflection)
        like = choice.tilt
        grids = np.meshgrid(*values.values())
        tried = {name: as_array_like(grid.ravel(), like) for name, grid in zip(values, grids, strict=True)}
        at_once = max(ENTRIES_AT_ONCE // (math.prod(like.shape) * _entries_of_a_trial(self._scenario)), 1)
        merits = []
        for first in range(0, grids[0].size, at_once):
            some = {
                name: xp.reshape(each[first : first + at_once], (-1, *[1] * like.ndim)) for name, each in tried.items()
            }
            designs = self.design(choice._replace(**some))
            merits.append(constant(merit(metrics_on(self._scenario, self._channels, self._effective, designs))))
        best = xp.reshape(xp.argmax(xp.concat(merits), axis=0), (-1,))
        chosen = {name: xp.reshape(xp.take(each, best), like.shape) for name, each in tried.items()}
        return choice._replace(**chosen)


def _checked_arguments(
    scenario: Scenario, channels: Channels, reflection: ComplexArray, alice_power_w: RealArray | None
) -> tuple[Channels, ComplexArray]:
    """The channels and the reflection, checked, in the array library of all three, and with a reflection a draw."""
    Channels.check_fits(scenario, channels)
    shapes = Design.shapes(scenario)
    if np.shape(reflection)[-1:] != shapes["reflection"]:
        raise InputError(
            f"reflection has shape {tuple(np.shape(reflection))}, and must end in n_elements={scenario.n_elements}."
        )
    batch = tuple(np.shape(reflection))[:-1]
    # ``in_one_library`` takes a whole design, so a blank one carries the reflection.
    blank: dict[str, np.ndarray] = {name: np.broadcast_to(0.0, (*batch, *shape)) for name, shape in shapes.items()}
    carrier = Design(blank["information"], blank["artificial_noise"], reflection, blank["split"])
    if is_torch_array(alice_power_w) or is_jax_array(alice_power_w):
        carrier = carrier.replace(split=as_array_like(carrier.split, cast(RealArray, alice_power_w) * 1.0))
    channels, design = in_one_library(channels, carrier)
    shape = (*np.broadcast_shapes(channels.batch_shape, batch), scenario.n_elements)
    return channels, namespace(design.reflection).broadcast_to(design.reflection, shape)


def precode(
    scenario: Scenario, channels: Channels, reflection: ComplexArray, alice_power_w: RealArray | None = None
) -> Design:
    """A good design for the reflection phi, (M,), which it takes as it is. Batch axes lead, and broadcast.

    The information is sent by regularised zero-forcing. Alice backs off until C2 holds, and the splits meet C5. Her
    power, how much of it she turns toward the harvester, the splits, and whether she serves all users or a greedy
    selection of them, are the best of a few trials for the objective.
    With torch tensors or JAX arrays the design is differentiable. ``margin_db`` is not applied.

    Arguments:
        alice_power_w: the most that Alice is to spend within her budget, one number a draw, in place of that search.
    """
    channels, reflection = _checked_arguments(scenario, channels, reflection, alice_power_w)
    objective = OBJECTIVES[scenario.objective]
    xp = namespace(reflection)
    zeros = xp.zeros_like(reflection[..., 0].real)
    budget_w = scenario.watts.alice
    power_w = zeros + (
        budget_w if alice_power_w is None else xp.clip(as_array_like(alice_power_w, zeros), NEGLIGIBLE, budget_w)
    )
    may_save_power = alice_power_w is None and (objective.may_save_power or bool(scenario.constraints))

    candidates = _Candidates(scenario, channels, reflection, power_w)
    choice = _Choice(
        alice_power_w=power_w, tilt=zeros, beam_share=zeros, largest_split=zeros + 1, selects=zeros, jams=zeros
    )
    if _may_jam(scenario):
        choice = candidates.improved(choice, tilt=SHARES, jams=np.array([0.0, 1.0]))
    elif not may_save_power:
        choice = candidates.improved(choice, tilt=SHARES)
    if may_save_power:
        choice = candidates.improved(choice, tilt=SHARES, alice_power_w=budget_w * POWER_SHARES)
    if objective.may_want_harvest:
        choice = candidates.improved(choice, tilt=SHARES, largest_split=SPLITS)
    if objective.may_want_harvest and may_save_power:
        choice = candidates.improved(choice, alice_power_w=budget_w * POWER_SHARES)
    if scenario.n_energy_receivers:
        choice = candidates.improved(choice, tilt=SHARES, beam_share=SHARES)
    elif scenario.watts.need or objective.may_want_harvest:
        choice = candidates.improved(choice, beam_share=SHARES)
    if scenario.n_decoders > 1:
        choice = candidates.improved(choice, selects=np.array([0.0, 1.0]))
        if may_save_power:
            choice = candidates.improved(choice, alice_power_w=budget_w * POWER_SHARES)
    return candidates.design(choice)
