"""``robust``: its local search, its starts, and its choice among their results."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from baselines.base.feasible import reach_target, repair
from baselines.base.lbfgs import Coordinates, Penalty, Point, maximise, streams_in_use
from baselines.base.solver import PapersSolver, Run, Status
from baselines.base.starts import kicked, random_phases, with_traces
from baselines.direct.solver import Direct
from baselines.robust.margins import Judge, best_deviations, outage_of_each, with_deviations, within_outage
from baselines.robust.objective import Expectation, ExpectedLagrangian
from irs_env import Channels, Design, Scenario, evaluate_under_error
from irs_env.channel.streams import SEED_LIMIT
from irs_env.channel.under_error import Posterior, check_link_gains
from irs_env.controls.position import closed_form_design
from irs_env.precoding.closed_form import TIGHT_SPLIT
from irs_env.precoding.soft_null import SoftNull
from irs_env.precoding.starts import eve_is_strong, strongest_reflection
from irs_env.support.arrays import TINY, ComplexArray, squared
from irs_env.support.checks import check_integer, check_number
from irs_env.system.effective import effective_channels
from irs_env.system.hardware import has_coarse_phases, quantised
from irs_env.system.powers import Powers

NOISE_SHARES = (1e-5, 3e-3, 0.05, 0.25, 0.6)  # the shares of Alice's power that are tried as a start's noise
NULL_DEPTH = 1e-6  # the floor of that noise's null on Bob, over his mean gain
NOISE_TRACE = 1e-3  # this share of Alice's power fills the unused streams of a start
FEW_SAMPLES = 32
FIRST_DEVIATIONS = 2.5  # the first margin on C2, in spreads
OUTAGE_AIM = 0.6  # the search aims at this share of the allowed outage, since the final check is about as cautious

SAMPLED_ITERATION_GAIN = 1e-5  # a round ends when an iteration has a smaller relative gain
ROUND_GAIN = 3e-3  # a round with a smaller relative gain has settled; its fresh samples alone give some gain
ALLOWED_MISS = 0.01  # a settled round misses C2 by less than this share
FIRST_ROUND_MISS = 0.2  # the penalty stiffens if the first round misses C2 by more
OVERSPEND_TOLERANCE = 1e-6
SCALING_AIM = 1 - 1e-5  # the nulls move with the reflection, so each scaling aims a little low

LEAST_OUTAGE = 1e-3  # checking a bound takes about 100 / max_outage samples
HOPELESS = 0.01  # a design that is feasible less often than this counts as infeasible


class Round(NamedTuple):
    """One run of L-BFGS."""

    samples: int
    leak: float  # the rate's slope where Eve leads; it helps a poor start, and misleads a good one


SCREENING = (Round(FEW_SAMPLES, 0.2),)
FINISHING = (Round(64, 0.05), Round(128, 0.01), Round(256, 0.01), Round(256, 0.01), Round(512, 0.01))


class LocalOptimum(NamedTuple):
    """A start, or where a local optimisation ended."""

    design: Design
    multiplier: float | None = None  # C2's Lagrange multiplier, if a round has found one
    settled: bool = False


class RobustSearch:
    """The local search of ``robust`` on one estimate, within what the user allows."""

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
        """The design with each share of the power moved into noise that is isotropic in Bob's null space."""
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

    def with_best_noise(self, design: Design) -> LocalOptimum:
        """A start with the best share of artificial noise.

        None at all is a fixed point of the search, so it always gets some.
        """
        traced = with_traces(self._scenario, design, self._rng, NOISE_TRACE).replace(
            artificial_noise=design.artificial_noise
        )
        seed = int(self._rng.integers(SEED_LIMIT))
        penalty = self._penalty(design)

        def value(variant: Design) -> float:
            objective = self._objective(self._scenario.watts, variant, SCREENING[0], seed)
            return objective(objective.first_point, penalty).value.nats

        return LocalOptimum(max(self._noisy_variants(traced), key=value))

    def with_phases_chosen_anew(self, start: LocalOptimum) -> LocalOptimum:
        """A start with new coarse phases: a short optimisation with any phase, whose result is then rounded."""
        scenario = self._scenario
        free = self.optimised(start, SCREENING * 2, scenario.replace(phase_bits=None)).design
        rounded = quantised(scenario, free.reflection)
        return self.with_best_noise(closed_form_design(scenario, self._posterior.estimate, rounded))

    def _within_budget(self, objective: ExpectedLagrangian, point: Point, limits: Powers, penalty: Penalty) -> Design:
        """Scale the reflection down to C2, with both nulls and the split following. Each scaling lowers the power."""
        while (state := objective(point, penalty)).irs_w > limits.irs * (1 + OVERSPEND_TOLERANCE) and limits.active:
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

    def optimised(self, start: LocalOptimum, rounds: Sequence[Round], hardware: Scenario) -> LocalOptimum:
        """Optimise locally until a round gains little.

        ``hardware`` says which phases and gains the surface may take.
        """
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
                SAMPLED_ITERATION_GAIN,
            )
            state = objective(point, penalty)
            design = state.design
            miss = penalty.update(state.value.next_multiplier, ALLOWED_MISS if index else FIRST_ROUND_MISS)
            settled = state.value.nats - before.nats <= ROUND_GAIN * state.rate and miss < ALLOWED_MISS
            if settled:
                break
        return LocalOptimum(self._within_budget(objective, point, limits, penalty), penalty.multiplier, settled)


ITERATIONS = 60  # the most iterations of L-BFGS in each round of the long search
FROM_EACH_START = (Round(128, 0.01), Round(256, 0.01))
FROM_THE_BEST = (Round(1024, 0.01),)
JUDGING_SAMPLES = 1024


def deepened(
    scenario: Scenario,
    estimate: Channels,
    starts: Iterable[Design],
    rng: np.random.Generator,
    restarts: int = 0,
    hops: int = 0,
) -> Design:
    """Basin hopping on the expected score, which ends on many more samples. The truth plays no part."""
    search = RobustSearch(Posterior(scenario, estimate, rng), rng, None, ITERATIONS)
    seed = int(rng.integers(SEED_LIMIT))

    def judged(candidate: LocalOptimum) -> float:
        return search.judge(candidate.design).score

    def expected_score(candidate: LocalOptimum) -> float:
        return evaluate_under_error(scenario, estimate, candidate.design, seed, JUDGING_SAMPLES).score

    def optimum_from(reflection: ComplexArray) -> LocalOptimum:
        start = search.with_best_noise(closed_form_design(scenario, estimate, quantised(scenario, reflection)))
        if has_coarse_phases(scenario):
            start = search.with_phases_chosen_anew(start)
        return search.optimised(search.optimised(start, SCREENING, scenario), FROM_EACH_START, scenario)

    found = [search.optimised(LocalOptimum(start), FROM_EACH_START, scenario) for start in starts]
    found += [optimum_from(random_phases(scenario, rng)) for _ in range(restarts)]
    best = max(found, key=judged)
    best_score = judged(best)
    for hop in range(hops):
        hopped = optimum_from(kicked(best.design.reflection, hop, rng))
        if (score := judged(hopped)) > best_score:
            best = hopped
            best_score = score
    return max(best, search.optimised(best, FROM_THE_BEST, scenario), key=expected_score).design


def _starts(scenario: Scenario, estimate: Channels, trusting: Design) -> Iterator[Design]:
    """The starts: ``direct``'s design, and a plainer one against a strong Eve or where the harvester takes much."""
    yield trusting
    if eve_is_strong(scenario) or trusting.split.mean() < TIGHT_SPLIT:
        plain = closed_form_design(scenario, estimate, strongest_reflection(scenario.watts, estimate))
        yield reach_target(scenario, estimate, plain)


def _local_optima(
    search: RobustSearch, scenario: Scenario, estimate: Channels, trusting: Design
) -> Iterator[LocalOptimum]:
    """Optimise to the end from the best start.

    Under phase bits that holds the phases, so a second run frees them first.
    """
    starts = [search.with_best_noise(start) for start in _starts(scenario, estimate, trusting)]
    screened = [search.optimised(start, SCREENING, scenario) for start in starts]
    best = max(screened, key=lambda each: search.judge(each.design).score) if len(screened) > 1 else screened[0]
    yield search.optimised(best, FINISHING, scenario)
    if has_coarse_phases(scenario):
        yield search.optimised(search.with_phases_chosen_anew(best), SCREENING + FINISHING, scenario)


@dataclass(frozen=True, kw_only=True)
class Robust(PapersSolver):
    """Maximise the expected score over the true channels that may stand behind an estimate.

    It starts from ``direct``'s design, which it returns as it is where the scenario has no CSI error.
    """

    name: ClassVar = "robust"
    label: ClassVar = "Robust"

    max_outage: float | None = None
    """A bound on the probability of missing C2 or C5 (not of secrecy outage). None: maximise the mean score."""
    link_gain_db: Mapping[str, float] | None = None
    """Mean power gains by link, to size the errors by. Your own channels need them where an error is 1."""
    max_iterations: int = 40
    """The most iterations of L-BFGS in each round."""

    def __post_init__(self) -> None:
        if self.max_outage is not None:
            check_number("max_outage", self.max_outage, LEAST_OUTAGE, 0.5)
        if self.link_gain_db is not None:
            check_link_gains(self.link_gain_db)
        check_integer("max_iterations", self.max_iterations, 1)

    def plans_for_error(self, scenario: Scenario) -> bool:
        return scenario.has_csi_error

    def _bounded(self, posterior: Posterior, design: Design, rng: np.random.Generator) -> Design | None:
        if self.max_outage is None or not posterior.scenario.csi_error_bob:
            return design
        return within_outage(posterior, design, self.max_outage, rng)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        """``direct``'s design, and then the best of that with margins and of the local optima that it leads to."""
        if not scenario.has_csi_error:
            return Direct().run(scenario, channels, rng)
        posterior = Posterior(scenario, channels, rng, self.link_gain_db)
        trusting = Direct().run(scenario, channels, rng).design
        search = RobustSearch(posterior, rng, self.max_outage, self.max_iterations)
        candidates = [
            LocalOptimum(search.with_margins(trusting), settled=True),
            *_local_optima(search, scenario, channels, trusting),
        ]
        assessments = [search.judge(candidate.design) for candidate in candidates]
        best, assessment = max(
            zip(candidates, assessments, strict=True), key=lambda pair: (pair[1].score, pair[1].success)
        )

        if assessment.success < HOPELESS:
            note = "C5, the harvest target, fails on nearly every true channel that may stand behind this estimate."
            return Run([trusting, best.design], Status.INFEASIBLE, note)
        bounded = self._bounded(posterior, best.design, rng)
        if bounded is None:
            note = f"Too little reaches the harvester for max_outage={self.max_outage:g}, so the bound is not kept."
            return Run([trusting, best.design], Status.MARGIN_MISSED, note)
        if best.settled:
            return Run([trusting, bounded])
        return Run([trusting, bounded], Status.MAX_ITERATIONS, "robust has not settled. Raise max_iterations.")
