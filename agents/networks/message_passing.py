"""The shared policy under full control: messages between streams, receivers and elements, with learned weights.

Its form is that of optimal downlink beams (Bjornson, Bengtsson and Ottersten, arXiv 1404.0408). In each round:

1. Every *listener* has a row e_l of the effective channel. Each stream's decoder is one, and so is each antenna of Eve.
2. A small network looks at each pair of a stream s and a listener l, and gives a weight w_sl.
3. The beam of stream s is v_s = (I + sum_l w_sl e_l^H e_l)^-1 e_s^H.
4. The listeners send replies back through the surface, and each element steps along what it receives.

Rewards teach it whom to null, how hard, whom to serve and how far to step. It computes no rate, and no weight depends
on a size. The code runs on NumPy arrays to act, and on torch tensors to train. The draws are on the first axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agents.networks.message_weights import LAYERS, PAIR_UNITS, Knobs, PairWeights, knobs_for, pair_weights
from agents.networks.protocol import MOST_ENTRIES_AT_ONCE, Designer, Layer, Weights, in_batches
from irs_env import Channels, Design, InputError, Scenario
from irs_env.controls.full import FullControl, decode_actions
from irs_env.controls.protocol import Control
from irs_env.support.arrays import (
    ComplexArray,
    RealArray,
    adjoint,
    as_array_like,
    constant,
    identity_like,
    inverse,
    namespace,
    phase_of,
    solve,
    squared,
    total,
)
from irs_env.system.hardware import has_coarse_phases, nearest_realisable
from irs_env.system.scenario import MOST_ENTRIES, owners
from irs_env.system.targets import with_margin
from irs_env.system.users import selections_of

MOVING_ROUNDS = 16
SETTLING_ROUNDS = 2  # these leave the elements' direction alone, so that the gain and the last beams fit each other
MARGIN = 0.002  # it stays this far inside each constraint, in nepers, so that exploration seldom crosses one
MARGIN_PER_ERROR = 1.0  # C2 and C5 get this much more, times the rms error of Bob's links
CREDIT = 0.75  # see ``_with_less_credit``
FLOOR = 1e-30  # keeps a link that is zero from dividing by 0
LEAST_STEP = 1e-6  # a step of smaller mean square is not scaled up


def _mean(values: RealArray) -> RealArray:
    return namespace(values).mean(values, axis=-1, keepdims=True)


def _unit(vectors: ComplexArray) -> ComplexArray:
    """Each vector along the last axis, at unit norm."""
    return vectors / namespace(vectors).sqrt(squared(vectors).sum(axis=-1)[..., None] + FLOOR)


def _reals(values: ComplexArray) -> RealArray:
    """The real and imaginary parts in turn, (draws, reals), as an action holds them."""
    return namespace(values).stack([values.real, values.imag], axis=-1).reshape(len(values), -1)


def _with_less_credit(values: ComplexArray) -> ComplexArray:
    """The same values, through which only a share of a gradient passes.

    A small change in an early round can lead the elements somewhere quite different, and that would drown all else.
    """
    return values + (1 - CREDIT) * (constant(values) - values)


class _Rounds:
    """A batch of designs in the making. S counts the streams, L the listeners, and N_R the antennas of Bob and Eve."""

    def __init__(self, scenario: Scenario, estimate: Channels) -> None:
        self.scenario = scenario
        self.powers = powers = with_margin(scenario).watts
        self.xp = xp = namespace(estimate.alice_bob)
        margin = math.exp(MARGIN + MARGIN_PER_ERROR * math.sqrt(scenario.csi_error_bob))
        self.need_w = powers.need * margin
        self.surface_budget_w = powers.irs / margin

        n_eve = scenario.n_eve if scenario.eavesdropper else 0
        self.direct = xp.concat([estimate.alice_bob, estimate.alice_eve[:, :, :n_eve]], axis=-2)  # (N, N_R, N_A)
        self.outgoing = xp.concat([estimate.irs_bob, estimate.irs_eve[:, :, :n_eve]], axis=-2)  # R, (N, N_R, M)
        self.incoming = estimate.alice_irs  # T, (N, M, N_A)
        self.outgoing_gains = squared(self.outgoing)
        gains_to_bob = squared(estimate.irs_bob).sum(axis=(1, 2))
        self.gains_to_bob = gains_to_bob / (_mean(gains_to_bob) + FLOOR)  # (M,)

        def real(values: object) -> RealArray:
            return as_array_like(values, gains_to_bob)

        user_of_antenna = owners(scenario.n_bob, scenario.n_users)
        streams = enumerate(scenario.streams_by_user)
        first_antennas = np.concatenate([np.flatnonzero(user_of_antenna == user)[:count] for user, count in streams])
        harvesters = selections_of(scenario).harvesters
        self.own_antennas = real(user_of_antenna[first_antennas, None] == user_of_antenna)  # (S, N_B)
        self.same_harvester = real(harvesters.T @ harvesters)  # (N_B, N_B)
        self.amplifies = real(np.arange(scenario.n_elements) < scenario.n_amplifying)  # (M,)
        bobs_noise_w = powers.antenna_noise + powers.processing_noise
        self.own_noise_w = real([bobs_noise_w] * scenario.n_bob + [powers.eve_noise] * n_eve)  # (N_R,)

        by_stream = real(np.zeros((len(estimate.alice_bob), scenario.n_subcarriers, scenario.n_streams)))
        self.combiners = real(np.eye(scenario.n_bob)[first_antennas]) + 0j  # (N, S, N_B): each stream's decoder
        self.shares = by_stream + 1  # (N, S): each stream's power over the mean
        self.own_gains = by_stream + 1  # (N, S): e_s v_s
        self.precoder = xp.zeros_like(estimate.alice_bob[:, :, first_antennas]).mT  # B, (N, N_A, S)
        self.hunger = xp.zeros_like(estimate.alice_bob[:, 0, :, 0].real)  # (N_B,): 1 - d
        self.strength = xp.zeros_like(gains_to_bob[:, 0])
        self.reflection = self.position = self.last_step = xp.zeros_like(self.incoming[:, 0, :, 0])  # (M,)

    def listen(self, knobs: Knobs) -> None:
        """Find the listeners' rows under the reflection, scaled so that the noise and a mean stream have unit power.

        A decoder combines its user's antennas, and turns toward what they heard of its stream in the last round.
        """
        xp = self.xp
        scenario = self.scenario
        self.alice_w = knobs.alice_level * self.powers.alice / math.exp(MARGIN)
        self.stream_w = self.alice_w / (scenario.n_subcarriers * scenario.n_streams)
        self.element_gains = self.amplifies * squared(self.reflection)
        self.effective = self.direct + (self.outgoing * self.reflection[:, None, None]) @ self.incoming
        self.surface_noise_w = self.powers.irs_noise * (self.outgoing_gains @ self.element_gains[:, None, :, None])
        self.scales = xp.sqrt(self.stream_w[..., None, None] / (self.own_noise_w[:, None] + self.surface_noise_w))
        rows = self.scales * self.effective
        self.bobs_rows = rows[:, :, : scenario.n_bob]
        self.echoes = adjoint(self.bobs_rows @ self.precoder)  # (N, S, N_B)
        self.combiners = _unit(self.combiners + knobs.turn[..., None, None] * _unit(self.own_antennas * self.echoes))
        self.rows = xp.concat([self.combiners @ self.bobs_rows, rows[:, :, scenario.n_bob :]], axis=-2)  # (N, L, N_A)

    def steer(self, knobs: Knobs, pairs: PairWeights) -> None:
        """Make the beams v_s = (C + sum_l w_sl e_l^H e_l)^-1 a_s^H, and give each its share of Alice's power.

        The aim a_s is the stream's own row, tilted toward the antennas that must feed a harvester. The cost C is I,
        mixed with the load T^H Phi^H Phi T that a beam puts on an active surface.
        """
        xp = self.xp
        echo_powers = xp.mean(squared(self.echoes), axis=(1, 2), keepdims=True)
        tilt = (knobs.tilt * self.hunger)[:, None, None] * self.echoes / xp.sqrt(echo_powers + FLOOR)
        self.aims = self.combiners + tilt  # (N, S, N_B)

        cost = identity_like(self.incoming)
        if self.powers.active:
            load = (adjoint(self.incoming) * self.element_gains[:, None, None]) @ self.incoming
            mean_load = xp.mean(xp.linalg.diagonal(load).real, axis=(1, 2), keepdims=True)[..., None]
            cost = cost + knobs.load[..., None, None] * (load / (mean_load + FLOOR) - cost)
        leakage = (adjoint(self.rows)[:, :, None] * pairs.nulling[..., None, :]) @ self.rows[:, :, None]
        self.beams = solve(cost[..., None, :, :] + leakage, (self.aims @ self.bobs_rows).conj()[..., None])[..., 0]
        self.heard = self.beams @ self.rows.mT  # e_l v_s, (N, S, L)
        self.own_gains = abs(xp.linalg.diagonal(self.heard) + FLOOR)
        self.shares = pairs.shares
        self.precoder = (xp.sqrt(self.shares * self.stream_w[..., None])[..., None] * _unit(self.beams)).mT

    def with_jamming(self, knobs: Knobs) -> ComplexArray:
        """The columns of B and then of A. The noise A is along (I + b E^H E)^-1, where E has the decoders' rows."""
        xp = self.xp
        decoders = self.rows[:, :, : self.scenario.n_streams]
        noise = inverse(identity_like(decoders) + knobs.sparing[..., None, None] * (adjoint(decoders) @ decoders))
        noise = noise * xp.sqrt(knobs.jamming * self.alice_w / total(squared(noise))[:, None])[..., None, None]
        return xp.concat([xp.sqrt(1 - knobs.jamming)[..., None, None] * self.precoder, noise], axis=-1)

    def send(self, columns: ComplexArray) -> None:
        """Find the power that falls on each element, and on each of Bob's antennas, in watts."""
        self.incident_w = squared(self.incoming @ columns).sum(axis=(1, 3)) + self.powers.budgeted_noise
        self.signal_w = squared(self.effective[:, :, : self.scenario.n_bob] @ columns).sum(axis=(1, 3))

    def split(self, knobs: Knobs, signal_w: RealArray) -> RealArray:
        """The split d = min(1, c / received), (N_B,), with the c that leaves each harvester its need.

        If the antennas that receive at least as much as r are the ones to harvest, that gives one c_r. The true c is
        the largest.
        """
        xp = self.xp
        n_bob = self.scenario.n_bob
        noise_w = (self.surface_noise_w[:, :, :n_bob, 0] + self.powers.antenna_noise).sum(axis=1)
        received_w = signal_w + noise_w
        harvests = self.same_harvester * (received_w[:, None] >= received_w[..., None])
        spare_w = (harvests * received_w[:, None]).sum(axis=-1) - self.need_w
        candidates_w = xp.clip(spare_w, 0.0, None) / xp.clip(harvests.sum(axis=-1), 1.0, None)
        kept_w = xp.max(self.same_harvester * candidates_w[:, None], axis=-1)
        has_harvester = self.same_harvester.sum(axis=0) > 0
        return knobs.decoded * xp.where(has_harvester, xp.clip(kept_w / received_w, 0.0, 1.0), 1.0)

    def move(self, knobs: Knobs, pairs: PairWeights, is_first: bool) -> None:
        """Step along the messages m = sum over k, s and r of reply_sr conj(R[r, m] (T v_s)[m]), with momentum.

        A stream's own decoder replies with a constant, and any other listener with w_sl times what it heard, each
        times a learned factor. The first messages are the first position.
        """
        xp = self.xp
        streams = self.scenario.n_streams
        loudness = (self.shares / (1 + self.shares * self.own_gains))[..., None]
        others = pairs.reply * pairs.nulling * self.heard
        from_bob = pairs.own_reply[..., None] * self.aims.conj() + others[..., :streams] @ self.combiners.conj()
        replies = loudness * xp.concat([from_bob, others[..., streams:]], axis=-1) * self.scales.mT  # (N, S, N_R)
        arriving = self.beams @ self.incoming.mT  # T v_s, (N, S, M)
        messages = (replies.conj() @ self.outgoing * arriving).sum(axis=(1, 2)).conj()

        # An amplifier's gain costs its incident power in C2, and sends noise to Bob.
        price = self.incident_w / (_mean(self.incident_w) + FLOOR) + knobs.noise_price * self.gains_to_bob
        price = xp.where(self.amplifies > 0, price + FLOOR, 1.0)
        size = xp.sqrt(_mean(squared(messages / price)) + FLOOR)
        messages = messages / (price * size)
        if is_first:
            position = messages + math.sqrt(FLOOR)
        else:
            outward = (messages * self.position.conj()).real
            step = messages - xp.where(self.amplifies > 0, _mean(outward), outward) * self.position
            if self.scenario.eavesdropper and self.scenario.spare_antennas < 0:
                mobility = knobs.damping * xp.sqrt(_mean(squared(self.reflection)) + FLOOR) / (price * size)
                step = self._damped(step, mobility, loudness * pairs.nulling[..., streams:], arriving)
            step = step * (_mean(squared(step)) + LEAST_STEP) ** (-knobs.evenness / 2)
            self.last_step = knobs.stride * step + knobs.momentum * _with_less_credit(self.last_step)
            position = self.position + self.last_step
        at_unit_rms = position / xp.sqrt(_mean(squared(position)))
        self.position = _with_less_credit(xp.where(self.amplifies > 0, at_unit_rms, phase_of(position)))

    def _damped(
        self, step: ComplexArray, mobility: RealArray, on_eve: RealArray, arriving: ComplexArray
    ) -> ComplexArray:
        """The step (I + D J^H J)^-1 step, where J has a row sqrt(w_sl) R[l, m] (T v_s)[m] for each of Eve's pairs.

        The beams alone cannot null a strong Eve, so the elements must avoid her paths, as the beams avoid her rows. D
        is diag(``mobility``). The smaller of two equal systems is solved, so the time is linear in M.
        """
        xp = self.xp
        root = xp.sqrt(mobility)
        to_eve = (self.scales * self.outgoing)[:, :, None, self.scenario.n_bob :]
        paths = xp.sqrt(on_eve + FLOOR)[..., None] * to_eve * (arriving * root[:, None, None])[..., None, :]
        paths = paths.reshape(len(step), -1, self.scenario.n_elements)
        free = (step / root)[..., None]
        if paths.shape[-1] <= paths.shape[-2]:
            return root * solve(identity_like(paths) + adjoint(paths) @ paths, free)[..., 0]
        blocked = adjoint(paths) @ solve(identity_like(paths.mT) + paths @ adjoint(paths), paths @ free)
        return root * (free - blocked)[..., 0]

    def realise(self, knobs: Knobs) -> None:
        """Scale the position to the surface's level, and take the nearest reflection that the hardware has."""
        xp = self.xp
        spent_w = (self.amplifies * self.incident_w * squared(self.position)).sum(axis=-1)[:, None]
        gain = xp.sqrt(knobs.surface_level * self.surface_budget_w / (spent_w + FLOOR))
        reflection = nearest_realisable(self.scenario, xp.where(self.amplifies > 0, gain, 1.0) * self.position)
        if has_coarse_phases(self.scenario):  # a small change of the weights moves no rounded phase
            reflection = constant(phase_of(reflection)) * abs(reflection)
        self.reflection = reflection

    def action(self, knobs: Knobs, columns: ComplexArray) -> RealArray:
        """The action. If the last beams overload the surface, Alice turns them all down, which keeps the nulls."""
        xp = self.xp
        streams = self.scenario.n_streams
        noise_w = self.powers.budgeted_noise * self.element_gains.sum(axis=-1)[:, None]
        load_w = (self.element_gains * self.incident_w).sum(axis=-1)[:, None] - noise_w
        cut = xp.clip((self.surface_budget_w - noise_w) / (abs(load_w) + FLOOR), 0.0, 1.0)
        precoders = xp.concat([_reals(columns[..., :streams]), _reals(columns[..., streams:])], axis=1)
        reflection = xp.where(self.amplifies > 0, _unit(self.amplifies * self.reflection), self.reflection)
        parts = [
            precoders / xp.sqrt(self.alice_w),
            _reals(reflection),
            2 * self.split(knobs, cut * self.signal_w) - 1,
            cut * self.alice_w / self.scenario.watts.alice - 1,
            (cut * load_w + noise_w) / self.scenario.watts.irs - 1,
        ]
        return xp.concat(parts, axis=1)


def actions_for(weights: Weights, scenario: Scenario, estimate: Channels) -> RealArray:
    """The actions of full control, (draws, action size), for a batch of estimates in double precision."""
    rounds = _Rounds(scenario, estimate)
    for index in range(MOVING_ROUNDS + SETTLING_ROUNDS):
        progress = min(index / MOVING_ROUNDS, 1)
        knobs = knobs_for(weights, scenario, progress, rounds.hunger, rounds.strength)
        rounds.listen(knobs)
        hunger = rounds.hunger @ rounds.own_antennas.mT / rounds.own_antennas.sum(axis=-1)
        pairs = pair_weights(weights, scenario, progress, knobs, rounds.rows, rounds.own_gains, rounds.shares, hunger)
        rounds.strength = pairs.strength
        rounds.steer(knobs, pairs)
        is_moving = index < MOVING_ROUNDS
        columns = rounds.precoder if is_moving else rounds.with_jamming(knobs)
        rounds.send(columns)
        if index == MOVING_ROUNDS + SETTLING_ROUNDS - 1:
            break
        rounds.hunger = 1 - rounds.split(knobs, rounds.signal_w)
        if is_moving:
            rounds.move(knobs, pairs, is_first=index == 0)
        rounds.realise(knobs)
    return rounds.action(knobs, columns)


def draws_per_pass(scenario: Scenario, limit: int) -> int:
    """How many draws to take at once. A system whose round on one draw holds over ``limit`` entries is refused."""
    listeners = scenario.n_streams + scenario.n_eve
    by_stream = (scenario.n_alice + PAIR_UNITS) * listeners + scenario.n_alice**2
    by_stream += scenario.n_elements * (1 + scenario.n_eve * (scenario.spare_antennas < 0))
    entries = scenario.entries_per_draw + scenario.n_subcarriers * scenario.n_streams * by_stream
    if entries > limit:
        raise InputError(
            f"One round of the shared policy holds {entries:,} numbers a draw here, and its limit is {limit:,}. "
            "Lower n_subcarriers, n_elements or the antennas. An agent from a smaller system fits a larger one."
        )
    return max(MOST_ENTRIES_AT_ONCE // entries, 1)


@dataclass(frozen=True)
class MessagePassing(Designer):
    """The trained policy, as an agent's network."""

    name: ClassVar = "message-passing"
    knows_variations: ClassVar = True

    weights: Weights

    @property
    def remembers(self) -> bool:
        return False

    def acts_under(self, control: Control) -> bool:
        return control.name == FullControl.name

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        return LAYERS

    def design(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], depth: int | None) -> Design:
        """The designs that its actions play. Its rounds are fixed, so every step of an episode would give the same."""
        weights = {name: array.astype(float) for name, array in self.weights.items()}
        batches = in_batches(estimate.map(lambda link: link.astype(complex)), draws_per_pass(scenario, MOST_ENTRIES))
        actions = np.concatenate([actions_for(weights, scenario, batch) for batch in batches], dtype=np.float32)
        return decode_actions(scenario, estimate, actions, max_level=1.0)
