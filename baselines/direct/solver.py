"""``direct``: its search over starts, its options, and the longer search with the same tools."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from baselines.base.solver import PapersSolver, Run, Status
from baselines.base.starts import kicked, random_design, random_phases
from baselines.direct.local import LEAST_IDLE_SHARE, AugmentedLagrangian
from baselines.direct.problem import Merit, Problem
from baselines.direct.starts import (
    FAINT_SNR_DB,
    HARVEST_STARTS,
    STARTS,
    continuation_in_eves_noise,
    first_starts,
    is_energy_limited,
    is_low_rate,
    uses_every_stream,
)
from baselines.direct.tabu import TabuSearch
from irs_env import Channels, Design, Scenario
from irs_env.precoding.starts import eve_is_strong
from irs_env.support.checks import check_flag, check_integer
from irs_env.system.hardware import phase_step, quantised

HIGH_RATE = 3.0  # bit/s/Hz a stream; above it the closed form is a good start
ROUNDED_SHARES = (0.4, 0.65, 0.8, 0.9, 0.96)  # the shares of the elements that are rounded after each stage
NEAR_THE_BEST = 0.95  # where starts agree, a finalist needs this share of the best rate

THOROUGH_ITERATIONS = 500
THOROUGH_PATIENCE = 1500


def is_plainly_good(problem: Problem, design: Design) -> bool:
    """Whether every stream carries a high rate past Eve with the harvester fed easily. Starts agree on such draws."""
    scenario = problem.scenario
    return (
        not eve_is_strong(scenario)
        and not is_energy_limited(design)
        and uses_every_stream(problem, design)
        and problem.merit(design).secrecy_rate > HIGH_RATE * scenario.n_subcarriers * scenario.n_streams
    )


@dataclass(frozen=True)
class Search:
    """The global search of ``direct``: its optimisers, and how far to go with them."""

    rng: np.random.Generator
    local: AugmentedLagrangian
    tabu: TabuSearch
    finalists: int = 2
    """The number of screened starts that are optimised to the end."""
    agreement_rtol: float = 0.01
    """Once two starts have led this near to the best rate, it is taken as found."""
    random_starts: int = 2
    """The most random reflections that are tried while no two starts agree."""
    rounding_rtol: float = 0.02
    """Discrete phases are searched only where rounding has cost more than this share of the rate."""
    roundings: int = 3
    """The starts of the discrete search. Each turns all phases a little further before it rounds them."""
    rounding_hops: int = 3
    """The steps of basin hopping at the end of the discrete search."""

    @property
    def _brief(self) -> AugmentedLagrangian:
        """An optimiser that runs just long enough to tell which starts deserve more."""
        return replace(self.local.shortened(rounds=3, iterations=60), window=1)

    def _screened(self, problem: Problem, start: Design) -> Design:
        return problem.best(self._brief.run(problem, start, self.rng).designs)

    def polished(self, problem: Problem, design: Design) -> Run:
        """Local optimisation to the end, from a design that is already good."""
        return self.local.polishing(problem).run(problem, design, self.rng)

    def _agree(self, problem: Problem, designs: list[Design]) -> bool:
        """Whether the best rate has been found twice. At high SNR an idle stream is suspect, however often found."""
        rates = sorted(problem.merit(design).secrecy_rate for design in designs)
        is_high = rates[-1] > HIGH_RATE * problem.scenario.n_subcarriers * problem.scenario.n_streams
        if is_high and not uses_every_stream(problem, problem.best(designs)):
            return False
        return len(rates) > 1 and rates[-2] > (1 - self.agreement_rtol) * rates[-1]

    def _finalists(self, problem: Problem, designs: list[Design]) -> list[Design]:
        """The best few whose rates differ. Where starts agree, those that lag far behind are left out."""
        best, *others = sorted(designs, key=problem.merit, reverse=True)
        finalists = [best]
        rate = problem.merit(best).secrecy_rate
        least = NEAR_THE_BEST * rate if self._agree(problem, designs) else 0
        for design in others:
            if least <= (lower := problem.merit(design).secrecy_rate) <= (1 - self.agreement_rtol) * rate:
                finalists.append(design)
                rate = lower
        return finalists[: self.finalists]

    def multi_start(self, problem: Problem) -> Iterator[Run]:
        """Optimise from several starts, where the reflection can vary continuously.

        An easy draw ends after the ``first_starts``.
        """
        quick = self._brief if eve_is_strong(problem.scenario) else replace(self.local, window=1)
        runs = [quick.run(problem, start, self.rng) for start in first_starts(problem, quick, self.rng)]
        yield from runs
        first = problem.best(design for run in runs for design in run.designs)
        if problem.merit(first).harvest_surplus < 0 or is_plainly_good(problem, first):
            return
        found = [first]
        for start in STARTS:
            found += [
                self._screened(problem, each) for each in start(problem, problem.best(found), self.local, self.rng)
            ]
        for _ in range(self.random_starts):
            if not self._agree(problem, found):
                led = continuation_in_eves_noise(
                    problem, random_phases(problem.scenario, self.rng), self.local, self.rng
                )
                found.append(self._screened(problem, led))
        best = problem.best(found)
        if is_energy_limited(best):
            best = problem.best(self.polished(problem, best).designs) if is_low_rate(problem, best) else best
            found += [
                best,
                *(self._screened(problem, each) for start in HARVEST_STARTS for each in start(problem, best)),
            ]
        for design in self._finalists(problem, found):
            yield self.polished(problem, design)

    def rounded_gradually(self, problem: Problem, design: Design) -> Design:
        """Round the phases nearest to the grid first, and let the others make up for it before they follow."""
        any_phase = problem.changed(phase_bits=None)
        brief = replace(self.local.shortened(rounds=2, iterations=50), idle_share=LEAST_IDLE_SHARE)
        held = np.zeros(problem.scenario.n_elements, bool)
        for count in np.unique(np.multiply(ROUNDED_SHARES, len(held)).astype(int)):
            rounded = quantised(problem.scenario, design.reflection)
            held[np.argsort(abs(rounded - design.reflection))[:count]] = True
            start = any_phase.refitted(design.replace(reflection=np.where(held, rounded, design.reflection)))
            design = brief.run(any_phase, start, self.rng, held).design
        return problem.refitted(design)

    def _toward_an_optimum(self, problem: Problem, design: Design, attempt: int = 0) -> Run:
        """Optimise from a design that was made for another reflection.

        Between discrete phases, an active surface's gains can still follow Eve's nulls. There only every other
        attempt takes the tabu search, which on few elements ends at the same phases from any start.
        """
        start = problem.refitted(design)
        is_active = problem.scenario.irs == "active"
        if problem.is_discrete and not (is_active and attempt % 2):
            start = self.tabu.run(problem, start, self.rng)
        if problem.is_discrete and is_active:
            start = continuation_in_eves_noise(problem, start.reflection, self.local, self.rng, FAINT_SNR_DB)
        return self.polished(problem, start)

    def basin_hopping(self, problem: Problem, design: Design, hops: int) -> Iterator[Run]:
        """Move the best reflection so far at random, and optimise from there."""
        for hop in range(hops):
            start = design.replace(reflection=kicked(design.reflection, hop, self.rng))
            run = self._toward_an_optimum(problem, start, hop + 1)
            yield run
            design = problem.best([design, *run.designs])

    def on_the_grid(self, problem: Problem, relaxed: Design) -> Iterator[Run]:
        """Search the discrete phases, from the best design with any phase."""
        enough = Merit(0.0, (1 - self.rounding_rtol) * problem.merit(relaxed).secrecy_rate)
        rounded = self.polished(problem, self.rounded_gradually(problem, relaxed))
        yield rounded
        found = list(rounded.designs)
        if problem.merit(problem.best(found)) >= enough:
            return
        for attempt in range(self.roundings):
            turn = np.exp(1j * phase_step(problem.scenario) * attempt / self.roundings)
            run = self._toward_an_optimum(problem, relaxed.replace(reflection=turn * relaxed.reflection), attempt)
            yield run
            found += run.designs
        yield from self.basin_hopping(problem, problem.best(found), self.rounding_hops)

    def usual(self, problem: Problem) -> Iterator[Run]:
        """All that ``direct`` does with its default options."""
        if not problem.is_discrete:
            return self.multi_start(problem)
        any_phase = problem.changed(phase_bits=None)
        hasty = replace(self, finalists=1)  # its result is only a start
        relaxed = any_phase.best(design for run in hasty.multi_start(any_phase) for design in run.designs)
        return self.on_the_grid(problem, relaxed)

    def restart(self, problem: Problem) -> Iterator[Run]:
        """Optimise from a random design, both as it is and through the continuation in Eve's noise."""
        relaxed = problem.changed(phase_bits=None) if problem.is_discrete else problem
        reflection = relaxed.closed_form(random_phases(problem.scenario, self.rng)).reflection
        design = random_design(problem.scenario, reflection, self.rng)
        design.artificial_noise[..., 1:] = 0  # more columns would jam everyone
        for start in (design, continuation_in_eves_noise(relaxed, reflection, self.local, self.rng)):
            run = self.local.run(relaxed, start, self.rng)
            yield self._toward_an_optimum(problem, relaxed.best(run.designs)) if problem.is_discrete else run


def best_so_far(problem: Problem, runs: Iterable[Run]) -> Run:
    """One entry for each design of the runs, with the status of the run that found the last."""
    history: list[Design] = []
    best = Merit(-np.inf, 0.0)
    status = Status.CONVERGED
    for run in runs:
        for design in run.designs:
            merit = problem.merit(design)
            if merit >= best:
                best = merit
                status = run.status
            history.append(design if merit >= best else history[-1])
    return Run(history, status)


@dataclass(frozen=True, kw_only=True)
class Direct(PapersSolver):
    """Quasi-Newton ascent on P1's augmented Lagrangian. Each entry of its run is the best design so far."""

    name: ClassVar = "direct"
    label: ClassVar = "Direct (L-BFGS)"

    restarts: int = 0
    """Further searches from random designs."""
    max_iterations: int = 300
    """The most iterations of L-BFGS in each round."""
    artificial_noise: bool = True

    def __post_init__(self) -> None:
        check_integer("restarts", self.restarts, 0)
        check_integer("max_iterations", self.max_iterations, 1)
        check_flag("artificial_noise", self.artificial_noise)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        problem = Problem(scenario, channels, self.artificial_noise)
        search = Search(rng, AugmentedLagrangian(iterations=self.max_iterations), TabuSearch())
        runs = list(search.usual(problem))
        for _ in range(self.restarts):
            runs += search.restart(problem)
        return best_so_far(problem, runs)


def deepened(
    scenario: Scenario, channels: Channels, starts: Iterable[Design], rng: np.random.Generator, restarts: int, hops: int
) -> Design:
    """Basin hopping, from the best local optimum that these starts and some random ones lead to."""
    problem = Problem(scenario, channels)
    search = Search(rng, AugmentedLagrangian(iterations=THOROUGH_ITERATIONS), TabuSearch(patience=THOROUGH_PATIENCE))
    runs = [search.polished(problem, start) for start in starts]
    for _ in range(restarts):
        runs += search.restart(problem)
    runs += search.basin_hopping(problem, best_so_far(problem, runs).design, hops)
    runs.append(search.polished(problem, best_so_far(problem, runs).design))
    return best_so_far(problem, runs).design
