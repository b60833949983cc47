"""The paper's Algorithm 4: the reflection, a zero-forcing precoder and the split, once each."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from baselines.base.solver import Run, Solver
from irs_env import Channels, Design, Scenario
from irs_env.precoding.nulls import signal_budget_w, within_limits
from irs_env.precoding.split import tuned_split
from irs_env.precoding.starts import strongest_reflection
from irs_env.support.arrays import TINY, ComplexArray, IntArray, RealArray, adjoint, squared, whiten
from irs_env.system.effective import EffectiveChannels, effective_channels
from irs_env.system.hardware import nearest_realisable
from irs_env.system.powers import Powers
from irs_env.system.scenario import USER_FIELDS
from irs_env.system.users import selections_of

BUDGETS = 2  # Alice's and the surface's, which are the first constraints
SHORTFALL_PRICE = 1e4  # the cost of missing C23, for each mode; C23 is elastic, so that a miss is the nearest one
GAP_TOLERANCE = 1e-7
LEAST_GAP = 1e-8  # a problem that is solved stays here while the rest of its batch goes on
CENTRING = 0.1  # each step aims at this share of the duality gap
TO_BOUNDARY = 0.99  # each step goes at most this share of the way to a bound
ALLOCATION_RIDGE = 1e-13  # a relative lift of the diagonal, since two constraints can be parallel
MOST_NEWTON_STEPS = 1000  # a few dozen are usual

SPLITS_AT_ONCE = 9
SEARCH_REACHES = (6.0, 1.2)  # how far each round tries the common split's logit from the best so far
RANK_TOLERANCE = 1e-12  # a singular value below this share of the largest counts as 0
LEAST_HEARD = 1e-9  # a user hears nothing in a null space that holds a smaller share of its channel
NO_ALLOCATION_SHORTFALL = 1e-6
NEED_LIMITS = (-1, 2)  # the need is clipped to these, over the best mode's harvest; C23 is slack or hopeless beyond


class Allocation(NamedTuple):
    """The result of ``allocate``."""

    shares: RealArray  # z, (batch, modes)
    shortfall: RealArray  # the largest among the harvesters, (batch,)


def allocate(gains: RealArray, rows: RealArray, bounds: RealArray, weights: RealArray | float = 1.0) -> Allocation:
    """Maximise sum weight log(1 + gain z) over z >= 0 with rows z <= bounds, by a primal-dual interior-point method.

    ``gains`` is (batch, modes), ``rows`` (batch, constraints, modes) and ``bounds`` (batch, constraints). The rows
    after the two budgets may be missed at a high price.
    """
    batch, constraints, modes = rows.shape
    scale = np.clip(gains.max(axis=-1, keepdims=True), TINY, 1)
    # The shortfall is one more variable, with no gain and a high price, which relaxes only the needs.
    relaxed = np.where(np.arange(constraints) < BUDGETS, 0.0, -1.0)
    rows = np.concatenate([rows, np.broadcast_to(relaxed[:, None], (batch, constraints, 1))], axis=-1)
    gains = np.pad(gains, ((0, 0), (0, 1)))
    weights = np.append(np.broadcast_to(weights, modes), 1)
    price = np.append(np.zeros(modes), SHORTFALL_PRICE * modes)

    # ``primal`` holds the variables and then the rows' slacks; ``dual`` holds the multiplier of each.
    of_variables = np.s_[:, :-constraints]
    of_rows = np.s_[:, -constraints:]
    primal = np.tile(np.concatenate([np.full(modes, 0.5 / modes), np.ones(1 + constraints)]), (batch, 1))
    dual = np.full_like(primal, modes) + np.append(price, np.zeros(constraints))
    identity = np.eye(constraints)
    for _ in range(MOST_NEWTON_STEPS):
        gap = (primal * dual).mean(axis=-1, keepdims=True)
        if gap.max() < GAP_TOLERANCE:
            break
        aim = CENTRING * np.maximum(gap, LEAST_GAP)
        z = primal[of_variables]
        multipliers = dual[of_rows]
        stiffness = dual / primal

        # Newton's system, reduced to one equation for each row.
        marginal = gains / (1 + gains * z)
        inverse_hessian = 1 / (weights * marginal**2 / scale + stiffness[of_variables])
        gradient = weights * marginal / scale - price - (multipliers[:, None] @ rows)[:, 0] + aim / z
        residual = (rows @ (z + inverse_hessian * gradient)[..., None])[..., 0] - bounds + aim / multipliers
        system = (rows * inverse_hessian[:, None]) @ rows.mT * (1 + ALLOCATION_RIDGE * identity)
        system = system + identity / stiffness[of_rows][..., None]
        multiplier_step = np.linalg.solve(system, residual[..., None])[..., 0]
        z_step = inverse_hessian * (gradient - (multiplier_step[:, None] @ rows)[:, 0])
        slack_step = aim / multipliers - primal[of_rows] - multiplier_step / stiffness[of_rows]
        bound_step = aim / z - dual[of_variables] - stiffness[of_variables] * z_step

        primal_step = np.concatenate([z_step, slack_step], axis=1)
        dual_step = np.concatenate([bound_step, multiplier_step], axis=1)
        steepest_fall = np.minimum(primal_step / primal, dual_step / dual).min(axis=-1, keepdims=True)
        length = 1 / np.maximum(-steepest_fall / TO_BOUNDARY, 1)
        primal = primal + length * primal_step
        dual = dual + length * dual_step
    else:
        warnings.warn(
            f"ZF's power allocation did not settle in {MOST_NEWTON_STEPS} steps.", RuntimeWarning, stacklevel=2
        )
    return Allocation(primal[:, :modes], primal[:, modes])


def _null_space(others: ComplexArray) -> ComplexArray:
    """(N, N_A, dimensions): an orthonormal basis of what these rows cannot hear."""
    _, strengths, directions = np.linalg.svd(others)
    rank = (strengths > RANK_TOLERANCE * strengths.max()).sum(axis=-1).max()
    return adjoint(directions[:, rank:])


class _User(NamedTuple):
    """One user who decodes."""

    rows: IntArray  # its antennas
    columns: IntArray  # its columns of B, as many as the null space has room for
    basis: ComplexArray  # spans the null space of the eavesdroppers and the other users who decode
    weight: float  # over the largest


def _served(scenario: Scenario, effective: EffectiveChannels, chosen: Sequence[int]) -> list[_User]:
    """The chosen users, each in the null space of Eve and of the others. One that hears nothing there is left out."""
    layout = selections_of(scenario)
    eve = effective.eve if scenario.eavesdropper else np.zeros_like(effective.eve)
    rows = {user: np.flatnonzero(layout.decoders[user].sum(axis=0)) for user in chosen}
    weights = scenario.user_weights or (1.0,) * scenario.n_decoders
    users = []
    for user, own in rows.items():
        others = [effective.bob[:, each] for other, each in rows.items() if other != user]
        basis = _null_space(np.concatenate([eve, *others], axis=1))
        channel = effective.bob[:, own]
        if np.linalg.norm(channel @ basis) > LEAST_HEARD * np.linalg.norm(channel):
            columns = np.flatnonzero(layout.streams[user].sum(axis=0))[: basis.shape[-1]]
            users.append(_User(own, columns, basis, weights[user] / max(weights)))
    return users


def _mode_weights(users: list[_User]) -> RealArray:
    """The weight of each of these users' columns."""
    return np.array([user.weight for user in users for _ in user.columns])


def _users(scenario: Scenario, effective: EffectiveChannels) -> list[_User]:
    """All users who decode or, where their null spaces leave some nothing, a greedy selection of them.

    The selection adds the user who raises the weighted sum-rate most at equal powers, for as long as one does (Dimic
    and Sidiropoulos, 2005).
    """
    everyone = range(scenario.n_decoders)
    if len(users := _served(scenario, effective, everyone)) == len(everyone):
        return users

    def rate(chosen: list[int]) -> float:
        users = _served(scenario, effective, chosen)
        if not users or len(users) < len(chosen):
            return 0.0
        snr = np.concatenate([_modes(scenario.watts, effective, user, np.ones(1))[1] for user in users], axis=-1)
        return float((_mode_weights(users) * np.log1p(snr / snr.size)).sum())

    chosen: list[int] = []
    while True:
        best = max([chosen, *(sorted([*chosen, user]) for user in everyone if user not in chosen)], key=rate)
        if best is chosen:
            return _served(scenario, effective, chosen)
        chosen = best


def _modes(
    powers: Powers, effective: EffectiveChannels, user: _User, splits: RealArray
) -> tuple[ComplexArray, RealArray]:
    """P16 for each common split: a user's directions in its null space, and their SNRs, both at the whole budget."""
    own_noise = effective.bob_noise[:, user.rows][:, :, user.rows]
    noise = own_noise + powers.processing_noise / splits[:, None, None, None] * np.eye(len(user.rows))
    whitened = whiten(effective.bob[:, user.rows] @ user.basis, noise)
    eigenvalues, eigenvectors = np.linalg.eigh(adjoint(whitened) @ whitened)
    streams = len(user.columns)
    strongest_values = np.flip(eigenvalues, axis=-1)[..., :streams]
    strongest_vectors = np.flip(eigenvectors, axis=-1)[..., :streams]
    return np.sqrt(powers.alice) * user.basis @ strongest_vectors, np.maximum(strongest_values, 0) * powers.alice


def _precoders(
    scenario: Scenario, effective: EffectiveChannels, users: list[_User], splits: RealArray
) -> tuple[ComplexArray, RealArray]:
    """Stage 2 for each common split: diagonalise each user's channel (P16), and allocate power (P17).

    Returns the precoders, and their merit: the users' rate or, where a harvester goes short, minus the split.
    """
    powers = scenario.watts
    batch = len(splits)
    by_user = [_modes(powers, effective, user, splits) for user in users]
    directions, snr = (np.concatenate(each, axis=-1) for each in zip(*by_user, strict=True))

    # What each mode would give with the whole budget.
    snr = snr.reshape(batch, -1)
    load_w = (directions.conj() * (effective.surface_load @ directions)).real.sum(axis=-2).reshape(batch, -1)
    rows = [np.ones_like(load_w), load_w / signal_budget_w(powers, effective)]
    bounds = [np.ones(batch), np.ones(batch)]
    harvested_share = np.ones(batch) if scenario.n_energy_receivers else np.maximum(1 - splits, TINY)
    for antennas in map(np.flatnonzero, selections_of(scenario).harvesters):
        harvest_w = squared(effective.bob[:, antennas] @ directions).sum(axis=-2).reshape(batch, -1)
        noise_w = effective.bob_noise[:, antennas, antennas].sum(axis=-1).real.sum()
        best_w = harvest_w.max(axis=-1) + TINY
        rows.append(-harvest_w / best_w[:, None])
        bounds.append(-np.clip((powers.need / harvested_share - noise_w) / best_w, *NEED_LIMITS))
    constraints = np.stack(rows, axis=1)
    weights = np.tile(_mode_weights(users), scenario.n_subcarriers)
    shares, shortfall = allocate(snr, constraints, np.stack(bounds, axis=1), weights)
    shares = shares / np.maximum((constraints[:, :BUDGETS] @ shares[..., None]).max(axis=1), 1)

    merit = np.where(shortfall < NO_ALLOCATION_SHORTFALL, (weights * np.log1p(snr * shares)).sum(axis=-1), -splits)
    return directions * np.sqrt(shares).reshape(batch, scenario.n_subcarriers, 1, -1), merit


def _best_precoder(scenario: Scenario, effective: EffectiveChannels, users: list[_User]) -> ComplexArray:
    """The precoder of stage 2. It needs a split that stage 3 has yet to choose, so a common one is searched."""
    if scenario.n_energy_receivers or not scenario.watts.need:
        precoders, _ = _precoders(scenario, effective, users, np.ones(1))
        return precoders[0]
    best_logit = 0.0
    for reach in SEARCH_REACHES:
        logits = best_logit + np.linspace(-reach, reach, SPLITS_AT_ONCE)
        precoders, merit = _precoders(scenario, effective, users, 1 / (1 + np.exp(-logits)))
        best_logit = logits[merit.argmax()]
    return precoders[merit.argmax()]


def zero_forcing(scenario: Scenario, channels: Channels, reflection: ComplexArray | None = None) -> Run:
    """Algorithm 4 on one draw. A given ``reflection`` takes the place of stage 1."""
    powers = scenario.watts
    if reflection is None:
        reflection = nearest_realisable(scenario, strongest_reflection(powers, channels))
    effective = effective_channels(powers, channels, reflection)
    information = np.zeros(Design.shapes(scenario)["information"], complex)
    note = ""
    if users := _users(scenario, effective):
        information[..., np.concatenate([user.columns for user in users])] = _best_precoder(scenario, effective, users)
    else:
        note = (
            f"Nothing reaches a user past a null on Eve's {scenario.n_eve} antennas, so ZF sends nothing. Use autograd."
        )
    design = Design.without_noise(information, reflection, np.ones(scenario.n_bob))
    if scenario.n_users > 1:
        return Run([within_limits(scenario, effective, design)], note=note)
    return Run([tuned_split(powers, effective, design)], note=note)


@dataclass(frozen=True, kw_only=True)
class ZeroForcing(Solver):
    """The strongest reflection for Bob, streams in Eve's null space, and the best split for them.

    With several users it is block diagonalisation: each user's streams also lie in the others' null space.
    """

    name: ClassVar = "zf"
    label: ClassVar = "ZF"

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return tuple(name for name in scenario.variations if name not in (*USER_FIELDS, "user_weights"))

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        return zero_forcing(scenario, channels)
