"""Phases control: the agent sees the channels and sets the reflection. The precoder and split follow in closed form.

The observation shows the channels in *turned axes*. Stack the two receivers' effective channels on subcarrier k,
E_k = H_k + R_k Phi T_k, and factorise E_k = L_k Q_k^H, with Q_k unitary and L_k lower triangular with a diagonal
that is not negative (the LQ decomposition). Alice's antenna axes are then turned by Q_k. The precoder can undo a
unitary turn, so no rate changes. The turn makes a good reflection nearly linear in the paths, which a policy can learn.
"""

import math
import re
from functools import partial
from itertools import product
from typing import ClassVar

import numpy as np

from irs_env.controls.position import design_within_reach, position_of, solve_within_budget
from irs_env.controls.protocol import NO_SETTINGS, OBSERVATION_BOUND, Control, ControlSettings, rate_unit
from irs_env.precoding.reflections import design_along
from irs_env.precoding.starts import even_incident_power
from irs_env.support.arrays import TINY, ComplexArray, RealArray, adjoint, phase_of, squared
from irs_env.support.checks import InputError
from irs_env.system.evaluation import Performance, performance_in
from irs_env.system.hardware import TOLERANCE, max_amplitude
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import PAPERS_OBJECTIVE, Scenario
from irs_env.system.targets import with_margin

MOST_OBSERVATION_ENTRIES = 2**28  # the numbers in a whole batch's observations: 1 GiB
MOST_PATHS = 2**16  # the limit on the paths through one element
LEVEL_RANGE_DB = 30.0  # a level of 1 spends the budget, and one of -1 this much less
DEPENDENT = 1e-9  # a row depends on others if a smaller share of it is left beside them
NUDGE = 1e-7  # far above rounding, and no more than single precision shows
POWER_ROW = "is_power_row"  # the column that marks the row of the two levels
POWER_ROW_FLAG = 10.0  # large beside the other columns, so that a shared network soon tells that row apart


def lq_decomposition(matrices: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """L and Q with matrices = L Q^H, on the last two axes. L's diagonal is real and not negative.

    Where a row depends on those above it, rounding would choose Q's next column. A tiny fixed matrix does so instead.
    """
    axes, upper = np.linalg.qr(adjoint(matrices), mode="complete")
    norms = np.linalg.vector_norm(matrices, axis=-1)
    pivots = abs(np.linalg.diagonal(upper))
    lacks_rank = (pivots < DEPENDENT * norms[..., : pivots.shape[-1]]).any(axis=-1)
    if lacks_rank.any():
        rows, columns = np.indices(matrices.shape[-2:]) + 1
        nudge = NUDGE * (lacks_rank[..., None] * norms)[..., None] * np.exp(1j * math.sqrt(2) * rows * columns**2)
        axes, upper = np.linalg.qr(adjoint(matrices + nudge), mode="complete")
    signs = np.ones_like(axes[..., 0, :])
    diagonal = np.linalg.diagonal(upper)
    signs[..., : diagonal.shape[-1]] = phase_of(diagonal)
    return adjoint(upper) * signs[..., None, :], axes * signs[..., None, :]


def without_subcarrier(column: str) -> str:
    """A column's name less its subcarrier, if it has one: ``path_0_2_11_real`` gives ``path_0_2_real``."""
    return re.sub(r"^((?:path|channel)_\d+_\d+)_\d+", r"\1", column)


def _eve_comes_first(scenario: Scenario) -> bool:
    """Whether Eve's rows stand above Bob's, so that his axes lie in her null space.

    She must be known, and leave room.
    """
    return scenario.eavesdropper and scenario.csi_error_eve < 1 and scenario.spare_antennas >= 0


def _mean_gain(link: ComplexArray) -> RealArray:
    """The mean power gain of a link's entries, (draws, 1, 1, 1)."""
    return squared(link).mean(axis=(1, 2, 3), keepdims=True)


class PhasesControl(Control):
    """Phases control.

    An action is one complex number for each element: the direction of the reflection. Both budgets always hold.

    The observation has one row for each element, with the columns of ``element_features``. All come from the estimate.

    Where the objective is not the secrecy rate, the action ends in two levels, for Alice's and the surface's power.
    The observation then ends in a row for them, so that a network shared by the rows sets them too.
    """

    name: ClassVar = "phases"
    needs_surface: ClassVar = True
    sized_by: ClassVar = ("n_subcarriers", "n_alice", "n_bob", "n_eve", "n_elements")

    def __init__(self, scenario: Scenario, settings: ControlSettings = NO_SETTINGS) -> None:
        if scenario.irs == "none":
            raise InputError(f'control="{self.name}" needs a surface, but irs="none". Use control="full".')
        self.scenario = scenario
        self._powers = with_margin(scenario).watts
        self._receivers = ("eve", "bob") if _eve_comes_first(scenario) else ("bob", "eve")
        antennas = scenario.n_bob + scenario.n_eve
        self._path_shape = antennas, scenario.n_alice, scenario.n_subcarriers
        self._below_diagonal = np.tril_indices(antennas, -1, scenario.n_alice)
        if math.prod(self._path_shape) > MOST_PATHS:
            raise InputError(
                f"An element here has N N_A (N_B + N_E) = {math.prod(self._path_shape):,} paths to observe, and the "
                f'limit is {MOST_PATHS:,}. Lower those sizes, or use control="surface".'
            )
        self._sets_powers = scenario.objective != PAPERS_OBJECTIVE
        rows = scenario.n_elements + self._sets_powers
        self.element_features = self._column_names()
        self.action_size = 2 * rows
        self.observation_size = len(self.element_features) * rows

    def check_copies(self, copies: int) -> None:
        most = MOST_OBSERVATION_ENTRIES // self.observation_size
        if copies > most:
            remedy = f"Take at most {most:,} copies, or lower" if most else "Lower"
            raise InputError(
                f"An observation here has {self.observation_size:,} numbers, so {copies:,} of them pass the limit of "
                f'1 GiB. {remedy} n_elements or n_subcarriers, or use control="surface".'
            )

    def _column_names(self) -> tuple[str, ...]:
        antennas, axes, subcarriers = map(range, self._path_shape)
        complex_names = [f"path_{r}_{a}_{k}" for r, a, k in product(antennas, axes, subcarriers)]
        complex_names += [
            f"channel_{r}_{a}_{k}" for r, a in zip(*self._below_diagonal, strict=True) for k in subcarriers
        ]
        complex_names.append("reflection")
        diagonal = [f"channel_{r}_{r}_{k}" for r, _ in zip(antennas, axes, strict=False) for k in subcarriers]
        parts = [f"{name}_{part}" for name in complex_names for part in ("real", "imag")]
        flag = [POWER_ROW] if self._sets_powers else []
        return (*parts, *diagonal, "rate", "harvest_violation", *flag, "elapsed")

    def _look_at(self, estimate: Channels) -> None:
        """Stack the receivers' links, and find the units that bring each receiver's entries to a size of about 1."""
        scenario = self.scenario
        self._estimate = estimate
        self._even_incident_w = even_incident_power(self._powers, estimate)
        squared_gain: RealArray | float = 1.0
        if self._powers.active:
            affordable = self._powers.irs / self._even_incident_w.sum(axis=-1)[:, None, None, None]
            squared_gain = np.minimum(affordable, max_amplitude(scenario) ** 2)
        incoming_gain = _mean_gain(estimate.alice_irs)
        direct = []
        outgoing = []
        unit_outgoing = []
        for receiver in self._receivers:
            from_alice, from_surface = (getattr(estimate, f"{sender}_{receiver}") for sender in ("alice", "irs"))
            path_gain = incoming_gain * _mean_gain(from_surface)
            unit = np.sqrt(_mean_gain(from_alice) + scenario.n_elements * squared_gain * path_gain) + TINY
            direct.append(from_alice / unit)
            outgoing.append(from_surface / unit)
            unit_outgoing.append(from_surface / (np.sqrt(_mean_gain(from_surface)) + TINY))
        self._direct = np.concatenate(direct, axis=2)
        self._outgoing = np.concatenate(outgoing, axis=2)
        # Both factors of the paths, conjugated and in single precision: (draws, M, rx, 1, N) and (draws, N, M, N_A).
        by_element = np.concatenate(unit_outgoing, axis=2).conj().transpose(0, 3, 2, 1)
        self._path_ends = by_element[:, :, :, None].astype(np.complex64, order="C")
        self._path_starts = (estimate.alice_irs.conj() / (np.sqrt(incoming_gain) + TINY)).astype(np.complex64)

    def _solve_papers_problem(self, position: ComplexArray) -> None:
        solve = partial(
            solve_within_budget,
            self.scenario,
            channels=self._estimate,
            position=position,
            incident_w=self._even_incident_w,
        )
        solution = solve(self._powers)
        self._on_estimate = solution.performance
        self._played = design_within_reach(self.scenario, solution, solve)

    def _solve_variation(self, position: ComplexArray, levels: RealArray) -> None:
        """Find a variation's design.

        It aims at the scenario's margin or, on draws where that starves the harvester, at none.
        """
        alice_share, irs_share = 10 ** (LEVEL_RANGE_DB / 10 * (levels.T - 1) / 2)
        aim = with_margin(self.scenario)
        powers_w = alice_share * aim.watts.alice, irs_share * aim.watts.irs if self._sets_powers else None
        self._played = design_along(aim, self._estimate, position, *powers_w)
        self._on_estimate = performance_in(aim, self._estimate, self._played)
        if self.scenario.margin_db and (starved := self._on_estimate.harvest_violation > TOLERANCE).any():
            without_margin = design_along(self.scenario, self._estimate, position, *powers_w)
            self._played = Design.where(starved, without_margin, self._played)

    def _solve(self, actions: RealArray) -> None:
        """Find the design for these actions on the present estimate."""
        direction, levels = np.split(actions.astype(float), [2 * self.scenario.n_elements], axis=1)
        position = np.ascontiguousarray(direction).view(complex)
        if self._powers.active or not self.scenario.surface_model:  # a user's passive surface may use the amplitudes
            position = position_of(self._powers, position)
        self._last_action = np.concatenate([position.view(float), levels], axis=1).view(complex)
        self._solved_on = self._estimate
        if self.scenario.has_papers_optimum:
            self._solve_papers_problem(position)
        else:
            self._solve_variation(position, levels if self._sets_powers else np.ones((len(actions), 2)))

    def begin(self, estimate: Channels) -> None:
        """Start an episode. The first observation shows the direct links alone, and the design has equal phases."""
        self._look_at(estimate)
        self._solve(np.zeros((len(estimate), self.action_size)))
        self._has_acted = False

    def see(self, estimate: Channels) -> None:
        self._look_at(estimate)

    def observe(self, elapsed: float) -> RealArray:
        """The observations, (draws, M x features), with the columns of ``element_features``.

        Element m's row has its paths conj(R_k[r, m] (T_k Q_k)[m, a]), for each receive antenna r, axis a and
        subcarrier k. Then come L_k below its diagonal, its own last action, L_k's diagonal, and the feedback.
        """
        draws = len(self._last_action)
        elements = self.scenario.n_elements
        effective = self._direct
        if self._has_acted:
            effective = effective + (self._outgoing * self._played.reflection[:, None, None]) @ self._estimate.alice_irs
        triangular, axes = lq_decomposition(effective)
        turned = np.ascontiguousarray((self._path_starts @ axes.conj().astype(np.complex64)).transpose(0, 2, 3, 1))

        rows = np.empty((draws, elements + self._sets_powers, len(self.element_features)), np.float32)
        paths_end = 2 * math.prod(self._path_shape)
        # The product is written straight into the rows, which spares a copy of their largest part.
        paths = rows[:, :elements, :paths_end].view(np.complex64).reshape(draws, elements, *self._path_shape)
        np.multiply(self._path_ends, turned[:, :, None], out=paths)

        by_entry = triangular.transpose(0, 2, 3, 1)
        below = np.ascontiguousarray(by_entry[:, *self._below_diagonal]).reshape(draws, 1, -1).view(float)
        diagonal = np.linalg.diagonal(triangular).real.mT.reshape(draws, 1, -1)
        reflection = (self._has_acted * self._last_action)[..., None].view(float)
        performance = self._on_estimate
        feedback = [performance.secrecy_rate / rate_unit(self.scenario), performance.harvest_violation]
        start = paths_end
        for columns in (below, reflection, diagonal, self._has_acted * np.stack(feedback, axis=-1)[:, None]):
            bounded = columns.clip(-OBSERVATION_BOUND, OBSERVATION_BOUND)
            rows[..., start : start + columns.shape[-1]] = bounded.astype(np.float32)
            start += columns.shape[-1]
        if self._sets_powers:  # the last row is that of the levels, and the last column but one marks it
            rows[:, elements, :paths_end] = 0
            rows[:, :elements, -2] = 0
            rows[:, elements, -2] = POWER_ROW_FLAG
        rows[..., -1] = elapsed
        return rows.reshape(draws, -1)

    def act(self, actions: RealArray, truth: Channels) -> Performance:
        self.move(actions)
        return self.performance_on(truth)

    def performance_on(self, truth: Channels) -> Performance:
        if truth is self._solved_on and not self.scenario.margin_db:
            return self._on_estimate
        return performance_in(self.scenario, truth, self._played)

    def move(self, actions: RealArray) -> None:
        """Set phi to the action, at unit modulus if the surface is passive, and within its budget if it is active."""
        self._solve(actions)
        self._has_acted = True

    def design(self) -> Design:
        return self._played.padded()
