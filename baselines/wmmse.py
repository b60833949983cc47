"""The field's baseline for several users: the weighted minimum mean squared error (WMMSE) algorithm.

The weighted sum-rate has the stationary points of sum_u w_u (Tr(W_u E_u) - log det W_u), where E_u is the error
covariance behind user u's receive filter U_u (Shi, Razaviyayn, Luo and He, 2011). For given U and W, that is a
quadratic in the precoder B, and also in the reflection phi (Guo, Liang, Chen and Larsson, arXiv 1912.11999). All
users' filters and weights stand here as the blocks of one matrix.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from baselines.base.solver import Run, Solver, Status
from irs_env import Channels, Design, InputError, Scenario
from irs_env.precoding.nulls import signal_budget_w, within_limits
from irs_env.precoding.selection import selected_streams
from irs_env.precoding.starts import strongest_reflection
from irs_env.support.arrays import TINY, ComplexArray, RealArray, adjoint, gram, lifted, phase_of, solve, squared
from irs_env.support.checks import check_integer, check_number
from irs_env.system.effective import EffectiveChannels, effective_channels, incident_power, received_power
from irs_env.system.fields import MOST_DBM
from irs_env.system.hardware import has_hardware_limits, nearest_realisable
from irs_env.system.powers import to_dbm
from irs_env.system.scenario import MOST_ENTRIES_PER_DRAW, USER_FIELDS
from irs_env.system.users import applied_split, selections_of, stream_weights, sum_by_harvester

WINDOW = 10  # it has converged when so many iterations together gain less than the tolerance
# A surface can separate more users than the start shows, and a harvester may need a stream of its own.
GENEROUS = 1e3  # so users are also selected as if Alice had this much more power
WORKING_SNR = 1e3  # the first reflection is found at this SNR, where the true one is FAR times as high or more
FAR = 30.0
SHORTFALL_PRICE = 1e6  # nats, so that no step starves a harvester
LEAST_ALICES_COST = 1e-12  # keeps the cost of a precoder definite where only the surface's budget binds


class _Point(NamedTuple):
    """A precoder and a reflection, with the users' MMSE receivers for them."""

    precoder: ComplexArray  # B, (N, N_A, N_s)
    reflection: ComplexArray  # phi, (M,)
    effective: EffectiveChannels
    filters: ComplexArray  # L^H U^H, (N, N_s, N_B), where the weight w W is L L^H
    roots: ComplexArray  # L, (N, N_s, N_s)
    noise: ComplexArray  # Z, (N, N_B, N_B), with the decoder's noise taken to the antennas
    rate: float  # the weighted sum-rate in nats, less a price on any harvester's shortfall

    @property
    def served(self) -> int:
        """The number of streams that have power."""
        return int(self.precoder.any(axis=-2).sum())


class _Iteration:
    """The three updates, on one draw."""

    def __init__(self, scenario: Scenario, channels: Channels) -> None:
        self._scenario = scenario
        self._powers = scenario.watts
        self._channels = channels
        layout = selections_of(scenario)
        antennas = layout.decoders.sum(axis=1)
        streams = layout.streams.sum(axis=1)
        self._same_user = np.maximum(antennas.T @ antennas, np.eye(scenario.n_bob))  # (N_B, N_B)
        self._own_streams = antennas.T @ streams  # (N_B, N_s)
        self._weights = stream_weights(scenario)

    def at(self, precoder: ComplexArray, reflection: ComplexArray) -> _Point:
        """The receivers, W_u = I + S_u^H Z_u^-1 S_u and U_u = Z_u^-1 S_u W_u^-1, for the signal S_u = H_u B_u.

        Z_u is the user's noise and interference. The precoder is first scaled to the tighter of the two budgets.
        """
        effective = effective_channels(self._powers, self._channels, reflection)
        precoder = precoder / np.sqrt(max(self._spent(precoder, effective)) + TINY)
        split, shortfall = self._split(precoder, reflection, effective)
        noise = effective.bob_noise + np.diag(self._powers.processing_noise / (split + TINY))
        heard = effective.bob @ precoder
        signal = self._own_streams * heard
        unwanted = self._same_user * (gram(heard - signal) + noise)
        matched = solve(unwanted, signal)
        roots = np.linalg.cholesky(lifted(np.eye(len(self._weights)) + adjoint(signal) @ matched))
        rate = 2 * (self._weights * np.log(roots.diagonal(0, -2, -1).real)).sum() - SHORTFALL_PRICE * shortfall
        filters = np.sqrt(self._weights)[:, None] * np.linalg.solve(roots, adjoint(matched))
        return _Point(precoder, reflection, effective, filters, np.sqrt(self._weights) * roots, noise, float(rate))

    def _split(
        self, precoder: ComplexArray, reflection: ComplexArray, effective: EffectiveChannels
    ) -> tuple[RealArray, float]:
        """The split that gives each harvester what C5 asks for, and the relative shortfall of any that gets less."""
        scenario = self._scenario
        design = Design.without_noise(precoder, reflection, np.ones(scenario.n_bob))
        if not self._powers.need:
            return applied_split(scenario, design.split), 0.0
        received_w = sum_by_harvester(scenario, received_power(effective, design.covariance))
        return within_limits(scenario, effective, design).split, max(1 - received_w.min() / self._powers.need, 0)

    def _spent(self, precoder: ComplexArray, effective: EffectiveChannels) -> tuple[float, float]:
        """The shares of Alice's budget (C1) and of the surface's (C2) that a precoder takes."""
        load_w = (precoder.conj() * (effective.surface_load @ precoder)).real.sum()
        return squared(precoder).sum() / self._powers.alice, load_w / signal_budget_w(self._powers, effective)

    def selected(self, reflection: ComplexArray, power_gain: float = 1.0) -> _Point:
        """The start at a reflection. A stream that the selection leaves out stays out."""
        effective = effective_channels(self._powers, self._channels, reflection)
        cost = np.eye(self._scenario.n_alice) + self._powers.alice / self._powers.irs * effective.surface_load
        power_w = np.array(power_gain * self._powers.alice)
        return self.at(selected_streams(self._scenario, effective, power_w, cost), reflection)

    def next_precoder(self, point: _Point) -> ComplexArray:
        """B = (H^H U W U^H H + Tr(W U^H Z U) C)^-1 H^H U W, up to its scale (Christensen et al., 2008).

        Z is the noise, and the cost C mixes the two budgets. The mix is the one at which both are used alike.
        """
        from scipy.optimize import brentq

        effective = point.effective
        filtered = point.filters @ effective.bob
        noise = (point.filters.conj() * (point.filters @ point.noise)).real.sum()
        alices_cost = np.eye(self._scenario.n_alice) / self._powers.alice
        surfaces_cost = effective.surface_load / signal_budget_w(self._powers, effective)

        def precoder(mix: float) -> ComplexArray:
            cost = (1 - mix + LEAST_ALICES_COST) * alices_cost + mix * surfaces_cost
            return solve(gram(adjoint(filtered)) + (noise + TINY) * cost, adjoint(point.roots @ filtered))

        def surfaces_lead(mix: float) -> float:
            by_alice, by_surface = self._spent(precoder(mix), effective)
            return (by_surface - by_alice) / (by_surface + by_alice + TINY)

        if not self._powers.active or surfaces_lead(0) <= 0:
            return precoder(0)
        return precoder(1 if surfaces_lead(1) >= 0 else brentq(surfaces_lead, 0, 1, xtol=1e-9, rtol=1e-3))

    def next_reflection(self, point: _Point) -> ComplexArray:
        """One projected gradient step on the weighted error, |r + F phi|^2 + sum_m n_m |phi_m|^2.

        F has a row (L^H U^H R)[i, m] (T B)[m, j] for each pair of streams, and n is the surface's noise behind the
        filters. The step is 1 over the largest curvature, so the error falls. An active surface steps in the amplitudes
        that it puts out, in which C2 is a ball.
        """
        powers = self._powers
        channels = self._channels
        unit = incident_power(powers, channels, gram(point.precoder)) ** -0.5 if powers.active else 1.0
        outgoing = point.filters @ channels.irs_bob * unit
        paths = outgoing[:, :, None] * (channels.alice_irs @ point.precoder).mT[:, None]
        paths = paths.reshape(-1, len(point.reflection))
        noise = powers.irs_noise * squared(outgoing).sum(axis=(0, 1))
        errors = point.filters @ point.effective.bob @ point.precoder - adjoint(point.roots)
        position = point.reflection / unit
        gradient = errors.ravel() @ paths.conj() + noise * position
        curvature = np.linalg.eigvalsh(gram(paths if len(paths) < paths.shape[1] else adjoint(paths)))[-1]
        moved = position - gradient / (curvature + noise.max() + TINY)
        if not powers.active:
            return phase_of(moved)
        return unit * moved * min(np.sqrt(powers.irs / (squared(moved).sum() + TINY)), 1)

    def _stepped(self, point: _Point, moves_surface: bool) -> _Point:
        point = self.at(self.next_precoder(point), point.reflection)
        return self.at(point.precoder, self.next_reflection(point)) if moves_surface else point

    def settled(self, point: _Point, moves_surface: bool, iterations: int, tolerance: float) -> tuple[_Point, bool]:
        """Iterate from a start. Returns the end, and whether it has converged.

        At a high SNR the plain steps are tiny, so each starts from Nesterov's extrapolation, unless that loses rate.
        """
        rates = [point.rate]
        before = point
        steps_ahead = 0
        for _ in range(iterations):
            momentum = steps_ahead / (steps_ahead + 3)
            precoder = point.precoder + momentum * (point.precoder - before.precoder)
            reflection = point.reflection + momentum * (point.reflection - before.reflection)
            is_on_circle = moves_surface and not self._powers.active
            new = self._stepped(self.at(precoder, phase_of(reflection) if is_on_circle else reflection), moves_surface)
            before = point
            if new.rate >= point.rate:
                point = new
                steps_ahead += 1
            else:
                steps_ahead = 0
            rates.append(point.rate)
            if len(rates) > WINDOW and rates[-1] - rates[-1 - WINDOW] <= tolerance * abs(rates[-1]):
                return point, True
        return point, False

    def design(self, point: _Point) -> Design:
        """The point as a design, in which each user's split gives its harvester what C5 asks for."""
        design = Design.without_noise(point.precoder, point.reflection, np.ones(self._scenario.n_bob))
        return within_limits(self._scenario, point.effective, design)


def _at_a_lower_snr(scenario: Scenario, channels: Channels, reflection: ComplexArray) -> Scenario | None:
    """The scenario with more noise, if its SNR is so high that the nulls would hold the reflection where it is."""
    powers = scenario.watts
    gain = squared(effective_channels(powers, channels, reflection).bob).mean()
    noise_w = powers.alice / scenario.n_subcarriers * gain / WORKING_SNR
    is_far_above = noise_w > FAR * (powers.antenna_noise + powers.processing_noise)
    return scenario.replace(antenna_noise_dbm=to_dbm(noise_w)) if is_far_above and to_dbm(noise_w) < MOST_DBM else None


@dataclass(frozen=True, kw_only=True)
class Wmmse(Solver):
    """WMMSE with greedy user selection, in turn with the reflection. It ignores Eve, and meets C5 by the split."""

    name: ClassVar = "wmmse"
    label: ClassVar = "WMMSE"

    max_iterations: int = 300
    """The most iterations after each selection of users."""
    tolerance: float = 1e-3
    """It stops when ten iterations raise the weighted sum-rate by a smaller share."""

    def __post_init__(self) -> None:
        check_integer("max_iterations", self.max_iterations, 1)
        check_number("tolerance", self.tolerance, 0, 1)

    def check_sizes(self, scenario: Scenario) -> None:
        paths = scenario.n_subcarriers * scenario.n_streams**2 * scenario.n_elements
        if paths > MOST_ENTRIES_PER_DRAW:
            raise InputError(
                f"WMMSE holds N x streams^2 x M = {paths:,} numbers here, and its limit is {MOST_ENTRIES_PER_DRAW:,}. "
                "Lower n_subcarriers, n_users or n_elements."
            )

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        known = (*USER_FIELDS, "user_weights", "eves_collude")
        return (*(name for name in scenario.variations if name not in known), *["eavesdropper"] * scenario.eavesdropper)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        return self.run_from(scenario, channels, strongest_reflection(scenario.watts, channels))

    def run_from(self, scenario: Scenario, channels: Channels, reflection: ComplexArray) -> Run:
        """The algorithm from a first reflection, (M,), which must be near its final size."""
        iteration = _Iteration(scenario, channels)
        moves_surface = scenario.irs != "none"
        reflection = reflection * moves_surface
        if moves_surface and (noisier := _at_a_lower_snr(scenario, channels, reflection)):
            reflection = self.run_from(noisier, channels, reflection).design.reflection
        starts = [iteration.selected(reflection)]
        crowded = iteration.selected(reflection, GENEROUS)
        if crowded.served > starts[0].served and (moves_surface or scenario.watts.need):
            starts.append(crowded)
        ends = [iteration.settled(start, moves_surface, self.max_iterations, self.tolerance) for start in starts]
        best, has_converged = max(ends, key=lambda end: end[0].rate)
        points = [starts[0], best]
        if (start := iteration.selected(best.reflection)).rate > best.rate:  # other users are now the better choice
            best, has_converged = iteration.settled(start, moves_surface, self.max_iterations, self.tolerance)
            points.append(best)
        if has_hardware_limits(scenario):
            start = iteration.selected(nearest_realisable(scenario, best.reflection))
            best, has_converged = iteration.settled(start, False, self.max_iterations, self.tolerance)
            points = [start, best]
        designs = list(map(iteration.design, points))
        if has_converged:
            return Run(designs)
        return Run(designs, Status.MAX_ITERATIONS, "wmmse has not settled. Raise max_iterations.")
