"""``robust``'s local search: rounds of L-BFGS, each on fresh and more samples, and with margins chosen anew."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from baselines.base import Coordinates, Penalty, Point, maximise, repair, streams_in_use, with_traces
from baselines.robust.margins import Judge, best_deviations, with_deviations
from baselines.robust.objective import Expectation, ExpectedLagrangian
from baselines.robust.outage import outage_of_each
from irs_env.channel import SEED_LIMIT, Posterior
from irs_env.controls import closed_form_design
from irs_env.precoding import SoftNull
from irs_env.support import TINY, squared
from irs_env.system import Design, Powers, Scenario, effective_channels, quantised

NOISE_SHARES = (1e-5, 3e-3, 0.05, 0.25, 0.6)  # of Alice's power, to start with
NULL_DEPTH = 1e-6  # of Bob's mean gain, for that first noise
TRACE = 1e-3  # of Alice's power, for the unused streams of a start
FEW_SAMPLES = 32
FIRST_DEVIATIONS = 2.5
OUTAGE_AIM = 0.6  # of the allowed outage; the final check is about this cautious

ITERATION_GAIN = 1e-5  # relative
ROUND_GAIN = 3e-3  # on fresh samples, so it includes the fit to their accidents
ALLOWED_MISS = 0.01  # of C2, relative
FIRST_ROUND_MISS = 0.2
BUDGET_TOLERANCE = 1e-6
SCALING_AIM = 1 - 1e-5  # the nulls move with the reflection, so each scaling aims a little low


class Round(NamedTuple):
    """One run of L-BFGS."""

    samples: int
    leak: float  # the rate's slope where Eve leads; it helps a poor start, and misleads a good one


SCREENING = (Round(FEW_SAMPLES, 0.2),)
FINISHING = (Round(64, 0.05), Round(128, 0.01), Round(256, 0.01), Round(256, 0.01), Round(512, 0.01))


class Climbed(NamedTuple):
    """A start, or where a climb ended."""

    design: Design
    multiplier: float | None = None  # of C2, if a round has found one
    settled: bool = False


class Search:
    """One estimate, and what the user allows."""

    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, max_outage: float | None, max_iterations: int
    ) -> None:
        self.judge = Judge(posterior, rng)
        self._posterior = posterior
        self._scenario = posterior.scenario
        self._rng = rng
        self._max_outage = max_outage
        self._max_iterations = max_iterations

    def _objective(self, limits: Powers, near: Design, effort: Round, seed: int | None = None) -> ExpectedLagrangian:
        rng = self._rng if seed is None else np.random.default_rng(seed)
        return ExpectedLagrangian(self._posterior, limits, near, effort.samples, effort.leak, rng)

    def _limits(self, design: Design, state: Expectation | None) -> Powers:
        """The budget and the need that the expected powers must keep. Both depend on Bob's links alone."""
        powers = self._scenario.watts
        if not self._scenario.csi_error_bob:
            return powers
        assessment = self.judge(design)
        if self._max_outage is not None:
            deviations = -float(scipy.special.ndtri(OUTAGE_AIM * outage_of_each(self._scenario, self._max_outage)))
            return with_deviations(powers, assessment, deviations, deviations)
        if state is None:
            return with_deviations(powers, assessment, FIRST_DEVIATIONS, 0)
        return with_deviations(powers, assessment, *best_deviations(powers, assessment, state))

    def _penalty(self, design: Design) -> Penalty:
        return Penalty.first(streams_in_use(self._scenario, self._posterior.estimate, design))

    def _noisy_variants(self, design: Design) -> Iterator[Design]:
        """With each share of the power moved into noise that is isotropic in Bob's null space."""
        scenario = self._scenario
        bob = effective_channels(scenario.watts, self._posterior.estimate, design.reflection).bob
        floor = (NULL_DEPTH * squared(bob).mean() + TINY) * np.eye(scenario.n_bob, dtype=complex)
        noise = SoftNull(bob, floor).apply(np.eye(scenario.n_alice, dtype=complex))
        noise = noise * np.sqrt(
            design.alice_power_w / scenario.n_subcarriers / squared(noise).sum((1, 2), keepdims=True)
        )
        for share in NOISE_SHARES:
            kept = design.amplified(math.sqrt(1 - share))
            yield kept.replace(artificial_noise=kept.artificial_noise + math.sqrt(share) * noise)

    def with_best_noise(self, design: Design) -> Climbed:
        """A start. No noise at all is a fixed point of the search, so it always gets some."""
        traced = with_traces(self._scenario, design, self._rng, TRACE).replace(artificial_noise=design.artificial_noise)
        seed = int(self._rng.integers(SEED_LIMIT))
        penalty = self._penalty(design)

        def value(variant: Design) -> float:
            objective = self._objective(self._scenario.watts, variant, SCREENING[0], seed)
            return objective(objective.first_point, penalty).value.nats

        return Climbed(max(self._noisy_variants(traced), key=value))

    def with_phases_chosen_anew(self, start: Climbed) -> Climbed:
        """A climb holds coarse phases. So this start is where a short climb with any phase ends, rounded."""
        scenario = self._scenario
        free = self.climb(start, SCREENING * 2, scenario.replace(phase_bits=None)).design
        rounded = quantised(scenario, free.reflection)
        return self.with_best_noise(closed_form_design(scenario, self._posterior.estimate, rounded))

    def _within_budget(self, objective: ExpectedLagrangian, point: Point, limits: Powers, penalty: Penalty) -> Design:
        """Scale the reflection down to C2, with both nulls and the split following. Each scaling lowers the power."""
        while (state := objective(point, penalty)).irs_w > limits.irs * (1 + BUDGET_TOLERANCE) and limits.active:
            scale = math.sqrt(SCALING_AIM * limits.irs / state.irs_w)
            point = point.with_parts(reflection=scale * point.design.reflection)
        if self._scenario.csi_error_bob:
            return state.design
        return repair(self._scenario, self._posterior.estimate, state.design)

    def with_margins(self, design: Design) -> Design:
        """The design as it is, but for the margins that suit it best."""
        penalty = self._penalty(design)
        objective = self._objective(self._scenario.watts, design, SCREENING[0])
        limits = self._limits(design, objective(objective.first_point, penalty))
        objective = self._objective(limits, design, SCREENING[0])
        return self._within_budget(objective, objective.first_point, limits, penalty)

    def climb(self, start: Climbed, rounds: Sequence[Round], hardware: Scenario) -> Climbed:
        """Go on until a round gains little. ``hardware`` says which phases and gains the surface may take."""
        design = start.design
        scale = streams_in_use(self._scenario, self._posterior.estimate, design)
        penalty = Penalty.first(scale)
        if start.multiplier is not None:
            penalty.multiplier = start.multiplier
        objective = self._objective(self._scenario.watts, design, SCREENING[0])
        state = objective(objective.first_point, penalty)
        for index, effort in enumerate(rounds):
            limits = self._limits(design, state)
            objective = self._objective(limits, design, effort)
            before = objective(objective.first_point, penalty).value
            point = objective.first_point.free_to_back_off(before.gradient)
            point, _ = maximise(
                lambda point: objective(point, penalty).value,  # noqa: B023  (it is used at once)
                Coordinates(hardware, point),
                point,
                scale,
                self._max_iterations,
                ITERATION_GAIN,
            )
            state = objective(point, penalty)
            design = state.design
            miss = penalty.update(state.value.next_multiplier, ALLOWED_MISS if index else FIRST_ROUND_MISS)
            settled = state.value.nats - before.nats <= ROUND_GAIN * state.rate and miss < ALLOWED_MISS
            if settled:
                break
        return Climbed(self._within_budget(objective, point, limits, penalty), penalty.multiplier, settled)
